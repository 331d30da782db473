//! A meter's register, which holds a running total, and the differences that give each step's amount.

use super::grid::Grid;
use super::readings::{Gap, Reading, Series, lines_of};
use crate::data::time::DAY;
use crate::samples::{LeftOut, Reason};
use itertools::Itertools;
use jiff::civil::Date;

/// A running total rises at least this many times, and this many times as often as it falls.
const RISES: usize = 10;

impl Series<'_> {
    pub fn is_register(&self) -> bool {
        self.request.keys.cumulative == Some(true)
    }

    /// A register is read at an instant, so 24:00 is the next day's 00:00.
    pub fn take_stamps_as_instants(&mut self) {
        for reading in &mut self.readings {
            if let (DAY, Ok(tomorrow)) = (reading.seconds, reading.date.tomorrow()) {
                reading.date = tomorrow;
                reading.seconds = 0;
            }
        }
        self.is_ending = false;
    }

    /// Gives each of the sorted readings the rise from it to the next one.
    pub fn take_differences(&mut self, grid: &Grid) {
        let odd = self.readings.extract_if(.., |reading| !grid.has(reading));
        let odd = LeftOut::of(odd.map(|reading| reading.line));
        self.leave_out(
            Reason::OddTime,
            odd,
            "readings of the register at odd times",
        );
        for place in 1..self.readings.len() {
            let [reading, next] = [self.readings[place - 1], self.readings[place]];
            let pairs = self.values_of(&next).iter().zip(self.values_of(&reading));
            let rises = pairs.map(|(later, earlier)| later - earlier).collect_vec();
            let spacing = next.seconds_on_its_clock() - reading.seconds_on_its_clock();
            let failure = if spacing != i64::from(grid.step) || !next.is_complete {
                Some(Gap::NoNextReading)
            } else {
                rises.iter().any(|&rise| rise < 0.0).then_some(Gap::Falls)
            };
            self.values_of_mut(&reading).copy_from_slice(&rises);
            if reading.is_complete {
                self.readings[place - 1].gap = failure;
            }
            self.readings[place - 1].is_complete &= failure.is_none();
        }
        self.drop_open_ends(grid);
    }

    /// The last reading only closes the step before it. A first or last day that lacks nothing but
    /// its reading at midnight is as meters export it, and is left out with a warning.
    fn drop_open_ends(&mut self, grid: &Grid) {
        let (Some(&first), Some(last)) = (self.readings.first(), self.readings.last().copied())
        else {
            return;
        };
        let mut open_days: Vec<Date> = Vec::new();
        if grid.step < DAY {
            open_days.extend((grid.times().nth(1) == Some(first.seconds)).then_some(first.date));
            open_days.extend((grid.times().last() == Some(last.seconds)).then_some(last.date));
        }
        let is_open = |reading: &mut Reading| open_days.contains(&reading.date);
        let lines = lines_of(self.readings.extract_if(.., is_open));
        self.readings
            .pop_if(|reading| reading.seconds_on_its_clock() == last.seconds_on_its_clock());
        let what = format!(
            "{}, as a day needs the register's reading at both of its midnights",
            open_days.iter().dedup().format(" and ")
        );
        self.leave_out(Reason::OpenDay, lines, &what);
    }

    /// A warning if a column of the sorted readings looks like a register. One that starts again
    /// each day falls once a day.
    pub fn warning_on_register(&self) -> Option<String> {
        let is_undecided = self.request.keys.cumulative.is_none();
        let days = self.days().count();
        let runs_up = |&place: &usize| {
            let values = self
                .readings
                .iter()
                .map(|reading| self.values_of(reading)[place]);
            let steps = || values.clone().tuple_windows();
            let falls = steps().filter(|(a, b)| b < a).take(days + 1).count();
            falls <= days && steps().filter(|(a, b)| b > a).count() >= RISES * falls.max(1)
        };
        let place = (0..self.layout.chosen.len())
            .filter(|_| is_undecided)
            .find(runs_up)?;
        Some(format!(
            "{}: {} hardly ever falls, so it seems to be a cumulative meter reading, and not a load. \
             It is taken as it stands. If it is a running total, add cumulative = true to take its \
             differences; if not, add cumulative = false.",
            self.request.name,
            self.layout.describe(self.layout.chosen[place])
        ))
    }
}
