//! What there is to say about the step size τ and the gap ζ.

use super::AlgorithmOne;
use crate::accuracy::FEASIBLE;
use crate::error::{Error, Result};
use crate::message::{Failure, Warning};
use crate::model::Scales;
use crate::selection::Relaxation;
use crate::solver::{ConstraintId, PrimalDual, StepBounds};

/// The solution crosses a facet unless a violation of this share of the radius can move a
/// multiplier.
const SHARE_OF_RADIUS: f64 = 1e-6;

/// The paper's bounds on τ, beside the τ and ζ in use.
pub struct StepReport {
    pub bounds: StepBounds,
    pub tau: f64,
    pub zeta: f64,
    pub warning: Option<Warning>,
}

impl AlgorithmOne<'_, '_> {
    /// A warning if the user's τ and ζ cannot lift a multiplier from zero at this violation.
    pub(super) fn frozen_multipliers(&self, violation: f64) -> Option<Warning> {
        let PrimalDual { dual_tau, zeta, .. } = self.state;
        let is_frozen = violation > 0.0 && dual_tau * violation <= 0.5 * zeta;
        (is_frozen && self.given.zeta.is_some()).then_some(Warning::FrozenMultipliers {
            tau: dual_tau,
            zeta,
        })
    }

    /// Points from a failure to converge to the user's τ, if there is one.
    pub(super) fn blaming_given_step(&self, error: Error) -> Error {
        let Some(tau) = self.given.tau.filter(|_| error.is_not_converged()) else {
            return error;
        };
        let radius = self.goal.ball.radius;
        let worst = self
            .state
            .slacks()
            .into_iter()
            .map(|slack| radius - slack)
            .fold(0.0, f64::max);
        Failure::GivenStep {
            cause: error.to_string(),
            tau,
            frozen: self.frozen_multipliers(worst),
        }
        .into_error()
    }

    /// The bounds are evaluated at the second-order solution.
    pub fn step_report(mut self) -> Result<StepReport> {
        self.admit(self.selector.working_rows.clone())?;
        let game = self.selector.game;
        let radius = self.goal.ball.radius;
        let at_solution = |id: ConstraintId| -> f64 {
            let multipliers = self.reference.multipliers.iter();
            multipliers
                .filter(|multiplier| multiplier.constraint == id)
                .map(|multiplier| multiplier.value)
                .sum()
        };
        let multipliers: Vec<f64> = self.constraints().map(at_solution).collect();
        let tightened = match self.goal.relaxed {
            Relaxation::AtMost(most) => self.facets.len().saturating_sub(most),
            Relaxation::All => 0,
        };
        let solution = (self.selector.solver.decisions(), &multipliers[..]);
        let least_violation = if radius > 0.0 {
            SHARE_OF_RADIUS * radius
        } else {
            FEASIBLE * Scales::new(game, &self.state.x).whole()
        };
        Ok(StepReport {
            bounds: StepBounds::new(
                game,
                &self.state.rows,
                solution,
                self.state.zeta,
                radius,
                tightened,
            ),
            tau: self.state.tau,
            zeta: self.state.zeta,
            warning: self.frozen_multipliers(least_violation),
        })
    }
}
