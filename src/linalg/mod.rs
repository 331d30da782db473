//! Dense and sparse matrices, their factorisations, and vector kernels.

mod components;
mod dispatch;
mod factor;
mod floats;
pub mod frontal;
mod kernels;
mod key;
mod lanes;
mod semidefinite;
pub mod sparse;
mod stored;
mod vector;

pub use components::components;
pub use dispatch::{run_with, widest};
pub(crate) use dispatch::{vectorised, widely};
pub use factor::*;
pub use floats::Floats;
pub use kernels::*;
pub use key::{RowKey, fingerprint};
pub use lanes::{Lanes, Mask, Stack};
pub use semidefinite::{FLAT, curved_rows, is_semidefinite};
pub use sparse::{Entry, SparseMatrix};
pub use stored::{EXACT_SPECTRUM, SquareMatrix};
pub use vector::{Vector, nonzeros, used_positions};

use rayon::prelude::*;
use std::ops::Range;

/// A dense matrix, stored row after row.
pub type Matrix = ndarray::Array2<f64>;

/// The entries of `matrix`, row after row.
pub fn entries(matrix: &Matrix) -> &[f64] {
    matrix
        .as_slice()
        .expect("every matrix here is built row after row")
}

/// The matrix with the given entries, row after row.
pub fn matrix(rows: usize, columns: usize, entries: &[f64]) -> Matrix {
    Matrix::from_shape_vec((rows, columns), entries[..rows * columns].to_vec())
        .expect("the entries have just been counted")
}

/// The square matrix that takes over these `entries`, row after row.
pub fn matrix_of(size: usize, entries: Vec<f64>) -> Matrix {
    Matrix::from_shape_vec((size, size), entries).expect("the entries fill a square")
}

/// Copies the lower triangle of an n × n matrix to the upper.
pub fn mirror_lower(entries: &mut [f64], n: usize) {
    for i in 0..n {
        (0..i).for_each(|j| entries[j * n + i] = entries[i * n + j]);
    }
}

/// (A + A') / 2.
pub fn symmetric_part(a: &Matrix) -> Matrix {
    Matrix::from_shape_fn(a.dim(), |(i, j)| 0.5 * (a[[i, j]] + a[[j, i]]))
}

/// Whether `a` is symmetric to a relative `tolerance`.
pub fn is_symmetric(a: &Matrix, tolerance: f64) -> bool {
    let scale =
        |i: usize, j: usize| a[[i, j]].abs() + a[[i, i]].abs().sqrt() * a[[j, j]].abs().sqrt();
    (0..a.nrows()).all(|i| (0..i).all(|j| (a[[i, j]] - a[[j, i]]).abs() <= tolerance * scale(i, j)))
}

/// The largest sum of magnitudes along a row.
pub fn row_sum_norm(a: &Matrix) -> f64 {
    a.rows()
        .into_iter()
        .map(|row| row.iter().map(|v| v.abs()).sum())
        .fold(0.0, f64::max)
}

/// A x.
pub fn times(a: &Matrix, x: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; a.nrows()];
    products(entries(a), x.len(), x, &mut product);
    product
}

/// |A| |x|: the size of the terms of each entry of A x.
pub fn terms_of_product(a: &Matrix, x: &[f64]) -> Vec<f64> {
    entries(a)
        .chunks(x.len())
        .map(|row| terms_of_dot(row, x))
        .collect()
}

/// Items in one block of a parallel sum. It is fixed, so that rounding does not depend on the
/// threads.
pub const BLOCK: usize = 512;

/// Applies `work` to fixed blocks of `0..count` in parallel, and returns the results in order.
pub fn in_blocks<T: Send>(count: usize, work: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
    in_blocks_of(BLOCK, count, work)
}

/// The same, for blocks of this `size`.
pub fn in_blocks_of<T: Send>(
    size: usize,
    count: usize,
    work: impl Fn(Range<usize>) -> T + Sync,
) -> Vec<T> {
    (0..count.div_ceil(size))
        .into_par_iter()
        .map(|block| work(block * size..count.min((block + 1) * size)))
        .collect()
}

/// The mean over `count` items of the `width` numbers that `add` adds for each.
pub fn mean_of(count: usize, width: usize, add: impl Fn(usize, &mut [f64]) + Sync) -> Vec<f64> {
    let mut mean = vec![0.0; width];
    for sums in in_blocks(count, |items| {
        let mut sums = vec![0.0; width];
        items.for_each(|item| add(item, &mut sums));
        sums
    }) {
        add_scaled(&mut mean, 1.0, &sums);
    }
    mean.iter().map(|sum| sum / count as f64).collect()
}
