//! The dense solver's recovery when rounding has spoilt its factors: proximal steps.
//!
//! Each step solves the game with H + Λ and h − Λx, for a diagonal Λ. That matrix is far from
//! singular, and a point that no longer moves solves the game itself.

use crate::linalg::{Matrix, max_norm, terms_of_product};
use crate::polytope::{ActiveSet, Metric, Polytope, Status};

/// Λ as a share of each row of H, for one attempt after another. A light one needs few steps, and a
/// heavy one gives the most accurate factors.
const SHARES: [f64; 4] = [1e-7, 1e-5, 1e-3, 1.0];
/// An attempt that needs more steps than this is creeping along a flat direction.
const STEPS: usize = 300;
/// The steps end when Λ times the move is below this share of each entry's terms.
const SETTLED: f64 = 1e-13;

pub struct Proximal {
    pub metric: Metric,
    weights: Vec<f64>,
    attempt: usize,
}

impl Proximal {
    /// The attempt that follows `last`. None when all have been made.
    pub fn after(last: Option<&Self>, matrix: &Matrix) -> Option<Self> {
        let attempt = last.map_or(0, |last| last.attempt + 1);
        let share = SHARES.get(attempt)?;
        let weights: Vec<f64> = matrix
            .rows()
            .into_iter()
            .map(|row| share * max_norm(&row.to_vec()))
            .collect();
        let mut shifted = matrix.clone();
        shifted
            .diag_mut()
            .iter_mut()
            .zip(&weights)
            .for_each(|(entry, weight)| *entry += weight);
        Some(Self {
            metric: Metric::new(shifted)?,
            weights,
            attempt,
        })
    }

    pub fn solve(
        &self,
        state: &mut ActiveSet,
        matrix: &Matrix,
        h: &[f64],
        set: &Polytope,
    ) -> Status {
        for _ in 0..STEPS {
            let centre = state.x.clone();
            let offset: Vec<f64> = (0..h.len())
                .map(|j| h[j] - self.weights[j] * centre[j])
                .collect();
            let status = state.solve(&self.metric, &offset, set);
            if status != Status::Solved {
                return status;
            }
            let terms = terms_of_product(matrix, &state.x);
            let is_settled = |j: usize| {
                self.weights[j] * (state.x[j] - centre[j]).abs()
                    <= SETTLED * (h[j].abs() + terms[j])
            };
            if (0..h.len()).all(is_settled) {
                return Status::Solved;
            }
        }
        Status::Stalled
    }
}
