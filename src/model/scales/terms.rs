//! The magnitudes that each entry of the price sums.

use crate::accuracy::{Terms, affine_terms};
use crate::model::{Game, Price};

/// The terms of each entry of the price. A curve's are its value and its change with σ.
pub fn price_terms(game: &Game, price: &Price, x: &[f64], magnitudes: &[f64]) -> Vec<Terms> {
    let Some(curves) = price.curves() else {
        return affine_terms(&price.pattern(), &price.base, magnitudes);
    };
    let aggregate = game.aggregate(x);
    let slope = price.typical_slope(&aggregate);
    let terms = |j: usize| {
        let point = curves[j].at(aggregate[j]);
        let constant = price.base[j].abs();
        Terms {
            constant,
            total: point.price.abs() + point.slope * magnitudes[j],
            slope: slope.at(j, j),
        }
    };
    (0..curves.len()).map(terms).collect()
}
