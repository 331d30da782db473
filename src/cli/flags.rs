//! Flags that several commands share.

use crate::api::{Flag, PROBABILITIES, Result};
use crate::error::refuse;
use crate::{Control, Overrides, Policy, Scenario, StoredResult};
use clap::Args;
use std::path::{Path, PathBuf};

pub const DEFAULT_FOLDER: &str = "gne-out";
const MOST_THREADS: usize = 1024;

/// Flags that change the scenario for a whole run.
#[derive(Args)]
pub struct RunFlags {
    /// The chance that unlucky samples make the guarantee wrong [default: the scenario's, or 1e-6]
    #[arg(long, value_name = "B", allow_hyphen_values = true, value_parser = probability)]
    pub beta: Option<f64>,
    /// The solver: "auto" is the fast one, and "primal-dual" is the paper's Algorithm 1
    #[arg(long, value_parser = ["auto", "primal-dual"])]
    method: Option<String>,
    /// How to choose the M limits that the ball may pass: by their prices, by a search for the best
    /// choice, or one at a time
    #[arg(long, value_parser = ["multipliers", "optimal", "staged"])]
    selection: Option<String>,
    /// Set any key of the scenario, such as region.norm=2 or constraints.grid.upper=3000
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

/// The values that a sweep takes lists of.
#[derive(Args)]
pub struct PointFlags {
    /// How many uncertain limits need not leave room for the whole ball of deviations, or "all". More
    /// can make the plan cheaper, and covers fewer deviations
    #[arg(short = 'M', value_name = "M", allow_hyphen_values = true)]
    relaxed: Option<String>,
    /// How far the agents may deviate from the plan, in the units of their decisions (kW for
    /// vehicles), as measured by region.norm
    #[arg(long, allow_hyphen_values = true)]
    rho: Option<f64>,
    /// The number of samples to draw, or to take from the files
    #[arg(long, value_name = "K", value_parser = count)]
    samples: Option<u64>,
    /// Leave out up to this many samples, those that cost most. The plan gets cheaper and its risk
    /// higher
    #[arg(long, value_name = "D", value_parser = count, allow_hyphen_values = true)]
    discard: Option<u64>,
    /// The seed of all draws
    #[arg(long)]
    seed: Option<u64>,
    #[command(flatten)]
    pub run: RunFlags,
}

/// Where a stored result is.
#[derive(Args)]
pub struct StoredFlags {
    /// The folder that solve wrote
    #[arg(value_name = "DIR", default_value = DEFAULT_FOLDER)]
    pub folder: PathBuf,
    /// The scenario's folder, if its data files have moved since the solve
    #[arg(long, value_name = "DIR")]
    pub data: Option<PathBuf>,
}

/// Above 0 and below 1.
pub fn probability(text: &str) -> std::result::Result<f64, String> {
    text.parse()
        .ok()
        .filter(|&value: &f64| PROBABILITIES.contains(&value))
        .ok_or("give a probability above 0 and below 1, such as 1e-6".into())
}

/// A whole number, which may be written as 1e6.
pub fn count(text: &str) -> std::result::Result<u64, String> {
    let from_float = || {
        text.parse()
            .ok()
            .filter(|&value: &f64| value.fract() == 0.0 && (0.0..1e18).contains(&value))
            .map(|value| value as u64)
    };
    text.parse()
        .ok()
        .or_else(from_float)
        .ok_or("give a whole number that is not negative".into())
}

/// Zero stands for all cores.
pub fn thread_count(text: &str) -> std::result::Result<usize, String> {
    text.parse()
        .ok()
        .filter(|&threads| threads <= MOST_THREADS)
        .ok_or(format!("give a whole number up to {MOST_THREADS}"))
}

/// The name of a roll's policy.
pub fn policy(text: &str) -> std::result::Result<Policy, String> {
    serde_json::from_value(text.into()).map_err(|_| "give balance or samples".into())
}

/// Two coordinates of z from 1, as numbers from 0.
pub fn slice(text: &str) -> std::result::Result<[usize; 2], String> {
    let axis = |text: &str| text.trim().parse::<usize>().ok()?.checked_sub(1);
    text.split_once(',')
        .and_then(|(first, second)| Some([axis(first)?, axis(second)?]))
        .filter(|axes| axes[0] != axes[1])
        .ok_or("give two different coordinates from 1, such as 3,7".into())
}

impl RunFlags {
    pub fn overrides(&self) -> Result<Overrides> {
        let mut overrides = Overrides::new();
        for assignment in &self.set {
            let Some((key, value)) = assignment.split_once('=') else {
                refuse!(
                    "--set {assignment}: there is no value; write KEY=VALUE, such as region.rho=5"
                )
            };
            overrides = overrides.set(key, value);
        }
        Ok(overrides
            .by_number(Flag::BETA, self.beta)
            .by_flag(Flag::METHOD, self.method.as_ref())
            .by_flag(Flag::SELECTION, self.selection.as_ref()))
    }
}

impl PointFlags {
    pub fn overrides(&self) -> Result<Overrides> {
        let overrides = self.run.overrides()?;
        Ok(overrides
            .by_flag(Flag::RELAXED, self.relaxed.as_ref())
            .by_number(Flag::RHO, self.rho)
            .by_flag(Flag::SAMPLES, self.samples)
            .by_flag(Flag::SEED, self.seed)
            .by_flag(Flag::DISCARD, self.discard))
    }

    pub fn scenario(&self, path: &Path) -> Result<Scenario> {
        Scenario::from_file_with(path, &self.overrides()?)
    }
}

impl StoredFlags {
    pub fn result(&self, control: Control) -> StoredResult {
        let result = StoredResult::new(&self.folder).control(control);
        match &self.data {
            Some(folder) => result.data_folder(folder),
            None => result,
        }
    }
}
