//! Checks a stored result against the scenario and the data that it was made from.

use super::counts::verify_counts;
use super::given::keys_as_given;
use super::read::{cells, read_cells, read_decisions, read_record};
use super::tables::{read_tables, require_same_hash};
use crate::control::{Control, Stage};
use crate::data::hash_file;
use crate::error::{Error, Result};
use crate::model::PseudoGradient;
use crate::output::{
    DECISIONS, DISCARDED, Folder, LIMIT_COLUMNS, LIMITS, LIMITS_BESIDE, REGION, RESULT,
    discarded_csv, limits_csv, region_csv,
};
use crate::scenario::{self, Document, Files, LoadedScenario, Stops};
use crate::study::{
    LimitFigures, Problem, Provenance, Recomputed, Record, Solved, first_difference,
};
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;

/// An entry of a unit normal counts as no smaller than this, as another machine may round it
/// differently.
const LEAST_ENTRY: f64 = 1e-6;

/// A number in limits.csv counts as no smaller than this share of the largest load.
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
    verified_against(scenario, record, folder, scrutiny)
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
            let verified = verified_against(scenario, record, folder, Scrutiny::WithoutSolver)?;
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

fn folder_at_the_solve(stored: &Provenance) -> PathBuf {
    #[cfg(unix)]
    if let Some(bytes) = &stored.data_folder_bytes {
        use std::os::unix::ffi::OsStrExt;
        return std::ffi::OsStr::from_bytes(bytes).into();
    }
    stored.data_folder.as_deref().unwrap_or_default().into()
}

/// The stored scenario, if every data file is there as it was at the solve.
fn load_scenario(record: &Record, folder: &Folder, sources: &Sources) -> Result<LoadedScenario> {
    let stored = &record.provenance;
    let first_folder = folder_at_the_solve(stored);
    let data_folder = sources.data.as_deref().unwrap_or(&first_folder);
    for file in &stored.data {
        let path = data_folder.join(&file.path);
        let hash = hash_file(&path).map_err(|error| {
            Error::Io(format!(
                "{error}; if the scenario's folder has moved, give it as --data"
            ))
        })?;
        require_same_hash(&path, &hash, &file.blake3)?;
    }
    let keys = keys_as_given(stored, folder, sources.pseudo_gradient.as_ref())?;
    let stops = Stops {
        control: sources.control.clone(),
        is_timed: false,
    };
    let files = Files::new(data_folder)
        .read_by(record.rules_of_reading())
        .with_given(read_tables(stored, folder)?);
    let mut scenario = scenario::build(&keys, &Document::default(), &files, &stops)?;
    if scenario.problem.provenance.data != stored.data {
        return Err(Error::Check(format!(
            "{RESULT} does not hold the hash of every data file of its scenario"
        )));
    }

    scenario.problem.cache_samples()?;
    Ok(scenario)
}

/// Runs the independent check on x, and recomputes every stored figure.
fn verified_against(
    mut scenario: LoadedScenario,
    mut record: Record,
    folder: &Folder,
    scrutiny: Scrutiny,
) -> Result<Verified> {
    record.agree_on_monotonicity(&mut scenario.problem)?;
    let problem = &scenario.problem;
    let x = read_decisions(folder, problem.game.layout())?;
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
    record.equilibrium.better_response = recomputed.checked.equilibrium.better_response.clone();
    let doubt = record
        .equilibrium
        .doubt(problem)
        .map(|doubt| doubt.to_string());
    record.corrections.extend(doubt);
    for (stored, fresh) in record.facets.iter_mut().zip(recomputed.facets) {
        stored.normal = fresh.normal;
    }
    check_table(folder, REGION, &region_csv(&record))?;
    if let Some(text) = discarded_csv(&record) {
        check_table(folder, DISCARDED, &text)?;
    }
    check_limits(folder, problem, &recomputed.limits)?;
    let solved = Solved {
        record,
        limits: recomputed.limits,
        x,
        region: recomputed.checked.region,
        trace: None,
    };
    Ok(Verified { scenario, solved })
}

/// A result need not have the file, and one of that name may be the user's own.
fn check_limits(folder: &Folder, problem: &Problem, limits: &[LimitFigures]) -> Result<()> {
    let is_ours = |name: &&str| {
        let mut start = [0; LIMIT_COLUMNS.len()];
        let read =
            File::open(folder.path.join(name)).and_then(|mut file| file.read_exact(&mut start));
        read.is_ok() && start == LIMIT_COLUMNS.as_bytes()
    };
    let Some(name) = [LIMITS_BESIDE, LIMITS].into_iter().find(is_ours) else {
        return Ok(());
    };
    let mut text = Vec::new();
    limits_csv(problem, limits, &mut text)
        .map_err(|cause| Error::io("write", name.as_ref(), cause))?;
    // A load that cancels carries the rounding of the loads beside it.
    let loads = limits.iter().map(|limit| limit.planned.abs());
    compare_table(folder, name, &text, LOAD_SHARE * loads.fold(0.0, f64::max))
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
