//! Costs written as expressions, and their exact derivatives.

mod definitions;
mod derivatives;
mod domain;
mod graph;
mod interval;
mod parse;
#[cfg(test)]
mod tests;

pub use definitions::Definitions;
pub use derivatives::Adjoints;
pub use domain::{EFFORT, Undefined};
pub use graph::{Graph, NodeId, Place};
pub use interval::{Enclosure, Interval, OVERFLOW, is_point, middle};
pub use parse::{Names, is_name};

use super::{Layout, LocalSets, ProbedBox, PseudoGradient};
use derivatives::Evaluated;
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
        let values = &self.graph.values(x);
        let evaluated = Evaluated {
            graph: &self.graph,
            values,
        };
        jacobian
            .par_chunks_mut(x.len())
            .zip(&self.entries)
            .with_min_len(ROWS_TOGETHER)
            .for_each_init(Adjoints::default, |spare, (row, &(_, derivative))| {
                evaluated.write_gradient(derivative, spare, row)
            });
        true
    }

    fn total_cost(&self, x: &[f64]) -> Option<f64> {
        let values = self.graph.values(x);
        Some(self.costs.iter().map(|&cost| values[cost]).sum())
    }
}
