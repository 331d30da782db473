//! Sparse factors L D U, with the pivots on the diagonal.
//!
//! That is safe for a positive definite matrix, and for the regularised equations of a monotone game.
//! Those need not be symmetric, which the libraries without pivoting require. Those with pivoting
//! fill up under a single dense row.

use super::ordering::Ordering;
use super::{Entry, SparseMatrix};

/// An entry of L, and the one of U at its mirror image.
#[derive(Clone, Copy, Default)]
struct Pair {
    later: u32,
    lower: f64,
    upper: f64,
}

pub struct GeneralFactors {
    ordering: Ordering,
    /// For each position, the earlier ones in its row of L, ascending.
    earlier: Vec<Vec<u32>>,
    /// Where each column of L starts, and the end.
    starts: Vec<usize>,
    pivots: Vec<f64>,
    pairs: Vec<Pair>,
}

impl GeneralFactors {
    /// Finds where the factors have nonzeros.
    pub fn new(off_diagonal: &SparseMatrix, ordering: Ordering) -> Self {
        let size = off_diagonal.height();
        let mut given = vec![Vec::new(); size];
        for entry in off_diagonal.entries() {
            let [a, b] = [entry.row, entry.column].map(|unknown| ordering.positions[unknown]);
            given[a.max(b)].push(a.min(b));
        }

        // A row of L holds the paths of the elimination tree from its given entries up to it.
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
        Self {
            ordering,
            earlier,
            pivots: vec![0.0; size],
            pairs: vec![Pair::default(); starts[size]],
            starts,
        }
    }

    /// `entries` lie in the pattern. `pivot` is given an unknown and its pivot, and returns the one to
    /// use. If it returns None, so that there are no factors, the answer is false.
    pub fn factorise(
        &mut self,
        diagonal: &[f64],
        entries: impl Iterator<Item = Entry>,
        mut pivot: impl FnMut(usize, f64) -> Option<f64>,
    ) -> bool {
        let given = self.by_later_position(entries);
        let mut ends = self.starts.clone();
        // Row k left of the diagonal, and column k above it.
        let mut work = vec![[0.0; 2]; diagonal.len()];
        for (k, &unknown) in self.ordering.unknowns.iter().enumerate() {
            for &(i, side, value) in &given[k] {
                work[i][side] += value;
            }
            let mut left = diagonal[unknown];
            for i in self.earlier[k].iter().map(|&i| i as usize) {
                let [in_row, in_column] = std::mem::take(&mut work[i]);
                for pair in &self.pairs[self.starts[i]..ends[i]] {
                    let later = &mut work[pair.later as usize];
                    later[0] -= pair.upper * in_row;
                    later[1] -= pair.lower * in_column;
                }
                let lower = in_row / self.pivots[i];
                self.pairs[ends[i]] = Pair {
                    later: k as u32,
                    lower,
                    upper: in_column / self.pivots[i],
                };
                ends[i] += 1;
                left -= lower * in_column;
            }
            let Some(chosen) = pivot(unknown, left) else {
                return false;
            };
            self.pivots[k] = chosen;
        }
        true
    }

    /// Each with its earlier position, and 0 if it is left of the diagonal or 1 if it is above.
    fn by_later_position(
        &self,
        entries: impl Iterator<Item = Entry>,
    ) -> Vec<Vec<(usize, usize, f64)>> {
        let positions = &self.ordering.positions;
        let mut given = vec![Vec::new(); positions.len()];
        for entry in entries {
            let [row, column] = [positions[entry.row], positions[entry.column]];
            given[row.max(column)].push((row.min(column), usize::from(row < column), entry.value));
        }
        given
    }

    /// Replaces the `right` side by the solution.
    pub fn solve(&self, right: &mut [f64]) {
        let unknowns = &self.ordering.unknowns;
        let column = |i: usize| &self.pairs[self.starts[i]..self.starts[i + 1]];
        let mut values: Vec<f64> = unknowns.iter().map(|&unknown| right[unknown]).collect();
        for i in 0..values.len() {
            let known = values[i];
            for pair in column(i) {
                values[pair.later as usize] -= pair.lower * known;
            }
        }
        for i in (0..values.len()).rev() {
            let later = column(i)
                .iter()
                .map(|pair| pair.upper * values[pair.later as usize]);
            values[i] = values[i] / self.pivots[i] - later.sum::<f64>();
        }
        for (&unknown, value) in unknowns.iter().zip(values) {
            right[unknown] = value;
        }
    }
}

/// Whether (A + A') / 2, with this `diagonal` in place of its own and then scaled to a unit diagonal,
/// is positive definite once `shift` is added to that. A row of zeros keeps a zero there. None if the
/// factors would take more multiplications than `most_work`.
pub fn is_definite_with(
    a: &SparseMatrix,
    diagonal: &[f64],
    shift: f64,
    most_work: f64,
) -> Option<bool> {
    let roots: Vec<f64> = diagonal.iter().map(|entry| entry.sqrt()).collect();
    if !roots.iter().all(|root| root.is_finite()) {
        return Some(false);
    }
    let mut halves = Vec::new();
    for Entry {
        row: i,
        column: j,
        value,
    } in a.entries()
    {
        if i != j && value != -a.at(j, i) {
            let value = 0.5 * value / roots[i] / roots[j];
            halves.extend([(i, j), (j, i)].map(|(row, column)| Entry { row, column, value }));
        }
    }
    let off_diagonal = SparseMatrix::of_entries(roots.len(), roots.len(), halves);
    let ordering = Ordering::of(&off_diagonal).filter(|ordering| ordering.work <= most_work)?;
    let shifted: Vec<f64> = roots
        .iter()
        .map(|&root| f64::from(root > 0.0) + shift)
        .collect();
    let positive = |_, pivot: f64| (pivot > 0.0).then_some(pivot);
    Some(GeneralFactors::new(&off_diagonal, ordering).factorise(
        &shifted,
        off_diagonal.entries(),
        positive,
    ))
}
