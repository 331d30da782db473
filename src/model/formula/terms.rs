//! Sorts the terms of the players' costs by what can be proved of their part of F's Jacobian.
//!
//! | kind | each player that it involves pays | its part of the Jacobian |
//! |---|---|---|
//! | ridge | the same φ(a·x) | φ''(a·x) a a' |
//! | market | its own share of a·x, times the same price p(a·x) | that of a Nash game under p |
//! | convex | the same convex function | positive semidefinite |
//! | rest | anything else | bounded by interval arithmetic |

use super::Formulas;
use super::bounds::Bounds;
use super::convexity::ConvexityRules;
use super::graph::{Binary, Graph, Node, NodeId};
use super::shapes::{Degree, Direction, Shapes};
use crate::control::Deadline;
use crate::model::Layout;
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};

/// A longer product is not searched for a market's price.
const MOST_FACTORS: usize = 16;

/// A term of φ, in a graph whose one variable is a·x.
pub struct RidgeTerm {
    pub node: NodeId,
    pub weight: f64,
    /// By the rules of convex analysis, with its weight.
    pub is_convex: bool,
}

/// The sum of the ridge terms, or of the markets' prices, that have one direction.
pub struct RidgeSum {
    pub direction: Direction,
    pub graph: Graph,
    pub terms: Vec<RidgeTerm>,
}

/// For each player, some nodes and their weights in its cost.
type CostParts = Vec<Vec<(NodeId, f64)>>;

pub struct Terms {
    pub ridges: Vec<RidgeSum>,
    pub markets: Vec<RidgeSum>,
    /// The markets' terms and the convex ones.
    by_rule: CostParts,
    rest: CostParts,
    shapes: Shapes,
}

/// What a term is, if every player that it involves has it with the same weight.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Ridge { direction: usize, node: NodeId },
    Market { direction: usize, price: NodeId },
    Other { node: NodeId },
}

/// A term as it stands in one player's cost.
struct Use {
    player: usize,
    node: NodeId,
    weight: f64,
    /// The weight of the function that its [`Kind`] names.
    kind_weight: f64,
}

impl Direction {
    /// Its part in each player that has an entry in it.
    pub fn shares(&self, layout: &Layout) -> Vec<Self> {
        let owner = |&(entry, _): &(usize, f64)| layout.owner(entry).0;
        let parts = self.0.chunk_by(|a, b| owner(a) == owner(b));
        parts.map(|part| Self(part.to_vec())).collect()
    }
}

struct Sorter<'a> {
    shapes: Shapes,
    layout: &'a Layout,
    uses: BTreeMap<Kind, Vec<Use>>,
    rest: CostParts,
}

impl Sorter<'_> {
    /// None if that takes too long.
    fn take_cost(&mut self, player: usize, cost: NodeId) -> Option<()> {
        let mut pending = self.shapes.summands(cost, Degree::Quadratic);
        while let Some((node, weight)) = pending.pop() {
            self.shapes.may_take(1).then_some(())?;
            if !self
                .shapes
                .graph
                .may_depend_on(node, &self.layout.range(player))
            {
                continue;
            }
            if self.shapes.degree(node) <= Degree::Quadratic {
                self.rest[player].push((node, weight));
                continue;
            }
            let (kind, scale) = if let Some(direction) = self.shapes.direction(node) {
                (Kind::Ridge { direction, node }, 1.0)
            } else if let Some(parts) = self.multiplied_out(player, node) {
                pending.extend(
                    parts
                        .into_iter()
                        .map(|(part, factor)| (part, weight * factor)),
                );
                continue;
            } else {
                let market = self.as_market(player, node);
                market.unwrap_or((Kind::Other { node }, 1.0))
            };
            self.uses.entry(kind).or_default().push(Use {
                player,
                node,
                weight,
                kind_weight: weight * scale,
            });
        }
        Some(())
    }

    /// The factors of a product or a quotient, each with the operation that applies it.
    fn factors(&mut self, product: NodeId) -> Option<Vec<(Binary, NodeId)>> {
        let mut pending = vec![(Binary::Multiply, product)];
        let mut factors = Vec::new();
        while let Some((outer, id)) = pending.pop() {
            (factors.len() + pending.len() < MOST_FACTORS).then_some(())?;
            match self.shapes.graph.node(id) {
                Node::Binary(inner @ (Binary::Multiply | Binary::Divide), a, b)
                    if outer == Binary::Multiply && self.shapes.direction(id).is_none() =>
                {
                    pending.extend([(inner, b), (Binary::Multiply, a)]);
                }
                _ => factors.push((outer, id)),
            }
        }
        Some(factors)
    }

    /// The node as an affine function of the player's own entries, times something else.
    fn own_times_other(&mut self, player: usize, node: NodeId) -> Option<(NodeId, NodeId)> {
        let mut factors = self.factors(node)?;
        let own_entries = self.layout.range(player);
        let is_own = |&(operation, id): &(Binary, NodeId)| {
            operation == Binary::Multiply
                && self.shapes.degree(id) == Degree::Affine
                && self.shapes.graph.depends_only_on(id, &own_entries)
        };
        let (_, own) = factors.remove(factors.iter().position(is_own)?);
        let one = self.shapes.number(1.0);
        let product = |so_far, (operation, factor)| self.shapes.binary(operation, so_far, factor);
        Some((own, factors.into_iter().fold(one, product)))
    }

    /// Its kind, and the multiple of the player's share that the price is paid on.
    fn as_market(&mut self, player: usize, node: NodeId) -> Option<(Kind, f64)> {
        let (own, price) = self.own_times_other(player, node)?;
        let direction = self.shapes.direction(price)?;
        let quantity = self
            .shapes
            .affine_form(own)
            .filter(|form| form.offset == 0.0)?;
        let own_entries = self.layout.range(player);
        let directions = &self.shapes.directions;
        let entries = directions[direction].0.iter().copied();
        let share = Direction(entries.filter(|(j, _)| own_entries.contains(j)).collect());
        let multiple = directions[quantity.direction].multiple_of(&share)?;
        Some((Kind::Market { direction, price }, quantity.scale * multiple))
    }

    /// q (p − c) as q p − q c. None unless that parts it.
    fn multiplied_out(&mut self, player: usize, node: NodeId) -> Option<Vec<(NodeId, f64)>> {
        let (own, other) = self.own_times_other(player, node)?;
        self.shapes.graph.linear_parts(other).map(drop)?;
        let summands = self.shapes.summands(other, Degree::Affine);
        let times_own =
            |(summand, weight)| (self.shapes.binary(Binary::Multiply, own, summand), weight);
        Some(summands.into_iter().map(times_own).collect())
    }

    /// The weight that every player whom the term involves gives it, if they agree.
    fn shared_weight(&mut self, kind: Kind, uses: &[Use]) -> Option<f64> {
        let entries = match kind {
            Kind::Ridge { direction, .. } | Kind::Market { direction, .. } => {
                let coefficients = &self.shapes.directions[direction].0;
                coefficients.iter().map(|&(entry, _)| entry).collect()
            }
            Kind::Other { node } => self.shapes.graph.variables_of(&[node]),
        };
        self.shapes.may_take(entries.len()).then_some(())?;
        let mut weights: BTreeMap<usize, f64> = entries
            .into_iter()
            .map(|entry| (self.layout.owner(entry).0, 0.0))
            .collect();
        for term in uses {
            weights
                .entry(term.player)
                .and_modify(|weight| *weight += term.kind_weight);
        }
        weights.into_values().all_equal_value().ok()
    }
}

impl Terms {
    /// On a box in which an entry with no freedom counts as a constant. None if the formulas are
    /// too large to sort, or the `deadline` passes.
    pub fn of(
        formulas: &Formulas,
        layout: &Layout,
        whole_box: &[Bounds],
        deadline: &Deadline,
    ) -> Option<Self> {
        let source = &formulas.graph;
        let (graph, costs) = source.copy(&formulas.costs, |copy, id| match source.node(id) {
            Node::Variable(j) if whole_box[j].width() == 0.0 => Some(copy.number(whole_box[j].low)),
            _ => None,
        });
        let mut sorter = Sorter {
            shapes: Shapes::new(graph),
            layout,
            uses: BTreeMap::new(),
            rest: vec![Vec::new(); layout.agents],
        };
        for (player, &cost) in costs.iter().enumerate() {
            deadline.check().ok()?;
            sorter.take_cost(player, cost)?;
        }

        let rules = ConvexityRules::new(&sorter.shapes.graph, whole_box);
        let mut by_rule: CostParts = vec![Vec::new(); layout.agents];
        let mut ridges = BTreeMap::<usize, Vec<(NodeId, f64)>>::new();
        let mut markets = ridges.clone();
        for (kind, uses) in std::mem::take(&mut sorter.uses) {
            (sorter.shapes.may_take(1) && !deadline.has_passed()).then_some(())?;
            let parts = match (kind, sorter.shared_weight(kind, &uses)) {
                (Kind::Ridge { direction, node }, Some(weight)) => {
                    ridges.entry(direction).or_default().push((node, weight));
                    continue;
                }
                (Kind::Market { direction, price }, Some(weight)) => {
                    markets.entry(direction).or_default().push((price, weight));
                    &mut by_rule
                }
                (Kind::Other { node }, Some(weight)) if rules.is_convex(node, weight) => {
                    &mut by_rule
                }
                _ => &mut sorter.rest,
            };
            for term in uses {
                parts[term.player].push((term.node, term.weight));
            }
        }
        let sum_of = |group| RidgeSum::new(group, &sorter.shapes, &rules);
        Some(Self {
            ridges: ridges.into_iter().map(sum_of).collect(),
            markets: markets.into_iter().map(sum_of).collect(),
            by_rule,
            rest: sorter.rest,
            shapes: sorter.shapes,
        })
    }

    /// Whether the costs have nothing but ridges and quadratic terms.
    pub fn are_ridges_and_quadratics(&self) -> bool {
        self.other_nonlinear_terms().next().is_none()
    }

    fn other_nonlinear_terms(&self) -> impl Iterator<Item = NodeId> {
        let terms = self.by_rule.iter().chain(&self.rest).flatten();
        let nodes = terms.map(|&(node, _)| node);
        nodes.filter(|&node| self.shapes.degree(node) == Degree::Other)
    }

    /// The entries of x along which a smaller cell can give a better bound. The bound on a ridge in
    /// one entry is as good as it can be already.
    pub fn entries_worth_cutting<'a>(
        &self,
        ridges: impl Iterator<Item = &'a Direction>,
    ) -> Vec<usize> {
        let roots: Vec<NodeId> = self.other_nonlinear_terms().collect();
        let mut entries = BTreeSet::from_iter(self.shapes.graph.variables_of(&roots));
        for direction in ridges.filter(|direction| direction.0.len() > 1) {
            entries.extend(direction.0.iter().map(|&(entry, _)| entry));
        }
        entries.into_iter().collect()
    }

    /// The game whose costs are the terms of no special kind.
    pub fn rest(&self, layout: &Layout) -> Option<Formulas> {
        self.game_of(self.rest.clone(), layout)
    }

    /// The game whose costs are all terms but the ridges.
    pub fn without_ridges(&self, layout: &Layout) -> Option<Formulas> {
        let both = self.rest.iter().zip(&self.by_rule);
        self.game_of(both.map(|(a, b)| [&a[..], b].concat()).collect(), layout)
    }

    fn game_of(&self, parts: CostParts, layout: &Layout) -> Option<Formulas> {
        let roots: Vec<NodeId> = parts.iter().flatten().map(|&(node, _)| node).collect();
        let (mut graph, copies) = self.shapes.graph.copy(&roots, |_, _| None);
        let mut copies = copies.into_iter();
        let cost = |terms: &Vec<(NodeId, f64)>| {
            let weighted = terms.iter().zip(copies.by_ref());
            let terms: Vec<_> = weighted
                .map(|(&(_, weight), node)| (node, weight))
                .collect();
            graph.weighted_sum(0.0, &terms)
        };
        let costs = parts.iter().map(cost).collect();
        Formulas::new(graph, costs, layout)
    }
}

impl RidgeSum {
    fn new(
        (direction, terms): (usize, Vec<(NodeId, f64)>),
        shapes: &Shapes,
        rules: &ConvexityRules,
    ) -> Self {
        let roots: Vec<NodeId> = terms.iter().map(|&(node, _)| node).collect();
        let (graph, copies) = shapes.in_one_variable(&roots);
        let term = |((original, weight), node)| RidgeTerm {
            node,
            weight,
            is_convex: rules.is_convex(original, weight),
        };
        Self {
            direction: shapes.directions[direction].clone(),
            graph,
            terms: terms.into_iter().zip(copies).map(term).collect(),
        }
    }
}
