//! One agent's own set, written out as a polytope.

use super::LocalSets;
use super::over_box;
use crate::linalg::{scaled, two_norm};
use crate::polytope::{ActiveSet, Halfspace, Metric, Polytope, Sizes, Status, proves_infeasible};

/// One agent's set as a polytope. Loading another agent reuses the memory.
#[derive(Default)]
pub struct AgentSet {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// Those that `load` makes store every entry of their normals.
    pub rows: Vec<Halfspace>,
    /// The length of each row's normal as the user gave it.
    lengths: Vec<f64>,
    /// The entries of each normal, and the blocks that the rows come from.
    shape: (usize, usize),
}

impl AgentSet {
    pub fn load(&mut self, local: &LocalSets, agent: usize) {
        let n = local.layout.range(agent).len();
        let blocks = || local.blocks_of(agent);
        let shape = (n, blocks().count());
        let are_shared = blocks().all(|block| block.matrix.is_shared());
        if std::mem::replace(&mut self.shape, shape) != shape || !are_shared {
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
        self.load_box(local, agent);
        let total = local.sides_of_total(agent).into_iter();
        let totals = total.flat_map(|[lower, upper]| [-lower, upper]);
        let sides = blocks().flat_map(|block| {
            (0..block.matrix.rows).flat_map(move |i| {
                let [lower, upper] = block.sides(agent, i);
                [-lower, upper]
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

    /// Leaves the rows as they are.
    pub fn load_box(&mut self, local: &LocalSets, agent: usize) {
        let n = local.layout.range(agent).len();
        for (own, table) in [
            (&mut self.lower, &local.lower),
            (&mut self.upper, &local.upper),
        ] {
            own.resize(n, 0.0);
            table.write(agent, own);
        }
    }

    /// Whether the two `sides` of one row meet.
    pub fn is_equality(sides: &[Halfspace]) -> bool {
        sides[0].bound == -sides[1].bound
    }

    pub fn fix(&mut self, j: usize, value: f64) {
        self.lower[j] = value;
        self.upper[j] = value;
    }

    /// The lower and upper side of each row, in the scale that the user gave it.
    pub(super) fn given_sides(&self) -> impl Iterator<Item = [f64; 2]> {
        self.rows
            .chunks(2)
            .zip(self.lengths.chunks(2))
            .map(|(sides, lengths)| {
                let length = if lengths[0] > 0.0 { lengths[0] } else { 1.0 };
                [-sides[0].bound * length, sides[1].bound * length]
            })
    }

    /// The `multiplier` of one `side`, as that of its row as the user gave it. It is negative at a lower limit.
    pub fn as_given(&self, side: usize, multiplier: f64) -> f64 {
        let sign = if side.is_multiple_of(2) { -1.0 } else { 1.0 };
        sign * multiplier / self.lengths[side]
    }

    /// One side of each equality, numbered as the polytope's constraints are.
    pub fn equalities(&self) -> Vec<usize> {
        let of_box = self
            .lower
            .iter()
            .zip(&self.upper)
            .map(|(lower, upper)| lower == upper);
        let is_equality = of_box.chain(self.rows.chunks(2).map(Self::is_equality));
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

    pub fn is_proved_empty(&self) -> bool {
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
