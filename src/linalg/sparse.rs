//! Sparse factors L D U, with the pivots on the diagonal in an order that keeps them sparse.
//!
//! That order is safe for a positive definite matrix, and for the regularised equations of a
//! monotone game. Those need not be symmetric, which the libraries without pivoting require. Those
//! with pivoting fill up under a single dense row.

use super::{Matrix, entries};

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

/// Whether (A + A') / 2, scaled to a unit diagonal, is positive definite once `shift` is added to
/// that diagonal. A row of zeros keeps a zero there. None unless A and its factors are large and
/// sparse.
pub(super) fn is_definite_with(a: &Matrix, shift: f64) -> Option<bool> {
    let rows = sparse_rows(a)?;
    let roots = a.diag().mapv(f64::sqrt);
    if !roots.iter().all(|root| root.is_finite()) {
        return Some(false);
    }
    let mut halves = Vec::new();
    for (i, row) in rows.iter().enumerate() {
        for &(j, entry) in row.iter().filter(|entry| entry.0 != i) {
            if entry != -a[[j, i]] {
                let value = 0.5 * entry / roots[i] / roots[j];
                halves.extend([(i, j), (j, i)].map(|(row, column)| Entry { row, column, value }));
            }
        }
    }
    let diagonal: Vec<f64> = roots
        .iter()
        .map(|&root| f64::from(root > 0.0) + shift)
        .collect();
    let pattern = Pattern::new(rows.len(), &halves, rows.len())?;
    let positive = |_, pivot: f64| (pivot > 0.0).then_some(pivot);
    Some(
        pattern
            .factorise(&diagonal, halves.into_iter(), positive)
            .is_some(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{FLAT, difference, is_positive_definite, is_semidefinite, max_norm, times};

    /// Second differences around a ring, in unlike units. `shift` is its least eigenvalue before them.
    fn ring(shift: f64, turn: f64) -> Matrix {
        let unit = |i: usize| 10f64.powi(i as i32 % 7 - 3);
        Matrix::from_shape_fn((LARGE, LARGE), |(i, j)| {
            let entry = match (j + LARGE - i) % LARGE {
                0 => 2.0 + shift,
                1 => turn - 1.0,
                behind if behind == LARGE - 1 => -turn - 1.0,
                _ => 0.0,
            };
            entry * unit(i) * unit(j)
        })
    }

    #[test]
    fn definiteness_is_that_of_the_least_eigenvalue() {
        for (shift, is_definite, is_semi) in [
            (1e-10, true, true),
            (0.0, false, true),
            (-1e-9, false, false),
        ] {
            assert_eq!(is_definite_with(&ring(shift, 3.0), FLAT), Some(is_semi));
            assert_eq!(is_positive_definite(&ring(shift, 3.0)), is_definite);
        }
        for (entry, is_semi) in [(0.0, true), (1e-30, false)] {
            let mut with_empty_row = ring(1.0, 0.0);
            with_empty_row.row_mut(5).fill(0.0);
            with_empty_row.column_mut(5).fill(0.0);
            with_empty_row[[5, 9]] = entry;
            assert_eq!(is_semidefinite(&with_empty_row, FLAT), is_semi);
            assert!(!is_positive_definite(&with_empty_row));
        }
    }

    #[test]
    fn the_factors_solve_equations_that_are_not_symmetric() {
        let matrix = ring(0.5, 3.0);
        let off_diagonal = matrix
            .indexed_iter()
            .filter(|&((i, j), &value)| i != j && value != 0.0);
        let entries: Vec<Entry> = off_diagonal
            .map(|((row, column), &value)| Entry { row, column, value })
            .collect();
        let pattern = Pattern::new(LARGE, &entries, LARGE).unwrap();
        let factors =
            pattern.factorise(&matrix.diag().to_vec(), entries.into_iter(), |_, pivot| {
                Some(pivot)
            });
        let x: Vec<f64> = (0..LARGE).map(|i| (i as f64).sin()).collect();
        assert!(
            max_norm(&difference(
                &factors.unwrap().solve(&times(&matrix, &x)),
                &x
            )) < 1e-8
        );
    }
}
