//! Each agent's own problem: its best response to a price, the projection onto its feasible set,
//! and the support function of that set, which is the maximum of a·x over it.
//!
//! An entry's *inverse curvature* is one over the second derivative of its cost: how far it moves
//! for a unit of price. Agents are solved several at a time, one in each lane of a SIMD vector, and
//! such a batch is a *tile*.

mod breakpoints;
mod emptiness;
mod group_support;
mod inner_points;
mod nearest;
mod row_support;
pub mod rows;
mod single;
mod support;
mod tile;

pub use inner_points::KnownPoint;
pub use single::Single;
pub use tile::{Tile, into_lanes};

use crate::control::Deadline;
use crate::linalg::Vector;
use crate::message::EmptySet;
use crate::model::{LocalSets, SetQueries, Space};

impl SetQueries for LocalSets {
    fn project(&self, x: &mut [f64]) {
        self.move_to_nearest(x);
    }

    fn support(&self, space: Space, direction: &Vector) -> f64 {
        self.largest_value(space, direction)
    }

    fn first_empty(&self, deadline: &Deadline) -> Option<EmptySet> {
        self.first_without_decision(deadline)
    }
}
