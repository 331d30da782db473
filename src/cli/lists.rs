//! The flags of a sweep that make its grid.

use super::flags::{count, probability, slice};
use crate::api::{Error, MOST_SOLVES, Result};
use crate::samples::LARGEST;
use crate::text::excerpt;
use crate::{Relaxation, SweepGrid};

/// The lists as they were typed, and what is asked of their points.
#[derive(clap::Args)]
pub struct ListFlags {
    /// Values of M: how many uncertain limits need not leave room for the whole ball, or "all"
    #[arg(short = 'M', value_name = "LIST", value_delimiter = ',')]
    pub relaxed: Vec<String>,
    /// Numbers of samples to discard
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        allow_negative_numbers = true
    )]
    pub discard: Vec<String>,
    /// Values of rho: how far the agents may deviate from the plan
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        allow_negative_numbers = true
    )]
    pub rho: Vec<String>,
    /// Numbers of samples
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub samples: Vec<String>,
    /// Seeds
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub seed: Vec<String>,
    /// Values of any key that takes a number, such as constraints.site.upper=100,150,200; may be repeated
    #[arg(long, value_name = "KEY=LIST")]
    pub vary: Vec<String>,
    /// Name the cheapest point whose chance of breaking a limit is at most this
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = probability)]
    pub epsilon: Option<f64>,
    /// Show the iterates in the report
    #[arg(long)]
    pub trace: bool,
    /// The two entries along which the report draws the covered deviations [default: 1,2]
    #[arg(long, value_name = "I,J", value_parser = slice)]
    pub slice: Option<[usize; 2]>,
}

/// The values of a list, with each range written out.
fn expanded<T>(flag: &str, items: &[String], parse: impl Fn(&str) -> Option<T>) -> Result<Vec<T>> {
    let mut values = Vec::new();
    for item in items.iter().map(|item| item.trim()) {
        let wrong = || {
            Error::Input(format!(
                "{flag}: `{item}` will not do; write values that are not negative, such as \
                 1,2,5, or a rising range of at most {MOST_SOLVES} whole numbers, such as 0..4"
            ))
        };
        let Some((first, last)) = item.split_once("..") else {
            values.push(parse(item).ok_or_else(wrong)?);
            continue;
        };
        let (first, last) = count(first)
            .ok()
            .zip(count(last.trim_start_matches('=')).ok())
            .filter(|(first, last)| first <= last && last - first < MOST_SOLVES)
            .ok_or_else(wrong)?;
        values.extend((first..=last).filter_map(|value| parse(&value.to_string())));
    }
    Ok(values)
}

fn relaxation(text: &str) -> Option<Relaxation> {
    if text == "all" {
        return Some(Relaxation::All);
    }
    Some(Relaxation::AtMost(count(text).ok()? as usize))
}

fn radius(text: &str) -> Option<f64> {
    text.parse()
        .ok()
        .filter(|rho| (0.0..=LARGEST).contains(rho))
}

/// The key and the numbers in "key=1,2,5".
fn varied(assignment: &str) -> Result<(&str, Vec<f64>)> {
    let wrong = || {
        Error::Input(format!(
            "--vary {}: write a key and numbers, such as constraints.site.upper=100,150,200, or a \
             rising range of whole numbers, such as 0..4",
            excerpt(assignment, 100)
        ))
    };
    let (key, list) = assignment.rsplit_once('=').ok_or_else(wrong)?;
    let items: Vec<String> = list.split(',').map(String::from).collect();
    let values = expanded("--vary", &items, |text| text.parse().ok());
    Ok((key, values.map_err(|_| wrong())?))
}

impl ListFlags {
    /// With each range written out.
    pub fn grid(&self) -> Result<SweepGrid> {
        let size = |text: &str| count(text).ok().map(|count| count as usize);
        let mut grid = SweepGrid::new()
            .relaxed(expanded("-M", &self.relaxed, relaxation)?)
            .discards(expanded("--discard", &self.discard, size)?)
            .rhos(expanded("--rho", &self.rho, radius)?)
            .samples(expanded("--samples", &self.samples, size)?)
            .seeds(expanded("--seed", &self.seed, |text| count(text).ok())?)
            .trace(self.trace);
        for assignment in &self.vary {
            let (key, values) = varied(assignment)?;
            grid = grid.vary(key, values);
        }
        if let Some(epsilon) = self.epsilon {
            grid = grid.target(epsilon);
        }
        if let Some(axes) = self.slice {
            grid = grid.slice(axes);
        }
        Ok(grid)
    }
}
