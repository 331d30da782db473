//! What the binary and the Python package need beyond the library's calls. They are built with this
//! very version, so none of it is promised to stay.

use crate::api::Result;
use crate::scenario::Document;
use crate::{Control, Overrides, PseudoGradient, Scenario, Solution, StoredResult};
use serde::Serialize;
use serde_json::Value;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

pub use crate::api::Flag;
pub use crate::cli::{
    ListFlags, allocator, count, policy, probability, slice, thread_count, thread_pool,
};
pub use crate::data::{Cells, Frame, GivenArray, GivenSparse};
pub use crate::scenario::HeldValues;

/// Where a scenario's keys come from.
pub enum Source {
    /// A scenario file.
    File(PathBuf),
    /// A tree with the same keys.
    Keys(Value),
}

/// A scenario that has not been read yet.
pub struct Draft {
    /// Its keys.
    pub source: Source,
    /// What the markers in the keys and the overrides stand for.
    pub held: HeldValues,
    /// The game, if it is given by functions.
    pub pseudo_gradient: Option<Arc<dyn PseudoGradient>>,
    /// Keys to set, as `--set` does, and their values.
    pub assignments: Vec<(String, Value)>,
    /// Flags, and their values as they would be typed.
    pub flags: Vec<(Flag, String)>,
}

impl Draft {
    /// The scenario to solve or validate.
    pub fn read(self) -> Result<Scenario> {
        self.read_with(|overrides| overrides)
    }

    /// The scenario to plan for.
    pub fn read_to_plan(self) -> Result<Scenario> {
        self.read_with(Overrides::for_planning)
    }

    /// The scenario to sweep over `grid`.
    pub fn read_to_sweep(self, grid: &crate::SweepGrid) -> Result<Scenario> {
        self.read_with(|overrides| grid.at_one_point(overrides))
    }

    fn read_with(self, complete: impl FnOnce(Overrides) -> Overrides) -> Result<Scenario> {
        let mut overrides = Overrides::new();
        for (key, value) in self.assignments {
            overrides = overrides.set_value(key, value);
        }
        for (flag, text) in self.flags {
            overrides = overrides.by_flag(flag, Some(text));
        }
        let mut document = match self.source {
            Source::File(path) => Document::read(&path)?,
            Source::Keys(tree) => Document::of_tree(tree),
        };
        complete(overrides).apply(&mut document)?;
        document.take_in(&self.held)?;
        let keys = match self.pseudo_gradient {
            Some(gradient) => document.scenario_with(gradient)?,
            None => document.scenario()?,
        };
        Ok(Scenario::of_keys(keys, document))
    }
}

/// Runs the command line on these arguments, of which the first is its name. Returns the exit code.
pub fn run_command(arguments: Vec<OsString>) -> u8 {
    crate::cli::run_with(arguments)
}

/// What a command prints with `--json`.
pub fn json_text(value: &impl Serialize) -> String {
    crate::output::json_text(value)
}

/// A solve with both of its flags.
pub fn solve(scenario: &Scenario, trace: bool, best_effort: bool) -> Result<Solution> {
    Ok(scenario
        .prepare()?
        .solve(crate::api::Wishes { trace, best_effort })?)
}

/// The newest plan of a roll, which the roll then lacks.
pub fn take_newest(roll: &mut crate::Roll) -> Option<Solution> {
    roll.take_newest()
}

/// The warnings as they are shown, with a line for each kind.
pub fn warnings_by_kind(warnings: &[String]) -> Vec<String> {
    crate::output::summary::by_kind(warnings)
}

/// What `verify` warns of.
pub fn warnings_of_verifying(solution: &Solution) -> Vec<String> {
    solution.warnings_of_verifying()
}

/// The plan by a dimension alone, whose risk may have been left out.
pub fn plan_for_dimension(
    dimension: u64,
    epsilon: Option<f64>,
    beta: Option<f64>,
) -> Result<crate::Plan> {
    crate::Plan::for_dimension(dimension, crate::Plan::require_risk(epsilon)?, beta)
}

/// Writes a solution to a temporary folder, and verifies it there.
pub fn verify_copy(solution: &Solution, by_solving: bool, control: Control) -> Result<Solution> {
    let folder = tempfile::tempdir()
        .map_err(|cause| crate::error::Error::io("write to", &std::env::temp_dir(), cause))?;
    solution.write(&folder)?;
    let stored = StoredResult::new(&folder)
        .shared_pseudo_gradient(solution.pseudo_gradient())
        .control(control);
    if by_solving {
        stored.verify_by_solving()
    } else {
        stored.verify()
    }
}
