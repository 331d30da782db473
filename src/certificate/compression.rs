//! Finds a set of samples that alone give the same result, and confirms it by solving again.
//!
//! That solve starts cold. One that started from the answer would stay there whenever the answer is
//! one of several equilibria, whatever samples it was given.

use crate::error::{Error, Result};
use crate::game::Scales;
use crate::game::Space;
use crate::game::scales::FEASIBLE;
use crate::region::{Facets, Reach, Row};
use crate::samples::RowId;
use crate::selection::{Goal, Selector};
use crate::solver::{Monitor, Solver};
use std::collections::BTreeSet;

/// Two solves agree within this share of each entry's size: above the solvers' error, below any use.
const SAME_POINT: f64 = 1e-7;
/// Another choice of facets moves the point by about the radius, so they also agree within this share of that.
const SHARE_OF_RADIUS: f64 = 1e-3;
/// Times that the set may grow.
const ROUNDS: usize = 40;

/// z from the `kept` samples alone, and the rows that its solves rested on. None if it fails.
fn solve_on(
    selector: &mut Selector,
    kept: &BTreeSet<usize>,
    goal: Goal,
    monitor: &Monitor,
) -> Result<Option<(Vec<f64>, Vec<RowId>)>> {
    let positions: Vec<usize> = kept.iter().copied().collect();
    let pool = selector.facets.pool.narrowed(&positions)?;
    // In place of the warm solver, so that a large game's memory is not taken twice.
    *selector.solver = Solver::new(selector.game, pool.samples.space)?;
    let mut narrow = Selector::new(
        selector.game,
        selector.deterministic,
        &mut *selector.solver,
        Facets::new(pool),
    );
    match narrow.select(goal, &mut monitor.untraced()) {
        Ok(Ok(selected)) if !selected.cut_short => Ok(Some((
            selected.point.z,
            narrow
                .deciding_rows
                .iter()
                .map(|id| RowId {
                    sample: positions[id.sample],
                    slot: id.slot,
                })
                .collect(),
        ))),
        Ok(_) | Err(Error::NotConverged(_)) => Ok(None),
        Err(other) => Err(other),
    }
}

/// Whether two solves gave the same z.
fn agree(space: Space, first: &[f64], second: &[f64], scales: &Scales, radius: f64) -> bool {
    let by_radius = if radius > 0.0 {
        SHARE_OF_RADIUS * radius
    } else {
        f64::INFINITY
    };
    let is_within = |j: usize, size: f64| {
        (first[j] - second[j]).abs() <= by_radius.min(SAME_POINT * size).max(FEASIBLE * size)
    };

    // Typical sizes cost a pass over the agents, and only an entry near zero needs its own.
    (0..first.len()).all(|j| {
        is_within(j, scales.magnitudes(space)[j].abs())
            || is_within(j, scales.typical_sizes(space)[j])
    })
}

/// The positions of a confirmed compression set that holds `kept`. None if none could be confirmed.
///
/// `kept` holds the intersecting facets, so a set that gives the same z gives the same region.
pub fn compress(
    selector: &mut Selector,
    goal: Goal,
    z: &[f64],
    scales: &Scales,
    mut kept: BTreeSet<usize>,
    monitor: &Monitor,
) -> Result<Option<BTreeSet<usize>>> {
    for round in 0..ROUNDS {
        let Some((again, rested_on)) = solve_on(selector, &kept, goal, monitor)? else {
            break;
        };
        if agree(
            selector.facets.pool.samples.space,
            &again,
            z,
            scales,
            goal.ball.radius,
        ) {
            return Ok(Some(kept));
        }
        let before = kept.len();
        // A row that is no facet among all samples may be one among few: bring in what implies it.
        for id in rested_on {
            let row = Row::of(&selector.facets.pool.samples, id, goal.ball.norm)?;
            if !selector.facets.is_facet(&row, z)? {
                kept.extend(
                    selector
                        .facets
                        .proof(id)
                        .into_iter()
                        .flatten()
                        .map(|(other, _)| other.sample),
                );
            }
        }
        for reach in [goal.ball.radius, f64::MAX] {
            if kept.len() == before {
                let more = selector.facets.pool.find(
                    &again,
                    Reach::exactly(reach),
                    1 << (round / 2).min(12),
                    &|id| kept.contains(&id.sample),
                )?;
                kept.extend(more.iter().map(|row| row.id.sample));
            }
        }
        if kept.len() == before {
            break;
        }
    }
    Ok(None)
}
