//! An agent's active rows, made orthogonal in the metric of its inverse curvatures d by
//! Gram-Schmidt.
//!
//! Running sums, such as a battery's charge, are first cut into the windows between the active
//! ones. The rows are then taken from the shortest to the longest, so they stay sparse. That is
//! what makes this quick.

use super::members::Members;
use crate::model::GivenRows;
use std::ops::Range;

/// A remainder below this fraction of the original entry or row is rounding error, and counts as
/// zero.
pub const CANCELLED: f64 = 1e-12;

/// The next agent reuses the memory.
#[derive(Default)]
pub struct OrthogonalRows {
    /// For each row v, where its nonzeros are listed, and v' diag(d) v.
    rows: Vec<(Range<usize>, f64)>,
    nonzeros: Vec<(usize, f64)>,
    /// For each entry, the rows with a nonzero there.
    rows_at: Vec<Vec<usize>>,
    /// The rows that fraction an entry with the one that is being added.
    overlapping: Vec<usize>,
    is_overlapping: Vec<bool>,
    /// What is left of that one, and the entries where it may not be zero.
    rest: Vec<f64>,
    touched: Vec<usize>,
}

impl OrthogonalRows {
    /// For the agent of this `number` among those with rows. `free` is d, and zero on a bound.
    pub fn load(&mut self, members: &Members, number: usize, free: &[f64]) {
        self.rows.clear();
        self.nonzeros.clear();
        self.rows_at.resize_with(free.len(), Vec::new);
        self.rows_at.iter_mut().for_each(Vec::clear);
        self.rest.resize(free.len(), 0.0);
        for given in self.list_active_rows(members, number, free) {
            let first = self.nonzeros.len();
            let length_before = self.begin_row(given, free);
            self.subtract_earlier_rows(free);
            let length = self.list_rest(free);
            if length > f64::EPSILON * length_before {
                self.keep_row(first, length);
            } else {
                self.nonzeros.truncate(first);
            }
        }
    }

    /// The ascending nonzeros of each row v, and v' diag(d) v.
    pub fn rows(&self) -> impl Iterator<Item = (&[(usize, f64)], f64)> {
        self.rows
            .iter()
            .map(|(listed, length)| (&self.nonzeros[listed.clone()], *length))
    }

    /// Appends the free entries of the agent's active rows to the nonzeros. Returns the range of
    /// each row, with the shortest first.
    fn list_active_rows(
        &mut self,
        members: &Members,
        number: usize,
        free: &[f64],
    ) -> Vec<Range<usize>> {
        let Some(sets) = members.with_rows.map(|own| &own.sets) else {
            return Vec::new();
        };
        let given = GivenRows::new(sets);
        let multipliers = &members.multipliers[number * sets.row_count()..];
        let active: Vec<Option<&[f64]>> = given
            .of(number)
            .zip(multipliers)
            .map(|(row, &multiplier)| {
                (multiplier != 0.0 || row.lower == row.upper).then_some(row.normal)
            })
            .collect();
        let mut listed = Vec::with_capacity(active.len());
        for (row, normal) in active.iter().enumerate() {
            let Some(normal) = normal else { continue };
            let first = self.nonzeros.len();
            let list = |j: usize| {
                if free[j] > 0.0 && normal[j] != 0.0 {
                    self.nonzeros.push((j, normal[j]));
                }
            };
            match sets.row_pattern() {
                Some(pattern) => pattern
                    .columns_beyond_held(row, |other| active[other].is_some())
                    .for_each(list),
                None => (0..normal.len()).for_each(list),
            }
            listed.push(first..self.nonzeros.len());
        }
        listed.retain(|own| !own.is_empty());
        listed.sort_by_key(Range::len);
        listed
    }

    /// Starts to orthogonalise the row with the `given` nonzeros. Returns v' diag(d) v.
    fn begin_row(&mut self, given: Range<usize>, free: &[f64]) -> f64 {
        let mut length = 0.0;
        for &(j, a) in &self.nonzeros[given] {
            self.rest[j] = a;
            self.touched.push(j);
            length += free[j] * a * a;
            for &row in &self.rows_at[j] {
                if !std::mem::replace(&mut self.is_overlapping[row], true) {
                    self.overlapping.push(row);
                }
            }
        }
        self.overlapping.sort_unstable();
        length
    }

    fn subtract_earlier_rows(&mut self, free: &[f64]) {
        for row in self.overlapping.drain(..) {
            self.is_overlapping[row] = false;
            let (listed, length) = &self.rows[row];
            let earlier = &self.nonzeros[listed.clone()];
            let terms = earlier.iter().map(|&(j, v)| self.rest[j] * free[j] * v);
            let along = terms.sum::<f64>() / length;
            for &(j, v) in earlier {
                if self.rest[j] == 0.0 {
                    self.touched.push(j);
                }
                let left = self.rest[j] - along * v;
                let has_cancelled = left.abs() <= CANCELLED * self.rest[j].abs();
                self.rest[j] = if has_cancelled { 0.0 } else { left };
            }
        }
    }

    /// Moves the rest to the end of the nonzeros. Returns v' diag(d) v.
    fn list_rest(&mut self, free: &[f64]) -> f64 {
        self.touched.retain(|&j| self.rest[j] != 0.0);
        self.touched.sort_unstable();
        self.touched.dedup();
        let mut length = 0.0;
        for j in self.touched.drain(..) {
            let v = std::mem::take(&mut self.rest[j]);
            self.nonzeros.push((j, v));
            length += free[j] * v * v;
        }
        length
    }

    fn keep_row(&mut self, first: usize, length: f64) {
        for &(j, _) in &self.nonzeros[first..] {
            self.rows_at[j].push(self.rows.len());
        }
        self.rows.push((first..self.nonzeros.len(), length));
        self.is_overlapping.resize(self.rows.len(), false);
    }
}
