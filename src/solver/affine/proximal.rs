//! The proximal point method over the dense back end, for games that are flat or nearly so, such as
//! linear programmes.
//!
//! Each proximal step solves the game with H + Λ and h − Λc by the dense solver, and moves the
//! centre c to its solution. Λ(x − c) is then all that is wrong with the equilibrium conditions,
//! and it vanishes after a few steps from the interior-point answer.

use super::DIVERGED;
use super::Dense;
use super::equations::Equations;
use super::interior::{Ending, Interior};
use super::programme::{Builder, Place, Point, Programme};
use crate::accuracy::{ACCEPTABLE_RESIDUAL, DUAL_TERM_FRACTION, ROUNDING};
use crate::error::{Result, out_of_precision};
use crate::linalg::{
    Matrix, SparseMatrix, add_scaled, clip, difference, largest_ratio, max_norm, scaled,
    terms_of_product,
};
use crate::model::{Game, Scales, Space};
use crate::solver::unbounded::require_bounded;
use crate::solver::{ConvexOutcome, Coupling, Monitor, Outcome};
use std::sync::Arc;

const STEPS: usize = 200;
/// After this many steps the weight is no longer reduced for rounding error, and a converged point
/// goes to the independent check as it is.
const LAST_REDUCTION: usize = 150;
/// The accuracy of the interior-point answer. The nearer it is, the fewer constraints are guessed
/// wrong.
const INTERIOR_ACCURACY: f64 = 1e-11;
/// A step is slow if it leaves more than this fraction of the error. With a small Λ, most steps
/// leave none.
const SLOW_RATE: f64 = 0.2;
/// Λ, as a fraction of the game's gradient divided by the size of x. Each stall takes the next
/// value. A small weight lets a step go far, and a large one gives more accurate factors, so the
/// list repeats.
const WEIGHT_FRACTIONS: [f64; 5] = [1e-5, 3e-7, 1e-8, 3e-10, LEAST_WEIGHT_FRACTION];
const LEAST_WEIGHT_FRACTION: f64 = 1e-11;
/// After this many slow steps, the method is making little progress along a flat direction.
const STEPS_OF_A_STALL: usize = 2;
/// An interior-point answer this many times as far out as x and the units is not trusted.
const SUSPECT: f64 = 1e4;
/// A point is taken to be the origin if each entry is below this fraction of its scale.
const AT_ORIGIN: f64 = 1e-12;

#[derive(Clone)]
pub struct Proximal<'a> {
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

struct InteriorAnswer {
    x: Vec<f64>,
    /// The constraints that seem active, the surest first, numbered as the dense back end does.
    active: Vec<usize>,
}

#[derive(Clone)]
struct ProximalSteps<'a> {
    dense: Dense<'a>,
    /// Λ, the one of `WEIGHT_FRACTIONS` that it comes from, and the costs that it is a fraction of.
    weights: Vec<f64>,
    fraction: f64,
    basis: Basis,
    /// The size of each entry, at the start of these steps.
    entry_scales: Vec<f64>,
}

/// The costs that an entry's weight in Λ is a fraction of.
#[derive(Clone, Copy)]
enum Basis {
    /// The largest costs of any entry, which gives the most accurate factors.
    LargestCosts,
    /// The entry's own costs, where it has any. An entry with far smaller costs than the others
    /// hardly moves under the first choice.
    OwnCosts,
}

/// The scaled error of a step's solution, as a solution of the game.
struct StepError {
    /// Without the moves that are only the rounding of x.
    error: f64,
    with_rounding: f64,
}

impl<'a> Proximal<'a> {
    pub fn new(game: &'a Game) -> Self {
        let (matrix, offset) = game.affine_form();
        Self {
            x: vec![0.0; offset.len()],
            matrix: Arc::new(matrix),
            offset,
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
            let StepError {
                error,
                with_rounding,
            } = self.move_centre(&steps, coupling);
            if self.has_diverged() {
                break;
            }
            let has_converged = error <= ROUNDING
                || (error <= ACCEPTABLE_RESIDUAL && error > SLOW_RATE * last_error);
            // A large Λ magnifies the rounding error of x in the gradient, so the last steps use
            // the smallest.
            let may_reduce = steps.fraction > LEAST_WEIGHT_FRACTION && iteration < LAST_REDUCTION;
            if has_converged && with_rounding > ACCEPTABLE_RESIDUAL && may_reduce {
                steps = self.steps_with(
                    LEAST_WEIGHT_FRACTION,
                    steps.basis,
                    &steps.entry_scales,
                    steps.dense.active_constraints(),
                    monitor,
                )?;
                continue;
            }
            monitor.observe(self.game, &self.x, has_converged, || error);
            if has_converged {
                point.z = self.game.point(coupling.space(), &self.x);
                self.steps = Some(steps);
                return Ok(outcome);
            }
            if error > SLOW_RATE * last_error {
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

    fn has_diverged(&self) -> bool {
        let is_too_far = |units: &[f64]| largest_ratio(&self.x, units) > DIVERGED;
        self.doubted_units.as_deref().is_some_and(is_too_far)
    }

    /// h − Λc.
    fn shifted_offset(&self, weights: &[f64]) -> Vec<f64> {
        (0..self.x.len())
            .map(|j| self.offset[j] - weights[j] * self.x[j])
            .collect()
    }

    /// Takes the step's solution as x.
    fn move_centre(&mut self, steps: &ProximalSteps, coupling: &dyn Coupling) -> StepError {
        let mut next = steps.dense.x.clone();
        // Steps towards the origin only ever gain digits, and never arrive.
        if largest_ratio(&next, &steps.entry_scales) <= AT_ORIGIN {
            next.fill(0.0);
            self.clip_to_box(&mut next);
        }
        let moves = difference(&next, &self.x);
        self.x = next;
        let scales = Scales::new(self.game, &self.x).under(coupling.rows(), 0.0);
        let mut sizes = scales.largest_gradients(Space::Joint);
        add_scaled(
            &mut sizes,
            DUAL_TERM_FRACTION,
            &steps.dense.dual_magnitudes(),
        );
        let error_above = |least_move: f64| {
            let counted = |j: usize| f64::from(moves[j].abs() > least_move * steps.entry_scales[j]);
            let errors: Vec<f64> = (0..moves.len())
                .map(|j| counted(j) * steps.weights[j] * moves[j])
                .collect();
            largest_ratio(&errors, &sizes)
        };
        StepError {
            error: error_above(ROUNDING),
            with_rounding: error_above(0.0),
        }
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
        let (units, answer) = self.interior_answer(coupling, monitor)?;
        let active = answer.map_or(Vec::new(), |answer| self.centre_on(answer));
        let stretch = largest_ratio(&self.x, &units).max(1.0);
        self.steps_with(
            WEIGHT_FRACTIONS[0],
            Basis::LargestCosts,
            &scaled(&units, stretch),
            active,
            monitor,
        )
    }

    /// New proximal steps after the stall of this `number`. The first stall may be caused by rows
    /// that were listed after the interior-point solve, so that solve is repeated.
    fn steps_after_stall(
        &mut self,
        steps: &ProximalSteps,
        number: usize,
        coupling: &mut dyn Coupling,
        monitor: &Monitor,
    ) -> Result<ProximalSteps<'a>> {
        let fraction = WEIGHT_FRACTIONS[number % WEIGHT_FRACTIONS.len()];
        // The bases take turns, each for one round of the fractions.
        let basis = [Basis::LargestCosts, Basis::OwnCosts][number / WEIGHT_FRACTIONS.len() % 2];
        let mut active = steps.dense.active_constraints();
        if number > 1 {
            return self.steps_with(fraction, basis, &steps.entry_scales, active, monitor);
        }
        // The steps may be following a ray.
        require_bounded(self.game, coupling, monitor)?;
        let (units, answer) = self.interior_answer(coupling, monitor)?;
        match answer {
            Some(answer) => active = self.centre_on(answer),
            None => self.doubted_units = Some(units.clone()),
        }
        self.steps_with(fraction, basis, &units, active, monitor)
    }

    /// Returns the constraints that seem active.
    fn centre_on(&mut self, mut answer: InteriorAnswer) -> Vec<usize> {
        self.doubted_units = None;
        self.clip_to_box(&mut answer.x);
        self.x = answer.x;
        answer.active
    }

    /// Balanced units under the rows that are listed, and the interior-point answer if there is one.
    fn interior_answer(
        &self,
        coupling: &dyn Coupling,
        monitor: &Monitor,
    ) -> Result<(Vec<f64>, Option<InteriorAnswer>)> {
        let local = &self.game.local;
        let matrix = SparseMatrix::of_dense(&self.matrix);
        let mut builder = Builder::new(
            matrix,
            self.offset.clone(),
            self.game.has_potential(),
            local.joint_box(),
        );
        for row in local.rows_on_x_with(coupling.rows()) {
            builder.add_halfspace(row.normal.nonzeros(), row.bound);
        }
        let programme = builder.scaled();
        let mut equations =
            Equations::new(&programme, f64::INFINITY).ok_or_else(out_of_precision)?;
        let mut interior = Interior::new(&programme);
        let ending = interior.run(&mut equations, INTERIOR_ACCURACY, &monitor.deadline)?;
        let point = interior.point();
        // The method can take a point far out on a ray for a solution, or drift along a line of them.
        let is_near =
            max_norm(&point.v) <= SUSPECT * largest_ratio(&self.x, &programme.units).max(1.0);
        let answer = (is_near && interior.is_near() && ending != Ending::Conflict)
            .then(|| InteriorAnswer::of(&programme, point));
        Ok((programme.units.clone(), answer))
    }

    /// Steps whose Λ takes each entry in its unit, or in its present size if that is larger.
    fn steps_with(
        &self,
        fraction: f64,
        basis: Basis,
        units: &[f64],
        active: Vec<usize>,
        monitor: &Monitor,
    ) -> Result<ProximalSteps<'a>> {
        // Where rows make each entry a multiple of the one before, the solution's entries differ
        // far more than the units do.
        let entry_scales: Vec<f64> = units
            .iter()
            .zip(&self.x)
            .map(|(unit, x)| unit.max(x.abs()))
            .collect();
        let terms = terms_of_product(&self.matrix, &entry_scales);
        let costs: Vec<f64> = (0..units.len())
            .map(|j| (self.offset[j].abs() + terms[j]) * entry_scales[j])
            .collect();
        let largest_cost = Some(max_norm(&costs))
            .filter(|&cost| cost > 0.0)
            .unwrap_or(1.0);
        let weight = |(&own, length): (&f64, &f64)| {
            let cost = match basis {
                Basis::OwnCosts if own > 0.0 => own,
                _ => largest_cost,
            };
            fraction * cost / (length * length)
        };
        let weights: Vec<f64> = costs.iter().zip(&entry_scales).map(weight).collect();
        let mut matrix = Matrix::clone(&self.matrix);
        matrix
            .diag_mut()
            .iter_mut()
            .zip(&weights)
            .for_each(|(entry, weight)| *entry += weight);
        let dense = Dense::from_active(self.game, matrix, &self.offset, active, &monitor.deadline)?;
        Ok(ProximalSteps {
            dense,
            weights,
            fraction,
            basis,
            entry_scales,
        })
    }
}

impl InteriorAnswer {
    fn of(programme: &Programme, point: &Point) -> Self {
        let bounds = (0..programme.size())
            .flat_map(|constraint| [-1.0, 1.0].map(|side| Place { constraint, side }));
        let mut active: Vec<(usize, f64)> = Vec::new();
        for (number, Place { constraint, side }) in
            bounds.chain(programme.places().iter().copied()).enumerate()
        {
            let multiplier = side * point.multipliers[constraint];
            if programme.is_equality(constraint) && side != 0.0 && multiplier >= 0.0 {
                active.push((number, f64::INFINITY));
            } else if point.sides[constraint] == side && multiplier > 0.0 {
                active.push((number, multiplier));
            }
        }
        active.sort_by(|a, b| b.1.total_cmp(&a.1));
        Self {
            x: point
                .v
                .iter()
                .zip(&programme.units)
                .map(|(v, unit)| v * unit)
                .collect(),
            active: active.into_iter().map(|(number, _)| number).collect(),
        }
    }
}
