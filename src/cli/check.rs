use super::console::Console;
use super::flags::PointFlags;
use crate::api::Result;
use std::path::PathBuf;

/// Say what a scenario is understood to mean, without solving it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gne-robust check scenario.toml -M 2")]
pub struct CheckCommand {
    /// The scenario file
    scenario: PathBuf,
    #[command(flatten)]
    point: PointFlags,
}

impl CheckCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        let scenario = self.point.scenario(&self.scenario)?;
        let description = console.progress(|control| scenario.control(control).describe())?;
        console.summary(
            &description,
            &description.to_string(),
            &description.warnings,
        )
    }
}
