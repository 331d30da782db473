//! The magnitudes of the terms in each entry of F. A relative error in F is measured against them.

use crate::linalg::SquareMatrix;

/// The magnitudes in one entry of F.
#[derive(Debug, Clone, Copy)]
pub struct Terms {
    /// The part that does not depend on x.
    pub constant: f64,
    /// All parts together.
    pub total: f64,
    /// The derivative in the entry itself.
    pub slope: f64,
}

/// The terms of each entry of `matrix` · x + `offset`.
pub fn affine_terms(matrix: &SquareMatrix, offset: &[f64], x: &[f64]) -> Vec<Terms> {
    let terms = |(j, varying): (usize, f64)| Terms {
        constant: offset[j].abs(),
        total: offset[j].abs() + varying,
        slope: matrix.at(j, j).abs(),
    };
    matrix
        .terms_of_product(x)
        .into_iter()
        .enumerate()
        .map(terms)
        .collect()
}
