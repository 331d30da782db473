//! Checks a stored result against the scenario and the data that it was made from.

use super::counts::verify_counts;
use super::given::keys_as_given;
use super::read::{cells, read_cells, read_decisions, read_record, stored_name};
use super::tables::{read_tables, require_same_hash};
use crate::control::{Control, Stage};
use crate::data::hash_file;
use crate::error::{Error, Result};
use crate::linalg::Floats;
use crate::model::PseudoGradient;
use crate::output::{
    Accounts, DECISIONS, DISCARDED, Folder, PlanTable, REGION, RESULT, discarded_csv, region_csv,
};
use crate::scenario::schema::ScenarioKeys;
use crate::scenario::{self, Document, Files, LoadedScenario, Occasion, Stops};
use crate::study::roll::Policy;
use crate::study::{
    Problem, Provenance, Recomputed, Record, SolveOptions, Solved, first_difference,
    verified_best_effort,
};
use serde_json::{Value, json};
use std::path::PathBuf;
use std::sync::Arc;

/// An entry of a unit normal counts as no smaller than this, as another machine may round it
/// differently.
const LEAST_ENTRY: f64 = 1e-6;

/// A load, a price or a cost counts as no smaller than this share of the largest beside it.
const LOAD_SHARE: f64 = 1e-5;

/// What verifying takes beside the result's own folder.
#[derive(Clone, Default)]
pub struct Sources {
    /// Where the scenario's data files are now, if they have moved.
    pub data: Option<PathBuf>,
    /// The game, if it was given in code.
    pub pseudo_gradient: Option<Arc<dyn PseudoGradient>>,
    pub control: Control,
}

/// How far verifying goes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scrutiny {
    WithoutSolver,
    /// It also runs the procedure again.
    BySolving,
}

/// A stored result that has passed every check.
pub struct Verified {
    pub scenario: LoadedScenario,
    /// With the normals of its facets, and without a trace.
    pub solved: Solved,
}

pub fn verified(folder: &Folder, sources: &Sources, scrutiny: Scrutiny) -> Result<Verified> {
    sources.control.begin(Stage::Verifying)?;
    let record = read_record(folder)?;
    let scenario = load_scenario(&record, folder, sources)?;
    verified_against(scenario, record, folder, scrutiny).map_err(with_advice)
}

/// Says what to do about a stored result that has failed a check.
fn with_advice(error: Error) -> Error {
    match error {
        Error::Check(finding) => Error::Check(format!(
            "{finding}\nDo not rely on this result. Restore its folder from a copy, or solve again."
        )),
        other => other,
    }
}

/// The record, verified if what that takes is still there, and otherwise with the reason why it is
/// not.
pub fn verified_if_possible(folder: &Folder, sources: &Sources) -> Result<(Record, Option<Error>)> {
    sources.control.begin(Stage::Verifying)?;
    let mut record = read_record(folder)?;
    verify_counts(&record)?;
    let is_there = |name: &str| {
        let path = folder.path.join(name);
        std::fs::metadata(&path).map_err(|cause| Error::io("read", &path, cause))
    };
    let discarded = record.may_discard().then_some(DISCARDED);
    let scenario = [DECISIONS, REGION]
        .into_iter()
        .chain(discarded)
        .try_for_each(|name| is_there(name).map(drop))
        .and_then(|()| load_scenario(&record, folder, sources));
    match scenario {
        Ok(scenario) => {
            let verified = verified_against(scenario, record, folder, Scrutiny::WithoutSolver)
                .map_err(with_advice)?;
            let mut record = verified.solved.record;
            // An earlier release may not have warned of them.
            record.warnings.extend(verified.scenario.notes_on_files);
            Ok((record, None))
        }
        Err(Error::Cancelled) => Err(Error::Cancelled),
        Err(reason) => {
            record.doubt_unexamined_game();
            Ok((record, Some(reason)))
        }
    }
}

/// The one that is given, or else that of the solve.
fn data_folder(stored: &Provenance, sources: &Sources) -> PathBuf {
    if let Some(given) = &sources.data {
        return given.clone();
    }
    #[cfg(unix)]
    if let Some(bytes) = &stored.data_folder_bytes {
        use std::os::unix::ffi::OsStrExt;
        return std::ffi::OsStr::from_bytes(bytes).into();
    }
    stored.data_folder.as_deref().unwrap_or_default().into()
}

/// The stored scenario's keys, and its data files as they are now.
pub(super) fn keys_and_files(
    record: &Record,
    folder: &Folder,
    sources: &Sources,
) -> Result<(ScenarioKeys, Files)> {
    let stored = &record.provenance;
    let keys = keys_as_given(stored, folder, sources.pseudo_gradient.as_ref())?;
    let files = Files::new(&data_folder(stored, sources))
        .read_by(record.rules_of_reading())
        .with_given(read_tables(stored, folder)?);
    Ok((keys, files))
}

fn occasion_of(record: &Record) -> Result<Occasion> {
    let Some(day) = &record.roll else {
        return Ok(Occasion::Solve);
    };
    match day.date.parse() {
        Ok(date) if day.lag > 0 => Ok(Occasion::of_roll(date, day.lag, day.policy)),
        _ => Err(Error::Check(format!(
            "{RESULT}: roll has no date, or no lag; restore the folder from a copy"
        ))),
    }
}

/// The stored scenario, if every data file is there as it was at the solve.
pub(super) fn load_scenario(
    record: &Record,
    folder: &Folder,
    sources: &Sources,
) -> Result<LoadedScenario> {
    let stored = &record.provenance;
    let data_folder = data_folder(stored, sources);
    for file in &stored.data {
        let path = data_folder.join(&file.path);
        let hash = hash_file(&path).map_err(|error| {
            Error::Io(format!(
                "{error}; if the scenario's folder has moved, give it as --data"
            ))
        })?;
        require_same_hash(&path, &hash, &file.blake3)?;
    }
    let (keys, files) = keys_and_files(record, folder, sources)?;
    let stops = Stops {
        control: sources.control.clone(),
        is_timed: false,
    };
    let occasion = occasion_of(record)?;
    let mut scenario = scenario::build(&keys, &Document::default(), &files, &stops, occasion)?;
    if scenario.problem.provenance.data != stored.data {
        return Err(Error::Check(format!(
            "{RESULT} does not hold the hash of every data file of its scenario; solve again"
        )));
    }

    scenario.problem.cache_samples()?;
    Ok(scenario)
}

/// Runs the independent check on x, and recomputes every stored figure.
pub(super) fn verified_against(
    mut scenario: LoadedScenario,
    mut record: Record,
    folder: &Folder,
    scrutiny: Scrutiny,
) -> Result<Verified> {
    record.agree_on_monotonicity(&mut scenario.problem)?;
    move_to_the_margin(&mut scenario.problem, &record, scrutiny)?;
    let problem = &scenario.problem;
    let x = read_decisions(folder, &scenario)?;
    let solved = match record.best_effort {
        Some(_) => verified_best_effort(problem, record, &x, scrutiny == Scrutiny::BySolving)?,
        None => verified_with_certificates(problem, record, x, scrutiny)?,
    };
    let record = &solved.record;
    check_table(folder, REGION, &region_csv(problem, record))?;
    if let Some(text) = discarded_csv(record) {
        check_table(folder, DISCARDED, &text)?;
    }
    check_totals(&scenario, &solved)?;
    for table in PlanTable::ALL
        .into_iter()
        .filter(|table| table.is_part_of(&scenario, &solved))
    {
        check_plan_table(folder, table, &scenario, &solved)?;
    }
    Ok(Verified { scenario, solved })
}

/// Gives the `problem` the one sample that its plan rests on, if it has a margin.
fn move_to_the_margin(problem: &mut Problem, record: &Record, scrutiny: Scrutiny) -> Result<()> {
    let is_calibrated = problem.is_to_calibrate(&problem.settings) && record.best_effort.is_none();
    let wrong = |cause: String| Err(Error::Check(format!("{RESULT}: {cause}")));
    let is_balanced = record
        .roll
        .as_ref()
        .is_some_and(|day| day.policy == Policy::Balance);
    let margin = match (record.margin(), is_calibrated || is_balanced) {
        (Some(margin), true) => margin,
        (None, false) => return Ok(()),
        _ => {
            return wrong(
                "it and its scenario disagree on whether the limits have a margin".into(),
            );
        }
    };
    if is_calibrated && scrutiny == Scrutiny::BySolving {
        let again = problem.solve(&problem.settings, SolveOptions::default())?;
        if let Some(fresh) = again
            .at_margin
            .and_then(|own| own.margin())
            .filter(|&fresh| fresh != margin)
        {
            return wrong(format!(
                "the margin is {margin}, but solving again gives {fresh}"
            ));
        }
    }
    *problem = problem.with_margin(&problem.spread()?, margin);
    Ok(())
}

fn verified_with_certificates(
    problem: &Problem,
    mut record: Record,
    x: Floats,
    scrutiny: Scrutiny,
) -> Result<Solved> {
    let mut recomputed = Recomputed::new(problem, &record, &x, record.allowance())?;
    if record.is_from_first_release() {
        record.recount(problem, &recomputed)?;
    }
    recomputed.check_compression(problem, &record)?;
    recomputed.check_support(problem, &record)?;
    if let Some(difference) = recomputed.first_difference(problem, &record, &x) {
        return Err(Error::Check(format!("{RESULT}: {difference}")));
    }

    if scrutiny == Scrutiny::BySolving {
        recomputed.check_by_solving(problem, &record, &x)?;
    }
    // The search is repeated, so a result that was stored without it gets its warning too.
    let checked = recomputed.checked;
    record.equilibrium.better_response = checked.equilibrium.better_response.clone();
    let doubt = record
        .equilibrium
        .doubt(problem)
        .map(|doubt| doubt.to_string());
    record.corrections.extend(doubt);
    for (stored, fresh) in record.facets.iter_mut().zip(recomputed.facets) {
        stored.normal = fresh.normal;
    }
    Ok(Solved {
        record,
        limits: recomputed.limits,
        x,
        congestion: checked.congestion(problem)?,
        multipliers: checked.multipliers,
        region: checked.region,
        trace: None,
        at_margin: None,
    })
}

/// A figure that cancels carries the rounding of the figures beside it.
pub(super) fn floor_among(figures: &Value) -> f64 {
    match figures {
        Value::Array(items) => items.iter().map(floor_among).fold(0.0, f64::max),
        Value::Object(fields) => fields.values().map(floor_among).fold(0.0, f64::max),
        figure => LOAD_SHARE * figure.as_f64().map_or(0.0, f64::abs),
    }
}

fn check_totals(scenario: &LoadedScenario, solved: &Solved) -> Result<()> {
    let fresh = json!(Accounts::of(scenario, solved).and_then(|accounts| accounts.totals()));
    match first_difference(
        "totals",
        &json!(solved.record.totals),
        &fresh,
        floor_among(&fresh),
    ) {
        Some(difference) => Err(Error::Check(format!("{RESULT}: {difference}"))),
        None => Ok(()),
    }
}

fn check_plan_table(
    folder: &Folder,
    table: PlanTable,
    scenario: &LoadedScenario,
    solved: &Solved,
) -> Result<()> {
    let Some(name) = stored_name(folder, table) else {
        return Ok(());
    };
    let mut text = Vec::new();
    table
        .write(scenario, solved, &mut text)
        .map_err(|cause| Error::io("write", name.as_ref(), cause))?;
    if std::fs::read(folder.path.join(name)).is_ok_and(|stored| stored == text) {
        return Ok(());
    }
    let floor = match table {
        PlanTable::Limits | PlanTable::Holdout => {
            floor_among(&solved.limits.iter().map(|limit| limit.planned).collect())
        }
        // The first columns hold names, which may be large numbers.
        _ => {
            let lines = cells(&text);
            let lines = lines
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(Value::as_array);
            lines
                .flat_map(|line| line.iter().skip(2))
                .map(floor_among)
                .fold(0.0, f64::max)
        }
    };
    compare_table(folder, name, &text, floor)
}

/// The record's own figures are verified, and a CSV file must repeat them as `text` does.
fn check_table(folder: &Folder, name: &str, text: &str) -> Result<()> {
    compare_table(folder, name, text.as_bytes(), LEAST_ENTRY)
}

/// No number counts as smaller than the `floor`.
fn compare_table(folder: &Folder, name: &str, text: &[u8], floor: f64) -> Result<()> {
    let stored = read_cells(folder, name)?;
    match first_difference(name, &stored, &cells(text), floor) {
        Some(difference) => Err(Error::Check(format!("{difference} (line, then column)"))),
        None => Ok(()),
    }
}
