//! How accurate a number must be: the tolerances that modules share, the scale that each row's
//! error is divided by, and the scaling of a problem's variables.

mod allowance;
mod rows;
mod scaling;
mod terms;
mod tolerances;

pub use allowance::Allowance;
pub use rows::{RowSize, least_row_size, may_mean_zero, means_zero};
pub use scaling::Scaling;
pub use terms::{Terms, affine_terms};
pub use tolerances::*;
