//! Each agent's own problem: its best response to a price, its nearest decision, and how far its
//! set reaches in a direction.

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
