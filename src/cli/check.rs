use super::console::Console;
use super::flags::OnePoint;
use crate::error::Result;
use crate::output::summary;
use std::path::PathBuf;

/// Say what a scenario is understood to mean, without solving it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gne-robust check scenario.toml -M 2")]
pub struct Check {
    /// The scenario file
    scenario: PathBuf,
    #[command(flatten)]
    point: OnePoint,
}

impl Check {
    pub fn run(self, console: &Console) -> Result<()> {
        let problem = console.progress("reading", None, |_| self.point.problem(&self.scenario))?;
        let (json, text) = summary::understood(&problem);
        console.summary(&json, &text, &problem.warnings)
    }
}
