//! Searches for a decision that an agent would prefer to its own, while the others keep theirs.
//!
//! In a game that is not known to be monotone, an agent's own cost may not be convex, so the
//! first-order conditions do not make its decision a best response. The search follows segments
//! from that decision to the far sides of the agent's set, within the shared rows as the solve had
//! them. What it finds is a true deviation. It is not exhaustive.

use super::{BetterResponse, Facet, FacetRole, Problem, Settings};
use crate::accuracy::FEASIBLE;
use crate::error::Result;
use crate::linalg::{Vector, add_scaled, clip, difference, dot, scaled, two_norm};
use crate::model::{AgentSet, Costs, CouplingRow, Images, OwnCosts, Scales};
use crate::polytope::{ActiveSet, Halfspace, Status};
use crate::region::{Ball, Reach, Region, RowPool};
use crate::samples::generator;
use crate::selection::Relaxation;
use itertools::Itertools;
use rand_distr::{Distribution, StandardUniform};

/// The operations that the search may take: about a second.
const EFFORT: usize = 200_000_000;
/// A segment is tried at this many even steps, and at this many halvings towards each end.
const EVEN_STEPS: usize = 32;
const HALVINGS: i32 = 16;
/// The best step is then cut into even steps, this many times over.
const ZOOMS: usize = 2;
/// An agent with several entries also gets this many segments to seeded points.
const SEEDED_SEGMENTS: usize = 8;
/// An open side is searched to this many times the size of its entry.
const BEYOND_SIZE: f64 = 10.0;
/// A segment is tried again this many times, as sampled rows turn up that block it.
const ROUNDS: usize = 10;
const ROWS_PER_ROUND: usize = 32;
/// A gain below this share of the agent's costs may come from the solver's own error.
const LEAST_GAIN: f64 = 1e-6;

/// A checked point.
pub struct Responses<'a> {
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    pub x: &'a [f64],
    pub region: &'a Region,
}

struct Search<'a> {
    point: &'a Responses<'a>,
    costs: OwnCosts<'a>,
    scales: Scales<'a>,
    pool: &'a mut RowPool,
    /// The shared rows that are known so far. Each bound is the room that its row has at x.
    rooms: Vec<CouplingRow>,
    /// How far each entry is moved where it has no bound.
    reaches: Vec<f64>,
    operations: usize,
}

impl Responses<'_> {
    /// The largest gain that is found.
    pub fn better(&self, facets: &[Facet], pool: &mut RowPool) -> Result<Option<BetterResponse>> {
        let game = &self.problem.game;
        let Some(costs) = OwnCosts::new(game, self.x) else {
            return Ok(None);
        };
        let of_facet = |facet: &Facet| {
            let is_relaxed = facet.role == FacetRole::Relaxed;
            self.room_of_sampled(&facet.normal, facet.distance, is_relaxed)
        };
        let mut search = Search {
            point: self,
            costs,
            scales: Scales::new(game, self.x),
            pool,
            rooms: self
                .deterministic_rooms()
                .chain(facets.iter().map(of_facet))
                .collect(),
            reaches: match &game.costs {
                Costs::Smooth(costs) => costs.widths.clone(),
                _ => game.local.finite_widths(self.x),
            },
            operations: 0,
        };
        search.run()
    }

    fn deterministic_rooms(&self) -> impl Iterator<Item = CouplingRow> {
        let images = Images::new(self.problem.game.layout(), self.x);
        let rows = self.problem.deterministic.rows.iter();
        rows.map(move |row| row.with_bound(images.slack(row).max(0.0)))
    }

    fn tightening(&self) -> Ball {
        self.problem.goal(self.settings).ball
    }

    /// For a row of unit dual norm at this `distance`.
    fn room_of_sampled(&self, normal: &Vector, distance: f64, is_relaxed: bool) -> CouplingRow {
        let Ball { norm, radius } = self.tightening();
        let margin = if is_relaxed {
            0.0
        } else {
            radius * norm.dual().of(normal.values())
        };
        self.problem.samples.coupling_row(Halfspace {
            normal: normal.clone(),
            bound: (distance - margin).max(0.0),
        })
    }
}

/// From 0 to 1: evenly, and ever closer to each end.
fn shares_to_try() -> Vec<f64> {
    let even = (0..=EVEN_STEPS).map(|step| step as f64 / EVEN_STEPS as f64);
    let near = (1..=HALVINGS).map(|halvings| 0.5f64.powi(halvings) / EVEN_STEPS as f64);
    let all = even.chain(near.flat_map(|share| [share, 1.0 - share]));
    all.sorted_by(f64::total_cmp).collect()
}

impl Search<'_> {
    /// Every agent's first segment comes before any second one, so that a limited effort is shared.
    fn run(&mut self) -> Result<Option<BetterResponse>> {
        let layout = self.point.problem.game.layout();
        let segments = 0..2 * layout.width + 2 + SEEDED_SEGMENTS;
        let mut best: Option<BetterResponse> = None;
        for (segment, agent) in segments.cartesian_product(0..layout.agents) {
            if self.operations > EFFORT || self.pool.samples.deadline.has_passed() {
                break;
            }
            let Some(target) = self.target(agent, segment) else {
                continue;
            };
            let to_beat = best.as_ref().map_or(0.0, |best| best.gain);
            best = self.towards(agent, &target, to_beat)?.or(best);
        }
        Ok(best)
    }

    fn own(&self, agent: usize) -> &[f64] {
        &self.point.x[self.point.problem.game.layout().range(agent)]
    }

    /// A point of the agent's box: its two extreme corners, each entry's two ends, and then seeded
    /// points. None past the last.
    fn target(&self, agent: usize, segment: usize) -> Option<Vec<f64>> {
        let local = &self.point.problem.game.local;
        let own = self.own(agent);
        let n = own.len();
        let first = local.layout.range(agent).start % self.reaches.len();
        let end = |j: usize, is_upper: bool| {
            let reach = BEYOND_SIZE * self.reaches[first + j];
            let far = if is_upper {
                own[j] + reach
            } else {
                own[j] - reach
            };
            clip(far, local.lower.at(agent, j), local.upper.at(agent, j))
        };
        let is_upper = segment % 2 == 1;
        let mut random = generator(0, "response", segment as u64);
        let entry = |j: usize| match segment / 2 {
            0 => end(j, is_upper),
            moved if moved == j + 1 => end(j, is_upper),
            moved if moved <= n => own[j],
            _ => {
                let share: f64 = StandardUniform.sample(&mut random);
                end(j, false) + share * (end(j, true) - end(j, false))
            }
        };
        let segments = if n == 1 {
            2
        } else {
            2 * n + 2 + SEEDED_SEGMENTS
        };
        (segment < segments).then(|| (0..n).map(entry).collect())
    }

    /// The best decision on the way to `target`, if it gains more than `to_beat`.
    fn towards(
        &mut self,
        agent: usize,
        target: &[f64],
        to_beat: f64,
    ) -> Result<Option<BetterResponse>> {
        let least_gain =
            LEAST_GAIN.max(self.point.settings.tolerance) * self.scales.of_own_cost(agent);
        for _ in 0..ROUNDS {
            let step = self
                .feasible_way(agent, target)
                .and_then(|way| self.best_step(agent, &way));
            let Some(step) = step else { break };
            let gain = self.costs.gain(agent, &step);
            let Some(gain) = gain.filter(|&gain| gain > least_gain.max(to_beat)) else {
                break;
            };
            if !self.finds_blocking_rows(agent, &step)? {
                let mut decision = self.own(agent).to_vec();
                add_scaled(&mut decision, 1.0, &step);
                return Ok(Some(BetterResponse {
                    agent: agent + 1,
                    gain,
                    decision,
                }));
            }
        }
        Ok(None)
    }

    /// A shared row, as one on the agent's own decision. None if the agent is not in it.
    fn on_own_decision(&self, agent: usize, room: &CouplingRow) -> Option<Halfspace> {
        let layout = self.point.problem.game.layout();
        let part = room.part(layout, agent);
        let normal = scaled(&part, room.multiplier_scale(layout));
        let bound = room.half.bound + dot(&normal, self.own(agent));
        let length = two_norm(&normal);
        (length > 0.0).then(|| Halfspace::scaled(&normal, bound, length))
    }

    /// From the agent's decision to the nearest one to `target` that the known rows allow.
    fn feasible_way(&mut self, agent: usize, target: &[f64]) -> Option<Vec<f64>> {
        let mut set = AgentSet::default();
        set.load(&self.point.problem.game.local, agent);
        set.rows.extend(
            self.rooms
                .iter()
                .filter_map(|room| self.on_own_decision(agent, room)),
        );
        let n = target.len();
        self.operations += n * n * (n + set.rows.len()) + n * self.rooms.len();
        let mut solver = ActiveSet::default();
        solver.deadline = Some(self.pool.samples.deadline.clone());
        let is_solved = set.project(target, &mut solver) == Status::Solved;
        is_solved.then(|| difference(&solver.x, self.own(agent)))
    }

    /// The part of the `way` at which the agent's cost is least. None if that is no move at all.
    fn best_step(&mut self, agent: usize, way: &[f64]) -> Option<Vec<f64>> {
        let mut shares = shares_to_try();
        let mut best = 0.0;
        for _ in 0..=ZOOMS {
            let costs = self.costs.along(agent, way, &shares);
            self.operations += shares.len() * self.costs.operations(agent, way);
            let defined = (0..shares.len()).filter(|&place| costs[place].is_finite());
            let least = defined.min_by(|&a, &b| costs[a].total_cmp(&costs[b]))?;
            best = Some(shares[least]).filter(|&share| share > 0.0)?;
            let from = shares[least.saturating_sub(1)];
            let to = shares[(least + 1).min(shares.len() - 1)];
            let between = |step: usize| from + (to - from) * step as f64 / EVEN_STEPS as f64;
            shares = (0..=EVEN_STEPS).map(between).collect();
        }
        Some(scaled(way, best))
    }

    /// Adds the sampled rows that the agent's `step` would break. Returns whether there are any.
    fn finds_blocking_rows(&mut self, agent: usize, step: &[f64]) -> Result<bool> {
        let Responses {
            problem,
            settings,
            x,
            region,
        } = *self.point;
        if !problem.is_uncertain() {
            return Ok(false);
        }
        let mut moved = x.to_vec();
        add_scaled(&mut moved[problem.game.layout().range(agent)], 1.0, step);
        let z = problem.game.point(problem.samples.space, &moved);
        self.operations += x.len();
        // No row's margin is larger, whichever two norms the ball and the tightening have.
        let widest_margin = self.point.tightening().radius * (z.len() as f64).sqrt();
        let near = self
            .pool
            .find(&z, Reach::exactly(widest_margin), usize::MAX, &|_, _| false)?;
        let change = difference(&z, &region.centre);
        let known = self.rooms.len();
        for row in near {
            let is_relaxed = settings.relaxed == Relaxation::All
                || region.crossing.iter().any(|crossing| crossing.id == row.id);
            let distance = row.distance(&region.centre);
            let room = self
                .point
                .room_of_sampled(&row.half.normal, distance, is_relaxed);
            let rounding = FEASIBLE * row.half.terms(&z);
            if room.half.slack(&change) < -rounding && self.rooms.len() < known + ROWS_PER_ROUND {
                self.rooms.push(room);
            }
        }
        Ok(self.rooms.len() > known)
    }
}
