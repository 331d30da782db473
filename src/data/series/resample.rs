//! Turns a log, or a series whose step changes, into one reading for each step of a sample.
//!
//! Each reading covers an interval of time (a zero-order hold). A step takes the readings that overlap
//! it, weighted by time, and has a value only if they cover it whole.

use super::late::tolerance;
use super::readings::{Gap, Reading, Series};
use super::regularity::{Segment, segments};
use crate::data::{Combine, Content, beyond_memory};
use crate::error::{Result, refuse};
use crate::text::{duration, listed};
use itertools::Itertools;
use std::ops::Range;

/// Numbers held for each step beside its values.
const NUMBERS_PER_STEP: usize = 8;

/// A reading, and the seconds since 1970 that it covers. With no offset they count on its own clock.
struct Interval {
    reading: Reading,
    seconds: Range<i64>,
}

impl Interval {
    fn length(&self) -> i64 {
        self.seconds.end - self.seconds.start
    }

    fn on_its_clock(&self) -> Range<i64> {
        let offset = i64::from(self.reading.offset.unwrap_or(0));
        self.seconds.start + offset..self.seconds.end + offset
    }

    /// Its overlaps with the steps of a day that begins `day_start` seconds after midnight.
    fn overlaps(&self, day_start: u32, step: u32) -> impl Iterator<Item = Overlap<'_>> {
        let Range { start, end } = self.on_its_clock();
        let into_its_step = (start - i64::from(day_start)).rem_euclid(step.into());
        let starts = (start - into_its_step..end).step_by(step as usize);
        let overlap = move |step_start: i64| Overlap {
            interval: self,
            step_start,
            after: (start - step_start).max(0),
            length: end.min(step_start + i64::from(step)) - start.max(step_start),
        };
        starts.map(overlap).filter(|overlap| overlap.length > 0)
    }
}

/// The part of an interval that lies in one step, which `step_start` names on the clock.
#[derive(Clone, Copy)]
struct Overlap<'a> {
    interval: &'a Interval,
    step_start: i64,
    /// The seconds from the start of the step, and for how many it lasts.
    after: i64,
    length: i64,
}

impl Reading {
    fn instant_in_seconds(&self) -> i64 {
        self.seconds_on_its_clock() - i64::from(self.offset.unwrap_or(0))
    }
}

impl Series<'_> {
    /// Leaves the sorted readings as they are if they have one regular step. `data` is the file from its
    /// first line of data.
    pub fn resample(&mut self, data: &[u8]) -> Result<()> {
        let Some(step) = self.wanted_step else {
            return Ok(());
        };
        let intervals = match self.hold {
            Some(hold) => {
                self.require_one_series(data)?;
                self.intervals_of_a_log(hold, step)
            }
            None => match &self.segments()[..] {
                [] | [_] => return Ok(()),
                several => self.intervals_of_segments(several, step),
            },
        };
        let steps = intervals.iter().map(Interval::length).sum::<i64>() / i64::from(step);
        let each = NUMBERS_PER_STEP + 2 * self.layout.chosen.len();
        if let Some(reason) = beyond_memory(steps as f64 * each as f64) {
            refuse!(
                "{}: at a step of {}, {reason}",
                self.request.name,
                duration(step)
            );
        }
        // Look for codes such as −9999 now, because a mean would hide them.
        self.notes
            .extend(self.warning_on_codes(self.readings.iter()));

        let mut readings = Vec::new();
        let mut values = Vec::new();
        let start = self.request.keys.days.start;
        let name_of_step =
            |overlap: &Overlap| (overlap.step_start, overlap.interval.reading.offset);
        let mut overlaps = intervals
            .iter()
            .flat_map(|interval| interval.overlaps(start, step))
            .peekable();
        while let Some(name) = overlaps.peek().map(name_of_step) {
            let within = overlaps.peeking_take_while(|overlap| name_of_step(overlap) == name);
            let within = within.collect_vec();
            if let Some(reading) = self.reading_of_a_step(&within, step, readings.len()) {
                readings.push(reading);
                values.extend(
                    (0..self.layout.chosen.len()).map(|column| self.combined(&within, column)),
                );
            }
        }
        self.replace_readings(readings, values);
        Ok(())
    }

    pub fn needs_resampling(&self) -> bool {
        self.wanted_step.is_some() && (self.hold.is_some() || self.segments().len() > 1)
    }

    /// Empty if the times mostly repeat, as those of several series do.
    pub fn segments(&self) -> Vec<Segment> {
        let instants = self
            .readings
            .iter()
            .map(Reading::instant_in_seconds)
            .sorted()
            .collect_vec();
        let repeats = instants.len() - instants.iter().dedup().count();
        match self.is_counted || 3 * repeats >= instants.len() {
            true => Vec::new(),
            false => segments(instants.into_iter()),
        }
    }

    /// In the order of time, which within one second is that of the file, or its reverse.
    fn in_time_order(&self) -> Vec<Reading> {
        let mut readings = self.readings.clone();
        // A midnight may be written as its date alone.
        let mut offset = readings.iter().find_map(|reading| reading.offset);
        for reading in &mut readings {
            offset = reading.offset.or(offset);
            reading.offset = offset;
        }
        if readings
            .first()
            .zip(readings.last())
            .is_some_and(|(first, last)| first.line > last.line)
        {
            readings.reverse();
        }
        readings.sort_by_key(Reading::instant_in_seconds);
        readings
    }

    /// Each reading covers the seconds that it `lasts`, up to the next one. A stamp that ends its
    /// interval reaches back instead.
    fn intervals(&self, lasts: impl Fn(i64) -> u32) -> Vec<Interval> {
        let readings = self.in_time_order();
        let instant_at = |place: usize| readings.get(place).map(Reading::instant_in_seconds);
        let interval = |(place, reading): (usize, &Reading)| {
            let instant = reading.instant_in_seconds();
            let length = i64::from(lasts(instant));
            let seconds = if self.is_ending {
                let earlier = place.checked_sub(1).and_then(instant_at);
                earlier.unwrap_or(i64::MIN).max(instant - length)..instant
            } else {
                instant
                    ..instant_at(place + 1)
                        .unwrap_or(i64::MAX)
                        .min(instant + length)
            };
            Interval {
                reading: *reading,
                seconds,
            }
        };
        readings.iter().enumerate().map(interval).collect()
    }

    fn intervals_of_a_log(&mut self, hold: u32, step: u32) -> Vec<Interval> {
        let mut intervals = self.intervals(|_| hold);
        self.close_the_ends(&mut intervals, step);
        let longest = intervals.iter().max_by_key(|interval| interval.length());
        if let Some(longest) = longest.filter(|_| self.request.keys.hold.is_none()) {
            self.notes.push(format!(
                "{}: its readings have no regular step, so each is taken to hold until the next, and is \
                 weighted by that time. The longest is held for {} min, at line {}. Add hold = \"{}\" \
                 to confirm that, or a shorter time if a long wait means that the logger was off.",
                self.request.name,
                (longest.length() as u64).div_ceil(60),
                longest.reading.line,
                duration(hold)
            ));
        }
        intervals
    }

    /// Nothing says when a log was started or exported, so it reaches no further than the steps of its
    /// outermost readings. A first reading that is a few seconds late still opens its step.
    fn close_the_ends(&self, intervals: &mut [Interval], step: u32) {
        let (step, leeway) = (i64::from(step), i64::from(tolerance(step)));
        let start = i64::from(self.request.keys.days.start);
        if let Some(first) = intervals.first_mut() {
            let own = first.on_its_clock();
            let stamp = if self.is_ending {
                own.end - 1
            } else {
                own.start
            };
            let early = own.start - (stamp - (stamp - start).rem_euclid(step));
            if early <= leeway {
                first.seconds.start -= early;
            }
        }
        if let Some(last) = intervals.last_mut().filter(|_| !self.is_ending) {
            let rest = step - (last.on_its_clock().start - start).rem_euclid(step);
            last.seconds.end = last.seconds.end.min(last.seconds.start + rest);
        }
    }

    fn intervals_of_segments(&mut self, segments: &[Segment], step: u32) -> Vec<Interval> {
        let own_step = |instant: i64| {
            let within = instant - i64::from(self.is_ending);
            segments[segments
                .partition_point(|segment| segment.from <= within)
                .max(1)
                - 1]
            .step
        };
        let may_hold = self.request.keys.days.content == Content::KnownAhead;
        let mut intervals = self.intervals(own_step);
        for place in 0..intervals.len() {
            let own = own_step(intervals[place].reading.instant_in_seconds());
            if intervals[place].length() < i64::from(own) {
                // Its neighbour has the same time, or comes too soon.
                let neighbour = if self.is_ending { place - 1 } else { place + 1 };
                intervals[place].reading.invalidate(Gap::OffItsStep);
                intervals[neighbour].reading.invalidate(Gap::OffItsStep);
            } else if !(step.is_multiple_of(own) || (may_hold && own.is_multiple_of(step))) {
                intervals[place].reading.invalidate(Gap::StepTooLong);
            }
        }
        let described = segments.iter().map(|segment| {
            let first = intervals.partition_point(|interval| interval.seconds.start < segment.from);
            let date = intervals[first.min(intervals.len() - 1)].reading.date;
            format!("{} from {date}", duration(segment.step))
        });
        let advice = match self.request.keys.combine.is_none() && !self.is_register() {
            true => {
                " Each is weighted by its time. If they are amounts such as kWh, add combine = \"sum\"."
            }
            false => "",
        };
        self.notes.push(format!(
            "{}: the step between its readings changes: {}.{advice}",
            self.request.name,
            listed(described, 4)
        ));
        intervals
    }

    /// The reading for the step that all of `within` overlap, whose values will be in this `row`.
    fn reading_of_a_step(&self, within: &[Overlap], step: u32, row: usize) -> Option<Reading> {
        let sources = || within.iter().map(|overlap| &overlap.interval.reading);
        let spoilt = sources().find(|reading| !reading.is_complete);
        let mut reading = spoilt.unwrap_or(&within[0].interval.reading).with_row(row);
        reading.move_to(within[0].step_start)?;
        reading.seconds += u32::from(self.is_ending) * step;
        reading.is_filled_in = sources().all(|reading| reading.is_filled_in);
        let starts_here =
            |overlap: &&Overlap| overlap.interval.on_its_clock().start >= overlap.step_start;
        reading.lines = within.iter().filter(starts_here).count() as u32;

        let covered: i64 = within.iter().map(|overlap| overlap.length).sum();
        // A register is needed only at the start of the step.
        let is_covered = match self.is_register() {
            true => within[0].after == 0,
            false => covered == i64::from(step),
        };
        if !is_covered {
            reading.invalidate(Gap::Uncovered);
        }
        let falls = |(earlier, later)| {
            let mut pairs = self.values_of(earlier).iter().zip(self.values_of(later));
            pairs.any(|(earlier, later)| later < earlier)
        };
        if self.is_register() && sources().tuple_windows().any(falls) {
            reading.invalidate(Gap::Falls);
        }
        Some(reading)
    }

    fn combined(&self, within: &[Overlap], column: usize) -> f64 {
        let value = |overlap: &Overlap| self.values_of(&overlap.interval.reading)[column];
        let first = within[0];
        let values = within.iter().map(value);
        match self.request.keys.combine.unwrap_or(Combine::Mean) {
            _ if self.is_register() => value(&first),
            Combine::Mean => {
                // Equal lengths have the weight 1, and give the plain mean to its last digit.
                let weight = |overlap: &Overlap| overlap.length as f64 / first.length as f64;
                let weighted = within
                    .iter()
                    .map(|overlap| weight(overlap) * value(overlap));
                weighted.sum::<f64>() / within.iter().map(weight).sum::<f64>()
            }
            Combine::Sum => {
                let share =
                    |overlap: &Overlap| overlap.length as f64 / overlap.interval.length() as f64;
                within
                    .iter()
                    .map(|overlap| share(overlap) * value(overlap))
                    .sum()
            }
            Combine::Min => values.fold(value(&first), f64::min),
            Combine::Max => values.fold(value(&first), f64::max),
        }
    }
}
