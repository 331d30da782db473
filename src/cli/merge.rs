use super::batch::{print_sweep, print_validation};
use super::console::Console;
use super::flags::DEFAULT_FOLDER;
use crate::api::Result;
use crate::{Merged, merge};
use std::path::PathBuf;

const EXAMPLES: &str = "\
    Example:\n  \
    parallel gne-robust sweep scenario.toml -M 0..7 --shard {}/4 --out shards ::: 1 2 3 4\n  \
    gne-robust merge shards --out results";

/// Join the shards of a sweep or a validation into the result of one run
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct MergeCommand {
    /// Shard files, or folders that hold them
    #[arg(value_name = "PATH", default_value = DEFAULT_FOLDER)]
    shards: Vec<PathBuf>,
    /// The folder to write to
    #[arg(long, short, value_name = "DIR", default_value = DEFAULT_FOLDER)]
    out: PathBuf,
}

impl MergeCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        let merged = merge(&self.shards)?;
        merged.write(&self.out)?;
        match &merged {
            Merged::Sweep(sweep) => print_sweep(sweep, &self.out, console),
            Merged::Validation(validation) => print_validation(validation, &self.out, console),
        }
    }
}
