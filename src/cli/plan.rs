use super::console::Console;
use super::flags::{OnePoint, count, probability, require_uncertain, within};
use crate::certificate::bounds::{MOST_DIMENSIONS, MOST_SAMPLES};
use crate::certificate::{APrioriBound, planned_samples};
use crate::error::{Result, refuse};
use crate::output::summary::{BY_DIMENSION, wrapped};
use crate::scenario::{self, Files, schema::CertificateKeys};
use crate::text::short;
use std::path::{Path, PathBuf};

/// Find the smallest number of samples whose proved a priori bound meets a risk
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gne-robust plan --epsilon 0.01 --beta 1e-6 scenario.toml\n  gne-robust plan \
                        --epsilon 0.01 --dimension 3"
)]
pub struct Plan {
    /// The scenario file, which says what bound is proved
    #[arg(required_unless_present = "dimension")]
    scenario: Option<PathBuf>,
    /// The risk to meet [default: the scenario's certificate.epsilon]
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = probability)]
    epsilon: Option<f64>,
    /// The dimension of the bound: the rank at M = 0, or the rows of a sample with fixed normals
    #[arg(long, value_name = "D", value_parser = count, conflicts_with_all = ["scenario", "relaxed", "set"])]
    dimension: Option<u64>,
    #[command(flatten)]
    point: OnePoint,
}

impl Plan {
    /// The proved bounds, β and target of a scenario.
    fn of_scenario(&self, path: &Path) -> Result<(Vec<APrioriBound>, f64, Option<f64>)> {
        let mut document = self.point.document(path)?;
        // The count is what is sought, so the file need not have one.
        document.set("samples.count", "1", "plan")?;
        let problem = scenario::load(&document, &Files::new(document.folder()))?;
        require_uncertain(&problem)?;
        let bound_inputs = problem.bound_inputs(&problem.settings);
        if let Some(reason) = bound_inputs.why_no_a_priori() {
            refuse!(
                "there is no a priori bound to plan by, because {reason}; change that, or choose samples.count and \
                 use the a posteriori bound"
            );
        }
        Ok((
            bound_inputs.proofs(),
            problem.settings.beta,
            problem.settings.target,
        ))
    }

    pub fn run(self, console: &Console) -> Result<()> {
        let (proofs, beta, target) = match &self.scenario {
            Some(path) => self.of_scenario(path)?,
            None => {
                let dimension = within(
                    "--dimension",
                    self.dimension.unwrap_or(0),
                    1,
                    MOST_DIMENSIONS,
                )?;
                let beta = self
                    .point
                    .overrides
                    .beta
                    .unwrap_or(CertificateKeys::default().beta);
                (vec![APrioriBound::Binomial { dimension }], beta, None)
            }
        };
        let Some(epsilon) = self.epsilon.or(target) else {
            refuse!("there is no risk to plan for; give --epsilon, such as --epsilon 0.05")
        };
        let Some(samples) = planned_samples(&proofs, epsilon, beta) else {
            refuse!("--epsilon: it would take more than {MOST_SAMPLES} samples; raise it")
        };
        let mut text = format!(
            "{samples} samples give an a priori epsilon of at most {} at beta = {}.\n",
            short(epsilon),
            short(beta)
        );
        text.extend(self.dimension.map(|_| wrapped(BY_DIMENSION)));
        console.answer(&serde_json::json!({ "samples": samples }), &text, &[])
    }
}
