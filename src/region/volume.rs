//! The share of the ball's volume that the region keeps.

use super::{Norm, Region};
use crate::linalg::scaled;
use crate::model::Layout;
use crate::polytope::Halfspace;
use crate::samples::generator;
use rand_chacha::ChaCha8Rng;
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

/// The exact share of the unit ball in the plane that `cuts` keep.
fn area_share(norm: Norm, cuts: &[Halfspace]) -> f64 {
    // The disc is cut from the square by `disc_wedge`.
    let whole = match norm {
        Norm::One => vec![[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]],
        Norm::Two | Norm::Infinity => vec![[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]],
    };
    let part = cuts.iter().fold(whole.clone(), |polygon, cut| {
        clip_polygon(&polygon, [cut.normal.at(0), cut.normal.at(1)], cut.bound)
    });
    let wedge = if norm == Norm::Two { disc_wedge } else { cross };
    let area = |polygon| edges(polygon).map(|(p, q)| wedge(p, q)).sum::<f64>();
    area(&part) / area(&whole)
}

/// For the 1- and 2-norm, the first n coordinates of a uniform point on a larger sphere are uniform
/// in the ball.
fn uniform_in_ball(norm: Norm, n: usize, random: &mut ChaCha8Rng) -> Vec<f64> {
    let sign = |is_positive: bool| if is_positive { 1.0 } else { -1.0 };
    let signs: Vec<f64> = (0..=n)
        .map(|_| sign(StandardUniform.sample(random)))
        .collect();
    let point: Vec<f64> = match norm {
        Norm::Infinity => signs
            .iter()
            .map(|sign| sign * Distribution::<f64>::sample(&StandardUniform, random))
            .collect(),
        Norm::One => signs
            .iter()
            .map(|sign| sign * Distribution::<f64>::sample(&Exp1, random))
            .collect(),
        Norm::Two => (0..n + 2).map(|_| StandardNormal.sample(random)).collect(),
    };
    let length = match norm {
        Norm::Infinity => 1.0,
        Norm::One | Norm::Two => norm.of(&point),
    };
    scaled(&point[..n], length.recip())
}

fn estimated_share(norm: Norm, n: usize, cuts: &[Halfspace], seed: u64) -> (f64, f64) {
    let mut random = generator(seed, "volume", 0);
    let points = (0..POINTS).map(|_| uniform_in_ball(norm, n, &mut random));
    let kept = points
        .filter(|point| cuts.iter().all(|cut| cut.slack(point) >= 0.0))
        .count();
    let share = kept as f64 / POINTS as f64;
    let error = (share * (1.0 - share) / POINTS as f64).sqrt();
    (share, error.max(1.0 / POINTS as f64))
}

impl Region {
    /// The share, and its standard error: zero in one or two dimensions, where it is exact.
    pub fn volume_share(&self, layout: &Layout, seed: u64) -> (f64, f64) {
        let shown = |cut: Halfspace| Halfspace {
            normal: layout.shown_normal(cut.normal),
            ..cut
        };
        let cuts: Vec<Halfspace> = self
            .unit_cuts(self.ball.radius, None)
            .into_iter()
            .map(shown)
            .collect();
        match layout.shown_length(self.centre.len()) {
            _ if cuts.is_empty() => (1.0, 0.0),
            1 => {
                let lost: f64 = cuts.iter().map(|cut| 0.5 * (1.0 - cut.bound)).sum();
                (1.0 - lost, 0.0)
            }
            2 => (area_share(self.ball.norm, &cuts), 0.0),
            n => estimated_share(self.ball.norm, n, &cuts, seed),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        region::{Ball, Row},
        samples::RowId,
    };
    use std::f64::consts::PI;

    fn cut_at(distances: &[f64], n: usize, norm: Norm) -> Region {
        let row = |(j, &bound): (usize, &f64)| Row {
            id: RowId { sample: 0, slot: j },
            half: Halfspace {
                normal: Halfspace::on_axis(n, j, 0.0).normal,
                bound,
            },
        };
        Region {
            bounding: Default::default(),
            discarded: Default::default(),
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
            let (got, error) = cut_at(distances, n, norm).volume_share(&Layout::uniform(1, n), 1);
            assert!(
                (got - share).abs() <= 4.0 * error + 1e-12,
                "{n} {norm:?}: {got} is not {share}"
            );
            assert_eq!(error == 0.0, n <= 2);
        }
    }
}
