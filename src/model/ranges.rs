//! How far boxes and totals alone let a decision or a z reach.

use super::{LocalSets, Space};
use crate::linalg::{BLOCK, Vector, add_scaled, larger, scaled, smaller};
use rayon::prelude::*;

/// max a·x over a box.
pub fn over_box(a: &[f64], lower: &[f64], upper: &[f64]) -> f64 {
    a.iter()
        .zip(lower.iter().zip(upper))
        .filter(|(a, _)| **a != 0.0)
        .map(|(a, (lower, upper))| larger(a * lower, a * upper))
        .sum()
}

impl LocalSets {
    /// Whether boxes and totals alone keep every decision finite.
    pub fn is_plainly_bounded(&self) -> bool {
        let by_totals = || {
            let (least, most) = self.aggregate_ranges();
            least.iter().chain(most).all(|end| end.is_finite())
        };
        self.widest.is_finite() || (self.layout.common_size().is_some() && by_totals())
    }

    /// max direction·σ over those ranges.
    pub fn support_of_ranges(&self, direction: &Vector) -> f64 {
        let (least, most) = self.aggregate_ranges();
        let terms = direction
            .nonzeros()
            .map(|(j, a)| larger(a * least[j], a * most[j]));
        terms.sum()
    }

    /// max direction·x over the boxes alone.
    pub fn support_of_boxes(&self, direction: &Vector) -> f64 {
        let term = |(entry, a): (usize, f64)| {
            let (agent, j) = self.layout.owner(entry);
            larger(a * self.lower.at(agent, j), a * self.upper.at(agent, j))
        };
        direction.nonzeros().map(term).sum()
    }

    /// The least and the greatest value of each entry of σ that boxes and totals allow.
    pub fn aggregate_ranges(&self) -> (&[f64], &[f64]) {
        let n = self.layout.width;
        let agents = self.layout.agents;
        // Worked out before the lock is taken: a thread that waits in a parallel sum may be handed
        // another task that comes here too.
        if self.ranges.get().is_none() {
            let blocks: Vec<Vec<f64>> = (0..agents)
                .into_par_iter()
                .step_by(BLOCK)
                .map(|first| self.range_sums(first..agents.min(first + BLOCK)))
                .collect();
            let _ = self.ranges.set(
                (0..2 * n)
                    .map(|j| blocks.iter().map(|sums| sums[j]).sum::<f64>() / agents as f64)
                    .collect(),
            );
        }
        self.ranges
            .get()
            .map_or((&[], &[]), |ranges| ranges.split_at(n))
    }

    /// The same for each entry of the groups' z.
    pub fn group_ranges(&self) -> &[Vec<f64>; 2] {
        self.group_ranges
            .get(Space::Groups, || self.ranges_of_members(|_| true))
    }

    /// max direction·z over those ranges.
    pub fn support_of_group_ranges(&self, direction: &Vector) -> f64 {
        let [least, most] = self.group_ranges();
        direction
            .nonzeros()
            .map(|(j, a)| larger(a * least[j], a * most[j]))
            .sum()
    }

    /// The ranges with only the agents that are `counted`.
    pub fn ranges_of_members(&self, counted: impl Fn(usize) -> bool + Sync) -> [Vec<f64>; 2] {
        let groups = self.layout.partition();
        let n = self.layout.width;
        let of_group = |group: usize| {
            let members = groups.members(group).iter().copied();
            scaled(
                &self.range_sums(members.filter(|&agent| counted(agent))),
                groups.weights[group],
            )
        };
        let sums: Vec<Vec<f64>> = (0..groups.count()).into_par_iter().map(of_group).collect();
        [0, n].map(|start| {
            sums.iter()
                .flat_map(|sums| &sums[start..start + n])
                .copied()
                .collect()
        })
    }

    fn range_sums(&self, agents: impl Iterator<Item = usize>) -> Vec<f64> {
        let n = self.layout.width;
        let mut sums = vec![0.0; 2 * n];
        let mut spare = vec![0.0; 2 * n];
        let (least, most) = sums.split_at_mut(n);
        let (spare_lower, spare_upper) = spare.split_at_mut(n);
        for agent in agents {
            let lower = self.lower.row(agent, spare_lower);
            let upper = self.upper.row(agent, spare_upper);
            let others = |bounds: &[f64], j: usize, sum: f64| {
                if bounds[j].is_finite() {
                    sum - bounds[j]
                } else {
                    (0..n).filter(|&i| i != j).map(|i| bounds[i]).sum()
                }
            };
            let Some(total) = self.total_of(agent) else {
                add_scaled(least, 1.0, lower);
                add_scaled(most, 1.0, upper);
                continue;
            };
            let lower_sum = lower.iter().sum();
            let upper_sum = upper.iter().sum();
            for j in 0..n {
                least[j] += larger(lower[j], total - others(upper, j, upper_sum));
                most[j] += smaller(upper[j], total - others(lower, j, lower_sum));
            }
        }
        sums
    }
}
