//! Rows that the agents share, their values at a point, and the prices that they put on the agents.

use super::{Layout, PerSpace, Space};
use crate::linalg::{Vector, add_scaled};
use crate::polytope::Halfspace;
use std::borrow::Cow;
use std::collections::BTreeMap;

/// A row that the agents share. Its multiplier μ adds μ times its [gains](Self::gains) to the
/// gradient of each agent that it touches.
#[derive(Debug, Clone)]
pub struct CouplingRow {
    pub space: Space,
    pub half: Halfspace,
}

impl CouplingRow {
    /// Its multiplier, as a fraction of that of the same row on x.
    pub fn multiplier_scale(&self, layout: &Layout) -> f64 {
        layout.map(self.space).multiplier_scale()
    }

    /// The same row in a `space` that is no coarser than its own.
    pub fn written_in(&self, layout: &Layout, space: Space) -> Halfspace {
        Halfspace {
            normal: layout.map(space).rewritten(self.space, self.normal()),
            bound: self.half.bound,
        }
    }

    /// The same row, written on x.
    pub fn on_x(&self, layout: &Layout) -> Halfspace {
        self.written_in(layout, Space::Joint)
    }

    /// Its normal. On groups, each part is multiplied by the group's weight.
    pub fn gains(&self, layout: &Layout) -> Vector {
        layout.map(self.space).gains(self.normal())
    }

    /// An agent's part of those.
    pub fn part(&self, layout: &Layout, agent: usize) -> Cow<'_, [f64]> {
        let map = layout.map(self.space);
        let mut part = self.normal().part(map.range(agent));
        let gain = map.gain(map.range(agent).start);
        if gain != 1.0 {
            part.to_mut().iter_mut().for_each(|a| *a *= gain);
        }
        part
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

impl Layout {
    /// Adds A'μ, or with another way to `add` |A|'μ, to a `vector` on a `space` that is no coarser than
    /// any row's. An agent's part of it is what its gradient gains.
    pub fn add_prices<'r>(
        &self,
        rows: impl IntoIterator<Item = (&'r CouplingRow, f64)>,
        add: impl Fn(&Vector, &mut [f64], f64),
        space: Space,
        vector: &mut [f64],
    ) {
        // The rows of each space are summed first, so that the agents are passed over once.
        let mut prices: BTreeMap<Space, Vec<f64>> = BTreeMap::new();
        for (row, multiplier) in rows.into_iter().filter(|pair| pair.1 != 0.0) {
            let price = prices
                .entry(row.space)
                .or_insert_with(|| vec![0.0; row.normal().len()]);
            add(&row.gains(self), price, multiplier);
        }
        for (own, price) in prices {
            if own == space || own.is_aggregate() {
                for part in vector.chunks_mut(price.len()) {
                    add_scaled(part, 1.0, &price);
                }
                continue;
            }
            for agent in 0..self.agents {
                let part = self.map(own).part(agent, &price);
                add_scaled(&mut vector[self.range(agent)], 1.0, part);
            }
        }
    }

    /// The same on x, for `rows` with their `multipliers`.
    pub fn add_prices_on_x(
        &self,
        rows: &[CouplingRow],
        multipliers: &[f64],
        add: impl Fn(&Vector, &mut [f64], f64),
        vector: &mut [f64],
    ) {
        let priced = rows.iter().zip(multipliers.iter().copied());
        self.add_prices(priced, add, Space::Joint, vector);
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
    use crate::model::Groups;
    use std::sync::Arc;

    #[test]
    fn a_row_has_the_same_value_and_price_in_every_finer_space() {
        let mut layout = Layout::uniform(4, 3);
        let names = vec!["large".into(), "small".into()];
        let groups = Groups::new(names, vec![0, 1, 0, 0], |size| 2.0 / (size + 1) as f64);
        layout.groups = Some(Arc::new(groups));
        let x: Vec<f64> = (0..12).map(f64::from).collect();
        let images = Images::new(&layout, &x);
        assert_eq!(images.of(Space::Aggregate), [4.5, 5.5, 6.5]);
        assert_eq!(images.of(Space::Groups), [7.5, 9.0, 10.5, 3.0, 4.0, 5.0]);

        let on_aggregate = (Space::Aggregate, &[2.0, 0.0, -1.0][..]);
        let on_groups = (Space::Groups, &[2.0, 0.0, -1.0, 0.0, 4.0, 0.0][..]);
        for (space, normal) in [on_aggregate, on_groups] {
            let half = Halfspace::scaled(normal, 7.0, 1.0);
            let row = CouplingRow { space, half };
            let multiplier_on_x = 3.0 / row.multiplier_scale(&layout);
            let expected = row.on_x(&layout).normal.scaled(multiplier_on_x);
            for finer in [Space::Groups, Space::Joint] {
                let slack = row.written_in(&layout, finer).slack(images.of(finer));
                assert_eq!(slack, images.slack(&row));
                let map = layout.map(finer);
                let mut prices = vec![0.0; map.dimension()];
                layout.add_prices([(&row, 3.0)], Vector::add_to, finer, &mut prices);
                for agent in 0..4 {
                    assert_eq!(
                        map.part(agent, &prices),
                        &*expected.part(layout.range(agent))
                    );
                }
            }
        }
    }
}
