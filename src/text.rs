//! Numbers, lists and suggestions as they appear in messages.

/// Magnitudes that are written without an exponent.
const PLAIN: std::ops::Range<f64> = 1e-4..1e7;

/// `value` to at most `digits` significant digits, with an exponent only when it is large or small.
pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if rounded == 0.0 {
        "0".into()
    } else if PLAIN.contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// A figure for a message.
pub fn short(value: f64) -> String {
    significant(value, 6)
}

/// A positive `value` to `digits` significant digits, never rounded down.
pub fn rounded_up(value: f64, digits: usize) -> String {
    let nearest = significant(value, digits);
    if nearest.parse::<f64>().is_ok_and(|shown| shown < value) {
        significant(
            value + 0.5 * 10f64.powf(value.log10().floor() + 1.0 - digits as f64),
            digits,
        )
    } else {
        nearest
    }
}

/// "1 sample", "2 samples".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// "30s", "15min", "1h".
pub fn duration(seconds: u32) -> String {
    match seconds {
        _ if seconds.is_multiple_of(3600) => format!("{}h", seconds / 3600),
        _ if seconds.is_multiple_of(60) => format!("{}min", seconds / 60),
        _ => format!("{seconds}s"),
    }
}

/// The first `most` items, joined by commas, and how many are left out.
pub fn listed(items: impl IntoIterator<Item = String>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown = items.by_ref().take(most).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// At most `most` characters of a user's text, safe to print on one line.
pub fn excerpt(text: &str, most: usize) -> String {
    let shown: String = text
        .chars()
        .take(most)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    if text.chars().nth(most).is_some() {
        shown + "..."
    } else {
        shown
    }
}

/// Two further lines for a message: the part of `line` around byte `at`, and a mark under that
/// byte.
pub fn marked(line: &str, at: usize) -> String {
    let column = line
        .char_indices()
        .take_while(|(start, _)| *start < at)
        .count();
    let skipped = column.saturating_sub(70);
    format!(
        "\n  | {}\n  | {}^",
        excerpt(
            &line.chars().skip(skipped).take(111).collect::<String>(),
            110
        ),
        " ".repeat(column - skipped)
    )
}

/// The known name that is most like an unknown one.
pub fn nearest<'k, S: AsRef<str>>(unknown: &str, known: &'k [S]) -> Option<&'k str> {
    let unknown = excerpt(unknown, 100).to_lowercase();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        strsim::jaro_winkler(&unknown, &name)
            + strsim::normalized_damerau_levenshtein(&unknown, &name)
    };
    let rated = known
        .iter()
        .map(|name| (likeness(name.as_ref()), name.as_ref()));
    rated
        .min_by(|a, b| b.0.total_cmp(&a.0))
        .map(|(_, name)| name)
}

/// Points from an unknown name to the nearest known one, and lists the rest.
pub fn suggestion<S: AsRef<str>>(unknown: &str, known: &[S]) -> String {
    let names = || known.iter().map(AsRef::as_ref);
    match nearest(unknown, known) {
        Some(nearest) => {
            format!(
                "the nearest is `{nearest}` (known: {})",
                listed(names().map(|name| excerpt(name, 40)), 24)
            )
        }
        None => "none is known".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shown_risk_is_never_below_the_true_one() {
        assert_eq!(rounded_up(0.012_31, 3), "0.0124");
        assert_eq!(rounded_up(0.012_39, 3), "0.0124");
        assert_eq!(rounded_up(0.05, 3), "0.05");
        assert_eq!(rounded_up(0.099_91, 3), "0.1");
        assert_eq!(rounded_up(1.2301e-9, 3), "1.24e-9");
    }
}
