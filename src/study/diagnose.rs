//! Says why a scenario is infeasible, and what would work.

use super::{Problem, Rule, Settings};
use crate::control::Deadline;
use crate::message::Advice;
use crate::selection::Relaxation;
use crate::selection::{Conflict, Cure, Goal, Selected, Selector};
use crate::solver::ConstraintId;
use crate::solver::Monitor;
use crate::solver::Outcome;
use crate::text::{counted, short, significant};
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
const ROWS_SHOWN: usize = 12;

fn listing(problem: &Problem, conflict: &Conflict) -> String {
    let line = |origin: &ConstraintId| match *origin {
        ConstraintId::Deterministic(index) => {
            format!("\n  {}", problem.deterministic.labels[index])
        }
        ConstraintId::Sampled(id) => {
            let source = Some(problem.samples.origin(id))
                .filter(|origin| !origin.is_empty())
                .map_or(String::new(), |origin| format!(" ({origin})"));
            format!(
                "\n  {}, sample {}{source}",
                problem.label(id),
                problem.samples.number(id.sample)
            )
        }
    };
    let more = conflict
        .len()
        .checked_sub(ROWS_SHOWN + 1)
        .map(|more| format!("\n  and {} more", more + 1));
    conflict
        .keys()
        .take(ROWS_SHOWN)
        .map(line)
        .chain(more)
        .collect()
}

/// The message for rows that conflict with nothing tightened.
fn hopeless(problem: &Problem, conflict: &Conflict) -> String {
    let scope = if problem.is_uncertain() {
        ", whatever rho and M are"
    } else {
        ""
    };
    format!(
        "no point of the local sets meets these rows together{scope}:{}\nLoosen one of them or \
         the local bounds, or correct the sample.",
        listing(problem, conflict)
    )
}

/// `advice` says whether to search for the values that would work.
pub fn diagnose(
    problem: &Problem,
    settings: &Settings,
    selector: &mut Selector,
    conflict: Conflict,
    advice: bool,
) -> String {
    let goal = problem.goal(settings);
    let random_normals = problem.samples.has_random_normals();
    let discarded = selector.discarded().len();
    let has_sampled_row = conflict.keys().any(|id| id.sampled().is_some());
    let failed_in_stages = goal.relaxed_in_stages().is_some() || discarded < goal.discard;
    let failed = Settings {
        relaxed: if failed_in_stages {
            Relaxation::NONE
        } else {
            settings.relaxed
        },
        ..settings.clone()
    };

    let mut message = String::new();
    if discarded > 0 {
        message = format!("after discarding {}, ", counted(discarded, "sample"));
    }
    // Another ρ would discard other samples, so a search on those that are left would mislead.
    message += &explain(
        problem,
        &failed,
        selector,
        conflict,
        advice && discarded == 0,
    );

    let mut mends = Vec::new();
    if has_sampled_row && failed.relaxed != settings.relaxed && goal.ball.radius > 0.0 {
        mends.push(Advice::StagesStartTightened { random_normals });
    }
    match (has_sampled_row, random_normals) {
        (true, false) if advice => mends.extend(samples_to_discard(problem, settings)),
        (true, false) => mends.push(Advice::TryDiscarding),
        (true, true) if goal.discard > 0 => mends.push(Advice::NoCureWithRandomNormals),
        _ => {}
    }
    mends
        .iter()
        .fold(message, |message, mend| format!("{message}\n{mend}"))
}

/// None if discarding is proved not to help.
fn samples_to_discard(problem: &Problem, settings: &Settings) -> Option<Advice> {
    let goal = Goal {
        discard: (settings.discard + MOST_DISCARDS_TRIED).min(problem.samples.count() - 1),
        ..problem.goal(settings)
    };
    let deadline = Deadline {
        at: Some(end_of(PATIENCE_WITH_DISCARDS, settings)),
        control: settings.control.silent(),
    };
    let cure = problem
        .selector()
        .map(|mut cold| cold.cure(goal, &mut Monitor::new(deadline, None)));
    match cure {
        Ok(Cure::After(count)) => Some(Advice::Discard { count }),
        Ok(Cure::Never) => None,
        Ok(Cure::Unknown) | Err(_) => Some(Advice::TryDiscarding),
    }
}

/// When a search that starts now must end.
fn end_of(patience: Duration, settings: &Settings) -> Instant {
    let limit = settings.monitor().deadline.at;
    limit
        .into_iter()
        .fold(Instant::now() + patience, Instant::min)
}

/// The rows that conflict, and with `advice` a ρ and an M that fit the samples that are left.
fn explain(
    problem: &Problem,
    settings: &Settings,
    selector: &mut Selector,
    conflict: Conflict,
    advice: bool,
) -> String {
    if problem.ball(settings).radius == 0.0 {
        return hopeless(problem, &conflict);
    }
    let Relaxation::AtMost(most) = settings.relaxed else {
        return hopeless(problem, &conflict);
    };
    let rho = short(settings.rho);
    let message = format!(
        "a ball of rho = {rho} does not fit within the local sets with M = {most}. These rows \
         conflict:{}",
        listing(problem, &conflict)
    );
    if !advice {
        return message;
    }

    let started = Instant::now();
    let mut trials = Trials {
        problem,
        settings,
        selector,
        end: end_of(PATIENCE, settings),
        allowance: PATIENCE,
    };
    let crossing = match trials.run(settings.rho, Relaxation::All) {
        Some(Outcome::Solved(plain)) => plain.solution.crossing.len(),
        Some(Outcome::Infeasible(conflict)) => return hopeless(problem, &conflict),
        None => return message + "\nLower rho or raise M.",
    };
    trials.allowance = started.elapsed() * TRIAL_FACTOR + TRIAL_EXTRA;
    let smallest_m = trials.smallest_m(most, crossing);
    let largest_rho = trials.largest_rho();
    format!(
        "{message}\nThe largest rho that {} at M = {most} is {}.\nThe smallest M that {} at rho \
         = {rho} is {}.",
        largest_rho.verb(),
        rounded_down(largest_rho.value),
        smallest_m.verb(),
        smallest_m.value
    )
}

/// To five digits, so that the figure shown does fit.
fn rounded_down(rho: f64) -> String {
    if rho <= 0.0 {
        return "0".into();
    }
    let digit = 10f64.powf(rho.log10().floor() - 4.0);
    significant((rho / digit).floor() * digit, 5)
}

/// The last value that fits.
struct Extreme<T> {
    value: T,
    /// Whether the values beyond it are proved not to.
    proved: bool,
}

impl<T> Extreme<T> {
    fn verb(&self) -> &'static str {
        if self.proved {
            "fits"
        } else {
            "was found to fit"
        }
    }
}

/// Solves at other values of ρ and M, within a limit of time.
struct Trials<'t, 'a> {
    problem: &'t Problem,
    settings: &'t Settings,
    selector: &'t mut Selector<'a>,
    end: Instant,
    /// The time for one trial.
    allowance: Duration,
}

impl Trials<'_, '_> {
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
    fn smallest_m(&mut self, mut fails: usize, mut fits: usize) -> Extreme<usize> {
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
    fn largest_rho(&mut self) -> Extreme<f64> {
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
