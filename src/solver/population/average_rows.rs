//! The coupling rows, written on the averages that a pass over the agents gives.

use super::response::Price;
use crate::linalg::{add_scaled, max_norm, scaled, two_norm};
use crate::model::{Aggregative, CouplingRow, Layout};
use crate::polytope::Halfspace;

/// The coupling rows as rows on the averages. Each joint row has an average of its own.
#[derive(Clone, Default)]
pub struct AverageRows {
    /// The joint normals, scaled so that an agent's part has a length near one.
    pub joint: Vec<Vec<f64>>,
    /// Each average's typical curvature, relative to that of the game.
    pub relative_curvatures: Vec<f64>,
    pub on_averages: Vec<Halfspace>,
    /// What each row's multiplier on the averages is multiplied by to give its own.
    factors: Vec<f64>,
}

impl AverageRows {
    pub fn new(given: &[CouplingRow], layout: &Layout, relative_curvatures: &[f64]) -> Self {
        let n = layout.width;
        let agents = layout.agents as f64;
        let is_joint = |row: &CouplingRow| {
            !layout.map(row.space).is_one_group() && max_norm(row.half.normal.values()) > 0.0
        };
        let size = n + given.iter().filter(|row| is_joint(row)).count();
        let mut rows = Self {
            relative_curvatures: relative_curvatures.to_vec(),
            ..Self::default()
        };
        for given in given {
            let row = &if is_joint(given) {
                given.on_x(layout)
            } else {
                given.half.clone()
            };
            let mut normal = vec![0.0; size];
            let mut bound = row.bound;
            let mut factor = 1.0;
            if is_joint(given) {
                factor = agents.sqrt() / two_norm(row.normal.values());
                bound *= factor / agents;
                normal[n + rows.joint.len()] = 1.0;
                let inverse_curvature: f64 = row
                    .normal
                    .nonzeros()
                    .map(|(j, a)| a * a / relative_curvatures[j % n])
                    .sum();
                rows.relative_curvatures
                    .push(two_norm(row.normal.values()).powi(2) / inverse_curvature);
                rows.joint.push(scaled(&row.normal.dense(), factor));
            } else {
                normal[..n].copy_from_slice(&row.normal.part(0..n));
            }
            rows.on_averages.push(Halfspace {
                normal: normal.into(),
                bound,
            });
            rows.factors.push(factor);
        }
        rows
    }

    /// Adds a row on σ, which needs no average of its own.
    pub fn push_on_aggregate(&mut self, row: &Halfspace) {
        let mut normal = row.normal.dense().into_owned();
        normal.resize(self.relative_curvatures.len(), 0.0);
        self.on_averages.push(Halfspace {
            normal: normal.into(),
            bound: row.bound,
        });
        self.factors.push(1.0);
    }

    /// Multipliers on the averages as multipliers of the given rows.
    pub fn given_multipliers(&self, multipliers: &[f64]) -> Vec<f64> {
        multipliers
            .iter()
            .zip(&self.factors)
            .map(|(multiplier, factor)| multiplier * factor)
            .collect()
    }

    /// Weights on the averages' rows as weights for a sum of the given rows.
    pub fn given_weights(
        &self,
        weights: impl Iterator<Item = (usize, f64)>,
        costs: &Aggregative,
    ) -> Vec<(usize, f64)> {
        let is_joint = |row: usize| {
            self.on_averages[row]
                .normal
                .nonzeros()
                .any(|(average, _)| average >= costs.dimension())
        };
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
    pub fn write_dual_magnitudes(&self, multipliers: &[f64], dual_magnitudes: &mut [f64]) {
        dual_magnitudes.fill(0.0);
        for (row, &multiplier) in self.on_averages.iter().zip(multipliers) {
            row.normal.add_magnitudes_to(dual_magnitudes, multiplier);
        }
    }

    /// q + A'μ − p, where q is the `effective_price` on σ.
    pub fn price_error(
        &self,
        effective_price: Vec<f64>,
        multipliers: &[f64],
        price: &Price,
    ) -> Vec<f64> {
        let mut error = effective_price;
        error.resize(price.coarse.len(), 0.0);
        self.on_averages
            .iter()
            .zip(multipliers)
            .for_each(|(row, &multiplier)| row.normal.add_to(&mut error, multiplier));
        add_scaled(&mut error, -1.0, &price.coarse);
        add_scaled(&mut error, -1.0, &price.fine);
        error
    }
}
