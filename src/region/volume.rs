//! The share of the ball's volume that the region keeps.

use super::{Norm, Region};
use crate::linalg::{one_norm, scaled, two_norm};
use crate::samples::generator;
use rand_distr::{Distribution, Exp1, StandardNormal, StandardUniform};

/// Points of an estimate: its standard error is at most 0.0036.
const POINTS: usize = 20_000;

/// Corners, anticlockwise.
pub type Polygon = Vec<[f64; 2]>;

fn edges(polygon: &Polygon) -> impl Iterator<Item = ([f64; 2], [f64; 2])> {
    polygon
        .iter()
        .copied()
        .zip(polygon.iter().copied().cycle().skip(1))
}

fn along(p: [f64; 2], q: [f64; 2], t: f64) -> [f64; 2] {
    [p[0] + t * (q[0] - p[0]), p[1] + t * (q[1] - p[1])]
}

/// The part of a convex polygon where normal · p ≤ bound.
pub fn clip_polygon(polygon: &Polygon, normal: [f64; 2], bound: f64) -> Polygon {
    let excess = |p: [f64; 2]| normal[0] * p[0] + normal[1] * p[1] - bound;
    let kept = edges(polygon).flat_map(|(p, q)| {
        [
            (excess(p) <= 0.0).then_some(p),
            ((excess(p) <= 0.0) != (excess(q) <= 0.0))
                .then(|| along(p, q, excess(p) / (excess(p) - excess(q)))),
        ]
    });
    kept.flatten().collect()
}

fn cross(p: [f64; 2], q: [f64; 2]) -> f64 {
    p[0] * q[1] - p[1] * q[0]
}

/// Twice the signed area that the triangle (0, p, q) shares with the unit disc.
fn disc_wedge(p: [f64; 2], q: [f64; 2]) -> f64 {
    let inner = |p: [f64; 2], q: [f64; 2]| p[0] * q[0] + p[1] * q[1];
    let angle = |p, q| cross(p, q).atan2(inner(p, q));
    let edge = [q[0] - p[0], q[1] - p[1]];
    let a = inner(edge, edge);
    let b = inner(p, edge);
    let root = (b * b - a * (inner(p, p) - 1.0)).sqrt();
    if root.is_nan() || root == 0.0 {
        return angle(p, q);
    }
    let enter = ((-b - root) / a).clamp(0.0, 1.0);
    let leave = ((-b + root) / a).clamp(0.0, 1.0);
    let outside = |from, to, length: f64| if length > 0.0 { angle(from, to) } else { 0.0 };
    outside(p, along(p, q, enter), enter)
        + cross(along(p, q, enter), along(p, q, leave))
        + outside(along(p, q, leave), q, 1.0 - leave)
}

impl Region {
    /// The share, and its standard error: zero in one or two dimensions, where it is exact.
    pub fn volume_share(&self, seed: u64) -> (f64, f64) {
        let norm = self.ball.norm;
        let n = self.centre.len();
        let cuts = self.unit_cuts(self.ball.radius, None);
        if cuts.is_empty() {
            return (1.0, 0.0);
        }
        if n == 1 {
            return (
                1.0 - cuts.iter().map(|cut| 0.5 * (1.0 - cut.bound)).sum::<f64>(),
                0.0,
            );
        }
        if n == 2 {
            let square = vec![[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]];
            let whole = if norm == Norm::One {
                vec![[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]]
            } else {
                square
            };
            let part = cuts.iter().fold(whole.clone(), |polygon, cut| {
                clip_polygon(&polygon, [cut.normal[0], cut.normal[1]], cut.bound)
            });
            let area = |polygon| {
                edges(polygon)
                    .map(|(p, q)| {
                        if norm == Norm::Two {
                            disc_wedge(p, q)
                        } else {
                            cross(p, q)
                        }
                    })
                    .sum::<f64>()
            };
            return (area(&part) / area(&whole), 0.0);
        }
        let mut random = generator(seed, "volume", 0);
        let mut uniform_in_ball = || -> Vec<f64> {
            // The first n coordinates of a uniform point on a larger sphere are uniform in the
            // ball.
            let mut signed = |size: f64| {
                if Distribution::<bool>::sample(&StandardUniform, &mut random) {
                    size
                } else {
                    -size
                }
            };
            let signs: Vec<f64> = (0..=n).map(|_| signed(1.0)).collect();
            let point: Vec<f64> = match norm {
                Norm::Infinity => signs
                    .iter()
                    .map(|sign| sign * Distribution::<f64>::sample(&StandardUniform, &mut random))
                    .collect(),
                Norm::One => signs
                    .iter()
                    .map(|sign| sign * Distribution::<f64>::sample(&Exp1, &mut random))
                    .collect(),
                Norm::Two => (0..n + 2)
                    .map(|_| StandardNormal.sample(&mut random))
                    .collect(),
            };
            let length = match norm {
                Norm::Infinity => 1.0,
                Norm::One => one_norm(&point),
                Norm::Two => two_norm(&point),
            };
            scaled(&point[..n], length.recip())
        };
        let share = (0..POINTS)
            .map(|_| uniform_in_ball())
            .filter(|point| cuts.iter().all(|cut| cut.slack(point) >= 0.0))
            .count() as f64
            / POINTS as f64;
        (
            share,
            (share * (1.0 - share) / POINTS as f64)
                .sqrt()
                .max(1.0 / POINTS as f64),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        polytope::Halfspace,
        region::{Ball, Row},
        samples::RowId,
    };
    use std::f64::consts::PI;

    fn cut_at(distances: &[f64], n: usize, norm: Norm) -> Region {
        let row = |(j, &bound): (usize, &f64)| Row {
            id: RowId { sample: 0, slot: j },
            half: Halfspace {
                normal: (0..n).map(|i| f64::from(i == j)).collect(),
                bound,
            },
        };
        Region {
            bounding: Default::default(),
            centre: vec![0.0; n],
            ball: Ball { norm, radius: 2.0 },
            crossing: distances.iter().enumerate().map(row).collect(),
        }
    }

    #[test]
    fn shares_match_closed_forms() {
        let segment = (PI / 3.0 - 3f64.sqrt() / 4.0) / PI;
        for (distances, n, norm, share) in [
            (&[1.0][..], 1, Norm::Two, 0.75),
            (&[1.0], 2, Norm::One, 0.875),
            (&[1.0], 2, Norm::Two, 1.0 - segment),
            (&[0.0, 0.0], 2, Norm::Two, 0.25),
            (&[1.0, 0.0], 2, Norm::Infinity, 0.375),
            (&[1.0], 3, Norm::One, 1.0 - 1.0 / 16.0),
            (&[1.0], 3, Norm::Two, 1.0 - 5.0 / 32.0),
            (&[1.0, 1.0], 5, Norm::Infinity, 0.5625),
        ] {
            let (got, error) = cut_at(distances, n, norm).volume_share(1);
            assert!(
                (got - share).abs() <= 4.0 * error + 1e-12,
                "{n} {norm:?}: {got} is not {share}"
            );
            assert_eq!(error == 0.0, n <= 2);
        }
    }
}
