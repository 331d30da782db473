//! The command line: a file for each command.

pub mod allocator;
mod batch;
mod certify;
mod check;
mod console;
mod flags;
mod init;
mod lists;
mod merge;
mod plan;
mod report;
mod roll;
mod solve;
mod sweep;
mod validate;
mod verify;

pub use flags::{count, policy, probability, slice, thread_count};
pub use lists::ListFlags;

use crate::api::{Error, Result};
use clap::{CommandFactory, Parser, Subcommand};
use console::Console;
use std::ffi::OsString;
use std::process::ExitCode;

const EXAMPLES: &str = "\
    Example:\n  \
    gne-robust init && gne-robust solve scenario.toml && gne-robust certify --beta 1e-9\n\n\
    A plan leaves room for deviations of up to rho: the \"ball\". Its guarantee, or certificate,\n\
    says that the chance of breaking a limit is at most epsilon, with confidence 1 - beta.\n\n\
    Exit codes: 0 done; 1 input or output failed; 2 bad usage or input; 3 infeasible;\n\
    4 not converged or out of time; 5 a check or a target was not met.";

/// That of a main thread on Linux.
const STACK_BYTES: usize = 8 << 20;

/// Plans for many agents under shared limits that are known only from samples, with a proved bound on the chance of breaking one.
#[derive(Parser)]
#[command(
    name = "gne-robust",
    version,
    after_help = EXAMPLES
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print JSON in place of the summary
    #[arg(long, global = true)]
    json: bool,
    /// Print no progress, no warnings, and no summary of files that are written
    #[arg(long, short, global = true)]
    quiet: bool,
    /// Threads to use; results do not depend on it [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = thread_count)]
    threads: Option<usize>,
}

#[derive(Subcommand)]
enum Command {
    Init(init::InitCommand),
    Check(check::CheckCommand),
    Solve(solve::SolveCommand),
    Roll(roll::RollCommand),
    Certify(certify::CertifyCommand),
    Plan(plan::PlanCommand),
    Verify(verify::VerifyCommand),
    Report(report::ReportCommand),
    Sweep(sweep::SweepCommand),
    Validate(validate::ValidateCommand),
    Merge(merge::MergeCommand),
    /// Print the JSON Schema of scenario files, for editors
    #[command(after_help = "Example:\n  gne-robust schema > scenario.schema.json")]
    Schema,
    /// Print completions for a shell
    #[command(after_help = "Example:\n  gne-robust completions bash > \
             ~/.local/share/bash-completion/completions/gne-robust")]
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn run(self, console: &Console) -> Result<()> {
        match self {
            Self::Init(command) => command.run(console),
            Self::Check(command) => command.run(console),
            Self::Solve(command) => command.run(console),
            Self::Roll(command) => command.run(console),
            Self::Certify(command) => command.run(console),
            Self::Plan(command) => command.run(console),
            Self::Verify(command) => command.run(console),
            Self::Report(command) => command.run(console),
            Self::Sweep(command) => command.run(console),
            Self::Validate(command) => command.run(console),
            Self::Merge(command) => command.run(console),
            Self::Schema => console.print(&crate::output::json_text(&schemars::schema_for!(
                crate::scenario::schema::ScenarioKeys
            ))),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(
                    shell,
                    &mut Arguments::command(),
                    "gne-robust",
                    &mut script,
                );
                console.print(&String::from_utf8_lossy(&script))
            }
        }
    }
}

/// The threads that a command runs on. Zero stands for all cores.
pub fn thread_pool(threads: usize) -> Result<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES);
    pool.build().map_err(|cause| {
        Error::Io(format!(
            "cannot start so many threads; lower --threads: {cause}"
        ))
    })
}

fn run(arguments: Arguments) -> anyhow::Result<()> {
    let console = Console::new(arguments.json, arguments.quiet);
    let pool = thread_pool(arguments.threads.unwrap_or(0))?;
    Ok(pool.install(|| arguments.command.run(&console))?)
}

/// Returns the exit code. The first argument is the command's name.
pub fn run_with(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    allocator::fit_arenas_to_the_limit();
    let Err(error) = run(Arguments::parse_from(arguments)) else {
        return 0;
    };
    console::complain(&format!("error: {error:#}"));
    error.downcast_ref().map_or(1, Error::exit_code)
}

/// Runs the command line.
pub fn main() -> ExitCode {
    run_with(std::env::args_os()).into()
}
