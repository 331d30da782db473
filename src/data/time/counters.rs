//! Turns numbers of hours, minutes and periods into times of day.
//!
//! What a number means shows only in a whole file: hour 1 is 01:00 where there is an hour 0, and
//! otherwise the first interval.

use super::{DAY, HOUR, Stamp, commonest};
use jiff::civil::Date;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

/// The hours of the longest day.
const MOST_HOURS: u32 = 25;
const MINUTES_OF_A_DAY: u32 = 1440;
/// The most periods within an hour: those of five minutes.
const MOST_WITHIN_AN_HOUR: u32 = 12;

/// What the first two of a stamp's counters are called.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Counters {
    Hour,
    Period,
    /// The third is then the second.
    HourAndMinute,
    HourAndPeriod,
}

/// How a single number gives a time of day.
#[derive(Clone, Copy)]
enum Scale {
    /// The seconds of one unit.
    Times(u32),
    /// The same, for numbers that count intervals from 1, so that the time is an interval's end.
    Counts(u32),
    /// 1730 for 17:30.
    Digits,
}

impl Scale {
    fn of(stamps: &[Stamp], dates: &[Date], place: usize, is_hour: bool) -> Result<Self, String> {
        let seen: BTreeSet<u32> = stamps.iter().map(|stamp| stamp.counters[place]).collect();
        let mut last_of_day = BTreeMap::<Date, u32>::new();
        for (stamp, &date) in stamps.iter().zip(dates) {
            let last = last_of_day.entry(date).or_default();
            *last = stamp.counters[place].max(*last);
        }
        // Days of clock changes and unfinished ones end at other numbers.
        let last = commonest(last_of_day.into_values().map(Reverse)).map_or(0, |last| last.0);
        let first = seen.first().copied().unwrap_or(0);
        let count = seen.range(..=last).count() as u32;
        let is_unbroken = first <= 1 && count == last + 1 - first;

        Ok(match last {
            ..=MOST_HOURS if is_hour || !is_unbroken => match first {
                0 => Self::Times(HOUR),
                _ => Self::Counts(HOUR),
            },
            _ if is_unbroken && !DAY.is_multiple_of(count) => {
                return Err(format!(
                    "most days have {count} periods, which do not divide a day; complete the days, \
                     or name other columns with `time`"
                ));
            }
            _ if is_unbroken && first == 0 => Self::Times(DAY / count),
            _ if is_unbroken => Self::Counts(DAY / count),
            ..=MINUTES_OF_A_DAY => Self::Times(60),
            ..=2400 if seen.iter().all(|number| number % 100 < 60) => Self::Digits,
            _ => Self::Times(1),
        })
    }

    fn seconds(self, number: u32) -> u32 {
        match self {
            Self::Times(unit) | Self::Counts(unit) => unit.saturating_mul(number),
            Self::Digits => HOUR * (number / 100) + 60 * (number % 100),
        }
    }
}

impl Counters {
    /// Sets the seconds of the stamps, whose counters are at most a day's seconds. Returns whether
    /// they count intervals, and so give the end of each.
    pub fn resolve(self, stamps: &mut [Stamp], dates: &[Date]) -> Result<bool, String> {
        let all = |place: usize| stamps.iter().map(move |stamp| stamp.counters[place]);
        let has_hour_zero = all(0).any(|hour| hour == 0);
        let last_period = all(1).max().unwrap_or(0);
        let (place, is_hour) = match self {
            Self::Hour => (0, true),
            Self::Period => (0, false),
            Self::HourAndPeriod if last_period > MOST_WITHIN_AN_HOUR => (1, false),
            Self::HourAndPeriod => {
                let first_period = all(1).min().unwrap_or(0).min(1);
                let unit = HOUR / (last_period + 1 - first_period);
                for stamp in stamps {
                    let [hour, period, _] = stamp.counters;
                    let whole_hours = hour - u32::from(!has_hour_zero);
                    stamp.seconds = HOUR * whole_hours + unit * (period + 1 - first_period);
                }
                return Ok(true);
            }
            Self::HourAndMinute => {
                // A clock never reads 24:30, so such hours are counted from 1.
                let goes_past_24 = stamps
                    .iter()
                    .any(|stamp| matches!(stamp.counters, [24, minute, _] if minute > 0));
                let first_hour = u32::from(goes_past_24 && !has_hour_zero);
                for stamp in stamps {
                    let [hour, minute, second] = stamp.counters;
                    stamp.seconds = HOUR * (hour - first_hour) + 60 * minute + second;
                }
                return Ok(false);
            }
        };
        let scale = Scale::of(stamps, dates, place, is_hour)?;
        for stamp in stamps {
            stamp.seconds = scale.seconds(stamp.counters[place]);
        }
        Ok(matches!(scale, Scale::Counts(_)))
    }
}
