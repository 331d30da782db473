//! The least eigenvalue of the Jacobian of a Nash game in which player i pays q_i p(s), where s is
//! the sum of the N quantities q_i.
//!
//! That Jacobian is p' I + u 1', with u_i = p' + p'' q_i. If the u_i have the mean m and the
//! variance v, its symmetric part has the least eigenvalue p' − N (√(m² + v) − m) / 2. This depends
//! on the q_i only through s and their variance, and falls as that grows. So a bound at the largest
//! variance that the limits allow holds for every q with that sum.

use crate::model::formula::{Bounded, Bounds, Enclosing, LowerBound};
use crate::model::price::Curve;

/// That eigenvalue, as a function of the price's variable.
pub struct SharedPrice<C> {
    pub curve: C,
    pub range: Bounds,
    /// N.
    pub players: f64,
    /// s divided by the price's variable: N for a price of the mean, and 1 for a price of the sum.
    pub sum_per_unit: f64,
    /// No player's quantity lies outside these.
    pub quantities: Bounds,
    /// The least curvature of the players' further costs, which is added.
    pub curvature: f64,
}

impl<C> SharedPrice<C> {
    /// Upper bounds on the variance of quantities with this `mean`: all on the two limits, or all but
    /// one on the same limit. One that needs an infinite limit is undefined.
    fn largest_variances<T: Enclosing>(&self, mean: T) -> [T; 3] {
        let below = mean + T::from(-self.quantities.low);
        let above = T::from(self.quantities.high) + -mean;
        let others = T::from(self.players - 1.0);
        [
            below * above,
            others * below.power(2.0),
            others * above.power(2.0),
        ]
    }
}

impl<C: std::borrow::Borrow<Curve>> Bounded for SharedPrice<C> {
    fn lower_bound<T: Enclosing>(&self, variable: T) -> LowerBound {
        let Some([slope, bend]) = self.curve.borrow().derivatives_over(variable) else {
            return LowerBound::NONE;
        };
        let per_unit = T::from(self.sum_per_unit);
        let slope = slope / per_unit;
        let bend = bend / per_unit / per_unit;
        let mean_quantity = variable * T::from(self.sum_per_unit / self.players);
        let mean = slope + bend * mean_quantity;
        let own = T::from(self.curvature) + slope;
        if self.players == 1.0 {
            return LowerBound::of(own + mean);
        }
        let eigenvalue = |excess: T| LowerBound::of(own + T::from(-0.5 * self.players) * excess);
        let under_variance = |of_quantities: T| {
            let variance = bend.power(2.0) * of_quantities;
            let root = (mean.power(2.0) + variance).root();
            // Two forms of √(m² + v) − m. The second does not cancel when m is large.
            eigenvalue(root + -mean).or(eigenvalue(variance / (root + mean)))
        };
        let bounds = self.largest_variances(mean_quantity).map(under_variance);
        bounds.into_iter().fold(LowerBound::NONE, LowerBound::or)
    }

    fn range(&self) -> Bounds {
        self.range
    }
}
