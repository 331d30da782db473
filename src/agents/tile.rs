//! The continuous quadratic knapsack problem, a box with an optional total, for several agents at a
//! time, one in each vector lane.

use super::breakpoints::{Clipped, TOTAL_MET};
use crate::linalg::{Lanes, Stack};
use crate::model::{AgentValues, LocalSets};
use pulp::Simd;

/// Newton steps before the agents that are left search their breakpoints one by one.
const NEWTON_STEPS: usize = 12;

/// Solves x_j = clip(unconstrained_j − shift · D_j), with the shift that makes the x_j sum to the
/// total.
pub struct Tile<S: Simd> {
    pub unconstrained: Stack<S>,
    pub inverse_curvature: Stack<S>,
    pub x: Stack<S>,
    /// `inverse_curvature` where x_j is off its bounds, and zero elsewhere.
    pub free: Stack<S>,
    pub shift: Lanes<S>,
    /// The sum of `free`.
    pub slope: Lanes<S>,
    lower: Stack<S>,
    upper: Stack<S>,
    n: usize,
    simd: S,
}

/// Puts decisions of `n` entries into lanes. Spare lanes repeat the last decision.
// Not inlined, because wide instructions would turn it into scatters, which are slower.
#[inline(never)]
pub fn into_lanes<S: Simd>(rows: &[f64], n: usize, out: &mut Stack<S>) {
    for k in 0..S::F64_LANES {
        let row = &rows[(k * n).min(rows.len() - n)..][..n];
        out.numbers_mut()
            .chunks_exact_mut(S::F64_LANES)
            .zip(row)
            .for_each(|(lanes, &value)| lanes[k] = value);
    }
}

impl<S: Simd> Tile<S> {
    #[inline(always)]
    pub fn new(simd: S, local: &LocalSets) -> Self {
        let n = local.layout.width;
        let zero = Lanes::splat(simd, 0.0);
        let unconstrained = Stack::filled(simd, n, 0.0);
        let inverse_curvature = Stack::filled(simd, n, 1.0);
        let x = Stack::filled(simd, n, 0.0);
        let free = Stack::filled(simd, n, 0.0);
        Self {
            unconstrained,
            inverse_curvature,
            x,
            free,
            shift: zero,
            slope: zero,
            lower: Self::shared(simd, &local.lower, n),
            upper: Self::shared(simd, &local.upper, n),
            n,
            simd,
        }
    }

    /// The first agent's values in every lane. If all agents share them, [`Self::load`] leaves
    /// them.
    #[inline(always)]
    pub fn shared(simd: S, table: &AgentValues, n: usize) -> Stack<S> {
        let mut stack = Stack::filled(simd, n, 0.0);
        stack
            .numbers_mut()
            .iter_mut()
            .enumerate()
            .for_each(|(at, value)| *value = table.at(0, at / S::F64_LANES));
        stack
    }

    /// Reads the values of `count` agents from `first`.
    #[inline(always)]
    pub fn load(simd: S, table: &AgentValues, (first, count): (usize, usize), out: &mut Stack<S>) {
        let n = out.numbers().len() / S::F64_LANES;
        match table.strided() {
            (_, 0, _) => {}
            (values, _, 0) => {
                let lanes = Lanes::from_fn(simd, |k| values[first + k.min(count - 1)]);
                for j in 0..n {
                    out.set(j, lanes);
                }
            }
            (values, ..) => into_lanes(&values[first * n..][..count * n], n, out),
        }
    }

    /// Writes as many decisions as `rows` holds.
    #[inline(never)]
    pub fn store(&self, rows: &mut [f64]) {
        for (k, row) in (0..S::F64_LANES).zip(rows.chunks_exact_mut(self.n)) {
            row.iter_mut()
                .zip(self.x.numbers().chunks_exact(S::F64_LANES))
                .for_each(|(out, lanes)| *out = lanes[k]);
        }
    }

    /// Finds `x`, `free` and `shift` for `count` agents from `first`. This is Newton's method on
    /// the piecewise linear sum, with a secant step whenever Newton's would leave the bracket.
    #[inline(always)]
    pub fn solve(&mut self, local: &LocalSets, (first, count): (usize, usize)) {
        let simd = self.simd;
        let zero = Lanes::splat(simd, 0.0);
        let infinity = Lanes::splat(simd, f64::INFINITY);
        Self::load(simd, &local.lower, (first, count), &mut self.lower);
        Self::load(simd, &local.upper, (first, count), &mut self.upper);
        self.shift = zero;
        let (mut sum, mut size) = self.evaluate();
        let Some(totals) = &local.total else { return };
        let total = Lanes::from_fn(simd, |k| totals.at(first + k.min(count - 1), 0));
        // Shifts known to lie below and above the root, with the excess at each.
        let mut below = zero - infinity;
        let mut above = infinity;
        let mut excess_below = zero;
        let mut excess_above = zero;
        for step in 0..=NEWTON_STEPS {
            let unmet = (sum - total)
                .abs()
                .above(Lanes::splat(simd, TOTAL_MET) * size);
            let excess = unmet.select(sum - total, zero);
            if !unmet.any() {
                return;
            }
            if step == NEWTON_STEPS {
                return (0..S::F64_LANES)
                    .filter(|&k| excess.each()[k] != 0.0)
                    .for_each(|k| self.search(k, total.each()[k]));
            }
            let over = excess.above(zero);
            let under = excess.below(zero);
            let flat = self.slope.equals(zero);
            below = over.select(self.shift, below);
            excess_below = over.select(excess, excess_below);
            above = under.select(self.shift, above);
            excess_above = under.select(excess, excess_above);
            let mut newton = self.shift + excess / self.slope;
            if (flat & unmet).any() {
                newton = flat.select(self.past_next_breakpoint(excess), newton);
            }
            let secant = below + (above - below) * excess_below / (excess_below - excess_above);
            let next = (newton.above(below) & newton.below(above)).select(newton, secant);
            self.shift = (unmet & next.abs().below(infinity)).select(next, self.shift);
            (sum, size) = self.evaluate();
        }
    }

    /// Sets `x`, `free` and `slope` at the present shift. Returns Σ x_j and Σ |x_j|.
    #[inline(always)]
    fn evaluate(&mut self) -> (Lanes<S>, Lanes<S>) {
        let zero = Lanes::splat(self.simd, 0.0);
        let mut sum = zero;
        let mut size = zero;
        let mut slope = zero;
        let back = zero - self.shift;
        for j in 0..self.n {
            let inverse_curvature = self.inverse_curvature.at(j);
            let lower = self.lower.at(j);
            let upper = self.upper.at(j);
            let value = self
                .unconstrained
                .at(j)
                .plus_product(back, inverse_curvature);
            let x = value.max(lower).min(upper);
            let free = (value.above(lower) & value.below(upper)).select(inverse_curvature, zero);
            sum = sum + x;
            size = size + x.abs();
            slope = slope + free;
            self.x.set(j, x);
            self.free.set(j, free);
        }
        self.slope = slope;
        (sum, size)
    }

    /// For agents with every entry on a bound: the shift at which one entry alone takes up the
    /// excess.
    #[inline(always)]
    fn past_next_breakpoint(&self, excess: Lanes<S>) -> Lanes<S> {
        let mut up = Lanes::splat(self.simd, f64::INFINITY);
        let mut down = Lanes::splat(self.simd, f64::NEG_INFINITY);
        for j in 0..self.n {
            let x = self.x.at(j);
            let shift = (self.unconstrained.at(j) - x + excess) / self.inverse_curvature.at(j);
            up = x.above(self.lower.at(j)).select(shift.min(up), up);
            down = x.below(self.upper.at(j)).select(shift.max(down), down);
        }
        excess.above(Lanes::splat(self.simd, 0.0)).select(up, down)
    }

    /// Finds lane k's shift by bisection over its breakpoints.
    #[cold]
    #[inline(never)]
    fn search(&mut self, k: usize, total: f64) {
        let problem = Clipped {
            unconstrained: self.unconstrained.numbers(),
            inverse_curvature: self.inverse_curvature.numbers(),
            lower: self.lower.numbers(),
            upper: self.upper.numbers(),
        };
        let lane = (k..self.n * S::F64_LANES).step_by(S::F64_LANES);
        let answer = [self.x.numbers_mut(), self.free.numbers_mut()];
        (self.shift.each_mut()[k], self.slope.each_mut()[k]) =
            problem.search(lane, total, self.shift.each()[k], answer);
    }
}
