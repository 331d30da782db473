//! The values that each entry of σ can take.

use super::{Curve, Unfit};
use crate::model::formula::Interval;
use crate::model::{CouplingRow, LocalSets, SetQueries, Space};
use crate::polytope::Halfspace;

/// Fits the curve of entry j to its range. A wide range serves if the price is fit on all of it,
/// and otherwise it is narrowed by the agents' own rows, at a linear program for each agent.
pub fn fit_to_range(
    curve: &mut Curve,
    j: usize,
    local: &LocalSets,
    coupling: &[CouplingRow],
) -> Result<(), (Unfit, Interval)> {
    let (least, most) = local.aggregate_ranges();
    let wide = within_limits((least[j], most[j]), j, local, coupling);
    let Err(unfit) = curve.fit_to(wide) else {
        return Ok(());
    };
    if local.rows.is_empty() {
        return Err((unfit, wide));
    }
    let space = local.layout.simplest(Space::Aggregate);
    let axis = Halfspace::on_axis(local.layout.width, j, 0.0).normal;
    let by_rows = (
        -local.support(space, &axis.scaled(-1.0)),
        local.support(space, &axis),
    );
    let narrow = common_part(wide, by_rows);
    curve.fit_to(narrow).map_err(|unfit| (unfit, narrow))
}

/// Narrows a range by the deterministic limits on that entry of σ alone.
fn within_limits(
    range: Interval,
    j: usize,
    local: &LocalSets,
    coupling: &[CouplingRow],
) -> Interval {
    let is_limit = |row: &&CouplingRow| {
        let positions = row.normal().nonzeros().map(|entry| entry.0);
        local.layout.map(row.space).is_one_group() && positions.eq([j])
    };
    coupling.iter().filter(is_limit).fold(range, |range, row| {
        let a = row.normal().at(j);
        let limit = row.half.bound / a;
        let allowed = if a > 0.0 {
            (f64::NEG_INFINITY, limit)
        } else {
            (limit, f64::INFINITY)
        };
        common_part(range, allowed)
    })
}

/// Ranges that miss each other leave the first, and the solver finds the game infeasible.
fn common_part(first: Interval, second: Interval) -> Interval {
    let common = (first.0.max(second.0), first.1.min(second.1));
    if common.0 <= common.1 { common } else { first }
}
