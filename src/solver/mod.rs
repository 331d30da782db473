//! The solvers. Each solves one convex problem: the equilibrium over X and a list of coupling rows,
//! which is a monotone variational inequality.
//!
//! These terms are used throughout. A game is *flat* if it is monotone but not strongly so, as a
//! linear programme is. A row is *listed* once the solver has been given it; the other sampled rows
//! are added as they are violated, which is constraint generation. The *terms* of a row or a
//! gradient are the magnitudes of what it sums, and its relative error is measured against them.
//! The *depth* of a facet is how far the ball passes it.

mod affine;
mod budget;
mod conflict;
mod coupling;
mod least_norm;
mod monitor;
mod multiplier_set;
mod newton;
mod population;
mod primal_dual;
mod projection;
mod route;
mod step_bounds;
mod unbounded;
mod widening;

pub use coupling::{ConstraintId, Coupling, DepthLimit, ListedRows};
pub use monitor::{Iterate, Monitor};
pub use primal_dual::{Moves, PrimalDual, Steps};
pub use route::{
    Engine, EngineHint, EngineRun, MOST_PRICED_ROWS, has_engine_for_groups, suits_sparse,
};
pub use step_bounds::{StepBounds, constants};
pub use widening::LeastWidening;

use crate::error::Result;
use crate::model::{Game, Monotonicity, Space};
use affine::Dense;
use conflict::conflict;
use least_norm::least_norm;
use route::Route;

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
    route: Route<'a>,
    /// x of the last solve, if that is chosen among the equilibria for its norm.
    least_norm: Option<Vec<f64>>,
    /// The engines that have run to find such points, each way of ending once.
    least_norm_runs: Vec<EngineRun>,
    /// Which engine suited the first solve. None before it.
    hint: Option<EngineHint>,
}

impl<'a> Solver<'a> {
    /// A solver that returns any of the equilibria.
    pub fn new(game: &'a Game, hint: EngineHint) -> Self {
        Self {
            game,
            route: Route::new(game, hint),
            least_norm: None,
            least_norm_runs: Vec::new(),
            hint: None,
        }
    }

    /// A solver whose z, in this `space`, depends only on the constraints, as the certificates
    /// need. In a flat game it takes the z of least norm.
    pub fn with_one_answer(game: &'a Game, space: Space, hint: EngineHint) -> Self {
        Self {
            least_norm: game.is_flat_in(space).then(Vec::new),
            ..Self::new(game, hint)
        }
    }

    /// Makes the next solve a cold one.
    pub fn restart(&mut self) {
        self.route.restart();
    }

    /// Whether each cut of the fractional problem costs a solve of the game. The population engine
    /// takes cuts within its steps, and the groups and sparse engines need none.
    pub fn has_costly_cuts(&self, coupling: &dyn Coupling) -> bool {
        !matches!(
            self.route.next_engine(coupling),
            Engine::Population | Engine::Groups | Engine::Sparse
        )
    }

    pub fn takes_least_norm(&self) -> bool {
        self.least_norm.is_some()
    }

    /// Finds an equilibrium, and then the one of least norm if that is needed.
    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        let mut outcome = self.route.solve(coupling, monitor)?;
        let hint = self.route.hint();
        self.hint.get_or_insert(hint);
        if let (Outcome::Solved(point), Some(x)) = (&mut outcome, &mut self.least_norm) {
            let found = least_norm(
                self.game,
                self.route.decisions(),
                &mut point.multipliers,
                coupling,
                hint,
                monitor,
            );
            let engine_runs;
            (*x, engine_runs) = found.map_err(|error| monitor.deadline.true_cause(error))?;
            for run in engine_runs {
                if !self.least_norm_runs.contains(&run) {
                    self.least_norm_runs.push(run);
                }
            }
            point.z = self.game.point(coupling.space(), x);
        }
        Ok(outcome)
    }

    /// x of the last solve.
    pub fn decisions(&self) -> &[f64] {
        self.least_norm.as_deref().unwrap_or(self.route.decisions())
    }

    /// The engines that have run, in order.
    pub fn engine_runs(&self) -> &[EngineRun] {
        self.route.engine_runs()
    }

    pub fn least_norm_runs(&self) -> &[EngineRun] {
        &self.least_norm_runs
    }

    /// A hint for a cold solve that repeats this solver's run, so that it skips an engine that
    /// proved too slow.
    ///
    /// Only a game that is proved monotone has the same z on every engine. In any other the engine
    /// could choose among equilibria, and the repeat would then depend on samples that it was not
    /// given.
    pub fn hint(&self) -> EngineHint {
        self.hint
            .filter(|_| self.game.monotonicity == Monotonicity::Proved)
            .unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenario::problem_of;

    #[test]
    fn only_a_game_that_is_proved_monotone_passes_its_engine_on() {
        let week = "local = { lower = 0, upper = 1, total = 200 }
            [game]
            kind = 'aggregative'
            equilibrium = 'wardrop'
            agents = 10
            dimension = 672
            price = 'sqrt(1 + sigma)'";
        for (monotonicity, hint) in [
            (Monotonicity::Proved, EngineHint::SuitsSparse),
            (Monotonicity::Declared, EngineHint::Unknown),
            (Monotonicity::Tested, EngineHint::Unknown),
        ] {
            let problem = problem_of(week).unwrap();
            let mut monitor = problem.settings.monitor();
            let mut game = std::sync::Arc::into_inner(problem.game).unwrap();
            game.monotonicity = monotonicity;
            let mut solver = Solver::new(&game, EngineHint::Unknown);
            let mut rows = ListedRows {
                rows: Vec::new(),
                space: Space::Aggregate,
            };
            let outcome = solver.solve(&mut rows, &mut monitor).unwrap();
            assert!(matches!(outcome, Outcome::Solved(_)));
            assert_eq!(solver.engine_runs()[0].engine, Engine::Sparse);
            assert_eq!(solver.hint(), hint, "{monotonicity:?}");
        }
    }
}
