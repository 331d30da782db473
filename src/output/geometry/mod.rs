//! The shapes that figures show, worked out from a problem and its region.

mod cost_grid;
mod plane;
mod profile;
mod scene;

pub use profile::{ConstraintProfile, Limit, Profile, SHOWN_CONSTRAINTS};
pub use scene::Scene;
