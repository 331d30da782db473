//! Mehrotra's predictor-corrector method, with proximal regularisation (Friedlander and Orban, 2012).
//!
//! It solves the equilibrium conditions themselves, so H need not be symmetric. Its number of steps
//! hardly depends on how flat or degenerate the problem is. Its answer is too rough for the
//! independent check, and only says which constraints are active.

use super::equations::{Equations, Regularisation};
use super::programme::{Point, Programme};
use crate::accuracy::{ACCEPTABLE_RESIDUAL, SUFFICIENT_DECREASE};
use crate::control::Deadline;
use crate::error::Result;
use crate::linalg::{add_scaled, clip, dot, larger, max_norm, sum_with_magnitude};

const STEPS: usize = 200;
const REGULARISATION: Regularisation = Regularisation {
    primal: 1e-9,
    dual: 1e-13,
};
/// Each inequality is relaxed by this fraction of its size. Without that, constraints that leave no
/// room drive their multipliers to infinity.
const RELAXATION: f64 = 1e-10;
/// The regularisation and the relaxation leave residuals up to this.
const RESIDUAL_ROUNDING: f64 = 1e-11;
/// A step goes this fraction of the way to the nearest slack or multiplier of zero.
const TO_BOUNDARY: f64 = 0.995;
/// The errors allowed in a step's equations. Only a corrector near the solution needs the finer one.
const ROUGH_SOLVE: f64 = 1e-4;
const FINE_SOLVE: f64 = 1e-8;
/// Below this error the point is near a solution.
const NEAR: f64 = 1e-6;
/// The method has stalled when this many steps have not halved its error. The first figure applies
/// far from a solution, and the second near one.
const STEPS_OF_A_STALL: [usize; 2] = [30, 5];
/// The multipliers suggest infeasibility when they rule out every point up to this many times as
/// far from the origin as the present one.
const FAR_OUT: f64 = 1e4;

/// An inequality sign · (value − limit) + slack = 0, with its multiplier.
#[derive(Clone, Copy)]
struct Side {
    constraint: usize,
    sign: f64,
    limit: f64,
    slack: f64,
    multiplier: f64,
    /// Whether the last step shrank the slack by a larger factor than the multiplier. That is Tapia's
    /// indicator, which does not depend on the units of either.
    seems_active: bool,
}

struct Direction {
    /// Δv, and then the change in each row's multiplier.
    unknowns: Vec<f64>,
    /// The changes in the slack and the multiplier of each side.
    sides: Vec<[f64; 2]>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ending {
    Converged,
    Stalled,
    /// The multipliers may prove that the rows cannot hold together.
    Conflict,
}

pub struct Interior<'p> {
    programme: &'p Programme,
    v: Vec<f64>,
    sides: Vec<Side>,
    /// For each constraint: that of an equality, or the net one of its sides.
    multipliers: Vec<f64>,
    /// The value of each constraint, and H v + h + A'μ with the multipliers of the bounds.
    values: Vec<f64>,
    gradient: Vec<f64>,
    steps: usize,
    best: Point,
    least_error: f64,
}

impl<'p> Interior<'p> {
    pub fn new(programme: &'p Programme) -> Self {
        let start = |j: usize| clip(0.0, programme.lower[j], programme.upper[j]);
        let v: Vec<f64> = (0..programme.size()).map(start).collect();
        let values = programme.values(&v);
        let mut sides = Vec::new();
        for constraint in
            (0..programme.count()).filter(|&constraint| !programme.is_equality(constraint))
        {
            for sign in [-1.0, 1.0] {
                let given = programme.limit(constraint, sign);
                let limit = given + sign * RELAXATION * larger(given.abs(), 1.0);
                let slack = larger(sign * (limit - values[constraint]), 1.0);
                if limit.is_finite() {
                    sides.push(Side {
                        constraint,
                        sign,
                        limit,
                        slack,
                        multiplier: slack.recip(),
                        seems_active: false,
                    });
                }
            }
        }
        let mut method = Self {
            programme,
            v,
            sides,
            multipliers: vec![0.0; programme.count()],
            values,
            gradient: Vec::new(),
            steps: 0,
            best: Point::default(),
            least_error: f64::INFINITY,
        };
        method.update_residuals();
        method.best = method.present_point();
        method
    }

    /// Goes on until the mean product of slack and multiplier is below `accuracy`, and so is each
    /// residual that is more than rounding.
    pub fn run(
        &mut self,
        equations: &mut Equations,
        accuracy: f64,
        deadline: &Deadline,
    ) -> Result<Ending> {
        let mut error_to_beat = self.least_error;
        let mut slow_steps = 0;
        while self.least_error > accuracy {
            deadline.check()?;
            if self.steps == STEPS
                || slow_steps >= STEPS_OF_A_STALL[usize::from(self.is_near())]
                || !self.step(equations)
            {
                return Ok(Ending::Stalled);
            }
            let residual = self.largest_residual();
            let error = if residual > RESIDUAL_ROUNDING {
                larger(self.gap(), residual)
            } else {
                self.gap()
            };
            if error > accuracy && self.points_to_conflict() {
                self.best = self.present_point();
                return Ok(Ending::Conflict);
            }
            slow_steps += 1;
            if error < error_to_beat {
                (error_to_beat, slow_steps) = (SUFFICIENT_DECREASE * error, 0);
            }
            if error < self.least_error {
                (self.least_error, self.best) = (error, self.present_point());
            }
        }
        Ok(Ending::Converged)
    }

    /// The point with the least error, with the constraints that seem active. After a conflict, the
    /// point that shows it.
    pub fn point(&self) -> &Point {
        &self.best
    }

    /// Whether that point is near enough to a solution for its active set to be of use.
    pub fn is_near(&self) -> bool {
        self.least_error <= NEAR
    }

    fn present_point(&self) -> Point {
        let programme = self.programme;
        let of_equality = |constraint: usize| f64::from(programme.is_equality(constraint));
        let mut sides: Vec<f64> = (0..programme.count()).map(of_equality).collect();
        for side in &self.sides {
            if side.seems_active && side.sign * self.multipliers[side.constraint] > 0.0 {
                sides[side.constraint] = side.sign;
            }
        }
        Point {
            v: self.v.clone(),
            multipliers: self.multipliers.clone(),
            sides,
        }
    }

    /// Returns false, with nothing changed, if rounding leaves no step.
    fn step(&mut self, equations: &mut Equations) -> bool {
        let barrier_weight = self.barrier_weight();
        let size = self.programme.size();
        let added = |(constraint, &barrier_weight): (usize, &f64)| {
            if constraint < size {
                barrier_weight
            } else {
                barrier_weight.recip()
            }
        };
        if !equations.factorise(
            barrier_weight.iter().enumerate().map(added).collect(),
            REGULARISATION,
        ) {
            return false;
        }

        let predictor = self.direction(equations, &barrier_weight, ROUGH_SOLVE, |_| 0.0);
        if !predictor.is_finite() {
            return false;
        }
        if self.steps == 0 {
            self.start_from(&predictor);
        } else {
            // Mehrotra's rule: the less the predictor reduces the gap, the more the corrector
            // centres.
            let centring = (self.gap_after(&predictor) / self.gap()).powi(3).min(1.0);
            let aim = centring * self.gap();
            let target = |side: usize| aim - predictor.sides[side][0] * predictor.sides[side][1];
            let solve_error = if self.is_near() {
                FINE_SOLVE
            } else {
                ROUGH_SOLVE
            };
            let corrector = self.direction(equations, &barrier_weight, solve_error, target);
            if !corrector.is_finite() {
                return false;
            }
            self.advance(
                &corrector,
                (TO_BOUNDARY * self.longest_step(&corrector)).min(1.0),
            );
        }
        self.steps += 1;
        self.update_residuals();
        true
    }

    /// A whole first step tells how large the slacks and multipliers are, and each is then made
    /// positive (Gertz, Nocedal and Sartenaer, 2004).
    fn start_from(&mut self, predictor: &Direction) {
        self.advance(predictor, 1.0);
        let count = self.sides.len() as f64;
        let mean_shortfall = |of_side: fn(&Side) -> f64| {
            self.sides
                .iter()
                .map(|side| larger(-of_side(side), 0.0))
                .sum::<f64>()
                / count
        };
        let least_slack = 1.0 + mean_shortfall(|side| side.slack);
        let least_multiplier = 1.0 + mean_shortfall(|side| side.multiplier);
        for side in &mut self.sides {
            side.slack = larger(side.slack.abs(), least_slack);
            side.multiplier = larger(
                side.multiplier.abs(),
                least_multiplier * least_slack / side.slack,
            );
        }
    }

    /// For each constraint, the sum of multiplier / slack over its sides. That is how fast its
    /// multiplier rises with its value, and it is infinite for an equality.
    fn barrier_weight(&self) -> Vec<f64> {
        let of_equality = |constraint: usize| {
            if self.programme.is_equality(constraint) {
                f64::INFINITY
            } else {
                0.0
            }
        };
        let mut barrier_weight: Vec<f64> = (0..self.programme.count()).map(of_equality).collect();
        for side in &self.sides {
            barrier_weight[side.constraint] += side.multiplier / side.slack;
        }
        barrier_weight
    }

    fn residual(&self, side: &Side) -> f64 {
        side.sign * (self.values[side.constraint] - side.limit) + side.slack
    }

    /// The Newton step towards the `target` for the product of each side's slack and multiplier.
    fn direction(
        &self,
        equations: &mut Equations,
        barrier_weight: &[f64],
        solve_error: f64,
        target: impl Fn(usize) -> f64,
    ) -> Direction {
        let programme = self.programme;
        let size = programme.size();
        // A constraint's multiplier changes by its typical curvature times the change in its value,
        // plus this.
        let mut shifts = vec![0.0; programme.count()];
        let multiplier_change = |number: usize, side: &Side, slack_change: f64| {
            (target(number) - side.multiplier * slack_change) / side.slack - side.multiplier
        };
        for (number, side) in self.sides.iter().enumerate() {
            shifts[side.constraint] +=
                side.sign * multiplier_change(number, side, -self.residual(side));
        }
        let right = |constraint: usize| match (constraint < size, programme.is_equality(constraint))
        {
            (true, _) => -self.gradient[constraint] - shifts[constraint],
            (false, true) => programme.upper[constraint] - self.values[constraint],
            (false, false) => -shifts[constraint] / barrier_weight[constraint],
        };
        let unknowns =
            equations.solve_within(solve_error, (0..programme.count()).map(right).collect());

        // An active row has a huge barrier weight, which would magnify the rounding error of A Δv
        // in μ. So its change is worked out from Δμ.
        let value_change = |constraint: usize| match constraint < size {
            true => unknowns[constraint],
            false => (unknowns[constraint] - shifts[constraint]) / barrier_weight[constraint],
        };
        let of_side = |(number, side): (usize, &Side)| {
            let slack_change = -self.residual(side) - side.sign * value_change(side.constraint);
            [slack_change, multiplier_change(number, side, slack_change)]
        };
        let sides = self.sides.iter().enumerate().map(of_side).collect();
        Direction { unknowns, sides }
    }

    /// The longest step that leaves no slack or multiplier negative.
    fn longest_step(&self, direction: &Direction) -> f64 {
        let pairs = self.sides.iter().zip(&direction.sides);
        let fastest_fall = pairs.fold(0.0, |most, (side, change)| {
            larger(
                larger(-change[0] / side.slack, -change[1] / side.multiplier),
                most,
            )
        });
        fastest_fall.recip()
    }

    fn advance(&mut self, direction: &Direction, length: f64) {
        let size = self.programme.size();
        add_scaled(&mut self.v, length, &direction.unknowns);
        add_scaled(
            &mut self.multipliers[size..],
            length,
            &direction.unknowns[size..],
        );
        for (side, &[slack_change, multiplier_change]) in
            self.sides.iter_mut().zip(&direction.sides)
        {
            side.seems_active = slack_change * side.multiplier < multiplier_change * side.slack;
            side.slack += length * slack_change;
            side.multiplier += length * multiplier_change;
        }
    }

    fn update_residuals(&mut self) {
        let size = self.programme.size();
        for side in &self.sides {
            self.multipliers[side.constraint] = 0.0;
        }
        for side in &self.sides {
            self.multipliers[side.constraint] += side.sign * side.multiplier;
        }
        self.values = self.programme.values(&self.v);
        self.gradient = self.programme.gradient(&self.v, &self.multipliers[size..]);
        add_scaled(&mut self.gradient, 1.0, &self.multipliers);
    }

    /// The mean product of slack and multiplier.
    fn gap(&self) -> f64 {
        let products = self.sides.iter().map(|side| side.slack * side.multiplier);
        products.sum::<f64>() / self.sides.len().max(1) as f64
    }

    fn gap_after(&self, direction: &Direction) -> f64 {
        let length = self.longest_step(direction).min(1.0);
        let pairs = self.sides.iter().zip(&direction.sides);
        let products = pairs.map(|(side, change)| {
            (side.slack + length * change[0]) * (side.multiplier + length * change[1])
        });
        products.sum::<f64>() / self.sides.len().max(1) as f64
    }

    /// The largest residual of a constraint or of the gradient, relative to the size of the point.
    fn largest_residual(&self) -> f64 {
        let programme = self.programme;
        let size = programme.size();
        let length = larger(max_norm(&self.values), 1.0);
        let price = larger(max_norm(&programme.offset), 1.0) + max_norm(&self.multipliers);
        let of_sides = self
            .sides
            .iter()
            .map(|side| self.residual(side) / (length + side.slack));
        let equalities = (size..programme.count()).filter(|&row| programme.is_equality(row));
        let of_equalities =
            equalities.map(|row| (self.values[row] - programme.upper[row]) / length);
        let of_gradient = (0..size)
            .filter(|&j| !programme.is_equality(j))
            .map(|j| self.gradient[j] / price);
        of_sides
            .chain(of_equalities)
            .chain(of_gradient)
            .fold(0.0, |most, error| larger(error.abs(), most))
    }

    /// Farkas' test: whether the rows, weighted by their multipliers, fail everywhere in the box.
    fn points_to_conflict(&self) -> bool {
        let programme = self.programme;
        let size = programme.size();
        let weights = &self.multipliers[size..];
        let mut normal = vec![0.0; size];
        programme
            .rows
            .add_transposed_product(weights, 1.0, &mut normal);
        let far = FAR_OUT * larger(max_norm(&self.v), 1.0);
        let corner: Vec<f64> = (0..size)
            .map(|j| clip(programme.limit(j, -normal[j]), -far, far))
            .collect();
        let weighted = (size..).zip(weights).filter(|pair| *pair.1 != 0.0);
        let terms = weighted.map(|(row, &weight)| weight * programme.limit(row, weight));
        let (bound, magnitude) = sum_with_magnitude(terms);
        dot(&normal, &corner) - bound > ACCEPTABLE_RESIDUAL * magnitude
    }
}

impl Direction {
    fn is_finite(&self) -> bool {
        self.unknowns
            .iter()
            .chain(self.sides.as_flattened())
            .fold(true, |all, entry| all & entry.is_finite())
    }
}
