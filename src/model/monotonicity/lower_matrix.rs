//! A constant symmetric matrix that is proved to lie below F's Jacobian throughout a cell.

use crate::linalg::{self, FLAT, Matrix};
use crate::model::Equalities;
use crate::model::formula::{Bounds, Direction};

/// v'(J(x) − L) v ≥ 0 for every v, and every x in the cell.
pub struct LowerMatrix<'a> {
    /// L.
    matrix: Matrix,
    /// The inequality is strict on the whole of any segment along which one of these sums changes.
    strict: Vec<&'a Direction>,
}

impl<'a> LowerMatrix<'a> {
    /// Below the interval matrix with these `entries`, plus each curvature times a a' for its direction
    /// a. `units` has a typical length for each entry of x.
    ///
    /// An uncertainty r in an entry off the diagonal is outweighed by taking r t from one of its two
    /// diagonal entries and r / t from the other. t is chosen so that both lose the same share.
    pub fn new(entries: &[Bounds], curvatures: &[(f64, &Direction)], units: &[f64]) -> Self {
        let size = units.len();
        let half = Bounds::from(0.5);
        let symmetric = |i: usize, j: usize| half * (entries[i * size + j] + entries[j * size + i]);
        let mut matrix = Matrix::from_shape_fn((size, size), |(i, j)| match i == j {
            true => entries[i * size + i].low,
            false => symmetric(i, j).midpoint(),
        });
        for &(curvature, direction) in curvatures {
            add_outer_product(&mut matrix, curvature, direction);
        }
        let roots: Vec<f64> = match matrix.diag().iter().all(|&entry| entry > 0.0) {
            true => matrix.diag().iter().map(|entry| entry.sqrt()).collect(),
            false => units.iter().map(|unit| unit.recip()).collect(),
        };
        for i in 0..size {
            let loss = |j: usize| 0.5 * symmetric(i, j).width() * roots[i] / roots[j];
            matrix[[i, i]] -= (0..size).filter(|&j| j != i).map(loss).sum::<f64>();
        }
        Self {
            matrix,
            strict: Vec::new(),
        }
    }

    pub fn strictly_along(self, strict: Vec<&'a Direction>) -> Self {
        Self { strict, ..self }
    }

    /// L with some curvature along each strict direction. If L is semidefinite, F is constant along
    /// just the directions in which this is flat, whatever that curvature is.
    fn with_strict_directions(&self, units: &[f64]) -> Option<Matrix> {
        let is_finite = self.matrix.iter().all(|entry| entry.is_finite());
        if !is_finite || !linalg::is_semidefinite(&self.matrix, FLAT) {
            return None;
        }
        let mut matrix = self.matrix.clone();
        for direction in &self.strict {
            // A curvature above L's own diagonal entries would hide them in rounding error.
            let beside = direction
                .0
                .iter()
                .map(|&(j, a)| self.matrix[[j, j]] / (a * a));
            let length: f64 = direction.0.iter().map(|&(j, a)| a.abs() * units[j]).sum();
            let curvature = beside.filter(|&own| own > 0.0).reduce(f64::min);
            add_outer_product(&mut matrix, curvature.unwrap_or(length.powi(-2)), direction);
        }
        Some(matrix)
    }

    /// Whether F is strictly monotone on the cell, along the directions that the equalities leave
    /// free.
    pub fn proves_strict(&self, equalities: &Equalities, units: &[f64]) -> bool {
        let is_definite = |matrix: &Matrix| {
            matrix.iter().all(|entry| entry.is_finite())
                && (linalg::is_positive_definite(matrix) || equalities.penalty(matrix).is_some())
        };
        is_definite(&self.matrix)
            || (!self.strict.is_empty()
                && self
                    .with_strict_directions(units)
                    .as_ref()
                    .is_some_and(is_definite))
    }

    /// The number of independent directions in which F is proved to be strictly monotone. None unless
    /// it is proved to be monotone in all.
    pub fn curved_rank(&self, units: &[f64]) -> Option<usize> {
        Some(linalg::curved_rows(&self.with_strict_directions(units)?, FLAT).len())
    }
}

fn add_outer_product(matrix: &mut Matrix, weight: f64, direction: &Direction) {
    for &(i, a) in &direction.0 {
        for &(j, b) in &direction.0 {
            matrix[[i, j]] += weight * a * b;
        }
    }
}
