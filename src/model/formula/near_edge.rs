//! Encloses a function of one variable up to an edge of its range, or out to infinity.
//!
//! There the terms of an expression may vanish or grow without bound, and intervals alone would
//! give 0/0 or ∞ − ∞. So each value keeps its leading power of t, which is the distance from a finite
//! edge, or from zero on an infinite side. The second derivative of x log x is computed as
//! 1/x + 1/x − x/x², and comes out as t⁻¹ (1 + 1 − 1).

use super::bounds::{Bounds, Enclosing};
use std::ops::{Add, Div, Mul, Neg};

/// Orders are sums of a formula's exponents. Two that differ by this little are the same sum, taken
/// in another sequence.
const SAME_ORDER: f64 = 1e-12;

/// constant + t^order · factor.
#[derive(Debug, Clone, Copy)]
pub struct NearEdge {
    /// One number, up to rounding.
    constant: Bounds,
    order: f64,
    factor: Bounds,
    /// The values of t: from zero, which is left out, or up to infinity. One in a constant.
    distances: Bounds,
}

impl NearEdge {
    /// The variable itself, as it runs from `edge` to `inner`. If the edge is infinite, `inner` is
    /// on the same side of zero.
    pub fn variable(edge: f64, inner: f64) -> Self {
        let (constant, direction, distances) = if edge.is_finite() {
            let way = Bounds::from(inner) - Bounds::from(edge);
            let length = way.high.max(-way.low);
            (edge, (inner - edge).signum(), Bounds::new(0.0, length))
        } else {
            (0.0, edge.signum(), Bounds::new(inner.abs(), f64::INFINITY))
        };
        Self {
            constant: constant.into(),
            order: 1.0,
            factor: direction.into(),
            distances,
        }
    }

    fn of_constant(constant: Bounds) -> Self {
        Self {
            constant,
            order: 0.0,
            factor: Bounds::ZERO,
            distances: Bounds::ONE,
        }
    }

    fn is_constant(self) -> bool {
        self.factor == Bounds::ZERO
    }

    /// t^order · factor, with the same t.
    fn term(self, order: f64, factor: Bounds) -> Self {
        Self {
            constant: Bounds::ZERO,
            order,
            factor,
            distances: self.distances,
        }
    }

    fn power_of_distance(self, exponent: f64) -> Bounds {
        if exponent.abs() <= SAME_ORDER {
            return Bounds::ONE;
        }
        self.distances.power_of_magnitudes(exponent)
    }

    /// Adds t^order · factor. The power that is larger near the edge leads.
    fn plus_term(self, order: f64, factor: Bounds) -> Self {
        let leading = if self.distances.low == 0.0 {
            self.order.min(order)
        } else {
            self.order.max(order)
        };
        let own = self.factor * self.power_of_distance(self.order - leading);
        Self {
            order: leading,
            factor: own + factor * self.power_of_distance(order - leading),
            ..self
        }
    }

    /// The same value as one term. A constant that is zero up to rounding counts as zero: the edge
    /// of the range is then the edge of a root or a logarithm.
    fn as_term(self) -> Self {
        if self.is_constant() {
            return self.term(0.0, self.constant);
        }
        let term = self.term(self.order, self.factor);
        if self.constant.holds_zero() {
            term
        } else {
            term.plus_term(0.0, self.constant)
        }
    }

    fn scaled(self, scale: impl Fn(Bounds) -> Bounds) -> Self {
        Self {
            constant: scale(self.constant),
            factor: scale(self.factor),
            ..self
        }
    }

    /// `of_factor` raises a factor to the `exponent`.
    fn raised(self, exponent: f64, of_factor: impl Fn(Bounds) -> Bounds) -> Self {
        if self.is_constant() {
            return Self::of_constant(of_factor(self.constant));
        }
        let base = self.as_term();
        base.term(base.order * exponent, of_factor(base.factor))
    }
}

impl From<f64> for NearEdge {
    fn from(value: f64) -> Self {
        Self::of_constant(value.into())
    }
}

impl Neg for NearEdge {
    type Output = Self;

    fn neg(self) -> Self {
        self.scaled(Bounds::neg)
    }
}

impl Add for NearEdge {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let varying = match (self.is_constant(), other.is_constant()) {
            (true, _) => other,
            (_, true) => self,
            _ => self.plus_term(other.order, other.factor),
        };
        Self {
            constant: self.constant + other.constant,
            ..varying
        }
    }
}

impl Mul for NearEdge {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        if other.is_constant() {
            return self.scaled(|part| part * other.constant);
        }
        if self.is_constant() {
            return other.scaled(|part| part * self.constant);
        }
        let (left, right) = (self.as_term(), other.as_term());
        left.term(left.order + right.order, left.factor * right.factor)
    }
}

impl Div for NearEdge {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        if other.is_constant() {
            return self.scaled(|part| part / other.constant);
        }
        let (left, right) = (self.as_term(), other.as_term());
        right.term(left.order - right.order, left.factor / right.factor)
    }
}

impl Enclosing for NearEdge {
    fn exp(self) -> Self {
        if self.is_constant() {
            return Self::of_constant(self.constant.exp());
        }
        self.term(0.0, self.bounds().exp())
    }

    fn ln(self) -> Self {
        if self.is_constant() {
            return Self::of_constant(self.constant.ln());
        }
        let argument = self.as_term();
        let of_power = Bounds::from(argument.order) * self.distances.ln_of_magnitudes();
        self.term(0.0, of_power + argument.factor.ln())
    }

    fn power(self, exponent: f64) -> Self {
        self.raised(exponent, |factor| factor.power(exponent))
    }

    fn root(self) -> Self {
        self.raised(0.5, Bounds::root)
    }

    fn bounds(self) -> Bounds {
        self.constant + self.factor * self.power_of_distance(self.order)
    }

    fn is_positive(self) -> bool {
        self.bounds().low > 0.0 || self.as_term().factor.low > 0.0
    }
}
