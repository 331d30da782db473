//! The cost on a grid over a plane, for contour lines.

use super::plane::Window;
use crate::linalg::dot;
use crate::model::Costs;
use crate::study::Problem;

/// Points along each side of the grid.
const GRID: usize = 25;
/// The cost is not sampled for a game whose x has more entries, unless it depends on σ alone.
const COSTLY: usize = 600;

/// The social cost at z. In σ, its part σ'p(σ).
fn cost_at(problem: &Problem, mut z: Vec<f64>) -> Option<f64> {
    let game = &problem.game;
    match &game.costs {
        Costs::Aggregative(costs) if problem.named_space.is_aggregate() => {
            Some(dot(&z, &costs.price.at(&z)))
        }
        _ if !problem.game.layout().map(problem.named_space).is_identity() || z.len() > COSTLY => {
            None
        }
        Costs::Smooth(_) => {
            // A formula is defined only on its box.
            let (lower, upper) = game.local.joint_box();
            for (j, entry) in z.iter_mut().enumerate() {
                *entry = entry.clamp(lower[j], upper[j]);
            }
            game.social_cost(&z)
        }
        _ => game.social_cost(&z),
    }
}

/// Row after row, from the window's lower left corner. Empty if the cost is not known.
pub fn cost_grid(problem: &Problem, z: &[f64], axes: [usize; 2], [low, high]: Window) -> Vec<f64> {
    let cost = |at: usize| {
        let mut point = z.to_vec();
        for (k, step) in [at % GRID, at / GRID].into_iter().enumerate() {
            point[axes[k]] = low[k] + (high[k] - low[k]) * step as f64 / (GRID - 1) as f64;
        }
        cost_at(problem, point).filter(|cost| cost.is_finite())
    };
    (0..GRID * GRID)
        .map(cost)
        .collect::<Option<_>>()
        .unwrap_or_default()
}
