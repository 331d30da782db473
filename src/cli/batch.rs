//! What sweep, validate and merge share: running a shard, and writing a finished run.

use super::console::Console;
use super::flags::DEFAULT_FOLDER;
use crate::error::{Error, Result};
use crate::output::batch::{BatchKind, Journal, Run, Shard, typed};
use crate::output::summary::{self, wrapped};
use crate::output::{
    Folder, Output, Owner, SWEEP, VALIDATION, json_text, lines_csv, report, stamped,
};
use crate::study::sweep::SweepRecord;
use crate::study::validate::ValidationRecord;
use serde::Serialize;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

/// The most points or trials in one run.
pub const MOST_SOLVES: u64 = 1_000_000;

#[derive(clap::Args)]
pub struct BatchFlags {
    /// The folder to write to. An interrupted run resumes there
    #[arg(long, short, value_name = "DIR", default_value = DEFAULT_FOLDER)]
    out: PathBuf,
    /// Run only part I of N, counted from 1, for `merge` to join
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
}

pub type Keep<'a, T> = &'a (dyn Fn(usize, T) -> Result<()> + Sync);

impl BatchFlags {
    /// `work` is given the numbers that are still to do, and where to hand each outcome.
    pub fn run<T: Serialize>(
        &self,
        run: &Run,
        inputs: &[PathBuf],
        console: &Console,
        work: impl FnOnce(&[usize], Keep<T>) -> Result<()>,
    ) -> Result<()> {
        let journal = Journal::open(&self.out, run, self.shard.unwrap_or(Shard::WHOLE))?;
        let (remaining, done) = journal.remaining();
        if done > 0 {
            console.note(&format!(
                "resuming: {done} of {} are done already",
                done + remaining.len()
            ));
        }
        console.progress("solving", Some(remaining.len()), |bar| {
            work(&remaining, &|number, item| {
                journal.keep(number, &item).inspect(|()| bar.inc(1))
            })
        })?;
        if self.shard.is_some() {
            let path = journal.write_shard()?.display().to_string();
            journal.close();
            return console.summary(
                &json!({ "shard": path }),
                &format!("Wrote {path}. Join all shards with gne-robust merge.\n"),
                &[],
            );
        }
        let verdict = finish(run, journal.items(), &self.out, inputs, console)?;
        journal.close();
        verdict.map_or(Ok(()), Err)
    }
}

/// Writes and prints a whole run. Returns the error that its outcome calls for, if any.
pub fn finish(
    run: &Run,
    items: Vec<Value>,
    out: &Path,
    inputs: &[PathBuf],
    console: &Console,
) -> Result<Option<Error>> {
    let present = |owner,
                   mut outputs: Vec<Output>,
                   (name, json): (&str, Value),
                   rows: Vec<Vec<String>>,
                   sentences: &[String],
                   warnings: &[String]| {
        outputs.push(Output::text(name, json_text(&json)));
        Folder::for_writing(out)?.publish(owner, outputs, inputs)?;
        let sentences: String = sentences.iter().map(|sentence| wrapped(sentence)).collect();
        console.summary(
            &json,
            &format!(
                "{}\n{sentences}Written to {}.\n",
                summary::table(&rows),
                out.display()
            ),
            warnings,
        )
    };
    match run.kind {
        BatchKind::Sweep => {
            let sweep = SweepRecord::of(typed(items)?, run.target);
            let mut outputs = report::of_sweep(&sweep)?;
            let sentences = summary::sweep_sentences(&sweep);
            outputs.push(Output::text(SWEEP[1], lines_csv(&sweep.points)));
            present(
                Owner::Sweep,
                outputs,
                (SWEEP[0], stamped(&sweep)),
                summary::sweep_rows(&sweep),
                &sentences,
                &sweep.warnings,
            )?;
            Ok((sweep.target.is_some() && sweep.cheapest.is_none())
                .then(|| Error::Check(sentences[1].clone())))
        }
        BatchKind::Validate => {
            let validation = ValidationRecord::of(typed(items)?, run.beta, run.warnings.clone());
            let mut outputs = report::of_validation(&validation)?;
            let sentences = summary::validation_sentences(&validation);
            outputs.push(Output::text(VALIDATION[1], lines_csv(&validation.lines)));
            present(
                Owner::Validate,
                outputs,
                (VALIDATION[0], stamped(&validation)),
                summary::validation_rows(&validation),
                &sentences,
                &validation.warnings,
            )?;
            let verdict = sentences[0].clone();
            Ok(match (validation.solved, validation.not_converged) {
                (0, 0) => Some(Error::Infeasible(verdict)),
                (0, _) => Some(Error::NotConverged(verdict)),
                _ => (!validation.failing().is_empty()).then_some(Error::Check(verdict)),
            })
        }
    }
}
