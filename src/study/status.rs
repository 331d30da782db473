//! How one solve of many ended.

use crate::error::{Error, Result};
use crate::message::Failure;
use serde::{Deserialize, Serialize};

/// How one solve of a sweep or a validation ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SolveStatus {
    /// With an equilibrium that passed the independent check.
    #[default]
    Solved,
    /// With a proof that there is none.
    Infeasible,
    /// Out of iterations, time or precision.
    NotConverged,
    /// Plans fit, but no calibrated one meets the chosen ε.
    RiskNotMet,
}

impl SolveStatus {
    /// An error that only concerns this solve, with its message. Any other ends the run.
    pub(crate) fn of(error: Error) -> Result<(Self, String)> {
        match error {
            Error::Infeasible { message, .. } => Ok((Self::Infeasible, message)),
            _ if error.is_not_converged() => Ok((Self::NotConverged, error.to_string())),
            _ if error.is_risk_not_met() => Ok((Self::RiskNotMet, error.to_string())),
            other => Err(other),
        }
    }
}

/// None if the time ran out. A step after the check then loses its own finding, and not the whole
/// result.
pub(super) fn unless_late<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::Failed(Failure::TimeLimit)) => Ok(None),
        outcome => outcome.map(Some),
    }
}
