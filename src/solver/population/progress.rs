//! When the population solver has converged, when a proximal step is due, and when it has stalled.

use crate::accuracy::{ACCEPTABLE_RESIDUAL, SUFFICIENT_DECREASE, TARGET_RESIDUAL};

/// The target residual is at most this fraction of the user's tolerance.
const FRACTION_OF_TOLERANCE: f64 = 0.1;
/// After this many steps without progress, an acceptable residual is taken to be as small as
/// floating point allows.
const STEPS_AT_ROUNDING: usize = 3;
/// A stall is reported after every this many steps without progress.
const STEPS_OF_A_STALL: usize = 2;
/// A proximal problem is solved well enough when its residual is below this fraction of its move.
const INEXACT: f64 = 0.05;
/// If this many proximal steps in a row make no progress, one agent may be oscillating within the
/// inexact tolerance. The proximal problems are then solved exactly.
const CENTRES_OF_A_CYCLE: usize = 4;
/// The weight is reduced after a proximal problem that took no more Newton steps than this.
const EASY_STEPS: usize = 4;
/// Proximal steps converge too slowly when each leaves more than this fraction of the last one's
/// term.
const SLOW_RATE: f64 = 0.2;
/// A small entry gets further steps when its error is this many times that of the game as a whole.
const PLAINLY_WORSE: f64 = 3.0;
/// Steps that are spent on the small entries once the game as a whole is solved. After them the
/// point is left for the independent check to judge.
const STEPS_FOR_SMALL_ENTRIES: usize = 200;

/// The scaled errors after a step.
#[derive(Clone, Copy)]
pub struct Errors {
    /// The residual of the present proximal problem: in the price, and between the expected and the
    /// actual averages.
    pub residual: f64,
    /// The gradient of the proximal term, by which that problem differs from the game.
    pub proximal_term: f64,
    /// The distance of x from the proximal centre.
    pub proximal_move: f64,
}

impl Errors {
    /// The error as a solution of the game itself.
    pub fn largest(&self) -> f64 {
        self.residual.max(self.proximal_term)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Verdict {
    Improving,
    Converged,
    /// The game as a whole has converged, and an entry that is small beside it has not.
    SmallEntriesLag,
    /// The proximal problem is solved, so its centre should move.
    InnerSolved(NextWeight),
    Stalled(Stall),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum NextWeight {
    Same,
    Smaller,
}

/// A run of steps in which the residual has not fallen.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stall {
    pub steps: usize,
    pub least_residual: f64,
}

pub struct NewtonProgress {
    target: f64,
    /// In the present proximal problem.
    pub least_residual: f64,
    pub steps_without_fall: usize,
    inner_steps: usize,
    /// The proximal term at the end of the previous proximal problem.
    last_proximal_term: f64,
    centres_without_fall: usize,
    /// None until the small entries get steps of their own.
    steps_for_small_entries: Option<usize>,
}

impl NewtonProgress {
    pub fn new(tolerance: Option<f64>) -> Self {
        Self::with_target(tolerance.map_or(TARGET_RESIDUAL, |tolerance| {
            TARGET_RESIDUAL.min(FRACTION_OF_TOLERANCE * tolerance)
        }))
    }

    fn with_target(target: f64) -> Self {
        Self {
            target,
            least_residual: f64::INFINITY,
            steps_without_fall: 0,
            inner_steps: 0,
            last_proximal_term: f64::INFINITY,
            centres_without_fall: 0,
            steps_for_small_entries: None,
        }
    }

    /// Records a step, which was a `full` Newton step or a shortened one. `by_entry` gives the
    /// errors with each entry judged by its own size.
    pub fn judge(
        &mut self,
        errors: Errors,
        full: bool,
        by_entry: impl FnOnce() -> Errors,
    ) -> Verdict {
        self.record(errors.residual);
        if self.has_converged(errors) {
            if self.steps_for_small_entries.is_none() && self.is_plainly_worse(by_entry(), errors) {
                *self = Self {
                    steps_for_small_entries: Some(0),
                    ..Self::with_target(self.target)
                };
                return Verdict::SmallEntriesLag;
            }
            return Verdict::Converged;
        }
        if self
            .steps_for_small_entries
            .is_some_and(|steps| steps > STEPS_FOR_SMALL_ENTRIES)
        {
            return Verdict::Converged;
        }
        if self.has_solved_inner_problem(errors, full) {
            return Verdict::InnerSolved(self.end_inner_problem(errors));
        }
        self.stall(errors)
            .map_or(Verdict::Improving, Verdict::Stalled)
    }

    /// After a change of weight, earlier residuals are those of another problem.
    pub fn forget_residuals(&mut self) {
        self.least_residual = f64::INFINITY;
        self.steps_without_fall = 0;
    }

    fn record(&mut self, residual: f64) {
        if residual < SUFFICIENT_DECREASE * self.least_residual {
            self.steps_without_fall = 0;
        } else {
            self.steps_without_fall += 1;
        }
        self.least_residual = self.least_residual.min(residual);
        self.inner_steps += 1;
        if let Some(steps) = &mut self.steps_for_small_entries {
            *steps += 1;
        }
    }

    /// True at the target residual, or at an acceptable one that floating point cannot improve.
    fn is_converged_residual(&self, residual: f64) -> bool {
        residual <= self.target
            || (residual <= ACCEPTABLE_RESIDUAL && self.steps_without_fall >= STEPS_AT_ROUNDING)
    }

    /// True if that holds for both the residual and the proximal term, which falls from one centre
    /// to the next.
    fn has_converged(&self, errors: Errors) -> bool {
        let term = errors.proximal_term;
        let is_at_rounding =
            term <= ACCEPTABLE_RESIDUAL && term > SUFFICIENT_DECREASE * self.last_proximal_term;
        self.is_converged_residual(errors.residual) && (term <= self.target || is_at_rounding)
    }

    /// True if a small entry is still inaccurate, although the game as a whole has converged.
    fn is_plainly_worse(&self, by_entry: Errors, whole: Errors) -> bool {
        let reached = whole.largest().max(self.target);
        by_entry.largest() > (PLAINLY_WORSE * reached).min(ACCEPTABLE_RESIDUAL)
    }

    /// A proximal problem whose centre is about to move far need not be solved exactly.
    fn has_solved_inner_problem(&self, errors: Errors, full: bool) -> bool {
        let is_near_enough = full
            && self.centres_without_fall < CENTRES_OF_A_CYCLE
            && errors.residual <= INEXACT * errors.proximal_move.min(1.0);
        errors.proximal_term > self.target
            && (self.is_converged_residual(errors.residual) || is_near_enough)
    }

    /// Lowers the weight if the proximal problem was easy, or the steps converge slowly.
    fn end_inner_problem(&mut self, errors: Errors) -> NextWeight {
        let was_easy = self.inner_steps <= EASY_STEPS;
        let is_slow = errors.proximal_term > SLOW_RATE * self.last_proximal_term;
        self.forget_residuals();
        self.inner_steps = 0;
        let has_fallen = errors.proximal_term < SUFFICIENT_DECREASE * self.last_proximal_term;
        self.centres_without_fall = if has_fallen {
            0
        } else {
            self.centres_without_fall + 1
        };
        self.last_proximal_term = errors.proximal_term;
        if was_easy || is_slow {
            NextWeight::Smaller
        } else {
            NextWeight::Same
        }
    }

    fn stall(&self, errors: Errors) -> Option<Stall> {
        let steps = self.steps_without_fall;
        let is_due = steps > 0 && steps.is_multiple_of(STEPS_OF_A_STALL);
        (is_due && errors.residual > ACCEPTABLE_RESIDUAL).then_some(Stall {
            steps,
            least_residual: self.least_residual,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn errors(residual: f64, proximal_term: f64) -> Errors {
        Errors {
            residual,
            proximal_term,
            proximal_move: 1.0,
        }
    }

    fn verdicts(steps: &[Errors]) -> Vec<Verdict> {
        let mut progress = NewtonProgress::new(None);
        steps
            .iter()
            .map(|&step| progress.judge(step, true, || step))
            .collect()
    }

    #[test]
    fn an_error_at_rounding_is_accepted_and_a_larger_one_is_a_stall() {
        let at_rounding = verdicts(&[errors(1e-10, 0.0); 4]);
        assert_eq!(at_rounding[..3], [Verdict::Improving; 3]);
        assert_eq!(at_rounding[3], Verdict::Converged);

        let larger = verdicts(&[errors(1e-9, 0.0); 50]);
        assert_eq!(
            larger[2],
            Verdict::Stalled(Stall {
                steps: 2,
                least_residual: 1e-9
            })
        );
        assert!(!larger.contains(&Verdict::Converged));
    }

    #[test]
    fn a_solved_proximal_problem_is_not_the_solved_game() {
        assert_eq!(
            verdicts(&[errors(0.0, 1e-3)]),
            [Verdict::InnerSolved(NextWeight::Smaller)]
        );
    }

    #[test]
    fn small_entries_get_a_limited_number_of_steps() {
        let mut progress = NewtonProgress::new(None);
        let lagging = errors(1e-3, 0.0);
        assert_eq!(
            progress.judge(errors(0.0, 0.0), true, || lagging),
            Verdict::SmallEntriesLag
        );
        let last =
            (1..1000).find(|_| progress.judge(lagging, true, || lagging) == Verdict::Converged);
        assert_eq!(last, Some(STEPS_FOR_SMALL_ENTRIES + 1));
    }
}
