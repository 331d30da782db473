//! What the coupling rows' multipliers add to each agent's price.

use super::Problem;
use crate::error::Result;
use crate::linalg::Vector;
use crate::model::{Costs, CouplingRow, Space};
use crate::region::{Norm, Row};
use crate::selection::Multiplier;
use crate::solver::ConstraintId;

#[derive(Default)]
pub struct Congestion {
    /// The coarsest that holds every row, and tells the groups apart.
    pub space: Space,
    /// For each entry of that z. Empty unless the game is aggregative.
    pub prices: Vec<f64>,
}

impl Congestion {
    /// The `multipliers` are for rows whose dual of this `norm` is one.
    pub(super) fn of(problem: &Problem, multipliers: &[Multiplier], norm: Norm) -> Result<Self> {
        if !matches!(problem.game.costs, Costs::Aggregative(_)) {
            return Ok(Self::default());
        }
        let layout = problem.game.layout();
        let samples = &problem.samples;
        let deterministic = &problem.deterministic.rows;
        let row_of = |multiplier: &Multiplier| match multiplier.constraint {
            ConstraintId::Deterministic(index) => Ok(deterministic[index].clone()),
            ConstraintId::Sampled(id) => Ok(samples.coupling_row(Row::of(samples, id, norm)?.half)),
        };
        let rows: Vec<CouplingRow> = multipliers.iter().map(row_of).collect::<Result<_>>()?;

        let of_groups = layout.groups.as_ref().map(|_| Space::Groups);
        let spaces = deterministic.iter().map(|row| row.space).chain(of_groups);
        let space = spaces.fold(samples.space, Space::max);
        let mut prices = vec![0.0; layout.map(space).dimension()];
        let priced = rows
            .iter()
            .zip(multipliers.iter().map(|multiplier| multiplier.value));
        layout.add_prices(priced, Vector::add_to, space, &mut prices);
        Ok(Self { space, prices })
    }
}
