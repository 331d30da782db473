//! One step of the paper's Algorithm 1.
//!
//! ```text
//! x⁺ = project onto X of  x − τ (F(x) + A'μ)
//! μ⁺ = project onto 𝓜 of  μ + τ (A(2x⁺ − x) − b + Q(μ, M) r)
//! ```

use super::{multiplier_set, step_bounds};
use crate::game::{Costs, Game};
use crate::linalg::{BLOCK, add_scaled, difference, max_norm};
use crate::polytope::Halfspace;
use rayon::prelude::*;

/// The default ζ, as a share of the dual step times the violation that is tolerated.
const ZETA_SHARE: f64 = 1e-13;

/// What the scenario says about the steps.
#[derive(Debug, Clone, Default)]
pub struct Steps {
    pub tau: Option<f64>,
    pub zeta: Option<f64>,
    pub xi: Option<f64>,
    pub start: Option<crate::game::Table>,
}

pub struct PrimalDual<'a> {
    game: &'a Game,
    given: &'a Steps,
    pub x: Vec<f64>,
    pub aggregate: Vec<f64>,
    pub rows: Vec<Halfspace>,
    pub multipliers: Vec<f64>,
    pub tau: f64,
    /// The step for μ. It is τ if the user gave one, and otherwise τ after a scaling of the rows.
    pub dual_tau: f64,
    pub zeta: f64,
}

impl<'a> PrimalDual<'a> {
    pub fn new(game: &'a Game, given: &'a Steps) -> Self {
        let layout = game.layout();
        let mut x = match (&given.start, &game.costs) {
            (Some(start), _) => (0..layout.agents)
                .flat_map(|agent| (0..layout.range(agent).len()).map(move |j| start.at(agent, j)))
                .collect(),
            (None, Costs::Smooth(costs)) => costs.start.clone(),
            (None, _) => vec![0.0; layout.length()],
        };
        game.local.project(&mut x);
        let mut fresh = Self {
            game,
            given,
            aggregate: game.aggregate(&x),
            x,
            rows: Vec::new(),
            multipliers: Vec::new(),
            tau: 0.0,
            dual_tau: 0.0,
            zeta: 0.0,
        };
        fresh.choose_steps();
        fresh
    }

    /// Keeps 1/τ − dual τ · ‖A‖² above half the cocoercivity constant, which makes the iteration
    /// converge while the relaxed set stays the same.
    pub fn choose_steps(&mut self) {
        let caution = if matches!(self.game.costs, Costs::Smooth(_)) { 0.4 } else { 0.8 };
        self.tau = self.given.tau.unwrap_or_else(|| caution / step_bounds::constants(self.game, &self.x).cocoercivity);
        self.dual_tau =
            self.given.tau.unwrap_or_else(|| 0.5 / (self.tau * step_bounds::squared_norm(&self.rows).max(1.0)));
        self.zeta = self.given.zeta.unwrap_or_else(|| ZETA_SHARE * self.dual_tau * self.game.scales(&self.x).length);
    }

    /// σ or x, whichever a normal of this length acts on.
    pub fn point(&self, length: usize) -> &[f64] {
        if length == self.x.len() { &self.x } else { &self.aggregate }
    }

    pub fn slacks(&self) -> Vec<f64> {
        self.rows.iter().map(|row| row.slack(self.point(row.normal.len()))).collect()
    }

    /// Takes a step with each row tightened by its `margins` entry. The multipliers from `gapped` on are
    /// projected onto 𝓜, and those before only onto zero. Returns the largest changes in x and in μ.
    pub fn step(&mut self, margins: &[f64], gapped: usize) -> (f64, f64) {
        let (before, layout) = (self.slacks(), self.game.layout());
        let (mut next, mut price) = (self.game.gradient(&self.x), vec![0.0; self.aggregate.len()]);
        for (row, &multiplier) in self.rows.iter().zip(&self.multipliers).filter(|(_, multiplier)| **multiplier > 0.0) {
            add_scaled(if row.normal.len() == next.len() { &mut next } else { &mut price }, multiplier, &row.normal);
        }
        let each = if price.is_empty() { next.len() } else { layout.width };
        next.par_chunks_mut(each).zip(self.x.par_chunks(each)).with_min_len(BLOCK).for_each(|(next, x)| {
            next.iter_mut()
                .zip(x)
                .enumerate()
                .for_each(|(j, (next, x))| *next = x - self.tau * (*next + price.get(j).unwrap_or(&0.0)));
        });
        self.game.local.project(&mut next);
        let moved = next
            .iter()
            .zip(&self.x)
            .map(|(next, x)| (next - x).abs())
            .fold(0.0, |most: f64, change| if change.is_nan() { f64::INFINITY } else { most.max(change) });
        (self.aggregate, self.x) = (self.game.aggregate(&next), next);
        let after = self.slacks();
        let mut raised: Vec<f64> = (0..self.rows.len())
            .map(|i| (self.multipliers[i] + self.dual_tau * (margins[i] - 2.0 * after[i] + before[i])).max(0.0))
            .collect();
        multiplier_set::project(&mut raised[gapped..], self.zeta);
        let change = max_norm(&difference(&raised, &self.multipliers));
        self.multipliers = raised;
        (moved, change)
    }
}
