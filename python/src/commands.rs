//! A function for each command. Values of flags come as text, and records go back as JSON.

use crate::call;
use crate::errors::{exception, parsed};
use crate::given::{GivenFolder, GivenLevels, GivenLists, GivenScenario, thread_number};
use crate::outcomes::{Solution, Sweep, Validation};
use gne_robust::binding::{self, count, json_text};
use gne_robust::{Counts, Plan};
use pyo3::prelude::*;
use serde_json::json;
use std::ffi::OsString;
use std::path::PathBuf;

#[pyfunction]
pub fn solve(
    scenario: GivenScenario,
    trace: bool,
    best_effort: bool,
    threads: Option<&str>,
) -> PyResult<Solution> {
    let threads = thread_number(threads)?;
    let functions = scenario.functions.clone();
    let draft = scenario.draft()?;
    let solution = call::run(&functions, threads, move |control| {
        let scenario = draft.read()?.control(control);
        binding::solve(&scenario, trace, best_effort)
    })?;
    Ok(Solution::new(solution, threads, functions))
}

#[pyfunction]
pub fn sweep(
    scenario: GivenScenario,
    lists: GivenLists,
    out: Option<PathBuf>,
    threads: Option<&str>,
) -> PyResult<Sweep> {
    let threads = thread_number(threads)?;
    let grid = lists.flags()?.grid().map_err(exception)?;
    let functions = scenario.functions.clone();
    let draft = scenario.draft()?;
    let sweep = call::run(&functions, threads, move |control| {
        let scenario = draft.read_to_sweep(&grid)?.control(control);
        match out {
            Some(folder) => scenario.sweep_in(&grid, folder),
            None => scenario.sweep(&grid),
        }
    })?;
    Ok(Sweep::new(sweep, threads, functions))
}

#[pyfunction]
pub fn validate(
    scenario: GivenScenario,
    trials: &str,
    out: Option<PathBuf>,
    threads: Option<&str>,
) -> PyResult<Validation> {
    let threads = thread_number(threads)?;
    let trials = parsed("--trials", Some(trials), count)?.unwrap_or(0) as usize;
    let functions = scenario.functions.clone();
    let draft = scenario.draft()?;
    let validation = call::run(&functions, threads, move |control| {
        let scenario = draft.read()?.control(control);
        match out {
            Some(folder) => scenario.validate_in(trials, folder),
            None => scenario.validate(trials),
        }
    })?;
    Ok(Validation::new(validation, threads, functions))
}

fn plan_json(plan: &Plan) -> String {
    json_text(&json!({
        "samples": plan.samples,
        "epsilon": plan.epsilon,
        "beta": plan.beta,
        "largest_support": plan.largest_support,
        "largest_compression": plan.largest_compression,
        "calibrated": plan.calibrated,
    }))
}

#[pyfunction]
pub fn plan(
    scenario: GivenScenario,
    levels: GivenLevels,
    threads: Option<&str>,
) -> PyResult<String> {
    let epsilon = levels.epsilon()?;
    let functions = scenario.functions.clone();
    let draft = scenario.draft()?;
    let plan = call::run(&functions, thread_number(threads)?, move |control| {
        draft.read_to_plan()?.control(control).plan(epsilon)
    })?;
    Ok(plan_json(&plan))
}

#[pyfunction]
pub fn plan_for_dimension(py: Python, dimension: &str, levels: GivenLevels) -> PyResult<String> {
    let dimension = parsed("--dimension", Some(dimension), count)?.unwrap_or(0);
    let epsilon = levels.epsilon()?;
    let beta = levels.beta()?;
    let plan = call::run(py.None().bind(py), 1, move |_| {
        binding::plan_for_dimension(dimension, epsilon, beta)
    })?;
    Ok(plan_json(&plan))
}

/// The bounds, and their warnings.
#[pyfunction]
pub fn certify_counts(
    py: Python,
    samples: &str,
    dimension: Option<&str>,
    support: Option<&str>,
    compression: Option<&str>,
    levels: GivenLevels,
) -> PyResult<(String, Vec<String>)> {
    let mut counts = Counts::new(parsed("--samples", Some(samples), count)?.unwrap_or(0));
    if let Some(dimension) = parsed("--dimension", dimension, count)? {
        counts = counts.dimension(dimension);
    }
    if let Some(size) = parsed("--support", support, count)? {
        counts = counts.support(size);
    }
    if let Some(size) = parsed("--compression", compression, count)? {
        counts = counts.compression(size);
    }
    let beta = levels.beta()?;
    let epsilon = levels.epsilon()?;
    let bounds = call::run(py.None().bind(py), 1, move |_| {
        counts.certify(beta, epsilon)
    })?;
    let keys = json!({
        "K": bounds.samples,
        "beta": bounds.beta,
        "epsilon": bounds.epsilon(),
        "a_priori": bounds.a_priori,
        "support": bounds.support,
        "a_posteriori": bounds.a_posteriori,
        "target": bounds.target,
    });
    Ok((json_text(&keys), bounds.warnings))
}

/// The certificates, and their warnings.
#[pyfunction]
pub fn certify_folder(
    folder: GivenFolder,
    levels: GivenLevels,
    threads: Option<&str>,
) -> PyResult<(String, Vec<String>)> {
    let functions = folder.functions.clone();
    let stored = folder.result()?;
    let beta = levels.beta()?;
    let epsilon = levels.epsilon()?;
    let certified = call::run(&functions, thread_number(threads)?, move |control| {
        stored.control(control).certify(beta, epsilon)
    })?;
    Ok((json_text(&certified.certificates), certified.warnings))
}

#[pyfunction]
pub fn verify_folder(
    folder: GivenFolder,
    by_solving: bool,
    threads: Option<&str>,
) -> PyResult<Solution> {
    let threads = thread_number(threads)?;
    let functions = folder.functions.clone();
    let stored = folder.result()?;
    let solution = call::run(&functions, threads, move |control| {
        let stored = stored.control(control);
        if by_solving {
            stored.verify_by_solving()
        } else {
            stored.verify()
        }
    })?;
    Ok(Solution::new(solution, threads, functions))
}

#[pyfunction]
pub fn warnings_by_kind(warnings: Vec<String>) -> Vec<String> {
    binding::warnings_by_kind(&warnings)
}

#[pyfunction]
pub fn run_command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| binding::run_command(arguments))
}
