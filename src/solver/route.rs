//! Which engine runs when, and what follows if it fails. `docs/architecture.md` has this as a table.

use super::affine::{Dense, Proximal, Sparse};
use super::budget::WorkBudget;
use super::conflict::dense_proof;
use super::newton::Newton;
use super::population::{GroupPrices, Population};
use super::unbounded::{needs_rows_to_be_bounded, require_bounded};
use super::{ConvexOutcome, Coupling, Monitor, Outcome};
use crate::error::{Error, Result, out_of_precision};
use crate::linalg::FLAT;
use crate::message::Failure;
use crate::model::{
    Aggregative, Costs, CouplingRow, Game, LARGEST_DENSE, Monotonicity, SMALL_GAME, Space,
    Uniqueness,
};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// From this many entries in x, sparse factors are worth trying: for a game whose x is unique, and
/// for a flat one, which needs the interior-point method anyway.
const WORTH_SPARSE: usize = 400;
const WORTH_SPARSE_IF_FLAT: usize = 128;
/// The active-set method is the quicker once a sparse factorisation takes this fraction of n³
/// multiplications.
const DENSE_ENOUGH: f64 = 0.05;
/// The most nonzeros of an aggregative game that the sparse engine takes, at some 200 bytes each.
const MOST_NONZEROS: usize = 10_000_000;
/// The most joint rows that the population engine takes, since each has a price of its own.
pub const MOST_PRICED_ROWS: usize = 512;
/// The Newton steps that the population engine usually takes, with curvature and without.
const STEPS_IF_CURVED: f64 = 6.0;
const STEPS_IF_FLAT: f64 = 25.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Engine {
    Population,
    Groups,
    Sparse,
    ActiveSet,
    Proximal,
    Newton,
    /// Algorithm 1, which runs after the route.
    PrimalDual,
}

/// Why an engine left a problem to the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Handover {
    SlowProgress,
    IterationLimit,
    DenseFactors,
    Rounding,
}

/// An engine that ran.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct EngineRun {
    pub engine: Engine,
    /// None if it solved its last problem.
    pub handover: Option<Handover>,
}

/// Which engine suited an earlier solve of the same game.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum EngineHint {
    #[default]
    Unknown,
    /// The sparse engine took over, so the population engine is not tried before it.
    SuitsSparse,
}

/// An engine that has not started yet, with its limits.
#[derive(Clone, Copy)]
enum Planned<'a> {
    Population(&'a Aggregative, WorkBudget),
    Groups(&'a Aggregative),
    Sparse { most_work: f64 },
    ActiveSet,
    Proximal,
    Newton,
}

/// The sparse engine, however much its factors fill in.
const SPARSE: Planned = Planned::Sparse {
    most_work: f64::INFINITY,
};

impl Planned<'_> {
    fn engine(self) -> Engine {
        match self {
            Self::Population(..) => Engine::Population,
            Self::Groups(_) => Engine::Groups,
            Self::Sparse { .. } => Engine::Sparse,
            Self::ActiveSet => Engine::ActiveSet,
            Self::Proximal => Engine::Proximal,
            Self::Newton => Engine::Newton,
        }
    }
}

/// The engines for a game under these rows, in order.
fn plan<'a>(game: &'a Game, coupling: &dyn Coupling, hint: EngineHint) -> Vec<Planned<'a>> {
    let layout = game.layout();
    let is_joint = |space: Space| !layout.map(space).is_one_group();
    let is_small = layout.length() <= SMALL_GAME;
    if coupling.soft_rows().is_some() {
        return plan_for_soft_rows(game);
    }
    let Costs::Aggregative(costs) = &game.costs else {
        return plan_on_x(game);
    };
    // Each sampled joint row would be a price of its own.
    let has_sampled_joint_rows = layout.map(coupling.space()).is_identity();
    if game.uniqueness == Uniqueness::AlongEqualities || (has_sampled_joint_rows && is_small) {
        return plan_on_x(game);
    }

    let spaces = coupling.rows().iter().map(|row| row.space);
    if spaces
        .chain([coupling.space()])
        .max()
        .is_some_and(Space::is_groups)
    {
        return plan_on_groups(game, costs, hint);
    }

    let likely = coupling.likely_rows();
    let joint_rows: Vec<&CouplingRow> = coupling
        .rows()
        .iter()
        .chain(&likely)
        .filter(|row| is_joint(row.space))
        .collect();
    let work = WorkBudget::new(game, costs, &joint_rows);
    let mut engines = Vec::new();
    if suits_sparse(game) {
        let steps = if game.is_flat_in(Space::Joint) {
            STEPS_IF_FLAT
        } else {
            STEPS_IF_CURVED
        };
        if hint == EngineHint::Unknown && work.affords(steps) {
            engines.push(Planned::Population(costs, work));
        }
        engines.push(SPARSE);
    }
    // A row may have two sides.
    if engines.is_empty() || joint_rows.len() <= 2 * MOST_PRICED_ROWS {
        engines.push(Planned::Population(costs, work.unlimited()));
    }
    if is_small {
        engines.extend(dense(game));
    }
    engines
}

/// Whether any engine takes this game under rows on groups.
pub fn has_engine_for_groups(game: &Game) -> bool {
    match &game.costs {
        Costs::Aggregative(costs) => !plan_on_groups(game, costs, EngineHint::Unknown).is_empty(),
        _ => true,
    }
}

/// For an aggregative game whose finest rows are on groups.
fn plan_on_groups<'a>(
    game: &'a Game,
    costs: &'a Aggregative,
    hint: EngineHint,
) -> Vec<Planned<'a>> {
    let mut engines = Vec::new();
    let has_sparse_form = suits_sparse(game);
    if GroupPrices::suits(costs) && (hint == EngineHint::Unknown || !has_sparse_form) {
        engines.push(Planned::Groups(costs));
    }
    if has_sparse_form {
        engines.push(SPARSE);
    }
    let most = if engines.is_empty() {
        LARGEST_DENSE
    } else {
        SMALL_GAME
    };
    if game.layout().length() <= most && costs.priced.is_aggregate() {
        engines.extend(dense(game));
    }
    engines
}

/// Only the groups engine and the sparse engine handle soft rows.
fn plan_for_soft_rows(game: &Game) -> Vec<Planned<'_>> {
    let mut engines = Vec::new();
    if let Costs::Aggregative(costs) = &game.costs {
        engines.push(Planned::Groups(costs));
    }
    engines.extend(suits_sparse(game).then_some(SPARSE));
    engines
}

/// For a game whose agents are not solved one by one.
fn plan_on_x<'a>(game: &Game) -> Vec<Planned<'a>> {
    let length = game.layout().length();
    let has_dense_matrix =
        matches!(&game.costs, Costs::Quadratic(costs) if !costs.matrix.is_sparse());
    let mut engines = Vec::new();
    if suits_sparse(game) {
        if length > LARGEST_DENSE
            || (game.is_flat_in(Space::Joint) && length >= WORTH_SPARSE_IF_FLAT)
        {
            engines.push(SPARSE);
        } else if length >= WORTH_SPARSE && !has_dense_matrix {
            engines.push(Planned::Sparse {
                most_work: DENSE_ENOUGH * (length as f64).powi(3),
            });
        }
    }
    if length <= LARGEST_DENSE {
        engines.extend(dense(game));
    }
    // Proximal steps can converge too slowly on a small flat game whose entries differ widely in size.
    if matches!(engines[..], [Planned::Proximal]) && suits_sparse(game) {
        engines.push(SPARSE);
    }
    engines
}

/// The engines that keep a matrix of the size of x.
fn dense<'a>(game: &Game) -> Vec<Planned<'a>> {
    match (game.is_affine(), game.is_flat_in(Space::Joint)) {
        (true, false) => vec![Planned::ActiveSet, Planned::Proximal],
        (true, true) if game.has_potential() => vec![Planned::Proximal],
        _ => vec![Planned::Newton],
    }
}

/// Whether the game's sparse form is monotone in every direction, and fits in memory.
pub fn suits_sparse(game: &Game) -> bool {
    if matches!(
        game.uniqueness,
        Uniqueness::AlongEqualities | Uniqueness::Unknown
    ) {
        return false;
    }
    match &game.costs {
        Costs::Smooth(_) => false,
        Costs::Quadratic(_) => true,
        Costs::Aggregative(costs) => {
            let is_monotone = match costs.price.curves() {
                Some(_) => !costs.nash && game.monotonicity != Monotonicity::Refuted,
                None => costs.price.pattern().is_semidefinite(FLAT),
            };
            let n = costs.dimension();
            let of_own_effect = if costs.nash && !costs.price.diagonal {
                n
            } else {
                0
            };
            let of_costs = costs.agents.saturating_mul(2 * n + of_own_effect * n);
            is_monotone && of_costs.saturating_add(game.local.own_nonzeros()) <= MOST_NONZEROS
        }
    }
}

#[derive(Clone)]
enum Running<'a> {
    Population(Box<Population<'a>>),
    Groups(Box<GroupPrices<'a>>),
    Sparse(Sparse<'a>),
    ActiveSet(Dense<'a>),
    Proximal(Proximal<'a>),
    Newton(Newton<'a>),
}

/// Finds some equilibrium, and starts each solve from the last. An engine that has taken over keeps
/// the later problems.
#[derive(Clone)]
pub struct Route<'a> {
    game: &'a Game,
    hint: EngineHint,
    /// None before the first solve.
    running: Option<Running<'a>>,
    waiting: VecDeque<Planned<'a>>,
    engine_runs: Vec<EngineRun>,
    /// Whether each solve must look for a ray. None until that is asked.
    may_be_unbounded: Option<bool>,
}

impl<'a> Route<'a> {
    pub fn new(game: &'a Game, hint: EngineHint) -> Self {
        Self {
            game,
            hint,
            running: None,
            waiting: VecDeque::new(),
            engine_runs: Vec::new(),
            may_be_unbounded: None,
        }
    }

    /// Makes the next solve a cold one, from the first engine.
    pub fn restart(&mut self) {
        self.running = None;
        self.note_handover(Handover::Rounding);
    }

    /// The engines that have run, in order.
    pub fn engine_runs(&self) -> &[EngineRun] {
        &self.engine_runs
    }

    /// The engine that holds the last solution.
    fn engine(&self) -> Option<Engine> {
        self.running
            .as_ref()
            .and(self.engine_runs.last())
            .map(|run| run.engine)
    }

    /// The engine that a solve under these rows would begin with.
    pub fn next_engine(&self, coupling: &dyn Coupling) -> Engine {
        let first = || Some(plan(self.game, coupling, self.hint).first()?.engine());
        self.engine().or_else(first).unwrap_or(Engine::Sparse)
    }

    pub fn hint(&self) -> EngineHint {
        match self.engine() {
            Some(Engine::Sparse) => EngineHint::SuitsSparse,
            _ => EngineHint::Unknown,
        }
    }

    /// x of the last solve.
    pub fn decisions(&self) -> &[f64] {
        match &self.running {
            Some(Running::Population(engine)) => engine.decisions(),
            Some(Running::Groups(engine)) => engine.decisions(),
            Some(Running::Sparse(engine)) => &engine.x,
            Some(Running::ActiveSet(engine)) => &engine.x,
            Some(Running::Proximal(engine)) => &engine.x,
            Some(Running::Newton(engine)) => &engine.x,
            None => &[],
        }
    }

    pub fn solve(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        if self.running.is_none() {
            self.waiting = plan(self.game, coupling, self.hint).into();
            self.start_next(monitor)?;
        }
        // Each round uses up an engine.
        loop {
            let error = match self.run_engine(coupling, monitor) {
                Err(error) => monitor.deadline.true_cause(error),
                outcome => return outcome,
            };
            let Some(reason) = Handover::of(&error) else {
                return Err(error);
            };
            // These engines may have failed because the problem is infeasible. Their multipliers
            // only tend towards a proof, so a small game is searched for an exact one.
            if matches!(self.engine(), Some(Engine::Population | Engine::Groups))
                && reason != Handover::SlowProgress
                && coupling.soft_rows().is_none()
                && let Some(rows) = dense_proof(self.game, coupling, monitor)
            {
                return Ok(Outcome::Infeasible(rows));
            }
            let is_users_limit =
                reason == Handover::IterationLimit && monitor.max_iterations.is_some();
            if is_users_limit || self.waiting.is_empty() {
                return Err(error);
            }
            self.note_handover(reason);
            self.start_next(monitor)?;
        }
    }

    fn note_handover(&mut self, reason: Handover) {
        if let Some(run) = self.engine_runs.last_mut() {
            run.handover = Some(reason);
        }
    }

    fn start_next(&mut self, monitor: &Monitor) -> Result<()> {
        let game = self.game;
        // The last engine's memory is freed first.
        self.running = None;
        let next = self.waiting.pop_front().ok_or_else(out_of_precision)?;
        self.engine_runs.push(EngineRun {
            engine: next.engine(),
            handover: None,
        });
        self.running = Some(match next {
            Planned::Population(costs, work) => {
                Running::Population(Box::new(Population::new(game, costs, work)))
            }
            Planned::Groups(costs) => Running::Groups(Box::new(GroupPrices::new(game, costs))),
            Planned::Sparse { most_work } => Running::Sparse(Sparse::new(game, most_work)),
            Planned::ActiveSet => Running::ActiveSet(Dense::of_affine(game, &monitor.deadline)?),
            Planned::Proximal => Running::Proximal(Proximal::new(game)),
            Planned::Newton => Running::Newton(Newton::new(game)),
        });
        Ok(())
    }

    fn run_engine(
        &mut self,
        coupling: &mut dyn Coupling,
        monitor: &mut Monitor,
    ) -> Result<ConvexOutcome> {
        // The others look for a ray themselves, and only when the interior-point method gives cause.
        if matches!(
            self.engine(),
            Some(Engine::Population | Engine::Groups | Engine::Newton)
        ) {
            self.require_bounded(coupling, monitor)?;
        }
        match self.running.as_mut().ok_or_else(out_of_precision)? {
            Running::Population(engine) => engine.solve(coupling, monitor),
            Running::Groups(engine) => engine.solve(coupling, monitor),
            Running::Sparse(engine) => engine.solve(coupling, monitor),
            Running::ActiveSet(engine) => match engine.solve(coupling, monitor)? {
                Outcome::Solved(_) if engine.is_rough() => Err(out_of_precision()),
                outcome => Ok(outcome),
            },
            Running::Proximal(engine) => engine.solve(coupling, monitor),
            Running::Newton(engine) => engine.solve(coupling, monitor),
        }
    }

    fn require_bounded(&mut self, coupling: &mut dyn Coupling, monitor: &Monitor) -> Result<()> {
        if self.may_be_unbounded.is_none() {
            self.may_be_unbounded = Some(needs_rows_to_be_bounded(
                self.game,
                coupling.space(),
                monitor,
            )?);
        }
        if self.may_be_unbounded == Some(true) {
            require_bounded(self.game, coupling, monitor)?;
        }
        Ok(())
    }
}

impl Handover {
    /// None for an error that another engine would meet too.
    fn of(error: &Error) -> Option<Self> {
        match error {
            Error::Failed(Failure::SlowProgress) => Some(Self::SlowProgress),
            Error::Failed(Failure::IterationLimit(_)) => Some(Self::IterationLimit),
            Error::Failed(Failure::DenseFactors) => Some(Self::DenseFactors),
            Error::Failed(Failure::Rounding | Failure::FacetInDoubt) => Some(Self::Rounding),
            _ => None,
        }
    }
}
