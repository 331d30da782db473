//! Branch and bound on which facets to relax, with the fractional problem as the bound.

use super::{Choice, NodeSolution, Selector};
use crate::error::{Error, Result};
use crate::region::Ball;
use crate::selection::Relaxation;
use crate::solver::Monitor;

/// Convex problems in one search when no time limit is set.
const NODES: usize = 20_000;
/// A branch must promise to beat the best point by this share of the root's gap, or of rounding.
const WORTH_SEARCHING: f64 = 1e-9;

pub struct Search {
    pub best: Option<NodeSolution>,
    /// No choice has a lower potential.
    pub bound: f64,
    pub cut_short: bool,
}

/// Relaxes or tightens the deepest facet that `choice` leaves open. The relaxing child comes last.
fn children(choice: &Choice, point: &NodeSolution) -> Vec<(f64, Choice)> {
    let deepest = point.crossing.iter().find(|row| choice.is_open_on(row.id));
    let (Some(row), Relaxation::AtMost(remaining @ 1..)) = (deepest, choice.remaining) else {
        return Vec::new();
    };
    let mut tightening = choice.clone();
    let mut relaxing = Choice {
        remaining: Relaxation::AtMost(remaining - 1),
        ..choice.clone()
    };
    tightening.tightened.push(row.clone());
    relaxing.relaxed.insert(row.id);
    [tightening, relaxing]
        .map(|child| (point.potential.unwrap_or(0.0), child))
        .into()
}

impl Selector<'_, '_> {
    /// With an `incumbent`, looks for the least potential, best bound first. Without one, dives for
    /// any feasible choice.
    pub(super) fn branch_and_bound(
        &mut self,
        root: &NodeSolution,
        incumbent: Option<NodeSolution>,
        most: usize,
        ball: Ball,
        monitor: &mut Monitor,
    ) -> Result<Search> {
        let value = |point: &Option<NodeSolution>| {
            point
                .as_ref()
                .and_then(|point| point.potential)
                .unwrap_or(f64::INFINITY)
        };
        let optimising = incumbent.is_some();
        let mut best = incumbent;
        let margin = if optimising {
            WORTH_SEARCHING * (value(&best) - root.potential.unwrap_or(0.0))
                + 1e-14 * value(&best).abs()
        } else {
            0.0
        };
        let mut open = children(&Choice::open(Relaxation::AtMost(most)), root);
        let mut nodes = 0;
        while let Some((bound, choice)) = open.pop() {
            nodes += 1;
            let solved = match monitor.deadline.is_none() && nodes > NODES {
                true => Err(Error::NotConverged(String::new())),
                false => self.solve(&choice, ball, &mut monitor.untraced()),
            };
            match solved {
                Ok(Some(point)) if point.potential.unwrap_or(0.0) >= value(&best) - margin => {}
                Ok(Some(point)) if point.crossing.len() <= most => {
                    best = Some(point);
                    open.retain(|node| optimising && node.0 < value(&best) - margin);
                }
                Ok(Some(point)) => {
                    for child in children(&choice, &point) {
                        let position = if optimising {
                            open.partition_point(|node| node.0 >= child.0)
                        } else {
                            open.len()
                        };
                        open.insert(position, child);
                    }
                }
                Ok(None) => {}
                Err(Error::NotConverged(_)) => {
                    return Ok(Search {
                        best,
                        bound,
                        cut_short: true,
                    });
                }
                Err(other) => return Err(other),
            }
        }
        Ok(Search {
            bound: value(&best),
            best,
            cut_short: false,
        })
    }
}
