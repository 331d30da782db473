//! One step of the paper's Algorithm 1.
//!
//! ```text
//! x⁺ = project onto X of  x − τ (F(x) + A'μ)
//! μ⁺ = project onto 𝓜 of  μ + τ (A(2x⁺ − x) − b + Q(μ, M) r)
//! ```
//!
//! Without 𝓜 and Q, this is the preconditioned forward-backward step of Condat and Vũ.

use super::{multiplier_set, step_bounds};
use crate::accuracy::TINY;
use crate::linalg::{BLOCK, Vector, add_scaled, clip, difference, max_norm, two_norm};
use crate::model::{CouplingRow, Game, PerSpace, Scales, SetQueries, Space};
use rayon::prelude::*;

/// The default ζ, as a fraction of the dual step times the violation that is tolerated.
const ZETA_FRACTION: f64 = 1e-13;

/// The default τ, as a fraction of one over the cocoercivity constant. A smooth game gets less,
/// since its constant holds only near x.
const TAU_FRACTION: f64 = 0.8;
const TAU_FRACTION_IF_SMOOTH: f64 = 0.4;

/// Curvature below this fraction of the gradient over the width of the box sets no step.
const NO_CURVATURE: f64 = 1e-6;

/// Along a move below this fraction of x, the change in F is mostly rounding.
const MEASURABLE: f64 = 1e-8;
/// The largest observed Lipschitz constant is multiplied by this at each choice of the steps, as x
/// may have left the steep part of F.
const FORGETTING: f64 = 0.8;
/// After n times this many overshoots, that decay is n + 1 times as slow. At a fixed rate, τ would
/// keep growing until x overshot a solution that lies on the steep part.
const OVERSHOOTS_TO_SLOW: f64 = 4.0;

/// What the scenario says about the steps.
#[derive(Debug, Clone, Default)]
pub struct Steps {
    pub tau: Option<f64>,
    pub zeta: Option<f64>,
    pub xi: Option<f64>,
    pub start: Option<crate::model::AgentValues>,
}

/// The changes of one step, in x and in μ.
pub struct Moves {
    pub decisions: Vec<f64>,
    pub multipliers: Vec<f64>,
}

pub struct PrimalDual<'a> {
    game: &'a Game,
    given: &'a Steps,
    pub x: Vec<f64>,
    /// G x, for the spaces that rows have asked for.
    images: PerSpace<Vec<f64>>,
    pub rows: Vec<CouplingRow>,
    pub multipliers: Vec<f64>,
    pub tau: f64,
    /// The step for μ. It is τ if the user gave one, and otherwise τ after a scaling of the rows.
    pub dual_tau: f64,
    pub zeta: f64,
    /// The largest rate at which F has been seen to change along a step that was too long for it.
    steepest: f64,
    /// How many such steps have been seen.
    overshoots: u32,
}

impl<'a> PrimalDual<'a> {
    pub fn new(game: &'a Game, given: &'a Steps) -> Self {
        let layout = game.layout();
        let mut x = match &given.start {
            Some(start) => (0..layout.agents)
                .flat_map(|agent| (0..layout.range(agent).len()).map(move |j| start.at(agent, j)))
                .collect(),
            None => game.start(),
        };
        game.local.project(&mut x);
        let mut fresh = Self {
            game,
            given,
            images: PerSpace::default(),
            x,
            rows: Vec::new(),
            multipliers: Vec::new(),
            tau: 0.0,
            dual_tau: 0.0,
            zeta: 0.0,
            steepest: 0.0,
            overshoots: 0,
        };
        fresh.choose_steps();
        fresh
    }

    /// Keeps 1/τ − dual τ · ‖A‖² above half the cocoercivity constant, which makes the iteration
    /// converge while the relaxed set stays the same.
    pub fn choose_steps(&mut self) {
        self.tau = self.given.tau.unwrap_or_else(|| self.default_tau());
        let squared_norm = || step_bounds::squared_norm(self.game.layout(), &self.rows);
        self.dual_tau = self
            .given
            .tau
            .unwrap_or_else(|| 0.5 / (self.tau * squared_norm().max(1.0)));
        self.zeta = self
            .given
            .zeta
            .unwrap_or_else(|| ZETA_FRACTION * self.dual_tau * self.smallest_row());
    }

    /// Chooses the steps again after x has moved `back` from where it was. A step can jump over a
    /// steep part of F, which the derivatives at its ends do not show.
    pub fn follow_curvature(&mut self, back: &[f64]) {
        let slowness = 1.0 + f64::from(self.overshoots) / OVERSHOOTS_TO_SLOW;
        self.steepest *= FORGETTING.powf(1.0 / slowness);
        if max_norm(back) > MEASURABLE * max_norm(&self.x) {
            let mut before = self.x.clone();
            add_scaled(&mut before, 1.0, back);
            let (lower, upper) = self.game.local.joint_box();
            (0..before.len()).for_each(|j| before[j] = clip(before[j], lower[j], upper[j]));
            let change = difference(&self.game.gradient(&self.x), &self.game.gradient(&before));
            let rate = two_norm(&change) / two_norm(back);
            if self.tau * rate > 1.0 {
                self.steepest = self.steepest.max(rate);
                self.overshoots = self.overshoots.saturating_add(1);
            }
        }
        self.choose_steps();
    }

    fn default_tau(&self) -> f64 {
        let fraction = if self.game.is_affine() {
            TAU_FRACTION
        } else {
            TAU_FRACTION_IF_SMOOTH
        };
        let cocoercivity = step_bounds::constants(self.game, &self.x).cocoercivity;
        if self.game.is_affine() && !self.game.is_flat_in(Space::Joint) {
            return fraction / cocoercivity;
        }
        let length = max_norm(&self.game.local.finite_widths(&self.x)).max(TINY);
        let by_gradient = max_norm(&self.game.gradient(&self.x)) / length;
        // With no curvature any step is stable, and one that can cross the box is long enough.
        let is_linear = cocoercivity <= NO_CURVATURE * by_gradient;
        let rate = if is_linear { by_gradient } else { cocoercivity };
        fraction / max_norm(&[rate, self.steepest, TINY])
    }

    /// One gap serves all rows, so the smallest of them sets it.
    fn smallest_row(&self) -> f64 {
        let scales = Scales::new(self.game, &self.x);
        self.rows
            .iter()
            .map(|row| scales.of_sampled_row(row).size)
            .fold(scales.whole(), f64::min)
    }

    /// z = Gx.
    pub fn point(&self, space: Space) -> &[f64] {
        self.images.get(space, || self.game.point(space, &self.x))
    }

    pub fn slacks(&self) -> Vec<f64> {
        self.rows
            .iter()
            .map(|row| row.half.slack(self.point(row.space)))
            .collect()
    }

    /// Takes a step with each row tightened by its `margins` entry. The multipliers from
    /// `first_with_gap` on are projected onto 𝓜, and those before only onto zero. Returns how far
    /// each entry moved.
    pub fn step(&mut self, margins: &[f64], first_with_gap: usize) -> Moves {
        let slacks_before = self.slacks();
        let decisions = self.primal_step();
        let multipliers = self.dual_step(&slacks_before, margins, first_with_gap);
        Moves {
            decisions,
            multipliers,
        }
    }

    /// x⁺. Returns x − x⁺.
    fn primal_step(&mut self) -> Vec<f64> {
        let mut next = self.game.gradient(&self.x);
        let layout = self.game.layout();
        layout.add_prices_on_x(&self.rows, &self.multipliers, Vector::add_to, &mut next);
        let descend = |(next, x): (&mut f64, &f64)| *next = x - self.tau * *next;
        next.par_iter_mut()
            .zip(&self.x)
            .with_min_len(BLOCK * layout.width)
            .for_each(descend);
        self.game.local.project(&mut next);

        let mut moved = std::mem::replace(&mut self.x, next);
        add_scaled(&mut moved, -1.0, &self.x);
        self.images = PerSpace::default();
        moved
    }

    /// μ⁺. Returns μ⁺ − μ.
    fn dual_step(&mut self, before: &[f64], margins: &[f64], first_with_gap: usize) -> Vec<f64> {
        let after = self.slacks();
        // A(2x⁺ − x) − b + Q r, from the slacks at x and x⁺.
        let violation = |i: usize| margins[i] - 2.0 * after[i] + before[i];
        let mut raised: Vec<f64> = (0..self.rows.len())
            .map(|i| (self.multipliers[i] + self.dual_tau * violation(i)).max(0.0))
            .collect();
        multiplier_set::project(&mut raised[first_with_gap..], self.zeta);
        let changes = difference(&raised, &self.multipliers);
        self.multipliers = raised;
        changes
    }

    /// |A|' |weights|, on x.
    pub fn dual_magnitudes(&self, weights: &[f64]) -> Vec<f64> {
        let mut magnitudes = vec![0.0; self.x.len()];
        self.game.layout().add_prices_on_x(
            &self.rows,
            weights,
            Vector::add_magnitudes_to,
            &mut magnitudes,
        );
        magnitudes
    }
}
