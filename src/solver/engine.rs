//! The second-order method that suits a game.

use super::conflict::dense_proof;
use super::{ConvexOutcome, Coupling, Dense, Flat, Monitor, Newton, Outcome, Population, Sparse};
use crate::control::Deadline;
use crate::error::{Error, Result};
use crate::model::{Costs, Game, SMALL_GAME, Space, Uniqueness};

/// It finds some equilibrium, and starts each solve from the last.
#[derive(Clone)]
pub enum Engine<'a> {
    Dense(Dense<'a>),
    Flat(Flat<'a>),
    Newton(Newton<'a>),
    Population(Population<'a>),
    Sparse(Sparse<'a>),
}

impl<'a> Engine<'a> {
    /// `space` is that of z. Each joint row is a price of its own for the population solver, so a
    /// small game with uncertain ones is solved as a dense one.
    pub fn new(game: &'a Game, space: Space, deadline: &Deadline) -> Result<Self> {
        let has_joint_rows =
            game.layout().map(space).is_identity() && game.layout().length() <= SMALL_GAME;
        let needs_dense = has_joint_rows || game.uniqueness == Uniqueness::AlongEqualities;
        match &game.costs {
            Costs::Aggregative(costs) if !needs_dense => {
                Ok(Self::Population(Population::new(game, costs)))
            }
            _ => Sparse::new(game).map_or_else(
                || Self::dense(game, deadline),
                |solver| Ok(Self::Sparse(solver)),
            ),
        }
    }

    fn dense(game: &'a Game, deadline: &Deadline) -> Result<Self> {
        Ok(match (game.is_affine(), game.is_flat_in(Space::Joint)) {
            (true, false) => Self::Dense(Dense::of_affine(game, deadline)?),
            (true, true) if game.has_potential() => Self::Flat(Flat::new(game)),
            _ => Self::Newton(Newton::new(game)),
        })
    }

    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        match self {
            Self::Dense(solver) => solver.solve(coupling, monitor),
            Self::Flat(solver) => solver.solve(coupling, monitor),
            Self::Newton(solver) => solver.solve(coupling, monitor),
            Self::Sparse(solver) => match solver.solve(coupling, monitor)? {
                Some(outcome) => Ok(outcome),
                None => {
                    monitor.deadline.check()?;
                    *self = Self::dense(solver.game, &monitor.deadline)?;
                    self.solve(coupling, monitor)
                }
            },
            Self::Population(solver) => {
                let game = solver.game();

                match solver.solve(coupling, monitor) {
                    Err(error) if error.is_not_converged() => {
                        self.after_population(game, error, coupling, monitor)
                    }
                    outcome => outcome,
                }
            }
        }
    }

    /// A small game that the population solver gave up on goes to a dense one. If the user's own
    /// limit may have been the cause, only a proof of infeasibility is sought.
    fn after_population(
        &mut self,
        game: &'a Game,
        error: Error,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        if let Some(rows) = dense_proof(game, coupling, monitor) {
            return Ok(Outcome::Infeasible(rows));
        }
        let is_limited = monitor.max_iterations.is_some() || monitor.deadline.has_passed();
        if is_limited || game.layout().length() > SMALL_GAME {
            return Err(error);
        }
        *self = Self::dense(game, &monitor.deadline)?;
        self.solve(coupling, monitor)
    }

    /// x of the last solve.
    pub fn decisions(&self) -> &[f64] {
        match self {
            Self::Dense(solver) => &solver.x,
            Self::Flat(solver) => &solver.x,
            Self::Newton(solver) => &solver.x,
            Self::Sparse(solver) => &solver.x,
            Self::Population(solver) => solver.decisions(),
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Dense(_) => "active-set",
            Self::Flat(_) => "proximal",
            Self::Newton(_) => "newton",
            Self::Population(_) => "population",
            Self::Sparse(_) => "sparse",
        }
    }
}
