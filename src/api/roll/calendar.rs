//! Which day a roll plans next, and where it stops.

use super::day::Day;
use super::days::Days;
use super::options::Request;
use crate::error::{Result, refuse};
use crate::store::ledger::Book;
use crate::study::roll::Measurement;
use jiff::ToSpan;
use jiff::civil::Date;

const SKIPPED: &str = "it is before --from";
/// Past the usual end, a day to plan is sought for at most so many days.
const LONGEST_GAP: usize = 31;

/// The next day that can be planned, after those that cannot.
#[derive(Default)]
pub struct Ahead {
    /// Each with its reason.
    pub unplanned: Vec<(Date, String)>,
    pub day: Option<Day>,
}

pub fn after(date: Date, days: usize) -> Date {
    date.saturating_add((days as i64).days())
}

impl Days<'_> {
    /// `lag` days past the last measurement, or `--until`.
    pub fn usual_end(&self) -> Date {
        let last = after(self.last_measured(), self.request.terms.lag.into());
        self.request.until.map_or(last, |until| until.min(last))
    }

    /// The day whose score the balance of a `date` needs.
    pub fn due_on(&self, date: Date) -> Date {
        date.saturating_sub(i64::from(self.request.terms.lag).days())
    }

    /// A day past the usual end waits for a measurement, unless the day that is due has no plan to score.
    fn may_plan(&self, date: Date, book: &Book) -> Result<bool> {
        let end = self.usual_end();
        if date <= end {
            return Ok(true);
        }
        let due = self.due_on(date);
        let mut latest = book.days.iter().zip(&book.lines).rev();
        let in_book = latest.find(|(day, _)| day.date == due);
        let must_wait = date > self.request.until.unwrap_or(Date::MAX)
            || date > after(end, LONGEST_GAP)
            || in_book.is_some_and(|(_, line)| line.measurement != Measurement::NoPlan);
        Ok(!must_wait && self.load(due)?.is_err())
    }

    /// From the `first` date on. The `book` may lack the day before that.
    pub fn ahead(&self, first: Date, book: &Book) -> Result<Ahead> {
        let mut ahead = Ahead::default();
        for date in first.series(1.day()) {
            if !self.may_plan(date, book)? {
                break;
            }
            let loaded = match self.request.from.is_some_and(|from| date < from) {
                true => Err(SKIPPED.into()),
                false => self.load(date)?,
            };
            match loaded {
                Ok(day) => {
                    ahead.day = Some(day);
                    break;
                }
                Err(reason) => ahead.unplanned.push((date, reason)),
            }
        }
        Ok(ahead)
    }

    /// For an empty `book`: the first day from `--from` on, or the first with a whole window, or else the last.
    pub fn first_day(&self, book: &Book) -> Result<Day> {
        let Request {
            terms,
            window,
            from,
            ..
        } = *self.request;
        let (earliest, end) = (
            after(self.measurements.days[0], terms.lag.into()),
            self.usual_end(),
        );
        let mut next = from
            .unwrap_or(after(earliest, window - 1).min(end))
            .max(earliest);
        let mut found = None;
        let mut reason = format!(
            "the measurements run from {} to {}, and a plan is made at most --lag days past them; \
             check --from and --until",
            self.measurements.days[0],
            self.last_measured()
        );
        while next <= end {
            let ahead = self.ahead(next, book)?;
            if let Some((date, why)) = ahead.unplanned.iter().rfind(|(date, _)| *date <= end) {
                reason = format!("on {date}, {why}");
            }
            let Some(day) = ahead.day else { break };
            next = after(day.date, 1);
            let will_do = day.known_days() >= window || from.is_some();
            found = Some(day);
            if will_do {
                break;
            }
        }
        match found {
            Some(day) => Ok(day),
            None => refuse!("no day can be planned: {reason}"),
        }
    }
}
