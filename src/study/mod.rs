//! Solve, verify, sweep and validate: the numerical steps, in order.

mod best_effort;
mod calibrate;
mod compare;
mod confirm;
mod congestion;
mod diagnose;

mod examine;
mod holdout_days;
mod limits;
mod point;
mod problem;

mod record;
mod responses;
pub mod roll;

mod solve;
mod solve_again;
mod status;
pub mod sweep;
pub mod validate;
mod verify;

pub use best_effort::{BestEffort, WidenedRow, best_effort, verified_best_effort};
pub use compare::first_difference;
pub use congestion::Congestion;
pub use holdout_days::{CutDay, HoldoutDays, HoldoutMonth};
pub use limits::{Limit, LimitFigures, LimitsRecord};
pub use problem::{Deterministic, Label, Method, NetworkFacts, Problem, Settings, Tightening};

pub use crate::selection::Rule;
pub use record::*;

pub use point::{SolveOptions, Solved};
pub use solve::Start;
pub use status::SolveStatus;
pub use verify::Recomputed;
