//! An order of elimination that keeps the factors sparse: approximate minimum degree.

use super::SparseMatrix;

pub struct Ordering {
    /// The unknowns, in the order of elimination.
    pub unknowns: Vec<usize>,
    /// The position of each unknown in that order.
    pub positions: Vec<usize>,
    /// The multiplications in one symmetric factorisation, or a few more.
    pub work: f64,
}

impl Ordering {
    /// For matrices whose nonzeros off the diagonal lie where those of this square `matrix` or of its
    /// transpose do.
    pub fn of(matrix: &SparseMatrix) -> Option<Self> {
        let size = matrix.height();
        let mut starts = vec![0];
        let mut columns = Vec::with_capacity(matrix.count() + size);
        for row in 0..size {
            // The crate miscounts a matrix with fewer entries than rows, so it gets the diagonal too.
            let of_row = matrix.row(row).map(|entry| entry.0);
            columns.extend(of_row.clone().filter(|&column| column < row));
            columns.push(row);
            columns.extend(of_row.filter(|&column| column > row));
            starts.push(columns.len());
        }
        let (unknowns, positions, info) =
            amd::order(size, &starts, &columns, &amd::Control::default()).ok()?;
        Some(Self {
            unknowns,
            positions,
            work: info.n_mult_subs_ldl as f64,
        })
    }
}
