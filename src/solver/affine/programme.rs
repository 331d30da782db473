//! An affine game in sparse form, scaled to the variables v = x / unit so that its costs and rows
//! are near one.
//!
//! Its constraints are numbered: first the bounds on each unknown, then the rows. Each has a lower
//! and an upper limit, so an equality is one constraint.

use crate::accuracy::{ROUNDING, Scaling, TARGET_RESIDUAL};
use crate::linalg::{
    SparseMatrix, add_scaled, fingerprint, larger, max_norm, one_norm, sum_with_magnitude, typical,
};
use std::collections::HashMap;

#[derive(Clone)]
pub struct Programme {
    /// H and h.
    pub matrix: SparseMatrix,
    pub offset: Vec<f64>,
    pub is_symmetric: bool,
    pub rows: SparseMatrix,
    /// For each constraint.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub units: Vec<f64>,
    /// What F was divided by.
    cost: f64,
    /// What each constraint was multiplied by.
    factors: Vec<f64>,
    /// The halfspaces, in the order in which they were added.
    halfspaces: Vec<Place>,
}

/// The limit that a halfspace has become.
#[derive(Clone, Copy)]
pub struct Place {
    pub constraint: usize,
    /// 1 for the upper limit and −1 for the lower. Zero if a tighter halfspace has taken its place.
    pub side: f64,
}

#[derive(Clone, Default)]
pub struct Point {
    pub v: Vec<f64>,
    /// For each constraint: positive at its upper limit, and negative at its lower.
    pub multipliers: Vec<f64>,
    /// For each constraint: 1 if it is active at its upper limit, −1 at its lower, and otherwise 0.
    pub sides: Vec<f64>,
}

/// A programme that still takes rows, and is not scaled yet.
pub struct Builder {
    programme: Programme,
    /// For the hash of a normal: its row, and the halfspaces that hold its lower and upper limit.
    known_normals: HashMap<u64, (usize, [Option<usize>; 2])>,
    /// The unknowns that stand for sums of others, each with the row that says so.
    defined: Vec<(usize, usize)>,
}

impl Builder {
    /// For F(x) = matrix · x + offset, in the box from `lower` to `upper`.
    pub fn new(
        matrix: SparseMatrix,
        offset: Vec<f64>,
        is_symmetric: bool,
        (lower, upper): (Vec<f64>, Vec<f64>),
    ) -> Self {
        let programme = Programme {
            rows: SparseMatrix::empty(offset.len()),
            matrix,
            offset,
            is_symmetric,
            lower,
            upper,
            units: Vec::new(),
            cost: 1.0,
            factors: Vec::new(),
            halfspaces: Vec::new(),
        };
        Self {
            programme,
            known_normals: HashMap::new(),
            defined: Vec::new(),
        }
    }

    /// One of an agent's own rows, whose multiplier is not asked for. If only one corner of the box
    /// meets it, as for a vehicle that must charge at full power throughout, its unknowns are fixed there.
    pub fn add_own_row(
        &mut self,
        entries: impl Iterator<Item = (usize, f64)> + Clone,
        lower: f64,
        upper: f64,
    ) {
        let programme = &mut self.programme;
        for (sign, limit) in [(1.0, lower), (-1.0, upper)] {
            let farthest = entries
                .clone()
                .map(|(j, a)| a * programme.limit(j, sign * a));
            let (value, magnitude) = sum_with_magnitude(farthest);
            if magnitude.is_finite() && (value - limit).abs() <= ROUNDING * magnitude {
                for (j, a) in entries.clone() {
                    let corner = programme.limit(j, sign * a);
                    (programme.lower[j], programme.upper[j]) = (corner, corner);
                }
            }
        }
        self.add_row(entries, lower, upper);
    }

    /// lower ≤ entries · x ≤ upper.
    fn add_row(&mut self, entries: impl IntoIterator<Item = (usize, f64)>, lower: f64, upper: f64) {
        self.programme.rows.push_row(entries);
        self.programme.lower.push(lower);
        self.programme.upper.push(upper);
    }

    /// x[unknown] = entries · x, for `entries` that come before it.
    pub fn define(&mut self, unknown: usize, entries: impl IntoIterator<Item = (usize, f64)>) {
        self.defined.push((unknown, self.programme.rows.height()));
        self.add_row(entries.into_iter().chain([(unknown, -1.0)]), 0.0, 0.0);
    }

    /// entries · x ≤ bound. Halfspaces with the same or opposite normals share one row, since an
    /// interior-point method cannot find the inside between the two sides of an equality.
    pub fn add_halfspace(
        &mut self,
        entries: impl Iterator<Item = (usize, f64)> + Clone,
        bound: f64,
    ) {
        // The row is written with a positive first entry.
        let side = entries.clone().next().map_or(1.0, |first| first.1.signum());
        let entries = entries.map(move |(j, a)| (j, side * a));
        let hash = fingerprint(entries.clone().map(|(j, a)| (j, a.to_bits())));
        let size = self.programme.size();
        let can_share = |&(row, _): &(usize, _)| {
            let other = -side * self.programme.limit(size + row, -side);
            self.programme.rows.row(row).eq(entries.clone())
                && bound + other >= -ROUNDING * bound.abs()
        };
        let (row, mut holders) = self
            .known_normals
            .get(&hash)
            .copied()
            .filter(can_share)
            .unwrap_or_else(|| {
                self.add_row(entries, f64::NEG_INFINITY, f64::INFINITY);
                (self.programme.rows.height() - 1, [None; 2])
            });

        let programme = &mut self.programme;
        let constraint = size + row;
        let mut place = Place {
            constraint,
            side: 0.0,
        };
        if bound < side * programme.limit(constraint, side) {
            let limits = if side > 0.0 {
                &mut programme.upper
            } else {
                &mut programme.lower
            };
            limits[constraint] = side * bound;
            place.side = side;
            if let Some(looser) =
                holders[usize::from(side > 0.0)].replace(programme.halfspaces.len())
            {
                programme.halfspaces[looser].side = 0.0;
            }
        }
        programme.halfspaces.push(place);
        self.known_normals.insert(hash, (row, holders));
    }

    pub fn scaled(self) -> Programme {
        let mut programme = self.programme;
        programme.simplify_limits();
        programme.units = programme.balanced_units(&self.defined);
        programme.scale_costs(&self.defined);
        programme.scale_constraints();
        programme
    }
}

impl Programme {
    /// The number of unknowns.
    pub fn size(&self) -> usize {
        self.offset.len()
    }

    /// The number of constraints.
    pub fn count(&self) -> usize {
        self.lower.len()
    }

    /// The limit that a multiplier of this `sign` pushes against.
    #[inline]
    pub fn limit(&self, constraint: usize, sign: f64) -> f64 {
        if sign > 0.0 {
            self.upper[constraint]
        } else {
            self.lower[constraint]
        }
    }

    /// For the bounds of an unknown, whether it is fixed.
    #[inline]
    pub fn is_equality(&self, constraint: usize) -> bool {
        self.lower[constraint] == self.upper[constraint]
    }

    /// The entries of a row, without those of fixed unknowns.
    pub fn free_entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.rows
            .row(row)
            .filter(|entry| !self.is_equality(entry.0))
    }

    /// The value of each constraint.
    pub fn values(&self, v: &[f64]) -> Vec<f64> {
        [v, &self.rows.times(v)].concat()
    }

    /// H v + h + A'μ, for the `multipliers` of the rows alone.
    pub fn gradient(&self, v: &[f64], multipliers: &[f64]) -> Vec<f64> {
        let mut gradient = self.matrix.times(v);
        add_scaled(&mut gradient, 1.0, &self.offset);
        self.rows
            .add_transposed_product(multipliers, 1.0, &mut gradient);
        gradient
    }

    pub fn places(&self) -> &[Place] {
        &self.halfspaces
    }

    /// What a constraint's multiplier is multiplied by, to be one of the constraint as it was given.
    pub fn multiplier_unit(&self, constraint: usize) -> f64 {
        self.cost * self.factors[constraint]
    }

    /// For each halfspace as it was given, its part of the constraints' `multipliers`.
    pub fn on_halfspaces(&self, multipliers: &[f64]) -> Vec<f64> {
        let of_place = |&Place { constraint, side }: &Place| {
            larger(side * multipliers[constraint], 0.0) * self.multiplier_unit(constraint)
        };
        self.halfspaces.iter().map(of_place).collect()
    }

    /// Presolve: makes an equality of two limits that differ only by rounding, and drops a row
    /// whose unknowns are all fixed and meet it.
    fn simplify_limits(&mut self) {
        let size = self.size();
        for row in 0..self.rows.height() {
            let (mut lower, mut upper) = (self.lower[size + row], self.upper[size + row]);
            if upper - lower <= ROUNDING * upper.abs() && upper.is_finite() {
                lower = upper;
            }
            if self.free_entries(row).next().is_none() {
                let terms = self.rows.row(row).map(|(j, a)| a * self.lower[j]);
                let (value, magnitude) = sum_with_magnitude(terms);
                if larger(lower - value, value - upper) <= TARGET_RESIDUAL * magnitude {
                    (lower, upper) = (f64::NEG_INFINITY, f64::INFINITY);
                }
            }
            (self.lower[size + row], self.upper[size + row]) = (lower, upper);
        }
    }

    /// The unknowns that are neither fixed nor `defined`, which come in ascending order.
    fn with_own_costs(&self, defined: &[(usize, usize)]) -> impl Iterator<Item = usize> {
        (0..self.size()).filter(|&j| {
            !self.is_equality(j) && defined.binary_search_by_key(&j, |pair| pair.0).is_err()
        })
    }

    fn balanced_units(&self, defined: &[(usize, usize)]) -> Vec<f64> {
        let size = self.size();
        let mut scaling = Scaling::new(size, self.lower.iter().chain(&self.upper).copied());
        for row in 0..self.rows.height() {
            let limits = [self.upper[size + row], self.lower[size + row]];
            if let Some(limit) = limits.into_iter().find(|limit| limit.is_finite()) {
                scaling.add_row(self.free_entries(row), limit);
            }
        }
        for j in 0..size {
            scaling.add_row([(j, 1.0)], self.lower[j]);
            scaling.add_row([(j, 1.0)], self.upper[j]);
        }
        let costs = |j: usize| {
            let curvature = self.matrix.at(j, j);
            // Curvature that stays small across the whole box says nothing of the entry's size.
            let is_slight = curvature * (self.upper[j] - self.lower[j]) < self.offset[j].abs();
            (j, self.offset[j], if is_slight { 0.0 } else { curvature })
        };
        scaling.add_costs(self.with_own_costs(defined).map(costs));
        let mut units = scaling.units();
        // The fit would give a sum the unit of one of its terms, so it gets the sum of their units
        // instead.
        for &(unknown, row) in defined {
            let terms: Vec<f64> = self
                .free_entries(row)
                .filter(|entry| entry.0 != unknown)
                .map(|(j, a)| a * units[j])
                .collect();
            if !terms.is_empty() {
                units[unknown] = one_norm(&terms);
            }
        }
        units
    }

    fn scale_costs(&mut self, defined: &[(usize, usize)]) {
        let units = &self.units;
        let of_entry =
            |j: usize| units[j] * larger(self.offset[j].abs(), self.matrix.at(j, j) * units[j]);
        let mut costs: Vec<f64> = self.with_own_costs(defined).map(of_entry).collect();
        if max_norm(&costs) == 0.0 {
            costs.extend(defined.iter().map(|&(unknown, _)| of_entry(unknown)));
        }
        let cost = typical(costs.into_iter());
        self.matrix.rescale(|i, j| units[i] * units[j] / cost);
        for (offset, unit) in self.offset.iter_mut().zip(units) {
            *offset *= unit / cost;
        }
        self.cost = cost;
    }

    /// Gives each constraint a largest entry of one.
    fn scale_constraints(&mut self) {
        let units = &self.units;
        let of_row = |row: usize| {
            let largest = self
                .free_entries(row)
                .fold(0.0, |most, (j, a)| larger(a.abs() * units[j], most));
            if largest > 0.0 { largest } else { 1.0 }
        };
        let entry_scales = units
            .iter()
            .copied()
            .chain((0..self.rows.height()).map(of_row));
        self.factors = entry_scales.map(f64::recip).collect();
        let size = self.size();
        self.rows
            .rescale(|row, j| units[j] * self.factors[size + row]);
        for limits in [&mut self.lower, &mut self.upper] {
            limits
                .iter_mut()
                .zip(&self.factors)
                .for_each(|(limit, factor)| *limit *= factor);
        }
    }
}
