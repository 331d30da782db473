//! Reads `[batteries]`.

use super::Fleet;
use super::table::{BadLines, Numbers, OrFault, Table};
use crate::accuracy::ROUNDING;
use crate::data::ReadOptions;
use crate::error::Result;
use crate::scenario::Reader;
use crate::scenario::fleet_keys::{BatteryKeys, Field};
use crate::scenario::horizon::Horizon;
use crate::scenario::names::Names;
use crate::text::short;

#[derive(Clone, Copy)]
pub struct Battery {
    pub capacity: f64,
    pub power: f64,
    pub initial: f64,
    /// The least that it holds at the end.
    pub at_the_end: f64,
    /// Each way.
    pub efficiency: f64,
}

struct Columns {
    capacity: Numbers,
    power: Numbers,
    initial: Numbers,
    at_the_end: Option<Numbers>,
    efficiency: Option<Numbers>,
}

impl Columns {
    /// For a day of so many `hours`.
    fn battery(&self, table: &Table, line: usize, hours: f64) -> OrFault<Battery> {
        let number = |numbers: Numbers, what: &str| table.number(line, numbers, what);
        let battery = Battery {
            capacity: number(self.capacity, "capacity")?,
            power: number(self.power, "power")?,
            initial: number(self.initial, "initial charge")?,
            at_the_end: number(self.at_the_end.unwrap_or(self.initial), "final charge")?,
            efficiency: number(self.efficiency.unwrap_or(Numbers::All(1.0)), "efficiency")?,
        };
        let Battery {
            capacity,
            initial,
            at_the_end,
            efficiency,
            ..
        } = battery;
        let most = initial + efficiency * battery.power * hours;
        let cause = if efficiency == 0.0 || efficiency > 1.0 {
            format!(
                "its efficiency of {} is no share above 0 and up to 1, such as 0.95",
                short(efficiency)
            )
        } else if initial.max(at_the_end) > capacity {
            let which = if initial > capacity {
                "initial"
            } else {
                "final"
            };
            let charge = if initial > capacity {
                initial
            } else {
                at_the_end
            };
            format!(
                "its {which} charge of {} kWh is above its capacity of {}",
                short(charge),
                short(capacity)
            )
        } else if at_the_end > (1.0 + ROUNDING) * most {
            format!(
                "it must end with {} kWh, and charging all day gives only {}",
                short(at_the_end),
                short(most)
            )
        } else {
            return Ok(battery);
        };
        Err(cause.into())
    }
}

impl BatteryKeys {
    fn read_options(&self) -> ReadOptions<'_> {
        let in_header = match &self.capacity {
            Some(Field::Column(header)) => Some(header.as_str()),
            Some(Field::Number(_)) => self.name.as_deref(),
            None => Some("capacity"),
        };
        ReadOptions {
            in_header,
            conditions: self.conditions.as_ref(),
            sheet: self.sheet.as_deref(),
            encoding: self.encoding.as_deref(),
            delimiter: self.delimiter,
            ..ReadOptions::default()
        }
    }
}

impl Reader<'_> {
    /// Adds the batteries to the `fleet`, which has its vehicles.
    pub(super) fn read_batteries(
        &self,
        keys: &BatteryKeys,
        horizon: &Horizon,
        network: Option<&(String, Names)>,
        fleet: &mut Fleet,
        bad: &mut BadLines,
    ) -> Result<()> {
        let mut table = Table::read(
            self,
            "batteries",
            &keys.file,
            keys.read_options(),
            [&keys.name, &keys.group],
        )?;
        let columns = Columns {
            capacity: table.numbers("capacity", &keys.capacity)?,
            power: table.numbers("power", &keys.power)?,
            initial: table.numbers("initial", &keys.initial)?,
            at_the_end: table.optional_numbers("final", &keys.at_the_end)?,
            efficiency: table.optional_numbers("efficiency", &keys.efficiency)?,
        };
        let needed = [columns.capacity, columns.power, columns.initial].map(Some);
        let numbers = [&needed[..], &[columns.at_the_end, columns.efficiency]].concat();
        table.settle_decimal_mark(&numbers, keys.decimal)?;
        if self.scenario.vehicles.is_some() {
            let key = if table.has_groups() {
                "vehicles.group"
            } else {
                "batteries.group"
            };
            self.require(table.has_groups() == fleet.groups.is_some(), key, || {
                "only one of the two tables has groups; name the column of the other with this key"
                    .into()
            })?;
        }

        let hours = horizon.steps() as f64 * horizon.hours();
        for line in 0..table.records.count() {
            match (
                columns.battery(&table, line, hours),
                table.member(line, network),
            ) {
                (Ok(battery), Ok(member)) => {
                    fleet.batteries.push(battery);
                    fleet.members.push(member);
                }
                (battery, member) => bad.add(
                    &table,
                    line,
                    battery.err().into_iter().chain(member.err()).collect(),
                ),
            }
        }
        if table.has_groups() {
            table.add_groups_to(fleet.groups.get_or_insert_with(|| Names::of([])));
        }
        fleet.tables[1] = Some(table.records);
        Ok(())
    }
}
