//! `certify` with counts alone.

use super::Result;
use super::arguments::{beta_or_default, probability, within};
use crate::certificate::bounds::{MOST_DIMENSIONS, MOST_SAMPLES};
use crate::certificate::{Bounds, Sizes};
use crate::error::refuse;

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
    sizes: Sizes,
}

impl Counts {
    /// For K samples.
    pub fn new(samples: u64) -> Self {
        Self {
            samples,
            sizes: Sizes::default(),
        }
    }

    /// Asks for the a priori bound. It is proved where `dimension` is the rank and M = 0, or the
    /// rows of a sample with fixed normals. With rank + M it is the paper's figure, and no
    /// guarantee.
    pub fn dimension(mut self, dimension: u64) -> Self {
        self.sizes.dimension = Some(dimension);
        self
    }

    /// Asks for the support bound, with a support of this size.
    pub fn support(mut self, size: u64) -> Self {
        self.sizes.support = Some(size);
        self
    }

    /// Asks for the a posteriori bound, with a compression set of this size.
    pub fn compression(mut self, size: u64) -> Self {
        self.sizes.compression = Some(size);
        self
    }

    /// The bounds at `beta`, whose default is 1e-6, and the confidence at a `target` ε:
    /// `gne-robust certify --samples`.
    pub fn certify(&self, beta: Option<f64>, target: Option<f64>) -> Result<Bounds> {
        let Self { samples, sizes } = *self;
        within("--samples", samples, 1..=MOST_SAMPLES)?;
        if sizes == Sizes::default() {
            refuse!(
                "there is no bound to work out; give a dimension, or the size of a support or a \
                 compression set"
            );
        }
        if let Some(dimension) = sizes.dimension {
            within("--dimension", dimension, 1..=MOST_DIMENSIONS)?;
        }
        if let Some(size) = sizes.support {
            within("--support", size, 0..=samples.min(MOST_DIMENSIONS))?;
        }
        if let Some(size) = sizes.compression {
            within("--compression", size, 0..=samples)?;
        }
        let beta = beta_or_default(beta)?;
        let target = probability("--epsilon", target)?;
        Ok(Bounds::new(samples, sizes, beta, target))
    }
}
