//! Feasible points that give lower bounds on the support function of X. One that violates a row on
//! σ shows that the row can bind, without a linear programme for each agent.
//!
//! The solver's responses are such points. Others push every third entry towards one of its bounds.
//! An agent with a total or a ramp limit can usually follow that, where it could not push all
//! entries.

use crate::linalg::{add_scaled, dot, max_norm};
use crate::model::{LocalSets, PushedPoints};
use std::ops::Range;

const STRIDE: usize = PushedPoints::STRIDE;
/// An entry with no bound is pushed this many of its units.
const FAR: f64 = 1e2;

/// A point of X, as the sum of the decisions in each block of agents.
#[derive(Debug, Clone)]
pub struct KnownPoint(Vec<Vec<f64>>);

impl KnownPoint {
    pub fn new(local: &LocalSets, x: &[f64]) -> Self {
        let layout = &local.layout;
        Self(local.in_blocks(|agents| sum_of(&x[layout.span(agents)], layout.width)))
    }

    /// Each block's sum of direction · x_i.
    pub(super) fn along(&self, direction: &[f64]) -> Vec<f64> {
        self.0.iter().map(|sum| dot(direction, sum)).collect()
    }
}

fn sum_of(decisions: &[f64], n: usize) -> Vec<f64> {
    let mut sum = vec![0.0; n];
    decisions
        .chunks(n)
        .for_each(|own| add_scaled(&mut sum, 1.0, own));
    sum
}

impl LocalSets {
    /// A value that a block's sum of direction · x_i reaches, or −∞.
    pub(super) fn reached_by_pushing(&self, direction: &[f64], block: usize) -> f64 {
        let largest = max_norm(direction);
        let entry = direction
            .iter()
            .position(|a| a.abs() == largest)
            .unwrap_or(0);
        let is_upwards = direction[entry] > 0.0;
        let count = self.layout.agents.div_ceil(self.block_size());
        let blocks = self
            .pushed
            .0
            .get_or_init(|| vec![Default::default(); count]);
        let sum = blocks[block][entry % STRIDE][usize::from(is_upwards)]
            .get_or_init(|| self.push(self.block(block), entry % STRIDE, is_upwards));
        sum.as_ref()
            .map_or(f64::NEG_INFINITY, |sum| dot(direction, sum))
    }

    fn push(&self, agents: Range<usize>, first: usize, is_upwards: bool) -> Option<Vec<f64>> {
        let n = self.layout.width;
        let bounds = if is_upwards { &self.upper } else { &self.lower };
        let far = if is_upwards { FAR } else { -FAR };
        let units = &self.row_pattern()?.units;
        let mut targets = vec![0.0; agents.len() * n];
        for (agent, target) in agents.clone().zip(targets.chunks_mut(n)) {
            for j in (first..n).step_by(STRIDE) {
                let bound = bounds.at(agent, j);
                target[j] = if bound.is_finite() {
                    bound
                } else {
                    far * units[j]
                };
            }
        }
        let (x, unsolved) = self.some_near(agents, &targets);
        unsolved.is_empty().then(|| sum_of(&x, n))
    }
}
