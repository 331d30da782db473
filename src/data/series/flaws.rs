//! The days that give no sample: why, and which key mends them.

use super::ending::IF_ENDING;
use super::grid::{Flaw, Grid};
use super::readings::{Gap, Reading, Series, lines_of};
use crate::data::Content;
use crate::data::time::as_clock;
use crate::error::{Result, refuse};
use crate::samples::LeftOut;
use crate::text::{counted, duration, listed};
use jiff::civil::Date;

impl std::fmt::Display for Flaw {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Repeats(first, second) => write!(
                f,
                "has {} twice, on lines {} and {}",
                as_clock(first.seconds),
                first.line,
                second.line
            ),
            Self::Empty(reading) => {
                let what = match reading.gap {
                    None => "has no value for",
                    Some(Gap::NoNextReading) => "has no reading one step after",
                    Some(Gap::BlankDay) => "is blank all day, which `blank` does not fill, from",
                    Some(Gap::Uncovered) => "has readings for only a part of the step at",
                    Some(Gap::OffItsStep) => "has a repeated or odd time in the step at",
                    Some(Gap::StepTooLong) => "has readings too far apart for `step` at",
                    Some(Gap::RepeatedHour) => {
                        "has a reading that could be in either of the repeated hours, near"
                    }
                    Some(Gap::Falls) => "has a running total that falls after",
                };
                write!(
                    f,
                    "{what} {} on line {}",
                    as_clock(reading.seconds),
                    reading.line
                )
            }
            Self::Lacks(time) => write!(f, "lacks {}", as_clock(*time)),
            Self::Odd(reading) => write!(
                f,
                "has the odd time {} on line {}",
                as_clock(reading.seconds),
                reading.line
            ),
        }
    }
}

#[derive(Default)]
pub struct FlawedDays<'a>(Vec<(&'a [Reading], Flaw)>);

impl<'a> FlawedDays<'a> {
    pub fn add(&mut self, day: &'a [Reading], flaw: Flaw) {
        self.0.push((day, flaw));
    }

    pub fn lines(&self) -> LeftOut {
        lines_of(self.0.iter().flat_map(|(day, _)| *day).copied())
    }

    pub fn described(&self) -> Vec<(Date, String)> {
        let describe = |(day, flaw): &(&[Reading], Flaw)| (day[0].date, flaw.to_string());
        self.0.iter().map(describe).collect()
    }

    /// Refuses them, or returns the warning that they are left out. `data` is the file from its first
    /// line of data.
    pub fn judge(
        &self,
        series: &Series,
        grid: &Grid,
        data: &[u8],
        is_all: bool,
    ) -> Result<Option<String>> {
        let are_optional = series.request.keys.days.content == Content::KnownAhead && !is_all;
        if self.0.is_empty() || are_optional {
            return Ok(None);
        }
        let name = series.request.name;
        let count = counted(self.0.len(), "day");
        let several_series = self.several_series(series, data);
        if series.request.skips_incomplete() && !is_all {
            let dates = listed(self.0.iter().map(|(day, _)| day[0].date.to_string()), 4);
            let hint =
                several_series.map_or(String::new(), |mend| format!(" It seems that {mend}."));
            let or_falls = if series.is_register() {
                ", or a running total that falls"
            } else {
                ""
            };
            return Ok(Some(format!(
                "{name}: left out {count} with a missing or repeated time{or_falls}: {dates}.{hint}"
            )));
        }
        let mend = several_series.unwrap_or_else(|| {
            let mut mends = self.other_readings(series, grid);
            mends.push(match is_all {
                true => "no day is complete as it is read now".into(),
                false => "mend them, or add incomplete = \"skip\" to leave them out".into(),
            });
            mends.join("; ")
        });
        let described = self.0.iter().map(|(day, flaw)| {
            let line = day.iter().map(|reading| reading.line).min().unwrap_or(0);
            format!("{} (from line {line}) {flaw}", day[0].date)
        });
        refuse!(
            "{name}: {count} without each of the {} once: {}; {mend}",
            counted(grid.times().len(), "time"),
            listed(described, 3)
        )
    }

    /// Hints at keys that would make some of these days complete.
    fn other_readings(&self, series: &Series, grid: &Grid) -> Vec<String> {
        let keys = &series.request.keys;
        let mut mends = Vec::new();
        if series.may_be_ending() {
            mends.push(IF_ENDING.into());
        }
        let is_odd = |(_, flaw): &(_, Flaw)| match flaw {
            Flaw::Odd(reading) => grid.could_combine(reading),
            _ => false,
        };
        let has_a_step = keys.step.is_some() || keys.days.step.is_some();
        let lacks_a_time = |(_, flaw): &(_, Flaw)| matches!(flaw, Flaw::Lacks(_));
        let is_uneven = || {
            !series.readings.iter().all(|reading| grid.has(reading)) || series.segments().len() > 1
        };
        if keys.step.is_none() && self.0.iter().any(is_odd) {
            mends.push(format!(
                "step = \"{}\" averages odd times in",
                duration(grid.step)
            ));
        } else if !has_a_step && !series.is_counted && is_uneven() {
            mends.push(
                "its times are uneven, so add the step that you want, such as step = \"1h\"".into(),
            );
        } else if has_a_step && series.hold.is_none() && self.0.iter().all(lacks_a_time) {
            mends.push(
                "if it logs only changes, say how long a reading may hold, as with hold = \"24h\""
                    .into(),
            );
        }
        if let Some(hold) = series.hold {
            mends.push(format!(
                "a reading holds for at most {}, unless `hold` says otherwise",
                duration(hold)
            ));
        }
        let is_blank = |(_, flaw): &(_, Flaw)| matches!(flaw, Flaw::Empty(reading) if reading.gap.is_none() && !series.is_register());
        if keys.blank.is_none() && self.0.iter().any(is_blank) {
            mends.push("if a blank means zero, add blank = 0".into());
        }
        let (day, flaw) = self.0[0];
        let starts_late = matches!(flaw, Flaw::Lacks(_)) && day[0].date == series.readings[0].date;
        if starts_late && day[0].offset.is_some() && keys.timezone.is_none() {
            let example = "timezone = \"Europe/Berlin\"";
            mends.push(format!(
                "if its days are those of another clock, add that, as in {example}"
            ));
        }
        if starts_late && day[0].offset.is_none() && keys.timezone.is_some() {
            mends.push("if its stamps are in UTC, add file_timezone = \"UTC\"".into());
        }
        mends
    }

    /// The mend, if most times of a day come twice and another column tells those lines apart.
    fn several_series(&self, series: &Series, data: &[u8]) -> Option<String> {
        let repeats_mostly = |day: &[Reading]| {
            let repeats = day
                .windows(2)
                .filter(|pair| pair[0].seconds == pair[1].seconds);
            3 * repeats.count() >= day.len()
        };
        let days = self.0.iter().map(|&(day, _)| day);
        let readings = days.filter(|day| repeats_mostly(day)).flatten().copied();
        series.hint_for_where(readings, data)
    }
}
