use super::batch::{BatchFlags, print_shard, print_validation};
use super::console::Console;
use super::flags::{PointFlags, count};
use crate::api::Result;
use std::path::PathBuf;

const EXAMPLES: &str = "\
    Example:\n  \
    gne-robust validate scenario.toml --trials 1000 --samples 100 --beta 0.1";

/// Repeat the whole experiment with fresh samples, and count how often each certificate fails
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ValidateCommand {
    /// The scenario file
    scenario: PathBuf,
    /// The number of repeats
    #[arg(long, value_name = "T", value_parser = count, default_value = "100")]
    trials: u64,
    #[command(flatten)]
    point: PointFlags,
    #[command(flatten)]
    batch: BatchFlags,
}

impl ValidateCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        let scenario = self.point.scenario(&self.scenario)?;
        let trials = self.trials as usize;
        let out = &self.batch.out;
        if let Some(shard) = self.batch.shard {
            let path = console
                .progress(|control| scenario.control(control).validate_shard(trials, shard, out))?;
            return print_shard(&path, console);
        }
        let validation =
            console.progress(|control| scenario.control(control).validate_in(trials, out))?;
        print_validation(&validation, out, console)
    }
}
