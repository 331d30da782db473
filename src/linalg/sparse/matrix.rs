//! A matrix by its nonzeros, row after row (compressed sparse rows).

use crate::linalg::vector::is_worth_storing_sparse;
use crate::linalg::{Floats, Matrix, entries, nonzeros};

#[derive(Debug, Clone, Copy)]
pub struct Entry {
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

#[derive(Debug, Clone)]
pub struct SparseMatrix {
    width: usize,
    /// Where each row starts, and the end.
    starts: Vec<usize>,
    /// Ascending within a row.
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl SparseMatrix {
    /// With no rows yet.
    pub fn empty(width: usize) -> Self {
        Self {
            width,
            starts: vec![0],
            columns: Vec::new(),
            values: Vec::new(),
        }
    }

    /// The columns of the `entries` must ascend. Zeros are left out.
    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (column, value) in entries.into_iter().filter(|entry| entry.1 != 0.0) {
            self.columns.push(column as u32);
            self.values.push(value);
        }
        self.starts.push(self.values.len());
    }

    /// From `entries` in any order. Those in one place add up.
    pub fn of_entries(height: usize, width: usize, mut entries: Vec<Entry>) -> Self {
        entries.sort_by_key(|entry| (entry.row, entry.column));
        let mut matrix = Self::empty(width);
        let mut rest = &entries[..];
        for row in 0..height {
            let own;
            (own, rest) = rest.split_at(rest.iter().take_while(|entry| entry.row == row).count());
            let places = own.chunk_by(|a, b| a.column == b.column);
            matrix.push_row(
                places.map(|same| (same[0].column, same.iter().map(|entry| entry.value).sum())),
            );
        }
        matrix
    }

    pub fn of_diagonal(diagonal: &[f64]) -> Self {
        let mut matrix = Self::empty(diagonal.len());
        for (j, &value) in diagonal.iter().enumerate() {
            matrix.push_row([(j, value)]);
        }
        matrix
    }

    pub fn of_dense(dense: &Matrix) -> Self {
        let mut matrix = Self::empty(dense.ncols());
        for row in entries(dense).chunks(dense.ncols()) {
            matrix.push_row(nonzeros(row));
        }
        matrix
    }

    /// With columns of zeros added, up to this `width`.
    pub fn widened(self, width: usize) -> Self {
        Self { width, ..self }
    }

    pub fn height(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of nonzeros.
    pub fn count(&self) -> usize {
        self.values.len()
    }

    /// The nonzeros, row after row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The nonzeros of one row.
    #[inline]
    pub fn values_of(&self, row: usize) -> &[f64] {
        &self.values[self.starts[row]..self.starts[row + 1]]
    }

    /// The column and the value of each nonzero of a row.
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let columns = self.columns[self.starts[row]..self.starts[row + 1]].iter();
        columns
            .zip(self.values_of(row))
            .map(|(&column, &value)| (column as usize, value))
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        (0..self.height()).flat_map(|row| {
            self.row(row)
                .map(move |(column, value)| Entry { row, column, value })
        })
    }

    pub fn at(&self, row: usize, column: usize) -> f64 {
        let columns = &self.columns[self.starts[row]..self.starts[row + 1]];
        let place = columns.binary_search(&(column as u32));
        place.map_or(0.0, |place| self.values_of(row)[place])
    }

    pub fn diagonal(&self) -> Vec<f64> {
        (0..self.height()).map(|j| self.at(j, j)).collect()
    }

    pub fn dense(&self) -> Matrix {
        let mut dense = Matrix::zeros((self.height(), self.width));
        self.entries()
            .for_each(|entry| dense[[entry.row, entry.column]] = entry.value);
        dense
    }

    /// All entries, row after row.
    pub fn in_full(&self) -> Floats {
        let mut values = Floats::zeros(self.height() * self.width);
        self.entries()
            .for_each(|entry| values[entry.row * self.width + entry.column] = entry.value);
        values
    }

    /// Whether its rows are long, and mostly zeros.
    pub fn is_worth_keeping(&self) -> bool {
        is_worth_storing_sparse(self.width, self.height() * self.width, self.count())
    }

    /// Multiplies each nonzero by the `factor` of its row and column.
    pub fn rescale(&mut self, factor: impl Fn(usize, usize) -> f64) {
        for row in 0..self.height() {
            for place in self.starts[row]..self.starts[row + 1] {
                self.values[place] *= factor(row, self.columns[place] as usize);
            }
        }
    }

    /// One row times x.
    #[inline]
    pub fn dot(&self, row: usize, x: &[f64]) -> f64 {
        self.row(row).fold(0.0, |sum, (j, a)| sum + a * x[j])
    }

    /// The sum of the magnitudes of its terms.
    #[inline]
    pub fn terms(&self, row: usize, x: &[f64]) -> f64 {
        self.row(row)
            .fold(0.0, |sum, (j, a)| sum + (a * x[j]).abs())
    }

    /// A x.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        (0..self.height()).map(|row| self.dot(row, x)).collect()
    }

    /// |A| |x|.
    pub fn terms_of_product(&self, x: &[f64]) -> Vec<f64> {
        (0..self.height()).map(|row| self.terms(row, x)).collect()
    }

    /// sum += factor · A'y.
    pub fn add_transposed_product(&self, y: &[f64], factor: f64, sum: &mut [f64]) {
        for (row, &weight) in y.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            self.row(row)
                .for_each(|(j, a)| sum[j] += factor * a * weight);
        }
    }
}
