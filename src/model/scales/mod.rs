//! The sizes that errors are judged against. Each entry and each row has its own, so that a large
//! one hides no error in a small one.
//!
//! An error in F_j is judged against the terms that F_j sums, and an error in a row against the
//! row's. Where those vanish, as at x_j = 0, the size that is typical of the entry stands in for
//! them.

mod costless;
mod terms;

use super::{Costs, CouplingRow, Game, Layout, PerSpace, Space, Uniqueness};
use crate::accuracy::{
    AT_ORIGIN, Allowance, COSTLESS, LEAST_FRACTION, NEGLIGIBLE, RowSize, TINY, Terms, affine_terms,
    least_row_size,
};
use crate::linalg::{add_magnitudes, in_blocks, larger, max_norm, one_norm, smaller};
use crate::polytope::Halfspace;
use std::collections::BTreeMap;
use terms::price_terms;

/// The origin counts as this share of that length. Rows through it then hold to the rounding of a
/// step.
const SIZE_OF_ORIGIN: f64 = 1e-2;

/// The sizes at one point.
pub struct Scales<'a> {
    game: &'a Game,
    x: &'a [f64],
    /// No entry's typical size is above this.
    whole: f64,
    /// The mean of |x_i| over the agents. Empty when their sizes differ.
    magnitudes: Vec<f64>,
    /// For each entry of x. In an aggregative game, for each entry of the price.
    terms: Vec<Terms>,
    /// F, or the price. Empty unless some entry may have no costs.
    values: Vec<f64>,
    /// The largest among all entries of F.
    largest_term: f64,
    /// How far out the coupling rows lie along each entry of their z, for one agent. Zero where none says.
    extents: BTreeMap<Space, Vec<f64>>,
    /// The radius of the ball of deviations, in z.
    radius: f64,
    allowance: Allowance,
    /// The most that the allowance widens a gradient's size to.
    largest_gradient: f64,
    typical_sizes: PerSpace<Vec<f64>>,
    /// G |x|, where that is neither x nor `magnitudes`.
    other_magnitudes: PerSpace<Vec<f64>>,
    /// The largest entry of each z when every entry of x is one.
    largest_reaches: PerSpace<f64>,
}

/// G |x|.
fn magnitudes_in(layout: &Layout, space: Space, x: &[f64]) -> Vec<f64> {
    layout
        .map(space)
        .apply_to(|agent, sum| add_magnitudes(sum, 1.0, &x[layout.range(agent)]))
}

impl<'a> Scales<'a> {
    pub fn new(game: &'a Game, x: &'a [f64]) -> Self {
        let layout = game.layout();
        let magnitudes = magnitudes_in(layout, Space::Aggregate, x);
        let terms = match &game.costs {
            Costs::Aggregative(costs) => price_terms(game, &costs.price, x, &magnitudes),
            Costs::Quadratic(costs) => affine_terms(&costs.matrix, &costs.offset, x),
            Costs::Smooth(costs) => costs.terms(x, &game.local),
        };
        let (own_constant, own_slope) = match &game.costs {
            Costs::Aggregative(costs) => (costs.largest_constant, costs.greatest_curvature),
            _ => (0.0, 0.0),
        };
        let constant = terms
            .iter()
            .map(|terms| terms.constant)
            .fold(own_constant, f64::max);
        let slope = terms
            .iter()
            .map(|terms| terms.slope)
            .fold(own_slope, f64::max);
        let largest_term = terms
            .iter()
            .map(|terms| terms.total)
            .fold(constant, f64::max);
        // In a game with no costs at all, every feasible point is an equilibrium.
        let largest_term = if largest_term == 0.0 && slope == 0.0 {
            1.0
        } else {
            largest_term
        };
        let widest = match &game.costs {
            Costs::Smooth(costs) => max_norm(&costs.widths),
            _ => game.local.widest,
        };
        let natural = if constant == 0.0 && widest.is_finite() {
            widest
        } else {
            (constant / slope).min(widest)
        };
        let size = max_norm(x);
        let is_origin = size <= AT_ORIGIN * natural && natural.is_finite();
        Self {
            game,
            x,
            whole: if is_origin {
                SIZE_OF_ORIGIN * natural
            } else {
                size
            }
            .max(TINY),
            magnitudes,
            values: costless::values(game, x, &terms, largest_term),
            terms,
            largest_term,
            extents: BTreeMap::new(),
            radius: 0.0,
            allowance: Allowance::NONE,
            largest_gradient: 0.0,
            typical_sizes: PerSpace::default(),
            other_magnitudes: PerSpace::default(),
            largest_reaches: PerSpace::default(),
        }
    }

    /// Lets coupling rows and the ball give a size to entries whose costs give none.
    pub fn under<'r>(
        mut self,
        rows: impl IntoIterator<Item = &'r CouplingRow>,
        radius: f64,
    ) -> Self {
        let mut of_sums: BTreeMap<Space, Vec<f64>> = BTreeMap::new();
        for CouplingRow { space, half } in rows {
            if !half.bound.is_finite() {
                continue;
            }
            let extents = of_sums
                .entry(*space)
                .or_insert_with(|| vec![0.0; half.normal.len()]);
            half.normal
                .nonzeros()
                .for_each(|(j, a)| extents[j] = larger((half.bound / a).abs(), extents[j]));
        }
        for (space, of_sum) in of_sums {
            let map = self.game.layout().map(space);
            let extents = self
                .extents
                .entry(space)
                .or_insert_with(|| vec![0.0; of_sum.len()]);
            for (j, extent) in extents.iter_mut().enumerate() {
                *extent = larger(of_sum[j] / map.reach_per_unit(j), *extent);
            }
        }
        Self { radius, ..self }
    }

    /// Widens the sizes of small rows and entries, as far as `allowance` says.
    pub fn with_allowance(self, allowance: Allowance) -> Self {
        if allowance.is_none() {
            return self;
        }
        let slopes = match &self.game.costs {
            Costs::Aggregative(costs) => costs.price.pattern().row_sum_norm() * self.whole,
            _ => 0.0,
        };
        let terms = max_norm(&self.largest_gradients(Space::Aggregate));
        Self {
            allowance,
            largest_gradient: terms.max(slopes),
            ..self
        }
    }

    /// No entry's length is above this.
    pub fn whole(&self) -> f64 {
        larger(self.whole, self.radius)
    }

    /// The same for the entries of a z.
    pub fn whole_in(&self, space: Space) -> f64 {
        let map = self.game.layout().map(space);
        let largest = || {
            let starts = (0..map.dimension()).step_by(self.game.layout().width);
            starts.map(|j| map.reach_per_unit(j)).fold(1.0, f64::max)
        };
        self.whole() * self.largest_reaches.get(space, largest)
    }

    /// A length or a row's size, with the allowance.
    fn widened(&self, size: f64) -> f64 {
        self.allowance.scale(size, self.whole())
    }

    fn terms_of(&self, agent: usize, j: usize) -> Terms {
        let entry = self.game.layout().range(agent).start + j;
        let Costs::Aggregative(costs) = &self.game.costs else {
            return self.terms[entry];
        };
        let linear = costs.linear.at(agent, j).abs();
        let curvature = costs.curvature.at(agent, j);
        Terms {
            constant: self.terms[j].constant + linear,
            total: self.terms[j].total + linear + curvature * self.x[entry].abs(),
            slope: self.terms[j].slope + curvature,
        }
    }

    /// The width of the entry's box, up to the size of the whole point.
    fn reach(&self, agent: usize, j: usize) -> f64 {
        let local = &self.game.local;
        smaller(
            local.upper.at(agent, j) - local.lower.at(agent, j),
            self.whole(),
        )
    }

    /// The size at which the entry's costs balance, within the width of its box.
    fn typical(&self, agent: usize, j: usize) -> f64 {
        let Terms {
            constant,
            total,
            slope,
        } = self.terms_of(agent, j);
        let local = &self.game.local;
        let most = self.reach(agent, j);
        if constant > NEGLIGIBLE * slope * most {
            return smaller(total / slope, most);
        }
        // Published linear programmes have limits such as 1e-16 where zero is meant.
        let least = if self.game.uniqueness == Uniqueness::Flat {
            NEGLIGIBLE * most
        } else {
            0.0
        };
        let extents = self
            .extents
            .iter()
            .map(|(&space, extents)| local.layout.map(space).part(agent, extents)[j]);
        let by_rows = extents
            .filter(|&extent| extent > least)
            .fold(self.radius, f64::max);
        if by_rows > 0.0 {
            smaller(by_rows / LEAST_FRACTION, most)
        } else {
            most
        }
    }

    /// For each entry of x, the size at which its costs balance, within the width of its box. It does
    /// not depend on the point, and is infinite where neither gives one.
    pub fn natural_sizes(&self) -> Vec<f64> {
        let local = &self.game.local;
        let of_entry = |entry: usize| {
            let (agent, j) = local.layout.owner(entry);
            let Terms {
                constant, slope, ..
            } = self.terms_of(agent, j);
            let width = local.upper.at(agent, j) - local.lower.at(agent, j);
            if constant > 0.0 {
                smaller(constant / slope, width)
            } else {
                width
            }
        };
        (0..self.x.len()).map(of_entry).collect()
    }

    /// The size against which an entry's distance from a bound is judged.
    pub fn entry_scale(&self, agent: usize, j: usize) -> f64 {
        let entry = self.x[self.game.layout().range(agent).start + j];
        self.widened(larger(entry.abs(), LEAST_FRACTION * self.typical(agent, j)))
    }

    /// The same for each entry of x.
    pub fn entry_scales(&self) -> Vec<f64> {
        let layout = self.game.layout();
        let of_agent =
            |agent: usize| (0..layout.range(agent).len()).map(move |j| self.entry_scale(agent, j));
        (0..layout.agents).flat_map(of_agent).collect()
    }

    /// Writes the sizes against which the agent's entries of F are judged.
    pub fn gradients(&self, agent: usize, out: &mut [f64]) {
        let range = self.game.layout().range(agent);
        let steepest = match &self.game.costs {
            Costs::Aggregative(costs) => {
                costs.linear.for_each(
                    agent,
                    out.iter_mut().zip(&self.terms),
                    |(out, shared), linear| *out = shared.total + linear.abs(),
                );
                costs.curvature.for_each(
                    agent,
                    out.iter_mut().zip(&self.x[range]),
                    |(out, x), curvature| *out += curvature * x.abs(),
                );
                self.terms
                    .iter()
                    .fold(0.0, |most, shared| larger(shared.slope, most))
                    + costs.greatest_curvature
            }
            _ => {
                out.iter_mut()
                    .zip(&self.terms[range])
                    .for_each(|(out, terms)| *out = terms.total);
                f64::INFINITY
            }
        };
        let costless = COSTLESS * self.largest_term;
        // Above this no entry's least size can matter, which spares a large population the work.
        let plainly_enough = max_norm(&[steepest * LEAST_FRACTION * self.whole(), costless, TINY]);
        let mut costs_beside = None;
        for (j, out) in out.iter_mut().enumerate() {
            if *out < plainly_enough || !self.allowance.is_none() {
                let least = self.terms_of(agent, j).slope * LEAST_FRACTION * self.typical(agent, j);
                let mut size = larger(*out, least);
                if size < costless {
                    let costs = *costs_beside.get_or_insert_with(|| self.costs_beside(agent));
                    size = self.size_without_costs(agent, j, costs);
                }
                *out = self.allowance.gradient(size, self.largest_gradient);
            }
        }
    }

    /// The size of each entry of F. Where agents share an entry of z, the largest among them.
    pub fn largest_gradients(&self, space: Space) -> Vec<f64> {
        self.extreme_gradients(space, 0.0, larger)
    }

    /// The same with the least among them.
    pub fn least_gradients(&self, space: Space) -> Vec<f64> {
        self.extreme_gradients(space, f64::INFINITY, smaller)
    }

    fn extreme_gradients(
        &self,
        space: Space,
        start: f64,
        pick: impl Fn(f64, f64) -> f64,
    ) -> Vec<f64> {
        let layout = self.game.layout();
        let mut extremes = vec![start; layout.map(space).dimension()];
        let mut own = Vec::new();
        for agent in 0..layout.agents {
            let range = layout.range(agent);
            own.resize(range.len(), 0.0);
            self.gradients(agent, &mut own);
            extremes[layout.map(space).range(agent)]
                .iter_mut()
                .zip(&own)
                .for_each(|(extreme, own)| *extreme = pick(*own, *extreme));
        }
        extremes
    }

    /// The size of the terms of the potential and of the social cost.
    pub fn of_costs(&self) -> f64 {
        let layout = self.game.layout();
        let sums = in_blocks(layout.agents, |agents| {
            agents.map(|agent| self.of_own_cost(agent)).sum::<f64>()
        });
        sums.iter().sum::<f64>() / layout.agents as f64
    }

    /// The same for one agent.
    pub fn of_own_cost(&self, agent: usize) -> f64 {
        let entries = 0..self.game.layout().range(agent).len();
        entries
            .map(|j| self.terms_of(agent, j).total * self.entry_scale(agent, j))
            .sum()
    }

    /// x, or G times the agents' magnitudes: what the terms of a row in `space` are formed with.
    pub fn magnitudes(&self, space: Space) -> &[f64] {
        let layout = self.game.layout();
        if layout.map(space).is_identity() {
            self.x
        } else if space.is_aggregate() {
            &self.magnitudes
        } else {
            self.other_magnitudes
                .get(space, || magnitudes_in(layout, space, self.x))
        }
    }

    /// The typical size of each entry of a z.
    pub fn typical_sizes(&self, space: Space) -> &[f64] {
        let add = |agent: usize, sums: &mut [f64]| {
            for (j, sum) in sums.iter_mut().enumerate() {
                *sum += self.typical(agent, j);
            }
        };
        self.typical_sizes
            .get(space, || self.game.layout().map(space).apply_to(add))
    }

    /// Whether a row's `terms` are so small that the typical sizes of its entries may matter.
    fn has_small_terms(&self, space: Space, row: &Halfspace, terms: f64) -> bool {
        terms < LEAST_FRACTION * self.whole_in(space) * one_norm(row.normal.values())
    }

    /// The size of one of an agent's own rows.
    pub fn of_local_row(&self, agent: usize, row: &Halfspace) -> f64 {
        let terms = row.terms(&self.x[self.game.layout().range(agent)]);
        if !self.has_small_terms(Space::Joint, row, terms) {
            return self.widened(terms);
        }
        let entries = row.normal.nonzeros();
        let typical = entries.map(|(j, a)| a.abs() * self.typical(agent, j)).sum();
        self.widened(larger(
            terms,
            least_row_size(typical, row.bound.abs(), NEGLIGIBLE),
        ))
    }

    /// Zero for a row whose `terms` are not small.
    fn least_size(&self, row: &CouplingRow, terms: f64, constant: f64, negligible: f64) -> f64 {
        if !self.has_small_terms(row.space, &row.half, terms) {
            return 0.0;
        }
        let typical = row.half.normal.terms(self.typical_sizes(row.space));
        least_row_size(typical, constant, negligible)
    }

    pub fn of_deterministic_row(&self, row: &CouplingRow) -> RowSize {
        let terms = row.half.terms(self.magnitudes(row.space));
        let least = self.least_size(row, terms, row.half.bound.abs(), NEGLIGIBLE);
        RowSize::deterministic(self.widened(larger(terms, least)))
    }

    pub fn of_sampled_row(&self, row: &CouplingRow) -> RowSize {
        let terms = row.half.terms(self.magnitudes(row.space)) + self.radius;
        let least = self.least_size(row, terms, row.half.bound.abs() + self.radius, 0.0);
        let size = self.widened(larger(terms, least));
        RowSize::sampled(size, least, self.radius, self.allowance)
    }
}
