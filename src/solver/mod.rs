//! The solvers. Each solves one convex problem: the equilibrium over X and a list of coupling rows.

mod conflict;
mod coupling;
mod dense;
mod engine;
mod flat;
mod least_norm;
mod monitor;
mod multiplier_set;
mod newton;
mod population;
mod primal_dual;
mod projection;
mod sparse;
mod step_bounds;
mod unbounded;

pub use coupling::{ConstraintId, Coupling, ListedRows};
pub use monitor::{Iterate, Monitor};
pub use primal_dual::{Moves, PrimalDual, Steps};
pub use step_bounds::{StepBounds, constants};

use crate::control::Deadline;
use crate::error::Result;
use crate::model::Game;
use crate::model::Space;
use conflict::conflict;
use dense::Dense;
use engine::Engine;
use flat::Flat;
use least_norm::least_norm;
use newton::Newton;
use population::Population;
use sparse::Sparse;
use unbounded::{needs_rows_to_be_bounded, require_bounded};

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
pub struct Solver<'a> {
    game: &'a Game,
    engine: Engine<'a>,
    /// Whether each solve must look for a ray. None before the first.
    may_be_unbounded: Option<bool>,
    /// x of the last solve, if that is chosen among the equilibria for its norm.
    least_norm: Option<Vec<f64>>,
}

impl<'a> Solver<'a> {
    /// A solver that returns any of the equilibria. `space` is that of z.
    pub fn new(game: &'a Game, space: Space, deadline: &Deadline) -> Result<Self> {
        Ok(Self {
            game,
            engine: Engine::new(game, space, deadline)?,
            may_be_unbounded: None,
            least_norm: None,
        })
    }

    /// One whose z is a function of the constraints, as the certificates need.
    pub fn with_one_answer(game: &'a Game, space: Space, deadline: &Deadline) -> Result<Self> {
        Ok(Self {
            least_norm: game.is_flat_in(space).then(Vec::new),
            ..Self::new(game, space, deadline)?
        })
    }

    /// Whether a new row on σ costs no solve of the game.
    pub fn has_cheap_cuts(&self) -> bool {
        matches!(self.engine, Engine::Population(_))
    }

    pub fn takes_least_norm(&self) -> bool {
        self.least_norm.is_some()
    }

    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        self.solve_and_choose(coupling, monitor)
            .map_err(|error| monitor.deadline.true_cause(error))
    }

    /// Finds an equilibrium, and then the one of least norm if that is needed.
    fn solve_and_choose(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        self.require_bounded(coupling, monitor)?;
        let mut outcome = self.engine.solve(coupling, monitor)?;
        if let (Outcome::Solved(point), Some(x)) = (&mut outcome, &mut self.least_norm) {
            *x = least_norm(
                self.game,
                self.engine.decisions(),
                &mut point.multipliers,
                coupling,
                monitor,
            )?;
            point.z = self.game.point(coupling.space(), x);
        }
        Ok(outcome)
    }

    /// The flat solver looks for a ray itself, and only when Clarabel gives cause. The sparse one
    /// leaves a game with a ray to it.
    fn require_bounded(&mut self, coupling: &mut dyn Coupling, monitor: &Monitor) -> Result<()> {
        if self.may_be_unbounded.is_none()
            && !matches!(self.engine, Engine::Flat(_) | Engine::Sparse(_))
        {
            self.may_be_unbounded = Some(needs_rows_to_be_bounded(
                self.game,
                coupling.space(),
                monitor,
            )?);
        }
        if self.may_be_unbounded == Some(true) {
            require_bounded(self.game, coupling, monitor)?;
        }
        Ok(())
    }

    /// x of the last solve.
    pub fn decisions(&self) -> &[f64] {
        self.least_norm
            .as_deref()
            .unwrap_or(self.engine.decisions())
    }

    pub fn name(&self) -> &'static str {
        self.engine.name()
    }
}
