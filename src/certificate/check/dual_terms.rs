//! What the claimed multipliers add to the gradient, and how far that sum can be trusted.

use crate::accuracy::DUAL_TERM_FRACTION;
use crate::linalg::{Vector, add_scaled};
use crate::model::{CouplingRow, Game, Scales, Space};

/// The rounding error of a sum of dual terms, as a share of their magnitudes.
pub const SUM_ERROR: f64 = 2.0 * f64::EPSILON;

/// A'μ. Its vectors are empty if there is no multiplier.
pub struct DualTerms<'a> {
    rows: &'a [(CouplingRow, f64)],
    /// The widest space among the rows.
    space: Space,
    net: Vec<f64>,
    /// |A|'μ.
    gross: Vec<f64>,
    /// What each entry's size gains from the entries that it is tied to. Empty until that is worked
    /// out.
    tied: Vec<f64>,
}

impl<'a> DualTerms<'a> {
    /// From rows and their multipliers. A row on σ acts on every agent.
    pub fn new(game: &Game, rows: &'a [(CouplingRow, f64)]) -> Self {
        let widest = rows.iter().map(|(row, _)| row.space).max();
        let layout = game.layout();
        let space = widest.unwrap_or_default();
        let length = widest.map_or(0, |_| layout.map(space).dimension());
        let mut net = vec![0.0; length];
        let mut gross = vec![0.0; length];
        let priced = || rows.iter().map(|(row, multiplier)| (row, *multiplier));
        layout.add_prices(priced(), Vector::add_to, space, &mut net);
        layout.add_prices(priced(), Vector::add_magnitudes_to, space, &mut gross);
        Self {
            rows,
            space,
            net,
            gross,
            tied: Vec::new(),
        }
    }

    /// Adds the dual terms to an agent's `gradient`, writes the `rounding` that their rounding
    /// leaves in it, and widens the `sizes` of entries that are tied to larger ones.
    pub fn apply(
        &self,
        game: &Game,
        agent: usize,
        gradient: &mut [f64],
        rounding: &mut [f64],
        sizes: &mut [f64],
    ) {
        let layout = game.layout();
        rounding.fill(0.0);
        if !self.net.is_empty() {
            add_scaled(gradient, 1.0, layout.map(self.space).part(agent, &self.net));
            add_scaled(
                rounding,
                SUM_ERROR,
                layout.map(self.space).part(agent, &self.gross),
            );
        }
        if !self.tied.is_empty() {
            add_scaled(sizes, 1.0, layout.map(self.space).part(agent, &self.tied));
        }
    }

    /// Allows each entry the rounding of the largest costs that rows tie it to. That comes from the
    /// game alone: the size of a multiplier can only narrow it. Returns false if there is nothing
    /// to allow.
    pub fn allow_for_ties(&mut self, game: &Game, scales: &Scales) -> bool {
        if self.net.is_empty() {
            return false;
        }
        let mut largest = scales.largest_gradients(self.space);
        // Each sweep that changes anything carries a value across one more row.
        for _ in 0..=self.rows.len() + game.layout().width {
            let before = largest.clone();
            game.local.spread_over_own_rows(self.space, &mut largest);
            for (row, _) in self.rows {
                let written = row.written_in(game.layout(), self.space);
                written.normal.spread_largest(&mut largest);
            }
            if largest == before {
                break;
            }
        }
        self.tied = largest
            .iter()
            .zip(&self.gross)
            .map(|(largest, gross)| DUAL_TERM_FRACTION * largest.min(*gross))
            .collect();
        true
    }
}
