//! Finds the support and the compression set of a checked point, and confirms each by a cold run.

use super::examine::DecidingRows;
use super::status::unless_late;
use super::{Problem, Settings};
use crate::certificate::{OnSupport, Rerun, SampleSets, unsupported_row};
use crate::error::Result;
use crate::model::{Monotonicity, Scales};
use crate::region::{Facets, Region};
use crate::selection::{Relaxation, Run};
use crate::solver::{EngineHint, Monitor};
use std::collections::BTreeSet;

/// A checked point, and the run that found it.
pub struct Found<'a> {
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    pub run: &'a Run,
    pub hint: EngineHint,
    pub x: &'a [f64],
    pub region: &'a Region,
    pub deciding: &'a DecidingRows,
}

impl Found<'_> {
    /// `facets` are those of the run. `tie_breakers` are the samples that decided a tie. Returns
    /// the sets, and what is known of the game's monotonicity after them.
    pub fn confirmed_sets(
        &self,
        facets: Facets,
        tie_breakers: BTreeSet<usize>,
        monitor: &Monitor,
    ) -> Result<(SampleSets, Monotonicity)> {
        let samples = &self.problem.samples;
        let mut sets = SampleSets {
            discarded: samples.numbers(&self.region.discarded),
            ..SampleSets::default()
        };
        let mut monotonicity = self.problem.game.monotonicity;
        if self.run.selected.cut_short {
            return Ok((sets, monotonicity));
        }
        let scales = self.scales();
        let mut rerun = self.rerun(facets, &scales, monitor);
        let mut kept = tie_breakers;
        kept.extend(self.deciding.all().iter().map(|id| id.sample));
        // The point of least norm also rests on rows that are tight and have no multiplier.
        if rerun.goal.has_stages() || self.problem.game.is_flat_in(samples.space) {
            kept.extend(self.run.support.iter().flatten());
        }
        // The sparse engine works on one core, so the run on a second set can go beside the first.
        let runs_both =
            self.hint == EngineHint::SuitsSparse && self.run.support.as_ref() != Some(&kept);
        let (on_support, on_kept) = rayon::join(
            || self.confirm_support(&rerun),
            || runs_both.then(|| rerun.on(&kept)),
        );
        let support = match unless_late(on_support)? {
            Some(OnSupport::Confirmed(support)) => Some(support),
            Some(OnSupport::AnotherEquilibrium) if monotonicity != Monotonicity::Proved => {
                monotonicity = Monotonicity::Refuted;
                None
            }
            _ => None,
        };

        // The two sets are often one, and one run then confirms both.
        let compression = if support.as_ref() == Some(&kept) {
            Some(kept)
        } else {
            let on_kept = on_kept.unwrap_or_else(|| rerun.on(&kept));
            let grown = on_kept.and_then(|first| rerun.compression_set(kept, first));
            unless_late(grown)?.flatten()
        };
        sets.support = support.map(|support| samples.numbers(&support));
        sets.compression = compression.map(|kept| samples.numbers(&kept));
        Ok((sets, monotonicity))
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
            hint: self.hint,
            z: &self.region.centre,
            scales,
            monitor,
        }
    }

    /// Unconfirmed, too, where no support is sought.
    pub fn confirm_support(&self, rerun: &Rerun) -> Result<OnSupport> {
        let is_refuted = self.problem.game.monotonicity == Monotonicity::Refuted;
        let Some(of_solves) = self.run.support.as_ref().filter(|_| !is_refuted) else {
            return Ok(OnSupport::Unconfirmed);
        };
        let mut support = of_solves.clone();
        // With nothing tightened, a row can bound the region and never be tight.
        if self.settings.relaxed == Relaxation::All {
            support.extend(self.deciding.intersecting.iter().map(|id| id.sample));
        }
        if unsupported_row(&rerun.facets.pool, &support, &self.deciding.all())?.is_some() {
            return Ok(OnSupport::Unconfirmed);
        }
        rerun.on_support(support, self.run)
    }
}
