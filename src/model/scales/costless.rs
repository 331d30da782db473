//! The size of an entry of F that has no terms at all, such as a slack variable's.
//!
//! An error in it matters by what a move across the entry's whole reach could gain, beside the other
//! costs. Those are taken by their values and not by their terms, which grow when x drifts along a
//! flat direction.

use super::Scales;
use crate::accuracy::{COSTLESS, Terms};
use crate::linalg::{larger, max_norm};
use crate::model::{Costs, Game};

/// Its error may gain this share of what the tolerance allows the other costs.
const SHARE_OF_COSTS: f64 = 1e-2;

/// F, or in an aggregative game the price. Empty if every entry has `terms`.
pub fn values(game: &Game, x: &[f64], terms: &[Terms], largest_term: f64) -> Vec<f64> {
    if terms
        .iter()
        .all(|terms| terms.total >= COSTLESS * largest_term)
    {
        return Vec::new();
    }
    match &game.costs {
        Costs::Aggregative(costs) => costs.price.at(&game.aggregate(x)),
        _ => game.gradient(x),
    }
}

impl Scales<'_> {
    pub(super) fn size_without_costs(&self, agent: usize, j: usize, costs: f64) -> f64 {
        let reach = Some(self.reach(agent, j)).filter(|&reach| reach > 0.0);
        let by_costs = costs / reach.unwrap_or(self.whole());
        SHARE_OF_COSTS
            * if by_costs > 0.0 {
                by_costs
            } else {
                self.largest_term
            }
    }

    /// The size of one agent's costs in an aggregative game, and otherwise of all players' together.
    pub(super) fn costs_beside(&self, agent: usize) -> f64 {
        let layout = self.game.layout();
        let Costs::Aggregative(costs) = &self.game.costs else {
            let of_entry = |entry: usize| {
                let (agent, j) = layout.owner(entry);
                let Terms {
                    constant, slope, ..
                } = self.terms[entry];
                let in_box = self.size_in_box(agent, j);
                max_norm(&[self.values[entry], constant, slope * in_box])
                    * larger(self.x[entry].abs(), in_box)
            };
            return (0..layout.length()).map(of_entry).sum();
        };
        let of_entry = |j: usize| {
            let entry = costs.entries[j];
            let in_box = self.size_in_box(agent, j);
            let curved = (self.terms[j].slope + entry.greatest_curvature) * in_box;
            max_norm(&[self.values[j], entry.largest_constant, curved])
                * larger(self.magnitudes[j], in_box)
        };
        (0..layout.width).map(of_entry).sum()
    }

    /// The entry's typical size. Without a box that may be the size of an entry in other units, so
    /// it counts as zero.
    fn size_in_box(&self, agent: usize, j: usize) -> f64 {
        let local = &self.game.local;
        let has_box = (local.upper.at(agent, j) - local.lower.at(agent, j)).is_finite();
        if has_box { self.typical(agent, j) } else { 0.0 }
    }
}
