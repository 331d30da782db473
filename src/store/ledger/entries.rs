//! The lines of ledger.jsonl, and the days that they add up to.

use crate::study::first_difference;
use crate::study::roll::{
    DayStatus, Measurement, Policy, RollDay, RollRecord, Score, Standing, Terms,
};
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use serde_json::json;

/// The first line.
#[derive(Debug, Clone, Deserialize)]
pub struct Opening {
    pub format: u64,
    #[serde(flatten)]
    pub terms: Terms,
}

/// Each later line.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Entry {
    Issued(Issued),
    Scored(Scored),
    NeverMeasured { date: String },
}

/// What is said of a day in advance.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Issued {
    pub date: String,
    pub status: DayStatus,
    pub reason: Option<String>,
    pub balance: f64,
    pub margin: Option<f64>,
    pub window: usize,
    pub cost: Option<f64>,
    pub plan: Option<PlanLines>,
}

/// A day's lines in plans.csv. They follow those of the day before.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PlanLines {
    pub bytes: u64,
    pub blake3: String,
}

impl PlanLines {
    pub fn of(text: &[u8]) -> Self {
        Self {
            bytes: text.len() as u64,
            blake3: blake3::hash(text).to_string(),
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Scored {
    pub date: String,
    #[serde(flatten)]
    pub score: Score,
    /// Of the day's numbers in the files, which shows a revision.
    pub measurements: String,
    /// Of the rows that the scenario made of them.
    pub rows: String,
}

/// One day, as far as the entries have come.
pub struct LedgerDay {
    pub date: Date,
    pub issued: Issued,
    /// The bytes of the earlier days' lines in plans.csv.
    pub offset: u64,
    pub scored: Option<Scored>,
}

/// The days of a ledger. It takes only entries that keep the guarantee.
pub struct Book {
    pub terms: Terms,
    pub days: Vec<LedgerDay>,
    /// The same days, as days.csv shows them.
    pub lines: Vec<RollDay>,
}

impl Book {
    pub fn new(terms: Terms) -> Self {
        Self {
            terms,
            days: Vec::new(),
            lines: Vec::new(),
        }
    }

    /// For the next day.
    pub fn standing(&self) -> Standing {
        self.terms.standing(&self.lines)
    }

    /// None while there is no day.
    pub fn next_date(&self) -> Option<Date> {
        Some(
            self.days
                .last()?
                .date
                .saturating_add(jiff::Span::new().days(1)),
        )
    }

    /// The day whose score the next day's balance needs, if that score is still awaited.
    pub fn overdue(&self) -> Option<usize> {
        let due = self.days.len().checked_sub(self.terms.lag.into())?;
        (self.lines[due].measurement == Measurement::Awaited).then_some(due)
    }

    /// The bytes of all days' lines in plans.csv.
    pub fn plan_bytes(&self) -> u64 {
        self.days.last().map_or(0, |day| {
            let own = day.issued.plan.as_ref().map_or(0, |plan| plan.bytes);
            day.offset.saturating_add(own)
        })
    }

    pub fn window(&self) -> Option<usize> {
        Some(self.days.last()?.issued.window)
    }

    pub fn record(&self) -> RollRecord {
        RollRecord::new(self.terms, self.window().unwrap_or(0), self.lines.clone())
    }

    /// Fails with the rule that the entry breaks.
    pub fn add(&mut self, entry: Entry) -> Result<(), String> {
        match entry {
            Entry::Issued(issued) => self.add_day(issued)?,
            Entry::Scored(scored) => {
                let day = self.awaited(&scored.date)?;
                scored.score.write_to(&mut self.lines[day]);
                self.days[day].scored = Some(scored);
            }
            Entry::NeverMeasured { date } => {
                let day = self.awaited(&date)?;
                self.lines[day].measurement = Measurement::Missing;
            }
        }
        Ok(())
    }

    fn awaited(&self, date: &str) -> Result<usize, String> {
        let is_it = |line: &RollDay| line.date == date && line.measurement == Measurement::Awaited;
        let day = self.lines.iter().rposition(is_it);
        day.ok_or_else(|| format!("{date} has no plan that awaits its score"))
    }

    fn add_day(&mut self, issued: Issued) -> Result<(), String> {
        let date = issued.date.parse::<Date>().ok();
        let Some(date) = date.filter(|&date| self.next_date().is_none_or(|next| next == date))
        else {
            return Err(format!("{} is not the next day", issued.date));
        };
        if let Some(day) = self.overdue() {
            return Err(format!(
                "{date} is planned before {} is scored",
                self.days[day].date
            ));
        }
        let standing = self.standing();
        let margin = match self.terms.policy {
            Policy::Balance => standing.margin,
            Policy::Samples => issued.margin,
        };
        let stored = json!({ "balance": issued.balance, "margin": issued.margin });
        let fresh = json!({ "balance": standing.balance, "margin": margin });
        if let Some(difference) = first_difference(&issued.date, &stored, &fresh, 0.0) {
            return Err(difference);
        }
        if issued.status == DayStatus::Promised && !(standing.may_promise && issued.plan.is_some())
        {
            return Err(format!(
                "{date} is promised, but has no plan or no balance to spare"
            ));
        }
        self.lines.push(RollDay {
            date: issued.date.clone(),
            status: issued.status,
            balance: standing.balance,
            margin: issued.margin,
            cost: issued.cost,
            reason: issued.reason.clone(),
            measurement: match issued.plan {
                Some(_) => Measurement::Awaited,
                None => Measurement::NoPlan,
            },
            ..RollDay::default()
        });
        let offset = self.plan_bytes();
        self.days.push(LedgerDay {
            date,
            issued,
            offset,
            scored: None,
        });
        Ok(())
    }
}
