use super::console::Console;
use super::flags::{DEFAULT_FOLDER, OnePoint};
use crate::certificate::planned_samples;
use crate::error::{Error, Result};
use crate::output::{Folder, Owner, solve_outputs, summary};
use crate::study::{self, Problem, Record};
use crate::text::short;
use std::path::PathBuf;

/// Find the equilibrium, check it, and certify the region around it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gne-robust solve scenario.toml -M 1 --rho 5 --out results")]
pub struct Solve {
    /// The scenario file
    scenario: PathBuf,
    /// The folder to write to
    #[arg(long, short, value_name = "DIR", default_value = DEFAULT_FOLDER)]
    out: PathBuf,
    #[command(flatten)]
    point: OnePoint,
    /// Keep the iterates in trace.csv
    #[arg(long)]
    trace: bool,
    /// Print the paper's bounds on the step size (Lemma 3 and Theorem 2)
    #[arg(long)]
    step_bounds: bool,
}

/// Printed before the solve, since they matter most when it fails.
fn print_step_bounds(problem: &Problem, console: &Console) -> Result<()> {
    let bounds = study::Start::cold(problem)?.step_report()?;
    bounds
        .warning
        .iter()
        .for_each(|warning| console.note(&format!("warning: {warning}")));
    let text = summary::step_bounds(&bounds);
    if console.json {
        console.note(text.trim_end());
        return Ok(());
    }
    console.print(&(text + "\n"))
}

impl Solve {
    pub fn run(self, console: &Console) -> Result<()> {
        let mut problem =
            console.progress("reading", None, |_| self.point.problem(&self.scenario))?;
        console.progress("drawing samples", None, |_| problem.cache_samples())?;
        if self.step_bounds {
            print_step_bounds(&problem, console)?;
        }
        let solved = console.progress("solving", None, |_| {
            study::Start::cold(&problem)?.solve(
                &problem.settings,
                study::SolveOptions {
                    trace: self.trace,
                    advice: true,
                },
            )
        })?;
        console.progress("writing", None, |_| {
            Folder::for_writing(&self.out)?.publish(
                Owner::Solve,
                solve_outputs(&problem, &solved),
                &problem.provenance.inputs,
            )
        })?;
        let record = &solved.record;
        console.summary(
            record,
            &format!(
                "{}Written to {}.\n",
                summary::solve(record),
                self.out.display()
            ),
            &record.warnings,
        )?;
        target_met(record)
    }
}

fn target_met(record: &Record) -> Result<()> {
    let Some((certificates, target)) = record
        .certificates
        .as_ref()
        .and_then(|all| Some((all, all.target.as_ref().filter(|target| !target.met)?)))
    else {
        return Ok(());
    };
    let needed = record.bound_inputs().and_then(|bound_inputs| {
        planned_samples(&bound_inputs.proofs(), target.epsilon, certificates.beta)
    });
    let mend = needed.map_or("more samples".into(), |needed| format!("{needed} samples"));
    Err(Error::Check(format!(
        "the result is written, but the target certificate.epsilon = {} is not met; it takes {mend}",
        short(target.epsilon)
    )))
}
