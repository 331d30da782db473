//! A dual active-set method for the affine variational inequality of Hx + h over a polytope.
//!
//! It keeps Hx + h + A'μ = 0 and μ ≥ 0, and raises the multiplier of one violated constraint at a
//! time. For a non-symmetric H that can cycle, so a long run also keeps satisfied constraints
//! satisfied. That is the principal pivoting of Dantzig and Cottle, which ends.
//!
//! Long steps leave errors in every entry that are rounding beside the largest. So the point is then
//! refined, and each constraint is judged again, against its own terms.

mod dependence;
mod refinement;

use super::{Metric, Polytope, Sizes, axis_sign, basis::Basis};
use crate::linalg::{add_scaled, clip, max_norm, two_norm};
use dependence::Decomposition;
use rayon::prelude::*;

/// An error below this share of the terms that it comes from is rounding error.
const ROUNDING: f64 = 5e-14;
/// A point counts as this share of the size at which its costs balance, or refining the origin would not end.
const LEAST_SIZE: f64 = 1e-9;
/// Rounds of refining and of adding what is then violated. One nearly always does, and more than a few
/// only chase the rounding of a degenerate vertex.
const POLISHING_ROUNDS: usize = 8;
/// With more row entries than this, only a shortlist of rows is priced at most steps.
const PRICE_ALL_BELOW: usize = 1 << 16;
const SHORTLIST: usize = 48;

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

/// The point, the active constraints and their factors. A later solve starts from them.
#[derive(Debug, Clone, Default)]
pub struct ActiveSet {
    pub x: Vec<f64>,
    /// A solve that is still running then stalls.
    pub deadline: Option<std::time::Instant>,
    basis: Basis,
    active: Vec<usize>,
    multipliers: Vec<f64>,
    /// The violation forgiven to each constraint: infinite while it is active.
    forgiven: Vec<f64>,
    shortlist: Vec<usize>,
    shortlist_cutoff: f64,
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
        self.start_from(metric, &[], &Polytope::of_rows(&[], Sizes::Alike(0.0)));
    }

    /// Starts afresh from a guess at the active constraints.
    pub fn start_from(&mut self, metric: &Metric, guess: &[usize], set: &Polytope) {
        self.basis.reset(metric);
        self.x.clear();
        self.x.resize(metric.dimension(), 0.0);
        self.active.clear();
        self.multipliers.clear();
        self.hold(guess, set);
        self.basis.complete(metric);
    }

    /// Follows a change in the list of rows: `moved` gives the new place of each old row that stays.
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

    /// Makes active, with no multiplier, those of the constraints that are plainly independent of the rest.
    pub fn hold(&mut self, constraints: &[usize], set: &Polytope) {
        self.forgiven.resize(2 * self.x.len() + set.rows.len(), 0.0);
        for &constraint in constraints {
            let d = self.coordinates(constraint, set);
            if two_norm(&d[self.active.len()..]) > 1e-3 * two_norm(&d) {
                self.activate(constraint, &d, 0.0);
            }
        }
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
        self.forgiven.clear();
        self.forgiven.resize(2 * self.x.len() + set.rows.len(), 0.0);
        self.active
            .iter()
            .for_each(|&constraint| self.forgiven[constraint] = f64::INFINITY);
        self.shortlist.clear();
        let natural = (0..h.len())
            .map(|j| h[j].abs() / metric.diagonal(j))
            .fold(0.0, f64::max);
        self.least_size = set.sizes.largest().max(LEAST_SIZE * natural);
        self.refine(metric, h, set, ErrorScale::WholePoint);
        if let Err(end) = self.add_all_violated(metric, h, set, ErrorScale::WholePoint) {
            return end;
        }
        for _ in 0..POLISHING_ROUNDS {
            self.refine_fully(metric, h, set);
            self.forgiven
                .iter_mut()
                .filter(|forgiven| forgiven.is_finite())
                .for_each(|forgiven| *forgiven = 0.0);
            match self.add_all_violated(metric, h, set, ErrorScale::OwnTerms) {
                Ok(0) => break,
                Ok(_) => self.roundings = f64::INFINITY,
                Err(end) => return end,
            }
        }
        if !self.x.iter().all(|entry| entry.is_finite()) {
            return Status::Stalled;
        }
        self.snap_to_box(set);
        Status::Solved
    }

    /// Returns how many constraints were made active.
    fn add_all_violated(
        &mut self,
        metric: &Metric,
        h: &[f64],
        set: &Polytope,
        scale: ErrorScale,
    ) -> Result<usize, Status> {
        let count = self.forgiven.len();
        let mut added = 0;
        for step in 0..100 + 40 * count {
            if step % 64 == 63
                && self
                    .deadline
                    .is_some_and(|deadline| std::time::Instant::now() >= deadline)
            {
                break;
            }
            let Some(constraint) = self.most_violated(set, scale) else {
                return Ok(added);
            };
            let cautious = (metric.skew().is_some() && step > 20 + 4 * count).then_some(scale);
            if let Some(end) = self.add_violated(constraint, metric, h, set, cautious) {
                return Err(end);
            }
            added += usize::from(self.forgiven[constraint].is_infinite());
        }
        Err(Status::Stalled)
    }

    /// The rounding error that long steps leave in x.
    fn noise(&self) -> f64 {
        ROUNDING * two_norm(&self.x).max(self.least_size)
    }

    /// A constraint's violation up to this is rounding error. `noise` is that of the whole point.
    fn rounding(&self, constraint: usize, set: &Polytope, scale: ErrorScale, noise: f64) -> f64 {
        match scale {
            ErrorScale::WholePoint => noise,
            // Refining leaves the rounding error of that noise, even in a row whose own terms all vanish.
            ErrorScale::OwnTerms => {
                ROUNDING * set.terms(constraint, &self.x) + f64::EPSILON * noise
            }
        }
    }

    fn most_violated(&mut self, set: &Polytope, scale: ErrorScale) -> Option<usize> {
        let noise = self.noise();
        let first_row = 2 * self.x.len();
        let count = self.forgiven.len();
        let x = &self.x;
        let forgiven = &self.forgiven;
        let price = |constraint: usize| {
            let violation = if forgiven[constraint].is_finite() {
                set.violation(constraint, x)
            } else {
                0.0
            };
            let excess = violation - forgiven[constraint];
            (excess > 0.0 && excess > self.rounding(constraint, set, scale, noise))
                .then_some((violation, constraint))
        };
        let worst = |a: (f64, usize), b: (f64, usize)| if b.0 > a.0 { b } else { a };
        if set.rows.len() * x.len() < PRICE_ALL_BELOW {
            return (0..count)
                .filter_map(price)
                .reduce(worst)
                .map(|found| found.1);
        }
        let listed = (0..first_row)
            .chain(self.shortlist.iter().copied())
            .filter_map(price)
            .reduce(worst);
        if let Some((violation, constraint)) = listed
            && !self.shortlist.is_empty()
            && violation >= self.shortlist_cutoff
        {
            return Some(constraint);
        }
        let mut violated: Vec<_> = (0..count)
            .into_par_iter()
            .with_min_len(64)
            .filter_map(price)
            .collect();
        violated.sort_by(|a, b| b.0.total_cmp(&a.0));
        violated.truncate(SHORTLIST);
        self.shortlist = violated.iter().map(|found| found.1).collect();
        self.shortlist_cutoff = violated.last().map_or(0.0, |found| 0.8 * found.0);
        self.shortlist.first().copied()
    }

    fn coordinates(&self, constraint: usize, set: &Polytope) -> Vec<f64> {
        let mut d = vec![0.0; self.x.len()];
        match constraint.checked_sub(2 * self.x.len()) {
            Some(row) => self.basis.coordinates(&set.rows[row].normal, &mut d),
            None => self
                .basis
                .axis_coordinates(constraint / 2, axis_sign(constraint), &mut d),
        }
        d
    }

    /// Raises the multiplier of `entering` until it holds, releasing what blocks the way. A `cautious` step
    /// also keeps satisfied what is so by that yardstick.
    fn add_violated(
        &mut self,
        entering: usize,
        metric: &Metric,
        h: &[f64],
        set: &Polytope,
        cautious: Option<ErrorScale>,
    ) -> Option<Status> {
        let n = self.x.len();
        let mut raised = 0.0;
        for _ in 0..10 * self.forgiven.len() {
            // For each unit of the entering multiplier x moves by `step`, and the active ones fall by `falls`.
            let Decomposition {
                coordinates: d,
                weights: mut falls,
                dependent,
            } = self.split(entering, metric, set);
            let k = self.active.len();
            let violation = set.violation(entering, &self.x).max(0.0);
            let mut step = vec![0.0; n];
            let mut length = f64::INFINITY;
            if !dependent {
                length = violation / self.basis.descend(&d[k..], &mut step);
                if let Some(skew) = metric.skew() {
                    falls.copy_from_slice(&d[..k]);
                    self.basis.add_skew_term(skew, &step, &mut falls);
                    self.basis.solve_triangle(&mut falls);
                }
            }
            let blocking = (0..k)
                .filter(|&i| falls[i] > 0.0)
                .map(|i| (self.multipliers[i] / falls[i], i))
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .filter(|block| block.0 < length);
            length = blocking.map_or(length, |block| block.0);
            if dependent
                && (raised == 0.0 || blocking.is_none())
                && self.is_implied(entering, &falls, metric, h, set)
            {
                if raised > 0.0 {
                    // The others take back the multiplier that was raised so far.
                    self.refine(metric, h, set, ErrorScale::WholePoint);
                }
                self.forgiven[entering] = 2.0 * violation;
                return None;
            }
            if dependent && blocking.is_none() {
                falls.iter_mut().for_each(|fall| *fall = -*fall);
                return Some(Status::Infeasible(
                    self.on_rows(&falls)
                        .chain(entering.checked_sub(2 * n).map(|row| (row, 1.0)))
                        .collect(),
                ));
            }
            let met = cautious
                .filter(|_| !dependent)
                .and_then(|scale| self.first_met(&step, length, set, scale));
            length = met.map_or(length, |met| met.0);
            if !(length.is_finite() && length >= 0.0) {
                break;
            }
            add_scaled(&mut self.x, length, &step);
            self.multipliers
                .iter_mut()
                .zip(&falls)
                .for_each(|(multiplier, fall)| {
                    *multiplier = (*multiplier - length * fall).max(0.0)
                });
            raised += length;
            match (met, blocking) {
                (Some((_, constraint)), _) => {
                    self.activate(constraint, &self.coordinates(constraint, set), 0.0)
                }
                (None, Some((_, position))) => self.release(position, metric),
                (None, None) => {
                    self.activate(entering, &d, raised);
                    return None;
                }
            }
        }
        Some(Status::Stalled)
    }

    /// The first satisfied constraint that a move of up to `length` along `step` would violate.
    fn first_met(
        &self,
        step: &[f64],
        length: f64,
        set: &Polytope,
        scale: ErrorScale,
    ) -> Option<(f64, usize)> {
        let noise = self.noise();
        let meeting = |constraint: usize| {
            let slack = -set.violation(constraint, &self.x);
            let rate = set.product(constraint, step);
            let rounding = self.rounding(constraint, set, scale, noise);
            (slack >= -rounding
                && rate > 1e-10 * max_norm(step)
                && rate * length > slack + rounding)
                .then(|| (slack.max(0.0) / rate, constraint))
        };
        (0..self.forgiven.len())
            .filter(|&constraint| self.forgiven[constraint] == 0.0)
            .filter_map(meeting)
            .min_by(|a, b| a.0.total_cmp(&b.0))
    }

    fn activate(&mut self, constraint: usize, coordinates: &[f64], multiplier: f64) {
        self.basis.add(coordinates);
        self.active.push(constraint);
        self.multipliers.push(multiplier);
        self.forgiven[constraint] = f64::INFINITY;
    }

    fn release(&mut self, position: usize, metric: &Metric) {
        self.basis.remove(position, metric);
        self.multipliers.remove(position);
        if let Some(forgiven) = self.forgiven.get_mut(self.active.remove(position)) {
            *forgiven = 0.0;
        }
    }

    fn snap_to_box(&mut self, set: &Polytope) {
        for (j, (&lower, &upper)) in set.lower.iter().zip(set.upper).enumerate() {
            self.x[j] = match (
                self.forgiven[2 * j].is_finite(),
                self.forgiven[2 * j + 1].is_finite(),
            ) {
                (false, _) => lower,
                (_, false) => upper,
                _ => clip(self.x[j], lower, upper),
            };
        }
    }
}
