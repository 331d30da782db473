//! Checks on the arguments of calls. A message names each by its flag on the command line.

use crate::error::{Result, refuse};
use crate::scenario::schema::DEFAULT_BETA;
use crate::study::Problem;
use std::ops::{Range, RangeInclusive};

/// The most points or trials in one run.
pub const MOST_SOLVES: u64 = 1_000_000;
/// A smaller probability would underflow when it is shared among the points of a sweep.
pub const PROBABILITIES: Range<f64> = 1e-300..1.0;

pub fn within(flag: &str, value: u64, range: RangeInclusive<u64>) -> Result<()> {
    if !range.contains(&value) {
        refuse!(
            "{flag}: {value} will not do; give a number from {} to {}",
            range.start(),
            range.end()
        );
    }
    Ok(())
}

pub fn probability(flag: &str, value: Option<f64>) -> Result<Option<f64>> {
    if let Some(value) = value.filter(|value| !PROBABILITIES.contains(value)) {
        refuse!("{flag}: {value} will not do; give a probability above 0 and below 1");
    }
    Ok(value)
}

pub fn beta_or_default(beta: Option<f64>) -> Result<f64> {
    Ok(probability("--beta", beta)?.unwrap_or(DEFAULT_BETA))
}

/// Two coordinates of z, counted from 0.
pub fn slice(axes: Option<[usize; 2]>, problem: &Problem) -> Result<()> {
    let dimension = problem.shown_dimension();
    match axes {
        Some([first, second]) if first == second => {
            refuse!("--slice: give two different coordinates")
        }
        Some([first, second]) if first.max(second) >= dimension => {
            refuse!("--slice: the coordinates here count from 1 to {dimension}; choose two of them")
        }
        _ => Ok(()),
    }
}

pub fn require_uncertain(problem: &Problem) -> Result<()> {
    if !problem.is_uncertain() {
        refuse!(
            "nothing in this scenario is uncertain, so it has no certificates; give a constraint \
             a distribution or samples"
        );
    }
    Ok(())
}
