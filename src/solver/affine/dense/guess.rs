//! A cheap guess at the active rows of a large dense game, by projected Gauss-Seidel sweeps on the
//! multipliers (Hildreth's method).
//!
//! From a cold start the active-set method adds and drops several times as many rows as end up
//! active, and each costs a pass over its factors. A wrong guess only costs time.

use crate::control::Deadline;
use crate::error::Result;
use crate::linalg::{self, Matrix, add_scaled, dot, entries, scaled, times};
use crate::polytope::Polytope;

/// The under-relaxation factor. A full step can spiral when H is far from symmetric.
const RELAXATION: f64 = 0.7;
/// Constraints in one matrix product: enough for its full speed, and few enough to check the
/// deadline often.
const ADMITTED_TOGETHER: usize = 512;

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

    /// Works out H⁻¹a for the constraints that are newly violated, many in each product.
    fn admit(&mut self, set: &Polytope, deadline: &Deadline) -> Result<()> {
        let count = 2 * self.x.len() + set.rows.len();
        self.multipliers.resize(count, 0.0);
        self.responses.resize(count, None);
        let new: Vec<usize> = (0..count)
            .filter(|&constraint| {
                self.responses[constraint].is_none() && set.violation(constraint, &self.x) > 0.0
            })
            .collect();
        for together in new.chunks(ADMITTED_TOGETHER) {
            deadline.check()?;
            self.work_out_responses(set, together);
        }
        Ok(())
    }

    fn work_out_responses(&mut self, set: &Polytope, new: &[usize]) {
        let n = self.x.len();
        let normals = set.normals(n, new);
        let responses = linalg::times_transposed(&normals, &self.inverse);
        for ((&constraint, response), normal) in new
            .iter()
            .zip(entries(&responses).chunks(n))
            .zip(entries(&normals).chunks(n))
        {
            self.responses[constraint] = Some((response.to_vec(), dot(response, normal)));
        }
    }

    /// One sweep over all constraints, then more over those with a multiplier. Returns how many
    /// multipliers left or reached zero.
    pub fn sweep(&mut self, set: &Polytope, sweeps: usize, deadline: &Deadline) -> Result<usize> {
        self.admit(set, deadline)?;
        let before: Vec<bool> = self
            .multipliers
            .iter()
            .map(|&multiplier| multiplier > 0.0)
            .collect();
        for sweep in 0..sweeps {
            for (constraint, (multiplier, response)) in
                self.multipliers.iter_mut().zip(&self.responses).enumerate()
            {
                let Some((response, inverse_curvature)) = response
                    .as_ref()
                    .filter(|response| response.1 > 0.0 && (sweep == 0 || *multiplier > 0.0))
                else {
                    continue;
                };
                let step = (RELAXATION * set.violation(constraint, &self.x) / inverse_curvature)
                    .max(-*multiplier);
                if step != 0.0 {
                    *multiplier += step;
                    add_scaled(&mut self.x, -step, response);
                }
            }
        }
        let pairs = self.multipliers.iter().zip(before);
        Ok(pairs
            .filter(|(multiplier, before)| (**multiplier > 0.0) != *before)
            .count())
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
