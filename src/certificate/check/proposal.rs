//! Proposes multipliers for the agents' own rows. They are claims like any other, and prove nothing
//! until the check's own arithmetic has confirmed them.
//!
//! A proximal step from a best response stays where it is, and has the multipliers of that response.

use crate::agents::rows::{Guess, Steps};
use crate::linalg::larger;
use crate::model::LocalSets;
use std::ops::Range;

/// The steps of some agents in a row.
#[derive(Default)]
pub struct Proposal {
    gradients: Vec<f64>,
    compliances: Vec<f64>,
}

impl Proposal {
    /// Adds the next agent, whose step makes the least of Σ (gradient_j / size_j)². `whole` is the
    /// size of x as a whole.
    pub fn push(&mut self, x: &[f64], gradient: &[f64], sizes: &[f64], whole: f64) {
        let cost = x
            .iter()
            .zip(sizes)
            .fold(0.0, |most, (x, size)| larger(x.abs() * size, most));
        let least_size = || sizes.iter().copied().fold(f64::INFINITY, f64::min);
        let cost = if cost > 0.0 {
            cost
        } else {
            whole * least_size()
        };
        self.gradients.extend(gradient);
        self.compliances
            .extend(sizes.iter().map(|size| cost / (size * size)));
    }

    /// Those of each of the `agents`, one after another. `x` is their part of the point.
    pub fn multipliers(self, local: &LocalSets, agents: Range<usize>, x: &[f64]) -> Vec<f64> {
        let mut multipliers = vec![0.0; agents.len() * local.row_count()];
        let steps = Steps {
            agents,
            centres: x,
            gradients: &self.gradients,
            fine_gradients: &[],
            compliances: &self.compliances,
            guess: Guess::TightLimits,
            x: &mut x.to_vec(),
            multipliers: &mut multipliers,
            sensitivity: None,
        };
        steps.take(local);
        multipliers
    }
}
