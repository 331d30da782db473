//! The slacks and multipliers of an interior-point method, for limits on x and on the rows.
//!
//! A limit ±v ≤ ±b has a slack t and a multiplier z. A Newton step towards t z = c makes the net
//! multiplier on v equal to e + W Δv, with W = Σ z / t and e = Σ ±(c + z r) / t, where r is the error
//! in t. An infinite limit and the two limits of an equality have z = 0, and take no part.

use super::Lanes;
use super::Mask;
use super::problem::Limits;
use pulp::Simd;

/// The slack t and the multiplier z of one inequality.
#[derive(Clone, Copy)]
struct Pair<S: Simd> {
    slack: Lanes<S>,
    multiplier: Lanes<S>,
    /// 1 / (t z), or zero for a limit that takes no part.
    per_product: Lanes<S>,
    /// r, the primal residual: the slack less the true distance to the limit.
    error: Lanes<S>,
    /// c, the target for t z.
    target: Lanes<S>,
    slack_step: Lanes<S>,
    multiplier_step: Lanes<S>,
}

/// The lower and the upper limit on one value.
#[derive(Clone, Copy)]
pub struct Barrier<S: Simd> {
    pairs: [Pair<S>; 2],
    /// e, the net multiplier after a step that leaves the value unchanged.
    pub multiplier_offset: Lanes<S>,
}

/// Σ t z along a step, and how long the step may be.
#[derive(Clone, Copy)]
pub struct StepProfile<S: Simd> {
    /// The greatest of −Δt / t and −Δz / z.
    pub steepest_fall: Lanes<S>,
    /// The coefficients of 1, α and α².
    pub products: [Lanes<S>; 3],
}

/// The targets of Mehrotra's corrector step.
#[derive(Clone, Copy)]
pub struct CorrectorTarget<S: Simd> {
    /// The target for the complementarity product t z.
    pub product: Lanes<S>,
    /// The weight of the predictor's second-order term Δt Δz. A full weight after a short step can
    /// make the method cycle.
    pub second_order_weight: Lanes<S>,
    /// The fraction of the primal infeasibility that the step removes. It must fall no faster than
    /// t z. Otherwise the multiplier of a limit with no interior, as on a dead end of a network,
    /// grows without bound.
    pub removed: Lanes<S>,
}

impl<S: Simd> Pair<S> {
    #[inline(always)]
    fn new(room: Lanes<S>, least: Lanes<S>, product: Lanes<S>, has_room: Mask<S>) -> Self {
        let zero = Lanes::splat(room.0, 0.0);
        let takes_part = has_room & room.is_finite();
        let slack = takes_part.select(room.max(least), Lanes::splat(room.0, 1.0));
        Self {
            slack,
            multiplier: (product / slack).only_in(takes_part),
            per_product: zero,
            error: zero,
            target: zero,
            slack_step: zero,
            multiplier_step: zero,
        }
    }

    #[inline(always)]
    fn per_slack(&self) -> Lanes<S> {
        self.multiplier * self.per_product
    }

    /// Returns z / t.
    #[inline(always)]
    fn linearise(&mut self, room: Lanes<S>, removed: Lanes<S>) -> Lanes<S> {
        let takes_part = self.multiplier.is_positive();
        self.per_product = (self.slack * self.multiplier).recip().only_in(takes_part);
        self.error = (removed * (self.slack - room)).only_in(takes_part);
        self.target = Lanes::splat(room.0, 0.0);
        self.multiplier * self.per_slack()
    }

    /// Returns (c + z r) / t.
    #[inline(always)]
    fn aim_at(&mut self, aim: CorrectorTarget<S>) -> Lanes<S> {
        self.target =
            aim.product - aim.second_order_weight * self.slack_step * self.multiplier_step;
        self.error = self.error * aim.removed;
        self.target.plus_product(self.multiplier, self.error) * self.per_slack()
    }

    /// Works out Δt and Δz when the distance to the limit grows by `gain`, and adds them to the
    /// `profile`.
    #[inline(always)]
    fn follow(&mut self, gain: Lanes<S>, profile: &mut StepProfile<S>) {
        let Self {
            slack, multiplier, ..
        } = *self;
        let slack_step = (gain - self.error).only_in(multiplier.is_positive());
        let multiplier_step =
            (self.target - multiplier * slack_step) * self.per_slack() - multiplier;
        self.slack_step = slack_step;
        self.multiplier_step = multiplier_step;
        let by_slack = multiplier * slack_step;
        let by_multiplier = slack * multiplier_step;
        let fall = -by_slack.min(by_multiplier) * self.per_product;
        profile.steepest_fall = profile.steepest_fall.max(fall);
        profile.products[0].add_product(slack, multiplier);
        profile.products[1] = profile.products[1] + (by_slack + by_multiplier);
        profile.products[2].add_product(slack_step, multiplier_step);
    }
}

impl<S: Simd> Barrier<S> {
    /// A starting point whose slacks are at least `least`, and whose t z equals `product`.
    #[inline(always)]
    pub fn new(limits: &Limits<S>, value: Lanes<S>, least: Lanes<S>, product: Lanes<S>) -> Self {
        let has_room = !limits.meet() & least.is_positive();
        let lower = Pair::new(value - limits.lower, least, product, has_room);
        let upper = Pair::new(limits.upper - value, least, product, has_room);
        Self {
            pairs: [lower, upper],
            multiplier_offset: Lanes::splat(value.0, 0.0),
        }
    }

    /// Sets the multipliers so that each t z equals `product`, which centres the point.
    #[inline(always)]
    pub fn centre(&mut self, product: Lanes<S>) {
        for pair in &mut self.pairs {
            pair.multiplier = (product / pair.slack).only_in(pair.multiplier.is_positive());
        }
    }

    /// The multiplier of the upper limit, less that of the lower.
    #[inline(always)]
    pub fn multiplier(&self) -> Lanes<S> {
        self.pairs[1].multiplier - self.pairs[0].multiplier
    }

    /// The number of finite inequalities.
    #[inline(always)]
    pub fn count(&self) -> Lanes<S> {
        let [lower, upper] = &self.pairs;
        lower.multiplier.is_positive().select_numbers(1.0, 0.0)
            + upper.multiplier.is_positive().select_numbers(1.0, 0.0)
    }

    /// Works out e for a step towards t z = 0 with this fraction of r `removed`, and returns W.
    #[inline(always)]
    pub fn linearise(
        &mut self,
        limits: &Limits<S>,
        value: Lanes<S>,
        removed: Lanes<S>,
    ) -> Lanes<S> {
        let [lower, upper] = &mut self.pairs;
        let of_lower = lower.linearise(value - limits.lower, removed);
        let of_upper = upper.linearise(limits.upper - value, removed);
        self.multiplier_offset = of_upper * upper.error - of_lower * lower.error;
        of_lower + of_upper
    }

    /// Works out e for the corrector.
    #[inline(always)]
    pub fn aim_at(&mut self, aim: CorrectorTarget<S>) {
        let [lower, upper] = &mut self.pairs;
        self.multiplier_offset = upper.aim_at(aim) - lower.aim_at(aim);
    }

    /// Works out Δt and Δz for this `change` in the value, and adds them to the `profile`.
    #[inline(always)]
    pub fn follow(&mut self, change: Lanes<S>, profile: &mut StepProfile<S>) {
        let [lower, upper] = &mut self.pairs;
        lower.follow(change, profile);
        upper.follow(-change, profile);
    }

    /// Takes this `length` of the step, in the lanes that `move`.
    #[inline(always)]
    pub fn advance(&mut self, length: Lanes<S>, moves: Mask<S>) {
        for pair in &mut self.pairs {
            pair.slack
                .add_product(length, pair.slack_step.only_in(moves));
            pair.multiplier
                .add_product(length, pair.multiplier_step.only_in(moves));
        }
    }

    /// The lanes in which the lower and the upper limit seem to hold at the solution: letting the
    /// multiplier go would move the value by more than the slack, at this `inverse_curvature`.
    #[inline(always)]
    pub fn seem_active(&self, inverse_curvature: Lanes<S>) -> [Mask<S>; 2] {
        let [lower, upper] = &self.pairs;
        let rise = self.multiplier() * inverse_curvature;
        let takes_part = [
            lower.multiplier.is_positive(),
            upper.multiplier.is_positive(),
        ];
        [
            takes_part[0] & (-rise).above(lower.slack),
            takes_part[1] & rise.above(upper.slack),
        ]
    }
}

impl<S: Simd> StepProfile<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        Self {
            steepest_fall: zero,
            products: [zero; 3],
        }
    }

    /// The fraction-to-the-boundary rule: the step length that goes this `fraction` of the way to a
    /// zero slack or multiplier, and at most one.
    #[inline(always)]
    pub fn length(&self, fraction: f64) -> Lanes<S> {
        let fraction = Lanes::splat(self.steepest_fall.0, fraction);
        fraction / self.steepest_fall.max(fraction)
    }

    /// The corrector's targets, from the predictor's profile over `count` limits. The centring
    /// parameter is Mehrotra's: the cube of the fraction of the gap that the predictor leaves.
    #[inline(always)]
    pub fn aim(&self, count: Lanes<S>) -> CorrectorTarget<S> {
        let now = self.products[0];
        let one = Lanes::splat(now.0, 1.0);
        let length = self.length(1.0);
        let left = (self.products_at(length) / now)
            .only_in(now.is_positive())
            .min(one);
        let centring = left * left * left;
        CorrectorTarget {
            product: centring * now / count,
            second_order_weight: length,
            removed: one - centring,
        }
    }

    /// Σ t z after a step of this length.
    #[inline(always)]
    pub fn products_at(&self, length: Lanes<S>) -> Lanes<S> {
        let [constant, linear, square] = self.products;
        constant.plus_product(length, linear.plus_product(length, square))
    }
}
