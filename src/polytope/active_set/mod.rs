//! A dual active-set method for the affine variational inequality of Hx + h over a polytope.
//!
//! It keeps Hx + h + A'μ = 0 and μ ≥ 0, and raises the multiplier of one violated constraint at a
//! time. For a non-symmetric H that can cycle, so a long run also keeps satisfied constraints
//! satisfied. That is the principal pivoting of Dantzig and Cottle, which ends.
//!
//! Long steps leave errors in every entry that are rounding beside the largest. So the point is
//! then refined, and each constraint is judged again, against its own terms.

mod dependence;
mod pivot;
mod pricing;
mod refinement;

use super::{Metric, Polytope, Sizes, axis_sign, basis::Basis};
use crate::control::Deadline;
use crate::linalg::{clip, two_norm};
use pivot::Pivoting;
use pricing::PricedShortlist;
use std::ops::ControlFlow::{self, Break, Continue};

/// The rounding error that a solve with the updated factors leaves, relative to its terms.
const FACTOR_ERROR: f64 = 5e-14;
/// A point counts as this share of the size at which its costs balance, or refining the origin
/// would not end.
const LEAST_SIZE: f64 = 1e-9;
/// Rounds of refining and of adding what is then violated. One nearly always does, and more than a
/// few only chase the rounding of a degenerate vertex.
const POLISHING_ROUNDS: usize = 8;
/// From this many entries of x, a guess is taken in blocks of so many constraints.
const WORTH_BLOCKS: usize = 100;
const BLOCK_OF_GUESS: usize = 48;
/// Each constraint enters a few times at most. These many steps, and so many more for each, are a
/// stall.
const STEPS: usize = 100;
const STEPS_PER_CONSTRAINT: usize = 40;
/// The same for a run that may be cycling, and turns to principal pivoting.
const STEPS_OF_A_CYCLE: usize = 20;
const STEPS_OF_A_CYCLE_PER_CONSTRAINT: usize = 4;
/// Reading the clock costs as much as a small step, so it is read after this many steps times entries
/// of x.
const WORK_BETWEEN_CLOCKS: usize = 1024;

#[derive(Debug, Clone, PartialEq)]
pub enum Status {
    Solved,
    /// Weights on rows which, with the box, cannot hold together.
    Infeasible(Vec<(usize, f64)>),
    Stalled,
}

/// What an error is compared with, to tell whether it is rounding.
#[derive(Debug, Clone, Copy, PartialEq)]
enum ErrorScale {
    WholePoint,
    OwnTerms,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum ConstraintState {
    Active,
    /// `tolerated` is above zero for a constraint that the active ones imply, and that only their
    /// rounding violates.
    Inactive {
        tolerated: f64,
    },
}

impl ConstraintState {
    const FREE: Self = Self::Inactive { tolerated: 0.0 };
}

/// The point, the active constraints and their factors. A later solve starts from them.
#[derive(Debug, Clone, Default)]
pub struct ActiveSet {
    pub x: Vec<f64>,
    /// A solve that is still running then stalls.
    pub deadline: Option<Deadline>,
    basis: Basis,
    active: Vec<usize>,
    multipliers: Vec<f64>,
    /// For every constraint.
    states: Vec<ConstraintState>,
    shortlist: PricedShortlist,
    /// The error after the last refinement, in roundings. Infinite if the point has moved since.
    roundings: f64,
    /// The point counts as no smaller than this.
    least_size: f64,
}

impl ActiveSet {
    pub fn new(metric: &Metric) -> Self {
        let mut fresh = Self::default();
        fresh.reset(metric);
        fresh
    }

    /// Forgets the active set, and keeps the memory.
    pub fn reset(&mut self, metric: &Metric) {
        let deadline = self.deadline.take();
        self.start_from(metric, &[], &Polytope::of_rows(&[], Sizes::Alike(0.0)));
        self.deadline = deadline;
    }

    /// Starts afresh from a guess at the active constraints. If the deadline passes meanwhile, every
    /// solve stalls until it starts again.
    pub fn start_from(&mut self, metric: &Metric, guess: &[usize], set: &Polytope) {
        self.basis.reset(metric);
        self.x.clear();
        self.x.resize(metric.dimension(), 0.0);
        self.active.clear();
        self.multipliers.clear();
        if self.x.len() >= WORTH_BLOCKS {
            self.hold_in_blocks(guess, set);
        } else {
            self.hold(guess, set);
        }
        if !self.is_late() {
            self.basis.complete(metric);
        }
    }

    /// Follows a change in the list of rows: `moved` gives the new position of each old row that
    /// stays.
    pub fn renumber(&mut self, metric: &Metric, moved: impl Fn(usize) -> Option<usize>) {
        let first_row = 2 * self.x.len();
        for position in (0..self.active.len()).rev() {
            match self.active[position].checked_sub(first_row).map(&moved) {
                Some(Some(row)) => self.active[position] = first_row + row,
                Some(None) => self.release(position, metric),
                None => {}
            }
        }
    }

    /// Makes active, with no multiplier, those of the constraints that are plainly independent of
    /// the rest.
    pub fn hold(&mut self, constraints: &[usize], set: &Polytope) {
        self.states
            .resize(2 * self.x.len() + set.rows.len(), ConstraintState::FREE);
        for (step, &constraint) in constraints.iter().enumerate() {
            if self.is_late_at(step) {
                return;
            }
            let d = self.coordinates(constraint, set);
            if self.basis.is_plainly_free(&d) {
                self.activate(constraint, &d, 0.0);
            }
        }
    }

    /// The same by matrix products, for a basis that has just been reset. The next solve marks
    /// the constraints' states.
    fn hold_in_blocks(&mut self, constraints: &[usize], set: &Polytope) {
        for block in constraints.chunks(BLOCK_OF_GUESS) {
            if self.is_late() {
                break;
            }
            let added = self.basis.add_block(&set.normals(self.x.len(), block));
            self.active
                .extend(added.iter().map(|&position| block[position]));
        }
        self.multipliers.resize(self.active.len(), 0.0);
    }

    pub fn active(&self) -> &[usize] {
        &self.active
    }

    /// The active rows and their multipliers.
    pub fn row_multipliers(&self) -> impl Iterator<Item = (usize, f64)> {
        self.on_rows(&self.multipliers)
    }

    fn on_rows(&self, weights: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        self.active
            .iter()
            .zip(weights)
            .filter_map(|(constraint, &weight)| {
                Some((constraint.checked_sub(2 * self.x.len())?, weight))
            })
            .filter(|row| row.1 > 0.0)
    }

    /// out += −dx/dh, an n × n matrix.
    pub fn add_sensitivity(&self, out: &mut [f64]) {
        self.basis.add_sensitivity(out);
    }

    pub fn solve(&mut self, metric: &Metric, h: &[f64], set: &Polytope) -> Status {
        if !self.basis.is_complete(metric) {
            return Status::Stalled;
        }
        self.prepare(metric, h, set);
        self.refine(metric, h, set, ErrorScale::WholePoint);
        if let Break(status) = self.add_all_violated(metric, h, set, ErrorScale::WholePoint) {
            return status;
        }
        if let Break(status) = self.polish(metric, h, set) {
            return status;
        }
        // Refinement that the deadline has cut short leaves no solution.
        if self.is_late() || !self.x.iter().all(|entry| entry.is_finite()) {
            return Status::Stalled;
        }
        self.snap_to_box(set);
        Status::Solved
    }

    /// Keeps the active set of the last solve, and forgets what held only for its data.
    fn prepare(&mut self, metric: &Metric, h: &[f64], set: &Polytope) {
        self.states.clear();
        self.states
            .resize(2 * self.x.len() + set.rows.len(), ConstraintState::FREE);
        for &constraint in &self.active {
            self.states[constraint] = ConstraintState::Active;
        }
        self.shortlist.clear();
        let natural = (0..h.len())
            .map(|j| h[j].abs() / metric.diagonal(j))
            .fold(0.0, f64::max);
        self.least_size = set.sizes.largest().max(LEAST_SIZE * natural);
    }

    /// Cures errors that are rounding beside the largest entry and not beside their own: refines
    /// the point, and judges each constraint again by its own terms.
    fn polish(&mut self, metric: &Metric, h: &[f64], set: &Polytope) -> ControlFlow<Status> {
        for _ in 0..POLISHING_ROUNDS {
            self.refine_fully(metric, h, set);
            for state in &mut self.states {
                if let ConstraintState::Inactive { tolerated } = state {
                    *tolerated = 0.0;
                }
            }
            if self.add_all_violated(metric, h, set, ErrorScale::OwnTerms)? == 0 {
                break;
            }
            self.roundings = f64::INFINITY;
        }
        Continue(())
    }

    /// Returns how many constraints were made active, or breaks with why there is no solution.
    fn add_all_violated(
        &mut self,
        metric: &Metric,
        h: &[f64],
        set: &Polytope,
        scale: ErrorScale,
    ) -> ControlFlow<Status, usize> {
        let count = self.states.len();
        let mut added = 0;
        for step in 0..STEPS + STEPS_PER_CONSTRAINT * count {
            if self.is_late_at(step) {
                break;
            }
            let Some(entering) = self.most_violated(set, scale) else {
                return Continue(added);
            };
            let may_cycle = metric.skew().is_some()
                && step > STEPS_OF_A_CYCLE + STEPS_OF_A_CYCLE_PER_CONSTRAINT * count;
            let pivoting = if may_cycle {
                Pivoting::Principal(scale)
            } else {
                Pivoting::Dual
            };
            self.add_violated(entering, metric, h, set, pivoting)?;
            added += usize::from(self.is_active(entering));
        }
        Break(Status::Stalled)
    }

    fn is_late(&self) -> bool {
        self.deadline.as_ref().is_some_and(Deadline::has_passed)
    }

    /// For a loop that has come to this `step`.
    fn is_late_at(&self, step: usize) -> bool {
        let is_due =
            || (step + 1).is_multiple_of(WORK_BETWEEN_CLOCKS.div_ceil(self.x.len().max(1)));
        self.deadline.is_some() && is_due() && self.is_late()
    }

    fn is_active(&self, constraint: usize) -> bool {
        self.states[constraint] == ConstraintState::Active
    }

    /// The rounding error that long steps leave in x.
    fn noise(&self) -> f64 {
        FACTOR_ERROR * two_norm(&self.x).max(self.least_size)
    }

    /// A constraint's violation up to this is rounding error. `noise` is that of the whole point.
    fn rounding(&self, constraint: usize, set: &Polytope, scale: ErrorScale, noise: f64) -> f64 {
        match scale {
            ErrorScale::WholePoint => noise,
            // Refining leaves the rounding error of that noise, even in a row whose own terms all
            // vanish.
            ErrorScale::OwnTerms => {
                FACTOR_ERROR * set.terms(constraint, &self.x) + f64::EPSILON * noise
            }
        }
    }

    fn coordinates(&self, constraint: usize, set: &Polytope) -> Vec<f64> {
        let mut d = vec![0.0; self.x.len()];
        match constraint.checked_sub(2 * self.x.len()) {
            Some(row) => self
                .basis
                .coordinates(&set.rows[row].normal.dense(), &mut d),
            None => self
                .basis
                .axis_coordinates(constraint / 2, axis_sign(constraint), &mut d),
        }
        d
    }

    fn activate(&mut self, constraint: usize, coordinates: &[f64], multiplier: f64) {
        self.basis.add(coordinates);
        self.active.push(constraint);
        self.multipliers.push(multiplier);
        self.states[constraint] = ConstraintState::Active;
    }

    fn release(&mut self, position: usize, metric: &Metric) {
        self.basis.remove(position, metric);
        self.multipliers.remove(position);
        let constraint = self.active.remove(position);
        if let Some(state) = self.states.get_mut(constraint) {
            *state = ConstraintState::FREE;
        }
    }

    fn snap_to_box(&mut self, set: &Polytope) {
        for (j, (&lower, &upper)) in set.lower.iter().zip(set.upper).enumerate() {
            self.x[j] = if self.is_active(2 * j) {
                lower
            } else if self.is_active(2 * j + 1) {
                upper
            } else {
                clip(self.x[j], lower, upper)
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Matrix, difference, matrix, two_norm};
    use crate::model::formula::tests::Random;
    use crate::polytope::Halfspace;

    #[test]
    fn a_guess_taken_in_blocks_gives_the_factors_of_one_taken_in_turn() {
        let n = WORTH_BLOCKS + 10;
        let mut random = Random::new(1);
        let units: Vec<f64> = (0..n)
            .map(|_| 10f64.powf(random.between(-1.0, 1.0)))
            .collect();
        let metric = Metric::new(Matrix::from_shape_fn((n, n), |(i, j)| {
            (30.0 * f64::from(i == j) + random.between(-1.0, 1.0)) * units[i] * units[j]
        }))
        .unwrap();
        let mut rows: Vec<Halfspace> = (0..n)
            .map(|_| {
                let normal: Vec<f64> = (0..n).map(|_| random.between(-1.0, 1.0)).collect();
                Halfspace::scaled(&normal, 0.01, two_norm(&normal))
            })
            .collect();
        // Repeats within a block and across blocks. The guess also has more constraints than fit.
        rows[7] = rows[3].clone();
        rows[70] = rows[3].clone();
        let set = Polytope {
            lower: &vec![-1.0; n],
            upper: &vec![1.0; n],
            rows: &rows,
            sizes: Sizes::Alike(1.0),
        };
        for count in [80, n] {
            let bounds = [0, 1, 5, 8, 21, 40];
            let guess: Vec<usize> = bounds.into_iter().chain(2 * n..2 * n + count).collect();
            let mut in_turn = ActiveSet::new(&metric);
            in_turn.hold(&guess, &set);
            let mut in_blocks = ActiveSet::default();
            in_blocks.start_from(&metric, &guess, &set);
            assert_eq!(in_blocks.active, in_turn.active);
            assert_eq!(in_blocks.active.len(), n.min(guess.len() - 3));
            for constraint in (0..3 * n).step_by(7) {
                let [found, expected] =
                    [&in_blocks, &in_turn].map(|solver| solver.coordinates(constraint, &set));
                assert!(two_norm(&difference(&found, &expected)) <= 1e-11 * two_norm(&expected));
            }

            let h: Vec<f64> = (0..n)
                .map(|j| 40.0 * units[j] * random.between(-1.0, 1.0))
                .collect();
            let mut cold = ActiveSet::new(&metric);
            assert_eq!(cold.solve(&metric, &h, &set), Status::Solved);
            assert_eq!(in_blocks.solve(&metric, &h, &set), Status::Solved);
            assert!(two_norm(&difference(&in_blocks.x, &cold.x)) <= 1e-10 * two_norm(&cold.x));
        }
    }

    #[test]
    fn a_start_that_the_deadline_cut_short_stalls_until_the_next() {
        let metric = Metric::new(matrix(2, 2, &[2.0, 1.0, -1.0, 2.0])).unwrap();
        let set = Polytope {
            lower: &[-5.0, -5.0],
            upper: &[5.0, 5.0],
            rows: &[],
            sizes: Sizes::Alike(1.0),
        };
        // The solution is (1, 1), so both of these bounds must be released.
        let guess = [0, 2];
        let h = [-3.0, -1.0];
        let passed = Deadline::default();
        passed.control.cancel();

        let mut solver = ActiveSet {
            deadline: Some(passed),
            ..ActiveSet::default()
        };
        solver.start_from(&metric, &guess, &set);
        assert_eq!(solver.solve(&metric, &h, &set), Status::Stalled);

        solver.deadline = None;
        assert_eq!(solver.solve(&metric, &h, &set), Status::Stalled);
        solver.start_from(&metric, &guess, &set);
        assert_eq!(solver.solve(&metric, &h, &set), Status::Solved);
        assert!(solver.x.iter().all(|entry| (entry - 1.0).abs() < 1e-12));
    }
}
