//! The choice by the largest multiplier, which rounding must not decide.

use std::collections::BTreeMap;

/// Multipliers within this share of the largest are equal to it.
const MULTIPLIER_ROUNDING: f64 = 1e-7;

/// The key whose weights have the largest sum. Among equals, the earliest.
pub fn heaviest<K: Ord>(weights: impl IntoIterator<Item = (K, f64)>) -> Option<K> {
    let mut sums = BTreeMap::new();
    for (key, weight) in weights {
        *sums.entry(key).or_insert(0.0) += weight;
    }
    let largest = sums.values().copied().fold(0.0, f64::max);
    sums.into_iter()
        .find(|(_, sum)| *sum >= (1.0 - MULTIPLIER_ROUNDING) * largest)
        .map(|(key, _)| key)
}
