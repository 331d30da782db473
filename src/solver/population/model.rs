//! The Newton step: the equilibrium when the agents' mean response is taken to be linear in the price.
//!
//! With moments y ≈ y₀ − J Δp and the price p₀ + Δp = Cy + d + A'μ, the change Δy solves a small
//! affine variational inequality with the matrix C + J⁻¹.

use super::response::{Price, Response};
use crate::error::Result;
use crate::game::Aggregative;
use crate::game::CouplingRow;
use crate::game::Space;
use crate::linalg::{self, Matrix, add_scaled, max_norm, scaled, times, two_norm};
use crate::message::out_of_precision;
use crate::polytope::{ActiveSet, Halfspace, Metric, Polytope, Sizes, Status};
use crate::solver::Coupling;
use crate::solver::Outcome;

/// Whether the price on σ can carry a row of this space. A single agent's x is its σ.
pub fn acts_on_aggregate(space: Space, costs: &Aggregative) -> bool {
    space == Space::Aggregate || costs.agents == 1
}

/// The coupling rows as rows on the moments. Each joint row has a moment of its own.
#[derive(Clone, Default)]
pub struct MomentRows {
    /// The joint normals, scaled so that an agent's part has a length near one.
    pub joint: Vec<Vec<f64>>,
    /// Each moment's share of the game's stiffness.
    pub shares: Vec<f64>,
    on_moments: Vec<Halfspace>,
    /// What each row's multiplier on the moments is multiplied by to give its own.
    factors: Vec<f64>,
}

impl MomentRows {
    pub fn new(given: &[CouplingRow], costs: &Aggregative, shares: &[f64]) -> Self {
        let n = costs.base.len();
        let agents = costs.agents as f64;
        let is_joint = |row: &CouplingRow| {
            !acts_on_aggregate(row.space, costs) && max_norm(&row.half.normal) > 0.0
        };
        let size = n + given.iter().filter(|row| is_joint(row)).count();
        let mut rows = Self {
            shares: shares.to_vec(),
            ..Self::default()
        };
        for given in given {
            let row = &given.half;
            let mut normal = vec![0.0; size];
            let mut bound = row.bound;
            let mut factor = 1.0;
            if is_joint(given) {
                factor = agents.sqrt() / two_norm(&row.normal);
                bound *= factor / agents;
                normal[n + rows.joint.len()] = 1.0;
                let compliance: f64 = row
                    .normal
                    .iter()
                    .zip(shares.iter().cycle())
                    .map(|(a, share)| a * a / share)
                    .sum();
                rows.shares.push(two_norm(&row.normal).powi(2) / compliance);
                rows.joint.push(scaled(&row.normal, factor));
            } else {
                normal[..n].copy_from_slice(&row.normal[..n]);
            }
            rows.on_moments.push(Halfspace {
                normal: normal.into(),
                bound,
            });
            rows.factors.push(factor);
        }
        rows
    }

    /// Multipliers on the moments as multipliers of the given rows.
    pub fn given_multipliers(&self, multipliers: &[f64]) -> Vec<f64> {
        multipliers
            .iter()
            .zip(&self.factors)
            .map(|(multiplier, factor)| multiplier * factor)
            .collect()
    }

    /// Weights on the moments' rows as weights for a sum of the given rows.
    pub fn given_weights(
        &self,
        weights: impl Iterator<Item = (usize, f64)>,
        costs: &Aggregative,
    ) -> Vec<(usize, f64)> {
        let is_joint =
            |row: usize| max_norm(&self.on_moments[row].normal[costs.base.len()..]) > 0.0;
        weights
            .map(|(row, weight)| {
                (
                    row,
                    if is_joint(row) {
                        weight * self.factors[row] / costs.agents as f64
                    } else {
                        weight
                    },
                )
            })
            .collect()
    }

    /// Writes the first entries of |A|'μ.
    pub fn write_dual_magnitudes(&self, multipliers: &[f64], dual_terms: &mut [f64]) {
        dual_terms.fill(0.0);
        for (row, &multiplier) in self.on_moments.iter().zip(multipliers) {
            linalg::add_magnitudes(dual_terms, multiplier, &row.normal);
        }
    }

    /// Cy + d + A'μ − p.
    pub fn price_error(
        &self,
        costs: &Aggregative,
        moments: &[f64],
        multipliers: &[f64],
        price: &Price,
    ) -> Vec<f64> {
        let mut error = costs.price(&moments[..costs.base.len()]);
        error.resize(moments.len(), 0.0);
        self.on_moments
            .iter()
            .zip(multipliers)
            .for_each(|(row, &multiplier)| add_scaled(&mut error, multiplier, &row.normal));
        add_scaled(&mut error, -1.0, &price.coarse);
        add_scaled(&mut error, -1.0, &price.fine);
        error
    }
}

pub struct NewtonStep {
    pub price: Vec<f64>,
    /// The change that the model expects in the moments.
    pub moments: Vec<f64>,
    pub multipliers: Vec<f64>,
}

/// The step, or weights on rows that contradict each other. `damping` over each moment's share is added to J's diagonal.
/// Rows on σ are brought in as the model's solution violates them, which costs no pass over the agents.
pub fn newton_step(
    costs: &Aggregative,
    (price, response): (&Price, &Response),
    damping: f64,
    rows: &mut MomentRows,
    coupling: &mut dyn Coupling,
) -> Result<Outcome<NewtonStep, Vec<(usize, f64)>>> {
    let n = costs.base.len();
    let moments = &response.moments;
    let roots: Vec<f64> = rows.shares.iter().map(|share| share.sqrt()).collect();
    let in_like_units = |mut matrix: Matrix| {
        matrix
            .indexed_iter_mut()
            .for_each(|((i, j), entry)| *entry *= roots[i] * roots[j]);
        matrix
    };
    let mut jacobian = in_like_units(linalg::matrix(
        moments.len(),
        moments.len(),
        &response.jacobian,
    ));
    let damping = damping.max(1e-13 * max_norm(linalg::entries(&jacobian)));
    jacobian.diag_mut().mapv_inplace(|entry| entry + damping);
    let mut stiffness = in_like_units(linalg::inverse(&jacobian).ok_or_else(out_of_precision)?);
    if costs.diagonal || !costs.nash {
        stiffness = linalg::symmetric_part(&stiffness);
    }
    let slope = Matrix::from_shape_fn(stiffness.dim(), |(i, j)| {
        if i < n && j < n {
            costs.slope[[i, j]]
        } else {
            0.0
        }
    });
    // With an indefinite C the damping can spoil the sum. A stiffer model is then a shorter step.
    let metric = (0..60).find_map(|_| {
        Metric::new(&stiffness + &slope).or_else(|| {
            stiffness.diag_mut().mapv_inplace(|entry| 1.5 * entry);
            None
        })
    });
    let metric = metric.ok_or_else(out_of_precision)?;
    let offset = rows.price_error(costs, moments, &[], price);
    let mut solver = ActiveSet::new(&metric);
    // The rows are shifted by the moments, and so carry the rounding error of their terms.
    let sizes = scaled(&response.largest, 0.1);
    let mut shifted: Vec<Halfspace> = Vec::new();
    loop {
        shifted.extend(
            rows.on_moments[shifted.len()..]
                .iter()
                .map(|row| row.with_bound(row.slack(moments))),
        );
        match solver.solve(
            &metric,
            &offset,
            &Polytope::of_rows(&shifted, Sizes::Each(&sizes)),
        ) {
            Status::Solved => {}
            Status::Infeasible(weights) => return Ok(Outcome::Infeasible(weights)),
            Status::Stalled => return Err(out_of_precision()),
        }
        let mut aggregate = moments[..n].to_vec();
        add_scaled(&mut aggregate, 1.0, &solver.x);
        if !acts_on_aggregate(coupling.space(), costs) || !coupling.grow(&aggregate)? {
            break;
        }
        for CouplingRow { half: row, .. } in &coupling.rows()[shifted.len()..] {
            rows.on_moments.push(Halfspace {
                normal: row
                    .normal
                    .iter()
                    .copied()
                    .chain(std::iter::repeat(0.0))
                    .take(moments.len())
                    .collect(),
                bound: row.bound,
            });
            rows.factors.push(1.0);
        }
    }
    let mut multipliers = vec![0.0; shifted.len()];
    solver
        .row_multipliers()
        .for_each(|(row, multiplier)| multipliers[row] = multiplier);
    Ok(Outcome::Solved(NewtonStep {
        price: scaled(&times(&stiffness, &solver.x), -1.0),
        moments: solver.x,
        multipliers,
    }))
}
