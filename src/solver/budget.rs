//! Estimates of what the engines cost on an aggregative game, in nanoseconds of a present-day core.
//!
//! They come from the sizes alone and never from a clock, so a run takes the same route on any
//! machine. An estimate that is off by a factor of two or three only loses that much time.

use crate::error::Result;
use crate::message::Failure;
use crate::model::{Aggregative, CouplingRow, Game};

/// The factorisations in one solve by the sparse engine.
const FACTORISATIONS: f64 = 20.0;
/// Under price curves the sparse engine solves about this many linearised games.
const TANGENTS: f64 = 5.0;
/// Up to this cost the population engine always goes on: a small game gains nothing from a change.
const LEAST_BUDGET: f64 = 3e6;

/// What the parts of a population solve cost, and how much it may spend.
#[derive(Debug, Clone, Copy)]
pub struct WorkBudget {
    /// One pass over the agents.
    pub pass: f64,
    /// The dense equations of one Newton step.
    pub step: f64,
    /// Solving those again under further rows.
    pub round: f64,
    /// The most that one convex problem may cost.
    pub budget: f64,
    spent: f64,
}

impl WorkBudget {
    /// The budget is half of what the sparse engine would cost. A solve that hands over then takes
    /// no more than one and a half times that engine's time.
    pub fn new(game: &Game, costs: &Aggregative, joint_rows: &[&CouplingRow]) -> Self {
        let local = &game.local;
        let [agents, n, m, joint] = [
            costs.agents,
            costs.dimension(),
            local.row_count(),
            joint_rows.len(),
        ]
        .map(|count| count as f64);
        let has_dense_own_matrix = costs.nash && !costs.price.diagonal;
        let of_agent = if joint > 0.0
            || has_dense_own_matrix
            || (!local.rows.is_empty() && local.row_pattern().is_none())
        {
            3000.0 + n * n * (n + m + joint)
        } else if local.rows.is_empty() {
            n * (6.0 + m * n / 12.0)
        } else {
            30.0 * (n + m) + n * n
        };
        let prices = n + joint;

        // An agent's rows, and with a dense own matrix its entries, are coupled to every price.
        // Either they or the prices are eliminated first.
        let own = m + if has_dense_own_matrix { n } else { 0.0 };
        let agents_first = agents * own * (own + prices).powi(2);
        let prices_first = (agents * own + joint).powi(2) * (n + agents * own / 3.0);
        let in_joint_rows: usize = joint_rows
            .iter()
            .map(|row| row.normal().nonzeros().count())
            .sum();
        let rows_of_entry = m + in_joint_rows as f64 / (agents * n);
        let factorisation = agents_first.min(prices_first) + agents * n * rows_of_entry.powi(2);
        let iteration = 120.0 * agents * (n + m) + factorisation / 4.0;
        let solves = if game.is_affine() { 1.0 } else { TANGENTS };
        Self {
            pass: agents * of_agent + 10.0 * prices * prices,
            step: 2000.0 + prices * prices * (20.0 + 0.6 * prices),
            round: 20.0 * prices * prices,
            budget: (0.5 * solves * FACTORISATIONS * iteration).max(LEAST_BUDGET),
            spent: 0.0,
        }
    }

    pub fn unlimited(self) -> Self {
        Self {
            budget: f64::INFINITY,
            ..self
        }
    }

    /// Whether the budget pays for this many Newton `steps`.
    pub fn affords(&self, steps: f64) -> bool {
        steps * (self.pass + self.step) <= self.budget
    }

    pub fn renew(&mut self) {
        self.spent = 0.0;
    }

    pub fn spend(&mut self, cost: f64) -> Result<()> {
        self.spent += cost;
        if self.spent > self.budget {
            return Err(Failure::SlowProgress.into_error());
        }
        Ok(())
    }
}
