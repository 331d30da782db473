//! The game's typical slopes and sizes, which set the proximal weight, the damping and the
//! tolerances.
//!
//! Entries may be in unlike units. Each has a `share` of the game's stiffness, and the figures for
//! the game as a whole are those of x_j √share_j, in which all entries are alike.

use super::moment_rows::MomentRows;
use super::response::Response;
use crate::game::scales::{AT_ORIGIN, LEAST_SHARE, RESIDUE, TINY};
use crate::game::{Aggregative, Game};
use crate::linalg::terms_of_product;

/// An entry is tiny below this share of the game's size.
const TINY_ENTRY: f64 = 1e-4;
/// Entries whose stiffness is within this factor of the greatest are treated alike.
const ALIKE: f64 = 1e3;
/// A cost on an entry that sits on its bound counts this share towards the game's slope and price.
/// A prohibitive cost then hides no error elsewhere, and its own rounding still fits.
const PINNED_SHARE: f64 = 1e-5;
/// A point at the origin counts as this share of the natural length.
const SIZE_OF_ORIGIN: f64 = 1e-4;
/// An entry responds to its price when its response is above this share of one free agent's. That
/// of a pinned entry is rounding error.
const RESPONSIVE: f64 = 1e-6;
/// The error in a price is judged against no less than this share of the price itself.
const SHARE_OF_PRICE: f64 = 1e-2;
/// Dual terms that cancel in a price leave their rounding in it, so they count this share towards
/// its size.
const SHARE_OF_DUAL_TERMS: f64 = 1e-4;

/// Which entries are judged by their own size, and not by that of the game as a whole.
#[derive(Clone, Copy)]
pub enum Sizing {
    /// Only the tiny ones. That spares ordinary games the chase after the rounding of their smaller
    /// entries.
    WholeGame,
    EachEntry,
}

#[derive(Clone)]
pub struct Units {
    /// For each entry, from 0 to 1.
    pub shares: Vec<f64>,
    /// A change in price for a change in x that is typical of the game.
    pub stiffness: f64,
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

/// What errors are judged against: each moment, and the price on it.
pub struct MomentScales {
    pub lengths: Vec<f64>,
    pub prices: Vec<f64>,
}

fn shares(costs: &Aggregative, by_box: impl Fn(usize) -> f64) -> Vec<f64> {
    let stiffness = |j: usize| {
        costs.slope[[j, j]]
            .abs()
            .max(costs.entries[j].least_curvature)
            .max(by_box(j))
    };
    let entries = 0..costs.base.len();
    let stiffest = entries.clone().map(stiffness).fold(0.0, f64::max);
    entries
        .map(stiffness)
        .map(|own| {
            if own > 0.0 {
                (ALIKE * own / stiffest).min(1.0)
            } else {
                1.0
            }
        })
        .collect()
}

impl Units {
    pub fn new(game: &Game, costs: &Aggregative) -> Self {
        let n = costs.base.len();
        let entries = &costs.entries;
        let widths = &game.local.widths;
        let by_box = |j: usize| {
            if widths[j] > 0.0 {
                entries[j].largest_constant / widths[j]
            } else {
                0.0
            }
        };
        let shares = shares(costs, by_box);

        let per_root: Vec<f64> = shares.iter().map(|share| share.sqrt().recip()).collect();
        let greatest = |figure: &dyn Fn(usize) -> f64| (0..n).map(figure).fold(0.0, f64::max);
        let least =
            |figure: &dyn Fn(usize) -> f64| (0..n).map(figure).fold(f64::INFINITY, f64::min);
        let row_sums = terms_of_product(&costs.slope, &per_root);
        let row_sum = greatest(&|j| row_sums[j] * per_root[j]);
        let least_given = least(&|j| entries[j].least_curvature / shares[j]);
        let greatest_curvature = greatest(&|j| entries[j].greatest_curvature / shares[j]);
        let largest_constant = greatest(&|j| entries[j].largest_constant * per_root[j]);
        let stiffness = row_sum
            .max(greatest(&|j| by_box(j) / shares[j]))
            .max(least_given)
            .max(TINY);
        Self {
            stiffness,
            slope: (row_sum + least_given).clamp(PINNED_SHARE * stiffness, stiffness),
            least_curvature: least_given
                + costs.own_weight() * least(&|j| costs.slope[[j, j]] / shares[j]).max(0.0),
            greatest_curvature,
            price_slope: row_sum + least_given,
            largest_constant,
            natural_length: (largest_constant / (row_sum + greatest_curvature))
                .min(greatest(&|j| widths[j] / per_root[j])),
            shares,
        }
    }

    /// The size of the whole of x.
    pub fn length(&self, response: &Response) -> f64 {
        let sizes = response
            .largest
            .iter()
            .zip(&self.shares)
            .map(|(largest, share)| largest * share.sqrt());
        let size = sizes.fold(0.0, f64::max);
        if size > AT_ORIGIN * self.natural_length {
            size
        } else {
            SIZE_OF_ORIGIN * self.natural_length
        }
        .max(TINY)
    }

    /// One length and one price for the whole game, in each moment's units.
    pub fn of_whole_game(
        &self,
        agents: usize,
        rows: &MomentRows,
        prices: &[f64],
        response: &Response,
        weight: f64,
    ) -> MomentScales {
        let size = prices.len();
        let length = self.length(response);
        let roots: Vec<f64> = rows.shares.iter().map(|share| share.sqrt()).collect();
        let one_agent = 1.0 / (agents as f64 * (weight + self.greatest_curvature + self.slope));
        let responds = |&j: &usize| {
            response.jacobian[j * (size + 1)] * rows.shares[j] > RESPONSIVE * one_agent
        };
        let responsive = (0..size)
            .filter(responds)
            .map(|j| prices[j].abs() / roots[j])
            .fold(0.0, f64::max);
        let least = (PINNED_SHARE * self.largest_constant)
            .max(self.price_slope * length)
            .max(TINY);
        let price = self.largest_constant.min(responsive).max(least);
        MomentScales {
            lengths: roots.iter().map(|root| length / root).collect(),
            prices: (0..size)
                .map(|j| (price * roots[j]).max(SHARE_OF_PRICE * prices[j].abs()))
                .collect(),
        }
    }
}

impl MomentScales {
    /// Narrows those of the whole game to each moment's own terms, as `sizing` says.
    /// `dual_magnitudes` is |A|'μ.
    pub fn narrowed(
        mut self,
        game: &Game,
        costs: &Aggregative,
        prices: &[f64],
        dual_magnitudes: &[f64],
        response: &Response,
        sizing: Sizing,
    ) -> Self {
        let below = match sizing {
            Sizing::WholeGame => TINY_ENTRY,
            Sizing::EachEntry => 1.0,
        };
        let n = costs.base.len();
        let narrow = |whole: f64, own: f64| {
            if own < below * whole {
                own.max(RESIDUE * whole)
            } else {
                whole
            }
        };
        let varying = terms_of_product(&costs.slope, &response.largest[..n]);
        for (j, entry) in costs.entries.iter().enumerate() {
            let slope = costs.slope[[j, j]].abs() + entry.least_curvature;
            let terms =
                entry.largest_constant + varying[j] + entry.least_curvature * response.largest[j];
            let most = self.lengths[j].min(game.local.widths[j]);
            let has_scale = entry.largest_constant > RESIDUE * slope * most;
            let typical = if has_scale {
                most.min(terms / slope)
            } else {
                most
            };
            let length = response.largest[j].max(LEAST_SHARE * typical);
            let price = terms
                .max(slope * length)
                .max(SHARE_OF_PRICE * prices[j].abs())
                .max(SHARE_OF_DUAL_TERMS * dual_magnitudes[j]);
            self.lengths[j] = narrow(self.lengths[j], length);
            self.prices[j] = narrow(self.prices[j], price);
        }
        for j in (n..prices.len()).filter(|&j| response.largest[j] > 0.0) {
            self.lengths[j] = narrow(self.lengths[j], response.largest[j]);
        }
        self
    }
}
