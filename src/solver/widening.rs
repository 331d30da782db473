//! The point of X that violates some soft rows by the least sum of squares, and meets the other
//! rows. The best-effort plan rests on it.

use super::coupling::SoftRows;
use super::{ConstraintId, Coupling, EngineHint, ListedRows, Monitor, Outcome, Route};
use crate::error::{Result, out_of_precision};
use crate::linalg::SquareMatrix;
use crate::model::{
    AgentValues, Aggregative, Costs, CouplingRow, Game, Groups, Price, Quadratic, Space, Uniqueness,
};
use std::sync::Arc;

pub struct LeastWidening<'a> {
    /// The same sets, with no costs.
    game: Game,
    /// The rows that must hold.
    hard: &'a [CouplingRow],
    /// The space of the soft rows.
    space: Space,
}

struct WithSoftRows {
    listed: ListedRows,
    soft: SoftRows,
}

impl Coupling for WithSoftRows {
    fn rows(&self) -> &[CouplingRow] {
        &self.listed.rows
    }

    fn id(&self, _: usize) -> Option<ConstraintId> {
        None
    }

    fn grow(&mut self, _: &[f64]) -> Result<bool> {
        Ok(false)
    }

    fn gather(&mut self, _: &[f64]) -> Result<()> {
        Ok(())
    }

    fn soft_rows(&self) -> Option<SoftRows> {
        Some(self.soft)
    }

    fn space(&self) -> Space {
        self.listed.space
    }
}

impl<'a> LeastWidening<'a> {
    pub fn new(of: &Game, hard: &'a [CouplingRow], space: Space) -> Self {
        let mut layout = of.layout().clone();
        let (agents, n, length) = (layout.agents, layout.width, layout.length());
        let mut spaces = hard.iter().map(|row| row.space).chain([space]);
        let costs = if spaces.any(|space| layout.map(space).is_identity()) {
            let matrix = SquareMatrix::of_entries(length, Vec::new());
            Costs::Quadratic(Quadratic::of_gradient(matrix, vec![0.0; length], &layout))
        } else {
            // The engine for groups takes soft rows, so agents who have no groups make one.
            let one_group = || Arc::new(Groups::new(vec![String::new()], vec![0; agents], |_| 1.0));
            layout.groups.get_or_insert_with(one_group);
            let price = Price::affine(SquareMatrix::of_diagonal(&vec![0.0; n]), vec![0.0; n]);
            let zero = AgentValues::constant(0.0);
            Costs::Aggregative(Aggregative::new(agents, false, price, zero.clone(), zero))
        };
        Self {
            game: Game::known_to_be(Uniqueness::Flat, costs, of.local.with_layout(layout)),
            hard,
            space,
        }
    }

    /// Some x that keeps to the hard rows. None if they are proved to conflict.
    pub fn feasible_point(&self, monitor: &mut Monitor) -> Result<Option<Vec<f64>>> {
        if self.hard.is_empty() {
            return Ok(Some(self.game.local.nearest_to_zero()));
        }
        self.solve(&mut self.listed(&[]), monitor)
    }

    /// An x at which the distances past the `soft` rows have the least sum of squares. Those distances
    /// are unique, and x need not be.
    pub fn nearest_point(&self, soft: &[CouplingRow], monitor: &mut Monitor) -> Result<Vec<f64>> {
        // With this penalty, an agent's price is about as large as its own part of a violation.
        let inverse_penalty = self.game.layout().map(self.space).multiplier_scale();
        let mut rows = WithSoftRows {
            listed: self.listed(soft),
            soft: SoftRows {
                first: self.hard.len(),
                inverse_penalty,
            },
        };
        self.solve(&mut rows, monitor)?.ok_or_else(out_of_precision)
    }

    fn listed(&self, soft: &[CouplingRow]) -> ListedRows {
        ListedRows {
            rows: [self.hard, soft].concat(),
            space: self.space,
        }
    }

    fn solve(&self, rows: &mut dyn Coupling, monitor: &mut Monitor) -> Result<Option<Vec<f64>>> {
        let mut route = Route::new(&self.game, EngineHint::Unknown);
        let outcome = route.solve(rows, monitor)?;
        Ok(matches!(outcome, Outcome::Solved(_)).then(|| route.decisions().to_vec()))
    }
}
