//! Chooses the facets to relax: the fractional problem, tie breaking, and branch and bound.

mod algorithm_one;
mod branch;
mod node;
mod residual;
mod tie;

pub use algorithm_one::AlgorithmOne;

use crate::error::Result;
use crate::game::Game;
use crate::polytope::Halfspace;
use crate::region::{Ball, Facets, Row};
use crate::samples::RowId;
use crate::solver::{Outcome, Solver, Watch};
use node::{Choice, NodeRows};
use std::collections::BTreeSet;

/// A coupling row: a deterministic one by its place in their list, or a sampled one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    Deterministic(usize),
    Sampled(RowId),
}

/// A positive multiplier.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pull {
    pub on: Origin,
    /// Whether the row pulls at a'z = b − r, and not at a'z = b.
    pub tightened: bool,
    pub multiplier: f64,
}

/// What to look for.
#[derive(Debug, Clone, Copy)]
pub struct Goal {
    /// The ball that tightened facets keep clear of.
    pub ball: Ball,
    /// M. None is "all".
    pub relaxed: Option<usize>,
    pub optimal: bool,
}

/// The solution of one convex problem.
#[derive(Debug, Clone)]
pub struct NodeSolution {
    pub z: Vec<f64>,
    pub pulls: Vec<Pull>,
    /// The crossing facets, deepest first.
    pub crossing: Vec<Row>,
    potential: Option<f64>,
    /// Whether a cut pulls, so that `pulls` is not the whole story.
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
pub type Conflict = BTreeSet<Origin>;

pub struct Selector<'g, 's> {
    pub game: &'g Game,
    pub deterministic: &'s [Halfspace],
    pub solver: &'s mut Solver<'g>,
    pub facets: Facets,
    /// The rows that mattered in the last solve, with which the next one starts.
    pub carried: Vec<Row>,
    /// The rows that pulled or crossed in any solve, and so may have decided a tie.
    pub evidence: BTreeSet<RowId>,
    conflict: Conflict,
}

impl<'g, 's> Selector<'g, 's> {
    pub fn new(
        game: &'g Game,
        deterministic: &'s [Halfspace],
        solver: &'s mut Solver<'g>,
        facets: Facets,
    ) -> Self {
        Self {
            game,
            deterministic,
            solver,
            facets,
            carried: Vec::new(),
            evidence: BTreeSet::new(),
            conflict: Conflict::new(),
        }
    }

    pub fn select(
        &mut self,
        goal: Goal,
        watch: &mut Watch,
    ) -> Result<std::result::Result<Selected, Conflict>> {
        self.evidence.clear();
        self.conflict.clear();
        let selected = self.choose(goal, watch)?;
        Ok(selected.ok_or_else(|| std::mem::take(&mut self.conflict)))
    }

    fn choose(&mut self, goal: Goal, watch: &mut Watch) -> Result<Option<Selected>> {
        let Some(fractional) = self.solve(&Choice::open(goal.relaxed), goal.ball, watch)? else {
            return Ok(None);
        };
        let Some(most) = goal
            .relaxed
            .filter(|&most| fractional.crossing.len() > most)
        else {
            let gap = self.game.has_potential().then_some(0.0);
            let point = if fractional.on_a_cut {
                self.settle(&fractional.crossing, goal.ball, watch)?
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
        let Some(mut point) = self.break_tie(&fractional, most, goal.ball, watch)? else {
            return Ok(None);
        };
        let mut bound = fractional.potential;
        let mut cut_short = false;
        if goal.optimal {
            let search =
                self.branch_and_bound(&fractional, Some(point.clone()), most, goal.ball, watch)?;
            bound = Some(search.bound);
            cut_short = search.cut_short;
            // The best point stands even when the time is up, so its last solve has no deadline.
            watch.deadline = None;
            point = self.settle(&search.best.unwrap_or(point).crossing, goal.ball, watch)?;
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
    fn settle(&mut self, relaxed: &[Row], ball: Ball, watch: &mut Watch) -> Result<NodeSolution> {
        self.solve(&Choice::exactly(relaxed), ball, watch)?
            .ok_or_else(crate::solver::out_of_precision)
    }

    /// Solves the convex problem of a choice. None if it is infeasible.
    fn solve(
        &mut self,
        choice: &Choice,
        ball: Ball,
        watch: &mut Watch,
    ) -> Result<Option<NodeSolution>> {
        watch.relaxed = choice.relaxed.iter().copied().collect();
        let mut rows = NodeRows::new(
            &mut self.facets,
            self.deterministic,
            choice,
            ball.radius,
            &self.carried,
        );
        let (z, multipliers) = match self.solver.solve(&mut rows, watch)? {
            Outcome::Solved { z, multipliers } => (z, multipliers),
            Outcome::Infeasible(conflicting) => {
                let origins = rows.origins(&conflicting);
                self.evidence.extend(origins.iter().filter_map(|origin| {
                    if let Origin::Sampled(id) = origin {
                        Some(*id)
                    } else {
                        None
                    }
                }));
                self.conflict.extend(origins);
                return Ok(None);
            }
        };
        let (pulls, pulling, on_a_cut) = rows.pulls(&multipliers);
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
        self.carried = pulling
            .into_iter()
            .chain(crossing.iter().cloned())
            .collect();
        self.evidence.extend(self.carried.iter().map(|row| row.id));
        Ok(Some(NodeSolution {
            z,
            pulls,
            crossing,
            potential: self.game.potential(self.solver.decisions()),
            on_a_cut,
        }))
    }
}
