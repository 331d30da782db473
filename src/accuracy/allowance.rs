//! A looser standard, for a point whose solver judged every entry by the largest.

use super::TINY;
use crate::linalg::{larger, smaller};

/// How far a small row or entry may be judged by the size of the whole point, and not by its own.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Allowance {
    /// The largest factor by which a length or a row's size may grow.
    pub lengths: f64,
    /// The same for the size of a gradient.
    pub gradients: f64,
}

impl Allowance {
    /// Each row and entry is judged by its own size.
    pub const NONE: Self = Self {
        lengths: 1.0,
        gradients: 1.0,
    };

    pub fn is_none(self) -> bool {
        self == Self::NONE
    }

    /// The size that stands for a length or a row's `own`, when the largest is `whole`.
    #[inline]
    pub fn length(self, own: f64, whole: f64) -> f64 {
        widened(own, self.lengths, whole)
    }

    /// The same for an entry of the gradient.
    #[inline]
    pub fn gradient(self, own: f64, whole: f64) -> f64 {
        widened(own, self.gradients, whole)
    }
}

#[inline]
fn widened(own: f64, factor: f64, whole: f64) -> f64 {
    let own = larger(own, TINY);
    larger(own, smaller(factor * own, whole))
}
