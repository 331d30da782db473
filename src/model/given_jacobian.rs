//! Whether a Jacobian that was given in code is that of its pseudo-gradient.
//!
//! The test of monotonicity reads the Jacobian alone, so a wrong one could certify a game that has
//! no such bound. J(x) v is compared with a central difference of F along v, for seeded x and v.

use super::{LocalSets, ProbedBox, PseudoGradient};
use crate::control::Deadline;
use crate::linalg::{add_scaled, difference, dot, scaled, terms_of_dot};
use itertools::Itertools;
use std::sync::Arc;

/// The points at which they are compared.
const PROBES: usize = 6;
/// Two steps, as shares of the way to the next point. What they differ by shows their error.
const STEPS: [f64; 2] = [1e-4, 3e-5];
/// The true error is taken to be at most this many times that.
const ERROR_MARGIN: f64 = 100.0;
/// The rounding error of F, as a share of its terms.
const GRADIENT_ERROR: f64 = 1e-13;
/// A slope that is off by less than this share of its terms is taken as right.
const TOLERANCE: f64 = 1e-4;

/// A row of the Jacobian that is not the derivative of its entry of F.
#[derive(Debug)]
pub struct WrongRow {
    pub row: usize,
    pub point: Vec<f64>,
}

impl WrongRow {
    /// None as well when no Jacobian is given, where it cannot be told, and past the `deadline`.
    pub fn find(
        field: &dyn PseudoGradient,
        local: &LocalSets,
        probed: &ProbedBox,
        deadline: &Deadline,
    ) -> Option<Self> {
        // The middle of the box is no chance point.
        let pairs = probed.probes(local).skip(1).tuple_windows();
        for (mut point, next) in pairs.take(PROBES) {
            let way = difference(&next, &point);
            // Halfway to the next, a step either way stays in X.
            add_scaled(&mut point, 0.5, &way);
            let mut jacobian = vec![0.0; point.len().pow(2)];
            if deadline.has_passed() || !field.jacobian(&point, &mut jacobian) {
                return None;
            }
            if let Some(row) = first_wrong_row(field, &jacobian, &point, &way) {
                return Some(Self { row, point });
            }
        }
        None
    }
}

fn first_wrong_row(
    field: &dyn PseudoGradient,
    jacobian: &[f64],
    x: &[f64],
    way: &[f64],
) -> Option<usize> {
    let gradient_at = |step: f64| {
        let mut point = x.to_vec();
        add_scaled(&mut point, step, way);
        let mut gradient = vec![0.0; x.len()];
        field.gradient(&point, &mut gradient);
        gradient
    };
    let slopes_over = |step: f64| {
        let change = difference(&gradient_at(step), &gradient_at(-step));
        scaled(&change, 0.5 / step)
    };
    let gradient = gradient_at(0.0);
    let [coarse, fine] = STEPS.map(slopes_over);
    // A comparison with NaN is false, so what is not a number is left to the test of the game.
    jacobian.chunks(x.len()).enumerate().position(|(i, row)| {
        let rounding = GRADIENT_ERROR * (gradient[i].abs() + terms_of_dot(row, x)) / STEPS[1];
        let uncertainty = rounding + ERROR_MARGIN * (coarse[i] - fine[i]).abs();
        (dot(row, way) - fine[i]).abs() > uncertainty + TOLERANCE * terms_of_dot(row, way)
    })
}

/// The same game, with differences in place of its Jacobian.
pub struct WithoutJacobian(pub Arc<dyn PseudoGradient>);

impl PseudoGradient for WithoutJacobian {
    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.0.gradient(x, gradient);
    }

    fn total_cost(&self, x: &[f64]) -> Option<f64> {
        self.0.total_cost(x)
    }
}
