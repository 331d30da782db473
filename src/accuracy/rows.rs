//! The scale that a row's errors are divided by, and the violation that it is allowed.

use super::{Allowance, FEASIBLE, LEAST_FRACTION, ROUNDING, TARGET_RESIDUAL};
use crate::linalg::{larger, smaller};

/// A violated sample raises the risk, so a sampled row may be violated by at most this fraction of
/// the ball's radius.
const FRACTION_OF_RADIUS: f64 = 1e-6;
/// However small the ball, a sampled row may be violated by this fraction of its size. That is ten
/// times the solvers' target residual.
const LEAST_ALLOWED: f64 = 1e-11;

/// The scale of a coupling row's errors, and its absolute feasibility tolerance.
#[derive(Debug, Clone, Copy)]
pub struct RowSize {
    pub size: f64,
    pub allowed_violation: f64,
}

impl RowSize {
    pub fn deterministic(size: f64) -> Self {
        Self {
            size,
            allowed_violation: FEASIBLE * size,
        }
    }

    /// `least_size` is that of [`least_row_size`], and `radius` that of the ball.
    pub fn sampled(size: f64, least_size: f64, radius: f64, allowance: Allowance) -> Self {
        if !allowance.is_none() {
            return Self::deterministic(size);
        }
        let least = larger(LEAST_ALLOWED * size, FEASIBLE * least_size);
        Self {
            size,
            allowed_violation: smaller(larger(FRACTION_OF_RADIUS * radius, least), FEASIBLE * size),
        }
    }
}

/// A lower bound on a row's size, so that a relative error makes sense when its terms are near
/// zero. `typical` is the size of its terms when each entry has its typical size. `constant` is the
/// part that does not depend on x. It counts as zero below `negligible` times `typical`.
pub fn least_row_size(typical: f64, constant: f64, negligible: f64) -> f64 {
    // A prohibitive cost makes an entry's typical size huge. A limit on it must hold all the same.
    let most = if constant > negligible * typical {
        constant / LEAST_FRACTION
    } else {
        f64::INFINITY
    };
    smaller(LEAST_FRACTION * typical, most)
}

/// True if a row's `side` is as small as the rounding error of a difference, such as 0.1 + 0.2 −
/// 0.3.
pub fn may_mean_zero(side: f64) -> bool {
    side != 0.0 && side.abs() <= ROUNDING
}

/// Such a side is zero if it is also negligible beside the `terms` of its row, with each entry at its
/// natural size. In units that are all tiny, it is not.
pub fn means_zero(side: f64, terms: f64) -> bool {
    may_mean_zero(side) && side.abs() <= TARGET_RESIDUAL * terms
}
