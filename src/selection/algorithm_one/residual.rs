//! How far an iterate of Algorithm 1 is from a solution, with each row and entry judged by its own
//! size.

use crate::accuracy::{DUAL_TERM_FRACTION, RowSize};
use crate::linalg::{add_magnitudes, add_scaled, largest_ratio};
use crate::model::{Game, Scales, Space};
use crate::solver::{Moves, PrimalDual};

/// The sizes at a recent iterate. They change slowly, and cost more than a step.
pub struct ResidualScales {
    gradients: Vec<f64>,
    rows: Vec<RowSize>,
}

pub struct Residual {
    /// The largest scaled error in the equilibrium conditions.
    pub scaled: f64,
    /// The largest violation of a row: scaled, and as it is.
    pub scaled_violation: f64,
    pub violation: f64,
    /// The largest violation as a share of what the independent check allows of its row.
    pub share_of_allowed: f64,
}

impl ResidualScales {
    /// The first `deterministic` rows of `state` are not sampled.
    pub fn new(game: &Game, state: &PrimalDual, deterministic: usize, radius: f64) -> Self {
        let sizing = if radius > 0.0 {
            &state.rows[..deterministic]
        } else {
            &state.rows
        };
        let scales = Scales::new(game, &state.x).under(sizing, radius);
        let mut gradients = scales.largest_gradients(Space::Joint);
        // A step carries the rounding of the entries that a projection ties it to, and of the dual
        // terms on it.
        let mut tied = gradients.clone();
        game.local.spread_over_own_rows(Space::Joint, &mut tied);
        add_scaled(&mut gradients, DUAL_TERM_FRACTION, &tied);
        add_scaled(
            &mut gradients,
            DUAL_TERM_FRACTION,
            &state.dual_magnitudes(&state.multipliers),
        );
        let (given, sampled) = state.rows.split_at(deterministic);
        let given = given.iter().map(|row| scales.of_deterministic_row(row));
        Self {
            gradients,
            rows: given
                .chain(sampled.iter().map(|row| scales.of_sampled_row(row)))
                .collect(),
        }
    }

    /// At the iterate that `moves` led to, with each row tightened by its `margins` entry.
    pub fn residual(&self, state: &PrimalDual, moves: &Moves, margins: &[f64]) -> Residual {
        let mut stationarity = state.dual_magnitudes(&moves.multipliers);
        add_magnitudes(&mut stationarity, 2.0 / state.tau, &moves.decisions);
        let mut residual = Residual {
            scaled: largest_ratio(&stationarity, &self.gradients),
            scaled_violation: 0.0,
            violation: 0.0,
            share_of_allowed: 0.0,
        };
        for (row, slack) in state.slacks().into_iter().enumerate() {
            let RowSize {
                size,
                allowed_violation,
            } = self.rows[row];
            let slack = slack - margins[row];
            let error = if state.multipliers[row] > 0.0 {
                slack.abs()
            } else {
                -slack
            };
            residual.scaled = residual.scaled.max(error / size);
            residual.scaled_violation = residual.scaled_violation.max(-slack / size);
            residual.violation = residual.violation.max(-slack);
            residual.share_of_allowed = residual.share_of_allowed.max(-slack / allowed_violation);
        }
        residual
    }
}
