//! `certify` with counts alone.

use super::arguments::{beta_or_default, probability, within};
use crate::certificate::Bounds;
use crate::certificate::bounds::{MOST_DIMENSIONS, MOST_SAMPLES};
use crate::error::{Result, refuse};

/// The counts that a bound rests on, for working it out with no scenario.
///
/// ```
/// let bounds = gne_robust::Counts::new(1000).dimension(1).certify(Some(1e-6), None)?;
/// // In one dimension the bound has a closed form.
/// let exact = 1.0 - 1e-6_f64.powf(1.0 / 1000.0);
/// assert!((bounds.a_priori.unwrap() - exact).abs() < 1e-12);
/// # Ok::<(), gne_robust::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Counts {
    samples: u64,
    dimension: Option<u64>,
    compression: Option<u64>,
}

impl Counts {
    /// For K samples.
    pub fn new(samples: u64) -> Self {
        Self {
            samples,
            dimension: None,
            compression: None,
        }
    }

    /// Asks for the a priori bound. It is proved where `dimension` is the rank and M = 0, or the
    /// rows of a sample with fixed normals. With rank + M it is the paper's figure, and no
    /// guarantee.
    pub fn dimension(self, dimension: u64) -> Self {
        Self {
            dimension: Some(dimension),
            ..self
        }
    }

    /// Asks for the a posteriori bound, with a compression set of this size.
    pub fn compression(self, size: u64) -> Self {
        Self {
            compression: Some(size),
            ..self
        }
    }

    /// The bounds at `beta`, whose default is 1e-6, and the confidence at a `target` ε:
    /// `gne-robust certify --samples`.
    pub fn certify(&self, beta: Option<f64>, target: Option<f64>) -> Result<Bounds> {
        let Self {
            samples,
            dimension,
            compression,
        } = *self;
        within("--samples", samples, 1..=MOST_SAMPLES)?;
        if dimension.is_none() && compression.is_none() {
            refuse!("there is no bound to work out; give a dimension or a compression set's size");
        }
        if let Some(dimension) = dimension {
            within("--dimension", dimension, 1..=MOST_DIMENSIONS)?;
        }
        if let Some(size) = compression {
            within("--compression", size, 0..=samples)?;
        }
        let beta = beta_or_default(beta)?;
        let target = probability("--epsilon", target)?;
        Ok(Bounds::new(samples, dimension, compression, beta, target))
    }
}
