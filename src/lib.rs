//! Generalised Nash and Wardrop equilibria under sampled constraints, with certified regions of
//! deviation.
//!
//! Build a [`Scenario`] from a [`Game`] and [`Constraint`]s, or read one from TOML. For a game of
//! your own, implement [`PseudoGradient`]. Every command of `gne-robust` is a call:
//!
//! - [`Scenario::solve`] gives a [`Solution`]: x, facets, multipliers and [`Certificates`].
//! - [`Scenario::plan`], [`Scenario::sweep`] and [`Scenario::validate`] take a scenario too.
//! - [`Scenario::roll`] plans day after day, with a guarantee that holds on any data.
//! - [`StoredResult`] verifies, certifies and reports what a solve has written.
//! - [`Counts`] works out a bound with no scenario.
//!
//! A [`Control`] hears the progress of a long call, and cancels it.
//!
//! The method is that of Pantazis, Fele and Margellos, "A priori data-driven robustness guarantees
//! on strategic deviations from generalised Nash equilibria", arXiv 2304.05308.

#![warn(missing_docs)]

mod accuracy;
mod agents;
mod api;
#[doc(hidden)]
pub mod binding;
mod binomial;
mod certificate;
mod cli;
mod control;
mod data;
mod error;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod linalg;
mod message;
mod model;
mod output;
mod polytope;
mod region;
mod samples;
mod scenario;
mod selection;
mod solver;
mod store;
mod study;
mod text;

pub use api::{
    Batteries, Certified, Constraint, Counts, DetailedError, Error, Game, Horizon, Merged,
    Overrides, Plan, Quantity, Roll, RollOptions, Scenario, Solution, StoredResult, Sweep,
    SweepGrid, Validation, Values, Vehicles, merge,
};
pub use certificate::{
    APosteriori, APriori, Bounds, Calibrated, CertificateKind, Certificates, Conditional, Holdout,
    Quoted, Support, Target,
};
pub use control::{Control, Progress, Stage};
pub use error::ConflictingRow;
pub use message::{StopReason, Warning};
pub use model::{Monotonicity, PseudoGradient};
/// The version of ndarray whose arrays go in and out.
pub use ndarray;
pub use output::report::Report;
pub use output::summary::Description;
pub use output::{AgentAccount, BatteryStep, GroupPrice};
pub use region::Norm;
pub use samples::Side;
pub use selection::Relaxation;
pub use store::Shard;
pub use study::roll::{
    DayOfRoll, DayStatus, Measurement, Policy, RollDay, RollMonth, RollRecord, RollTiming,
};
pub use study::sweep::{SweepPoint, SweepRecord};
pub use study::validate::{Tally, Trial, ValidationRecord};
pub use study::{
    ActiveRow, BestEffort, BetterResponse, CutDay, DiscardedSample, Equilibrium, Facet, FacetRole,
    HoldoutDays, HoldoutMonth, Label, Limit, LimitsRecord, Method, Record, RegionRecord, Rule,
    Selection, SolveStatus, Totals, WidenedRow,
};

#[doc(hidden)]
pub use cli::main as run_command_line;

/// Runs the manual's examples as tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;
