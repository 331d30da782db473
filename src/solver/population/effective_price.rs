//! The effective price q(σ) that the solver iterates on, and how it moves between two values of σ.
//!
//! It is the game's own price, except under price curves in a Nash game. There an agent's gradient
//! also holds p'(σ) x_i / N, whose slope moves with σ. The Newton step must allow for that, so q' =
//! p' + p''σ / N, as if every x_i were σ. The difference q − p is taken off again before the agents
//! respond.

use crate::linalg::{add_scaled, difference, dot};
use crate::model::price::Curve;
use crate::model::{Aggregative, Tangent};

/// Bisections that find the σ of a price, on the way between two others.
const BISECTIONS: usize = 45;

#[derive(Clone, Copy)]
pub struct EffectivePrice<'a>(pub &'a Aggregative);

/// What agents add to the effective price, at one σ.
pub struct OwnEffect {
    /// p'/N in a Nash game, on the diagonal.
    pub slopes: Vec<f64>,
    /// q − p.
    pub corrections: Vec<f64>,
}

impl<'a> EffectivePrice<'a> {
    /// q − p = (p'σ − p + p(0)) / N, which is zero for a straight line.
    fn correction(self, j: usize, curve: &Curve, sigma: f64) -> f64 {
        if !self.0.nash {
            return 0.0;
        }
        let point = curve.at(sigma);
        self.0.own_weight() * (point.slope * sigma - point.price + self.0.price.base[j])
    }

    fn of_entry(self, j: usize, curve: &Curve, sigma: f64) -> f64 {
        curve.at(sigma).price + self.correction(j, curve, sigma)
    }

    pub fn at(self, aggregate: &[f64]) -> Vec<f64> {
        match self.0.price.curves() {
            Some(curves) => (0..curves.len())
                .map(|j| self.of_entry(j, &curves[j], aggregate[j]))
                .collect(),
            None => self.0.price.at(aggregate),
        }
    }

    /// The tangent at `tangent_point`, with its level at `aggregate`.
    pub fn tangent(self, tangent_point: &[f64], aggregate: &[f64]) -> Tangent<'a> {
        if self.0.price.curves().is_none() {
            return self.0.price.tangent(aggregate);
        }
        let slope = self.0.price.slope_by(|j, curve| {
            let point = curve.at(tangent_point[j]);
            (point.slope + self.0.own_weight() * point.bend * tangent_point[j]).max(0.0)
        });
        let mut level = self.at(tangent_point);
        add_scaled(
            &mut level,
            1.0,
            &slope.times(&difference(aggregate, tangent_point)),
        );
        Tangent { level, slope }
    }

    pub fn own_effect(self, aggregate: &[f64]) -> OwnEffect {
        let weight = self.0.own_weight();
        let Some(curves) = self.0.price.curves() else {
            let slopes = self
                .0
                .price
                .pattern()
                .diagonal()
                .iter()
                .map(|c| c * weight)
                .collect();
            return OwnEffect {
                slopes,
                corrections: Vec::new(),
            };
        };
        let entries = 0..curves.len();
        OwnEffect {
            slopes: entries
                .clone()
                .map(|j| weight * curves[j].at(aggregate[j]).slope)
                .collect(),
            corrections: entries
                .map(|j| self.correction(j, &curves[j], aggregate[j]))
                .collect(),
        }
    }
}

/// A path from one σ to another, along which the effective price changes at a constant rate.
pub struct PricePath<'a> {
    price: EffectivePrice<'a>,
    start: Vec<f64>,
    change: Vec<f64>,
    /// Δσ without its entries that are rounding, and the Δq of that.
    real_change: Vec<f64>,
    price_change: Vec<f64>,
}

impl<'a> PricePath<'a> {
    pub fn new(
        price: EffectivePrice<'a>,
        start: &[f64],
        change: Vec<f64>,
        real_change: Vec<f64>,
    ) -> Self {
        let price_change = match price.0.price.curves() {
            None => price.0.price.pattern().times(&real_change),
            Some(_) => {
                let mut end = start.to_vec();
                add_scaled(&mut end, 1.0, &real_change);
                difference(&price.at(&end), &price.at(start))
            }
        };
        Self {
            price,
            start: start.to_vec(),
            change,
            real_change,
            price_change,
        }
    }

    /// For each entry, the fraction of Δσ at which the price has made this `fraction` of Δq.
    fn fractions(&self, fraction: f64) -> Vec<f64> {
        let Some(curves) = self
            .price
            .0
            .price
            .curves()
            .filter(|_| fraction > 0.0 && fraction < 1.0)
        else {
            return vec![fraction; self.start.len()];
        };
        let of_entry = |j: usize| {
            if self.price_change[j] == 0.0 {
                return fraction;
            }
            let price = |part: f64| {
                self.price
                    .of_entry(j, &curves[j], self.start[j] + part * self.change[j])
            };
            let first = price(0.0);
            let mut low = 0.0;
            let mut high = 1.0;
            for _ in 0..BISECTIONS {
                let middle = 0.5 * (low + high);
                if (price(middle) - first) / self.price_change[j] < fraction {
                    low = middle;
                } else {
                    high = middle;
                }
            }
            0.5 * (low + high)
        };
        (0..self.start.len()).map(of_entry).collect()
    }

    /// σ after this `fraction` of the way, and Δq times the part of Δσ that is still to go.
    pub fn at(&self, fraction: f64) -> (Vec<f64>, f64) {
        let fractions = self.fractions(fraction);
        let entries = 0..fractions.len();
        let aggregate = entries
            .clone()
            .map(|j| self.start[j] + fractions[j] * self.change[j]);
        let to_go: Vec<f64> = entries
            .map(|j| (1.0 - fractions[j]) * self.real_change[j])
            .collect();
        (
            aggregate.collect(),
            dot(&self.price_change, &to_go).max(0.0),
        )
    }
}
