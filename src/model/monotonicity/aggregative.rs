//! The monotonicity of an aggregative game, from matrices of the size of one decision.
//!
//! With D_i the derivative of agent i's gradient at a fixed price, the least of mean(x_i' D_i x_i)
//! at a given σ is σ' (mean D_i⁻¹)⁻¹ σ. So σ is unique if C plus that stiffness is positive
//! definite.

use super::{NotMonotone, Uniqueness};
use crate::linalg::{self, FLAT, Matrix, SquareMatrix};
use crate::model::Aggregative;

impl Aggregative {
    /// Curves are taken to be monotone here.
    pub(super) fn uniqueness(&self) -> Result<Uniqueness, NotMonotone> {
        let slope = self.price.pattern();
        match self.strict_uniqueness(&slope) {
            Some(uniqueness) => Ok(uniqueness),
            None if self.has_flat_price() => Ok(Uniqueness::Flat),
            None => Err(NotMonotone::of(&slope)),
        }
    }

    /// Whether the price is the gradient of a convex function, which may be flat.
    pub fn has_flat_price(&self) -> bool {
        let is_gradient = self.price.diagonal || self.has_potential();
        is_gradient && self.price.pattern().is_semidefinite(FLAT)
    }

    /// None unless σ at least is unique.
    fn strict_uniqueness(&self, slope: &SquareMatrix) -> Option<Uniqueness> {
        if (self.nash || self.least_curvature > 0.0) && slope.is_positive_definite() {
            return Some(Uniqueness::Strong);
        }
        let stiffness = match (self.agents, self.nash) {
            _ if self.price.diagonal || !self.nash => self.diagonal_stiffness(slope)?,
            (1, _) => self.own_matrix(0, &slope.dense()).into(),
            _ => self.nash_stiffness(&slope.dense())?.into(),
        };
        if !stiffness.plus(slope).is_positive_definite() {
            return None;
        }
        Some(if !self.nash && self.has_free_trade() {
            Uniqueness::InAggregate
        } else {
            Uniqueness::Strong
        })
    }

    /// Whether two agents have no curvature in one entry, and so can trade it at no cost.
    fn has_free_trade(&self) -> bool {
        (0..self.dimension()).any(|j| {
            let mut flat = (0..self.agents).filter(|&agent| self.curvature.at(agent, j) == 0.0);
            self.entries[j].least_curvature == 0.0 && flat.nth(1).is_some()
        })
    }

    /// Where every D_i is diagonal. None for a Nash game of several agents, unless each is positive
    /// definite.
    fn diagonal_stiffness(&self, slope: &SquareMatrix) -> Option<SquareMatrix> {
        let of_entry = |j: usize| {
            let own_effect = self.own_weight() * slope.at(j, j);
            let least = self.entries[j].least_curvature + own_effect;
            if least <= 0.0 || self.agents == 1 {
                return (!self.nash || self.agents == 1).then_some(least);
            }
            let compliances =
                (0..self.agents).map(|agent| (self.curvature.at(agent, j) + own_effect).recip());
            Some(self.agents as f64 / compliances.sum::<f64>())
        };
        let diagonal: Option<Vec<f64>> = (0..self.dimension()).map(of_entry).collect();
        Some(SquareMatrix::of_diagonal(&diagonal?))
    }

    /// None unless every D_i is positive definite.
    fn nash_stiffness(&self, slope: &Matrix) -> Option<Matrix> {
        let distinct = if self.curvature.is_shared() {
            1
        } else {
            self.agents
        };
        let mut compliance = Matrix::zeros(slope.dim());
        for agent in 0..distinct {
            let own = linalg::symmetric_part(&self.own_matrix(agent, slope));
            let inverse = linalg::inverse(&own).filter(|_| linalg::is_positive_definite(&own))?;
            compliance.scaled_add(1.0 / distinct as f64, &inverse);
        }
        linalg::inverse(&compliance)
    }

    /// A negative second derivative of an agent's cost in its own entry, if there is one at x.
    pub(super) fn concave_own_cost(&self, x: &[f64], aggregate: &[f64]) -> Option<f64> {
        let curves = self.price.curves()?;
        let share = self.own_weight();
        let points: Vec<_> = (0..curves.len())
            .map(|j| curves[j].at(aggregate[j]))
            .collect();
        x.chunks(curves.len()).enumerate().find_map(|(agent, x)| {
            let second = |j: usize| {
                self.curvature.at(agent, j)
                    + share * (2.0 * points[j].slope + share * points[j].bend * x[j])
            };
            (0..x.len()).map(second).find(|&second| second < 0.0)
        })
    }
}
