//! Finds the support and the compression set of a checked point, and confirms each by a cold run.

use super::examine::DecidingRows;
use super::{Problem, Settings};
use crate::certificate::{Rerun, SampleSets, unsupported_row};
use crate::error::Result;
use crate::game::Scales;
use crate::message::Failure;
use crate::region::{Facets, Region};
use crate::selection::{Relaxation, Run};
use crate::solver::Monitor;
use std::collections::BTreeSet;

/// A checked point, and the run that found it.
pub struct Found<'a> {
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    pub run: &'a Run,
    pub x: &'a [f64],
    pub region: &'a Region,
    pub deciding: &'a DecidingRows,
}

impl Found<'_> {
    /// `facets` are those of the run. `tie_breakers` are the samples that decided a tie.
    pub fn confirmed_sets(
        &self,
        facets: Facets,
        tie_breakers: BTreeSet<usize>,
        monitor: &Monitor,
    ) -> Result<SampleSets> {
        let samples = &self.problem.samples;
        let mut sets = SampleSets {
            discarded: samples.numbers(&self.region.discarded),
            ..SampleSets::default()
        };
        if self.run.selected.cut_short {
            return Ok(sets);
        }
        let scales = self.scales();
        let mut rerun = self.rerun(facets, &scales, monitor);
        let support = unless_late(self.confirmed_support(&rerun))?;

        let mut kept = tie_breakers;
        kept.extend(self.deciding.all().iter().map(|id| id.sample));
        if rerun.goal.has_stages() {
            kept.extend(self.run.support.iter().flatten());
        }
        // The two sets are often one, and one run then confirms both.
        let compression = if support.as_ref() == Some(&kept) {
            Some(kept)
        } else {
            unless_late(rerun.compression_set(kept))?
        };
        sets.support = support.map(|support| samples.numbers(&support));
        sets.compression = compression.map(|kept| samples.numbers(&kept));
        Ok(sets)
    }

    pub fn scales(&self) -> Scales<'_> {
        Scales::new(&self.problem.game, self.x)
            .under(&self.problem.deterministic.rows, self.region.ball.radius)
    }

    pub fn rerun<'r>(
        &'r self,
        facets: Facets,
        scales: &'r Scales,
        monitor: &'r Monitor,
    ) -> Rerun<'r> {
        Rerun {
            game: &self.problem.game,
            deterministic: &self.problem.deterministic.rows,
            facets,
            goal: self.problem.goal(self.settings),
            z: &self.region.centre,
            scales,
            monitor,
        }
    }

    /// None where the scenario has no support certificate, or the support is not confirmed.
    pub fn confirmed_support(&self, rerun: &Rerun) -> Result<Option<BTreeSet<usize>>> {
        let Some(of_solves) = self
            .run
            .support
            .as_ref()
            .filter(|_| self.problem.game.is_monotone())
        else {
            return Ok(None);
        };
        let mut support = of_solves.clone();
        // With nothing tightened, a row can bound the region and never be tight.
        if self.settings.relaxed == Relaxation::All {
            support.extend(self.deciding.intersecting.iter().map(|id| id.sample));
        }
        let is_confirmed = unsupported_row(&rerun.facets.pool, &support, &self.deciding.all())?
            .is_none()
            && rerun.confirms_support(&support, of_solves)?;
        Ok(is_confirmed.then_some(support))
    }
}

/// A set that the time limit leaves unconfirmed costs its certificate, and not the whole result.
fn unless_late<T>(outcome: Result<Option<T>>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error == Failure::TimeLimit.into_error() => Ok(None),
        outcome => outcome,
    }
}
