//! `roll`: plans day after day, and keeps a ledger of the plans and of how they fared.

mod calendar;
mod day;
mod days;
mod options;
mod run;

pub use options::RollOptions;

use super::{Result, Scenario, Solution};
use crate::control::Stage;
use crate::error;
use crate::output::report::{self, Report};
use crate::output::{DAYS, Folder, Output, Owner, ROLL, json_text, lines_csv, stamped, summary};
use crate::store::ledger::{Ledger, LedgerChecks, read_terms};
use crate::store::read_record;
use crate::study::roll::{RollDay, RollRecord};
use days::Days;
use run::Run;
use std::path::Path;
use std::time::Instant;

impl Scenario {
    /// Plans each day that the ledger in `folder` lacks, from what was known before that day:
    /// `gne-robust roll`. In any T consecutive days, at most εT + B of the promised plans are cut. An alert is
    /// no error. After an error, the ledger keeps every day that was issued.
    pub fn roll(&self, options: &RollOptions, folder: impl AsRef<Path>) -> Result<Roll> {
        let started = Instant::now();
        let path = folder.as_ref();
        self.control.begin(Stage::Reading)?;
        // Mistakes are found before a folder is made for them.
        let stored = match options.restart {
            true => None,
            false => read_terms(&Folder::for_reading(path))?,
        };
        let request = options.complete(&self.keys, stored)?;
        let days = Days::new(self, &request)?;

        let folder = Folder::for_writing(path)?;
        let ledger = Ledger::open(&folder, request.terms, options.restart)?;
        let mut run = Run::new(days, ledger, &self.control);
        let outcome = run.add_days();
        run.timing.total = started.elapsed().as_secs_f64();
        match outcome {
            Ok(()) => Ok(publish(run, &folder)?),
            Err(cause) => {
                // The days up to the error are issued, so their files are brought up to date if they can be.
                if run.timing.days > 0 {
                    drop(publish(run, &folder));
                }
                Err(cause.into())
            }
        }
    }
}

/// Writes the newest day as a full result, and then the files that sum up the ledger.
fn publish(mut run: Run, folder: &Folder) -> error::Result<Roll> {
    run.control.report(Stage::Writing, 0, None);
    run.ledger.flush()?;
    let stored = read_record(folder).ok().and_then(|result| result.roll);
    let last_day = run.ledger.book.lines.last().map(|day| &day.date);
    let is_current = run.timing.days == 0 && stored.as_ref().map(|day| &day.date) == last_day;
    if run.newest.is_none() && !is_current && !run.control.is_cancelled() {
        run.recover_newest()?;
    }
    match &run.newest {
        Some(newest) => newest.write_in(folder)?,
        // An earlier day's plan must not pass for that of the newest.
        None if stored.is_some() && !is_current => {
            folder.publish(Owner::Solve, Vec::new(), &run.inputs)?
        }
        None => {}
    }

    let mut record = run.ledger.book.record();
    record.timing = run.timing;
    record.warnings = run.warnings;
    let archive = run.ledger.archive.iter();
    record
        .warnings
        .extend(archive.map(|path| format!("the earlier ledger is kept in {}.", path.display())));
    let mut outputs = report::of_roll(&record)?.outputs();
    outputs.push(Output::text(DAYS, lines_csv(&record.lines)));
    outputs.push(Output::text(ROLL, json_text(&stamped(&record))));
    folder.publish(Owner::Roll, outputs, &run.inputs)?;
    Ok(Roll {
        record,
        newest: run.newest,
        checks: None,
    })
}

/// A ledger of days. It prints as the summary of `gne-robust roll`, or of `gne-robust verify`.
#[derive(Debug)]
pub struct Roll {
    record: RollRecord,
    newest: Option<Solution>,
    /// None unless it was read and verified.
    checks: Option<LedgerChecks>,
}

impl Roll {
    pub(super) fn verified((record, checks): (RollRecord, LedgerChecks)) -> Self {
        Self {
            record,
            newest: None,
            checks: Some(checks),
        }
    }

    /// The figures of the whole ledger, as in roll.json.
    pub fn record(&self) -> &RollRecord {
        &self.record
    }

    /// Each day, as in days.csv.
    pub fn days(&self) -> &[RollDay] {
        &self.record.lines
    }

    /// The plan of the last day, if this call made it. [`StoredResult::verify`](crate::StoredResult::verify)
    /// reads one that an earlier call wrote.
    pub fn newest(&self) -> Option<&Solution> {
        self.newest.as_ref()
    }

    pub(crate) fn take_newest(&mut self) -> Option<Solution> {
        self.newest.take()
    }

    /// Draws the report.
    pub fn report(&self) -> Result<Report> {
        Ok(report::of_roll(&self.record)?)
    }
}

impl std::fmt::Display for Roll {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(checks) = &self.checks {
            let text = summary::verified_ledger(
                checks.rescored,
                checks.trusted,
                checks.has_checked_newest,
            );
            writeln!(f, "{text}")?;
        }
        let plan = self.newest.as_ref().map(Solution::plan_facts);
        f.write_str(&summary::roll(&self.record, &plan.unwrap_or_default()))
    }
}
