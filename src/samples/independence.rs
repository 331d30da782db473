//! Tests whether the lines of a sample file look independent.
//!
//! Each column is cut at its median into high and low. If the lines are independent, every order of
//! highs and lows is equally likely, whatever the distribution, so both tests are exact.

use super::{Lines, Picks};
use crate::binomial::ln_choose;
use crate::error::Result;
use crate::linalg::dot;
use crate::message::Warning;
use crate::text::excerpt;
use rayon::prelude::*;
use std::sync::Arc;

/// The chance of a false warning from each of the two tests, shared among all columns of all files.
const FALSE_ALARM: f64 = 0.002;
/// A long file is tested on this many runs of successive lines, spread evenly over it.
const WINDOWS: usize = 32;
const WINDOW: usize = 512;
/// Columns that are gathered together, since they share a cache line.
const COLUMNS_AT_ONCE: usize = 8;
/// Each half needs two lines.
const LEAST_LINES: usize = 4;

/// Twice the probability of the tail beyond `observed`, away from `mean`, of a count up to `most`.
fn two_sided(
    observed: usize,
    mean: f64,
    most: usize,
    probability: impl Fn(usize) -> f64,
    level: f64,
) -> bool {
    let mut sum = 0.0;
    let within = |count: usize| {
        sum += 2.0 * probability(count);
        sum < level
    };
    if (observed as f64) < mean {
        (0..=observed).rev().all(within)
    } else {
        (observed..=most).all(within)
    }
}

/// The test of Wald and Wolfowitz on the number of runs.
fn runs_are_unlikely(high: &[bool], level: f64) -> bool {
    let n = high.len();
    let highs = high.iter().filter(|&&high| high).count();
    let lows = n - highs;
    let runs = 1 + high.windows(2).filter(|pair| pair[0] != pair[1]).count();
    let orders = ln_choose(n as f64, highs as f64);
    let ways = |items: usize, runs: usize| {
        if runs == 0 {
            f64::NEG_INFINITY
        } else {
            ln_choose((items - 1) as f64, (runs - 1) as f64)
        }
    };
    let probability = |runs: usize| {
        [(runs / 2, runs.div_ceil(2)), (runs.div_ceil(2), runs / 2)]
            .iter()
            .map(|&(a, b)| (ways(highs, a) + ways(lows, b) - orders).exp())
            .sum()
    };
    two_sided(
        runs,
        1.0 + 2.0 * (highs * lows) as f64 / n as f64,
        n,
        probability,
        level,
    )
}

/// Fisher's exact test on the number of highs in the first half.
fn halves_differ(high: &[bool], level: f64) -> bool {
    let count = |part: &[bool]| part.iter().filter(|&&high| high).count();
    let n = high.len();
    let half = high.len() / 2;
    let highs = count(high);
    let probability = |early: usize| {
        let first = ln_choose(half as f64, early as f64);
        let second = ln_choose((n - half) as f64, (highs - early) as f64);
        (first + second - ln_choose(n as f64, highs as f64)).exp()
    };
    two_sided(
        count(&high[..half]),
        (highs * half) as f64 / n as f64,
        highs,
        probability,
        level,
    )
}

/// The figures of one column, each only if its test fails.
#[derive(Default)]
struct Dependence {
    /// At lag one.
    correlation: Option<f64>,
    /// Between the halves, in standard deviations.
    shift: Option<f64>,
}

fn examine(column: &[f64], level: f64) -> Dependence {
    let n = column.len();
    let mut sorted = column.to_vec();
    let median = *sorted.select_nth_unstable_by(n / 2, f64::total_cmp).1;
    let balance = |high: &Vec<bool>| high.iter().filter(|&&high| high).count().abs_diff(n / 2);
    let cuts = [
        column.iter().map(|&v| v >= median).collect(),
        column.iter().map(|&v| v > median).collect(),
    ];
    let Some(high) = cuts
        .into_iter()
        .filter(|high: &Vec<bool>| high.contains(&true) && high.contains(&false))
        .min_by_key(balance)
    else {
        return Dependence::default();
    };
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let level_of_all = mean(column);
    let centred: Vec<f64> = column.iter().map(|v| v - level_of_all).collect();
    let squares = dot(&centred, &centred);
    let deviation = (squares / n as f64).sqrt();
    Dependence {
        correlation: runs_are_unlikely(&high, level)
            .then(|| dot(&centred[1..], &centred) / squares),
        shift: halves_differ(&high, level)
            .then(|| (mean(&centred[n / 2..]) - mean(&centred[..n / 2])) / deviation),
    }
}

/// The indices of the lines that are tested.
fn tested_lines(picks: &Picks) -> Vec<u64> {
    let count = picks.len();
    let position = |k: usize| {
        if count <= WINDOWS * WINDOW {
            k
        } else {
            k / WINDOW * (count / WINDOWS) + k % WINDOW
        }
    };
    (0..count.min(WINDOWS * WINDOW))
        .map(|k| picks.index(position(k)))
        .collect()
}

fn warnings_of_file(file: &dyn Lines, indices: &[u64], level: f64) -> Result<Vec<Warning>> {
    let width = file.width();
    let mut copy = Vec::new();
    let (values, lines): (&[f64], Vec<usize>) = match file.all() {
        Some(all) => (all, indices.iter().map(|&index| index as usize).collect()),
        None => {
            copy.resize(indices.len() * width, 0.0);
            file.read(indices, &mut copy)?;
            (&copy, (0..indices.len()).collect())
        }
    };
    let of_run = |first: usize| {
        let run = first..width.min(first + COLUMNS_AT_ONCE);
        let mut columns = vec![0.0; run.len() * lines.len()];
        for (row, line) in lines.iter().enumerate() {
            for (column, &value) in values[line * width..][run.clone()].iter().enumerate() {
                columns[column * lines.len() + row] = value;
            }
        }
        let found = columns
            .chunks(lines.len())
            .map(|column| examine(column, level));
        found.collect::<Vec<_>>()
    };
    let runs = (0..width).into_par_iter().step_by(COLUMNS_AT_ONCE);
    let found: Vec<Dependence> = runs.flat_map_iter(of_run).collect();
    let worst = |figure_of: fn(&Dependence) -> Option<f64>| {
        let (column, figure) = (0..width)
            .filter_map(|j| Some((j, figure_of(&found[j])?)))
            .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        Some((excerpt(&file.column_name(column), 40), figure))
    };

    let name = match file.has_forecast() {
        true => format!("{} less its forecast", file.name()),
        false => file.name().into(),
    };
    let mut warnings = Vec::new();
    if let Some((column, correlation)) = worst(|found| found.correlation) {
        warnings.push(Warning::Correlated {
            file: name.clone(),
            column,
            correlation,
        });
    }
    if let Some((column, shift)) = worst(|found| found.shift) {
        warnings.push(Warning::Drifting {
            file: name,
            column,
            shift,
        });
    }
    Ok(warnings)
}

/// A warning for each file whose picked lines are serially correlated, and for each that drifts.
pub fn dependence_warnings(files: &[Arc<dyn Lines>], picks: &Picks) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    if picks.len() < LEAST_LINES {
        return Ok(warnings);
    }
    let columns: usize = files.iter().map(|file| file.width()).sum();
    let indices = tested_lines(picks);
    for file in files {
        warnings.extend(warnings_of_file(
            &**file,
            &indices,
            FALSE_ALARM / columns as f64,
        )?);
    }
    Ok(warnings)
}
