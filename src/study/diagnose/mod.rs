//! Says why a scenario is infeasible, and what would work.

mod rows;
mod search;

use super::{Problem, Settings};
use crate::control::Deadline;
use crate::error::{ConflictingRow, Error};
use crate::message::Advice;
use crate::selection::{Conflict, Relaxation, Selector};
use crate::solver::Outcome;
use crate::text::{counted, short, significant};
use rows::ConflictingRows;
use search::{Trials, samples_to_discard};
use std::time::Instant;

/// A message, and the rows that it lists.
type Explanation = (String, Vec<ConflictingRow>);

/// The message for rows that conflict with nothing tightened.
fn hopeless(problem: &Problem, rows: &ConflictingRows) -> Explanation {
    let scope = if problem.is_uncertain() {
        ", whatever rho and M are"
    } else {
        ""
    };
    let message = format!(
        "the agents cannot meet these limits together{scope}:{}\nLoosen one of them or the \
         agents' own limits, or correct the sample.",
        rows.listing()
    );
    (message, rows.details())
}

/// `advice` says whether to search for the values that would work, until the `limit` of the
/// solve at the latest.
pub fn diagnose(
    problem: &Problem,
    settings: &Settings,
    selector: &mut Selector,
    conflict: Conflict,
    advice: bool,
    limit: Option<Instant>,
) -> Error {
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
    let (explanation, rows) = explain(
        problem,
        &failed,
        selector,
        conflict,
        advice && discarded == 0,
        limit,
    );
    message += &explanation;

    let mut mends = Vec::new();
    if has_sampled_row && failed.relaxed != settings.relaxed && goal.ball.radius > 0.0 {
        mends.push(Advice::StagesStartTightened { random_normals });
    }
    match (has_sampled_row, random_normals) {
        _ if problem.at_margin.is_some() => {}
        (true, false) if advice => mends.extend(samples_to_discard(problem, settings, limit)),
        (true, false) => mends.push(Advice::TryDiscarding),
        (true, true) if goal.discard > 0 => mends.push(Advice::NoCureWithRandomNormals),
        _ => {}
    }
    mends.extend((has_sampled_row && advice).then_some(Advice::BestEffort));
    for mend in mends {
        message += &format!("\n{mend}");
    }
    Error::Infeasible { message, rows }
}

/// The rows that conflict, and with `advice` a ρ and an M that fit the samples that are left.
fn explain(
    problem: &Problem,
    settings: &Settings,
    selector: &mut Selector,
    conflict: Conflict,
    advice: bool,
    limit: Option<Instant>,
) -> Explanation {
    let deadline = Deadline {
        at: limit,
        control: settings.control.silent(),
    };
    let mut rows = ConflictingRows::new(problem, &conflict, &deadline);
    let is_tightened = problem.ball(settings).radius > 0.0;
    let Some(most) = Option::<usize>::from(settings.relaxed).filter(|_| is_tightened) else {
        return hopeless(problem, &rows);
    };
    if rows.narrow_to_impossible_rows() {
        return hopeless(problem, &rows);
    }

    // ρ is blamed only once the scenario is known to be feasible without it.
    let rho = short(settings.rho);
    let listing = rows.listing();
    let mut trials = Trials::new(problem, settings, selector, limit);
    let crossing = match trials.untightened() {
        Some(Outcome::Solved(plain)) => plain.solution.crossing.len(),
        Some(Outcome::Infeasible(conflict)) => {
            return hopeless(
                problem,
                &ConflictingRows::new(problem, &conflict, &deadline),
            );
        }
        None => {
            let message = format!(
                "these limits conflict at rho = {rho} and M = {most}:{listing}\nWhether they also \
                 do \
                 at rho = 0 was not decided; solve with that to see."
            );
            return (message, rows.details());
        }
    };
    let message = format!(
        "no plan leaves room for deviations of rho = {rho} with M = {most}. These limits \
         conflict:{listing}"
    );
    if !advice {
        return (message, rows.details());
    }

    let smallest_m = trials.in_half_the_time(|trials| trials.smallest_m(most, crossing));
    let largest_rho = trials.largest_rho();
    let message = format!(
        "{message}\nThe largest rho that {} at M = {most} is {}.\nThe smallest M that {} at rho \
         = {rho} is {}.",
        largest_rho.verb(),
        rounded_down(largest_rho.value),
        smallest_m.verb(),
        smallest_m.value
    );
    (message, rows.details())
}

/// To five digits, so that the figure shown does fit.
fn rounded_down(rho: f64) -> String {
    if rho <= 0.0 {
        return "0".into();
    }
    let digit = 10f64.powf(rho.log10().floor() - 4.0);
    significant((rho / digit).floor() * digit, 5)
}
