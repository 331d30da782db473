use super::console::Console;
use super::flags::{OnePoint, count, probability, require_uncertain, within};
use crate::certificate::bounds::{MOST_DIMENSIONS, MOST_SAMPLES, samples_needed};
use crate::error::{Result, refuse};
use crate::scenario::{self, Files, schema::CertificateKeys};
use crate::text::short;
use std::path::{Path, PathBuf};

/// Find the smallest number of samples whose a priori bound meets a risk
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gne-robust plan --epsilon 0.01 --beta 1e-6 scenario.toml\n  gne-robust plan \
                        --epsilon 0.01 --dimension 3")]
pub struct Plan {
    /// The scenario file, which gives the dimension
    #[arg(required_unless_present = "dimension")]
    scenario: Option<PathBuf>,
    /// The risk to meet [default: the scenario's certificate.epsilon]
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = probability)]
    epsilon: Option<f64>,
    /// The dimension of the bound: rank + M
    #[arg(long, value_name = "D", value_parser = count, conflicts_with_all = ["scenario", "relaxed", "set"])]
    dimension: Option<u64>,
    #[command(flatten)]
    point: OnePoint,
}

impl Plan {
    /// The dimension, β and target of a scenario.
    fn of_scenario(&self, path: &Path) -> Result<(u64, f64, Option<f64>)> {
        let mut document = self.point.document(path)?;
        // The count is what is sought, so the file need not have one.
        document.set("samples.count", "1", "plan")?;
        let problem = scenario::load(&document, &Files::new(document.folder()))?;
        require_uncertain(&problem)?;
        let Some(dimension) = problem.grounds(&problem.settings).dimension() else {
            refuse!("with M = \"all\" and random normals there is no a priori bound to plan by; give -M a number")
        };
        Ok((dimension, problem.settings.beta, problem.settings.target))
    }

    pub fn run(self, console: &Console) -> Result<()> {
        let (dimension, beta, target) = match &self.scenario {
            Some(path) => self.of_scenario(path)?,
            None => (
                self.dimension.unwrap_or(0),
                self.point.overrides.beta.unwrap_or(CertificateKeys::default().beta),
                None,
            ),
        };
        let Some(epsilon) = self.epsilon.or(target) else {
            refuse!("there is no risk to plan for; give --epsilon, such as --epsilon 0.05")
        };
        let Some(samples) = samples_needed(within("--dimension", dimension, 1, MOST_DIMENSIONS)?, epsilon, beta) else {
            refuse!("--epsilon: it would take more than {MOST_SAMPLES} samples; raise it")
        };
        let text = format!(
            "{samples} samples give an a priori epsilon of at most {} at beta = {} (dimension {dimension}).\n",
            short(epsilon),
            short(beta)
        );
        console.answer(&serde_json::json!({ "samples": samples }), &text, &[])
    }
}
