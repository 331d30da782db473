//! Matrices that curve in some directions and are flat in the others. Each is scaled to a unit
//! diagonal first, so that the units of x do not matter.

use super::{Matrix, add_scaled, cholesky, entries, scaled, symmetric_part};

/// An eigenvalue within this of zero is the rounding of the products that made a given matrix.
pub const FLAT: f64 = 1e-11;
/// An entry that elimination leaves this small has cancelled, since none was above one.
const CANCELLED: f64 = 1e-14;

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

/// Independent rows that all vanish on a direction just when a semidefinite A is flat along it: the
/// factor of a Cholesky factorisation that stops at pivots below `flat`.
pub fn curved_rows(a: &Matrix, flat: f64) -> Vec<Vec<f64>> {
    let n = a.nrows();
    let (unit, roots) = with_unit_diagonal(a);
    let mut left: Vec<f64> = unit.diag().to_vec();
    let mut factor: Vec<Vec<f64>> = Vec::new();
    while let Some(pivot) = (0..n)
        .filter(|&j| left[j] > flat)
        .max_by(|&i, &j| left[i].total_cmp(&left[j]))
    {
        let mut row = entries(&unit)[pivot * n..][..n].to_vec();
        for earlier in factor.iter().filter(|earlier| earlier[pivot] != 0.0) {
            add_scaled(&mut row, -earlier[pivot], earlier);
        }
        row.iter_mut()
            .filter(|entry| entry.abs() <= CANCELLED)
            .for_each(|entry| *entry = 0.0);
        let row = scaled(&row, left[pivot].sqrt().recip());
        left.iter_mut()
            .zip(&row)
            .for_each(|(left, entry)| *left -= entry * entry);
        left[pivot] = 0.0;
        factor.push(row);
    }
    for row in &mut factor {
        row.iter_mut()
            .zip(&roots)
            .for_each(|(entry, root)| *entry *= root);
    }
    factor
}
