//! How far X reaches in a direction.

use super::Space;
use super::scales::TINY;
use super::{AgentSet, LocalSets};
use crate::linalg::{
    BLOCK, add_magnitudes, add_scaled, difference, dot, in_blocks, larger, max_norm, scaled,
    smaller, terms_of_dot, two_norm,
};
use crate::polytope::{ActiveSet, Halfspace, Status};
use rayon::prelude::*;

/// A row that X passes by less than this share of its bound touches X, up to the rounding of a
/// mean.
pub const TOUCHING: f64 = 1e-13;
/// A projection from this many set widths away ends on the face that is farthest in its direction.
const FAR: f64 = 1e4;
/// Agents whose linear programs are solved before their sum is looked at.
const WAVE: usize = 128;
/// The most projections, each from ten times as far as the last. Any of them gives a true bound.
const PROJECTIONS: usize = 6;

/// max a·x over a box.
pub fn over_box(a: &[f64], lower: &[f64], upper: &[f64]) -> f64 {
    a.iter()
        .zip(lower.iter().zip(upper))
        .filter(|(a, _)| **a != 0.0)
        .map(|(a, (lower, upper))| larger(a * lower, a * upper))
        .sum()
}

/// max a·x over a box with a total: by duality, the least over λ of λ·total + max (a − λ)·x.
fn over_box_with_total(a: &[f64], set: &AgentSet, total: f64) -> f64 {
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

/// An upper bound on a·x over a set with rows, by weak duality. It is tight once the projections
/// settle.
fn over_polytope(a: &[f64], set: &AgentSet, solver: &mut ActiveSet) -> f64 {
    let bounds = set
        .lower
        .iter()
        .chain(&set.upper)
        .chain(set.rows.iter().map(|row| &row.bound));
    let width = bounds
        .filter(|bound| bound.is_finite())
        .fold(TINY, |most, bound| larger(bound.abs(), most));
    let mut best = over_box(a, &set.lower, &set.upper);
    let mut point = vec![0.0; a.len()];
    let mut step = FAR * width / two_norm(a);
    for _ in 0..PROJECTIONS * usize::from(step.is_finite()) {
        let mut target = point.clone();
        add_scaled(&mut target, step, a);
        if set.project(&target, solver) != Status::Solved {
            break;
        }
        let mut rest = a.to_vec();
        let mut bound = 0.0;
        let mut terms: Vec<f64> = a.iter().map(|a| a.abs()).collect();
        for (row, multiplier) in solver.row_multipliers() {
            add_magnitudes(&mut terms, multiplier / step, &set.rows[row].normal);
            add_scaled(&mut rest, -multiplier / step, &set.rows[row].normal);
            bound += multiplier / step * set.rows[row].bound;
        }
        for j in 0..a.len() {
            // An entry that the direction leaves out has no terms but the multipliers', which may
            // be noise.
            let size = if a[j] == 0.0 { max_norm(a) } else { terms[j] };
            if rest[j].abs() <= TOUCHING * size {
                rest[j] = 0.0;
            }
        }
        best = smaller(best, bound + over_box(&rest, &set.lower, &set.upper));
        if best - dot(a, &solver.x) <= TOUCHING * terms_of_dot(a, &solver.x)
            || max_norm(&difference(&point, &solver.x)) == 0.0
        {
            break;
        }
        point.clone_from(&solver.x);
        step *= 10.0;
    }
    best
}

impl LocalSets {
    /// The weight of one agent's a·x_i in the whole product.
    fn weight(&self, space: Space) -> f64 {
        match space {
            Space::Aggregate => 1.0 / self.layout.agents as f64,
            Space::Joint => 1.0,
        }
    }

    /// Σ of `each` over a range of agents, weighted.
    fn sum_over(
        &self,
        space: Space,
        direction: &[f64],
        agents: std::ops::Range<usize>,
        each: impl Fn(usize, &[f64], &AgentSet, &mut ActiveSet) -> f64,
    ) -> f64 {
        let mut set = AgentSet::default();
        let mut solver = ActiveSet::default();
        let parts = agents.map(|agent| {
            set.load(self, agent);
            each(
                agent,
                self.layout.part(space, agent, direction),
                &set,
                &mut solver,
            )
        });
        self.weight(space) * parts.sum::<f64>()
    }

    /// The largest value of direction·z over X. Where it cannot be exact it is too large.
    pub fn support(&self, space: Space, direction: &[f64]) -> f64 {
        let simple = self.total.is_none() || direction.iter().filter(|a| **a != 0.0).count() <= 1;
        if self.rows.is_empty() && simple && space == Space::Aggregate {
            return self.support_of_ranges(direction);
        }
        in_blocks(self.layout.agents, |agents| {
            self.support_of(space, direction, agents)
        })
        .iter()
        .sum()
    }

    fn support_of(&self, space: Space, direction: &[f64], agents: std::ops::Range<usize>) -> f64 {
        self.sum_over(
            space,
            direction,
            agents,
            |agent, a, set, solver| match &self.total {
                _ if !self.rows.is_empty() => over_polytope(a, set, solver),
                Some(total) => over_box_with_total(a, set, total.at(agent, 0)),
                None => over_box(a, &set.lower, &set.upper),
            },
        )
    }

    /// Whether `row` holds on all of X.
    pub fn satisfy(&self, space: Space, row: &Halfspace) -> bool {
        let bound = row.bound + TOUCHING * row.bound.abs();
        if space == Space::Aggregate && self.support_of_ranges(&row.normal) <= bound {
            return true;
        }
        if self.rows.is_empty() || row.bound == f64::INFINITY {
            return row.bound == f64::INFINITY || self.support(space, &row.normal) <= bound;
        }
        // Each agent costs a linear program, so stop once the rest could not bring the sum back
        // down.
        let agents = self.layout.agents;
        let against = scaled(&row.normal, -1.0);
        let least = |range| {
            -self.sum_over(space, &against, range, |_, a, set, _| {
                over_box(a, &set.lower, &set.upper)
            })
        };
        let mut sum = 0.0;
        let waves: Vec<_> = (0..agents)
            .step_by(WAVE)
            .map(|first| first..agents.min(first + WAVE))
            .collect();
        let mut floors: Vec<f64> = waves.par_iter().cloned().map(least).chain([0.0]).collect();
        (0..waves.len())
            .rev()
            .for_each(|wave| floors[wave] += floors[wave + 1]);
        waves.into_iter().zip(&floors[1..]).all(|(wave, rest)| {
            let parts: Vec<f64> = wave
                .clone()
                .into_par_iter()
                .step_by(WAVE / 8)
                .map(|first| {
                    self.support_of(space, &row.normal, first..wave.end.min(first + WAVE / 8))
                })
                .collect();
            sum += parts.iter().sum::<f64>();
            sum + rest <= bound || *rest == f64::NEG_INFINITY
        })
    }

    /// Whether boxes and totals alone keep every decision finite.
    pub fn is_plainly_bounded(&self) -> bool {
        let by_totals = || {
            let (least, most) = self.aggregate_ranges();
            least.iter().chain(most).all(|end| end.is_finite())
        };
        self.widest.is_finite() || (self.layout.common_size().is_some() && by_totals())
    }

    fn support_of_ranges(&self, direction: &[f64]) -> f64 {
        let (least, most) = self.aggregate_ranges();
        over_box(direction, least, most)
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

    fn range_sums(&self, agents: std::ops::Range<usize>) -> Vec<f64> {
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
            let Some(total) = self.total.as_ref().map(|total| total.at(agent, 0)) else {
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
