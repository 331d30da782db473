//! Values that depend on the planned day: forecasts with their earlier errors, and constants such as a
//! day-ahead price.

mod ahead;
mod history;
mod lines;
mod measurements;

pub use measurements::{Measurements, measured_rows};

use super::Reader;
use crate::data::DataTable;
use crate::error::Result;
use crate::samples::Lines;
use itertools::Itertools;
use jiff::civil::Date;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The samples of each value, by its key.
pub type History = BTreeMap<String, Arc<lines::DayLines>>;

/// A table with one line for each of its days. It has at least one.
pub struct DayTable {
    pub table: Arc<DataTable>,
    /// In the order of the dates.
    lines: Vec<(Date, u64)>,
}

impl DayTable {
    fn dates(&self) -> impl Iterator<Item = Date> {
        self.lines.iter().map(|&(date, _)| date)
    }

    fn first(&self) -> Date {
        self.lines[0].0
    }

    fn last(&self) -> Date {
        self.lines[self.lines.len() - 1].0
    }

    pub fn line_on(&self, date: Date) -> Option<u64> {
        let place = self.lines.binary_search_by_key(&date, |line| line.0).ok()?;
        Some(self.lines[place].1)
    }

    /// That of the latest day up to a `date`.
    fn latest_line(&self, date: Date) -> Option<u64> {
        let later = self.lines.partition_point(|line| line.0 <= date);
        Some(self.lines[later.checked_sub(1)?].1)
    }

    pub fn values(&self, line: u64) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.table.width];
        self.table.read(&[line], &mut values)?;
        Ok(values)
    }
}

impl Reader<'_> {
    fn by_date(&self, table: Arc<DataTable>, key: &str) -> Result<DayTable> {
        let lines = table.dates.iter().copied().zip(0..).sorted().collect_vec();
        self.require(!lines.is_empty(), key, || {
            format!(
                "{} has no dates, which forecasts and roll need; add period = \"day\" if it is a \
                 time series, or name its column of dates with `time`",
                table.name
            )
        })?;
        if let Some(pair) = lines.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let cause = format!(
                "{} and {} are both for {}; keep one line for each day, or add period = \"day\" if \
                 the file is a time series",
                table.place(pair[0].1),
                table.place(pair[1].1),
                pair[0].0
            );
            return Err(self.wrong(key, cause));
        }
        Ok(DayTable { table, lines })
    }
}
