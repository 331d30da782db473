//! Coupling constraints that are built in code.

use super::Values;
use crate::samples::On;
use crate::scenario::schema::ConstraintKeys;

/// A block of shared limits, lower ≤ A z ≤ upper. Any of the three may be [`Values::samples`].
#[derive(Clone)]
#[must_use]
pub struct Constraint(pub(super) ConstraintKeys);

impl Constraint {
    fn on(on: On) -> Self {
        Self(ConstraintKeys {
            name: None,
            on,
            matrix: None,
            lower: None,
            upper: None,
        })
    }

    /// z is the mean of the agents' decisions.
    pub fn on_aggregate() -> Self {
        Self::on(On::Aggregate)
    }

    /// z is their total.
    pub fn on_sum() -> Self {
        Self::on(On::Sum)
    }

    /// z is all of x, agent after agent.
    pub fn on_joint() -> Self {
        Self::on(On::Joint)
    }

    /// What outputs and errors call the block.
    pub fn named(self, name: &str) -> Self {
        Self(ConstraintKeys {
            name: Some(name.into()),
            ..self.0
        })
    }

    /// A. The default is the identity.
    pub fn matrix(self, matrix: impl Into<Values>) -> Self {
        Self(ConstraintKeys {
            matrix: Some(matrix.into().0),
            ..self.0
        })
    }

    /// The lower side.
    pub fn lower(self, lower: impl Into<Values>) -> Self {
        Self(ConstraintKeys {
            lower: Some(lower.into().0),
            ..self.0
        })
    }

    /// The upper side.
    pub fn upper(self, upper: impl Into<Values>) -> Self {
        Self(ConstraintKeys {
            upper: Some(upper.into().0),
            ..self.0
        })
    }
}
