//! Whether a series has a regular step, and for how long each of its readings holds.
//!
//! In a regular series, a time with no reading is a gap. In a log, it means that nothing has
//! changed.

use super::readings::Series;
use crate::data::time::{DAY, commonest};
use itertools::Itertools;
use std::collections::BTreeMap;

/// A pattern is sought only if there are this many intervals between readings.
const FEWEST_SPACINGS: usize = 3;
/// A longer step counts only after this many readings. Fewer may be what is left when some are
/// lost.
const FEWEST_IN_A_SEGMENT: usize = 8;
/// A series is regular if one grid holds this fraction of its readings. The others are then extra
/// readings.
const FRACTION_ON_THE_GRID: f64 = 0.75;
/// A logger with a timer, which may drift, has this fraction of its spacings within a quarter of
/// their median.
const FRACTION_ON_A_TIMER: f64 = 0.8;

/// The readings from an instant on, up to the next segment, are `step` seconds apart.
#[derive(Clone, Copy)]
pub struct Segment {
    pub from: i64,
    pub step: u32,
}

/// The segments of ascending `instants`. A step counts once it has lasted for a whole day.
pub fn segments(instants: impl Iterator<Item = i64>) -> Vec<Segment> {
    let spacings = instants
        .dedup()
        .tuple_windows()
        .map(|(from, to)| (from, to - from));
    let runs = spacings.dedup_by_with_count(|a, b| a.1 == b.1);
    let segment = |(count, (from, spacing)): (usize, (i64, i64))| {
        let step = u32::try_from(spacing)
            .ok()
            .filter(|&step| step < DAY && DAY.is_multiple_of(step))?;
        (count + 1 >= FEWEST_IN_A_SEGMENT.max((DAY / step) as usize))
            .then_some(Segment { from, step })
    };
    runs.filter_map(segment)
        .dedup_by(|a, b| a.step == b.step)
        .collect()
}

/// A quick test that most regular files pass: the `times` of day follow each other at one step from
/// midnight, but for a lone gap or repeat here and there.
pub fn is_plainly_regular(times: impl ExactSizeIterator<Item = u32> + Clone) -> bool {
    let spacings = times
        .clone()
        .tuple_windows()
        .map(|(time, next)| (i64::from(next) - i64::from(time)).rem_euclid(DAY.into()) as u32);
    let Some(step) = spacings
        .clone()
        .next()
        .filter(|&step| DAY.is_multiple_of(step))
    else {
        return false;
    };
    let others = spacings.positions(|spacing| spacing != step).collect_vec();
    others.len() <= times.len() / 10
        && others.iter().tuple_windows().all(|(a, b)| b - a > 1)
        && times.into_iter().all(|time| time.is_multiple_of(step))
}

/// The ascending times of day with a value, for each date.
struct Times(Vec<Vec<u32>>);

impl Times {
    /// Each time but a day's last, and the seconds until the next.
    fn spacings(&self) -> impl Iterator<Item = (u32, u32)> {
        let pairs = self.0.iter().flat_map(|day| day.iter().tuple_windows());
        pairs.map(|(&time, &next)| (time, next - time))
    }

    /// Whether most spacings come in runs, each on the one grid that its length has in the file.
    fn come_in_runs(&self) -> bool {
        let grids = self
            .spacings()
            .map(|(time, spacing)| (spacing, time % spacing));
        let mut on_each_grid = BTreeMap::<(u32, u32), usize>::new();
        for (count, grid) in grids.dedup_with_count() {
            if count > 1 && DAY.is_multiple_of(grid.0) {
                *on_each_grid.entry(grid).or_default() += count;
            }
        }
        let by_length = on_each_grid
            .into_iter()
            .map(|((spacing, _), count)| (spacing, count));
        let in_runs: usize = by_length.into_grouping_map().max().into_values().sum();
        2 * in_runs > self.spacings().count()
    }

    /// Whether one grid holds most readings, however many it lacks.
    fn lie_on_a_grid(&self, sample_step: u32) -> bool {
        let spacings = || self.spacings().map(|(_, spacing)| spacing);
        let steps = [commonest(spacings()), spacings().min()]
            .into_iter()
            .flatten();
        steps
            .dedup()
            .any(|step| self.lie_on_the_grid(step, sample_step))
    }

    /// Whether the grid of this `step` holds most readings. If it is finer than `sample_step`, some
    /// day must also fill it, since an irregular logger's stamps may all be whole minutes.
    fn lie_on_the_grid(&self, step: u32, sample_step: u32) -> bool {
        let all = || self.0.iter().flatten();
        let phase = commonest(all().map(|time| time % step));
        let on_it = |day: &Vec<u32>| {
            day.iter()
                .filter(|&time| Some(time % step) == phase)
                .count()
        };
        let is_filled = self.0.iter().any(|day| on_it(day) >= (DAY / step) as usize);
        let held: usize = self.0.iter().map(on_it).sum();
        DAY.is_multiple_of(step)
            && held as f64 >= FRACTION_ON_THE_GRID * all().count() as f64
            && (is_filled || step >= sample_step)
    }

    /// The usual spacing, if most are about that long.
    fn timer(&self) -> Option<u32> {
        let spacings = self
            .spacings()
            .map(|(_, spacing)| spacing)
            .sorted_unstable()
            .collect_vec();
        let median = *spacings.get(spacings.len() / 2)?;
        let alike = spacings
            .iter()
            .filter(|spacing| 4 * spacing.abs_diff(median) <= median);
        (alike.count() as f64 >= FRACTION_ON_A_TIMER * spacings.len() as f64).then_some(median)
    }
}

impl Series<'_> {
    /// None for a series with a regular step. For a log, the longest that a reading holds: a day,
    /// or on a timer until the next reading is plainly lost.
    pub fn usual_hold(&self, sample_step: u32) -> Option<u32> {
        let valued = self
            .readings
            .iter()
            .filter(|reading| self.has_a_value(reading));
        let stamps = valued.map(|reading| (reading.date, reading.seconds));
        let stamps = stamps.sorted().dedup().collect_vec();
        let days = stamps.chunk_by(|a, b| a.0 == b.0);
        let times = Times(
            days.map(|day| day.iter().map(|stamp| stamp.1).collect())
                .collect(),
        );
        let is_regular = self.is_counted
            || times.spacings().nth(FEWEST_SPACINGS - 1).is_none()
            || times.come_in_runs()
            || times.lie_on_a_grid(sample_step);
        (!is_regular).then(|| times.timer().map_or(DAY, |spacing| spacing + spacing / 2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_test_clears_a_regular_file_and_no_other() {
        let clears = |keep: fn(u32) -> bool, delay: u32| {
            let times = (0..400)
                .filter(|&quarter| keep(quarter))
                .map(|quarter| (900 * quarter + delay) % DAY);
            is_plainly_regular(times.collect_vec().into_iter())
        };
        assert!(clears(|_| true, 0));
        assert!(clears(|quarter| quarter % 50 != 7, 0));
        assert!(!clears(|_| true, 6));
        assert!(!clears(|quarter| quarter % 3 != 2, 0));
        assert!(!clears(|quarter| quarter < 300 || quarter % 4 == 0, 0));
    }
}
