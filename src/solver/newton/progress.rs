//! When Newton's method has converged, and when it needs a new Jacobian.

use crate::accuracy::{ACCEPTABLE_RESIDUAL, ROUNDING, TARGET_RESIDUAL};

/// With a residual that is only acceptable, the step must be below this fraction of x. On a ray the error falls too, but only because x
/// grows.
const AT_REST: f64 = 1e-4;
/// The factors on the regularisation, which is lowered while it slows convergence. A low one
/// magnifies rounding error, so the list repeats.
const REGULARISATION_FACTORS: [f64; 8] = [1.0, 1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6];
/// The Jacobian is kept after a step below this fraction of each entry's size, if that is also this
/// fraction of the step before.
const NEAR: f64 = 1e-2;
const FALLING_FAST: f64 = 0.05;
/// After this many steps in a row that aim at a point where F is undefined, x is as near to that
/// point as rounding can tell.
const STEPS_TO_AN_EDGE: usize = 150;

/// How far the solution of a model is from solving the game, in fractions of each entry's size.
#[derive(Clone, Copy)]
pub struct Errors {
    /// The error in F.
    pub gradient: f64,
    /// The part of that which the model's regularisation causes.
    pub of_regularisation: f64,
    /// The larger of the error in F and the step.
    pub largest: f64,
    /// The step as a fraction of the whole of x.
    pub whole_step: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Converged,
    /// The whole step is safe, and the Jacobian has hardly changed along it.
    Near,
    Far,
    AtUndefinedEdge,
}

#[derive(Default)]
pub struct Progress {
    /// The errors of the step before.
    last: Option<Errors>,
    steps_to_an_edge: usize,
    steps_held_back: usize,
}

impl Errors {
    /// True if the regularisation is what keeps the error from falling.
    fn is_held_back_after(self, last: Self) -> bool {
        self.of_regularisation > TARGET_RESIDUAL
            && self.of_regularisation >= 0.5 * self.gradient
            && self.of_regularisation > FALLING_FAST * last.of_regularisation
    }
}

impl Progress {
    pub fn is_regularisation_lowered(&self) -> bool {
        self.regularisation_factor() < 1.0
    }

    /// The present factor on the regularisation.
    pub fn regularisation_factor(&self) -> f64 {
        REGULARISATION_FACTORS[self.steps_held_back % REGULARISATION_FACTORS.len()]
    }

    /// There are no `errors` where F is undefined at the model's solution.
    pub fn judge(&mut self, errors: Option<Errors>) -> Verdict {
        let Some(errors) = errors else {
            self.steps_to_an_edge += 1;
            let has_arrived = self.steps_to_an_edge > STEPS_TO_AN_EDGE;
            return if has_arrived {
                Verdict::AtUndefinedEdge
            } else {
                Verdict::Far
            };
        };
        self.steps_to_an_edge = 0;
        let last = self.last.replace(errors);
        if last.is_some_and(|last| errors.is_held_back_after(last)) {
            self.steps_held_back += 1;
        }
        let largest = errors.largest;
        let previous = last.map_or(f64::INFINITY, |last| last.largest);
        let is_good_enough = errors.gradient <= ROUNDING
            || (errors.gradient <= ACCEPTABLE_RESIDUAL && errors.whole_step <= AT_REST);
        if largest <= TARGET_RESIDUAL || (is_good_enough && largest >= previous) {
            Verdict::Converged
        } else if largest <= NEAR.min(FALLING_FAST * previous) {
            Verdict::Near
        } else {
            Verdict::Far
        }
    }
}
