//! The support function of X for a direction on the groups' z. Only the groups on which the
//! direction is nonzero are visited.

use super::support::over_box_with_total;
use crate::linalg::{Vector, add_scaled, in_blocks, larger, smaller};
use crate::model::{AgentSet, AgentsWithRows, LocalSets, PushedPoints, Space, over_box};
use itertools::Itertools;
use rayon::prelude::*;

/// An entry is pushed towards a point this many of its units away, so that it ends on its bound if the
/// other entries can make up for that.
const FAR: f64 = 1e2;

impl LocalSets {
    /// The maximum of direction·z over X, or an upper bound on it where it cannot be found exactly.
    pub(super) fn largest_on_groups(&self, direction: &Vector) -> f64 {
        let n = self.layout.width;
        let groups = self.layout.partition();
        let with_rows = self.agents_with_rows();
        let touched: Vec<(usize, usize)> = direction
            .nonzeros()
            .map(|(j, _)| j / n)
            .dedup_with_count()
            .collect();
        let has_rows = |group: usize| {
            with_rows.is_some_and(|own| !own.sets.layout.partition().span(group).is_empty())
        };
        let is_by_ranges = |&(count, group): &(usize, usize)| {
            !has_rows(group) && (count == 1 || self.total.is_none())
        };
        if touched.iter().all(is_by_ranges) {
            return self.support_of_group_ranges(direction);
        }

        let gains = self.layout.map(Space::Groups).gains(direction);
        let gains = &*gains.dense();
        let members = touched.iter().flat_map(|&(_, group)| groups.members(group));
        let in_boxes: Vec<usize> = members
            .copied()
            .filter(|&agent| with_rows.is_none_or(|own| !own.is_among[agent]))
            .collect();
        let mut parts = in_blocks(in_boxes.len(), |block| {
            self.over_boxes(gains, &in_boxes[block])
        });
        if let Some(AgentsWithRows { sets, .. }) = with_rows {
            let spans = touched
                .iter()
                .map(|&(_, group)| sets.layout.partition().span(group));
            let runs = spans.coalesce(|a, b| {
                if a.end == b.start {
                    Ok(a.start..b.end)
                } else {
                    Err((a, b))
                }
            });
            let size = sets.block_size();
            let blocks = runs.flat_map(|run| {
                run.clone()
                    .step_by(size)
                    .map(move |first| first..run.end.min(first + size))
            });
            let of_blocks = blocks.collect_vec().into_par_iter();
            parts.par_extend(of_blocks.map(|block| sets.support_of(Space::Groups, gains, block)));
        }
        parts.iter().sum()
    }

    fn over_boxes(&self, gains: &[f64], agents: &[usize]) -> f64 {
        let mut set = AgentSet::default();
        let of_agent = |&agent: &usize| {
            set.load_box(self, agent);
            let a = self.layout.map(Space::Groups).part(agent, gains);
            match self.total_of(agent) {
                Some(total) => over_box_with_total(a, &set, total),
                None => over_box(a, &set.lower, &set.upper),
            }
        };
        agents.iter().map(of_agent).sum()
    }

    /// Whether normal·z ≤ `bound` on all of X. The ranges of the entries decide most rows of a
    /// network.
    pub(super) fn satisfy_on_groups(&self, normal: &Vector, bound: f64) -> bool {
        if self.support_of_group_ranges(normal) <= bound {
            return true;
        }
        // Each group can then take its one entry to the end that is known to be reached.
        let mut groups = normal
            .nonzeros()
            .map(|(j, _)| j / self.layout.width)
            .tuple_windows();
        if let Some(with_rows) = self.agents_with_rows()
            && groups.all(|(first, second)| first != second)
        {
            let reached = |is_high: bool| {
                let known = &with_rows.reached[usize::from(is_high)];
                known.get(Space::Groups, || self.reached(with_rows, is_high))
            };
            let value = |(j, a): (usize, f64)| a * reached(a > 0.0)[j];
            if normal.nonzeros().map(value).sum::<f64>() > bound {
                return false;
            }
        }
        self.largest_on_groups(normal) <= bound
    }

    /// For each entry of z, a high or a low value that some point of X is known to reach. Agents
    /// without rows add the exact end of their range. The others add the points that they reach
    /// when every third entry is pushed. Where no such point is found, a low value is ∞ and a high
    /// one −∞.
    fn reached(&self, with_rows: &AgentsWithRows, is_high: bool) -> Vec<f64> {
        let sets = &with_rows.sets;
        let [low, high] = self.ranges_of_members(|agent| !with_rows.is_among[agent]);
        let (mut sums, sign) = if is_high { (high, 1.0) } else { (low, -1.0) };
        let shown = self.layout.shown_width();
        let pushed = sets
            .in_blocks(|agents| sets.farthest_entries(agents, shown, sign))
            .concat();
        let map = sets.layout.map(Space::Groups);
        for (agent, own) in pushed.chunks(self.layout.width).enumerate() {
            add_scaled(&mut sums[map.range(agent)], map.weight(agent), own);
        }
        // ∞ − ∞ shows nothing.
        for sum in sums.iter_mut().filter(|sum| sum.is_nan()) {
            *sum = -sign * f64::INFINITY;
        }
        sums
    }

    /// For each of the `agents` and each entry, a value that it can take, far in the direction of `sign`.
    /// Only the first entries are `shown` to the rows, so the others are not pushed.
    fn farthest_entries(
        &self,
        agents: std::ops::Range<usize>,
        shown: usize,
        sign: f64,
    ) -> Vec<f64> {
        let n = self.layout.width;
        let mut farthest = vec![-sign * f64::INFINITY; agents.len() * n];
        let Some(pattern) = self.row_pattern() else {
            return farthest;
        };
        let pick = if sign > 0.0 { larger } else { smaller };
        for first in 0..PushedPoints::STRIDE {
            let target = |j: usize| {
                f64::from(j < shown && j % PushedPoints::STRIDE == first)
                    * sign
                    * FAR
                    * pattern.units[j]
            };
            let targets: Vec<f64> = (0..n).map(target).collect();
            let (x, unsolved) = self.some_near(agents.clone(), &targets.repeat(agents.len()));
            for (agent, (own, x)) in agents.clone().zip(farthest.chunks_mut(n).zip(x.chunks(n))) {
                if !unsolved.contains(&agent) {
                    own.iter_mut()
                        .zip(x)
                        .for_each(|(own, &x)| *own = pick(x, *own));
                }
            }
        }
        farthest
    }
}
