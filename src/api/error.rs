//! The errors that the library's calls return, and the exit code for each.

use crate::error::{ConflictingRow, Error as Cause};
use crate::message::{Failure, StopReason};

/// Why no result could be given. The text names the place, the cause and the mend.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read or written.
    #[error("{0}")]
    Io(String),
    /// The scenario, a data file or an argument is wrong.
    #[error("{0}")]
    Input(String),
    /// It is proved that no point meets the constraints.
    #[error("infeasible: {0}")]
    Infeasible(String),
    /// The costs fall without end, so there is no equilibrium.
    #[error("unbounded: {0}")]
    Unbounded(String),
    /// The solver ran out of iterations, time or precision.
    #[error("not converged: {0}")]
    NotConverged(String),
    /// A check or a target was not met.
    #[error("{0}")]
    Check(String),
    /// [`Control::cancel`](crate::Control::cancel) was called.
    #[error("cancelled")]
    Cancelled,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// The exit code that the command line gives for this error.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Io(_) => 1,
            Self::Input(_) | Self::Unbounded(_) => 2,
            Self::Infeasible(_) => 3,
            Self::NotConverged(_) => 4,
            Self::Check(_) => 5,
            // As a shell reports an interrupt.
            Self::Cancelled => 130,
        }
    }
}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        let message = cause.to_string();
        match cause {
            Cause::Io(_) => Self::Io(message),
            Cause::Infeasible { .. } => Self::Infeasible(message),
            Cause::Check(_) => Self::Check(message),
            Cause::Cancelled => Self::Cancelled,
            Cause::Failed(_) if cause.is_not_converged() => Self::NotConverged(message),
            Cause::Failed(_) if cause.is_unbounded() => Self::Unbounded(message),
            Cause::Failed(_) if cause.is_risk_not_met() => Self::Check(message),
            Cause::Input(_) | Cause::Key { .. } | Cause::Failed(_) => Self::Input(message),
        }
    }
}

/// An [`Error`] with the facts behind its text, from
/// [`Scenario::solve_with_details`](crate::Scenario::solve_with_details).
///
/// ```
/// use gne_robust::{Constraint, Game, Scenario, Side};
///
/// // Ten agents need 1 each, and the cable carries 5.
/// let scenario = Scenario::new(Game::wardrop(10, 1, 1.0, 0.0))
///     .bounds(1.0, 2.0)
///     .constraint(Constraint::on_sum().named("cable").upper(5.0));
/// let failure = scenario.solve_with_details().unwrap_err();
/// let row = &failure.conflicting_rows()[0];
/// assert_eq!((&row.constraint[..], row.side, row.limit), ("cable", Side::Upper, 5.0));
/// assert_eq!(failure.error().exit_code(), 3);
/// ```
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{}", self.error())]
pub struct DetailedError(pub(super) Cause);

impl DetailedError {
    /// Its kind and its text.
    pub fn error(&self) -> Error {
        self.0.clone().into()
    }

    /// The coupling rows that cannot hold together. Empty unless they make the scenario infeasible.
    pub fn conflicting_rows(&self) -> &[ConflictingRow] {
        match &self.0 {
            Cause::Infeasible { rows, .. } => rows,
            _ => &[],
        }
    }

    /// What stopped the solver, if it did not converge.
    pub fn stop_reason(&self) -> Option<StopReason> {
        match &self.0 {
            Cause::Failed(failure) => failure.stop_reason(),
            _ => None,
        }
    }

    /// The scenario key that is wrong, such as `constraints[2].upper`, if one is.
    pub fn key(&self) -> Option<&str> {
        match &self.0 {
            Cause::Key { key, .. } => Some(key),
            _ => None,
        }
    }

    /// In an unbounded game, the position in x of the entry that runs off fastest, counted from 0.
    pub fn unbounded_entry(&self) -> Option<usize> {
        match &self.0 {
            Cause::Failed(Failure::Unbounded { position, .. }) => Some(*position),
            _ => None,
        }
    }
}

impl From<DetailedError> for Error {
    fn from(detailed: DetailedError) -> Self {
        detailed.0.into()
    }
}
