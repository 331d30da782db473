//! The keys that say how to read a file.

use jiff::civil::Date;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A column's name, or its number from 1.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a column's name, or its number from 1")]
pub enum Column {
    Number(usize),
    Name(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Period {
    Day,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Incomplete {
    Refuse,
    Skip,
}

/// The order of day, month and year in a date.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

/// Which end of its interval a stamp names.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Stamps {
    Start,
    End,
}

/// How the readings within a step become one number.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Combine {
    Mean,
    Min,
    Max,
    Sum,
}

/// What a cell may hold.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a number, or a word in quotes")]
pub enum CellValue {
    /// A float would round a meter's number of 18 digits.
    Whole(i64),
    LargeWhole(u64),
    Number(f64),
    Word(String),
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected a number or a word in quotes, or a list of those"
)]
pub enum OneOrMore<T> {
    One(T),
    More(Vec<T>),
}

impl<T> OneOrMore<T> {
    pub fn as_slice(&self) -> &[T] {
        match self {
            Self::One(only) => std::slice::from_ref(only),
            Self::More(all) => all,
        }
    }
}

/// What `where` may ask for. A truth value matches its word in any case, and 1 or 0.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum WantedValue {
    Truth(bool),
    Other(CellValue),
}

/// For each column, the values that a line may have there.
pub type Conditions = BTreeMap<String, OneOrMore<WantedValue>>;

/// What the user says about how to read a file. The reader works out whatever is None.
#[derive(Debug, Clone, Copy, Default)]
pub struct ReadOptions<'a> {
    pub columns: Option<&'a [Column]>,
    pub sheet: Option<&'a str>,
    pub array: Option<&'a str>,
    pub encoding: Option<&'a str>,
    pub delimiter: Option<char>,
    pub decimal: Option<char>,
    pub header: Option<bool>,
    pub totals: Option<bool>,
    pub conditions: Option<&'a Conditions>,
    pub missing: Option<&'a [CellValue]>,
    pub blank: Option<f64>,
    pub incomplete: Option<Incomplete>,
    pub time: Option<&'a [Column]>,
    pub date_order: Option<DateOrder>,
    pub period: Option<Period>,
    pub stamps: Option<Stamps>,
    pub timezone: Option<&'a str>,
    pub file_timezone: Option<&'a str>,
    pub step: Option<&'a str>,
    pub combine: Option<Combine>,
    pub hold: Option<&'a str>,
    pub cumulative: Option<bool>,
    /// Whether days are chosen, so that a table's dates are read too.
    pub needs_dates: bool,
    pub days: Days,
    /// For a table of names, a word that its header has.
    pub in_header: Option<&'a str>,
    pub rules: Rules,
}

/// Which days a series is cut into.
#[derive(Debug, Clone, Copy, Default)]
pub struct Days {
    /// The seconds after midnight at which each starts. It has the date of its start.
    pub start: u32,
    /// The seconds between a sample's entries, unless the key `step` says otherwise.
    pub step: Option<u32>,
    /// This day and the later ones are not read.
    pub before: Option<Date>,
    pub content: Content,
}

/// What a series holds, which decides what happens to an incomplete day.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Content {
    /// Such a day is refused, or left out with a warning.
    #[default]
    Samples,
    /// The same, but the file may run on past its last whole day, into days that are not yet measured.
    Measurements,
    /// Forecasts or prices. Such a day matters only if it is asked for. A value may hold for several
    /// of the steps that are wanted.
    KnownAhead,
}

/// The release whose rules a file is read by. Releases differ on some files that each of them read
/// correctly. The variants are in the order of the releases, and a rule for one also holds for the
/// earlier ones.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub enum Rules {
    /// For a result that was stored up to release 0.1.3. A repeated line or an empty one off the
    /// grid invalidates its day, and a sheet's columns count from the first that is filled.
    UpTo013,
    /// Up to 0.1.5. Where a file could be read in two ways, and is now refused for that, it is read as it
    /// was then, with a warning.
    UpTo015,
    /// Up to 0.1.10. A day is whole only on the file's one grid of times, and never if the clocks repeat
    /// an hour in it.
    UpTo0110,
    #[default]
    Current,
}
