//! Norms, facets, and the region that the ball and the sampled rows make.

mod bounding;
mod direction;
mod facets;
mod pool;
mod reach;
mod scan;
mod separate;
mod volume;
mod witness;

pub use bounding::BoundingRows;
pub use direction::{Direction, tightest_by_direction};
pub use facets::Facets;
pub use pool::{Reach, RowPool};
pub use reach::Region;
pub use scan::measure;
pub use volume::{Polygon, clip_polygon};

use crate::linalg::{max_norm, one_norm, two_norm};
use crate::polytope::Halfspace;
use crate::samples::{RowId, Samples};
use serde::{Deserialize, Serialize};

/// A facet is crossing when it is nearer than the radius by this share of it.
const CROSSING_DEPTH: f64 = 1e-6;
/// Distances are uncertain by this share of their row's terms, which matters only for a tiny ball.
const DISTANCE_ROUNDING: f64 = 1e-11;

/// The norm in which deviations are measured.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub enum Norm {
    /// The sum of magnitudes.
    #[serde(rename = "1")]
    One,
    /// The Euclidean length.
    #[default]
    #[serde(rename = "2")]
    Two,
    /// The largest magnitude.
    #[serde(rename = "inf")]
    Infinity,
}

impl Norm {
    #[inline(always)]
    pub(crate) fn of(self, v: &[f64]) -> f64 {
        match self {
            Self::One => one_norm(v),
            Self::Two => two_norm(v),
            Self::Infinity => max_norm(v),
        }
    }

    pub(crate) fn dual(self) -> Self {
        match self {
            Self::One => Self::Infinity,
            Self::Two => Self::Two,
            Self::Infinity => Self::One,
        }
    }

    /// The norm of `count` ones: count^(1/p).
    pub(crate) fn of_ones(self, count: usize) -> f64 {
        match self {
            Self::One => count as f64,
            Self::Two => (count as f64).sqrt(),
            Self::Infinity => 1.0,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::One => "1",
            Self::Two => "2",
            Self::Infinity => "inf",
        }
    }
}

/// The ball of deviations in z, without its centre.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ball {
    pub norm: Norm,
    pub radius: f64,
}

impl Ball {
    /// The paper's tightening treats the ball as the Euclidean one around it.
    pub fn enclosing_sphere(self, dimension: usize) -> Self {
        let factor = if self.norm == Norm::Infinity {
            (dimension as f64).sqrt()
        } else {
            1.0
        };
        Self {
            norm: Norm::Two,
            radius: factor * self.radius,
        }
    }

    /// No facet at this distance or beyond is crossing.
    pub fn crossing_radius(self) -> f64 {
        self.radius - CROSSING_DEPTH * self.radius
    }

    /// How far inside the ball a row may seem to be, and not count as crossing.
    pub fn margin(self, row: &Row, centre: &[f64]) -> f64 {
        (CROSSING_DEPTH * self.radius).max(DISTANCE_ROUNDING * row.half.normal.terms(centre))
    }

    /// Whether the row's hyperplane passes through the ball around `centre`.
    pub fn is_crossed_by(self, row: &Row, centre: &[f64]) -> bool {
        row.distance(centre).max(0.0) < self.radius - self.margin(row, centre)
    }
}

/// A sampled row of unit dual norm, so that its slack is a distance.
#[derive(Debug, Clone)]
pub struct Row {
    pub id: RowId,
    pub half: Halfspace,
}

impl Row {
    pub fn of(samples: &Samples, id: RowId, norm: Norm) -> crate::error::Result<Self> {
        let (normal, bound) = samples.row(id)?;
        Ok(Self {
            id,
            half: Halfspace::divided(&normal, bound, norm.dual().of(normal.values())),
        })
    }

    pub fn distance(&self, z: &[f64]) -> f64 {
        self.half.slack(z)
    }
}
