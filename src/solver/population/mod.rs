//! Aggregative games of any size, by dual decomposition with semismooth Newton steps on the price.
//!
//! Agents interact only through the price p(σ) + A'μ, so a step costs one pass over them and one
//! small dense problem. A pass returns the *averages*: σ, and the agents' mean part of each joint
//! row. With little or no curvature, outer steps of the proximal point method keep the responses
//! smooth.

mod average_rows;
mod effective_price;
mod groups;
mod interior;
mod line_search;
mod newton_step;
mod one_by_one;
mod pass;
mod progress;
mod proximal;
mod response;
mod subset_start;
mod tiles;
mod units;
mod with_rows;

pub use groups::GroupPrices;

use super::budget::WorkBudget;
use super::{ConflictingRows, ConvexOutcome, Coupling, KktPoint, Monitor, Outcome, conflict};
use crate::accuracy::ACCEPTABLE_RESIDUAL;
use crate::error::{Result, out_of_precision};
use crate::linalg::{difference, largest_ratio};
use crate::model::{Aggregative, Game, Space};
use average_rows::AverageRows;
use effective_price::EffectivePrice;
use line_search::Damping;
use newton_step::NewtonStep;
use pass::Agents;
use progress::{Errors, NewtonProgress, Verdict};
use proximal::{ProximalWeight, Recovery};
use response::{Price, Response};
use units::{ErrorScales, ErrorScaling, Units};

const STEPS: usize = 2000;

#[derive(Clone)]
pub struct Population<'a> {
    agents: Agents<'a>,
    price: Price,
    /// The response at `price`. Empty before the first pass.
    response: Response,
    /// The σ for which `price` is the effective price plus A'μ.
    priced_aggregate: Vec<f64>,
    rows: AverageRows,
    /// |A|'μ on σ, at the last step.
    dual_magnitudes: Vec<f64>,
    damping: Damping,
    units: Units<'a>,
    error_scaling: ErrorScaling,
    work: WorkBudget,
}

impl<'a> Population<'a> {
    pub fn new(game: &'a Game, costs: &'a Aggregative, work: WorkBudget) -> Self {
        let n = costs.dimension();
        let origin = vec![0.0; n];
        let units = Units::new(game, costs);
        Self {
            agents: Agents::new(game, costs, units.relative_curvatures.clone()),
            price: Price {
                coarse: EffectivePrice(costs).at(&origin),
                fine: vec![0.0; n],
            },
            response: Response::default(),
            priced_aggregate: origin,
            rows: AverageRows::default(),
            dual_magnitudes: vec![0.0; n],
            damping: Damping::FIRST,
            error_scaling: ErrorScaling::WholeGame,
            units,
            work,
        }
    }

    pub fn game(&self) -> &'a Game {
        self.agents.game
    }

    pub fn decisions(&self) -> &[f64] {
        &self.agents.x
    }

    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        self.agents.deadline = monitor.deadline.silent();
        self.work.renew();
        let is_warm = self.start(coupling, monitor)?;
        let mut progress = NewtonProgress::new(monitor.tolerance);
        for iteration in 0.. {
            monitor.allow(iteration, STEPS)?;
            coupling.note_reachable(self.decisions());
            let step = match self.newton_step(coupling)? {
                Outcome::Solved(step) => step,
                Outcome::Infeasible(weights) => {
                    let rows = self.confirmed_conflict(coupling, weights);
                    return rows.map(Outcome::Infeasible).ok_or_else(out_of_precision);
                }
            };
            if is_warm && iteration == 0 && self.is_misled_by_warm_start(&step) {
                self.restart_proximal_steps();
                self.respond()?;
                continue;
            }
            let is_full = self.line_search(&step, progress.least_residual)? == 1.0;
            self.follow_curves();
            let errors = self.errors(&step, self.error_scaling);
            if is_full && self.agents.weight.value == 0.0 {
                self.damping = self.damping.at_residual(errors.residual);
            }
            // Errors are first measured against the scale of the whole game, which is quick to
            // reach. Small entries get further steps only if they are then still inaccurate.
            let verdict = progress.judge(errors, is_full, || {
                self.errors(&step, ErrorScaling::EachEntry)
            });
            monitor.observe(
                self.game(),
                self.decisions(),
                verdict == Verdict::Converged,
                || errors.largest(),
            );

            match verdict {
                Verdict::Improving => {}
                Verdict::SmallEntriesLag => self.error_scaling = ErrorScaling::EachEntry,
                Verdict::InnerSolved(next) => {
                    self.agents.recentre();
                    self.agents.weight.change(&self.units, next);
                    self.respond()?;
                }
                Verdict::Converged
                    if self
                        .agents
                        .weight
                        .is_limited_by_rounding(&self.units, errors.residual) =>
                {
                    self.agents.recentre();
                    self.recover(Recovery::Noise)?;
                    progress.forget_residuals();
                }
                Verdict::Converged if self.lists_violated_joint_rows(coupling)? => {
                    self.take_rows(coupling)?;
                    progress = NewtonProgress::new(monitor.tolerance);
                }
                Verdict::Converged => return Ok(Outcome::Solved(self.solution(&step, coupling))),
                Verdict::Stalled(stall) => {
                    if let Some(rows) = self.infeasible_by_multipliers(&step, coupling) {
                        return Ok(Outcome::Infeasible(rows));
                    }
                    let has_potential = self.game().has_potential();
                    if let Some(recovery) =
                        self.agents
                            .weight
                            .recovery_for(&self.units, stall, has_potential)
                    {
                        self.recover(recovery)?;
                        progress.forget_residuals();
                    }
                }
            }
        }
        Err(out_of_precision())
    }

    /// Gets a first response under the rows. Returns whether it is that of the last solve.
    fn start(&mut self, coupling: &mut dyn Coupling, monitor: &Monitor) -> Result<bool> {
        if self.start_from_interior(coupling, monitor)? {
            self.rows = AverageRows::new(
                coupling.rows(),
                self.game().layout(),
                &self.units.relative_curvatures,
            );
            self.error_scaling = ErrorScaling::WholeGame;
            self.damping = Damping::LEAST;
            self.respond()?;
            return Ok(false);
        }
        let is_warm = self.has_response();
        self.take_rows(coupling)?;
        Ok(is_warm)
    }

    /// True if rows of this space can be priced through σ. Any other row has a price of its own.
    fn is_priced_on_aggregate(&self, space: Space) -> bool {
        self.game().layout().map(space).is_one_group()
    }

    fn has_response(&self) -> bool {
        !self.response.averages.is_empty()
    }

    /// One pass over the agents, at the present price.
    fn respond(&mut self) -> Result<()> {
        self.work.spend(self.work.pass)?;
        let own = self.effective_price().own_effect(&self.priced_aggregate);
        self.response = self.agents.respond(&self.price, &own, &self.rows.joint)?;
        Ok(())
    }

    fn effective_price(&self) -> EffectivePrice<'a> {
        EffectivePrice(self.agents.costs)
    }

    /// Under price curves, updates the game's scales to the slopes at the present σ.
    fn follow_curves(&mut self) {
        if !self.game().is_affine() {
            let aggregate = &self.response.averages[..self.priced_aggregate.len()];
            self.units = self.units.following(self.agents.costs, aggregate);
        }
    }

    /// Takes up a new list of rows, keeping the price on σ.
    fn take_rows(&mut self, coupling: &dyn Coupling) -> Result<()> {
        let had_joint = !self.rows.joint.is_empty();
        self.rows = AverageRows::new(
            coupling.rows(),
            self.game().layout(),
            &self.units.relative_curvatures,
        );
        self.error_scaling = ErrorScaling::WholeGame;
        self.damping = self.damping.for_new_rows();
        let n = self.priced_aggregate.len();
        for part in [&mut self.price.coarse, &mut self.price.fine] {
            part.truncate(n);
            part.resize(n + self.rows.joint.len(), 0.0);
        }
        // Rows on σ leave the last response as it is. Joint rows have averages of their own.
        if self.has_response() && !had_joint && self.rows.joint.is_empty() {
            return Ok(());
        }
        if self.units.needs_proximal_steps() {
            self.restart_proximal_steps();
        }
        if !self.has_response() {
            self.start_from_subset(coupling)?;
        }
        self.respond()
    }

    /// Starts the proximal steps afresh, from the present decisions if there are any.
    fn restart_proximal_steps(&mut self) {
        if self.has_response() {
            self.agents.recentre();
        }
        self.agents.weight = ProximalWeight::first(&self.units, self.has_response());
    }

    /// Raises the proximal weight, and keeps the centre if there is one.
    fn recover(&mut self, recovery: Recovery) -> Result<()> {
        if self.agents.weight.value == 0.0 {
            self.agents.recentre();
        }
        self.agents.weight.raise(&self.units, recovery);
        self.respond()
    }

    /// True if the solution has moved since the last solve. That solve ended with a small proximal
    /// weight, under which the responses jump, so its Jacobian says little about a distant
    /// solution.
    fn is_misled_by_warm_start(&self, step: &NewtonStep) -> bool {
        let entry_scales = self.scales(self.error_scaling).entry_scales;
        self.units.needs_proximal_steps()
            && largest_ratio(&step.average_changes, &entry_scales) > ACCEPTABLE_RESIDUAL
    }

    /// Rows on σ are listed within each Newton step. Others can be tested only on the agents'
    /// decisions.
    fn lists_violated_joint_rows(&self, coupling: &mut dyn Coupling) -> Result<bool> {
        if self.is_priced_on_aggregate(coupling.space()) {
            return Ok(false);
        }
        coupling.grow(
            &self
                .game()
                .layout()
                .map(coupling.space())
                .apply(self.decisions()),
        )
    }

    fn solution(&self, step: &NewtonStep, coupling: &dyn Coupling) -> KktPoint {
        KktPoint {
            z: self.game().point(coupling.space(), self.decisions()),
            multipliers: self.rows.given_multipliers(&step.multipliers),
        }
    }

    /// The rows that conflict, if these weights on the averages' rows prove it.
    fn confirmed_conflict(
        &self,
        coupling: &dyn Coupling,
        weights: impl IntoIterator<Item = (usize, f64)>,
    ) -> Option<ConflictingRows> {
        let weights = self
            .rows
            .given_weights(weights.into_iter(), self.agents.costs);
        conflict(self.game(), coupling.rows(), &weights)
    }

    /// Multipliers that grow while the residual does not fall tend towards a Farkas certificate. If
    /// they give one, the price has diverged, and the next solve starts cold.
    fn infeasible_by_multipliers(
        &mut self,
        step: &NewtonStep,
        coupling: &dyn Coupling,
    ) -> Option<ConflictingRows> {
        let rows =
            self.confirmed_conflict(coupling, step.multipliers.iter().copied().enumerate())?;
        *self = Self::new(self.game(), self.agents.costs, self.work);
        Some(rows)
    }

    fn scales(&self, error_scaling: ErrorScaling) -> ErrorScales {
        let Agents { costs, weight, .. } = self.agents;
        let prices = &self.price.coarse;
        let whole = self.units.of_whole_game(
            costs.agents,
            &self.rows,
            prices,
            &self.response,
            weight.value,
        );
        whole.narrowed(
            &self.units,
            costs,
            prices,
            &self.dual_magnitudes,
            &self.response.largest,
            error_scaling,
        )
    }

    fn errors(&self, step: &NewtonStep, error_scaling: ErrorScaling) -> Errors {
        let scales = self.scales(error_scaling);
        let Response {
            averages, moved, ..
        } = &self.response;
        let effective_price = self
            .effective_price()
            .at(&averages[..self.priced_aggregate.len()]);
        let in_price = self
            .rows
            .price_error(effective_price, &step.multipliers, &self.price);
        let in_averages = difference(&step.expected_averages, averages);
        Errors {
            residual: largest_ratio(&in_price, &scales.prices)
                .max(largest_ratio(&in_averages, &scales.entry_scales)),
            proximal_term: self.agents.weight.scaled_term(&self.units, moved, &scales),
            proximal_move: largest_ratio(moved, &scales.entry_scales),
        }
    }
}
