//! Dates, times of day and zones as they are published.

mod columns;
mod counters;
mod header_zone;
mod names;
mod rivals;
mod search;
mod stamp;
mod zone;

pub use columns::TimeColumns;
pub use header_zone::{FURTHEST_OFFSET, HeaderZone, names_both_clocks_of};
pub use names::{is_time_name, says_ending};
pub use stamp::{Stamp, dates_of, is_written_date};
pub use zone::{as_offset, zone_named, zone_with};

/// In seconds.
pub const DAY: u32 = 86_400;
pub const HOUR: u32 = 3600;

/// "17:30", or "17:30:05".
pub fn as_clock(seconds: u32) -> String {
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
