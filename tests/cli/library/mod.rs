//! The library's calls, beside the commands that they stand for.

mod arrays;
mod commands;
mod control;
mod details;
mod storing;

use crate::uniforms;
use gne_robust::ndarray::Array2;
use gne_robust::{Constraint, Game, Norm, Scenario, Values};

const HOURS: usize = 12;
const AGENTS: usize = 30;

/// 200 days of limits from 30 to 45.
fn limits(seed: u64) -> Array2<f64> {
    let mut draws = uniforms(seed);
    Array2::from_shape_simple_fn((200, HOURS), || 30.0 + 15.0 * draws.next().unwrap())
}

/// Agents who would each take more than 1.5 in every hour, under a sampled limit on their sum.
fn fleet(limits: Values) -> Scenario {
    let base: Vec<f64> = (0..HOURS).map(|hour| -3.0 - 0.1 * hour as f64).collect();
    Scenario::new(Game::wardrop(AGENTS, HOURS, 1.0, base).own_costs(0.5, 0.0))
        .bounds(0.0, 5.0)
        .constraint(Constraint::on_sum().named("feeder").upper(limits))
        .ball(3.0, Norm::One)
}
