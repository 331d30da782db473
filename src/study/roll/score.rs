//! Scores an issued plan against what was measured.

use super::day::{Measurement, RollDay};
use crate::certificate::reaches;
use crate::error::Result;
use crate::region::Region;
use crate::samples::{BlockValue, Samples};
use crate::study::{Label, Problem, Solved};
use serde::{Deserialize, Serialize};

/// An uncertain row as it was issued, in the scenario's units.
#[derive(Debug, Clone, Copy)]
pub struct PlannedRow {
    pub planned: f64,
    pub base: f64,
    pub bound: f64,
    pub reach: f64,
}

/// An uncertain row on a measured day. A constant is None, so that a rating which is changed later does
/// not change the score.
#[derive(Debug, Clone)]
pub struct MeasuredRow {
    pub label: Label,
    pub base: Option<f64>,
    pub bound: Option<f64>,
}

impl MeasuredRow {
    /// Each row of the one sample that there is.
    pub fn all(samples: &Samples) -> Result<Vec<Self>> {
        let measured = |value: Option<&BlockValue>| {
            let random = value.and_then(BlockValue::random);
            random
                .map(|own| own.all(&samples.picks, samples.seed))
                .transpose()
        };
        let mut rows = Vec::with_capacity(samples.rows());
        for block in &samples.blocks {
            let bases = measured(block.base.as_ref())?;
            for (side, value) in &block.sides {
                let bounds = measured(Some(value))?;
                rows.extend((0..block.rows).map(|row| Self {
                    label: Label::of(block, *side, row),
                    base: bases.as_ref().map(|values| values[row]),
                    bound: bounds.as_ref().map(|values| values[row]),
                }));
            }
        }
        Ok(rows)
    }
}

/// For each of the limits of a plan, the most that the agents' part can be within the region, or at a lower
/// side the least. None for a deterministic row.
pub fn reaches_of_limits(problem: &Problem, solved: &Solved) -> Result<Vec<Option<f64>>> {
    let samples = &problem.samples;
    // A best-effort plan passes its planned bounds, so nothing cuts its ball.
    let whole_ball = solved.record.best_effort.as_ref().map(|_| {
        let centre = problem.game.point(samples.space, &solved.x);
        Region::uncut(centre, problem.ball(&problem.settings), samples.rows())
    });
    let region = whole_ball.as_ref().unwrap_or(&solved.region);
    let by_slot = reaches(samples, region, &problem.game.local)?;
    let signed = |slot: usize| samples.locate(slot).1.sign() * by_slot[slot];
    Ok(solved
        .limits
        .iter()
        .map(|limit| limit.slot().map(signed))
        .collect())
}

/// How a plan fared.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Score {
    pub overload: f64,
    pub overload_of_plan: f64,
    /// The row with that overload. None unless the plan was cut.
    pub worst: Option<Label>,
    pub headroom_granted: f64,
    pub headroom_measured: f64,
}

impl Score {
    /// `rows` pairs each planned row with its measurement. None if some row has none, unless another shows
    /// that the plan was cut.
    pub fn of<'a>(
        rows: impl Iterator<Item = (PlannedRow, Option<&'a MeasuredRow>)>,
    ) -> Option<Self> {
        let mut worst: (f64, Option<&Label>) = (0.0, None);
        let mut overload_of_plan = 0.0;
        let (mut granted, mut found, mut count) = (0.0, 0.0, 0.0);
        let mut is_whole = true;
        for (issued, measured) in rows {
            let Some(measured) = measured else {
                is_whole = false;
                continue;
            };
            let sign = measured.label.side.sign();
            let room =
                measured.bound.unwrap_or(issued.bound) - measured.base.unwrap_or(issued.base);
            let overload = sign * (issued.reach - room);
            if overload > worst.0 {
                worst = (overload, Some(&measured.label));
            }
            // The plan may pass its own reach by the solver's rounding.
            overload_of_plan = (sign * (issued.planned - room))
                .min(overload)
                .max(overload_of_plan);
            granted += sign * (issued.bound - issued.base);
            found += sign * room;
            count += 1.0;
        }
        (is_whole || worst.1.is_some()).then(|| Self {
            overload: worst.0,
            overload_of_plan,
            worst: worst.1.cloned(),
            headroom_granted: granted / f64::max(count, 1.0),
            headroom_measured: found / f64::max(count, 1.0),
        })
    }

    pub fn write_to(&self, day: &mut RollDay) {
        day.measurement = Measurement::Scored;
        day.cut = Some(self.worst.is_some());
        day.overload = Some(self.overload);
        day.overload_of_plan = Some(self.overload_of_plan);
        day.headroom_granted = Some(self.headroom_granted);
        day.headroom_measured = Some(self.headroom_measured);
        if let Some(label) = &self.worst {
            day.constraint = Some(label.constraint.clone());
            day.limit = Some(label.limit_name().into());
            day.entry = Some(label.entry_name());
            day.side = Some(label.side);
        }
    }
}
