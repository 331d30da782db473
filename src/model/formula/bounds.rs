//! Interval arithmetic for proofs. Every result is rounded outwards, and an end may be infinite.
//!
//! An exact result is not widened, so a square is never below zero. The outcome is undefined
//! unless the operation is smooth at every value of its operands.

use super::graph::{Binary, Constant, Number, Unary, whole};
use std::ops::{Add, Div, Mul, Neg, Sub};

/// Below this size a product may have lost digits to underflow.
const UNDERFLOW: f64 = 1e-290;
/// libm's exp, log and pow are right to within one unit in the last place. This allows four.
const LIBRARY_ERROR: f64 = 4.0 * f64::EPSILON;

/// A number that encloses the values of an expression over a cell.
pub trait Enclosing:
    Copy + From<f64> + Neg<Output = Self> + Add<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    fn exp(self) -> Self;
    fn ln(self) -> Self;
    fn power(self, exponent: f64) -> Self;
    /// The square root of a value that is known not to be negative. It may be zero.
    fn root(self) -> Self;
    fn bounds(self) -> Bounds;

    /// True if the value is above zero throughout the cell, apart from an edge of the range.
    fn is_positive(self) -> bool {
        self.bounds().low > 0.0
    }
}

impl<T: Enclosing> Number for T {
    fn of_one(operation: Unary, a: Self) -> Self {
        match operation {
            Unary::Negate => -a,
            Unary::Exp => a.exp(),
            Unary::Log => a.ln(),
            Unary::Sqrt => a.power(0.5),
            Unary::Power(Constant(exponent)) => a.power(exponent),
        }
    }

    fn of_two(operation: Binary, a: Self, b: Self) -> Self {
        match operation {
            Binary::Add => a + b,
            Binary::Subtract => a + -b,
            Binary::Multiply => a * b,
            Binary::Divide => a / b,
            Binary::Power => (a.ln() * b).exp(),
        }
    }
}

/// The values from `low` to `high`. Both are NaN if the expression may be undefined.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Bounds {
    pub low: f64,
    pub high: f64,
}

/// The largest float that is not above `rounded` + `error`.
fn rounded_down(rounded: f64, error: f64) -> f64 {
    if rounded == f64::INFINITY {
        f64::MAX
    } else if error < 0.0 {
        rounded.next_down()
    } else {
        rounded
    }
}

/// The error of the sum is Knuth's TwoSum.
fn sum_down(a: f64, b: f64) -> f64 {
    let sum = a + b;
    let from_b = sum - a;
    rounded_down(sum, (a - (sum - from_b)) + (b - from_b))
}

/// A lower bound on a product or a quotient of a and b that has underflowed.
fn below_underflow(a: f64, b: f64) -> f64 {
    if (a > 0.0) == (b > 0.0) {
        0.0
    } else {
        -UNDERFLOW
    }
}

/// An infinite end is never reached, so zero times it is zero.
fn product_down(a: f64, b: f64) -> f64 {
    let product = a * b;
    if a == 0.0 || b == 0.0 {
        0.0
    } else if product.abs() < UNDERFLOW {
        below_underflow(a, b)
    } else {
        rounded_down(product, a.mul_add(b, -product))
    }
}

/// For b above zero.
fn quotient_down(a: f64, b: f64) -> f64 {
    let quotient = a / b;
    if a == 0.0 {
        0.0
    } else if quotient.abs() < UNDERFLOW {
        below_underflow(a, b)
    } else {
        rounded_down(quotient, (-quotient).mul_add(b, a))
    }
}

impl Bounds {
    pub const UNDEFINED: Self = Self::new(f64::NAN, f64::NAN);
    pub const ZERO: Self = Self::new(0.0, 0.0);
    pub const ONE: Self = Self::new(1.0, 1.0);

    pub const fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    pub fn is_defined(self) -> bool {
        self.low <= self.high
    }

    pub fn holds_zero(self) -> bool {
        self.low <= 0.0 && self.high >= 0.0
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn midpoint(self) -> f64 {
        self.low.midpoint(self.high)
    }

    /// For two enclosures of the same values. An undefined `other` is ignored.
    pub fn within(self, other: Self) -> Self {
        if !self.is_defined() {
            return self;
        }
        Self::new(self.low.max(other.low), self.high.min(other.high))
    }

    /// Around a value that libm has computed.
    fn around(value: f64) -> Self {
        let finite = value.clamp(f64::MIN, f64::MAX);
        let error = LIBRARY_ERROR * finite.abs() + UNDERFLOW;
        Self::new(finite - error, finite + error)
    }

    /// For a base that is not negative.
    pub(super) fn power_of_point(base: f64, exponent: f64) -> Self {
        let value = libm::pow(base, exponent);
        if base == 1.0 || (value == 0.0 && (base == 0.0 || base == f64::INFINITY)) {
            return value.into();
        }
        Self::around(value).within(Self::new(0.0, f64::INFINITY))
    }

    /// For bounds that are not negative. The ends themselves may be singular.
    pub(super) fn power_of_magnitudes(self, exponent: f64) -> Self {
        let at_low = Self::power_of_point(self.low, exponent);
        let at_high = Self::power_of_point(self.high, exponent);
        if exponent > 0.0 {
            Self::new(at_low.low, at_high.high)
        } else {
            Self::new(at_high.low, at_low.high)
        }
    }

    /// The same for the logarithm.
    pub(super) fn ln_of_magnitudes(self) -> Self {
        let ln = |end: f64| match end {
            1.0 => Self::ZERO,
            _ => Self::around(libm::log(end)),
        };
        Self::new(ln(self.low).low, ln(self.high).high)
    }
}

impl From<f64> for Bounds {
    fn from(value: f64) -> Self {
        if value.is_finite() {
            Self::new(value, value)
        } else {
            Self::UNDEFINED
        }
    }
}

impl Neg for Bounds {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(-self.high, -self.low)
    }
}

impl Add for Bounds {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(
            sum_down(self.low, other.low),
            -sum_down(-self.high, -other.high),
        )
    }
}

impl Sub for Bounds {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Bounds {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        if !self.is_defined() || !other.is_defined() {
            return Self::UNDEFINED;
        }
        let least = |a: Self, b: Self| {
            // The least product has an end of `a`, and the end of `b` that its sign picks.
            let with = |end: f64| product_down(end, if end >= 0.0 { b.low } else { b.high });
            with(a.low).min(with(a.high))
        };
        Self::new(least(self, other), -least(-self, other))
    }
}

impl Div for Bounds {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        if !self.is_defined() || !other.is_defined() || other.holds_zero() {
            return Self::UNDEFINED;
        }
        if other.high < 0.0 {
            return -self / -other;
        }
        let least = |a: f64| quotient_down(a, if a >= 0.0 { other.high } else { other.low });
        Self::new(least(self.low), -least(-self.high))
    }
}

impl Enclosing for Bounds {
    fn exp(self) -> Self {
        let exp = |end: f64| match end {
            0.0 => Self::ONE,
            _ => Self::around(libm::exp(end)),
        };
        Self::new(exp(self.low).low, exp(self.high).high).within(Self::new(0.0, f64::INFINITY))
    }

    fn ln(self) -> Self {
        if self.low > 0.0 {
            self.ln_of_magnitudes()
        } else {
            Self::UNDEFINED
        }
    }

    fn power(self, exponent: f64) -> Self {
        if !self.is_defined() || (exponent < 0.0 && self.holds_zero()) {
            return Self::UNDEFINED;
        }
        match whole(exponent) {
            Some(0) => Self::ONE,
            Some(1) => self,
            _ if self.low > 0.0 => self.power_of_magnitudes(exponent),
            None => Self::UNDEFINED,
            Some(even) if even % 2 == 0 => {
                let largest = self.high.max(-self.low);
                Self::new((-self.high).max(0.0), largest).power_of_magnitudes(exponent)
            }
            Some(_) if self.high < 0.0 => -(-self).power_of_magnitudes(exponent),
            Some(_) => Self::new(
                -Self::power_of_point(self.low.abs(), exponent).high,
                Self::power_of_point(self.high.abs(), exponent).high,
            ),
        }
    }

    fn root(self) -> Self {
        if !self.is_defined() {
            return self;
        }
        Self::new(self.low.max(0.0), self.high.max(0.0)).power_of_magnitudes(0.5)
    }

    fn bounds(self) -> Bounds {
        self
    }
}
