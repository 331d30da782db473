//! The days of a holdout that cut the region, in words.

use super::named;
use crate::study::{CutDay, HoldoutDays, HoldoutMonth};
use crate::text::{counted, significant};
use itertools::Itertools;

const MONTHS: [&str; 12] = [
    "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec",
];
/// The days that get a line of their own.
const DAYS_SHOWN: usize = 3;
const MONTHS_IN_A_LINE: usize = 4;

pub fn percent(share: f64) -> String {
    format!("{}%", significant(100.0 * share, 3))
}

/// "Jul 19.4% (6 of 31)".
fn month(own: &HoldoutMonth) -> String {
    let name = MONTHS[(own.month + 11) % 12];
    format!(
        "{name} {} ({} of {})",
        percent(own.share),
        own.cuts,
        own.days
    )
}

fn day(day: &CutDay) -> String {
    format!(
        "{}: {}, by {}",
        day.date,
        day.label,
        significant(day.overload, 4)
    )
}

/// The worst days, and the share in each month. Empty if no day is cut.
pub fn cut_days(days: &HoldoutDays) -> Vec<(&'static str, String)> {
    if days.cut.is_empty() {
        return Vec::new();
    }
    let count = counted(days.cut.len(), "held-out day");
    let mut lines = vec![(
        "cut days",
        format!(
            "a limit can be broken on {count}; holdout.csv has each, and the largest overloads are"
        ),
    )];
    let ranked = days
        .cut
        .iter()
        .sorted_by(|a, b| b.overload.total_cmp(&a.overload));
    lines.extend(ranked.take(DAYS_SHOWN).map(|own| ("", day(own))));
    let by_month = days
        .months
        .chunks(MONTHS_IN_A_LINE)
        .map(|months| months.iter().map(month).join(", "));
    lines.extend(named("by month", by_month));
    lines
}
