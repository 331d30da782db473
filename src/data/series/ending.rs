//! Whether stamps start or end their intervals. The wrong choice shifts every entry by a step.

use super::readings::{Reading, Series};
use crate::data::Stamps;
use crate::data::time::{DAY, as_clock, says_ending};
use crate::error::{Error, Result, refuse};
use itertools::Itertools;

pub const IF_ENDING: &str = "if each stamp ends its interval, add stamps = \"end\"";
const OTHERWISE: &str = "if it starts it, add stamps = \"start\"";
/// The order of the lines is evidence only from this many on. Fewer could be in order by chance.
const LINES_IN_ORDER: usize = 8;

/// What the first and last readings of a series show.
struct Edges {
    /// The first reading is one step after midnight.
    starts_a_step_late: bool,
    /// The last is at midnight, and so alone in its day.
    ends_at_midnight: bool,
}

impl Series<'_> {
    fn edges(&self) -> Edges {
        let stamps = || {
            self.readings
                .iter()
                .map(|reading| (reading.date, reading.seconds))
        };
        let first = stamps().min().unwrap_or_default();
        let second = stamps().filter(|&stamp| stamp > first).min();
        let has_times = stamps().any(|(_, seconds)| seconds > 0);
        Edges {
            starts_a_step_late: first.1 > 0 && second == Some((first.0, 2 * first.1)),
            ends_at_midnight: has_times && stamps().max().is_some_and(|last| last.1 == 0),
        }
    }

    /// The first line at which 00:00 closes its own date, if the order of most days' lines shows that.
    fn closing_midnight(&self) -> Option<u64> {
        let is_in_order = |day: &[Reading], midnight: u32| {
            let times = || {
                day.iter().map(|reading| {
                    if reading.seconds == 0 {
                        midnight
                    } else {
                        reading.seconds
                    }
                })
            };
            times().is_sorted() || times().rev().is_sorted()
        };
        let has_midnight = |day: &&[Reading]| day.iter().any(|reading| reading.seconds == 0);
        let days = self
            .readings
            .chunk_by(|a, b| a.date == b.date)
            .filter(has_midnight);
        // A day of two times is in order either way.
        let (closing, opening): (Vec<_>, Vec<_>) =
            days.partition(|day| is_in_order(day, DAY) && !is_in_order(day, 0));
        let lines = || closing.iter().copied().flatten();
        let is_plain = closing.len() > opening.len() && lines().count() >= LINES_IN_ORDER;
        lines()
            .find(|reading| is_plain && reading.seconds == 0)
            .map(|reading| reading.line)
    }

    /// Sets `is_ending`, and makes a midnight that ends a day its 24:00. It needs the order of the file.
    pub fn decide_ends(&mut self) -> Result<()> {
        if self.request.keys.stamps == Some(Stamps::Start)
            && (self.is_counted || self.is_register())
        {
            let reason = match self.is_counted {
                true => "its times are numbers that count a day's intervals from 1",
                false => "a running total is taken to be read at the instant of its stamp",
            };
            self.notes
                .extend(self.request.no_effect(&["stamps"], reason));
        }
        match self.request.keys.stamps {
            _ if self.is_counted => Ok(()),
            Some(Stamps::Start) => Ok(()),
            Some(Stamps::End) => self.end_the_days_at_24(),
            None => {
                let times = || self.readings.iter().map(|reading| reading.seconds);
                self.is_ending = times().contains(&DAY) && !times().contains(&0);
                self.refuse_plain_signs_of_ends()
            }
        }
    }

    fn end_the_days_at_24(&mut self) -> Result<()> {
        let keeps_its_date = self.closing_midnight().is_some();
        for reading in self
            .readings
            .iter_mut()
            .filter(|reading| reading.seconds == 0)
        {
            reading.seconds = DAY;
            if !keeps_its_date {
                let no_day = |_| {
                    Error::Input(format!(
                        "{}, line {}: there is no such date; correct it",
                        self.request.name, reading.line
                    ))
                };
                reading.date = reading.date.yesterday().map_err(no_day)?;
            }
        }
        self.is_ending = true;
        Ok(())
    }

    fn refuse_plain_signs_of_ends(&self) -> Result<()> {
        let name = self.request.name;
        if let Some(line) = self.closing_midnight() {
            refuse!(
                "{name}, line {line}: 00:00 comes after the other times of its date, so it seems to \
                 close that day; {IF_ENDING}, and {OTHERWISE}"
            );
        }
        if self.is_register() {
            return Ok(());
        }
        let edges = self.edges();
        if edges.starts_a_step_late && edges.ends_at_midnight {
            let first = self
                .readings
                .iter()
                .min_by_key(|reading| (reading.date, reading.seconds));
            refuse!(
                "{name}: its first day starts at {}, and its last has nothing but 00:00, so the stamps \
                 seem to end their intervals; {IF_ENDING}, and {OTHERWISE}",
                as_clock(first.map_or(0, |reading| reading.seconds))
            );
        }
        if let Some(column) = self.column_called_ending()
            && !self.is_ending
            && (edges.starts_a_step_late || edges.ends_at_midnight)
        {
            refuse!(
                "{name}: by the name of {} and by the first or last day, the stamps seem to end their \
                 intervals; {IF_ENDING}, and {OTHERWISE}",
                self.layout.describe(column)
            );
        }
        Ok(())
    }

    fn column_called_ending(&self) -> Option<usize> {
        let mut columns = self.layout.time.iter().flat_map(|time| time.columns());
        columns.find(|&column| says_ending(&self.layout.called(column)))
    }

    /// Whether stamps that are taken as starts show some sign of being ends.
    pub fn may_be_ending(&self) -> bool {
        let edges = self.edges();
        let is_called_so = self.column_called_ending().is_some();
        let has_24 = self.readings.iter().any(|reading| reading.seconds == DAY);
        let has_times = self.readings.iter().any(|reading| reading.seconds > 0);
        let is_open = self.request.keys.stamps.is_none()
            && self.start == 0
            && !self.is_ending
            && has_times
            && !self.is_register();
        is_open && (edges.starts_a_step_late || edges.ends_at_midnight || is_called_so || has_24)
    }

    pub fn warning_on_ends(&self) -> Option<String> {
        self.may_be_ending().then(|| {
            format!(
                "{}: each stamp is taken to start its interval, though its name or the first or last \
                 day suggests otherwise; {IF_ENDING}, and {OTHERWISE}.",
                self.request.name
            )
        })
    }
}
