//! How well a game is known to be monotone.

use serde::{Deserialize, Serialize};

/// How well a game is known to be monotone. The a priori and support bounds need it to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Monotonicity {
    /// By the eigenvalues of a constant Jacobian, the rules of convex analysis, or interval arithmetic.
    Proved,
    /// The scenario says so, and no test contradicts it.
    Declared,
    /// There is neither a proof nor a counterexample. Those two bounds are only conditional.
    Tested,
    /// The Jacobian fails at some point, or the same constraints gave two equilibria.
    Refuted,
}

impl Monotonicity {
    /// Whether a certificate may rest on it.
    pub(crate) fn is_relied_on(self) -> bool {
        matches!(self, Self::Proved | Self::Declared)
    }

    /// The one of the two that claims less.
    pub(crate) fn or_weaker(self, other: Self) -> Self {
        if other as u8 > self as u8 {
            other
        } else {
            self
        }
    }
}

/// Where a game is not monotone. An eigenvalue is the least of the symmetric part of F's Jacobian.
#[derive(Debug, Clone)]
pub enum Counterexample {
    Jacobian {
        point: Vec<f64>,
        eigenvalue: f64,
    },
    /// In a Nash game under a price curve, with the agents' values of this entry far apart.
    AgentsDiffer {
        entry: usize,
        aggregate: f64,
        eigenvalue: f64,
    },
    PriceFalls {
        entry: usize,
        aggregate: f64,
        slope: f64,
    },
}

/// What a search over all of X comes to.
pub(super) enum Finding {
    Proved,
    Undecided,
    Refuted(Counterexample),
}
