//! The time zone in which a series is divided into days: the file's own, or that of `timezone`.

use super::readings::{Reading, Series};
use crate::data::Rules;
use crate::data::time::{
    DAY, FURTHEST_OFFSET, HeaderZone, as_offset, commonest, names_both_clocks_of, zone_named,
    zone_with,
};
use crate::error::{Error, Result, refuse};
use itertools::Itertools;
use jiff::civil::{DateTime, Time};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};
use std::collections::BTreeSet;

const OWN_CLOCK: &str = "the file's own clock";

impl Reading {
    /// What its clock reads, this many `seconds` earlier.
    pub(super) fn before(&self, seconds: u32) -> Option<DateTime> {
        let since_midnight = i64::from(self.seconds) - i64::from(seconds);
        DateTime::from(self.date)
            .checked_add(SignedDuration::from_secs(since_midnight))
            .ok()
    }

    fn instant(&self) -> Option<(Timestamp, Offset)> {
        let offset = Offset::from_seconds(self.offset?).ok()?;
        Some((offset.to_timestamp(self.before(0)?).ok()?, offset))
    }

    /// Whether the clocks of `zone` change on its day.
    pub(super) fn is_on_a_day_of_change(&self, zone: &TimeZone) -> bool {
        let offset_at =
            |time: Time| Some(zone.to_offset(zone.to_timestamp(self.date.to_datetime(time)).ok()?));
        offset_at(Time::MIN) != offset_at(Time::MAX)
    }

    /// The reading converted to the zone `to`. `from` is the zone of a stamp with no offset. A
    /// stamp that ends its interval belongs to the day of the second before it, so its `lead` is
    /// one second.
    fn moved(&self, from: Option<&TimeZone>, to: &TimeZone, lead: u32) -> Option<Self> {
        let shown = self.before(lead)?;
        let instant = match self.offset {
            Some(offset) => Offset::from_seconds(offset).ok()?.to_timestamp(shown),
            None => from?.to_timestamp(shown),
        };
        let instant = instant.ok()?;
        let moment = to.to_datetime(instant);
        let mut moved = *self;
        moved.date = moment.date();
        moved.seconds = moment.time().duration_since(Time::midnight()).as_secs() as u32 + lead;
        moved.offset = Some(to.to_offset(instant).seconds());
        Some(moved)
    }
}

impl Series<'_> {
    /// Puts the readings on the clock of `timezone`, if one is given. Returns the clock, in words.
    pub fn move_to_the_zone(&mut self) -> Result<String> {
        let name = self.request.name;
        self.forget_ends_of_intervals();
        let Some(wanted) = self.request.keys.timezone else {
            return self.own_clock();
        };
        let zone = |key: &str, text: &str| {
            zone_named(text).map_err(|cause| Error::Input(format!("{name}: {key}: {cause}")))
        };
        let to = zone("timezone", wanted)?;
        let mut from = match self.request.keys.file_timezone {
            Some(given) => Some(zone("file_timezone", given)?),
            None => self.zone_in_the_header(&to)?,
        };
        self.note_unused_file_timezone();
        if from.is_none() && self.readings.iter().all(|reading| reading.offset.is_none()) {
            self.notes.push(format!(
                "{name}: its stamps have no offset, so they are taken to be on the clock of {wanted} \
                 already. If they are in UTC, add file_timezone = \"UTC\"."
            ));
            if !self.needs_resampling() {
                return Ok(OWN_CLOCK.into());
            }
            // Intervals are measured between instants, which differ from the clock when it changes.
            from = Some(to.clone());
        }
        let on_the_clock = match &from {
            Some(zone) if self.request.keys.rules == Rules::Current => {
                self.tell_repeated_hours_apart(zone);
                self.dates_counted_by_the_clock(zone)
            }
            _ => BTreeSet::new(),
        };
        for reading in &mut self.readings {
            // Publishers differ on how the periods of a day of 23 or 25 hours are numbered.
            let changes = |zone: &TimeZone| {
                reading.is_on_a_day_of_change(zone) && !on_the_clock.contains(&reading.date)
            };
            if self.is_counted && (reading.seconds > DAY || from.as_ref().is_some_and(changes)) {
                reading.is_complete = false;
            }
            match reading.moved(from.as_ref(), &to, u32::from(self.is_ending)) {
                Some(moved) => *reading = moved,
                None if reading.offset.is_none() && from.is_none() => refuse!(
                    "{name}, line {}: this stamp has no offset, and others have; say which clock it \
                     is on, as with file_timezone = \"UTC\"",
                    reading.line
                ),
                None => refuse!(
                    "{name}, line {}: there is no such time; correct it",
                    reading.line
                ),
            }
        }
        Ok(format!("the clock of {wanted}"))
    }

    /// The clock of the stamps with no offset, if the header gives it. `to` is that of the days.
    fn zone_in_the_header(&mut self, to: &TimeZone) -> Result<Option<TimeZone>> {
        let named = self.layout.time.as_ref().and_then(|time| time.named_zone);
        let plain = self
            .readings
            .iter()
            .find(|reading| reading.offset.is_none());
        let (Some((column, zone)), Some(plain)) = (named, plain) else {
            return Ok(None);
        };
        if let HeaderZone::Offset(seconds) = zone {
            return Ok(Offset::from_seconds(seconds).ok().map(TimeZone::fixed));
        }
        if names_both_clocks_of(&self.layout.called(column), to, plain.date.year()) {
            return Ok(Some(to.clone()));
        }
        let refusal = format!(
            "{}: the name of {} mentions UTC or GMT, but gives no one offset; say which clock its \
             stamps are on, as with file_timezone = \"Europe/London\" or \"+01:00\"",
            self.request.name,
            self.layout.describe(column)
        );
        self.notes.push(self.request.refuse_unless_stored(refusal)?);
        Ok(Some(TimeZone::UTC))
    }

    fn note_unused_file_timezone(&mut self) {
        let all_have_offsets = self.readings.iter().all(|reading| reading.offset.is_some());
        if all_have_offsets && self.request.keys.file_timezone.is_some() {
            self.notes.push(format!(
                "{}: `file_timezone` has no effect, because each stamp is in Unix time or has an \
                 offset of its own, such as Z or +01:00, and that is believed. If those offsets are \
                 wrong, remove them from the file; otherwise remove the key.",
                self.request.name
            ));
        }
    }

    /// In "17:00-18:00" the second time looks like an offset. Over a day it goes beyond any.
    fn forget_ends_of_intervals(&mut self) {
        let is_no_offset = |reading: &Reading| {
            reading
                .offset
                .is_some_and(|offset| offset < -FURTHEST_OFFSET)
        };
        if self.readings.iter().any(is_no_offset) {
            self.readings
                .iter_mut()
                .for_each(|reading| reading.offset = None);
        }
    }

    /// Stamps are on one clock if they have one offset, or the offsets of one real zone.
    fn own_clock(&mut self) -> Result<String> {
        let name = self.request.name;
        // A midnight may be written as its date alone.
        let timed = self
            .readings
            .iter()
            .filter(|reading| reading.offset.is_some() || reading.seconds % DAY > 0);
        let distinct: Vec<&Reading> = timed.unique_by(|reading| reading.offset).collect();
        let [first, other, ..] = distinct[..] else {
            let offset = distinct.first().and_then(|reading| reading.offset);
            self.account.offset = offset;
            return Ok(offset.map_or(OWN_CLOCK.into(), |offset| {
                format!("UTC{}", as_offset(offset))
            }));
        };
        let usual = commonest(self.readings.iter().filter_map(|reading| reading.offset));
        let usual = as_offset(usual.unwrap_or(0));
        let instants: Vec<_> = self.readings.iter().filter_map(Reading::instant).collect();
        if distinct.iter().any(|reading| reading.offset.is_none()) || !zone_with(&instants) {
            let written = |reading: &Reading| reading.offset.map_or("none".into(), as_offset);
            refuse!(
                "{name}: the offset is {} on line {} and {} on line {}, and these are not those \
                 of one zone; say which clock the days follow, as with timezone = \"{usual}\"",
                written(first),
                first.line,
                written(other),
                other.line
            );
        }
        self.notes.push(format!(
            "{name}: its offsets change with summer time, and the days follow that clock. For one \
             clock all year, add timezone = \"{usual}\"."
        ));
        Ok(OWN_CLOCK.into())
    }
}
