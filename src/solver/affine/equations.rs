//! The linear equations of one step, in v and in the multipliers of the rows:
//!
//! ```text
//! (H + D + ρ) Δv + A'Δμ = f
//!     A Δv − (E + δ) Δμ = g
//! ```
//!
//! D and E are diagonal. The regularisation ρ and δ makes a step a proximal one, so it stays near
//! where it began if v or μ is not unique.
//!
//! This is the quasi-definite KKT system of regularised interior-point methods.

use super::programme::Programme;
use crate::linalg::sparse::System;
use crate::linalg::{Entry, SparseMatrix, add_scaled, max_norm};

/// δ for a row in which no unknown moves. If it is violated, its multiplier grows until one does.
const OF_EMPTY_ROW: f64 = 1e-7;
const REFINEMENTS: usize = 3;

/// The primal and dual regularisation. Less converges in fewer steps, and more gives more accurate
/// factors.
#[derive(Clone, Copy)]
pub struct Regularisation {
    /// ρ.
    pub primal: f64,
    /// δ, as a fraction of the row's diagonal entry in A (H + D + ρ)⁻¹ A'. In any order of elimination,
    /// a pivot then loses about as many digits as this fraction has zeros.
    pub dual: f64,
}

pub struct Equations<'p> {
    pub programme: &'p Programme,
    system: System,
    /// The diagonal of H.
    curvatures: Vec<f64>,
    /// The diagonal of the last factorisation, with one entry for each constraint.
    diagonal: Vec<f64>,
    takes_part: Vec<bool>,
}

impl<'p> Equations<'p> {
    /// None if a factorisation would take more multiplications than `most_work`.
    pub fn new(programme: &'p Programme, most_work: f64) -> Option<Self> {
        let size = programme.size();
        let is_free = |j: usize| !programme.is_equality(j);
        let is_stored = |entry: &Entry| {
            entry.column < entry.row || (!programme.is_symmetric && entry.column > entry.row)
        };
        let mut entries: Vec<Entry> = programme
            .matrix
            .entries()
            .filter(|entry| is_stored(entry) && is_free(entry.row) && is_free(entry.column))
            .collect();
        for (row, i) in (size..programme.count()).enumerate() {
            for (j, value) in programme.free_entries(row) {
                let mirrored = [(i, j), (j, i)].map(|(row, column)| Entry { row, column, value });
                entries.extend(mirrored.into_iter().filter(is_stored));
            }
        }
        let off_diagonal = SparseMatrix::of_entries(programme.count(), programme.count(), entries);
        Some(Self {
            programme,
            system: System::new(off_diagonal, size, programme.is_symmetric, most_work)?,
            curvatures: programme.matrix.diagonal(),
            diagonal: Vec::new(),
            takes_part: Vec::new(),
        })
    }

    /// `added` holds D and then E. An infinite entry keeps its unknown or multiplier where it is.
    /// Returns false if there are no factors.
    pub fn factorise(&mut self, added: Vec<f64>, regularisation: Regularisation) -> bool {
        let size = self.programme.size();
        self.takes_part = added.iter().map(|entry| entry.is_finite()).collect();
        self.diagonal = added;
        let (of_unknowns, of_rows) = self.diagonal.split_at_mut(size);
        let mut inverses = vec![0.0; size];
        for (j, entry) in of_unknowns.iter_mut().enumerate() {
            *entry += self.curvatures[j] + regularisation.primal;
            inverses[j] = entry.recip();
        }
        for (row, entry) in of_rows.iter_mut().enumerate() {
            let reduced: f64 = self
                .programme
                .rows
                .row(row)
                .map(|(j, a)| a * a * inverses[j])
                .sum();
            *entry = -*entry
                - if reduced > 0.0 {
                    regularisation.dual * reduced
                } else {
                    OF_EMPTY_ROW
                };
        }
        for entry in self.diagonal.iter_mut().filter(|entry| entry.is_infinite()) {
            *entry = entry.signum();
        }
        self.system.factorise(&self.diagonal, &self.takes_part)
    }

    /// Δv and then Δμ, for f and then g in `right`.
    pub fn solve(&mut self, mut right: Vec<f64>) -> Vec<f64> {
        self.clear_unused(&mut right);
        self.system.solve(&mut right);
        right
    }

    /// The same with iterative refinement, until the error is below this `fraction` of the right side.
    pub fn solve_within(&mut self, fraction: f64, mut right: Vec<f64>) -> Vec<f64> {
        self.clear_unused(&mut right);
        let mut solution = self.solve(right.clone());
        let mut errors = self.errors(&solution, &right);
        for _ in 0..REFINEMENTS {
            let error = max_norm(&errors);
            if error <= fraction * max_norm(&right) {
                break;
            }
            let mut refined = self.solve(errors);
            add_scaled(&mut refined, 1.0, &solution);
            errors = self.errors(&refined, &right);
            if max_norm(&errors) >= error {
                break;
            }
            solution = refined;
        }
        solution
    }

    fn errors(&self, solution: &[f64], right: &[f64]) -> Vec<f64> {
        let programme = self.programme;
        let (v, multipliers) = solution.split_at(programme.size());
        let mut errors = programme.matrix.times(v);
        programme
            .rows
            .add_transposed_product(multipliers, 1.0, &mut errors);
        errors.extend(programme.rows.times(v));
        for (i, error) in errors.iter_mut().enumerate() {
            let added = self.diagonal[i] - self.curvatures.get(i).unwrap_or(&0.0);
            *error = right[i] - *error - added * solution[i];
        }
        self.clear_unused(&mut errors);
        errors
    }

    fn clear_unused(&self, vector: &mut [f64]) {
        for (entry, &takes_part) in vector.iter_mut().zip(&self.takes_part) {
            *entry = if takes_part { *entry } else { 0.0 };
        }
    }
}
