//! The mean value form of a function of one variable: f(cell) lies in f(c) + f'(cell)(cell − c).
//!
//! Plain interval arithmetic overestimates in proportion to the cell's width when terms cancel.
//! This form does so in proportion to its square.

use super::bounds::{Bounds, Enclosing};
use std::ops::{Add, Div, Mul, Neg};

#[derive(Debug, Clone, Copy)]
pub struct Centred {
    values: Bounds,
    at_centre: Bounds,
    slopes: Bounds,
    /// The cell less its centre. Zero in a constant.
    offsets: Bounds,
}

impl Centred {
    /// The variable itself, on a finite `cell`.
    pub fn variable(cell: Bounds) -> Self {
        let at_centre = Bounds::from(cell.midpoint());
        Self {
            values: cell,
            at_centre,
            slopes: Bounds::ONE,
            offsets: cell - at_centre,
        }
    }

    fn new(values: Bounds, at_centre: Bounds, slopes: Bounds, offsets: Bounds) -> Self {
        Self {
            values: values.within(at_centre + slopes * offsets),
            at_centre,
            slopes,
            offsets,
        }
    }

    /// The chain rule, for a function whose `derivative` over the values is given.
    fn composed(self, function: impl Fn(Bounds) -> Bounds, derivative: Bounds) -> Self {
        Self::new(
            function(self.values),
            function(self.at_centre),
            derivative * self.slopes,
            self.offsets,
        )
    }

    fn combined(
        self,
        other: Self,
        operation: fn(Bounds, Bounds) -> Bounds,
        slopes: Bounds,
    ) -> Self {
        let offsets = if self.offsets == Bounds::ZERO {
            other.offsets
        } else {
            self.offsets
        };
        Self::new(
            operation(self.values, other.values),
            operation(self.at_centre, other.at_centre),
            slopes,
            offsets,
        )
    }
}

impl From<f64> for Centred {
    fn from(value: f64) -> Self {
        Self {
            values: value.into(),
            at_centre: value.into(),
            slopes: Bounds::ZERO,
            offsets: Bounds::ZERO,
        }
    }
}

impl Neg for Centred {
    type Output = Self;

    fn neg(self) -> Self {
        Self {
            values: -self.values,
            at_centre: -self.at_centre,
            slopes: -self.slopes,
            offsets: self.offsets,
        }
    }
}

impl Add for Centred {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.combined(other, Bounds::add, self.slopes + other.slopes)
    }
}

impl Mul for Centred {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let slopes = self.slopes * other.values + self.values * other.slopes;
        self.combined(other, Bounds::mul, slopes)
    }
}

impl Div for Centred {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let slopes = (self.slopes - self.values / other.values * other.slopes) / other.values;
        self.combined(other, Bounds::div, slopes)
    }
}

impl Enclosing for Centred {
    fn exp(self) -> Self {
        self.composed(Bounds::exp, self.values.exp())
    }

    fn ln(self) -> Self {
        self.composed(Bounds::ln, Bounds::ONE / self.values)
    }

    fn power(self, exponent: f64) -> Self {
        let derivative = Bounds::from(exponent) * self.values.power(exponent - 1.0);
        self.composed(|base| base.power(exponent), derivative)
    }

    fn root(self) -> Self {
        self.composed(Bounds::root, Bounds::from(0.5) / self.values.root())
    }

    fn bounds(self) -> Bounds {
        self.values
    }
}
