//! The monotonicity of an aggregative game under price curves, entry by entry.
//!
//! Each price must not fall anywhere on its range. Under Nash, the bound of [`SharedPrice`] must be
//! positive there too. That bound is cautious, so only a point of X refutes the game.

use super::shared_price::SharedPrice;
use super::state::{Counterexample, Finding};
use crate::control::Deadline;
use crate::linalg::{add_scaled, clip, max_norm};
use crate::model::formula::{Bounded, Bounds, Enclosing, LeastValue, LowerBound, Seen};
use crate::model::price::Curve;
use crate::model::{Aggregative, LocalSets, SetQueries};
use itertools::Itertools;
use rayon::prelude::*;

/// Cuts of one entry's range, before its proof is given up.
const CUTS: usize = 4000;
/// A point of X is built for this many entries at most, as each takes passes over the agents.
const ENTRIES_TRIED: usize = 4;
/// In each of those entries, about this many values of σ are tried.
const VALUES_TRIED: usize = 8;
/// An entry is pushed this many times as far as σ or the other entries, to find its limit.
const PUSH: f64 = 1e3;
/// An eigenvalue within this share of the matrix's size is zero.
const ZERO_EIGENVALUE: f64 = 1e-9;
/// Enough to find an eigenvalue to the digits that are shown.
const BISECTIONS: usize = 60;

/// p' as a function of σ.
struct Slope<'a>(&'a Curve);

impl Bounded for Slope<'_> {
    fn lower_bound<T: Enclosing>(&self, sigma: T) -> LowerBound {
        let derivatives = self.0.derivatives_over(sigma);
        derivatives.map_or(LowerBound::NONE, |[slope, _]| LowerBound::of(slope))
    }

    fn range(&self) -> Bounds {
        self.0.range()
    }
}

/// Why one entry is not proved, with the value of σ that came nearest to failing.
enum Doubt {
    MayFall(Option<Seen>),
    AgentsMayDiffer(Option<Seen>),
}

/// The agents' values of one entry, at two points of X where it is low and where it is high.
struct Reaches(Vec<(f64, f64)>);

impl Reaches {
    fn new(local: &LocalSets, entry: usize, size: f64) -> Self {
        let n = local.layout.width;
        let start = local.nearest_to_zero();
        let far = PUSH * (size * local.layout.agents as f64).max(max_norm(&start));
        let pushed = |way: f64| {
            let mut x = start.clone();
            x.chunks_mut(n).for_each(|own| own[entry] += way);
            local.project(&mut x);
            x.into_iter().skip(entry).step_by(n)
        };
        Self(pushed(-far).zip(pushed(far)).collect())
    }

    /// Values with this `mean` that are far apart: one agent after another goes from low to high.
    /// X is a product of convex sets, so some point of it has them.
    fn spread_out(&self, mean: f64, order: &[usize]) -> Option<Vec<f64>> {
        let mut values: Vec<f64> = self.0.iter().map(|&(low, _)| low).collect();
        let mut left = mean * values.len() as f64 - values.iter().sum::<f64>();
        for &agent in order {
            let rise = clip(left, 0.0, self.0[agent].1 - self.0[agent].0);
            values[agent] += rise;
            left -= rise;
        }
        (left.abs() <= ZERO_EIGENVALUE * max_norm(&values)).then_some(values)
    }
}

/// The least eigenvalue of the symmetric part of diag(d) + u 1', if it is plainly negative. Each pair
/// is a d_i, which is not negative, and its u_i.
fn negative_eigenvalue(pairs: &[(f64, f64)]) -> Option<f64> {
    // By the determinant of a rank-two update.
    let is_definite_with = |shift: f64| {
        let mut sums = [0.0; 3];
        for &(d, u) in pairs {
            add_scaled(&mut sums, (d + shift).recip(), &[1.0, u, u * u]);
        }
        2.0 + sums[1] > (sums[0] * sums[2]).sqrt()
    };
    let largest = pairs.iter().map(|&(d, u)| d + u.abs()).fold(0.0, f64::max);
    let mut too_small = ZERO_EIGENVALUE * largest;
    let mut enough = largest * pairs.len() as f64;
    if !(too_small > 0.0 && enough.is_finite()) || is_definite_with(too_small) {
        return None;
    }
    for _ in 0..BISECTIONS {
        let shift = (too_small * enough).sqrt();
        if is_definite_with(shift) {
            enough = shift;
        } else {
            too_small = shift;
        }
    }
    Some(-too_small)
}

/// An aggregative game under curves.
pub struct Prices<'a> {
    costs: &'a Aggregative,
    curves: &'a [Curve],
    local: &'a LocalSets,
    /// For each entry, the least lower bound and the greatest upper bound of any agent.
    quantities: Vec<Bounds>,
}

impl<'a> Prices<'a> {
    pub fn new(costs: &'a Aggregative, curves: &'a [Curve], local: &'a LocalSets) -> Self {
        let lower = local.lower.extremes(curves.len());
        let upper = local.upper.extremes(curves.len());
        let sides = lower.iter().zip(&upper);
        Self {
            costs,
            curves,
            local,
            quantities: sides
                .map(|(lower, upper)| Bounds::new(lower.0, upper.1))
                .collect(),
        }
    }

    pub fn finding(&self, deadline: &Deadline) -> Finding {
        let doubt_in = |entry: usize| match deadline.has_passed() {
            true => Some((entry, Doubt::MayFall(None))),
            false => Some((entry, self.doubt(entry)?)),
        };
        let doubts: Vec<_> = (0..self.curves.len())
            .into_par_iter()
            .filter_map(doubt_in)
            .collect();
        if doubts.is_empty() {
            return Finding::Proved;
        }
        let tried = doubts.into_iter().take(ENTRIES_TRIED);
        let found = tried
            .take_while(|_| !deadline.has_passed())
            .find_map(|(entry, doubt)| match doubt {
                Doubt::MayFall(weakest) => self.fall_at(entry, weakest?.point),
                Doubt::AgentsMayDiffer(weakest) => self.spread_that_fails(entry, weakest),
            });
        found.map_or(Finding::Undecided, Finding::Refuted)
    }

    fn nash_bound(&self, entry: usize) -> SharedPrice<&Curve> {
        SharedPrice {
            curve: &self.curves[entry],
            range: self.curves[entry].range(),
            players: self.costs.agents as f64,
            sum_per_unit: self.costs.agents as f64,
            quantities: self.quantities[entry],
            curvature: self.costs.entries[entry].least_curvature,
        }
    }

    fn doubt(&self, entry: usize) -> Option<Doubt> {
        let curve = &self.curves[entry];
        // A straight line is covered by the test of the matrix, and a fixed entry takes no part.
        if curve.constant_slope().is_some() || self.quantities[entry].width() == 0.0 {
            return None;
        }
        let mut slope = LeastValue::new(Slope(curve));
        slope.refine(CUTS, |bound| bound.value >= 0.0);
        // Being analytic, a price that rises at one point is then flat on no interval.
        let rises_at = |sigma: f64| slope.function.lower_bound(Bounds::from(sigma)).is_positive;
        let is_pinned = curve.range().width() == 0.0;
        if !is_pinned && (slope.bound().value < 0.0 || !curve.test_points().any(rises_at)) {
            return Some(Doubt::MayFall(slope.least_seen()));
        }
        if !self.costs.nash {
            return None;
        }
        let mut eigenvalue = LeastValue::new(self.nash_bound(entry));
        eigenvalue.refine(CUTS, |bound| bound.is_positive);
        (!eigenvalue.bound().is_positive).then(|| Doubt::AgentsMayDiffer(eigenvalue.least_seen()))
    }

    fn fall_at(&self, entry: usize, aggregate: f64) -> Option<Counterexample> {
        let [slope, _] = self.curves[entry].derivatives_over(Bounds::from(aggregate))?;
        (slope.high < 0.0).then_some(Counterexample::PriceFalls {
            entry,
            aggregate,
            slope: slope.midpoint(),
        })
    }

    /// Tries values of σ at which the cautious bound fails: the `weakest`, and some across the range.
    fn spread_that_fails(&self, entry: usize, weakest: Option<Seen>) -> Option<Counterexample> {
        let bound = self.nash_bound(entry);
        let fails = |&sigma: &f64| bound.lower_bound(Bounds::from(sigma)).value < 0.0;
        let mut values: Vec<f64> = self.curves[entry].test_points().filter(fails).collect();
        values.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
        let stride = values.len().div_ceil(VALUES_TRIED).max(1);
        let values: Vec<f64> = weakest
            .map(|seen| seen.point)
            .into_iter()
            .chain(values.into_iter().step_by(stride))
            .collect();

        let reaches = Reaches::new(self.local, entry, max_norm(&values));
        let curvature = |agent: usize| self.costs.curvature.at(agent, entry);
        let agents = 0..self.costs.agents;
        let free = agents.filter(|&agent| reaches.0[agent].0 < reaches.0[agent].1);
        let order = free
            .sorted_by(|&a, &b| curvature(a).total_cmp(&curvature(b)))
            .collect_vec();
        let share = self.costs.own_weight();
        values.into_iter().find_map(|aggregate| {
            let quantities = reaches.spread_out(aggregate, &order)?;
            let point = self.curves[entry].at(aggregate);
            let pair = |&agent: &usize| {
                let through_price = point.slope + share * point.bend * quantities[agent];
                (
                    curvature(agent) + share * point.slope,
                    share * through_price,
                )
            };
            Some(Counterexample::AgentsDiffer {
                entry,
                aggregate,
                eigenvalue: negative_eigenvalue(&order.iter().map(pair).collect_vec())?,
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Matrix, smallest_eigenvalue};

    #[test]
    fn the_eigenvalue_of_a_rank_two_update_is_that_of_the_whole_matrix() {
        for tilt in [0.01, 0.3, 5.0, -4.0] {
            let pair = |i: usize| (0.1 * (i % 3) as f64, 0.2 + tilt * (i * i % 7) as f64);
            let pairs: Vec<_> = (0..12).map(pair).collect();
            let entry = |(i, j): (usize, usize)| f64::from(i == j) * pairs[i].0 + pairs[i].1;
            let least = smallest_eigenvalue(&Matrix::from_shape_fn((12, 12), entry));
            assert!((negative_eigenvalue(&pairs).unwrap() / least - 1.0).abs() < 1e-6);
        }
        assert_eq!(negative_eigenvalue(&[(1.0, 0.5), (2.0, 0.7)]), None);
    }
}
