//! Readings with a stamp and no value.

use super::readings::{Gap, Reading, Series};
use crate::data::Content;
use crate::data::time::{DAY, commonest};
use crate::samples::{LeftOut, Reason};
use itertools::Itertools;
use std::collections::BTreeSet;

impl Series<'_> {
    /// Whether the file gives a number for any of its columns.
    pub fn has_a_value(&self, reading: &Reading) -> bool {
        !reading.is_filled_in && self.values_of(reading).iter().any(|value| !value.is_nan())
    }

    /// Drops the times of day that never have a value, as in a file whose other columns have a finer
    /// step. A time that the values' own step calls for is kept, since every day needs it.
    pub fn drop_empty_steps(&mut self) {
        if self
            .readings
            .iter()
            .all(|reading| reading.is_complete && !reading.is_filled_in)
        {
            return;
        }
        let valued = self
            .readings
            .iter()
            .filter(|reading| self.has_a_value(reading));
        let filled: BTreeSet<u32> = valued.map(|reading| reading.seconds).collect();
        let Some(&first) = filled.first() else {
            return;
        };
        let step = commonest(filled.iter().tuple_windows().map(|(a, b)| b - a)).unwrap_or(DAY);
        let is_needed = |time: u32| {
            let has_the_other_midnight =
                time.is_multiple_of(DAY) && filled.contains(&(DAY - time.min(DAY)));
            time <= DAY && time % step == first % step && !has_the_other_midnight
        };
        let is_empty = |reading: &mut Reading| {
            !filled.contains(&reading.seconds) && !is_needed(reading.seconds)
        };
        let dropped = self.readings.extract_if(.., is_empty);
        let dropped = LeftOut::of(dropped.map(|reading| reading.line));
        self.leave_out(
            Reason::Empty,
            dropped,
            "the times of day that never have a value",
        );
    }

    /// Undoes the key `blank` where the sorted readings more likely have no value yet, or show an
    /// outage: on a date with no value at all, and after the last measurement.
    pub fn empty_blank_days(&mut self) {
        if self.request.keys.blank.is_none() {
            return;
        }
        let valued = || {
            self.readings
                .iter()
                .positions(|reading| self.has_a_value(reading))
        };
        let dates: BTreeSet<_> = valued().map(|place| self.readings[place].date).collect();
        let is_measured = self.request.keys.days.content == Content::Measurements;
        let last = valued().next_back().filter(|_| is_measured);
        for place in 0..self.readings.len() {
            let reading = self.readings[place];
            let is_on_a_blank_day = !dates.contains(&reading.date);
            if reading.is_filled_in && (is_on_a_blank_day || last.is_some_and(|last| place > last))
            {
                self.values_of_mut(&reading).fill(f64::NAN);
                self.readings[place].is_complete = false;
                self.readings[place].gap = is_on_a_blank_day.then_some(Gap::BlankDay);
            }
        }
    }
}
