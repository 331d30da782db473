//! Chooses the facets to relax: the fractional problem, tie breaking, and branch and bound.

mod algorithm_one;
mod branch;
mod node;
mod relaxation;
mod residual;
mod tie;

pub use algorithm_one::AlgorithmOne;
pub use relaxation::Relaxation;

use crate::error::Result;
use crate::game::CouplingRow;
use crate::game::Game;
use crate::message::out_of_precision;
use crate::region::{Ball, Facets, Row};
use crate::samples::RowId;
use crate::solver::ConstraintId;
use crate::solver::{Monitor, Outcome, Solver};
use node::{Choice, NodeRows};
use std::collections::BTreeSet;

/// A positive multiplier.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Multiplier {
    pub constraint: ConstraintId,
    /// Whether the row is tight at a'z = b − r, and not at a'z = b.
    pub tightened: bool,
    pub value: f64,
}

/// What to look for.
#[derive(Debug, Clone, Copy)]
pub struct Goal {
    /// The ball that tightened facets keep clear of.
    pub ball: Ball,
    /// M.
    pub relaxed: Relaxation,
    pub optimal: bool,
}

/// The solution of one convex problem.
#[derive(Debug, Clone)]
pub struct NodeSolution {
    pub z: Vec<f64>,
    pub multipliers: Vec<Multiplier>,
    /// The crossing facets, deepest first.
    pub crossing: Vec<Row>,
    potential: Option<f64>,
    /// Whether a cut has a multiplier, so that `multipliers` is not the whole story.
    on_a_cut: bool,
}

/// An equilibrium with at most M crossing facets. The solver holds its x.
#[derive(Debug, Clone)]
pub struct Selected {
    pub point: NodeSolution,
    pub tie: bool,
    /// The potential above the best proved lower bound.
    pub gap: Option<f64>,
    /// Whether a limit ended the search for the optimum.
    pub cut_short: bool,
}

/// Rows that together rule out every choice.
pub type Conflict = BTreeSet<ConstraintId>;

pub struct Selector<'g, 's> {
    pub game: &'g Game,
    pub deterministic: &'s [CouplingRow],
    pub solver: &'s mut Solver<'g>,
    pub facets: Facets,
    /// The rows that mattered in the last solve, with which the next one starts.
    pub working_rows: Vec<Row>,
    /// The rows that were active or crossed in any solve, and so may have decided a tie.
    pub deciding_rows: BTreeSet<RowId>,
    conflict: Conflict,
}

impl<'g, 's> Selector<'g, 's> {
    pub fn new(
        game: &'g Game,
        deterministic: &'s [CouplingRow],
        solver: &'s mut Solver<'g>,
        facets: Facets,
    ) -> Self {
        Self {
            game,
            deterministic,
            solver,
            facets,
            working_rows: Vec::new(),
            deciding_rows: BTreeSet::new(),
            conflict: Conflict::new(),
        }
    }

    pub fn select(
        &mut self,
        goal: Goal,
        monitor: &mut Monitor,
    ) -> Result<std::result::Result<Selected, Conflict>> {
        self.deciding_rows.clear();
        self.conflict.clear();
        let selected = self.choose(goal, monitor)?;
        Ok(selected.ok_or_else(|| std::mem::take(&mut self.conflict)))
    }

    fn choose(&mut self, goal: Goal, monitor: &mut Monitor) -> Result<Option<Selected>> {
        let Some(fractional) = self.solve(&Choice::open(goal.relaxed), goal.ball, monitor)? else {
            return Ok(None);
        };
        let Some(most) =
            Option::from(goal.relaxed).filter(|&most| fractional.crossing.len() > most)
        else {
            let gap = self.game.has_potential().then_some(0.0);
            let point = if fractional.on_a_cut {
                self.settle(&fractional.crossing, goal.ball, monitor)?
            } else {
                fractional
            };
            return Ok(Some(Selected {
                point,
                tie: false,
                gap,
                cut_short: false,
            }));
        };
        let Some(mut point) = self.break_tie(&fractional, most, goal.ball, monitor)? else {
            return Ok(None);
        };
        let mut bound = fractional.potential;
        let mut cut_short = false;
        if goal.optimal {
            let search =
                self.branch_and_bound(&fractional, Some(point.clone()), most, goal.ball, monitor)?;
            bound = Some(search.bound);
            cut_short = search.cut_short;
            // The best point stands even when the time is up, so its last solve has no deadline.
            monitor.deadline = None;
            point = self.settle(&search.best.unwrap_or(point).crossing, goal.ball, monitor)?;
        }
        let gap = point.potential.zip(bound).map(|(potential, bound)| {
            if goal.optimal && !cut_short {
                0.0
            } else {
                (potential - bound).max(0.0)
            }
        });
        Ok(Some(Selected {
            point,
            tie: true,
            gap,
            cut_short,
        }))
    }

    /// The equilibrium with exactly these facets relaxed, which is known to exist.
    fn settle(
        &mut self,
        relaxed: &[Row],
        ball: Ball,
        monitor: &mut Monitor,
    ) -> Result<NodeSolution> {
        self.solve(&Choice::exactly(relaxed), ball, monitor)?
            .ok_or_else(out_of_precision)
    }

    /// Solves the convex problem of a choice. None if it is infeasible.
    fn solve(
        &mut self,
        choice: &Choice,
        ball: Ball,
        monitor: &mut Monitor,
    ) -> Result<Option<NodeSolution>> {
        monitor.relaxed = choice.relaxed.iter().copied().collect();
        let mut rows = NodeRows::new(
            &mut self.facets,
            self.deterministic,
            choice,
            ball.radius,
            &self.working_rows,
        );
        let (z, values) = match self.solver.solve(&mut rows, monitor)? {
            Outcome::Solved { z, multipliers } => (z, multipliers),
            Outcome::Infeasible(conflicting) => {
                let constraints = rows.constraints(&conflicting);
                self.deciding_rows
                    .extend(constraints.iter().filter_map(|constraint| {
                        if let ConstraintId::Sampled(id) = constraint {
                            Some(*id)
                        } else {
                            None
                        }
                    }));
                self.conflict.extend(constraints);
                return Ok(None);
            }
        };
        let (multipliers, active, on_a_cut) = rows.multipliers(&values);
        let mut crossing = if choice.relaxes_nothing() {
            Vec::new()
        } else {
            self.facets.crossing(&z, ball)?
        };
        // Depths that differ only by rounding count as equal, so that units cannot decide a tie.
        crossing.sort_by_key(|row| {
            (
                (row.distance(&z) / ball.radius * 1e7).round() as i64,
                row.id,
            )
        });
        self.working_rows = active.into_iter().chain(crossing.iter().cloned()).collect();
        self.deciding_rows
            .extend(self.working_rows.iter().map(|row| row.id));
        Ok(Some(NodeSolution {
            z,
            multipliers,
            crossing,
            potential: self.game.potential(self.solver.decisions()),
            on_a_cut,
        }))
    }
}
