//! Reads `[horizon]`: the steps of the planned day, on the local clock.

use super::Reader;
use super::limits;
use super::schema::GameKind;
use crate::data::{DAY, Days, HOUR, as_clock, seconds_in, time_of_day, zone_named};
use crate::error::Result;
use crate::text::{counted, duration, excerpt};
use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use std::sync::Arc;

/// Stands for the date where none is known. No clock changes on it.
const ANY_DATE: Date = jiff::civil::date(2001, 1, 10);

/// An error on this key says that the files lack what the planned day needs. Another day may have it.
pub const DATE_KEY: &str = "horizon.date";

#[derive(Clone)]
pub struct Horizon {
    /// In seconds, from midnight and for each step.
    pub start: u32,
    pub step: u32,
    pub date: Option<Date>,
    /// For each step, which of the [usual steps](Self::usual_steps) has its time of day. When the clocks
    /// change, some of those come twice or not at all.
    pub slots: Arc<[usize]>,
    pub zone: TimeZone,
    pub begins: Timestamp,
}

impl Horizon {
    /// None if a change of the clocks falls within a step, or skips the start.
    pub fn new(start: u32, step: u32, date: Option<Date>, zone: TimeZone) -> Option<Self> {
        let seconds = |count: u32| SignedDuration::from_secs(count.into());
        let first = DateTime::from(date.unwrap_or(ANY_DATE))
            .checked_add(seconds(start))
            .ok()?;
        let begins = zone.to_timestamp(first).ok()?;
        let ends = zone
            .to_timestamp(first.checked_add(seconds(DAY)).ok()?)
            .ok()?;
        let length = u32::try_from(ends.duration_since(begins).as_secs()).ok()?;
        let slot = |number: u32| {
            let shown = zone.to_datetime(begins.checked_add(seconds(number * step)).ok()?);
            let since = u32::try_from(shown.duration_since(first).as_secs()).ok()?;
            (since < DAY && since.is_multiple_of(step)).then_some((since / step) as usize)
        };
        let slots: Arc<[usize]> = (0..length / step).map(slot).collect::<Option<_>>()?;
        (length.is_multiple_of(step) && !slots.is_empty()).then_some(Self {
            start,
            step,
            date,
            slots,
            zone,
            begins,
        })
    }

    pub fn steps(&self) -> usize {
        self.slots.len()
    }

    /// Those of a day on which the clocks do not change. Values are given for these.
    pub fn usual_steps(&self) -> usize {
        (DAY / self.step) as usize
    }

    pub fn has_clock_change(&self) -> bool {
        self.steps() != self.usual_steps()
    }

    /// The length of a step.
    pub fn hours(&self) -> f64 {
        f64::from(self.step) / f64::from(HOUR)
    }

    /// The time at which each step starts, as "17:30". A time that comes again is "02:30 (2)".
    pub fn times(&self) -> Arc<[String]> {
        let name = |(number, &slot): (usize, &usize)| {
            let time = as_clock((self.start + slot as u32 * self.step) % DAY);
            match self.slots[..number].contains(&slot) {
                true => format!("{time} (2)"),
                false => time,
            }
        };
        self.slots.iter().enumerate().map(name).collect()
    }

    /// The seconds from the day's start until the clock shows this `time`, on that day.
    pub fn until_time_of_day(&self, time: u32) -> u32 {
        (time + DAY - self.start) % DAY
    }

    /// What the clock shows at the day's start.
    pub fn first_time(&self) -> DateTime {
        self.zone.to_datetime(self.begins)
    }

    /// "2025-06-10 from 12:00, in 48 steps of 30min".
    pub fn describe(&self) -> String {
        format!(
            "{} from {}, in {} of {}",
            self.date.map_or("a day".into(), |date| date.to_string()),
            as_clock(self.start),
            counted(self.steps(), "step"),
            duration(self.step)
        )
    }
}

/// What the keys say of the day, before any file is read.
#[derive(Clone, Default)]
pub struct DayKeys {
    pub days: Days,
    /// The local clock and its name, if the scenario names one.
    pub zone: Option<(String, TimeZone)>,
}

impl Reader<'_> {
    /// The day that is planned, as far as it is known by now.
    pub(super) fn planned_date(&self) -> Option<Date> {
        let of_the_sessions = || self.horizon.as_ref()?.date;
        self.day.days.before.or_else(of_the_sessions)
    }

    pub(super) fn day_keys(&self) -> Result<DayKeys> {
        let Some(keys) = &self.scenario.horizon else {
            return Ok(DayKeys::default());
        };
        self.require(
            self.scenario.game.kind == GameKind::Aggregative,
            "horizon",
            || {
                "only the entries of an aggregative game can be steps of a day; remove this table"
                    .into()
            },
        )?;
        let wrong = |key: &str, text: &str, cause: &str| {
            self.wrong(key, format!("\"{}\" {cause}", excerpt(text, 40)))
        };
        let start = keys.start.as_ref().map(|text| {
            let cause = "is no time of day; write one such as \"12:00\"";
            let time = time_of_day(text).filter(|&time| time < DAY);
            time.ok_or_else(|| wrong("horizon.start", text, cause))
        });
        let step = keys.step.as_ref().map(|text| {
            let cause = format!(
                "does not divide a day into at most {} steps; write a length such as \"15min\" or \"1h\"",
                limits::DIMENSION
            );
            let divides = |&step: &u32| DAY.is_multiple_of(step) && u64::from(DAY / step) <= limits::DIMENSION;
            seconds_in(text).filter(divides).ok_or_else(|| wrong("horizon.step", text, &cause))
        });
        let days = Days {
            start: start.transpose()?.unwrap_or(0),
            step: step.transpose()?,
            before: self.date(&keys.date, DATE_KEY)?,
            ..Days::default()
        };
        Ok(DayKeys {
            days,
            zone: self.named_zone(keys.timezone.as_ref())?,
        })
    }

    /// The horizon's `own` clock, or else the one that a series of samples is cut on. They must agree.
    fn named_zone(&self, own: Option<&String>) -> Result<Option<(String, TimeZone)>> {
        let constraints = self.scenario.constraints.iter();
        let values = constraints
            .flat_map(|keys| [&keys.base, &keys.lower, &keys.upper])
            .flatten();
        let values = values.chain(self.scenario.samples.variables.values());
        let of_series = values.filter_map(|value| value.form()?.timezone.as_ref());
        let mut names = own.into_iter().chain(of_series);
        let Some(name) = names.next() else {
            return Ok(None);
        };
        let key = if own.is_some() {
            "horizon.timezone"
        } else {
            "constraints"
        };
        let zone = zone_named(name).map_err(|cause| self.wrong(key, cause))?;
        match names.find(|other| zone_named(other).is_ok_and(|other| other != zone)) {
            Some(other) => Err(self.wrong(
                key,
                format!(
                    "the planned day follows the clock of {name}, and a series follows that of \
                     {other}, which would shift its hours; give horizon.timezone alone"
                ),
            )),
            None => Ok(Some((name.clone(), zone))),
        }
    }

    /// The day that starts on `date`, in steps of so many seconds, on the clock of `zone`.
    pub(super) fn horizon_on(
        &self,
        step: u32,
        date: Option<Date>,
        zone: TimeZone,
    ) -> Result<Horizon> {
        Horizon::new(self.day.days.start, step, date, zone).ok_or_else(|| {
            let cause = format!(
                "the clocks change in the day of {}, and not between two of its steps of {}; take a \
                 shorter horizon.step, or another horizon.start",
                date.unwrap_or(ANY_DATE),
                duration(step)
            );
            self.wrong("horizon", cause)
        })
    }

    /// The horizon of a game whose agents are given by `[local]`.
    pub(super) fn plain_horizon(&self) -> Result<Option<Horizon>> {
        if self.scenario.horizon.is_none() {
            return Ok(None);
        }
        let step = self.step_of_the_entries()?;
        let zone = self
            .day
            .zone
            .as_ref()
            .map_or(TimeZone::UTC, |named| named.1.clone());
        let date = self.day.days.before;
        let horizon = self.horizon_on(step, date, zone)?;
        self.require(!horizon.has_clock_change(), DATE_KEY, || {
            format!(
                "the clocks change in the day of {}, so it has {} and not {}. Only [vehicles] and \
                 [batteries] can be laid over such a day; use them, or plan it without a horizon",
                date.unwrap_or(ANY_DATE),
                counted(horizon.steps(), "step"),
                horizon.usual_steps()
            )
        })?;
        Ok(Some(horizon))
    }

    /// From `horizon.step` or `game.dimension`, which must agree.
    fn step_of_the_entries(&self) -> Result<u32> {
        let day = u64::from(DAY);
        let (key, cause) = match (
            self.day.days.step,
            self.scenario.game.dimension.map(|count| count.0),
        ) {
            (Some(step), None) => return Ok(step),
            (Some(step), Some(n)) if day / u64::from(step) == n => return Ok(step),
            (None, Some(n)) if n > 0 && day.is_multiple_of(n) => return Ok((day / n) as u32),
            (Some(step), Some(n)) => (
                "game.dimension",
                format!(
                    "a day has {} of {}, and not {n}; remove this key, or change horizon.step",
                    counted((DAY / step) as usize, "step"),
                    duration(step)
                ),
            ),
            (None, Some(n)) => (
                "game.dimension",
                format!(
                    "{n} steps do not divide a day into whole seconds; change it, or remove [horizon]"
                ),
            ),
            (None, None) => (
                "horizon.step",
                "this key is missing; give a length such as \"1h\"".into(),
            ),
        };
        Err(self.wrong(key, cause))
    }
}
