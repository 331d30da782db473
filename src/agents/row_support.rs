//! The support function of agents that have rows of their own.
//!
//! Any multipliers on the rows give an upper bound, by weak duality. They are taken from
//! projections of far-away points, and the bound is tight once those reach the optimal face.

use super::rows::{Guess, Steps};
use crate::accuracy::{TINY, TOUCHING};
use crate::linalg::{
    add_magnitudes, add_scaled, dot, larger, max_norm, scaled, smaller, terms_of_dot, two_norm,
};
use crate::model::{AgentSet, GivenRows, LocalSets, RowPattern, Space, over_box};
use crate::polytope::{ActiveSet, Status};
use itertools::izip;
use std::ops::Range;

/// A projection from this many set widths away ends on the face that is farthest in its direction.
const FAR: f64 = 1e4;
/// The most projections, each from this many times as far as the last. Any of them gives a true
/// bound.
const PROJECTIONS: usize = 6;
const FARTHER: f64 = 10.0;

/// A multiplier, with the normal and the limit of its row.
type Weighted<'a> = (f64, &'a [f64], f64);

/// An upper bound on a·x over the box of `set` and the weighted rows.
fn dual_bound<'a>(a: &[f64], set: &AgentSet, rows: impl Iterator<Item = Weighted<'a>>) -> f64 {
    let mut rest = a.to_vec();
    let mut bound = 0.0;
    let mut terms: Vec<f64> = a.iter().map(|a| a.abs()).collect();
    for (multiplier, normal, limit) in rows {
        add_magnitudes(&mut terms, multiplier, normal);
        add_scaled(&mut rest, -multiplier, normal);
        bound += multiplier * limit;
    }
    let largest = max_norm(a);
    for j in 0..a.len() {
        // An entry that the direction leaves out has no terms but the multipliers', which may be
        // noise.
        let size = if a[j] == 0.0 { largest } else { terms[j] };
        if rest[j].abs() <= TOUCHING * size {
            rest[j] = 0.0;
        }
    }
    bound + over_box(&rest, &set.lower, &set.upper)
}

fn is_tight(bound: f64, a: &[f64], x: &[f64]) -> bool {
    bound - dot(a, x) <= TOUCHING * terms_of_dot(a, x)
}

/// A step length along `a` that ends far outside the set.
fn far_step(a: &[f64], set: &AgentSet) -> f64 {
    let limits = set.rows.iter().map(|row| &row.bound);
    let bounds = set.lower.iter().chain(&set.upper).chain(limits);
    let width = bounds
        .filter(|bound| bound.is_finite())
        .fold(TINY, |most, bound| larger(bound.abs(), most));
    FAR * width / two_norm(a)
}

/// An upper bound on a·x over one agent's set, by dense projections.
fn over_polytope(a: &[f64], set: &AgentSet, solver: &mut ActiveSet) -> f64 {
    let mut best = over_box(a, &set.lower, &set.upper);
    let mut point = vec![0.0; a.len()];
    let mut step = far_step(a, set);
    for _ in 0..PROJECTIONS * usize::from(step.is_finite()) {
        let mut target = point.clone();
        add_scaled(&mut target, step, a);
        if set.project(&target, solver) != Status::Solved {
            break;
        }
        let weighted = |(row, multiplier): (usize, f64)| {
            (
                multiplier / step,
                set.rows[row].normal.values(),
                set.rows[row].bound,
            )
        };
        best = smaller(
            best,
            dual_bound(a, set, solver.row_multipliers().map(weighted)),
        );
        if is_tight(best, a, &solver.x) || point == solver.x {
            break;
        }
        point.clone_from(&solver.x);
        step *= FARTHER;
    }
    best
}

/// Projections of points that lie far along a direction, for a range of agents.
struct FarProjections {
    agents: Range<usize>,
    gradients: Vec<f64>,
    inverse_curvatures: Vec<f64>,
    x: Vec<f64>,
    multipliers: Vec<f64>,
}

impl FarProjections {
    fn new(
        local: &LocalSets,
        space: Space,
        direction: &[f64],
        agents: Range<usize>,
        units: &[f64],
    ) -> Self {
        let mut gradients = Vec::new();
        let mut inverse_curvatures = Vec::new();
        for agent in agents.clone() {
            let part = local.layout.map(space).part(agent, direction);
            let largest = part
                .iter()
                .zip(units)
                .fold(0.0, |most, (a, unit)| larger(a.abs() * unit, most));
            let step = if largest > 0.0 { FAR / largest } else { 1.0 };
            gradients.extend(scaled(part, -1.0));
            inverse_curvatures.extend(units.iter().map(|unit| step * unit * unit));
        }
        Self {
            x: vec![0.0; gradients.len()],
            multipliers: vec![0.0; agents.len() * local.row_count()],
            agents,
            gradients,
            inverse_curvatures,
        }
    }

    /// Projects from the last points. Returns the agents that have no answer.
    fn project(&mut self, local: &LocalSets, guess: Guess) -> Vec<usize> {
        let steps = Steps {
            agents: self.agents.clone(),
            centres: &self.x.clone(),
            gradients: &self.gradients,
            fine_gradients: &[],
            inverse_curvatures: &self.inverse_curvatures,
            guess,
            x: &mut self.x,
            multipliers: &mut self.multipliers,
            sensitivity: None,
        };
        steps.take(local)
    }
}

impl LocalSets {
    /// The sum over some agents of an upper bound on their part of direction · z.
    pub(super) fn support_with_rows(
        &self,
        space: Space,
        direction: &[f64],
        agents: Range<usize>,
    ) -> f64 {
        let tight = self.tight_bounds_in_lanes(space, direction, agents.clone());
        let mut set = AgentSet::default();
        let mut solver = ActiveSet::default();
        let parts = agents.zip(tight).map(|(agent, tight)| {
            tight.unwrap_or_else(|| {
                set.load(self, agent);
                over_polytope(
                    self.layout.map(space).part(agent, direction),
                    &set,
                    &mut solver,
                )
            })
        });
        parts.sum()
    }

    /// None for an agent whose bound is not shown to be tight.
    fn tight_bounds_in_lanes(
        &self,
        space: Space,
        direction: &[f64],
        agents: Range<usize>,
    ) -> Vec<Option<f64>> {
        let mut bounds = vec![None; agents.len()];
        let Some(RowPattern { units, .. }) = self.row_pattern() else {
            return bounds;
        };
        let (n, m) = (self.layout.width, self.row_count());
        let given = GivenRows::new(self);
        let mut set = AgentSet::default();
        let mut far = FarProjections::new(self, space, direction, agents.clone(), units);
        // One projection finds the face, and another its multipliers.
        far.project(self, Guess::Nothing);
        for _ in 0..PROJECTIONS {
            let unsolved = far.project(self, Guess::LastAnswer);
            let answers = izip!(
                agents.clone(),
                &mut bounds,
                far.x.chunks(n),
                far.multipliers.chunks(m)
            );
            for (agent, known, x, multipliers) in answers {
                if known.is_some() || unsolved.contains(&agent) {
                    continue;
                }
                set.load_box(self, agent);
                let pushing = given
                    .of(agent)
                    .zip(multipliers)
                    .filter(|(_, multiplier)| **multiplier != 0.0);
                let weighted = pushing
                    .map(|(row, &multiplier)| (multiplier, row.normal, row.limit_of(multiplier)));
                let a = self.layout.map(space).part(agent, direction);
                let bound = smaller(
                    dual_bound(a, &set, weighted),
                    over_box(a, &set.lower, &set.upper),
                );
                *known = is_tight(bound, a, x).then_some(bound);
            }
            // From farther away, an agent that has no answer would get none either.
            let is_done = |(agent, known): (usize, &Option<f64>)| {
                known.is_some() || unsolved.contains(&agent)
            };
            if agents.clone().zip(&bounds).all(is_done) {
                break;
            }
            far.inverse_curvatures
                .iter_mut()
                .for_each(|own| *own *= FARTHER);
        }
        bounds
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As in a proof of infeasibility, where limits that merely bind have small weights. These go down
    /// to 1e-6, which the first projection cannot tell from zero.
    #[test]
    fn the_lanes_bound_a_direction_whose_entries_differ_widely() {
        let game = crate::scenario::lossy_batteries();
        let (local, agents) = (&game.local, 0..game.layout().agents);
        let mut direction = vec![0.0; local.layout.width];
        for (t, entry) in direction[..local.layout.shown_width()]
            .iter_mut()
            .enumerate()
        {
            *entry = -0.1f64.powi(t as i32 / 7);
        }
        // An empty battery would otherwise stay at the origin, which the lanes leave to a dense solve.
        direction[0] = 1.0;
        let bounds = local.tight_bounds_in_lanes(Space::Aggregate, &direction, agents.clone());
        let mut set = AgentSet::default();
        for (agent, bound) in agents.zip(bounds) {
            set.load(local, agent);
            let dense = over_polytope(&direction, &set, &mut ActiveSet::default());
            assert!((bound.unwrap() - dense).abs() < 1e-10 * dense.abs());
        }
    }
}
