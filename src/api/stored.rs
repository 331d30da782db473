//! `verify`, `certify` and `report`, on the folder that a solve wrote.

use super::solve::restated;
use super::{Result, Roll, Solution};
use crate::certificate::Certificates;
use crate::control::Control;
use crate::model::PseudoGradient;
use crate::output::report::Report;
use crate::output::{Folder, Owner};
use crate::store::ledger::Newest;
use crate::store::{self, Scrutiny, Sources, Verified, ledger};
use crate::study::roll::RollRecord;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The folder that `gne-robust solve` or [`Solution::write`] wrote. Nothing is read until it is
/// used.
///
/// ```
/// use gne_robust::{Scenario, StoredResult};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let solution = Scenario::from_file("configs/paper.toml")?.solve()?;
/// solution.write(&folder)?;
///
/// let stored = StoredResult::new(&folder);
/// assert_eq!(stored.verify()?.decisions(), solution.decisions());
/// let surer = stored.certify(Some(1e-9), None)?;
/// assert!(surer.verified && surer.certificates.epsilon() > solution.epsilon());
/// # Ok::<(), gne_robust::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct StoredResult {
    folder: PathBuf,
    sources: Sources,
}

/// The certificates of a stored result.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Certified {
    /// At the β and the target that were asked for.
    pub certificates: Certificates,
    /// False when files that verifying takes have gone or changed. Only the stored counts were
    /// checked then.
    pub verified: bool,
    /// What to know before relying on them, with why the result was not verified.
    pub warnings: Vec<String>,
}

impl StoredResult {
    /// The result in `folder`.
    pub fn new(folder: impl AsRef<Path>) -> Self {
        Self {
            folder: folder.as_ref().into(),
            sources: Sources::default(),
        }
    }

    /// The scenario's folder, if its data files have moved since the solve.
    pub fn data_folder(mut self, folder: impl AsRef<Path>) -> Self {
        self.sources.data = Some(folder.as_ref().into());
        self
    }

    /// The game of a result of [`Game::custom`](crate::Game::custom), which no file can hold.
    pub fn pseudo_gradient(self, gradient: impl PseudoGradient + 'static) -> Self {
        self.shared_pseudo_gradient(Some(Arc::new(gradient)))
    }

    pub(crate) fn shared_pseudo_gradient(
        mut self,
        gradient: Option<Arc<dyn PseudoGradient>>,
    ) -> Self {
        self.sources.pseudo_gradient = gradient;
        self
    }

    /// Lets `control` hear the progress of each call, and cancel it.
    pub fn control(mut self, control: Control) -> Self {
        self.sources.control = control;
        self
    }

    /// Checks the result against its scenario and samples, without the solver: `gne-robust verify`.
    /// A result that is not true gives [`Error::Check`](crate::Error::Check).
    pub fn verify(&self) -> Result<Solution> {
        self.verify_in(&Folder::for_reading(&self.folder), Scrutiny::WithoutSolver)
    }

    /// The same, and then runs the procedure again on all samples, on the support and on the
    /// compression set, so that nothing is taken on trust: `gne-robust verify --solve`.
    pub fn verify_by_solving(&self) -> Result<Solution> {
        self.verify_in(&Folder::for_reading(&self.folder), Scrutiny::BySolving)
    }

    /// Checks the ledger that [`Scenario::roll`](crate::Scenario::roll) wrote: its plans, its balances, and its
    /// scores and newest day as far as their data are still there. `gne-robust verify` does so wherever it finds one.
    pub fn verify_ledger(&self) -> Result<Roll> {
        self.verify_ledger_with(Scrutiny::WithoutSolver)
    }

    pub(crate) fn verify_ledger_with(&self, scrutiny: Scrutiny) -> Result<Roll> {
        let folder = Folder::for_reading(&self.folder);
        Ok(Roll::verified(ledger::verified_ledger(
            &folder,
            &self.sources,
            Newest::With(scrutiny),
        )?))
    }

    fn verify_in(&self, folder: &Folder, scrutiny: Scrutiny) -> Result<Solution> {
        Ok(self.verify_with_ledger(folder, scrutiny)?.0)
    }

    /// A day of a roll is promised only by its ledger, so that is checked too if it is there.
    fn verify_with_ledger(
        &self,
        folder: &Folder,
        scrutiny: Scrutiny,
    ) -> Result<(Solution, Option<RollRecord>)> {
        let verified = store::verified(folder, &self.sources, scrutiny)?;
        let has_ledger = verified.solved.record.roll.is_some() && ledger::has_ledger(&folder.path);
        let verify = || ledger::verified_ledger(folder, &self.sources, Newest::Already(&verified));
        let ledger = has_ledger.then(verify).transpose()?;
        let Verified { scenario, solved } = verified;
        Ok((Solution::new(scenario, solved), ledger.map(|pair| pair.0)))
    }

    /// Verifies the result if that is still possible, and states its certificates at another `beta`
    /// or `target` ε: `gne-robust certify`. None keeps the stored one.
    pub fn certify(&self, beta: Option<f64>, target: Option<f64>) -> Result<Certified> {
        let folder = Folder::for_reading(&self.folder);
        let (record, unverified) = store::verified_if_possible(&folder, &self.sources)?;
        let mut warnings = record.all_warnings();
        if let Some(reason) = &unverified {
            warnings.push(format!(
                "the counts in result.json agree with each other, but the result could not be \
                 verified: {reason}."
            ));
        }
        Ok(Certified {
            certificates: restated(&record, beta, target)?,
            verified: unverified.is_none(),
            warnings,
        })
    }

    /// Verifies the result, and writes its report beside it: `gne-robust report`. `slice` is as in
    /// [`Solution::report`].
    pub fn report(&self, slice: Option<[usize; 2]>) -> Result<Report> {
        // A folder without a result is neither made nor touched.
        store::read_record(&Folder::for_reading(&self.folder))?;
        let folder = Folder::for_writing(&self.folder)?;
        let (solution, ledger) = self.verify_with_ledger(&folder, Scrutiny::WithoutSolver)?;
        let trace = store::read_trace(&folder, solution.scenario.problem.shown_dimension());
        let report = solution.report_with(slice, &trace, ledger.as_ref())?;
        folder.publish(Owner::Report, report.outputs(), &solution.scenario.inputs)?;
        Ok(report)
    }
}
