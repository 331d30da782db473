//! Offsets from UTC, and named zones. The zones are those built into the binary, so that every
//! machine cuts the same days.

use jiff::tz::{self, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

/// The seconds east of UTC that `text` starts with: "Z", "UTC", "+01:00", "-0500" or "GMT+1".
pub fn offset_in(text: &str) -> Option<i32> {
    let is_end = |rest: &str| rest.is_empty() || rest.starts_with([' ', '[', '(', ')', ']']);
    let lowered = text.trim().to_lowercase();
    let signed = match ["utc", "gmt", "z"]
        .iter()
        .find_map(|word| lowered.strip_prefix(word))
    {
        Some(rest) if rest.trim_start().starts_with(['+', '-']) => rest.trim_start(),
        Some(rest) => return is_end(rest).then_some(0),
        None => &lowered,
    };
    let sign = match signed.bytes().next()? {
        b'+' => 1,
        b'-' => -1,
        _ => return None,
    };
    let is_in_clock = |c: char| c.is_ascii_digit() || c == ':';
    let rest = signed[1..].trim_start_matches(is_in_clock);
    let clock = &signed[1..signed.len() - rest.len()];
    let (hours, minutes) = match clock.split_once(':') {
        Some(parts) => parts,
        None if clock.len() == 4 => clock.split_at(2),
        None => (clock, "0"),
    };
    let hours: u8 = hours.parse().ok()?;
    let minutes: u8 = minutes.parse().ok()?;
    let seconds = 3600 * i32::from(hours) + 60 * i32::from(minutes);
    (is_end(rest) && minutes < 60).then_some(sign * seconds)
}

/// "+01:00".
pub fn as_offset(seconds: i32) -> String {
    let sign = if seconds < 0 { '-' } else { '+' };
    format!("{sign}{}", super::as_clock(seconds.unsigned_abs()))
}

/// A zone by its name or its offset, or else what to write.
pub fn zone_named(name: &str) -> Result<TimeZone, String> {
    let fixed = || {
        Offset::from_seconds(offset_in(name)?)
            .ok()
            .map(TimeZone::fixed)
    };
    let known = TimeZone::get(name.trim())
        .ok()
        .filter(|zone| !zone.is_unknown());
    known.or_else(fixed).ok_or_else(|| {
        let shown = crate::text::excerpt(name, 60);
        let wanted = shown.to_lowercase();
        let likeness = |known: &String| {
            let known = known.to_lowercase();
            let city = known.rsplit('/').next().unwrap_or_default();
            let to = |part: &str| strsim::normalized_levenshtein(&wanted, part);
to(&known).max(to(city))
        };
        let names = tz::db().available().map(|known| known.to_string());
        let nearest = names.max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        format!(
            "\"{shown}\" is no known zone; give a name such as \"{}\", or an offset such as \"+01:00\"",
            nearest.unwrap_or("UTC".into())
        )
    })
}

/// Whether there is such a zone.
pub fn zone_with(offsets: &[(Timestamp, Offset)]) -> bool {
    zones_with(offsets).next().is_some()
}

/// The zones that have each of these offsets at its instant, or up to that instant.
pub fn zones_with(offsets: &[(Timestamp, Offset)]) -> impl Iterator<Item = TimeZone> {
    let fits = |zone: &TimeZone| {
        offsets.iter().all(|&(instant, offset)| {
            let just_before = instant.checked_sub(SignedDuration::from_secs(1));
            zone.to_offset(instant) == offset
                || just_before.is_ok_and(|at| zone.to_offset(at) == offset)
        })
    };
    let zones = tz::db()
        .available()
        .filter_map(|name| TimeZone::get(name.as_str()).ok());
    zones.filter(fits)
}
