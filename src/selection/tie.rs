//! Breaks a tie between multipliers by the depth of each facet's crossing.

use super::largest::heaviest;
use super::{Choice, Conflict, NodeSolution, Selector};
use crate::error::Result;
use crate::region::{Ball, Row};
use crate::solver::{ConstraintId, Monitor, Outcome};
use std::collections::HashSet;

/// Choices that are tried for each of the M facets. Relaxing one can make another stop crossing.
const TRIES_PER_FACET: usize = 10;

/// A fractional solution that crosses more than `most` facets.
pub(super) struct Tie {
    pub fractional: NodeSolution,
    pub most: usize,
    pub ball: Ball,
}

impl Selector<'_> {
    /// Infeasible only when no choice of at most M facets is feasible.
    pub(super) fn break_tie(
        &mut self,
        tie: &Tie,
        monitor: &mut Monitor,
    ) -> Result<Outcome<NodeSolution, Conflict>> {
        let deepest = Choice::exactly(&tie.fractional.crossing[..tie.most]);
        let feasible = match self.solve(&deepest, tie.ball, monitor)? {
            Outcome::Solved(solution) => solution,
            Outcome::Infeasible(mut conflict) => match self.find_feasible_choice(tie, monitor)? {
                Outcome::Solved(solution) => solution,
                Outcome::Infeasible(others) => {
                    conflict.extend(others);
                    return Ok(Outcome::Infeasible(conflict));
                }
            },
        };
        self.relax_up_to_m(feasible, tie, monitor)
            .map(Outcome::Solved)
    }

    /// While fewer than M facets cross, relaxes the tightened one with the largest multiplier.
    fn relax_up_to_m(
        &mut self,
        mut solution: NodeSolution,
        tie: &Tie,
        monitor: &mut Monitor,
    ) -> Result<NodeSolution> {
        // Without a potential this can cycle, so no choice is tried twice.
        let mut tried = HashSet::new();
        while solution.crossing.len() < tie.most
            && let Some(next) = self.tightened_with_largest_multiplier(&solution)
        {
            let mut relaxed = solution.crossing.clone();
            relaxed.push(next);
            if tried.len() > TRIES_PER_FACET * tie.most
                || !tried.insert(Choice::exactly(&relaxed).relaxed)
            {
                break;
            }
            solution = self.solve_relaxing(&relaxed, tie.ball, monitor)?;
        }
        Ok(solution)
    }

    /// Among equals, the earliest.
    fn tightened_with_largest_multiplier(&self, solution: &NodeSolution) -> Option<Row> {
        let tightened = solution
            .multipliers
            .iter()
            .filter(|multiplier| multiplier.tightened);
        let earliest =
            heaviest(tightened.map(|multiplier| (multiplier.constraint, multiplier.value)))?;
        self.working_rows
            .iter()
            .find(|row| ConstraintId::Sampled(row.id) == earliest)
            .cloned()
    }
}
