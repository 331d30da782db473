//! What headers call the parts of a stamp.

pub const YEAR: [&str; 10] = [
    "year", "yr", "yyyy", "yy", "jahr", "année", "annee", "año", "anno", "jaar",
];
pub const MONTH: [&str; 9] = [
    "month", "mo", "mm", "mon", "monat", "mois", "mes", "mese", "maand",
];
pub const DAY: [&str; 9] = [
    "day", "dy", "dd", "tag", "jour", "día", "dia", "giorno", "dag",
];
pub const HOUR: [&str; 17] = [
    "hour",
    "hours",
    "hourending",
    "hr",
    "hh",
    "he",
    "hhmm",
    "hrmn",
    "time",
    "heure",
    "heures",
    "stunde",
    "zeit",
    "uhrzeit",
    "hora",
    "ora",
    "uur",
];
/// In this list and the next, the full name comes first.
pub const MINUTE: [&str; 7] = ["minute", "minutes", "minuto", "min", "mn", "mi", "mm"];
pub const SECOND: [&str; 4] = ["second", "seconds", "sec", "ss"];
pub const PERIOD: [&str; 13] = [
    "period",
    "settlementperiod",
    "periode",
    "période",
    "periodo",
    "interval",
    "slot",
    "sp",
    "ptu",
    "isp",
    "block",
    "timestep",
    "viertelstunde",
];
/// Above a date, or a date and a time, that is written as one number.
pub const STAMP: [&str; 17] = [
    "time",
    "timestamp",
    "stamp",
    "date",
    "datetime",
    "day",
    "epoch",
    "unix",
    "unixtime",
    "ts",
    "dt",
    "utc",
    "serial",
    "datum",
    "zeit",
    "zeitstempel",
    "fecha",
];
/// Above numbers that tell series apart.
pub const IDENTIFIER: [&str; 14] = [
    "id", "no", "nr", "number", "zone", "node", "bus", "meter", "site", "station", "unit", "area",
    "region", "scenario",
];

/// The words of "Hour_End" or "DeliveryHour", in small letters.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut follows_small = false;
    for letter in name.chars() {
        if letter.is_uppercase() && follows_small {
            spaced.push(' ');
        }
        follows_small = letter.is_lowercase();
        spaced.push(if letter.is_alphabetic() { letter } else { ' ' });
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

pub fn is_one_of(name: &str, known: &[&str]) -> bool {
    matches!(&words(name)[..], [only] if known.contains(&only.as_str()))
}

pub fn has_word_of(name: &str, known: &[&str]) -> bool {
    words(name)
        .iter()
        .any(|word| known.contains(&word.as_str()))
}

pub fn is_identifier_name(name: &str) -> bool {
    has_word_of(name, &IDENTIFIER) || has_word_of(name, &["sensor", "device", "channel"])
}

pub fn is_time_name(name: &str) -> bool {
    [&YEAR[..], &HOUR, &PERIOD, &STAMP]
        .iter()
        .any(|known| is_one_of(name, known))
}

/// Such as "Hour Ending" and "interval_end".
pub fn says_ending(name: &str) -> bool {
    has_word_of(
        name,
        &["end", "ending", "hourending", "he", "ende", "bis", "fin"],
    )
}

/// The same, or such as "valid_to": the second of two columns that give an interval.
pub fn says_until(name: &str) -> bool {
    let known = [
        "to", "until", "till", "stop", "finish", "endtime", "enddate", "tot", "eind", "hasta",
        "fine",
    ];
    says_ending(name) || has_word_of(name, &known)
}

/// Such as "issued" and "publishTime".
pub fn says_published(name: &str) -> bool {
    let starts = [
        "issue", "publi", "creat", "updat", "modif", "revis", "retriev", "download", "export",
        "vintage", "asof",
    ];
    let words = words(name);
    let is_known = |word: &String| starts.iter().any(|start| word.starts_with(start));
    words.iter().any(is_known) || words.windows(2).any(|pair| pair == ["as", "of"])
}
