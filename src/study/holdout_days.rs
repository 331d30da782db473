//! Which days of a holdout cut the region, and in which months. A share over all days can hide a season.

use super::{Label, Problem};
use crate::certificate::deepest_cuts;
use crate::control::Deadline;
use crate::error::Result;
use crate::region::Region;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

/// What a holdout with dates shows.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HoldoutDays {
    /// The days that cut the region, in order.
    pub cut: Vec<CutDay>,
    /// Each month of the year that has a day, from January.
    pub months: Vec<HoldoutMonth>,
}

/// A held-out day that cuts the region: a line of holdout.csv.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CutDay {
    /// Such as "2025-07-14".
    pub date: String,
    /// The row that is passed most.
    #[serde(flatten)]
    pub label: Label,
    /// How far the region passes it, in the scenario's units.
    pub overload: f64,
    /// How far the plan itself does. It is zero if only a deviation would.
    pub overload_of_plan: f64,
    /// The file and line of the day.
    pub source: String,
}

/// The held-out days of one month, in any year.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HoldoutMonth {
    /// From 1 to 12.
    pub month: usize,
    /// How many days it has.
    pub days: usize,
    /// How many of them cut the region.
    pub cuts: usize,
    /// Their share.
    pub share: f64,
}

impl HoldoutDays {
    /// None unless there is a holdout, and it has dates.
    pub(super) fn of(
        problem: &Problem,
        region: &Region,
        deadline: &Deadline,
    ) -> Result<Option<Self>> {
        let Some(mut samples) = problem.held_out() else {
            return Ok(None);
        };
        samples.deadline = deadline.silent();
        let dates = (0..samples.count()).map(|position| samples.date_of(samples.number(position)));
        let Some(dates) = dates.collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        let mut cuts = deepest_cuts(&samples, region, &problem.game.local)?;
        cuts.sort_by_key(|cut| dates[cut.id.sample]);

        let cuts_by_month = cuts.iter().counts_by(|cut| dates[cut.id.sample].month());
        let days_by_month = dates.iter().counts_by(|date| date.month());
        let months = days_by_month.into_iter().sorted().map(|(month, days)| {
            let cuts = cuts_by_month.get(&month).copied().unwrap_or(0);
            HoldoutMonth {
                month: month as usize,
                days,
                cuts,
                share: cuts as f64 / days as f64,
            }
        });
        let days = cuts.iter().map(|cut| CutDay {
            date: dates[cut.id.sample].to_string(),
            label: problem.label(cut.id),
            overload: cut.overload,
            overload_of_plan: cut.overload_of_centre,
            source: samples.origin(cut.id),
        });
        Ok(Some(Self {
            cut: days.collect(),
            months: months.collect(),
        }))
    }
}
