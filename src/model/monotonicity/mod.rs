//! Which games are accepted, how much of their equilibrium is unique, and how well that is known.
//!
//! The certificates need z to be a function of the constraints. It is, if it is unique, or if the
//! equilibria form a polytope, whose point of least norm is then taken.

mod aggregative;
mod cells;
mod examine;
mod lower_matrix;
mod prices;
mod proof;
mod ridge;
mod shared_price;
mod state;
#[cfg(test)]
mod tests;

pub use state::{Counterexample, Monotonicity};

use super::{Costs, CouplingRow, Equalities, Game, LARGEST_DENSE, LocalSets, SMALL_GAME, Space};
use crate::linalg::{self, FLAT, SquareMatrix};

/// A shift that mends a matrix is this many times its offending eigenvalue.
const BEYOND_EIGENVALUE: f64 = 1.1;
/// It also holds this share of the matrix's size, without which the solvers would see no curvature.
const SHARE_OF_MATRIX: f64 = 1e-4;

/// How much of the equilibrium is unique, if the game is monotone.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Uniqueness {
    /// x is unique.
    Strong,
    /// The same, but only on the directions that the equalities leave free.
    AlongEqualities,
    /// σ is unique, and x need not be.
    InAggregate,
    /// F is strictly monotone in some directions, and constant in the others.
    Flat,
    /// A test at chosen points has failed, so there may be equilibria that lie apart.
    #[default]
    Unknown,
}

/// Why a game is refused.
#[derive(Debug)]
pub struct NotMonotone {
    /// The least one of the symmetric part of H, or of C.
    pub eigenvalue: f64,
    /// Added to the diagonal of that matrix, it makes it positive definite.
    pub shift: f64,
}

impl NotMonotone {
    pub fn of(matrix: &SquareMatrix) -> Self {
        let size = matrix.row_sum_norm();
        let least = matrix.smallest_eigenvalue();
        let is_rounding = least.abs() <= f64::EPSILON * matrix.size() as f64 * size;
        Self {
            eigenvalue: if is_rounding { 0.0 } else { least },
            shift: BEYOND_EIGENVALUE * (-least).max(0.0) + SHARE_OF_MATRIX * size,
        }
    }
}

impl Game {
    /// Fails unless the game is of a kind that is accepted. `coupling` holds the deterministic rows.
    pub fn new(
        costs: Costs,
        local: LocalSets,
        coupling: &[CouplingRow],
    ) -> Result<Self, NotMonotone> {
        let uniqueness = match &costs {
            Costs::Aggregative(costs) => costs.uniqueness(),
            Costs::Quadratic(costs) if costs.matrix.is_positive_definite() => {
                Ok(Uniqueness::Strong)
            }
            Costs::Quadratic(costs) if costs.symmetric && costs.matrix.is_semidefinite(FLAT) => {
                Ok(Uniqueness::Flat)
            }
            Costs::Quadratic(costs) => Err(NotMonotone::of(&costs.matrix)),
            Costs::Smooth(costs) => Ok(costs.findings.uniqueness),
        };
        match uniqueness {
            Ok(uniqueness) => Ok(Self::known_to_be(uniqueness, costs, local)),
            Err(refusal) => Self::along_equalities(costs, local, coupling).ok_or(refusal),
        }
    }

    /// The eigenvalues of a constant Jacobian are a proof. Any other game is only tested so far.
    pub fn known_to_be(uniqueness: Uniqueness, costs: Costs, local: LocalSets) -> Self {
        let mut game = Self {
            costs,
            local,
            uniqueness,
            monotonicity: Monotonicity::Tested,
            counterexample: None,
            equalities: Equalities::default(),
        };
        if game.is_affine() {
            game.monotonicity = Monotonicity::Proved;
        }
        game
    }

    /// For an affine F that is not monotone in every direction.
    fn along_equalities(costs: Costs, local: LocalSets, coupling: &[CouplingRow]) -> Option<Self> {
        let length = local.layout.length();
        let most = match costs {
            Costs::Aggregative(_) => SMALL_GAME,
            _ => LARGEST_DENSE,
        };
        if length > most {
            return None;
        }
        let equalities = Equalities::of(&local, coupling);
        let game = Self {
            equalities,
            ..Self::known_to_be(Uniqueness::AlongEqualities, costs, local)
        };
        game.equalities
            .penalty(&game.jacobian(&vec![0.0; length]))?;
        Some(game)
    }

    /// Whether one set of constraints may have several equilibria that differ in this space.
    pub fn is_flat_in(&self, space: Space) -> bool {
        match self.uniqueness {
            Uniqueness::Flat => true,
            Uniqueness::InAggregate => !space.is_aggregate(),
            _ => false,
        }
    }

    /// The offending eigenvalue, if x may be no best response although it meets the first-order
    /// conditions. A game that was tested at chosen points need not have had x among them.
    pub fn not_convex_at(&self, x: &[f64]) -> Option<f64> {
        match &self.costs {
            Costs::Smooth(costs) => {
                let (lower, upper) = self.local.joint_box();
                let on_bound: Vec<bool> = (0..x.len())
                    .map(|j| x[j] <= lower[j] || x[j] >= upper[j])
                    .collect();
                let jacobian = self.jacobian(x);
                let is_accepted = costs
                    .findings
                    .accept(&jacobian, &self.equalities, &on_bound);
                (!is_accepted).then(|| linalg::smallest_eigenvalue(&jacobian))
            }
            Costs::Aggregative(costs) if self.uniqueness == Uniqueness::Unknown => {
                costs.concave_own_cost(x, &self.aggregate(x))
            }
            _ => None,
        }
    }
}
