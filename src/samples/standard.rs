//! Draws from the standard uniform and normal distributions.

use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal, StandardUniform};

pub(super) fn uniform(random: &mut ChaCha8Rng) -> f64 {
    StandardUniform.sample(random)
}

pub(super) fn normal(random: &mut ChaCha8Rng) -> f64 {
    StandardNormal.sample(random)
}
