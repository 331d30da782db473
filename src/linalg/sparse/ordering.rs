//! An order of elimination that keeps the factors sparse: approximate minimum degree. And a matrix
//! in that order, with the pattern of its factors.

use super::{Entry, SparseMatrix};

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

    /// Lets `change` work on the entries of `vector` in the order of elimination.
    pub fn in_order(&self, vector: &mut [f64], change: impl FnOnce(&mut [f64])) {
        let mut ordered: Vec<f64> = self
            .unknowns
            .iter()
            .map(|&unknown| vector[unknown])
            .collect();
        change(&mut ordered);
        for (entry, &position) in vector.iter_mut().zip(&self.positions) {
            *entry = ordered[position];
        }
    }
}

/// An entry off the diagonal, listed under the later of its two positions.
#[derive(Clone, Copy, Default)]
pub struct Given {
    pub earlier: u32,
    pub is_above: bool,
    pub value: f64,
}

/// The entries off a matrix's diagonal, in the order of elimination.
pub struct Ordered {
    pub ordering: Ordering,
    /// The nonzeros below the diagonal in each column of the factor L.
    pub column_counts: Vec<usize>,
    entries: Vec<Given>,
    /// Where those of each position start, and the end.
    starts: Vec<usize>,
}

impl Ordered {
    pub fn new(off_diagonal: &SparseMatrix, ordering: Ordering) -> Self {
        let size = off_diagonal.height();
        let place = |entry: &Entry| [entry.row, entry.column].map(|j| ordering.positions[j]);
        let mut starts = vec![0; size + 1];
        off_diagonal.entries().for_each(|entry| {
            let [row, column] = place(&entry);
            starts[row.max(column) + 1] += 1;
        });
        (0..size).for_each(|position| starts[position + 1] += starts[position]);
        let mut entries = vec![Given::default(); off_diagonal.count()];
        let mut ends = starts.clone();
        off_diagonal.entries().for_each(|entry| {
            let [row, column] = place(&entry);
            let end = &mut ends[row.max(column)];
            entries[*end] = Given {
                earlier: row.min(column) as u32,
                is_above: row < column,
                value: entry.value,
            };
            *end += 1;
        });
        let mut ordered = Self {
            ordering,
            column_counts: Vec::new(),
            entries,
            starts,
        };
        let mut counts = vec![0; size];
        ordered.for_each_in_factor(|_, column| counts[column] += 1);
        ordered.column_counts = counts;
        ordered
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// The entries between a position and the earlier ones.
    pub fn before(&self, position: usize) -> &[Given] {
        &self.entries[self.starts[position]..self.starts[position + 1]]
    }

    /// Calls `visit` with the row and the column of each nonzero of L, row after row. A row holds the
    /// paths of the elimination tree from its given entries up to it.
    pub fn for_each_in_factor(&self, mut visit: impl FnMut(usize, usize)) {
        let mut parents = vec![usize::MAX; self.size()];
        let mut visited_by = parents.clone();
        for row in 0..self.size() {
            visited_by[row] = row;
            for given in self.before(row) {
                let mut column = given.earlier as usize;
                while std::mem::replace(&mut visited_by[column], row) != row {
                    visit(row, column);
                    parents[column] = parents[column].min(row);
                    column = parents[column];
                }
            }
        }
    }

    /// The multiplications of a symmetric factorisation, for each nonzero of L.
    pub fn work_per_nonzero(&self) -> f64 {
        let counts = self.column_counts.iter().map(|&count| count as f64);
        let work: f64 = counts
            .clone()
            .map(|count| 0.5 * count * (count + 3.0))
            .sum();
        work / counts.sum::<f64>().max(1.0)
    }
}
