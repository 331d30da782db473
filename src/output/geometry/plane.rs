//! The plane through the centre along two coordinates of z, and the sets that cut it.

use crate::error::Result;
use crate::linalg::{dot, max_norm};
use crate::polytope::Halfspace;
use crate::region::{Norm, Polygon, Region, clip_polygon};
use crate::selection::Relaxation;
use crate::study::{Problem, Settings};

/// The sets are drawn up to this many radii from the centre, so that the ball stays large enough to
/// see.
const RADII: f64 = 7.0;
/// Lengths on the plane are uncertain by this share. A row through the centre must not clip it
/// away.
const LENGTH_ERROR: f64 = 1e-9;
/// A row is clear of the ball when it is within this share of its margin, as a crossing is counted.
const CLEAR: f64 = 1e-6;
/// The rows are first sought within this share of the span, which then grows by `WIDENING`.
const FIRST_REACH: f64 = 0.125;
const WIDENING: f64 = 1.5;
/// More rows than this change no pixel.
const MOST_ROWS: usize = 50_000;
/// Corners of the polygon that stands for a disc.
const DISC_CORNERS: usize = 96;

/// The lower left and upper right corners.
pub type Window = [[f64; 2]; 2];
pub type Segment = [[f64; 2]; 2];

pub struct Plane<'a> {
    region: &'a Region,
    axes: [usize; 2],
    pub centre: [f64; 2],
    /// How far from the centre anything is drawn.
    pub span: f64,
}

pub struct PlaneSets {
    pub feasible: Polygon,
    pub tightened: Polygon,
}

impl<'a> Plane<'a> {
    pub fn new(region: &'a Region, axes: [usize; 2]) -> Self {
        let centre = axes.map(|axis| region.centre[axis]);
        let size = max_norm(&centre);
        let span = if region.ball.radius > 0.0 {
            RADII * region.ball.radius
        } else if size > 0.0 {
            size
        } else {
            1.0
        };
        Self {
            region,
            axes,
            centre,
            span: span.max(LENGTH_ERROR * size),
        }
    }

    fn clip(&self, polygon: &Polygon, row: &Halfspace) -> Polygon {
        let normal = self.axes.map(|axis| row.normal.at(axis));
        let bound = row.slack(&self.region.centre) + dot(&normal, &self.centre);
        clip_polygon(polygon, normal, bound + LENGTH_ERROR * self.span)
    }

    pub fn ball(&self) -> Polygon {
        let ball = self.region.ball;
        let (corners, turn) = match ball.norm {
            Norm::One => (4, 0.0),
            Norm::Infinity => (4, 0.5),
            Norm::Two => (DISC_CORNERS, 0.0),
        };
        let corner = |k: usize| {
            let (sin, cos) = ((k as f64 + turn) * std::f64::consts::TAU / corners as f64).sin_cos();
            let scale = ball.radius / ball.norm.of(&[cos, sin]);
            [self.centre[0] + scale * cos, self.centre[1] + scale * sin]
        };
        (0..corners).map(corner).collect()
    }

    pub fn region(&self) -> Polygon {
        self.region
            .crossing
            .iter()
            .fold(self.ball(), |polygon, row| self.clip(&polygon, &row.half))
    }

    /// What the agents' boxes and the deterministic rows leave of the span.
    fn deterministic_set(&self, problem: &Problem) -> Polygon {
        let local = &problem.game.local;
        let (least, most) = if problem.named_space.is_aggregate() {
            let (least, most) = local.aggregate_ranges();
            (least.to_vec(), most.to_vec())
        } else if problem.named_space.is_groups() {
            let [least, most] = local.group_ranges();
            (least.clone(), most.clone())
        } else {
            local.joint_box()
        };
        let low = [0, 1].map(|k| least[self.axes[k]].max(self.centre[k] - self.span));
        let high = [0, 1].map(|k| most[self.axes[k]].min(self.centre[k] + self.span));
        let square = vec![high, [low[0], high[1]], low, [high[0], low[1]]];
        let on_z = problem
            .deterministic
            .rows
            .iter()
            .filter(|row| row.space == problem.samples.space);
        on_z.fold(square, |polygon, row| self.clip(&polygon, &row.half))
    }

    /// Rows are taken nearest first, until the rest are too far to touch what is left of the plane.
    pub fn sets(&self, problem: &Problem, settings: &Settings) -> Result<PlaneSets> {
        let z = &self.region.centre;
        let tightening = problem.goal(settings).ball;
        let mut facets = problem.facets(settings.norm, &self.region.discarded)?;
        let mut feasible = self.deterministic_set(problem);
        let mut tightened = feasible.clone();
        let mut reach = FIRST_REACH * self.span;
        let mut done = 0;
        loop {
            let rows = facets.pool.within(z, reach + tightening.radius)?;
            for row in &rows[done..] {
                feasible = self.clip(&feasible, &row.half);
                let margin =
                    tightening.radius * tightening.norm.dual().of(row.half.normal.values());
                let is_tightened = settings.relaxed != Relaxation::All
                    && row.distance(z) >= margin * (1.0 - CLEAR);
                let bound = row.half.bound - if is_tightened { margin } else { 0.0 };
                let clipped = self.clip(&tightened, &row.half.with_bound(bound));
                if clipped == tightened {
                    continue;
                }
                // A row that relaxed facets imply is not tightened.
                tightened = if self.region.crossing.is_empty() || facets.is_facet(row, z)? {
                    clipped
                } else {
                    self.clip(&tightened, &row.half)
                };
            }
            let is_within_reach = |corner: &[f64; 2]| {
                settings
                    .norm
                    .of(&[corner[0] - self.centre[0], corner[1] - self.centre[1]])
                    <= reach
            };
            if rows.len() > MOST_ROWS || feasible.iter().all(is_within_reach) {
                return Ok(PlaneSets {
                    feasible,
                    tightened,
                });
            }
            reach *= WIDENING;
            done = rows.len();
        }
    }

    /// The polygon's sides, without those that only end the drawing.
    pub fn true_sides(&self, polygon: &Polygon) -> Vec<Segment> {
        let ends_the_drawing = |side: &Segment| {
            (0..2).any(|k| {
                let is_at_span = |end: &[f64; 2]| {
                    (end[k] - self.centre[k]).abs() >= self.span * (1.0 - LENGTH_ERROR)
                };
                side.iter().all(is_at_span) && (side[0][k] - side[1][k]).abs() < self.span
            })
        };
        let next_corners = polygon.iter().cycle().skip(1);
        polygon
            .iter()
            .zip(next_corners)
            .map(|(&from, &to)| [from, to])
            .filter(|side| !ends_the_drawing(side))
            .collect()
    }
}
