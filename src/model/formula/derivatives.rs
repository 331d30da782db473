//! Exact derivatives, by the chain rule taken backwards from a node.
//!
//! One sweep serves twice. On the graph's own nodes it writes a gradient as further nodes. On
//! numbers it differentiates one of those, which gives a row of the Jacobian.

use super::graph::{Binary, Constant, Graph, Node, NodeId, Number, Unary};
use std::ops::Range;

const WORD: usize = u64::BITS as usize;

/// What a sweep computes with.
trait Arithmetic {
    type Value: Copy;
    fn graph(&self) -> &Graph;
    fn of_node(&self, id: NodeId) -> Self::Value;
    fn of_number(&mut self, value: f64) -> Self::Value;
    fn of_one(&mut self, operation: Unary, a: Self::Value) -> Self::Value;
    fn of_two(&mut self, operation: Binary, a: Self::Value, b: Self::Value) -> Self::Value;

    /// `adjoint` times the derivative of the node `id`, an operation on `a`.
    fn through_unary(
        &mut self,
        operation: Unary,
        a: NodeId,
        id: NodeId,
        adjoint: Self::Value,
    ) -> Self::Value {
        let a = self.of_node(a);
        let result = self.of_node(id);
        match operation {
            Unary::Negate => self.of_one(Unary::Negate, adjoint),
            Unary::Exp => self.of_two(Binary::Multiply, adjoint, result),
            Unary::Log => self.of_two(Binary::Divide, adjoint, a),
            Unary::Sqrt => {
                let twice = self.of_two(Binary::Add, result, result);
                self.of_two(Binary::Divide, adjoint, twice)
            }
            Unary::Power(Constant(exponent)) => {
                let lowered = self.of_one(Unary::Power(Constant(exponent - 1.0)), a);
                let exponent = self.of_number(exponent);
                let slope = self.of_two(Binary::Multiply, exponent, lowered);
                self.of_two(Binary::Multiply, adjoint, slope)
            }
        }
    }

    /// The same for the left operand of an operation on `a` and `b`.
    fn through_left(
        &mut self,
        operation: Binary,
        [a, b]: [NodeId; 2],
        id: NodeId,
        adjoint: Self::Value,
    ) -> Self::Value {
        let b = self.of_node(b);
        match operation {
            Binary::Add | Binary::Subtract => adjoint,
            Binary::Multiply | Binary::Divide => self.of_two(operation, adjoint, b),
            Binary::Power => {
                let lowered = self.of_two(Binary::Divide, self.of_node(id), self.of_node(a));
                let slope = self.of_two(Binary::Multiply, b, lowered);
                self.of_two(Binary::Multiply, adjoint, slope)
            }
        }
    }

    /// The same for the right operand.
    fn through_right(
        &mut self,
        operation: Binary,
        [a, b]: [NodeId; 2],
        id: NodeId,
        adjoint: Self::Value,
    ) -> Self::Value {
        let slope = match operation {
            Binary::Add => return adjoint,
            Binary::Subtract => return self.of_one(Unary::Negate, adjoint),
            Binary::Multiply => self.of_node(a),
            Binary::Divide => {
                let ratio = self.of_two(Binary::Divide, self.of_node(id), self.of_node(b));
                self.of_one(Unary::Negate, ratio)
            }
            Binary::Power => {
                let logarithm = self.of_one(Unary::Log, self.of_node(a));
                self.of_two(Binary::Multiply, self.of_node(id), logarithm)
            }
        };
        self.of_two(Binary::Multiply, adjoint, slope)
    }
}

impl Arithmetic for Graph {
    type Value = NodeId;

    fn graph(&self) -> &Graph {
        self
    }

    fn of_node(&self, id: NodeId) -> NodeId {
        id
    }

    fn of_number(&mut self, value: f64) -> NodeId {
        self.number(value)
    }

    fn of_one(&mut self, operation: Unary, a: NodeId) -> NodeId {
        self.unary(operation, a)
    }

    fn of_two(&mut self, operation: Binary, a: NodeId, b: NodeId) -> NodeId {
        self.binary(operation, a, b)
    }
}

/// A graph with the values of its nodes at one point, or their bounds on a cell.
#[derive(Clone, Copy)]
pub struct Evaluated<'a, T> {
    pub graph: &'a Graph,
    pub values: &'a [T],
}

impl<T: Number> Arithmetic for Evaluated<'_, T> {
    type Value = T;

    fn graph(&self) -> &Graph {
        self.graph
    }

    fn of_node(&self, id: NodeId) -> T {
        self.values[id]
    }

    fn of_number(&mut self, value: f64) -> T {
        value.into()
    }

    fn of_one(&mut self, operation: Unary, a: T) -> T {
        T::of_one(operation, a)
    }

    fn of_two(&mut self, operation: Binary, a: T, b: T) -> T {
        T::of_two(operation, a, b)
    }
}

/// The derivatives of a root in the nodes that a sweep has still to pass. A sweep leaves it empty,
/// so its memory serves the next one.
#[derive(Default)]
pub struct Adjoints<T> {
    values: Vec<T>,
    /// A bit for each node that has one.
    pending: Vec<u64>,
}

impl<T: Copy> Adjoints<T> {
    #[inline]
    fn add(&mut self, arithmetic: &mut impl Arithmetic<Value = T>, id: NodeId, term: T) {
        let bit = 1 << (id % WORD);
        let is_first = self.pending[id / WORD] & bit == 0;
        self.pending[id / WORD] |= bit;
        self.values[id] = if is_first {
            term
        } else {
            arithmetic.of_two(Binary::Add, self.values[id], term)
        };
    }

    /// The last node that is pending. None after `at_most` is.
    fn take_last(&mut self, at_most: NodeId) -> Option<NodeId> {
        let word = self.pending[..=at_most / WORD]
            .iter()
            .rposition(|&bits| bits != 0)?;
        let position = self.pending[word].ilog2() as usize;
        self.pending[word] ^= 1 << position;
        Some(word * WORD + position)
    }

    /// Writes the derivatives of `root` in the `variables`. It passes only the nodes between them.
    fn sweep(
        &mut self,
        arithmetic: &mut impl Arithmetic<Value = T>,
        root: NodeId,
        variables: Range<usize>,
        derivatives: &mut [T],
    ) {
        derivatives.fill(arithmetic.of_number(0.0));
        if !arithmetic.graph().may_depend_on(root, &variables) {
            return;
        }
        let one = arithmetic.of_number(1.0);
        let size = self.values.len().max(root + 1);
        self.values.resize(size, one);
        self.pending.resize(size.div_ceil(WORD), 0);
        self.add(arithmetic, root, one);
        let mut last = root;
        while let Some(id) = self.take_last(last) {
            last = id;
            let adjoint = self.values[id];
            match arithmetic.graph().node(id) {
                Node::Number(_) => {}
                Node::Variable(index) => derivatives[index - variables.start] = adjoint,
                Node::Unary(operation, a) => {
                    let term = arithmetic.through_unary(operation, a, id, adjoint);
                    self.add(arithmetic, a, term);
                }
                Node::Binary(operation, a, b) => {
                    if arithmetic.graph().may_depend_on(a, &variables) {
                        let term = arithmetic.through_left(operation, [a, b], id, adjoint);
                        self.add(arithmetic, a, term);
                    }
                    if arithmetic.graph().may_depend_on(b, &variables) {
                        let term = arithmetic.through_right(operation, [a, b], id, adjoint);
                        self.add(arithmetic, b, term);
                    }
                }
            }
        }
    }
}

impl Graph {
    /// Nodes for the derivatives of `root` in the `variables`.
    pub fn derivatives(
        &mut self,
        root: NodeId,
        variables: Range<usize>,
        spare: &mut Adjoints<NodeId>,
    ) -> Vec<NodeId> {
        let mut derivatives = vec![root; variables.len()];
        spare.sweep(self, root, variables, &mut derivatives);
        derivatives
    }
}

impl<T: Number> Evaluated<'_, T> {
    /// Writes the derivative of `root` in every variable.
    pub fn write_gradient(mut self, root: NodeId, spare: &mut Adjoints<T>, gradient: &mut [T]) {
        spare.sweep(&mut self, root, 0..gradient.len(), gradient);
    }
}
