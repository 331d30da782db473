use super::console::Console;
use super::flags::{DEFAULT_FOLDER, PointFlags, count, policy, probability};
use crate::api::Result;
use crate::text::counted;
use crate::{Policy, RollOptions};
use std::path::PathBuf;

const EXAMPLES: &str = "\
    Examples:\n  \
    gne-robust roll scenario.toml --epsilon 0.05\n  \
    gne-robust roll scenario.toml --epsilon 0.05 --policy samples --out compared\n\n\
    The first run is a backtest. Run it again each day, and it adds the next plan.";

/// Plan day after day from measured data, with a bound on the days on which a limit is broken
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct RollCommand {
    /// The scenario file
    scenario: PathBuf,
    /// The folder of the ledger, which records each day's plan and whether it was cut
    #[arg(long, short, value_name = "DIR", default_value = DEFAULT_FOLDER)]
    out: PathBuf,
    /// The share of days on which a promised plan may be cut: it, or a covered deviation, breaks a limit [default: certificate.epsilon, or the ledger's]
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = probability)]
    epsilon: Option<f64>,
    /// How many cuts any stretch of days may have beyond that share [default: the ledger's, or 10]
    #[arg(long, value_name = "B", allow_hyphen_values = true)]
    burst: Option<f64>,
    /// The earlier days that a plan rests on [default: samples.last, the ledger's, or 60]
    #[arg(long, value_name = "DAYS", value_parser = count)]
    window: Option<u64>,
    /// A plan knows the measurements up to so many days before its own [default: the ledger's, or 1]
    #[arg(long, value_name = "DAYS", value_parser = count)]
    lag: Option<u64>,
    /// The first day to plan [default: the first with a whole window]
    #[arg(long, value_name = "DATE")]
    from: Option<String>,
    /// The last day to plan [default: --lag days after the last measurement]
    #[arg(long, value_name = "DATE")]
    until: Option<String>,
    /// "samples" replays the scenario's own method on the window, with no guarantee [default: the ledger's, or balance]
    #[arg(long, value_parser = policy)]
    policy: Option<Policy>,
    /// Begin a new ledger, and move the earlier one aside
    #[arg(long)]
    restart: bool,
    #[command(flatten)]
    point: PointFlags,
}

impl RollCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        let scenario = self.point.scenario(&self.scenario)?;
        let options = RollOptions {
            epsilon: self.epsilon,
            burst: self.burst,
            window: self.window,
            lag: self.lag,
            from: self.from,
            until: self.until,
            policy: self.policy,
            restart: self.restart,
        };
        let roll =
            console.progress(|control| scenario.control(control).roll(&options, &self.out))?;
        let record = roll.record();
        let added = counted(record.timing.days, "day");
        let text = format!("{roll}Added {added} to {}.\n", self.out.display());
        console.summary(record, &text, &record.warnings)
    }
}
