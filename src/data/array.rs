//! An array of numbers as a table. Axes after the first are flattened.

use super::codes::{Codes, LEAST_CODE};
use super::filter::MissingValues;
use super::{DataTable, Purpose, Request, beyond_memory};
use crate::error::{Result, refuse};
use crate::linalg::Floats;
use crate::samples::{LeftOut, Lines};
use rayon::prelude::*;
use std::sync::Arc;

/// Numbers that are examined at a time: few enough to stay in the cache for a second look.
const PIECE: usize = 1 << 14;

/// The lengths of an array's axes. None of them is zero.
pub struct Shape<'a> {
    pub lengths: &'a [usize],
    /// Whether the first axis runs fastest.
    pub is_fortran: bool,
}

impl Shape<'_> {
    fn count(&self) -> usize {
        self.lengths.first().copied().unwrap_or(1)
    }

    fn width(&self) -> usize {
        self.lengths.iter().skip(1).product()
    }

    /// Where a column starts among the stored numbers.
    fn start_of(&self, column: usize) -> usize {
        if !self.is_fortran {
            return column;
        }
        // The later axes run in reverse.
        let mut rest = column;
        let mut place = 0;
        for &length in self.lengths.iter().skip(1).rev() {
            place = place * length + rest % length;
            rest /= length;
        }
        self.count() * place
    }

    /// Builds the table from the `stored` numbers, which are in the order of the file.
    pub fn table(
        &self,
        stored: impl Fn(usize) -> f64 + Sync,
        request: &Request,
    ) -> Result<DataTable> {
        let all = || (0..self.width()).collect();
        let chosen: Vec<usize> = request.chosen(self.width(), &[])?.unwrap_or_else(all);
        if let Some(reason) = beyond_memory(self.count() as f64 * chosen.len() as f64) {
            refuse!("{}: {reason}", request.name);
        }
        let starts: Vec<usize> = chosen.iter().map(|&column| self.start_of(column)).collect();
        let row_step = if self.is_fortran { 1 } else { self.width() };
        let mut values = Floats::zeros(self.count() * chosen.len());
        let rows = values.par_chunks_mut(chosen.len()).enumerate();
        rows.with_min_len(1024).for_each(|(row, out)| {
            for (out, start) in out.iter_mut().zip(&starts) {
                *out = stored(row * row_step + start);
            }
        });
        self.examined(Arc::new(values), &chosen, request)
    }

    /// Builds the table from `values` that are in row-major order already, with all columns chosen.
    pub fn table_of_rows(&self, values: Arc<Floats>, request: &Request) -> Result<DataTable> {
        self.examined(values, &Vec::from_iter(0..self.width()), request)
    }

    fn examined(
        &self,
        values: Arc<Floats>,
        chosen: &[usize],
        request: &Request,
    ) -> Result<DataTable> {
        let name = request.name;
        let width = chosen.len();
        let (values, gaps) = complete_rows(values, chosen, request)?;
        let mut table = DataTable {
            axes: self.lengths.len(),
            ..DataTable::in_memory(name, values, width)
        };

        let left_out = LeftOut::of(gaps.iter().map(|row| row + 1));
        table.leave_out_incomplete(gaps, left_out)?;

        let values = table.values();
        let (bad, codes) = suspects(&values, width, request);
        if let Some(at) = bad {
            refuse!(
                "{}, column {}: {} is not a finite number; correct it, or remove the row{}",
                table.place((at / width) as u64),
                chosen[at % width] + 1,
                values[at],
                if values[at].is_nan() {
                    request.advice_on_missing_values()
                } else {
                    ""
                }
            );
        }
        if request.purpose == Purpose::Samples {
            let note = codes.warning(request, |row| table.place(row));
            table.notes.extend(note);
        }
        Ok(table)
    }
}

/// The index of the first value that is not allowed, and the values that may be codes for a missing
/// one.
fn suspects(values: &[f64], width: usize, request: &Request) -> (Option<usize>, Codes) {
    let rows = PIECE.div_ceil(width);
    let pieces = || values.par_chunks(rows * width);
    // With no branch, these tests run in vector lanes.
    let is_small = |piece: &[f64]| {
        piece
            .iter()
            .fold(true, |all, value| all & (value.abs() < LEAST_CODE))
    };
    let is_finite = |piece: &[f64]| {
        piece
            .iter()
            .fold(true, |all, value| all & value.is_finite())
    };
    if pieces().all(is_small) {
        return Default::default();
    }
    let look = |(number, piece): (usize, &[f64])| {
        let first_row = number * rows;
        let bad = match is_finite(piece) {
            true => None,
            false => piece.iter().position(|&value| !request.allows(value)),
        };
        let codes = Codes::of(piece, width).after(first_row as u64);
        (bad.map(|at| first_row * width + at), codes)
    };
    let both = |(bad, codes): (Option<usize>, Codes), (later_bad, later_codes)| {
        (bad.or(later_bad), codes.and(later_codes))
    };
    pieces()
        .enumerate()
        .map(look)
        .reduce(Default::default, both)
}

/// The rows with no missing value, and the indices of the others.
fn complete_rows(
    values: Arc<Floats>,
    chosen: &[usize],
    request: &Request,
) -> Result<(Arc<Floats>, Vec<u64>)> {
    let missing = MissingValues::of(request);
    let values = match request.keys.blank {
        Some(blank) => {
            let filled = |&value: &f64| if value.is_nan() { blank } else { value };
            Arc::new(Vec::from_iter(values.iter().map(filled)).into())
        }
        None => values,
    };
    if missing.is_empty() && !request.skips_incomplete() {
        return Ok((values, Vec::new()));
    }
    let mut kept = Vec::with_capacity(values.len());
    let mut gaps = Vec::new();
    for (index, row) in (0..).zip(values.chunks(chosen.len())) {
        match row
            .iter()
            .position(|&value| value.is_nan() || missing.has_number(value))
        {
            None => kept.extend_from_slice(row),
            Some(_) if request.skips_incomplete() => gaps.push(index),
            Some(place) => refuse!(
                "{}, row {}, column {}: {} is a missing value; fill it in, or remove the row{}",
                request.name,
                index + 1,
                chosen[place] + 1,
                row[place],
                request.advice_on_missing_values()
            ),
        }
    }
    Ok((Arc::new(kept.into()), gaps))
}
