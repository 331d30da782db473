//! The fractional problem without its hundreds of cuts.
//!
//! The limit on the total depth has one multiplier, the price ν. At the solution a facet that the
//! ball crosses has the multiplier ν, and one that it only touches has no more. So once the crossing
//! facets are known, one cut on them will do, with all other facets tightened. They are found by
//! exchange: a facet that does not cross is tightened, and one whose multiplier passes ν joins them.

use super::node::{Choice, NodeRows};
use super::{NodeSolution, Relaxation, Selector};
use crate::error::Result;
use crate::region::{Ball, Row};
use crate::samples::RowId;
use crate::solver::{ConstraintId, Monitor, Outcome};
use std::collections::{BTreeSet, HashSet};

/// With fewer entries in z, cuts are few and cheap.
const WIDE_POINT: usize = 32;
/// Far more than an exchange that ends takes.
const ROUNDS: usize = 200;
/// A multiplier passes the price, or a facet stays clear of the ball, by more than this share of the
/// numbers that are compared. Less is the solver's error.
const SOLVER_ERROR: f64 = 1e-11;
/// So many facets may join at once, or as many as cross already. More would mostly leave again.
const JOINING: usize = 4;

impl Selector<'_> {
    /// In a flat game the tightened facets would narrow the face on which the least norm is sought.
    pub(super) fn is_better_by_price(&mut self, choice: &Choice, ball: Ball) -> bool {
        if self.facets.pool.samples.dimension < WIDE_POINT || self.solver.takes_least_norm() {
            return false;
        }
        let rows = NodeRows::new(
            &mut self.facets,
            self.deterministic,
            choice,
            ball.radius,
            &[],
        );
        self.solver.has_costly_cuts(&rows)
    }

    /// For a choice that leaves this many facets to relax. None if the tightened facets conflict or
    /// the exchange does not end, which leaves it to the cuts.
    pub(super) fn solve_by_price(
        &mut self,
        open: &Choice,
        remaining: usize,
        ball: Ball,
        monitor: &mut Monitor,
    ) -> Result<Option<NodeSolution>> {
        let deciding_rows = self.deciding_rows.clone();
        let mut crossing: Vec<Row> = Vec::new();
        let mut tried = HashSet::new();
        let mut found = None;
        while found.is_none() && tried.len() < ROUNDS && tried.insert(ids(&crossing)) {
            let mut choice = Choice {
                remaining: Relaxation::NONE,
                ..open.clone()
            };
            choice.relaxed.extend(ids(&crossing));
            choice.sharing = (!crossing.is_empty()).then(|| (crossing.clone(), remaining));
            let solution = match self.solve_by_cuts(&choice, ball, monitor) {
                Ok(Outcome::Solved(solution)) => solution,
                Ok(Outcome::Infeasible(_)) => break,
                Err(error) if error.is_not_converged() => break,
                Err(other) => return Err(other),
            };
            let before = crossing.len();
            crossing.retain(|row| !is_clear(row, &solution.z, ball));
            if crossing.len() == before {
                let joining = self.above_price(open, &solution)?;
                crossing.extend(joining.into_iter().take(before.max(JOINING).max(remaining)));
            }
            // A solve that has tightened rows untested is no solution, even if none of them is a facet.
            let is_tested = !choice.tightens_every_other_row();
            found = (crossing.len() == before && is_tested).then_some(solution);
        }
        self.deciding_rows = deciding_rows;
        self.deciding_rows
            .extend(self.working_rows.iter().map(|row| row.id));
        Ok(found)
    }

    /// The open facets whose multipliers pass the price, the largest first.
    fn above_price(&mut self, open: &Choice, solution: &NodeSolution) -> Result<Vec<Row>> {
        let mut dear = Vec::new();
        for multiplier in solution
            .multipliers
            .iter()
            .filter(|multiplier| multiplier.tightened)
        {
            let is_its_row = |row: &&Row| ConstraintId::Sampled(row.id) == multiplier.constraint;
            if let Some(row) = self.working_rows.iter().find(is_its_row)
                && self.facets.is_facet(row, &solution.z)?
                && open.is_open_on(row.id)
                && multiplier.value > (1.0 + SOLVER_ERROR) * solution.price
            {
                dear.push((multiplier.value, row.clone()));
            }
        }
        dear.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(dear.into_iter().map(|(_, row)| row).collect())
    }
}

fn ids(rows: &[Row]) -> BTreeSet<RowId> {
    rows.iter().map(|row| row.id).collect()
}

fn is_clear(row: &Row, z: &[f64], ball: Ball) -> bool {
    row.distance(z) - ball.radius > SOLVER_ERROR * ball.radius.max(row.half.normal.terms(z))
}
