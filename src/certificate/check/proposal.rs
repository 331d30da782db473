//! Proposes multipliers for the agents' own rows. They are claims like any other, and prove nothing
//! until the check's own arithmetic has confirmed them.
//!
//! A proximal step from a best response stays where it is, and has the multipliers of that response.

use crate::agents::rows::{Guess, Steps};
use crate::linalg::{larger, smaller};
use crate::model::LocalSets;
use std::ops::Range;

/// An error as large as an entry's own size moves it at most this many of its units. An entry with almost
/// no costs would otherwise swamp the others in its rows, and those rows would seem dependent.
const LONGEST_STEP: f64 = 50.0;

/// The steps of some agents in a row.
#[derive(Default)]
pub struct Proposal {
    gradients: Vec<f64>,
    inverse_curvatures: Vec<f64>,
}

impl Proposal {
    /// Adds the next agent, whose step makes the least of Σ (gradient_j / size_j)². `whole` is the
    /// size of x as a whole, and `units` are those of the rows' pattern.
    pub fn push(&mut self, x: &[f64], gradient: &[f64], sizes: &[f64], whole: f64, units: &[f64]) {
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
        let inverse_curvature =
            |(size, unit): (&f64, &f64)| smaller(cost / size, LONGEST_STEP * unit).powi(2) / cost;
        self.inverse_curvatures
            .extend(sizes.iter().zip(units).map(inverse_curvature));
    }

    /// Those of each of the `agents`, one after another. `x` is their part of the point.
    pub fn multipliers(self, local: &LocalSets, agents: Range<usize>, x: &[f64]) -> Vec<f64> {
        let mut multipliers = vec![0.0; agents.len() * local.row_count()];
        let steps = Steps {
            agents,
            centres: x,
            gradients: &self.gradients,
            fine_gradients: &[],
            inverse_curvatures: &self.inverse_curvatures,
            guess: Guess::TightLimits,
            x: &mut x.to_vec(),
            multipliers: &mut multipliers,
            sensitivity: None,
        };
        steps.take(local);
        multipliers
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{add_scaled, max_norm};
    use crate::model::GivenRows;

    /// The dense projection would hide a failure, at a hundred times the cost.
    #[test]
    fn the_lanes_find_the_multipliers_of_entries_with_almost_no_costs() {
        const CURVATURE: f64 = 0.002;
        let game = crate::scenario::lossy_batteries();
        let local = &game.local;
        let (agents, n) = (local.layout.agents, local.layout.width);
        let has_price = |j: usize| f64::from(j < local.layout.shown_width());
        let prices: Vec<f64> = (0..n)
            .map(|j| has_price(j) * (0.2 + 0.05 * (j as f64 / 3.0).sin()))
            .collect();
        let mut x = vec![0.0; agents * n];
        let responses = Steps {
            agents: 0..agents,
            centres: &[],
            gradients: &prices.repeat(agents),
            fine_gradients: &[],
            inverse_curvatures: &vec![CURVATURE.recip(); x.len()],
            guess: Guess::Nothing,
            x: &mut x,
            multipliers: &mut vec![0.0; agents * local.row_count()],
            sensitivity: None,
        };
        assert!(responses.take(local).is_empty());

        let gradient_at = |x: &[f64]| -> Vec<f64> {
            prices
                .iter()
                .zip(x)
                .map(|(price, x)| price + CURVATURE * x)
                .collect()
        };
        let mut proposal = Proposal::default();
        for own in x.chunks(n) {
            let gradient = gradient_at(own);
            let sizes: Vec<f64> = gradient.iter().map(|entry| entry.abs().max(1e-6)).collect();
            proposal.push(
                own,
                &gradient,
                &sizes,
                max_norm(&x),
                &local.row_pattern().unwrap().units,
            );
        }
        let multipliers = proposal.multipliers(local, 0..agents, &x);
        for (agent, (own, multipliers)) in x
            .chunks(n)
            .zip(multipliers.chunks(local.row_count()))
            .enumerate()
        {
            let mut gradient = gradient_at(own);
            for (row, &multiplier) in GivenRows::new(local).of(agent).zip(multipliers) {
                add_scaled(&mut gradient, multiplier, row.normal);
            }
            let is_free = |&j: &usize| own[j].abs() < local.upper.at(agent, j) - 1e-9;
            assert!(
                (0..n).filter(is_free).all(|j| gradient[j].abs() < 1e-12),
                "agent {agent}"
            );
        }
    }
}
