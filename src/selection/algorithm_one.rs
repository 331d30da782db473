//! The paper's Algorithm 1: primal-dual steps, with the map Q relaxing the M largest multipliers.

use super::residual::{Residual, ResidualScales};
use super::{ConstraintId, Goal, Multiplier, NodeSolution, Selector};
use crate::error::{Error, Result};
use crate::game::scales::FEASIBLE;
use crate::game::{Costs, Scales};
use crate::linalg::max_norm;
use crate::message::Failure;
use crate::message::Warning;
use crate::message::out_of_precision;
use crate::region::{Reach, Row};
use crate::samples::RowId;
use crate::selection::Relaxation;
use crate::solver::{Monitor, PrimalDual, StepBounds, Steps};
use std::collections::HashSet;

const ITERATIONS: usize = 1_000_000;
/// Iterations between two looks at the things that cost more than a step: scales and new rows.
const REVIEW: usize = 25;
/// Changes of the relaxed set, or iterations without progress, that mark a tie.
const TIE_AFTER: (usize, usize) = (100, 2000);
/// The iteration ends at this share of the tolerance, as its residual only estimates the check's.
const SHARE_OF_TOLERANCE: f64 = 0.05;
/// Rows must hold to this share of what the check allows, whatever the tolerance.
const SHARE_OF_ALLOWED: f64 = 0.1;
/// With no ball, all of a violation adds to the risk. Rows must then hold to their rounding.
const SHARE_WITH_NO_BALL: f64 = 1e-3;
/// After this many iterations without progress, and a quarter of all so far, rounding is taken to allow
/// no such margins.
const AT_ROUNDING: usize = 500;

pub struct Iterated {
    pub x: Vec<f64>,
    pub multipliers: Vec<Multiplier>,
    pub warnings: Vec<Warning>,
}

/// The iteration on the deterministic rows, then the facets met so far.
pub struct AlgorithmOne<'r, 'g> {
    selector: &'r mut Selector<'g>,
    goal: Goal,
    /// The second-order solution. The facet test needs a feasible point, and a tie needs its choice.
    reference: &'r NodeSolution,
    state: PrimalDual<'r>,
    given: &'r Steps,
    facets: Vec<Row>,
    seen: HashSet<RowId>,
    /// Whether a tie has fixed the relaxed set.
    fixed: bool,
}

impl<'r, 'g> AlgorithmOne<'r, 'g> {
    pub fn new(
        selector: &'r mut Selector<'g>,
        goal: Goal,
        reference: &'r NodeSolution,
        given: &'r Steps,
    ) -> Result<Self> {
        let mut state = PrimalDual::new(selector.game, given);
        state.rows = selector.deterministic.to_vec();
        let tightest = selector.facets.pool.tightest.clone();
        let rows = tightest
            .iter()
            .filter_map(|row| selector.facets.pool.unless_redundant(row))
            .collect();
        let mut fresh = Self {
            selector,
            goal,
            reference,
            state,
            given,
            facets: Vec::new(),
            seen: HashSet::new(),
            fixed: false,
        };
        fresh.admit(rows)?;
        Ok(fresh)
    }

    fn admit(&mut self, rows: Vec<Row>) -> Result<()> {
        for row in rows {
            let needs_test = matches!(self.goal.relaxed, Relaxation::AtMost(1..));
            if self.seen.insert(row.id)
                && (!needs_test || self.selector.facets.is_facet(&row, &self.reference.z)?)
            {
                self.state.rows.push(
                    self.selector
                        .facets
                        .pool
                        .samples
                        .coupling_row(row.half.clone()),
                );
                self.facets.push(row);
            }
        }
        self.state.multipliers.resize(self.state.rows.len(), 0.0);
        self.state.choose_steps();
        Ok(())
    }

    /// Brings in rows that have come near, and says whether there were any.
    fn admit_near(&mut self) -> Result<bool> {
        let z = self.state.point(self.selector.facets.pool.samples.space);
        let reach = if self.goal.relaxed != Relaxation::All {
            self.goal.ball.radius
        } else {
            0.0
        };
        let near =
            self.selector
                .facets
                .pool
                .find(z, Reach::exactly(reach), z.len().min(16), &|id| {
                    self.seen.contains(&id)
                })?;
        Ok(!near.is_empty() && {
            self.admit(near)?;
            true
        })
    }

    /// The map Q: which facets are relaxed. Among equal multipliers, the nearest.
    fn relaxed(&self, slacks: &[f64]) -> Vec<usize> {
        let mut order: Vec<usize> = (self.selector.deterministic.len()..slacks.len()).collect();
        let first = self.selector.deterministic.len();
        let multipliers = &self.state.multipliers;
        match self.goal.relaxed {
            Relaxation::AtMost(_) if self.fixed => order.retain(|&i| {
                self.reference
                    .crossing
                    .iter()
                    .any(|row| row.id == self.facets[i - first].id)
            }),
            Relaxation::AtMost(most) => {
                order.sort_by(|&i, &j| {
                    multipliers[j]
                        .total_cmp(&multipliers[i])
                        .then(slacks[i].total_cmp(&slacks[j]))
                });
                order.truncate(most);
                order.sort_unstable();
            }
            Relaxation::All => {}
        }
        order
    }

    pub fn run(&mut self, tolerance: f64, monitor: &mut Monitor) -> Result<Iterated> {
        let game = self.selector.game;
        let first = self.selector.deterministic.len();
        let radius = self.goal.ball.radius;
        let share_of_allowed = if radius > 0.0 {
            SHARE_OF_ALLOWED
        } else {
            SHARE_WITH_NO_BALL
        };
        let mut scales = ResidualScales::new(game, &self.state, first, radius);
        let mut before = Vec::new();
        let mut changes = 0;
        let mut best = f64::INFINITY;
        let mut idle = 0;
        let mut warnings = Vec::new();
        for iteration in 0.. {
            monitor
                .allow(iteration, ITERATIONS)
                .map_err(|error| self.with_advice(error))?;
            let relaxed = self.relaxed(&self.state.slacks());
            let margins: Vec<f64> = (0..self.state.rows.len())
                .map(|i| {
                    if i < first || relaxed.binary_search(&i).is_ok() {
                        0.0
                    } else {
                        radius
                    }
                })
                .collect();
            let moves = self
                .state
                .step(&margins, if self.fixed { margins.len() } else { first });
            if !moves
                .decisions
                .iter()
                .chain(&moves.multipliers)
                .all(|change| change.is_finite())
            {
                return Err(self.with_advice(Failure::Diverged.into_error()));
            }
            let errors = scales.residual(&self.state, &moves, &margins);
            let residual = errors.scaled;
            let is_solved = |errors: &Residual| match idle > AT_ROUNDING.max(iteration / 4) {
                false => {
                    errors.share_of_allowed <= share_of_allowed
                        && errors.scaled <= SHARE_OF_TOLERANCE * tolerance
                }
                true => errors.share_of_allowed <= 1.0 && errors.scaled <= tolerance,
            };
            let mut done = is_solved(&errors);
            if done || iteration % REVIEW == 0 {
                done &= !self.admit_near()?;
                // The old sizes may be those of a point far from this one.
                scales = ResidualScales::new(game, &self.state, first, radius);
                done = done && is_solved(&scales.residual(&self.state, &moves, &margins));
                if matches!(game.costs, Costs::Smooth(_)) {
                    self.state.choose_steps();
                }
            }
            monitor.relaxed = relaxed.iter().map(|&i| self.facets[i - first].id).collect();
            monitor.observe(game, &self.state.x, done, || residual);
            if done {
                return Ok(Iterated {
                    multipliers: self.multipliers(&margins),
                    x: std::mem::take(&mut self.state.x),
                    warnings,
                });
            }
            changes += usize::from(relaxed != before);
            (best, idle) = if residual < 0.5 * best {
                (residual, 0)
            } else {
                (best, idle + 1)
            };
            let stopped = errors.share_of_allowed > SHARE_OF_ALLOWED
                && errors.scaled_violation > residual.min(tolerance) * 0.5
                && max_norm(&moves.decisions).max(max_norm(&moves.multipliers))
                    <= self.given.xi.unwrap_or(0.0);
            if !self.fixed && (changes > TIE_AFTER.0 || idle > TIE_AFTER.1 || stopped) {
                warnings.extend(self.frozen(errors.violation));
                self.fixed = true;
            }
            before = relaxed;
        }
        Err(out_of_precision())
    }

    fn multipliers(&self, margins: &[f64]) -> Vec<Multiplier> {
        let constraints = (0..self.selector.deterministic.len())
            .map(ConstraintId::Deterministic)
            .chain(self.facets.iter().map(|row| ConstraintId::Sampled(row.id)));
        let mut multipliers: Vec<Multiplier> = constraints
            .zip(&self.state.multipliers)
            .zip(margins)
            .map(|((on, &multiplier), &margin)| Multiplier {
                constraint: on,
                tightened: margin > 0.0,
                value: multiplier,
            })
            .collect();
        multipliers.retain(|multiplier| multiplier.value > 0.0);
        multipliers.sort_by_key(|multiplier| multiplier.constraint);
        multipliers
    }

    /// A warning if the user's τ and ζ cannot lift a multiplier from zero at this violation.
    fn frozen(&self, violation: f64) -> Option<Warning> {
        let PrimalDual { dual_tau, zeta, .. } = self.state;
        let is_frozen =
            self.given.zeta.is_some() && violation > 0.0 && dual_tau * violation <= 0.5 * zeta;
        is_frozen.then_some(Warning::FrozenMultipliers {
            tau: dual_tau,
            zeta,
        })
    }

    fn with_advice(&self, error: Error) -> Error {
        let (Error::NotConverged(message), Some(tau)) = (&error, self.given.tau) else {
            return error;
        };
        let worst = self.state.slacks().iter().fold(0.0, |worst, slack| {
            f64::max(worst, self.goal.ball.radius - slack)
        });
        Failure::GivenStep {
            cause: message.clone(),
            tau,
            frozen: self.frozen(worst),
        }
        .into_error()
    }

    /// The paper's bounds on τ, the τ and ζ in use, and a warning if they freeze the multipliers.
    pub fn step_bounds(mut self) -> Result<(StepBounds, [f64; 2], Option<Warning>)> {
        self.admit(self.selector.working_rows.clone())?;
        let constraints = (0..self.selector.deterministic.len())
            .map(ConstraintId::Deterministic)
            .chain(self.facets.iter().map(|row| ConstraintId::Sampled(row.id)));
        let multipliers: Vec<f64> = constraints
            .map(|on| {
                self.reference
                    .multipliers
                    .iter()
                    .filter(|multiplier| multiplier.constraint == on)
                    .map(|multiplier| multiplier.value)
                    .sum()
            })
            .collect();
        let tightened = match self.goal.relaxed {
            Relaxation::AtMost(most) => self.facets.len().saturating_sub(most),
            Relaxation::All => 0,
        };
        let game = self.selector.game;
        let radius = self.goal.ball.radius;
        let bounds = StepBounds::new(
            game,
            &self.state.rows,
            (self.selector.solver.decisions(), &multipliers),
            self.state.zeta,
            radius,
            tightened,
        );
        // The solution crosses a facet unless violations well below the radius can move a multiplier.
        let warning = self.frozen(if radius > 0.0 {
            1e-6 * radius
        } else {
            FEASIBLE * Scales::new(game, &self.state.x).whole()
        });
        Ok((bounds, [self.state.tau, self.state.zeta], warning))
    }
}
