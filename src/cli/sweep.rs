use super::batch::{BatchFlags, MOST_SOLVES};
use super::console::Console;
use super::flags::{
    Overrides, check_slice, count, point_keys, probability, require_uncertain, set_given, slice,
};
use crate::error::{Error, Result, refuse};
use crate::output::batch::{BatchKind, Run, fingerprint};
use crate::scenario::{self, Files};
use crate::selection::Relaxation;
use crate::study::{Problem, sweep::Grid};
use rayon::prelude::*;
use std::path::PathBuf;

/// Sets of samples are solved side by side when each has at most this many numbers.
const SMALL_SET: usize = 1 << 20;

/// Solve for lists of M, rho, K and seeds, and print one table
#[derive(clap::Args)]
#[command(
    after_help = "A list is written 1,2,5, and 0..4 is 0, 1, 2, 3 and 4.\n\nExample:\n  gne-robust sweep \
                        scenario.toml -M 0..4,all --rho 5,10 --epsilon 0.03"
)]
pub struct Sweep {
    /// The scenario file
    scenario: PathBuf,
    /// Values of M, and perhaps "all"
    #[arg(short = 'M', value_name = "LIST", value_delimiter = ',')]
    relaxed: Vec<String>,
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
    overrides: Overrides,
    #[command(flatten)]
    batch: BatchFlags,
}

/// The values of a list, with each range written out.
fn expanded<T>(flag: &str, items: &[String], parse: impl Fn(&str) -> Option<T>) -> Result<Vec<T>> {
    let mut values = Vec::new();
    for item in items.iter().map(|item| item.trim()) {
        let wrong = || {
            Error::Input(format!(
                "{flag}: `{item}` will not do; write values that are not negative, such as 1,2,5, or a rising range \
                 of at most {MOST_SOLVES} whole numbers, such as 0..4"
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

/// The list, or one None for the scenario's own value.
fn or_own<T>(values: Vec<T>) -> Vec<Option<T>> {
    if values.is_empty() {
        vec![None]
    } else {
        values.into_iter().map(Some).collect()
    }
}

/// The M for which a target must set K. The a priori bound grows with M, up to "all". With random
/// normals "all" has no such bound, so it asks for no samples.
fn needing_most_samples(relaxed: &[Relaxation], random_normals: bool) -> Option<Relaxation> {
    let has_bound = |most: Relaxation| !random_normals || most != Relaxation::All;
    relaxed
        .iter()
        .copied()
        .max_by_key(|&most| (has_bound(most), most))
}

impl Sweep {
    pub fn run(self, console: &Console) -> Result<()> {
        let relaxed = expanded("-M", &self.relaxed, |text| {
            if text == "all" {
                Some(Relaxation::All)
            } else {
                count(text)
                    .ok()
                    .map(|most| Relaxation::AtMost(most as usize))
            }
        })?;
        let rhos = expanded("--rho", &self.rho, |text| {
            text.parse()
                .ok()
                .filter(|rho| (0.0..=crate::samples::LARGEST).contains(rho))
        })?;
        let counts = or_own(expanded("--samples", &self.samples, |text| {
            count(text).ok()
        })?);
        let seeds = or_own(expanded("--seed", &self.seed, |text| count(text).ok())?);
        let total: f64 = [relaxed.len(), rhos.len(), counts.len(), seeds.len()]
            .iter()
            .map(|&length| length.max(1) as f64)
            .product();
        if total > MOST_SOLVES as f64 {
            refuse!(
                "these lists give {total} points, over the limit of {MOST_SOLVES}; shorten them"
            );
        }
        let document = self.overrides.document(&self.scenario)?;
        let files = Files::new(document.folder());
        // A mistake in the file is left for `load` to report, since a flag may replace the key.
        let random_normals = document
            .scenario()
            .is_ok_and(|scenario| scenario.has_random_normals());
        let neediest = needing_most_samples(&relaxed, random_normals).map(|most| most.to_string());
        let load = |count: Option<u64>, seed: Option<u64>| -> Result<Problem> {
            let mut document = document.clone();
            set_given(
                &mut document,
                point_keys(neediest.clone(), rhos.first().copied(), count, seed),
            )?;
            scenario::load(&document, &files)
        };
        // The extremes show a count or a seed that will not do before any work is done.
        load(
            counts.iter().min().copied().flatten(),
            seeds.iter().max().copied().flatten(),
        )?;
        let first = load(counts.iter().max().copied().flatten(), seeds[0])?;
        require_uncertain(&first).and_then(|()| check_slice(self.slice, &first))?;
        let settings = first.settings.clone();
        let made_from = first.provenance.clone();
        let rhos = or_own(rhos.clone())
            .iter()
            .map(|rho| rho.unwrap_or(settings.rho))
            .collect();
        let relaxed = or_own(relaxed.clone())
            .iter()
            .map(|most| most.unwrap_or(settings.relaxed))
            .collect();
        let grid = Grid {
            rhos,
            relaxed,
            sets: counts.len() * seeds.len(),
            trace: self.trace,
            axes: self.slice,
        };
        let target = self.epsilon;
        let fingerprint = fingerprint(serde_json::json!([
            BatchKind::Sweep,
            grid,
            counts,
            seeds,
            target,
            made_from.scenario,
            made_from.data
        ]));
        let run = Run {
            kind: BatchKind::Sweep,
            fingerprint,
            total: grid.points(),
            beta: settings.beta,
            target,
            warnings: Vec::new(),
        };
        let is_small = first.game.layout().length()
            + first.samples.count() * first.samples.dimension
            <= SMALL_SET;
        drop(first);
        self.batch
            .run(&run, &made_from.inputs, console, |numbers, keep| {
                let sets: Vec<&[usize]> = numbers
                    .chunk_by(|a, b| a / grid.points_in_a_set() == b / grid.points_in_a_set())
                    .collect();
                for wave in sets.chunks(if is_small {
                    4 * rayon::current_num_threads()
                } else {
                    1
                }) {
                    let set_of = |numbers: &&[usize]| numbers[0] / grid.points_in_a_set();
                    let problems: Vec<Problem> = wave
                        .iter()
                        .map(set_of)
                        .map(|set| load(counts[set % counts.len()], seeds[set / counts.len()]))
                        .collect::<Result<_>>()?;
                    problems
                        .into_par_iter()
                        .zip(wave)
                        .try_for_each(|(mut problem, numbers)| {
                            problem
                                .cache_samples()
                                .and_then(|()| grid.run(&problem, numbers, keep))
                        })?;
                }
                Ok(())
            })
    }
}
