//! What a roll reports: the contents of roll.json.

use super::balance::{Policy, Terms};
use super::day::{Measurement, RollDay};
use serde::Serialize;

/// The characters of a date that name its month, as in "2025-06".
const MONTH: usize = 7;

/// The figures of a whole ledger, as in roll.json.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RollRecord {
    /// The share of days on which a promised plan may be cut.
    pub epsilon: f64,
    /// B: the cuts that any stretch of days may have beyond that share.
    pub burst: f64,
    /// The days from a measurement to the first plan that can use it.
    pub lag: u16,
    /// How the days are planned.
    pub policy: Policy,
    /// The number of earlier days that the newest plan may rest on.
    pub window: usize,
    /// The first day of the ledger.
    pub first_day: String,
    /// Its newest day.
    pub last_day: String,
    /// The number of days.
    pub days: usize,
    /// How many have a promised plan.
    pub promised: usize,
    /// How many are alerts.
    pub alerts: usize,
    /// The promised plans that have been scored.
    pub scored: usize,
    /// How many of those were cut.
    pub cuts: usize,
    /// The alerts whose plans were cut.
    pub cuts_on_alerts: usize,
    /// The plans whose measurements are awaited.
    pub awaited: usize,
    /// The plans that were never measured. The guarantee says nothing of them.
    pub never_measured: usize,
    /// The most by which the cuts of any T consecutive days exceed εT. The guarantee keeps it within B.
    pub largest_excess: f64,
    /// The headroom that was granted, as a share of the measured one.
    pub headroom_share: Option<f64>,
    /// The sum of the days' costs.
    pub cost: Option<f64>,
    /// Each calendar month, in order.
    pub months: Vec<RollMonth>,
    /// What this run did, and how long that took.
    pub timing: RollTiming,
    /// What to know before relying on the result.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) lines: Vec<RollDay>,
}

/// One calendar month of a roll.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RollMonth {
    /// Such as "2025-06".
    pub month: String,
    /// Its days in the ledger.
    pub days: usize,
    /// How many are alerts.
    pub alerts: usize,
    /// The promised plans that were cut.
    pub cuts: usize,
    /// The largest overload of any plan.
    pub overload: f64,
}

/// The work of one run of a roll.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RollTiming {
    /// The days that it added to the ledger.
    pub days: usize,
    /// The sum of their `timing.solve`, in seconds.
    pub solve: f64,
    /// The seconds until the last of them was scored.
    pub total: f64,
}

fn count(days: &[RollDay], holds: impl Fn(&RollDay) -> bool) -> usize {
    days.iter().filter(|day| holds(day)).count()
}

impl RollMonth {
    fn of(days: &[RollDay]) -> Self {
        Self {
            month: days[0].date.chars().take(MONTH).collect(),
            days: days.len(),
            alerts: count(days, |day| !day.is_promised()),
            cuts: count(days, RollDay::is_broken_promise),
            overload: days
                .iter()
                .filter_map(|day| day.overload)
                .fold(0.0, f64::max),
        }
    }
}

fn largest_excess(days: &[RollDay], epsilon: f64) -> f64 {
    let mut largest = 0.0;
    // Of the worst stretch that ends with the day.
    let mut excess = 0.0;
    for day in days {
        excess = (excess + f64::from(day.is_broken_promise()) - epsilon).max(0.0);
        largest = excess.max(largest);
    }
    largest
}

impl RollRecord {
    pub(crate) fn new(terms: Terms, window: usize, lines: Vec<RollDay>) -> Self {
        let days = &lines[..];
        let date = |day: Option<&RollDay>| day.map_or(String::new(), |day| day.date.clone());
        let total = |figure: fn(&RollDay) -> Option<f64>| {
            days.iter().filter_map(figure).reduce(|a, b| a + b)
        };
        let measured = total(|day| day.headroom_measured).filter(|&room| room > 0.0);
        let months = days.chunk_by(|a, b| a.date.get(..MONTH) == b.date.get(..MONTH));
        Self {
            epsilon: terms.epsilon,
            burst: terms.burst,
            lag: terms.lag,
            policy: terms.policy,
            window,
            first_day: date(days.first()),
            last_day: date(days.last()),
            days: days.len(),
            promised: count(days, RollDay::is_promised),
            alerts: count(days, |day| !day.is_promised()),
            scored: count(days, |day| day.is_promised() && day.cut.is_some()),
            cuts: count(days, RollDay::is_broken_promise),
            cuts_on_alerts: count(days, |day| !day.is_promised() && day.cut == Some(true)),
            awaited: count(days, |day| day.measurement == Measurement::Awaited),
            never_measured: count(days, |day| day.measurement == Measurement::Missing),
            largest_excess: largest_excess(days, terms.epsilon),
            headroom_share: total(|day| day.headroom_granted)
                .zip(measured)
                .map(|(granted, measured)| granted / measured),
            cost: total(|day| day.cost),
            months: months.map(RollMonth::of).collect(),
            timing: RollTiming::default(),
            warnings: Vec::new(),
            lines,
        }
    }
}
