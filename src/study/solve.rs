//! One solve: select, check, certify.

use super::diagnose::diagnose;
use super::examine::{FoundBy, examine};
use super::{
    FORMAT, Method, PRODUCT, Problem, Record, Selection, Settings, SolverRecord, Timing, VERSION,
};
use crate::certificate::{BoundInputs, compress, too_few_samples};
use crate::error::{Error, Result};
use crate::game::Scales;
use crate::linalg::Floats;
use crate::message::Failure;
use crate::message::Warning;
use crate::region::{Facets, Region, Row, RowPool};
use crate::selection::Relaxation;
use crate::selection::{AlgorithmOne, Multiplier, Selected, Selector};
use crate::solver::ConstraintId;
use crate::solver::{Iterate, Monitor, Solver, StepBounds};
use std::time::Instant;

pub struct Solved {
    pub record: Record,
    pub x: Floats,
    pub region: Region,
    pub trace: Option<Vec<Iterate>>,
}

/// A solver and what is known of the rows. A clone of a used one is a warm start.
#[derive(Clone)]
pub struct WarmStart<'a> {
    problem: &'a Problem,
    solver: Solver<'a>,
    facets: Facets,
    working_rows: Vec<Row>,
    started: Instant,
}

/// What to do beyond the solve itself.
#[derive(Clone, Copy, Default)]
pub struct SolveOptions {
    pub trace: bool,
    /// Whether an infeasible scenario is searched for a ρ and an M that would fit.
    pub advice: bool,
}

pub fn solve(problem: &Problem, trace: bool) -> Result<Solved> {
    WarmStart::new(problem)?.solve(
        &problem.settings,
        SolveOptions {
            trace,
            advice: true,
        },
    )
}

/// The paper's bounds on τ, the τ and ζ that Algorithm 1 would use, and a warning if they freeze it.
pub fn step_bounds(problem: &Problem) -> Result<(StepBounds, [f64; 2], Option<Warning>)> {
    let settings = &problem.settings;
    let WarmStart {
        mut solver, facets, ..
    } = WarmStart::new(problem)?;
    let mut selector = Selector::new(
        &problem.game,
        &problem.deterministic.rows,
        &mut solver,
        facets,
    );
    let selected = select(
        problem,
        settings,
        &mut selector,
        &mut Monitor::new(settings.monitor().deadline, None),
        true,
    )?;
    AlgorithmOne::new(
        &mut selector,
        problem.goal(settings),
        &selected.point,
        &settings.steps,
    )?
    .step_bounds()
}

fn select(
    problem: &Problem,
    settings: &Settings,
    selector: &mut Selector,
    monitor: &mut Monitor,
    advice: bool,
) -> Result<Selected> {
    selector
        .select(problem.goal(settings), monitor)?
        .map_err(|conflict| {
            Error::Infeasible(diagnose(problem, settings, selector, conflict, advice))
        })
}

impl<'a> WarmStart<'a> {
    pub fn new(problem: &'a Problem) -> Result<Self> {
        let started = Instant::now();
        let facets = Facets::new(RowPool::new(
            &problem.samples,
            &problem.game,
            problem.goal(&problem.settings).ball.norm,
        )?);
        Ok(Self {
            problem,
            solver: Solver::new(&problem.game, problem.samples.space)?,
            facets,
            working_rows: Vec::new(),
            started,
        })
    }

    /// Solves the game with nothing tightened, stays there, and returns its social cost and potential.
    pub fn untightened(&mut self) -> Result<[Option<f64>; 2]> {
        let problem = self.problem;
        let game = &*self.problem.game;
        let settings = Settings {
            relaxed: Relaxation::All,
            rho: 0.0,
            ..problem.settings.clone()
        };
        let mut selector = Selector::new(
            game,
            &problem.deterministic.rows,
            &mut self.solver,
            self.facets.clone(),
        );
        select(
            problem,
            &settings,
            &mut selector,
            &mut Monitor::new(settings.monitor().deadline, None),
            false,
        )?;
        self.facets = selector.facets;
        self.working_rows = selector.working_rows;
        Ok([
            game.social_cost(self.solver.decisions()),
            game.potential(self.solver.decisions()),
        ])
    }

    /// `settings` may differ from the problem's own in ρ and M.
    pub fn solve(self, settings: &Settings, options: SolveOptions) -> Result<Solved> {
        let Self {
            problem,
            mut solver,
            facets,
            working_rows,
            started,
        } = self;
        let game = &*problem.game;
        let samples = &problem.samples;
        let goal = problem.goal(settings);
        let ball = problem.ball(settings);
        let mut algorithm = solver.name();
        let mut selector = Selector::new(game, &problem.deterministic.rows, &mut solver, facets);
        selector.working_rows = working_rows;
        let mut monitor = settings.monitor();
        let mut warnings = problem.warnings.clone();
        let second_order = Monitor::new(
            monitor.deadline,
            settings
                .max_iterations
                .filter(|_| settings.method == Method::Auto),
        );
        if options.trace {
            monitor.trace(samples.space);
        }
        let (selected, x, multipliers) = if settings.method == Method::Auto {
            let selected = select(
                problem,
                settings,
                &mut selector,
                &mut monitor,
                options.advice,
            )?;
            let multipliers = selected.point.multipliers.clone();
            (
                selected,
                Floats::copy_of(selector.solver.decisions()),
                multipliers,
            )
        } else {
            let selected = select(
                problem,
                settings,
                &mut selector,
                &mut second_order.untraced(),
                options.advice,
            )?;
            let iterated =
                AlgorithmOne::new(&mut selector, goal, &selected.point, &settings.steps)?
                    .run(settings.tolerance, &mut monitor)?;
            warnings.extend(iterated.warnings.iter().map(Warning::to_string));
            algorithm = "primal-dual";
            (selected, iterated.x.into(), iterated.multipliers)
        };

        let mut own_norm = if goal.ball.norm == ball.norm {
            None
        } else {
            Some(Facets::new(RowPool::new(
                samples,
                &problem.game,
                ball.norm,
            )?))
        };
        let multipliers = if own_norm.is_some() {
            in_own_norm(problem, settings, multipliers)?
        } else {
            multipliers
        };
        let facets = own_norm.as_mut().unwrap_or(&mut selector.facets);
        let checked = examine(
            problem,
            settings,
            &x,
            multipliers,
            facets,
            FoundBy::ThisRelease,
        )
        .map_err(|error| match error {
            Error::Check(reason) => Failure::Rejected { reason }.into_error(),
            other => other,
        })?;
        let seconds_solving = started.elapsed().as_secs_f64();

        let (facet_list, mut deciding) = checked.facet_list(problem, settings, facets)?;
        let mut bound_inputs = problem
            .is_uncertain()
            .then(|| problem.bound_inputs(settings));
        if let Some(bound_inputs) = &mut bound_inputs {
            if selected.tie {
                deciding.extend(selector.deciding_rows.iter().map(|id| id.sample));
            }
            let scales =
                Scales::new(game, &x).under(problem.deterministic.rows.iter(), ball.radius);
            let z = &checked.region.centre;
            let kept = if selected.cut_short {
                None
            } else {
                compress(&mut selector, goal, z, &scales, deciding, &second_order)?
            };
            bound_inputs.compression = kept.map(|kept| {
                kept.into_iter()
                    .map(|position| samples.number(position))
                    .collect()
            });
            bound_inputs.holdout = checked.holdout(problem)?;
            warnings.extend(
                certificate_warnings(bound_inputs, &selected, settings)
                    .iter()
                    .map(Warning::to_string),
            );
        }
        let record = Record {
            format: FORMAT,
            product: PRODUCT.into(),
            version: VERSION.into(),
            equilibrium: checked.equilibrium.clone(),
            region: bound_inputs.as_ref().map(|bound_inputs| {
                checked.region_record(problem, settings, bound_inputs, &facet_list)
            }),
            selection: bound_inputs.as_ref().map(|_| Selection {
                rule: settings.rule,
                tie: selected.tie,
                gap: selected.gap,
            }),
            certificates: bound_inputs
                .map(|bound_inputs| bound_inputs.certify(settings.beta, settings.target)),
            warnings,
            timing: Timing {
                read: problem.seconds_reading,
                solve: seconds_solving,
                certify: started.elapsed().as_secs_f64() - seconds_solving,
            },
            solver: SolverRecord {
                method: settings.method,
                algorithm: algorithm.into(),
                iterations: monitor.iterations,
            },
            deterministic: checked.active_rows(problem),
            facets: facet_list,
            provenance: problem.provenance.clone(),
            corrections: Vec::new(),
        };
        Ok(Solved {
            record,
            x,
            region: checked.region,
            trace: monitor.into_trace(),
        })
    }
}

/// Multipliers of rows scaled for the sphere, as those of rows scaled for the ball.
fn in_own_norm(
    problem: &Problem,
    settings: &Settings,
    mut multipliers: Vec<Multiplier>,
) -> Result<Vec<Multiplier>> {
    for multiplier in &mut multipliers {
        if let ConstraintId::Sampled(id) = multiplier.constraint {
            multiplier.value *= settings.norm.dual().of(&Row::of(
                &problem.samples,
                id,
                problem.goal(settings).ball.norm,
            )?
            .half
            .normal);
        }
    }
    Ok(multipliers)
}

fn certificate_warnings(
    inputs: &BoundInputs,
    selected: &Selected,
    settings: &Settings,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if selected.cut_short {
        warnings.push(Warning::SearchCutShort {
            gap: selected.gap.unwrap_or(f64::NAN),
        });
    } else if inputs.compression.is_none() {
        warnings.push(Warning::NoCompression);
    }
    warnings.extend(too_few_samples(
        &inputs.proofs(),
        inputs.samples,
        settings.target,
        settings.beta,
    ));
    warnings
}
