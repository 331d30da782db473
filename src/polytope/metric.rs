//! The matrix H of F(x) = Hx + h, factorised once for any number of solves.

use crate::linalg::{self, Matrix, add_scaled, entries, two_norm};
use std::sync::OnceLock;

/// H = S + K, with S symmetric positive definite and K skew.
#[derive(Debug)]
pub enum Metric {
    Diagonal(Vec<f64>),
    Dense {
        matrix: Matrix,
        /// J with J S J' = I.
        basis: Matrix,
        /// The length of each column of J. Rotating its rows leaves them as they are.
        column_lengths: Vec<f64>,
        /// K, and (I + J K J')⁻¹ once it has been needed. None when H is symmetric.
        skew: Option<Box<(Matrix, OnceLock<Matrix>)>>,
    },
}

/// (I + J K J')⁻¹. The matrix is never singular, so only overflow can leave NaN here.
pub(super) fn reduced_inverse(vectors: &Matrix, skew: &Matrix) -> Matrix {
    let reduced = linalg::congruence(vectors, skew) + Matrix::eye(vectors.nrows());
    linalg::inverse(&reduced).unwrap_or_else(|| reduced * f64::NAN)
}

impl Metric {
    pub fn identity(dimension: usize) -> Self {
        Self::Diagonal(vec![1.0; dimension])
    }

    /// None unless H + H' is positive definite.
    pub fn new(matrix: Matrix) -> Option<Self> {
        let symmetric = linalg::symmetric_part(&matrix);
        let skew = (symmetric != matrix).then(|| Box::new((&matrix - &symmetric, OnceLock::new())));
        let basis = linalg::inverse_root(&symmetric)?;
        let mut squares = vec![0.0; basis.ncols()];
        for row in basis.rows() {
            squares
                .iter_mut()
                .zip(row)
                .for_each(|(square, entry)| *square += entry * entry);
        }
        let column_lengths = squares.into_iter().map(f64::sqrt).collect();
        Some(Self::Dense {
            matrix,
            basis,
            column_lengths,
            skew,
        })
    }

    pub(super) fn dimension(&self) -> usize {
        match self {
            Self::Diagonal(diagonal) => diagonal.len(),
            Self::Dense { matrix, .. } => matrix.nrows(),
        }
    }

    pub(super) fn skew(&self) -> Option<&Matrix> {
        match self {
            Self::Dense {
                skew: Some(skew), ..
            } => Some(&skew.0),
            _ => None,
        }
    }

    /// out += H x.
    pub(super) fn add_product(&self, x: &[f64], out: &mut [f64]) {
        match self {
            Self::Diagonal(diagonal) => out
                .iter_mut()
                .zip(diagonal)
                .zip(x)
                .for_each(|((out, d), x)| *out += d * x),
            Self::Dense { matrix, .. } => add_scaled(out, 1.0, &linalg::times(matrix, x)),
        }
    }

    /// |h| + |H| |x|: the size of the terms of each entry of F(x).
    pub(super) fn terms(&self, h: &[f64], x: &[f64]) -> Vec<f64> {
        let mut terms = match self {
            Self::Diagonal(diagonal) => {
                diagonal.iter().zip(x).map(|(d, x)| (d * x).abs()).collect()
            }
            Self::Dense { matrix, .. } => linalg::terms_of_product(matrix, x),
        };
        linalg::add_magnitudes(&mut terms, 1.0, h);
        terms
    }

    pub(super) fn diagonal(&self, j: usize) -> f64 {
        match self {
            Self::Diagonal(diagonal) => diagonal[j],
            Self::Dense { matrix, .. } => matrix[[j, j]],
        }
    }

    /// The size of the terms of J a, whatever the units of each entry.
    pub(super) fn size_of_coordinates(&self, a: &[f64]) -> f64 {
        let squares: f64 = match self {
            Self::Diagonal(diagonal) => a.iter().zip(diagonal).map(|(a, d)| a * a / d).sum(),
            Self::Dense { column_lengths, .. } => a
                .iter()
                .zip(column_lengths)
                .map(|(a, length)| (a * length).powi(2))
                .sum(),
        };
        squares.sqrt()
    }

    /// Writes J, and returns the length of its longest row.
    pub(super) fn first_basis(&self, vectors: &mut Vec<f64>) -> f64 {
        let n = self.dimension();
        vectors.clear();
        match self {
            Self::Diagonal(diagonal) => {
                vectors.resize(n * n, 0.0);
                diagonal
                    .iter()
                    .enumerate()
                    .for_each(|(j, d)| vectors[j * n + j] = d.sqrt().recip());
                diagonal
                    .iter()
                    .copied()
                    .fold(f64::INFINITY, f64::min)
                    .sqrt()
                    .recip()
            }
            Self::Dense { basis, .. } => {
                vectors.extend(entries(basis));
                vectors.chunks(n).map(two_norm).fold(0.0, f64::max)
            }
        }
    }

    /// (I + J K J')⁻¹ for the first basis. Empty when H is symmetric.
    pub(super) fn first_reduced(&self) -> &[f64] {
        match self {
            Self::Dense {
                basis,
                skew: Some(skew),
                ..
            } => entries(skew.1.get_or_init(|| reduced_inverse(basis, &skew.0))),
            _ => &[],
        }
    }
}
