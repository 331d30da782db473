//! Expressions as one graph, in which a subexpression stands once however often it is written.

use std::collections::{BTreeSet, HashMap};
use std::hash::{Hash, Hasher};

/// A larger exponent does not fit in an `i32`.
const LARGEST_WHOLE_POWER: f64 = 1e9;

/// A node's position. Its operands come before it.
pub type NodeId = usize;

/// A number that can be looked up.
#[derive(Debug, Clone, Copy)]
pub struct Constant(pub f64);

impl PartialEq for Constant {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

impl Eq for Constant {}

impl Hash for Constant {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.to_bits().hash(state);
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Unary {
    Negate,
    Exp,
    Log,
    Sqrt,
    Power(Constant),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    Number(Constant),
    Variable(usize),
    Unary(Unary, NodeId),
    Binary(Binary, NodeId, NodeId),
}

/// Where something is written: the number of a text, and a byte in it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Place {
    pub text: usize,
    pub at: usize,
}

#[derive(Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    ids: HashMap<Node, NodeId>,
    /// For each node, the first and the last variable that it depends on.
    spans: Vec<Option<(usize, usize)>>,
    /// Where each operation was first written.
    pub(super) places: HashMap<NodeId, Place>,
}

pub fn whole(exponent: f64) -> Option<i32> {
    (exponent.fract() == 0.0 && exponent.abs() < LARGEST_WHOLE_POWER).then_some(exponent as i32)
}

impl Unary {
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Negate => -a,
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Sqrt => a.sqrt(),
            Self::Power(Constant(exponent)) => match whole(exponent) {
                Some(exponent) => a.powi(exponent),
                None => a.powf(exponent),
            },
        }
    }
}

impl Binary {
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
        }
    }
}

/// What a graph can be evaluated in: floats, or enclosures of them.
pub trait Number: Copy + From<f64> {
    fn of_one(operation: Unary, a: Self) -> Self;
    fn of_two(operation: Binary, a: Self, b: Self) -> Self;
}

impl Number for f64 {
    fn of_one(operation: Unary, a: Self) -> Self {
        operation.apply(a)
    }

    fn of_two(operation: Binary, a: Self, b: Self) -> Self {
        operation.apply(a, b)
    }
}

impl Node {
    pub(super) fn operands(self) -> impl Iterator<Item = NodeId> {
        let both = match self {
            Self::Number(_) | Self::Variable(_) => [None, None],
            Self::Unary(_, a) => [Some(a), None],
            Self::Binary(_, a, b) => [Some(a), Some(b)],
        };
        both.into_iter().flatten()
    }
}

impl Graph {
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn node(&self, id: NodeId) -> Node {
        self.nodes[id]
    }

    /// The node's value, if it depends on no variable.
    pub fn constant(&self, id: NodeId) -> Option<f64> {
        match self.nodes[id] {
            Node::Number(Constant(value)) => Some(value),
            _ => None,
        }
    }

    /// False only if the node depends on none of these variables.
    pub(super) fn may_depend_on(&self, id: NodeId, variables: &std::ops::Range<usize>) -> bool {
        self.spans[id].is_some_and(|(first, last)| first < variables.end && last >= variables.start)
    }

    /// True if the node depends on no other variables than these.
    pub(super) fn depends_only_on(&self, id: NodeId, variables: &std::ops::Range<usize>) -> bool {
        self.spans[id].is_none_or(|(first, last)| first >= variables.start && last < variables.end)
    }

    /// The operands and their weights, if the node is a sum, a difference or a constant multiple.
    pub(super) fn linear_parts(
        &self,
        id: NodeId,
    ) -> Option<impl Iterator<Item = (NodeId, f64)> + use<>> {
        let (first, second) = match self.nodes[id] {
            Node::Unary(Unary::Negate, a) => ((a, -1.0), None),
            Node::Binary(Binary::Add, a, b) => ((a, 1.0), Some((b, 1.0))),
            Node::Binary(Binary::Subtract, a, b) => ((a, 1.0), Some((b, -1.0))),
            Node::Binary(Binary::Multiply, a, b) => match self.constant(a) {
                Some(factor) => ((b, factor), None),
                None => ((a, self.constant(b)?), None),
            },
            Node::Binary(Binary::Divide, a, b) => ((a, self.constant(b)?.recip()), None),
            _ => return None,
        };
        let is_finite = first.1.is_finite();
        is_finite.then(|| std::iter::once(first).chain(second))
    }

    fn add(&mut self, node: Node) -> NodeId {
        *self.ids.entry(node).or_insert_with(|| {
            let of_operands = node.operands().filter_map(|operand| self.spans[operand]);
            let span = match node {
                Node::Variable(index) => Some((index, index)),
                _ => of_operands.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))),
            };
            self.spans.push(span);
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub fn number(&mut self, value: f64) -> NodeId {
        self.add(Node::Number(Constant(value)))
    }

    pub fn variable(&mut self, index: usize) -> NodeId {
        self.add(Node::Variable(index))
    }

    /// Works out at once what is constant.
    pub(super) fn unary(&mut self, operation: Unary, a: NodeId) -> NodeId {
        match (operation, self.constant(a)) {
            (_, Some(value)) => self.number(operation.apply(value)),
            (Unary::Power(Constant(0.0)), _) => self.number(1.0),
            (Unary::Power(Constant(1.0)), _) => a,
            _ => self.add(Node::Unary(operation, a)),
        }
    }

    /// The same. Zeros and ones vanish too, which keeps derivatives small.
    pub(super) fn binary(&mut self, operation: Binary, a: NodeId, b: NodeId) -> NodeId {
        use Binary::{Add, Divide, Multiply, Power, Subtract};
        match (operation, self.constant(a), self.constant(b)) {
            (_, Some(left), Some(right)) => self.number(operation.apply(left, right)),
            (Power, _, Some(exponent)) => self.unary(Unary::Power(Constant(exponent)), a),
            (Multiply, Some(0.0), _) | (Multiply, _, Some(0.0)) => self.number(0.0),
            (Add | Subtract, _, Some(0.0)) | (Multiply | Divide, _, Some(1.0)) => a,
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) => b,
            _ => self.add(Node::Binary(operation, a, b)),
        }
    }

    /// `offset` plus the `terms`, each times its weight.
    pub fn weighted_sum(&mut self, offset: f64, terms: &[(NodeId, f64)]) -> NodeId {
        let offset = self.number(offset);
        terms.iter().fold(offset, |sum, &(term, weight)| {
            let weight = self.number(weight);
            let weighted = self.binary(Binary::Multiply, weight, term);
            self.binary(Binary::Add, sum, weighted)
        })
    }

    /// The value of every node.
    pub fn values<T: Number>(&self, variables: &[T]) -> Vec<T> {
        let mut values: Vec<T> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            values.push(match *node {
                Node::Number(Constant(value)) => value.into(),
                Node::Variable(index) => variables[index],
                Node::Unary(operation, a) => T::of_one(operation, values[a]),
                Node::Binary(operation, a, b) => T::of_two(operation, values[a], values[b]),
            });
        }
        values
    }

    /// The nodes that `root` is worked out from, in order, and then `root`.
    pub(super) fn steps_to(&self, root: NodeId) -> Vec<NodeId> {
        self.steps_to_all(&[root], |_| false)
    }

    /// The same for several roots. The operands of a node that `is_given` are not needed.
    fn steps_to_all(
        &self,
        roots: &[NodeId],
        mut is_given: impl FnMut(NodeId) -> bool,
    ) -> Vec<NodeId> {
        let mut pending = BTreeSet::from_iter(roots.iter().copied());
        let mut steps = Vec::new();
        while let Some(id) = pending.pop_last() {
            if !is_given(id) {
                pending.extend(self.nodes[id].operands());
            }
            steps.push(id);
        }
        steps.reverse();
        steps
    }

    /// The variables that the `roots` are worked out from.
    pub fn variables_of(&self, roots: &[NodeId]) -> Vec<usize> {
        let variable = |id: NodeId| match self.nodes[id] {
            Node::Variable(index) => Some(index),
            _ => None,
        };
        let steps = self.steps_to_all(roots, |_| false);
        steps.into_iter().filter_map(variable).collect()
    }

    /// A new graph with only the `roots`, and their nodes in it. `replace` may write something else
    /// in place of a node.
    pub(super) fn copy(
        &self,
        roots: &[NodeId],
        mut replace: impl FnMut(&mut Self, NodeId) -> Option<NodeId>,
    ) -> (Self, Vec<NodeId>) {
        let mut copy = Self::default();
        let mut copies = HashMap::new();
        let steps = self.steps_to_all(roots, |id| {
            let replacement = replace(&mut copy, id);
            copies.extend(replacement.map(|replacement| (id, replacement)));
            replacement.is_some()
        });
        for id in steps {
            let new = match self.nodes[id] {
                _ if copies.contains_key(&id) => continue,
                Node::Unary(operation, a) => copy.unary(operation, copies[&a]),
                Node::Binary(operation, a, b) => copy.binary(operation, copies[&a], copies[&b]),
                leaf => copy.add(leaf),
            };
            copies.insert(id, new);
        }
        (copy, roots.iter().map(|root| copies[root]).collect())
    }
}
