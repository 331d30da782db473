//! Warnings as they are shown: a line for each kind.

use crate::text::listed;
use itertools::Itertools;

/// The files or keys that one line names.
const SUBJECTS_SHOWN: usize = 4;

/// The file or key that a warning starts with, and the rest.
fn parts_of(warning: &str) -> (Option<&str>, &str) {
    match warning.split_once(": ") {
        Some((subject, rest)) if !subject.contains(", ") && !subject.contains(". ") => {
            (Some(subject), rest)
        }
        _ => (None, warning),
    }
}

/// A warning's words, without its subject, its figures, and the names in its brackets and quotes. A stored
/// result keeps only the texts, so they must tell the kinds apart.
fn kind_of(warning: &str) -> String {
    let mut kind = String::new();
    let mut closing = Vec::new();
    for letter in parts_of(warning).1.chars() {
        match letter {
            _ if closing.last() == Some(&letter) => drop(closing.pop()),
            '(' => closing.push(')'),
            '`' | '"' => closing.push(letter),
            // A count of one takes no "s".
            _ if closing.is_empty() && letter.is_alphabetic() && letter != 's' => kind.push(letter),
            _ => {}
        }
    }
    // A list of dates or names may end so.
    kind.replace("andmore", "")
}

/// Each kind once, in the order of first appearance. Several of one kind become the first, with their count.
pub fn by_kind(warnings: &[String]) -> Vec<String> {
    let mut kinds: Vec<(String, Vec<&str>)> = Vec::new();
    for warning in warnings.iter().unique() {
        let kind = kind_of(warning);
        match kinds.iter_mut().find(|(known, _)| *known == kind) {
            Some((_, alike)) => alike.push(warning),
            None => kinds.push((kind, vec![warning])),
        }
    }
    let line = |(_, alike): (String, Vec<&str>)| {
        let first = alike[0];
        let subjects = alike
            .iter()
            .filter_map(|warning| parts_of(warning).0)
            .unique()
            .collect_vec();
        let about = match subjects.len() {
            0 | 1 => String::new(),
            _ => format!(
                ", on {}",
                listed(subjects.into_iter().map(String::from), SUBJECTS_SHOWN)
            ),
        };
        match alike.len() {
            1 => first.into(),
            count => format!(
                "{first} There are {count} warnings of this kind{about}; the JSON output has each."
            ),
        }
    };
    kinds.into_iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn warnings_that_differ_only_in_their_figures_and_names_become_one_line() {
        let warnings = [
            "a.csv: successive samples are correlated: 0.52 (column north at 12:00).",
            "a.csv: left out 1 day with a missing time: 2025-03-30.",
            "b.csv: successive samples are correlated: -0.3 (column south (kW) at 01:00).",
            "b.csv: left out 6 days with a missing time: 2025-03-30, 2025-04-01 and 4 more.",
            "a.csv: left out 1 day with a missing time: 2025-03-30.",
            "a.csv: the samples drift.",
        ];
        let count = "There are 2 warnings of this kind, on a.csv, b.csv; the JSON output has each.";
        let shown = by_kind(&warnings.map(String::from));
        assert_eq!(
            shown,
            [
                format!("{} {count}", warnings[0]),
                format!("{} {count}", warnings[1]),
                warnings[5].into()
            ]
        );
    }
}
