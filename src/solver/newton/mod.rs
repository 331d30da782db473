//! Smooth games, by the Josephy-Newton method with damping: each step solves the affine game that
//! has F's value and Jacobian at the present point.

mod model;
mod progress;

use super::unbounded::unbounded_along;
use super::{ConvexOutcome, Coupling, Dense, Monitor, Outcome};
use crate::accuracy::ROUNDING;
use crate::error::{Error, Result, out_of_precision};
use crate::linalg::{
    self, add_scaled, clip, difference, dot, largest_ratio, max_norm, times, two_norm,
};
use crate::message::Failure;
use crate::model::{Costs, Game, Scales, Space, Uniqueness};
use model::Model;
use progress::{Errors, Progress, Verdict};

const STEPS: usize = 500;
const HALVINGS: i32 = 40;
/// An entry has diverged when it is this many times as far out as the solution was expected.
const DIVERGED: f64 = 1e20;
/// The same along a flat direction of a game whose rays cannot be sought. Farther out, a point on
/// one would pass for a solution.
const DIVERGED_IF_FLAT: f64 = 1e8;

#[derive(Clone)]
pub struct Newton<'a> {
    pub x: Vec<f64>,
    game: &'a Game,
    /// The widths of a box in which the solution is expected.
    widths: Vec<f64>,
}

impl<'a> Newton<'a> {
    pub fn new(game: &'a Game) -> Self {
        if let Costs::Smooth(costs) = &game.costs {
            return Self {
                x: costs.start.clone(),
                game,
                widths: costs.widths.clone(),
            };
        }
        let x = game.local.nearest_to_zero();
        let widths = game.local.finite_widths(&x).repeat(game.layout().agents);
        Self { x, game, widths }
    }

    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        let mut progress = Progress::default();
        let mut model = Model::at(
            self.game,
            &self.x,
            &self.widths,
            progress.regularisation_factor(),
        );
        let (matrix, offset) = model.affine(&self.x);
        let mut affine = Dense::new(self.game, matrix, &offset, &monitor.deadline)?;
        for iteration in 0.. {
            monitor.allow(iteration, STEPS)?;
            let outcome = affine.solve(coupling, &mut monitor.without_iteration_limit())?;
            if matches!(outcome, Outcome::Infeasible(_)) {
                return Ok(outcome);
            }
            let errors = self.errors(&model, &affine.x, coupling);
            let verdict = progress.judge(errors);
            self.x = match verdict {
                Verdict::Converged | Verdict::Near => affine.x.clone(),
                Verdict::Far => self.damped(&model, &affine.x),
                Verdict::AtUndefinedEdge => return Err(self.undefined_at(&affine.x)),
            };
            monitor.observe(self.game, &self.x, verdict == Verdict::Converged, || {
                errors.map_or(1.0, |errors| errors.largest)
            });
            self.require_in_reach(&progress)?;
            match verdict {
                Verdict::Converged => return Ok(outcome),
                Verdict::Near => self.keep_slope(&mut model, &mut affine),
                _ => self.take_new_slope(
                    &mut model,
                    &mut affine,
                    progress.regularisation_factor(),
                    monitor,
                )?,
            }
        }
        Err(out_of_precision())
    }

    /// A chord step: moves the model to x but keeps its old Jacobian, which saves a factorisation.
    fn keep_slope(&self, model: &mut Model, affine: &mut Dense) {
        model.gradient = self.game.gradient(&self.x);
        affine.set_offset(&model.affine(&self.x).1);
    }

    /// The new affine game starts from the constraints that were active in the old one.
    fn take_new_slope(
        &self,
        model: &mut Model,
        affine: &mut Dense<'a>,
        regularisation_factor: f64,
        monitor: &Monitor,
    ) -> Result<()> {
        *model = Model::at(self.game, &self.x, &self.widths, regularisation_factor);
        let (matrix, offset) = model.affine(&self.x);
        *affine = Dense::from_active(
            self.game,
            matrix,
            &offset,
            affine.active_constraints(),
            &monitor.deadline,
        )?;
        Ok(())
    }

    /// None where F is undefined at the `target`.
    fn errors(&self, model: &Model, target: &[f64], coupling: &dyn Coupling) -> Option<Errors> {
        let step = difference(target, &self.x);
        let mut errors = difference(&self.game.gradient(target), &model.gradient);
        if !errors.iter().all(|error| error.is_finite()) {
            return None;
        }
        add_scaled(&mut errors, -1.0, &times(&model.slope, &step));
        let of_regularisation = model.regularisation_along(&step);
        add_scaled(&mut errors, -1.0, &of_regularisation);
        let scales = Scales::new(self.game, target).under(coupling.rows(), 0.0);
        let sizes = scales.largest_gradients(Space::Joint);
        let gradient = largest_ratio(&errors, &sizes);
        Some(Errors {
            gradient,
            of_regularisation: largest_ratio(&of_regularisation, &sizes),
            largest: gradient.max(largest_ratio(&step, &scales.entry_scales())),
            whole_step: max_norm(&step) / scales.whole(),
        })
    }

    /// Backtracking line search: the longest step towards the `target`, among repeated halvings, at
    /// which the model still predicts F well enough.
    fn damped(&self, model: &Model, target: &[f64]) -> Vec<f64> {
        let (lower, upper) = self.game.local.joint_box();
        let step = difference(target, &self.x);
        let predicted = times(&model.slope, &step);
        let mut resistance = model.regularisation_along(&step);
        add_scaled(&mut resistance, 1.0, &model.penalty_along(&step));
        add_scaled(&mut resistance, 1.0, &predicted);
        let terms = linalg::terms_of_product(&model.slope, &self.x);
        let at = |fraction: f64| -> Vec<f64> {
            (0..step.len())
                .map(|j| clip(self.x[j] + fraction * step[j], lower[j], upper[j]))
                .collect()
        };
        let holds = |&fraction: &f64| {
            let mut error = difference(&self.game.gradient(&at(fraction)), &model.gradient);
            add_scaled(&mut error, -fraction, &predicted);
            for (j, error) in error.iter_mut().enumerate() {
                if error.abs() <= ROUNDING * (model.gradient[j].abs() + terms[j]) {
                    *error = 0.0;
                }
            }
            let allowed = 1.0 - 0.5 * fraction;
            // With a potential, this is a sufficient decrease condition. Without one, the model's
            // error must be small in norm.
            let is_near = match self.game.has_potential() {
                true => dot(&error, &step) <= allowed * dot(&resistance, &step),
                false => two_norm(&error) <= allowed * two_norm(&resistance),
            };
            is_near && error.iter().all(|error| error.is_finite())
        };
        let fractions = || (0..HALVINGS).map(|halvings| 0.5f64.powi(halvings));
        let is_defined = |&fraction: &f64| {
            self.game
                .gradient(&at(fraction))
                .iter()
                .all(|entry| entry.is_finite())
        };
        at(fractions()
            .find(holds)
            .or_else(|| fractions().find(is_defined))
            .unwrap_or(0.0))
    }

    fn undefined_at(&self, target: &[f64]) -> Error {
        let gradient = self.game.gradient(target);
        let (lower, upper) = self.game.local.joint_box();
        let undefined = || (0..target.len()).filter(|&j| !gradient[j].is_finite());
        let on_bound = undefined().find(|&j| target[j] == lower[j] || target[j] == upper[j]);
        let entry = on_bound.or(undefined().next()).unwrap_or(0);
        let (agent, j) = self.game.layout().owner(entry);
        let agent = self.game.layout().describe(agent);
        Failure::UndefinedAtSolution {
            agent,
            entry: j + 1,
            value: target[entry],
        }
        .into_error()
    }

    fn require_in_reach(&self, progress: &Progress) -> Result<()> {
        let may_be_on_a_ray =
            progress.is_regularisation_lowered() && self.game.uniqueness == Uniqueness::Unknown;
        let reach = if may_be_on_a_ray {
            DIVERGED_IF_FLAT
        } else {
            DIVERGED
        };
        let distances: Vec<f64> = (0..self.x.len())
            .map(|j| {
                if self.widths[j] > 0.0 {
                    self.x[j] / self.widths[j]
                } else {
                    0.0
                }
            })
            .collect();
        if max_norm(&distances) > reach {
            return Err(unbounded_along(self.game, &distances));
        }
        Ok(())
    }
}
