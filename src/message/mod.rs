//! The words for what the numerical modules find.
//!
//! Those modules name a cause, and know nothing of scenario keys. The sentence that says which key
//! mends it stands here.

mod advice;
mod failure;
mod side;
mod warning;

pub use advice::Advice;
pub use failure::{EmptySet, Failure, StopReason};
pub use side::Side;
pub use warning::Warning;
