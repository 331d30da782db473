//! What was read from a file of samples, in words and as `check --json` gives it.

use crate::samples::{Account, Lines, Picks, Reason};
use crate::study::Problem;
use crate::text::{counted, duration, listed};
use serde::Serialize;

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct FileDescription {
    name: String,
    samples: usize,
    first_day: Option<String>,
    last_day: Option<String>,
    #[serde(flatten)]
    account: Account,
    #[serde(skip)]
    source: String,
}

fn why(reason: Reason) -> &'static str {
    match reason {
        Reason::Unmatched => "not matched by `where`",
        Reason::Incomplete => "incomplete",
        Reason::Repeated => "repeated",
        Reason::Empty => "empty",
        Reason::Header => "a further header",
        Reason::Title => "a title or a total above a further header",
        Reason::Footer => "a footer",
        Reason::OddTime => "a running total at an odd time",
        Reason::OpenDay => "a day that lacks a running total at midnight",
        Reason::PartOfADay => "before the first whole day or after the last",
        Reason::NotEarlier => "on the planned day or later",
        Reason::NotYetMeasured => "after the last whole day",
    }
}

impl FileDescription {
    pub fn of(file: &dyn Lines) -> Self {
        let count = counted(file.count(), "sample");
        let columns = listed((0..file.width()).map(|column| file.column_name(column)), 4);
        let days = file.span_of_days(&mut (0..file.count() as u64));
        Self {
            name: file.name().into(),
            samples: file.count(),
            first_day: days.map(|(first, _)| first.to_string()),
            last_day: days.map(|(_, last)| last.to_string()),
            account: file.account().clone(),
            source: format!("{count} from {}, in columns {columns}", file.place(0)),
        }
    }

    pub fn lines(&self) -> Vec<(&'static str, String)> {
        let account = &self.account;
        let mut lines = vec![("", self.source.clone())];
        if let (Some(first), Some(last)) = (&self.first_day, &self.last_day) {
            let step = account
                .step_seconds
                .map(|step| format!(", at a step of {}", duration(step)));
            lines.push((
                "days",
                format!("{first} to {last}{}", step.unwrap_or_default()),
            ));
        }
        lines.extend(account.stamps.clone().map(|stamps| ("stamps", stamps)));
        for (&reason, left_out) in &account.left_out {
            lines.push(("left out", format!("{left_out}: {}", why(reason))));
        }
        lines
    }
}

/// "1453 samples, 2006-01-01 to 2009-12-31". None if the file has no dates.
pub fn days_of(file: &dyn Lines, picks: &Picks) -> Option<String> {
    let (first, last) = file.span_of_days(&mut picks.indices())?;
    Some(format!(
        "{}, {first} to {last}",
        counted(picks.len(), "sample")
    ))
}

/// What the samples are made of, if they have a forecast.
pub fn forecast_and_errors(problem: &Problem) -> Option<String> {
    let samples = problem.own_samples();
    let files = samples.files();
    let file = files.iter().find(|file| file.has_forecast())?;
    let (first, last) = file.span_of_days(&mut samples.picks.indices())?;
    Some(format!(
        "that of {}, plus the errors of {} from {first} to {last}",
        problem.date?,
        counted(samples.count(), "day")
    ))
}

/// Which samples a count leaves in use. None if it leaves out none.
pub fn first_samples(problem: &Problem) -> Option<String> {
    let available = problem.first_of?;
    let picks = &problem.own_samples().picks;
    let files = problem.own_samples().files();
    let Some(file) = files.iter().find(|file| !file.dates().is_empty()) else {
        let name = files.first()?.name();
        return Some(format!(
            "the first {} of the {available} in {name}",
            picks.len()
        ));
    };
    let (first, last) = file.span_of_days(&mut picks.indices())?;
    // A series is sorted by date, and a table may be in any order.
    let which = if file.dates().is_sorted() {
        "oldest"
    } else {
        "first"
    };
    Some(format!(
        "the {which} {} of {available} days, {first} to {last}; samples.from chooses later ones",
        picks.len()
    ))
}
