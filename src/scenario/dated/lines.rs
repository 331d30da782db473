//! Measured days as samples of the planned one.

use crate::data::DataTable;
use crate::error::Result;
use crate::samples::{Account, Lines};
use jiff::civil::Date;
use std::sync::Arc;

/// A line for each earlier day: what was measured, or else the planned day's forecast plus that day's
/// error. Lines are worked out as they are read, so a long history costs nothing for each planned day.
pub struct DayLines {
    pub measured: Arc<DataTable>,
    pub dates: Vec<Date>,
    /// The line of `measured` for each of the dates.
    pub lines: Vec<u64>,
    pub forecasts: Option<Forecasts>,
}

pub struct Forecasts {
    pub table: Arc<DataTable>,
    /// For each number of a sample, its place on a line of the table.
    pub places: Vec<usize>,
    /// The table's line for each of the dates.
    pub lines: Vec<u64>,
    /// Its line for the planned day.
    pub planned: Vec<f64>,
}

impl Lines for DayLines {
    fn name(&self) -> &str {
        self.measured.name()
    }

    fn count(&self) -> usize {
        self.dates.len()
    }

    fn width(&self) -> usize {
        self.measured.width()
    }

    fn all(&self) -> Option<&[f64]> {
        None
    }

    fn read(&self, indices: &[u64], out: &mut [f64]) -> Result<()> {
        let mut earlier = Vec::new();
        for (&index, sample) in indices.iter().zip(out.chunks_mut(self.width())) {
            self.measured.read(&[self.lines[index as usize]], sample)?;
            let Some(forecasts) = &self.forecasts else {
                continue;
            };
            earlier.resize(forecasts.planned.len(), 0.0);
            let line = forecasts.lines[index as usize];
            forecasts.table.read(&[line], &mut earlier)?;
            for (value, &place) in sample.iter_mut().zip(&forecasts.places) {
                *value = forecasts.planned[place] + (*value - earlier[place]);
            }
        }
        Ok(())
    }

    fn place(&self, index: u64) -> String {
        self.measured.place(self.lines[index as usize])
    }

    fn column_name(&self, column: usize) -> String {
        self.measured.column_name(column)
    }

    fn headers(&self) -> &[String] {
        self.measured.headers()
    }

    fn dates(&self) -> &[Date] {
        &self.dates
    }

    fn gaps(&self) -> &[u64] {
        &[]
    }

    fn account(&self) -> &Account {
        self.measured.account()
    }

    fn has_forecast(&self) -> bool {
        self.forecasts.is_some()
    }
}
