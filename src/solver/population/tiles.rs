//! Responses of agents with a box, perhaps a total, and a diagonal own matrix. Each is a continuous
//! quadratic knapsack problem.

use super::response::{Response, Task};
use crate::agents::{Tile, into_lanes};
use crate::linalg::{Lanes, Stack, max_norm, vectorised};

vectorised! {
    /// `total_multipliers` holds the multiplier of each agent's total, or NaN before the first
    /// pass.
    pub fn respond(
        simd,
        task: &'a Task<'a>,
        x: &'a mut [f64],
        total_multipliers: &'a mut [f64],
    ) -> Response {
        let &Task {
            game,
            costs,
            price,
            weights,
            middle_price,
            centre,
            ..
        } = task;
        let n = costs.dimension();
        let width = S::F64_LANES;
        let totals = game.local.total.is_some();
        let zero = Lanes::splat(simd, 0.0);
        let mut tile = Tile::new(simd, &game.local);
        let one = Lanes::splat(simd, 1.0);
        let mut curvatures = Tile::shared(simd, &costs.curvature, n);
        let mut linears = Tile::shared(simd, &costs.linear, n);
        let mut centres = Stack::filled(simd, n, 0.0);
        let mut sums = Stack::filled(simd, n, 0.0);
        let mut diagonal = Stack::filled(simd, n, 0.0);
        // The lower triangle of Σ free · free' / slope, which a total takes from the diagonal.
        let mut outer = Stack::filled(simd, if totals { n * (n + 1) / 2 } else { 0 }, 0.0);
        let mut largest = Stack::filled(simd, n, 0.0);
        let mut moved = Stack::filled(simd, n, 0.0);
        for (number, (rows, total_multipliers)) in x
            .chunks_mut(width * n)
            .zip(total_multipliers.chunks_mut(width))
            .enumerate()
        {
            let count = total_multipliers.len();
            let agents = (task.first + number * width, total_multipliers.len());
            Tile::load(simd, &costs.curvature, agents, &mut curvatures);
            Tile::load(simd, &costs.linear, agents, &mut linears);
            if !centre.is_empty() {
                into_lanes(&centre[number * width * n..][..count * n], n, &mut centres);
            }
            // Each agent starts from its last multiplier. NaN is the one value that differs from
            // itself.
            let total_multiplier = Lanes::from_fn(simd, |k| total_multipliers[k.min(count - 1)]);
            let total_multiplier = total_multiplier
                .equals(total_multiplier)
                .select(total_multiplier, Lanes::splat(simd, -middle_price));
            // One Newton step from the centre gives the minimum of each entry, bounds apart.
            for (j, &own) in task.own_slopes.iter().enumerate() {
                let curvature = curvatures.at(j) + Lanes::splat(simd, own);
                let centre = centres.at(j);
                let inverse_curvature = one / (curvature + Lanes::splat(simd, weights[j]));
                let gradient = (Lanes::splat(simd, price.coarse[j]) + total_multiplier + linears.at(j))
                    + Lanes::splat(simd, price.fine[j]);
                tile.unconstrained.set(
                    j,
                    centre - gradient.plus_product(curvature, centre) * inverse_curvature,
                );
                tile.inverse_curvature.set(j, inverse_curvature);
            }
            tile.solve(&game.local, agents);
            tile.store(rows);
            total_multipliers.copy_from_slice(&(total_multiplier + tile.shift).each()[..count]);
            // Spare lanes repeat the last agent, and must not be counted.
            let counted = if count == width {
                one
            } else {
                Lanes::from_fn(simd, |k| f64::from(k < count))
            };
            let fraction = tile.slope.above(zero).select(counted / tile.slope, zero);
            for j in 0..n {
                let x = tile.x.at(j);
                let free = tile.free.at(j);
                sums.set(j, sums.at(j).plus_product(counted, x));
                diagonal.set(j, diagonal.at(j).plus_product(counted, free));
                largest.set(j, largest.at(j).max(x.abs()));
                moved.set(j, moved.at(j).max((x - centres.at(j)).abs()));
                if totals && free.above(zero).any() {
                    outer.add_scaled(j * (j + 1) / 2, j + 1, free * fraction, &tile.free);
                }
            }
        }
        let totals_of = |stack: &Stack<S>| -> Vec<f64> {
            stack
                .numbers()
                .chunks(width)
                .map(|lanes| lanes.iter().sum())
                .collect()
        };
        let diagonal = totals_of(&diagonal);
        let outer = totals_of(&outer);
        let entry = |i: usize, j: usize| {
            f64::from(i == j) * diagonal[i]
                - outer
                    .get(i.max(j) * (i.max(j) + 1) / 2 + i.min(j))
                    .unwrap_or(&0.0)
        };
        Response {
            averages: totals_of(&sums),
            jacobian: (0..n * n).map(|at| entry(at / n, at % n)).collect(),
            largest: largest.numbers().chunks(width).map(max_norm).collect(),
            moved: moved.numbers().chunks(width).map(max_norm).collect(),
        }
    }
}
