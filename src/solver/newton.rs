//! Smooth games, by damped Newton steps that each solve an affine game.

use super::ConvexOutcome;
use super::{Coupling, Dense, Monitor, Outcome};
use crate::error::Result;
use crate::game::Space;
use crate::game::scales::TINY;
use crate::game::{Game, Scales, Smooth};
use crate::linalg::{
    self, Matrix, add_scaled, clip, difference, dot, largest_share, max_norm, scaled, times,
    two_norm,
};
use crate::message::out_of_precision;

const STEPS: usize = 500;
/// A step below this share of each entry's size is the last: the next would be lost in rounding.
const SETTLED: f64 = 1e-12;
/// Once steps stop shrinking, F's own rounding is reached, and an error below this will do.
const GOOD_ENOUGH: f64 = 1e-10;
/// The rounding error in an entry of F, as a share of its terms.
const ROUNDING: f64 = 1e-14;
const HALVINGS: usize = 40;
/// A shifted Jacobian has no eigenvalue below this share of its size, so that its factors are
/// accurate.
const LEAST_SHIFT: f64 = 1e-6;

#[derive(Clone)]
pub struct Newton<'a> {
    pub x: Vec<f64>,
    game: &'a Game,
    costs: &'a Smooth,
}

impl<'a> Newton<'a> {
    pub fn new(game: &'a Game, costs: &'a Smooth) -> Self {
        Self {
            x: costs.start.clone(),
            game,
            costs,
        }
    }

    /// The Jacobian, shifted where it is not positive definite so that the step is unique.
    fn model(&self, gradient: &[f64]) -> Matrix {
        let jacobian = self.costs.jacobian(&self.x, &self.game.local);
        if linalg::is_positive_definite(&jacobian) {
            return jacobian;
        }
        let typical = linalg::row_sum_norm(&jacobian)
            .max(max_norm(gradient) / self.game.local.widest)
            .max(TINY);
        let shift =
            2.0 * linalg::smallest_eigenvalue(&jacobian).min(0.0).abs() + LEAST_SHIFT * typical;
        jacobian + Matrix::eye(self.x.len()) * shift
    }

    /// x + share · step, for the largest share tried at which the linear model still describes F.
    fn damped(&self, gradient: &[f64], model: &Matrix, step: &[f64]) -> Vec<f64> {
        let (lower, upper) = self.game.local.joint_box();
        let predicted = times(model, step);
        let at = |share: f64| -> Vec<f64> {
            (0..step.len())
                .map(|j| clip(self.x[j] + share * step[j], lower[j], upper[j]))
                .collect()
        };
        let terms = linalg::terms_of_product(model, &self.x);
        let holds = |&share: &f64| {
            let mut error = difference(&self.costs.gradient(&at(share)), gradient);
            add_scaled(&mut error, -share, &predicted);
            for (j, error) in error.iter_mut().enumerate() {
                if error.abs() <= ROUNDING * (gradient[j].abs() + terms[j]) {
                    *error = 0.0;
                }
            }
            // A symmetric game needs only that its potential falls, which it does unless F rises
            // too fast.
            match self.costs.symmetric {
                true => dot(&error, step) <= (1.0 - 0.5 * share) * dot(&predicted, step),
                false => two_norm(&error) <= (1.0 - 0.5 * share) * two_norm(&predicted),
            }
        };
        at((0..HALVINGS)
            .map(|halvings| 0.5f64.powi(halvings as i32))
            .find(holds)
            .unwrap_or(1.0))
    }

    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        let mut previous = f64::INFINITY;
        for iteration in 0.. {
            monitor.allow(iteration, STEPS)?;
            let gradient = self.costs.gradient(&self.x);
            let model = self.model(&gradient);
            let mut offset = gradient.clone();
            add_scaled(&mut offset, 1.0, &times(&model, &scaled(&self.x, -1.0)));
            let mut affine = Dense::new(self.game, model.clone(), &offset)?;
            let outcome = affine.solve(coupling, &mut monitor.without_iteration_limit())?;
            if matches!(outcome, Outcome::Infeasible(_)) {
                return Ok(outcome);
            }
            let step = difference(&affine.x, &self.x);
            let errors = difference(
                &difference(&self.costs.gradient(&affine.x), &gradient),
                &times(&model, &step),
            );
            let scales = Scales::new(self.game, &affine.x).under(coupling.rows(), 0.0);
            let error = largest_share(&errors, &scales.largest_gradients(Space::Joint));
            let size = error.max(largest_share(&step, &scales.lengths()));
            let settled = size <= SETTLED || (error <= GOOD_ENOUGH && size >= previous);
            self.x = if settled {
                affine.x
            } else {
                self.damped(&gradient, &model, &step)
            };
            monitor.observe(self.game, &self.x, settled, || size);
            if settled {
                return Ok(outcome);
            }
            if !size.is_finite() {
                break;
            }
            previous = size;
        }
        Err(out_of_precision())
    }
}
