use super::batch::{BatchFlags, MOST_SOLVES};
use super::console::Console;
use super::flags::{OnePoint, count, require_uncertain, within};
use crate::error::Result;
use crate::output::batch::{BatchKind, Run, fingerprint};
use crate::study::validate::Trial;
use rayon::prelude::*;
use std::path::PathBuf;

/// Repeat the whole experiment with fresh samples, and count how often each certificate fails
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  gne-robust validate scenario.toml --trials 1000 --samples 100 --beta 0.1"
)]
pub struct Validate {
    /// The scenario file
    scenario: PathBuf,
    /// The number of repeats
    #[arg(long, value_name = "T", value_parser = count, default_value = "100")]
    trials: u64,
    #[command(flatten)]
    point: OnePoint,
    #[command(flatten)]
    batch: BatchFlags,
}

impl Validate {
    pub fn run(self, console: &Console) -> Result<()> {
        let total = within("--trials", self.trials, 1, MOST_SOLVES)? as usize;
        let problem = self.point.problem(&self.scenario)?;
        require_uncertain(&problem)?;
        let made_from = &problem.provenance;
        let mut warnings = problem.warnings.clone();
        warnings.extend(problem.lines.as_ref().map(|_| {
            "trials resample the files' lines independently, so they test the method on that distribution. They cannot \
             show that the files themselves are independent."
                .into()
        }));
        let fingerprint = fingerprint(serde_json::json!([
            BatchKind::Validate,
            total,
            made_from.scenario,
            made_from.data
        ]));
        let run = Run {
            kind: BatchKind::Validate,
            fingerprint,
            total,
            beta: problem.settings.beta,
            target: None,
            warnings,
        };
        self.batch
            .run(&run, &made_from.inputs, console, |numbers, keep| {
                numbers
                    .par_iter()
                    .try_for_each(|&number| keep(number, Trial::run(&problem, number)?))
            })
    }
}
