//! The affine model of a smooth game near x.

use crate::accuracy::{COSTLESS, TINY};
use crate::linalg::{self, FLAT, Matrix, add_scaled, difference, max_norm, scaled, times};
use crate::model::{Game, Uniqueness};

/// Each entry's curvature is regularised up to this fraction of its gradient divided by its scale.
/// An unused road has no curvature, and its step would be lost in the rounding error of the others.
const LEAST_CURVATURE: f64 = 1e-7;
/// An entry with no costs counts as having this fraction of the largest.
const WITHOUT_COSTS: f64 = 1e-6;
/// An entry's scale is at least this fraction of its width, so that steps can reach the origin.
const LEAST_LENGTH: f64 = 1e-4;
/// A Jacobian that is shifted past its negative eigenvalues has none below this fraction of its
/// size, so that its factors are accurate.
const LEAST_SHIFT: f64 = 1e-6;

pub struct Model {
    /// F(x).
    pub gradient: Vec<f64>,
    /// The Jacobian, shifted where it has a negative eigenvalue.
    pub slope: Matrix,
    /// Added to its diagonal where the game is flat, so that the step is unique.
    pub regularisation: Vec<f64>,
    /// A quadratic penalty on the equalities, as in an augmented Lagrangian: its matrix, and its
    /// value at zero. It is zero where they hold, and makes the model strongly monotone.
    penalty: Option<(Matrix, Vec<f64>)>,
}

impl Model {
    /// `widths` are those of a box in which the solution is expected. The regularisation is taken
    /// at this `fraction` of its usual height.
    pub fn at(game: &Game, x: &[f64], widths: &[f64], fraction: f64) -> Self {
        let gradient = game.gradient(x);
        let slope = game.jacobian(x);
        let regularisation = scaled(&least_curvatures(&gradient, &slope, x, widths), fraction);
        let mut model = Self {
            gradient,
            slope,
            regularisation,
            penalty: None,
        };
        if linalg::is_positive_definite(&model.slope) {
            if model
                .slope
                .diag()
                .iter()
                .zip(&model.regularisation)
                .all(|(slope, regularisation)| slope >= regularisation)
            {
                model.regularisation.fill(0.0);
            }
            return model;
        }
        if game.uniqueness == Uniqueness::AlongEqualities {
            model.penalty = game.equalities.penalty(&model.slope);
        }
        if model.penalty.is_none() && !linalg::is_semidefinite(&model.slope, FLAT) {
            model.shift_past_negative_eigenvalues(max_norm(widths));
        }
        model
    }

    fn shift_past_negative_eigenvalues(&mut self, width: f64) {
        let typical = linalg::row_sum_norm(&self.slope).max(max_norm(&self.gradient) / width);
        let negative = linalg::smallest_eigenvalue(&self.slope).min(0.0);
        let shift = 2.0 * negative.abs() + LEAST_SHIFT * typical.max(TINY);
        self.slope.diag_mut().mapv_inplace(|entry| entry + shift);
    }

    /// H and h.
    pub fn affine(&self, x: &[f64]) -> (Matrix, Vec<f64>) {
        let mut matrix = self.slope.clone();
        matrix
            .diag_mut()
            .iter_mut()
            .zip(&self.regularisation)
            .for_each(|(entry, regularisation)| *entry += regularisation);
        let mut offset = difference(&self.gradient, &times(&matrix, x));
        if let Some((penalty, at_zero)) = &self.penalty {
            matrix += penalty;
            add_scaled(&mut offset, 1.0, at_zero);
        }
        (matrix, offset)
    }

    /// What the regularisation adds to the model's change along `step`.
    pub fn regularisation_along(&self, step: &[f64]) -> Vec<f64> {
        step.iter()
            .zip(&self.regularisation)
            .map(|(step, regularisation)| step * regularisation)
            .collect()
    }

    /// The same for the penalty, which is zero for a step along the equalities.
    pub fn penalty_along(&self, step: &[f64]) -> Vec<f64> {
        match &self.penalty {
            Some((penalty, _)) => times(penalty, step),
            None => scaled(step, 0.0),
        }
    }
}

fn least_curvatures(gradient: &[f64], slope: &Matrix, x: &[f64], widths: &[f64]) -> Vec<f64> {
    let size = Some(max_norm(x))
        .filter(|&size| size > TINY)
        .unwrap_or(f64::INFINITY);
    let length = |j: usize| {
        let length = widths[j]
            .max(x[j].abs())
            .min(size)
            .max(LEAST_LENGTH * widths[j]);
        if length > 0.0 { length } else { 1.0 }
    };
    let terms = linalg::terms_of_product(slope, x);
    let costs: Vec<f64> = (0..x.len())
        .map(|j| (gradient[j].abs() + terms[j]) * length(j))
        .collect();
    let largest = Some(max_norm(&costs))
        .filter(|&largest| largest > 0.0)
        .unwrap_or(TINY);
    let cost = |j: usize| {
        if costs[j] > COSTLESS * largest {
            costs[j]
        } else {
            WITHOUT_COSTS * largest
        }
    };
    let regularisation = |j: usize| LEAST_CURVATURE * cost(j) / length(j) / length(j);
    (0..x.len()).map(regularisation).collect()
}
