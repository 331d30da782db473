//! The bounds that are known before any sample is seen, and how many samples they take.

use super::bounds::{Bound, samples_needed};
use super::calibrated::tested_of;
use crate::message::Warning;

/// The risk for which a count of samples is suggested, when the user has named none.
const USUAL_TARGET: f64 = 0.1;

/// A bound that is known before the samples are, for any K.
#[derive(Debug, Clone, Copy)]
pub enum APrioriBound {
    /// B(d): at most d samples fix the region, and no choice is made among rows.
    Binomial { dimension: u64 },
    /// The union bound over which `rank` rows are tightened and which are relaxed.
    Union { rows: u64, rank: u64, relaxed: u64 },
    /// The support bound, at the largest size that the support can have. It serves only to plan.
    LargestSupport { size: u64 },
    /// The same for the a posteriori bound.
    LargestCompression { size: u64 },
    /// The calibrated bound, when no test sample may cut. It serves only to plan.
    Calibrated,
}

impl APrioriBound {
    pub(super) fn at(self, samples: u64) -> Bound {
        match self {
            Self::Binomial { dimension } => Bound::Binomial { samples, dimension },
            Self::Union {
                rows,
                rank,
                relaxed,
            } => Bound::any_selection(samples, rows, rank, relaxed),
            Self::LargestSupport { size } => Bound::Support { samples, size },
            Self::LargestCompression { size } => Bound::compression(samples, size.min(samples)),
            Self::Calibrated => Bound::clopper_pearson(tested_of(samples), 0),
        }
    }

    /// With fewer samples, ε is 1.
    fn least_samples(self) -> u64 {
        match self {
            Self::Binomial { dimension } => dimension,
            Self::Calibrated => (1..).find(|&count| tested_of(count) > 0).unwrap_or(0),
            Self::LargestSupport { size } | Self::LargestCompression { size } => {
                size.saturating_add(1)
            }
            Self::Union { rank, relaxed, .. } => rank.saturating_add(relaxed).saturating_add(1),
        }
    }
}

/// The smallest K at which one of the `proofs` meets `epsilon`.
pub fn planned_samples(proofs: &[APrioriBound], epsilon: f64, beta: f64) -> Option<u64> {
    proofs
        .iter()
        .filter_map(|proof| samples_needed(|samples| proof.at(samples), epsilon, beta))
        .min()
}

/// What to tell a user whose samples are too few for any of the `proofs`, with a count that gives
/// `epsilon`.
pub fn too_few_samples(
    proofs: &[APrioriBound],
    samples: u64,
    epsilon: Option<f64>,
    beta: f64,
) -> Option<Warning> {
    let least = proofs
        .iter()
        .map(|proof| proof.least_samples())
        .min()
        .filter(|&least| least > samples)?;
    let epsilon = epsilon.unwrap_or(USUAL_TARGET);
    Some(Warning::TooFewSamples {
        samples,
        least,
        needed: planned_samples(proofs, epsilon, beta),
        epsilon,
    })
}
