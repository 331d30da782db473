//! Reads `[samples]`: how many samples there are, and which draws or lines they are.

use super::{Reader, limits};
use crate::certificate::planned_samples;
use crate::error::Result;
use crate::samples::Picks;
use crate::study::Problem;
use crate::text::counted;

impl Reader<'_> {
    pub(super) fn pick_samples(&self, problem: &mut Problem) -> Result<()> {
        let keys = &self.scenario.samples;
        for (key, count, least) in [
            ("samples.count", keys.count, 1),
            ("samples.holdout", keys.holdout, 0),
            ("samples.discard", keys.discard, 0),
            ("samples.every", keys.every, 1),
        ] {
            let count = count.map_or(least, |count| count.0);
            self.require((least..=limits::SAMPLES).contains(&count), key, || {
                format!(
                    "{count} will not do; give a number from {least} to the limit of {}",
                    limits::SAMPLES
                )
            })?;
        }
        if !problem.is_uncertain() {
            return Ok(());
        }
        let count = keys.count.map(|count| count.0 as usize);
        let holdout = keys.holdout.map_or(0, |count| count.0 as usize);
        let step = keys.every.map_or(1, |every| every.0);
        let files = problem.samples.files();
        let Some(first) = files.first() else {
            self.require(step == 1, "samples.every", || {
                "only sample files can be thinned, and drawn samples are independent already; \
                 remove this key"
                    .into()
            })?;
            problem.samples.picks =
                Picks::first(count.map_or_else(|| self.count_for_target(problem), Ok)?);
            problem.holdout = (holdout > 0).then(|| Picks::unused_draws(0, holdout));
            return Ok(());
        };
        if let Some(other) = files.iter().find(|other| other.count() != first.count()) {
            let one = counted(first.count(), "sample");
            let two = counted(other.count(), "sample");
            return Err(self.wrong(
                "constraints",
                format!(
                    "{} has {one} and {} has {two}, but line k of every file is sample k; make \
                     them equally long",
                    first.name(),
                    other.name()
                ),
            ));
        }
        self.same_days()?;
        let lines = Picks::Strided {
            first: 0,
            step,
            count: first.count().div_ceil(step as usize),
        };
        let thinned = if step > 1 { " after thinning" } else { "" };
        self.require(holdout < lines.len(), "samples.holdout", || {
            format!(
                "{} has only {}{thinned}, so {holdout} leaves none to solve with; lower it",
                first.name(),
                counted(lines.len(), "sample")
            )
        })?;
        let (left, held_out) = if holdout > 0 {
            Picks::split_off_holdout(lines.len(), step, holdout, keys.seed)
        } else {
            (lines.clone(), Picks::default())
        };
        let count = count.unwrap_or(left.len());
        let beside = if holdout > 0 {
            " beside the holdout"
        } else {
            ""
        };
        self.require(count <= left.len(), "samples.count", || {
            format!(
                "{count} is more than the {} that {} has{thinned}{beside}; lower it, or leave it \
                 out to use them all",
                counted(left.len(), "sample"),
                first.name()
            )
        })?;
        problem.samples.picks = left.truncated(count);
        problem.holdout = (holdout > 0).then_some(held_out);
        problem.lines = Some(lines);
        Ok(())
    }

    /// Discarding must leave a sample, and the support must cover the facets that are then relaxed.
    pub(super) fn check_discard(&self, problem: &Problem) -> Result<()> {
        let discard = problem.settings.discard;
        if discard == 0 || !problem.is_uncertain() {
            return Ok(());
        }
        let inputs = problem.bound_inputs(&problem.settings);
        self.require(!inputs.needs_stages(), "samples.discard", || {
            "with random normals and M above 0, discarding has a certificate only if the facets \
             are relaxed in stages; set region.selection = \"staged\" (--selection staged), or \
             M = 0"
                .into()
        })?;
        let count = problem.samples.count();
        self.require(discard < count, "samples.discard", || {
            format!(
                "{discard} would leave none of the {}; lower it",
                counted(count, "sample")
            )
        })
    }

    fn count_for_target(&self, problem: &Problem) -> Result<usize> {
        let settings = &problem.settings;
        let epsilon = *self.needed(
            &settings.target,
            "samples.count",
            "the number of samples to draw, or a target as certificate.epsilon",
        )?;
        let bound_inputs = problem.bound_inputs(settings);
        if let Some(reason) = bound_inputs.why_no_plan() {
            let cause = format!(
                "this key is missing; give it, as no bound says how many would do: {reason}"
            );
            return Err(self.wrong("samples.count", cause));
        }
        let needed = planned_samples(&bound_inputs.bounds_to_plan_by(), epsilon, settings.beta)
            .filter(|&needed| needed <= limits::SAMPLES);
        needed.map(|needed| needed as usize).ok_or_else(|| {
            self.wrong(
                "certificate.epsilon",
                format!(
                    "it would take more than the limit of {} samples; raise it",
                    limits::SAMPLES
                ),
            )
        })
    }

    fn same_days(&self) -> Result<()> {
        let tables = self.files.tables();
        let mut series = tables
            .iter()
            .filter_map(|table| Some((&table.name, table.days()?)));
        let Some((name, days)) = series.next() else {
            return Ok(());
        };
        match series.find_map(|(other, others)| {
            Some((other, days.iter().zip(others).find(|(a, b)| a.0 != b.0)?))
        }) {
            Some((other, (a, b))) => Err(self.wrong(
                "constraints",
                format!(
                    "{name} has {} where {other} has {}, but a sample is one day of every file; \
                     give both the same days",
                    a.0, b.0
                ),
            )),
            None => Ok(()),
        }
    }
}
