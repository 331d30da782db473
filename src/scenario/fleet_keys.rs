//! The keys of `[horizon]`, `[vehicles]` and `[batteries]`. The comments become the descriptions in the
//! JSON Schema.

use crate::data::{Conditions, DateOrder, OneOrMore};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The day that is planned. It runs for 24 hours on the local clock.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct HorizonKeys {
    /// The time of day at which it starts, such as "12:00". The default is midnight.
    pub start: Option<String>,
    /// The length of an entry, such as "15min".
    pub step: Option<String>,
    /// The date on which it starts, such as "2025-06-10". Only earlier days are samples.
    pub date: Option<String>,
    /// The local clock: a name such as "Europe/Berlin", or an offset such as "+01:00".
    pub timezone: Option<String>,
}

/// The name of a column, or one number for all lines.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected a column's name, or one number for all"
)]
pub enum Field {
    Number(f64),
    Column(String),
}

/// A table with a line for each charging session. A key defaults to the column of its own name.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct VehicleKeys {
    /// A text table, a workbook or a Parquet file.
    pub file: String,
    /// What the outputs call the vehicle. Without it, vehicles are numbered.
    pub name: Option<String>,
    /// A column of times of day or timestamps, a column of dates and one of times, or one time for all.
    pub arrival: Option<OneOrMore<String>>,
    /// The same for the departure.
    pub departure: Option<OneOrMore<String>>,
    /// What the vehicle is to get, in kWh.
    pub energy: Option<Field>,
    /// The most that it can draw, in kW.
    pub power: Option<Field>,
    /// Its group, such as its feeder.
    pub group: Option<String>,
    /// The price of each kWh that is not delivered. Without it, all must be.
    pub shortfall: Option<Field>,

    /// Keeps the lines with these values in these columns.
    #[serde(rename = "where")]
    pub conditions: Option<Conditions>,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// A code page such as "windows-1251", needed only for names that are not Western.
    pub encoding: Option<String>,
    /// Needed only where the file leaves it in doubt.
    pub delimiter: Option<char>,
    /// "." or ",". Needed only where the file leaves it in doubt.
    pub decimal: Option<char>,
    pub date_order: Option<DateOrder>,
    /// The clock of the timestamps that have no offset, if that is not the local one.
    pub file_timezone: Option<String>,
}

/// A table with a line for each battery. A key defaults to the column of its own name.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BatteryKeys {
    /// A text table, a workbook or a Parquet file.
    pub file: String,
    /// What the outputs call the battery. Without it, batteries are numbered after the vehicles.
    pub name: Option<String>,
    /// The most that it can hold, in kWh.
    pub capacity: Option<Field>,
    /// The most that it can charge or discharge, in kW.
    pub power: Option<Field>,
    /// What it holds at the start, in kWh.
    pub initial: Option<Field>,
    /// The least that it holds at the end. The default is `initial`.
    #[serde(rename = "final")]
    pub at_the_end: Option<Field>,
    /// The share of the energy that is kept, each way. The default is 1.
    pub efficiency: Option<Field>,
    /// Its group, such as its feeder.
    pub group: Option<String>,

    /// Keeps the lines with these values in these columns.
    #[serde(rename = "where")]
    pub conditions: Option<Conditions>,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// A code page such as "windows-1251", needed only for names that are not Western.
    pub encoding: Option<String>,
    /// Needed only where the file leaves it in doubt.
    pub delimiter: Option<char>,
    /// "." or ",". Needed only where the file leaves it in doubt.
    pub decimal: Option<char>,
}
