//! Sparse factors L D U, column by column, with the pivots on the diagonal.
//!
//! That is safe for a positive definite matrix, and for the regularised equations of a monotone game.
//! Those need not be symmetric, which the libraries without pivoting require. Those with pivoting
//! fill up under a single dense row. The pattern is found once, for any number of factorisations.

use super::ordering::{Ordered, Ordering};
use super::{Entry, SparseMatrix};

/// An entry of L, and then the one of U at its mirror image, unless that is the same.
#[derive(Clone, Copy)]
struct Nonzero<const TRIANGLES: usize> {
    row: u32,
    values: [f64; TRIANGLES],
}

/// Of a symmetric matrix it stores one triangle, and of any other two.
pub struct SimplicialFactors<const TRIANGLES: usize> {
    matrix: Ordered,
    /// L, column after column, and where each column starts.
    nonzeros: Vec<Nonzero<TRIANGLES>>,
    column_starts: Vec<usize>,
    /// The columns of L's nonzeros, row after row, and where each row starts.
    columns: Vec<u32>,
    row_starts: Vec<usize>,
    pivots: Vec<f64>,
}

impl<const TRIANGLES: usize> SimplicialFactors<TRIANGLES> {
    /// Finds where the factors have nonzeros.
    pub fn new(matrix: Ordered) -> Self {
        let size = matrix.size();
        let mut column_starts = vec![0];
        for (column, count) in matrix.column_counts.iter().enumerate() {
            column_starts.push(column_starts[column] + count);
        }
        let empty = Nonzero {
            row: 0,
            values: [0.0; TRIANGLES],
        };
        let mut nonzeros = vec![empty; column_starts[size]];
        let mut ends = column_starts.clone();
        let mut row_starts = vec![0; size + 1];
        matrix.for_each_in_factor(|row, column| {
            nonzeros[ends[column]].row = row as u32;
            ends[column] += 1;
            row_starts[row + 1] += 1;
        });
        (0..size).for_each(|row| row_starts[row + 1] += row_starts[row]);

        let mut columns = vec![0; nonzeros.len()];
        ends.copy_from_slice(&row_starts);
        for column in 0..size {
            for nonzero in &nonzeros[column_starts[column]..column_starts[column + 1]] {
                columns[ends[nonzero.row as usize]] = column as u32;
                ends[nonzero.row as usize] += 1;
            }
        }
        Self {
            matrix,
            nonzeros,
            column_starts,
            columns,
            row_starts,
            pivots: vec![0.0; size],
        }
    }

    /// An unknown that does not take part keeps only its entry on the `diagonal`. `pivot` is given an
    /// unknown and its pivot, and returns the one to use. If it returns None, so that there are no
    /// factors, the answer is false.
    pub fn factorise(
        &mut self,
        diagonal: &[f64],
        takes_part: &[bool],
        mut pivot: impl FnMut(usize, f64) -> Option<f64>,
    ) -> bool {
        let unknowns = &self.matrix.ordering.unknowns;
        let last = TRIANGLES - 1;
        let mut ends = self.column_starts.clone();
        // Row k left of the diagonal, and column k above it.
        let mut work = vec![[0.0; TRIANGLES]; diagonal.len()];
        for (k, &unknown) in unknowns.iter().enumerate() {
            for given in self.matrix.before(k) {
                let i = given.earlier as usize;
                if takes_part[unknown] & takes_part[unknowns[i]] {
                    work[i][usize::from(given.is_above).min(last)] = given.value;
                }
            }
            let mut left = diagonal[unknown];
            for &i in &self.columns[self.row_starts[k]..self.row_starts[k + 1]] {
                let i = i as usize;
                let reduced = std::mem::replace(&mut work[i], [0.0; TRIANGLES]);
                for nonzero in &self.nonzeros[self.column_starts[i]..ends[i]] {
                    for (side, entry) in work[nonzero.row as usize].iter_mut().enumerate() {
                        *entry -= nonzero.values[last - side] * reduced[side];
                    }
                }
                let values = reduced.map(|entry| entry / self.pivots[i]);
                self.nonzeros[ends[i]].values = values;
                ends[i] += 1;
                left -= values[0] * reduced[last];
            }
            let Some(chosen) = pivot(unknown, left) else {
                return false;
            };
            self.pivots[k] = chosen;
        }
        true
    }

    /// Replaces the `right` side by the solution.
    pub fn solve(&self, right: &mut [f64]) {
        let column = |i: usize| &self.nonzeros[self.column_starts[i]..self.column_starts[i + 1]];
        self.matrix.ordering.in_order(right, |x| {
            for i in 0..x.len() {
                let known = x[i];
                for nonzero in column(i) {
                    x[nonzero.row as usize] -= nonzero.values[0] * known;
                }
            }
            for i in (0..x.len()).rev() {
                let later = column(i)
                    .iter()
                    .map(|nonzero| nonzero.values[TRIANGLES - 1] * x[nonzero.row as usize]);
                x[i] = x[i] / self.pivots[i] - later.sum::<f64>();
            }
        });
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
            halves.push(Entry {
                row: i.max(j),
                column: i.min(j),
                value: 0.5 * value / roots[i] / roots[j],
            });
        }
    }
    let off_diagonal = SparseMatrix::of_entries(roots.len(), roots.len(), halves);
    let ordering = Ordering::of(&off_diagonal).filter(|ordering| ordering.work <= most_work)?;
    let shifted: Vec<f64> = roots
        .iter()
        .map(|&root| f64::from(root > 0.0) + shift)
        .collect();
    let positive = |_, pivot: f64| (pivot > 0.0).then_some(pivot);
    let mut factors = SimplicialFactors::<1>::new(Ordered::new(&off_diagonal, ordering));
    Some(factors.factorise(&shifted, &vec![true; roots.len()], positive))
}
