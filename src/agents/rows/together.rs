//! The agents' part in an interior-point method for a whole game, in which all take one step length.
//!
//! The caller sees plain numbers, and sums over the agents of a group.

use super::barrier::{Barrier, CorrectorTarget, StepProfile};
use super::interior::{Interior, TO_BOUNDARY};
use super::problem::Limits;
use super::tile::RowTile;
use super::{Lanes, Mask, Steps};
use crate::linalg::{widely, widest};
use crate::model::{LocalSets, RowPattern};
use itertools::izip;
use pulp::{Scalar, Simd, WithSimd};

/// Σ t z along a step, over any number of limits.
#[derive(Clone, Copy)]
pub struct Profile(StepProfile<Scalar>);

fn number(lanes: Lanes<Scalar>) -> f64 {
    lanes.each()[0]
}

fn lanes(number: f64) -> Lanes<Scalar> {
    Lanes::splat(Scalar, number)
}

impl Default for Profile {
    fn default() -> Self {
        Self(StepProfile::new(Scalar))
    }
}

impl Profile {
    /// The sum over the first `used` lanes.
    fn of_lanes<S: Simd>(profile: &StepProfile<S>, used: usize) -> Self {
        let falls = profile.steepest_fall.each().iter().copied();
        Self(StepProfile {
            steepest_fall: lanes(falls.fold(0.0, f64::max)),
            products: profile
                .products
                .map(|sums| lanes(sums.each()[..used].iter().sum())),
        })
    }

    pub fn and(self, other: Self) -> Self {
        Self(StepProfile {
            steepest_fall: self.0.steepest_fall.max(other.0.steepest_fall),
            products: std::array::from_fn(|power| self.0.products[power] + other.0.products[power]),
        })
    }

    /// The longest step that stays well inside the limits.
    pub fn length(&self) -> f64 {
        number(self.0.length(TO_BOUNDARY))
    }

    pub fn products_at(&self, length: f64) -> f64 {
        number(self.0.products_at(lanes(length)))
    }

    #[inline(always)]
    fn aim<S: Simd>(&self, simd: S, count: f64) -> CorrectorTarget<S> {
        let aim = self.0.aim(lanes(count));
        CorrectorTarget {
            product: Lanes::splat(simd, number(aim.product)),
            second_order_weight: Lanes::splat(simd, number(aim.second_order_weight)),
            removed: Lanes::splat(simd, number(aim.removed)),
        }
    }
}

/// An upper limit on a value that the agents share.
pub struct SharedLimit {
    limits: Limits<Scalar>,
    barrier: Barrier<Scalar>,
}

impl SharedLimit {
    /// A starting point whose slack is at least `least`, and whose t z equals `product`.
    pub fn new(limit: f64, value: f64, least: f64, product: f64) -> Self {
        let limits = Limits {
            lower: lanes(f64::NEG_INFINITY),
            upper: lanes(limit),
        };
        let barrier = Barrier::new(&limits, lanes(value), lanes(least), lanes(product));
        Self { limits, barrier }
    }

    pub fn multiplier(&self) -> f64 {
        number(self.barrier.multiplier())
    }

    /// Returns W. After a step Δv the multiplier is e + W Δv.
    pub fn linearise(&mut self, value: f64) -> f64 {
        number(
            self.barrier
                .linearise(&self.limits, lanes(value), lanes(1.0)),
        )
    }

    /// e, the multiplier after a step that leaves the value unchanged.
    pub fn multiplier_offset(&self) -> f64 {
        number(self.barrier.multiplier_offset)
    }

    pub fn aim(&mut self, predictor: &Profile, count: f64) {
        self.barrier.aim_at(predictor.aim(Scalar, count));
    }

    pub fn follow(&mut self, change: f64, profile: &mut Profile) {
        self.barrier.follow(lanes(change), &mut profile.0);
    }

    pub fn advance(&mut self, length: f64) {
        self.barrier.advance(lanes(length), !Mask::none(Scalar));
    }
}

/// Some agents in the lanes of one tile, whatever its width.
pub trait InteriorGroup: Send {
    /// The largest t z at the start, and how many limits take part.
    fn first_product(&self) -> (f64, f64);

    /// Makes every t z this `product`.
    fn centre(&mut self, product: f64);

    /// Σ x_i.
    fn sum(&self) -> Vec<f64>;

    /// Factorises the Newton equations at this `price`, with a proximal term of these `weights`
    /// about the present point. Adds Σ −dx_i/dp to the `lower` triangle of a matrix.
    fn linearise(&mut self, price: &[f64], weights: &[f64], lower: &mut [f64]);

    /// Turns from the `predictor`, which has this `count` of limits, to the corrector.
    fn aim(&mut self, predictor: &Profile, count: f64);

    /// Works out the step for these changes in the price, and returns its profile and Σ Δx_i.
    fn direction(&mut self, price_changes: &[f64]) -> (Profile, Vec<f64>);

    fn advance(&mut self, length: f64);

    /// Appends each agent's decision and multipliers. An entry that seems to be on a bound is put
    /// there.
    fn append_answers(&self, x: &mut Vec<f64>, multipliers: &mut Vec<f64>);
}

/// The costs of one entry, without the price.
#[derive(Clone, Copy)]
struct OwnCost<S: Simd> {
    linear: Lanes<S>,
    curvature: Lanes<S>,
}

struct Group<'a, S: Simd> {
    tile: RowTile<'a, S>,
    interior: Interior<S>,
    own_costs: Vec<OwnCost<S>>,
    /// The lanes that do not repeat the last agent.
    used: usize,
}

/// The groups of some agents. They start as they would for these `steps` from zero. `linears` and
/// `curvatures` are their own costs, agent after agent.
pub fn interior_groups<'a>(
    local: &'a LocalSets,
    steps: &Steps,
    linears: &[f64],
    curvatures: &[f64],
) -> Vec<Box<dyn InteriorGroup + 'a>> {
    let Some(pattern) = local.row_pattern() else {
        return Vec::new();
    };
    widest(NewGroups {
        local,
        pattern,
        steps,
        linears,
        curvatures,
    })
}

struct NewGroups<'a, 's> {
    local: &'a LocalSets,
    pattern: &'a RowPattern,
    steps: &'s Steps<'s>,
    linears: &'s [f64],
    curvatures: &'s [f64],
}

impl<'a> WithSimd for NewGroups<'a, '_> {
    type Output = Vec<Box<dyn InteriorGroup + 'a>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let n = self.local.layout.width;
        let count = self.steps.agents.len();
        let mut groups: Self::Output = Vec::new();
        for start in (0..count).step_by(Lanes::<S>::WIDTH) {
            let used = Lanes::<S>::WIDTH.min(count - start);
            let mut tile = RowTile::new(simd, self.pattern);
            tile.load(self.local, self.steps, start..start + used);
            let mut interior = Interior::new(&tile.problem);
            interior.begin(&tile.problem);
            let mut own_costs = Vec::new();
            for j in 0..n {
                let at = |lane: usize| (start + lane.min(used - 1)) * n + j;
                own_costs.push(OwnCost {
                    linear: Lanes::from_fn(simd, |lane| self.linears[at(lane)]),
                    curvature: Lanes::from_fn(simd, |lane| self.curvatures[at(lane)]),
                });
            }
            groups.push(Box::new(Group {
                tile,
                interior,
                own_costs,
                used,
            }));
        }
        groups
    }
}

impl<S: Simd> Group<'_, S> {
    /// The sum of the `values` over the agents, for each entry of x.
    fn sums_of(&self, values: &[Lanes<S>]) -> Vec<f64> {
        let entries = values[..self.own_costs.len()].iter();
        entries
            .map(|lanes| lanes.each()[..self.used].iter().sum())
            .collect()
    }
}

impl<S: Simd> InteriorGroup for Group<'_, S> {
    fn first_product(&self) -> (f64, f64) {
        let products = self.interior.first_product();
        let largest = products.each().iter().copied().fold(0.0, f64::max);
        (
            largest,
            self.interior.count.each()[..self.used].iter().sum(),
        )
    }

    fn centre(&mut self, product: f64) {
        let simd = self.tile.problem.simd;
        widely!(simd, {
            for barrier in &mut self.interior.barriers {
                barrier.centre(Lanes::splat(simd, product));
            }
        })
    }

    fn sum(&self) -> Vec<f64> {
        self.sums_of(&self.interior.point)
    }

    fn linearise(&mut self, price: &[f64], weights: &[f64], lower: &mut [f64]) {
        let RowTile {
            problem,
            factors,
            sensitivity,
            ..
        } = &mut self.tile;
        let simd = problem.simd;
        widely!(simd, {
            for (cost, own, &x, &price, &weight) in izip!(
                &mut problem.costs,
                &self.own_costs,
                &self.interior.point,
                price,
                weights
            ) {
                cost.centre = x;
                cost.gradient = own.linear + Lanes::splat(simd, price);
                cost.fine_gradient = own.curvature * x;
                cost.inverse_curvature = (own.curvature + Lanes::splat(simd, weight)).recip();
            }
            self.interior.linearise(problem, factors);
            let is_used = Lanes::from_fn(simd, |lane| f64::from(lane < self.used)).is_positive();
            sensitivity.add(problem.matrix.pattern, factors, is_used, lower);
        })
    }

    fn aim(&mut self, predictor: &Profile, count: f64) {
        let simd = self.tile.problem.simd;
        widely!(simd, { self.interior.aim_at(predictor.aim(simd, count)) })
    }

    fn direction(&mut self, price_changes: &[f64]) -> (Profile, Vec<f64>) {
        let profile =
            self.interior
                .direction(&self.tile.problem, &self.tile.factors, price_changes);
        (
            Profile::of_lanes(&profile, self.used),
            self.sums_of(&self.interior.changes),
        )
    }

    fn advance(&mut self, length: f64) {
        let simd = self.tile.problem.simd;
        widely!(simd, {
            self.interior
                .advance(Lanes::splat(simd, length), !Mask::none(simd))
        })
    }

    fn append_answers(&self, x: &mut Vec<f64>, multipliers: &mut Vec<f64>) {
        let problem = &self.tile.problem;
        let (entries, of_rows) = self.interior.snapped(problem);
        for lane in 0..self.used {
            x.extend(entries.iter().map(|entry| entry.each()[lane]));
            let rows = problem.matrix.pattern.positions.iter();
            multipliers.extend(rows.map(|&row| of_rows[row].each()[lane]));
        }
    }
}
