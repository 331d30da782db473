use super::console::Console;
use super::flags::{DEFAULT_FOLDER, PointFlags};
use crate::api::{Error, Result, Wishes};
use crate::output::summary;
use crate::selection::StepReport;
use std::path::PathBuf;

/// Find the plan (the equilibrium), check it, and bound its chance of breaking a limit
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gne-robust solve scenario.toml -M 1 --rho 5 --out results")]
pub struct SolveCommand {
    /// The scenario file
    scenario: PathBuf,
    /// The folder to write to
    #[arg(long, short, value_name = "DIR", default_value = DEFAULT_FOLDER)]
    out: PathBuf,
    #[command(flatten)]
    point: PointFlags,
    /// If no plan fits, write the one that overloads the limits least. It has no certificate, and the exit code is 5
    #[arg(long)]
    best_effort: bool,
    /// Keep the iterates in trace.csv
    #[arg(long)]
    trace: bool,
    /// Print the paper's bounds on the step size (Lemma 3 and Theorem 2)
    #[arg(long)]
    step_bounds: bool,
}

/// Printed before the solve, since they matter most when it fails.
fn print_step_bounds(report: &StepReport, console: &Console) -> Result<()> {
    if let Some(warning) = &report.warning {
        console.note(&format!("warning: {warning}"));
    }
    let text = summary::step_bounds(report);
    if console.json {
        console.note(text.trim_end());
        return Ok(());
    }
    console.print(&(text + "\n"))
}

impl SolveCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        let scenario = self.point.scenario(&self.scenario)?;
        let solution = console.progress(|control| {
            let prepared = scenario.control(control).prepare()?;
            if self.step_bounds {
                let report = prepared.step_report()?;
                console.above_progress(|| print_step_bounds(&report, console))?;
            }
            let solution = prepared.solve(Wishes {
                trace: self.trace,
                best_effort: self.best_effort,
            })?;
            solution.write(&self.out)?;
            Ok(solution)
        })?;
        let record = solution.record();
        let text = format!("{solution}Written to {}.\n", self.out.display());
        console.summary(record, &text, &record.warnings)?;
        solution
            .verdict()
            .map_err(|unmet| Error::Check(format!("the result is written, but {unmet}")))
    }
}
