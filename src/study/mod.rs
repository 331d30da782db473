//! Solve, verify, sweep and validate: the numerical steps, in order.

mod compare;
mod diagnose;
mod earlier;
mod examine;
mod problem;

mod record;

mod solve;
pub mod sweep;
pub mod validate;
mod verify;

pub use compare::first_difference;
pub use problem::{Deterministic, Label, Method, Problem, Rule, Settings, Tightening};

pub use record::*;

pub use solve::{SolveOptions, Solved, Start};
pub use verify::{verify, verify_counts};
