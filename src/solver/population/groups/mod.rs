//! Aggregative games under limits on groups, by semismooth Newton steps on the multipliers.
//!
//! Each group has its own price, p(σ) + A'μ. A step costs one pass over the agents and a solve on the limits
//! that bind, which on a tree goes from the leaves to the root. The step is damped as Levenberg and Marquardt's
//! is, and a line search on the dual function sets its length. With little or no curvature, proximal outer
//! steps keep the responses smooth.

mod conflict;
mod equations;
mod errors;
mod limits;
mod members;
mod nesting;
mod orthogonal_rows;
mod pieces;
mod search;
mod sensitivity;
mod step;

use super::effective_price::EffectivePrice;
use super::pass::median;
use super::progress::{NewtonProgress, Stall, Verdict};
use super::proximal::{ProximalWeight, Recovery};
use super::response::Price;
use super::units::{ErrorScaling, Units};
use crate::accuracy::{ACCEPTABLE_RESIDUAL, ROUNDING, SUFFICIENT_DECREASE};
use crate::control::Deadline;
use crate::error::{Result, out_of_precision};
use crate::linalg::frontal::Breakdown;
use crate::linalg::{Floats, add_scaled, largest_ratio, max_norm, scaled};
use crate::message::Failure;
use crate::model::{Aggregative, Game};
use crate::solver::{ConvexOutcome, Coupling, KktPoint, Monitor, Outcome};
use limits::Limits;
use members::{Members, Response, Task};
use pieces::Pieces;

const STEPS: usize = 2000;
/// After this many steps in which the residual has not fallen, the next engine takes over.
const HOPELESS_STALL: usize = 80;
/// From this many such steps on, the line search no longer overshoots.
const CAREFUL_STALL: usize = 8;

/// The damping is a fraction of the dual curvature that a limit would have if no agent were at a
/// bound.
const FIRST_DAMPING: f64 = 0.03;
const LEAST_DAMPING: f64 = 1e-11;
const MOST_DAMPING: f64 = 1e3;
/// It falls by this factor after a full step, and rises by it when there is no step.
const DAMPING_FACTOR: f64 = 10.0;
/// New rows or a new centre move the solution, and a step with less damping would overshoot it.
const DAMPING_AFTER_A_CHANGE: f64 = 1e-3;
/// After a small change, the damping need only be this fraction of the new residual.
const DAMPING_PER_RESIDUAL: f64 = 1e-2;

/// The damping keeps a step within about this many times the present prices.
const LONGEST_STEP: f64 = 100.0;

/// Below this fraction of the game's typical curvature, the proximal weight is reduced only if the
/// proximal term has stopped falling. A smaller weight magnifies the error left in the multipliers,
/// and x would never converge.
const SMALL_WEIGHT: f64 = 1e-2;

/// The tolerance of each inexact proximal step is this fraction of the last one's. Otherwise the
/// weight falls while a multiplier is still far from its solution, and the steps become too short
/// to take it there.
const LESS_INEXACT: f64 = 0.4;

/// The multipliers, and the agents' answer to them.
#[derive(Clone, Default)]
struct Point {
    /// For each limit, as on x.
    multipliers: Vec<f64>,
    /// The σ that the price is set for.
    aggregate: Vec<f64>,
    /// For each group and entry.
    price: Price,
    /// Empty before the first pass.
    response: Response,
    agents_aggregate: Vec<f64>,
    /// Each limit's value less its bound.
    excesses: Vec<f64>,
    pieces: Pieces,
}

#[derive(Clone)]
pub struct GroupPrices<'a> {
    members: Members<'a>,
    units: Units<'a>,
    limits: Limits,
    point: Point,
    weight: ProximalWeight,
    /// What that weight is multiplied by in each group.
    group_weights: Vec<f64>,
    damping: f64,
    error_scaling: ErrorScaling,
    deadline: Deadline,
    /// x of the last solve, agent after agent.
    decisions: Floats,
}

impl<'a> GroupPrices<'a> {
    /// Whether each agent's own matrix is diagonal, as the passes need.
    pub fn suits(costs: &Aggregative) -> bool {
        !costs.nash || costs.price.diagonal
    }

    pub fn new(game: &'a Game, costs: &'a Aggregative) -> Self {
        let origin = vec![0.0; costs.dimension()];
        let groups = game.layout().partition();
        // A price on z is stiffer for the agents of a group by this factor.
        let of_group = |group: usize| match costs.priced.is_groups() {
            true => groups.weights[group] * groups.reach_per_unit(group),
            false => 1.0,
        };
        Self {
            members: Members::new(game, costs, median(&costs.price.at(&origin))),
            units: Units::new(game, costs),
            limits: Limits::none(),
            point: Point {
                aggregate: origin,
                ..Point::default()
            },
            weight: ProximalWeight::default(),
            group_weights: (0..groups.count()).map(of_group).collect(),
            damping: FIRST_DAMPING,
            error_scaling: ErrorScaling::WholeGame,
            deadline: Deadline::default(),
            decisions: Vec::new().into(),
        }
    }

    pub fn decisions(&self) -> &[f64] {
        &self.decisions
    }

    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        self.deadline = monitor.deadline.silent();
        coupling.list_likely_rows()?;
        self.take_rows(coupling)?;
        let game = self.members.game;
        let mut progress = NewtonProgress::new(monitor.tolerance);
        let mut is_full = true;
        let mut last_changes = Vec::new();
        let mut last_term = f64::INFINITY;
        let mut most_inexact = 1.0;
        for iteration in 0.. {
            monitor.allow(iteration, STEPS)?;
            let errors = self.errors(self.error_scaling);
            let may_be_inexact = is_full && errors.residual <= most_inexact;
            let verdict = progress.judge(errors, may_be_inexact, || {
                self.errors(ErrorScaling::EachEntry)
            });
            if verdict == Verdict::Converged || monitor.is_tracing() {
                self.write_decisions();
            }
            monitor.observe(game, &self.decisions, verdict == Verdict::Converged, || {
                errors.largest()
            });

            match verdict {
                Verdict::Improving => {}
                Verdict::SmallEntriesLag => self.error_scaling = ErrorScaling::EachEntry,
                Verdict::InnerSolved(next) => {
                    let is_small = self.weight.value < SMALL_WEIGHT * self.units.typical_curvature;
                    let has_fallen = errors.proximal_term < SUFFICIENT_DECREASE * last_term;
                    if !(is_small && has_fallen) {
                        self.weight.change(&self.units, next);
                    }
                    last_term = errors.proximal_term;
                    most_inexact *= LESS_INEXACT;
                    self.recentre()?;
                    is_full = false;
                    continue;
                }
                Verdict::Converged
                    if self
                        .weight
                        .is_limited_by_rounding(&self.units, errors.residual) =>
                {
                    self.weight.raise(&self.units, Recovery::Noise);
                    self.recentre()?;
                    progress.forget_residuals();
                }
                Verdict::Converged => {
                    let z = game.point(coupling.space(), &self.decisions);
                    if !coupling.grow(&z)? {
                        let multipliers = self.multipliers_of_rows(coupling);
                        return Ok(Outcome::Solved(KktPoint { z, multipliers }));
                    }
                    self.take_rows(coupling)?;
                    progress = NewtonProgress::new(monitor.tolerance);
                    continue;
                }
                Verdict::Stalled(stall) => {
                    if let Some(rows) = self.conflict(coupling, &last_changes) {
                        // The prices have diverged, so the next solve starts cold.
                        *self = Self::new(game, self.members.costs);
                        return Ok(Outcome::Infeasible(rows));
                    }
                    if self.recover_from(stall)? {
                        progress.forget_residuals();
                    }
                }
            }
            self.damping = self.damping.max(self.least_damping(errors.residual));
            (is_full, last_changes) = self.take_step(&progress)?;
        }
        Err(out_of_precision())
    }

    /// Takes up a new list of rows, keeping the multipliers of those that stay.
    fn take_rows(&mut self, coupling: &dyn Coupling) -> Result<()> {
        let limits = Limits::new(&self.members.game.local, self.members.costs, coupling);
        self.point.multipliers = limits.carried_over(&self.limits, &self.point.multipliers);
        self.limits = limits;
        self.error_scaling = ErrorScaling::WholeGame;
        let is_warm = !self.point.response.sums.is_empty();
        if self.units.needs_proximal_steps() {
            self.weight = ProximalWeight::first(&self.units, is_warm);
        }
        if is_warm {
            self.recentre()
        } else {
            self.respond()
        }
    }

    /// Starts a problem whose proximal term, if it has one, is about the present decisions.
    fn recentre(&mut self) -> Result<()> {
        if self.weight.value > 0.0 {
            self.members.recentre();
        }
        self.respond()?;
        let residual = self.errors(self.error_scaling).residual;
        self.damping = self
            .damping
            .max(DAMPING_AFTER_A_CHANGE.min(DAMPING_PER_RESIDUAL * residual));
        Ok(())
    }

    /// A lower bound on the damping. In a direction in which no agent responds, only the damping
    /// limits the step. A price that overshoots there is slow to come back, and the line search
    /// does not notice, since the dual function is nearly flat there.
    fn least_damping(&self, residual: f64) -> f64 {
        let curvature =
            (self.weight.value + self.units.least_curvature) / self.units.typical_curvature;
        let longest = LONGEST_STEP * self.scaled_price(&self.point.multipliers).max(1.0);
        residual.min(1.0) * curvature.min(1.0) / longest
    }

    /// Returns whether it was a full step, and the changes in the multipliers that it aimed at.
    fn take_step(&mut self, progress: &NewtonProgress) -> Result<(bool, Vec<f64>)> {
        let may_overshoot = progress.steps_without_fall < CAREFUL_STALL;
        let (length, changes) = match self.newton_step() {
            Ok(step) => (
                self.line_search(&step, progress.least_residual, may_overshoot)?,
                step.changes,
            ),
            Err(Breakdown::NotDefinite) => (None, Vec::new()),
            Err(Breakdown::TooLarge) => return Err(Failure::DenseFactors.into_error()),
        };
        self.damping = match length {
            Some(1.0) => (self.damping / DAMPING_FACTOR).max(LEAST_DAMPING),
            Some(length) => (self.damping / length).min(self.damping.max(1.0)),
            None => (self.damping * DAMPING_FACTOR).min(MOST_DAMPING),
        };
        if !self.members.game.is_affine() {
            self.units = self
                .units
                .following(self.members.costs, &self.point.agents_aggregate);
        }
        Ok((length == Some(1.0), changes))
    }

    /// Returns whether the proximal weight has changed.
    fn recover_from(&mut self, stall: Stall) -> Result<bool> {
        let has_potential = self.members.game.has_potential();
        let Some(recovery) = self.weight.recovery_for(&self.units, stall, has_potential) else {
            return if stall.steps < HOPELESS_STALL {
                Ok(false)
            } else {
                Err(out_of_precision())
            };
        };
        if self.weight.value == 0.0 {
            self.members.recentre();
        }
        self.weight.raise(&self.units, recovery);
        // The weight may fall again. Steps are easier nearer to the solution, where a large weight
        // would slow them.
        self.weight = ProximalWeight::of(self.weight.value);
        self.respond().map(|()| true)
    }

    fn effective_price(&self) -> EffectivePrice<'a> {
        EffectivePrice(self.members.costs)
    }

    /// Values for each group and entry, times the groups' weights.
    fn weighted(&self, mut values: Vec<f64>) -> Vec<f64> {
        let parts = values.chunks_mut(self.members.costs.dimension());
        for (part, weight) in parts.zip(&self.members.groups().weights) {
            part.iter_mut().for_each(|value| *value *= weight);
        }
        values
    }

    /// What these `multipliers` add to each group's price.
    fn prices_of(&self, multipliers: &[f64]) -> Vec<f64> {
        let mut prices = vec![0.0; self.limits.normals.width()];
        self.limits
            .normals
            .add_transposed_product(multipliers, 1.0, &mut prices);
        self.weighted(prices)
    }

    /// Recomputes the price from the multipliers and σ. An entry that already agrees up to rounding
    /// is kept, since its two-part form holds more digits than the recomputed one.
    fn correct_price(&mut self) {
        let costs = self.members.costs;
        let shared = match costs.priced.is_groups() {
            true => vec![0.0; costs.dimension()],
            false => self.effective_price().at(&self.point.aggregate),
        };
        let of_limits = self.prices_of(&self.point.multipliers);
        let Price { coarse, fine } = &mut self.point.price;
        coarse.resize(of_limits.len(), 0.0);
        fine.resize(of_limits.len(), 0.0);
        let parts = of_limits.into_iter().zip(shared.iter().cycle());
        for ((coarse, fine), (own, shared)) in coarse.iter_mut().zip(fine).zip(parts) {
            if (*coarse - (own + shared)).abs() > ROUNDING * (own.abs() + shared.abs()) {
                (*coarse, *fine) = (own + shared, 0.0);
            }
        }
    }

    /// What the agents are asked at the present point.
    fn task(&self) -> Task {
        let own = self.effective_price().own_effect(&self.point.aggregate);
        Task {
            price: self
                .point
                .price
                .less(&own.corrections.repeat(self.group_weights.len())),
            own_slopes: own.slopes,
            entry_weights: scaled(&self.units.relative_curvatures, self.weight.value),
            group_weights: self.group_weights.clone(),
            deadline: self.deadline.clone(),
        }
    }

    /// One pass over the agents, at the present multipliers.
    fn respond(&mut self) -> Result<()> {
        self.correct_price();
        let response = self.members.respond(&self.task())?;
        let costs = self.members.costs;
        let mut aggregate = vec![0.0; costs.dimension()];
        for sums in response.sums.chunks(costs.dimension()) {
            add_scaled(&mut aggregate, 1.0, sums);
        }
        let mut excesses = self
            .limits
            .normals
            .times(&self.weighted(response.sums.clone()));
        let point = &mut self.point;
        for ((excess, limit), multiplier) in excesses
            .iter_mut()
            .zip(&self.limits.each)
            .zip(&point.multipliers)
        {
            *excess -= limit.bound + limit.inverse_penalty * multiplier;
        }
        point.pieces = Pieces::new(&self.limits, &point.multipliers, &excesses);
        point.agents_aggregate = scaled(&aggregate, 1.0 / costs.agents as f64);
        (point.response, point.excesses) = (response, excesses);
        Ok(())
    }

    fn write_decisions(&mut self) {
        if self.decisions.is_empty() {
            self.decisions = Floats::zeros(self.members.x.len());
        }
        self.members.write_decisions(&mut self.decisions);
    }

    /// The largest price that these `multipliers` put on a group, as a fraction of the game's own.
    fn scaled_price(&self, multipliers: &[f64]) -> f64 {
        let sizes = self.scales(ErrorScaling::WholeGame).prices;
        let prices = self.prices_of(multipliers);
        let parts = prices.chunks(sizes.len()).zip(&self.group_weights);
        max_norm(
            &parts
                .map(|(own, weight)| largest_ratio(own, &sizes) / weight)
                .collect::<Vec<_>>(),
        )
    }

    fn multipliers_of_rows(&self, coupling: &mut dyn Coupling) -> Vec<f64> {
        let Point {
            multipliers,
            pieces,
            ..
        } = &self.point;
        let up_to_level = self
            .limits
            .each
            .iter()
            .zip(multipliers)
            .map(|(limit, multiplier)| f64::from(limit.depth > 0.0) * multiplier.min(pieces.level));
        // A level that is only rounding does not show that the facets below it are tightened.
        let is_real = pieces.level > 0.0
            && self.scaled_price(&up_to_level.collect::<Vec<_>>()) > ACCEPTABLE_RESIDUAL;
        let mut on_rows = self.limits.of_solution(
            multipliers,
            if is_real { pieces.level } else { 0.0 },
            coupling,
        );
        for (multiplier, row) in on_rows.iter_mut().zip(coupling.rows()) {
            *multiplier *= row.multiplier_scale(self.members.game.layout());
        }
        on_rows
    }
}
