//! A warm start for the price, from a subset of the agents.
//!
//! For agents with rows, the passes in which the price moves far cost most, as their active limits
//! then change. Those steps are cheap on a small subset. A subset that is unlike the rest only
//! gives a poorer start.

use super::Population;
use super::average_rows::AverageRows;
use crate::accuracy::SUFFICIENT_DECREASE;
use crate::error::Result;
use crate::model::WIDEST_TILE;
use crate::solver::{Coupling, ListedRows, Outcome};

/// One agent in this many takes part, and no fewer than this many.
const AGENTS_PER_MEMBER: usize = 24;
const SMALLEST_SUBSET: usize = 2 * WIDEST_TILE;
/// A subset saves time only if the population is this many times the smallest subset.
const WORTH_A_SUBSET: usize = 16;
/// More steps would only fit the subset's sampling error.
const STEPS: usize = 2;

impl Population<'_> {
    fn suits_subset_start(&self, coupling: &dyn Coupling) -> bool {
        self.agents.costs.agents >= WORTH_A_SUBSET * SMALLEST_SUBSET
            && self.game().local.row_pattern().is_some()
            && self.is_priced_on_aggregate(coupling.space())
            && self.rows.joint.is_empty()
            && !self.units.needs_proximal_steps()
    }

    /// Moves the price, if the game suits that. A pass over all agents must follow.
    pub(super) fn start_from_subset(&mut self, coupling: &dyn Coupling) -> Result<()> {
        if !self.suits_subset_start(coupling) {
            return Ok(());
        }
        let costs = self.agents.costs;
        let members = (costs.agents / AGENTS_PER_MEMBER).next_multiple_of(WIDEST_TILE);
        let mut likely = ListedRows {
            rows: [coupling.rows(), &coupling.likely_rows()].concat(),
            space: coupling.space(),
        };
        let mut part = self.clone();
        part.rows = AverageRows::new(
            &likely.rows,
            self.game().layout(),
            &self.units.relative_curvatures,
        );
        part.agents.ask_only(members.max(SMALLEST_SUBSET));
        match part.steps_on_subset(&mut likely) {
            Ok(true) => {
                self.price = part.price;
                self.priced_aggregate = part.priced_aggregate;
                self.damping = part.damping.for_new_rows();
                Ok(())
            }
            Ok(false) => Ok(()),
            Err(error) if error.is_not_converged() => Ok(()),
            Err(other) => Err(other),
        }
    }

    /// Takes Newton steps on the subset. False unless the residual keeps falling, since a subset
    /// that cannot meet the rows would give a very poor price.
    fn steps_on_subset(&mut self, coupling: &mut dyn Coupling) -> Result<bool> {
        self.respond()?;
        let mut residual = f64::INFINITY;
        for _ in 0..STEPS {
            let Outcome::Solved(step) = self.newton_step(coupling)? else {
                return Ok(false);
            };
            self.line_search(&step, f64::INFINITY)?;
            let before = std::mem::replace(
                &mut residual,
                self.errors(&step, self.error_scaling).residual,
            );
            if residual > SUFFICIENT_DECREASE * before {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
