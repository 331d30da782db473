//! Dates, times of day and zones as they are published.

mod alternatives;
mod columns;
mod counters;
mod header_zone;
mod moment;
mod names;
mod search;
mod stamp;
mod zone;

pub use columns::TimeColumns;
pub use header_zone::{FURTHEST_OFFSET, HeaderZone, names_both_clocks_of};
pub use moment::{Moment, time_of_day};
pub use names::{is_identifier_name, is_time_name, says_ending};
pub use stamp::{Stamp, dates_of, is_written_date};
pub use zone::{as_offset, zone_named, zone_with, zones_with};

use jiff::{Span, SpanRelativeTo};

/// The seconds in a day.
pub const DAY: u32 = 86_400;
pub const HOUR: u32 = 3600;

/// The seconds in "15min", "1h" or "1d", or in a frequency of pandas such as "h" or the older "15T".
pub fn seconds_in(text: &str) -> Option<u32> {
    let text = match text.trim() {
        unit @ ("s" | "min" | "T" | "h" | "H" | "d" | "D") => &format!("1{unit}"),
        _ => text,
    };
    let older = || {
        text.replace('T', "min")
            .replace('H', "h")
            .replace('D', "d")
            .parse()
            .ok()
    };
    let span: Span = text.parse().ok().or_else(older)?;
    let duration = span.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?;
    let seconds = u32::try_from(duration.as_secs()).ok()?;
    (duration.subsec_nanos() == 0 && seconds > 0).then_some(seconds)
}

/// "17:30", or "17:30:05". After 24:00 the clock starts again.
pub fn as_clock(seconds: u32) -> String {
    let seconds = if seconds > DAY {
        seconds - DAY
    } else {
        seconds
    };
    let minutes = format!("{:02}:{:02}", seconds / HOUR, seconds / 60 % 60);
    match seconds % 60 {
        0 => minutes,
        rest => format!("{minutes}:{rest:02}"),
    }
}

/// The least of the values that come most often.
pub fn commonest<T: Ord>(values: impl Iterator<Item = T>) -> Option<T> {
    let mut counts = std::collections::BTreeMap::<T, usize>::new();
    values.for_each(|value| *counts.entry(value).or_default() += 1);
    let most = counts.into_iter().rev().max_by_key(|&(_, count)| count);
    most.map(|(value, _)| value)
}
