//! What is known of one day of a roll.

use crate::samples::Side;
use crate::study::roll::Policy;
use serde::{Deserialize, Serialize};

/// What was said of a day in advance.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DayStatus {
    /// Its plan counts towards the bound on cuts.
    Promised,
    /// It has no promise, and may have no plan.
    #[default]
    Alert,
}

/// Whether a day's plan has been scored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Measurement {
    /// Not yet.
    #[default]
    Awaited,
    /// It has, once and for all.
    Scored,
    /// It never will be, because its measurement was missing when the balance needed it.
    Missing,
    /// There is no plan to score.
    NoPlan,
}

/// One day of a roll: a line of days.csv. A figure is None where the day does not have it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RollDay {
    /// Such as "2025-06-10".
    pub date: String,
    /// Whether its plan is promised.
    pub status: DayStatus,
    /// Whether a measured bound was below the plan's reach.
    pub cut: Option<bool>,
    /// The balance of risk when it was planned.
    pub balance: f64,
    /// θ, in standard deviations of the forecast errors.
    pub margin: Option<f64>,
    /// The most by which a reach passed a measured bound, or zero.
    pub overload: Option<f64>,
    /// With a horizon the total cost, and otherwise the social cost.
    pub cost: Option<f64>,
    /// The most by which the plan itself passed a measured bound, or zero.
    pub overload_of_plan: Option<f64>,
    /// The constraint of the row with that `overload`.
    pub constraint: Option<String>,
    /// Its limit.
    pub limit: Option<String>,
    /// Its time of day, or the number of its entry.
    pub entry: Option<String>,
    /// Its side.
    pub side: Option<Side>,
    /// The room that the plan was given, as a mean over the uncertain rows.
    pub headroom_granted: Option<f64>,
    /// The room that there was.
    pub headroom_measured: Option<f64>,
    /// Whether it has been scored.
    pub measurement: Measurement,
    /// Why it is an alert.
    pub reason: Option<String>,
}

impl RollDay {
    pub(crate) fn is_promised(&self) -> bool {
        self.status == DayStatus::Promised
    }

    pub(crate) fn is_broken_promise(&self) -> bool {
        self.is_promised() && self.cut == Some(true)
    }
}

/// What stands in place of the certificates when a result is the newest day of a roll.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DayOfRoll {
    /// Such as "2025-06-10".
    pub date: String,
    /// Whether its plan is promised.
    pub status: DayStatus,
    /// Why it is an alert.
    pub reason: Option<String>,
    /// θ. None where the plan meets each sample of the window.
    pub margin: Option<f64>,
    /// The roll's ε.
    pub epsilon: f64,
    /// Its burst B.
    pub burst: f64,
    /// Its lag, in days.
    pub lag: u16,
    /// Its policy.
    pub policy: Policy,
}
