//! The rules of convex analysis, by which an expression is convex or concave on the inside of a box.
//!
//! They are those of Boyd and Vandenberghe, "Convex Optimization", chapter 3. An expression that
//! passes is also smooth there.

use super::bounds::Bounds;
use super::graph::{Binary, Constant, Graph, Node, NodeId, Unary, whole};

/// What the rules prove of one expression.
#[derive(Debug, Clone, Copy, Default)]
struct Curvature {
    is_convex: bool,
    is_concave: bool,
    /// It is positive, and its logarithm is convex.
    is_log_convex: bool,
    /// It is the squared Euclidean norm of some affine expressions.
    is_sum_of_squares: bool,
    /// If it is a product of positive powers of positive concave expressions, their exponents' sum.
    /// Up to a sum of one it is concave, as a geometric mean is.
    product_degree: Option<f64>,
}

impl Curvature {
    fn of(is_convex: bool, is_concave: bool) -> Self {
        Self {
            is_convex,
            is_concave,
            ..Self::default()
        }
    }

    fn of_constant(value: f64) -> Self {
        Self {
            is_log_convex: value > 0.0,
            is_sum_of_squares: value >= 0.0,
            ..Self::of(true, true)
        }
    }

    fn is_affine(self) -> bool {
        self.is_convex && self.is_concave
    }

    fn times(self, factor: f64) -> Self {
        if factor > 0.0 {
            self
        } else {
            Self::of(self.is_concave, self.is_convex)
        }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            is_convex: self.is_convex && other.is_convex,
            is_concave: self.is_concave && other.is_concave,
            is_log_convex: self.is_log_convex && other.is_log_convex,
            is_sum_of_squares: self.is_sum_of_squares && other.is_sum_of_squares,
            product_degree: None,
        }
    }

    fn of_product(degree: f64) -> Self {
        Self {
            product_degree: Some(degree),
            ..Self::of(false, degree <= 1.0)
        }
    }

    fn exp(self) -> Self {
        Self {
            is_log_convex: self.is_convex,
            ..Self::of(self.is_convex, false)
        }
    }
}

/// The curvature of every node of a graph.
pub struct ConvexityRules {
    ranges: Vec<Bounds>,
    curvatures: Vec<Curvature>,
}

impl ConvexityRules {
    pub fn new(graph: &Graph, whole_box: &[Bounds]) -> Self {
        let mut rules = Self {
            ranges: graph.values(whole_box),
            curvatures: Vec::new(),
        };
        for id in 0..graph.size() {
            rules.curvatures.push(rules.of_node(graph, id));
        }
        rules
    }

    /// Whether `weight` times the node is convex.
    pub fn is_convex(&self, id: NodeId, weight: f64) -> bool {
        self.curvatures[id].times(weight).is_convex
    }

    /// An affine expression reaches its least value only on the edge of the box.
    fn is_positive(&self, id: NodeId) -> bool {
        let Bounds { low, high } = self.ranges[id];
        let curvature = self.curvatures[id];
        low > 0.0
            || curvature.is_log_convex
            || curvature.product_degree.is_some()
            || (curvature.is_affine() && low == 0.0 && high > 0.0)
    }

    fn product_degree(&self, id: NodeId) -> Option<f64> {
        let curvature = self.curvatures[id];
        let is_factor = curvature.is_concave && self.is_positive(id);
        curvature.product_degree.or(is_factor.then_some(1.0))
    }

    fn of_node(&self, graph: &Graph, id: NodeId) -> Curvature {
        if let Some(parts) = graph.linear_parts(id) {
            let weighted = parts.map(|(part, factor)| self.curvatures[part].times(factor));
            return weighted.reduce(Curvature::plus).unwrap_or_default();
        }
        match graph.node(id) {
            Node::Number(Constant(value)) => Curvature::of_constant(value),
            Node::Variable(_) => Curvature::of(true, true),
            Node::Unary(Unary::Exp, a) => self.curvatures[a].exp(),
            Node::Unary(Unary::Log, a) => {
                let inner = self.curvatures[a];
                Curvature::of(inner.is_log_convex, inner.is_concave && self.is_positive(a))
            }
            Node::Unary(Unary::Sqrt, a) => self.of_power(a, 0.5),
            Node::Unary(Unary::Power(Constant(exponent)), a) => self.of_power(a, exponent),
            Node::Binary(operation, a, b) => match (operation, graph.constant(a)) {
                (Binary::Multiply, _) if a == b => self.of_power(a, 2.0),
                (Binary::Multiply, _) => {
                    let degrees = self.product_degree(a).zip(self.product_degree(b));
                    degrees.map_or_else(Curvature::default, |(a, b)| Curvature::of_product(a + b))
                }
                (Binary::Divide, None) => {
                    let is_over_concave = self.curvatures[b].is_concave && self.is_positive(b);
                    Curvature::of(
                        self.curvatures[a].is_sum_of_squares && is_over_concave,
                        false,
                    )
                }
                (Binary::Divide, Some(numerator)) => self.of_power(b, -1.0).times(numerator),
                (Binary::Power, Some(base)) if base > 0.0 => {
                    self.curvatures[b].times(base.ln()).exp()
                }
                _ => Curvature::default(),
            },
            Node::Unary(Unary::Negate, _) => Curvature::default(),
        }
    }

    fn of_power(&self, base: NodeId, exponent: f64) -> Curvature {
        let inner = self.curvatures[base];
        let least = self.ranges[base].low;
        let is_even = whole(exponent).is_some_and(|power| power > 0 && power % 2 == 0);
        if is_even && (inner.is_affine() || (inner.is_convex && least >= 0.0)) {
            return Curvature {
                is_sum_of_squares: inner.is_affine() && exponent == 2.0,
                ..Curvature::of(true, false)
            };
        }
        if !self.is_positive(base) {
            return Curvature::default();
        }
        let is_log_convex = match exponent > 0.0 {
            true => inner.is_log_convex,
            false => self.product_degree(base).is_some(),
        };
        let product_degree = self
            .product_degree(base)
            .filter(|_| exponent > 0.0)
            .map(|degree| degree * exponent);
        let is_power_of_norm = inner.is_sum_of_squares && exponent >= 0.5;
        Curvature {
            is_convex: is_log_convex || is_power_of_norm || (inner.is_convex && exponent >= 1.0),
            is_concave: product_degree.is_some_and(|degree| degree <= 1.0),
            product_degree,
            is_log_convex,
            is_sum_of_squares: false,
        }
    }
}
