//! Costs written as expressions, their exact derivatives, and proved bounds on those.

mod bounds;
mod centred;
mod convexity;
mod definitions;
mod derivatives;
mod domain;
mod graph;
mod interval;
mod least_value;
mod near_edge;
mod parse;
mod shapes;
mod terms;
#[cfg(test)]
pub mod tests;

pub use bounds::{Bounds, Enclosing};
pub use definitions::Definitions;
pub use derivatives::Adjoints;
pub use domain::{EFFORT, Undefined};
pub use graph::{Graph, NodeId, Place};
pub use interval::{Enclosure, Interval, OVERFLOW, is_point, middle};
pub use least_value::{Bounded, LeastValue, LowerBound, Seen, cut_of};
pub use parse::{Names, is_name};
pub use shapes::Direction;
pub use terms::{RidgeSum, Terms};

use super::{Layout, LocalSets, ProbedBox, PseudoGradient};
use derivatives::Evaluated;
use graph::Number;
use rayon::prelude::*;

/// The most operations in the costs and their gradients. They take about a gigabyte.
pub const MOST_OPERATIONS: usize = 10_000_000;
/// Rows of the Jacobian that one thread works out at a time.
const ROWS_TOGETHER: usize = 64;

/// What is wrong with an expression, and where.
#[derive(Debug, PartialEq)]
pub struct Mistake {
    pub place: Place,
    pub cause: String,
}

/// A cost for each player.
pub struct Formulas {
    graph: Graph,
    costs: Vec<NodeId>,
    /// For each entry of x, its player's cost and that entry of F.
    entries: Vec<(NodeId, NodeId)>,
}

impl Formulas {
    /// None if the gradients take more than [`MOST_OPERATIONS`].
    pub fn new(mut graph: Graph, costs: Vec<NodeId>, layout: &Layout) -> Option<Self> {
        let mut spare = Adjoints::default();
        let mut entries = Vec::new();
        for (player, &cost) in costs.iter().enumerate() {
            let own = graph.derivatives(cost, layout.range(player), &mut spare);
            entries.extend(own.into_iter().map(|derivative| (cost, derivative)));
            if graph.size() > MOST_OPERATIONS {
                return None;
            }
        }
        Some(Self {
            graph,
            costs,
            entries,
        })
    }

    /// The number of operations in the costs and their gradients.
    pub fn size(&self) -> usize {
        self.graph.size()
    }

    /// One player's cost, in a graph of its own, and its node there.
    pub fn cost_alone(&self, player: usize) -> (Graph, NodeId) {
        let (graph, roots) = self.graph.copy(&self.costs[player..=player], |_, _| None);
        (graph, roots[0])
    }

    /// Bounds on F's Jacobian over a cell, row after row. None if a cost may not be smooth there.
    pub fn jacobian_over(&self, cell: &[Bounds]) -> Option<Vec<Bounds>> {
        let values = self.graph.values(cell);
        if !self.costs.iter().all(|&cost| values[cost].is_defined()) {
            return None;
        }
        let mut jacobian = vec![Bounds::ZERO; cell.len() * cell.len()];
        self.write_jacobian(&values, &mut jacobian);
        jacobian
            .iter()
            .all(|entry| entry.is_defined())
            .then_some(jacobian)
    }

    /// From the `values` of all nodes.
    fn write_jacobian<T: Number + Default + Send + Sync>(&self, values: &[T], jacobian: &mut [T]) {
        let evaluated = Evaluated {
            graph: &self.graph,
            values,
        };
        jacobian
            .par_chunks_mut(self.entries.len())
            .zip(&self.entries)
            .with_min_len(ROWS_TOGETHER)
            .for_each_init(Adjoints::default, |spare, (row, &(_, derivative))| {
                evaluated.write_gradient(derivative, spare, row)
            });
    }

    /// A point inside X where a cost is undefined, and the variables that the cost uses. The edge
    /// of X is left out.
    pub fn undefined_inside(
        &self,
        local: &LocalSets,
        probed: &ProbedBox,
    ) -> Option<(Undefined, Vec<usize>)> {
        let whole = probed.without_edge();
        let mut enclosure = Enclosure::new(&self.graph, *self.costs.first()?);
        let mut effort = EFFORT;
        for &cost in &self.costs {
            enclosure.turn_to(cost);
            if enclosure.over(&whole).is_ok() {
                continue;
            }
            // Many players may share one doubt, and the search must end all the same.
            effort /= 2;
            let Some(in_box) = enclosure.undefined_within(&whole, effort) else {
                continue;
            };
            let found = match probed.moved_inside(local, &in_box.point) {
                None => Some(in_box),
                Some(moved) => enclosure.undefined_at(moved),
            };
            if let Some(found) = found {
                return Some((found, enclosure.variables()));
            }
        }
        None
    }
}

impl PseudoGradient for Formulas {
    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        let values = self.graph.values(x);
        for (out, &(cost, derivative)) in gradient.iter_mut().zip(&self.entries) {
            // The formula for a logarithm's derivative has values where the logarithm has none.
            *out = if values[cost].is_nan() {
                f64::NAN
            } else {
                values[derivative]
            };
        }
    }

    fn jacobian(&self, x: &[f64], jacobian: &mut [f64]) -> bool {
        self.write_jacobian(&self.graph.values(x), jacobian);
        true
    }

    fn total_cost(&self, x: &[f64]) -> Option<f64> {
        let values = self.graph.values(x);
        Some(self.costs.iter().map(|&cost| values[cost]).sum())
    }
}
