//! Costs, local sets and pseudo-gradients.

mod aggregative;
mod budget;
pub mod formula;
mod local;
mod quadratic;
mod smooth;
mod support;
mod table;

pub use aggregative::Aggregative;
pub use budget::{Tile, into_lanes};
pub use local::{AgentSet, LocalRows, LocalSets};
pub use quadratic::Quadratic;
pub use smooth::{PseudoGradient, Smooth};
pub use table::{Layout, Table};

use crate::linalg::{add_scaled, dot, in_blocks, max_norm, mean_of};

/// A cost on an entry that sits on its bound counts this share towards the scale of F. A prohibitive
/// cost then hides no error elsewhere, and its own rounding still fits.
pub const PINNED_SHARE: f64 = 1e-5;

/// The length that errors are judged against: the point's own size, unless that is rounding error
/// beside the game's `natural` length, as it is at the origin.
pub fn judged_length(size: f64, natural: f64) -> f64 {
    if size > 1e-14 * natural { size } else { 1e-4 * natural }.max(1e-150)
}

#[derive(Debug)]
pub enum Costs {
    Aggregative(Aggregative),
    Quadratic(Quadratic),
    Smooth(Smooth),
}

/// The agents' costs and their own sets.
#[derive(Debug)]
pub struct Game {
    pub costs: Costs,
    pub local: LocalSets,
}

/// The sizes against which errors in x and in F(x) are judged.
#[derive(Debug, Clone, Copy)]
pub struct Scales {
    pub length: f64,
    pub gradient: f64,
}

impl Game {
    pub fn layout(&self) -> &Layout {
        &self.local.layout
    }

    /// σ, or nothing when the agents' sizes differ.
    pub fn aggregate(&self, x: &[f64]) -> Vec<f64> {
        let layout = self.layout();
        match layout.common_size() {
            Some(n) => mean_of(layout.agents, n, |agent, sum| add_scaled(sum, 1.0, &x[agent * n..])),
            None => Vec::new(),
        }
    }

    /// F(x).
    pub fn gradient(&self, x: &[f64]) -> Vec<f64> {
        match &self.costs {
            Costs::Aggregative(costs) => costs.gradient(x, &self.aggregate(x)),
            Costs::Quadratic(costs) => costs.gradient(x),
            Costs::Smooth(costs) => costs.gradient(x),
        }
    }

    /// Whether z is a function of the constraints, as far as is known. Other kinds of game are refused
    /// unless that is proved.
    pub fn is_monotone(&self) -> bool {
        !matches!(&self.costs, Costs::Smooth(costs) if !costs.monotone)
    }

    pub fn has_potential(&self) -> bool {
        match &self.costs {
            Costs::Aggregative(costs) => costs.has_potential(),
            Costs::Quadratic(costs) => costs.symmetric,
            Costs::Smooth(costs) => costs.symmetric,
        }
    }

    /// The function whose gradient is F, divided by the number of agents.
    pub fn potential(&self, x: &[f64]) -> Option<f64> {
        let agents = self.layout().agents as f64;
        self.has_potential().then(|| match &self.costs {
            Costs::Aggregative(costs) => costs.potential(x, &self.aggregate(x)),
            Costs::Quadratic(costs) => 0.5 * (dot(x, &costs.gradient(x)) + dot(x, &costs.offset)) / agents,
            Costs::Smooth(costs) => costs.potential(x) / agents,
        })
    }

    /// The mean of the agents' costs, if the game states them.
    pub fn social_cost(&self, x: &[f64]) -> Option<f64> {
        let agents = self.layout().agents as f64;
        match &self.costs {
            Costs::Aggregative(costs) => Some(costs.social_cost(x, &self.aggregate(x))),
            Costs::Quadratic(costs) => Some(costs.total_cost(x) / agents),
            Costs::Smooth(costs) => Some(costs.total_cost(x)? / agents),
        }
    }

    /// The size of x, and of the largest term that F(x) sums.
    pub fn scales(&self, x: &[f64]) -> Scales {
        let size = max_norm(x);
        let (constant, slope, varying) = match &self.costs {
            Costs::Aggregative(costs) => costs.magnitudes(x, &self.aggregate(x)),
            Costs::Quadratic(costs) => costs.magnitudes(x),
            Costs::Smooth(costs) => costs.magnitudes(x, &self.local),
        };
        let length = judged_length(size, (constant / slope).min(self.local.widest));
        let felt = match &self.costs {
            Costs::Aggregative(costs) => {
                self.largest_off_bounds(x, |agent, j| costs.base[j].abs().max(costs.linear.at(agent, j).abs()))
            }
            Costs::Quadratic(costs) => {
                self.largest_off_bounds(x, |agent, j| costs.offset[self.layout().range(agent).start + j].abs())
            }
            Costs::Smooth(_) => constant,
        };
        Scales { length, gradient: felt.max(PINNED_SHARE * constant).max(varying).max(1e-150) }
    }

    /// The largest `term` of an agent and entry that is off its bounds.
    fn largest_off_bounds(&self, x: &[f64], term: impl Fn(usize, usize) -> f64 + Sync) -> f64 {
        let LocalSets { layout, lower, upper, .. } = &self.local;
        max_norm(&in_blocks(layout.agents, |agents| {
            let mut largest = 0.0;
            for agent in agents {
                for (j, &entry) in x[layout.range(agent)].iter().enumerate() {
                    if term(agent, j) > largest && lower.at(agent, j) < entry && entry < upper.at(agent, j) {
                        largest = term(agent, j);
                    }
                }
            }
            largest
        }))
    }
}
