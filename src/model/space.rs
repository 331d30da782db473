//! The linear map z = Gx from the decisions to what a coupling row acts on.
//!
//! A space parts the agents into groups, and gives each group a range of z. That range holds the
//! weighted sum of the group's decisions. σ has one group with the weight 1/N, and x has a group for
//! each agent. No other file tells the spaces apart: a new one needs only its arms here.

use super::{Groups, Layout};
use crate::linalg::{Vector, add_scaled, in_blocks, mean_of};
use rayon::prelude::*;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

/// From the coarsest to the finest. A row of one space can be written in any later one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Space {
    /// σ, the mean of the agents' decisions.
    Aggregate,
    /// The weighted sum of each of the layout's groups.
    Groups,
    /// x, agent after agent.
    #[default]
    Joint,
}

impl Space {
    /// As results name it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Aggregate => "aggregate",
            Self::Groups => "groups",
            Self::Joint => "joint",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        [Self::Aggregate, Self::Groups, Self::Joint]
            .into_iter()
            .find(|space| space.name() == name)
    }

    pub fn is_aggregate(self) -> bool {
        self == Self::Aggregate
    }

    pub fn is_groups(self) -> bool {
        self == Self::Groups
    }
}

/// G, for one space.
#[derive(Clone, Copy)]
pub struct Map<'a> {
    layout: &'a Layout,
    space: Space,
}

impl Layout {
    #[inline]
    pub fn map(&self, space: Space) -> Map<'_> {
        Map {
            layout: self,
            space,
        }
    }

    /// The space that the numerics take for this one. With a single agent every z is its x.
    pub fn simplest(&self, space: Space) -> Space {
        if self.agents == 1 {
            Space::Joint
        } else {
            space
        }
    }

    /// The groups of [`Space::Groups`].
    #[inline]
    pub fn partition(&self) -> &Groups {
        self.groups
            .as_deref()
            .expect("a row on groups comes with the groups")
    }
}

impl Map<'_> {
    /// The number of entries in z.
    pub fn dimension(self) -> usize {
        match self.space {
            Space::Aggregate => self.layout.width,
            Space::Groups => self.layout.partition().count() * self.layout.width,
            Space::Joint => self.layout.length(),
        }
    }

    /// The entries of z that an agent's decision adds to.
    #[inline]
    pub fn range(self, agent: usize) -> Range<usize> {
        let n = self.layout.width;
        match self.space {
            Space::Aggregate => 0..n,
            Space::Groups => {
                let start = self.layout.partition().of(agent) * n;
                start..start + n
            }
            Space::Joint => self.layout.range(agent),
        }
    }

    /// The weight of an agent's decision in z.
    pub fn weight(self, agent: usize) -> f64 {
        match self.space {
            Space::Groups => {
                let groups = self.layout.partition();
                groups.weights[groups.of(agent)]
            }
            _ => self.multiplier_scale(),
        }
    }

    /// The multiplier of a row in this space, as a fraction of that of the same row on x.
    pub fn multiplier_scale(self) -> f64 {
        match self.space {
            Space::Aggregate => 1.0 / self.layout.agents as f64,
            Space::Groups | Space::Joint => 1.0,
        }
    }

    /// What an agent's gradient gains for each unit of a row's multiplier and of its `entry`.
    #[inline]
    pub fn gain(self, entry: usize) -> f64 {
        match self.space {
            Space::Groups => self.layout.partition().weights[entry / self.layout.width],
            Space::Aggregate | Space::Joint => 1.0,
        }
    }

    /// A `normal` with each entry multiplied by that.
    pub fn gains(self, normal: &Vector) -> Vector {
        match self.space {
            Space::Groups => normal.map(|entry, a| a * self.gain(entry)),
            Space::Aggregate | Space::Joint => normal.clone(),
        }
    }

    /// An `entry` of z when every entry of x is one.
    #[inline]
    pub fn reach_per_unit(self, entry: usize) -> f64 {
        match self.space {
            Space::Groups => self
                .layout
                .partition()
                .reach_per_unit(entry / self.layout.width),
            Space::Aggregate | Space::Joint => 1.0,
        }
    }

    /// Whether z is x, so that it tells the agents apart.
    pub fn is_identity(self) -> bool {
        self.space == Space::Joint
    }

    /// Whether z is σ, so that all agents see the same part of a row.
    pub fn is_one_group(self) -> bool {
        self.space == Space::Aggregate || self.layout.agents == 1
    }

    /// The agent's part of a vector on z.
    #[inline]
    pub fn part(self, agent: usize, vector: &[f64]) -> &[f64] {
        &vector[self.range(agent)]
    }

    /// G y, where `add` adds each agent's part of y to the slice that it is given. It is empty for the
    /// σ of agents whose sizes differ.
    pub fn apply_to(self, add: impl Fn(usize, &mut [f64]) + Sync) -> Vec<f64> {
        let layout = self.layout;
        match self.space {
            Space::Aggregate => layout
                .common_size()
                .map_or(Vec::new(), |n| mean_of(layout.agents, n, add)),
            Space::Groups => {
                let groups = layout.partition();
                let mut z = vec![0.0; self.dimension()];
                let parts = z.par_chunks_mut(layout.width).enumerate();
                parts.for_each(|(group, part)| {
                    let members = groups.members(group);
                    let sums = in_blocks(members.len(), |block| {
                        let mut sum = vec![0.0; layout.width];
                        members[block]
                            .iter()
                            .for_each(|&agent| add(agent, &mut sum));
                        sum
                    });
                    for sum in sums {
                        add_scaled(part, groups.weights[group], &sum);
                    }
                });
                z
            }
            Space::Joint => {
                let mut z = vec![0.0; layout.length()];
                (0..layout.agents).for_each(|agent| add(agent, &mut z[layout.range(agent)]));
                z
            }
        }
    }

    /// G x.
    pub fn apply(self, x: &[f64]) -> Cow<'_, [f64]> {
        if self.is_identity() {
            return Cow::Borrowed(x);
        }
        Cow::Owned(self.apply_to(|agent, sum| add_scaled(sum, 1.0, &x[self.layout.range(agent)])))
    }

    /// For each part of z, its weight in the sum of all decisions.
    pub fn weights_in_sum(self) -> Vec<f64> {
        match self.space {
            Space::Aggregate => vec![self.layout.agents as f64],
            Space::Groups => {
                let weights = &self.layout.partition().weights;
                weights.iter().map(|weight| weight.recip()).collect()
            }
            Space::Joint => vec![1.0; self.layout.agents],
        }
    }

    /// A `normal` of the space `from`, in this one, which must be no coarser.
    pub fn rewritten(self, from: Space, normal: &Vector) -> Vector {
        let layout = self.layout;
        match from {
            _ if from == self.space => normal.clone(),
            Space::Aggregate => normal
                .scaled(1.0 / layout.agents as f64)
                .repeated(&self.weights_in_sum()),
            _ => {
                let n = layout.width;
                let mut nonzeros = Vec::new();
                for (entry, a) in layout.map(from).gains(normal).nonzeros() {
                    let members = layout.partition().members(entry / n);
                    nonzeros.extend(members.iter().map(|agent| (agent * n + entry % n, a)));
                }
                nonzeros.sort_unstable_by_key(|nonzero| nonzero.0);
                Vector::of_nonzeros(layout.length(), nonzeros)
            }
        }
    }
}

/// A value for each space, worked out when it is first needed.
#[derive(Debug)]
pub struct PerSpace<T>([OnceLock<T>; 3]);

impl<T> Default for PerSpace<T> {
    fn default() -> Self {
        Self(Default::default())
    }
}

impl<T> PerSpace<T> {
    /// `make` runs before the lock is taken: a thread that waits in a parallel sum may be handed
    /// another task that comes here too.
    pub fn get(&self, space: Space, make: impl FnOnce() -> T) -> &T {
        let cell = &self.0[space as usize];
        cell.get().unwrap_or_else(|| {
            let made = make();
            cell.get_or_init(|| made)
        })
    }
}
