//! Dates and times of day as they are published. A time zone is ignored: a day is the file's own.

use super::DateOrder;

const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];
pub const DAY: u32 = 86_400;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Date {
    year: u32,
    month: u32,
    day: u32,
}

impl std::fmt::Display for Date {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:04}-{:02}-{:02}", self.year, self.month, self.day)
    }
}

/// A timestamp whose three date fields are not yet given a meaning.
#[derive(Debug, Clone, Copy)]
pub struct Stamp {
    fields: [u32; 3],
    /// The order, if the spelling itself shows it.
    order: Option<DateOrder>,
    /// Since midnight. 24:00 gives a whole day.
    pub seconds: u32,
}

fn seconds_of(time: &str) -> Option<u32> {
    let clock = &time[..time
        .find(|c: char| !c.is_ascii_digit() && c != ':')
        .unwrap_or(time.len())];
    let parts: Vec<u32> = clock
        .split(':')
        .map(|part| part.parse().ok())
        .collect::<Option<_>>()?;
    let hour = parts[0];
    let minute = parts.get(1).copied().unwrap_or(0);
    let second = parts.get(2).copied().unwrap_or(0);
    let after = time[clock.len()..]
        .trim_start_matches(|c: char| c == '.' || c.is_ascii_digit())
        .trim_start()
        .to_lowercase();
    let hour = match (
        after.starts_with("am") || after.starts_with("a.m"),
        after.starts_with("pm") || after.starts_with("p.m"),
    ) {
        (false, false) => hour,
        (_, afternoon) => (1..=12)
            .contains(&hour)
            .then_some(hour % 12 + 12 * u32::from(afternoon))?,
    };
    (parts.len() <= 3 && hour <= 24 && minute < 60 && second < 60)
        .then(|| 3600 * hour + 60 * minute + second)
        .filter(|&seconds| seconds <= DAY)
}

impl Stamp {
    pub fn parse(text: &str) -> Option<Self> {
        let mut rest = text.trim();
        let mut fields = [0; 3];
        let mut order = None;
        for (place, field) in fields.iter_mut().enumerate() {
            let alphabetic = rest.starts_with(|c: char| c.is_ascii_alphabetic());
            let (word, after) = rest.split_at(
                rest.find(|c: char| {
                    if alphabetic {
                        !c.is_ascii_alphabetic()
                    } else {
                        !c.is_ascii_digit()
                    }
                })
                .unwrap_or(rest.len()),
            );
            if alphabetic {
                *field = 1 + MONTHS
                    .iter()
                    .position(|month| word.to_lowercase().starts_with(month))
                    .filter(|_| place < 2)? as u32;
                order = order.or(Some(if place == 0 {
                    DateOrder::Mdy
                } else {
                    DateOrder::Dmy
                }));
            } else {
                *field = word.parse().ok().filter(|_| word.len() <= 4)?;
                order = order.or((place == 0 && word.len() == 4).then_some(DateOrder::Ymd));
            }
            rest = after.trim_start_matches(if place < 2 {
                &['-', '/', '.', ' ', ','][..]
            } else {
                &[' ', 'T', ',', '_']
            });
        }
        Some(Self {
            fields,
            order,
            seconds: if rest.is_empty() {
                0
            } else {
                seconds_of(rest)?
            },
        })
    }

    /// The date under `order`, or under its own if it shows one. None if there is no such day.
    pub fn date(&self, order: DateOrder) -> Option<Date> {
        let [a, b, c] = self.fields;
        let (year, month, day) = match self.order.unwrap_or(order) {
            DateOrder::Ymd => (a, b, c),
            DateOrder::Dmy => (c, b, a),
            DateOrder::Mdy => (c, a, b),
        };
        let year = if year < 70 {
            2000 + year
        } else if year < 100 {
            1900 + year
        } else {
            year
        };
        let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let last = *[
            31,
            28 + u32::from(leap),
            31,
            30,
            31,
            30,
            31,
            31,
            30,
            31,
            30,
            31,
        ]
        .get((month as usize).checked_sub(1)?)?;
        (1..=last)
            .contains(&day)
            .then_some(Date { year, month, day })
    }
}
