//! Looser tolerances, for a point whose solver measured every error against the largest entry.

use super::TINY;
use crate::linalg::{larger, smaller};

/// The errors of a small row or entry may be divided by a larger scale than its own, up to that of
/// the whole point. These factors limit how much larger.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Allowance {
    /// The largest factor by which the scale of an entry or a row may grow.
    pub entries: f64,
    /// The same for the size of a gradient.
    pub gradients: f64,
}

impl Allowance {
    /// Each row and entry is judged by its own size.
    pub const NONE: Self = Self {
        entries: 1.0,
        gradients: 1.0,
    };

    pub fn is_none(self) -> bool {
        self == Self::NONE
    }

    /// The scale to use for an entry or a row whose `own` scale is given, when the largest is
    /// `whole`.
    #[inline]
    pub fn scale(self, own: f64, whole: f64) -> f64 {
        widened(own, self.entries, whole)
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
