//! Matrices that curve in some directions and are flat in the others. Each is scaled to a unit
//! diagonal first, so that the units of x do not matter.

use super::{Matrix, cholesky, symmetric_part};

/// An eigenvalue within this of zero is the rounding of the products that made a given matrix.
pub const FLAT: f64 = 1e-11;

/// (A + A') / 2 with a unit diagonal, and the roots of that diagonal. A row with no positive
/// diagonal entry is left as it is.
fn with_unit_diagonal(a: &Matrix) -> (Matrix, Vec<f64>) {
    let root = |&entry: &f64| if entry > 0.0 { entry.sqrt() } else { 1.0 };
    let roots: Vec<f64> = a.diag().iter().map(root).collect();
    let mut unit = symmetric_part(a);
    for ((i, j), entry) in unit.indexed_iter_mut() {
        *entry /= roots[i] * roots[j];
    }
    (unit, roots)
}

/// Whether x'Ax ≥ 0 for every x, with eigenvalues down to −`flat` taken as zero.
pub fn is_semidefinite(a: &Matrix, flat: f64) -> bool {
    let (unit, _) = with_unit_diagonal(a);
    let may_pass = |j: usize| unit[[j, j]] > 0.0 || unit.row(j).iter().all(|&entry| entry == 0.0);
    (0..a.nrows()).all(may_pass) && cholesky(&(unit + Matrix::eye(a.nrows()) * flat)).is_some()
}
