//! `sweep`: one table over M, the samples to discard, ρ, K, seeds and any other keys.

mod grid;
mod job;

pub use grid::SweepGrid;

use super::Scenario;
use super::batch::Job;
use crate::api::{Error, Result};
use crate::output::geometry::{Profile, Scene};
use crate::output::report::{self, Report};
use crate::output::{
    Folder, Output, Owner, POINTS, SWEEP, json_text, points_csv, stamped, summary,
};
use crate::store::{self, Shard, StoredPoint};
use crate::study::sweep::SweepRecord;
use job::SweepJob;
use std::path::{Path, PathBuf};

impl Scenario {
    /// Solves every point of a grid: `gne-robust sweep`. A point that is infeasible or does not
    /// converge is no error, and has its own [status](crate::SweepPoint::status).
    ///
    /// ```
    /// use gne_robust::{Relaxation, Scenario, SweepGrid};
    ///
    /// let grid = SweepGrid::new().relaxed(0..=2).target(0.05);
    /// let sweep = Scenario::from_file("configs/paper.toml")?.sweep(&grid)?;
    /// assert_eq!(sweep.record().cheapest().unwrap().relaxed, Relaxation::AtMost(2));
    /// # Ok::<(), gne_robust::Error>(())
    /// ```
    pub fn sweep(&self, grid: &SweepGrid) -> Result<Sweep> {
        let job = SweepJob::new(self, grid)?;
        Ok(Sweep::new(job.run_in_memory()?, grid.target, job.inputs))
    }

    /// The same, written to `folder`. A run that was interrupted or cancelled resumes there.
    pub fn sweep_in(&self, grid: &SweepGrid, folder: impl AsRef<Path>) -> Result<Sweep> {
        let job = SweepJob::new(self, grid)?;
        let journal = job.run_in_journal(folder.as_ref(), Shard::WHOLE)?;
        let sweep = Sweep::new(
            store::sweep_points(journal.items())?,
            grid.target,
            job.inputs,
        );
        sweep.write(folder)?;
        journal.close();
        Ok(sweep)
    }

    /// Solves one part of the points, for [`merge`](super::merge) to join. Returns its file in
    /// `folder`.
    pub fn sweep_shard(
        &self,
        grid: &SweepGrid,
        shard: Shard,
        folder: impl AsRef<Path>,
    ) -> Result<PathBuf> {
        Ok(SweepJob::new(self, grid)?
            .run_in_journal(folder.as_ref(), shard)?
            .into_shard_file()?)
    }
}

/// The points of a sweep. It prints as the summary of `gne-robust sweep`.
#[derive(Debug)]
pub struct Sweep {
    record: SweepRecord,
    /// For the points that get a panel, by their numbers.
    scenes: Vec<(usize, Scene)>,
    profiles: Vec<(usize, Profile)>,
    /// The files that it was made from, which are never overwritten.
    inputs: Vec<PathBuf>,
}

impl Sweep {
    pub(super) fn new(stored: Vec<StoredPoint>, target: Option<f64>, inputs: Vec<PathBuf>) -> Self {
        let mut points = Vec::new();
        let mut warnings = Vec::new();
        let mut scenes = Vec::new();
        let mut profiles = Vec::new();
        for (number, point) in stored.into_iter().enumerate() {
            points.push(point.line);
            warnings.extend(point.warnings);
            scenes.extend(point.scene.map(|scene| (number, scene)));
            profiles.extend(point.profile.map(|profile| (number, profile)));
        }
        Self {
            record: SweepRecord::new(points, warnings, target),
            scenes,
            profiles,
            inputs,
        }
    }

    /// The figures and certificates, as in sweep.json.
    pub fn record(&self) -> &SweepRecord {
        &self.record
    }

    /// Fails with [`Error::Check`] if there is a target ε that no point meets.
    pub fn verdict(&self) -> Result<()> {
        match summary::sweep_verdict(&self.record) {
            Some(verdict) if self.record.cheapest().is_none() => Err(Error::Check(verdict)),
            _ => Ok(()),
        }
    }

    /// Draws the report.
    pub fn report(&self) -> Result<Report> {
        Ok(report::of_sweep(
            &self.record,
            &self.scenes,
            &self.profiles,
        )?)
    }

    /// Writes the files that `gne-robust sweep` writes.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        let mut outputs = self.report()?.outputs();
        outputs.push(Output::text(POINTS, points_csv(&self.record.points)));
        outputs.push(Output::text(SWEEP, json_text(&stamped(&self.record))));
        Ok(Folder::for_writing(folder.as_ref())?.publish(Owner::Sweep, outputs, &self.inputs)?)
    }
}

impl std::fmt::Display for Sweep {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let rows = summary::sweep_rows(&self.record);
        let sentences = summary::sweep_sentences(&self.record);
        f.write_str(&summary::table_and_sentences(&rows, &sentences))
    }
}
