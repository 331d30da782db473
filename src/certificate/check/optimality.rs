//! The part of the independent check that concerns each agent: is x_i in its set, and its best
//! response?

use super::dual_terms::{DualTerms, SUM_ERROR};
use super::own_rows::OwnRows;
use super::proposal::Proposal;
use crate::accuracy::{DUAL_TERM_FRACTION, TINY};
use crate::control::Deadline;
use crate::error::Result;
use crate::linalg::{add_magnitudes, add_scaled, larger, smaller, two_norm};
use crate::model::{AgentSet, Aggregative, Costs, Game, Scales, Tangent};
use crate::polytope::{ActiveSet, Halfspace, Metric, Polytope, Sizes};
use std::ops::Range;

/// A bound or a row within this share of its size is tight, when the agent's own multipliers are
/// sought.
const TIGHT: f64 = 1e-10;
/// In that search no entry weighs more than this many times one that it is tied to, which keeps its
/// rows independent.
const WEIGHT_RANGE: f64 = 1e8;

/// The largest error, and whose it is.
#[derive(Debug, Clone, Copy, Default)]
pub struct Worst {
    pub error: f64,
    pub agent: usize,
}

impl Worst {
    fn or(self, other: Self) -> Self {
        if other.error > self.error || other.error.is_nan() {
            other
        } else {
            self
        }
    }
}

/// Each as a share of the size of its own row or entry.
#[derive(Debug, Clone, Copy, Default)]
pub struct LocalErrors {
    pub violation: Worst,
    /// The distance from a best response.
    pub stationarity: Worst,
}

impl LocalErrors {
    fn or(self, other: Self) -> Self {
        Self {
            violation: self.violation.or(other.violation),
            stationarity: self.stationarity.or(other.stationarity),
        }
    }
}

/// An aggregative gradient is formed agent by agent, so that a million agents need no second x.
enum Gradients<'a> {
    ByAgent(&'a Aggregative, Tangent<'a>),
    Whole(Vec<f64>),
}

pub fn local_errors(
    game: &Game,
    x: &[f64],
    dual_terms: &DualTerms,
    scales: &Scales,
    tolerance: f64,
    deadline: &Deadline,
) -> Result<LocalErrors> {
    let gradients = match &game.costs {
        Costs::Aggregative(costs) => {
            Gradients::ByAgent(costs, costs.price.tangent(&game.aggregate(x)))
        }
        _ => Gradients::Whole(game.gradient(x)),
    };
    let point = ClaimedPoint {
        game,
        x,
        gradients,
        dual_terms,
        scales,
        tolerance,
        deadline,
    };
    let parts = game
        .local
        .in_blocks(|agents| deadline.check().map(|()| point.errors_of(agents)));
    // A projection that the deadline has stopped proposes poor multipliers.
    deadline.check()?;
    parts
        .into_iter()
        .try_fold(LocalErrors::default(), |all, part| Ok(all.or(part?)))
}

struct ClaimedPoint<'a> {
    game: &'a Game,
    x: &'a [f64],
    gradients: Gradients<'a>,
    dual_terms: &'a DualTerms<'a>,
    scales: &'a Scales<'a>,
    tolerance: f64,
    deadline: &'a Deadline,
}

impl ClaimedPoint<'_> {
    fn errors_of(&self, agents: Range<usize>) -> LocalErrors {
        let local = &self.game.local;
        let proposed = self.proposed_multipliers(agents.clone());
        let mut proposed = proposed.chunks(local.row_count().max(1));
        let mut response = BestResponse::default();
        response.solver.deadline = Some(self.deadline.clone());
        let mut rows = OwnRows::new(local, self.scales);
        let mut errors = LocalErrors::default();
        for agent in agents {
            let x = self.load(agent, &mut response);
            rows.load(agent, x);
            let violation = larger(response.violation_of_box(x), rows.violation());
            let residual = self.stationarity(agent, &mut response, &rows, proposed.next());
            errors = errors.or(LocalErrors {
                violation: Worst {
                    error: violation,
                    agent,
                },
                stationarity: Worst {
                    error: residual,
                    agent,
                },
            });
        }
        errors
    }

    /// Gives `response` the agent's box, gradient and sizes, and returns its decision.
    fn load(&self, agent: usize, response: &mut BestResponse) -> &[f64] {
        let range = self.game.layout().range(agent);
        let x = &self.x[range.clone()];
        response.load(self.game, agent, x, self.scales, self.tolerance);
        let BestResponse {
            gradient,
            rounding,
            sizes,
            ..
        } = response;
        match &self.gradients {
            Gradients::ByAgent(costs, price) => costs.agent_gradient(agent, x, price, gradient),
            Gradients::Whole(whole) => gradient.copy_from_slice(&whole[range]),
        }
        self.dual_terms
            .apply(self.game, agent, gradient, rounding, sizes);
        x
    }

    /// Empty unless the agents' rows suit vector lanes.
    fn proposed_multipliers(&self, agents: Range<usize>) -> Vec<f64> {
        let local = &self.game.local;
        let any_has_rows = agents.clone().any(|agent| local.has_rows(agent));
        let Some(pattern) = local.row_pattern().filter(|_| any_has_rows) else {
            return Vec::new();
        };
        let mut response = BestResponse::default();
        let mut proposal = Proposal::default();
        for agent in agents.clone() {
            let x = self.load(agent, &mut response);
            proposal.push(
                x,
                &response.gradient,
                &response.sizes,
                self.scales.whole(),
                &pattern.units,
            );
        }
        proposal.multipliers(local, agents.clone(), &self.x[local.layout.span(agents)])
    }

    /// Adds the multipliers of the agent's own rows, and returns the scaled error that is left. If
    /// those that are `proposed` leave too much, a dense projection proposes others.
    fn stationarity(
        &self,
        agent: usize,
        response: &mut BestResponse,
        rows: &OwnRows,
        proposed: Option<&[f64]>,
    ) -> f64 {
        let local = &self.game.local;
        let x = &self.x[local.layout.range(agent)];
        if let Some(multipliers) = proposed {
            for (normal, multiplier) in rows.pushing(multipliers, TIGHT) {
                add_scaled(&mut response.gradient, multiplier, normal);
                add_magnitudes(&mut response.rounding, SUM_ERROR * multiplier, normal);
            }
            let residual = response.natural_residual(x);
            if residual <= self.tolerance && response.is_finite(x) {
                return residual;
            }
            self.load(agent, response);
        }
        if local.has_rows(agent) {
            response.set.load(local, agent);
            response.add_row_multipliers(agent, x, self.scales);
        } else if local.total.is_some() {
            response.add_total_multiplier(x, 0.0);
            let residual = response.natural_residual(x);
            if residual <= self.tolerance {
                return residual;
            }
            // A large entry's rounding error may have been shared with the small ones.
            response.add_total_multiplier(x, self.tolerance);
        }
        if response.is_finite(x) {
            response.natural_residual(x)
        } else {
            f64::INFINITY
        }
    }
}

/// One agent's problem at the claimed point. The next agent reuses the memory.
#[derive(Default)]
struct BestResponse {
    set: AgentSet,
    /// F_i and every multiplier's term.
    gradient: Vec<f64>,
    /// The rounding error in each entry of `gradient`.
    rounding: Vec<f64>,
    /// What each entry of `gradient` is judged against.
    sizes: Vec<f64>,
    /// What each entry's distance from a bound is judged against.
    lengths: Vec<f64>,
    solver: ActiveSet,
}

impl BestResponse {
    fn load(&mut self, game: &Game, agent: usize, x: &[f64], scales: &Scales, tolerance: f64) {
        self.set.load_box(&game.local, agent);
        for vector in [
            &mut self.gradient,
            &mut self.rounding,
            &mut self.sizes,
            &mut self.lengths,
        ] {
            vector.resize(x.len(), 0.0);
        }
        scales.gradients(agent, &mut self.sizes);
        // An entry that is on a bound, or plainly off it, is so by any length. Few others have to
        // be sized.
        let plainly_off = larger(tolerance, TIGHT) * scales.whole();
        let is_close = |room: f64| (room > 0.0) & (room <= plainly_off);
        let entries = x.iter().zip(self.set.lower.iter().zip(&self.set.upper));
        let any_close = entries.fold(false, |any, (x, (lower, upper))| {
            any | is_close(x - lower) | is_close(upper - x)
        });
        if any_close {
            self.lengths
                .iter_mut()
                .enumerate()
                .for_each(|(j, length)| *length = scales.entry_scale(agent, j));
        } else {
            self.lengths.fill(scales.whole());
        }
    }

    fn can_fall(&self, x: &[f64], j: usize) -> bool {
        x[j] - self.set.lower[j] > TIGHT * self.lengths[j]
    }

    fn can_rise(&self, x: &[f64], j: usize) -> bool {
        self.set.upper[j] - x[j] > TIGHT * self.lengths[j]
    }

    fn is_finite(&self, x: &[f64]) -> bool {
        let entries = x.iter().chain(&self.gradient);
        entries.fold(true, |finite, entry| finite & entry.is_finite())
    }

    fn violation_of_box(&self, x: &[f64]) -> f64 {
        if !self.is_finite(x) {
            return f64::INFINITY;
        }
        let mut worst = 0.0;
        for (&x, (&lower, &upper)) in x.iter().zip(self.set.lower.iter().zip(&self.set.upper)) {
            if x < lower || x > upper {
                let bound = if x < lower { lower } else { upper };
                worst = larger((x - bound).abs() / larger(x.abs(), bound.abs()), worst);
            }
        }
        worst
    }

    /// For each entry, the lesser of its gradient and its room to follow it.
    fn natural_residual(&self, x: &[f64]) -> f64 {
        let n = x.len();
        let gradient = &self.gradient[..n];
        let rounding = &self.rounding[..n];
        let sizes = &self.sizes[..n];
        let lower = &self.set.lower[..n];
        let upper = &self.set.upper[..n];
        let lengths = &self.lengths[..n];
        let mut worst = 0.0;
        for j in 0..n {
            let down = if x[j] > lower[j] {
                rounding[j] + gradient[j]
            } else {
                0.0
            };
            let up = if x[j] < upper[j] {
                rounding[j] - gradient[j]
            } else {
                0.0
            };
            // Few entries set a new worst, and only they need the divisions.
            if larger(down, up) > worst * sizes[j] {
                let down = smaller(down / sizes[j], (x[j] - lower[j]) / lengths[j]);
                let up = smaller(up / sizes[j], (upper[j] - x[j]) / lengths[j]);
                worst = larger(larger(down, up), worst);
            }
        }
        worst
    }

    /// Adds the total's multiplier: midway between the entries that could fall and those that could
    /// rise, each of which may be off by this `share` of its own size.
    fn add_total_multiplier(&mut self, x: &[f64], share: f64) {
        let n = x.len();
        let gradient = &self.gradient[..n];
        let sizes = &self.sizes[..n];
        let lower = &self.set.lower[..n];
        let upper = &self.set.upper[..n];
        let lengths = &self.lengths[..n];
        let mut largest_falling = f64::NEG_INFINITY;
        let mut least_rising = f64::INFINITY;
        for j in 0..n {
            let allowed = share * sizes[j];
            let room = TIGHT * lengths[j];
            largest_falling = larger(
                if x[j] - lower[j] > room {
                    gradient[j] - allowed
                } else {
                    f64::NEG_INFINITY
                },
                largest_falling,
            );
            least_rising = smaller(
                if upper[j] - x[j] > room {
                    gradient[j] + allowed
                } else {
                    f64::INFINITY
                },
                least_rising,
            );
        }
        let choices = [
            0.5 * (largest_falling + least_rising),
            largest_falling,
            least_rising,
        ];
        let level = choices
            .into_iter()
            .find(|level| level.is_finite())
            .unwrap_or(0.0);
        self.gradient.iter_mut().for_each(|entry| *entry -= level);
    }

    /// The lower and upper bounds on a direction in which x stays in its box.
    fn cone_of_box(&self, x: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let sides = |j: usize| {
            let lower = if self.can_fall(x, j) {
                f64::NEG_INFINITY
            } else {
                0.0
            };
            let upper = if self.can_rise(x, j) {
                f64::INFINITY
            } else {
                0.0
            };
            (lower, upper)
        };
        (0..x.len()).map(sides).unzip()
    }

    /// Adds multipliers of the agent's tight rows. A projection only proposes them: any
    /// non-negative numbers that leave no error prove the response best. It minimises Σ (gradient_j
    /// / size_j)².
    fn add_row_multipliers(&mut self, agent: usize, x: &[f64], scales: &Scales) {
        let n = x.len();
        let is_tight = |row: &&Halfspace| {
            row.bound.is_finite() && row.slack(x) <= TIGHT * scales.of_local_row(agent, row)
        };
        let tight: Vec<&Halfspace> = self.set.rows.iter().filter(is_tight).collect();
        // For each entry, the largest size among those that tight rows tie it to.
        let mut tied = self.sizes.clone();
        tight
            .iter()
            .chain(tight.iter().rev())
            .for_each(|row| row.normal.spread_largest(&mut tied));
        let weights: Vec<f64> = (0..n)
            .map(|j| larger(self.sizes[j], tied[j] / WEIGHT_RANGE).recip())
            .collect();
        let weighted = |vector: &[f64]| -> Vec<f64> {
            vector.iter().zip(&weights).map(|(v, w)| v * w).collect()
        };
        let norms: Vec<f64> = tight
            .iter()
            .map(|row| two_norm(&weighted(&row.normal.dense())).max(TINY))
            .collect();
        let cone: Vec<Halfspace> = tight
            .iter()
            .zip(&norms)
            .map(|(row, &norm)| Halfspace::scaled(&weighted(&row.normal.dense()), 0.0, norm))
            .collect();
        let (lower, upper) = self.cone_of_box(x);
        // The solution is zero, so only the size of the gradient's terms can tell its rounding
        // error.
        let typical: Vec<f64> = self
            .sizes
            .iter()
            .zip(&tied)
            .map(|(size, tied)| size / tied)
            .collect();
        let directions = Polytope {
            lower: &lower,
            upper: &upper,
            rows: &cone,
            sizes: Sizes::Each(&typical),
        };
        let metric = Metric::identity(n);
        self.solver.reset(&metric);
        self.solver
            .solve(&metric, &weighted(&self.gradient), &directions);

        let mut gross = vec![0.0; n];
        for (row, multiplier) in self.solver.row_multipliers() {
            tight[row]
                .normal
                .add_to(&mut self.gradient, multiplier / norms[row]);
            tight[row]
                .normal
                .add_magnitudes_to(&mut gross, multiplier / norms[row]);
        }
        // As for coupling rows, dual terms that cancel carry the rounding of the costs that they
        // are tied to.
        for j in 0..n {
            self.sizes[j] += DUAL_TERM_FRACTION * smaller(gross[j], tied[j]);
        }
    }
}
