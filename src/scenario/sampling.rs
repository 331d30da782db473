//! Reads `[samples]`: how many samples there are, and which draws or lines they are.

use super::days::ChosenDays;
use super::{Reader, limits};
use crate::certificate::planned_samples;
use crate::error::Result;
use crate::samples::{Lines, Picks};
use crate::study::Problem;
use crate::text::counted;
use itertools::Itertools;
use std::sync::Arc;

impl Reader<'_> {
    pub(super) fn pick_samples(&self, problem: &mut Problem) -> Result<()> {
        let keys = &self.scenario.samples;
        for (key, count, least) in [
            ("samples.count", keys.count, 1),
            ("samples.holdout", keys.holdout, 0),
            ("samples.discard", keys.discard, 0),
            ("samples.every", keys.every, 1),
            ("samples.last", keys.last, 1),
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
        let files = problem.samples.files();
        if files.is_empty() {
            self.pick_draws(problem)
        } else {
            self.require_matching(&files)?;
            self.pick_lines(problem, &files)
        }
    }

    fn pick_draws(&self, problem: &mut Problem) -> Result<()> {
        let keys = &self.scenario.samples;
        self.require(keys.every.is_none_or(|every| every.0 == 1), "samples.every", || {
            "only sample files can be thinned, and drawn samples are independent already; remove \
             this key"
                .into()
        })?;
        if let Some(key) = keys.key_on_days().or(keys.last.map(|_| "samples.last")) {
            return Err(self.wrong(key, "drawn samples have no dates; remove this key"));
        }
        let count = keys.count.map(|count| count.0 as usize);
        let holdout = keys.holdout.map_or(0, |count| count.0 as usize);
        problem.samples.picks =
            Picks::first(count.map_or_else(|| self.count_for_target(problem), Ok)?);
        problem.holdout = (holdout > 0).then(|| Picks::unused_draws(0, holdout));
        Ok(())
    }

    fn pick_lines(&self, problem: &mut Problem, files: &[Arc<dyn Lines>]) -> Result<()> {
        let keys = &self.scenario.samples;
        let name = files[0].name();
        let step = keys.every.map_or(1, |every| every.0);
        let days = self.chosen_days(files, step as usize)?;
        let days = self.latest(days, files, step as usize);
        let lines = match &days {
            Some(days) => Picks::Listed(days.kept[..].into()),
            None => Picks::Strided {
                first: 0,
                step,
                count: files[0].count().div_ceil(step as usize),
            },
        };
        let which = match (step > 1, days.is_some()) {
            (true, _) => " after thinning",
            (false, true) => " on the chosen days",
            (false, false) => "",
        };

        let holdout = keys.holdout.map_or(0, |count| count.0 as usize);
        self.require(
            holdout == 0 || keys.holdout_from.is_none(),
            "samples.holdout",
            || {
                "samples.holdout_from says which days are held out already; remove one of the two"
                    .into()
            },
        )?;
        self.require(holdout < lines.len(), "samples.holdout", || {
            format!(
                "{name} has only {}{which}, so {holdout} leaves none to solve with; lower it",
                counted(lines.len(), "sample")
            )
        })?;
        let (left, held_out) = match days {
            Some(days) if holdout == 0 => {
                (lines.without(&days.later), Picks::Listed(days.later.into()))
            }
            Some(_) => {
                let (left, held_out) = Picks::split_off_holdout(lines.len(), 1, holdout, keys.seed);
                (lines.at(&left), lines.at(&held_out))
            }
            None if holdout > 0 => Picks::split_off_holdout(lines.len(), step, holdout, keys.seed),
            None => (lines.clone(), Picks::default()),
        };

        let count = keys.count.map_or(left.len(), |count| count.0 as usize);
        let beside = if held_out.len() > 0 {
            " beside the holdout"
        } else {
            ""
        };
        self.require(count <= left.len(), "samples.count", || {
            format!(
                "{count} is more than the {} that {name} has{which}{beside}; lower it, or leave it \
                 out to use them all",
                counted(left.len(), "sample")
            )
        })?;
        let available = left.len();
        problem.samples.picks = left.truncated(count);
        problem.first_of = (count < available).then_some(available);
        problem.holdout = (held_out.len() > 0).then_some(held_out);
        problem.lines = Some(lines);
        Ok(())
    }

    /// Applies `samples.last` to the chosen `days`, or else to every `step`-th line. The holdout comes on top.
    fn latest(
        &self,
        days: Option<ChosenDays>,
        files: &[Arc<dyn Lines>],
        step: usize,
    ) -> Option<ChosenDays> {
        let keys = &self.scenario.samples;
        let Some(last) = keys.last else {
            return days;
        };
        let mut days = days.unwrap_or_else(|| ChosenDays {
            kept: (0..files[0].count() as u64).step_by(step).collect(),
            later: Vec::new(),
        });
        // A table may be in any order. Without dates, its last lines are the latest.
        if let Some(file) = files.iter().find(|file| !file.dates().is_empty()) {
            days.kept.sort_by_key(|&line| file.dates()[line as usize]);
        }
        let held_out = keys.holdout.map_or(0, |count| count.0 as usize) + days.later.len();
        let older = days.kept.len().saturating_sub(last.0 as usize + held_out);
        days.kept.drain(..older);
        days.kept.sort_unstable();
        Some(days)
    }

    /// Discarding must leave a sample, and the support must cover the facets that are then relaxed.
    pub(super) fn check_discard(&self, problem: &Problem) -> Result<()> {
        let discard = problem.settings.discard;
        if discard == 0 || !problem.is_uncertain() {
            return Ok(());
        }
        let inputs = problem.bound_inputs(&problem.settings);
        self.require(!inputs.needs_stages(), "samples.discard", || {
            "with random normals and M above 0, discarding has a certificate only if the plan is \
             found in stages; set region.selection = \"staged\" (--selection staged), or M = 0"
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

    /// Line k of every file is sample k.
    fn require_matching(&self, files: &[Arc<dyn Lines>]) -> Result<()> {
        let wrong = |cause: String| Err(self.wrong("constraints", cause));
        for (first, other) in files.iter().tuple_combinations() {
            let one = first.name();
            let two = other.name();
            if other.count() != first.count() {
                return wrong(format!(
                    "{one} has {} and {two} has {}, but line k of every file is sample k; make them \
                     equally long",
                    counted(first.count(), "sample"),
                    counted(other.count(), "sample")
                ));
            }
            if let Some((a, b)) = first
                .dates()
                .iter()
                .zip(other.dates())
                .find(|(a, b)| a != b)
            {
                return wrong(format!(
                    "{one} has {a} where {two} has {b}, but a sample is one day of every file; give \
                     both the same days"
                ));
            }
            let have_dates = !first.dates().is_empty() && !other.dates().is_empty();
            if !have_dates && first.gaps() != other.gaps() {
                return wrong(format!(
                    "{one} and {two} have missing values on other lines, but line k of every file is \
                     sample k; remove those lines from both"
                ));
            }
        }
        Ok(())
    }
}
