//! −dx/dg while the same limits hold: D − D A'(A D A' + Θ)⁻¹A D, summed over the lanes.
//!
//! Each column takes a solve with the factors. The columns go in the order of their first row, and
//! by symmetry each needs only the entries of those after it. So its solve stops at that row.

use super::factors::Factors;
use super::{Lanes, Mask};
use crate::linalg::widely;
use crate::model::RowPattern;
use pulp::Simd;

/// Columns that are solved for together, which share the cost of each index.
const COLUMNS: usize = 4;

type Group<S> = [Lanes<S>; COLUMNS];

/// The memory of the solves.
pub struct Sensitivity<S: Simd> {
    simd: S,
    /// For each row. It counts as zero until the row is reached.
    groups: Vec<Group<S>>,
    is_reached: Vec<bool>,
    /// The columns that are free in some lane, each after its first row.
    free: Vec<(usize, usize)>,
}

#[inline(always)]
fn add_multiple<S: Simd>(sums: &mut Group<S>, factor: Lanes<S>, other: &Group<S>) {
    for (sum, &other) in sums.iter_mut().zip(other) {
        sum.add_product(factor, other);
    }
}

impl<S: Simd> Sensitivity<S> {
    pub fn new(simd: S) -> Self {
        Self {
            simd,
            groups: Vec::new(),
            is_reached: Vec::new(),
            free: Vec::new(),
        }
    }

    #[inline(always)]
    fn zeros(&self) -> Group<S> {
        [Lanes::splat(self.simd, 0.0); COLUMNS]
    }

    /// Adds the sensitivity of the lanes that are `counted` to the lower triangle of an n × n
    /// matrix.
    pub fn add(
        &mut self,
        pattern: &RowPattern,
        factors: &Factors<S>,
        counted: Mask<S>,
        out: &mut [f64],
    ) {
        widely!(self.simd, {
            let n = pattern.columns.len();
            self.groups.resize(pattern.rows.len(), self.zeros());
            self.free.clear();
            for (j, (inverse_curvature, own)) in factors
                .inverse_curvatures
                .iter()
                .zip(&pattern.columns)
                .enumerate()
            {
                if (counted & inverse_curvature.is_positive()).any() {
                    out[j * n + j] += inverse_curvature.only_in(counted).sum();
                    self.free.extend(
                        pattern.entries[own.clone()]
                            .first()
                            .map(|entry| (entry.row, j)),
                    );
                }
            }
            self.free.sort_unstable();
            for first in (0..self.free.len()).step_by(COLUMNS) {
                self.solve_forwards(pattern, factors, first);
                self.solve_backwards(pattern, factors, self.free[first].0);
                self.subtract_products(pattern, factors, first, counted, out);
            }
        })
    }

    /// Forward substitution for the free columns of B D from the `first`. Only the rows that they
    /// reach take part.
    #[inline(always)]
    fn solve_forwards(&mut self, pattern: &RowPattern, factors: &Factors<S>, first: usize) {
        let zeros = self.zeros();
        let m = pattern.rows.len();
        self.is_reached.clear();
        self.is_reached.resize(m, false);
        let is_reached = &mut self.is_reached[..];
        let groups = &mut self.groups[..];
        for (offset, &(_, j)) in self.free[first..].iter().take(COLUMNS).enumerate() {
            for entry in pattern.columns[j].clone() {
                let row = pattern.entries[entry].row;
                if !std::mem::replace(&mut is_reached[row], true) {
                    groups[row] = zeros;
                }
                groups[row][offset] = factors.weighted[entry];
            }
        }
        for (i, step) in pattern
            .elimination
            .steps
            .iter()
            .enumerate()
            .skip(self.free[first].0)
        {
            if !is_reached[i] {
                continue;
            }
            let known = groups[i];
            for (entry, &factor) in pattern
                .elimination
                .below_in(step)
                .iter()
                .zip(&factors.slots[step.slots.clone()])
            {
                let mut sums = if std::mem::replace(&mut is_reached[entry.row], true) {
                    groups[entry.row]
                } else {
                    zeros
                };
                add_multiple(&mut sums, factor, &known);
                groups[entry.row] = sums;
            }
        }
    }

    #[inline(always)]
    fn solve_backwards(&mut self, pattern: &RowPattern, factors: &Factors<S>, first_row: usize) {
        let zeros = self.zeros();
        let groups = &mut self.groups[..];
        for (i, step) in pattern
            .elimination
            .steps
            .iter()
            .enumerate()
            .skip(first_row)
            .rev()
        {
            let mut sums = zeros;
            if self.is_reached[i] {
                add_multiple(&mut sums, factors.slots[i], &groups[i]);
            }
            for (entry, &factor) in pattern
                .elimination
                .below_in(step)
                .iter()
                .zip(&factors.slots[step.slots.clone()])
                .rev()
            {
                add_multiple(&mut sums, factor, &groups[entry.row]);
            }
            groups[i] = sums;
        }
    }

    /// Subtracts the products of the solutions with the free columns of B D from the `first`.
    #[inline(always)]
    fn subtract_products(
        &self,
        pattern: &RowPattern,
        factors: &Factors<S>,
        first: usize,
        counted: Mask<S>,
        out: &mut [f64],
    ) {
        let n = pattern.columns.len();
        let groups = &self.groups[..];
        let free = &self.free[first..];
        for (position, &(_, k)) in free.iter().enumerate() {
            let own = pattern.columns[k].clone();
            let mut sums = self.zeros();
            for (entry, &weighted) in pattern.entries[own.clone()]
                .iter()
                .zip(&factors.weighted[own])
            {
                add_multiple(&mut sums, weighted, &groups[entry.row]);
            }
            for (sum, &(_, j)) in sums.iter().zip(&free[..=position]) {
                out[j.max(k) * n + j.min(k)] -= sum.only_in(counted).sum();
            }
        }
    }
}
