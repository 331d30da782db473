//! What a column's name says about the clock of its stamps.

use super::names::{has_word_of, words};
use super::zone::offset_in;
use itertools::Itertools;
use jiff::civil::date;
use jiff::tz::TimeZone;

const UNIVERSAL: [&str; 2] = ["utc", "gmt"];
/// No zone is further from UTC.
pub const FURTHEST_OFFSET: i32 = 14 * 3600;
/// Clocks that are kept for part of the year, and words for such a clock.
const SUMMER_TIMES: [&str; 13] = [
    "bst", "ist", "west", "cest", "mesz", "eest", "adt", "edt", "cdt", "mdt", "pdt", "aedt", "nzdt",
];
const CHANGING: [&str; 3] = ["dst", "daylight", "summer"];
const NEGATIONS: [&str; 4] = ["no", "not", "non", "without"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum HeaderZone {
    /// In seconds east of UTC, as in "time(UTC)" and "Start (UTC+1)".
    Offset(i32),
    /// It mentions UTC or GMT, but gives no one offset, as in "Time (GMT/BST)" and "UTC+x".
    Unclear,
}

/// What follows each mention of UTC or GMT. A mention starts or ends a word, as in "utcdate" and
/// "HourUTC", so the letters in "Dutch" are none.
fn after_mentions(name: &str) -> Vec<String> {
    let is_mention = |word: &String| {
        let is_at_an_end = |zone: &&str| word.starts_with(zone) || word.ends_with(zone);
        UNIVERSAL.iter().any(is_at_an_end) && !word.ends_with("mgmt")
    };
    if !words(name).iter().any(is_mention) {
        return Vec::new();
    }
    let lowered = name.to_lowercase().replace(['−', '–'], "-");
    let places = UNIVERSAL
        .iter()
        .flat_map(|zone| lowered.match_indices(zone));
    places
        .map(|(at, zone)| lowered[at + zone.len()..].trim_start().to_owned())
        .collect()
}

/// The offset in the text that follows a mention. The inner None is one that cannot be read.
fn written_offset(text: &str) -> Option<Option<i32>> {
    let text = text.trim_start_matches(['_', '(', ' ']);
    let Some(unsigned) = text.strip_prefix(['+', '-', '±']) else {
        // Such as "utc1" and "utc_plus_1".
        let starts_a_number = text.starts_with(|c: char| ('1'..='9').contains(&c));
        return (starts_a_number || text.starts_with("plus") || text.starts_with("minus"))
            .then_some(None);
    };
    let unsigned = unsigned.trim_start();
    let rest = unsigned.trim_start_matches(|c: char| c.is_ascii_digit() || c == ':');
    let clock = &unsigned[..unsigned.len() - rest.len()];
    // A hyphen may only join words, as in "utc-time".
    if clock.is_empty() && text.starts_with('-') {
        return None;
    }
    let sign = if text.starts_with('-') { '-' } else { '+' };
    // Such as "+5.5", "+1/+2" and "+5h30".
    let after_unit = rest.trim_start_matches([' ', 'h', '.', ',', '/', '+', '-']);
    let goes_on = after_unit.starts_with(|c: char| c.is_ascii_digit());
    let offset = offset_in(&format!("{sign}{clock}"));
    Some(offset.filter(|offset| !goes_on && offset.abs() <= FURTHEST_OFFSET))
}

impl HeaderZone {
    /// None if the name mentions neither UTC nor GMT.
    pub fn of(name: &str) -> Option<Self> {
        let mentions = after_mentions(name);
        mentions.first()?;
        let offsets = mentions.iter().filter_map(|text| written_offset(text));
        let is_negated = has_word_of(name, &NEGATIONS);
        let changes = has_word_of(name, &CHANGING);
        let has_summer_time = has_word_of(name, &SUMMER_TIMES);
        Some(match offsets.unique().collect_vec()[..] {
            _ if changes && !is_negated => Self::Unclear,
            [] if has_summer_time || has_word_of(name, &["local"]) => Self::Unclear,
            [] if is_negated && !changes => Self::Unclear,
            [] => Self::Offset(0),
            // "CET/CEST (UTC+1)" has two clocks, and "CEST (UTC+2)" one.
            [Some(_)] if has_summer_time && name.contains('/') => Self::Unclear,
            [Some(offset)] => Self::Offset(offset),
            _ => Self::Unclear,
        })
    }
}

/// Whether the name has the abbreviations that `zone` uses in January and July of this `year`, as
/// "Time (GMT/BST)" has those of Europe/London.
pub fn names_both_clocks_of(name: &str, zone: &TimeZone, year: i16) -> bool {
    let abbreviation = |month: i8| {
        let instant = zone.to_timestamp(date(year, month, 15).into()).ok()?;
        Some(zone.to_offset_info(instant).abbreviation().to_lowercase())
    };
    let (Some(winter), Some(summer)) = (abbreviation(1), abbreviation(7)) else {
        return false;
    };
    winter != summer && has_word_of(name, &[&winter]) && has_word_of(name, &[&summer])
}

#[cfg(test)]
mod tests {
    use super::HeaderZone::{self, Offset, Unclear};

    #[test]
    fn a_header_gives_an_offset_only_if_it_is_plain() {
        let at_hours = |hours: f64| Some(Offset((hours * 3600.0) as i32));
        let expected = [
            (
                None,
                &[
                    "Dutch local time",
                    "outcome date",
                    "mgmt_time",
                    "CET/CEST",
                    "time",
                ][..],
            ),
            (
                at_hours(0.0),
                &[
                    "time(UTC)",
                    "HourUTC",
                    "utcdate",
                    "DATETIMEUTC",
                    "utc-time",
                    "Date/Time (UTC/GMT)",
                    "UTC±0",
                    "GMT, no DST",
                ],
            ),
            (
                at_hours(1.0),
                &[
                    "Start (UTC+1)",
                    "time_utc+1_start",
                    "UTC + 1h",
                    "CET (GMT+01:00)",
                    "UTC+1, no DST",
                    "local time (UTC+1)",
                ],
            ),
            (at_hours(-5.0), &["GMT-5", "UTC−05:00", "time [utc-0500]"]),
            (at_hours(5.5), &["IST (UTC+5:30)"]),
            (
                Some(Unclear),
                &[
                    "Time (GMT/BST)",
                    "GMT or BST",
                    "UTC+1/+2",
                    "UTC+1/UTC+2",
                    "CET/CEST (UTC+1)",
                    "UTC+5.5",
                    "UTC+x",
                    "UTC+99",
                    "utc_plus_1",
                    "local time, not UTC",
                    "UTC+1 with DST",
                ],
            ),
        ];
        for (zone, names) in expected {
            for name in names {
                assert_eq!(HeaderZone::of(name), zone, "{name}");
            }
        }
    }
}
