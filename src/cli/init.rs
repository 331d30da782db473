use super::console::Console;
use crate::api::Result;
use crate::error::refuse;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Template {
    /// The paper's example in the plane
    Paper,
    /// Electric vehicles under a grid limit
    Ev,
    /// Vehicles under a tree of cables
    Radial,
    /// Firms under an emission cap with random normals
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
    /// The file to write; it is never overwritten
    #[arg(long, short, value_name = "FILE", default_value = "scenario.toml")]
    out: PathBuf,
}

impl InitCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        let text = match self.template {
            Template::Paper => include_str!("../../configs/paper.toml"),
            Template::Ev => include_str!("../../configs/ev.toml"),
            Template::Radial => include_str!("../../configs/radial.toml"),
            Template::Market => include_str!("../../configs/market.toml"),
            Template::Traffic => include_str!("../../configs/traffic.toml"),
            Template::Formula => include_str!("../../configs/formula.toml"),
            Template::Charging => include_str!("../../configs/charging.toml"),
            Template::Batteries => include_str!("../../configs/batteries.toml"),
            Template::Roads => include_str!("../../configs/roads.toml"),
            Template::Overfit => include_str!("../../configs/overfit.toml"),
        };
        let mut file = match std::fs::File::create_new(&self.out) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => refuse!(
                "{} exists already, and is never overwritten; choose another name with --out",
                self.out.display()
            ),
            outcome => {
                outcome.map_err(|cause| crate::error::Error::io("write", &self.out, cause))?
            }
        };
        file.write_all(text.as_bytes())
            .inspect_err(|_| drop(std::fs::remove_file(&self.out)))
            .map_err(|cause| crate::error::Error::io("write", &self.out, cause))?;
        let path = self.out.display().to_string();
        console.summary(
            &serde_json::json!({ "scenario": path }),
            &format!("Wrote {path}. Next: gne-robust solve {path}\n"),
            &[],
        )
    }
}
