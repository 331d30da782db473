//! The proximal term's weight and centre: how they start, move, and cure a stall.

use super::Population;
use super::progress::{NextWeight, Stall};
use crate::error::Result;

/// Curvature below this share of the game's stiffness calls for proximal steps.
const LITTLE_CURVATURE: f64 = 0.01;
/// The least weight, as a share of the slope. It is raised if the responses turn out noisy.
const LEAST_WEIGHT: f64 = 1e-9;
/// A lighter weight is this many times smaller, so that the last responses still guide the next
/// step.
const LIGHTENING: f64 = 6.0;

/// A stall of this many steps, at a residual this small, is rounding noise in the responses.
const NOISY_STEPS: usize = 6;
const NOISY_RESIDUAL: f64 = 1e-5;
/// At any residual, a stall of this many steps shows sharp responses to be no guide.
const STUCK_STEPS: usize = 20;
/// With no ball, the check allows a sampled row little more than this.
const QUIET_RESIDUAL: f64 = 5e-12;
/// Responses are sharp enough to be noisy below this share of little curvature.
const SHARP: f64 = 0.1;
/// The noise falls by as much as the weight rises.
const RISE_FOR_NOISE: f64 = 30.0;

/// A stall of this many steps shows Newton's method to be cycling.
const CYCLING_STEPS: usize = 10;
/// The weight then rises by this factor, and is kept within these shares of the stiffness.
const RISE_FOR_CYCLE: f64 = 10.0;
const LEAST_FOR_CYCLE: f64 = 0.3;
const MOST_FOR_CYCLE: f64 = 10.0;

/// What a heavier weight cures.
#[derive(Debug, Clone, Copy)]
pub(super) enum Recovery {
    /// With almost no curvature, the rounding of the price moves the responses by more than the
    /// aim.
    Noise,
    /// Without a potential no line search rules out a cycle. A heavy weight does, because it
    /// flattens the responses until the skew part of C cannot turn them.
    Cycle,
}

impl Population<'_> {
    pub(super) fn needs_proximal_steps(&self) -> bool {
        self.units.least_curvature < LITTLE_CURVATURE * self.units.stiffness
    }

    pub(super) fn least_weight(&self) -> f64 {
        self.noiseless_weight.max(LEAST_WEIGHT * self.units.slope)
    }

    /// Starts the proximal steps afresh: heavy from zero, or light from the present decisions.
    pub(super) fn restart_proximal_steps(&mut self) {
        // On the way to another solution, light weights are needed again.
        self.noiseless_weight = 0.0;
        if self.has_response() {
            self.agents.recentre();
            self.agents.weight = self.units.stiffness * LITTLE_CURVATURE;
        } else {
            self.agents.weight = self.units.stiffness;
        }
    }

    /// One proximal step.
    pub(super) fn move_proximal_centre(&mut self, weight: NextWeight) -> Result<()> {
        self.agents.recentre();
        if weight == NextWeight::Lighter {
            self.agents.weight = (self.agents.weight / LIGHTENING).max(self.least_weight());
        }
        self.respond()
    }

    /// The least curvature that an agent feels, with the proximal term.
    fn least_total_curvature(&self) -> f64 {
        self.agents.weight + self.units.least_curvature
    }

    fn has_sharp_responses(&self) -> bool {
        self.least_total_curvature() < SHARP * LITTLE_CURVATURE * self.units.stiffness
    }

    /// True if the residual is limited by rounding in the responses, which a larger proximal
    /// weight reduces.
    pub(super) fn is_limited_by_rounding(&self, residual: f64) -> bool {
        residual > QUIET_RESIDUAL && self.agents.weight > 0.0 && self.has_sharp_responses()
    }

    /// Takes a proximal step from the solution with a heavier weight, whose rounding is less.
    pub(super) fn reduce_rounding(&mut self) -> Result<()> {
        self.agents.recentre();
        self.recover(Recovery::Noise)
    }

    /// None while the stall may still end by itself.
    pub(super) fn recovery_for(&self, stall: Stall) -> Option<Recovery> {
        let is_noisy = stall.steps >= NOISY_STEPS && stall.least_residual < NOISY_RESIDUAL;
        let is_stuck = stall.steps >= STUCK_STEPS;
        if (is_noisy || is_stuck) && self.has_sharp_responses() {
            Some(Recovery::Noise)
        } else if stall.steps >= CYCLING_STEPS && !self.game().has_potential() {
            Some(Recovery::Cycle)
        } else {
            None
        }
    }

    /// Raises the weight, and keeps the centre if there is one.
    pub(super) fn recover(&mut self, recovery: Recovery) -> Result<()> {
        let stiffness = self.units.stiffness;
        let weight = match recovery {
            Recovery::Noise => {
                self.noiseless_weight = RISE_FOR_NOISE * self.least_total_curvature();
                self.noiseless_weight
            }
            Recovery::Cycle => (RISE_FOR_CYCLE * self.agents.weight)
                .clamp(LEAST_FOR_CYCLE * stiffness, MOST_FOR_CYCLE * stiffness),
        };
        if self.agents.weight == 0.0 {
            self.agents.recentre();
        }
        self.agents.weight = weight;
        self.respond()
    }
}
