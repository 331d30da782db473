//! Aggregative games of any size, by semismooth Newton steps on the price.
//!
//! Agents meet only through the price Cσ + d + A'μ, so a step costs one pass over them and one
//! small dense problem. With little or no curvature, proximal outer steps keep the responses smooth.

mod model;
mod response;
mod search;
mod tiles;

use super::{Coupling, Outcome, Watch, conflict, out_of_precision};
use crate::error::Result;
use crate::game::{Aggregative, Game, PINNED_SHARE, judged_length};
use crate::linalg::{difference, max_norm, row_sum_norm};
use model::{Rows, newton_step};
use response::{Agents, Price, Response};

const STEPS: usize = 2000;
/// The scaled error aimed at. It is well below the check's, as a small ball needs exact distances.
const AIM: f64 = 1e-12;
/// An error below this is accepted once steps stop reducing it.
const GOOD_ENOUGH: f64 = 2e-10;
/// Curvature below this share of the game's stiffness calls for proximal steps.
const LITTLE_CURVATURE: f64 = 0.01;
/// The least proximal weight, as a share of the slope. It is raised if the responses turn out noisy.
const LEAST_WEIGHT: f64 = 1e-9;
/// The damping of the first step, and the least, as shares of the agents' compliance.
const DAMPING: (f64, f64) = (1e-2, 1e-9);
/// Steps without progress that show Newton's method to be going round in a circle.
const CIRCLING: usize = 10;
/// Steps without progress at a mismatch this small show that the responses are rounding noise.
const NOISY: (usize, f64) = (6, 1e-5);

#[derive(Clone)]
pub struct Population<'a> {
    agents: Agents<'a>,
    price: Price,
    /// The response at `price`. Empty before the first pass.
    response: Response,
    /// The σ for which `price` is Cσ + d + A'μ.
    priced: Vec<f64>,
    rows: Rows,
    damping: f64,
    /// A change in price for a change in x that is typical of the game.
    stiffness: f64,
    /// The same from C and the curvature, which a prohibitive cost on one entry does not inflate.
    slope: f64,
    least_weight: f64,
}

impl<'a> Population<'a> {
    pub fn new(game: &'a Game, costs: &'a Aggregative) -> Self {
        let n = costs.base.len();
        let by_box = costs.largest_constant / game.local.widest;
        let stiffness = row_sum_norm(&costs.slope)
            .max(if by_box.is_finite() { by_box } else { 0.0 })
            .max(costs.curvatures.0)
            .max(1e-150);
        let slope = (row_sum_norm(&costs.slope) + costs.curvatures.0).clamp(PINNED_SHARE * stiffness, stiffness);
        let price = Price { coarse: costs.base.clone(), fine: vec![0.0; n] };
        Self {
            agents: Agents::new(game, costs),
            price,
            response: Response::default(),
            priced: vec![0.0; n],
            rows: Rows::default(),
            damping: DAMPING.0,
            stiffness,
            slope,
            least_weight: LEAST_WEIGHT * slope,
        }
    }

    pub fn decisions(&self) -> &[f64] {
        &self.agents.x
    }

    /// The least curvature that an agent feels at a fixed price.
    fn least_curvature(&self) -> f64 {
        let costs = self.agents.costs;
        costs.curvatures.0
            + costs.own_weight() * costs.slope.diag().iter().copied().fold(f64::INFINITY, f64::min).max(0.0)
    }

    /// Takes up a new list of rows, keeping the price on σ.
    fn restart(&mut self, coupling: &dyn Coupling) -> Result<()> {
        let had_joint = !self.rows.joint.is_empty();
        self.rows = Rows::new(coupling.rows(), self.agents.costs);
        let n = self.priced.len();
        for part in [&mut self.price.coarse, &mut self.price.fine] {
            part.truncate(n);
            part.resize(n + self.rows.joint.len(), 0.0);
        }
        self.damping = self.damping.max(DAMPING.0 * DAMPING.0);
        if self.response.moments.is_empty() || had_joint || !self.rows.joint.is_empty() {
            self.soften();
            self.response = self.agents.respond(&self.price, &self.rows.joint)?;
        }
        Ok(())
    }

    /// Starts the proximal steps afresh from the present decisions, if the game needs them.
    fn soften(&mut self) -> bool {
        let needed = self.least_curvature() < LITTLE_CURVATURE * self.stiffness;
        if needed {
            if !self.response.moments.is_empty() {
                self.agents.recentre();
            }
            self.agents.weight = self.stiffness * if self.response.moments.is_empty() { 1.0 } else { LITTLE_CURVATURE };
        }
        needed
    }

    pub fn solve(&mut self, coupling: &mut dyn Coupling, watch: &mut Watch) -> Result<Outcome> {
        let Agents { game, costs, .. } = self.agents;
        let mut warm = !self.response.moments.is_empty();
        self.restart(coupling)?;
        let (mut best, mut stuck, mut inner, mut drift_before) = (f64::INFINITY, 0, 0, f64::INFINITY);
        for iteration in 0.. {
            watch.allow(iteration, STEPS)?;
            let length = self.length();
            let damping = self.damping / (self.slope + self.agents.weight);
            let step =
                match newton_step(costs, (&self.price, &self.response), damping, &mut self.rows, coupling, length)? {
                    Ok(step) => step,
                    Err(weights) => {
                        let proof =
                            conflict(game, coupling.rows(), &self.rows.given_weights(weights.into_iter(), costs));
                        return proof.ok_or_else(out_of_precision);
                    }
                };
            // A sharp response is no guide to a different problem.
            if std::mem::take(&mut warm) && max_norm(&step.moments) > GOOD_ENOUGH * length && self.soften() {
                self.response = self.agents.respond(&self.price, &self.rows.joint)?;
                continue;
            }
            let expected: Vec<f64> =
                self.response.moments.iter().zip(&step.moments).map(|(moment, change)| moment + change).collect();
            let full = self.search(&step, &expected, best * length)?;
            let (mismatch, drift) = self.errors(&expected, &step.multipliers);
            stuck = if mismatch < 0.5 * best { 0 } else { stuck + 1 };
            (best, inner) = (best.min(mismatch), inner + 1);
            let settled = |error: f64| error <= AIM || (error <= GOOD_ENOUGH && stuck >= 3);
            let done = settled(mismatch) && (drift <= AIM || (drift <= GOOD_ENOUGH && drift > 0.5 * drift_before));
            watch.observe(game, &self.agents.x, done, || mismatch.max(drift));
            if done && (coupling.dimension() == self.priced.len() || !coupling.grow(&self.agents.x)?) {
                let z = super::coupling_point(game, &self.agents.x, coupling.dimension());
                return Ok(Outcome::Solved { z, multipliers: self.rows.given_multipliers(&step.multipliers) });
            }
            if done {
                self.restart(coupling)?;
                (best, stuck, inner, drift_before) = (f64::INFINITY, 0, 0, f64::INFINITY);
            } else if drift > AIM
                && (settled(mismatch) || (full && mismatch <= 0.05 * (self.response.moved / self.length()).min(1.0)))
            {
                self.next_centre(inner <= 4 || drift > 0.2 * drift_before)?;
                (best, stuck, inner, drift_before) = (f64::INFINITY, 0, 0, drift);
            } else if stuck >= 2 && mismatch > GOOD_ENOUGH && stuck % 2 == 0 {
                // Multipliers that grow while the mismatch stays point along a proof of infeasibility.
                let weights = self.rows.given_weights(step.multipliers.iter().copied().enumerate(), costs);
                if let Some(proof) = conflict(game, coupling.rows(), &weights) {
                    *self = Self::new(game, costs);
                    return Ok(proof);
                }
                let softness = self.agents.weight + self.least_curvature();
                if stuck >= NOISY.0 && best < NOISY.1 && softness < 0.1 * LITTLE_CURVATURE * self.stiffness {
                    self.least_weight = 30.0 * softness;
                    self.reweigh(self.least_weight)?;
                    (best, stuck) = (f64::INFINITY, 0);
                } else if stuck >= CIRCLING && !game.has_potential() {
                    // No line search rules out a circle here. A heavier proximal term does, because it
                    // flattens the responses until the skew part of C cannot turn them.
                    self.reweigh((10.0 * self.agents.weight).clamp(0.3 * self.stiffness, 10.0 * self.stiffness))?;
                    (best, stuck) = (f64::INFINITY, 0);
                }
            }
        }
        Err(out_of_precision())
    }

    fn length(&self) -> f64 {
        let costs = self.agents.costs;
        let natural = (costs.largest_constant / (row_sum_norm(&costs.slope) + costs.curvatures.1))
            .min(self.agents.game.local.widest);
        judged_length(self.response.largest, natural)
    }

    /// The scaled error of the present proximal problem, and the scaled pull of its proximal term.
    fn errors(&self, expected: &[f64], multipliers: &[f64]) -> (f64, f64) {
        let (costs, length) = (self.agents.costs, self.length());
        let (prices, size) = (&self.price.coarse, self.price.coarse.len());
        // A pinned entry's response is rounding error, far below that of even one free agent.
        let one_agent = 1.0 / (costs.agents as f64 * (self.agents.weight + costs.curvatures.1 + self.slope));
        let responsive =
            (0..size).filter(|j| self.response.jacobian[j * (size + 1)] > one_agent * 1e-6).map(|j| prices[j].abs());
        let least =
            (PINNED_SHARE * costs.largest_constant).max((row_sum_norm(&costs.slope) + costs.curvatures.0) * length);
        let gradient = costs.largest_constant.min(responsive.fold(0.0, f64::max)).max(least).max(1e-150);
        let price_errors = self.rows.price_error(costs, &self.response.moments, multipliers, &self.price);
        let price_errors =
            price_errors.iter().zip(prices).map(|(error, price)| error.abs() / gradient.max(1e-2 * price.abs()));
        let mismatch = price_errors.fold(max_norm(&difference(expected, &self.response.moments)) / length, f64::max);
        // Where x is unique, a small pull can still hide a long way to go.
        let curvature = self.least_curvature();
        let pull_scale =
            if curvature > 1e2 * self.least_weight { gradient.min(1e3 * curvature * length) } else { gradient };
        (mismatch, self.agents.weight * self.response.moved / pull_scale)
    }

    /// Changes the proximal weight, and keeps the centre if there is one.
    fn reweigh(&mut self, weight: f64) -> Result<()> {
        if self.agents.weight == 0.0 {
            self.agents.recentre();
        }
        self.agents.weight = weight;
        self.response = self.agents.respond(&self.price, &self.rows.joint)?;
        Ok(())
    }

    /// One proximal step, with a smaller weight if `bolder`.
    fn next_centre(&mut self, bolder: bool) -> Result<()> {
        self.agents.recentre();
        if bolder {
            self.agents.weight = (self.agents.weight / 6.0).max(self.least_weight);
        }
        self.response = self.agents.respond(&self.price, &self.rows.joint)?;
        Ok(())
    }
}
