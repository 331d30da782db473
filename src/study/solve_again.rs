//! Checks what only a solver can: that the procedure gives a stored result's sets of samples, and
//! that each set alone gives the result.

use super::confirm::Found;
use super::verify::{Recomputed, failed, positions};
use super::{Problem, Record, Selection, first_difference};
use crate::certificate::{OnSupport, Rerun};
use crate::error::Result;
use crate::message::Failure;
use crate::solver::{Monitor, Outcome};
use serde_json::json;
use std::collections::BTreeSet;

impl Recomputed {
    /// A run on the support alone cannot show that a sample is missing from it, so the first run
    /// is on all samples.
    pub fn check_by_solving(&self, problem: &Problem, record: &Record, x: &[f64]) -> Result<()> {
        let Some(selection) = record
            .selection
            .as_ref()
            .filter(|_| !record.was_cut_short())
        else {
            return Ok(());
        };
        let settings = &problem.settings;
        let mut monitor = settings.second_order_monitor(&settings.monitor());
        let mut selector = problem.selector(&monitor.deadline)?;
        let Outcome::Solved(run) = selector.run(problem.goal(settings), &mut monitor)? else {
            return failed("solving again finds the scenario infeasible".into());
        };
        if run.selected.cut_short {
            return Err(Failure::TimeLimit.into_error());
        }
        let region = &self.checked.region;
        same_samples(
            problem,
            "discarded samples",
            &region.discarded,
            selector.discarded(),
        )?;

        let found = Found {
            problem,
            settings,
            run: &run,
            hint: selector.solver().hint(),
            x,
            region,
            deciding: &self.deciding,
        };
        let scales = found.scales();
        let fresh = Selection {
            tie: run.selected.tie,
            gap: run.selected.gap,
            ..selection.clone()
        };
        if let Some(difference) = first_difference(
            "selection",
            &json!(selection),
            &json!(fresh),
            scales.of_costs(),
        ) {
            return failed(difference);
        }
        let rerun = found.rerun(selector.into_facets(), &scales, &monitor);
        check_sets(&found, &rerun, record)
    }
}

fn check_sets(found: &Found, rerun: &Rerun, record: &Record) -> Result<()> {
    let problem = found.problem;
    let sets = record.sample_sets();
    if let Some(numbers) = &sets.support {
        let OnSupport::Confirmed(support) = found.confirm_support(rerun)? else {
            return not_enough("support", rerun.monitor);
        };
        same_samples(
            problem,
            "support",
            &positions(problem, "support", numbers)?,
            &support,
        )?;
    }
    // A compression set that is the support has just been run.
    if let Some(numbers) = sets
        .compression
        .as_ref()
        .filter(|_| sets.compression != sets.support)
    {
        let repeated = rerun.on(&positions(problem, "compression set", numbers)?)?;
        if !repeated.is_some_and(|repeated| rerun.is_same_result(&repeated)) {
            return not_enough("compression set", rerun.monitor);
        }
    }
    Ok(())
}

fn not_enough(name: &str, monitor: &Monitor) -> Result<()> {
    // A run that had no time to end says nothing of the set.
    monitor.allow(0, 1)?;
    failed(format!(
        "solving again on the {name} alone does not give the stored result"
    ))
}

fn same_samples(
    problem: &Problem,
    name: &str,
    stored: &BTreeSet<usize>,
    fresh: &BTreeSet<usize>,
) -> Result<()> {
    let Some(&position) = stored.symmetric_difference(fresh).next() else {
        return Ok(());
    };
    let verb = if fresh.contains(&position) {
        "puts"
    } else {
        "does not put"
    };
    failed(format!(
        "solving again {verb} sample {} in the {name}, unlike the stored result",
        problem.samples.number(position)
    ))
}
