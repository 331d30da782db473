//! Interval arithmetic on an expression: bounds on its value over a cell, or a doubt that it has
//! one.

use super::graph::{Binary, Constant, Graph, Node, NodeId, Unary, whole};
use crate::accuracy::TINY;

pub type Interval = (f64, f64);

/// A side below this share of its magnitude is a point, up to rounding.
const POINT: f64 = 1e-13;
/// A side whose ends are this many times apart is halved on a log scale.
const MANY_ORDERS: f64 = 1e3;
pub const OVERFLOW: &str = "the value is too large to compute";
const NEEDS_POSITIVE_BASE: &str = "this power needs a base above zero";

/// A node that may be undefined somewhere in a cell, and why.
#[derive(Clone, Copy)]
pub struct Doubt {
    pub node: NodeId,
    pub cause: &'static str,
}

pub fn is_point(side: Interval) -> bool {
    let magnitude = side.0.abs().max(side.1.abs());
    magnitude.is_finite() && (side.1 - side.0 <= POINT * magnitude || magnitude < TINY)
}

/// Where to cut a side in two. A side without a bound spans many orders of magnitude.
pub fn middle((low, high): Interval) -> f64 {
    if low < 0.0 && high > 0.0 {
        return 0.0;
    }
    let near = low.abs().min(high.abs()).max(TINY);
    let far = low.abs().max(high.abs());
    if far > MANY_ORDERS * near {
        (near * far).sqrt().copysign(low + high)
    } else {
        0.5 * (low + high)
    }
}

fn hull(values: &[f64]) -> Interval {
    let empty = (f64::INFINITY, f64::NEG_INFINITY);
    values
        .iter()
        .fold(empty, |(low, high), &v| (low.min(v), high.max(v)))
}

fn product(a: Interval, b: Interval) -> Interval {
    hull(&[a.0 * b.0, a.0 * b.1, a.1 * b.0, a.1 * b.1])
}

fn unary(operation: Unary, a: Interval) -> Result<Interval, &'static str> {
    let holds_zero = a.0 <= 0.0 && a.1 >= 0.0;
    match operation {
        Unary::Log if a.0 <= 0.0 => Err("the logarithm needs an argument above zero"),
        Unary::Sqrt if a.0 <= 0.0 => {
            Err("the root needs an argument above zero to have a derivative")
        }
        Unary::Power(Constant(exponent)) if exponent < 0.0 && holds_zero => {
            Err("it divides by zero")
        }
        Unary::Power(Constant(exponent))
            if whole(exponent).is_none() && (a.0 < 0.0 || (a.0 == 0.0 && exponent < 1.0)) =>
        {
            Err(NEEDS_POSITIVE_BASE)
        }
        Unary::Power(_) if holds_zero => Ok(hull(&[a.0, 0.0, a.1].map(|v| operation.apply(v)))),
        _ => Ok(hull(&[operation.apply(a.0), operation.apply(a.1)])),
    }
}

fn binary(operation: Binary, a: Interval, b: Interval) -> Result<Interval, &'static str> {
    Ok(match operation {
        Binary::Add => (a.0 + b.0, a.1 + b.1),
        Binary::Subtract => (a.0 - b.1, a.1 - b.0),
        Binary::Multiply => product(a, b),
        Binary::Divide => product(a, unary(Unary::Power(Constant(-1.0)), b)?),
        Binary::Power => {
            let logarithm = unary(Unary::Log, a).map_err(|_| NEEDS_POSITIVE_BASE)?;
            unary(Unary::Exp, product(logarithm, b))?
        }
    })
}

/// Bounds one expression on cell after cell.
pub struct Enclosure<'a> {
    pub(super) graph: &'a Graph,
    pub(super) steps: Vec<NodeId>,
    /// For every node of the graph.
    bounds: Vec<Interval>,
}

impl<'a> Enclosure<'a> {
    pub fn new(graph: &'a Graph, root: NodeId) -> Self {
        Self {
            graph,
            steps: graph.steps_to(root),
            bounds: vec![(0.0, 0.0); graph.size()],
        }
    }

    /// Turns to another expression of the same graph.
    pub fn turn_to(&mut self, root: NodeId) {
        self.steps = self.graph.steps_to(root);
    }

    /// `cell` has a side for each variable.
    pub fn over(&mut self, cell: &[Interval]) -> Result<Interval, Doubt> {
        let mut last = (0.0, 0.0);
        for &node in &self.steps {
            let bounds = match self.graph.node(node) {
                Node::Number(Constant(number)) => Ok((number, number)),
                Node::Variable(index) => Ok(cell[index]),
                Node::Unary(operation, a) => unary(operation, self.bounds[a]),
                Node::Binary(operation, a, b) => binary(operation, self.bounds[a], self.bounds[b]),
            };
            last = bounds.map_err(|cause| Doubt { node, cause })?;
            if !(last.0.is_finite() && last.1.is_finite()) {
                return Err(Doubt {
                    node,
                    cause: OVERFLOW,
                });
            }
            self.bounds[node] = last;
        }
        Ok(last)
    }
}
