//! Factorisations: faer by default, LAPACK under the `lapack` feature.

use super::max_norm;
use super::{Matrix, entries, symmetric_part};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::Solve;
use faer::{Accum, MatMut, MatRef, Par};
use std::ops::Range;

pub use backend::{cholesky, inverse, singular_values};

/// A matrix scaled to a unit diagonal counts as singular below this eigenvalue: rounding decides
/// its sign.
pub(super) const SINGULAR: f64 = 1e-13;

fn view(a: &Matrix) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(entries(a), a.nrows(), a.ncols())
}

fn owned(a: MatRef<'_, f64>) -> Matrix {
    Matrix::from_shape_fn((a.nrows(), a.ncols()), |(i, j)| a[(i, j)])
}

fn finite(a: Matrix) -> Option<Matrix> {
    a.fold(true, |all, v| all & v.is_finite()).then_some(a)
}

/// A B A'.
pub fn congruence(a: &Matrix, b: &Matrix) -> Matrix {
    owned((view(a) * view(b) * view(a).transpose()).as_ref())
}

/// A B'.
pub fn times_transposed(a: &Matrix, b: &Matrix) -> Matrix {
    let product = times_rows(a, b.nrows(), entries(b));
    Matrix::from_shape_vec((a.nrows(), b.nrows()), product).expect("the product has that shape")
}

/// The same with B and the product as their entries, row after row. B has `count` rows.
pub fn times_rows(a: &Matrix, count: usize, rows: &[f64]) -> Vec<f64> {
    let b = MatRef::from_row_major_slice(rows, count, a.ncols());
    let mut product = vec![0.0; a.nrows() * count];
    let transposed = MatMut::from_column_major_slice_mut(&mut product, count, a.nrows());
    matmul(
        transposed,
        Accum::Replace,
        b,
        view(a).transpose(),
        1.0,
        Par::Seq,
    );
    product
}

/// B += U'V B, for a B that is given row after row, and for U and V with few rows.
pub fn apply_low_rank(u: &Matrix, v: &Matrix, rows: &mut [f64]) {
    let width = rows.len() / v.ncols();
    let mut transposed = MatMut::from_column_major_slice_mut(rows, width, v.ncols());
    let image = transposed.as_ref() * view(v).transpose();
    matmul(
        transposed.as_mut(),
        Accum::Add,
        &image,
        view(u),
        1.0,
        Par::Seq,
    );
}

/// Adds the lower triangle of V'V to `sum`, within the `window` of columns. Both are given row after row, with
/// rows of this `width`.
pub fn add_gram(rows: &[f64], width: usize, window: Range<usize>, sum: &mut [f64]) {
    let (first, count) = (window.start, window.len());
    let v = MatRef::from_row_major_slice(rows, rows.len() / width, width).subcols(first, count);
    // Read by columns, the lower triangle is the upper.
    let height = sum.len() / width;
    let transposed = MatMut::from_column_major_slice_mut(sum, width, height);
    triangular::matmul(
        transposed.submatrix_mut(first, first, count, count),
        BlockStructure::TriangularUpper,
        Accum::Add,
        v.transpose(),
        BlockStructure::Rectangular,
        v,
        BlockStructure::Rectangular,
        1.0,
        Par::Seq,
    );
}

/// The inverse of the Cholesky factor of a symmetric matrix, if it is positive definite.
pub fn inverse_root(a: &Matrix) -> Option<Matrix> {
    let mut inverse = faer::Mat::zeros(a.nrows(), a.nrows());
    faer::linalg::triangular_inverse::invert_lower_triangular(
        inverse.as_mut(),
        view(&cholesky(a)?),
        Par::Seq,
    );
    finite(owned(inverse.as_ref()))
}

/// The factors of a square matrix, for a few solves.
pub struct SquareFactors {
    factors: faer::linalg::solvers::PartialPivLu<f64>,
    /// What each row was multiplied by, so that pivoting does not go by its units.
    scales: Vec<f64>,
}

impl SquareFactors {
    pub fn new(mut a: Matrix) -> Self {
        let scales: Vec<f64> = entries(&a)
            .chunks(a.ncols())
            .map(|row| max_norm(row).recip())
            .collect();
        for (mut row, &scale) in a.rows_mut().into_iter().zip(&scales) {
            row *= scale;
        }
        Self {
            factors: view(&a).partial_piv_lu(),
            scales,
        }
    }

    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let right = faer::Col::from_fn(right.len(), |i| right[i] * self.scales[i]);
        self.factors.solve(right).iter().copied().collect()
    }
}

/// The inverse of a symmetric matrix, if it is positive definite.
pub fn definite_inverse(a: &Matrix) -> Option<Matrix> {
    let root = inverse_root(a)?;
    let mut lower = faer::Mat::zeros(a.nrows(), a.nrows());
    triangular::matmul(
        lower.as_mut(),
        BlockStructure::TriangularLower,
        Accum::Replace,
        view(&root).transpose(),
        BlockStructure::TriangularUpper,
        view(&root),
        BlockStructure::TriangularLower,
        1.0,
        Par::Seq,
    );
    finite(Matrix::from_shape_fn(a.dim(), |(i, j)| {
        lower[(i.max(j), i.min(j))]
    }))
}

/// Whether x'Ax > 0 for every x ≠ 0, whatever the units of each entry of x.
pub fn is_positive_definite(a: &Matrix) -> bool {
    let roots = a.diag().mapv(f64::sqrt);
    let scaled = Matrix::from_shape_fn(a.dim(), |(i, j)| {
        if i == j {
            1.0 - SINGULAR
        } else {
            0.5 * (a[[i, j]] + a[[j, i]]) / roots[i] / roots[j]
        }
    });
    roots.iter().all(|&root| root > 0.0 && root.is_finite()) && cholesky(&scaled).is_some()
}

/// The eigenvalues of (A + A') / 2, ascending, and an eigenvector for each as a column.
pub fn spectrum(a: &Matrix) -> Option<(Vec<f64>, Matrix)> {
    backend::symmetric_eigen(&finite(symmetric_part(a))?)
}

/// The smallest eigenvalue of (A + A') / 2, or NaN if A is not finite.
pub fn smallest_eigenvalue(a: &Matrix) -> f64 {
    let values = finite(symmetric_part(a)).and_then(|part| backend::eigenvalues(&part));
    values.map_or(f64::NAN, |values| values[0])
}

/// The largest singular value.
pub fn operator_norm(a: &Matrix) -> f64 {
    if a.is_empty() {
        0.0
    } else {
        singular_values(a).map_or(f64::INFINITY, |values| values[0])
    }
}

#[cfg(not(feature = "lapack"))]
mod backend {
    use super::{Matrix, entries, finite, max_norm, owned, view};
    use faer::{Side, linalg::solvers::DenseSolveCore};

    /// The lower factor L of a symmetric A = LL', if A is positive definite.
    pub fn cholesky(a: &Matrix) -> Option<Matrix> {
        finite(owned(view(a).llt(Side::Lower).ok()?.L()))
    }

    pub fn inverse(a: &Matrix) -> Option<Matrix> {
        finite(owned(view(a).partial_piv_lu().inverse().as_ref()))
    }

    /// Descending.
    pub fn singular_values(a: &Matrix) -> Option<Vec<f64>> {
        view(a).singular_values().ok()
    }

    /// Of a symmetric A, ascending.
    pub fn eigenvalues(a: &Matrix) -> Option<Vec<f64>> {
        view(a).self_adjoint_eigenvalues(Side::Lower).ok()
    }

    pub fn symmetric_eigen(a: &Matrix) -> Option<(Vec<f64>, Matrix)> {
        // Above 128 rows, faer's divide and conquer loses digits unless the entries are near 1.
        // Dividing by a power of two is exact.
        let power = max_norm(entries(a)).log2().floor().exp2();
        let scale = if power.is_normal() { power } else { 1.0 };
        let eigen = view(&(a / scale)).self_adjoint_eigen(Side::Lower).ok()?;
        let values = eigen.S().column_vector().iter().map(|value| value * scale);
        Some((values.collect(), owned(eigen.U())))
    }
}

#[cfg(feature = "lapack")]
mod backend {
    use super::{Matrix, finite};
    use ndarray_linalg::{Cholesky, EigValsh, Eigh, Inverse, SVD, UPLO};

    unsafe extern "C" {
        safe fn openblas_set_num_threads(count: std::ffi::c_int);
    }

    /// Our own threads call OpenBLAS side by side. Its threaded routines can overflow their stacks,
    /// and round differently with the number of cores.
    fn keep_to_one_thread() {
        static ONCE: std::sync::Once = std::sync::Once::new();
        ONCE.call_once(|| openblas_set_num_threads(1));
    }

    fn row_major(a: Matrix) -> Matrix {
        a.as_standard_layout().into_owned()
    }

    /// The lower factor L of a symmetric A = LL', if A is positive definite.
    pub fn cholesky(a: &Matrix) -> Option<Matrix> {
        keep_to_one_thread();
        finite(row_major(a.cholesky(UPLO::Lower).ok()?))
    }

    pub fn inverse(a: &Matrix) -> Option<Matrix> {
        keep_to_one_thread();
        finite(row_major(a.inv().ok()?))
    }

    /// Descending.
    pub fn singular_values(a: &Matrix) -> Option<Vec<f64>> {
        keep_to_one_thread();
        Some(a.svd(false, false).ok()?.1.to_vec())
    }

    /// Of a symmetric A, ascending.
    pub fn eigenvalues(a: &Matrix) -> Option<Vec<f64>> {
        keep_to_one_thread();
        Some(a.eigvalsh(UPLO::Lower).ok()?.to_vec())
    }

    pub fn symmetric_eigen(a: &Matrix) -> Option<(Vec<f64>, Matrix)> {
        keep_to_one_thread();
        let (values, vectors) = a.eigh(UPLO::Lower).ok()?;
        Some((values.to_vec(), row_major(vectors)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_with_a_transpose_may_have_any_shape() {
        for (rows, inner, columns) in [(3, 5, 2), (3, 0, 2), (0, 5, 2), (3, 5, 0)] {
            let a = Matrix::from_shape_fn((rows, inner), |(i, j)| (i + 2 * j) as f64);
            let b = Matrix::from_shape_fn((columns, inner), |(i, j)| (3 * i + j) as f64);
            let expected = Matrix::from_shape_fn((rows, columns), |(i, j)| {
                (0..inner).map(|k| a[[i, k]] * b[[j, k]]).sum()
            });
            assert_eq!(times_transposed(&a, &b), expected);
        }
    }

    /// Each size and scale at which the back end is tested. Above 128 rows, faer changes its method.
    fn sizes_and_scales() -> impl Iterator<Item = (usize, f64)> {
        itertools::iproduct!([1, 12, 150], [1e-9, 1.0, 1e9])
    }

    /// `scale` on the diagonal, and its negative just below.
    fn differences(rows: usize, columns: usize, scale: f64) -> Matrix {
        Matrix::from_shape_fn((rows, columns), |(i, j)| {
            scale * (f64::from(i == j) - f64::from(i == j + 1))
        })
    }

    fn assert_near(found: &Matrix, expected: &Matrix) {
        assert_eq!(found.dim(), expected.dim());
        let error = max_norm(entries(&(found - expected)));
        assert!(error <= 1e-11 * max_norm(entries(expected)), "{error}");
    }

    #[test]
    fn the_back_end_recovers_a_known_cholesky_factor() {
        for (n, scale) in sizes_and_scales() {
            let lower = differences(n, n, scale);
            let mut product = times_transposed(&lower, &lower);
            assert_near(&cholesky(&product).unwrap(), &lower);
            product[[n - 1, n - 1]] *= -1.0;
            assert_eq!(cholesky(&product), None);
        }
    }

    #[test]
    fn the_back_end_inverts_differences_into_running_sums() {
        for (n, scale) in sizes_and_scales() {
            let sums = Matrix::from_shape_fn((n, n), |(i, j)| f64::from(i >= j) / scale);
            let mut a = differences(n, n, scale);
            assert_near(&inverse(&a).unwrap(), &sums);
            a.row_mut(n - 1).fill(0.0);
            assert_eq!(inverse(&a), None);
        }
    }

    #[test]
    fn the_back_end_finds_the_spectrum_of_second_differences() {
        for (n, scale) in sizes_and_scales() {
            // The k-th smallest singular value of the differences is 2 sin(k pi / (2n + 2)).
            let angle = std::f64::consts::PI / (2 * n + 2) as f64;
            let singular = Matrix::from_shape_fn((1, n), |(_, k)| {
                2.0 * scale * (angle * (k + 1) as f64).sin()
            });
            let squares = singular.mapv(|value| value * value);
            let as_row = |values: Vec<f64>| Matrix::from_shape_vec((1, n), values).unwrap();

            let tall = differences(n + 1, n, scale);
            let wide = Matrix::from_shape_fn((n, n + 1), |(i, j)| tall[[j, i]]);
            for a in [&tall, &wide] {
                let ascending = singular_values(a).unwrap().into_iter().rev().collect();
                assert_near(&as_row(ascending), &singular);
            }

            let second = times_transposed(&wide, &wide);
            assert_near(&as_row(backend::eigenvalues(&second).unwrap()), &squares);
            let (values, vectors) = backend::symmetric_eigen(&second).unwrap();
            assert_near(&as_row(values), &squares);
            assert_near(&times_transposed(&(&vectors * &squares), &vectors), &second);
        }
    }
}
