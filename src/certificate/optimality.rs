//! The part of the independent check that concerns each agent: is x_i in its set, and its best reply?

use crate::game::{AgentSet, Costs, Game, Scales};
use crate::linalg::{add_scaled, in_blocks, larger, smaller};
use crate::polytope::ActiveSet;

/// An entry within this share of x's size from a bound is on it, when a total's multiplier is sought.
const ON_BOUND: f64 = 1e-10;

/// The largest error, and whose it is.
#[derive(Debug, Clone, Copy, Default)]
pub struct Worst {
    pub error: f64,
    pub agent: usize,
}

impl Worst {
    fn or(self, other: Self) -> Self {
        if other.error > self.error || other.error.is_nan() { other } else { self }
    }
}

/// The scaled violation of the local sets, and the scaled distance from a best reply. `forces` are the
/// multipliers' terms in the gradient, each shared by all agents or as long as x.
pub fn local_errors(game: &Game, x: &[f64], forces: &[Vec<f64>], scales: Scales) -> (Worst, Worst) {
    let layout = game.layout();
    // An aggregative gradient is formed agent by agent, so that a million agents need no second x.
    let whole = match &game.costs {
        Costs::Aggregative(costs) => costs.price(&game.aggregate(x)),
        _ => game.gradient(x),
    };
    let parts = in_blocks(layout.agents, |agents| {
        let (mut set, mut solver, mut gradient, mut worst) =
            (AgentSet::default(), ActiveSet::default(), Vec::new(), (Worst::default(), Worst::default()));
        for agent in agents {
            let own = &x[layout.range(agent)];
            gradient.resize(own.len(), 0.0);
            match &game.costs {
                Costs::Aggregative(costs) => costs.agent_gradient(agent, own, &whole, &mut gradient),
                _ => gradient.copy_from_slice(&whole[layout.range(agent)]),
            }
            forces.iter().for_each(|force| add_scaled(&mut gradient, 1.0, layout.part(agent, force)));
            set.load(&game.local, agent);
            let loose = if !game.local.rows.is_empty() {
                add_row_forces(&set, own, &mut gradient, scales, &mut solver)
            } else {
                if game.local.total.is_some() {
                    remove_level(&set, own, &mut gradient, scales);
                }
                0.0
            };
            let finite = if own.iter().chain(&gradient).all(|v| v.is_finite()) { 0.0 } else { f64::INFINITY };
            worst.0 = worst.0.or(Worst { error: larger(violation(&set, own) / scales.length, finite), agent });
            worst.1 = worst.1.or(Worst { error: larger(loose, box_error(&set, own, &gradient, scales)), agent });
        }
        worst
    });
    parts.into_iter().fold(Default::default(), |all, part| (all.0.or(part.0), all.1.or(part.1)))
}

fn violation(set: &AgentSet, x: &[f64]) -> f64 {
    let of_box = x
        .iter()
        .zip(set.lower.iter().zip(&set.upper))
        .fold(0.0, |worst, (x, (lower, upper))| larger(larger(lower - x, x - upper), worst));
    set.rows.iter().fold(of_box, |worst, row| larger(-row.slack(x), worst))
}

/// The natural residual on a box: for each entry, the lesser of its push and its room to follow it.
fn box_error(set: &AgentSet, x: &[f64], gradient: &[f64], scales: Scales) -> f64 {
    let (per_gradient, per_length) = (scales.gradient.recip(), scales.length.recip());
    let entries = x.iter().zip(gradient).zip(set.lower.iter().zip(&set.upper));
    entries.fold(0.0, |worst, ((x, g), (lower, upper))| {
        larger(
            larger(
                smaller(g * per_gradient, (x - lower) * per_length),
                smaller(-g * per_gradient, (upper - x) * per_length),
            ),
            worst,
        )
    })
}

/// Adds the total's multiplier, midway between the entries that could fall and those that could rise.
fn remove_level(set: &AgentSet, x: &[f64], gradient: &mut [f64], scales: Scales) {
    let (mut dearest, mut cheapest, room) = (f64::NEG_INFINITY, f64::INFINITY, ON_BOUND * scales.length);
    for ((&x, &g), (lower, upper)) in x.iter().zip(&*gradient).zip(set.lower.iter().zip(&set.upper)) {
        dearest = larger(if x - lower > room { g } else { f64::NEG_INFINITY }, dearest);
        cheapest = smaller(if upper - x > room { g } else { f64::INFINITY }, cheapest);
    }
    let level =
        [0.5 * (dearest + cheapest), dearest, cheapest].into_iter().find(|level| level.is_finite()).unwrap_or(0.0);
    gradient.iter_mut().for_each(|g| *g -= level);
}

/// Adds multipliers of the agent's rows, and returns the worst slack under one. A projection only
/// proposes them: any non-negative numbers that leave no error prove the reply best.
fn add_row_forces(set: &AgentSet, x: &[f64], gradient: &mut [f64], scales: Scales, solver: &mut ActiveSet) -> f64 {
    let step = scales.length / scales.gradient;
    let mut target = x.to_vec();
    add_scaled(&mut target, -step, gradient);
    set.project(&target, scales.length, solver);
    let mut loose = 0.0;
    for (row, multiplier) in solver.row_multipliers() {
        add_scaled(gradient, multiplier / step, &set.rows[row].normal);
        loose = larger(smaller(multiplier, set.rows[row].slack(x)) / scales.length, loose);
    }
    loose
}
