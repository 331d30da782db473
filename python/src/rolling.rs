//! `roll` and `verify_ledger`. A ledger is small, so all of it goes back at once.

use crate::call;
use crate::errors::parsed;
use crate::given::{GivenFolder, GivenScenario, thread_number};
use crate::outcomes::{Drawn, Solution, drawn};
use gne_robust::binding::{self, count, json_text, policy, probability};
use gne_robust::{Error, Roll, RollOptions};
use pyo3::prelude::*;
use std::path::PathBuf;

/// The flags of `roll`, as they would be typed.
#[derive(FromPyObject)]
pub struct GivenRoll {
    epsilon: Option<String>,
    burst: Option<String>,
    window: Option<String>,
    lag: Option<String>,
    first: Option<String>,
    until: Option<String>,
    policy: Option<String>,
    restart: bool,
}

impl GivenRoll {
    fn options(self) -> PyResult<RollOptions> {
        let number = |text: &str| text.parse::<f64>().map_err(|_| "give a number".to_owned());
        let mut options = RollOptions::new();
        if let Some(epsilon) = parsed("--epsilon", self.epsilon.as_deref(), probability)? {
            options = options.epsilon(epsilon);
        }
        if let Some(burst) = parsed("--burst", self.burst.as_deref(), number)? {
            options = options.burst(burst);
        }
        if let Some(days) = parsed("--window", self.window.as_deref(), count)? {
            options = options.window(days as usize);
        }
        if let Some(days) = parsed("--lag", self.lag.as_deref(), count)? {
            options = options.lag(days as usize);
        }
        if let Some(policy) = parsed("--policy", self.policy.as_deref(), policy)? {
            options = options.policy(policy);
        }
        if let Some(date) = &self.first {
            options = options.from(date);
        }
        if let Some(date) = &self.until {
            options = options.until(date);
        }
        Ok(if self.restart {
            options.restart()
        } else {
            options
        })
    }
}

/// The record and the days as JSON, the summary, and the report.
type Ledger = (String, String, String, Drawn);

fn ledger_of(roll: &Roll) -> Result<Ledger, Error> {
    let (record, days) = (json_text(roll.record()), json_text(&roll.days()));
    Ok((record, days, roll.to_string(), drawn(roll.report()?)))
}

#[pyfunction]
pub fn roll(
    scenario: GivenScenario,
    flags: GivenRoll,
    out: PathBuf,
    threads: Option<&str>,
) -> PyResult<(Ledger, Option<Solution>)> {
    let threads = thread_number(threads)?;
    let options = flags.options()?;
    let functions = scenario.functions.clone();
    let draft = scenario.draft()?;
    let (ledger, newest) = call::run(&functions, threads, move |control| {
        let mut roll = draft.read()?.control(control).roll(&options, out)?;
        Ok((ledger_of(&roll)?, binding::take_newest(&mut roll)))
    })?;
    Ok((
        ledger,
        newest.map(|plan| Solution::new(plan, threads, functions)),
    ))
}

#[pyfunction]
pub fn verify_ledger(folder: GivenFolder, threads: Option<&str>) -> PyResult<Ledger> {
    let functions = folder.functions.clone();
    let stored = folder.result()?;
    call::run(&functions, thread_number(threads)?, move |control| {
        ledger_of(&stored.control(control).verify_ledger()?)
    })
}
