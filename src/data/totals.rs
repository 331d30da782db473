//! Notices a last line that is the sum of the others.

use crate::linalg::larger;

/// A last line within this fraction of the sum of the others is their total, rounded for display.
const TOTAL_ROUNDING: f64 = 2e-3;

/// Whether `total` is the sum of the `values` other than NaN, of which there are several.
pub fn is_total_of<'a>(total: f64, values: impl Iterator<Item = &'a f64>) -> bool {
    let (mut count, mut sum, mut largest) = (0, 0.0, 0.0);
    for &value in values.filter(|value| !value.is_nan()) {
        count += 1;
        sum += value;
        largest = larger(value.abs(), largest);
    }
    count > 1 && (sum - total).abs() <= TOTAL_ROUNDING * total.abs().max(largest)
}

/// Enough about the columns to tell whether the last line is the sum of the others.
#[derive(Default)]
pub struct Totals {
    sums: Vec<f64>,
    /// The largest magnitudes, without the last line.
    largest: Vec<f64>,
    last: Vec<f64>,
}

impl Totals {
    pub fn of(values: &[f64], width: usize) -> Self {
        let (earlier, last) = values.split_at(values.len().saturating_sub(width));
        let mut totals = Self {
            sums: last.to_vec(),
            largest: vec![0.0; last.len()],
            last: last.to_vec(),
        };
        for line in earlier.chunks(width) {
            for ((sum, largest), value) in totals.sums.iter_mut().zip(&mut totals.largest).zip(line)
            {
                *sum += value;
                *largest = larger(value.abs(), *largest);
            }
        }
        totals
    }

    pub fn extend(&mut self, mut later: Self) {
        for j in 0..self.last.len().min(later.last.len()) {
            later.sums[j] += self.sums[j];
            later.largest[j] = later.largest[j]
                .max(self.largest[j])
                .max(self.last[j].abs());
        }
        if !later.last.is_empty() {
            *self = later;
        }
    }

    pub fn end_in_a_total(&self) -> bool {
        let columns = || self.last.iter().zip(&self.sums).zip(&self.largest);
        columns().all(|((last, sum), largest)| {
            (sum - 2.0 * last).abs() <= TOTAL_ROUNDING * last.abs().max(*largest)
        }) && columns().any(|((last, _), largest)| last.abs() > 1.5 * largest)
    }
}
