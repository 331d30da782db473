//! The two sides of a constraint, as messages and results name them.

use serde::{Deserialize, Serialize};

/// Which side of lower ≤ A z ≤ upper a row comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// lower ≤ A z.
    Lower,
    /// A z ≤ upper.
    Upper,
}

impl Side {
    /// The sign that turns the side into a row a·z ≤ b.
    #[inline]
    pub(crate) fn sign(self) -> f64 {
        if self == Self::Lower { -1.0 } else { 1.0 }
    }

    pub(crate) fn name(self) -> &'static str {
        if self == Self::Lower {
            "lower"
        } else {
            "upper"
        }
    }
}
