//! What is said in words: on the terminal, and at the top of a report.

mod bounds;
mod files;
mod holdout;
mod plan;
mod region;
mod result;
mod roll;
mod scenario;
mod sweep;
mod validation;
mod warnings;

pub use plan::plan_facts;
pub use region::COVERED;
pub use result::*;
pub use roll::{promise, roll, roll_facts, roll_sentences, verified_ledger};
pub use scenario::*;
pub use sweep::*;
pub use validation::*;
pub use warnings::by_kind;

use crate::text::{rounded_up, significant};

const WIDTH: usize = 96;

pub fn risk(epsilon: f64) -> String {
    rounded_up(epsilon, 4)
}

/// Energy or money: to the cent, or to four digits if it is small.
fn amount(value: f64) -> String {
    if (10.0..1e12).contains(&value.abs()) {
        format!("{value:.2}")
    } else {
        significant(value, 4)
    }
}

fn optional(value: Option<f64>, show: impl Fn(f64) -> String) -> String {
    value.map_or("-".into(), show)
}

/// Breaks a paragraph into lines.
pub fn wrapped(text: &str) -> String {
    let mut lines = String::new();
    let mut length = 0;
    for word in text.split_whitespace() {
        let fits = length + word.len() < WIDTH;
        lines += if length == 0 {
            ""
        } else if fits {
            " "
        } else {
            "\n"
        };
        lines += word;
        length = word.len() + if fits && length > 0 { length + 1 } else { 0 };
    }
    lines + "\n"
}

fn fields(lines: &[(&str, String)]) -> String {
    lines
        .iter()
        .map(|(name, value)| format!("{name:<14}{value}\n"))
        .collect()
}

/// The `lines` of one fact, with its `name` before the first.
fn named(
    name: &'static str,
    lines: impl IntoIterator<Item = String>,
) -> impl Iterator<Item = (&'static str, String)> {
    std::iter::once(name)
        .chain(std::iter::repeat(""))
        .zip(lines)
}

/// The event whose chance a certificate bounds.
const LIMIT_IS_BROKEN: &str =
    "the chance that the plan or a covered deviation from it breaks a limit in a new sample";

/// A table, then sentences.
pub fn table_and_sentences(rows: &[Vec<String>], sentences: &[String]) -> String {
    let sentences: String = sentences.iter().map(|sentence| wrapped(sentence)).collect();
    format!("{}\n{sentences}", table(rows))
}

/// Columns aligned to the right.
fn table(rows: &[Vec<String>]) -> String {
    let widths: Vec<usize> = (0..rows[0].len())
        .map(|column| {
            rows.iter()
                .map(|row| row[column].chars().count())
                .max()
                .unwrap_or(0)
        })
        .collect();
    rows.iter()
        .map(|row| {
            row.iter()
                .zip(&widths)
                .map(|(cell, &width)| format!("{cell:>width$}"))
                .collect::<Vec<_>>()
                .join("  ")
                + "\n"
        })
        .collect()
}
