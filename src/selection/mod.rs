//! Chooses the samples to discard and the facets to relax: stages, the fractional problem, tie
//! breaking, and branch and bound.

mod algorithm_one;
mod branch;
mod dependence;
mod goal;
mod largest;
mod node;
mod price;
mod relaxation;
mod stages;
mod tie;
mod tight;

pub use algorithm_one::{AlgorithmOne, StepReport};
pub use goal::{Goal, Rule, SupportBasis};
pub use relaxation::Relaxation;
pub use stages::{Cure, Run};

use crate::error::{Result, out_of_precision};
use crate::model::{CouplingRow, Game};
use crate::region::{Ball, Facets, Row};
use crate::samples::RowId;
use crate::solver::{ConstraintId, EngineHint, Monitor, Outcome, Solver};
use node::{Choice, NodeRows};
use std::collections::{BTreeMap, BTreeSet};
use tie::Tie;

/// Depths of crossing are compared in this many steps of the radius. Those that differ only by
/// rounding are then equal, so that units cannot decide a tie.
const DEPTH_STEPS: f64 = 1e7;

/// A positive multiplier.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Multiplier {
    pub constraint: ConstraintId,
    /// Whether the row is tight at a'z = b − r, and not at a'z = b.
    pub tightened: bool,
    pub value: f64,
}

/// The solution of the convex problem of one choice of facets.
#[derive(Debug, Clone)]
pub struct NodeSolution {
    pub z: Vec<f64>,
    pub multipliers: Vec<Multiplier>,
    /// The crossing facets, deepest first. They are not sought where rows are tightened untested.
    pub crossing: Vec<Row>,
    potential: Option<f64>,
    /// The multiplier of the limit on the total depth. If it is positive, `multipliers` are not all.
    price: f64,
}

/// An equilibrium with at most M crossing facets. The solver holds its x.
#[derive(Debug, Clone)]
pub struct Selected {
    pub solution: NodeSolution,
    pub tie: bool,
    /// The potential above the best proved lower bound.
    pub gap: Option<f64>,
    /// Whether a limit ended the search for the optimum.
    pub cut_short: bool,
}

/// Rows that together rule out every choice, each with its weight in the last proof that it is in.
pub type Conflict = BTreeMap<ConstraintId, f64>;

/// A solver, and what is known of the rows. Each solve starts from the last.
#[derive(Clone)]
pub struct Selector<'a> {
    pub game: &'a Game,
    pub deterministic: &'a [CouplingRow],
    pub facets: Facets,
    solver: Solver<'a>,
    /// The rows that were active or crossing in the last solve, with which the next one starts.
    working_rows: Vec<Row>,
    /// The rows that were so in any solve of the last selection, and may have decided a tie.
    pub deciding_rows: BTreeSet<RowId>,
}

impl<'a> Selector<'a> {
    /// A cold start on the samples of `facets`.
    pub fn new(
        game: &'a Game,
        deterministic: &'a [CouplingRow],
        facets: Facets,
        hint: EngineHint,
    ) -> Self {
        Self {
            game,
            deterministic,
            solver: cold_solver(game, &facets, hint),
            facets,
            working_rows: Vec::new(),
            deciding_rows: BTreeSet::new(),
        }
    }

    pub fn solver(&self) -> &Solver<'a> {
        &self.solver
    }

    /// The positions of the samples that have been discarded.
    pub fn discarded(&self) -> &BTreeSet<usize> {
        &self.facets.pool.samples.discarded
    }

    fn forget_last_solve(&mut self) {
        self.solver.restart();
        self.working_rows.clear();
    }

    /// Goes on with other bounds for the same rows.
    pub fn move_to(&mut self, facets: Facets) -> Result<()> {
        for row in &mut self.working_rows {
            *row = Row::of(&facets.pool.samples, row.id, facets.pool.norm)?;
        }
        self.facets = facets;
        Ok(())
    }

    /// Frees the solver's memory.
    pub fn into_facets(self) -> Facets {
        self.facets
    }

    /// Solves the fractional problem. If that crosses more than M facets, breaks the tie.
    pub fn select(
        &mut self,
        goal: Goal,
        monitor: &mut Monitor,
    ) -> Result<Outcome<Selected, Conflict>> {
        self.deciding_rows.clear();
        let ball = goal.ball;
        let fractional = match self.solve(&Choice::open(goal.relaxed), ball, monitor)? {
            Outcome::Solved(solution) => solution,
            Outcome::Infeasible(conflict) => return Ok(Outcome::Infeasible(conflict)),
        };
        let tie = match goal.relaxed {
            Relaxation::AtMost(most) if fractional.crossing.len() > most => Tie {
                fractional,
                most,
                ball,
            },
            _ => return self.accept(fractional, ball, monitor).map(Outcome::Solved),
        };
        let solution = match self.break_tie(&tie, monitor)? {
            Outcome::Solved(solution) => solution,
            Outcome::Infeasible(conflict) => return Ok(Outcome::Infeasible(conflict)),
        };
        if goal.rule == Rule::Optimal {
            return self
                .minimise_potential(&tie, solution, monitor)
                .map(Outcome::Solved);
        }
        Ok(Outcome::Solved(Selected {
            gap: solution.gap_above(tie.fractional.potential),
            solution,
            tie: true,
            cut_short: false,
        }))
    }

    /// Takes a fractional solution that crosses at most M facets.
    fn accept(
        &mut self,
        fractional: NodeSolution,
        ball: Ball,
        monitor: &mut Monitor,
    ) -> Result<Selected> {
        // A cut's multiplier belongs to no single facet. Solving again shares it out.
        let solution = if fractional.price > 0.0 {
            self.solve_relaxing(&fractional.crossing, ball, monitor)?
        } else {
            fractional
        };
        Ok(Selected {
            solution,
            tie: false,
            gap: self.game.has_potential().then_some(0.0),
            cut_short: false,
        })
    }

    /// The equilibrium with exactly these facets relaxed, which is known to exist.
    fn solve_relaxing(
        &mut self,
        relaxed: &[Row],
        ball: Ball,
        monitor: &mut Monitor,
    ) -> Result<NodeSolution> {
        match self.solve(&Choice::exactly(relaxed), ball, monitor)? {
            Outcome::Solved(solution) => Ok(solution),
            Outcome::Infeasible(_) => Err(out_of_precision()),
        }
    }

    /// Solves the convex problem of a choice.
    fn solve(
        &mut self,
        choice: &Choice,
        ball: Ball,
        monitor: &mut Monitor,
    ) -> Result<Outcome<NodeSolution, Conflict>> {
        if let Relaxation::AtMost(remaining @ 1..) = choice.remaining
            && self.is_better_by_price(choice, ball)
            && let Some(solution) = self.solve_by_price(choice, remaining, ball, monitor)?
        {
            return Ok(Outcome::Solved(solution));
        }
        self.solve_by_cuts(choice, ball, monitor)
    }

    fn solve_by_cuts(
        &mut self,
        choice: &Choice,
        ball: Ball,
        monitor: &mut Monitor,
    ) -> Result<Outcome<NodeSolution, Conflict>> {
        monitor.relaxed = choice.relaxed_ids().collect();
        self.facets.pool.stop_at(&monitor.deadline);
        let mut rows = NodeRows::new(
            &mut self.facets,
            self.deterministic,
            choice,
            ball.radius,
            &self.working_rows,
        );
        let point = match self.solver.solve(&mut rows, monitor)? {
            Outcome::Solved(point) => point,
            Outcome::Infeasible(weights) => {
                let conflict = rows.conflict(&weights);
                self.deciding_rows
                    .extend(conflict.keys().filter_map(|id| id.sampled()));
                return Ok(Outcome::Infeasible(conflict));
            }
        };
        let active = rows.into_active(&point.multipliers);
        let mut crossing = Vec::new();
        let mut potential = None;
        // Only a tie needs these, and each can cost as much as the solve.
        if !choice.tightens_every_other_row() {
            crossing = self.crossing_by_depth(&point.z, ball)?;
            potential = self.game.potential(self.solver.decisions());
        }

        self.working_rows = active.sampled;
        self.working_rows.extend(crossing.iter().cloned());
        self.deciding_rows
            .extend(self.working_rows.iter().map(|row| row.id));
        Ok(Outcome::Solved(NodeSolution {
            z: point.z,
            multipliers: active.multipliers,
            crossing,
            potential,
            price: active.price,
        }))
    }

    fn crossing_by_depth(&mut self, z: &[f64], ball: Ball) -> Result<Vec<Row>> {
        let mut crossing = self.facets.crossing(z, ball)?;
        let steps = |row: &Row| (row.distance(z) / ball.radius * DEPTH_STEPS).round() as i64;
        crossing.sort_by_key(|row| (steps(row), row.id));
        Ok(crossing)
    }
}

/// Where nothing is uncertain there is no certificate, and any equilibrium will do.
fn cold_solver<'a>(game: &'a Game, facets: &Facets, hint: EngineHint) -> Solver<'a> {
    let samples = &facets.pool.samples;
    if samples.blocks.is_empty() {
        Solver::new(game, hint)
    } else {
        Solver::with_one_answer(game, samples.space, hint)
    }
}

impl NodeSolution {
    /// The potential above a lower `bound` on it.
    fn gap_above(&self, bound: Option<f64>) -> Option<f64> {
        Some((self.potential? - bound?).max(0.0))
    }
}
