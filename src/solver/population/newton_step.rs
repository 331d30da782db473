//! The Newton step: the equilibrium when the agents' mean response is taken to be linear in the
//! price.
//!
//! With moments y ≈ y₀ − J Δp and the price p₀ + Δp = Cy + d + A'μ, the change Δy solves a small
//! affine variational inequality with the matrix C + J⁻¹.

use super::Population;
use super::moment_rows::acts_on_aggregate;
use crate::error::Result;
use crate::linalg::{self, Matrix, max_norm, scaled, times};
use crate::message::out_of_precision;
use crate::polytope::{ActiveSet, Halfspace, Metric, Polytope, Sizes, Status};
use crate::solver::{Coupling, Outcome};

/// The least damping, as a share of J's largest entry. Below it, rounding would decide J⁻¹.
const LEAST_DAMPING: f64 = 1e-13;
/// J⁻¹'s diagonal grows by this factor, at most this many times, until C + J⁻¹ is positive
/// definite.
const STIFFENING: f64 = 1.5;
const STIFFENINGS: usize = 60;
/// Rows that are shifted by the moments carry the rounding of this share of one agent's largest
/// terms.
const SHARE_OF_TERMS: f64 = 0.1;

pub struct NewtonStep {
    /// Δp.
    pub price_changes: Vec<f64>,
    /// Δy.
    pub moment_changes: Vec<f64>,
    /// y₀ + Δy.
    pub expected_moments: Vec<f64>,
    /// For each row on the moments.
    pub multipliers: Vec<f64>,
}

/// Rows on the moments that contradict each other, with their weights.
type Contradiction = Vec<(usize, f64)>;

impl Population<'_> {
    /// Rows on σ are listed as the model's solution violates them, which costs no pass over the
    /// agents.
    pub(super) fn newton_step(
        &mut self,
        coupling: &mut dyn Coupling,
    ) -> Result<Outcome<NewtonStep, Contradiction>> {
        let costs = self.agents.costs;
        let mut stiffness = self.inverse_jacobian()?;
        let metric = self.model_metric(&mut stiffness)?;
        let moments = &self.response.moments;
        let offset = self.rows.price_error(costs, moments, &[], &self.price);
        let sizes = scaled(&self.response.largest, SHARE_OF_TERMS);

        let mut solver = ActiveSet::new(&metric);
        // The rows on Δy.
        let mut shifted: Vec<Halfspace> = Vec::new();
        let expected_moments = loop {
            let new_rows = &self.rows.on_moments[shifted.len()..];
            shifted.extend(
                new_rows
                    .iter()
                    .map(|row| row.with_bound(row.slack(moments))),
            );
            let set = Polytope::of_rows(&shifted, Sizes::Each(&sizes));
            match solver.solve(&metric, &offset, &set) {
                Status::Solved => {}
                Status::Infeasible(weights) => return Ok(Outcome::Infeasible(weights)),
                Status::Stalled => return Err(out_of_precision()),
            }
            let expected: Vec<f64> = moments
                .iter()
                .zip(&solver.x)
                .map(|(moment, change)| moment + change)
                .collect();
            let aggregate = &expected[..costs.base.len()];
            if !acts_on_aggregate(coupling.space(), costs) || !coupling.grow(aggregate)? {
                break expected;
            }
            for row in &coupling.rows()[shifted.len()..] {
                self.rows.push_on_aggregate(&row.half);
            }
        };

        let mut multipliers = vec![0.0; shifted.len()];
        for (row, multiplier) in solver.row_multipliers() {
            multipliers[row] = multiplier;
        }
        Ok(Outcome::Solved(NewtonStep {
            price_changes: scaled(&times(&stiffness, &solver.x), -1.0),
            moment_changes: solver.x,
            expected_moments,
            multipliers,
        }))
    }

    /// J⁻¹, after the damping is added to J's diagonal in units in which all moments are alike.
    fn inverse_jacobian(&self) -> Result<Matrix> {
        let costs = self.agents.costs;
        let size = self.response.moments.len();
        let roots: Vec<f64> = self.rows.shares.iter().map(|share| share.sqrt()).collect();
        let rescaled = |mut matrix: Matrix| {
            for ((i, j), entry) in matrix.indexed_iter_mut() {
                *entry *= roots[i] * roots[j];
            }
            matrix
        };
        let mut jacobian = rescaled(linalg::matrix(size, size, &self.response.jacobian));
        let damping = self.damping.share() / (self.units.slope + self.agents.weight);
        let damping = damping.max(LEAST_DAMPING * max_norm(linalg::entries(&jacobian)));
        jacobian.diag_mut().mapv_inplace(|entry| entry + damping);

        let inverse = rescaled(linalg::inverse(&jacobian).ok_or_else(out_of_precision)?);
        let is_symmetric = costs.diagonal || !costs.nash;
        Ok(if is_symmetric {
            linalg::symmetric_part(&inverse)
        } else {
            inverse
        })
    }

    /// The factors of C + J⁻¹. With an indefinite C the damping can spoil that sum. `stiffness` is
    /// then raised, which gives a shorter step.
    fn model_metric(&self, stiffness: &mut Matrix) -> Result<Metric> {
        let costs = self.agents.costs;
        let n = costs.base.len();
        let mut slope = Matrix::zeros(stiffness.dim());
        slope.slice_mut(ndarray::s![..n, ..n]).assign(&costs.slope);
        for _ in 0..STIFFENINGS {
            if let Some(metric) = Metric::new(&*stiffness + &slope) {
                return Ok(metric);
            }
            stiffness
                .diag_mut()
                .mapv_inplace(|entry| STIFFENING * entry);
        }
        Err(out_of_precision())
    }
}
