//! The calibrated bound: limits that are set to meet a chosen risk.
//!
//! A third of the samples fit a family of plans, from the safest to the boldest. The others test those
//! plans in that order, until one is cut more than D times. The first plan whose true risk is above ε is
//! fixed by the fitting samples. It passes with probability at most P(Bin(K', ε) ≤ D), and no later plan
//! is returned unless it did. This is the fixed-sequence test of Angelopoulos and others, "Learn then
//! test", arXiv 2110.01052. The argument holds for any ε once D is fixed, so the Clopper-Pearson bound at
//! D cuts states the same plan at another β.

use super::bounds::{Bound, first_that};
use serde::{Deserialize, Serialize};

/// One in so many samples fits, from the first on.
const FITTING_STEP: u64 = 3;
/// A standard deviation takes two samples.
const LEAST_FITTED: u64 = 2;

/// The bound of limits that were set to meet a chosen ε.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Calibrated {
    /// The chosen ε. At a β that is smaller than the scenario's, it is larger.
    pub epsilon: f64,
    /// θ: each limit is planned with its mean less so many standard deviations.
    pub margin: f64,
    /// The samples that gave the means and the standard deviations.
    pub fitted: u64,
    /// The other samples, which tested the plan.
    pub tested: u64,
    /// How many of those cut the region.
    pub cuts: u64,
    /// D: how many might.
    pub allowed: u64,
}

/// Whether the sample at a position fits, and does not test.
pub fn is_fitting(position: usize) -> bool {
    (position as u64).is_multiple_of(FITTING_STEP)
}

/// How many of so many samples test. None do unless enough are left to fit.
pub fn tested_of(samples: u64) -> u64 {
    let fitted = samples.div_ceil(FITTING_STEP);
    if fitted < LEAST_FITTED {
        0
    } else {
        samples - fitted
    }
}

impl Calibrated {
    /// What is fixed before any of the `samples` is seen, with no margin or cuts yet. None if they are too few.
    pub(crate) fn test_of(samples: u64, epsilon: f64, beta: f64) -> Option<Self> {
        let tested = tested_of(samples);
        let is_too_many = |cuts: u64| Bound::clopper_pearson(tested, cuts).beta(epsilon) > beta;
        (!is_too_many(0)).then(|| Self {
            epsilon,
            margin: 0.0,
            fitted: samples - tested,
            tested,
            cuts: 0,
            allowed: first_that(0, tested, is_too_many) - 1,
        })
    }

    pub(super) fn bound(&self) -> Bound {
        Bound::clopper_pearson(self.tested, self.allowed)
    }

    pub(super) fn at(self, beta: f64) -> Self {
        match self.bound().beta(self.epsilon) <= beta {
            true => self,
            false => Self {
                epsilon: self.bound().epsilon(beta),
                ..self
            },
        }
    }
}
