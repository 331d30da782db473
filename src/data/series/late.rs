//! Removes jitter: stamps that are a few seconds late or early.

use super::readings::{Reading, Series};
use crate::data::Stamps;
use crate::samples::LeftOut;
use itertools::Itertools;
use std::collections::HashSet;

/// No finer grid is sought, as stamps are read to the second.
const FINEST_GRID: u32 = 10;
/// The fraction of the readings that must lie near a grid. At most a third would by chance.
const FRACTION_NEAR: f64 = 0.9;

/// How many seconds a stamp may miss a grid of this `step` by.
pub fn tolerance(step: u32) -> u32 {
    (step / 6).min(60)
}

/// The seconds by which a time is after the nearest multiple of `step`, if it is near one.
fn delay(seconds: u32, step: u32) -> Option<i32> {
    let delays = [
        (seconds % step) as i32,
        (seconds % step) as i32 - step as i32,
    ];
    delays
        .into_iter()
        .find(|delay| delay.unsigned_abs() <= tolerance(step))
}

impl Series<'_> {
    /// The step of the grid that the stamps are meant to lie on, and that grid's delay. Its step divides
    /// `sample_step`.
    fn intended_grid(&self, sample_step: u32) -> Option<(u32, i32)> {
        let mut counts = vec![0_usize; sample_step as usize];
        for reading in &self.readings {
            counts[(reading.seconds % sample_step) as usize] += 1;
        }
        let times = (0..)
            .zip(counts)
            .filter(|&(_, count)| count > 0)
            .collect_vec();
        let delays = |step: u32| {
            let times = times.iter();
            times.filter_map(move |&(time, count)| Some((delay(time, step)?, count)))
        };
        let near = |step: u32| delays(step).map(|(_, count)| count).sum::<usize>();
        let steps = (FINEST_GRID..=sample_step).filter(|&step| sample_step.is_multiple_of(step));
        let step = steps.max_by_key(|&step| near(step))?;
        if (near(step) as f64) < FRACTION_NEAR * self.readings.len() as f64
            || delays(step).all(|(delay, _)| delay == 0)
        {
            return None;
        }
        let by_delay = delays(step).into_grouping_map().sum();
        let is_usual =
            |(_, count): &(&i32, &usize)| **count as f64 >= FRACTION_NEAR * near(step) as f64;
        let usual = match by_delay.iter().find(is_usual) {
            // The end of an interval that is always late would lie in the next step.
            Some((&usual, _)) if usual < 0 || self.request.keys.stamps != Some(Stamps::End) => {
                usual
            }
            // Stamps that are all early, such as 17:59:59, may close their intervals, and stay within them.
            _ => 0.min(*by_delay.keys().max()?),
        };
        Some((step, usual))
    }

    /// Moves the stamps that just miss a regular grid onto it. A reading beside one that is on the grid
    /// already is an extra one, and stays.
    pub fn round_late_stamps(&mut self, sample_step: u32) {
        let Some((step, usual)) = self.intended_grid(sample_step) else {
            return;
        };
        let error = |reading: &Reading| Some(delay(reading.seconds, step)? - usual);
        let target = |reading: &Reading| {
            Some((
                reading.seconds_on_its_clock() - i64::from(error(reading)?),
                reading.offset,
            ))
        };
        let exact = self
            .readings
            .iter()
            .filter(|reading| error(reading) == Some(0));
        let taken: HashSet<_> = exact.filter_map(target).collect();
        let misses = |reading: &Reading| error(reading).is_some_and(|error| error != 0);
        let is_extra =
            |&place: &usize| target(&self.readings[place]).is_some_and(|own| taken.contains(&own));
        let (extra, late): (Vec<usize>, Vec<usize>) =
            self.readings.iter().positions(misses).partition(is_extra);
        if late.len() <= extra.len() {
            return;
        }

        let mut moved = LeftOut::default();
        let mut furthest = 0;
        for place in late {
            let reading = &mut self.readings[place];
            let error = error(reading).unwrap_or(0);
            if reading
                .move_to(reading.seconds_on_its_clock() - i64::from(error))
                .is_some()
            {
                moved.add(reading.line);
                furthest = furthest.max(error.abs());
            }
        }
        self.notes.push(format!(
            "{}: stamps that miss their regular times by up to {furthest} s are taken to be on time ({moved}).",
            self.request.name
        ));
    }
}
