//! The game's typical curvatures and sizes, which set the proximal weight, the damping and the
//! tolerances.
//!
//! Entries may be in unlike units. Each has a relative curvature w_j, and the figures for the game
//! as a whole are those of the scaled entries x_j √w_j.

use super::average_rows::AverageRows;
use super::response::Response;
use crate::accuracy::{AT_ORIGIN, COSTLESS, LEAST_FRACTION, NEGLIGIBLE, TINY};
use crate::linalg::{Matrix, SquareMatrix, smallest_eigenvalue};
use crate::model::{Aggregative, Game};
use std::borrow::Cow;

/// An entry is tiny below this fraction of the game's size.
const TINY_ENTRY: f64 = 1e-4;
/// Entries whose typical curvature is within this factor of the greatest are treated alike.
const ALIKE: f64 = 1e3;
/// A cost on an entry that sits on its bound counts this fraction towards the game's slope and
/// price. A prohibitive cost then hides no error elsewhere, and its own rounding still fits.
const FRACTION_AT_BOUND: f64 = 1e-5;
/// A point at the origin counts as this fraction of the natural length.
const SIZE_OF_ORIGIN: f64 = 1e-4;
/// An entry responds to its price when its response is above this fraction of one free agent's.
/// That of a pinned entry is rounding error.
const RESPONSIVE: f64 = 1e-6;
/// The error in a price is judged against no less than this fraction of the price itself.
const FRACTION_OF_PRICE: f64 = 1e-2;
/// Dual terms that cancel in a price leave their rounding in it, so they count this fraction
/// towards its size.
const FRACTION_OF_DUAL_TERMS: f64 = 1e-4;

/// Which entries are judged by their own size, and not by that of the game as a whole.
#[derive(Clone, Copy)]
pub enum ErrorScaling {
    /// Only the tiny ones. An ordinary game then spends no steps on the last digits of its smaller
    /// entries.
    WholeGame,
    EachEntry,
}

#[derive(Clone)]
pub struct Units<'a> {
    /// C, or the typical slopes of the curves.
    pub price_matrix: Cow<'a, SquareMatrix>,
    /// The width of each entry's box, or a typical size if it is unbounded.
    widths: Vec<f64>,
    /// Each entry's typical curvature relative to the game's, from 0 to 1.
    pub relative_curvatures: Vec<f64>,
    /// A change in price for a change in x that is typical of the game.
    pub typical_curvature: f64,
    /// The same from C and the curvature, which a prohibitive cost on one entry does not inflate.
    pub slope: f64,
    /// The least curvature that an agent feels at a fixed price.
    pub least_curvature: f64,
    greatest_curvature: f64,
    /// The largest row sum of C, with the least curvature.
    price_slope: f64,
    largest_constant: f64,
    /// The size at which the costs balance, within the box.
    natural_length: f64,
}

/// The scales that errors are divided by: one for each average, and one for the price on it.
pub struct ErrorScales {
    pub entry_scales: Vec<f64>,
    pub prices: Vec<f64>,
}

fn relative_curvatures(costs: &Aggregative, slope: &SquareMatrix, widths: &[f64]) -> Vec<f64> {
    let entries = 0..costs.dimension();
    let own = |j: usize| {
        slope
            .at(j, j)
            .abs()
            .max(costs.entries[j].least_curvature)
            .max(by_box(costs, widths, j))
    };
    // An entry with no costs is given the largest costs of any entry, over its own width.
    let over_widths = entries.clone().map(|j| own(j) * widths[j] * widths[j]);
    let largest_cost = over_widths
        .filter(|cost| cost.is_finite())
        .fold(0.0, f64::max);
    let typical_curvature = |j: usize| {
        if own(j) > 0.0 || widths[j] == 0.0 {
            own(j)
        } else {
            largest_cost / (widths[j] * widths[j])
        }
    };
    let largest_curvature = entries.clone().map(typical_curvature).fold(0.0, f64::max);
    let relative = |own: f64| {
        if own > 0.0 {
            (ALIKE * own / largest_curvature).min(1.0)
        } else {
            1.0
        }
    };
    entries.map(typical_curvature).map(relative).collect()
}

/// The change in price that would carry an entry across its width.
fn by_box(costs: &Aggregative, widths: &[f64], j: usize) -> f64 {
    if widths[j] > 0.0 {
        costs.entries[j].largest_constant / widths[j]
    } else {
        0.0
    }
}

/// The least curvature that counting its own effect gives an agent. A curve's slope may vanish where
/// the steps go, and a singular C may have a positive diagonal.
fn least_own_effect(costs: &Aggregative, slope: &SquareMatrix, per_root: &[f64]) -> f64 {
    if !costs.nash || costs.price.curves().is_some() {
        return 0.0;
    }
    let alike = |(i, j): (usize, usize)| slope.at(i, j) * per_root[i] * per_root[j];
    let least = if costs.price.diagonal {
        (0..per_root.len())
            .map(|j| alike((j, j)))
            .fold(f64::INFINITY, f64::min)
    } else {
        smallest_eigenvalue(&Matrix::from_shape_fn((slope.size(), slope.size()), alike))
    };
    costs.own_weight() * least.max(0.0)
}

impl<'a> Units<'a> {
    pub fn new(game: &Game, costs: &'a Aggregative) -> Self {
        let mut widths = game.local.widths.clone();
        let mut slope = costs.price.pattern();
        // An entry with no slope and no width has no typical curvature, and a curve's slope depends
        // on σ. A point of X then gives the sizes.
        let has_curvature = |j: usize| {
            game.is_affine()
                && (widths[j].is_finite()
                    || slope.at(j, j) != 0.0
                    || costs.entries[j].least_curvature > 0.0)
        };
        let lacking: Vec<usize> = (0..widths.len()).filter(|&j| !has_curvature(j)).collect();
        if !lacking.is_empty() {
            let x = game.local.nearest_to_zero();
            let finite = game.local.finite_widths(&x);
            lacking.into_iter().for_each(|j| widths[j] = finite[j]);
            slope = costs.price.typical_slope(&game.aggregate(&x));
        }
        let relative_curvatures = relative_curvatures(costs, &slope, &widths);
        Self::of_slope(costs, slope, widths, relative_curvatures)
    }

    /// The same figures from the curves' slopes at this σ. The relative curvatures stay, as the
    /// proximal term is built on them.
    pub fn following(&self, costs: &'a Aggregative, aggregate: &[f64]) -> Self {
        Self::of_slope(
            costs,
            costs.price.typical_slope(aggregate),
            self.widths.clone(),
            self.relative_curvatures.clone(),
        )
    }

    fn of_slope(
        costs: &Aggregative,
        slope: Cow<'a, SquareMatrix>,
        widths: Vec<f64>,
        relative_curvatures: Vec<f64>,
    ) -> Self {
        let n = costs.dimension();
        let entries = &costs.entries;
        let per_root: Vec<f64> = relative_curvatures
            .iter()
            .map(|relative| relative.sqrt().recip())
            .collect();
        let greatest = |figure: &dyn Fn(usize) -> f64| (0..n).map(figure).fold(0.0, f64::max);
        let least =
            |figure: &dyn Fn(usize) -> f64| (0..n).map(figure).fold(f64::INFINITY, f64::min);
        let row_sums = slope.terms_of_product(&per_root);
        let row_sum = greatest(&|j| row_sums[j] * per_root[j]);
        let least_given = least(&|j| entries[j].least_curvature / relative_curvatures[j]);
        let greatest_curvature =
            greatest(&|j| entries[j].greatest_curvature / relative_curvatures[j]);
        let largest_constant = greatest(&|j| entries[j].largest_constant * per_root[j]);
        let typical_curvature = row_sum
            .max(greatest(&|j| {
                by_box(costs, &widths, j) / relative_curvatures[j]
            }))
            .max(least_given);
        // A game with no costs at all takes any weight. Its prices come from its rows alone, and are
        // judged as if that weight were its slope.
        let (typical_curvature, price_slope) = if typical_curvature > 0.0 {
            (typical_curvature.max(TINY), row_sum + least_given)
        } else {
            (1.0, 1.0)
        };
        Self {
            typical_curvature,
            slope: price_slope.clamp(FRACTION_AT_BOUND * typical_curvature, typical_curvature),
            least_curvature: least_given + least_own_effect(costs, &slope, &per_root),
            greatest_curvature,
            price_slope,
            largest_constant,
            natural_length: (largest_constant / (row_sum + greatest_curvature))
                .min(greatest(&|j| widths[j] / per_root[j])),
            relative_curvatures,
            widths,
            price_matrix: slope,
        }
    }

    /// The size of the whole of x, whose entries are at most the `largest`.
    fn length(&self, largest: &[f64]) -> f64 {
        let sizes = largest
            .iter()
            .zip(&self.relative_curvatures)
            .map(|(largest, relative)| largest * relative.sqrt());
        let size = sizes.fold(0.0, f64::max);
        if size > AT_ORIGIN * self.natural_length {
            size
        } else {
            SIZE_OF_ORIGIN * self.natural_length
        }
        .max(TINY)
    }

    /// One length and one price for the whole game, in each entry's units.
    pub fn of_all_entries(&self, largest: &[f64]) -> ErrorScales {
        let length = self.length(largest);
        let price = self
            .largest_constant
            .max(self.price_slope * length)
            .max(TINY);
        let roots = || {
            self.relative_curvatures
                .iter()
                .map(|relative| relative.sqrt())
        };
        ErrorScales {
            entry_scales: roots().map(|root| length / root).collect(),
            prices: roots().map(|root| price * root).collect(),
        }
    }

    /// The same in each average's units, with a price that only the entries which respond to it
    /// set.
    pub fn of_whole_game(
        &self,
        agents: usize,
        rows: &AverageRows,
        prices: &[f64],
        response: &Response,
        weight: f64,
    ) -> ErrorScales {
        let size = prices.len();
        let length = self.length(&response.largest);
        let roots: Vec<f64> = rows
            .relative_curvatures
            .iter()
            .map(|relative| relative.sqrt())
            .collect();
        let one_agent = 1.0 / (agents as f64 * (weight + self.greatest_curvature + self.slope));
        let responds = |&j: &usize| {
            response.jacobian[j * (size + 1)] * rows.relative_curvatures[j] > RESPONSIVE * one_agent
        };
        let responsive = (0..size)
            .filter(responds)
            .map(|j| prices[j].abs() / roots[j])
            .fold(0.0, f64::max);
        let least = (FRACTION_AT_BOUND * self.largest_constant)
            .max(self.price_slope * length)
            .max(TINY);
        let price = self.largest_constant.min(responsive).max(least);
        ErrorScales {
            entry_scales: roots.iter().map(|root| length / root).collect(),
            prices: (0..size)
                .map(|j| (price * roots[j]).max(FRACTION_OF_PRICE * prices[j].abs()))
                .collect(),
        }
    }
}

impl ErrorScales {
    /// Reduces the scales of the whole game to each average's own terms, as `error_scaling` says.
    /// `dual_magnitudes` is |A|'μ, and `largest` has one agent's largest terms in each average.
    pub fn narrowed(
        mut self,
        units: &Units,
        costs: &Aggregative,
        prices: &[f64],
        dual_magnitudes: &[f64],
        largest: &[f64],
        error_scaling: ErrorScaling,
    ) -> Self {
        let below = match error_scaling {
            ErrorScaling::WholeGame => TINY_ENTRY,
            ErrorScaling::EachEntry => 1.0,
        };
        let n = costs.dimension();
        let narrow = |whole: f64, own: f64| {
            if own < below * whole {
                own.max(NEGLIGIBLE * whole)
            } else {
                whole
            }
        };
        let varying = units.price_matrix.terms_of_product(&largest[..n]);
        for (j, entry) in costs.entries.iter().enumerate() {
            let slope = units.price_matrix.at(j, j).abs() + entry.least_curvature;
            let terms = entry.largest_constant + varying[j] + entry.least_curvature * largest[j];
            let most = self.entry_scales[j].min(units.widths[j]);
            let has_scale = entry.largest_constant > NEGLIGIBLE * slope * most;
            let typical = if has_scale {
                most.min(terms / slope)
            } else {
                most
            };
            let length = largest[j].max(LEAST_FRACTION * typical);
            // Where the price has no slope and only some agents have curvature, one of those may sit at
            // zero with no other terms.
            let is_mixed = slope == 0.0 && entry.greatest_curvature > 0.0;
            let own_terms = if is_mixed {
                entry.greatest_curvature * LEAST_FRACTION * typical
            } else {
                terms.max(slope * length)
            };
            let price = own_terms
                .max(FRACTION_OF_PRICE * prices[j].abs())
                .max(FRACTION_OF_DUAL_TERMS * dual_magnitudes[j]);
            self.entry_scales[j] = narrow(self.entry_scales[j], length);
            // An entry that costs nothing, such as a link with no travel time, has no size of its own.
            if own_terms > COSTLESS * self.prices[j] {
                self.prices[j] = narrow(self.prices[j], price);
            }
        }
        for j in (n..prices.len()).filter(|&j| largest[j] > 0.0) {
            self.entry_scales[j] = narrow(self.entry_scales[j], largest[j]);
        }
        self
    }
}
