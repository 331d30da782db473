use super::batch::{BatchFlags, print_shard, print_sweep};
use super::console::Console;
use super::flags::{RunFlags, at_point, count, probability, slice};
use crate::api::MOST_SOLVES;
use crate::error::Error;
use crate::error::Result;
use crate::samples::LARGEST;
use crate::{Relaxation, Scenario, SweepGrid};
use std::path::PathBuf;

const EXAMPLES: &str = "\
    A list is written 1,2,5, and 0..4 is 0, 1, 2, 3 and 4.\n\n\
    Examples:\n  \
    gne-robust sweep scenario.toml -M 0..4,all --rho 5,10 --epsilon 0.03\n  \
    gne-robust sweep scenario.toml --discard 0,10,50,200 --epsilon 0.05";

/// Solve for lists of M, discards, rho, K and seeds, and print one table
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct SweepCommand {
    /// The scenario file
    scenario: PathBuf,
    /// Values of M, and perhaps "all"
    #[arg(short = 'M', value_name = "LIST", value_delimiter = ',')]
    relaxed: Vec<String>,
    /// Numbers of samples to discard
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        allow_negative_numbers = true
    )]
    discard: Vec<String>,
    /// Radii of the ball of deviations
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        allow_negative_numbers = true
    )]
    rho: Vec<String>,
    /// Numbers of samples
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    samples: Vec<String>,
    /// Seeds
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    seed: Vec<String>,
    /// Name the cheapest point that meets this risk
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = probability)]
    epsilon: Option<f64>,
    /// Show the iterates in the report
    #[arg(long)]
    trace: bool,
    /// The two coordinates of the regions' slices in the report [default: 1,2]
    #[arg(long, value_name = "I,J", value_parser = slice)]
    slice: Option<[usize; 2]>,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    batch: BatchFlags,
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

impl SweepCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        let (scenario, grid) = self.parse()?;
        let out = &self.batch.out;
        if let Some(shard) = self.batch.shard {
            let path = console
                .progress(|control| scenario.control(control).sweep_shard(&grid, shard, out))?;
            return print_shard(&path, console);
        }
        let sweep = console.progress(|control| scenario.control(control).sweep_in(&grid, out))?;
        print_sweep(&sweep, out, console)
    }

    fn parse(&self) -> Result<(Scenario, SweepGrid)> {
        let relaxed = expanded("-M", &self.relaxed, relaxation)?;
        let discards = expanded("--discard", &self.discard, |text| count(text).ok())?;
        let rhos = expanded("--rho", &self.rho, radius)?;
        let counts = expanded("--samples", &self.samples, |text| count(text).ok())?;
        let seeds = expanded("--seed", &self.seed, |text| count(text).ok())?;
        // One value of each list replaces whatever the file has for its key, and takes the blame
        // for it.
        let overrides = at_point(
            self.run.overrides()?,
            relaxed.first(),
            rhos.first().copied(),
            counts.iter().min().copied(),
            seeds.iter().max().copied(),
        )
        .by_flag("--discard", "samples.discard", discards.iter().max());
        let scenario = Scenario::from_file_with(&self.scenario, &overrides)?;

        let mut grid = SweepGrid::new()
            .relaxed(relaxed)
            .discards(discards.into_iter().map(|count| count as usize))
            .rhos(rhos)
            .samples(counts.into_iter().map(|count| count as usize))
            .seeds(seeds)
            .trace(self.trace);
        if let Some(epsilon) = self.epsilon {
            grid = grid.target(epsilon);
        }
        if let Some(axes) = self.slice {
            grid = grid.slice(axes);
        }
        Ok((scenario, grid))
    }
}
