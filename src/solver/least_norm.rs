//! Among the equilibria of a flat game, finds the one whose z has the least Euclidean norm.
//!
//! One equilibrium and its multipliers describe them all. They are the feasible points that differ
//! from it only in flat directions, and that keep tight every constraint with a positive
//! multiplier. The answer is the projection of zero onto that face. The same multipliers hold at
//! each of its points.

use super::projection::{Derivation, DerivedRows, project, projection_game};
use super::{Coupling, DepthLimit, EngineHint, EngineRun, Monitor, Route};
use crate::accuracy::DUAL_TERM_FRACTION;
use crate::control::Deadline;
use crate::error::{Result, out_of_precision};
use crate::linalg::{Vector, scaled, smaller};
use crate::model::{AgentSet, CouplingRow, FlatSlice, Game, Images, PerSpace, Scales, Space};
use crate::polytope::{ActiveSet, Metric, Status};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

/// A multiplier is positive when it adds more than this fraction of an entry's size to its
/// gradient. That is above what the solvers leave, and within what the independent check allows.
const POSITIVE: f64 = 4e-10;

impl Derivation for &Images<'_> {
    /// The face has no interior, so each bound is relaxed to hold at the known point. Otherwise
    /// rounding error could leave the face empty.
    fn bound(&self, row: &CouplingRow) -> f64 {
        row.half.bound.max(self.value(row))
    }

    fn depth_limit(&self, limit: DepthLimit) -> Option<DepthLimit> {
        let depths = limit
            .facets
            .iter()
            .map(|facet| (-self.slack(facet)).max(0.0));
        Some(DepthLimit {
            total: limit.total.max(depths.sum()),
            ..limit
        })
    }

    fn list(&self, coupling: &mut dyn Coupling, z: &[f64]) -> Result<()> {
        coupling.grow(z).map(drop)
    }
}

/// The agents' gradients at an equilibrium, with the terms of the coupling rows.
struct Stationarity<'x> {
    game: &'x Game,
    x: &'x [f64],
    scales: Scales<'x>,
    gradient: Vec<f64>,
    /// What each entry of `gradient` is judged against.
    sizes: Vec<f64>,
    /// For each entry of a z, the least of those among its agents.
    least_sizes: PerSpace<Vec<f64>>,
}

impl<'x> Stationarity<'x> {
    fn new(game: &'x Game, x: &'x [f64], rows: &[CouplingRow], multipliers: &[f64]) -> Self {
        let scales = Scales::new(game, x).under(rows, 0.0);
        let mut gradient = game.gradient(x);
        let mut sizes = scales.largest_gradients(Space::Joint);
        game.layout()
            .add_prices_on_x(rows, multipliers, Vector::add_to, &mut gradient);
        game.layout().add_prices_on_x(
            rows,
            &scaled(multipliers, DUAL_TERM_FRACTION),
            Vector::add_magnitudes_to,
            &mut sizes,
        );
        Self {
            game,
            x,
            scales,
            gradient,
            sizes,
            least_sizes: PerSpace::default(),
        }
    }

    /// The points that differ from x only in flat directions, and stay on the active faces of the
    /// agents' own sets.
    fn local_face(&self, deadline: &Deadline) -> Result<FlatSlice> {
        let has_failed = AtomicBool::new(false);
        let face = self.game.flat_slice(self.x, |agent, set| {
            if has_failed.load(Ordering::Relaxed) {
                return;
            }
            match self.own_multipliers(agent, set, deadline) {
                Some(multipliers) => self.narrow_to_face(agent, set, &multipliers),
                None => has_failed.store(true, Ordering::Relaxed),
            }
        });
        if has_failed.into_inner() {
            return Err(out_of_precision());
        }
        Ok(face)
    }

    /// Makes equalities of the agent's bounds and rows that have a positive multiplier.
    fn narrow_to_face(&self, agent: usize, set: &mut AgentSet, multipliers: &[(usize, f64)]) {
        let range = self.game.layout().range(agent);
        let x = &self.x[range.clone()];
        let sizes = &self.sizes[range.clone()];
        let mut reduced_costs = self.gradient[range].to_vec();
        let mut held = vec![false; set.rows.len() / 2];
        for &(row, multiplier) in multipliers {
            set.rows[row].normal.add_to(&mut reduced_costs, multiplier);
            held[row / 2] |= is_positive(multiplier, &set.rows[row].normal, sizes);
        }
        for (sides, is_held) in set.rows.chunks_mut(2).zip(held) {
            let is_equality = is_held || AgentSet::is_equality(sides);
            for side in sides {
                let value = side.normal.dot(x);
                side.bound = if is_equality {
                    value
                } else {
                    side.bound.max(value)
                };
            }
        }
        for j in (0..x.len()).filter(|&j| reduced_costs[j].abs() > POSITIVE * sizes[j]) {
            set.fix(j, x[j]);
        }
    }

    /// A proximal step from a best response stays where it is, and has the multipliers of the
    /// agent's own rows. None if rounding or the deadline stops that step.
    fn own_multipliers(
        &self,
        agent: usize,
        set: &AgentSet,
        deadline: &Deadline,
    ) -> Option<Vec<(usize, f64)>> {
        if set.rows.is_empty() {
            return Some(Vec::new());
        }
        let range = self.game.layout().range(agent);
        if !self.game.local.has_rows(agent) {
            return Some(vec![self.multiplier_of_total(range, set)]);
        }
        let weight =
            |(j, entry): (usize, usize)| self.sizes[entry] / self.scales.entry_scale(agent, j);
        let weights: Vec<f64> = range.clone().enumerate().map(weight).collect();
        let shifted =
            |(entry, weight): (usize, &f64)| self.gradient[entry] - weight * self.x[entry];
        let offset: Vec<f64> = range.zip(&weights).map(shifted).collect();
        let metric = Metric::Diagonal(weights);
        let mut solver = ActiveSet::new(&metric);
        solver.deadline = Some(deadline.clone());
        let status = solver.solve(&metric, &offset, &set.polytope());
        matches!(status, Status::Solved).then(|| solver.row_multipliers().collect())
    }

    /// The multiplier of an agent's total, if that is its only row. It lies between the gradients
    /// of the entries that can fall and those of the entries that can rise.
    fn multiplier_of_total(&self, range: Range<usize>, set: &AgentSet) -> (usize, f64) {
        let (x, gradient, sizes) = (
            &self.x[range.clone()],
            &self.gradient[range.clone()],
            &self.sizes[range],
        );
        // Each gradient is known only to a fraction of its size.
        let doubt = |j: usize| 0.5 * POSITIVE * sizes[j];
        let falling = (0..x.len()).filter(|&j| x[j] > set.lower[j]);
        let rising = (0..x.len()).filter(|&j| x[j] < set.upper[j]);
        let least = falling
            .map(|j| gradient[j] - doubt(j))
            .fold(f64::NEG_INFINITY, f64::max);
        let most = rising
            .map(|j| gradient[j] + doubt(j))
            .fold(f64::INFINITY, f64::min);
        let level = [least.midpoint(most), least, most]
            .into_iter()
            .find(|level| level.is_finite())
            .unwrap_or(0.0);
        // The total's two sides have unit length, and the first is its lower one.
        (
            usize::from(level < 0.0),
            level.abs() * (x.len() as f64).sqrt(),
        )
    }

    /// Whether a coupling row's `multiplier` is more than rounding to some agent.
    fn is_binding(&self, row: &CouplingRow, multiplier: f64) -> bool {
        let layout = self.game.layout();
        let least_sizes = || {
            let map = layout.map(row.space);
            let mut least = vec![f64::INFINITY; map.dimension()];
            for agent in 0..layout.agents {
                for (least, &size) in least[map.range(agent)]
                    .iter_mut()
                    .zip(&self.sizes[layout.range(agent)])
                {
                    *least = smaller(size, *least);
                }
            }
            least
        };
        multiplier > 0.0
            && is_positive(
                multiplier,
                &row.gains(layout),
                self.least_sizes.get(row.space, least_sizes),
            )
    }

    /// A row whose multiplier is only rounding may be slack at the `answer`, and then loses it.
    fn clear_slack_multipliers(
        &self,
        answer: &[f64],
        rows: &[CouplingRow],
        multipliers: &mut [f64],
    ) {
        let before = Images::new(self.game.layout(), self.x);
        let after = Images::new(self.game.layout(), answer);
        for (row, multiplier) in rows.iter().zip(multipliers) {
            if *multiplier == 0.0 || self.is_binding(row, *multiplier) {
                continue;
            }
            let slack = before.value(row) - after.value(row);
            if slack > self.scales.of_sampled_row(row).allowed_violation {
                *multiplier = 0.0;
            }
        }
    }
}

fn is_positive(multiplier: f64, normal: &Vector, sizes: &[f64]) -> bool {
    normal
        .nonzeros()
        .any(|(j, a)| multiplier * a.abs() > POSITIVE * sizes[j])
}

/// The equilibrium of least norm, from an equilibrium x that meets every row of `coupling` and its
/// `multipliers`. Also returns the engines that ran.
pub fn least_norm(
    game: &Game,
    x: &[f64],
    multipliers: &mut Vec<f64>,
    coupling: &mut dyn Coupling,
    hint: EngineHint,
    monitor: &Monitor,
) -> Result<(Vec<f64>, Vec<EngineRun>)> {
    let stationarity = Stationarity::new(game, x, coupling.rows(), multipliers);
    let mut face = stationarity.local_face(&monitor.deadline)?;
    if face.local.is_one_point() {
        return Ok((x.to_vec(), Vec::new()));
    }
    let known = Images::new(game.layout(), x);
    for (row, &multiplier) in coupling.rows().iter().zip(&*multipliers) {
        if stationarity.is_binding(row, multiplier) {
            face.rows.push(row.with_bound(known.value(row)).opposite());
        }
    }
    let nearest = projection_game(game, face.local, coupling.space(), &vec![0.0; x.len()]);
    let mut rows = DerivedRows::new(face.rows, coupling, &known);
    let mut route = Route::new(&nearest, hint);
    let answer = project(&mut route, &mut rows, monitor)?.ok_or_else(out_of_precision)?;

    multipliers.resize(coupling.rows().len(), 0.0);
    stationarity.clear_slack_multipliers(&answer, coupling.rows(), multipliers);
    Ok((answer, route.engine_runs().to_vec()))
}
