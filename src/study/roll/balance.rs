//! The balance of risk, which decides whether a plan may be promised and how cautious it is.
//!
//! It is a token bucket, in the family of adaptive conformal inference (Gibbs and Candès, 2021). It starts
//! at the burst B, gains ε a day up to B, and loses 1 for each promised plan that is cut. A plan is promised
//! only while the balance could pay for it and for every promise that is not yet scored.
//!
//! So at the last promise of any T days, every earlier cut of those days has either left the balance or is
//! covered by it, with 1 to spare. The balance had at most B on the first day and has gained at most
//! ε (T − 1) since. Hence at most ε (T − 1) + B of those promises are cut, whatever the margins were.

use super::day::RollDay;
use crate::certificate::bounds::first_that;
use serde::{Deserialize, Serialize};
use std::f64::consts::SQRT_2;

/// No probability that a float can hold lies beyond so many standard deviations.
const FAR_TAIL: f64 = 40.0;

/// How a roll plans each day.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Policy {
    /// At a margin that the balance of risk sets. The count of cuts is then guaranteed.
    #[default]
    Balance,
    /// By the scenario's own method, on a trailing window of days. Nothing is guaranteed.
    Samples,
}

/// What the guarantee rests on. It cannot change within a ledger.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    pub epsilon: f64,
    pub burst: f64,
    pub lag: u16,
    pub policy: Policy,
}

/// Where the balance stands when a day is planned.
#[derive(Debug, Clone, Copy)]
pub struct Standing {
    pub balance: f64,
    /// θ. None under the policy of samples.
    pub margin: Option<f64>,
    pub may_promise: bool,
}

/// The z that a standard normal value exceeds with this probability, or zero if that z is negative.
fn upper_quantile(probability: f64) -> f64 {
    if probability >= 0.5 {
        return 0.0;
    }
    // Positive floats are ordered like their bits.
    let is_beyond = |bits: u64| 0.5 * libm::erfc(f64::from_bits(bits) / SQRT_2) <= probability;
    f64::from_bits(first_that(0, FAR_TAIL.to_bits(), is_beyond))
}

impl Terms {
    /// For the day after these consecutive `earlier` ones. It looks at no score from within the lag.
    pub fn standing(&self, earlier: &[RollDay]) -> Standing {
        let known = (earlier.len() + 1).saturating_sub(self.lag.into());
        let (scored, unscored) = earlier.split_at(known);
        let newly_cut = scored.last().is_some_and(RollDay::is_broken_promise);
        let before = earlier.last().map_or(self.burst, |day| day.balance);
        let balance = (before - f64::from(newly_cut) + self.epsilon).min(self.burst);
        let free = balance - unscored.iter().filter(|day| day.is_promised()).count() as f64;
        match self.policy {
            Policy::Balance => Standing {
                balance,
                margin: Some(upper_quantile(self.epsilon) * self.burst / free.max(1.0)),
                may_promise: free >= 1.0,
            },
            Policy::Samples => Standing {
                balance,
                margin: None,
                may_promise: true,
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::roll::DayStatus;
    use proptest::prelude::*;

    #[test]
    fn the_quantiles_are_those_of_the_tables() {
        for (tail, z) in [
            (0.05, 1.6448536269514722),
            (1e-9, 5.997807015007686),
            (0.7, 0.0),
        ] {
            assert!((upper_quantile(tail) - z).abs() < 1e-12, "{tail}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(28),
            ..ProptestConfig::default()
        })]

        /// Calm spells let the balance fill. In the others, every promise is cut.
        #[test]
        fn no_stretch_has_more_cuts_than_the_bound(
            epsilon in 0.001..0.6f64,
            burst in 1.0..12.0f64,
            lag in 1..15u16,
            spells in prop::collection::vec((1..40usize, any::<bool>()), 1..12),
        ) {
            let terms = Terms { epsilon, burst, lag, policy: Policy::Balance };
            let mut days: Vec<RollDay> = Vec::new();
            for is_hostile in spells.into_iter().flat_map(|(length, kind)| vec![kind; length]) {
                let standing = terms.standing(&days);
                days.push(RollDay {
                    status: if standing.may_promise { DayStatus::Promised } else { DayStatus::Alert },
                    cut: Some(is_hostile),
                    balance: standing.balance,
                    ..RollDay::default()
                });
            }
            prop_assert!(days[0].is_promised());
            for first in 0..days.len() {
                let mut cuts = 0.0;
                for (before, day) in days[first..].iter().enumerate() {
                    cuts += f64::from(day.is_broken_promise());
                    prop_assert!(cuts <= epsilon * (before + 1) as f64 + burst);
                }
            }
        }
    }
}
