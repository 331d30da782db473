//! Turns TOML and data files into a [`Problem`].

mod by_clock;
mod by_name;
mod constraints;
mod dated;
mod days;
mod document;
mod entries;
mod file_keys;
mod files;
pub mod fleet;
pub mod fleet_keys;
mod game;
mod given;
mod groups;
mod held;
mod horizon;
mod laws;
mod limits;
mod local;
mod local_matrix;
pub mod names;
mod on_groups;
mod per_agent;
mod random;
mod sampling;
pub mod schema;
mod settings;
mod site;
pub mod spec;
mod tree;
mod values;
mod zeros;

pub use dated::{Measurements, measured_rows};
pub use days::date_in;
pub use document::Document;
pub use files::Files;
pub use game::describe_counterexample;
pub use given::{GIVEN_TABLE, GivenInCode};
pub use held::{GivenTables, HeldValues};
pub use horizon::{DATE_KEY, Horizon};
pub use site::{Nodes, Site};

use crate::certificate::Quoted;
use crate::control::{Control, Deadline};
use crate::error::{Error, Result};
use crate::message::Warning;
use crate::samples::{Samples, dependence_warnings};
use crate::study::roll::Policy;
use crate::study::{Problem, Provenance, Solved};
use jiff::civil::Date;
use schema::ScenarioKeys;
use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

/// A problem, and where it came from.
pub struct LoadedScenario {
    pub problem: Problem,
    pub site: Site,
    /// Every file that was read, so that none is overwritten.
    pub inputs: Vec<PathBuf>,
    pub given: GivenInCode,
    /// The problem's warnings that are about its data files.
    pub notes_on_files: Vec<String>,
}

/// All that tells one scenario from another.
pub struct ScenarioSource {
    pub provenance: Provenance,
    pub given: GivenInCode,
}

impl LoadedScenario {
    /// Makes its problem the one that was `solved`, if that has a margin in place of the samples.
    pub fn take_margin_of(&mut self, solved: &mut Solved) {
        if let Some(problem) = solved.at_margin.take() {
            self.problem = problem;
        }
    }

    pub fn source(&self) -> ScenarioSource {
        ScenarioSource {
            provenance: Provenance::clone(&self.problem.provenance),
            given: self.given.clone(),
        }
    }
}

/// What a scenario is read for.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub enum Occasion {
    /// To be solved as it stands.
    #[default]
    Solve,
    /// A roll plans this day, and knows the measurements up to `lag` days before it. If it
    /// `needs_forecast`, a value without one takes the latest of them.
    Planning {
        date: Date,
        lag: u16,
        needs_forecast: bool,
    },
    /// A roll scores this day, whose measurement is then the only sample.
    Scoring { date: Date },
}

impl Occasion {
    pub fn of_roll(date: Date, lag: u16, policy: Policy) -> Self {
        Self::Planning {
            date,
            lag,
            needs_forecast: policy == Policy::Balance,
        }
    }
}

/// What the parts of a scenario share while they are read.
struct Reader<'a> {
    scenario: &'a ScenarioKeys,
    document: &'a Document,
    files: &'a Files,
    /// For the tests of the game.
    deadline: Deadline,
    /// The files that name limits or groups which the scenario does not, each with those names.
    names_taken_in_order: RefCell<Vec<(String, names::Names)>>,
    occasion: Occasion,
    day: horizon::DayKeys,
    history: dated::History,
    /// These two are None until they are read, and if the scenario has none.
    horizon: Option<Horizon>,
    fleet: Option<fleet::Fleet>,
}

impl<'a> Reader<'a> {
    fn new(
        scenario: &'a ScenarioKeys,
        document: &'a Document,
        files: &'a Files,
        occasion: Occasion,
    ) -> Self {
        files.forget_notes_on_use();
        Self {
            scenario,
            document,
            files,
            deadline: Deadline::default(),
            names_taken_in_order: RefCell::default(),
            occasion,
            day: Default::default(),
            history: Default::default(),
            horizon: None,
            fleet: None,
        }
    }

    /// The planned day, its horizon and its fleet, which the other keys are read against.
    fn read_the_day(&mut self) -> Result<()> {
        self.day = self.day_keys()?;
        if let Occasion::Planning { date, .. } | Occasion::Scoring { date } = self.occasion {
            self.day.days.before = Some(date);
        }
        self.history = self.read_history()?;
        if self.scenario.has_fleet() {
            let (fleet, horizon) = self.read_fleet()?;
            (self.fleet, self.horizon) = (Some(fleet), Some(horizon));
        } else {
            self.horizon = self.plain_horizon()?;
        }
        Ok(())
    }

    fn wrong(&self, key: &str, cause: impl std::fmt::Display) -> Error {
        self.document.wrong(key, cause)
    }

    fn require(&self, holds: bool, key: &str, cause: impl FnOnce() -> String) -> Result<()> {
        if holds {
            Ok(())
        } else {
            Err(self.wrong(key, cause()))
        }
    }

    fn needed<'v, T>(&self, value: &'v Option<T>, key: &str, what: &str) -> Result<&'v T> {
        value
            .as_ref()
            .ok_or_else(|| self.wrong(key, format!("this key is missing; give {what}")))
    }
}

/// What may stop the tests of a game, which can take longer than its solve.
#[derive(Default)]
pub struct Stops {
    pub control: Control,
    /// Whether `solver.time_limit` does, as it should when a solve follows.
    pub is_timed: bool,
}

/// `document` says where each key stands. `files` keeps the tables, for other readings of the same
/// scenario.
pub fn build(
    scenario: &ScenarioKeys,
    document: &Document,
    files: &Files,
    stops: &Stops,
    occasion: Occasion,
) -> Result<LoadedScenario> {
    let started = Instant::now();
    let mut reader = Reader::new(scenario, document, files, occasion);
    let mut settings = reader.settings()?;
    reader.read_the_day()?;
    let (mut layout, variables) = reader.layout()?;
    let mut coupling = reader.coupling(&mut layout, settings.norm)?;
    let examining = Instant::now();
    reader.deadline = Deadline::after(
        settings.time_limit.filter(|_| stops.is_timed),
        &stops.control,
    );
    let game = reader.game(layout, &variables, &coupling);
    // Tests that the deadline has cut short prove nothing, for or against.
    reader.deadline.check()?;
    let game = game?;
    zeros::clear_in_coupling(&game, &mut coupling.deterministic);
    let seconds_examining = examining.elapsed().as_secs_f64();
    let is_declared = scenario.game.monotone == Some(true);
    let needs_monotonicity = !coupling.blocks.is_empty()
        && settings.is_certified
        && settings.quoted != Some(Quoted::Calibrated);
    let mut warnings = game::warnings_about(&game, is_declared, needs_monotonicity);
    let samples = Samples {
        blocks: coupling.blocks,
        picks: Default::default(),
        discarded: Default::default(),
        seed: scenario.samples.seed,
        deadline: Default::default(),
        space: coupling.space,
        dimension: game.layout().map(coupling.space).dimension(),
    };
    reader.complete_settings(&mut settings, &game, !samples.blocks.is_empty())?;
    let mut problem = Problem {
        game: Arc::new(game),
        deterministic: Arc::new(coupling.deterministic),
        samples,
        at_margin: None,
        holdout: None,
        lines: None,
        first_of: None,
        named_space: coupling.named_space,
        constraints: coupling.names,
        networks: coupling.networks,
        settings,
        variables,
        date: reader.planned_date(),
        times: reader
            .horizon
            .as_ref()
            .map(Horizon::times)
            .unwrap_or_default(),
        warnings: Vec::new(),
        provenance: Arc::default(),
        seconds_reading: 0.0,
        seconds_examining,
    };
    reader.check_certificate_method(&problem)?;
    reader.pick_samples(&mut problem)?;
    reader.check_discard(&problem)?;
    if problem.is_to_calibrate(&problem.settings) && occasion == Occasion::Solve {
        let test = problem.calibration_test(&problem.settings);
        test.map_err(|cause| reader.wrong("certificate.epsilon", cause))?;
    }
    warnings.extend(
        files
            .notes()
            .into_iter()
            .map(|note| Warning::Reading { note }),
    );
    // A roll assumes nothing of its days.
    if occasion == Occasion::Solve {
        let samples = &problem.samples;
        warnings.extend(dependence_warnings(&samples.files(), &samples.picks)?);
    }

    problem.set_control(stops.control.clone());
    let mut resolved = scenario.clone();
    resolved.solver.method = Some(problem.settings.method);
    resolved.samples.count =
        Some(spec::Count(problem.samples.count() as u64)).filter(|_| problem.is_uncertain());
    let resolved = document::without_nulls(serde_json::json!(resolved));
    problem.provenance = Arc::new(files.provenance(resolved));
    problem.warnings = warnings;
    problem.seconds_reading = started.elapsed().as_secs_f64();
    let mut inputs = files.paths();
    inputs.extend(document.path().map(Into::into));
    Ok(LoadedScenario {
        problem,
        site: Site {
            horizon: reader.horizon,
            fleet: reader.fleet,
            nodes: coupling.nodes,
        },
        inputs,
        given: GivenInCode::of(scenario, files.given()),
        notes_on_files: files.notes(),
    })
}

/// A scenario's text as a problem, for tests and benchmarks.
#[cfg(any(test, feature = "internals"))]
pub fn problem_of(text: &str) -> Result<Problem> {
    let document = Document::parse(text, None)?;
    Ok(build(
        &document.scenario()?,
        &document,
        &Files::new(document.folder()),
        &Stops::default(),
        Occasion::Solve,
    )?
    .problem)
}

/// Twenty batteries with losses, over a day in half hours.
#[cfg(test)]
pub fn lossy_batteries() -> std::sync::Arc<crate::model::Game> {
    let line = |k: u32| format!("{},5,{},0.{}\n", 10 + k, k % 7, 80 + k);
    let table: String = (0..20).map(line).collect();
    let file = tempfile::NamedTempFile::with_suffix(".csv").unwrap();
    std::fs::write(&file, format!("capacity,power,initial,efficiency\n{table}")).unwrap();
    let text = format!(
        "horizon.step = '30min'\ngame.d = 0.2\nbatteries.file = '{}'",
        file.path().display()
    );
    problem_of(&text).unwrap().game
}

impl Problem {
    /// Draws or reads once the samples that a solve scans many times, if they fit in memory.
    pub fn cache_samples(&mut self) -> Result<()> {
        let started = Instant::now();
        self.samples
            .cache(|| (crate::data::memory() / 4.0).min(limits::CACHED_BYTES) as usize)?;
        self.seconds_reading += started.elapsed().as_secs_f64();
        Ok(())
    }
}
