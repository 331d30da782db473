//! Constant sides such as 1e-16, which a computation has left where zero was meant.
//!
//! Taken at their word they can make a row such as x ≤ −1e-16 conflict with x ≥ 0. So they are read as
//! zero, where that changes the row by less than a solver's own error.

use crate::accuracy::{may_mean_zero, means_zero};
use crate::linalg::{larger, terms_of_dot};
use crate::model::{AgentValues, Game, GivenRows, Images, LocalSets, Scales};
use crate::study::Deterministic;

/// Gives the entries that have no size of their own the largest that is known, or `otherwise`.
fn completed(mut sizes: Vec<f64>, otherwise: f64) -> Vec<f64> {
    let is_known = |size: &f64| size.is_normal();
    let largest = sizes
        .iter()
        .copied()
        .filter(is_known)
        .fold(otherwise, f64::max);
    sizes
        .iter_mut()
        .filter(|size| !size.is_finite())
        .for_each(|size| *size = largest);
    sizes
}

fn largest_finite(values: impl Iterator<Item = f64>) -> f64 {
    values
        .filter(|value| value.is_finite())
        .fold(0.0, |most, value| larger(value.abs(), most))
}

/// In the deterministic coupling rows. An entry's size comes from its costs and its box.
pub fn clear_in_coupling(game: &Game, deterministic: &mut Deterministic) {
    let Deterministic { rows, given, .. } = deterministic;
    if !given.iter().any(|&(_, side)| may_mean_zero(side)) {
        return;
    }
    let start = game.start();
    let farthest_row = largest_finite(rows.iter().map(|row| row.half.bound));
    let sizes = completed(Scales::new(game, &start).natural_sizes(), farthest_row);
    let sizes = Images::new(game.layout(), &sizes);
    for (row, (length, side)) in rows.iter_mut().zip(given) {
        if means_zero(*side, *length * row.normal().terms(sizes.of(row.space))) {
            (row.half.bound, *side) = (0.0, 0.0);
        }
    }
}

/// In the agents' own rows and totals. An entry's size comes from its box, or else from the agent's
/// other sides.
pub fn cleared_in_local(local: LocalSets) -> LocalSets {
    let sides = local
        .rows
        .iter()
        .flat_map(|block| [&block.lower, &block.upper])
        .chain(&local.total);
    if !sides
        .flat_map(AgentValues::stored)
        .any(|&side| may_mean_zero(side))
    {
        return local;
    }
    let given = GivenRows::new(&local);
    local.edited(|agent, set| {
        let widths = set
            .lower
            .iter()
            .zip(&set.upper)
            .map(|(lower, upper)| upper - lower);
        let farthest_row = largest_finite(set.rows.iter().map(|row| row.bound));
        let sizes = completed(widths.collect(), farthest_row);
        for (row, sides) in given.of(agent).zip(set.rows.chunks_mut(2)) {
            for (side, half) in [row.lower, row.upper].into_iter().zip(sides) {
                if means_zero(side, terms_of_dot(row.normal, &sizes)) {
                    half.bound = 0.0;
                }
            }
        }
    })
}
