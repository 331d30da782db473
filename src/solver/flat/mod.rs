//! Affine games with a convex potential that is flat in some directions, such as linear programmes.
//!
//! Each proximal step solves the game with H + Λ and h − Λc by the dense solver, and moves the
//! centre c to its solution. Λ(x − c) is then all that is wrong with the equilibrium conditions,
//! and it vanishes after a few steps from the interior-point answer.

mod interior;

use super::unbounded::require_bounded;
use super::{ConvexOutcome, Coupling, Dense, Monitor, Outcome};
use crate::accuracy::{ROUNDING, Scaling, TIED_SHARE};
use crate::error::Result;
use crate::linalg::{
    Matrix, add_scaled, clip, difference, largest_share, max_norm, terms_of_product,
};
use crate::message::out_of_precision;
use crate::model::{Game, Scales, Space};
use crate::polytope::{Polytope, Sizes};
use interior::InteriorAnswer;
use std::sync::Arc;

const STEPS: usize = 200;
/// The scaled error aimed at, and the one that will do once steps stop reducing it.
const AIM: f64 = 1e-13;
const GOOD_ENOUGH: f64 = 2e-10;
/// The error has fallen when it is below this share of the one before.
const FALLEN: f64 = 0.2;
/// Λ as a share of the game's gradient over its length, for one stall after another. A light weight
/// lets a step go far, and a heavy one gives the more accurate factors, so they come round again.
const SHARES: [f64; 5] = [1e-5, 3e-7, 1e-8, 3e-10, 1e-11];
/// After this many steps without a fall, the steps are creeping along a flat direction.
const STEPS_OF_A_STALL: usize = 2;
/// An interior-point answer this many times as far out as x and the units is not trusted.
const SUSPECT: f64 = 1e4;
/// This many units out, a point on a ray would soon pass for a solution.
const RUN_OFF: f64 = 1e7;
/// A point within this share of the lengths is the origin, up to the rounding of the rows.
const AT_ORIGIN: f64 = 1e-12;

#[derive(Clone)]
pub struct Flat<'a> {
    /// The last solution, and the next centre.
    pub x: Vec<f64>,
    game: &'a Game,
    matrix: Arc<Matrix>,
    offset: Vec<f64>,
    /// The balanced units, while neither a trusted answer nor a ray has been found.
    doubted_units: Option<Vec<f64>>,
    /// None before the first solve.
    steps: Option<ProximalSteps<'a>>,
}

#[derive(Clone)]
struct ProximalSteps<'a> {
    dense: Dense<'a>,
    /// Λ.
    weights: Vec<f64>,
    /// The size of each entry, when x is as long as it was at the start of these steps.
    lengths: Vec<f64>,
}

impl<'a> Flat<'a> {
    pub fn new(game: &'a Game) -> Self {
        let origin = vec![0.0; game.layout().length()];
        Self {
            matrix: Arc::new(game.jacobian(&origin)),
            offset: game.gradient(&origin),
            x: origin,
            game,
            doubted_units: None,
            steps: None,
        }
    }

    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        let mut steps = match self.steps.take() {
            Some(steps) => steps,
            None => self.first_steps(coupling, monitor)?,
        };
        let mut last_error = f64::INFINITY;
        let mut slow_steps = 0;
        for iteration in 0.. {
            monitor.allow(iteration, STEPS)?;
            steps.dense.set_offset(&self.shifted_offset(&steps.weights));
            let mut outcome = steps
                .dense
                .solve(coupling, &mut monitor.without_iteration_limit())?;
            let Outcome::Solved(point) = &mut outcome else {
                self.steps = Some(steps);
                return Ok(outcome);
            };
            let error = self.move_centre(&steps, coupling);
            if self.has_run_off() {
                break;
            }
            let is_settled = error <= AIM || (error <= GOOD_ENOUGH && error > FALLEN * last_error);
            monitor.observe(self.game, &self.x, is_settled, || error);
            if is_settled {
                point.z = self.game.point(coupling.space(), &self.x);
                self.steps = Some(steps);
                return Ok(outcome);
            }
            if error > FALLEN * last_error {
                slow_steps += 1;
                if slow_steps % STEPS_OF_A_STALL == 0 {
                    steps = self.steps_after_stall(
                        &steps,
                        slow_steps / STEPS_OF_A_STALL,
                        coupling,
                        monitor,
                    )?;
                }
            }
            last_error = error;
        }
        Err(out_of_precision())
    }

    fn has_run_off(&self) -> bool {
        let is_too_far = |units: &[f64]| largest_share(&self.x, units) > RUN_OFF;
        self.doubted_units.as_deref().is_some_and(is_too_far)
    }

    /// h − Λc.
    fn shifted_offset(&self, weights: &[f64]) -> Vec<f64> {
        (0..self.x.len())
            .map(|j| self.offset[j] - weights[j] * self.x[j])
            .collect()
    }

    /// Takes the step's solution as x, and returns its scaled error as a solution of the game.
    fn move_centre(&mut self, steps: &ProximalSteps, coupling: &dyn Coupling) -> f64 {
        let mut next = steps.dense.x.clone();
        // Steps towards the origin only ever gain digits, and never arrive.
        if largest_share(&next, &steps.lengths) <= AT_ORIGIN {
            next.fill(0.0);
            self.clip_to_box(&mut next);
        }
        let error = |(j, step): (usize, f64)| {
            if step.abs() > ROUNDING * steps.lengths[j] {
                steps.weights[j] * step
            } else {
                0.0
            }
        };
        let errors: Vec<f64> = difference(&next, &self.x)
            .into_iter()
            .enumerate()
            .map(error)
            .collect();
        self.x = next;
        let scales = Scales::new(self.game, &self.x).under(coupling.rows(), 0.0);
        let mut sizes = scales.largest_gradients(Space::Joint);
        add_scaled(&mut sizes, TIED_SHARE, &steps.dense.dual_magnitudes());
        largest_share(&errors, &sizes)
    }

    fn clip_to_box(&self, x: &mut [f64]) {
        let (lower, upper) = self.game.local.joint_box();
        (0..x.len()).for_each(|j| x[j] = clip(x[j], lower[j], upper[j]));
    }

    fn first_steps(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &Monitor,
    ) -> Result<ProximalSteps<'a>> {
        // Any point brings in some sampled rows, and they say how large the entries are.
        coupling.gather(&self.game.point(coupling.space(), &self.x))?;
        let (units, answer) = self.interior_answer(coupling, monitor);
        let active = answer.map_or(Vec::new(), |answer| self.centre_on(answer));
        self.steps_with(SHARES[0], &units, active, monitor)
    }

    /// For the stall of this `number`. The first may come from rows that have been listed since the
    /// interior-point answer, so that is sought again.
    fn steps_after_stall(
        &mut self,
        steps: &ProximalSteps,
        number: usize,
        coupling: &mut dyn Coupling,
        monitor: &Monitor,
    ) -> Result<ProximalSteps<'a>> {
        let share = SHARES[number % SHARES.len()];
        let mut active = steps.dense.active_constraints();
        if number > 1 {
            return self.steps_with(share, &steps.lengths, active, monitor);
        }
        let (units, answer) = self.interior_answer(coupling, monitor);
        // x may have followed a ray already, so an answer that is only near x proves nothing.
        let is_far_out = |answer: &InteriorAnswer| largest_share(&answer.x, &units) > SUSPECT;
        if answer.as_ref().is_none_or(is_far_out) {
            require_bounded(self.game, coupling, monitor)?;
        }
        match answer {
            Some(answer) => active = self.centre_on(answer),
            None => self.doubted_units = Some(units.clone()),
        }
        self.steps_with(share, &units, active, monitor)
    }

    /// Returns the constraints that seem active.
    fn centre_on(&mut self, mut answer: InteriorAnswer) -> Vec<usize> {
        self.doubted_units = None;
        self.clip_to_box(&mut answer.x);
        self.x = answer.x;
        answer.active
    }

    /// Balanced units under the rows that are listed, and Clarabel's answer in them.
    fn interior_answer(
        &self,
        coupling: &dyn Coupling,
        monitor: &Monitor,
    ) -> (Vec<f64>, Option<InteriorAnswer>) {
        let (lower, upper) = self.game.local.joint_box();
        let rows = self.game.local.rows_on_x_with(coupling.rows());
        let bounds = || lower.iter().enumerate().chain(upper.iter().enumerate());
        let mut scaling = Scaling::new(
            lower.len(),
            rows.iter()
                .map(|row| row.bound)
                .chain(bounds().map(|bound| *bound.1)),
        );
        rows.iter()
            .for_each(|row| scaling.add_row(row.normal.nonzeros(), row.bound));
        bounds().for_each(|(j, &bound)| scaling.add_row([(j, 1.0)], bound));
        scaling.add_costs((0..lower.len()).map(|j| (j, self.offset[j], self.matrix[[j, j]])));
        let units = scaling.units();
        let set = Polytope {
            lower: &lower,
            upper: &upper,
            rows: &rows,
            sizes: Sizes::Alike(0.0),
        };
        let answer =
            interior::minimise(&self.matrix, &self.offset, &set, &units, &monitor.deadline);
        // Clarabel can take a point far out on a ray for a solution, or drift along a line of them.
        let is_near = |answer: &InteriorAnswer| {
            largest_share(&answer.x, &units) <= SUSPECT * largest_share(&self.x, &units).max(1.0)
        };
        let answer = answer.filter(is_near);
        (units, answer)
    }

    /// Steps whose Λ is alike for all entries in these `units`.
    fn steps_with(
        &self,
        share: f64,
        units: &[f64],
        active: Vec<usize>,
        monitor: &Monitor,
    ) -> Result<ProximalSteps<'a>> {
        let length = largest_share(&self.x, units).max(1.0);
        let lengths: Vec<f64> = units.iter().map(|unit| unit * length).collect();
        let terms = terms_of_product(&self.matrix, &lengths);
        let costs: Vec<f64> = (0..units.len())
            .map(|j| (self.offset[j].abs() + terms[j]) * lengths[j])
            .collect();
        let cost = Some(max_norm(&costs))
            .filter(|&cost| cost > 0.0)
            .unwrap_or(1.0);
        let weights: Vec<f64> = lengths
            .iter()
            .map(|length| share * cost / (length * length))
            .collect();
        let mut matrix = Matrix::clone(&self.matrix);
        matrix
            .diag_mut()
            .iter_mut()
            .zip(&weights)
            .for_each(|(entry, weight)| *entry += weight);
        let mut dense =
            Dense::from_active(self.game, matrix, &self.offset, active, &monitor.deadline)?;
        dense.is_one_step = true;
        Ok(ProximalSteps {
            dense,
            weights,
            lengths,
        })
    }
}
