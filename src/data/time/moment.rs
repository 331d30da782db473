//! A time that stands alone in a cell, such as an arrival.

use super::columns::{SERIAL_DAYS, UNIX_SECONDS, UNIX_UNITS};
use super::stamp::{Stamp, dates_of, time_in};
use crate::data::DateOrder;
use jiff::SignedDuration;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use rayon::prelude::*;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Moment {
    /// Seconds since midnight. 24:00 gives a whole day.
    TimeOfDay(u32),
    /// What a clock showed, and its offset if that is given.
    Dated(DateTime, Option<Offset>),
}

/// The seconds since midnight in "17:30", "17:30:05", "5:30 pm" or "5 pm". A bare number could mean
/// hours, minutes or a step, so it is no time.
pub fn time_of_day(text: &str) -> Option<u32> {
    let text = text.trim();
    let words = text.trim_start_matches(|c: char| c.is_ascii_digit() || ":. ".contains(c));
    let digits = text[..text.len() - words.len()].trim_end();
    // A date with dots, as in "10.06.2025 18:00", is written with the same characters.
    let is_one_clock = !digits.contains(' ')
        && digits
            .split_once('.')
            .is_none_or(|(whole, _)| whole.contains(':'));
    let is_time = match words.to_lowercase().replace('.', "").as_str() {
        "" | "h" => digits.contains(':'),
        "am" | "pm" => true,
        _ => false,
    };
    (is_one_clock && is_time)
        .then(|| time_in(text))?
        .map(|(seconds, _)| seconds)
}

/// A written stamp, Unix time, or a spreadsheet's count of days.
fn stamp_in(text: &str) -> Option<Stamp> {
    let of_number = || {
        let number: f64 = text.parse().ok()?;
        let mut seconds = UNIX_UNITS.iter().map(|units| number / units);
        match seconds.find(|seconds| UNIX_SECONDS.contains(seconds)) {
            Some(seconds) => Stamp::of_unix(seconds),
            None => Stamp::of_serial(Some(number).filter(|days| SERIAL_DAYS.contains(days))?),
        }
    };
    Stamp::parse(text)
        .filter(Stamp::has_a_date)
        .or_else(of_number)
}

impl Moment {
    /// Reads `texts` under the one order of day, month and year that fits them all. A text that is no
    /// time gives None. Fails with the index of a date that is in doubt, and the cause.
    pub fn of_all(
        texts: &[impl AsRef<str> + Sync],
        order: Option<DateOrder>,
    ) -> Result<Vec<Option<Self>>, (usize, String)> {
        let mut moments = Vec::with_capacity(texts.len());
        let mut stamps = Vec::new();
        let mut indices = Vec::new();
        let parse = |text: &str| match time_of_day(text) {
            Some(time) => (Some(time), None),
            None => (None, stamp_in(text)),
        };
        let parsed: Vec<_> = texts.par_iter().map(|text| parse(text.as_ref())).collect();
        for (index, (time, stamp)) in parsed.into_iter().enumerate() {
            moments.push(time.map(Self::TimeOfDay));
            if let Some(stamp) = stamp {
                stamps.push(stamp);
                indices.push(index);
            }
        }
        let dates = dates_of(&stamps, order).map_err(|(stamp, cause)| (indices[stamp], cause))?;
        for ((stamp, date), index) in stamps.iter().zip(dates).zip(indices) {
            let since_midnight = SignedDuration::from_secs(stamp.seconds.into());
            let shown = DateTime::from(date).checked_add(since_midnight).ok();
            let offset = stamp.offset.map(Offset::from_seconds).transpose().ok();
            moments[index] = shown
                .zip(offset)
                .map(|(shown, offset)| Self::Dated(shown, offset));
        }
        Ok(moments)
    }
}
