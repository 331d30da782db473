//! Bounds on the risk, the compression set, the holdout count, and the independent check.

pub mod bounds;
mod check;
mod compression;

mod counts;
mod holdout;
mod inputs;

mod record;
mod stored;

pub use check::{Claim, check};
pub use compression::Compression;
pub use counts::{Bounds, Sizes};
pub use holdout::{Cuts, count_cuts, count_deep_cuts};
pub use inputs::{APrioriBound, BoundInputs, planned_samples, too_few_samples};
pub use record::{
    APosteriori, APriori, Betas, CertificateKind, Certificates, Holdout, Quoted, Target,
};
