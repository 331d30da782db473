//! An affine game in the variables v = x / unit, in which H has a unit diagonal.

use super::guess::Guess;
use crate::control::Deadline;
use crate::error::{Result, out_of_precision};
use crate::linalg::{Matrix, two_norm};
use crate::model::Game;
use crate::polytope::{Halfspace, Metric, Polytope, Sizes};

/// From this many entries in x, a first solve starts from a guess.
const WORTH_GUESSING: usize = 100;

/// From this many, a factorisation takes a good part of a second.
const LONG_FACTORISATION: usize = 1200;

pub struct Scaled {
    pub unit: Vec<f64>,
    pub metric: Metric,

    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Scaled {
    /// For F(x) = matrix · x + h. If h is given, a large game's guess is made beside the
    /// factorisation.
    pub fn new(
        game: &Game,
        mut matrix: Matrix,
        h: Option<&[f64]>,
        deadline: &Deadline,
    ) -> Result<(Self, Option<Guess>)> {
        let unit: Vec<f64> = matrix.diag().iter().map(|h| h.sqrt().recip()).collect();
        for (mut row, of_row) in matrix.rows_mut().into_iter().zip(&unit) {
            row.zip_mut_with(&ndarray::aview1(&unit), |h, of_column| {
                *h *= of_row * of_column
            });
        }

        let per_unit = |bounds: &[f64]| -> Vec<f64> {
            bounds
                .iter()
                .zip(&unit)
                .map(|(bound, unit)| bound / unit)
                .collect()
        };
        let (lower, upper) = game.local.joint_box();
        let worth_guessing = h.filter(|h| h.len() >= WORTH_GUESSING);
        let (metric, guess) =
            factorise(matrix, worth_guessing.map(|h| in_units(h, &unit)), deadline)?;
        let scaled = Self {
            metric: metric.ok_or_else(out_of_precision)?,
            lower: per_unit(&lower),
            upper: per_unit(&upper),
            unit,
        };
        Ok((scaled, guess))
    }

    pub fn polytope<'p>(&'p self, rows: &'p [Halfspace]) -> Polytope<'p> {
        Polytope {
            lower: &self.lower,
            upper: &self.upper,
            rows,
            sizes: Sizes::Alike(0.0),
        }
    }

    /// A row on x as a row of unit length on v, and the length that it was divided by.
    pub fn row(&self, on_x: &Halfspace) -> (Halfspace, f64) {
        let normal = in_units(&on_x.normal.dense(), &self.unit);
        let length = two_norm(&normal);
        (Halfspace::scaled(&normal, on_x.bound, length), length)
    }

    /// x at v. An entry on a bound gets that bound exactly.
    pub fn decisions(&self, game: &Game, v: &[f64]) -> Vec<f64> {
        let (least, most) = game.local.joint_box();
        let entry = |j: usize| {
            if v[j] <= self.lower[j] {
                least[j]
            } else if v[j] >= self.upper[j] {
                most[j]
            } else {
                (v[j] * self.unit[j]).clamp(least[j], most[j])
            }
        };
        (0..v.len()).map(entry).collect()
    }
}

/// Factorises the matrix. If h is given, a guess at the active set is made on another thread.
fn factorise(
    matrix: Matrix,
    h: Option<Vec<f64>>,
    deadline: &Deadline,
) -> Result<(Option<Metric>, Option<Guess>)> {
    let is_long = matrix.nrows() >= LONG_FACTORISATION;
    let for_guess = h.map(|h| (matrix.clone(), h));
    let make_metric = move || Metric::new(matrix);
    let make_guess = move || for_guess.and_then(|(matrix, h)| Guess::new(&matrix, &h));
    if !is_long {
        return Ok(rayon::join(make_metric, make_guess));
    }
    let (metric, guess) = rayon::join(
        || deadline.wait_for(make_metric),
        || deadline.wait_for(make_guess),
    );
    Ok((metric?, guess?))
}

/// A gradient or a normal on x, as one on v.
pub fn in_units(gradient: &[f64], unit: &[f64]) -> Vec<f64> {
    gradient
        .iter()
        .zip(unit)
        .map(|(a, unit)| a * unit)
        .collect()
}
