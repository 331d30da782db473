//! Finds the boldest limits that still meet a chosen risk. `certificate/calibrated.rs` has the proof.

use super::point::{Point, SolveOptions, Solved};
use super::solve::Start;
use super::{Method, Problem, Settings};
use crate::certificate::{
    APrioriBound, Calibrated, Quoted, count_cuts, is_fitting, planned_samples,
};
use crate::error::{Error, Result};
use crate::message::{Advice, Failure};
use crate::model::Monotonicity;
use crate::region::Row;
use crate::samples::{Samples, Spread};
use crate::selection::{Multiplier, Relaxation};
use std::cell::OnceCell;
use std::time::Instant;

/// The margins are whole numbers of steps, from this one down to zero: 20, 19.95, ..., 0.
const HIGHEST_STEP: usize = 400;
const STEPS_IN_A_DEVIATION: f64 = 20.0;

/// A row is clear of a ball when it lies this share of its terms beyond it: the loosest tolerance of a solve.
const CLEARANCE: f64 = 1e-3;

fn margin_at(step: usize) -> f64 {
    step as f64 / STEPS_IN_A_DEVIATION
}

impl Problem {
    /// Whether a solve must first find its margin.
    pub fn is_to_calibrate(&self, settings: &Settings) -> bool {
        settings.quoted == Some(Quoted::Calibrated)
            && self.is_uncertain()
            && self.at_margin.is_none()
    }

    /// Fails if the samples are too few for any plan to pass.
    pub fn calibration_test(&self, settings: &Settings) -> Result<Calibrated> {
        let samples = self.own_samples().count() as u64;
        let (epsilon, beta) = (settings.target.unwrap_or(0.0), settings.beta);
        Calibrated::test_of(samples, epsilon, beta).ok_or_else(|| {
            let needed = planned_samples(&[APrioriBound::Calibrated], epsilon, beta);
            let failure = Failure::TooFewToCalibrate {
                samples,
                needed,
                epsilon,
                beta,
            };
            failure.into_error()
        })
    }

    pub fn test_samples(&self) -> Samples {
        let samples = self.own_samples();
        samples.subset((0..samples.count()).filter(|&position| !is_fitting(position)))
    }

    /// Of the samples that fit the limits if those are calibrated, and otherwise of all.
    pub fn spread(&self) -> Result<Spread> {
        let samples = self.own_samples();
        if self.settings.quoted != Some(Quoted::Calibrated) {
            return Spread::of(samples);
        }
        Spread::of(&samples.subset((0..samples.count()).filter(|&position| is_fitting(position))))
    }

    /// A solve from a cold start, after the search for a margin if the limits are calibrated.
    pub fn solve(&self, settings: &Settings, options: SolveOptions) -> Result<Solved> {
        if !self.is_to_calibrate(settings) {
            return Start::cold(self)?.solve(settings, options);
        }
        let search = Search::new(self, settings)?;
        let (step, mut point) = search.last_to_pass(options)?;
        point.seconds_solving = search.started.elapsed().as_secs_f64();
        point.into_solved(search.problem_at(step), settings, options, |_, _| None)
    }
}

struct Search<'a> {
    problem: &'a Problem,
    settings: &'a Settings,
    test: Calibrated,
    test_samples: Samples,
    spread: Spread,
    /// The problem at each step that has been solved.
    problems: Vec<OnceCell<Problem>>,
    started: Instant,
}

/// The highest step up to `highest` that `holds`, given that all lower ones then do. None if none does.
fn highest_step_that(
    highest: usize,
    holds: impl Fn(usize) -> Result<bool>,
) -> Result<Option<usize>> {
    let (mut holding, mut first_failing) = (0, highest + 1);
    while holding < first_failing {
        let middle = holding + (first_failing - holding) / 2;
        if holds(middle)? {
            holding = middle + 1;
        } else {
            first_failing = middle;
        }
    }
    Ok(first_failing.checked_sub(1))
}

/// None if it is infeasible.
fn if_feasible(outcome: Result<Point>) -> Result<Option<Point>> {
    match outcome {
        Err(Error::Infeasible { .. }) => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl<'a> Search<'a> {
    fn new(problem: &'a Problem, settings: &'a Settings) -> Result<Self> {
        Ok(Self {
            started: Instant::now(),
            problem,
            settings,
            test: problem.calibration_test(settings)?,
            test_samples: problem.test_samples(),
            spread: problem.spread()?,
            problems: vec![OnceCell::new(); HIGHEST_STEP + 1],
        })
    }

    fn problem_at(&self, step: usize) -> &Problem {
        self.problems[step].get_or_init(|| self.problem.with_margin(&self.spread, margin_at(step)))
    }

    fn cold_start(&self, step: usize) -> Result<Start<'_>> {
        let mut start = Start::cold(self.problem_at(step))?;
        start.count_from(self.started);
        Ok(start)
    }

    /// Where the tests begin. A sample cuts a region only if it lies below some planned bound, so every
    /// higher step would pass whatever its plan.
    fn lowest_step_sure_to_pass(&self) -> Result<usize> {
        let may_fail = |step: usize| {
            let bounds = self.spread.at_margin(margin_at(step)).bounds_at(0)?;
            Ok(self.test_samples.count_below(&bounds)? > self.test.allowed)
        };
        let doubtful = highest_step_that(HIGHEST_STEP, may_fail)?;
        Ok(doubtful.map_or(0, |step| HIGHEST_STEP.min(step + 1)))
    }

    /// No step between this one and `highest` is feasible. Bisection needs a feasible set that grows as the
    /// margin falls. With some facets relaxed it may not, so all are then.
    fn highest_step_that_may_fit(&self, highest: usize) -> Result<usize> {
        let settings = Settings {
            relaxed: match self.settings.relaxed {
                Relaxation::NONE => Relaxation::NONE,
                _ => Relaxation::All,
            },
            method: Method::Auto,
            ..self.settings.clone()
        };
        let fits = |step: usize| {
            let point = self
                .cold_start(step)?
                .checked_point(&settings, SolveOptions::default());
            Ok(if_feasible(point)?.is_some())
        };
        Ok(highest_step_that(highest, fits)?.unwrap_or(0))
    }

    /// Whether a plan is the same from any start. Otherwise each is solved from cold, so that it does not
    /// depend on where the test samples let the search begin.
    fn has_one_plan(&self) -> bool {
        self.problem.game.monotonicity == Monotonicity::Proved
            && self.settings.method == Method::Auto
            && !self.problem.goal(self.settings).has_stages()
    }

    /// Whether no sampled row holds the plan or touches its ball.
    fn is_clear_of_all_limits(&self, point: &mut Point) -> Result<bool> {
        let centre = &point.checked.region.centre;
        let radius = self.problem.goal(self.settings).ball.radius;
        let is_clear = |row: &Row| {
            row.distance(centre) > radius + CLEARANCE * (radius + row.half.terms(centre))
        };
        let is_sampled = |multiplier: &Multiplier| multiplier.constraint.sampled().is_some();
        Ok(!point.checked.multipliers.iter().any(is_sampled)
            && point.facets.pool.violable_tightest()?.iter().all(is_clear))
    }

    /// Tests each feasible step in turn. Bisection here would break the proof.
    fn last_to_pass(&self, options: SolveOptions) -> Result<(usize, Point)> {
        let first = self.lowest_step_sure_to_pass()?;
        let mut next = Some(first);
        let mut warm: Option<Start> = None;
        let mut passed = None;
        while let Some(step) = next {
            next = step.checked_sub(1);
            let is_last_chance = step == 0 && passed.is_none();
            let options = SolveOptions {
                advice: options.advice && is_last_chance,
                ..options
            };
            let outcome = self.solve(step, &mut warm, options);
            let point = match outcome {
                Err(Error::Infeasible { message, rows }) if is_last_chance => {
                    let message = format!("{message}\n{}", Advice::AtTheMeans);
                    return Err(Error::Infeasible { message, rows });
                }
                outcome => if_feasible(outcome)?,
            };
            let Some(mut point) = point else {
                if step == first {
                    next = next
                        .map(|below| self.highest_step_that_may_fit(below))
                        .transpose()?;
                }
                continue;
            };
            let local = &self.problem.game.local;
            let cuts = count_cuts(&self.test_samples, &point.checked.region, local)?.region;
            if cuts > self.test.allowed {
                let failure = Failure::RiskNotMet {
                    epsilon: self.test.epsilon,
                    margin: margin_at(step),
                    cuts,
                    tested: self.test.tested,
                    allowed: self.test.allowed,
                };
                return passed.ok_or(failure.into_error());
            }
            if self.has_one_plan() && self.is_clear_of_all_limits(&mut point)? {
                // Lower margins all give this very plan, so the last of them stands for the others.
                next = next.map(|_| 0);
            }
            passed = Some((step, point));
        }
        passed.ok_or(Failure::Rounding.into_error())
    }

    /// Starts from the `warm` solve of the step before if there is one, and leaves its own there.
    fn solve<'s>(
        &'s self,
        step: usize,
        warm: &mut Option<Start<'s>>,
        options: SolveOptions,
    ) -> Result<Point> {
        if let Some(mut start) = warm.take() {
            start.move_to(self.problem_at(step))?;
            start.count_from(self.started);
            // Rounding can stop a warm solve that a cold one gets past.
            if let Ok(point) = start.checked_point(self.settings, options) {
                *warm = Some(start);
                return Ok(point);
            }
        }
        let mut start = self.cold_start(step)?;
        let point = start.checked_point(self.settings, options)?;
        *warm = self.has_one_plan().then_some(start);
        Ok(point)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_next_margin_starts_from_the_last_plan_and_ends_where_a_cold_start_does() {
        let problem = crate::scenario::problem_of(
            "game = { kind = 'aggregative', equilibrium = 'wardrop', agents = 200, dimension = 12, C = 0.02, \
                      d = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12], curvature = 0.01 }
            local = { lower = 0, upper = 7, total = { distribution = 'uniform', low = 5, high = 30 } }
            constraints = [{ on = 'aggregate', upper = { distribution = 'normal', mean = 3, std = 0.1 } }]
            region = { rho = 1, norm = 1 }
            certificate = { method = 'calibrated', epsilon = 0.1 }",
        )
        .unwrap();
        let search = Search::new(&problem, &problem.settings).unwrap();
        let options = SolveOptions::default();
        let mut start = None;
        search.solve(60, &mut start, options).unwrap();
        let warm = search.solve(59, &mut start, options).unwrap();
        let cold = search.solve(59, &mut None, options).unwrap();
        assert!(warm.monitor.iterations < cold.monitor.iterations);
        let mut pairs = warm.candidate.x.iter().zip(cold.candidate.x.iter());
        assert!(pairs.all(|(warm, cold)| (warm - cold).abs() < 1e-7));
    }
}
