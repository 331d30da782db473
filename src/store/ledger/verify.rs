//! Checks a ledger, the files that are made from it, and its newest day.

use super::entries::{Book, LedgerDay};
use super::read::{LEDGER, StoredLedger, read_plan};
use crate::control::Stage;
use crate::error::{Error, Result};
use crate::output::{
    DAYS, Folder, MeasuredDay, PLANS, RESULT, ROLL, RowNames, lines_csv, plan_lines,
};
use crate::scenario::{Document, Measurements, measured_rows};
use crate::store::read::{cells, read_cells, read_record};
use crate::store::verify::{
    Scrutiny, Sources, Verified, floor_among, keys_and_files, load_scenario, verified_against,
};
use crate::study::roll::{Policy, RollRecord};
use crate::study::{Record, first_difference};
use serde_json::{Value, json};

/// How much of a ledger could be checked against its data.
#[derive(Debug, Clone, Default)]
pub struct LedgerChecks {
    /// The days whose scores the measurements give again.
    pub rescored: usize,
    /// The other scored days. Their measurements have gone, or are read differently now.
    pub trusted: usize,
    /// Whether the newest day's result passed the independent check.
    pub has_checked_newest: bool,
}

/// How the result of the newest day is to be verified.
#[derive(Clone, Copy)]
pub enum Newest<'a> {
    With(Scrutiny),
    /// The caller has done so.
    Already(&'a Verified),
}

fn failed(difference: Option<String>, mend: &str) -> Result<()> {
    difference.map_or(Ok(()), |difference| {
        Err(Error::Check(format!("{difference}{mend}")))
    })
}

pub fn verified_ledger(
    folder: &Folder,
    sources: &Sources,
    newest: Newest,
) -> Result<(RollRecord, LedgerChecks)> {
    sources.control.begin(Stage::Verifying)?;
    let Some(StoredLedger { book, .. }) = StoredLedger::read(folder)? else {
        return Err(Error::Io(format!(
            "{} has no day in a {LEDGER}; run `gne-robust roll` first, or name the folder that it wrote",
            folder.path.display()
        )));
    };
    let mut record = book.record();
    if record.policy == Policy::Balance && record.largest_excess > record.burst {
        return Err(Error::Check(format!(
            "{LEDGER}: a stretch of days has more cuts than are allowed"
        )));
    }
    check_summaries(folder, &record)?;
    for day in &book.days {
        sources.control.check()?;
        read_plan(&folder.path, day)?;
    }

    let mut checks = LedgerChecks::default();
    let has_result = folder.path.join(RESULT).exists();
    let result = has_result.then(|| read_record(folder)).transpose()?;
    if let Some(result) = result.filter(|result| result.roll.is_some()) {
        let warnings = &mut record.warnings;
        let rescored = rescored_days(folder, &book, &result, sources);
        checks.rescored = unless_data_have_gone(rescored, warnings)?.unwrap_or(0);
        checks.has_checked_newest =
            check_newest(folder, &book, result, (sources, newest), warnings)?;
    }
    checks.trusted = book.days.iter().filter(|day| day.scored.is_some()).count() - checks.rescored;
    Ok((record, checks))
}

/// days.csv and roll.json must say what the ledger does.
fn check_summaries(folder: &Folder, record: &RollRecord) -> Result<()> {
    const MEND: &str = "; if a run was interrupted, run roll again to write this file anew";
    let path = folder.path.join(ROLL);
    let stored = std::fs::read(&path)
        .map_err(|cause| Error::Io(format!("cannot read {}: {cause}{MEND}", path.display())))?;
    let mut stored: Value = serde_json::from_slice(&stored).unwrap_or_default();
    let fresh = json!(record);
    if let Some(keys) = stored.as_object_mut() {
        keys.extend(["timing", "warnings"].map(|key| (key.into(), fresh[key].clone())));
    }
    failed(first_difference(ROLL, &stored, &fresh, 0.0), MEND)?;
    let days = cells(lines_csv(&record.lines).as_bytes());
    failed(
        first_difference(DAYS, &read_cells(folder, DAYS)?, &days, 0.0),
        MEND,
    )
}

/// A daily job's files change all the time. None, with a warning, if they cannot be read as they were.
fn unless_data_have_gone<T>(outcome: Result<T>, warnings: &mut Vec<String>) -> Result<Option<T>> {
    match outcome {
        Err(error @ (Error::Check(_) | Error::Cancelled)) => Err(error),
        Err(reason) => {
            warnings.push(format!(
                "the scores could not be checked against the data: {reason}."
            ));
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}

/// Scores each day again under the scenario of the `newest`, and returns how many that confirms.
fn rescored_days(
    folder: &Folder,
    book: &Book,
    newest: &Record,
    sources: &Sources,
) -> Result<usize> {
    let (keys, files) = keys_and_files(newest, folder, sources)?;
    let document = Document::default();
    let measurements = Measurements::read(&keys, &document, &files)?;
    let mut confirmed = 0;
    for day in &book.days {
        sources.control.check()?;
        let now = measurements.fingerprint(day.date)?;
        let Some(stored) = day
            .scored
            .as_ref()
            .filter(|own| Some(&own.measurements) == now.as_ref())
        else {
            continue;
        };
        let measured = MeasuredDay::new(
            measured_rows(&keys, &document, &files, day.date)?.unwrap_or_default(),
        );
        // Another scale or tree makes other rows of the same numbers.
        if measured.fingerprint == stored.rows {
            let fresh = measured.score(&read_plan(&folder.path, day)?);
            let name = format!("{LEDGER}: the score of {}", day.date);
            failed(
                first_difference(&name, &json!(stored.score), &json!(fresh), 0.0),
                "",
            )?;
            confirmed += 1;
        }
    }
    Ok(confirmed)
}

/// False, with a warning, if its data files have changed since it was planned.
fn check_newest(
    folder: &Folder,
    book: &Book,
    result: Record,
    (sources, newest): (&Sources, Newest),
    warnings: &mut Vec<String>,
) -> Result<bool> {
    let Some(day) = book.days.last() else {
        return Ok(false);
    };
    let said = json!([day.issued, book.terms]);
    let said = said
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_object)
        .flatten();
    let stored = json!(result.roll);
    for (key, value) in said.filter(|(key, _)| stored.get(key).is_some()) {
        let name = format!("{RESULT}: roll.{key}");
        failed(
            first_difference(&name, &stored[key], value, 0.0),
            " from the ledger",
        )?;
    }
    let scrutiny = match newest {
        Newest::With(scrutiny) => scrutiny,
        Newest::Already(verified) => return check_plan(folder, day, verified).map(|()| true),
    };
    match load_scenario(&result, folder, sources) {
        Ok(scenario) => {
            check_plan(
                folder,
                day,
                &verified_against(scenario, result, folder, scrutiny)?,
            )?;
            Ok(true)
        }
        Err(Error::Cancelled) => Err(Error::Cancelled),
        Err(reason) => {
            warnings.push(format!(
                "the plan of {} could not be checked again: {reason}.",
                day.date
            ));
            Ok(false)
        }
    }
}

/// The `result` must give the lines that were issued, but for rounding.
fn check_plan(folder: &Folder, day: &LedgerDay, result: &Verified) -> Result<()> {
    let problem = &result.scenario.problem;
    let fresh = plan_lines(day.date, problem, &result.solved, &RowNames::of(problem))?;
    let issued = read_plan(&folder.path, day)?;
    if issued == fresh {
        return Ok(());
    }
    let (name, fresh) = (format!("{PLANS}, {}", day.date), cells(&fresh));
    let difference = first_difference(&name, &cells(&issued), &fresh, floor_among(&fresh));
    failed(difference, " (line of that day, then column)")
}
