//! Detects sentinel values such as −9999, which publishers write for a missing value.

use super::Request;
use crate::linalg::{larger, smaller};

/// The usual codes: runs of nines, and the ends of the 16-bit range. A positive 99 or 9900 is too
/// often a real reading.
const CODES: [f64; 33] = [
    -99.0, -99.9, -99.99, -888.0, -990.0, -999.0, -999.9, -999.99, -7777.0, -8888.0, -9900.0,
    -9990.0, -9998.0, -9999.0, -9999.9, -9999.99, -32767.0, -32768.0, -99999.0, -999999.0,
    -9999999.0, 999.0, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 32767.0, 65535.0, 99999.0, 99999.9,
    999999.0, 9999999.0,
];
/// No code is nearer to zero.
pub const LEAST_CODE: f64 = 99.0;
/// NetCDF and climate models fill with numbers of this size and more.
const FILL: f64 = 1e20;
/// A possible code is reported if it lies beyond its column's other values by this fraction of
/// their range.
const APART: f64 = 0.5;
/// The fewest numbers that are compared in one step.
const LEAST_SPAN: usize = 64;

fn is_code(value: f64) -> bool {
    // A file of 32-bit floats holds −999.9 only roughly.
    let is_near = |code: &f64| value == *code || value == f64::from(*code as f32);
    value.abs() >= FILL || (value.abs() >= LEAST_CODE && CODES.iter().any(is_near))
}

#[derive(Clone, Copy)]
struct Found {
    column: usize,
    code: f64,
    count: u64,
    first_row: u64,
}

/// The values of each column that could be codes, and the range of the others. Only the extremes of
/// a run of rows are looked at, since a code that matters is one of them.
#[derive(Default)]
pub struct Codes {
    least: Vec<f64>,
    greatest: Vec<f64>,
    /// For each column at most one on either side of zero: the furthest.
    found: Vec<Found>,
}

impl Codes {
    /// Scans some rows for possible codes, and ignores NaN.
    pub fn of(values: &[f64], width: usize) -> Self {
        // Several narrow rows are taken as one, to fill the vector registers.
        let span = width * LEAST_SPAN.div_ceil(width);
        let mut least = vec![f64::INFINITY; span];
        let mut greatest = vec![f64::NEG_INFINITY; span];
        for rows in values.chunks(span) {
            for ((least, greatest), &value) in least.iter_mut().zip(&mut greatest).zip(rows) {
                *least = smaller(value, *least);
                *greatest = larger(value, *greatest);
            }
        }
        for place in width..span {
            least[place % width] = smaller(least[place], least[place % width]);
            greatest[place % width] = larger(greatest[place], greatest[place % width]);
        }
        least.truncate(width);
        greatest.truncate(width);
        let mut codes = Self {
            least,
            greatest,
            found: Vec::new(),
        };
        for column in 0..width {
            if is_code(codes.least[column]) || is_code(codes.greatest[column]) {
                codes.set_codes_apart(column, values.iter().skip(column).step_by(width));
            }
        }
        codes
    }

    fn set_codes_apart<'a>(&mut self, column: usize, values: impl Iterator<Item = &'a f64>) {
        self.least[column] = f64::INFINITY;
        self.greatest[column] = f64::NEG_INFINITY;
        let mut found = Vec::new();
        for (row, &value) in (0..).zip(values) {
            if is_code(value) {
                let once = Found {
                    column,
                    code: value,
                    count: 1,
                    first_row: row,
                };
                once.add_to(&mut found);
            } else {
                self.least[column] = smaller(value, self.least[column]);
                self.greatest[column] = larger(value, self.greatest[column]);
            }
        }
        self.found.extend(found);
    }

    /// Renumbers the findings, for a block that has this many `rows` before it.
    pub fn after(mut self, rows: u64) -> Self {
        self.found
            .iter_mut()
            .for_each(|found| found.first_row += rows);
        self
    }

    pub fn and(mut self, later: Self) -> Self {
        if self.least.is_empty() {
            return later;
        }
        for (column, (&least, &greatest)) in later.least.iter().zip(&later.greatest).enumerate() {
            self.least[column] = smaller(least, self.least[column]);
            self.greatest[column] = larger(greatest, self.greatest[column]);
        }
        later
            .found
            .iter()
            .for_each(|found| found.add_to(&mut self.found));
        self
    }

    fn stands_out(&self, found: &Found) -> bool {
        let least = self.least[found.column];
        let greatest = self.greatest[found.column];
        let distance = (least - found.code).max(found.code - greatest);
        let is_the_only_negative = found.code < 0.0 && least >= 0.0;
        least <= greatest && (is_the_only_negative || distance > APART * (greatest - least))
    }

    /// `place` says where a row stands.
    pub fn warning(&self, request: &Request, place: impl Fn(u64) -> String) -> Option<String> {
        if request.keys.missing.is_some_and(<[_]>::is_empty) {
            return None;
        }
        let suspects = || self.found.iter().filter(|found| self.stands_out(found));
        let first = suspects().min_by_key(|found| (found.first_row, found.column))?;
        let same = suspects().filter(|found| found.code == first.code);
        let count: u64 = same.map(|found| found.count).sum();
        let code = match first.code.abs() < FILL {
            true => first.code.to_string(),
            false => format!("{:e}", first.code),
        };
        Some(format!(
            "{}: {code} lies far from the other values, and may be a code for a missing one. It is \
             taken as a reading, {}. If it is a code, add missing = [{code}] and incomplete = \
             \"skip\"; if not, add missing = [].",
            place(first.first_row),
            crate::text::counted(count as usize, "time")
        ))
    }
}

impl Found {
    /// `all` is in the order of the columns.
    fn add_to(self, all: &mut Vec<Self>) {
        let side = |found: &Self| (found.column, found.code > 0.0);
        match all.binary_search_by_key(&side(&self), side) {
            Ok(at) if all[at].code == self.code => all[at].count += self.count,
            Ok(at) if all[at].code.abs() < self.code.abs() => all[at] = self,
            Ok(_) => {}
            Err(at) => all.insert(at, self),
        }
    }
}
