//! A plane through the region, for figures.

use super::{Facet, Problem, Settings};
use crate::error::Result;
use crate::game::Costs;
use crate::linalg::{dot, max_norm};
use crate::region::{Norm, Polygon, Region, clip_polygon};
use crate::selection::Relaxation;
use crate::solver::Iterate;
use serde::{Deserialize, Serialize};

/// The sets are drawn up to this many radii from the centre, so that the ball stays large enough to see.
const RADII: f64 = 7.0;
/// Points along each side of the grid on which the cost is sampled.
const GRID: usize = 25;
/// The cost is not sampled for a game whose x has more entries, unless it depends on σ alone.
const COSTLY: usize = 600;
/// Iterates that a figure shows.
const SHOWN: usize = 200;

/// The plane through the centre along two coordinates of z.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Scene {
    pub names: [String; 2],
    pub is_slice: bool,
    /// The lower left and upper right corners.
    pub window: [[f64; 2]; 2],
    pub centre: [f64; 2],
    /// The sides of the feasible set, without those that only end the drawing.
    pub feasible: Vec<[[f64; 2]; 2]>,
    pub tightened: Polygon,
    pub ball: Polygon,
    pub region: Polygon,
    /// The cost on a square grid over the window, row after row. Empty if it is not known.
    pub costs: Vec<f64>,
    pub iterates: Vec<[f64; 2]>,
    /// Iteration, potential or else social cost, and residual.
    pub progress: Vec<(usize, Option<f64>, f64)>,
}

fn outline(region: &Region, centre: [f64; 2]) -> Polygon {
    let (corners, turn) = match region.ball.norm {
        Norm::One => (4, 0.0),
        Norm::Infinity => (4, 0.5),
        Norm::Two => (96, 0.0),
    };
    let corner = |k: usize| {
        let (sin, cos) = ((k as f64 + turn) * std::f64::consts::TAU / corners as f64).sin_cos();
        let scale = region.ball.radius / region.ball.norm.of(&[cos, sin]);
        [centre[0] + scale * cos, centre[1] + scale * sin]
    };
    (0..corners).map(corner).collect()
}

fn bounds<'a>(points: impl Iterator<Item = &'a [f64; 2]>) -> [[f64; 2]; 2] {
    points.fold(
        [[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]],
        |[low, high], p| {
            [
                [low[0].min(p[0]), low[1].min(p[1])],
                [high[0].max(p[0]), high[1].max(p[1])],
            ]
        },
    )
}

impl Scene {
    /// The two coordinates in which the nearest facets lean most.
    pub fn nearest_axes(dimension: usize, facets: &[Facet]) -> [usize; 2] {
        let mut nearest: Vec<&Facet> = facets.iter().collect();
        nearest.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        let leaning = nearest.iter().filter_map(|facet| {
            (0..facet.normal.len())
                .max_by(|&i, &j| facet.normal[i].abs().total_cmp(&facet.normal[j].abs()))
        });
        let mut axes = leaning.chain(0..dimension);
        let first = axes.next().unwrap_or(0);
        let second = axes.find(|&axis| axis != first).unwrap_or(0);
        [first.min(second), first.max(second)]
    }

    /// With a z of one entry there is no plane, and only `progress` is filled.
    pub fn new(
        problem: &Problem,
        settings: &Settings,
        region: &Region,
        axes: [usize; 2],
        trace: &[Iterate],
    ) -> Result<Self> {
        let z = &region.centre;
        let local = &problem.game.local;
        let samples = &problem.samples;
        let centre = axes.map(|axis| z[axis]);
        // Early iterates move most, so later ones are thinned more.
        let mut shown: Vec<usize> = (0..=SHOWN)
            .map(|k| (trace.len() as f64).powf(k as f64 / SHOWN as f64).round() as usize)
            .filter_map(|count| count.checked_sub(1))
            .filter(|&k| k < trace.len())
            .collect();
        shown.dedup();

        let progress = shown
            .iter()
            .map(|&k| {
                (
                    trace[k].iteration,
                    trace[k].potential.or(trace[k].social_cost),
                    trace[k].residual,
                )
            })
            .collect();

        let (least, most) = if problem.on_aggregate {
            (
                local.aggregate_ranges().0.to_vec(),
                local.aggregate_ranges().1.to_vec(),
            )
        } else {
            local.joint_box()
        };
        let span = if region.ball.radius > 0.0 {
            RADII * region.ball.radius
        } else {
            Some(max_norm(&centre))
                .filter(|&size| size > 0.0)
                .unwrap_or(1.0)
        }
        .max(1e-9 * max_norm(&centre));
        let [low, high] = [
            [0, 1].map(|k| least[axes[k]].max(centre[k] - span)),
            [0, 1].map(|k| most[axes[k]].min(centre[k] + span)),
        ];
        let clip = |polygon: &Polygon, normal: &[f64], bound: f64| {
            let slope = axes.map(|axis| normal[axis]);
            clip_polygon(
                polygon,
                slope,
                bound - dot(normal, z) + dot(&slope, &centre) + 1e-9 * span,
            )
        };
        let mut feasible = vec![high, [low[0], high[1]], low, [high[0], low[1]]];
        for row in problem
            .deterministic
            .rows
            .iter()
            .filter(|row| row.space == samples.space)
        {
            feasible = clip(&feasible, &row.half.normal, row.half.bound);
        }
        let mut facets = problem.facets(settings.norm)?;
        let mut tightened = feasible.clone();
        let tightening = problem.goal(settings).ball;
        let margin = |normal: &[f64]| {
            if settings.relaxed != Relaxation::All {
                tightening.radius * tightening.norm.dual().of(normal)
            } else {
                0.0
            }
        };
        // Rows are taken nearest first, until the rest are too far to touch what is left of the plane.
        let mut reach = span / 8.0;
        let mut done = 0;
        loop {
            let rows = facets.pool.within(z, reach + tightening.radius)?;
            for row in &rows[done..] {
                feasible = clip(&feasible, &row.half.normal, row.half.bound);
                let clear = row.distance(z) >= margin(&row.half.normal) * (1.0 - 1e-6);
                let moved = clip(
                    &tightened,
                    &row.half.normal,
                    row.half.bound - if clear { margin(&row.half.normal) } else { 0.0 },
                );
                if moved != tightened {
                    tightened = if region.crossing.is_empty() || facets.is_facet(row, z)? {
                        moved
                    } else {
                        clip(&tightened, &row.half.normal, row.half.bound)
                    };
                }
            }
            if rows.len() > 50_000
                || feasible
                    .iter()
                    .all(|p| settings.norm.of(&[p[0] - centre[0], p[1] - centre[1]]) <= reach)
            {
                break;
            }
            reach = 1.5 * reach;
            done = rows.len();
        }
        let ball = outline(region, centre);
        let cut = region.crossing.iter().fold(ball.clone(), |polygon, row| {
            clip(&polygon, &row.half.normal, row.half.bound)
        });
        let [low, high] = bounds(feasible.iter().chain(&ball).chain([&centre]));
        let half = 0.6 * (high[0] - low[0]).max(high[1] - low[1]).max(1e-3 * span);
        let window = [-half, half].map(|side| [0, 1].map(|k| 0.5 * (low[k] + high[k]) + side));
        let costs = cost_grid(problem, z, axes, window);
        let ends_the_drawing = |side: &[[f64; 2]; 2]| {
            (0..2).any(|k| {
                side.iter()
                    .all(|p| (p[k] - centre[k]).abs() >= span * (1.0 - 1e-9))
                    && (side[0][k] - side[1][k]).abs() < span
            })
        };
        let feasible = feasible
            .iter()
            .zip(feasible.iter().cycle().skip(1))
            .map(|(&from, &to)| [from, to])
            .filter(|side| !ends_the_drawing(side))
            .collect();
        // An iterate is left out where it would hide the centre or an earlier one.
        let mut iterates: Vec<[f64; 2]> = Vec::new();
        for point in trace
            .iter()
            .map(|iterate| axes.map(|axis| iterate.point[axis]))
            .filter(|p| (0..2).all(|k| (window[0][k]..window[1][k]).contains(&p[k])))
        {
            if iterates.len() < SHOWN
                && iterates
                    .iter()
                    .chain([&centre])
                    .all(|other| (point[0] - other[0]).hypot(point[1] - other[1]) > 0.07 * half)
            {
                iterates.push(point);
            }
        }
        Ok(Self {
            names: axes.map(|axis| problem.coordinate_name(axis)),
            is_slice: z.len() > 2,
            window,
            centre,
            feasible,
            tightened,
            ball,
            region: cut,
            costs,
            iterates,
            progress,
        })
    }

    pub fn has_plane(&self) -> bool {
        self.names[0] != self.names[1]
    }
}

/// The social cost over the window. In σ, its part σ'(Cσ + d).
fn cost_grid(problem: &Problem, z: &[f64], axes: [usize; 2], window: [[f64; 2]; 2]) -> Vec<f64> {
    let game = &problem.game;
    let (lower, upper) = if problem.on_aggregate {
        Default::default()
    } else {
        problem.game.local.joint_box()
    };
    let cost = |at: usize| {
        let mut point = z.to_vec();
        for (k, step) in [at % GRID, at / GRID].into_iter().enumerate() {
            point[axes[k]] =
                window[0][k] + (window[1][k] - window[0][k]) * step as f64 / (GRID - 1) as f64;
        }
        match &game.costs {
            Costs::Aggregative(costs) if problem.on_aggregate => {
                Some(dot(&point, &costs.price(&point)))
            }
            _ if problem.on_aggregate || z.len() > COSTLY => None,
            // A formula is defined only on its box.
            Costs::Smooth(_) => game.social_cost(
                &(0..z.len())
                    .map(|j| point[j].clamp(lower[j], upper[j]))
                    .collect::<Vec<_>>(),
            ),
            _ => game.social_cost(&point),
        }
    };
    (0..GRID * GRID)
        .map(|at| cost(at).filter(|cost| cost.is_finite()))
        .collect::<Option<_>>()
        .unwrap_or_default()
}
