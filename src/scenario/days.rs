//! Reads the keys of `[samples]` that choose samples by their dates.

use super::Reader;
use crate::error::Result;
use crate::samples::Lines;
use crate::text::excerpt;
use jiff::civil::Date;
use std::sync::Arc;

/// From Monday.
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

/// The lines that the keys keep, by their ascending indices.
pub struct ChosenDays {
    pub kept: Vec<u64>,
    /// Those of them from `holdout_from` on.
    pub later: Vec<u64>,
}

/// A date as a key or a flag gives it, such as "2025-06-10". A year of two digits is in doubt.
pub fn date_in(text: &str) -> Option<Date> {
    let date = Date::strptime("%Y-%m-%d", text.trim()).ok();
    date.filter(|date| date.year() >= 100)
}

impl Reader<'_> {
    pub(super) fn date(&self, text: &Option<String>, key: &str) -> Result<Option<Date>> {
        let parse = |text: &String| {
            let cause = format!(
                "\"{}\" is no date; write one such as \"2006-01-31\"",
                excerpt(text, 40)
            );
            date_in(text).ok_or_else(|| self.wrong(key, cause))
        };
        text.as_ref().map(parse).transpose()
    }

    /// Whether each day of the week is kept, from Monday.
    fn weekdays(&self) -> Result<[bool; 7]> {
        let Some(names) = &self.scenario.samples.weekdays else {
            return Ok([true; 7]);
        };
        let mut kept = [false; 7];
        for name in names {
            let start = name.trim().to_lowercase();
            let place = WEEKDAYS
                .iter()
                .position(|day| start.len() >= 3 && day.starts_with(&start));
            let cause = format!(
                "\"{}\" is no day of the week; write days such as [\"mon\", \"tue\"]",
                excerpt(name, 40)
            );
            kept[place.ok_or_else(|| self.wrong("samples.weekdays", cause))?] = true;
        }
        Ok(kept)
    }

    /// Whether each month is kept, from January.
    fn months(&self) -> Result<[bool; 12]> {
        let Some(numbers) = &self.scenario.samples.months else {
            return Ok([true; 12]);
        };
        let mut kept = [false; 12];
        for &number in numbers {
            self.require((1..=12).contains(&number), "samples.months", || {
                format!("{number} is no month; write numbers from 1 to 12, such as [6, 7, 8]")
            })?;
            kept[number as usize - 1] = true;
        }
        Ok(kept)
    }

    /// None if no key asks for dates. The `files` are equally long, and agree on their dates.
    pub(super) fn chosen_days(
        &self,
        files: &[Arc<dyn Lines>],
        every: usize,
    ) -> Result<Option<ChosenDays>> {
        let keys = &self.scenario.samples;
        // The planned day picks among samples that have dates, and asks nothing of others.
        let has_dates = files.iter().any(|file| !file.dates().is_empty());
        let planned = self.day.days.before.filter(|_| has_dates);
        let Some(key) = keys.key_on_days().or(planned.map(|_| "horizon.date")) else {
            return Ok(None);
        };
        let from = self.date(&keys.from, "samples.from")?.unwrap_or(Date::MIN);
        let until = self
            .date(&keys.until, "samples.until")?
            .unwrap_or(Date::MAX);
        let holdout_from = self.date(&keys.holdout_from, "samples.holdout_from")?;
        let months = self.months()?;
        let weekdays = self.weekdays()?;
        let Some(file) = files.iter().find(|file| !file.dates().is_empty()) else {
            let cause = "no file of samples has dates that are found; name their column with `time` \
                         beside `samples`, or remove this key";
            return Err(self.wrong(key, cause));
        };

        let dates = file.dates();
        let is_kept = |&index: &u64| {
            let date = dates[index as usize];
            (from..=until).contains(&date)
                && planned.is_none_or(|planned| date < planned)
                && months[date.month() as usize - 1]
                && weekdays[date.weekday().to_monday_zero_offset() as usize]
        };
        let kept: Vec<u64> = (0..dates.len() as u64)
            .filter(is_kept)
            .step_by(every)
            .collect();
        let span = |indices: &mut dyn Iterator<Item = u64>| {
            let (first, last) = file.span_of_days(indices).unwrap_or_default();
            format!("from {first} to {last}")
        };
        self.require(!kept.is_empty(), key, || {
            let all = span(&mut (0..dates.len() as u64));
            format!(
                "no day of {} is kept, and it runs {all}; widen the choice",
                file.name()
            )
        })?;

        let is_later =
            |&index: &u64| holdout_from.is_some_and(|first| dates[index as usize] >= first);
        let later: Vec<u64> = kept.iter().copied().filter(is_later).collect();
        let has_both = (1..kept.len()).contains(&later.len());
        self.require(
            holdout_from.is_none() || has_both,
            "samples.holdout_from",
            || {
                format!(
                    "it leaves no day {}, as those kept run {}; give a date between",
                    if later.is_empty() {
                        "to test on"
                    } else {
                        "to solve with"
                    },
                    span(&mut kept.iter().copied())
                )
            },
        )?;
        Ok(Some(ChosenDays { kept, later }))
    }
}
