//! A dual active-set method for the affine variational inequality of Hx + h over a polytope.
//!
//! It keeps Hx + h + A'μ = 0 and μ ≥ 0, and raises the multiplier of one violated constraint at a
//! time. For a non-symmetric H that can cycle, so a long run also keeps satisfied constraints
//! satisfied. That is the principal pivoting of Dantzig and Cottle, which ends.

use super::{Metric, Polytope, axis_sign, basis::Basis};
use crate::linalg::{add_scaled, clip, dot, max_norm, one_norm, two_norm};
use rayon::prelude::*;

/// A violation below this share of the point's size is rounding error.
const ROUNDING: f64 = 5e-14;
/// A normal whose free coordinates are below this share of their rounding scale depends on the active ones.
const DEPENDENT: f64 = 2e-14;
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
}

impl ActiveSet {
    pub fn new(metric: &Metric) -> Self {
        let mut fresh = Self::default();
        fresh.reset(metric);
        fresh
    }

    /// Forgets the active set, and keeps the memory.
    pub fn reset(&mut self, metric: &Metric) {
        self.start_from(metric, &[], &Polytope::of_rows(&[], 0.0));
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
            .filter_map(|(constraint, &weight)| Some((constraint.checked_sub(2 * self.x.len())?, weight)))
            .filter(|row| row.1 > 0.0)
    }

    /// out += −dx/dh, an n × n matrix.
    pub fn add_sensitivity(&self, out: &mut [f64]) {
        self.basis.add_sensitivity(out);
    }

    pub fn solve(&mut self, metric: &Metric, h: &[f64], set: &Polytope) -> Status {
        let n = self.x.len();
        let count = 2 * n + set.rows.len();
        self.forgiven.clear();
        self.forgiven.resize(count, 0.0);
        self.active.iter().for_each(|&constraint| self.forgiven[constraint] = f64::INFINITY);
        self.shortlist.clear();
        self.refine(metric, h, set);
        let mut refined = false;
        for step in 0..100 + 40 * count {
            if step % 64 == 63 && self.deadline.is_some_and(|deadline| std::time::Instant::now() >= deadline) {
                break;
            }
            match self.most_violated(set) {
                Some(constraint) => {
                    let cautious = metric.skew().is_some() && step > 20 + 4 * count;
                    if let Some(end) = self.add_violated(constraint, metric, set, cautious) {
                        return end;
                    }
                    refined &= self.forgiven[constraint].is_finite();
                }
                None if !refined => {
                    self.refine(metric, h, set);
                    self.forgiven
                        .iter_mut()
                        .filter(|forgiven| forgiven.is_finite())
                        .for_each(|forgiven| *forgiven = 0.0);
                    refined = true;
                }
                None if self.x.iter().all(|v| v.is_finite()) => {
                    self.snap_to_box(set);
                    return Status::Solved;
                }
                None => break,
            }
        }
        Status::Stalled
    }

    fn noise(&self, set: &Polytope) -> f64 {
        ROUNDING * two_norm(&self.x).max(set.size)
    }

    fn most_violated(&mut self, set: &Polytope) -> Option<usize> {
        let (noise, first_row, count) = (self.noise(set), 2 * self.x.len(), self.forgiven.len());
        let (x, forgiven) = (&self.x, &self.forgiven);
        let price = |constraint: usize| {
            let violation = if forgiven[constraint].is_finite() { set.violation(constraint, x) } else { 0.0 };
            (violation > noise + forgiven[constraint]).then_some((violation, constraint))
        };
        let worst = |a: (f64, usize), b: (f64, usize)| if b.0 > a.0 { b } else { a };
        if set.rows.len() * x.len() < PRICE_ALL_BELOW {
            return (0..count).filter_map(price).reduce(worst).map(|found| found.1);
        }
        let listed = (0..first_row).chain(self.shortlist.iter().copied()).filter_map(price).reduce(worst);
        if let Some((violation, constraint)) = listed
            && !self.shortlist.is_empty()
            && violation >= self.shortlist_cutoff
        {
            return Some(constraint);
        }
        let mut violated: Vec<_> = (0..count).into_par_iter().with_min_len(64).filter_map(price).collect();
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
            None => self.basis.axis_coordinates(constraint / 2, axis_sign(constraint), &mut d),
        }
        d
    }

    /// Raises the multiplier of `entering` until it holds, releasing what blocks the way.
    fn add_violated(&mut self, entering: usize, metric: &Metric, set: &Polytope, cautious: bool) -> Option<Status> {
        let n = self.x.len();
        let mut raised = 0.0;
        for _ in 0..10 * self.forgiven.len() {
            // For each unit of the entering multiplier x moves by `step`, and the active ones fall by `falls`.
            let (d, k) = (self.coordinates(entering, set), self.active.len());
            let mut falls = d[..k].to_vec();
            self.basis.solve_triangle(&mut falls);
            let amplified = 1.0 + one_norm(&falls);
            let dependent = two_norm(&d[k..]) <= DEPENDENT * self.basis.reach * amplified;
            let violation = set.violation(entering, &self.x).max(0.0);
            let mut step = vec![0.0; n];
            let mut length = f64::INFINITY;
            if !dependent {
                length = violation / self.basis.descend(&d[k..], &mut step);
                if let Some(skew) = metric.skew() {
                    falls.copy_from_slice(&d[..k]);
                    self.basis.add_twist(skew, &step, &mut falls);
                    self.basis.solve_triangle(&mut falls);
                }
            } else if raised == 0.0 && self.is_implied(entering, &falls, set) {
                self.forgiven[entering] = 2.0 * violation;
                return None;
            }
            let least_fall = if dependent { ROUNDING * amplified } else { 0.0 };
            let blocking = (0..k)
                .filter(|&i| falls[i] > least_fall)
                .map(|i| (self.multipliers[i] / falls[i], i))
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .filter(|block| block.0 < length);
            length = blocking.map_or(length, |block| block.0);
            if dependent && blocking.is_none() {
                falls.iter_mut().for_each(|fall| *fall = if -*fall > least_fall { -*fall } else { 0.0 });
                return Some(Status::Infeasible(
                    self.on_rows(&falls).chain(entering.checked_sub(2 * n).map(|row| (row, 1.0))).collect(),
                ));
            }
            let met = if cautious && !dependent { self.first_met(&step, length, set) } else { None };
            length = met.map_or(length, |met| met.0);
            if !(length.is_finite() && length >= 0.0) {
                break;
            }
            add_scaled(&mut self.x, length, &step);
            self.multipliers
                .iter_mut()
                .zip(&falls)
                .for_each(|(multiplier, fall)| *multiplier = (*multiplier - length * fall).max(0.0));
            raised += length;
            match (met, blocking) {
                (Some((_, constraint)), _) => self.activate(constraint, &self.coordinates(constraint, set), 0.0),
                (None, Some((_, position))) => self.release(position, metric),
                (None, None) => {
                    self.activate(entering, &d, raised);
                    return None;
                }
            }
        }
        Some(Status::Stalled)
    }

    /// Whether a constraint whose normal is `weights` times the active ones holds where they are tight.
    /// The bounds decide, because x may have drifted on its way from a distant start.
    fn is_implied(&self, constraint: usize, weights: &[f64], set: &Polytope) -> bool {
        let bounds: Vec<f64> = self.active.iter().map(|&active| set.bound(self.x.len(), active)).collect();
        let rounding = self.noise(set).max(ROUNDING * max_norm(&bounds)) * (1.0 + one_norm(weights));
        dot(weights, &bounds) - set.bound(self.x.len(), constraint) <= rounding
    }

    /// The first satisfied constraint that a move of up to `length` along `step` would violate.
    fn first_met(&self, step: &[f64], length: f64, set: &Polytope) -> Option<(f64, usize)> {
        let noise = self.noise(set);
        let meeting = |constraint: usize| {
            let (slack, rate) = (-set.violation(constraint, &self.x), set.product(constraint, step));
            (slack >= -noise && rate > 1e-10 * max_norm(step) && rate * length > slack + noise)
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

    /// Solves for x and μ on the active set from fresh residuals, and releases negative multipliers.
    fn refine(&mut self, metric: &Metric, h: &[f64], set: &Polytope) {
        let n = self.x.len();
        let mut d = vec![0.0; n];
        loop {
            let k = self.active.len();
            let mut gaps: Vec<f64> =
                self.active.iter().map(|&constraint| -set.violation(constraint, &self.x)).collect();
            self.basis.close_gaps(&mut gaps, &mut self.x);
            self.basis.coordinates(&self.residual(metric, h, set), &mut d);
            self.basis.descend(&d[k..], &mut self.x);
            if metric.skew().is_some() {
                self.basis.coordinates(&self.residual(metric, h, set), &mut d[..k]);
            }
            self.basis.solve_triangle(&mut d[..k]);
            add_scaled(&mut self.multipliers, -1.0, &d);
            match (0..k).min_by(|&a, &b| self.multipliers[a].total_cmp(&self.multipliers[b])) {
                Some(position) if self.multipliers[position] < -ROUNDING * max_norm(&self.multipliers) => {
                    self.release(position, metric)
                }
                _ => break,
            }
        }
        self.multipliers.iter_mut().for_each(|multiplier| *multiplier = multiplier.max(0.0));
    }

    /// Hx + h + A'μ.
    fn residual(&self, metric: &Metric, h: &[f64], set: &Polytope) -> Vec<f64> {
        let mut residual = h.to_vec();
        metric.add_product(&self.x, &mut residual);
        for (&constraint, &multiplier) in self.active.iter().zip(&self.multipliers) {
            match constraint.checked_sub(2 * h.len()) {
                Some(row) => add_scaled(&mut residual, multiplier, &set.rows[row].normal),
                None => residual[constraint / 2] += axis_sign(constraint) * multiplier,
            }
        }
        residual
    }

    fn snap_to_box(&mut self, set: &Polytope) {
        for (j, (&lower, &upper)) in set.lower.iter().zip(set.upper).enumerate() {
            self.x[j] = match (self.forgiven[2 * j].is_finite(), self.forgiven[2 * j + 1].is_finite()) {
                (false, _) => lower,
                (_, false) => upper,
                _ => clip(self.x[j], lower, upper),
            };
        }
    }
}
