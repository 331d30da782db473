//! What a game is: costs, prices, local sets, monotonicity, and the map z = Gx.

mod agent_set;
mod aggregative;
mod coupling_row;
mod edited;
mod equalities;
mod findings;
mod flat_moves;
pub mod formula;
mod given_jacobian;
mod given_rows;
mod groups;
mod layout;
mod local;
mod monotonicity;
mod own_cost;
pub mod price;
mod probed_box;
mod quadratic;
mod quadrature;
mod ranges;
pub mod row_pattern;
mod scales;
mod smooth;
mod space;
mod values;
mod with_rows;

pub use agent_set::AgentSet;
pub use aggregative::Aggregative;
pub use coupling_row::{CouplingRow, Images};
pub use equalities::Equalities;
pub use findings::Findings;
pub use flat_moves::FlatSlice;
pub use given_jacobian::{WithoutJacobian, WrongRow};
pub use given_rows::{GivenRow, GivenRows};
pub use groups::Groups;
pub use layout::Layout;
pub use local::{LocalRows, LocalSets, PushedPoints, SetQueries, WIDEST_TILE};
pub use monotonicity::{Counterexample, Monotonicity, NotMonotone, Uniqueness};
pub use own_cost::OwnCosts;
pub use price::{Price, Tangent};
pub use probed_box::ProbedBox;
pub use quadratic::Quadratic;
pub use ranges::over_box;
pub use row_pattern::{RowPattern, WIDE_DECISION};
pub use scales::Scales;
pub use smooth::{PseudoGradient, Smooth};
pub use space::{PerSpace, Space};
pub use values::{AgentMatrices, AgentValues};
pub use with_rows::AgentsWithRows;

use crate::linalg::{Matrix, add_scaled, dot};

/// A given matrix counts as symmetric within this share: the rounding of the product that made it.
pub const SYMMETRIC: f64 = 1e-14;

/// Up to this many entries in x, an aggregative game can also be treated as a dense one.
pub const SMALL_GAME: usize = 1500;

/// The most entries in x for a method that stores a matrix of that size in full.
pub const LARGEST_DENSE: usize = 20_000;

#[derive(Debug)]
pub enum Costs {
    Aggregative(Aggregative),
    Quadratic(Quadratic),
    Smooth(Smooth),
}

/// The agents' costs and their own sets.
#[derive(Debug)]
pub struct Game {
    pub costs: Costs,
    pub local: LocalSets,
    pub uniqueness: Uniqueness,
    pub monotonicity: Monotonicity,
    /// Why it is refuted, if it is.
    pub counterexample: Option<Counterexample>,
    /// Empty unless F is smooth, or monotone only along them.
    pub equalities: Equalities,
}

impl Game {
    pub fn layout(&self) -> &Layout {
        &self.local.layout
    }

    /// σ, or nothing when the agents' sizes differ.
    pub fn aggregate(&self, x: &[f64]) -> Vec<f64> {
        self.point(Space::Aggregate, x)
    }

    /// z = Gx.
    pub fn point(&self, space: Space, x: &[f64]) -> Vec<f64> {
        self.layout().map(space).apply(x).into_owned()
    }

    /// A point at which F is defined.
    pub fn start(&self) -> Vec<f64> {
        match &self.costs {
            Costs::Smooth(costs) => costs.start.clone(),
            _ => vec![0.0; self.layout().length()],
        }
    }

    /// F(x).
    pub fn gradient(&self, x: &[f64]) -> Vec<f64> {
        match &self.costs {
            Costs::Aggregative(costs) => costs.gradient(x, &self.aggregate(x)),
            Costs::Quadratic(costs) => costs.gradient(x),
            Costs::Smooth(costs) => costs.gradient(x),
        }
    }

    /// The derivative of F at x, as a dense matrix.
    pub fn jacobian(&self, x: &[f64]) -> Matrix {
        match &self.costs {
            Costs::Aggregative(costs) => costs.jacobian(x, &self.aggregate(x)),
            Costs::Quadratic(costs) => costs.matrix.dense().into_owned(),
            Costs::Smooth(costs) => costs.jacobian(x, &self.local),
        }
    }

    /// H and h of an affine game. If it is monotone only along its equalities, they hold a term that
    /// vanishes there and makes H positive definite.
    pub fn affine_form(&self) -> (Matrix, Vec<f64>) {
        let origin = vec![0.0; self.layout().length()];
        let mut matrix = self.jacobian(&origin);
        let mut offset = self.gradient(&origin);
        if let Some((penalty, shift)) = self.equalities.penalty(&matrix) {
            matrix += &penalty;
            add_scaled(&mut offset, 1.0, &shift);
        }
        (matrix, offset)
    }

    /// Whether F(x) = Hx + h.
    pub fn is_affine(&self) -> bool {
        match &self.costs {
            Costs::Aggregative(costs) => costs.price.curves().is_none(),
            Costs::Quadratic(_) => true,
            Costs::Smooth(_) => false,
        }
    }

    pub fn has_potential(&self) -> bool {
        match &self.costs {
            Costs::Aggregative(costs) => costs.has_potential(),
            Costs::Quadratic(costs) => costs.symmetric,
            Costs::Smooth(costs) => costs.findings.symmetric,
        }
    }

    /// The function whose gradient is F, divided by the number of agents.
    pub fn potential(&self, x: &[f64]) -> Option<f64> {
        let agents = self.layout().agents as f64;
        self.has_potential().then(|| match &self.costs {
            Costs::Aggregative(costs) => costs.potential(x, &self.aggregate(x)),
            Costs::Quadratic(costs) => {
                0.5 * (dot(x, &costs.gradient(x)) + dot(x, &costs.offset)) / agents
            }
            Costs::Smooth(costs) => costs.potential(x) / agents,
        })
    }

    /// The mean of the agents' costs, if the game states them.
    pub fn social_cost(&self, x: &[f64]) -> Option<f64> {
        let agents = self.layout().agents as f64;
        match &self.costs {
            Costs::Aggregative(costs) => Some(costs.social_cost(x, &self.aggregate(x))),
            Costs::Quadratic(costs) => Some(costs.total_cost(x) / agents),
            Costs::Smooth(costs) => Some(costs.total_cost(x)? / agents),
        }
    }
}
