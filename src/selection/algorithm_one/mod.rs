//! The paper's Algorithm 1: primal-dual steps, with the map Q relaxing the M largest multipliers.

mod progress;
mod residual;
mod step_size;

pub use step_size::StepReport;

use super::{Goal, Multiplier, NodeSolution, Relaxation, Run, Selector};
use crate::error::{Result, out_of_precision};
use crate::linalg::{Vector, difference, max_norm};
use crate::message::{Failure, Warning};
use crate::region::{Direction, Reach, Row};
use crate::samples::RowId;
use crate::solver::{ConstraintId, Monitor, Moves, PrimalDual, Steps};
use progress::IterationProgress;
use residual::{Residual, ResidualScales};
use std::collections::HashSet;

const ITERATIONS: usize = 1_000_000;
/// Iterations between two reviews of the things that cost more than a step: scales and new rows.
const REVIEW: usize = 25;
/// The most rows that one review admits. Each makes every later step longer.
const NEW_ROWS: usize = 16;

/// The two solvers have found one point when they agree within this share of its size.
const SAME_POINT: f64 = 1e-6;

pub struct Iterated {
    pub x: Vec<f64>,
    pub multipliers: Vec<Multiplier>,
    pub warnings: Vec<Warning>,
}

impl Iterated {
    /// The iteration ends at any equilibrium of a flat game, and the certificates hold for the one
    /// that the second-order `run` has chosen.
    pub fn move_to_least_norm(&mut self, selector: &Selector, run: &Run) {
        let chosen = &run.selected.solution;
        let z = selector
            .game
            .point(selector.facets.pool.samples.space, &self.x);
        if max_norm(&difference(&z, &chosen.z)) > SAME_POINT * max_norm(&z) {
            self.warnings.push(Warning::NotLeastNorm);
        }
        self.x = selector.solver.decisions().to_vec();
        self.multipliers.clone_from(&chosen.multipliers);
    }
}

/// What chooses the relaxed facets.
#[derive(Clone, Copy)]
enum RelaxedBy<'r> {
    /// The paper's map Q.
    Multipliers,
    /// After a tie: those of the second-order solution. The gaps ζ are then no longer needed.
    Reference,
    /// Stages have chosen rows, which need not be facets. The gaps ζ are not needed either.
    Stages(&'r [Row]),
}

impl<'r> RelaxedBy<'r> {
    fn staged(self) -> &'r [Row] {
        match self {
            Self::Stages(rows) => rows,
            Self::Multipliers | Self::Reference => &[],
        }
    }
}

/// The iteration on the deterministic rows, then the facets met so far.
pub struct AlgorithmOne<'r, 'g> {
    selector: &'r mut Selector<'g>,
    goal: Goal,
    /// The second-order solution. The facet test needs a feasible point, and a tie needs its
    /// choice.
    reference: &'r NodeSolution,
    given: &'r Steps,
    state: PrimalDual<'r>,
    /// The rows of `state` from `first_facet` on.
    facets: Vec<Row>,
    first_facet: usize,
    /// Every row that has been offered, facet or not.
    tested: HashSet<RowId>,
    relaxed_by: RelaxedBy<'r>,
}

impl<'r, 'g> AlgorithmOne<'r, 'g> {
    pub fn new(
        selector: &'r mut Selector<'g>,
        goal: Goal,
        run: &'r Run,
        given: &'r Steps,
    ) -> Result<Self> {
        let mut state = PrimalDual::new(selector.game, given);
        state.rows = selector.deterministic.to_vec();
        let mut rows = selector.facets.pool.violable_tightest()?;
        rows.extend(run.staged.iter().flatten().cloned());
        let mut fresh = Self {
            first_facet: state.rows.len(),
            selector,
            goal,
            reference: &run.selected.solution,
            given,
            state,
            facets: Vec::new(),
            tested: HashSet::new(),
            relaxed_by: run
                .staged
                .as_deref()
                .map_or(RelaxedBy::Multipliers, RelaxedBy::Stages),
        };
        fresh.admit(rows)?;
        Ok(fresh)
    }

    pub fn run(mut self, tolerance: f64, monitor: &mut Monitor) -> Result<Iterated> {
        let mut progress = IterationProgress::new(tolerance, self.goal.ball.radius, self.given.xi);
        let mut scales = self.scales();
        let mut warnings = Vec::new();
        for iteration in 0.. {
            monitor
                .allow(iteration, ITERATIONS)
                .map_err(|error| self.blaming_given_step(error))?;
            let relaxed = self.relaxed_facets();
            let margins = self.margins(&relaxed);
            let moves = self.step(&margins)?;
            let residual = scales.residual(&self.state, &moves, &margins);

            let mut converged = progress.is_converged(&residual);
            if converged || iteration % REVIEW == 0 {
                let has_new_rows = self.admit_near_rows()?;
                // The old scales may be those of a point far from this one.
                scales = self.scales();
                converged = converged
                    && !has_new_rows
                    && progress.is_converged(&scales.residual(&self.state, &moves, &margins));
                self.follow_curvature(&moves);
            }
            monitor.relaxed = relaxed.iter().map(|&facet| self.facets[facet].id).collect();
            monitor.observe(self.selector.game, &self.state.x, converged, || {
                residual.scaled
            });
            if converged {
                return Ok(self.into_solution(&margins, warnings));
            }

            progress.record(&residual, relaxed);
            if matches!(self.relaxed_by, RelaxedBy::Multipliers)
                && progress.shows_tie(&residual, &moves)
            {
                warnings.extend(self.break_tie(&residual));
            }
        }
        Err(out_of_precision())
    }

    /// The positions in `facets` of those that are relaxed, ascending.
    fn relaxed_facets(&self) -> Vec<usize> {
        let all = 0..self.facets.len();
        match (self.goal.relaxed, self.relaxed_by) {
            (Relaxation::All, _) => all.collect(),
            (Relaxation::AtMost(most), RelaxedBy::Multipliers) => self.largest_multipliers(most),
            (Relaxation::AtMost(_), RelaxedBy::Stages(staged)) => all
                .filter(|&facet| Direction::is_among(&self.facets[facet].half.normal, staged))
                .collect(),
            (Relaxation::AtMost(_), RelaxedBy::Reference) => {
                let crossing = &self.reference.crossing;
                all.filter(|&facet| crossing.iter().any(|row| row.id == self.facets[facet].id))
                    .collect()
            }
        }
    }

    /// The map Q. Among equal multipliers, the nearest facet's counts as the larger.
    fn largest_multipliers(&self, most: usize) -> Vec<usize> {
        let multipliers = &self.state.multipliers[self.first_facet..];
        let slacks = &self.state.slacks()[self.first_facet..];
        let mut order: Vec<usize> = (0..self.facets.len()).collect();
        order.sort_by(|&i, &j| {
            multipliers[j]
                .total_cmp(&multipliers[i])
                .then(slacks[i].total_cmp(&slacks[j]))
        });
        order.truncate(most);
        order.sort_unstable();
        order
    }

    /// Q(μ, M) r: how far each row is tightened.
    fn margins(&self, relaxed: &[usize]) -> Vec<f64> {
        let mut margins = vec![0.0; self.first_facet];
        margins.resize(self.state.rows.len(), self.goal.ball.radius);
        for facet in relaxed {
            margins[self.first_facet + facet] = 0.0;
        }
        margins
    }

    fn step(&mut self, margins: &[f64]) -> Result<Moves> {
        let first_with_gap = match self.relaxed_by {
            RelaxedBy::Multipliers => self.first_facet,
            RelaxedBy::Reference | RelaxedBy::Stages(_) => margins.len(),
        };
        let moves = self.state.step(margins, first_with_gap);
        let mut changes = moves.decisions.iter().chain(&moves.multipliers);
        if !changes.all(|change| change.is_finite()) {
            return Err(self.blaming_given_step(Failure::Diverged.into_error()));
        }
        Ok(moves)
    }

    fn scales(&self) -> ResidualScales {
        ResidualScales::new(
            self.selector.game,
            &self.state,
            self.first_facet,
            self.goal.ball.radius,
        )
    }

    /// Unless F is affine its constants hold only near x, so τ is chosen again as x moves.
    fn follow_curvature(&mut self, moves: &Moves) {
        if !self.selector.game.is_affine() {
            self.state.follow_curvature(&moves.decisions);
        }
    }

    /// Fixes the relaxed set. Warns if the user's τ and ζ caused what looked like a tie.
    fn break_tie(&mut self, residual: &Residual) -> Option<Warning> {
        self.relaxed_by = RelaxedBy::Reference;
        self.frozen_multipliers(residual.violation)
    }

    /// Offers the rows that have come near, and says whether there were any.
    fn admit_near_rows(&mut self) -> Result<bool> {
        let pool = &mut self.selector.facets.pool;
        let z = self.state.point(pool.samples.space);
        let reach = match self.goal.relaxed {
            Relaxation::AtMost(_) => self.goal.ball.radius,
            Relaxation::All => 0.0,
        };
        let staged = self.relaxed_by.staged();
        let is_tested = |id: RowId, normal: &Vector| {
            self.tested.contains(&id) || Direction::is_among(normal, staged)
        };
        let near = pool.find(z, Reach::exactly(reach), z.len().min(NEW_ROWS), &is_tested)?;
        if near.is_empty() {
            return Ok(false);
        }
        self.admit(near)?;
        Ok(true)
    }

    fn admit(&mut self, rows: Vec<Row>) -> Result<()> {
        // Where all rows are treated alike, one that is no facet takes no part of M and does no
        // harm.
        let needs_test = matches!(self.goal.relaxed, Relaxation::AtMost(1..))
            && !matches!(self.relaxed_by, RelaxedBy::Stages(_));
        let facets = &mut self.selector.facets;
        for row in rows {
            if self.tested.insert(row.id)
                && (!needs_test || facets.is_facet(&row, &self.reference.z)?)
            {
                self.state
                    .rows
                    .push(facets.pool.samples.coupling_row(row.half.clone()));
                self.facets.push(row);
            }
        }
        self.state.multipliers.resize(self.state.rows.len(), 0.0);
        self.state.choose_steps();
        Ok(())
    }

    /// The identity of each row of `state`.
    fn constraints(&self) -> impl Iterator<Item = ConstraintId> {
        let sampled = self.facets.iter().map(|row| ConstraintId::Sampled(row.id));
        (0..self.first_facet)
            .map(ConstraintId::Deterministic)
            .chain(sampled)
    }

    fn into_solution(self, margins: &[f64], warnings: Vec<Warning>) -> Iterated {
        let mut multipliers: Vec<Multiplier> = self
            .constraints()
            .zip(&self.state.multipliers)
            .zip(margins)
            .map(|((constraint, &value), &margin)| Multiplier {
                constraint,
                tightened: margin > 0.0,
                value,
            })
            .filter(|multiplier| multiplier.value > 0.0)
            .collect();
        multipliers.sort_by_key(|multiplier| multiplier.constraint);
        Iterated {
            x: self.state.x,
            multipliers,
            warnings,
        }
    }
}
