//! Decisions in a box with an optional total, for eight agents at a time, one in each vector lane.

use super::{LocalSets, Table};
use crate::linalg::{LANES, clip, larger, smaller};

pub type Lanes = [f64; LANES];

/// A total counts as met within this share of the entries' size: a few roundings.
const TOTAL_MET: f64 = 4e-15;
/// Newton steps before the agents that are left search their breakpoints one by one.
const NEWTON_STEPS: usize = 10;

#[inline(always)]
pub fn lanes(value: impl FnMut(usize) -> f64) -> Lanes {
    std::array::from_fn(value)
}

/// Solves x_j = clip(wish_j − shift · give_j), with the shift that makes the x_j sum to the total.
pub struct Tile {
    pub wish: Vec<Lanes>,
    pub give: Vec<Lanes>,
    pub x: Vec<Lanes>,
    /// `give` where x_j is off its bounds, and zero elsewhere.
    pub free: Vec<Lanes>,
    pub shift: Lanes,
    /// The sum of `free`.
    pub slope: Lanes,
    lower: Vec<Lanes>,
    upper: Vec<Lanes>,
    breakpoints: Vec<f64>,
}

impl Tile {
    pub fn new(n: usize) -> Self {
        let [wish, give, x, free, lower, upper] = std::array::from_fn(|_| vec![[1.0; LANES]; n]);
        Self { wish, give, x, free, shift: [0.0; LANES], slope: [0.0; LANES], lower, upper, breakpoints: Vec::new() }
    }

    /// Reads `count` agents from `first`. Spare lanes repeat the last one.
    #[inline(always)]
    pub fn load(table: &Table, first: usize, count: usize, out: &mut [Lanes]) {
        match table.strided() {
            (values, 0, step) => out.iter_mut().enumerate().for_each(|(j, out)| *out = [values[j * step]; LANES]),
            (values, _, 0) => out.fill(lanes(|k| values[first + k.min(count - 1)])),
            (values, stride, _) => Self::transpose(&values[first * stride..][..count * stride], out),
        }
    }

    /// Reads whole decisions, agent after agent. Spare lanes repeat the last one.
    #[inline(always)]
    pub fn transpose(rows: &[f64], out: &mut [Lanes]) {
        let n = out.len();
        let rows: [&[f64]; LANES] = std::array::from_fn(|k| &rows[(k * n).min(rows.len() - n)..][..n]);
        for j in 0..n {
            out[j] = lanes(|k| rows[k][j]);
        }
    }

    /// Writes as many decisions as `rows` holds.
    #[inline(always)]
    pub fn store(&self, rows: &mut [f64]) {
        for (k, row) in rows.chunks_exact_mut(self.x.len()).enumerate().take(LANES) {
            row.iter_mut().zip(&self.x).for_each(|(out, x)| *out = x[k]);
        }
    }

    /// Finds `x`, `free` and `shift` from `wish` and `give`.
    #[inline(always)]
    pub fn settle(&mut self, local: &LocalSets, first: usize, count: usize) {
        Self::load(&local.lower, first, count, &mut self.lower);
        Self::load(&local.upper, first, count, &mut self.upper);
        self.shift = [0.0; LANES];
        let (mut sum, mut size) = self.evaluate();
        let Some(totals) = &local.total else { return };
        let total = lanes(|k| totals.at(first + k.min(count - 1), 0));
        // Shifts known to lie below and above the root, with the excess at each.
        let (mut below, mut above) = ([f64::NEG_INFINITY; LANES], [f64::INFINITY; LANES]);
        let (mut excess_below, mut excess_above) = ([0.0; LANES], [0.0; LANES]);
        for step in 0..=NEWTON_STEPS {
            let excess =
                lanes(|k| if (sum[k] - total[k]).abs() <= TOTAL_MET * size[k] { 0.0 } else { sum[k] - total[k] });
            if excess == [0.0; LANES] {
                return;
            }
            if step == NEWTON_STEPS {
                return (0..LANES).filter(|&k| excess[k] != 0.0).for_each(|k| self.search(k, total[k]));
            }
            below = lanes(|k| if excess[k] > 0.0 { self.shift[k] } else { below[k] });
            above = lanes(|k| if excess[k] < 0.0 { self.shift[k] } else { above[k] });
            excess_below = lanes(|k| if excess[k] > 0.0 { excess[k] } else { excess_below[k] });
            excess_above = lanes(|k| if excess[k] < 0.0 { excess[k] } else { excess_above[k] });
            let mut newton = lanes(|k| self.shift[k] + excess[k] / self.slope[k]);
            if (0..LANES).any(|k| self.slope[k] == 0.0 && excess[k] != 0.0) {
                let ahead = self.past_next_breakpoint(&excess);
                newton = lanes(|k| if self.slope[k] == 0.0 { ahead[k] } else { newton[k] });
            }
            let secant =
                lanes(|k| below[k] + (above[k] - below[k]) * excess_below[k] / (excess_below[k] - excess_above[k]));
            let next = lanes(|k| if (newton[k] > below[k]) & (newton[k] < above[k]) { newton[k] } else { secant[k] });
            self.shift =
                lanes(|k| if (excess[k] != 0.0) & (next[k].abs() < f64::INFINITY) { next[k] } else { self.shift[k] });
            (sum, size) = self.evaluate();
        }
    }

    /// Sets `x`, `free` and `slope` at the present shift. Returns Σ x_j and Σ |x_j|.
    #[inline(always)]
    fn evaluate(&mut self) -> (Lanes, Lanes) {
        let (mut sum, mut size, mut slope, shift) = ([0.0; LANES], [0.0; LANES], [0.0; LANES], self.shift);
        let n = self.x.len();
        let (wishes, gives, lowers, uppers, frees) =
            (&self.wish[..n], &self.give[..n], &self.lower[..n], &self.upper[..n], &mut self.free[..n]);
        for j in 0..n {
            let (wish, give, lower, upper) = (wishes[j], gives[j], lowers[j], uppers[j]);
            let value = lanes(|k| wish[k] - shift[k] * give[k]);
            let x = lanes(|k| clip(value[k], lower[k], upper[k]));
            let free = lanes(|k| if (value[k] > lower[k]) & (value[k] < upper[k]) { give[k] } else { 0.0 });
            sum = lanes(|k| sum[k] + x[k]);
            size = lanes(|k| size[k] + x[k].abs());
            slope = lanes(|k| slope[k] + free[k]);
            (self.x[j], frees[j]) = (x, free);
        }
        self.slope = slope;
        (sum, size)
    }

    /// For agents with every entry on a bound: the shift at which one entry alone takes up the excess.
    #[inline(always)]
    fn past_next_breakpoint(&self, excess: &Lanes) -> Lanes {
        let (mut up, mut down) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
        for j in 0..self.x.len() {
            let (x, lower, upper) = (self.x[j], self.lower[j], self.upper[j]);
            let shift = lanes(|k| (self.wish[j][k] - x[k] + excess[k]) / self.give[j][k]);
            up = lanes(|k| if x[k] > lower[k] { smaller(shift[k], up[k]) } else { up[k] });
            down = lanes(|k| if x[k] < upper[k] { larger(shift[k], down[k]) } else { down[k] });
        }
        lanes(|k| if excess[k] > 0.0 { up[k] } else { down[k] })
    }

    /// Finds lane k's shift by bisection over its breakpoints.
    #[cold]
    fn search(&mut self, k: usize, total: f64) {
        let n = self.x.len();
        let Self { wish, give, lower, upper, breakpoints, .. } = self;
        let value = |j: usize, shift: f64| clip(wish[j][k] - shift * give[j][k], lower[j][k], upper[j][k]);
        let leaves = |j: usize, bound: &[Lanes]| (wish[j][k] - bound[j][k]) / give[j][k];
        breakpoints.clear();
        breakpoints.extend(
            (0..n)
                .filter(|&j| lower[j][k] < upper[j][k])
                .flat_map(|j| [leaves(j, lower), leaves(j, upper)])
                .filter(|shift| shift.is_finite()),
        );
        breakpoints.sort_unstable_by(f64::total_cmp);
        let piece = breakpoints.partition_point(|&shift| (0..n).map(|j| value(j, shift)).sum::<f64>() > total);
        let start = piece.checked_sub(1).map_or(f64::NEG_INFINITY, |piece| breakpoints[piece]);
        let end = breakpoints.get(piece).copied().unwrap_or(f64::INFINITY);
        self.shift[k] = clip(self.shift[k], start, end);
        for j in 0..n {
            let moves = lower[j][k] < upper[j][k] && leaves(j, upper) <= start && end <= leaves(j, lower);
            self.free[j][k] = if moves { give[j][k] } else { 0.0 };
            self.x[j][k] = if moves {
                value(j, self.shift[k])
            } else if leaves(j, upper) >= end {
                upper[j][k]
            } else {
                lower[j][k]
            };
        }
        self.slope[k] = self.free.iter().map(|free| free[k]).sum();
        // The second round removes the rounding error of a long first step.
        for _ in 0..2 * usize::from(self.slope[k] > 0.0) {
            let step = (self.x.iter().map(|x| x[k]).sum::<f64>() - total) / self.slope[k];
            self.shift[k] += step;
            (0..n).for_each(|j| self.x[j][k] = clip(self.x[j][k] - step * self.free[j][k], lower[j][k], upper[j][k]));
        }
    }
}
