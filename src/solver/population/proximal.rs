//! The weight of the proximal term: its first value, how it is reduced, and when it is raised to
//! end a stall.

use super::progress::{NextWeight, Stall};
use super::units::{ErrorScales, Units};
use crate::linalg::{largest_ratio, scaled};

/// Curvature below this fraction of the game's typical curvature calls for proximal steps.
const LITTLE_CURVATURE: f64 = 0.01;
/// The least weight, as a fraction of the slope. It is raised if the responses turn out noisy.
const LEAST_WEIGHT: f64 = 1e-9;
/// The weight is divided by this at each reduction. A larger factor would make the last responses a
/// poor start for the next step.
const WEIGHT_REDUCTION: f64 = 6.0;

/// Curvature this many times the least weight makes x unique, as far as the steps can tell.
const PLAIN_CURVATURE: f64 = 1e2;
/// The relative distance of x from its solution may then be this many times the target residual,
/// which the check still allows.
const DISTANCE_ALLOWED: f64 = 1e3;

/// A stall of this many steps, at a residual this small, is rounding noise in the responses.
const NOISY_STEPS: usize = 6;
const NOISY_RESIDUAL: f64 = 1e-5;
/// A stall of this many steps, at any residual, shows that the responses jump too much for Newton's
/// method.
const STUCK_STEPS: usize = 20;
/// Above this residual a larger weight is tried. With no ball, the check allows a sampled row
/// little more.
const NOISELESS_RESIDUAL: f64 = 5e-12;
/// Below this fraction of `LITTLE_CURVATURE`, the responses are sensitive to rounding error in the
/// price.
const SHARP: f64 = 0.1;
/// The noise falls by as much as the weight rises.
const RISE_FOR_NOISE: f64 = 30.0;

/// A stall of this many steps shows Newton's method to be cycling.
const CYCLING_STEPS: usize = 10;
/// The weight then rises by this factor, and is kept within these fractions of the typical
/// curvature.
const RISE_FOR_CYCLE: f64 = 10.0;
const LEAST_FOR_CYCLE: f64 = 0.3;
const MOST_FOR_CYCLE: f64 = 10.0;

/// The two kinds of stall that a larger weight ends.
#[derive(Debug, Clone, Copy)]
pub(super) enum Recovery {
    /// With almost no curvature, the rounding error of the price moves the responses by more than
    /// the target residual.
    Noise,
    /// Without a potential, no line search rules out a cycle. A large weight does, because the
    /// responses then move so little that the skew part of C has no effect.
    Cycle,
}

/// Each agent also pays ½ weight Σ w_j (x_j − centre_j)², the proximal term.
#[derive(Clone, Copy, Default)]
pub(super) struct ProximalWeight {
    pub value: f64,
    /// The least weight that is allowed, because a smaller one has made the responses noisy. Zero
    /// until one has.
    noiseless: f64,
}

impl Units<'_> {
    pub(super) fn needs_proximal_steps(&self) -> bool {
        self.least_curvature < LITTLE_CURVATURE * self.typical_curvature
    }
}

impl ProximalWeight {
    pub fn of(value: f64) -> Self {
        Self {
            value,
            noiseless: 0.0,
        }
    }

    /// The first weight: large for a cold start, and small for a warm one.
    pub fn first(units: &Units, is_warm: bool) -> Self {
        Self::of(units.typical_curvature * if is_warm { LITTLE_CURVATURE } else { 1.0 })
    }

    fn least(self, units: &Units) -> f64 {
        self.noiseless.max(LEAST_WEIGHT * units.slope)
    }

    /// Sets the weight for the next proximal step.
    pub fn change(&mut self, units: &Units, next: NextWeight) {
        if next == NextWeight::Smaller {
            self.value = (self.value / WEIGHT_REDUCTION).max(self.least(units));
        }
    }

    /// The least curvature that an agent feels, with the proximal term.
    fn least_total_curvature(self, units: &Units) -> f64 {
        self.value + units.least_curvature
    }

    fn has_sharp_responses(self, units: &Units) -> bool {
        self.least_total_curvature(units) < SHARP * LITTLE_CURVATURE * units.typical_curvature
    }

    /// True if the residual is limited by rounding in the responses, which a larger proximal
    /// weight reduces.
    pub fn is_limited_by_rounding(self, units: &Units, residual: f64) -> bool {
        residual > NOISELESS_RESIDUAL && self.value > 0.0 && self.has_sharp_responses(units)
    }

    /// What to do about a stall. None while it may still end by itself.
    pub fn recovery_for(
        self,
        units: &Units,
        stall: Stall,
        has_potential: bool,
    ) -> Option<Recovery> {
        let is_noisy = stall.steps >= NOISY_STEPS && stall.least_residual < NOISY_RESIDUAL;
        let is_stuck = stall.steps >= STUCK_STEPS;
        if (is_noisy || is_stuck) && self.has_sharp_responses(units) {
            Some(Recovery::Noise)
        } else if stall.steps >= CYCLING_STEPS && !has_potential {
            Some(Recovery::Cycle)
        } else {
            None
        }
    }

    pub fn raise(&mut self, units: &Units, recovery: Recovery) {
        let typical_curvature = units.typical_curvature;
        self.value = match recovery {
            Recovery::Noise => {
                self.noiseless = RISE_FOR_NOISE * self.least_total_curvature(units);
                self.noiseless
            }
            Recovery::Cycle => (RISE_FOR_CYCLE * self.value).clamp(
                LEAST_FOR_CYCLE * typical_curvature,
                MOST_FOR_CYCLE * typical_curvature,
            ),
        };
    }

    /// The scaled gradient of the proximal term, when x has `moved` so far from the centre. Where x
    /// is unique the price's scale is reduced, since under weak curvature a small gradient can mean
    /// a large distance from the solution.
    pub fn scaled_term(self, units: &Units, moved: &[f64], scales: &ErrorScales) -> f64 {
        let curvature = units.least_curvature;
        let per_length = if curvature > PLAIN_CURVATURE * self.least(units) {
            DISTANCE_ALLOWED * curvature
        } else {
            f64::INFINITY
        };
        let size = |(j, relative): (usize, &f64)| {
            (scales.prices[j] / relative).min(per_length * scales.entry_scales[j])
        };
        let sizes: Vec<f64> = units
            .relative_curvatures
            .iter()
            .enumerate()
            .map(size)
            .collect();
        largest_ratio(&scaled(moved, self.value), &sizes)
    }
}
