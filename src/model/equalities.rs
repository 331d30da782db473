//! The equalities of a game, and matrices that are definite only on the directions that those leave
//! free.
//!
//! Such a matrix H becomes definite when a large enough multiple of E'E is added (Finsler's lemma).
//! The term ρ E'(Ex − e) vanishes where the equalities hold, so it changes neither the equilibrium
//! nor a multiplier.

use super::{CouplingRow, LocalSets};
use crate::accuracy::Scaling;
use crate::linalg::{self, Matrix, two_norm};
use crate::polytope::{Halfspace, opposite_pairs};

/// ρ as a multiple of H's largest entry, for one try after another. The rounding of a larger one
/// would show in the equilibrium conditions.
const WEIGHTS: [f64; 5] = [1.0, 1e1, 1e2, 1e3, 1e4];
/// The least ρ that will do leaves the sum all but singular, so this many times it is taken.
const MARGIN: f64 = 4.0;

/// One side of each, on the whole of x.
#[derive(Debug, Default)]
pub struct Equalities(Vec<Halfspace>);

impl Equalities {
    pub fn of(local: &LocalSets, coupling: &[CouplingRow]) -> Self {
        let (lower, upper) = local.joint_box();
        let fixed = (0..lower.len()).filter(|&j| lower[j] == upper[j]);
        let fixed = fixed.map(|j| Halfspace::on_axis(lower.len(), j, upper[j]));
        let rows = local.rows_on_x_with(coupling);
        let paired = opposite_pairs(&rows)
            .into_iter()
            .map(|(first, _)| rows[first].clone());
        Self(fixed.chain(paired).collect())
    }

    /// ρ E'E and −ρ E'e, for a ρ that makes `matrix` positive definite. None if there is none.
    pub fn penalty(&self, matrix: &Matrix) -> Option<(Matrix, Vec<f64>)> {
        if self.0.is_empty() {
            return None;
        }
        let (square, offset) = self.unweighted_penalty(matrix);
        let is_enough = |weight: &f64| linalg::is_positive_definite(&(&square * *weight + matrix));
        let weight = MARGIN * WEIGHTS.into_iter().find(is_enough)?;
        Some((square * weight, linalg::scaled(&offset, weight)))
    }

    /// E'E and −E'e, with each row as stiff as the matrix's largest entry, in balanced units.
    fn unweighted_penalty(&self, matrix: &Matrix) -> (Matrix, Vec<f64>) {
        let n = matrix.nrows();
        let mut scaling = Scaling::new(n, std::iter::empty());
        self.0
            .iter()
            .for_each(|row| scaling.add_row(row.normal.nonzeros(), 0.0));
        scaling.add_costs((0..n).map(|j| (j, 0.0, matrix[[j, j]])));
        let units = scaling.units();
        let entries = matrix
            .indexed_iter()
            .map(|((i, j), h)| (h * units[i] * units[j]).abs());
        let largest = Some(entries.fold(0.0, f64::max)).filter(|&largest| largest > 0.0);
        let mut columns = Matrix::zeros((n, self.0.len()));
        let mut offset = vec![0.0; n];
        for (row, mut column) in self.0.iter().zip(columns.columns_mut()) {
            let in_units = row.normal.map(|j, a| a * units[j]);
            let length = two_norm(in_units.values()) / largest.unwrap_or(1.0).sqrt();
            let row = Halfspace::divided(&row.normal, row.bound, length);
            column.assign(&ndarray::aview1(&row.normal.dense()));
            row.normal.add_to(&mut offset, -row.bound);
        }
        (linalg::times_transposed(&columns, &columns), offset)
    }
}
