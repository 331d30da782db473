//! Says why a scenario is infeasible, and what would work.

use super::{Problem, Rule, Settings};
use crate::selection::Relaxation;
use crate::selection::{Conflict, Selected, Selector};
use crate::solver::ConstraintId;
use crate::solver::Monitor;
use crate::text::{short, significant};
use std::time::{Duration, Instant};

/// The advice is given up after this long. One trial of it may take this many times the plain solve,
/// and a tenth of a second more.
const PATIENCE: (Duration, u32) = (Duration::from_secs(30), 50);
/// ρ is found to this share, and shown to five digits.
const RHO_PRECISION: f64 = 1e-6;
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
        .iter()
        .take(ROWS_SHOWN)
        .map(line)
        .chain(more)
        .collect()
}

pub fn diagnose(
    problem: &Problem,
    settings: &Settings,
    selector: &mut Selector,
    conflict: Conflict,
    advice: bool,
) -> String {
    let rho = short(settings.rho);
    let relaxed = settings.relaxed;
    let hopeless = |conflict: &Conflict| {
        let scope = if problem.is_uncertain() {
            ", whatever rho and M are"
        } else {
            ""
        };
        format!(
            "no point of the local sets meets these rows together{scope}:{}\nLoosen one of them or the local bounds, \
             or correct the sample.",
            listing(problem, conflict)
        )
    };
    if problem.ball(settings).radius == 0.0 || settings.relaxed == Relaxation::All {
        return hopeless(&conflict);
    }
    let mut message = format!(
        "a ball of rho = {rho} does not fit within the local sets with M = {relaxed}. These rows conflict:{}",
        listing(problem, &conflict)
    );
    if !advice {
        return message;
    }
    let started = Instant::now();
    let allowance = std::cell::Cell::new(PATIENCE.0);
    let end = settings
        .monitor()
        .deadline
        .into_iter()
        .fold(started + PATIENCE.0, Instant::min);
    // None when the trial ends undecided.
    let mut trial = |rho: f64, relaxed: Relaxation| -> Option<Result<Selected, Conflict>> {
        let goal = problem.goal(&Settings {
            rho,
            relaxed,
            rule: Rule::Multipliers,
            ..settings.clone()
        });
        selector
            .select(
                goal,
                &mut Monitor::new(Some(end.min(Instant::now() + allowance.get())), None),
            )
            .ok()
    };
    let crossing = match trial(settings.rho, Relaxation::All) {
        Some(Ok(plain)) => plain.point.crossing.len(),
        Some(Err(conflict)) => return hopeless(&conflict),
        None => return message + "\nLower rho or raise M.",
    };

    allowance.set(started.elapsed() * PATIENCE.1 + Duration::from_millis(100));

    let mut fails = Option::from(settings.relaxed).unwrap_or(0);
    let mut fits = crossing;
    let mut proved = true;
    while fits > fails + 1 {
        let middle = (fails + fits).div_ceil(2).min(2 * fails + 1);
        let outcome = trial(settings.rho, Relaxation::AtMost(middle));
        proved &= outcome.is_some();
        *(if matches!(outcome, Some(Ok(_))) {
            &mut fits
        } else {
            &mut fails
        }) = middle;
    }
    let smallest = format!(
        "\nThe smallest M that {} at rho = {rho} is {fits}.",
        if proved { "fits" } else { "was found to fit" }
    );

    let mut fits = 0.0;
    let mut fails = settings.rho;
    let mut proved = settings.rho;
    while fails - fits > RHO_PRECISION * fails && fails > 1e-12 * settings.rho {
        let middle = if fits == 0.0 {
            fails / 4.0
        } else {
            0.5 * (fits + fails)
        };
        match trial(middle, settings.relaxed) {
            Some(Ok(_)) => fits = middle,
            Some(Err(_)) => (fails, proved) = (middle, middle),
            None => fails = middle,
        }
    }
    // Rounded down, so that the figure shown does fit.
    let digit = 10f64.powf(fits.log10().floor() - 4.0);
    let shown = if fits > 0.0 {
        significant((fits / digit).floor() * digit, 5)
    } else {
        "0".into()
    };
    let certain = proved - fits <= 1e-3 * proved || proved <= 1e-12 * settings.rho;
    message += &format!(
        "\nThe largest rho that {} at M = {relaxed} is {shown}.",
        if certain { "fits" } else { "was found to fit" }
    );
    message + &smallest
}
