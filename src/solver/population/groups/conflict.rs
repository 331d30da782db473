//! Finds a proof of infeasibility in multipliers that diverge.

use super::{GroupPrices, Point};
use crate::accuracy::ACCEPTABLE_RESIDUAL;
use crate::solver::{ConflictingRows, Coupling, conflict};

/// Prices that are this many times the game's own count as diverging, and may prove that the limits
/// conflict.
const DIVERGED: f64 = 10.0;

impl GroupPrices<'_> {
    /// Rows that are proved not to hold together. The first candidate is a violated limit that no
    /// agent can change. The others are diverging multipliers and their last `changes`, which tend
    /// towards a Farkas certificate.
    pub(super) fn conflict(
        &self,
        coupling: &mut dyn Coupling,
        changes: &[f64],
    ) -> Option<ConflictingRows> {
        if coupling.soft_rows().is_some() {
            return None;
        }
        let Point {
            multipliers,
            excesses,
            ..
        } = &self.point;
        let mut candidates = Vec::new();
        let errors = self.errors_of_limits(&self.scales(self.error_scaling).entry_scales);
        let is_stuck = |&(number, error): &(usize, f64)| {
            error > ACCEPTABLE_RESIDUAL
                && multipliers.get(number) == Some(&0.0)
                && changes.get(number) == Some(&0.0)
        };
        if let Some((number, _)) = errors
            .into_iter()
            .filter(is_stuck)
            .max_by(|a, b| a.1.total_cmp(&b.1))
        {
            let mut alone = vec![0.0; multipliers.len()];
            alone[number] = excesses[number].signum();
            candidates.push(alone);
        }
        if self.scaled_price(multipliers) > DIVERGED {
            let rises = self
                .limits
                .each
                .iter()
                .zip(changes)
                .map(|(limit, &change)| {
                    if limit.is_equality {
                        change
                    } else {
                        change.max(0.0)
                    }
                });
            let whole = [multipliers.clone(), rises.collect()];
            candidates.extend(whole.iter().flat_map(|weights| self.near_heaviest(weights)));
            candidates.extend(whole);
        }
        candidates.into_iter().find_map(|weights| {
            let weights = self
                .limits
                .of_conflict(&weights, self.limits.level(&weights), coupling);
            conflict(self.members.game, coupling.rows(), &weights)
        })
    }

    /// The `weights` of the limits on the same groups as the heaviest one, and of those on some of them. The
    /// message then names the part of the network that is overloaded, without limits that merely bind.
    fn near_heaviest(&self, weights: &[f64]) -> Vec<Vec<f64>> {
        let limits = &self.limits;
        let Some(heaviest) =
            (0..weights.len()).max_by(|&a, &b| weights[a].abs().total_cmp(&weights[b].abs()))
        else {
            return Vec::new();
        };
        let groups_of = |number: usize| limits.groups_of(number, self.members.costs.dimension());
        let mut is_under = vec![false; self.group_weights.len()];
        groups_of(heaviest).for_each(|group| is_under[group] = true);
        let only = |is_kept: &dyn Fn(usize) -> bool| {
            let kept = |(number, &weight): (usize, &f64)| {
                if weight != 0.0 && is_kept(number) {
                    weight
                } else {
                    0.0
                }
            };
            weights.iter().enumerate().map(kept).collect()
        };
        vec![
            only(&|number| limits.each[number].block == limits.each[heaviest].block),
            only(&|number| groups_of(number).all(|group| is_under[group])),
        ]
    }
}
