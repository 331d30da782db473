//! Finds the columns of the stamp, from a table's first lines.

use super::columns::{
    DateColumns, TimeColumns, TimeOfDay, UNIX_SECONDS, UNIX_UNITS, counter, plain_number,
};
use super::counters::Counters;
use super::names::{self, has_word_of, is_one_of};
use super::stamp::{Stamp, is_written_date, time_in};
use super::zone::offset_in;
use super::{DAY, HeaderZone, commonest};
use crate::data::cell::{CellKind, kind, shown};
use crate::data::encoding::decoded;
use crate::data::heading::Heading;
use crate::data::{DateOrder, Request};
use crate::error::{Result, refuse};
use itertools::Itertools;

/// A column with an unknown name counts a day's intervals only if they are this many.
const USUAL_INTERVALS: [usize; 4] = [24, 48, 96, 288];
/// A column that is called a period is one only up to this number: that of five minutes on a long day.
const MOST_PERIODS: u32 = 300;

impl TimeColumns {
    /// The first stamp that some of these `columns` give.
    pub(super) fn among(heading: &Heading, columns: Vec<usize>, request: &Request) -> Option<Self> {
        let search = Search {
            heading,
            columns,
            is_given: false,
        };
        search.run(request)
    }

    /// None if no stamps are wanted, or if a table has none. The `taken` columns are for other uses.
    pub fn find(heading: &Heading, taken: &[usize], request: &Request) -> Result<Option<Self>> {
        let name = request.name;
        let Some(given) = request.keys.time else {
            let free = (0..heading.width).filter(|column| !taken.contains(column));
            let is_wanted = request.is_series()
                || request.keys.needs_dates
                || request.keys.date_order.is_some();
            let found = is_wanted
                .then(|| Self::among(heading, free.collect(), request))
                .flatten();
            if found.is_none() && request.is_series() {
                refuse!(
                    "{name}, line {}: no column is plainly a timestamp such as 2024-03-31 17:00, and \
                     period = \"day\" needs one; name its columns, as in time = [{}] or time = \
                     [\"year\", \"month\", \"day\", \"hour\"]",
                    heading.data[0].line.number,
                    request.number_of(0)
                );
            }
            return Ok(found);
        };
        let columns = request.find_all("time", given, heading.width, &heading.headers)?;
        let search = Search {
            heading,
            columns: columns.clone(),
            is_given: true,
        };
        let uses_all = |found: &Self| {
            columns
                .iter()
                .all(|column| found.columns().contains(column))
        };
        match search.run(request).filter(uses_all) {
            Some(found) => Ok(Some(found)),
            None => refuse!(
                "{name}, line {}: `time` gives \"{}\", which is no stamp; name a timestamp, a date \
                 and a time, a date and an hour or period, or a year, a month, a day and an hour",
                heading.data[0].line.number,
                columns
                    .iter()
                    .map(|&column| shown(heading.data[0].cell(column)))
                    .format("\", \"")
            ),
        }
    }
}

/// Looks for the stamp among some columns of a table's first lines.
struct Search<'a> {
    heading: &'a Heading<'a>,
    columns: Vec<usize>,
    /// Whether the user has named these columns as the stamp.
    is_given: bool,
}

impl Search<'_> {
    fn stamps(&self, date: DateColumns) -> impl Iterator<Item = Stamp> {
        let stamps = self
            .heading
            .data
            .iter()
            .filter_map(move |line| date.stamp(&line.cells));
        stamps.filter(Stamp::has_a_date)
    }

    fn fits(&self, date: DateColumns) -> bool {
        2 * self.stamps(date).count() > self.heading.data.len()
    }

    fn has_times(&self, date: DateColumns) -> bool {
        self.stamps(date).any(|stamp| stamp.seconds > 0)
    }

    fn repeats(&self, date: DateColumns) -> bool {
        let dated = self
            .heading
            .data
            .iter()
            .filter(|line| date.stamp(&line.cells).is_some());
        let mut dates = dated
            .map(|line| Vec::from_iter(date.columns().iter().map(|&column| line.cell(column))));
        !dates.all_unique()
    }

    fn called(&self, is_name: impl Fn(&str) -> bool) -> impl Iterator<Item = usize> {
        self.columns
            .iter()
            .copied()
            .filter(move |&column| is_name(self.heading.name_of(column)))
    }

    /// The first column of written dates, unless only a later one tells its lines apart.
    fn written_date(&self) -> Option<DateColumns> {
        let columns = self
            .columns
            .iter()
            .filter(|&&column| self.heading.mostly(column, is_written_date));
        let mut written = columns.map(|&column| DateColumns::Written(column));
        let first = written.next()?;
        let needs_more = !self.has_times(first) && self.repeats(first);
        Some(
            written
                .find(|&later| needs_more && self.has_times(later))
                .unwrap_or(first),
        )
    }

    fn split_date(&self, order: Option<DateOrder>) -> Option<DateColumns> {
        let part = |known: &[&str]| self.called(|name| is_one_of(name, known)).next();
        let by_name = || {
            Some([
                part(&names::YEAR)?,
                part(&names::MONTH)?,
                part(&names::DAY)?,
            ])
        };
        let by_place = || match (self.columns.first_chunk().filter(|_| self.is_given)?, order) {
            (&[day, month, year], Some(DateOrder::Dmy))
            | (&[month, day, year], Some(DateOrder::Mdy)) => Some([year, month, day]),
            (&parts, _) => Some(parts),
        };
        by_name()
            .or_else(by_place)
            .map(DateColumns::Split)
            .filter(|&date| self.fits(date))
    }

    /// What kind of stamp a column of numbers could be.
    fn as_number(&self, column: usize) -> Option<DateColumns> {
        let numbers = || self.heading.column(column).filter_map(plain_number);
        let typical = numbers().nth(numbers().count() / 2)?;
        // Some Unix times read as compact dates too, but not all of a run.
        let compact = DateColumns::Written(column);
        let mut units = UNIX_UNITS.into_iter();
        let date = if self.stamps(compact).count() >= numbers().count() {
            compact
        } else if let Some(units) = units.find(|units| UNIX_SECONDS.contains(&(typical / units))) {
            DateColumns::Unix(column, units)
        } else {
            DateColumns::Serial(column)
        };
        self.fits(date).then_some(date)
    }

    /// Whether most stamps are one step apart that divides a day, as no readings are by chance.
    fn is_regular(&self, date: DateColumns) -> bool {
        let times = self.stamps(date).map(|stamp| stamp.seconds).dedup();
        let gaps: Vec<u32> = times.tuple_windows().map(|(a, b)| a.abs_diff(b)).collect();
        commonest(gaps.iter().copied()).is_some_and(|step| {
            let regular = gaps.iter().filter(|&&gap| gap == step).count();
            step.is_multiple_of(60)
                && DAY.is_multiple_of(step)
                && regular > 2
                && 2 * regular > gaps.len()
        })
    }

    fn numbered_date(&self) -> Option<DateColumns> {
        let mut named = self.called(|name| self.is_given || has_word_of(name, &names::STAMP));
        let mut all = self
            .columns
            .iter()
            .filter_map(|&column| self.as_number(column));
        named.find_map(|column| self.as_number(column)).or_else(|| {
            all.find(|&date| matches!(date, DateColumns::Written(_)) || self.is_regular(date))
        })
    }

    fn clock(&self, date: DateColumns, is_needed: bool) -> Option<TimeOfDay> {
        let heading = self.heading;
        let next = date.columns()[0] + 1;
        let is_clock = |&column: &usize| {
            let is_beside = column == next && column < heading.labels;
            let is_time = |cell: &[u8]| {
                kind(cell) == CellKind::Text
                    && (is_beside || self.is_given || cell.contains(&b':'))
                    && time_in(&decoded(cell)).is_some()
                    && !is_written_date(cell)
            };
            (is_beside || is_needed) && heading.mostly(column, is_time)
        };
        let clocks = self.columns.iter().copied().filter(is_clock);
        let clock = clocks.min_by_key(|&column| (column < next, column))?;
        let belongs_to_it = |cell: &[u8]| {
            let is_half = cell.eq_ignore_ascii_case(b"am") || cell.eq_ignore_ascii_case(b"pm");
            is_half || (kind(cell) == CellKind::Text && offset_in(&decoded(cell)).is_some())
        };
        let later =
            (clock + 1..heading.width).take_while(|&column| heading.mostly(column, belongs_to_it));
        Some(TimeOfDay::Clock([clock].into_iter().chain(later).collect()))
    }

    fn counts_up_to(&self, most: u32, column: usize) -> bool {
        self.heading.mostly(column, |cell| {
            counter(cell).is_some_and(|number| number <= most)
        })
    }

    fn named_counters(&self) -> Option<TimeOfDay> {
        let with_word = |known: &[&str], most: u32| {
            let exact = self.called(|name| is_one_of(name, known));
            exact
                .chain(self.called(|name| has_word_of(name, known)))
                .find(|&column| self.counts_up_to(most, column))
        };
        // "min" may be a minimum, so a short name counts only beside the larger unit.
        let beside = |column: usize, known: &[&str]| {
            let is_plain = |other: usize| {
                self.is_given
                    || other.abs_diff(column) == 1
                    || is_one_of(self.heading.name_of(other), &known[..1])
            };
            let mut named = self.called(|name| is_one_of(name, known));
            named.find(|&other| is_plain(other) && self.counts_up_to(60, other))
        };
        let period = with_word(&names::PERIOD, MOST_PERIODS);
        let Some(hour) = with_word(&names::HOUR, DAY).filter(|&hour| Some(hour) != period) else {
            return Some(TimeOfDay::Counted(Counters::Period, vec![period?]));
        };
        Some(match (beside(hour, &names::MINUTE), period) {
            (Some(minute), _) => {
                let columns = [hour, minute]
                    .into_iter()
                    .chain(beside(minute, &names::SECOND));
                TimeOfDay::Counted(Counters::HourAndMinute, columns.collect())
            }
            (None, Some(period)) => TimeOfDay::Counted(Counters::HourAndPeriod, vec![hour, period]),
            (None, None) => TimeOfDay::Counted(Counters::Hour, vec![hour]),
        })
    }

    /// The given columns by their places, whatever they are called.
    fn given_counters(&self) -> Option<TimeOfDay> {
        let counters = match self.columns.len() {
            1 => Counters::Period,
            2 | 3 => Counters::HourAndMinute,
            _ => return None,
        };
        let all_count = self
            .columns
            .iter()
            .all(|&column| self.counts_up_to(DAY, column));
        all_count.then(|| TimeOfDay::Counted(counters, self.columns.clone()))
    }

    /// A column that runs through the intervals of a day, and is not called an identifier.
    fn unnamed_counter(&self) -> Option<usize> {
        let runs_through_a_day = |&column: &usize| {
            let numbers: Option<Vec<u32>> = self.heading.column(column).map(counter).collect();
            let numbers = numbers.unwrap_or_default();
            let first = numbers.iter().copied().min().unwrap_or(0);
            let count = numbers.iter().unique().count();
            let follows = |(a, b): (&u32, &u32)| *b == a + 1 || *b == first;
            first <= 1
                && USUAL_INTERVALS.contains(&count)
                && numbers.len() > count
                && numbers.iter().tuple_windows().all(follows)
        };
        self.called(|name| !has_word_of(name, &names::IDENTIFIER))
            .find(runs_through_a_day)
    }

    fn run(mut self, request: &Request) -> Option<TimeColumns> {
        let date = self
            .written_date()
            .or_else(|| self.split_date(request.keys.date_order))
            .or_else(|| self.numbered_date())?;
        self.columns
            .retain(|column| !date.columns().contains(column));
        let mut found = TimeColumns {
            date,
            time: TimeOfDay::WithTheDate,
            named_zone: None,
            guessed_counter: None,
        };
        if !self.has_times(date) && (request.is_series() || self.is_given) {
            self.add_time_of_day(&mut found);
        }
        let zone_of = |column: usize| Some((column, HeaderZone::of(self.heading.name_of(column))?));
        found.named_zone = found.columns().into_iter().find_map(zone_of);
        Some(found)
    }

    fn add_time_of_day(&self, found: &mut TimeColumns) {
        let is_needed = self.is_given || self.repeats(found.date);
        // The label beside the date comes before a clock further off.
        let next = found.date.columns()[0] + 1;
        let has_counter_beside = next < self.heading.labels && self.counts_up_to(DAY, next);
        let is_clock_needed = self.is_given
            || (is_needed && !(has_counter_beside && self.named_counters().is_some()));
        if let Some(clock) = self.clock(found.date, is_clock_needed) {
            found.time = clock;
        } else if self.is_given {
            let uses_all = |time: &TimeOfDay| time.columns().len() == self.columns.len();
            let counted = self
                .named_counters()
                .filter(uses_all)
                .or_else(|| self.given_counters());
            found.time = counted.unwrap_or(TimeOfDay::WithTheDate);
        } else if is_needed && let Some(counted) = self.named_counters() {
            found.time = counted;
        } else if is_needed && let Some(column) = self.unnamed_counter() {
            found.time = TimeOfDay::Counted(Counters::Period, vec![column]);
            found.guessed_counter = Some(column);
        }
    }
}
