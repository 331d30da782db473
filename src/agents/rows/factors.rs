//! Factors of A D A' + Θ, for diagonal D and Θ, in every lane at once.
//!
//! Θ_i is zero for a row that is held at a limit, and infinite for one that is left out. With
//! running sums A = T⁻¹B, and what is factorised is the sparse B D B' + T Θ T'. Θ_i enters only when
//! row i is eliminated, through p = 1 / (m + Θ) and q = Θ p, where m is the rest of the pivot. Both
//! are finite, so nothing large is added and taken away again.

use super::Lanes;
use super::matrix::RowMatrix;
use crate::linalg::widely;
use crate::model::row_pattern::{EliminationStep, Term};
use itertools::izip;
use pulp::Simd;

/// A pivot below this fraction of its own terms is rounding: the row depends on earlier ones.
const DEPENDENT: f64 = 1e-13;

pub struct Factors<S: Simd> {
    /// D.
    pub inverse_curvatures: Vec<Lanes<S>>,
    /// Θ.
    pub regularisation: Vec<Lanes<S>>,
    /// The Θ that a row gets if it depends on earlier ones.
    pub when_dependent: Vec<Lanes<S>>,
    /// p on the diagonal, and −L below it.
    pub slots: Vec<Lanes<S>>,
    /// The terms of each pivot, before any cancel.
    gross: Vec<Lanes<S>>,
    /// The entries of B D.
    pub weighted: Vec<Lanes<S>>,
    /// −p c, for the row that is being eliminated.
    column: Vec<Lanes<S>>,
}

impl<S: Simd> Factors<S> {
    #[inline(always)]
    pub fn new(matrix: &RowMatrix<S>) -> Self {
        let RowMatrix { simd, pattern, .. } = *matrix;
        let m = pattern.rows.len();
        Self {
            inverse_curvatures: Lanes::zeros(simd, pattern.columns.len()),
            regularisation: Lanes::zeros(simd, m),
            when_dependent: Lanes::zeros(simd, m),
            slots: Lanes::zeros(simd, m + pattern.elimination.below.len()),
            gross: Lanes::zeros(simd, m),
            weighted: Lanes::zeros(simd, pattern.entries.len()),
            column: Lanes::zeros(simd, m),
        }
    }

    /// For the present `inverse_curvatures` and `regularisation`.
    pub fn factorise(&mut self, matrix: &RowMatrix<S>) {
        widely!(matrix.simd, {
            self.form(matrix);
            let mut left = Remainder {
                slots: &mut self.slots,
                gross: &mut self.gross,
                column: &mut self.column,
            };
            let steps = &matrix.pattern.elimination.steps;
            for (i, step, &own, &when_dependent) in
                izip!(0.., steps, &self.regularisation, &self.when_dependent)
            {
                // A dependent row would have a pivot of pure rounding error, so it is regularised
                // instead.
                let is_independent = (left.slots[i] + own).above(left.gross[i].times(DEPENDENT));
                left.eliminate(matrix, i, step, is_independent.select(own, when_dependent));
            }
        })
    }

    /// Writes B D B'.
    #[inline(always)]
    fn form(&mut self, matrix: &RowMatrix<S>) {
        let inverse_curvatures = &self.inverse_curvatures[..];
        let entries = &matrix.entries[..];
        let weighted = &mut self.weighted[..];
        let slots = &mut self.slots[..];
        for (weighted, &a, entry) in izip!(&mut *weighted, entries, &matrix.pattern.entries) {
            *weighted = a * inverse_curvatures[entry.column];
        }
        matrix
            .pattern
            .elimination
            .forming
            .write(Term::Entry, weighted, entries, slots);
        for (gross, &diagonal) in self.gross.iter_mut().zip(&*slots) {
            *gross = diagonal;
        }
    }

    /// Turns r into the Δλ with (A D A' + Θ) Δλ = r. A row that is left out gets zero.
    pub fn solve(&self, matrix: &RowMatrix<S>, right: &mut [Lanes<S>]) {
        widely!(matrix.simd, {
            let sums = matrix.pattern.sums.iter().zip(&matrix.ratios);
            self.clear_rows_left_out(right);
            for (sum, &ratio) in sums.clone().rev() {
                right[sum.row] = right[sum.row] - ratio * right[sum.previous];
            }
            self.substitute(matrix, right);
            for (sum, &ratio) in sums {
                right[sum.previous] = right[sum.previous] - ratio * right[sum.row];
            }
            self.clear_rows_left_out(right);
        })
    }

    /// Solves with L, the pivots and L'.
    #[inline(always)]
    fn substitute(&self, matrix: &RowMatrix<S>, right: &mut [Lanes<S>]) {
        let (diagonal, below) = self.slots.split_at(right.len());
        let below = matrix.pattern.elimination.below.iter().zip(below);
        for (entry, &factor) in below.clone() {
            right[entry.row] = right[entry.row].plus_product(factor, right[entry.column]);
        }
        for (value, &p) in right.iter_mut().zip(diagonal) {
            *value = *value * p;
        }
        for (entry, &factor) in below.rev() {
            right[entry.column] = right[entry.column].plus_product(factor, right[entry.row]);
        }
    }

    #[inline(always)]
    fn clear_rows_left_out(&self, on_rows: &mut [Lanes<S>]) {
        for (value, p) in on_rows.iter_mut().zip(&self.slots) {
            *value = value.only_in(p.is_positive());
        }
    }
}

/// The part of the matrix that is still to be eliminated.
struct Remainder<'a, S: Simd> {
    slots: &'a mut [Lanes<S>],
    gross: &'a mut [Lanes<S>],
    column: &'a mut [Lanes<S>],
}

impl<S: Simd> Remainder<'_, S> {
    /// With c below the diagonal and e the axis of the next sum, the later rows gain
    /// −p c c' + q α (c e' + e c' + m α e e').
    #[inline(always)]
    fn eliminate(
        &mut self,
        matrix: &RowMatrix<S>,
        i: usize,
        step: &EliminationStep,
        regularisation: Lanes<S>,
    ) {
        let Self {
            slots,
            gross,
            column,
        } = self;
        let rest = slots[i].only_in(slots[i].is_positive());
        let pivot = rest + regularisation;
        let counts = pivot.is_positive() & pivot.is_finite();
        let p = pivot.recip().only_in(counts);
        slots[i] = p;
        for (scaled, &c) in column.iter_mut().zip(&slots[step.slots.clone()]) {
            *scaled = -p * c;
        }
        for product in &matrix.pattern.elimination.updates[step.updates.clone()] {
            let c = slots[product.right as usize];
            slots[product.slot as usize].add_product(column[product.left as usize], c);
        }
        if let Some(next) = &step.next {
            let ratio = matrix.ratios[next.number];
            let effective_price = counts.select(regularisation * p * ratio, ratio);
            for (own, &pair) in step.slots.clone().zip(&next.pairs) {
                slots[pair] = slots[pair].plus_product(effective_price, slots[own]);
            }
            let own = slots[next.slot].plus_product(rest, ratio);
            slots[next.row].add_product(effective_price, own);
            gross[next.row] = gross[next.row].plus_product(effective_price * ratio, gross[i]);
            let in_column = &mut column[next.slot - step.slots.start];
            *in_column = *in_column + effective_price;
        }
        for slot in step.slots.clone() {
            slots[slot] = column[slot - step.slots.start];
        }
    }
}
