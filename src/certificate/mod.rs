//! Bounds on the risk, the compression set, the holdout count, and the independent check.

mod binomial;
pub mod bounds;
mod check;
mod compression;
mod holdout;
mod optimality;
mod record;

pub use check::{Claim, check};
pub use compression::compress;
pub use holdout::{Cuts, count_cuts};
pub use record::{APosteriori, APriori, Certificates, Grounds, Holdout, Target};
