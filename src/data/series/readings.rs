//! The readings of a series, and the lines that give none.

use super::lines::Lines;
use crate::data::Request;
use crate::data::codes::Codes;
use crate::data::layout::TextLayout;
use crate::data::time::DAY;
use crate::error::{Error, Result};
use crate::samples::{Account, LeftOut, Reason};
use jiff::SignedDuration;
use jiff::civil::Date;

#[derive(Debug, Clone, Copy)]
pub struct Reading {
    pub date: Date,
    /// The seconds since the midnight that starts its date.
    pub seconds: u32,
    /// Seconds east of UTC.
    pub offset: Option<i32>,
    pub line: u64,
    /// How many lines of the file it stands for. That is one, unless the series was resampled.
    pub lines: u32,
    /// Which row of the series' values is its own.
    row: usize,
    /// Whether none of its values is missing.
    pub is_complete: bool,
    /// Why they are missing, if the file does not simply lack them.
    pub gap: Option<Gap>,
    /// Whether they all come from the key `blank`.
    pub is_filled_in: bool,
}

/// The date from whose midnight the seconds of a clock are counted.
const EPOCH: Date = jiff::civil::date(1970, 1, 1);

impl Reading {
    pub fn seconds_on_its_clock(&self) -> i64 {
        self.date.duration_since(EPOCH).as_secs() + i64::from(self.seconds)
    }

    /// Gives it the time with these [seconds](Self::seconds_on_its_clock). None if there is no such date.
    pub fn move_to(&mut self, seconds: i64) -> Option<()> {
        let within = seconds.rem_euclid(DAY.into());
        self.date = EPOCH
            .checked_add(SignedDuration::from_secs(seconds - within))
            .ok()?;
        self.seconds = within as u32;
        Some(())
    }

    /// Marks the reading as unusable. If it is already, the first cause is kept.
    pub fn invalidate(&mut self, gap: Gap) {
        if self.is_complete {
            (self.is_complete, self.gap) = (false, Some(gap));
        }
    }

    pub fn with_row(self, row: usize) -> Self {
        Self { row, ..self }
    }
}

/// The lines of the file that these readings stand for.
pub fn lines_of(readings: impl IntoIterator<Item = Reading>) -> LeftOut {
    let mut all = LeftOut::default();
    for reading in readings {
        (0..reading.lines).for_each(|_| all.add(reading.line));
    }
    all
}

/// Why a reading gives no value for its step.
#[derive(Debug, Clone, Copy)]
pub enum Gap {
    /// A running total has no reading one step later. The next variant is for running totals too.
    NoNextReading,
    Falls,
    /// The key `blank` fills no day that is blank throughout.
    BlankDay,
    /// The others come from resampling. The readings leave a part of the step out.
    Uncovered,
    /// It is nearer to another reading than the step of its segment.
    OffItsStep,
    /// The step of its segment does not divide that of a sample.
    StepTooLong,
    /// It lies in the hour that the clocks repeat, and could be in either.
    RepeatedHour,
}

pub struct Series<'a> {
    pub layout: &'a TextLayout,
    pub request: &'a Request<'a>,
    /// In the order of the file, until they are sorted.
    pub readings: Vec<Reading>,
    /// Row after row. NaN stands for a missing one.
    values: Vec<f64>,
    /// Whether the times are worked out from numbers that count a day's intervals.
    pub is_counted: bool,
    /// Whether each time ends its interval, so that a day runs up to 24:00.
    pub is_ending: bool,
    /// The seconds after midnight at which the readings' days start.
    pub start: u32,
    /// The step that uneven readings are brought to. None unless a key gives it, today's rules apply, and
    /// the readings may be uneven.
    pub wanted_step: Option<u32>,
    /// For a log with no regular step, the most seconds that a reading holds.
    pub hold: Option<u32>,
    pub is_resampled: bool,
    pub notes: Vec<String>,
    pub account: Account,
}

impl<'a> Series<'a> {
    pub fn of(mut lines: Lines, layout: &'a TextLayout, request: &'a Request) -> Result<Self> {
        let name = request.name;
        let Some(time) = layout.time.as_ref().filter(|_| !lines.stamps.is_empty()) else {
            return Err(layout.nothing_matches(name));
        };
        let dates = layout.dates_of(&lines.stamps, |index| lines.numbers[index], request)?;
        let is_counted = time
            .resolve(&mut lines.stamps, &dates)
            .map_err(|cause| Error::Input(format!("{name}: {cause}")))?;
        let reading = |(row, values): (usize, &[f64])| Reading {
            date: dates[row],
            seconds: lines.stamps[row].seconds,
            offset: lines.stamps[row].offset,
            line: lines.numbers[row],
            lines: 1,
            row,
            is_complete: !values.iter().any(|value| value.is_nan()),
            gap: None,
            is_filled_in: lines.filled_in.binary_search(&row).is_ok(),
        };
        let rows = lines.values.chunks(layout.chosen.len()).enumerate();
        let mut series = Self {
            layout,
            request,
            readings: rows.map(reading).collect(),
            values: lines.values,
            is_counted,
            is_ending: is_counted,
            start: 0,
            hold: None,
            wanted_step: None,
            is_resampled: false,
            notes: Vec::new(),
            account: Account::default(),
        };
        series.account.leave_out(Reason::Unmatched, lines.unmatched);
        series.account.leave_out(Reason::Header, lines.headers);
        series.leave_out(
            Reason::Title,
            lines.titles,
            "the titles and totals above its repeated headers",
        );
        series.leave_out(
            Reason::Footer,
            lines.footer,
            "the footer under the last stamp",
        );
        Ok(series)
    }

    /// Leaves out some lines, with a warning.
    pub fn leave_out(&mut self, reason: Reason, lines: LeftOut, what: &str) {
        self.account.leave_out(reason, lines);
        if lines.lines > 0 {
            self.notes
                .push(format!("{}: left out {what} ({lines}).", self.request.name));
        }
    }

    pub fn values_of(&self, reading: &Reading) -> &[f64] {
        let width = self.layout.chosen.len();
        &self.values[reading.row * width..][..width]
    }

    pub fn values_of_mut(&mut self, reading: &Reading) -> &mut [f64] {
        let width = self.layout.chosen.len();
        &mut self.values[reading.row * width..][..width]
    }

    /// `values` has a row for each of the new `readings`, which are the wanted step apart.
    pub fn replace_readings(&mut self, readings: Vec<Reading>, values: Vec<f64>) {
        self.readings = readings;
        self.values = values;
        self.is_resampled = true;
        self.sort();
    }

    /// The warning on a number among these `readings` that may be a code for a missing value.
    pub fn warning_on_codes<'r>(
        &self,
        readings: impl Iterator<Item = &'r Reading> + Clone,
    ) -> Option<String> {
        let values = readings.clone().flat_map(|reading| self.values_of(reading));
        let values: Vec<f64> = values.copied().collect();
        let place = |row: u64| {
            let line = readings
                .clone()
                .nth(row as usize)
                .map_or(0, |reading| reading.line);
            format!("{}, line {line}", self.request.name)
        };
        Codes::of(&values, self.layout.chosen.len()).warning(self.request, place)
    }

    pub fn sort(&mut self) {
        self.readings
            .sort_by_key(|reading| (reading.date, reading.seconds));
    }

    /// Keeps one of the sorted readings that agree in their stamps and their values.
    pub fn merge_repeats(&mut self) {
        let mut repeats = LeftOut::default();
        let mut readings = std::mem::take(&mut self.readings);
        readings.dedup_by(|later, first| {
            let stamp = |reading: &Reading| (reading.date, reading.seconds, reading.offset);
            let is_repeat =
                stamp(later) == stamp(first) && self.values_of(later) == self.values_of(first);
            if is_repeat {
                repeats.add(later.line);
            }
            is_repeat
        });
        self.readings = readings;
        self.leave_out(
            Reason::Repeated,
            repeats,
            "what repeats an earlier stamp with the same values",
        );
    }

    /// The readings of each day. They must be sorted.
    pub fn days(&self) -> impl Iterator<Item = &[Reading]> {
        self.readings.chunk_by(|a, b| a.date == b.date)
    }
}
