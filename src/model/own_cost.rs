//! How one agent's cost changes when it alone moves along a segment.

use super::formula::{Formulas, Graph, NodeId};
use super::quadrature::integral;
use super::{Aggregative, Costs, Game, Smooth};
use crate::linalg::{add_scaled, dot};
use std::cell::OnceCell;

/// A call of a gradient that is given in code counts as this many operations, since it may be
/// Python's.
const OPERATIONS_PER_CALL: usize = 20_000;
/// One value of a price curve counts as this many operations.
const OPERATIONS_PER_PRICE: usize = 100;
/// Two integrals of a gradient must agree to this share. If they do not, it has a feature that is
/// too narrow for them.
const AGREEMENT: f64 = 0.01;
/// The rounding error of a cost, as a share of it, with room for terms that cancel.
const COST_ERROR: f64 = 1e-10;

enum Source<'a> {
    /// For each player, its cost as a graph of its own, once that is needed.
    Formulas(&'a Formulas, Vec<OnceCell<(Graph, NodeId)>>),
    /// With σ.
    Prices(&'a Aggregative, Vec<f64>),
    /// The cost is not given, so its gradient is integrated.
    Gradient(&'a Smooth),
}

/// The agents' costs around one point x.
pub struct OwnCosts<'a> {
    game: &'a Game,
    x: &'a [f64],
    source: Source<'a>,
}

impl<'a> OwnCosts<'a> {
    /// None if each agent's own problem is convex by its form, as a price taker's is.
    pub fn new(game: &'a Game, x: &'a [f64]) -> Option<Self> {
        let source = match &game.costs {
            Costs::Aggregative(costs) if costs.nash && !game.is_affine() => {
                Source::Prices(costs, game.aggregate(x))
            }
            Costs::Smooth(costs) => match &costs.formulas {
                Some(formulas) => {
                    let players = 0..game.layout().agents;
                    Source::Formulas(formulas, players.map(|_| OnceCell::new()).collect())
                }
                None => Source::Gradient(costs),
            },
            _ => return None,
        };
        Some(Self { game, x, source })
    }

    fn moved(&self, agent: usize, way: &[f64], share: f64) -> Vec<f64> {
        let mut point = self.x.to_vec();
        add_scaled(&mut point[self.game.layout().range(agent)], share, way);
        point
    }

    /// The derivative of the agent's cost in the `share` of the `way`.
    fn slope(&self, costs: &Smooth, agent: usize, way: &[f64], share: f64) -> f64 {
        let gradient = costs.gradient(&self.moved(agent, way, share));
        dot(&gradient[self.game.layout().range(agent)], way)
    }

    /// The part of the agent's cost that is in the entries which move.
    fn under_prices(
        &self,
        costs: &Aggregative,
        aggregate: &[f64],
        agent: usize,
        way: &[f64],
        share: f64,
    ) -> f64 {
        let own = &self.x[self.game.layout().range(agent)];
        let curves = costs.price.curves().unwrap_or_default();
        let cost = |j: usize| {
            let step = share * way[j];
            let entry = own[j] + step;
            let price = curves[j].at(aggregate[j] + costs.own_weight() * step).price;
            entry * (price + costs.linear.at(agent, j) + 0.5 * costs.curvature.at(agent, j) * entry)
        };
        (0..way.len()).filter(|&j| way[j] != 0.0).map(cost).sum()
    }

    /// The agent's cost at these ascending `shares` of the `way`, up to a constant. From a gradient
    /// it is only an estimate.
    pub fn along(&self, agent: usize, way: &[f64], shares: &[f64]) -> Vec<f64> {
        let at_each = |cost: &dyn Fn(f64) -> f64| shares.iter().map(|&share| cost(share)).collect();
        match &self.source {
            Source::Formulas(formulas, alone) => {
                let (graph, cost) = alone[agent].get_or_init(|| formulas.cost_alone(agent));
                at_each(&|share| graph.values(&self.moved(agent, way, share))[*cost])
            }
            Source::Prices(costs, aggregate) => {
                at_each(&|share| self.under_prices(costs, aggregate, agent, way, share))
            }
            Source::Gradient(costs) => {
                let changes = shares.windows(2).map(|ends| {
                    (ends[1] - ends[0]) * self.slope(costs, agent, way, ends[0].midpoint(ends[1]))
                });
                let sums = changes.scan(0.0, |sum, change| {
                    *sum += change;
                    Some(*sum)
                });
                std::iter::once(0.0).chain(sums).collect()
            }
        }
    }

    /// What the agent saves by going the whole `way`. None if that cannot be told from error.
    pub fn gain(&self, agent: usize, way: &[f64]) -> Option<f64> {
        if let Source::Gradient(costs) = &self.source {
            // The rule is finest near zero, so these two take different points.
            let from_start = -integral(|share| self.slope(costs, agent, way, share));
            let from_end = -integral(|share| self.slope(costs, agent, way, 1.0 - share));
            let gain = from_start.min(from_end);
            return ((from_start - from_end).abs() < AGREEMENT * gain).then_some(gain);
        }
        let ends = self.along(agent, way, &[0.0, 1.0]);
        Some(ends[0] - ends[1]).filter(|&gain| gain > COST_ERROR * ends[0].abs())
    }

    /// The operations that one value of the agent's cost takes.
    pub fn operations(&self, agent: usize, way: &[f64]) -> usize {
        match &self.source {
            Source::Formulas(_, alone) => {
                self.x.len() + alone[agent].get().map_or(0, |(graph, _)| graph.size())
            }
            Source::Prices(..) => {
                OPERATIONS_PER_PRICE * way.iter().filter(|&&step| step != 0.0).count()
            }
            Source::Gradient(_) => OPERATIONS_PER_CALL + self.x.len(),
        }
    }
}
