//! Raises the multiplier of one violated constraint until it holds.

use super::dependence::Decomposition;
use super::{ActiveSet, ConstraintState, ErrorScale, Status};
use crate::linalg::{add_scaled, max_norm};
use crate::polytope::{Metric, Polytope};
use std::ops::ControlFlow::{self, Break, Continue};

/// Pivots for each constraint, before one that does not enter counts as a stall.
const PIVOTS_PER_CONSTRAINT: usize = 10;
/// An implied constraint may be violated by this many times what it was, as later steps add
/// rounding.
const TOLERATED: f64 = 2.0;
/// A step approaches a constraint when its rate is above this share of it. Below, they are
/// parallel.
const APPROACHES: f64 = 1e-10;

#[derive(Clone, Copy)]
pub(super) enum Pivoting {
    /// Only the multipliers limit a step.
    Dual,
    /// Constraints that are satisfied on this scale stay so too, which cures cycling.
    Principal(ErrorScale),
}

/// What one unit of the entering multiplier does.
struct Direction {
    /// J a, for the entering normal a.
    coordinates: Vec<f64>,
    /// The move in x. Zero if a depends on the active normals.
    primal: Vec<f64>,
    /// How far each active multiplier falls.
    falls: Vec<f64>,
    dependent: bool,
    /// The step length at which the entering constraint holds.
    full_length: f64,
}

/// What ends a step.
#[derive(Clone, Copy)]
enum Blocker {
    EnteringHolds,
    /// The multiplier at this position of the active set reaches zero.
    Multiplier(usize),
    /// This inactive constraint becomes tight.
    Constraint(usize),
}

#[derive(Clone, Copy)]
struct PivotStep {
    length: f64,
    blocker: Blocker,
}

fn shortest(steps: impl Iterator<Item = PivotStep>) -> Option<PivotStep> {
    steps.min_by(|a, b| a.length.total_cmp(&b.length))
}

impl ActiveSet {
    /// Ends with `entering` active, or found to be implied. Breaks with why it can be neither.
    pub(super) fn add_violated(
        &mut self,
        entering: usize,
        metric: &Metric,
        h: &[f64],
        set: &Polytope,
        pivoting: Pivoting,
    ) -> ControlFlow<Status> {
        let mut multiplier = 0.0;
        for pivot in 0..PIVOTS_PER_CONSTRAINT * self.states.len() {
            if self.is_late_at(pivot) {
                break;
            }
            let violation = set.violation(entering, &self.x).max(0.0);
            let direction = self.direction(entering, violation, metric, set);
            let blocking = self.first_blocking_multiplier(&direction);
            if direction.dependent {
                let may_be_implied = multiplier == 0.0 || blocking.is_none();
                if may_be_implied && self.is_implied(entering, &direction.falls, metric, h, set) {
                    if multiplier > 0.0 {
                        // The others take back the multiplier that was raised so far.
                        self.refine(metric, h, set, ErrorScale::WholePoint);
                    }
                    self.states[entering] = ConstraintState::Inactive {
                        tolerated: TOLERATED * violation,
                    };
                    return Continue(());
                }
                if blocking.is_none() {
                    return Break(self.infeasibility(entering, &direction));
                }
            }

            let step = self.ratio_test(&direction, blocking, set, pivoting);
            if !(step.length.is_finite() && step.length >= 0.0) {
                break;
            }
            self.advance(&direction, step.length);
            multiplier += step.length;
            match step.blocker {
                Blocker::Multiplier(position) => self.release(position, metric),
                Blocker::Constraint(constraint) => {
                    self.activate(constraint, &self.coordinates(constraint, set), 0.0)
                }
                Blocker::EnteringHolds => {
                    self.activate(entering, &direction.coordinates, multiplier);
                    return Continue(());
                }
            }
        }
        Break(Status::Stalled)
    }

    fn direction(
        &self,
        entering: usize,
        violation: f64,
        metric: &Metric,
        set: &Polytope,
    ) -> Direction {
        let Decomposition {
            coordinates,
            weights: mut falls,
            dependent,
        } = self.decompose(entering, metric, set);
        let (bound, free) = coordinates.split_at(self.active.len());
        let mut primal = vec![0.0; self.x.len()];
        let mut full_length = f64::INFINITY;
        if !dependent {
            full_length = violation / self.basis.descend(free, &mut primal);
            if let Some(skew) = metric.skew() {
                falls.copy_from_slice(bound);
                self.basis.add_skew_term(skew, &primal, &mut falls);
                self.basis.solve_triangle(&mut falls);
            }
        }
        Direction {
            coordinates,
            primal,
            falls,
            dependent,
            full_length,
        }
    }

    /// The first multiplier that reaches zero before the entering constraint holds.
    fn first_blocking_multiplier(&self, direction: &Direction) -> Option<PivotStep> {
        let falling = (0..self.active.len()).filter(|&position| direction.falls[position] > 0.0);
        let steps = falling.map(|position| PivotStep {
            length: self.multipliers[position] / direction.falls[position],
            blocker: Blocker::Multiplier(position),
        });
        shortest(steps).filter(|step| step.length < direction.full_length)
    }

    fn ratio_test(
        &self,
        direction: &Direction,
        blocking: Option<PivotStep>,
        set: &Polytope,
        pivoting: Pivoting,
    ) -> PivotStep {
        let step = blocking.unwrap_or(PivotStep {
            length: direction.full_length,
            blocker: Blocker::EnteringHolds,
        });
        match pivoting {
            Pivoting::Principal(scale) if !direction.dependent => self
                .first_blocking_constraint(&direction.primal, step.length, set, scale)
                .unwrap_or(step),
            _ => step,
        }
    }

    /// The first satisfied constraint that a step of `length` along `primal` would violate.
    fn first_blocking_constraint(
        &self,
        primal: &[f64],
        length: f64,
        set: &Polytope,
        scale: ErrorScale,
    ) -> Option<PivotStep> {
        let noise = self.noise();
        let least_rate = APPROACHES * max_norm(primal);
        let step_to = |constraint: usize| {
            let slack = -set.violation(constraint, &self.x);
            let rate = set.product(constraint, primal);
            let rounding = self.rounding(constraint, set, scale, noise);
            let blocks =
                slack >= -rounding && rate > least_rate && rate * length > slack + rounding;
            blocks.then(|| PivotStep {
                length: slack.max(0.0) / rate,
                blocker: Blocker::Constraint(constraint),
            })
        };
        let free = (0..self.states.len())
            .filter(|&constraint| self.states[constraint] == ConstraintState::FREE);
        shortest(free.filter_map(step_to))
    }

    fn advance(&mut self, direction: &Direction, length: f64) {
        add_scaled(&mut self.x, length, &direction.primal);
        for (multiplier, fall) in self.multipliers.iter_mut().zip(&direction.falls) {
            *multiplier = (*multiplier - length * fall).max(0.0);
        }
    }

    /// Every multiplier can rise without end while x stays. Their rates are the weights of the
    /// proof.
    fn infeasibility(&self, entering: usize, direction: &Direction) -> Status {
        let rises: Vec<f64> = direction.falls.iter().map(|fall| -fall).collect();
        let mut weights: Vec<(usize, f64)> = self.on_rows(&rises).collect();
        if let Some(row) = entering.checked_sub(2 * self.x.len()) {
            weights.push((row, 1.0));
        }
        Status::Infeasible(weights)
    }
}
