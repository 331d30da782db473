//! A game as a sparse programme, by lifting it to more unknowns.
//!
//! On x alone, an aggregative game's H and its rows on σ are dense. So σ becomes an unknown too,
//! with rows that define it, and those terms act on σ. The next unknowns are the violations of soft
//! rows, and the last are the depths of the fractional problem.

use super::programme::{Builder, Programme};
use crate::linalg::{Entry, SparseMatrix, difference, nonzeros};
use crate::model::{Aggregative, Costs, CouplingRow, Game, GivenRows, SYMMETRIC, Space, Tangent};
use crate::solver::coupling::SoftRows;
use crate::solver::{Coupling, DepthLimit};
use std::collections::BTreeMap;

/// Where each kind of unknown starts. x starts at zero.
pub struct Lifted<'a> {
    game: &'a Game,
    /// The spaces that have unknowns of their own, beside x.
    images: BTreeMap<Space, usize>,
    first_distance: usize,
    soft: Option<SoftRows>,
    first_depth: usize,
}

impl<'a> Lifted<'a> {
    /// The unknowns for the rows that `coupling` has listed.
    pub fn new(game: &'a Game, coupling: &dyn Coupling) -> Self {
        let layout = game.layout();
        let spaces = coupling
            .rows()
            .iter()
            .map(|row| row.space)
            .chain([coupling.space()]);
        let soft = coupling.soft_rows();
        let of_price = match &game.costs {
            Costs::Aggregative(costs) => Some(costs.priced),
            _ => None,
        };
        let mut images: BTreeMap<Space, usize> =
            spaces.chain(of_price).map(|space| (space, 0)).collect();
        images.retain(|&space, _| !layout.map(space).is_identity());
        let mut end = layout.length();
        for (&space, start) in &mut images {
            *start = end;
            end += layout.map(space).dimension();
        }
        Self {
            game,
            images,
            first_distance: end,
            soft,
            first_depth: end + soft.map_or(0, |soft| coupling.rows().len() - soft.first),
        }
    }

    /// The unknowns at x, without the depths.
    pub fn unknowns_at(&self, x: &[f64]) -> Vec<f64> {
        let images = self
            .images
            .keys()
            .flat_map(|&space| self.game.point(space, x));
        x.iter().copied().chain(images).collect()
    }

    pub fn first_depth(&self) -> usize {
        self.first_depth
    }

    /// Its halfspaces are the `rows`, then the facets of the `depths`, and then their limit. A price
    /// curve is replaced by its tangent at x.
    pub fn programme(
        &self,
        x: &[f64],
        rows: &[CouplingRow],
        depths: Option<&DepthLimit>,
    ) -> Programme {
        let facets = depths.map_or(&[][..], |depths| &depths.facets);
        let size = self.first_depth + facets.len();
        let (mut matrix, mut offset) = self.costs(x, size);
        if let Some(soft) = self.soft {
            let costs = (self.first_distance..self.first_depth).map(|distance| Entry {
                row: distance,
                column: distance,
                value: soft.inverse_penalty.recip(),
            });
            matrix = SparseMatrix::of_entries(size, size, matrix.entries().chain(costs).collect());
        }
        (matrix.height()..size).for_each(|_| matrix.push_row([]));
        offset.resize(size, 0.0);
        let (mut lower, mut upper) = self.game.local.joint_box();
        lower.resize(self.first_depth, f64::NEG_INFINITY);
        lower.resize(size, 0.0);
        upper.resize(size, f64::INFINITY);

        let mut builder = Builder::new(matrix, offset, self.is_symmetric(), (lower, upper));
        self.add_own_rows(&mut builder);
        self.add_definitions(&mut builder);
        for (position, row) in rows.iter().enumerate() {
            let among_soft = self.soft.and_then(|soft| position.checked_sub(soft.first));
            let distance = among_soft.map(|number| (self.first_distance + number, -1.0));
            builder.add_halfspace(self.entries(row).chain(distance), row.half.bound);
        }
        for (depth, facet) in (self.first_depth..).zip(facets) {
            builder.add_halfspace(self.entries(facet).chain([(depth, -1.0)]), facet.half.bound);
        }
        if let Some(depths) = depths {
            builder.add_halfspace(
                (self.first_depth..size).map(|depth| (depth, 1.0)),
                depths.total,
            );
        }
        builder.scaled()
    }

    fn is_symmetric(&self) -> bool {
        match &self.game.costs {
            Costs::Aggregative(costs) => costs.price.pattern().is_symmetric(SYMMETRIC),
            _ => self.game.has_potential(),
        }
    }

    fn entries<'r>(
        &self,
        row: &'r CouplingRow,
    ) -> impl Iterator<Item = (usize, f64)> + Clone + use<'r> {
        let start = self.images.get(&row.space).copied().unwrap_or(0);
        row.normal().nonzeros().map(move |(j, a)| (start + j, a))
    }

    /// The first rows of H and entries of h, among `size` unknowns.
    fn costs(&self, x: &[f64], size: usize) -> (SparseMatrix, Vec<f64>) {
        match &self.game.costs {
            Costs::Aggregative(costs) => self.aggregative_costs(costs, x, size),
            Costs::Quadratic(costs) => (
                costs.matrix.sparse().into_owned().widened(size),
                costs.offset.clone(),
            ),
            Costs::Smooth(_) => unreachable!("the route gives a smooth game to Newton's method"),
        }
    }

    /// The agents pay d and their own terms, and σ pays N C σ. The rows that define σ pass that on.
    fn aggregative_costs(
        &self,
        costs: &Aggregative,
        x: &[f64],
        size: usize,
    ) -> (SparseMatrix, Vec<f64>) {
        let n = costs.dimension();
        let tangent_point = if self.game.is_affine() {
            vec![0.0; n]
        } else {
            self.game.aggregate(x)
        };
        let Tangent { level, slope } = costs.price.tangent(&tangent_point);
        let base = difference(&level, &slope.times(&tangent_point));
        let slope = slope.sparse();

        let mut entries = Vec::new();
        let mut offset = Vec::new();
        for agent in 0..costs.agents {
            let first = agent * n;
            offset.extend((0..n).map(|j| base[j] + costs.linear.at(agent, j)));
            entries.extend((0..n).map(|j| Entry {
                row: first + j,
                column: first + j,
                value: costs.curvature.at(agent, j),
            }));
            if costs.nash {
                entries.extend(slope.entries().map(|entry| Entry {
                    row: first + entry.column,
                    column: first + entry.row,
                    value: costs.own_weight() * entry.value,
                }));
            }
        }
        let map = self.game.layout().map(costs.priced);
        // This factor is N when the price is on σ.
        let factor = map.multiplier_scale().recip().round();
        for first in (self.images[&costs.priced]..)
            .take(map.dimension())
            .step_by(n)
        {
            entries.extend(slope.entries().map(|entry| Entry {
                row: first + entry.row,
                column: first + entry.column,
                value: factor * entry.value,
            }));
        }
        (SparseMatrix::of_entries(size, size, entries), offset)
    }

    fn add_own_rows(&self, builder: &mut Builder) {
        let layout = self.game.layout();
        let given = GivenRows::new(&self.game.local);
        for agent in 0..layout.agents {
            let first = layout.range(agent).start;
            for row in given
                .of(agent)
                .filter(|row| row.lower.is_finite() || row.upper.is_finite())
            {
                builder.add_own_row(
                    nonzeros(row.normal).map(|(j, a)| (first + j, a)),
                    row.lower,
                    row.upper,
                );
            }
        }
    }

    /// Adds the rows G x − z = 0, which define each z.
    fn add_definitions(&self, builder: &mut Builder) {
        let layout = self.game.layout();
        for (&space, &start) in &self.images {
            let map = layout.map(space);
            let mut rows = vec![Vec::new(); map.dimension()];
            for agent in 0..layout.agents {
                for (entry, j) in layout.range(agent).zip(map.range(agent)) {
                    rows[j].push((entry, map.weight(agent)));
                }
            }
            for (unknown, row) in (start..).zip(rows) {
                builder.define(unknown, row);
            }
        }
    }
}
