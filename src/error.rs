//! Why a run stopped, and the exit code for each reason.

use std::path::Path;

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

    pub(crate) fn io(verb: &str, path: &Path, cause: std::io::Error) -> Self {
        Self::Io(format!("cannot {verb} {}: {cause}", path.display()))
    }
}

/// Returns an [`Error::Input`] with a formatted message.
macro_rules! refuse {
    ($($format:tt)*) => { return Err($crate::error::Error::Input(format!($($format)*)).into()) };
}
pub(crate) use refuse;
