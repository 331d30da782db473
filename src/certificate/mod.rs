//! Bounds on the risk, the support, the compression set, the holdout, and the independent check.

pub mod bounds;
mod calibrated;
mod check;
mod compression;

mod counts;
mod holdout;
mod inputs;

mod plan;
mod record;
mod rerun;
mod stored;
mod support;

pub use calibrated::{Calibrated, is_fitting};
pub use check::{Claim, check};
pub use counts::{Bounds, Sizes};
pub use holdout::{Cuts, count_cuts, count_deep_cuts, deepest_cuts, reaches};
pub use inputs::{BoundInputs, SampleSets};
pub use plan::{APrioriBound, planned_samples, too_few_samples};
pub use record::{
    APosteriori, APriori, Betas, CertificateKind, Certificates, Conditional, Holdout, Quoted,
    Support, Target,
};
pub use rerun::Rerun;
pub use support::{OnSupport, unsupported_row};
