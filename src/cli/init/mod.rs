mod grid;

use super::console::Console;
use crate::api::Result;
use crate::error::refuse;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Template {
    /// The paper's example in the plane
    Paper,
    /// Electric vehicles under a grid limit
    Ev,
    /// A night's charging from tables of sessions, batteries, cables and meter readings
    Grid,
    /// Vehicles under a tree of cables
    Radial,
    /// Firms under an emission cap, with uncertain emission rates
    Market,
    /// Drivers on roads of uncertain capacity
    Traffic,
    /// Firms with costs written as formulas
    Formula,
    /// Vehicles under a price that is not linear
    Charging,
    /// Batteries that each have their own losses
    Batteries,
    /// Trips on a network with congestion curves
    Roads,
    /// A game in which the paper's Theorem 3 fails
    Overfit,
}

/// Write a commented scenario that solves as it is
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gne-robust init ev --out fleet.toml")]
pub struct InitCommand {
    /// The scenario to start from
    #[arg(default_value = "paper")]
    template: Template,
    /// The file to write. Data files go beside it, and nothing is overwritten
    #[arg(long, short, value_name = "FILE", default_value = "scenario.toml")]
    out: PathBuf,
}

impl InitCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        let text = match self.template {
            Template::Paper => include_str!("../../../configs/paper.toml"),
            Template::Ev => include_str!("../../../configs/ev.toml"),
            Template::Grid => grid::SCENARIO,
            Template::Radial => include_str!("../../../configs/radial.toml"),
            Template::Market => include_str!("../../../configs/market.toml"),
            Template::Traffic => include_str!("../../../configs/traffic.toml"),
            Template::Formula => include_str!("../../../configs/formula.toml"),
            Template::Charging => include_str!("../../../configs/charging.toml"),
            Template::Batteries => include_str!("../../../configs/batteries.toml"),
            Template::Roads => include_str!("../../../configs/roads.toml"),
            Template::Overfit => include_str!("../../../configs/overfit.toml"),
        };
        let mut files = vec![(self.out.clone(), text.to_owned())];
        if let Template::Grid = self.template {
            let beside = |(name, text): (&str, String)| (self.out.with_file_name(name), text);
            files.extend(grid::data_files().map(beside));
        }
        for (written, (path, text)) in files.iter().enumerate() {
            // An example is written whole or not at all.
            write_new(path, text).inspect_err(|_| {
                files[..written]
                    .iter()
                    .for_each(|(path, _)| drop(std::fs::remove_file(path)));
            })?;
        }
        let paths: Vec<String> = files
            .iter()
            .map(|(path, _)| path.display().to_string())
            .collect();
        let mut keys = serde_json::json!({ "scenario": paths[0] });
        if paths.len() > 1 {
            keys["data"] = paths[1..].into();
        }
        let text = format!(
            "Wrote {}. Next: gne-robust solve {}\n",
            paths.join(", "),
            paths[0]
        );
        console.summary(&keys, &text, &[])
    }
}

fn write_new(path: &Path, text: &str) -> Result<()> {
    let failed = |cause| crate::error::Error::io("write", path, cause);
    let mut file = match std::fs::File::create_new(path) {
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => refuse!(
            "{} exists already, and is never overwritten; choose another name or folder with --out",
            path.display()
        ),
        outcome => outcome.map_err(failed)?,
    };
    let written = file.write_all(text.as_bytes());
    Ok(written
        .inspect_err(|_| drop(std::fs::remove_file(path)))
        .map_err(failed)?)
}
