//! Holds files that name times of day to the horizon's clock, so that none is shifted unseen.

use super::Reader;
use super::horizon::Horizon;
use super::spec::Form;
use super::values::{Constant, Written};
use crate::data::{DAY, DataTable, DateOrder, HOUR, Moment, as_clock, as_offset, time_of_day};
use crate::error::Result;
use crate::samples::Lines;
use crate::text::duration;
use itertools::Itertools;
use jiff::civil::Time;
use std::sync::Arc;

/// A table of so many times, with one gap that is longer than all the others, may have lost a line.
const EVEN_TIMES: usize = 8;

/// Whether the lines of this key's file are entries. Those of any other key are agents or rows.
fn has_lines_for_entries(key: &str) -> bool {
    let is_value = [".lower", ".upper", ".base"]
        .iter()
        .any(|name| key.contains(name));
    ["game.d", "game.C"].contains(&key)
        || key.starts_with("game.parameters")
        || (key.starts_with("constraints") && is_value)
}

/// A time of day, or the start of an interval such as "06:00 - 16:00".
fn start_of(name: &str) -> Option<u32> {
    match name.split_once(['-', '–']) {
        Some((start, end)) => time_of_day(end).and(time_of_day(start)),
        None => time_of_day(name),
    }
}

/// None unless there are several, and all are times of day.
fn times_in(names: &[String]) -> Option<Vec<u32>> {
    let times: Vec<u32> = names
        .iter()
        .map(|name| start_of(name))
        .collect::<Option<_>>()?;
    (times.len() > 1).then_some(times)
}

/// The time of day in a timestamp. The order of its day and month does not matter.
fn time_in_stamp(text: &str) -> Option<u32> {
    match Moment::of_all(&[text], None)
        .or_else(|_| Moment::of_all(&[text], Some(DateOrder::Dmy)))
        .ok()?[0]?
    {
        Moment::Dated(shown, _) => Some(shown.time().duration_since(Time::MIN).as_secs() as u32),
        Moment::TimeOfDay(_) => None,
    }
}

impl Reader<'_> {
    /// Gives a `constant` whose lines or columns are named by times of day one for each step, from the
    /// horizon's start.
    pub(super) fn on_the_clock(&self, mut constant: Constant, key: &str) -> Result<Constant> {
        let (Some(horizon), Some(table), None) =
            (&self.horizon, constant.table.clone(), &constant.sparse)
        else {
            return Ok(constant);
        };
        let values = constant.values.clone();
        let width = constant.columns;
        if let Some(times) = times_in(&table.headers).filter(|times| times.len() == width) {
            let sources = self.source_of_each_step(horizon, &times, &table.name, key)?;
            let rows = values.chunks(width);
            let moved = rows.flat_map(|row| sources.iter().map(move |&column| row[column]));
            constant.values = Arc::new(moved.collect_vec().into());
            constant.columns = sources.len();
        } else if !has_lines_for_entries(key) {
            return Ok(constant);
        } else if let Some(times) = times_in(&table.times).or_else(|| times_in(&table.labels)) {
            let sources = self.source_of_each_step(horizon, &times, &table.name, key)?;
            let moved = sources
                .iter()
                .flat_map(|&line| &values[line * width..][..width]);
            constant.values = Arc::new(moved.copied().collect_vec().into());
            constant.rows = sources.len();
            constant.written = Written::Rows;
        } else if let Some(first) = table.times.first()
            && table.count == horizon.usual_steps()
        {
            match time_in_stamp(first) {
                Some(first) => self.require_start(horizon, first, &table.name, key)?,
                None if horizon.start > 0 => self.files.note(format!(
                    "{}: its first line, \"{first}\", is taken to be the step at {}. Write its times \
                     as HH:MM to have them matched with the clock.",
                    table.name,
                    as_clock(horizon.start)
                )),
                None => {}
            }
        }
        Ok(constant)
    }

    /// For each step, the position of the latest of the `times` that is not after it. So a value holds
    /// until the next time, as in a tariff.
    fn source_of_each_step(
        &self,
        horizon: &Horizon,
        times: &[u32],
        file: &str,
        key: &str,
    ) -> Result<Vec<usize>> {
        let step = horizon.step;
        let are_ends = times.contains(&DAY) && !times.contains(&0);
        let mut sources = vec![None; horizon.usual_steps()];
        for (position, &time) in times.iter().enumerate() {
            let since = horizon.until_time_of_day(time);
            self.require(since.is_multiple_of(step), key, || {
                format!(
                    "{file} has the time {}, at which no step of {} starts; correct it, or change horizon.step",
                    as_clock(time),
                    duration(step)
                )
            })?;
            let earlier = sources[(since / step) as usize].replace(position);
            self.require(earlier.is_none(), key, || {
                format!(
                    "{file} has the time {} twice; remove one",
                    as_clock(time % DAY)
                )
            })?;
        }
        let given = sources.iter().positions(Option::is_some).collect_vec();
        self.note_a_lost_time(horizon, &given, file);

        // With times that end their intervals, a value holds back to the time before it.
        if are_ends {
            sources.rotate_left(1);
            sources.reverse();
        }
        let mut holding = sources.iter().rev().find_map(|&source| source).unwrap_or(0);
        let mut filled = Vec::new();
        for source in sources {
            holding = source.unwrap_or(holding);
            filled.push(holding);
        }
        if are_ends {
            filled.reverse();
        }
        Ok(filled)
    }

    /// `given` are the ascending steps that have a time in the file.
    fn note_a_lost_time(&self, horizon: &Horizon, given: &[usize], file: &str) {
        let steps = horizon.usual_steps();
        let pairs = given.iter().circular_tuple_windows();
        let gaps = pairs
            .map(|(&from, &to)| ((to + steps - from) % steps, from))
            .sorted()
            .collect_vec();
        if let [(least, _), .., (longest, from)] = gaps[..]
            && gaps.len() >= EVEN_TIMES
            && gaps[gaps.len() / 2].0 == least
            && longest > least
        {
            let time = as_clock((horizon.start + (from + least) as u32 * horizon.step) % DAY);
            self.files.note(format!(
                "{file}: it has no value for {time}, so a neighbouring one holds there. Add that \
                 time if it is missing."
            ));
        }
    }

    /// A day's values whose `first` time is given must start with the horizon, or end its first step.
    fn require_start(&self, horizon: &Horizon, first: u32, file: &str, key: &str) -> Result<()> {
        let since = horizon.until_time_of_day(first);
        self.require(since == 0 || since == horizon.step, key, || {
            format!(
                "a day of {file} starts at {}, and the horizon at {}; change one of them, or give \
                 samples as a series with period = \"day\"",
                as_clock(first),
                as_clock(horizon.start)
            )
        })
    }

    /// Refuses samples whose days are not those of the horizon.
    pub(super) fn require_same_clock(
        &self,
        table: &DataTable,
        form: &Form,
        key: &str,
    ) -> Result<()> {
        let Some(horizon) = &self.horizon else {
            return Ok(());
        };
        let file = &table.name;
        let account = table.account();
        let Some(step) = account.step_seconds else {
            let last_word = |header: &String| time_of_day(header.rsplit([' ', '_', '@']).next()?);
            let first = table.headers.first().and_then(last_word);
            return first.map_or(Ok(()), |first| {
                self.require_start(horizon, first, file, key)
            });
        };
        let Some(fleet) = &self.fleet else {
            return Ok(());
        };
        if form.cumulative == Some(true) && form.scale.is_none() && step != HOUR {
            self.files.note(format!(
                "{file}: the differences of a running total are energy in each {}, and limits are on \
                 power. Add scale = {} to turn kWh into kW.",
                duration(step),
                f64::from(HOUR) / f64::from(step)
            ));
        }
        match (account.offset, fleet.offsets.first()) {
            (Some(own), Some(&other)) if !fleet.offsets.contains(&own) => Err(self.wrong(
                key,
                format!(
                    "the stamps of {file} are in UTC{}, and those of the sessions in UTC{}; name the \
                     local clock, as with horizon.timezone = \"Europe/Berlin\"",
                    as_offset(own),
                    as_offset(other)
                ),
            )),
            _ => Ok(()),
        }
    }
}
