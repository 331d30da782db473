//! How a stamp is put together from the cells of a line.

use super::counters::Counters;
use super::{DAY, HeaderZone, Stamp};
use crate::data::cell::{DecimalMark, number};
use crate::data::encoding::decoded;
use itertools::Itertools;
use jiff::civil::Date;
use std::ops::Range;

/// The years 1973 to 2100.
pub(super) const UNIX_SECONDS: Range<f64> = 1e8..4.1e9;
/// How many of its units Unix time may have in a second.
pub(super) const UNIX_UNITS: [f64; 4] = [1.0, 1e3, 1e6, 1e9];
/// The years 1927 to 2119.
pub(super) const SERIAL_DAYS: Range<f64> = 1e4..8e4;

#[derive(Debug, Clone, Copy)]
pub(super) enum DateColumns {
    Written(usize),
    /// The year, the month and the day.
    Split([usize; 3]),
    /// With its units in a second.
    Unix(usize, f64),
    Serial(usize),
}

#[derive(Debug, Clone)]
pub(super) enum TimeOfDay {
    /// Or nowhere, in a file with a line for each day.
    WithTheDate,
    /// A time such as 17:30, and perhaps a column with its "PM" or its offset.
    Clock(Vec<usize>),
    Counted(Counters, Vec<usize>),
}

#[derive(Debug, Clone)]
pub struct TimeColumns {
    pub(super) date: DateColumns,
    pub(super) time: TimeOfDay,
    /// The first of its columns whose name says what clock it is on, as "time(UTC)" does.
    pub named_zone: Option<(usize, HeaderZone)>,
    /// The column that counts intervals, if its name does not say so.
    pub guessed_counter: Option<usize>,
}

/// A number in a stamp. A stamp has no thousands separators, so any comma is a decimal one.
pub(super) fn plain_number(cell: &[u8]) -> Option<f64> {
    let mark = if cell.contains(&b',') {
        DecimalMark::Comma
    } else {
        DecimalMark::Point
    };
    number(cell, mark).filter(|value| value.is_finite())
}

/// A whole number, or an hour such as "HE07" or "H7".
pub(super) fn counter(cell: &[u8]) -> Option<u32> {
    let cell = match cell {
        [b'H', b'E', hour @ ..] | [b'H' | b'h', hour @ ..] => hour.trim_ascii(),
        _ => cell,
    };
    let is_whole = |value: &f64| value.fract() == 0.0 && (0.0..=f64::from(DAY)).contains(value);
    plain_number(cell)
        .filter(is_whole)
        .map(|value| value as u32)
}

/// The same for an hour, which may end in a mark such as the X of "02X" when the clocks repeat it.
fn marked_hour(cell: &[u8]) -> Option<u32> {
    let (mark, hour) = cell.split_last()?;
    counter(hour).filter(|_| mark.is_ascii_alphabetic() || *mark == b'*')
}

impl DateColumns {
    pub(super) fn columns(&self) -> &[usize] {
        match self {
            Self::Split(columns) => columns,
            Self::Written(column) | Self::Unix(column, _) | Self::Serial(column) => {
                std::slice::from_ref(column)
            }
        }
    }

    pub(super) fn stamp(self, cells: &[&[u8]]) -> Option<Stamp> {
        let text = |column: usize| cells.get(column).map(|cell| decoded(cell));
        let value = |column: usize| plain_number(cells.get(column)?);
        match self {
            Self::Written(column) => Stamp::parse(&text(column)?),
            Self::Split([year, month, day]) => {
                Stamp::of_parts(&text(year)?, &text(month)?, &text(day)?)
            }
            Self::Unix(column, units) => {
                let seconds = value(column)? / units;
                Stamp::of_unix(
                    Some(seconds).filter(|seconds| (0.0..UNIX_SECONDS.end).contains(seconds))?,
                )
            }
            Self::Serial(column) => {
                Stamp::of_serial(value(column).filter(|days| SERIAL_DAYS.contains(days))?)
            }
        }
    }
}

impl TimeOfDay {
    pub(super) fn columns(&self) -> &[usize] {
        match self {
            Self::WithTheDate => &[],
            Self::Clock(columns) | Self::Counted(_, columns) => columns,
        }
    }
}

impl TimeColumns {
    /// The columns of the stamp, with those of the date first.
    pub fn columns(&self) -> Vec<usize> {
        [self.date.columns(), self.time.columns()].concat()
    }

    /// Whether its date is in one cell.
    pub fn has_one_date_column(&self) -> bool {
        self.date.columns().len() == 1
    }

    /// The stamp among the `cells` of a line, or else the column that invalidates it.
    pub fn stamp(&self, cells: &[&[u8]]) -> Result<Stamp, usize> {
        let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
        let mut stamp = self.date.stamp(cells).ok_or(self.date.columns()[0])?;
        match &self.time {
            TimeOfDay::WithTheDate => {}
            TimeOfDay::Clock(columns) => {
                let text = columns
                    .iter()
                    .map(|&column| decoded(cell(column)))
                    .join(" ");
                stamp = stamp.with_time(&text).ok_or(columns[0])?;
            }
            TimeOfDay::Counted(_, columns) => {
                for (number, &column) in stamp.counters.iter_mut().zip(columns) {
                    let marked = || marked_hour(cell(column)).filter(|_| column == columns[0]);
                    *number = counter(cell(column)).or_else(marked).ok_or(column)?;
                }
            }
        }
        Ok(stamp)
    }

    /// Works out the times that are given as numbers. Returns whether those count intervals, and so
    /// give the end of each.
    pub fn resolve(&self, stamps: &mut [Stamp], dates: &[Date]) -> Result<bool, String> {
        match self.time {
            TimeOfDay::Counted(counters, _) => counters.resolve(stamps, dates),
            _ => Ok(false),
        }
    }
}
