//! The price that the agents of an aggregative game share: Cσ + d, or a curve for each entry.

mod curve;
mod range;

pub use curve::{Curve, Unfit};
pub use range::fit_to_range;

use crate::linalg::{SquareMatrix, add_scaled, max_norm};
use std::borrow::Cow;

#[derive(Debug)]
pub struct Price {
    /// d. For curves, the price at the σ that is nearest to zero.
    pub base: Vec<f64>,
    /// Whether each entry's price depends on that entry alone.
    pub diagonal: bool,
    shape: Shape,
}

#[derive(Debug)]
enum Shape {
    /// C.
    Affine(SquareMatrix),
    Curved(Vec<Curve>),
}

/// The price at one σ, and its derivative there.
pub struct Tangent<'a> {
    pub level: Vec<f64>,
    pub slope: Cow<'a, SquareMatrix>,
}

fn diagonal_of(entries: impl Iterator<Item = f64>) -> SquareMatrix {
    SquareMatrix::of_diagonal(&entries.collect::<Vec<f64>>())
}

impl Price {
    pub fn affine(slope: SquareMatrix, base: Vec<f64>) -> Self {
        let diagonal = slope.is_diagonal();
        Self {
            base,
            diagonal,
            shape: Shape::Affine(slope),
        }
    }

    /// Straight lines make an affine price, of which more is proved.
    pub fn of_curves(curves: Vec<Curve>) -> Self {
        let slopes: Option<Vec<f64>> = curves.iter().map(Curve::constant_slope).collect();
        if let Some(slopes) = slopes {
            let base = curves.iter().map(|curve| curve.at(0.0).price).collect();
            return Self::affine(diagonal_of(slopes.into_iter()), base);
        }
        let near_zero = |curve: &Curve| curve.at(curve.within_range(0.0)).price;
        Self {
            base: curves.iter().map(near_zero).collect(),
            diagonal: true,
            shape: Shape::Curved(curves),
        }
    }

    /// None for an affine price.
    pub fn curves(&self) -> Option<&[Curve]> {
        match &self.shape {
            Shape::Affine(_) => None,
            Shape::Curved(curves) => Some(curves),
        }
    }

    pub fn at(&self, aggregate: &[f64]) -> Vec<f64> {
        match &self.shape {
            Shape::Affine(slope) => {
                let mut price = slope.times(aggregate);
                add_scaled(&mut price, 1.0, &self.base);
                price
            }
            Shape::Curved(curves) => {
                let entries = curves.iter().zip(aggregate);
                entries
                    .map(|(curve, &sigma)| curve.at(sigma).price)
                    .collect()
            }
        }
    }

    /// C, or for curves the diagonal of what `of_curve` gives for each entry.
    pub fn slope_by(&self, of_curve: impl Fn(usize, &Curve) -> f64) -> Cow<'_, SquareMatrix> {
        match &self.shape {
            Shape::Affine(slope) => Cow::Borrowed(slope),
            Shape::Curved(curves) => {
                let slopes = curves
                    .iter()
                    .enumerate()
                    .map(|(j, curve)| of_curve(j, curve));
                Cow::Owned(diagonal_of(slopes))
            }
        }
    }

    pub fn tangent(&self, aggregate: &[f64]) -> Tangent<'_> {
        Tangent {
            level: self.at(aggregate),
            slope: self.slope_by(|j, curve| curve.at(aggregate[j]).slope),
        }
    }

    /// C, or a matrix that is flat in the same directions as the curves are.
    pub fn pattern(&self) -> Cow<'_, SquareMatrix> {
        self.slope_by(|_, curve| f64::from(curve.rises()))
    }

    /// The slope to take sizes from. A root's is all but infinite near zero, so a curve's counts as
    /// no steeper than its chord over the size of σ.
    pub fn typical_slope(&self, aggregate: &[f64]) -> Cow<'_, SquareMatrix> {
        let size = max_norm(aggregate);
        self.slope_by(|j, curve| {
            let low = curve.within_range(aggregate[j] - size);
            let high = curve.within_range(aggregate[j] + size);
            let chord = (curve.at(high).price - curve.at(low).price) / (high - low);
            // With no room there is no chord, and `min` passes over NaN.
            curve.at(aggregate[j]).slope.min(chord)
        })
    }
}
