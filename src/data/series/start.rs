//! Days that start at another time than midnight, and the days before a planned one.

use super::grid::{Flaw, Grid};
use super::readings::{Reading, Series, lines_of};
use crate::data::time::{DAY, as_clock};
use crate::error::{Result, refuse};
use crate::samples::Reason;
use crate::text::duration;
use jiff::civil::Date;
use std::collections::BTreeSet;

impl Series<'_> {
    /// Gives each of the sorted readings before the start to the day before. Its seconds then count
    /// from that day's midnight.
    pub fn start_days_later(&mut self) -> Result<()> {
        let name = self.request.name;
        let start = self.request.keys.days.start;
        if start == 0 {
            return Ok(());
        }
        let from_midnight = Grid::of(self)?;
        if !from_midnight.has_a_step_from(start) {
            refuse!(
                "{name}: a day starts at {}, which is within one of its steps of {}; change \
                 horizon.start",
                as_clock(start),
                duration(from_midnight.step)
            );
        }
        if self.is_counted {
            self.distrust_dates_of_another_length(&from_midnight);
        }
        let first_of_the_day = start + u32::from(self.is_ending);
        for reading in &mut self.readings {
            if reading.seconds < first_of_the_day {
                let Ok(yesterday) = reading.date.yesterday() else {
                    refuse!(
                        "{name}, line {}: there is no such date; correct it",
                        reading.line
                    );
                };
                reading.date = yesterday;
                reading.seconds += DAY;
            }
        }
        self.start = start;
        self.sort();
        Ok(())
    }

    /// When the clocks change, a period's number no longer says its time. The missing or extra periods
    /// come last, so they would show in only one of the two days that share the date.
    fn distrust_dates_of_another_length(&mut self, grid: &Grid) {
        let has_another_length =
            |day: &&[Reading]| matches!(grid.flaw(day), Some(Flaw::Lacks(_) | Flaw::Odd(_)));
        let dates: BTreeSet<_> = self
            .days()
            .filter(has_another_length)
            .map(|day| day[0].date)
            .collect();
        for reading in &mut self.readings {
            reading.is_complete &= !dates.contains(&reading.date);
        }
    }

    /// A file of whole dates holds only a part of its first and its last day.
    pub fn drop_partial_ends(&mut self, grid: &Grid) {
        let (Some(&first), Some(&last)) = (self.readings.first(), self.readings.last()) else {
            return;
        };
        let starts_late = grid.times().next() < Some(first.seconds);
        let ends_early = grid.times().last() > Some(last.seconds);
        if self.start > 0 {
            self.drop_where(Reason::PartOfADay, |reading| {
                (starts_late && reading.date == first.date)
                    || (ends_early && reading.date == last.date)
            });
        }
    }

    /// Drops the planned day and later ones before they are checked, since their measurements may
    /// be empty.
    pub fn keep_earlier_days(&mut self) {
        if let Some(planned) = self.request.keys.days.before {
            self.drop_where(Reason::NotEarlier, |reading| reading.date >= planned);
        }
    }

    /// The latest date of the sorted readings that has any value.
    pub fn last_day_begun(&self) -> Option<Date> {
        let has_a_value = |reading: &&Reading| self.has_a_value(reading);
        Some(self.readings.iter().rev().find(has_a_value)?.date)
    }

    /// Today's measurements may be under way, and a file with forecasts has later days with none.
    pub fn drop_days_not_yet_measured(&mut self, grid: &Grid) {
        let Some(last) = self.last_day_begun() else {
            return;
        };
        let is_under_way = self
            .days()
            .find(|day| day[0].date == last)
            .is_some_and(|day| matches!(grid.flaw(day), Some(Flaw::Lacks(_) | Flaw::Empty(_))));
        self.drop_where(Reason::NotYetMeasured, |reading| {
            reading.date > last || (is_under_way && reading.date == last)
        });
    }

    fn drop_where(&mut self, reason: Reason, is_dropped: impl Fn(&Reading) -> bool) {
        let dropped = self.readings.extract_if(.., |reading| is_dropped(reading));
        let lines = lines_of(dropped);
        self.account.leave_out(reason, lines);
    }
}
