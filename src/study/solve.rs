//! One solve: select, check, certify.

use super::diagnose::diagnose;
use super::examine::{FoundBy, examine};
use super::{
    FORMAT, Method, PRODUCT, Problem, Record, Selection, Settings, SolverRecord, Timing, VERSION,
};
use crate::certificate::{Grounds, compress, too_few_samples};
use crate::error::{Error, Result};
use crate::game::Scales;
use crate::linalg::Floats;
use crate::region::{Facets, Region, Row, RowPool};
use crate::selection::{AlgorithmOne, Origin, Pull, Selected, Selector};
use crate::solver::{Iterate, Solver, StepBounds, Watch};
use crate::text::short;
use std::time::Instant;

pub struct Solved {
    pub record: Record,
    pub x: Floats,
    pub region: Region,
    pub trace: Option<Vec<Iterate>>,
}

/// A solver and what is known of the rows. A clone of a used one is a warm start.
#[derive(Clone)]
pub struct Workbench<'a> {
    problem: &'a Problem,
    solver: Solver<'a>,
    facets: Facets,
    carried: Vec<Row>,
    started: Instant,
}

/// What to do beyond the solve itself.
#[derive(Clone, Copy, Default)]
pub struct Extras {
    pub trace: bool,
    /// Whether an infeasible scenario is searched for a ρ and an M that would fit.
    pub advice: bool,
}

pub fn solve(problem: &Problem, trace: bool) -> Result<Solved> {
    Workbench::new(problem)?.solve(
        &problem.settings,
        Extras {
            trace,
            advice: true,
        },
    )
}

/// The paper's bounds on τ, the τ and ζ that Algorithm 1 would use, and a warning if they freeze it.
pub fn step_bounds(problem: &Problem) -> Result<(StepBounds, [f64; 2], Option<String>)> {
    let settings = &problem.settings;
    let Workbench {
        mut solver, facets, ..
    } = Workbench::new(problem)?;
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
        &mut Watch::new(settings.watch().deadline, None),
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
    watch: &mut Watch,
    advice: bool,
) -> Result<Selected> {
    selector
        .select(problem.goal(settings), watch)?
        .map_err(|conflict| {
            Error::Infeasible(diagnose(problem, settings, selector, conflict, advice))
        })
}

impl<'a> Workbench<'a> {
    pub fn new(problem: &'a Problem) -> Result<Self> {
        let started = Instant::now();
        let facets = Facets::new(RowPool::new(
            &problem.samples,
            &problem.game,
            problem.goal(&problem.settings).ball.norm,
        )?);
        Ok(Self {
            problem,
            solver: Solver::new(&problem.game, problem.samples.dimension)?,
            facets,
            carried: Vec::new(),
            started,
        })
    }

    /// Solves the game with nothing tightened, stays there, and returns its social cost and potential.
    pub fn untightened(&mut self) -> Result<[Option<f64>; 2]> {
        let problem = self.problem;
        let game = &*self.problem.game;
        let settings = Settings {
            relaxed: None,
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
            &mut Watch::new(settings.watch().deadline, None),
            false,
        )?;
        self.facets = selector.facets;
        self.carried = selector.carried;
        Ok([
            game.social_cost(self.solver.decisions()),
            game.potential(self.solver.decisions()),
        ])
    }

    /// `settings` may differ from the problem's own in ρ and M.
    pub fn solve(self, settings: &Settings, extras: Extras) -> Result<Solved> {
        let Self {
            problem,
            mut solver,
            facets,
            carried,
            started,
        } = self;
        let game = &*problem.game;
        let samples = &problem.samples;
        let goal = problem.goal(settings);
        let ball = problem.ball(settings);
        let mut algorithm = solver.name();
        let mut selector = Selector::new(game, &problem.deterministic.rows, &mut solver, facets);
        selector.carried = carried;
        let mut watch = settings.watch();
        let mut warnings = problem.warnings.clone();
        let second_order = Watch::new(
            watch.deadline,
            settings
                .max_iterations
                .filter(|_| settings.method == Method::Auto),
        );
        if extras.trace {
            watch.trace(samples.dimension);
        }
        let (selected, x, pulls) = if settings.method == Method::Auto {
            let selected = select(problem, settings, &mut selector, &mut watch, extras.advice)?;
            let pulls = selected.point.pulls.clone();
            (
                selected,
                Floats::copy_of(selector.solver.decisions()),
                pulls,
            )
        } else {
            let selected = select(
                problem,
                settings,
                &mut selector,
                &mut second_order.aside(),
                extras.advice,
            )?;
            let iterated =
                AlgorithmOne::new(&mut selector, goal, &selected.point, &settings.steps)?
                    .run(settings.tolerance, &mut watch)?;
            warnings.extend(iterated.warnings);
            algorithm = "primal-dual";
            (selected, iterated.x.into(), iterated.pulls)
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
        let pulls = if own_norm.is_some() {
            in_own_norm(problem, settings, pulls)?
        } else {
            pulls
        };
        let facets = own_norm.as_mut().unwrap_or(&mut selector.facets);
        let checked =
            examine(problem, settings, &x, pulls, facets, FoundBy::ThisRelease).map_err(|error| match error {
                Error::Check(reason) => Error::NotConverged(format!(
                    "the solver's point did not pass the independent check, so there is no certificate: {reason}. The \
                 scenario may be badly scaled or nearly infeasible, or solver.tolerance too small"
                )),
                other => other,
            })?;
        let seconds_solving = started.elapsed().as_secs_f64();

        let (facet_list, mut deciding) = checked.facet_list(problem, settings, facets)?;
        let mut grounds = problem.is_uncertain().then(|| problem.grounds(settings));
        if let Some(grounds) = &mut grounds {
            if selected.tie {
                deciding.extend(selector.evidence.iter().map(|id| id.sample));
            }
            let scales =
                Scales::new(game, &x).under(problem.deterministic.rows.iter(), ball.radius);
            let z = &checked.region.centre;
            let kept = if selected.cut_short {
                None
            } else {
                compress(&mut selector, goal, z, &scales, deciding, &second_order)?
            };
            grounds.compression = kept.map(|kept| {
                kept.into_iter()
                    .map(|position| samples.number(position))
                    .collect()
            });
            grounds.holdout = checked.holdout(problem)?;
            warnings.extend(cautions(grounds, &selected, settings));
        }
        let record = Record {
            format: FORMAT,
            product: PRODUCT.into(),
            version: VERSION.into(),
            equilibrium: checked.equilibrium.clone(),
            region: grounds
                .as_ref()
                .map(|grounds| checked.region_record(problem, settings, grounds, &facet_list)),
            selection: grounds.as_ref().map(|_| Selection {
                rule: settings.rule,
                tie: selected.tie,
                gap: selected.gap,
            }),
            certificates: grounds.map(|grounds| grounds.certify(settings.beta, settings.target)),
            warnings,
            timing: Timing {
                read: problem.seconds_reading,
                solve: seconds_solving,
                certify: started.elapsed().as_secs_f64() - seconds_solving,
            },
            solver: SolverRecord {
                method: settings.method,
                algorithm: algorithm.into(),
                iterations: watch.iterations,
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
            trace: watch.into_trace(),
        })
    }
}

/// Multipliers of rows scaled for the sphere, as those of rows scaled for the ball.
fn in_own_norm(problem: &Problem, settings: &Settings, mut pulls: Vec<Pull>) -> Result<Vec<Pull>> {
    for pull in &mut pulls {
        if let Origin::Sampled(id) = pull.on {
            pull.multiplier *= settings.norm.dual().of(&Row::of(
                &problem.samples,
                id,
                problem.goal(settings).ball.norm,
            )?
            .half
            .normal);
        }
    }
    Ok(pulls)
}

fn cautions(grounds: &Grounds, selected: &Selected, settings: &Settings) -> Vec<String> {
    let mut cautions = Vec::new();
    if selected.cut_short {
        let gap = short(selected.gap.unwrap_or(f64::NAN));
        cautions.push(format!(
            "the search for the optimal selection stopped at its limit, within {gap} of the least potential, so there \
             is no a posteriori certificate. Set solver.time_limit higher to go on."
        ));
    } else if grounds.compression.is_none() {
        cautions.push(
            "no compression set gave the same point when solved again, so there is no a posteriori certificate. A \
             smaller solver.tolerance or a longer solver.time_limit may help."
                .into(),
        );
    }
    cautions.extend(too_few_samples(
        &grounds.proofs(),
        grounds.samples,
        settings.target,
        settings.beta,
    ));
    cautions
}
