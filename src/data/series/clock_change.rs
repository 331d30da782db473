//! Forecasts and prices for a day on which the clocks change. Such a day must be planned like any other.

use super::grid::Grid;
use super::readings::{Reading, Series};
use crate::data::time::{DAY, zone_named};
use jiff::SignedDuration;
use jiff::civil::DateTime;

impl Series<'_> {
    /// The seconds in a sorted `day`, by the offsets of its stamps or else by the named clock.
    fn length_of(&self, day: &[Reading]) -> Option<i64> {
        if let Some((first, last)) = day.first()?.offset.zip(day.last()?.offset) {
            return Some(i64::from(DAY) + i64::from(first - last));
        }
        let zone = zone_named(self.request.keys.timezone?).ok()?;
        let instant = |seconds: u32| {
            let shown =
                DateTime::from(day[0].date).checked_add(SignedDuration::from_secs(seconds.into()));
            Some(zone.to_timestamp(shown.ok()?).ok()?.as_second())
        };
        Some(instant(self.start + DAY)? - instant(self.start)?)
    }

    /// A reading for each time of a usual day. A time that comes twice takes its first, and one that is
    /// skipped, which no plan uses, takes a neighbour. None unless the clocks change in this sorted `day`,
    /// and it has a value for each of its true steps.
    pub fn as_usual_day(&self, day: &[Reading], grid: &Grid) -> Option<Vec<Reading>> {
        let length = self
            .length_of(day)
            .filter(|&length| length != i64::from(DAY))?;
        let step = i64::from(grid.step);
        // Repeats with equal values have been merged, so a long day may have fewer readings than steps.
        let times = day.chunk_by(|a, b| a.seconds == b.seconds).count() as i64;
        let is_whole = times * step == length.min(DAY.into())
            && day.len() as i64 * step <= length
            && day
                .iter()
                .all(|reading| reading.is_complete && grid.has(reading));
        let reading_at = |time: u32| {
            let place = day.partition_point(|reading| reading.seconds < time);
            let mut reading = day[place.min(day.len() - 1)];
            reading.seconds = time;
            reading
        };
        is_whole.then(|| grid.times().map(reading_at).collect())
    }
}
