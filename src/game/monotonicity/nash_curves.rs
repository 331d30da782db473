//! The test of a Nash game under price curves.
//!
//! In one entry F's Jacobian is diag(curvature_i + p'/N) + u 1', with u_i = (p' + p'' x_i / N) / N.
//! Its least eigenvalue depends on x only through σ and the variance of the x_i, and falls as that
//! grows. So each σ that is tested stands for every x that has it: the variance is taken as large
//! as the bounds allow.

use crate::game::{Aggregative, LocalSets};

/// An eigenvalue within this share of the agent's own curvature is zero.
const ROUNDING: f64 = 1e-9;

/// Where F may fail to be monotone.
#[derive(Debug)]
pub struct WeakestPoint {
    pub entry: usize,
    pub aggregate: f64,
    pub eigenvalue: f64,
}

/// Of `count` numbers from `least` to `most` with this `mean`.
fn largest_variance(count: f64, mean: f64, least: f64, most: f64) -> f64 {
    let below = (mean - least).max(0.0);
    let above = (most - mean).max(0.0);
    // All on the two bounds, or all but one on the nearer bound.
    (below * above).min((count - 1.0) * below.min(above).powi(2))
}

impl Aggregative {
    /// None if the game passes, or needs no such test.
    pub fn weakest_under_curves(&self, local: &LocalSets) -> Option<WeakestPoint> {
        let curves = self.price.curves().filter(|_| self.nash)?;
        let agents = self.agents as f64;
        let lower = local.lower.extremes(curves.len());
        let upper = local.upper.extremes(curves.len());
        let fails_at = |entry: usize, aggregate: f64| {
            let point = curves[entry].at(aggregate);
            let own = self.entries[entry].least_curvature + point.slope / agents;
            // N times the mean of u, and N times its standard deviation.
            let mean = point.slope + point.bend * aggregate / agents;
            let variance = largest_variance(agents, aggregate, lower[entry].0, upper[entry].1);
            let spread = point.bend.abs() * variance.sqrt() / agents;
            let eigenvalue = match self.agents {
                1 => own + mean,
                _ => own - 0.5 * (mean.hypot(spread) - mean),
            };
            (eigenvalue < ROUNDING * own).then_some(WeakestPoint {
                entry,
                aggregate,
                eigenvalue,
            })
        };
        let failures = (0..curves.len()).flat_map(|entry| {
            curves[entry]
                .test_points()
                .filter_map(move |aggregate| fails_at(entry, aggregate))
        });
        failures.min_by(|a, b| a.aggregate.abs().total_cmp(&b.aggregate.abs()))
    }

    /// A negative second derivative of an agent's cost in its own entry, if there is one at x.
    pub(super) fn concave_own_cost(&self, x: &[f64], aggregate: &[f64]) -> Option<f64> {
        let curves = self.price.curves()?;
        let share = self.own_weight();
        let points: Vec<_> = (0..curves.len())
            .map(|j| curves[j].at(aggregate[j]))
            .collect();
        x.chunks(curves.len()).enumerate().find_map(|(agent, x)| {
            let second = |j: usize| {
                self.curvature.at(agent, j)
                    + share * (2.0 * points[j].slope + share * points[j].bend * x[j])
            };
            (0..x.len()).map(second).find(|&second| second < 0.0)
        })
    }
}
