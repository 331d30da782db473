//! `validate`: the whole experiment, repeated with fresh samples.

use super::arguments::{MOST_SOLVES, require_uncertain, within};
use super::batch::{Job, Keep};
use super::{Error, Result, Scenario};
use crate::control::Control;
use crate::error;
use crate::message::Warning;
use crate::output::report::{self, Report};
use crate::output::{
    Folder, Output, Owner, TRIALS, VALIDATION, json_text, lines_csv, stamped, summary,
};
use crate::scenario::LoadedScenario;
use crate::store::{self, BatchKind, Run, Shard, fingerprint};
use crate::study::validate::{Trial, ValidationRecord, run_trial};
use rayon::prelude::*;
use serde_json::json;
use std::path::{Path, PathBuf};

const RESAMPLED: &str = "\
    trials resample the files' lines independently, so they test the method on that \
    distribution. They cannot show that the files themselves are independent.";

impl Scenario {
    /// Repeats the whole experiment, and counts how often each certificate fails:
    /// `gne-robust validate`.
    ///
    /// ```
    /// use gne_robust::{CertificateKind, Scenario};
    ///
    /// let scenario = Scenario::from_file("configs/paper.toml")?.samples(100).beta(0.1);
    /// let validation = scenario.validate(20)?;
    /// let tally = validation.record().tally(CertificateKind::APriori).unwrap();
    /// assert!(!tally.significantly_above_beta);
    /// # Ok::<(), gne_robust::Error>(())
    /// ```
    pub fn validate(&self, trials: usize) -> Result<Validation> {
        let job = ValidationJob::new(self, trials)?;
        Ok(job.whole(job.run_in_memory()?))
    }

    /// The same, written to `folder`. A run that was interrupted or cancelled resumes there.
    pub fn validate_in(&self, trials: usize, folder: impl AsRef<Path>) -> Result<Validation> {
        let job = ValidationJob::new(self, trials)?;
        let journal = job.run_in_journal(folder.as_ref(), Shard::WHOLE)?;
        let validation = job.whole(store::trials(journal.items())?);
        validation.write(folder)?;
        journal.close();
        Ok(validation)
    }

    /// Runs one part of the trials, for [`merge`](super::merge) to join. Returns its file in
    /// `folder`.
    pub fn validate_shard(
        &self,
        trials: usize,
        shard: Shard,
        folder: impl AsRef<Path>,
    ) -> Result<PathBuf> {
        Ok(ValidationJob::new(self, trials)?
            .run_in_journal(folder.as_ref(), shard)?
            .into_shard_file()?)
    }
}

struct ValidationJob {
    scenario: LoadedScenario,
    trials: usize,
    control: Control,
}

impl ValidationJob {
    fn new(scenario: &Scenario, trials: usize) -> Result<Self> {
        within("--trials", trials as u64, 1..=MOST_SOLVES)?;
        let control = scenario.control.clone();
        let mut scenario = scenario.load()?;
        require_uncertain(&scenario.problem)?;
        scenario.problem.set_control(control.silent());
        Ok(Self {
            scenario,
            trials,
            control,
        })
    }

    fn warnings(&self) -> Vec<String> {
        let problem = &self.scenario.problem;
        let mut warnings = Warning::texts(&problem.warnings);
        if problem.lines.is_some() {
            warnings.push(RESAMPLED.into());
        }
        warnings
    }

    fn whole(&self, trials: Vec<Trial>) -> Validation {
        Validation::new(
            trials,
            self.scenario.problem.settings.beta,
            self.warnings(),
            self.scenario.inputs.clone(),
        )
    }
}

impl Job for ValidationJob {
    type Item = Trial;

    fn total(&self) -> usize {
        self.trials
    }

    fn control(&self) -> &Control {
        &self.control
    }

    fn identity(&self) -> error::Result<Run> {
        let kind = BatchKind::Validate;
        Ok(Run {
            kind,
            fingerprint: fingerprint(
                vec![json!(kind), json!(self.trials)],
                &self.scenario.source(),
            )?,
            total: self.trials,
            beta: self.scenario.problem.settings.beta,
            target: None,
            warnings: self.warnings(),
        })
    }

    fn solve(&self, numbers: &[usize], keep: Keep<Trial>) -> error::Result<()> {
        let problem = &self.scenario.problem;
        numbers
            .par_iter()
            .try_for_each(|&number| keep(number, run_trial(problem, number)?))
    }
}

/// The trials of a validation. It prints as the summary of `gne-robust validate`.
#[derive(Debug)]
pub struct Validation {
    record: Box<ValidationRecord>,
    /// The files that it was made from, which are never overwritten.
    inputs: Vec<PathBuf>,
}

impl Validation {
    pub(super) fn new(
        trials: Vec<Trial>,
        beta: f64,
        warnings: Vec<String>,
        inputs: Vec<PathBuf>,
    ) -> Self {
        Self {
            record: Box::new(ValidationRecord::new(trials, beta, warnings)),
            inputs,
        }
    }

    /// How each certificate fared, as in validate.json.
    pub fn record(&self) -> &ValidationRecord {
        &self.record
    }

    /// Each trial, as in trials.csv.
    pub fn trials(&self) -> &[Trial] {
        &self.record.lines
    }

    /// Fails if a certificate was exceeded significantly more often than β allows, or no trial was
    /// solved.
    pub fn verdict(&self) -> Result<()> {
        let record = self.record();
        let verdict = summary::validation_verdict(record);
        match (record.solved, record.not_converged) {
            (0, 0) => Err(Error::Infeasible(verdict)),
            (0, _) => Err(Error::NotConverged(verdict)),
            _ if record.failing().is_empty() => Ok(()),
            _ => Err(Error::Check(verdict)),
        }
    }

    /// Draws the report.
    pub fn report(&self) -> Result<Report> {
        Ok(report::of_validation(self.record())?)
    }

    /// Writes the files that `gne-robust validate` writes.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        let mut outputs = self.report()?.outputs();
        outputs.push(Output::text(TRIALS, lines_csv(self.trials())));
        outputs.push(Output::text(VALIDATION, json_text(&stamped(self.record()))));
        Ok(
            Folder::for_writing(folder.as_ref())?.publish(
                Owner::Validate,
                outputs,
                &self.inputs,
            )?,
        )
    }
}

impl std::fmt::Display for Validation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let rows = summary::validation_rows(self.record());
        let sentences = summary::validation_sentences(self.record());
        f.write_str(&summary::table_and_sentences(&rows, &sentences))
    }
}
