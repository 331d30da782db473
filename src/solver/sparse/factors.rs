//! Sparse factors L D U, with the pivots on the diagonal in an order that keeps them sparse.
//!
//! That order is safe for a positive definite matrix, and for the regularised equations of a
//! monotone game. Those need not be symmetric, which the libraries without pivoting require. Those
//! with pivoting fill up under a single dense row.

use crate::linalg::{Matrix, entries};

/// Below this size dense factors are as quick.
pub const LARGE: usize = 400;
/// A matrix is sparse when no more than this share of its entries is not zero.
const SPARSE: f64 = 0.03;
/// A product in dense factors is so many times faster than one in sparse factors.
const DENSE_SPEED: usize = 20;

/// The column and the value of each nonzero of a row.
pub type SparseRow = Vec<(usize, f64)>;

pub fn nonzeros(row: &[f64]) -> SparseRow {
    let mut found = Vec::new();
    // Most of a sparse row is passed over with vector instructions.
    for (number, part) in row.chunks(32).enumerate() {
        if part.iter().fold(false, |any, &entry| any | (entry != 0.0)) {
            found.extend(
                (32 * number..)
                    .zip(part.iter().copied())
                    .filter(|entry| entry.1 != 0.0),
            );
        }
    }
    found
}

/// None unless the square matrix is large and sparse.
pub fn sparse_rows(a: &Matrix) -> Option<Vec<SparseRow>> {
    let n = a.nrows();
    if n < LARGE {
        return None;
    }
    let mut left = (SPARSE * (n * n) as f64) as usize;
    let within_count = |row: &[f64]| {
        let row = nonzeros(row);
        left = left.checked_sub(row.len())?;
        Some(row)
    };
    entries(a).chunks(n).map(within_count).collect()
}

/// An entry off the diagonal.
#[derive(Debug, Clone, Copy)]
pub struct Entry {
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

/// Where the factors have nonzeros, for any matrix with entries in given places or their mirror
/// images.
pub struct Pattern {
    /// The position of each row in the order of elimination.
    positions: Vec<usize>,
    /// For each position, the earlier ones in its row of L, ascending.
    earlier: Vec<Vec<u32>>,
    /// Where each column of L starts, and the end.
    starts: Vec<usize>,
}

/// An entry of L, and the one of U at its mirror image.
#[derive(Clone, Copy, Default)]
struct Pair {
    later: u32,
    lower: f64,
    upper: f64,
}

pub struct Factors<'p> {
    pattern: &'p Pattern,
    pivots: Vec<f64>,
    pairs: Vec<Pair>,
}

impl Pattern {
    /// None if factorising would take longer than it does for a dense matrix of `dense_size`.
    pub fn new(size: usize, entries: &[Entry], dense_size: usize) -> Option<Self> {
        let positions = least_degree_positions(size, entries)?;
        let mut given = vec![Vec::new(); size];
        for entry in entries {
            let [a, b] = [positions[entry.row], positions[entry.column]];
            given[a.max(b)].push(a.min(b));
        }

        // A row of L holds the paths of the elimination tree from its given entries up to it.
        let mut products_left = dense_size.pow(3) / DENSE_SPEED;
        let mut parents = vec![usize::MAX; size];
        let mut visited_by = vec![usize::MAX; size];
        let mut counts = vec![0; size];
        let mut earlier = Vec::new();
        for (k, given) in given.into_iter().enumerate() {
            let mut row = Vec::new();
            visited_by[k] = k;
            for mut i in given {
                while std::mem::replace(&mut visited_by[i], k) != k {
                    row.push(i as u32);
                    products_left = products_left.checked_sub(counts[i])?;
                    counts[i] += 1;
                    parents[i] = parents[i].min(k);
                    i = parents[i];
                }
            }
            row.sort_unstable();
            earlier.push(row);
        }
        let mut starts = vec![0];
        for (i, count) in counts.into_iter().enumerate() {
            starts.push(starts[i] + count);
        }
        Some(Self {
            positions,
            earlier,
            starts,
        })
    }

    /// `entries` lie in the pattern, and those in one place add up. `pivot` is given a row and its
    /// pivot, and returns the one to use, or None to give up.
    pub fn factorise(
        &self,
        diagonal: &[f64],
        entries: impl Iterator<Item = Entry>,
        mut pivot: impl FnMut(usize, f64) -> Option<f64>,
    ) -> Option<Factors<'_>> {
        let size = diagonal.len();
        let mut row_at = vec![0; size];
        self.positions
            .iter()
            .enumerate()
            .for_each(|(row, &position)| row_at[position] = row);
        let given = self.by_later_position(entries);

        let mut pivots: Vec<f64> = Vec::with_capacity(size);
        let mut pairs = vec![Pair::default(); self.starts[size]];
        let mut ends = self.starts.clone();
        // Row k left of the diagonal, and column k above it.
        let mut work = vec![[0.0; 2]; size];
        for (k, &row) in row_at.iter().enumerate() {
            for &(i, side, value) in &given[k] {
                work[i][side] += value;
            }
            let mut left = diagonal[row];
            for i in self.earlier[k].iter().map(|&i| i as usize) {
                let [in_row, in_column] = std::mem::take(&mut work[i]);
                for pair in &pairs[self.starts[i]..ends[i]] {
                    let later = &mut work[pair.later as usize];
                    later[0] -= pair.upper * in_row;
                    later[1] -= pair.lower * in_column;
                }
                let lower = in_row / pivots[i];
                pairs[ends[i]] = Pair {
                    later: k as u32,
                    lower,
                    upper: in_column / pivots[i],
                };
                ends[i] += 1;
                left -= lower * in_column;
            }
            pivots.push(pivot(row, left)?);
        }
        Some(Factors {
            pattern: self,
            pivots,
            pairs,
        })
    }

    /// Each with its earlier position, and 0 if it is left of the diagonal or 1 if it is above.
    fn by_later_position(
        &self,
        entries: impl Iterator<Item = Entry>,
    ) -> Vec<Vec<(usize, usize, f64)>> {
        let mut given = vec![Vec::new(); self.positions.len()];
        for entry in entries {
            let [row, column] = [self.positions[entry.row], self.positions[entry.column]];
            given[row.max(column)].push((row.min(column), usize::from(row < column), entry.value));
        }
        given
    }
}

fn least_degree_positions(size: usize, entries: &[Entry]) -> Option<Vec<usize>> {
    let places = entries.iter().map(|entry| (entry.column, entry.row));
    let mut places: Vec<(usize, usize)> = places.chain((0..size).map(|i| (i, i))).collect();
    places.sort_unstable();
    places.dedup();
    let starts: Vec<usize> = (0..=size)
        .map(|column| places.partition_point(|place| place.0 < column))
        .collect();
    let rows: Vec<usize> = places.iter().map(|place| place.1).collect();
    let (_, positions, _) = amd::order(size, &starts, &rows, &amd::Control::default()).ok()?;
    Some(positions)
}

impl Factors<'_> {
    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let Pattern {
            positions, starts, ..
        } = self.pattern;
        let column = |i: usize| &self.pairs[starts[i]..starts[i + 1]];
        let mut values = vec![0.0; right.len()];
        positions
            .iter()
            .zip(right)
            .for_each(|(&position, &value)| values[position] = value);
        for i in 0..values.len() {
            let known = values[i];
            column(i)
                .iter()
                .for_each(|pair| values[pair.later as usize] -= pair.lower * known);
        }
        for i in (0..values.len()).rev() {
            let later = column(i)
                .iter()
                .map(|pair| pair.upper * values[pair.later as usize]);
            values[i] = values[i] / self.pivots[i] - later.sum::<f64>();
        }
        positions.iter().map(|&position| values[position]).collect()
    }
}
