//! Aggregative games of any size, by semismooth Newton steps on the price.
//!
//! Agents meet only through the price Cσ + d + A'μ, so a step costs one pass over them and one
//! small dense problem. With little or no curvature, proximal outer steps keep the responses smooth.

mod model;
mod response;
mod search;
mod tiles;
mod units;

use super::{ConvexOutcome, KktPoint};
use super::{Coupling, Monitor, Outcome, conflict};
use crate::error::Result;
use crate::game::{Aggregative, Game};
use crate::linalg::{difference, largest_share, scaled};
use crate::message::out_of_precision;
use model::{MomentRows, newton_step};
use response::{Agents, Price, Response};
use units::{MomentScales, Units};

const STEPS: usize = 2000;
/// The scaled error aimed at. It is well below the check's, as a small ball needs exact distances.
const AIM: f64 = 1e-12;
/// A tighter tolerance lowers the aim to this share of it.
const SHARE_OF_TOLERANCE: f64 = 0.1;
/// An error below this is accepted once steps stop reducing it.
const GOOD_ENOUGH: f64 = 2e-10;
/// Curvature below this share of the game's stiffness calls for proximal steps.
const LITTLE_CURVATURE: f64 = 0.01;
/// The least proximal weight, as a share of the slope. It is raised if the responses turn out noisy.
const LEAST_WEIGHT: f64 = 1e-9;
/// The damping of the first step, and the least, as shares of the agents' compliance.
const DAMPING: (f64, f64) = (1e-2, 1e-9);
/// Steps without progress that show Newton's method to be going round in a circle.
const CIRCLING: usize = 10;
/// Steps without progress at a mismatch this small show that the responses are rounding noise.
const NOISY: (usize, f64) = (6, 1e-5);
/// Until the game as a whole is solved, only entries below this share of its size are judged by their own.
/// That spares ordinary games the chase after the rounding of their smaller entries.
const AT_FIRST: f64 = 1e-4;
/// A small entry gets further steps when its error is this many times that of the game as a whole.
const PLAINLY: f64 = 3.0;
/// Steps that are spent on the small entries once the game as a whole is solved. After them the point is
/// left for the independent check to judge.
const STEPS_FOR_SMALL_ENTRIES: usize = 200;

#[derive(Clone)]
pub struct Population<'a> {
    agents: Agents<'a>,
    price: Price,
    /// The response at `price`. Empty before the first pass.
    response: Response,
    /// The σ for which `price` is Cσ + d + A'μ.
    priced: Vec<f64>,
    rows: MomentRows,
    /// |A|'μ on σ, at the last step.
    dual_terms: Vec<f64>,
    damping: f64,
    units: Units,
    /// Whether each entry is judged by its own size. That starts once the game as a whole is solved.
    entry_by_entry: bool,
    least_weight: f64,
}

impl<'a> Population<'a> {
    pub fn new(game: &'a Game, costs: &'a Aggregative) -> Self {
        let n = costs.base.len();
        let units = Units::new(game, costs);
        let price = Price {
            coarse: costs.base.clone(),
            fine: vec![0.0; n],
        };
        Self {
            agents: Agents::new(game, costs, units.shares.clone()),
            price,
            response: Response::default(),
            priced: vec![0.0; n],
            rows: MomentRows::default(),
            dual_terms: vec![0.0; n],
            damping: DAMPING.0,
            entry_by_entry: false,
            least_weight: LEAST_WEIGHT * units.slope,
            units,
        }
    }

    pub fn game(&self) -> &'a Game {
        self.agents.game
    }

    pub fn decisions(&self) -> &[f64] {
        &self.agents.x
    }

    /// Takes up a new list of rows, keeping the price on σ.
    fn restart(&mut self, coupling: &dyn Coupling) -> Result<()> {
        let had_joint = !self.rows.joint.is_empty();
        self.rows = MomentRows::new(coupling.rows(), self.agents.costs, &self.units.shares);
        self.entry_by_entry = false;
        let n = self.priced.len();
        for part in [&mut self.price.coarse, &mut self.price.fine] {
            part.truncate(n);
            part.resize(n + self.rows.joint.len(), 0.0);
        }
        self.damping = self.damping.max(DAMPING.0 * DAMPING.0);
        if self.response.moments.is_empty() || had_joint || !self.rows.joint.is_empty() {
            self.soften();
            self.response = self.agents.respond(&self.price, &self.rows.joint)?;
        }
        Ok(())
    }

    /// Starts the proximal steps afresh from the present decisions, if the game needs them.
    fn soften(&mut self) -> bool {
        let needed = self.units.least_curvature < LITTLE_CURVATURE * self.units.stiffness;
        if needed {
            if !self.response.moments.is_empty() {
                self.agents.recentre();
            }
            self.agents.weight = self.units.stiffness
                * if self.response.moments.is_empty() {
                    1.0
                } else {
                    LITTLE_CURVATURE
                };
        }
        needed
    }

    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        let Agents { game, costs, .. } = self.agents;
        let aim = monitor
            .tolerance
            .map_or(AIM, |tolerance| AIM.min(SHARE_OF_TOLERANCE * tolerance));
        let mut warm = !self.response.moments.is_empty();
        self.restart(coupling)?;
        let mut best = f64::INFINITY;
        let mut stuck = 0;
        let mut inner = 0;
        let mut drift_before = f64::INFINITY;
        let mut steps_for_small_entries = 0;
        for iteration in 0.. {
            monitor.allow(iteration, STEPS)?;
            let damping = self.damping / (self.units.slope + self.agents.weight);
            let step = match newton_step(
                costs,
                (&self.price, &self.response),
                damping,
                &mut self.rows,
                coupling,
            )? {
                Outcome::Solved(step) => step,
                Outcome::Infeasible(weights) => {
                    let proof = conflict(
                        game,
                        coupling.rows(),
                        &self.rows.given_weights(weights.into_iter(), costs),
                    );
                    return proof.map(Outcome::Infeasible).ok_or_else(out_of_precision);
                }
            };
            // A sharp response is no guide to a different problem.
            if std::mem::take(&mut warm)
                && largest_share(&step.moments, &self.scales().lengths) > GOOD_ENOUGH
                && self.soften()
            {
                self.response = self.agents.respond(&self.price, &self.rows.joint)?;
                continue;
            }
            let expected: Vec<f64> = self
                .response
                .moments
                .iter()
                .zip(&step.moments)
                .map(|(moment, change)| moment + change)
                .collect();
            self.rows
                .write_dual_magnitudes(&step.multipliers, &mut self.dual_terms);
            let full = self.search(&step, &expected, best)?;
            let (mismatch, drift) = self.errors(&expected, &step.multipliers);
            stuck = if mismatch < 0.5 * best { 0 } else { stuck + 1 };
            best = best.min(mismatch);
            inner = inner + 1;
            let settled = |error: f64| error <= aim || (error <= GOOD_ENOUGH && stuck >= 3);
            let converged = settled(mismatch)
                && (drift <= aim || (drift <= GOOD_ENOUGH && drift > 0.5 * drift_before));
            steps_for_small_entries += usize::from(self.entry_by_entry);
            // Once the game as a whole has converged, its small entries may need steps of their own.
            let goes_on = converged
                && self.has_inaccurate_entry(
                    &expected,
                    &step.multipliers,
                    mismatch.max(drift).max(aim),
                );
            let done = (converged && !goes_on) || steps_for_small_entries > STEPS_FOR_SMALL_ENTRIES;
            monitor.observe(game, &self.agents.x, done, || mismatch.max(drift));
            if done
                && (model::acts_on_aggregate(coupling.space(), costs)
                    || !coupling.grow(&self.agents.x)?)
            {
                let z = game.point(coupling.space(), &self.agents.x);
                return Ok(Outcome::Solved(KktPoint {
                    z,
                    multipliers: self.rows.given_multipliers(&step.multipliers),
                }));
            }
            if done || goes_on {
                if done {
                    self.restart(coupling)?;
                }
                steps_for_small_entries = 0;
                best = f64::INFINITY;
                stuck = 0;
                inner = 0;
                drift_before = f64::INFINITY;
            } else if drift > aim
                && (settled(mismatch)
                    || (full
                        && mismatch
                            <= 0.05
                                * largest_share(&self.response.moved, &self.scales().lengths)
                                    .min(1.0)))
            {
                self.next_centre(inner <= 4 || drift > 0.2 * drift_before)?;
                best = f64::INFINITY;
                stuck = 0;
                inner = 0;
                drift_before = drift;
            } else if stuck >= 2 && mismatch > GOOD_ENOUGH && stuck % 2 == 0 {
                // Multipliers that grow while the mismatch stays point along a proof of infeasibility.
                let weights = self
                    .rows
                    .given_weights(step.multipliers.iter().copied().enumerate(), costs);
                if let Some(proof) = conflict(game, coupling.rows(), &weights) {
                    *self = Self::new(game, costs);
                    return Ok(Outcome::Infeasible(proof));
                }
                let softness = self.agents.weight + self.units.least_curvature;
                if stuck >= NOISY.0
                    && best < NOISY.1
                    && softness < 0.1 * LITTLE_CURVATURE * self.units.stiffness
                {
                    self.least_weight = 30.0 * softness;
                    self.reweigh(self.least_weight)?;
                    best = f64::INFINITY;
                    stuck = 0;
                } else if stuck >= CIRCLING && !game.has_potential() {
                    // No line search rules out a circle here. A heavier proximal term does, because it
                    // flattens the responses until the skew part of C cannot turn them.
                    self.reweigh(
                        (10.0 * self.agents.weight)
                            .clamp(0.3 * self.units.stiffness, 10.0 * self.units.stiffness),
                    )?;
                    best = f64::INFINITY;
                    stuck = 0;
                }
            }
        }
        Err(out_of_precision())
    }

    fn scales(&self) -> MomentScales {
        let Agents {
            game,
            costs,
            weight,
            ..
        } = self.agents;
        let prices = &self.price.coarse;
        let whole =
            self.units
                .of_whole_game(costs.agents, &self.rows, prices, &self.response, weight);
        whole.narrowed(
            game,
            costs,
            prices,
            &self.dual_terms,
            &self.response,
            if self.entry_by_entry { 1.0 } else { AT_FIRST },
        )
    }

    /// The scaled error of the present proximal problem, and the scaled pull of its proximal term.
    fn errors(&self, expected: &[f64], multipliers: &[f64]) -> (f64, f64) {
        let MomentScales { lengths, prices } = self.scales();
        let price_errors = self.rows.price_error(
            self.agents.costs,
            &self.response.moments,
            multipliers,
            &self.price,
        );
        let moment_errors = difference(expected, &self.response.moments);
        let mismatch =
            largest_share(&price_errors, &prices).max(largest_share(&moment_errors, &lengths));
        // Where x is unique, a small pull can still hide a long way to go.
        let curvature = self.units.least_curvature;
        let per_length = if curvature > 1e2 * self.least_weight {
            1e3 * curvature
        } else {
            f64::INFINITY
        };
        let shares = &self.units.shares;
        let sizes: Vec<f64> = (0..shares.len())
            .map(|j| (prices[j] / shares[j]).min(per_length * lengths[j]))
            .collect();
        (
            mismatch,
            largest_share(&scaled(&self.response.moved, self.agents.weight), &sizes),
        )
    }

    /// Turns to judging each entry by its own size, and says whether some entry is then plainly less
    /// accurate than the game as a whole has become.
    fn has_inaccurate_entry(
        &mut self,
        expected: &[f64],
        multipliers: &[f64],
        reached: f64,
    ) -> bool {
        if std::mem::replace(&mut self.entry_by_entry, true) {
            return false;
        }
        let (mismatch, drift) = self.errors(expected, multipliers);
        mismatch.max(drift) > (PLAINLY * reached).min(GOOD_ENOUGH)
    }

    /// Changes the proximal weight, and keeps the centre if there is one.
    fn reweigh(&mut self, weight: f64) -> Result<()> {
        if self.agents.weight == 0.0 {
            self.agents.recentre();
        }
        self.agents.weight = weight;
        self.response = self.agents.respond(&self.price, &self.rows.joint)?;
        Ok(())
    }

    /// One proximal step, with a smaller weight if `bolder`.
    fn next_centre(&mut self, bolder: bool) -> Result<()> {
        self.agents.recentre();
        if bolder {
            self.agents.weight = (self.agents.weight / 6.0).max(self.least_weight);
        }
        self.response = self.agents.respond(&self.price, &self.rows.joint)?;
        Ok(())
    }
}
