//! What sweeps and validations share: numbered solves in memory, in a journal or in shards, and
//! `merge`.

use super::{Sweep, Validation};
use crate::control::{Control, Stage};
use crate::error::Result;
use crate::store::{self, BatchKind, Journal, Run, Shard};
use serde::Serialize;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

/// Takes the outcome of the solve with a number.
pub(super) type Keep<'a, T> = &'a (dyn Fn(usize, T) -> Result<()> + Sync);

/// Solves that are numbered from 0. None depends on which others are run.
pub(super) trait Job {
    type Item: Serialize + Send;

    fn total(&self) -> usize;
    fn control(&self) -> &Control;
    /// What its journal and its shards are known by.
    fn identity(&self) -> Result<Run>;
    fn solve(&self, numbers: &[usize], keep: Keep<Self::Item>) -> Result<()>;

    fn solve_with_progress(&self, numbers: &[usize], keep: Keep<Self::Item>) -> Result<()> {
        let control = self.control();
        let total = Some(numbers.len());
        let done = AtomicUsize::new(0);
        control.report(Stage::Solving, 0, total);
        self.solve(numbers, &|number, item| {
            keep(number, item)?;
            control.report(
                Stage::Solving,
                done.fetch_add(1, Ordering::Relaxed) + 1,
                total,
            );
            Ok(())
        })
    }

    fn run_in_memory(&self) -> Result<Vec<Self::Item>> {
        let items = Mutex::new(BTreeMap::new());
        let numbers: Vec<usize> = (0..self.total()).collect();
        self.solve_with_progress(&numbers, &|number, item| {
            items
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .insert(number, item);
            Ok(())
        })?;
        let items = items.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok(items.into_values().collect())
    }

    /// Does the solves of a shard that its journal in `folder` does not hold yet.
    fn run_in_journal(&self, folder: &Path, shard: Shard) -> Result<Journal> {
        let journal = Journal::open(folder, self.identity()?, shard)?;
        let done = journal.done();
        let remaining = journal.remaining();
        if done > 0 {
            self.control()
                .report(Stage::Resuming, done, Some(done + remaining.len()));
        }
        self.solve_with_progress(&remaining, &|number, item| journal.keep(number, &item))?;
        Ok(journal)
    }
}

/// The whole run that shards were parts of.
#[derive(Debug)]
#[non_exhaustive]
pub enum Merged {
    /// From the shards of a sweep.
    Sweep(Sweep),
    /// From those of a validation.
    Validation(Validation),
}

impl Merged {
    /// Writes the files that the whole run would have.
    pub fn write(&self, folder: impl AsRef<Path>) -> super::Result<()> {
        match self {
            Self::Sweep(sweep) => sweep.write(folder),
            Self::Validation(validation) => validation.write(folder),
        }
    }
}

/// Joins shard files, or those in folders, into the result of one run: `gne-robust merge`.
pub fn merge(shards: impl IntoIterator<Item = impl AsRef<Path>>) -> super::Result<Merged> {
    let inputs: Vec<PathBuf> = shards
        .into_iter()
        .map(|path| path.as_ref().into())
        .collect();
    let (run, items) = store::merge(&inputs)?;
    Ok(match run.kind {
        BatchKind::Sweep => {
            Merged::Sweep(Sweep::new(store::sweep_points(items)?, run.target, inputs))
        }
        BatchKind::Validate => {
            let validation = Validation::new(store::trials(items)?, run.beta, run.warnings, inputs);
            Merged::Validation(validation)
        }
    })
}
