//! What every call of Clarabel needs.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSettingsBuilder};

/// From each entry's row, with its column and its value.
pub fn sparse(
    rows: usize,
    columns: usize,
    entries: impl Iterator<Item = (usize, (usize, f64))>,
) -> CscMatrix {
    let (row_numbers, (column_numbers, values)) = entries.unzip();
    CscMatrix::new_from_triplets(rows, columns, row_numbers, column_numbers, values)
}

/// Silent, with one `accuracy` for the gap and for feasibility.
pub fn settings(accuracy: f64) -> Option<DefaultSettings<f64>> {
    DefaultSettingsBuilder::default()
        .verbose(false)
        .tol_gap_abs(accuracy)
        .tol_gap_rel(accuracy)
        .tol_feas(accuracy)
        .build()
        .ok()
}
