//! The ambiguous hour when daylight saving time ends. Stamps with no offset show it twice, and only
//! the order of the lines tells which is which.

use super::readings::{Gap, Reading, Series};
use crate::data::time::DAY;
use itertools::Itertools;
use jiff::civil::Date;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use std::collections::BTreeSet;
use std::ops::Range;

/// The lines on each side of the repeated hour that must be in order too.
const NEIGHBOURS: usize = 2;

impl Reading {
    /// The offsets that `zone` could have had, `lead` seconds before its stamp.
    fn offsets_in(&self, zone: &TimeZone, lead: u32) -> Option<AmbiguousOffset> {
        Some(zone.to_ambiguous_timestamp(self.before(lead)?).offset())
    }

    /// The offsets before and after the change, if the clocks show its time twice.
    fn two_offsets(&self, zone: &TimeZone, lead: u32) -> Option<[Offset; 2]> {
        match self.offsets_in(zone, lead)? {
            AmbiguousOffset::Fold { before, after } if self.offset.is_none() => {
                Some([before, after])
            }
            _ => None,
        }
    }
}

impl Series<'_> {
    /// Gives an offset to the readings of each repeated hour of `zone`, if they are in order, forwards
    /// or backwards. It needs the order of the file.
    pub fn tell_repeated_hours_apart(&mut self, zone: &TimeZone) {
        // The end of an interval is written with the offset of the interval, or with that of its instant.
        let leads = [u32::from(self.is_ending), 0];
        for lead in leads.into_iter().dedup() {
            let offsets = |reading: &Reading| reading.two_offsets(zone, lead);
            let mut start = 0;
            for (count, offsets) in self
                .readings
                .iter()
                .map(offsets)
                .dedup_with_count()
                .collect_vec()
            {
                if let Some(offsets) = offsets {
                    self.put_in_order(start..start + count, offsets, zone, lead);
                }
                start += count;
            }
        }
        // In a regular series the other hour is then missing. In a log nothing would show.
        for reading in self.readings.iter_mut().filter(|_| self.hold.is_some()) {
            if reading.two_offsets(zone, leads[0]).is_some() {
                reading.invalidate(Gap::RepeatedHour);
            }
        }
    }

    /// The `run` of lines has the first offset up to where its times go back, and then the second.
    fn put_in_order(
        &mut self,
        run: Range<usize>,
        [before, after]: [Offset; 2],
        zone: &TimeZone,
        lead: u32,
    ) {
        let around =
            run.start.saturating_sub(NEIGHBOURS)..self.readings.len().min(run.end + NEIGHBOURS);
        let offsets_in_order = |(direction, first, second): (i64, Offset, Offset)| {
            let shown = |place: usize| direction * self.readings[place].seconds_on_its_clock();
            let turn = (run.start + 1..run.end).find(|&place| shown(place) <= shown(place - 1))?;
            let offset_at = |place: usize| {
                let reading = &self.readings[place];
                let by_its_place = match reading.offsets_in(zone, lead)? {
                    AmbiguousOffset::Unambiguous { offset } => offset,
                    _ if place < turn => first,
                    _ => second,
                };
                reading.offset.or(Some(by_its_place.seconds()))
            };
            let offsets: Vec<i32> = around.clone().map(offset_at).collect::<Option<_>>()?;
            let instant = |(place, &offset)| shown(place) - direction * i64::from(offset);
            let instants = around.clone().zip(&offsets).map(instant);
            instants.is_sorted_by(|a, b| a < b).then_some(offsets)
        };
        let directions = [(1, before, after), (-1, after, before)];
        if let [offsets] = &directions
            .into_iter()
            .filter_map(offsets_in_order)
            .collect_vec()[..]
        {
            for (reading, &offset) in self.readings[around].iter_mut().zip(offsets) {
                reading.offset = Some(offset);
            }
        }
    }

    /// The dates whose numbered hours follow the clock of `zone` when it changes: they repeat its hour
    /// or skip it, and end at 24. Other publishers count on to 25, or stop at 23.
    pub fn dates_counted_by_the_clock(&self, zone: &TimeZone) -> BTreeSet<Date> {
        if !self.is_counted {
            return BTreeSet::new();
        }
        let is_in_doubt = |reading: &&Reading| {
            let is_plain = matches!(
                reading.offsets_in(zone, 1),
                Some(AmbiguousOffset::Unambiguous { .. })
            );
            reading.seconds > DAY || !(is_plain || reading.offset.is_some())
        };
        let in_doubt = self.readings.iter().filter(is_in_doubt);
        let in_doubt: BTreeSet<Date> = in_doubt.map(|reading| reading.date).collect();
        let last_hours = self
            .readings
            .iter()
            .filter(|reading| reading.seconds == DAY);
        last_hours
            .map(|reading| reading.date)
            .filter(|date| !in_doubt.contains(date))
            .collect()
    }
}
