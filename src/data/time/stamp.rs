//! Splits a timestamp into its fields. The order of day, month and year is decided for a whole file
//! at once.

use super::zone::offset_in;
use super::{DAY, HOUR};
use crate::data::DateOrder;
use crate::data::cell::{CellKind, kind};
use crate::data::encoding::decoded;
use jiff::civil::{Date, DateTime, date};
use jiff::{SignedDuration, Timestamp, tz::Offset};

/// How each month's name starts in English, German, French, Spanish, Italian, Portuguese and Dutch.
const MONTHS: [&[&str]; 12] = [
    &["jan", "jän", "ene", "gen"],
    &["feb", "fév", "fev"],
    &["mar", "mär", "mrz", "mrt", "maa"],
    &["apr", "avr", "abr"],
    &["may", "mai", "mag", "mei"],
    &["jun", "juin", "giu"],
    &["jul", "juil", "lug"],
    &["aug", "aoû", "aou", "ago"],
    &["sep", "set"],
    &["oct", "okt", "ott", "out"],
    &["nov"],
    &["dec", "dez", "déc", "dic"],
];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
/// A run of digits is a compact date only in these years.
const PLAUSIBLE_YEARS: std::ops::Range<i16> = 1800..2200;
/// A year of two digits below this is in the 2000s.
const PIVOT_YEAR: i16 = 70;
/// Day 0 of a spreadsheet's serial dates, for those after February 1900.
const FIRST_SERIAL: Date = date(1899, 12, 30);
/// A serial date with four decimals is off by up to this many seconds.
const SERIAL_ROUNDING: f64 = 4.5;

/// A timestamp whose three date fields may not yet have a meaning.
#[derive(Debug, Clone, Copy)]
pub struct Stamp {
    fields: [i16; 3],
    /// The order, if the spelling itself shows it.
    order: Option<DateOrder>,
    /// Since midnight. 24:00 gives a whole day.
    pub seconds: u32,
    /// Seconds east of UTC.
    pub offset: Option<i32>,
    /// The hour, the period and such, where those are numbers in columns of their own.
    pub counters: [u32; 3],
}

fn split_run(text: &str, belongs: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()))
}

/// The hour, minute and second that a text starts with, as far as it has them, and what follows.
fn clock_fields(text: &str) -> (Vec<&str>, &str) {
    let (clock, mut rest) = split_run(text, |c| c.is_ascii_digit() || c == ':');
    if clock.contains(':') {
        return (clock.split(':').collect(), rest);
    }
    // "2A:30" and "2B:30" lie in the hour that the clocks repeat.
    if let [b'A' | b'B' | b'X' | b'a' | b'b' | b'x', b':', ..] = rest.as_bytes() {
        let (later, rest) = split_run(&rest[2..], |c| c.is_ascii_digit() || c == ':');
        return ([clock].into_iter().chain(later.split(':')).collect(), rest);
    }
    if let 4 | 6 = clock.len() {
        let pairs = (0..clock.len()).step_by(2).map(|at| &clock[at..at + 2]);
        return (pairs.collect(), rest);
    }
    // "17.30", "17.30.05" or "17h30".
    let mut fields = vec![clock];
    while let Some(after_mark) = rest.strip_prefix(['.', 'h', 'H'])
        && let (field, after) = split_run(after_mark, |c| c.is_ascii_digit())
        && field.len() == 2
        && fields.len() < 3
    {
        fields.push(field);
        rest = after;
    }
    (fields, rest)
}

/// The seconds since midnight and the offset in "17:30", "1730", "17.30", "5:30:00.0 PM" or "17:30+01:00".
/// Other text may follow, such as the end of the interval.
pub fn time_in(text: &str) -> Option<(u32, Option<i32>)> {
    let (parts, rest) = clock_fields(text);
    let part = |place: usize| {
        parts
            .get(place)
            .map_or(Some(0), |part| part.parse::<u32>().ok())
    };
    let mut hour = part(0)?;
    let minute = part(1)?;
    let second = part(2)?;
    let (fraction, rest) = split_run(rest, |c| c == '.' || c.is_ascii_digit());
    // Only seconds may have a fraction. That of an hour would be lost.
    if parts.len() == 1 && fraction.contains(|c: char| matches!(c, '1'..='9')) {
        return None;
    }
    let rounds_up = parts.len() == 3 && matches!(fraction.as_bytes(), [b'.', b'5'..=b'9', ..]);

    let rest = rest.trim_start().to_lowercase();
    let halves = [
        ("a.m.", 0),
        ("a.m", 0),
        ("am", 0),
        ("p.m.", 12),
        ("p.m", 12),
        ("pm", 12),
    ];
    let mut zone = rest.as_str();
    if let Some((word, half)) = halves.iter().find(|(word, _)| rest.starts_with(word)) {
        hour = (1..=12).contains(&hour).then_some(hour % 12 + half)?;
        zone = &rest[word.len()..];
    }
    if parts.len() > 3 || hour > 24 || minute >= 60 || second >= 60 {
        return None;
    }
    let seconds = HOUR * hour + 60 * minute + second + u32::from(rounds_up);
    (seconds <= DAY).then(|| (seconds, offset_in(zone)))
}

fn month_named(word: &str) -> Option<i16> {
    let word = word.to_lowercase();
    let is_it = |starts: &&[&str]| starts.iter().any(|start| word.starts_with(start));
    MONTHS.iter().position(is_it).map(|index| index as i16 + 1)
}

fn without_weekday(text: &str) -> &str {
    let (word, rest) = split_run(text, char::is_alphabetic);
    let is_weekday = |day: &&str| {
        word.get(..3)
            .is_some_and(|start| start.eq_ignore_ascii_case(day))
    };
    match WEEKDAYS.iter().any(is_weekday) {
        true => rest.trim_start_matches([',', '.', ' ']),
        false => text,
    }
}

impl Stamp {
    fn on(fields: [i16; 3], order: Option<DateOrder>) -> Self {
        Self {
            fields,
            order,
            seconds: 0,
            offset: None,
            counters: [0; 3],
        }
    }

    fn at(moment: DateTime) -> Self {
        let fields = [moment.year(), moment.month().into(), moment.day().into()];
        let since_midnight = moment.time().duration_since(jiff::civil::Time::midnight());
        Self {
            seconds: since_midnight.as_secs() as u32,
            ..Self::on(fields, Some(DateOrder::Ymd))
        }
    }

    /// A date in digits or with a month's name, and perhaps a time.
    pub fn parse(text: &str) -> Option<Self> {
        let text = without_weekday(text.trim());
        let (stamp, rest) = Self::compact_date(text).or_else(|| Self::separated_date(text))?;
        match rest.trim_start_matches([' ', 'T', ',', '_', ':', '日']) {
            "" => Some(stamp),
            time => stamp.with_time(time),
        }
    }

    pub fn with_time(self, text: &str) -> Option<Self> {
        let (seconds, offset) = time_in(text)?;
        Some(Self {
            seconds,
            offset,
            ..self
        })
    }

    /// "20240331", and what follows it.
    fn compact_date(text: &str) -> Option<(Self, &str)> {
        let (digits, _) = split_run(text, |c| c.is_ascii_digit());
        let field = |range: std::ops::Range<usize>| digits.get(range)?.parse().ok();
        let fields = [field(0..4)?, field(4..6)?, field(6..8)?];
        let rest = text[8..].strip_prefix('-').unwrap_or(&text[8..]);
        let is_plausible = digits.len() % 2 == 0 && PLAUSIBLE_YEARS.contains(&fields[0]);
        is_plausible.then_some((Self::on(fields, Some(DateOrder::Ymd)), rest))
    }

    /// "31.03.2024" or "Mar 31, 2024", and what follows it.
    fn separated_date(text: &str) -> Option<(Self, &str)> {
        let mut rest = text;
        let mut fields = [0; 3];
        let mut order = None;
        for (place, field) in fields.iter_mut().enumerate() {
            if place > 0 {
                rest = rest.trim_start_matches(['-', '/', '.', ' ', ',', '年', '月']);
            }
            let (digits, after_digits) = split_run(rest, |c| c.is_ascii_digit());
            if digits.is_empty() {
                let (word, after_word) = split_run(rest, char::is_alphabetic);
                *field = month_named(word)?;
                order = order.or(Some(*[DateOrder::Mdy, DateOrder::Dmy].get(place)?));
                rest = after_word;
            } else {
                *field = digits.parse().ok().filter(|_| digits.len() <= 4)?;
                order = order.or((place == 0 && digits.len() == 4).then_some(DateOrder::Ymd));
                rest = after_digits;
            }
        }
        Some((Self::on(fields, order), rest))
    }

    /// From a year, a month or its name, and a day.
    pub fn of_parts(year: &str, month: &str, day: &str) -> Option<Self> {
        // pandas writes a column with a gap as floats.
        let whole = |text: &str| text.strip_suffix(".0").unwrap_or(text).parse::<i16>().ok();
        let month = whole(month).or_else(|| month_named(month))?;
        Some(Self::on(
            [whole(year)?, month, whole(day)?],
            Some(DateOrder::Ymd),
        ))
    }

    pub fn of_unix(seconds: f64) -> Option<Self> {
        let instant = Timestamp::from_second(seconds.round() as i64).ok()?;
        Some(Self {
            offset: Some(0),
            ..Self::at(Offset::UTC.to_datetime(instant))
        })
    }

    /// A spreadsheet's count of days.
    pub fn of_serial(days: f64) -> Option<Self> {
        let seconds = days * f64::from(DAY);
        let on_the_minute = 60.0 * (seconds / 60.0).round();
        let is_near = (seconds - on_the_minute).abs() < SERIAL_ROUNDING;
        let seconds = if is_near {
            on_the_minute
        } else {
            seconds.round()
        };
        let since = SignedDuration::from_secs(seconds as i64);
        DateTime::from(FIRST_SERIAL)
            .checked_add(since)
            .ok()
            .map(Self::at)
    }

    /// The date under `order`, or under its own if it shows one. None if there is no such day.
    pub fn date(&self, order: DateOrder) -> Option<Date> {
        let [a, b, c] = self.fields;
        let (year, month, day) = match self.order.unwrap_or(order) {
            DateOrder::Ymd => (a, b, c),
            DateOrder::Dmy => (c, b, a),
            DateOrder::Mdy => (c, a, b),
        };
        let century = match year {
            ..0 => return None,
            0..PIVOT_YEAR => 2000,
            PIVOT_YEAR..100 => 1900,
            _ => 0,
        };
        Date::new(century + year, month.try_into().ok()?, day.try_into().ok()?).ok()
    }

    /// The three numbers of its date, as they are written.
    pub fn date_fields(&self) -> [i16; 3] {
        self.fields
    }

    /// Whether its spelling shows another order than this one.
    pub fn overrules(&self, order: DateOrder) -> bool {
        self.order.is_some_and(|own| own != order)
    }

    /// Whether some order gives both the same date.
    pub fn may_be_on_the_day_of(&self, other: &Self) -> bool {
        let is_same = |&order: &DateOrder| {
            self.date(order)
                .is_some_and(|date| other.date(order) == Some(date))
        };
        ORDERS.iter().any(is_same)
    }

    pub fn has_a_date(&self) -> bool {
        ORDERS.iter().any(|&order| self.date(order).is_some())
    }
}

const ORDERS: [DateOrder; 3] = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd];

/// Whether a cell is a date and no number.
pub fn is_written_date(cell: &[u8]) -> bool {
    Stamp::parse(&decoded(cell)).is_some_and(|stamp| stamp.has_a_date())
        && kind(cell) == CellKind::Text
}

/// The date of every stamp, under the one order that fits them all. Otherwise the index of a stamp,
/// and what is wrong with it.
pub fn dates_of(stamps: &[Stamp], given: Option<DateOrder>) -> Result<Vec<Date>, (usize, String)> {
    let under = |&order: &DateOrder| -> Result<Vec<Date>, usize> {
        let dates = stamps.iter().enumerate();
        dates
            .map(|(index, stamp)| stamp.date(order).ok_or(index))
            .collect()
    };
    let orders = given.as_ref().map_or(&ORDERS[..], std::slice::from_ref);
    let outcomes: Vec<_> = orders.iter().map(under).collect();
    let mut fitting = outcomes.iter().flatten();
    let Some(dates) = fitting.next() else {
        let furthest = outcomes
            .iter()
            .filter_map(|outcome| outcome.as_ref().err())
            .max();
        let cause = "there is no such date; correct it, or check date_order";
        return Err((furthest.copied().unwrap_or(0), cause.into()));
    };
    for other in fitting {
        if let Some(index) = (0..dates.len()).find(|&index| other[index] != dates[index]) {
            let cause = format!(
                "the date could be {} or {}, and no other line settles it; add date_order = \
                 \"dmy\", \"mdy\" or \"ymd\"",
                dates[index], other[index]
            );
            return Err((index, cause));
        }
    }
    Ok(dates.clone())
}
