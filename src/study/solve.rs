//! One solve: find the equilibrium, check it, and certify its region.

use super::confirm::Found;
use super::diagnose::diagnose;
use super::examine::{Checked, examine};
use super::{
    Congestion, FORMAT, Facet, LimitFigures, LimitsRecord, Method, PRODUCT, Problem, Record,
    Selection, Settings, SolverRecord, Timing, VERSION,
};
use crate::accuracy::Allowance;
use crate::certificate::{BoundInputs, Certificates, Quoted, SampleSets, too_few_samples};
use crate::control::{Deadline, Stage};
use crate::error::{Error, Result};
use crate::linalg::Floats;
use crate::message::{Failure, Warning};
use crate::model::Monotonicity;
use crate::region::{Facets, Region, Row};
use crate::selection::{AlgorithmOne, Multiplier, Relaxation, Run, Selector, StepReport};
use crate::solver::{Iterate, Monitor, Outcome};
use std::collections::BTreeSet;
use std::time::Instant;

pub struct Solved {
    pub record: Record,
    pub x: Floats,
    pub region: Region,
    pub limits: Vec<LimitFigures>,
    pub congestion: Congestion,
    pub multipliers: Vec<Multiplier>,
    pub trace: Option<Vec<Iterate>>,
}

/// What to do beyond the solve itself.
#[derive(Clone, Copy, Default)]
pub struct SolveOptions {
    pub trace: bool,
    /// Whether an infeasible scenario is searched for a ρ and an M that would fit.
    pub advice: bool,
    /// Whether a better response is sought, in a game that is not known to be monotone.
    pub responses: bool,
}

/// Where a solve starts. A new one is cold, and a clone of a used one is warm.
#[derive(Clone)]
pub struct Start<'a> {
    problem: &'a Problem,
    selector: Selector<'a>,
    started: Instant,
    /// The seconds of the time limit that went on the game and on this start.
    spent: f64,
}

/// An equilibrium as its solver claims it, before the check.
struct Candidate {
    run: Run,
    x: Floats,
    multipliers: Vec<Multiplier>,
    solver: SolverRecord,
    warnings: Vec<Warning>,
}

/// What is said of a checked point without solving again.
struct Findings {
    facet_list: Vec<Facet>,
    limits: Vec<LimitFigures>,
    /// With the holdout, and no sets of samples yet. None if nothing is uncertain.
    inputs: Option<BoundInputs>,
}

impl Findings {
    fn new(
        found: &Found,
        checked: &Checked,
        mut facets: Facets,
        deadline: &Deadline,
    ) -> Result<Self> {
        let &Found {
            problem, settings, ..
        } = found;
        let mut inputs = problem
            .is_uncertain()
            .then(|| problem.bound_inputs(settings));
        if let Some(inputs) = &mut inputs {
            inputs.holdout = checked.holdout(problem, deadline)?;
        }
        Ok(Self {
            facet_list: checked.facet_list(problem, settings, &mut facets, found.deciding)?,
            limits: checked.limits(problem, found.x, &facets)?,
            inputs,
        })
    }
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

    /// `settings` may differ from the problem's own in ρ, M and the samples to discard.
    pub fn solve(mut self, settings: &Settings, options: SolveOptions) -> Result<Solved> {
        let problem = self.problem;
        let started = self.started;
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
        let mut checked = check(problem, settings, &candidate, facets)?;
        let seconds_solving = started.elapsed().as_secs_f64();

        settings.control.begin(Stage::Certifying)?;
        let deciding = checked.deciding_rows(&monitor.deadline)?;
        let found = Found {
            problem,
            settings,
            run: &candidate.run,
            outlook: self.selector.solver().outlook(),
            x: &candidate.x,
            region: &checked.region,
            deciding: &deciding,
        };
        let facets = own_facets.unwrap_or_else(|| self.selector.facets.clone());
        let describe = || Findings::new(&found, &checked, facets, &monitor.deadline);
        let confirm = || {
            problem
                .is_uncertain()
                .then(|| self.confirm(&found, &second_order))
        };
        // Under a time limit the findings come first, since there is no result without them.
        let (findings, sets) = if monitor.deadline.at.is_some() {
            (Ok(describe()?), confirm())
        } else {
            let (sets, findings) = rayon::join(confirm, describe);
            (findings, sets)
        };
        let Findings {
            facet_list,
            limits,
            mut inputs,
        } = findings?;
        if let Some((inputs, sets)) = inputs.as_mut().zip(sets) {
            (inputs.sets, inputs.monotonicity) = sets?;
            if inputs.monotonicity != problem.game.monotonicity {
                candidate.warnings.push(Warning::SecondEquilibrium);
            }
            let warnings = certificate_warnings(inputs, &candidate.run, settings);
            candidate.warnings.extend(warnings);
        }

        let monotonicity = inputs
            .as_ref()
            .map_or(problem.game.monotonicity, |inputs| inputs.monotonicity);
        if options.responses && !monotonicity.is_relied_on() {
            checked.seek_better_response(
                problem,
                settings,
                &candidate.x,
                &facet_list,
                &monitor.deadline,
            )?;
            candidate
                .warnings
                .extend(checked.equilibrium.doubt(problem));
        }

        let timing = Timing {
            read: problem.seconds_reading,
            solve: seconds_solving,
            certify: started.elapsed().as_secs_f64() - seconds_solving,
        };
        let mut record = candidate.record(
            problem,
            settings,
            &checked,
            inputs.as_ref(),
            facet_list,
            timing,
        );
        record.limits = LimitsRecord::of(problem, &limits);
        Ok(Solved {
            record,
            x: candidate.x,
            congestion: checked.congestion(problem)?,
            multipliers: checked.multipliers,
            region: checked.region,
            limits,
            trace: monitor.into_trace(),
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

fn certificate_warnings(inputs: &BoundInputs, run: &Run, settings: &Settings) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if run.selected.cut_short {
        let gap = run.selected.gap.unwrap_or(f64::NAN);
        warnings.push(Warning::SearchCutShort { gap });
    } else {
        if inputs.has_support_bound() && inputs.sets.support.is_none() {
            warnings.push(Warning::NoSupport);
        }
        if inputs.sets.compression.is_none() {
            warnings.push(Warning::NoCompression);
        }
    }
    if inputs.preferred() == Quoted::APriori {
        warnings.extend(too_few_samples(
            &inputs.proofs(),
            inputs.samples,
            settings.target,
            settings.beta,
        ));
    }
    warnings
}

impl Candidate {
    /// `inputs` is None when nothing is uncertain.
    fn record(
        &self,
        problem: &Problem,
        settings: &Settings,
        checked: &Checked,
        inputs: Option<&BoundInputs>,
        facets: Vec<Facet>,
        timing: Timing,
    ) -> Record {
        let mut warnings = problem.warnings.clone();
        warnings.extend(self.warnings.iter().cloned());
        let certificates = inputs.map(|inputs| inputs.certify(settings.beta, settings.target));
        let refuted = certificates
            .as_ref()
            .and_then(Certificates::doubt_from_holdout);
        warnings.extend(refuted);
        let selection = Selection {
            rule: settings.rule,
            tie: self.run.selected.tie,
            gap: self.run.selected.gap,
            discard: settings.discard,
        };
        Record {
            format: FORMAT,
            product: PRODUCT.into(),
            version: VERSION.into(),
            equilibrium: checked.equilibrium.clone(),
            region: inputs.map(|inputs| checked.region_record(problem, settings, inputs, &facets)),
            selection: inputs.map(|_| selection),
            certificates,
            best_effort: None,
            totals: None,
            limits: None,
            warnings: Warning::texts(&warnings),
            typed_warnings: warnings,
            timing,
            solver: self.solver.clone(),
            deterministic: problem.active_rows(&checked.multipliers),
            facets,
            discarded: checked.discarded_samples(problem),
            provenance: problem.provenance.clone(),
            corrections: Vec::new(),
        }
    }
}
