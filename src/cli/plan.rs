use super::console::Console;
use super::flags::{PointFlags, count, probability};
use crate::api::Result;
use crate::output::summary::{BY_DIMENSION, wrapped};
use crate::{Plan, Scenario};
use serde_json::json;
use std::path::PathBuf;

const EXAMPLES: &str = "\
    Examples:\n  \
    gne-robust plan --epsilon 0.01 --beta 1e-6 scenario.toml\n  \
    gne-robust plan --epsilon 0.01 --dimension 3";

/// Find how many samples it takes to guarantee a given risk
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct PlanCommand {
    /// The scenario file, which decides the bound that applies
    #[arg(required_unless_present = "dimension")]
    scenario: Option<PathBuf>,
    /// The chance of breaking a limit that you accept [default: the scenario's certificate.epsilon]
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = probability)]
    epsilon: Option<f64>,
    /// In place of a scenario: the rank if M = 0, or the rows in each sample if the normals are fixed
    #[arg(long, value_name = "D", value_parser = count)]
    #[arg(conflicts_with_all = ["scenario", "relaxed", "discard", "set"])]
    dimension: Option<u64>,
    #[command(flatten)]
    point: PointFlags,
}

impl PlanCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        let plan = match &self.scenario {
            Some(path) => {
                let overrides = self.point.overrides()?.for_planning();
                Scenario::from_file_with(path, &overrides)?.plan(self.epsilon)?
            }
            None => Plan::for_dimension(
                self.dimension.unwrap_or(0),
                Plan::require_risk(self.epsilon)?,
                self.point.run.beta,
            )?,
        };
        let mut text = plan.to_string();
        if self.dimension.is_some() {
            text += &wrapped(BY_DIMENSION);
        }
        let mut keys = json!({ "samples": plan.samples });
        if let Some(size) = plan.largest_support {
            keys["largest_support"] = json!(size);
        }
        if let Some(size) = plan.largest_compression {
            keys["largest_compression"] = json!(size);
        }
        console.answer(&keys, &text, &[])
    }
}
