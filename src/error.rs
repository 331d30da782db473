//! Why a run stopped. The library's calls turn this into the public `api::Error`.

use crate::message::{Failure, Side};
use std::path::Path;

/// The text names the place, the cause and the mend.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    /// A file could not be read or written.
    #[error("{0}")]
    Io(String),
    /// A data file or an argument is wrong.
    #[error("{0}")]
    Input(String),
    /// A key of the scenario is wrong.
    #[error("{message}")]
    Key { key: String, message: String },
    /// It is proved that no point meets the constraints. `rows` is empty if an agent's own set is.
    #[error("{message}")]
    Infeasible {
        message: String,
        rows: Vec<ConflictingRow>,
    },
    /// The numerics gave no result.
    #[error("{0}")]
    Failed(Failure),
    /// A check was not passed.
    #[error("{0}")]
    Check(String),
    #[error("cancelled")]
    Cancelled,
}

/// A coupling row that takes part in a proof of infeasibility.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ConflictingRow {
    /// The constraint's name.
    pub constraint: String,
    /// Its side.
    pub side: Side,
    /// Its row, counted from 1.
    pub row: usize,
    /// On groups, the name of its limit.
    pub limit_name: Option<String>,
    /// On groups, its place among that limit's rows, counted from 1.
    pub entry: Option<usize>,
    /// Its sample, counted from 1. None for a deterministic row.
    pub sample: Option<u64>,
    /// The value of that side as the scenario gives it, less any base load, with nothing tightened.
    pub limit: f64,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Whether the solver ran out of iterations, time or precision.
    pub fn is_not_converged(&self) -> bool {
        matches!(self, Self::Failed(failure) if failure.stop_reason().is_some())
    }

    /// Whether plans fit, but none that meets the chosen risk.
    pub fn is_risk_not_met(&self) -> bool {
        matches!(self, Self::Failed(Failure::RiskNotMet { .. }))
    }

    /// Whether a best-effort plan can stand in.
    pub fn is_lack_of_room(&self) -> bool {
        matches!(self, Self::Infeasible { .. }) || self.is_risk_not_met()
    }

    pub fn is_about(&self, wanted: &str) -> bool {
        matches!(self, Self::Key { key, .. } if key == wanted)
    }

    pub fn is_unbounded(&self) -> bool {
        matches!(self, Self::Failed(Failure::Unbounded { .. }))
    }

    pub(crate) fn io(verb: &str, path: &Path, cause: std::io::Error) -> Self {
        Self::Io(format!("cannot {verb} {}: {cause}", path.display()))
    }
}

impl Failure {
    pub fn into_error(self) -> Error {
        Error::Failed(self)
    }
}

pub fn out_of_precision() -> Error {
    Failure::Rounding.into_error()
}

/// Returns an [`Error::Input`] with a formatted message.
macro_rules! refuse {
    ($($format:tt)*) => { return Err($crate::error::Error::Input(format!($($format)*)).into()) };
}
pub(crate) use refuse;
