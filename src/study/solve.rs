//! One solve: find the equilibrium, check it, and certify its region.

use super::confirm::Found;
use super::diagnose::diagnose;
use super::examine::{Checked, examine};
use super::point::{Candidate, Point, SolveOptions, Solved};
use super::{Method, Problem, Settings, SolverRecord};
use crate::accuracy::Allowance;
use crate::certificate::SampleSets;
use crate::control::Stage;
use crate::error::{Error, Result};
use crate::linalg::Floats;
use crate::message::Failure;
use crate::model::Monotonicity;
use crate::region::{Facets, Row};
use crate::selection::{AlgorithmOne, Multiplier, Relaxation, Run, Selector, StepReport};
use crate::solver::{Monitor, Outcome};
use std::collections::BTreeSet;
use std::time::Instant;

/// Where a solve starts. A new one is cold, and a clone of a used one is warm.
#[derive(Clone)]
pub struct Start<'a> {
    problem: &'a Problem,
    selector: Selector<'a>,
    started: Instant,
    /// The seconds of the time limit that went on the game and on this start.
    spent: f64,
}

impl<'a> Start<'a> {
    pub fn cold(problem: &'a Problem) -> Result<Self> {
        let started = Instant::now();
        let deadline = problem
            .settings
            .monitor_after(problem.seconds_examining)
            .deadline;
        let selector = problem.selector(&deadline)?;
        let spent = problem.seconds_examining + started.elapsed().as_secs_f64();
        Ok(Self {
            problem,
            selector,
            started,
            spent,
        })
    }

    /// Stays where it is, for a `problem` that differs only in the bounds of its samples.
    pub fn move_to(&mut self, problem: &'a Problem) -> Result<()> {
        let norm = self.selector.facets.pool.norm;
        self.problem = problem;
        self.selector
            .move_to(problem.facets(norm, &BTreeSet::new())?)
    }

    /// Makes the solve part of a search that has `started` earlier, and shares its time limit.
    pub fn count_from(&mut self, started: Instant) {
        self.started = started;
        self.spent = self.problem.seconds_examining + started.elapsed().as_secs_f64();
    }

    /// `settings` may differ from the problem's own in ρ, M and the samples to discard.
    pub fn solve(mut self, settings: &Settings, options: SolveOptions) -> Result<Solved> {
        let point = self.checked_point(settings, options)?;
        let problem = self.problem;
        point.into_solved(problem, settings, options, |found, monitor| {
            let has_sets = problem.is_uncertain() && settings.is_certified;
            has_sets.then(|| self.confirm(found, monitor))
        })
    }

    /// The first half of a solve: the equilibrium, and the independent check.
    pub fn checked_point(&mut self, settings: &Settings, options: SolveOptions) -> Result<Point> {
        let problem = self.problem;
        let mut monitor = settings.monitor_after(self.spent);
        let second_order = settings.second_order_monitor(&monitor);
        if options.trace {
            monitor.trace(problem.samples.space);
        }

        settings.control.begin(Stage::Solving)?;
        let mut candidate = self
            .find_equilibrium(settings, options, &mut monitor)
            .map_err(|error| match error.is_not_converged() {
                true => monitor.deadline.true_cause(error),
                false => error,
            })?;
        let mut own_facets =
            self.facets_in_own_norm(settings, &mut candidate.multipliers, &monitor)?;
        let facets = own_facets.as_mut().unwrap_or(&mut self.selector.facets);
        facets.pool.stop_at(&monitor.deadline);
        let checked = check(problem, settings, &candidate, facets)?;
        Ok(Point {
            candidate,
            checked,
            hint: self.selector.solver().hint(),
            monitor,
            second_order,
            started: self.started,
            seconds_solving: self.started.elapsed().as_secs_f64(),
            facets: own_facets.unwrap_or_else(|| self.selector.facets.clone()),
        })
    }

    fn find_equilibrium(
        &mut self,
        settings: &Settings,
        options: SolveOptions,
        monitor: &mut Monitor,
    ) -> Result<Candidate> {
        match settings.method {
            Method::Auto => self.by_second_order_steps(settings, options, monitor),
            Method::PrimalDual => self.by_algorithm_one(settings, options, monitor),
        }
    }

    fn by_second_order_steps(
        &mut self,
        settings: &Settings,
        options: SolveOptions,
        monitor: &mut Monitor,
    ) -> Result<Candidate> {
        let run = self.run(settings, options.advice, monitor)?;
        let solver = self.selector.solver();
        Ok(Candidate {
            x: Floats::copy_of(solver.decisions()),
            multipliers: run.selected.solution.multipliers.clone(),
            run,
            solver: SolverRecord::new(Method::Auto, solver, monitor.iterations),
            warnings: Vec::new(),
        })
    }

    /// The second-order solver runs first, to prove infeasibility or break a tie.
    fn by_algorithm_one(
        &mut self,
        settings: &Settings,
        options: SolveOptions,
        monitor: &mut Monitor,
    ) -> Result<Candidate> {
        let run = self.run(
            settings,
            options.advice,
            &mut monitor.without_iteration_limit(),
        )?;
        let goal = self.problem.goal(settings);
        let iteration = AlgorithmOne::new(&mut self.selector, goal, &run, &settings.steps)?;
        let mut iterated = iteration.run(settings.tolerance, monitor)?;
        if self.selector.solver().takes_least_norm() {
            iterated.move_to_least_norm(&self.selector, &run);
        }
        Ok(Candidate {
            run,
            x: iterated.x.into(),
            multipliers: iterated.multipliers,
            solver: SolverRecord::new(
                Method::PrimalDual,
                self.selector.solver(),
                monitor.iterations,
            ),
            warnings: iterated.warnings,
        })
    }

    /// Chooses the samples to discard and the facets to relax, or says why that is infeasible.
    fn run(&mut self, settings: &Settings, advice: bool, monitor: &mut Monitor) -> Result<Run> {
        match self.selector.run(self.problem.goal(settings), monitor)? {
            Outcome::Solved(run) => Ok(run),
            Outcome::Infeasible(conflict) => {
                let error = diagnose(
                    self.problem,
                    settings,
                    &mut self.selector,
                    conflict,
                    advice,
                    monitor.deadline.at,
                );
                // Advice that was cut short is not given.
                settings.control.check()?;
                Err(error)
            }
        }
    }

    /// Under the paper's tightening the solver's rows are scaled for the sphere. The check needs
    /// rows and `multipliers` that are scaled for the ball. None when the two norms are one.
    fn facets_in_own_norm(
        &self,
        settings: &Settings,
        multipliers: &mut [Multiplier],
        monitor: &Monitor,
    ) -> Result<Option<Facets>> {
        let solver_norm = self.problem.goal(settings).ball.norm;
        if solver_norm == settings.norm {
            return Ok(None);
        }
        for multiplier in multipliers {
            if let Some(id) = multiplier.constraint.sampled() {
                let row = Row::of(&self.problem.samples, id, solver_norm)?;
                multiplier.value *= settings.norm.dual().of(row.half.normal.values());
            }
        }
        self.problem
            .facets_until(settings.norm, self.selector.discarded(), &monitor.deadline)
            .map(Some)
    }

    fn confirm(self, found: &Found, monitor: &Monitor) -> Result<(SampleSets, Monotonicity)> {
        let mut tie_breakers = BTreeSet::new();
        if found.run.selected.tie {
            tie_breakers.extend(self.selector.deciding_rows.iter().map(|id| id.sample));
        }
        // The warm solver goes, so that a large game's memory is not taken twice.
        found.confirmed_sets(self.selector.into_facets(), tie_breakers, monitor)
    }

    /// Solves the game with nothing tightened, and stays there. Returns its social cost, or else
    /// its potential.
    pub fn move_to_untightened(&mut self) -> Result<Option<f64>> {
        let settings = Settings {
            relaxed: Relaxation::All,
            rho: 0.0,
            discard: 0,
            ..self.problem.settings.clone()
        };
        self.run(
            &settings,
            false,
            &mut settings.monitor().without_iteration_limit(),
        )?;
        let game = &self.problem.game;
        let x = self.selector.solver().decisions();
        Ok(game.social_cost(x).or_else(|| game.potential(x)))
    }

    /// The paper's bounds on τ, beside the steps that Algorithm 1 would take.
    pub fn step_report(mut self) -> Result<StepReport> {
        let settings = &self.problem.settings;
        let run = self.run(
            settings,
            true,
            &mut settings.monitor().without_iteration_limit(),
        )?;
        let goal = self.problem.goal(settings);
        AlgorithmOne::new(&mut self.selector, goal, &run, &settings.steps)?.step_report()
    }
}

/// A point that fails the independent check is a failure of the solver.
fn check(
    problem: &Problem,
    settings: &Settings,
    candidate: &Candidate,
    facets: &mut Facets,
) -> Result<Checked> {
    let multipliers = candidate.multipliers.clone();
    match examine(
        problem,
        settings,
        &candidate.x,
        multipliers,
        facets,
        Allowance::NONE,
    ) {
        Err(Error::Check(reason)) => Err(Failure::Rejected { reason }.into_error()),
        outcome => outcome,
    }
}
