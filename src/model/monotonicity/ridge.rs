//! The least curvature of a ridge: terms φ(a·x) that all players concerned have in their costs.

use crate::model::formula::{
    Adjoints, Bounded, Bounds, Enclosing, Graph, LowerBound, NodeId, RidgeSum,
};
use itertools::Itertools;

/// The points at which φ'' is compared, as shares of the range. They avoid its middle and its ends.
const TRIAL_SHARES: [f64; 5] = [0.003, 0.13, 0.41, 0.77, 0.996];

struct Term {
    value: NodeId,
    second_derivative: NodeId,
    is_convex: bool,
}

/// φ'' as a function of a·x.
pub struct RidgeCurvature {
    graph: Graph,
    terms: Vec<Term>,
    range: Bounds,
}

impl RidgeCurvature {
    pub fn new(sum: RidgeSum, range: Bounds) -> Self {
        let mut graph = sum.graph;
        let mut spare = Adjoints::default();
        let mut terms = Vec::new();
        for term in sum.terms {
            let value = graph.weighted_sum(0.0, &[(term.node, term.weight)]);
            let slope = graph.derivatives(value, 0..1, &mut spare)[0];
            terms.push(Term {
                value,
                second_derivative: graph.derivatives(slope, 0..1, &mut spare)[0],
                is_convex: term.is_convex,
            });
        }
        Self {
            graph,
            terms,
            range,
        }
    }

    pub fn size(&self) -> usize {
        self.graph.size()
    }

    /// Each term's part. It is undefined where the term itself may be.
    fn parts<T: Enclosing>(&self, variable: T) -> Vec<T> {
        let values = self.graph.values(&[variable]);
        let part = |term: &Term| match values[term.value].bounds().is_defined() {
            true => values[term.second_derivative],
            false => f64::NAN.into(),
        };
        self.terms.iter().map(part).collect()
    }

    /// True if φ'' is proved to take two values within this finite part of its range. Being analytic,
    /// it is then above any lower bound on it at all but isolated points.
    pub fn varies_within(&self, part: Bounds) -> bool {
        let at = |share: f64| total(&self.parts(Bounds::from(part.low + share * part.width())));
        let mut pairs = TRIAL_SHARES.map(at).into_iter().tuple_combinations();
        pairs.any(|(a, b)| a.high < b.low || b.high < a.low)
    }
}

fn total<T: Enclosing>(parts: &[T]) -> T {
    parts.iter().fold(0.0.into(), |sum: T, &part| sum + part)
}

impl Bounded for RidgeCurvature {
    /// A term that is convex by the rules counts as at least zero, whatever its enclosure says.
    fn lower_bound<T: Enclosing>(&self, variable: T) -> LowerBound {
        let parts = self.parts(variable);
        let least_of = |(term, &part): (&Term, &T)| {
            let floor = if term.is_convex {
                0.0
            } else {
                f64::NEG_INFINITY
            };
            Bounds::new(LowerBound::of(part).value.max(floor), f64::INFINITY)
        };
        let term_by_term: Vec<Bounds> = self.terms.iter().zip(&parts).map(least_of).collect();
        LowerBound::of(total(&parts)).or(LowerBound::of(total(&term_by_term)))
    }

    fn range(&self) -> Bounds {
        self.range
    }
}
