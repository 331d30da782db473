//! Breaks a tie between multipliers by the depth of each facet's crossing.

use super::{Choice, ConstraintId, NodeSolution, Selector};
use crate::error::Result;
use crate::message::Failure;
use crate::region::{Ball, Row};
use crate::solver::Monitor;
use std::collections::HashSet;

/// Multipliers within this share of the largest are equal to it.
const MULTIPLIER_ROUNDING: f64 = 1e-7;

impl Selector<'_, '_> {
    /// None only when no choice of at most `most` facets is feasible.
    pub(super) fn break_tie(
        &mut self,
        fractional: &NodeSolution,
        most: usize,
        ball: Ball,
        monitor: &mut Monitor,
    ) -> Result<Option<NodeSolution>> {
        let mut point = match self.solve(
            &Choice::exactly(&fractional.crossing[..most]),
            ball,
            monitor,
        )? {
            Some(point) => point,
            None => {
                let search = self.branch_and_bound(fractional, None, most, ball, monitor)?;
                match search.best {
                    Some(found) => self.settle(&found.crossing, ball, monitor)?,
                    None if search.cut_short => {
                        return Err(Failure::SearchUndecided { most }.into_error());
                    }
                    None => return Ok(None),
                }
            }
        };
        // Without a potential the handing over can go round in a circle, so no choice is tried twice.
        let mut tried = HashSet::new();
        while point.crossing.len() < most
            && let Some(next) = self.strongest_tightened(&point)
        {
            let relaxed: Vec<Row> = point.crossing.iter().cloned().chain([next]).collect();
            if tried.len() > 10 * most || !tried.insert(Choice::exactly(&relaxed).relaxed) {
                break;
            }
            point = self.settle(&relaxed, ball, monitor)?;
        }
        Ok(Some(point))
    }

    fn strongest_tightened(&self, point: &NodeSolution) -> Option<Row> {
        let tightened = || {
            point
                .multipliers
                .iter()
                .filter(|multiplier| multiplier.tightened)
        };
        let largest = tightened()
            .map(|multiplier| multiplier.value)
            .fold(0.0, f64::max);
        let equal_to_it = tightened()
            .filter(|multiplier| multiplier.value >= (1.0 - MULTIPLIER_ROUNDING) * largest);
        let strongest = equal_to_it.map(|multiplier| multiplier.constraint).min()?;
        self.working_rows
            .iter()
            .find(|row| ConstraintId::Sampled(row.id) == strongest)
            .cloned()
    }
}
