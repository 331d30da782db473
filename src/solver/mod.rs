//! The solvers. Each solves one convex problem: the equilibrium over X and a list of coupling rows.

mod conflict;
mod coupling;
mod dense;

mod monitor;
mod multiplier_set;
mod newton;
mod population;
mod primal_dual;

mod step_bounds;

pub use coupling::{ConstraintId, Coupling, ListedRows};
pub use monitor::{Iterate, Monitor};
pub use primal_dual::{Moves, PrimalDual, Steps};
pub use step_bounds::{StepBounds, constants};

use crate::error::Result;
use crate::game::Space;
use crate::game::{Costs, Game, Monotonicity, SMALL_GAME};
use conflict::{conflict, dense_proof};
use dense::Dense;
use newton::Newton;
use population::Population;

/// How a search for an equilibrium ends when nothing stops it.
#[derive(Debug, Clone)]
#[must_use]
pub enum Outcome<Solution, Proof> {
    Solved(Solution),
    Infeasible(Proof),
}

/// The solution of one convex problem. The solver holds x.
#[derive(Debug, Clone)]
pub struct KktPoint {
    pub z: Vec<f64>,
    /// One for each listed row.
    pub multipliers: Vec<f64>,
}

/// The positions of listed rows that are proved not to hold together on X, each with its weight in
/// the proof.
pub type ConflictingRows = Vec<(usize, f64)>;

pub type ConvexOutcome = Outcome<KktPoint, ConflictingRows>;

/// The second-order solver for a game. It starts each solve from the last.
#[derive(Clone)]
pub enum Solver<'a> {
    Dense(Dense<'a>),
    Newton(Newton<'a>),
    Population(Population<'a>),
}

impl<'a> Solver<'a> {
    /// `space` is that of z.
    pub fn new(game: &'a Game, space: Space) -> Result<Self> {
        let length = game.layout().length();
        Ok(match &game.costs {
            Costs::Quadratic(_) => Self::Dense(Dense::of_affine(game)?),
            Costs::Smooth(_) => Self::Newton(Newton::new(game)),
            Costs::Aggregative(_)
                if game.monotonicity == Monotonicity::AlongEqualities
                    || (space == Space::Joint && length <= SMALL_GAME) =>
            {
                Self::Dense(Dense::of_affine(game)?)
            }
            Costs::Aggregative(costs) => Self::Population(Population::new(game, costs)),
        })
    }

    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        match self {
            Self::Dense(solver) => solver.solve(coupling, monitor),
            Self::Newton(solver) => solver.solve(coupling, monitor),
            Self::Population(solver) => solver.solve(coupling, monitor).or_else(|error| {
                let rows = dense_proof(solver.game(), coupling, monitor).ok_or(error)?;
                Ok(Outcome::Infeasible(rows))
            }),
        }
    }

    /// x of the last solve.
    pub fn decisions(&self) -> &[f64] {
        match self {
            Self::Dense(solver) => &solver.x,
            Self::Newton(solver) => &solver.x,
            Self::Population(solver) => solver.decisions(),
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Dense(_) => "active-set",
            Self::Newton(_) => "newton",
            Self::Population(_) => "population",
        }
    }
}
