//! All that the figures of one solve show of its region and its iterates. Shards store it.

use super::cost_grid::cost_grid;
use super::plane::{Plane, Segment, Window};
use crate::error::Result;
use crate::region::{Polygon, Region};
use crate::solver::Iterate;
use crate::study::{Facet, Problem, Settings};
use serde::{Deserialize, Serialize};

/// Iterates that a figure shows.
const SHOWN: usize = 200;
/// Half the window's side, as a share of the longer side of what it shows.
const HALF_WINDOW: f64 = 0.6;
/// A set that is a single point is shown in a window for this share of the span.
const LEAST_SIDE: f64 = 1e-3;
/// The width of a mark, as a share of half the window.
const MARK: f64 = 0.07;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Scene {
    pub names: [String; 2],
    pub is_slice: bool,
    pub window: Window,
    pub centre: [f64; 2],
    /// The sides of the feasible set.
    pub feasible: Vec<Segment>,
    pub tightened: Polygon,
    pub ball: Polygon,
    pub region: Polygon,
    /// The cost on a square grid over the window, row after row. Empty if it is not known.
    pub costs: Vec<f64>,
    pub iterates: Vec<[f64; 2]>,
    /// Iteration, potential or else social cost, and residual.
    pub progress: Vec<(usize, Option<f64>, f64)>,
}

impl Scene {
    /// The two coordinates in which the nearest facets lean most.
    pub fn nearest_axes(dimension: usize, facets: &[Facet]) -> [usize; 2] {
        let mut nearest: Vec<&Facet> = facets.iter().collect();
        nearest.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        let largest_entry = |facet: &Facet| {
            let largest = facet
                .normal
                .stored()
                .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
            largest.map(|entry| entry.0)
        };
        let mut axes = nearest
            .into_iter()
            .filter_map(largest_entry)
            .chain(0..dimension);
        let first = axes.next().unwrap_or(0);
        let second = axes.find(|&axis| axis != first).unwrap_or(0);
        [first.min(second), first.max(second)]
    }

    /// `axes` count the shown entries of z. With a z of one entry there is no plane, and only `progress` is of use.
    pub fn new(
        problem: &Problem,
        settings: &Settings,
        region: &Region,
        axes: [usize; 2],
        trace: &[Iterate],
    ) -> Result<Self> {
        let in_z = axes.map(|axis| problem.game.layout().position_of_shown(axis));
        let plane = Plane::new(region, in_z);
        let sets = plane.sets(problem, settings)?;
        let ball = plane.ball();
        let [low, high] = bounds(sets.feasible.iter().chain(&ball).chain([&plane.centre]));
        let longer_side = (high[0] - low[0]).max(high[1] - low[1]);
        let half = HALF_WINDOW * longer_side.max(LEAST_SIDE * plane.span);
        let window = [-half, half].map(|side| [0, 1].map(|k| 0.5 * (low[k] + high[k]) + side));
        let on_plane = trace
            .iter()
            .map(|iterate| axes.map(|axis| iterate.point[axis]));
        Ok(Self {
            names: axes.map(|axis| problem.coordinate_name(axis)),
            is_slice: problem.shown_dimension() > 2,
            window,
            centre: plane.centre,
            feasible: plane.true_sides(&sets.feasible),
            tightened: sets.tightened,
            ball,
            region: plane.region(),
            costs: cost_grid(problem, &region.centre, in_z, window),
            iterates: visible(on_plane, window, plane.centre, MARK * half),
            progress: progress(trace),
        })
    }

    pub fn has_plane(&self) -> bool {
        self.names[0] != self.names[1]
    }
}

fn bounds<'a>(points: impl Iterator<Item = &'a [f64; 2]>) -> Window {
    let mut low = [f64::INFINITY; 2];
    let mut high = [f64::NEG_INFINITY; 2];
    for point in points {
        low = [0, 1].map(|k| low[k].min(point[k]));
        high = [0, 1].map(|k| high[k].max(point[k]));
    }
    [low, high]
}

/// The points in the window whose marks would hide neither the centre nor an earlier one.
fn visible(
    points: impl Iterator<Item = [f64; 2]>,
    [low, high]: Window,
    centre: [f64; 2],
    mark: f64,
) -> Vec<[f64; 2]> {
    let mut shown: Vec<[f64; 2]> = Vec::new();
    for point in points {
        let is_inside = (0..2).all(|k| (low[k]..high[k]).contains(&point[k]));
        let is_apart = |other: &[f64; 2]| (point[0] - other[0]).hypot(point[1] - other[1]) > mark;
        if is_inside && shown.len() < SHOWN && is_apart(&centre) && shown.iter().all(is_apart) {
            shown.push(point);
        }
    }
    shown
}

/// Early iterates move most, so later ones are thinned more.
fn progress(trace: &[Iterate]) -> Vec<(usize, Option<f64>, f64)> {
    let mut counts: Vec<usize> = (0..=SHOWN)
        .map(|k| (trace.len() as f64).powf(k as f64 / SHOWN as f64).round() as usize)
        .collect();
    counts.dedup();
    let shown = counts
        .into_iter()
        .filter_map(|count| trace.get(count.checked_sub(1)?));
    shown
        .map(|iterate| {
            (
                iterate.iteration,
                iterate.potential.or(iterate.social_cost),
                iterate.residual,
            )
        })
        .collect()
}
