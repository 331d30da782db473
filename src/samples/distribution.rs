//! The distributions that samples are drawn from.

use super::standard::{normal, uniform};
use super::truncated::TruncatedNormal;
use crate::linalg::{Matrix, dot, entries};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rand_distr::weighted::WeightedIndex;
use rand_distr::{Beta, Distribution, Gamma, StudentT, Triangular, Weibull};

/// Tries at a truncated normal with a covariance, which is drawn by rejection.
const REJECTIONS: usize = 100_000;

/// Stream number `index` of the quantity called `name`. Any stream can be started at once, so a
/// draw does not depend on the count, the threads or the other quantities.
pub fn generator(seed: u64, name: &str, index: u64) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::from_seed(
        *blake3::Hasher::new()
            .update(&seed.to_le_bytes())
            .update(name.as_bytes())
            .finalize()
            .as_bytes(),
    );
    random.set_stream(index);
    random
}

/// The distribution of one number.
#[derive(Debug, Clone)]
pub enum Marginal {
    Uniform { low: f64, high: f64 },
    Normal { mean: f64, std: f64 },
    Truncated(TruncatedNormal),
    LogNormal { mean: f64, std: f64 },
    Beta(Beta<f64>),
    Gamma(Gamma<f64>),
    Weibull(Weibull<f64>),
    Triangular(Triangular<f64>),
    StudentT(StudentT<f64>),
}

impl Marginal {
    pub fn truncated_normal(mean: f64, std: f64, low: f64, high: f64) -> Self {
        match std == 0.0 || (low.is_infinite() && high.is_infinite()) {
            true => Self::Normal {
                mean: mean.clamp(low, high),
                std,
            },
            false => Self::Truncated(TruncatedNormal {
                mean,
                std,
                low,
                high,
            }),
        }
    }

    #[inline]
    fn draw(&self, random: &mut ChaCha8Rng) -> f64 {
        match self {
            Self::Uniform { low, high } => low + (high - low) * uniform(random),
            Self::Normal { mean, std } => mean + std * normal(random),
            Self::Truncated(law) => law.draw(random),
            Self::LogNormal { mean, std } => libm::exp(mean + std * normal(random)),
            Self::Beta(law) => law.sample(random),
            Self::Gamma(law) => law.sample(random),
            Self::Weibull(law) => law.sample(random),
            Self::Triangular(law) => law.sample(random),
            Self::StudentT(law) => law.sample(random),
        }
    }
}

/// The numbers that calls of [`uniform`] give: each is the top 53 bits of the next eight bytes.
fn fill_with_uniforms(random: &mut ChaCha8Rng, out: &mut [f64]) {
    const BITS: u32 = f64::MANTISSA_DIGITS;
    const SPACING: f64 = 1.0 / (1u64 << BITS) as f64;
    let words: &mut [u64] = bytemuck::cast_slice_mut(out);
    random.fill_bytes(bytemuck::cast_slice_mut(words));
    for word in words {
        let top = u64::from_le(*word) >> (u64::BITS - BITS);
        *word = (top as f64 * SPACING).to_bits();
    }
}

/// The distribution of a vector.
#[derive(Debug, Clone)]
pub enum Law {
    Independent(Vec<Marginal>),
    /// mean + root · (standard normals), kept only between `low` and `high`.
    Correlated {
        mean: Vec<f64>,
        root: Matrix,
        low: Vec<f64>,
        high: Vec<f64>,
    },
    /// Rows of `values`, drawn as often as it takes to fill `width` entries.
    Discrete {
        values: Matrix,
        weights: WeightedIndex<f64>,
        width: usize,
    },
}

impl Law {
    pub fn width(&self) -> usize {
        match self {
            Self::Independent(marginals) => marginals.len(),
            Self::Correlated { mean, .. } => mean.len(),
            Self::Discrete { width, .. } => *width,
        }
    }

    /// Writes successive draws, as calls of [`Self::draw`] would.
    pub fn draw_many(&self, random: &mut ChaCha8Rng, out: &mut [f64]) -> bool {
        let is_uniform = |marginal: &Marginal| matches!(marginal, Marginal::Uniform { .. });
        match self {
            // So cheap a draw is mostly its dispatch, unless it has a loop of its own.
            Self::Independent(marginals) if marginals.iter().all(is_uniform) => {
                fill_with_uniforms(random, out);
                for (j, marginal) in marginals.iter().enumerate() {
                    if let Marginal::Uniform { low, high } = *marginal {
                        for draw in out.chunks_exact_mut(marginals.len()) {
                            draw[j] = low + (high - low) * draw[j];
                        }
                    }
                }
                true
            }
            _ => out
                .chunks_mut(self.width())
                .all(|out| self.draw(random, out)),
        }
    }

    /// Writes one draw. Returns false if a truncation keeps too little to find one.
    #[inline]
    pub fn draw(&self, random: &mut ChaCha8Rng, out: &mut [f64]) -> bool {
        match self {
            Self::Independent(marginals) => out
                .iter_mut()
                .zip(marginals)
                .for_each(|(out, marginal)| *out = marginal.draw(random)),
            Self::Discrete {
                values, weights, ..
            } => {
                let width = values.ncols();
                out.chunks_mut(width).for_each(|out| {
                    out.copy_from_slice(&entries(values)[weights.sample(random) * width..][..width])
                });
            }
            Self::Correlated {
                mean,
                root,
                low,
                high,
            } => {
                let mut white = vec![0.0; mean.len()];
                return (0..REJECTIONS).any(|_| {
                    white.fill_with(|| normal(random));
                    entries(root)
                        .chunks(mean.len())
                        .enumerate()
                        .all(|(j, row)| {
                            out[j] = mean[j] + dot(row, &white);
                            (low[j]..=high[j]).contains(&out[j])
                        })
                });
            }
        }
        true
    }
}
