//! Projection onto a box with a fixed total, which is the continuous quadratic knapsack problem.
//! This is the exact breakpoint search, for cases in which Newton's method has not converged.
//!
//! The `shift` is the multiplier of the total. A breakpoint is a shift at which an entry reaches a
//! bound, and the sum of the entries is linear between two breakpoints.

use crate::linalg::clip;

/// A total counts as met within this fraction of the entries' size: a few roundings.
pub const TOTAL_MET: f64 = 4e-15;

/// x_j = clip(unconstrained_j − shift · D_j).
pub struct Clipped<'a> {
    pub unconstrained: &'a [f64],
    pub inverse_curvature: &'a [f64],
    pub lower: &'a [f64],
    pub upper: &'a [f64],
}

impl Clipped<'_> {
    /// Bisection over the breakpoints of these `entries`, from a `guess` at the shift. Writes x,
    /// and the inverse curvature of each entry that is off its bounds. Returns the shift, and the
    /// sum of those inverse curvatures.
    pub fn search(
        &self,
        entries: impl Iterator<Item = usize> + Clone,
        total: f64,
        guess: f64,
        [x, free]: [&mut [f64]; 2],
    ) -> (f64, f64) {
        let Self {
            unconstrained,
            inverse_curvature,
            lower,
            upper,
        } = self;
        let value = |j: usize, shift: f64| {
            clip(
                unconstrained[j] - shift * inverse_curvature[j],
                lower[j],
                upper[j],
            )
        };
        let leaves = |j: usize, bound: &[f64]| (unconstrained[j] - bound[j]) / inverse_curvature[j];
        let mut breakpoints: Vec<f64> = entries
            .clone()
            .filter(|&j| lower[j] < upper[j])
            .flat_map(|j| [leaves(j, lower), leaves(j, upper)])
            .filter(|shift| shift.is_finite())
            .collect();
        breakpoints.sort_unstable_by(f64::total_cmp);
        let piece = breakpoints.partition_point(|&shift| {
            entries.clone().map(|j| value(j, shift)).sum::<f64>() > total
        });
        let start = piece
            .checked_sub(1)
            .map_or(f64::NEG_INFINITY, |piece| breakpoints[piece]);
        let end = breakpoints.get(piece).copied().unwrap_or(f64::INFINITY);
        // The root lies between `start` and `end`, where the same entries are free, so a linear
        // step finds it.
        let mut shift = clip(guess, start, end);
        for j in entries.clone() {
            let moves = lower[j] < upper[j] && leaves(j, upper) <= start && end <= leaves(j, lower);
            (x[j], free[j]) = match moves {
                true => (value(j, shift), inverse_curvature[j]),
                false if leaves(j, upper) >= end => (upper[j], 0.0),
                false => (lower[j], 0.0),
            };
        }
        let slope: f64 = entries.clone().map(|j| free[j]).sum();
        // The second round removes the rounding error of a long first step.
        for _ in 0..2 * usize::from(slope > 0.0) {
            let step = (entries.clone().map(|j| x[j]).sum::<f64>() - total) / slope;
            shift += step;
            entries
                .clone()
                .for_each(|j| x[j] = clip(x[j] - step * free[j], lower[j], upper[j]));
        }
        (shift, slope)
    }
}
