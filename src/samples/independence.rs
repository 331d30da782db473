//! Tests whether the lines of a sample file look independent.
//!
//! Each column is cut at its median into high and low. If the lines are independent, every order of
//! highs and lows is equally likely, whatever the distribution, so both tests are exact.

use super::{Lines, Picks};
use crate::error::Result;
use crate::linalg::dot;
use crate::text::{excerpt, significant};
use rayon::prelude::*;

/// The chance of a false warning from each of the two tests, shared among all columns of all files.
const FALSE_ALARM: f64 = 0.002;
/// A long file is tested on this many runs of successive lines, spread evenly over it.
const WINDOWS: usize = 32;
const WINDOW: usize = 512;

fn ln_choose(n: usize, k: usize) -> f64 {
    let ln_factorial = |n: usize| libm::lgamma(n as f64 + 1.0);
    if k > n {
        f64::NEG_INFINITY
    } else {
        ln_factorial(n) - ln_factorial(k) - ln_factorial(n - k)
    }
}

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
    let ways = |items: usize, runs: usize| {
        if runs == 0 {
            f64::NEG_INFINITY
        } else {
            ln_choose(items - 1, runs - 1)
        }
    };
    let probability = |runs: usize| {
        [(runs / 2, runs.div_ceil(2)), (runs.div_ceil(2), runs / 2)]
            .iter()
            .map(|&(a, b)| (ways(highs, a) + ways(lows, b) - ln_choose(n, highs)).exp())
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
        (ln_choose(half, early) + ln_choose(n - half, highs - early) - ln_choose(n, highs)).exp()
    };
    two_sided(
        count(&high[..half]),
        (highs * half) as f64 / n as f64,
        highs,
        probability,
        level,
    )
}

/// The lag-one correlation and the shift between halves in standard deviations, each if its test fails.
fn examine(column: &[f64], level: f64) -> [Option<f64>; 2] {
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
        return [None; 2];
    };
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let level_of_all = mean(column);
    let centred: Vec<f64> = column.iter().map(|v| v - level_of_all).collect();
    let squares = dot(&centred, &centred);
    [
        runs_are_unlikely(&high, level).then(|| dot(&centred[1..], &centred) / squares),
        halves_differ(&high, level).then(|| {
            (mean(&centred[n / 2..]) - mean(&centred[..n / 2])) / (squares / n as f64).sqrt()
        }),
    ]
}

/// A warning for each file whose picked lines are serially correlated, and for each that drifts.
pub fn dependence_warnings(
    files: &[std::sync::Arc<dyn Lines>],
    picks: &Picks,
) -> Result<Vec<String>> {
    let count = picks.len();
    let mut warnings = Vec::new();
    let level = FALSE_ALARM / files.iter().map(|file| file.width()).sum::<usize>() as f64;
    let position = |k: usize| {
        if count <= WINDOWS * WINDOW {
            k
        } else {
            k / WINDOW * (count / WINDOWS) + k % WINDOW
        }
    };
    let indices: Vec<u64> = (0..count.min(WINDOWS * WINDOW))
        .map(|k| picks.index(position(k)))
        .collect();
    for file in files.iter().filter(|_| count >= 4) {
        let width = file.width();
        let name = file.name();
        let mut values = vec![0.0; indices.len() * width];
        file.read(&indices, &mut values)?;
        let found: Vec<_> = (0..width)
            .into_par_iter()
            .map(|j| {
                examine(
                    &values[j..]
                        .iter()
                        .step_by(width)
                        .copied()
                        .collect::<Vec<_>>(),
                    level,
                )
            })
            .collect();
        let worst = |test: usize| {
            let (column, figure) = found
                .iter()
                .enumerate()
                .filter_map(|(j, found)| Some((j, found[test]?)))
                .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
            Some((excerpt(&file.column_name(column), 40), figure))
        };
        if let Some((column, correlation)) = worst(0) {
            warnings.push(format!(
                "{name}: successive samples are correlated: {correlation:.2} (column {column}). The certificate \
                 assumes independence; thin the samples with samples.every = n."
            ));
        }
        if let Some((column, shift)) = worst(1) {
            warnings.push(format!(
                "{name}: the samples drift: the mean moves by {} standard deviations from the first half to the \
                 second (column {column}). The certificate assumes independence and one distribution; remove the \
                 trend, or keep recent samples only.",
                significant(shift, 2)
            ));
        }
    }
    Ok(warnings)
}
