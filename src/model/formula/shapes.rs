//! The shape of each expression in a graph: its degree, and whether it is a ridge function.
//!
//! A ridge function depends on x only through one sum a·x, whose coefficients a are its direction.

use super::bounds::Bounds;
use super::graph::{Binary, Constant, Graph, Node, NodeId, Unary};
use std::collections::{BTreeMap, HashMap};

/// Two directions are one if their coefficients differ by this share, which is rounding.
const SAME_COEFFICIENT: f64 = 1e-15;
/// After this many steps, which take a few seconds, no further ridge is sought.
const MOST_WORK: usize = 50_000_000;

/// As a polynomial.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Degree {
    Constant,
    Affine,
    Quadratic,
    Other,
}

impl Degree {
    fn of_product(self, other: Self) -> Self {
        match (self.min(other), self.max(other)) {
            (Self::Constant, larger) => larger,
            (_, Self::Affine) => Self::Quadratic,
            _ => Self::Other,
        }
    }
}

/// Entries of x in ascending order, each with its coefficient.
#[derive(Debug, Clone, PartialEq)]
pub struct Direction(pub Vec<(usize, f64)>);

impl Direction {
    /// The values of a·x on a box.
    pub fn over(&self, cell: &[Bounds]) -> Bounds {
        let terms = self.0.iter().map(|&(j, a)| Bounds::from(a) * cell[j]);
        terms.fold(Bounds::ZERO, |sum, term| sum + term)
    }

    /// The factor by which `other` gives this direction, if there is one.
    pub fn multiple_of(&self, other: &Self) -> Option<f64> {
        let factor = self.0.first()?.1 / other.0.first()?.1;
        let agrees = |(own, other): (&(usize, f64), &(usize, f64))| {
            own.0 == other.0 && (own.1 - factor * other.1).abs() <= SAME_COEFFICIENT * own.1.abs()
        };
        (self.0.len() == other.0.len() && self.0.iter().zip(&other.0).all(agrees)).then_some(factor)
    }
}

/// scale · (a·x) + offset, for the direction a of this number.
#[derive(Debug, Clone, Copy)]
pub struct AffineForm {
    pub direction: usize,
    pub scale: f64,
    pub offset: f64,
}

/// A graph, and what has been found out about its nodes.
pub struct Shapes {
    pub graph: Graph,
    /// Each with a first coefficient of one.
    pub directions: Vec<Direction>,
    /// The numbers of the directions that have these entries of x.
    by_entries: HashMap<Vec<usize>, Vec<usize>>,
    degrees: Vec<Degree>,
    /// For a node that is not affine, its direction if it is a ridge function.
    ridges: Vec<Option<usize>>,
    /// None where the variables cancel.
    forms: HashMap<NodeId, Option<AffineForm>>,
    /// The steps taken so far.
    work: usize,
}

impl Shapes {
    pub fn new(graph: Graph) -> Self {
        let mut shapes = Self {
            graph,
            directions: Vec::new(),
            by_entries: HashMap::new(),
            degrees: Vec::new(),
            ridges: Vec::new(),
            forms: HashMap::new(),
            work: 0,
        };
        shapes.take_new_nodes();
        shapes
    }

    /// Counts further `steps`. False once there have been too many.
    pub fn may_take(&mut self, steps: usize) -> bool {
        self.work += steps;
        self.work <= MOST_WORK
    }

    /// A new node, whose shape is found too.
    pub fn binary(&mut self, operation: Binary, a: NodeId, b: NodeId) -> NodeId {
        let id = self.graph.binary(operation, a, b);
        self.take_new_nodes();
        id
    }

    pub fn number(&mut self, value: f64) -> NodeId {
        let id = self.graph.number(value);
        self.take_new_nodes();
        id
    }

    fn take_new_nodes(&mut self) {
        for id in self.degrees.len()..self.graph.size() {
            let node = self.graph.node(id);
            self.degrees.push(self.degree_of(node));
            let ridge = match self.degrees[id] {
                Degree::Constant | Degree::Affine => None,
                _ if self.work > MOST_WORK => None,
                _ => self.common_direction(node),
            };
            self.ridges.push(ridge);
        }
    }

    fn degree_of(&self, node: Node) -> Degree {
        let of = |id: NodeId| self.degrees[id];
        match node {
            Node::Number(_) => Degree::Constant,
            Node::Variable(_) => Degree::Affine,
            Node::Unary(Unary::Negate, a) => of(a),
            Node::Unary(Unary::Power(Constant(2.0)), a) => of(a).of_product(of(a)),
            Node::Binary(Binary::Add | Binary::Subtract, a, b) => of(a).max(of(b)),
            Node::Binary(Binary::Multiply, a, b) => of(a).of_product(of(b)),
            Node::Binary(Binary::Divide, a, b) if of(b) == Degree::Constant => of(a),
            _ => Degree::Other,
        }
    }

    fn common_direction(&mut self, node: Node) -> Option<usize> {
        let mut common = None;
        for operand in node.operands() {
            if self.degrees[operand] != Degree::Constant {
                let own = self.direction(operand)?;
                if *common.get_or_insert(own) != own {
                    return None;
                }
            }
        }
        common
    }

    pub fn degree(&self, id: NodeId) -> Degree {
        self.degrees[id]
    }

    /// The number of the node's direction, if it is a ridge function.
    pub fn direction(&mut self, id: NodeId) -> Option<usize> {
        match self.degrees[id] {
            Degree::Affine => Some(self.affine_form(id)?.direction),
            _ => self.ridges[id],
        }
    }

    /// The node as a weighted sum of other nodes. Sums of at most this `degree` are left whole.
    pub fn summands(&mut self, root: NodeId, degree: Degree) -> Vec<(NodeId, f64)> {
        let mut pending = BTreeMap::from([(root, 1.0)]);
        let mut summands = Vec::new();
        while let Some((id, weight)) = pending.pop_last() {
            self.work += 1;
            match self.graph.linear_parts(id) {
                Some(parts) if self.degrees[id] > degree => {
                    for (part, factor) in parts {
                        *pending.entry(part).or_default() += weight * factor;
                    }
                }
                _ if weight != 0.0 => summands.push((id, weight)),
                _ => {}
            }
        }
        summands
    }

    /// For an affine node.
    pub fn affine_form(&mut self, id: NodeId) -> Option<AffineForm> {
        if let Some(&known) = self.forms.get(&id) {
            return known;
        }
        let mut offset = 0.0;
        let mut coefficients = Vec::new();
        for (summand, weight) in self.summands(id, Degree::Constant) {
            match self.graph.node(summand) {
                Node::Variable(entry) => coefficients.push((entry, weight)),
                _ => offset += weight * self.graph.constant(summand)?,
            }
        }
        coefficients.sort_by_key(|&(entry, _)| entry);
        let form = coefficients.first().copied().map(|(_, scale)| {
            let scaled = coefficients.iter().map(|&(entry, a)| (entry, a / scale));
            AffineForm {
                direction: self.number_of(Direction(scaled.collect())),
                scale,
                offset,
            }
        });
        self.forms.insert(id, form);
        form
    }

    fn number_of(&mut self, direction: Direction) -> usize {
        let entries = direction.0.iter().map(|&(entry, _)| entry).collect();
        let alike = self.by_entries.entry(entries).or_default();
        self.work += alike.len();
        let is_same = |&number: &usize| direction.multiple_of(&self.directions[number]).is_some();
        alike.iter().copied().find(is_same).unwrap_or_else(|| {
            alike.push(self.directions.len());
            self.directions.push(direction);
            self.directions.len() - 1
        })
    }

    /// Ridge functions of one direction, written in a graph whose one variable is a·x.
    pub fn in_one_variable(&self, roots: &[NodeId]) -> (Graph, Vec<NodeId>) {
        self.graph.copy(roots, |copy, id| {
            let form = (*self.forms.get(&id)?)?;
            let variable = copy.variable(0);
            Some(copy.weighted_sum(form.offset, &[(variable, form.scale)]))
        })
    }
}
