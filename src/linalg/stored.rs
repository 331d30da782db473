//! A square matrix that is stored in full, or by its nonzeros.

use super::factor::SINGULAR;
use super::sparse::{self, Entry, SparseMatrix};
use super::vector::is_worth_storing_sparse;
use super::{Matrix, entries, max_norm, one_norm};
use crate::linalg;
use std::borrow::Cow;

/// A product in dense factors is so many times faster than one in our sparse factors.
const DENSE_SPEED: f64 = 20.0;
/// Up to this size, a sparse matrix is written out in full for its exact eigenvalues.
pub const EXACT_SPECTRUM: usize = 1500;
/// Halvings of the interval that holds a larger one's least eigenvalue, on a logarithmic scale. They
/// leave it three digits.
const BISECTIONS: usize = 16;

/// The way of storing depends only on the entries, and never on the file that they came from.
#[derive(Debug, Clone)]
pub enum SquareMatrix {
    Dense(Matrix),
    /// A diagonal matrix always is.
    Sparse(SparseMatrix),
}

fn is_diagonal(matrix: &SparseMatrix) -> bool {
    matrix.entries().all(|entry| entry.row == entry.column)
}

impl From<SparseMatrix> for SquareMatrix {
    fn from(matrix: SparseMatrix) -> Self {
        if matrix.is_worth_keeping() || is_diagonal(&matrix) {
            Self::Sparse(matrix)
        } else {
            Self::Dense(matrix.dense())
        }
    }
}

impl From<Matrix> for SquareMatrix {
    fn from(matrix: Matrix) -> Self {
        let size = matrix.nrows();
        let count = entries(&matrix)
            .iter()
            .filter(|&&entry| entry != 0.0)
            .count();
        if count <= size || is_worth_storing_sparse(size, size * size, count) {
            SparseMatrix::of_dense(&matrix).into()
        } else {
            Self::Dense(matrix)
        }
    }
}

impl SquareMatrix {
    pub fn of_diagonal(diagonal: &[f64]) -> Self {
        Self::Sparse(SparseMatrix::of_diagonal(diagonal))
    }

    /// From `entries` in any order. Those in one place add up.
    pub fn of_entries(size: usize, entries: Vec<Entry>) -> Self {
        SparseMatrix::of_entries(size, size, entries).into()
    }

    pub fn size(&self) -> usize {
        match self {
            Self::Dense(matrix) => matrix.nrows(),
            Self::Sparse(matrix) => matrix.height(),
        }
    }

    pub fn is_sparse(&self) -> bool {
        matches!(self, Self::Sparse(_))
    }

    pub fn is_diagonal(&self) -> bool {
        matches!(self, Self::Sparse(matrix) if is_diagonal(matrix))
    }

    pub fn dense(&self) -> Cow<'_, Matrix> {
        match self {
            Self::Dense(matrix) => Cow::Borrowed(matrix),
            Self::Sparse(matrix) => Cow::Owned(matrix.dense()),
        }
    }

    pub fn sparse(&self) -> Cow<'_, SparseMatrix> {
        match self {
            Self::Dense(matrix) => Cow::Owned(SparseMatrix::of_dense(matrix)),
            Self::Sparse(matrix) => Cow::Borrowed(matrix),
        }
    }

    pub fn at(&self, row: usize, column: usize) -> f64 {
        match self {
            Self::Dense(matrix) => matrix[[row, column]],
            Self::Sparse(matrix) => matrix.at(row, column),
        }
    }

    pub fn diagonal(&self) -> Vec<f64> {
        (0..self.size()).map(|j| self.at(j, j)).collect()
    }

    /// Multiplies each entry by the `factor` of its row and column.
    pub fn rescale(&mut self, factor: impl Fn(usize, usize) -> f64) {
        match self {
            Self::Dense(matrix) => matrix
                .indexed_iter_mut()
                .for_each(|((i, j), entry)| *entry *= factor(i, j)),
            Self::Sparse(matrix) => matrix.rescale(factor),
        }
    }

    pub fn plus(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Sparse(first), Self::Sparse(second)) => Self::of_entries(
                self.size(),
                first.entries().chain(second.entries()).collect(),
            ),
            _ => (&*self.dense() + &*other.dense()).into(),
        }
    }

    /// A x.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        match self {
            Self::Dense(matrix) => linalg::times(matrix, x),
            Self::Sparse(matrix) => matrix.times(x),
        }
    }

    /// |A| |x|.
    pub fn terms_of_product(&self, x: &[f64]) -> Vec<f64> {
        match self {
            Self::Dense(matrix) => linalg::terms_of_product(matrix, x),
            Self::Sparse(matrix) => matrix.terms_of_product(x),
        }
    }

    /// sum += factor · A'y.
    pub fn add_transposed_product(&self, y: &[f64], factor: f64, sum: &mut [f64]) {
        match self {
            Self::Dense(matrix) => {
                linalg::add_combination(entries(matrix), y.len(), &linalg::scaled(y, factor), sum)
            }
            Self::Sparse(matrix) => matrix.add_transposed_product(y, factor, sum),
        }
    }

    /// The largest sum of magnitudes along a row.
    pub fn row_sum_norm(&self) -> f64 {
        match self {
            Self::Dense(matrix) => linalg::row_sum_norm(matrix),
            Self::Sparse(matrix) => (0..self.size())
                .map(|row| one_norm(matrix.values_of(row)))
                .fold(0.0, f64::max),
        }
    }

    /// As [`linalg::is_symmetric`].
    pub fn is_symmetric(&self, tolerance: f64) -> bool {
        let matrix = match self {
            Self::Dense(matrix) => return linalg::is_symmetric(matrix, tolerance),
            Self::Sparse(matrix) => matrix,
        };
        let roots: Vec<f64> = self
            .diagonal()
            .iter()
            .map(|entry| entry.abs().sqrt())
            .collect();
        matrix.entries().all(|Entry { row, column, value }| {
            (value - matrix.at(column, row)).abs()
                <= tolerance * (value.abs() + roots[row] * roots[column])
        })
    }

    /// The verdict of sparse factors, unless dense ones are quicker.
    fn is_definite_with(&self, shift: f64) -> Option<bool> {
        let Self::Sparse(matrix) = self else {
            return None;
        };
        let most_work = (self.size() as f64).powi(3) / DENSE_SPEED;
        sparse::is_definite_with(matrix, &matrix.diagonal(), shift, most_work)
    }

    /// As [`linalg::is_positive_definite`].
    pub fn is_positive_definite(&self) -> bool {
        self.is_definite_with(-SINGULAR)
            .unwrap_or_else(|| linalg::is_positive_definite(&self.dense()))
    }

    /// As [`linalg::is_semidefinite`].
    pub fn is_semidefinite(&self, flat: f64) -> bool {
        self.is_definite_with(flat)
            .unwrap_or_else(|| linalg::is_semidefinite(&self.dense(), flat))
    }

    /// That of (A + A') / 2. For a large sparse matrix it is a close lower bound.
    pub fn smallest_eigenvalue(&self) -> f64 {
        match self {
            _ if self.is_diagonal() => self.diagonal().into_iter().fold(f64::INFINITY, f64::min),
            Self::Sparse(matrix) if self.size() > EXACT_SPECTRUM => bisected_eigenvalue(matrix),
            _ => linalg::smallest_eigenvalue(&self.dense()),
        }
    }
}

/// The largest λ found at which A − λI is positive definite.
fn bisected_eigenvalue(matrix: &SparseMatrix) -> f64 {
    let diagonal = matrix.diagonal();
    let is_below_spectrum = |value: f64| {
        let lowered: Vec<f64> = diagonal.iter().map(|entry| entry - value).collect();
        sparse::is_definite_with(matrix, &lowered, 0.0, f64::INFINITY) == Some(true)
    };
    let sign = if is_below_spectrum(0.0) { 1.0 } else { -1.0 };
    let mut small = f64::EPSILON * max_norm(matrix.values());
    let mut large = one_norm(matrix.values());
    for _ in 0..BISECTIONS {
        let middle = small.sqrt() * large.sqrt();
        if is_below_spectrum(sign * middle) == (sign > 0.0) {
            small = middle;
        } else {
            large = middle;
        }
    }
    if sign > 0.0 { small } else { -large }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::FLAT;

    /// Second differences around a ring, plus `shift`, which is then its least eigenvalue. Entry i
    /// is then put in the `unit` of i.
    fn ring(size: usize, shift: f64, turn: f64, unit: impl Fn(usize) -> f64) -> Matrix {
        Matrix::from_shape_fn((size, size), |(i, j)| {
            let entry = match (j + size - i) % size {
                0 => 2.0 + shift,
                1 => turn - 1.0,
                behind if behind == size - 1 => -turn - 1.0,
                _ => 0.0,
            };
            entry * unit(i) * unit(j)
        })
    }

    fn unlike(i: usize) -> f64 {
        10f64.powi(i as i32 % 7 - 3)
    }

    #[test]
    fn definiteness_is_that_of_the_least_eigenvalue() {
        for (shift, is_definite, is_semi) in [
            (1e-10, true, true),
            (0.0, false, true),
            (-1e-9, false, false),
        ] {
            let matrix = SquareMatrix::from(ring(400, shift, 3.0, unlike));
            assert_eq!(matrix.is_definite_with(FLAT), Some(is_semi));
            assert_eq!(matrix.is_positive_definite(), is_definite);
        }
        for (entry, is_semi) in [(0.0, true), (1e-30, false)] {
            let mut with_empty_row = ring(400, 1.0, 0.0, unlike);
            with_empty_row.row_mut(5).fill(0.0);
            with_empty_row.column_mut(5).fill(0.0);
            with_empty_row[[5, 9]] = entry;
            let matrix = SquareMatrix::from(with_empty_row);
            assert_eq!(matrix.is_semidefinite(FLAT), is_semi);
            assert!(!matrix.is_positive_definite());
        }
    }

    #[test]
    fn bisection_bounds_the_least_eigenvalue_from_below() {
        for least in [0.25, 1e-6, -3e-4, -7.0] {
            let matrix = SquareMatrix::from(ring(EXACT_SPECTRUM + 1, least, 3.0, |_| 1.0));
            let found = matrix.smallest_eigenvalue();
            assert!(
                found <= least && least - found < 1e-3 * least.abs(),
                "{found}"
            );
        }
    }
}
