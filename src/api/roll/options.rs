//! What is asked of a roll.

use crate::api::arguments::{probability, within};
use crate::error::{Result, refuse};
use crate::scenario::date_in;
use crate::scenario::schema::ScenarioKeys;
use crate::study::roll::{Policy, Terms};
use crate::text::{excerpt, short};
use jiff::civil::Date;

/// With it the margin changes by about a tenth for each cut, and alerts are rare.
const USUAL_BURST: f64 = 10.0;
/// Two months: enough for a standard deviation, and within one season.
const USUAL_WINDOW: u64 = 60;
/// A standard deviation takes two days.
pub const LEAST_WINDOW: u64 = 2;
const MOST_DAYS: u64 = 100_000;
const LONGEST_LAG: u64 = 366;

/// The flags of `gne-robust roll`. What is not set is taken from the ledger, if there is one.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct RollOptions {
    pub(crate) epsilon: Option<f64>,
    pub(crate) burst: Option<f64>,
    pub(crate) window: Option<u64>,
    pub(crate) lag: Option<u64>,
    pub(crate) from: Option<String>,
    pub(crate) until: Option<String>,
    pub(crate) policy: Option<Policy>,
    pub(crate) restart: bool,
}

/// The options, checked and complete.
pub struct Request {
    pub terms: Terms,
    pub window: usize,
    pub from: Option<Date>,
    pub until: Option<Date>,
}

fn date(flag: &str, text: &Option<String>) -> Result<Option<Date>> {
    let Some(text) = text else { return Ok(None) };
    match date_in(text) {
        Some(date) => Ok(Some(date)),
        None => refuse!(
            "{flag}: \"{}\" is no date; write one such as 2025-06-10",
            excerpt(text, 40)
        ),
    }
}

impl RollOptions {
    /// None yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// The share of days on which a promised plan may be cut. The default is `certificate.epsilon`.
    pub fn epsilon(mut self, epsilon: f64) -> Self {
        self.epsilon = Some(epsilon);
        self
    }

    /// B: the cuts that any stretch of days may have beyond that share. The default is 10.
    pub fn burst(mut self, burst: f64) -> Self {
        self.burst = Some(burst);
        self
    }

    /// How many earlier days a plan rests on. The default is `samples.last`, or 60.
    pub fn window(mut self, days: usize) -> Self {
        self.window = Some(days as u64);
        self
    }

    /// A plan knows the measurements up to so many days before its own. The default is 1.
    pub fn lag(mut self, days: usize) -> Self {
        self.lag = Some(days as u64);
        self
    }

    /// The first day to plan, such as "2025-06-10". The default is the first with a whole window.
    pub fn from(mut self, date: &str) -> Self {
        self.from = Some(date.into());
        self
    }

    /// The last day to plan. The default is `lag` days after the last measurement.
    pub fn until(mut self, date: &str) -> Self {
        self.until = Some(date.into());
        self
    }

    /// How each day is planned.
    pub fn policy(mut self, policy: Policy) -> Self {
        self.policy = Some(policy);
        self
    }

    /// Begins a new ledger. The files of the earlier one are moved to a folder beside it.
    pub fn restart(mut self) -> Self {
        self.restart = true;
        self
    }

    /// `ledger` has the terms and the window of the ledger to go on with.
    pub(super) fn complete(
        &self,
        keys: &ScenarioKeys,
        ledger: Option<(Terms, usize)>,
    ) -> Result<Request> {
        let (stored, stored_window) = ledger.unzip();
        let epsilon = self
            .epsilon
            .or(keys.certificate.epsilon)
            .or(stored.map(|own| own.epsilon));
        let Some(epsilon) = probability("--epsilon", epsilon)? else {
            refuse!(
                "roll needs the share of days on which a plan may be cut; give it, as in --epsilon 0.05"
            )
        };
        let burst = self
            .burst
            .or(stored.map(|own| own.burst))
            .unwrap_or(USUAL_BURST);
        if !(1.0..=MOST_DAYS as f64).contains(&burst) {
            refuse!(
                "--burst: {} will not do; give a number from 1 to {MOST_DAYS}",
                short(burst)
            );
        }
        let lag = self.lag.or(stored.map(|own| own.lag.into())).unwrap_or(1);
        within("--lag", lag, 1..=LONGEST_LAG)?;
        let window = self.window.or(keys.samples.last.map(|count| count.0));
        let window = window
            .or(stored_window.map(|days| days as u64))
            .unwrap_or(USUAL_WINDOW);
        within("--window", window, LEAST_WINDOW..=MOST_DAYS)?;
        let terms = Terms {
            epsilon,
            burst,
            lag: lag as u16,
            policy: self
                .policy
                .or(stored.map(|own| own.policy))
                .unwrap_or_default(),
        };

        let (from, until) = (date("--from", &self.from)?, date("--until", &self.until)?);
        if let Some((from, until)) = from.zip(until).filter(|(from, until)| from > until) {
            refuse!("--from {from} is after --until {until}; swap them");
        }
        Ok(Request {
            terms,
            window: window as usize,
            from,
            until,
        })
    }
}
