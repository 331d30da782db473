//! The line search along a Newton step, and the damping that it sets for the next one.

use super::Population;
use super::effective_price::PricePath;
use super::newton_step::NewtonStep;
use crate::accuracy::{ACCEPTABLE_RESIDUAL, ROUNDING, SUFFICIENT_DECREASE};
use crate::error::Result;
use crate::linalg::{difference, dot, largest_ratio};

const PASSES: usize = 40;
/// The curvature conditions of the line search, like Wolfe's. A step is too long if the dual
/// function rises there at more than this fraction of its first rate of fall.
const OVERSHOOT: f64 = 0.1;
/// A shortened step is too short if the function still falls at more than this fraction of its
/// first rate.
const UNDERSHOOT: f64 = 0.5;
/// A secant step keeps these fractions of the bracket from its two ends, so that the bracket
/// shrinks.
const FROM_LOW_END: f64 = 1e-3;
const FROM_HIGH_END: f64 = 0.05;
/// While the bracket starts at zero, it is cut to this fraction.
const CUT_FROM_ZERO: f64 = 0.1;

/// The Levenberg-Marquardt damping: what is added to the Jacobian's diagonal, as a fraction of the
/// agents' inverse curvature.
#[derive(Clone, Copy)]
pub struct Damping(f64);

impl Damping {
    pub const FIRST: Self = Self(1e-2);
    /// Enough to invert a Jacobian in which no agent responds to some entry.
    pub const LEAST: Self = Self(1e-9);
    /// After a full step it falls fast, so that the last steps converge as Newton's do.
    const AFTER_FULL_STEP: f64 = 0.03;
    const PER_SQUARE: f64 = 0.1;

    pub fn fraction(self) -> f64 {
        self.0
    }

    /// New rows move the solution, and an undamped step would overshoot it.
    pub fn for_new_rows(self) -> Self {
        Self(self.0.max(Self::FIRST.0 * Self::FIRST.0))
    }

    /// Near the solution it falls with the square of the residual, which spares a last pass.
    pub fn at_residual(self, residual: f64) -> Self {
        Self(
            self.0
                .min(Self::PER_SQUARE * residual * residual)
                .max(Self::LEAST.0),
        )
    }

    fn after_step_of(self, length: f64) -> Self {
        let next = if length == 1.0 {
            self.0 * Self::AFTER_FULL_STEP
        } else {
            self.0 / length.sqrt()
        };
        Self(next.clamp(Self::LEAST.0, 1.0))
    }
}

/// A step length, and the dual function's slope there.
#[derive(Clone, Copy)]
struct Probe {
    length: f64,
    slope: f64,
}

/// The dual function falls at `low` and rises at `high`.
struct Bracket {
    low: Probe,
    high: Probe,
}

impl Bracket {
    fn narrow(&mut self, probe: Probe) {
        if probe.slope > 0.0 {
            self.high = probe;
        } else {
            self.low = probe;
        }
    }

    /// A secant step on even passes. Once one has failed, the bracket is halved on a log scale, as
    /// the kink may lie very near zero.
    fn next_length(&self, pass: usize) -> f64 {
        let Self { low, high } = *self;
        let width = high.length - low.length;
        let secant = low.length + width * low.slope / (low.slope - high.slope);
        if pass.is_multiple_of(2) {
            secant.clamp(
                low.length + FROM_LOW_END * width,
                high.length - FROM_HIGH_END * width,
            )
        } else if low.length > 0.0 {
            (low.length * high.length).sqrt()
        } else {
            secant.min(CUT_FROM_ZERO * high.length)
        }
    }
}

/// The dual function along a step.
struct DualSlope<'s> {
    step: &'s NewtonStep,
    entry_scales: Vec<f64>,
}

/// Zeroes the errors that are within rounding. The rounding error of a large entry would otherwise
/// hide the whole slope of a small one.
fn beyond_rounding(errors: &[f64], entry_scales: &[f64]) -> Vec<f64> {
    let kept = |(&error, length): (&f64, &f64)| {
        if error.abs() > ROUNDING * length {
            error
        } else {
            0.0
        }
    };
    errors.iter().zip(entry_scales).map(kept).collect()
}

impl DualSlope<'_> {
    /// `averages` are the agents' at this step length, and `to_go` is that of the price's path.
    fn at(&self, length: f64, averages: &[f64], to_go: f64) -> Probe {
        let gaps = beyond_rounding(
            &difference(&self.step.expected_averages, averages),
            &self.entry_scales,
        );
        let slope = dot(&self.step.price_changes, &gaps) - to_go;
        Probe { length, slope }
    }
}

impl Population<'_> {
    /// Moves the price along the step to near where the dual function stops falling, and returns
    /// the step length. A full step that halves the `least_residual` so far is always taken.
    pub(super) fn line_search(&mut self, step: &NewtonStep, least_residual: f64) -> Result<f64> {
        self.rows
            .write_dual_magnitudes(&step.multipliers, &mut self.dual_magnitudes);
        let n = self.priced_aggregate.len();
        let entry_scales = self.scales(self.error_scaling).entry_scales;
        let aggregate_change = difference(&step.expected_averages[..n], &self.priced_aggregate);
        let change = beyond_rounding(&aggregate_change, &entry_scales);
        let path = PricePath::new(
            self.effective_price(),
            &self.priced_aggregate,
            aggregate_change,
            change,
        );
        let dual = DualSlope { step, entry_scales };
        let start = self.price.clone();
        let first = dual.at(0.0, &self.response.averages, path.at(0.0).1);
        let mut bracket = Bracket {
            low: first,
            high: Probe {
                length: 1.0,
                slope: 0.0,
            },
        };
        let mut length = 1.0;
        for pass in 0..PASSES {
            let (aggregate, to_go) = path.at(length);
            self.priced_aggregate = aggregate;
            self.price = start.moved(length, &step.price_changes);
            self.respond()?;
            let probe = dual.at(length, &self.response.averages, to_go);
            let is_full = pass == 0;
            let is_no_descent = first.slope >= 0.0;
            let is_near_minimum = probe.slope <= -OVERSHOOT * first.slope
                && (is_full || probe.slope >= UNDERSHOOT * first.slope);
            if is_no_descent
                || is_near_minimum
                || (is_full
                    && self.has_reduced_residual(step, least_residual, probe.slope <= -first.slope))
            {
                break;
            }
            bracket.narrow(probe);
            length = bracket.next_length(pass);
        }

        self.damping = self.damping.after_step_of(length);
        Ok(length)
    }

    /// True if a full step has reduced the residual enough to be accepted. `is_level` says that the
    /// dual function rises no faster than it fell at the start.
    fn has_reduced_residual(&self, step: &NewtonStep, least_residual: f64, is_level: bool) -> bool {
        let gaps = difference(&step.expected_averages, &self.response.averages);
        let residual = largest_ratio(&gaps, &self.scales(self.error_scaling).entry_scales);
        residual <= ACCEPTABLE_RESIDUAL
            || (residual <= SUFFICIENT_DECREASE * least_residual && is_level)
    }
}
