//! A cheap guess at the active rows of a large dense game, by Gauss-Seidel sweeps on the
//! multipliers.
//!
//! From a cold start the active-set method adds and drops several times as many rows as end up
//! active, and each costs a pass over its factors. A wrong guess only costs time.

use crate::linalg::{self, Matrix, add_scaled, dot, entries, scaled, times};
use crate::polytope::Polytope;

/// Each multiplier moves this share of its exact step. A full one can spiral when H is far from
/// symmetric.
const RELAXATION: f64 = 0.7;

#[derive(Clone)]
pub struct Guess {
    pub x: Vec<f64>,
    inverse: Matrix,
    /// For each constraint, numbered as in the active-set method: its multiplier, and once it has
    /// been violated, H⁻¹a with a'H⁻¹a.
    multipliers: Vec<f64>,
    responses: Vec<Option<(Vec<f64>, f64)>>,
}

impl Guess {
    pub fn new(matrix: &Matrix, offset: &[f64]) -> Option<Self> {
        let inverse = linalg::inverse(matrix)?;
        Some(Self {
            x: scaled(&times(&inverse, offset), -1.0),
            inverse,
            multipliers: Vec::new(),
            responses: Vec::new(),
        })
    }

    /// Works out H⁻¹a for the constraints that are newly violated, in one product.
    fn admit(&mut self, set: &Polytope) {
        let n = self.x.len();
        let count = 2 * self.x.len() + set.rows.len();
        self.multipliers.resize(count, 0.0);
        self.responses.resize(count, None);
        let new: Vec<usize> = (0..count)
            .filter(|&constraint| {
                self.responses[constraint].is_none() && set.violation(constraint, &self.x) > 0.0
            })
            .collect();
        let normals: Vec<f64> = new
            .iter()
            .flat_map(|&constraint| set.normal(n, constraint))
            .collect();
        let responses =
            linalg::times_transposed(&linalg::matrix(new.len(), n, &normals), &self.inverse);
        for ((&constraint, response), normal) in new
            .iter()
            .zip(entries(&responses).chunks(n))
            .zip(normals.chunks(n))
        {
            self.responses[constraint] = Some((response.to_vec(), dot(response, normal)));
        }
    }

    /// One sweep over all constraints, then more over those with a multiplier. Returns how many
    /// multipliers left or reached zero.
    pub fn sweep(&mut self, set: &Polytope, sweeps: usize) -> usize {
        self.admit(set);
        let before: Vec<bool> = self
            .multipliers
            .iter()
            .map(|&multiplier| multiplier > 0.0)
            .collect();
        for sweep in 0..sweeps {
            for (constraint, (multiplier, response)) in
                self.multipliers.iter_mut().zip(&self.responses).enumerate()
            {
                let Some((response, compliance)) = response
                    .as_ref()
                    .filter(|response| response.1 > 0.0 && (sweep == 0 || *multiplier > 0.0))
                else {
                    continue;
                };
                let step = (RELAXATION * set.violation(constraint, &self.x) / compliance)
                    .max(-*multiplier);
                if step != 0.0 {
                    *multiplier += step;
                    add_scaled(&mut self.x, -step, response);
                }
            }
        }
        self.multipliers
            .iter()
            .zip(before)
            .filter(|(multiplier, before)| (**multiplier > 0.0) != *before)
            .count()
    }

    /// The constraints with a multiplier, the largest first.
    pub fn active(&self) -> Vec<usize> {
        let mut active: Vec<usize> = (0..self.multipliers.len())
            .filter(|&constraint| self.multipliers[constraint] > 0.0)
            .collect();
        active.sort_by(|&a, &b| self.multipliers[b].total_cmp(&self.multipliers[a]));
        active
    }
}
