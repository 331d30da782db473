//! The times that a complete day has, and the steps of a sample that they fall into.

use super::readings::{Reading, Series};
use crate::data::time::{DAY, commonest, seconds_in};
use crate::data::{Combine, Content};
use crate::error::{Result, refuse};
use crate::text::{duration, excerpt};

/// Why a day does not fill the grid.
#[derive(Debug, Clone, Copy)]
pub enum Flaw {
    /// Two readings with one time and other values.
    Repeats(Reading, Reading),
    Empty(Reading),
    /// A time of day.
    Lacks(u32),
    Odd(Reading),
}

pub struct Grid {
    /// The seconds between the file's readings.
    pub step: u32,
    /// When a day starts, and its first reading.
    start: u32,
    first: u32,
    /// The seconds between a sample's entries.
    pub sample_step: u32,
    /// None without the key `step`.
    combine: Option<Combine>,
    is_ending: bool,
}

impl Combine {
    fn of(self, values: impl ExactSizeIterator<Item = f64>) -> f64 {
        let count = values.len() as f64;
        match self {
            Self::Mean => values.sum::<f64>() / count,
            Self::Sum => values.sum(),
            Self::Min => values.fold(f64::INFINITY, f64::min),
            Self::Max => values.fold(f64::NEG_INFINITY, f64::max),
        }
    }
}

impl Grid {
    /// The grid of a series whose readings are sorted.
    pub fn of(series: &Series) -> Result<Self> {
        let name = series.request.name;
        let keys = &series.request.keys;
        let pairs = series.days().flat_map(|day| day.windows(2));
        let gaps = pairs.map(|pair| pair[1].seconds - pair[0].seconds);
        let own = || commonest(gaps.filter(|&gap| gap > 0)).unwrap_or(DAY);
        let step = series
            .wanted_step
            .filter(|_| series.is_resampled)
            .unwrap_or_else(own);
        if !DAY.is_multiple_of(step) {
            refuse!(
                "{name}: its readings are mostly {step} seconds apart, which does not divide a day; \
                 give them a regular step, or weight them by time, as with step = \"1h\" and hold = \"1h\""
            );
        }
        let phase = commonest(series.readings.iter().map(|reading| reading.seconds % step));
        // The amounts of a register's steps add up.
        let usual = if series.is_register() {
            Combine::Sum
        } else {
            Combine::Mean
        };
        let of_the_days = keys
            .days
            .step
            .filter(|&wanted| wanted != step)
            .map(duration);
        let holds_for_several = |wanted: &str| {
            keys.days.content == Content::KnownAhead
                && seconds_in(wanted).is_some_and(|wanted| step.is_multiple_of(wanted))
        };
        let wanted = keys.step.or(of_the_days.as_deref());
        let wanted = wanted.filter(|wanted| !holds_for_several(wanted));
        let start = series.start;
        Ok(Self {
            step,
            start,
            first: match (phase.unwrap_or(0) + DAY - start) % step {
                0 if series.is_ending => start + step,
                delay => start + delay,
            },
            sample_step: wanted.map_or(Ok(step), |text| longer_step(text, step, name))?,
            combine: wanted.map(|_| keys.combine.unwrap_or(usual)),
            is_ending: series.is_ending,
        })
    }

    pub fn times(&self) -> impl ExactSizeIterator<Item = u32> {
        (0..DAY / self.step).map(|slot| self.first + slot * self.step)
    }

    /// Whether a step starts at this time of day, by the clock or by the readings.
    pub fn has_a_step_from(&self, time: u32) -> bool {
        time.is_multiple_of(self.step) || time % self.step == self.first % self.step
    }

    /// The time that names each entry.
    pub fn times_of_a_sample(&self) -> impl Iterator<Item = u32> + Clone {
        let first = match self.combine {
            None => self.first,
            Some(_) => self.start + u32::from(self.is_ending) * self.sample_step,
        };
        (0..DAY / self.sample_step).map(move |slot| first + slot * self.sample_step)
    }

    pub fn has(&self, reading: &Reading) -> bool {
        let since_first = reading.seconds.checked_sub(self.first);
        since_first.is_some_and(|since| since < DAY && since.is_multiple_of(self.step))
    }

    /// The step of the sample that a reading falls into. None if it lies outside the day.
    fn slot(&self, reading: &Reading) -> Option<u32> {
        let within = reading
            .seconds
            .checked_sub(self.start + u32::from(self.is_ending))?;
        (within < DAY).then_some(within / self.sample_step)
    }

    /// Whether a step's mean or extreme could take a reading in that is off the grid.
    pub fn could_combine(&self, reading: &Reading) -> bool {
        self.combine != Some(Combine::Sum) && self.slot(reading).is_some()
    }

    /// What keeps a day, sorted by time, from being a sample.
    pub fn flaw(&self, day: &[Reading]) -> Option<Flaw> {
        if let Some(pair) = day
            .windows(2)
            .find(|pair| pair[0].seconds == pair[1].seconds)
        {
            return Some(Flaw::Repeats(pair[0], pair[1]));
        }
        if let Some(reading) = day.iter().find(|reading| !reading.is_complete) {
            return Some(Flaw::Empty(*reading));
        }
        let is_there = |time: &u32| {
            day.binary_search_by_key(time, |reading| reading.seconds)
                .is_ok()
        };
        if let Some(time) = self.times().find(|time| !is_there(time)) {
            return Some(Flaw::Lacks(time));
        }
        let has_a_place = |reading: &&Reading| {
            self.has(reading) || (self.combine.is_some() && self.could_combine(reading))
        };
        day.iter()
            .find(|reading| !has_a_place(reading))
            .copied()
            .map(Flaw::Odd)
    }

    /// The sample of a complete day.
    pub fn sample(&self, day: &[Reading], series: &Series) -> Vec<f64> {
        let Some(combine) = self.combine else {
            return day
                .iter()
                .flat_map(|reading| series.values_of(reading))
                .copied()
                .collect();
        };
        let mut sample = Vec::new();
        for within in day.chunk_by(|a, b| self.slot(a) == self.slot(b)) {
            for column in 0..series.layout.chosen.len() {
                sample.push(
                    combine.of(within
                        .iter()
                        .map(|reading| series.values_of(reading)[column])),
                );
            }
        }
        sample
    }
}

/// The seconds of the key `step`.
pub fn step_in(text: &str, name: &str) -> Result<u32> {
    match seconds_in(text).filter(|&seconds| DAY.is_multiple_of(seconds)) {
        Some(seconds) => Ok(seconds),
        None => refuse!(
            "{name}: step = \"{}\" is no length of time that divides a day; write one such as \
             \"15min\" or \"1h\"",
            excerpt(text, 40)
        ),
    }
}

/// The same, for a file whose readings are `own` seconds apart.
fn longer_step(text: &str, own: u32, name: &str) -> Result<u32> {
    let seconds = step_in(text, name)?;
    if !seconds.is_multiple_of(own) {
        let own = duration(own);
        refuse!(
            "{name}: step = \"{}\" is no multiple of the {own} between its readings, and none are \
             filled in; write step = \"{own}\" or a multiple, or add hold = \"{own}\" if each reading \
             holds for that long",
            excerpt(text, 40)
        );
    }
    Ok(seconds)
}
