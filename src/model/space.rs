//! What a coupling row acts on: the aggregate σ, or the whole of x.

use super::Layout;
use crate::linalg::scaled;
use crate::polytope::Halfspace;

/// Ordered by width, so that rows of several spaces can be summed in the largest.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Space {
    /// σ, the mean of the agents' decisions.
    Aggregate,
    /// x, agent after agent.
    #[default]
    Joint,
}

/// A row that the agents share. In either space its multiplier μ adds μ times the normal to the
/// gradient of each agent that it touches.
#[derive(Debug, Clone)]
pub struct CouplingRow {
    pub space: Space,
    pub half: Halfspace,
}

impl CouplingRow {
    /// Its multiplier, as a share of that of the same row on x. One on σ is a price for each agent,
    /// so the N agents share its weight.
    pub fn share_of_each_agent(&self, layout: &Layout) -> f64 {
        layout.dimension(self.space) as f64 / layout.length() as f64
    }

    /// The same row, written on x.
    pub fn on_x(&self, layout: &Layout) -> Halfspace {
        match self.space {
            Space::Joint => self.half.clone(),
            Space::Aggregate => Halfspace {
                normal: scaled(&self.half.normal, 1.0 / layout.agents as f64)
                    .repeat(layout.agents)
                    .into(),
                bound: self.half.bound,
            },
        }
    }
}

impl Layout {
    /// The space of a row on σ. A single agent's σ is its x, so then there is only one space.
    pub fn space_of_aggregate(&self) -> Space {
        if self.agents == 1 {
            Space::Joint
        } else {
            Space::Aggregate
        }
    }

    /// The number of entries in a point of the space.
    pub fn dimension(&self, space: Space) -> usize {
        match space {
            Space::Aggregate => self.width,
            Space::Joint => self.length(),
        }
    }

    /// The agent's part of a vector. All agents share one on σ.
    #[inline]
    pub fn part<'a>(&self, space: Space, agent: usize, vector: &'a [f64]) -> &'a [f64] {
        match space {
            Space::Aggregate => vector,
            Space::Joint => &vector[self.range(agent)],
        }
    }
}
