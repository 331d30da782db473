//! Flags that several commands share.

use crate::error::{Result, refuse};
use crate::scenario::{self, Document, Files};
use crate::study::Problem;
use clap::Args;
use std::path::{Path, PathBuf};

pub const DEFAULT_FOLDER: &str = "gne-out";

/// Flags that change the scenario for a whole run.
#[derive(Args)]
pub struct Overrides {
    /// The chance that a certificate fails
    #[arg(long, value_name = "B", allow_hyphen_values = true, value_parser = probability)]
    pub beta: Option<f64>,
    /// The solver
    #[arg(long, value_parser = ["auto", "primal-dual"])]
    method: Option<String>,
    /// How the relaxed facets are chosen
    #[arg(long, value_parser = ["multipliers", "optimal"])]
    selection: Option<String>,
    /// Set any key of the scenario, such as region.norm=2 or constraints.grid.upper.offset=3000
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

/// The values that a sweep takes lists of.
#[derive(Args)]
pub struct OnePoint {
    /// The most facets that the ball may cross, or "all"
    #[arg(short = 'M', value_name = "M", allow_hyphen_values = true)]
    relaxed: Option<String>,
    /// The radius of the ball of deviations
    #[arg(long, allow_hyphen_values = true)]
    rho: Option<f64>,
    /// The number of samples
    #[arg(long, value_name = "K", value_parser = count)]
    samples: Option<u64>,
    /// The seed of all draws
    #[arg(long)]
    seed: Option<u64>,
    #[command(flatten)]
    pub overrides: Overrides,
}

/// Where a stored result is.
#[derive(Args)]
pub struct Stored {
    /// The folder that solve wrote
    #[arg(value_name = "DIR", default_value = DEFAULT_FOLDER)]
    pub folder: PathBuf,
    /// The scenario's folder, if its data files have moved since the solve
    #[arg(long, value_name = "DIR")]
    pub data: Option<PathBuf>,
}

pub fn probability(text: &str) -> std::result::Result<f64, String> {
    text.parse()
        .ok()
        .filter(|&value: &f64| (1e-300..1.0).contains(&value))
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

pub fn within(flag: &str, value: u64, least: u64, most: u64) -> Result<u64> {
    if !(least..=most).contains(&value) {
        refuse!("{flag}: {value} will not do; give a number from {least} to {most}");
    }
    Ok(value)
}

/// Two coordinates of z from 1, as numbers from 0.
pub fn slice(text: &str) -> std::result::Result<[usize; 2], String> {
    let axis = |text: &str| text.trim().parse::<usize>().ok()?.checked_sub(1);
    text.split_once(',')
        .and_then(|(first, second)| Some([axis(first)?, axis(second)?]))
        .filter(|axes| axes[0] != axes[1])
        .ok_or("give two different coordinates from 1, such as 3,7".into())
}

pub fn check_slice(axes: Option<[usize; 2]>, problem: &Problem) -> Result<()> {
    if axes.is_some_and(|axes| axes[0].max(axes[1]) >= problem.samples.dimension) {
        refuse!(
            "--slice: the coordinates here count from 1 to {}; choose two of them",
            problem.samples.dimension
        );
    }
    Ok(())
}

impl Overrides {
    pub fn document(&self, path: &Path) -> Result<Document> {
        let mut document = Document::read(path)?;
        for assignment in &self.set {
            let Some((key, value)) = assignment.split_once('=') else {
                refuse!(
                    "--set {assignment}: there is no value; write KEY=VALUE, such as region.rho=5"
                )
            };
            document.set(key, value, "--set")?;
        }
        let beta = self.beta.map(|beta| format!("{beta:e}"));
        set_given(
            &mut document,
            [
                ("certificate.beta", "--beta", beta),
                ("solver.method", "--method", self.method.clone()),
                ("region.selection", "--selection", self.selection.clone()),
            ],
        )?;
        Ok(document)
    }
}

/// Sets each key whose flag was given.
pub fn set_given(
    document: &mut Document,
    keys: impl IntoIterator<Item = (&'static str, &'static str, Option<String>)>,
) -> Result<()> {
    keys.into_iter().try_for_each(|(key, flag, value)| {
        value.map_or(Ok(()), |value| document.set(key, &value, flag))
    })
}

/// The keys and flags of M, ρ, K and the seed.
pub fn point_keys(
    relaxed: Option<String>,
    rho: Option<f64>,
    samples: Option<u64>,
    seed: Option<u64>,
) -> [(&'static str, &'static str, Option<String>); 4] {
    let rho = rho.map(|rho| format!("{rho:e}").to_lowercase());
    [
        ("region.M", "-M", relaxed),
        ("region.rho", "--rho", rho),
        (
            "samples.count",
            "--samples",
            samples.map(|count| count.to_string()),
        ),
        ("samples.seed", "--seed", seed.map(|seed| seed.to_string())),
    ]
}

impl OnePoint {
    pub fn document(&self, path: &Path) -> Result<Document> {
        let mut document = self.overrides.document(path)?;
        set_given(
            &mut document,
            point_keys(self.relaxed.clone(), self.rho, self.samples, self.seed),
        )?;
        Ok(document)
    }

    pub fn problem(&self, path: &Path) -> Result<Problem> {
        let document = self.document(path)?;
        scenario::load(&document, &Files::new(document.folder()))
    }
}

pub fn require_uncertain(problem: &Problem) -> Result<()> {
    if !problem.is_uncertain() {
        refuse!(
            "nothing in this scenario is uncertain, so it has no certificates; give a constraint a distribution or \
             samples"
        );
    }
    Ok(())
}
