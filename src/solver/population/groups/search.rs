//! The line search along a Newton step, by the slope of the dual function.

use super::pieces::Piece;
use super::step::Step;
use super::{GroupPrices, Point};
use crate::accuracy::{ACCEPTABLE_RESIDUAL, ROUNDING, SUFFICIENT_DECREASE};
use crate::error::Result;
use crate::linalg::add_scaled;

const PASSES: usize = 30;
/// The curvature conditions of the line search, like Wolfe's. A step is too long if the dual
/// function falls there at more than this fraction of its first slope.
const OVERSHOOT: f64 = 0.5;
/// A shortened step is too short if the slope is still above this fraction of its first value.
const UNDERSHOOT: f64 = 0.7;
/// A secant step keeps this fraction of the bracket from its two ends, so that the bracket shrinks.
const FROM_ENDS: f64 = 0.1;

/// The dual function along a step, on the pieces that the step starts from.
struct Slope<'s> {
    step: &'s Step,
    /// Each limit that moves, with its piece and the rounding of its value.
    moving: Vec<(usize, Piece, f64)>,
    of_level: f64,
    /// The rounding of each entry of σ.
    aggregate_rounding: Vec<f64>,
}

/// The `error`, or zero if it is within `rounding`. The rounding error of a large entry would
/// otherwise hide the whole slope of a small one.
fn beyond(rounding: f64, error: f64) -> f64 {
    if error.abs() > rounding { error } else { 0.0 }
}

impl GroupPrices<'_> {
    fn slope_along<'s>(&self, step: &'s Step) -> Slope<'s> {
        let point = &self.point;
        let numbers = (0..step.changes.len()).filter(|&number| step.changes[number] != 0.0);
        let rounding = |number: usize| ROUNDING * self.limits.each[number].bound.abs();
        Slope {
            step,
            moving: numbers
                .map(|number| (number, point.pieces.each[number], rounding(number)))
                .collect(),
            of_level: step.level_change * point.pieces.depth_above.unwrap_or(0.0),
            aggregate_rounding: point
                .agents_aggregate
                .iter()
                .map(|entry| ROUNDING * entry.abs())
                .collect(),
        }
    }

    /// The dual function's slope along the step, at the present point.
    fn slope(&self, along: &Slope) -> f64 {
        let Point {
            excesses,
            aggregate,
            agents_aggregate,
            ..
        } = &self.point;
        let step = along.step;
        let mut slope = along.of_level;
        for &(number, piece, rounding) in &along.moving {
            slope += step.changes[number]
                * beyond(
                    rounding,
                    piece.slope(&self.limits.each[number], excesses[number]),
                );
        }
        if !step.aggregate_changes.is_empty() {
            let rates = self
                .effective_price()
                .tangent(aggregate, aggregate)
                .slope
                .times(&step.aggregate_changes);
            for (j, rate) in rates.into_iter().enumerate() {
                let gap = beyond(
                    along.aggregate_rounding[j],
                    agents_aggregate[j] - aggregate[j],
                );
                slope += self.members.costs.agents as f64 * rate * gap;
            }
        }
        slope
    }

    /// Moves along the step to near where the dual function stops rising, and returns the step length. None,
    /// with nothing changed, if clipping has left no rise. A full step that halves the `least_residual` so far is
    /// always taken. Other steps overshoot only if they `may_overshoot`, since that can make them cycle.
    pub(super) fn line_search(
        &mut self,
        step: &Step,
        least_residual: f64,
        may_overshoot: bool,
    ) -> Result<Option<f64>> {
        let along = self.slope_along(step);
        let first = self.slope(&along);
        if first <= 0.0 && step.is_clipped && least_residual > ACCEPTABLE_RESIDUAL {
            return Ok(None);
        }
        let start = self.point.clone();
        let least_slope = if may_overshoot {
            -OVERSHOOT * first
        } else {
            0.0
        };
        // A length and its slope, where the function still rises and where it falls.
        let (mut low, mut high) = ((0.0, first), (1.0, 0.0));
        let mut length = 1.0;
        for pass in 1..=PASSES {
            self.move_along(&start, step, length)?;
            let slope = self.slope(&along);
            let is_near_top = slope >= least_slope && (pass == 1 || slope < UNDERSHOOT * first);
            let has_reduced_residual = || {
                let residual = self.errors(self.error_scaling).residual;
                residual <= ACCEPTABLE_RESIDUAL
                    || (residual <= SUFFICIENT_DECREASE * least_residual && slope >= -first)
            };
            if first <= 0.0
                || is_near_top
                || pass == PASSES
                || (pass == 1 && has_reduced_residual())
            {
                break;
            }
            *if slope < 0.0 { &mut high } else { &mut low } = (length, slope);
            let secant = low.1 / (low.1 - high.1);
            let fraction = if secant.is_nan() {
                FROM_ENDS
            } else {
                secant.clamp(FROM_ENDS, 1.0 - FROM_ENDS)
            };
            length = low.0 + fraction * (high.0 - low.0);
        }
        Ok(Some(length))
    }

    fn move_along(&mut self, start: &Point, step: &Step, length: f64) -> Result<()> {
        let point = &mut self.point;
        if length == 1.0 {
            // A multiplier that goes to a kink ends exactly there.
            point.multipliers.clone_from(&step.multipliers);
        } else {
            point.multipliers.clone_from(&start.multipliers);
            let entries = point.multipliers.iter_mut().zip(&step.changes);
            entries.for_each(|(multiplier, change)| *multiplier += length * change);
        }
        point.aggregate.clone_from(&start.aggregate);
        if !step.aggregate_changes.is_empty() {
            add_scaled(&mut point.aggregate, length, &step.aggregate_changes);
        }
        point.price = start.price.moved(length, &step.price_changes);
        self.respond()
    }
}
