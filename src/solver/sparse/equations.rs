//! The equilibrium conditions with the held rows at their limits.
//!
//! Their matrix is regularised, so a step is a proximal one in x and in the multipliers. It stays
//! near where it began if either is not unique.

use super::factors::{Entry, Factors, Pattern};
use super::program::{Point, Program, diagonal_entry, product, terms_of_product};
use crate::linalg::{larger, largest_share, max_norm};

/// An entry or a gradient counts as no smaller than this share of the typical one.
const LEAST_SIZE: f64 = 1e-4;
/// Dual terms count this share towards the size of a gradient. Where they cancel, they leave their
/// rounding in it.
const SHARE_OF_DUAL_TERMS: f64 = 1e-2;
/// A pivot that rounding has given the wrong sign gets this size.
const SPARE_PIVOT: f64 = 1e-7;

/// What is added to H's diagonal, and to that of the held rows. The factors are accurate while
/// their product is well above rounding, and the steps are quick where each is small.
#[derive(Clone, Copy)]
pub struct Regularisation {
    pub primal: f64,
    pub dual: f64,
}

/// The unknowns are v, and the multipliers of the rows that are no bounds.
pub struct Equations<'p> {
    pub program: &'p Program,
    entries: Vec<Entry>,
    pattern: Pattern,
}

/// The errors in the equilibrium conditions, and the size of the terms of each.
pub struct Residuals {
    gradients: Vec<f64>,
    pub gradient_terms: Vec<f64>,
    pub values: Vec<f64>,
    pub value_terms: Vec<f64>,
}

impl<'p> Equations<'p> {
    /// None if the factors are not sparse.
    pub fn new(program: &'p Program) -> Option<Self> {
        let n = program.offset.len();
        let mut entries = Vec::new();
        for (row, given) in program.matrix.iter().enumerate() {
            let off_diagonal = given.iter().filter(|entry| entry.0 != row);
            entries.extend(off_diagonal.map(|&(column, value)| Entry { row, column, value }));
        }
        for (i, row) in program.rows.iter().enumerate().skip(n) {
            for &(j, value) in &row.entries {
                entries.extend([(i, j), (j, i)].map(|(row, column)| Entry { row, column, value }));
            }
        }
        let pattern = Pattern::new(program.rows.len(), &entries, n)?;
        Some(Self {
            program,
            entries,
            pattern,
        })
    }

    /// Whether an unknown moves: an entry off its bounds, or the multiplier of a held row.
    fn moves(&self, point: &Point, unknown: usize) -> bool {
        (point.sides[unknown] == 0.0) == (unknown < point.v.len())
    }

    /// Puts held entries on their bounds, and takes the multipliers from rows that are not held.
    pub fn hold_limits(&self, point: &mut Point) {
        for (i, row) in self.program.rows.iter().enumerate() {
            if row.is_equality() {
                point.sides[i] = 1.0;
            }
            if point.sides[i] == 0.0 {
                point.multipliers[i] = 0.0;
            } else if i < point.v.len() {
                point.v[i] = row.limit(point.sides[i]);
            }
        }
    }

    pub fn factorise(&self, point: &Point, regularisation: Regularisation) -> Option<Factors<'_>> {
        let n = point.v.len();
        let sign = |unknown: usize| if unknown < n { 1.0 } else { -1.0 };
        let on_diagonal = |unknown: usize| match (self.moves(point, unknown), unknown < n) {
            (true, true) => {
                diagonal_entry(unknown, &self.program.matrix[unknown]) + regularisation.primal
            }
            (true, false) => -regularisation.dual,
            (false, _) => sign(unknown),
        };
        let diagonal: Vec<f64> = (0..point.sides.len()).map(on_diagonal).collect();
        let takes_part =
            |entry: &Entry| self.moves(point, entry.row) && self.moves(point, entry.column);
        let pivot = |unknown: usize, pivot: f64| {
            let has_right_sign = pivot * sign(unknown) > 0.0;
            pivot.is_finite().then_some(if has_right_sign {
                pivot
            } else {
                SPARE_PIVOT * sign(unknown)
            })
        };
        self.pattern.factorise(
            &diagonal,
            self.entries.iter().copied().filter(takes_part),
            pivot,
        )
    }

    /// It also gives each held entry the multiplier that its gradient asks for.
    pub fn residuals(&self, point: &mut Point) -> Residuals {
        let Program {
            matrix,
            offset,
            rows,
            ..
        } = self.program;
        let n = offset.len();
        let least_size = LEAST_SIZE * max_norm(&point.v).min(1.0);
        let sizes: Vec<f64> = point
            .v
            .iter()
            .map(|v| larger(v.abs(), least_size))
            .collect();
        let mut gradients: Vec<f64> = (0..n)
            .map(|j| offset[j] + product(&matrix[j], &point.v))
            .collect();
        let terms = |j: usize| {
            larger(
                offset[j].abs() + terms_of_product(&matrix[j], &sizes),
                LEAST_SIZE,
            )
        };
        let mut gradient_terms: Vec<f64> = (0..n).map(terms).collect();
        for (row, &multiplier) in rows.iter().zip(&point.multipliers).skip(n) {
            for &(j, a) in &row.entries {
                gradients[j] += multiplier * a;
                gradient_terms[j] += SHARE_OF_DUAL_TERMS * (multiplier * a).abs();
            }
        }
        for j in (0..n).filter(|&j| point.sides[j] != 0.0) {
            point.multipliers[j] = -std::mem::take(&mut gradients[j]);
        }
        Residuals {
            gradients,
            gradient_terms,
            values: rows
                .iter()
                .map(|row| product(&row.entries, &point.v))
                .collect(),
            value_terms: rows
                .iter()
                .map(|row| terms_of_product(&row.entries, &sizes).max(f64::MIN_POSITIVE))
                .collect(),
        }
    }

    /// For each unknown, what its equation is off by.
    fn errors(&self, point: &Point, residuals: &Residuals) -> Vec<f64> {
        let of_row = |i: usize| match self.moves(point, i) {
            true => residuals.values[i] - self.program.rows[i].limit(point.sides[i]),
            false => 0.0,
        };
        let of_rows = (point.v.len()..point.sides.len()).map(of_row);
        residuals.gradients.iter().copied().chain(of_rows).collect()
    }

    /// The largest, as a share of its terms.
    pub fn error(&self, point: &Point, residuals: &Residuals) -> f64 {
        let terms = [
            &residuals.gradient_terms[..],
            &residuals.value_terms[point.v.len()..],
        ]
        .concat();
        largest_share(&self.errors(point, residuals), &terms)
    }

    pub fn step(&self, point: &mut Point, factors: &Factors, residuals: &Residuals) {
        let changes = factors.solve(&self.errors(point, residuals));
        let n = point.v.len();
        let unknowns = point.v.iter_mut().chain(&mut point.multipliers[n..]);
        unknowns
            .zip(changes)
            .for_each(|(unknown, change)| *unknown -= change);
    }
}
