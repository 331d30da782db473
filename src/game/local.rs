//! Each agent's own set: a box, perhaps a total, perhaps further rows.

use super::Space;
use super::support::over_box;
use super::{AgentMatrices, AgentValues, Layout, Tile, into_lanes};
use crate::linalg::{
    BLOCK, in_blocks, larger, max_norm, scaled, spread_along, two_norm, vectorised,
};
use crate::message::EmptySet;
use crate::polytope::{ActiveSet, Halfspace, Metric, Polytope, Sizes, Status, proves_infeasible};
use rayon::prelude::*;
use std::sync::OnceLock;

/// A total may miss the range of its box by this share: the rounding of a sum of decimals.
const SUM_ROUNDING: f64 = 1e-12;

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

/// One agent's set as a polytope. Loading another agent reuses the memory.
#[derive(Default)]
pub struct AgentSet {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub rows: Vec<Halfspace>,
    /// The length of each row's normal as the user gave it.
    lengths: Vec<f64>,
}

impl AgentSet {
    pub fn load(&mut self, local: &LocalSets, agent: usize) {
        let n = local.layout.range(agent).len();
        let blocks = || local.rows.iter().filter(|block| block.matrix.width == n);
        if self.lower.len() != n || !local.has_shared_normals() {
            let normals = local
                .total
                .iter()
                .map(|_| vec![1.0; n])
                .chain(blocks().flat_map(|block| block.matrix.of(agent).map(<[f64]>::to_vec)));
            let signed = normals.flat_map(|normal| [scaled(&normal, -1.0), normal]);
            (self.rows, self.lengths) = signed
                .map(|normal| {
                    (
                        Halfspace::scaled(&normal, 0.0, two_norm(&normal)),
                        two_norm(&normal),
                    )
                })
                .unzip();
        }
        for (own, table) in [
            (&mut self.lower, &local.lower),
            (&mut self.upper, &local.upper),
        ] {
            own.resize(n, 0.0);
            table.write(agent, own);
        }
        let totals = local
            .total
            .iter()
            .flat_map(|total| [-total.at(agent, 0), total.at(agent, 0)]);
        let sides = blocks().flat_map(|block| {
            let applies = block
                .agents
                .as_ref()
                .is_none_or(|agents| agents.binary_search(&agent).is_ok());
            (0..block.matrix.rows).flat_map(move |i| {
                if applies {
                    [-block.lower.at(agent, i), block.upper.at(agent, i)]
                } else {
                    [f64::INFINITY; 2]
                }
            })
        });
        for ((row, &length), bound) in self
            .rows
            .iter_mut()
            .zip(&self.lengths)
            .zip(totals.chain(sides))
        {
            row.bound = if length > 0.0 {
                bound / length
            } else {
                Halfspace::scaled(&[], bound, 0.0).bound
            };
        }
    }

    /// One side of each equality, numbered as the polytope's constraints are.
    pub fn equalities(&self) -> Vec<usize> {
        let of_box = self
            .lower
            .iter()
            .zip(&self.upper)
            .map(|(lower, upper)| lower == upper);
        let is_equality = of_box.chain(
            self.rows
                .chunks(2)
                .map(|sides| sides[0].bound == -sides[1].bound),
        );
        is_equality
            .enumerate()
            .filter(|(_, is_equality)| *is_equality)
            .map(|(pair, _)| 2 * pair)
            .collect()
    }

    pub fn polytope(&self) -> Polytope<'_> {
        Polytope {
            lower: &self.lower,
            upper: &self.upper,
            rows: &self.rows,
            sizes: Sizes::Alike(0.0),
        }
    }

    /// Leaves in `solver.x` the point of the set nearest to `point`.
    pub fn project(&self, point: &[f64], solver: &mut ActiveSet) -> Status {
        let metric = Metric::identity(point.len());
        solver.reset(&metric);
        solver.solve(&metric, &scaled(point, -1.0), &self.polytope())
    }

    fn is_proved_empty(&self) -> bool {
        let origin = vec![0.0; self.lower.len()];
        let Status::Infeasible(weights) = self.project(&origin, &mut ActiveSet::default()) else {
            return false;
        };
        let weighted: Vec<_> = weights
            .into_iter()
            .map(|(row, weight)| (self.rows[row].clone(), weight))
            .collect();
        proves_infeasible(&weighted, |direction| {
            over_box(direction, &self.lower, &self.upper)
        })
    }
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

    fn has_shared_normals(&self) -> bool {
        self.rows
            .iter()
            .all(|block| block.matrix.entries.is_shared())
    }

    /// The box of x as a whole.
    pub fn joint_box(&self) -> (Vec<f64>, Vec<f64>) {
        let entries = (0..self.layout.agents)
            .flat_map(|agent| (0..self.layout.range(agent).len()).map(move |j| (agent, j)));
        entries
            .map(|(agent, j)| (self.lower.at(agent, j), self.upper.at(agent, j)))
            .unzip()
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
