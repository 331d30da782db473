//! When Algorithm 1 has converged, and when its multipliers have tied.

use super::residual::Residual;
use crate::accuracy::SUFFICIENT_DECREASE;
use crate::linalg::max_norm;
use crate::solver::Moves;

/// The iteration ends at this share of the tolerance, as its residual only estimates the check's.
const SHARE_OF_TOLERANCE: f64 = 0.05;
/// Rows must hold to this share of what the check allows, whatever the tolerance.
const SHARE_OF_ALLOWED: f64 = 0.1;
/// With no ball, all of a violation adds to the risk. Rows must then hold to their rounding.
const SHARE_WITH_NO_BALL: f64 = 1e-3;
/// After this many iterations without a fall, and a quarter of all so far, rounding is taken to
/// allow no such margins.
const AT_ROUNDING: usize = 500;
/// Changes of the relaxed set that mark a tie. A false alarm only takes the second-order choice.
const CHANGES_OF_A_TIE: usize = 100;
/// Iterations without a fall that mark one.
const STALL_OF_A_TIE: usize = 2000;
/// A violation explains the residual when it is above this share of it.
const MOST_OF_RESIDUAL: f64 = 0.5;

pub struct IterationProgress {
    tolerance: f64,
    share_of_allowed: f64,
    /// ξ.
    least_step: f64,
    iterations: usize,
    residual_at_last_fall: f64,
    iterations_without_fall: usize,
    last_relaxed: Vec<usize>,
    changes_of_relaxed: usize,
}

impl IterationProgress {
    pub fn new(tolerance: f64, radius: f64, xi: Option<f64>) -> Self {
        Self {
            tolerance,
            share_of_allowed: if radius > 0.0 {
                SHARE_OF_ALLOWED
            } else {
                SHARE_WITH_NO_BALL
            },
            least_step: xi.unwrap_or(0.0),
            iterations: 0,
            residual_at_last_fall: f64::INFINITY,
            iterations_without_fall: 0,
            last_relaxed: Vec::new(),
            changes_of_relaxed: 0,
        }
    }

    /// Only the residual decides. A short step is not convergence.
    pub fn is_converged(&self, residual: &Residual) -> bool {
        // Cures an endless run where rounding leaves less margin than is asked for.
        if self.iterations_without_fall > AT_ROUNDING.max(self.iterations / 4) {
            return residual.share_of_allowed <= 1.0 && residual.scaled <= self.tolerance;
        }
        residual.share_of_allowed <= self.share_of_allowed
            && residual.scaled <= SHARE_OF_TOLERANCE * self.tolerance
    }

    pub fn record(&mut self, residual: &Residual, relaxed: Vec<usize>) {
        self.iterations += 1;
        self.changes_of_relaxed += usize::from(relaxed != self.last_relaxed);
        self.last_relaxed = relaxed;
        if residual.scaled < SUFFICIENT_DECREASE * self.residual_at_last_fall {
            self.residual_at_last_fall = residual.scaled;
            self.iterations_without_fall = 0;
        } else {
            self.iterations_without_fall += 1;
        }
    }

    pub fn shows_tie(&self, residual: &Residual, moves: &Moves) -> bool {
        self.oscillates() || self.has_stalled() || self.has_stopped_short(residual, moves)
    }

    /// Cures two multipliers that take turns at being the M-th largest.
    fn oscillates(&self) -> bool {
        self.changes_of_relaxed > CHANGES_OF_A_TIE
    }

    /// Cures two multipliers that the gap ζ holds apart while each needs to pass the other.
    fn has_stalled(&self) -> bool {
        self.iterations_without_fall > STALL_OF_A_TIE
    }

    /// Cures the paper's own stopping rule, which ends at a step below ξ even with a row violated.
    fn has_stopped_short(&self, residual: &Residual, moves: &Moves) -> bool {
        let is_violated = residual.share_of_allowed > SHARE_OF_ALLOWED
            && residual.scaled_violation > residual.scaled.min(self.tolerance) * MOST_OF_RESIDUAL;
        is_violated
            && max_norm(&moves.decisions).max(max_norm(&moves.multipliers)) <= self.least_step
    }
}
