//! A scenario, built in code or read from TOML. Both fill in the same keys, so both are checked
//! alike.

use super::{Batteries, Constraint, Game, Horizon, Overrides, Result, Values, Vehicles};
use crate::certificate::Quoted;
use crate::control::{Control, Stage};
use crate::error;
use crate::output::summary::Description;
use crate::region::Norm;
use crate::scenario::schema::{RowKeys, ScenarioKeys};
use crate::scenario::spec::{Count, Form, Relaxed, Spec, WrittenNorm};
use crate::scenario::{self, Document, Files, GIVEN_TABLE, LoadedScenario, Occasion, Stops};
use crate::study::{self, Method, Rule};
use serde_json::json;
use std::path::Path;
use std::time::Duration;

/// A game, its constraints and the region to certify. Mistakes are reported by the call that
/// uses it, such as [`Scenario::solve`]. Calls run on rayon's current thread pool.
///
/// ```
/// use gne_robust::{Constraint, Game, Norm, Scenario, Values};
///
/// // 50 agents who would each like 1.0, under a cap on their mean that was observed 200 times.
/// let caps = (0..200).map(|k| [0.8 + 0.001 * f64::from(k * 37 % 200)]);
/// let solution = Scenario::new(Game::wardrop(50, 1, 1.0, -1.0))
///     .bounds(0.0, 2.0)
///     .constraint(Constraint::on_aggregate().upper(Values::samples(caps)))
///     .ball(5.0, Norm::One)
///     .solve()?;
/// // The mean keeps rho / N = 0.1 below the tightest cap.
/// assert!((solution.decision(0)[0] - 0.7).abs() < 1e-9);
/// assert!(solution.record().certificates.as_ref().unwrap().epsilon().unwrap() < 0.07);
/// # Ok::<(), gne_robust::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Scenario {
    pub(super) keys: ScenarioKeys,
    pub(super) document: Document,
    pub(super) control: Control,
}

impl Scenario {
    /// A scenario with no bounds and no constraints yet.
    pub fn new(game: Game) -> Self {
        let keys = ScenarioKeys {
            format: study::FORMAT,
            game: game.0,
            ..Default::default()
        };
        Self::of_keys(keys, Document::default())
    }

    /// Reads a scenario file. Its data files are read when it is solved.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_file_with(path, &Overrides::new())
    }

    /// Reads a scenario file, with some of its keys set or replaced.
    pub fn from_file_with(path: impl AsRef<Path>, overrides: &Overrides) -> Result<Self> {
        let mut document = Document::read(path.as_ref())?;
        overrides.apply(&mut document)?;
        Self::of_document(document)
    }

    /// Reads a scenario from text. Its paths start from the current folder.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::of_document(Document::parse(text, None)?)
    }

    fn of_document(document: Document) -> Result<Self> {
        Ok(Self::of_keys(document.scenario()?, document))
    }

    pub(crate) fn of_keys(keys: ScenarioKeys, document: Document) -> Self {
        Self {
            keys,
            document,
            control: Control::default(),
        }
    }

    fn with(mut self, change: impl FnOnce(&mut ScenarioKeys)) -> Self {
        change(&mut self.keys);
        self
    }

    /// The same scenario with some of its keys set or replaced, however it was made.
    pub fn with_overrides(&self, overrides: &Overrides) -> Result<Self> {
        Ok(self.overridden(overrides)?)
    }

    pub(super) fn overridden(&self, overrides: &Overrides) -> error::Result<Self> {
        // No tree of keys can hold samples that were given in code, so a name stands in for them.
        let stand_in = Spec::Form(Box::new(Form {
            samples: Some(GIVEN_TABLE.into()),
            ..Form::default()
        }));
        let mut keys = self.keys.clone();
        let given = keys.constraint_values_mut().map(|value| {
            value
                .as_mut()
                .filter(|spec| matches!(spec, Spec::Given(_)))
                .map(|spec| std::mem::replace(spec, stand_in.clone()))
        });
        let given: Vec<Option<Spec>> = given.collect();

        let mut document = self.document.with_keys(&keys);
        overrides.apply(&mut document)?;
        let mut keys = match &keys.game.custom {
            Some(gradient) => document.scenario_with(gradient.clone())?,
            None => document.scenario()?,
        };
        for (value, given) in keys.constraint_values_mut().zip(given) {
            if given.is_some() && json!(value) == json!(stand_in) {
                *value = given;
            }
        }
        Ok(Self::of_keys(keys, document).control(self.control.clone()))
    }

    /// The day whose steps are the entries of a decision.
    pub fn horizon(self, horizon: Horizon) -> Self {
        self.with(|keys| keys.horizon = Some(horizon.0))
    }

    /// Charging sessions as the first agents. They need a [horizon](Self::horizon) and
    /// [`Game::at_price`], and no [bounds](Self::bounds).
    pub fn vehicles(self, vehicles: Vehicles) -> Self {
        self.with(|keys| keys.vehicles = Some(vehicles.0))
    }

    /// The same for batteries, which come after the vehicles.
    pub fn batteries(self, batteries: Batteries) -> Self {
        self.with(|keys| keys.batteries = Some(batteries.0))
    }

    /// Each agent's box: `local.lower` and `local.upper`.
    pub fn bounds(self, lower: impl Into<Values>, upper: impl Into<Values>) -> Self {
        self.with(|keys| {
            keys.local.lower = Some(lower.into().0);
            keys.local.upper = Some(upper.into().0);
        })
    }

    /// What each agent's entries sum to: `local.total`.
    pub fn totals(self, totals: impl Into<Values>) -> Self {
        self.with(|keys| keys.local.total = Some(totals.into().0))
    }

    /// Adds lower ≤ A x_i ≤ upper to every agent's own set. A side may be infinite. An array
    /// with three axes holds an A for each agent.
    pub fn local_rows(
        self,
        matrix: impl Into<Values>,
        lower: impl Into<Values>,
        upper: impl Into<Values>,
    ) -> Self {
        self.with(|keys| {
            keys.local.rows.push(RowKeys {
                matrix: matrix.into().0,
                lower: Some(lower.into().0),
                upper: Some(upper.into().0),
                agents: None,
                per_agent: None,
            })
        })
    }

    /// Adds a block of coupling constraints.
    pub fn constraint(self, constraint: Constraint) -> Self {
        self.with(|keys| keys.constraints.push(constraint.0))
    }

    /// The ball of deviations: its radius on the whole of x, and its norm.
    pub fn ball(self, rho: f64, norm: Norm) -> Self {
        self.with(|keys| {
            keys.region.rho = Some(rho);
            keys.region.norm = WrittenNorm(norm);
        })
    }

    /// M, the most facets that the ball may cross: a number, a [`Relaxation`](crate::Relaxation),
    /// or `None` for "all". The default is 0.
    pub fn relax(self, most: impl Into<Option<usize>>) -> Self {
        self.with(|keys| keys.region.relaxed = Relaxed(most.into().into()))
    }

    /// How the relaxed facets are chosen.
    pub fn selection(self, rule: Rule) -> Self {
        self.with(|keys| keys.region.selection = rule)
    }

    /// Leaves out up to this many samples, those that cost most: `samples.discard`. The support
    /// certificate allows for them.
    pub fn discard(self, samples: usize) -> Self {
        self.with(|keys| keys.samples.discard = Some(Count(samples as u64)))
    }

    /// The solver.
    pub fn method(self, method: Method) -> Self {
        self.with(|keys| keys.solver.method = Some(method))
    }

    /// The largest scaled residual that the independent check accepts: `solver.tolerance`.
    pub fn tolerance(self, tolerance: f64) -> Self {
        self.with(|keys| keys.solver.tolerance = tolerance)
    }

    /// The most iterations for one convex problem: `solver.max_iterations`.
    pub fn max_iterations(self, most: usize) -> Self {
        self.with(|keys| keys.solver.max_iterations = Some(Count(most as u64)))
    }

    /// How long one solve may take: `solver.time_limit`.
    pub fn time_limit(self, limit: Duration) -> Self {
        self.with(|keys| keys.solver.time_limit = Some(limit.as_secs_f64()))
    }

    /// The chance that a certificate fails. The default is 1e-6.
    pub fn beta(self, beta: f64) -> Self {
        self.with(|keys| keys.certificate.beta = beta)
    }

    /// Which bound to quote: `certificate.method`. Choose it before seeing the samples.
    pub fn quote(self, bound: Quoted) -> Self {
        self.with(|keys| keys.certificate.method = Some(bound.into()))
    }

    /// Sets the limits so that they meet this risk: `certificate.method = "calibrated"`.
    pub fn calibrate(self, epsilon: f64) -> Self {
        self.quote(Quoted::Calibrated).target(epsilon)
    }

    /// Sets this many samples aside for the holdout certificate.
    pub fn holdout(self, samples: usize) -> Self {
        self.with(|keys| keys.samples.holdout = Some(Count(samples as u64)))
    }

    /// K: how many samples are drawn, or how many of the given ones are used. The default is all
    /// that are given.
    pub fn samples(self, count: usize) -> Self {
        self.with(|keys| keys.samples.count = Some(Count(count as u64)))
    }

    /// Keeps only the latest so many of the given samples: `samples.last`.
    pub fn last(self, count: usize) -> Self {
        self.with(|keys| keys.samples.last = Some(Count(count as u64)))
    }

    /// The seed of all draws, and of the choice of the holdout.
    pub fn seed(self, seed: u64) -> Self {
        self.with(|keys| keys.samples.seed = seed)
    }

    /// A target risk: `certificate.epsilon`.
    pub fn target(self, epsilon: f64) -> Self {
        self.with(|keys| keys.certificate.epsilon = Some(epsilon))
    }

    /// Lets `control` hear the progress of each call, and cancel it.
    pub fn control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// Says what the scenario is understood to mean, without solving it: `gne-robust check`.
    pub fn describe(&self) -> Result<Description> {
        Ok(Description::of(&self.load()?))
    }

    /// Reads the data files, and checks every key.
    pub(super) fn load(&self) -> error::Result<LoadedScenario> {
        self.control.begin(Stage::Reading)?;
        self.load_keys(&self.keys, &self.files())
    }

    pub(super) fn files(&self) -> Files {
        Files::new(self.document.folder()).with_given(self.document.tables().clone())
    }

    /// The same for a variant of its keys. `files` keeps the tables for the next one.
    pub(super) fn load_keys(
        &self,
        keys: &ScenarioKeys,
        files: &Files,
    ) -> error::Result<LoadedScenario> {
        self.build(keys, files, false, Occasion::Solve)
    }

    /// The same as [`Self::load`], under the time limit of the solve that follows.
    pub(super) fn load_to_solve(&self) -> error::Result<LoadedScenario> {
        self.control.begin(Stage::Reading)?;
        self.build(&self.keys, &self.files(), true, Occasion::Solve)
    }

    pub(super) fn build(
        &self,
        keys: &ScenarioKeys,
        files: &Files,
        is_timed: bool,
        occasion: Occasion,
    ) -> error::Result<LoadedScenario> {
        let stops = Stops {
            control: self.control.clone(),
            is_timed,
        };
        scenario::build(keys, &self.document, files, &stops, occasion)
    }
}
