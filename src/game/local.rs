//! Each agent's own set: a box, perhaps a total, perhaps further rows.

use super::{AgentMatrices, AgentSet, AgentValues, Layout, Tile, into_lanes};
use super::{CouplingRow, Space};
use crate::linalg::{BLOCK, in_blocks, larger, max_norm, spread_along, vectorised};
use crate::message::EmptySet;
use crate::polytope::{ActiveSet, Halfspace};
use rayon::prelude::*;
use std::sync::OnceLock;

/// A total may miss the range of its box by this share: the rounding of a sum of decimals.
const SUM_ROUNDING: f64 = 1e-12;
/// An entry of a computed point below this share of the largest may be a zero, and gives no size.
const COMPUTED_ZERO: f64 = 1e-10;

/// lower ≤ A x_i ≤ upper.
#[derive(Debug)]
pub struct LocalRows {
    pub matrix: AgentMatrices,
    pub lower: AgentValues,
    pub upper: AgentValues,
    /// The agents it applies to, ascending. None is all.
    pub agents: Option<Vec<usize>>,
}

#[derive(Debug)]
pub struct LocalSets {
    pub layout: Layout,
    pub lower: AgentValues,
    pub upper: AgentValues,
    pub total: Option<AgentValues>,
    pub rows: Vec<LocalRows>,
    /// No side of an agent's box is longer. It may be infinite.
    pub widest: f64,
    /// The same for each entry of a decision.
    pub widths: Vec<f64>,
    pub(super) ranges: OnceLock<Vec<f64>>,
}

impl LocalSets {
    pub fn new(
        layout: Layout,
        lower: AgentValues,
        upper: AgentValues,
        total: Option<AgentValues>,
        rows: Vec<LocalRows>,
    ) -> Self {
        let sides = lower
            .extremes(layout.width)
            .into_iter()
            .zip(upper.extremes(layout.width));
        let widths: Vec<f64> = sides.map(|(lower, upper)| upper.1 - lower.0).collect();
        Self {
            widest: max_norm(&widths),
            widths,
            layout,
            lower,
            upper,
            total,
            rows,
            ranges: OnceLock::new(),
        }
    }

    pub(super) fn has_shared_normals(&self) -> bool {
        self.rows
            .iter()
            .all(|block| block.matrix.entries.is_shared())
    }

    /// Whether every entry of every agent is fixed.
    pub fn is_one_point(&self) -> bool {
        self.first_agent(|_, set| (set.lower != set.upper).then_some(()))
            .is_none()
    }

    /// The box of x as a whole.
    pub fn joint_box(&self) -> (Vec<f64>, Vec<f64>) {
        let entries = (0..self.layout.agents)
            .flat_map(|agent| (0..self.layout.range(agent).len()).map(move |j| (agent, j)));
        entries
            .map(|(agent, j)| (self.lower.at(agent, j), self.upper.at(agent, j)))
            .unzip()
    }

    /// Every agent's total and further rows, on the whole of x.
    pub fn rows_on_x(&self) -> impl Iterator<Item = Halfspace> {
        let layout = &self.layout;
        let mut set = AgentSet::default();
        (0..layout.agents).flat_map(move |agent| {
            set.load(self, agent);
            let on_whole = |row: &Halfspace| {
                let mut normal = vec![0.0; layout.length()];
                normal[layout.range(agent)].copy_from_slice(&row.normal);
                Halfspace {
                    normal: normal.into(),
                    bound: row.bound,
                }
            };
            let bounded = set.rows.iter().filter(|row| row.bound.is_finite());
            bounded.map(on_whole).collect::<Vec<_>>()
        })
    }

    /// The same, and then the `coupling` rows.
    pub fn rows_on_x_with(&self, coupling: &[CouplingRow]) -> Vec<Halfspace> {
        let shared = coupling.iter().map(|row| row.on_x(&self.layout));
        self.rows_on_x().chain(shared).collect()
    }

    /// Gives entries that a total or one of an agent's rows ties together the largest of their
    /// `sizes`.
    pub fn spread_over_own_rows(&self, space: Space, sizes: &mut [f64]) {
        let agents = match space {
            Space::Aggregate if self.has_shared_normals() => 1,
            _ => self.layout.agents,
        };
        for agent in 0..agents {
            let own = match space {
                Space::Aggregate => &mut *sizes,
                Space::Joint => &mut sizes[self.layout.range(agent)],
            };
            let n = own.len();
            if self.total.is_some() {
                own.fill(max_norm(own));
                continue;
            }
            for block in self.rows.iter().filter(|block| block.matrix.width == n) {
                block
                    .matrix
                    .of(agent)
                    .for_each(|normal| spread_along(normal, own));
            }
        }
    }

    /// The first answer that `test` gives, in the order of the agents.
    pub fn first_agent<T: Send>(
        &self,
        test: impl Fn(usize, &AgentSet) -> Option<T> + Sync,
    ) -> Option<T> {
        let found = in_blocks(self.layout.agents, |mut agents| {
            let mut set = AgentSet::default();
            agents.find_map(|agent| {
                set.load(self, agent);
                test(agent, &set)
            })
        });
        found.into_iter().flatten().next()
    }

    /// Why an agent has no decision at all, if there is such an agent.
    pub fn first_empty(&self) -> Option<EmptySet> {
        self.first_agent(|agent, set| {
            self.unreachable_total(agent, set)
                .or_else(|| self.conflicting_rows(agent, set))
        })
    }

    fn unreachable_total(&self, agent: usize, set: &AgentSet) -> Option<EmptySet> {
        let total = self.total.as_ref()?.at(agent, 0);
        let least: f64 = set.lower.iter().sum();
        let most: f64 = set.upper.iter().sum();
        let rounding = |bounds: &[f64]| SUM_ROUNDING * larger(total.abs(), max_norm(bounds));
        let is_outside =
            total < least - rounding(&set.lower) || total > most + rounding(&set.upper);
        is_outside.then(|| EmptySet::Total {
            agent: self.layout.describe(agent),
            total,
            least,
            most,
        })
    }

    fn conflicting_rows(&self, agent: usize, set: &AgentSet) -> Option<EmptySet> {
        let is_empty = !self.rows.is_empty() && set.is_proved_empty();
        is_empty.then(|| EmptySet::Rows {
            agent: self.layout.describe(agent),
            has_total: self.total.is_some(),
        })
    }

    pub fn nearest_to_zero(&self) -> Vec<f64> {
        let mut x = vec![0.0; self.layout.length()];
        self.project(&mut x);
        x
    }

    /// The width of each entry of a decision. Where it has none, the size of its bounds and of that
    /// entry in x stands in, or else the largest of those sizes, or one.
    pub fn finite_widths(&self, x: &[f64]) -> Vec<f64> {
        if self.widest.is_finite() {
            return self.widths.clone();
        }
        let rounding = COMPUTED_ZERO * max_norm(x);
        let mut sizes = vec![0.0; self.layout.width];
        for agent in 0..self.layout.agents {
            for (j, &entry) in x[self.layout.range(agent)].iter().enumerate() {
                let real = if entry.abs() > rounding { entry } else { 0.0 };
                let known = [real, self.lower.at(agent, j), self.upper.at(agent, j)];
                sizes[j] = known
                    .iter()
                    .filter(|value| value.is_finite())
                    .fold(sizes[j], |size, value| larger(value.abs(), size));
            }
        }
        let otherwise = Some(max_norm(&sizes))
            .filter(|&size| size > 0.0)
            .unwrap_or(1.0);
        let finite = |(&width, size): (&f64, f64)| match (width.is_finite(), size > 0.0) {
            (true, _) => width,
            (false, true) => size,
            (false, false) => otherwise,
        };
        self.widths.iter().zip(sizes).map(finite).collect()
    }

    /// Moves x to the nearest point of X.
    pub fn project(&self, x: &mut [f64]) {
        if let (Some(n), true) = (self.layout.common_size(), self.rows.is_empty()) {
            return x
                .par_chunks_mut(BLOCK * n)
                .enumerate()
                .for_each(|(block, x)| project_boxes(self, block * BLOCK, x));
        }
        let parts = in_blocks(self.layout.agents, |agents| {
            let mut set = AgentSet::default();
            let mut solver = ActiveSet::default();
            let mut part = Vec::new();
            for agent in agents {
                set.load(self, agent);
                set.project(&x[self.layout.range(agent)], &mut solver);
                part.extend(&solver.x);
            }
            part
        });
        x.copy_from_slice(&parts.concat());
    }
}

vectorised! {
    fn project_boxes(simd, local: &'a LocalSets, first: usize, x: &'a mut [f64]) {
        let n = local.layout.width;
        let mut tile = Tile::new(simd, local);
        for (number, rows) in x.chunks_mut(S::F64_LANES * n).enumerate() {
            into_lanes(rows, n, &mut tile.unconstrained);
            tile.settle(local, (first + number * S::F64_LANES, rows.len() / n));
            tile.store(rows);
        }
    }
}
