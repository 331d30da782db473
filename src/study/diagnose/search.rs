//! Searches, within a limit of time, for a ρ, an M or a number to discard that is feasible.

use crate::control::Deadline;
use crate::message::Advice;
use crate::selection::Relaxation;
use crate::selection::{Conflict, Cure, Goal, Selected, Selector};
use crate::solver::Monitor;
use crate::solver::Outcome;
use crate::study::{Problem, Rule, Settings};
use std::time::{Duration, Instant};

/// The advice is given up after this long.
const PATIENCE: Duration = Duration::from_secs(30);
/// The search for how many samples to discard is given up after this long, or this many more.
const PATIENCE_WITH_DISCARDS: Duration = Duration::from_secs(5);
const MOST_DISCARDS_TRIED: usize = 1000;
/// One trial may take this many times the plain solve, and `TRIAL_EXTRA` more.
const TRIAL_FACTOR: u32 = 50;
const TRIAL_EXTRA: Duration = Duration::from_millis(100);
/// ρ is found to this share, and shown to five digits.
const RHO_PRECISION: f64 = 1e-6;
/// A ρ below this share of the one asked for is as good as none.
const NEGLIGIBLE_RHO: f64 = 1e-12;
/// A ρ is called the largest when one that is this share larger is proved not to fit.
const PROVED_WITHIN: f64 = 1e-3;

/// None if discarding is proved not to help.
pub fn samples_to_discard(
    problem: &Problem,
    settings: &Settings,
    limit: Option<Instant>,
) -> Option<Advice> {
    let goal = Goal {
        discard: (settings.discard + MOST_DISCARDS_TRIED).min(problem.samples.count() - 1),
        ..problem.goal(settings)
    };
    let deadline = Deadline {
        at: Some(end_of(PATIENCE_WITH_DISCARDS, limit)),
        control: settings.control.silent(),
    };
    let cure = problem
        .selector(&deadline)
        .map(|mut cold| cold.cure(goal, &mut Monitor::new(deadline, None)));
    match cure {
        Ok(Cure::After(count)) => Some(Advice::Discard { count }),
        Ok(Cure::Never) => None,
        Ok(Cure::Unknown) | Err(_) => Some(Advice::TryDiscarding),
    }
}

/// When a search that starts now must end. `limit` is that of the whole solve.
fn end_of(patience: Duration, limit: Option<Instant>) -> Instant {
    limit
        .into_iter()
        .fold(Instant::now() + patience, Instant::min)
}

/// The last value that fits.
pub struct Extreme<T> {
    pub value: T,
    /// Whether the values beyond it are proved not to.
    proved: bool,
}

impl<T> Extreme<T> {
    pub fn verb(&self) -> &'static str {
        if self.proved {
            "fits"
        } else {
            "was found to fit"
        }
    }
}

/// Solves at other values of ρ and M, within a limit of time.
pub struct Trials<'t, 'a> {
    problem: &'t Problem,
    settings: &'t Settings,
    selector: &'t mut Selector<'a>,
    end: Instant,
    /// The time for one trial.
    allowance: Duration,
}

impl<'t, 'a> Trials<'t, 'a> {
    pub fn new(
        problem: &'t Problem,
        settings: &'t Settings,
        selector: &'t mut Selector<'a>,
        limit: Option<Instant>,
    ) -> Self {
        Self {
            problem,
            settings,
            selector,
            end: end_of(PATIENCE, limit),
            allowance: PATIENCE,
        }
    }

    /// The trial with nothing tightened. Its time sets the allowance of the others.
    pub fn untightened(&mut self) -> Option<Outcome<Selected, Conflict>> {
        let started = Instant::now();
        let outcome = self.run(self.settings.rho, Relaxation::All);
        self.allowance = started.elapsed() * TRIAL_FACTOR + TRIAL_EXTRA;
        outcome
    }

    /// Leaves half of the time that is left to the next search.
    pub fn in_half_the_time<T>(&mut self, search: impl FnOnce(&mut Self) -> T) -> T {
        let end = self.end;
        self.end -= end.saturating_duration_since(Instant::now()) / 2;
        let found = search(self);
        self.end = end;
        found
    }

    /// None when the trial ends undecided.
    fn run(&mut self, rho: f64, relaxed: Relaxation) -> Option<Outcome<Selected, Conflict>> {
        let goal = self.problem.goal(&Settings {
            rho,
            relaxed,
            rule: Rule::Multipliers,
            ..self.settings.clone()
        });
        let deadline = Deadline {
            at: Some(self.end.min(Instant::now() + self.allowance)),
            control: self.settings.control.silent(),
        };
        self.selector
            .select(goal, &mut Monitor::new(deadline, None))
            .ok()
    }

    /// Doubles M from one that `fails`, and then bisects towards one that `fits`.
    pub fn smallest_m(&mut self, mut fails: usize, mut fits: usize) -> Extreme<usize> {
        let mut proved = true;
        while fits > fails + 1 {
            let middle = (fails + fits).div_ceil(2).min(2 * fails + 1);
            match self.run(self.settings.rho, Relaxation::AtMost(middle)) {
                Some(Outcome::Solved(_)) => fits = middle,
                Some(Outcome::Infeasible(_)) => fails = middle,
                None => {
                    fails = middle;
                    proved = false;
                }
            }
        }
        Extreme {
            value: fits,
            proved,
        }
    }

    /// Quarters ρ until it fits, and then bisects.
    pub fn largest_rho(&mut self) -> Extreme<f64> {
        let negligible = NEGLIGIBLE_RHO * self.settings.rho;
        let mut fits = 0.0;
        let mut fails = self.settings.rho;
        let mut proved_to_fail = self.settings.rho;
        while fails - fits > RHO_PRECISION * fails && fails > negligible {
            let middle = if fits == 0.0 {
                fails / 4.0
            } else {
                0.5 * (fits + fails)
            };
            match self.run(middle, self.settings.relaxed) {
                Some(Outcome::Solved(_)) => fits = middle,
                Some(Outcome::Infeasible(_)) => {
                    fails = middle;
                    proved_to_fail = middle;
                }
                None => fails = middle,
            }
        }
        let proved =
            proved_to_fail - fits <= PROVED_WITHIN * proved_to_fail || proved_to_fail <= negligible;
        Extreme {
            value: fits,
            proved,
        }
    }
}
