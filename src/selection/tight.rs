//! The rows that are tight in a solve, and their multipliers. A stage may depend on nothing else.

use super::dependence::{Point, have_unique_multipliers};
use super::{Choice, NodeSolution, Relaxation, Selector};
use crate::accuracy::FEASIBLE;
use crate::error::{Result, out_of_precision};
use crate::linalg::Vector;
use crate::model::{CouplingRow, Game, Images, Scales};
use crate::polytope::Halfspace;
use crate::region::{Direction, Facets, Reach, Row, tightest_by_direction};
use crate::solver::{ConstraintId, EngineHint, ListedRows, Monitor, Outcome, Solver};
use std::collections::HashMap;

/// No row near the ball has terms above this many times the norm of a point whose every entry is
/// the largest: once for each of a·z, b and r, and once to spare.
const MOST_TERMS: f64 = 4.0;

/// A sampled row at its limit.
pub struct TightRow {
    pub row: Row,
    /// Whether that limit is a'z = b − r, and not a'z = b.
    pub tightened: bool,
    /// With those of the rows that repeat it.
    pub multiplier: f64,
}

impl TightRow {
    /// The row at its limit, with a little room. Tight rows can pinch the set to a point, and
    /// rounding would then decide whether it is empty.
    fn with_room(&self, radius: f64) -> Halfspace {
        let bound = self.row.half.bound;
        let margin = if self.tightened { radius } else { 0.0 };
        self.row
            .half
            .with_bound(bound - margin + FEASIBLE * (bound.abs() + margin))
    }
}

/// The solution that the selector's solver holds.
pub struct LastSolve<'s, 'g> {
    solver: &'s Solver<'g>,
    deterministic: &'g [CouplingRow],
    facets: &'s mut Facets,
    working_rows: &'s [Row],
    game: &'g Game,
    scales: Scales<'s>,
    radius: f64,
}

impl<'g> Selector<'g> {
    pub(super) fn last_solve(&mut self, radius: f64) -> LastSolve<'_, 'g> {
        let x = self.solver.decisions();
        LastSolve {
            solver: &self.solver,
            deterministic: self.deterministic,
            facets: &mut self.facets,
            working_rows: &self.working_rows,
            game: self.game,
            scales: Scales::new(self.game, x).under(self.deterministic, radius),
            radius,
        }
    }
}

impl LastSolve<'_, '_> {
    /// The tight sampled rows in order, one in each direction. A row with a multiplier is tight,
    /// whatever its slack.
    pub fn tight_rows(
        &mut self,
        choice: &Choice,
        solution: &NodeSolution,
    ) -> Result<Vec<TightRow>> {
        let tightens = choice.remaining != Relaxation::All;
        let margin = if tightens { self.radius } else { 0.0 };
        let mut rows = self.rows_at_their_limits(choice, &solution.z, margin)?;

        // The solver may have shared one multiplier among the repeats of a row.
        let mut multipliers: HashMap<Direction, f64> = HashMap::new();
        for (row, multiplier) in active_rows(self.working_rows, solution) {
            *multipliers.entry(Direction::of(row)).or_default() += multiplier;
            rows.push(row.clone());
        }
        let describe = |(direction, row): (Direction, Row)| TightRow {
            tightened: tightens && !choice.has_staged(&row.half.normal),
            multiplier: multipliers.get(&direction).copied().unwrap_or(0.0),
            row,
        };
        let mut tight: Vec<TightRow> = tightest_by_direction(rows)
            .into_iter()
            .map(describe)
            .collect();
        tight.sort_by_key(|tight| tight.row.id);
        Ok(tight)
    }

    /// The rows whose slack is no more than the violation that the check would allow them. Those
    /// that stages have not relaxed are tightened by `margin`.
    fn rows_at_their_limits(
        &mut self,
        choice: &Choice,
        z: &[f64],
        margin: f64,
    ) -> Result<Vec<Row>> {
        let pool = &mut self.facets.pool;
        let whole = self.scales.whole_in(pool.samples.space);
        let largest_allowance = FEASIBLE * MOST_TERMS * pool.norm.of_ones(z.len()) * whole;
        let reach = Reach::exactly(margin + largest_allowance);
        let is_staged = |_, normal: &Vector| choice.has_staged(normal);
        let mut rows = pool.find(z, reach, usize::MAX, &is_staged)?;

        let is_at_limit = |row: &Row, margin: f64| {
            let coupling_row = pool.samples.coupling_row(row.half.clone());
            let allowance = self.scales.of_sampled_row(&coupling_row).allowed_violation;
            row.distance(z) - margin <= allowance
        };
        rows.retain(|row| is_at_limit(row, margin));
        let staged = choice.staged.iter().filter(|row| is_at_limit(row, 0.0));
        rows.extend(staged.cloned());
        Ok(rows)
    }

    /// Where the multipliers are not unique, the solver's depend on the rows that it met on its
    /// way. They are then replaced by those of a cold solve on the `tight` rows alone.
    pub fn settle_multipliers(&self, tight: &mut [TightRow], monitor: &Monitor) -> Result<()> {
        let samples = &self.facets.pool.samples;
        let at_limit = |tight: &TightRow| samples.coupling_row(tight.with_room(self.radius));
        let mut rows = self.tight_deterministic_rows();
        let first_sampled = rows.len();
        rows.extend(tight.iter().map(at_limit));
        let point = Point {
            game: self.game,
            x: self.solver.decisions(),
            scales: &self.scales,
        };
        if have_unique_multipliers(point, &rows, first_sampled) {
            return Ok(());
        }

        let mut alone = ListedRows {
            rows: [self.deterministic, &rows[first_sampled..]].concat(),
            space: samples.space,
        };
        let mut cold = Solver::new(self.game, EngineHint::Unknown);
        let Outcome::Solved(point) = cold.solve(&mut alone, &mut monitor.untraced())? else {
            return Err(out_of_precision());
        };
        let multipliers = &point.multipliers[self.deterministic.len()..];
        for (tight, &multiplier) in tight.iter_mut().zip(multipliers) {
            tight.multiplier = multiplier;
        }
        Ok(())
    }

    fn tight_deterministic_rows(&self) -> Vec<CouplingRow> {
        if self.deterministic.is_empty() {
            return Vec::new();
        }
        let images = Images::new(self.game.layout(), self.solver.decisions());
        let is_tight = |row: &&CouplingRow| {
            row.half.bound.is_finite()
                && images.slack(row) <= self.scales.of_deterministic_row(row).allowed_violation
        };
        self.deterministic
            .iter()
            .filter(is_tight)
            .cloned()
            .collect()
    }

    /// For each entry of z, the price that a multiplier must add to count as positive. Less is
    /// within the error that the check allows every agent's gradient.
    pub fn negligible_prices(&self) -> Vec<f64> {
        let space = self.facets.pool.samples.space;
        let map = self.game.layout().map(space);
        let sizes = self.scales.least_gradients(space).into_iter().enumerate();
        sizes
            .map(|(j, size)| FEASIBLE * size / map.gain(j))
            .collect()
    }
}

/// The sampled rows that have a multiplier, with that multiplier.
fn active_rows<'r>(working_rows: &'r [Row], solution: &NodeSolution) -> Vec<(&'r Row, f64)> {
    let rows: HashMap<ConstraintId, &Row> = working_rows
        .iter()
        .map(|row| (ConstraintId::Sampled(row.id), row))
        .collect();
    solution
        .multipliers
        .iter()
        .filter_map(|multiplier| Some((*rows.get(&multiplier.constraint)?, multiplier.value)))
        .collect()
}
