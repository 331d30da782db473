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

impl Node {
    fn operands(self) -> impl Iterator<Item = NodeId> {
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

    /// The value of every node.
    pub fn values(&self, variables: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            values.push(match *node {
                Node::Number(Constant(value)) => value,
                Node::Variable(index) => variables[index],
                Node::Unary(operation, a) => operation.apply(values[a]),
                Node::Binary(operation, a, b) => operation.apply(values[a], values[b]),
            });
        }
        values
    }

    /// The nodes that `root` is worked out from, in order, and then `root`.
    pub(super) fn steps_to(&self, root: NodeId) -> Vec<NodeId> {
        let mut pending = BTreeSet::from([root]);
        let mut steps = Vec::new();
        while let Some(id) = pending.pop_last() {
            pending.extend(self.nodes[id].operands());
            steps.push(id);
        }
        steps.reverse();
        steps
    }
}
