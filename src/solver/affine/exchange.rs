//! Polishing: a primal-dual active-set method that turns a guess at the active constraints into a
//! solution that is exact to rounding.
//!
//! Each step solves the equilibrium conditions with the active constraints at their limits. Then a
//! violated constraint becomes active, and one whose multiplier has the wrong sign is released.

use super::equations::{Equations, Regularisation};
use super::programme::{Point, Programme};
use crate::accuracy::{ACCEPTABLE_RESIDUAL, ROUNDING, SUFFICIENT_DECREASE, TINY};
use crate::control::Deadline;
use crate::error::Result;
use crate::linalg::{clip, larger, largest_ratio, max_norm};

/// The error that is accepted once steps stop reducing it. It is below the acceptable residual,
/// because the check allows a sampled row less than it allows a gradient.
const ACCEPTABLE_ERROR: f64 = 0.1 * ACCEPTABLE_RESIDUAL;
/// Steps in a row under the same active set, without progress.
const STEPS_OF_A_STALL: usize = 6;
/// Block pivoting is given up once a step changes this many times as many constraints as the first
/// step did.
const MOST_GROWTH_IN_CHANGES: usize = 8;
/// An unknown or a gradient counts as no smaller than this fraction of the typical one.
const LEAST_SIZE: f64 = 1e-4;
/// This fraction of the dual terms is added to the scale of a gradient. Where they cancel, they
/// leave their rounding error in it.
const FRACTION_OF_DUAL_TERMS: f64 = 1e-2;

/// The settings of one attempt at polishing.
#[derive(Clone, Copy)]
pub struct Attempt {
    pub regularisation: Regularisation,
    pub pivoting: Pivoting,
    /// The most factorisations.
    pub exchanges: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Pivoting {
    /// Block principal pivoting: every step is taken whole. That is quick, but can diverge from a
    /// poor guess.
    Block,
    /// A step ends where the first constraint changes, as in the ratio test of the simplex method.
    Single,
}

/// A constraint's new side, and the fraction of the step after which it takes it.
struct Change {
    constraint: usize,
    side: f64,
    fraction: f64,
}

/// A point, with the errors in the equilibrium conditions.
#[derive(Clone)]
struct State {
    point: Point,
    /// The value of each constraint, and the size of its terms.
    values: Vec<f64>,
    value_terms: Vec<f64>,
    /// What each equation is off by: those of the gradient, then those of the rows.
    errors: Vec<f64>,
    gradient_terms: Vec<f64>,
}

enum Ending {
    Converged,
    /// This many constraints became active or were released.
    SidesChanged(usize),
    Stalled,
}

impl State {
    /// Gives each unknown that is on a bound the multiplier that its gradient asks for.
    fn new(programme: &Programme, mut point: Point) -> Self {
        let size = programme.size();
        let least_size = larger(LEAST_SIZE * max_norm(&point.v).min(1.0), TINY);
        let sizes: Vec<f64> = point
            .v
            .iter()
            .map(|v| larger(v.abs(), least_size))
            .collect();
        let mut gradient_terms = programme.matrix.terms_of_product(&sizes);
        for (terms, offset) in gradient_terms.iter_mut().zip(&programme.offset) {
            *terms = larger(*terms + offset.abs(), LEAST_SIZE);
        }
        for (row, &multiplier) in point.multipliers[size..].iter().enumerate() {
            for (j, a) in programme.rows.row(row) {
                gradient_terms[j] += FRACTION_OF_DUAL_TERMS * (multiplier * a).abs();
            }
        }
        let mut errors = programme.gradient(&point.v, &point.multipliers[size..]);
        for j in (0..size).filter(|&j| point.sides[j] != 0.0) {
            point.multipliers[j] = -std::mem::take(&mut errors[j]);
        }
        let values = programme.values(&point.v);
        errors.extend((size..programme.count()).map(|row| match point.sides[row] {
            0.0 => 0.0,
            side => values[row] - programme.limit(row, side),
        }));
        let of_rows = programme.rows.terms_of_product(&sizes);
        let value_terms = sizes
            .into_iter()
            .chain(of_rows.into_iter().map(|terms| larger(terms, TINY)))
            .collect();
        Self {
            point,
            values,
            value_terms,
            errors,
            gradient_terms,
        }
    }

    /// The largest error, relative to its terms.
    fn error(&self) -> f64 {
        let size = self.point.v.len();
        larger(
            largest_ratio(&self.errors[..size], &self.gradient_terms),
            largest_ratio(&self.errors[size..], &self.value_terms[size..]),
        )
    }

    fn after_step(&self, equations: &mut Equations) -> Self {
        let changes = equations.solve(self.errors.clone());
        let mut point = self.point.clone();
        let size = point.v.len();
        for (unknown, change) in point
            .v
            .iter_mut()
            .chain(&mut point.multipliers[size..])
            .zip(changes)
        {
            *unknown -= change;
        }
        Self::new(equations.programme, point)
    }

    /// What the step from `before` does to a constraint. Less than the fraction `noise` of its terms
    /// is no cause for a change.
    fn change_of(
        &self,
        programme: &Programme,
        constraint: usize,
        before: &Self,
        noise: f64,
    ) -> Option<Change> {
        // For a quantity that goes from `first` to a positive `last`.
        let fraction_to_zero = |first: f64, last: f64| {
            if first < 0.0 {
                first / (first - last)
            } else {
                0.0
            }
        };
        let side = self.point.sides[constraint];
        if side == 0.0 {
            let value = self.values[constraint];
            let excess = value
                - clip(
                    value,
                    programme.lower[constraint],
                    programme.upper[constraint],
                );
            return (excess.abs() > noise * self.value_terms[constraint]).then(|| {
                let side = excess.signum();
                let first = side * (before.values[constraint] - programme.limit(constraint, side));
                Change {
                    constraint,
                    side,
                    fraction: fraction_to_zero(first, excess.abs()),
                }
            });
        }
        let pull = -side * self.point.multipliers[constraint];
        let matters = |(j, a): (usize, f64)| pull * a.abs() > noise * self.gradient_terms[j];
        let is_released = pull > 0.0
            && !programme.is_equality(constraint)
            && match constraint.checked_sub(programme.size()) {
                Some(row) => programme.rows.row(row).any(matters),
                None => matters((constraint, 1.0)),
            };
        is_released.then(|| Change {
            constraint,
            side: 0.0,
            fraction: fraction_to_zero(-side * before.point.multipliers[constraint], pull),
        })
    }
}

impl Attempt {
    /// The polished point, or None if this attempt does not converge.
    pub fn polish(
        self,
        equations: &mut Equations,
        mut point: Point,
        deadline: &Deadline,
    ) -> Result<Option<Point>> {
        let mut first_changes = None;
        for _ in 0..self.exchanges {
            hold_active_limits(equations.programme, &mut point);
            let ending;
            (point, ending) = self.steps_under_same_sides(equations, point, deadline)?;
            match ending {
                Ending::Converged => {
                    return Ok(Some(without_wrong_signs(equations.programme, point)));
                }
                Ending::SidesChanged(count)
                    if self.pivoting == Pivoting::Single
                        || count
                            <= MOST_GROWTH_IN_CHANGES * *first_changes.get_or_insert(count) => {}
                Ending::SidesChanged(_) | Ending::Stalled => break,
            }
        }
        Ok(None)
    }

    fn steps_under_same_sides(
        self,
        equations: &mut Equations,
        point: Point,
        deadline: &Deadline,
    ) -> Result<(Point, Ending)> {
        let programme = equations.programme;
        // An unknown moves if it is off its bounds, and a row's multiplier if the row is active.
        let moves =
            |constraint: usize| (point.sides[constraint] == 0.0) == (constraint < programme.size());
        let added = (0..programme.count()).map(|constraint| {
            if moves(constraint) {
                0.0
            } else {
                f64::INFINITY
            }
        });
        if !equations.factorise(added.collect(), self.regularisation) {
            return Ok((point, Ending::Stalled));
        }
        let mut state = State::new(programme, point);
        let mut least_error = f64::INFINITY;
        // The factors are regularised, so each solve is repeated as iterative refinement.
        let mut slow_steps = 0;
        while slow_steps < STEPS_OF_A_STALL {
            deadline.check()?;
            let next = state.after_step(equations);
            let before = std::mem::replace(&mut state, next);
            let error = state.error();
            let has_fallen = error < SUFFICIENT_DECREASE * least_error;
            // While the error is still falling it could be mistaken for a violation, so it sets the
            // threshold.
            let is_rough = has_fallen && self.pivoting == Pivoting::Block;
            let noise = larger(
                if is_rough {
                    error
                } else {
                    error.min(ACCEPTABLE_ERROR)
                },
                ROUNDING,
            );
            let constraints = 0..programme.count();
            let changes: Vec<Change> = constraints
                .filter_map(|constraint| state.change_of(programme, constraint, &before, noise))
                .collect();
            if !changes.is_empty() {
                let ending = Ending::SidesChanged(changes.len());
                return Ok((self.apply(changes, &before.point, state.point), ending));
            }
            if error <= ROUNDING || (error <= ACCEPTABLE_ERROR && !has_fallen) {
                return Ok((state.point, Ending::Converged));
            }
            if has_fallen {
                (least_error, slow_steps) = (error, 0);
            } else {
                slow_steps += 1;
            }
        }
        Ok((state.point, Ending::Stalled))
    }

    fn apply(self, mut changes: Vec<Change>, before: &Point, mut point: Point) -> Point {
        if self.pivoting == Pivoting::Single {
            let first = changes
                .iter()
                .map(|change| change.fraction)
                .fold(1.0, f64::min);
            changes.retain(|change| change.fraction <= first);
            let now = point.v.iter_mut().chain(&mut point.multipliers);
            for (now, before) in now.zip(before.v.iter().chain(&before.multipliers)) {
                *now = before + first * (*now - before);
            }
        }
        for change in changes {
            point.sides[change.constraint] = change.side;
        }
        point
    }
}

/// Puts unknowns on their active bounds, and takes the multipliers from inactive constraints.
fn hold_active_limits(programme: &Programme, point: &mut Point) {
    for (constraint, side) in point.sides.iter_mut().enumerate() {
        if programme.is_equality(constraint) {
            *side = 1.0;
        }
        if *side == 0.0 || programme.limit(constraint, *side).is_infinite() {
            (*side, point.multipliers[constraint]) = (0.0, 0.0);
        } else if constraint < point.v.len() {
            point.v[constraint] = programme.limit(constraint, *side);
        }
    }
}

/// Zeroes the multipliers of the wrong sign, which in a converged point are rounding error.
fn without_wrong_signs(programme: &Programme, mut point: Point) -> Point {
    for (constraint, multiplier) in point.multipliers.iter_mut().enumerate() {
        if !programme.is_equality(constraint) && point.sides[constraint] * *multiplier < 0.0 {
            *multiplier = 0.0;
        }
    }
    point
}
