//! Planning day after day, with a bound on the number of cut plans that holds on any data.

mod balance;
mod day;
mod record;
mod score;

pub use balance::{Policy, Standing, Terms};
pub use day::{DayOfRoll, DayStatus, Measurement, RollDay};
pub use record::{RollMonth, RollRecord, RollTiming};
pub use score::{MeasuredRow, PlannedRow, Score, reaches_of_limits};
