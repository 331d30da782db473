use super::batch::{BatchFlags, print_shard, print_sweep};
use super::console::Console;
use super::flags::RunFlags;
use super::lists::ListFlags;
use crate::Scenario;
use crate::api::Result;
use std::path::PathBuf;

const EXAMPLES: &str = "\
    A list is written 1,2,5, and 0..4 is 0, 1, 2, 3 and 4.\n\n\
    Examples:\n  \
    gne-robust sweep scenario.toml -M 0..4,all --rho 5,10 --epsilon 0.03\n  \
    gne-robust sweep scenario.toml --discard 0,10,50,200 --epsilon 0.05\n  \
    gne-robust sweep scenario.toml --vary constraints.site.upper=100,150,200";

/// Solve for lists of M, discards, rho, K, seeds or any key, and print one table
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct SweepCommand {
    /// The scenario file
    scenario: PathBuf,
    #[command(flatten)]
    lists: ListFlags,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    batch: BatchFlags,
}

impl SweepCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        let grid = self.lists.grid()?;
        let overrides = grid.at_one_point(self.run.overrides()?);
        let scenario = Scenario::from_file_with(&self.scenario, &overrides)?;
        let out = &self.batch.out;
        if let Some(shard) = self.batch.shard {
            let path = console
                .progress(|control| scenario.control(control).sweep_shard(&grid, shard, out))?;
            return print_shard(&path, console);
        }
        let sweep = console.progress(|control| scenario.control(control).sweep_in(&grid, out))?;
        print_sweep(&sweep, out, console)
    }
}
