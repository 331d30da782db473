//! Every command as a typed call, and the parts that a scenario is built from in code.

mod arguments;
mod batch;
mod certify;
mod constraint;
mod error;
mod fleet;
mod game;
mod overrides;
mod plan;
mod roll;
mod scenario;
mod solve;
mod stored;
mod sweep;
mod validate;
mod values;

pub use arguments::{MOST_SOLVES, PROBABILITIES};
pub use batch::{Merged, merge};
pub use certify::Counts;
pub use constraint::Constraint;
pub(crate) use error::Result;
pub use error::{DetailedError, Error};
pub use fleet::{Batteries, Horizon, Quantity, Vehicles};
pub use game::Game;
pub use overrides::{Flag, Overrides};
pub use plan::Plan;
pub use roll::{Roll, RollOptions};
pub use scenario::Scenario;
pub use solve::Solution;
pub(crate) use solve::Wishes;
pub use stored::{Certified, StoredResult};
pub use sweep::{Sweep, SweepGrid};
pub use validate::Validation;
pub use values::Values;
