//! The support function of X: the maximum of a·z over it. It tells whether a row can ever bind.

use super::KnownPoint;
use crate::accuracy::TOUCHING;
use crate::control::Deadline;
use crate::error::Result;
use crate::linalg::{Vector, larger, scaled};
use crate::model::{AgentSet, LocalSets, SetQueries, Space, over_box};
use crate::polytope::Halfspace;
use rayon::prelude::*;
use std::ops::Range;

/// max a·x over a box with a total: by duality, the least over λ of λ·total + max (a − λ)·x.
pub(super) fn over_box_with_total(a: &[f64], set: &AgentSet, total: f64) -> f64 {
    let mut order: Vec<usize> = (0..a.len()).collect();
    order.sort_unstable_by(|&i, &j| a[j].total_cmp(&a[i]));
    let bound = |level: f64| {
        level * total
            + over_box(
                &a.iter().map(|a| a - level).collect::<Vec<_>>(),
                &set.lower,
                &set.upper,
            )
    };
    let mut left = total - set.lower.iter().sum::<f64>();
    if !left.is_finite() {
        return a
            .iter()
            .map(|&level| bound(level))
            .fold(f64::INFINITY, f64::min);
    }
    let last = order.iter().find(|&&j| {
        left -= set.upper[j] - set.lower[j];
        left <= 0.0
    });
    bound(a[*last.unwrap_or(&order[a.len() - 1])])
}

/// Whether the sum of the `raised` parts stays at or below `bound`. The `parts` start as lower
/// bounds, so it can stop as soon as their sum is above. The threads work ahead, which cannot
/// change the answer.
fn stays_below(
    bound: f64,
    parts: &mut [f64],
    raised: impl Fn(usize, f64) -> f64 + Sync,
    deadline: &Deadline,
) -> Result<bool> {
    let mut rests = vec![0.0; parts.len() + 1];
    (0..parts.len())
        .rev()
        .for_each(|block| rests[block] = parts[block] + rests[block + 1]);
    let wave = rayon::current_num_threads();
    let mut sum = 0.0;
    for block in 0..parts.len() {
        if sum + rests[block] > bound {
            return Ok(false);
        }
        if block % wave == 0 {
            deadline.check()?;
            let ahead = parts[block..].par_iter_mut().take(wave).enumerate();
            ahead.for_each(|(offset, part)| *part = raised(block + offset, *part));
        }
        sum += parts[block];
    }
    Ok(sum <= bound)
}

impl LocalSets {
    /// Σ of `each` over a range of agents and their boxes.
    fn sum_over_boxes(
        &self,
        space: Space,
        direction: &[f64],
        agents: Range<usize>,
        each: impl Fn(usize, &[f64], &AgentSet) -> f64,
    ) -> f64 {
        let mut set = AgentSet::default();
        let parts = agents.map(|agent| {
            set.load_box(self, agent);
            each(agent, self.layout.map(space).part(agent, direction), &set)
        });
        parts.sum()
    }

    pub(super) fn largest_value(&self, space: Space, direction: &Vector) -> f64 {
        if space.is_groups() {
            return self.largest_on_groups(direction);
        }
        let map = self.layout.map(space);
        let are_boxes = self.rows.is_empty() && self.total.is_none();
        if map.is_identity() && are_boxes && direction.is_sparse() {
            return self.support_of_boxes(direction);
        }
        let is_one_entry = self.rows.is_empty() && direction.nonzeros().nth(1).is_none();
        if map.is_one_group() && (are_boxes || is_one_entry) {
            return self.support_of_ranges(direction);
        }
        let direction = direction.dense();
        let parts = self.in_blocks(|agents| self.support_of(space, &direction, agents));
        parts.iter().sum()
    }

    /// The part of some `agents` in the support function. `direction` is on their own decisions.
    pub(super) fn support_of(&self, space: Space, direction: &[f64], agents: Range<usize>) -> f64 {
        if agents.clone().any(|agent| self.has_rows(agent)) {
            return self.layout.map(space).multiplier_scale()
                * self.support_with_rows(space, direction, agents);
        }
        let each = |agent: usize, a: &[f64], set: &AgentSet| match self.total_of(agent) {
            Some(total) => over_box_with_total(a, set, total),
            None => over_box(a, &set.lower, &set.upper),
        };
        self.layout.map(space).multiplier_scale()
            * self.sum_over_boxes(space, direction, agents, each)
    }

    /// Whether `row` holds on all of X. A `known` point that comes near a row on σ shortens the work.
    pub fn satisfy(
        &self,
        space: Space,
        row: &Halfspace,
        known: Option<&KnownPoint>,
        deadline: &Deadline,
    ) -> Result<bool> {
        deadline.check()?;
        let bound = row.bound + TOUCHING * row.bound.abs();
        if space.is_groups() {
            return Ok(self.satisfy_on_groups(&row.normal, bound));
        }
        let map = self.layout.map(space);
        if map.is_one_group() && self.support_of_ranges(&row.normal) <= bound {
            return Ok(true);
        }
        if self.rows.is_empty() || row.bound == f64::INFINITY {
            return Ok(row.bound == f64::INFINITY || self.support(space, &row.normal) <= bound);
        }
        let weight = map.multiplier_scale();
        let normal = &*row.normal.dense();
        let mut parts = match known.filter(|_| map.is_one_group()) {
            Some(known) => scaled(&known.along(normal), weight),
            None => self.least_parts(space, normal),
        };
        if map.is_one_group() && self.row_pattern().is_some() {
            let pushed = |block: usize, part: f64| {
                larger(weight * self.reached_by_pushing(normal, block), part)
            };
            if !stays_below(bound, &mut parts, pushed, deadline)? {
                return Ok(false);
            }
        }
        let exact = |block: usize, _| self.support_of(space, normal, self.block(block));
        stays_below(bound, &mut parts, exact, deadline)
    }

    /// For each block of agents, the least of its part in direction · z over the boxes.
    fn least_parts(&self, space: Space, direction: &[f64]) -> Vec<f64> {
        let against = scaled(direction, -1.0);
        let least = |_, a: &[f64], set: &AgentSet| -over_box(a, &set.lower, &set.upper);
        self.in_blocks(|agents| {
            self.layout.map(space).multiplier_scale()
                * self.sum_over_boxes(space, &against, agents, least)
        })
    }
}
