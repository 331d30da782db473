//! From a guess at the limits that hold, to a point that is right to rounding.
//!
//! After each step a violated row is held, and one whose multiplier pulls the wrong way is let go.

use super::equations::{Equations, Regularisation, Residuals};
use super::program::{Point, Row};
use crate::control::Deadline;
use crate::error::Result;
use crate::linalg::{clip, larger};

/// An error below this share of its own terms is rounding.
const ROUNDING: f64 = 2e-14;
/// One below this share will do once steps stop reducing it, to below this share of the last.
const GOOD_ENOUGH: f64 = 2e-11;
const FALLEN: f64 = 0.5;
/// Steps in a row under the same limits, without a fall.
const STEPS_OF_A_STALL: usize = 30;

/// One way to try.
#[derive(Clone, Copy)]
pub struct Attempt {
    pub regularisation: Regularisation,
    pub pace: Pace,
    /// The most factorisations.
    pub exchanges: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Pace {
    /// Every step is taken whole. That is quick, but can stray far from a poor guess.
    AllAtOnce,
    /// A step ends at the first side that changes.
    OneByOne,
}

/// A side that a step changes, and the share of the step after which it does.
struct Change {
    row: usize,
    side: f64,
    share: f64,
}

/// A point with its residuals.
struct State {
    point: Point,
    residuals: Residuals,
}

enum Ending {
    Settled,
    SidesChanged,
    Stalled,
}

impl Attempt {
    /// None unless the point settles.
    pub fn settle(
        self,
        equations: &Equations,
        mut point: Point,
        deadline: &Deadline,
    ) -> Result<Option<Point>> {
        for _ in 0..self.exchanges {
            equations.hold_limits(&mut point);
            match self.step_under_same_sides(equations, &mut point, deadline)? {
                Ending::Settled => return Ok(Some(tidied(&equations.program.rows, point))),
                Ending::SidesChanged => {}
                Ending::Stalled => break,
            }
        }
        Ok(None)
    }

    fn step_under_same_sides(
        self,
        equations: &Equations,
        point: &mut Point,
        deadline: &Deadline,
    ) -> Result<Ending> {
        let Some(factors) = equations.factorise(point, self.regularisation) else {
            return Ok(Ending::Stalled);
        };
        let mut residuals = equations.residuals(point);
        let mut least_error = f64::INFINITY;
        let mut slow_steps = 0;
        while slow_steps < STEPS_OF_A_STALL {
            deadline.check()?;
            let before = State {
                point: point.clone(),
                residuals,
            };
            equations.step(point, &factors, &before.residuals);
            residuals = equations.residuals(point);
            let error = equations.error(point, &residuals);
            let has_fallen = error < FALLEN * least_error;
            // The errors of a rough step would pass for violations.
            let is_rough = has_fallen && self.pace == Pace::AllAtOnce;
            let noise = larger(
                if is_rough {
                    error
                } else {
                    error.min(GOOD_ENOUGH)
                },
                ROUNDING,
            );
            let changes = changes(&equations.program.rows, &before, point, &residuals, noise);
            if !changes.is_empty() {
                self.apply(changes, &before.point, point);
                return Ok(Ending::SidesChanged);
            }
            if error <= ROUNDING || (error <= GOOD_ENOUGH && !has_fallen) {
                return Ok(Ending::Settled);
            }
            if has_fallen {
                least_error = error;
                slow_steps = 0;
            } else {
                slow_steps += 1;
            }
        }
        Ok(Ending::Stalled)
    }

    fn apply(self, mut changes: Vec<Change>, before: &Point, point: &mut Point) {
        if self.pace == Pace::OneByOne {
            let share = changes
                .iter()
                .map(|change| change.share)
                .fold(1.0, f64::min);
            changes.retain(|change| change.share <= share);
            let now = point.v.iter_mut().chain(&mut point.multipliers);
            for (now, before) in now.zip(before.v.iter().chain(&before.multipliers)) {
                *now = before + share * (*now - before);
            }
        }
        for change in changes {
            point.sides[change.row] = change.side;
        }
    }
}

/// Those of the step from `before`. Less than the share `noise` of its terms is no cause for one.
fn changes(
    rows: &[Row],
    before: &State,
    point: &Point,
    residuals: &Residuals,
    noise: f64,
) -> Vec<Change> {
    // For a quantity that goes from `first` to a positive `last`.
    let share_to_zero = |first: f64, last: f64| {
        if first < 0.0 {
            first / (first - last)
        } else {
            0.0
        }
    };
    let change = |(i, row): (usize, &Row)| {
        let side = point.sides[i];
        if side == 0.0 {
            let value = residuals.values[i];
            let excess = value - clip(value, row.lower, row.upper);
            let side = excess.signum();
            let share = share_to_zero(
                side * (before.residuals.values[i] - row.limit(side)),
                excess.abs(),
            );
            return (excess.abs() > noise * residuals.value_terms[i]).then_some(Change {
                row: i,
                side,
                share,
            });
        }
        let pull = -side * point.multipliers[i];
        let matters = |&(j, a): &(usize, f64)| pull * a.abs() > noise * residuals.gradient_terms[j];
        let share = share_to_zero(-side * before.point.multipliers[i], pull);
        (pull > 0.0 && row.entries.iter().any(matters)).then_some(Change {
            row: i,
            side: 0.0,
            share,
        })
    };
    let inequalities = rows
        .iter()
        .enumerate()
        .filter(|(_, row)| !row.is_equality());
    inequalities.filter_map(change).collect()
}

/// Without the multipliers whose wrong sign is rounding.
fn tidied(rows: &[Row], mut point: Point) -> Point {
    for (i, row) in rows.iter().enumerate() {
        if !row.is_equality() && point.sides[i] * point.multipliers[i] < 0.0 {
            point.multipliers[i] = 0.0;
        }
    }
    point
}
