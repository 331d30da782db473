//! Proximal steps for agents with rows of their own, several at a time, one in each vector lane.
//!
//! A step minimises g'(x − c) + ½ Σ (x_j − c_j)² / D_j over the agent's set. Both a response to a
//! price and a projection have that form. The primal-dual active-set method in `exchange` tries a
//! guess at the active limits. Where that fails, an interior-point method makes better guesses. An
//! agent that is still not solved is left to the caller, for a dense solve.
//!
//! What happens in one lane does not depend on the others.

mod barrier;
mod exchange;
mod factors;
mod interior;
mod matrix;
mod problem;
mod sensitivity;
#[cfg(test)]
mod tests;
mod tile;
mod together;

use crate::linalg::vectorised;
use crate::model::{LocalSets, RowPattern, WIDEST_TILE};
use std::ops::Range;
use tile::RowTile;
pub use together::{InteriorGroup, Profile, SharedLimit, interior_groups};

/// Vectors in a tile. With one, most of the time goes on indices and on waiting for the last result.
/// The widest vector holds eight numbers.
const VECTORS: usize = WIDEST_TILE / 8;

type Lanes<S> = crate::linalg::Lanes<S, VECTORS>;
type Mask<S> = crate::linalg::Mask<S, VECTORS>;

/// Which limits are first taken to be active.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Guess {
    /// Only the equalities.
    Nothing,
    /// Those that `x` is on, and the rows with `multipliers`: the answer to a like problem.
    LastAnswer,
    /// Those that `x` is on or beyond.
    TightLimits,
}

/// The proximal steps of a range of agents. Each list holds the values of one agent after another.
pub struct Steps<'a> {
    pub agents: Range<usize>,
    /// c. This and the two parts of g may be empty, for zeros.
    pub centres: &'a [f64],
    /// g is the sum of these two.
    pub gradients: &'a [f64],
    pub fine_gradients: &'a [f64],
    /// D, the inverse curvatures.
    pub inverse_curvatures: &'a [f64],
    pub guess: Guess,
    /// A guess, and then the answer.
    pub x: &'a mut [f64],
    /// The same for the multipliers of the total and the blocks' rows. One is positive at an upper
    /// limit, and negative at a lower one.
    pub multipliers: &'a mut [f64],
    /// The lower triangle of an n × n matrix, to which each answer's −dx/dg is added.
    pub sensitivity: Option<&'a mut [f64]>,
}

impl Steps<'_> {
    /// Returns the agents that have no answer. Their multipliers are zero.
    pub fn take(self, local: &LocalSets) -> Vec<usize> {
        match local.row_pattern() {
            Some(pattern) => take_in_lanes(local, pattern, self),
            None => {
                self.multipliers.fill(0.0);
                self.agents.collect()
            }
        }
    }
}

vectorised! {
    fn take_in_lanes(simd, local: &'a LocalSets, pattern: &'a RowPattern, steps: Steps<'a>) -> Vec<usize> {
        let mut steps = steps;
        let count = steps.agents.len();
        let mut tile = RowTile::new(simd, pattern);
        let mut unsolved = Vec::new();
        for start in (0..count).step_by(Lanes::<S>::WIDTH) {
            let positions = start..count.min(start + Lanes::<S>::WIDTH);
            let is_used = Lanes::from_fn(simd, |lane| f64::from(lane < positions.len())).is_positive();
            tile.load(local, &steps, positions.clone());
            tile.solve(steps.guess);
            let solved = tile.exchange.solved;
            tile.store(&mut steps, positions, solved.select_numbers(1.0, 0.0).each(), &mut unsolved);
            if let Some(sum) = &mut steps.sensitivity {
                tile.sensitivity.add(pattern, &tile.factors, solved & is_used, sum);
            }
        }
        unsolved
    }
}
