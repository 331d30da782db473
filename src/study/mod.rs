//! Solve, verify, sweep and validate: the numerical steps, in order.

mod compare;
mod diagnose;
mod earlier;
mod examine;
mod problem;
mod profile;
mod record;
mod scene;
mod solve;
pub mod sweep;
pub mod validate;
mod verify;

pub use compare::first_difference;
pub use problem::{Deterministic, Label, Method, Problem, Rule, Settings, Tightening};
pub use profile::{Limit, Profile};
pub use record::*;
pub use scene::Scene;
pub use solve::{SolveOptions, Solved, Start};
pub use verify::{verify, verify_counts};
