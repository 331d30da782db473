//! One agent's continuous quadratic knapsack problem: a box and an optional total. Its entries lie
//! along the vector lanes.
//!
//! A [`Tile`](super::Tile) is quicker for agents that fraction a price. Where each has its own
//! price, moving all that data into lanes would cost more than the solve.

use super::breakpoints::{Clipped, TOTAL_MET};
use crate::linalg::{Lanes, Stack};
use pulp::Simd;

/// Newton steps before the breakpoints are searched.
const NEWTON_STEPS: usize = 16;

/// Solves x_j = clip(unconstrained_j − shift · D_j), with the shift that makes the x_j sum to the
/// total. The spare lanes of the last vector are fixed at zero.
pub struct Single<S: Simd> {
    pub unconstrained: Stack<S>,
    pub inverse_curvature: Stack<S>,
    pub lower: Stack<S>,
    pub upper: Stack<S>,
    pub x: Stack<S>,
    vectors: usize,
    simd: S,
}

/// A shift, and by how much the sum there passes the total.
#[derive(Clone, Copy)]
struct Probe {
    shift: f64,
    excess: f64,
}

impl<S: Simd> Single<S> {
    #[inline(always)]
    pub fn new(simd: S, n: usize) -> Self {
        let vectors = n.div_ceil(S::F64_LANES);
        Self {
            unconstrained: Stack::filled(simd, vectors, 0.0),
            inverse_curvature: Stack::filled(simd, vectors, 1.0),
            lower: Stack::filled(simd, vectors, 0.0),
            upper: Stack::filled(simd, vectors, 0.0),
            x: Stack::filled(simd, vectors, 0.0),
            vectors,
            simd,
        }
    }

    /// Sets `x`, and returns the shift. This is Newton's method on the piecewise linear sum, with a
    /// secant step whenever Newton's would leave the bracket.
    #[inline(always)]
    pub fn solve(&mut self, total: Option<f64>) -> f64 {
        let mut shift = 0.0;
        // These two bracket the root.
        let mut below = Probe {
            shift: f64::NEG_INFINITY,
            excess: 0.0,
        };
        let mut above = Probe {
            shift: f64::INFINITY,
            excess: 0.0,
        };
        for _ in 0..NEWTON_STEPS {
            let [sum, size, slope] = self.evaluate(shift);
            let excess = total.map_or(0.0, |total| sum - total);
            if excess.abs() <= TOTAL_MET * size {
                return shift;
            }
            *if excess > 0.0 { &mut below } else { &mut above } = Probe { shift, excess };
            let newton = if slope > 0.0 {
                shift + excess / slope
            } else {
                self.past_next_breakpoint(excess)
            };
            let secant = below.shift
                + (above.shift - below.shift) * below.excess / (below.excess - above.excess);
            let next = if below.shift < newton && newton < above.shift {
                newton
            } else {
                secant
            };
            if !next.is_finite() || next == shift {
                break;
            }
            shift = next;
        }
        self.search(total.unwrap_or(0.0), shift)
    }

    /// Sets `x` at this shift. Returns Σ x_j, Σ |x_j|, and the inverse curvatures of the entries
    /// off their bounds.
    #[inline(always)]
    fn evaluate(&mut self, shift: f64) -> [f64; 3] {
        let zero = Lanes::splat(self.simd, 0.0);
        let back = Lanes::splat(self.simd, -shift);
        let (mut sum, mut size, mut slope) = (zero, zero, zero);
        for k in 0..self.vectors {
            let (inverse_curvature, lower, upper) = (
                self.inverse_curvature.at(k),
                self.lower.at(k),
                self.upper.at(k),
            );
            let value = self
                .unconstrained
                .at(k)
                .plus_product(back, inverse_curvature);
            let x = value.max(lower).min(upper);
            sum = sum + x;
            size = size + x.abs();
            slope = slope + inverse_curvature.only_in(value.above(lower) & value.below(upper));
            self.x.set(k, x);
        }
        [sum.sum(), size.sum(), slope.sum()]
    }

    /// With every entry on a bound: the shift at which one entry alone takes up the `excess`.
    #[inline(always)]
    fn past_next_breakpoint(&self, excess: f64) -> f64 {
        // With its sign turned for an excess, the nearest is the largest either way.
        let sign = Lanes::splat(self.simd, -excess.signum());
        let mut nearest = Lanes::splat(self.simd, f64::NEG_INFINITY);
        for k in 0..self.vectors {
            let x = self.x.at(k);
            let shift = (self.unconstrained.at(k) - x + Lanes::splat(self.simd, excess))
                / self.inverse_curvature.at(k);
            let can_move = if excess > 0.0 {
                x.above(self.lower.at(k))
            } else {
                x.below(self.upper.at(k))
            };
            nearest = can_move.select((sign * shift).max(nearest), nearest);
        }
        -excess.signum() * nearest.largest()
    }

    #[cold]
    #[inline(never)]
    fn search(&mut self, total: f64, guess: f64) -> f64 {
        let problem = Clipped {
            unconstrained: self.unconstrained.numbers(),
            inverse_curvature: self.inverse_curvature.numbers(),
            lower: self.lower.numbers(),
            upper: self.upper.numbers(),
        };
        let mut free = vec![0.0; problem.lower.len()];
        problem
            .search(
                0..free.len(),
                total,
                guess,
                [self.x.numbers_mut(), &mut free],
            )
            .0
    }
}
