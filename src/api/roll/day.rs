//! One day of a roll, from its scenario to its plan.

use crate::error::{Error, Result};
use crate::output::{RowNames, add_accounts, plan_lines};
use crate::samples::Spread;
use crate::scenario::{DATE_KEY, LoadedScenario};
use crate::study::roll::Policy;
use crate::study::{SolveOptions, Solved, best_effort};
use jiff::civil::Date;
use std::time::Instant;

/// Something, or why a day cannot have it.
pub type OrReason<T> = std::result::Result<T, String>;

/// A message on one line.
pub fn reason(error: &Error) -> String {
    let text = error.to_string();
    // The day is not the scenario's own, so that key is not to blame.
    let cause = text
        .split_once(&format!("{DATE_KEY}: "))
        .map_or(&text[..], |parts| parts.1);
    let cause = if error.is_about(DATE_KEY) {
        cause.split(';').next().unwrap_or(cause)
    } else {
        cause
    };
    cause.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// All that can be worked out before the day's margin is known.
pub struct Day {
    pub date: Date,
    scenario: LoadedScenario,
    /// None under the policy of samples.
    spread: Option<Spread>,
    names: RowNames,
}

pub struct DayPlan {
    /// With the problem that the plan is for.
    pub scenario: LoadedScenario,
    pub solved: Solved,
    /// For plans.csv.
    pub lines: Vec<u8>,
}

impl Day {
    pub fn new(date: Date, mut scenario: LoadedScenario, policy: Policy) -> Result<Self> {
        let spread = match policy {
            Policy::Balance => Some(scenario.problem.spread()?),
            _ => scenario.problem.cache_samples().map(|()| None)?,
        };
        Ok(Self {
            date,
            names: RowNames::of(&scenario.problem),
            scenario,
            spread,
        })
    }

    /// The earlier days that it rests on.
    pub fn known_days(&self) -> usize {
        self.scenario.problem.samples.count()
    }

    /// The plan at a `margin`, or else by the scenario's own method. Where none fits, it is the best-effort
    /// one. Only one that is wanted `in_full` has its region described.
    pub fn plan(self, margin: Option<f64>, in_full: bool) -> Result<OrReason<DayPlan>> {
        let started = Instant::now();
        let mut scenario = self.scenario;
        if let Some((spread, margin)) = self.spread.zip(margin) {
            scenario.problem = scenario.problem.with_margin(&spread, margin);
        }
        let problem = &scenario.problem;
        let options = SolveOptions {
            responses: in_full,
            plan_only: !in_full,
            ..SolveOptions::default()
        };
        let outcome = match problem.solve(&problem.settings, options) {
            Err(error) if error.is_lack_of_room() => best_effort(problem, options, started),
            outcome => outcome,
        };
        let mut solved = match outcome {
            Err(error) if error.is_not_converged() => {
                return Ok(Err(format!("the solver failed: {}", reason(&error))));
            }
            Err(error) if error.is_lack_of_room() => {
                return Ok(Err(format!("no plan exists: {}", reason(&error))));
            }
            outcome => outcome?,
        };
        scenario.take_margin_of(&mut solved);
        add_accounts(&scenario, &mut solved);
        Ok(Ok(DayPlan {
            lines: plan_lines(self.date, &scenario.problem, &solved, &self.names)?,
            scenario,
            solved,
        }))
    }
}
