//! The linear map z = Gx from the decisions to what a coupling row acts on.
//!
//! A space parts the agents into groups, and gives each group a range of z. That range holds the
//! weighted sum of the group's decisions. σ has one group with the weight 1/N, and x has a group for
//! each agent. No other file tells the spaces apart: a new one needs only its arms here.

use super::Layout;
use crate::linalg::{Vector, add_scaled, mean_of};
use crate::polytope::Halfspace;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::OnceLock;

/// From the coarsest to the finest. A row of one space can be written in any later one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Space {
    /// σ, the mean of the agents' decisions.
    Aggregate,
    /// x, agent after agent.
    #[default]
    Joint,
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

    /// Adds A'μ, or with another way to `add` |A|'μ, to a `vector` on x. The rows of each space are
    /// summed first, so that the agents are passed over once.
    pub fn add_prices(
        &self,
        rows: &[CouplingRow],
        multipliers: &[f64],
        add: impl Fn(&Vector, &mut [f64], f64),
        vector: &mut [f64],
    ) {
        let mut prices: BTreeMap<Space, Vec<f64>> = BTreeMap::new();
        for (row, &multiplier) in rows.iter().zip(multipliers).filter(|pair| *pair.1 != 0.0) {
            let price = prices
                .entry(row.space)
                .or_insert_with(|| vec![0.0; row.normal().len()]);
            add(row.normal(), price, multiplier);
        }
        for (space, price) in prices {
            for agent in 0..self.agents {
                add_scaled(
                    &mut vector[self.range(agent)],
                    1.0,
                    self.map(space).part(agent, &price),
                );
            }
        }
    }

    /// The space of a row on σ. A single agent's σ is its x, so then there is only one space.
    pub fn space_of_aggregate(&self) -> Space {
        if self.agents == 1 {
            Space::Joint
        } else {
            Space::Aggregate
        }
    }
}

impl Map<'_> {
    /// The number of entries in z.
    pub fn dimension(self) -> usize {
        match self.space {
            Space::Aggregate => self.layout.width,
            Space::Joint => self.layout.length(),
        }
    }

    /// The entries of z that an agent's decision adds to.
    #[inline]
    pub fn range(self, agent: usize) -> Range<usize> {
        match self.space {
            Space::Aggregate => 0..self.layout.width,
            Space::Joint => self.layout.range(agent),
        }
    }

    /// The weight of a decision in z.
    pub fn weight(self) -> f64 {
        match self.space {
            Space::Aggregate => 1.0 / self.layout.agents as f64,
            Space::Joint => 1.0,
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

    /// Calls `visit` with each part of a `vector` on this space that a `row` acts on as a whole. The
    /// row's own space must be no finer.
    fn for_each_part(self, row: &CouplingRow, vector: &mut [f64], visit: impl FnMut(&mut [f64])) {
        vector
            .chunks_mut(self.layout.map(row.space).dimension())
            .for_each(visit);
    }

    /// Adds what a row's `multiplier` adds to the agents' gradients.
    pub fn add_price(self, row: &CouplingRow, multiplier: f64, gradient: &mut [f64]) {
        self.for_each_part(row, gradient, |part| {
            row.half.normal.add_to(part, multiplier)
        });
    }

    /// The same for its magnitude.
    pub fn add_price_magnitudes(self, row: &CouplingRow, multiplier: f64, sizes: &mut [f64]) {
        self.for_each_part(row, sizes, |part| {
            row.half.normal.add_magnitudes_to(part, multiplier)
        });
    }

    /// The same row in this space, which must be no coarser than its own.
    pub fn rewritten(self, row: &CouplingRow) -> Halfspace {
        if row.space == self.space {
            return row.half.clone();
        }
        let weighted = row.half.normal.scaled(self.layout.map(row.space).weight());
        Halfspace {
            normal: weighted.repeated(self.layout.agents),
            bound: row.half.bound,
        }
    }
}

/// A row that the agents share. In any space its multiplier μ adds μ times the normal to the
/// gradient of each agent that it touches.
#[derive(Debug, Clone)]
pub struct CouplingRow {
    pub space: Space,
    pub half: Halfspace,
}

impl CouplingRow {
    /// Its multiplier, as a fraction of that of the same row on x.
    pub fn share_of_each_agent(&self, layout: &Layout) -> f64 {
        layout.map(self.space).weight()
    }

    /// The same row, written on x.
    pub fn on_x(&self, layout: &Layout) -> Halfspace {
        layout.map(Space::Joint).rewritten(self)
    }

    /// The part of its normal that an agent sees.
    pub fn part(&self, layout: &Layout, agent: usize) -> Cow<'_, [f64]> {
        self.normal().part(layout.map(self.space).range(agent))
    }

    pub fn normal(&self) -> &Vector {
        &self.half.normal
    }

    pub fn with_bound(&self, bound: f64) -> Self {
        Self {
            space: self.space,
            half: self.half.with_bound(bound),
        }
    }

    /// The other side of the same hyperplane.
    pub fn opposite(&self) -> Self {
        Self {
            space: self.space,
            half: self.half.opposite(),
        }
    }
}

/// A value for each space, worked out when it is first needed.
pub struct PerSpace<T>([OnceLock<T>; 2]);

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

/// One x, as rows of any space see it.
pub struct Images<'a> {
    layout: &'a Layout,
    x: &'a [f64],
    images: PerSpace<Cow<'a, [f64]>>,
}

impl<'a> Images<'a> {
    pub fn new(layout: &'a Layout, x: &'a [f64]) -> Self {
        Self {
            layout,
            x,
            images: PerSpace::default(),
        }
    }

    /// G x.
    pub fn of(&self, space: Space) -> &[f64] {
        self.images
            .get(space, || self.layout.map(space).apply(self.x))
    }

    pub fn value(&self, row: &CouplingRow) -> f64 {
        row.normal().dot(self.of(row.space))
    }

    pub fn slack(&self, row: &CouplingRow) -> f64 {
        row.half.slack(self.of(row.space))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_has_the_same_value_and_price_in_a_finer_space() {
        let layout = Layout::uniform(4, 3);
        let x: Vec<f64> = (0..12).map(f64::from).collect();
        let row = CouplingRow {
            space: Space::Aggregate,
            half: Halfspace::scaled(&[2.0, 0.0, -1.0], 7.0, 1.0),
        };
        let images = Images::new(&layout, &x);
        assert_eq!(images.of(Space::Aggregate), [4.5, 5.5, 6.5]);
        let on_x = row.on_x(&layout);
        assert_eq!((images.slack(&row), on_x.slack(&x)), (4.5, 4.5));

        let mut gradient = vec![0.0; 12];
        layout.map(Space::Joint).add_price(&row, 3.0, &mut gradient);
        let multiplier_on_x = 3.0 / row.share_of_each_agent(&layout);
        assert_eq!(gradient, *on_x.normal.scaled(multiplier_on_x).dense());
    }
}
