use super::console::Console;
use super::flags::{DEFAULT_FOLDER, count, probability, within};
use crate::certificate::bounds::{Bound, MOST_DIMENSIONS, MOST_SAMPLES};
use crate::certificate::{APrioriBound, Betas, Quoted, Target, too_few_samples};
use crate::error::{Result, refuse};
use crate::output::summary::{self, risk, wrapped};
use crate::output::{Folder, stored};
use crate::scenario::schema::CertificateKeys;
use crate::text::short;
use serde_json::json;
use std::path::{Path, PathBuf};

/// Verify a stored result and state its certificates at another beta, or work out a bound alone
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gne-robust certify --beta 1e-6\n  gne-robust certify --samples 1000 --dimension \
                        3 --beta 1e-6"
)]
#[command(group = clap::ArgGroup::new("size").multiple(true).requires("samples"))]
pub struct Certify {
    /// The folder that solve wrote [default: gne-out]
    #[arg(value_name = "DIR", conflicts_with = "samples")]
    folder: Option<PathBuf>,
    /// The scenario's folder, if its data files have moved since the solve
    #[arg(long, value_name = "DIR", conflicts_with = "samples")]
    data: Option<PathBuf>,
    /// The chance that a certificate fails [default: the stored one, or 1e-6]
    #[arg(long, value_name = "B", allow_hyphen_values = true, value_parser = probability)]
    beta: Option<f64>,
    /// Give the confidence at this risk
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = probability)]
    epsilon: Option<f64>,
    /// Work out a bound for this number of samples
    #[arg(long, value_name = "K", value_parser = count, requires = "size")]
    samples: Option<u64>,
    /// The dimension of the a priori bound: the rank at M = 0, or the rows of a sample with fixed normals
    #[arg(long, value_name = "D", value_parser = count, group = "size")]
    dimension: Option<u64>,
    /// The size of the compression set of the a posteriori bound
    #[arg(long, value_name = "k", value_parser = count, group = "size")]
    compression: Option<u64>,
}

impl Certify {
    pub fn run(self, console: &Console) -> Result<()> {
        if let Some(samples) = self.samples {
            return self.calculate(within("--samples", samples, 1, MOST_SAMPLES)?, console);
        }
        let folder =
            Folder::for_reading(self.folder.as_deref().unwrap_or(Path::new(DEFAULT_FOLDER)));
        let (record, unverified) = console.progress("checking", None, |_| {
            stored::verified_if_possible(&folder, self.data.as_deref())
        })?;
        let (Some(bound_inputs), Some(stored)) = (record.bound_inputs(), &record.certificates)
        else {
            refuse!("this result has no certificates, because nothing in its scenario is uncertain")
        };
        let certificates = bound_inputs.certify(
            self.beta.unwrap_or(stored.beta),
            self.epsilon.or(stored.target_epsilon()),
        );
        let mut warnings = record.all_warnings();
        warnings.extend(unverified.map(|reason| {
            format!("the counts in result.json agree with each other, but the result could not be verified: {reason}.")
        }));
        console.answer(
            &certificates,
            &summary::certificates(&certificates),
            &warnings,
        )
    }

    fn calculate(&self, samples: u64, console: &Console) -> Result<()> {
        let beta = self.beta.unwrap_or(CertificateKeys::default().beta);
        let a_priori = self
            .dimension
            .map(|dimension| within("--dimension", dimension, 1, MOST_DIMENSIONS))
            .transpose()?
            .map(|dimension| Bound::Binomial { samples, dimension });
        let a_posteriori = self
            .compression
            .map(|kept| within("--compression", kept, 0, samples))
            .transpose()?
            .map(|kept| Bound::compression(samples, kept));
        let mut text = String::new();
        for (name, bound) in [("A priori", a_priori), ("A posteriori", a_posteriori)]
            .into_iter()
            .filter_map(|(name, bound)| Some((name, bound?)))
        {
            let (beta, epsilon) = self.epsilon.map_or_else(
                || (short(beta), risk(bound.epsilon(beta))),
                |epsilon| (risk(bound.beta(epsilon)), short(epsilon)),
            );
            text += &wrapped(&format!(
                "{name}: with confidence 1 - {beta} over {samples} samples, a new sample cuts the region with \
                 probability at most {epsilon}."
            ));
        }
        text.extend(a_priori.map(|_| wrapped(summary::BY_DIMENSION)));
        let too_few = self.dimension.and_then(|dimension| {
            too_few_samples(
                &[APrioriBound::Binomial { dimension }],
                samples,
                self.epsilon,
                beta,
            )
        });
        let target = self.epsilon.map(|epsilon| {
            let betas = Betas {
                a_priori: a_priori.map(|bound| bound.beta(epsilon)),
                a_posteriori: a_posteriori.map(|bound| bound.beta(epsilon)),
                ..Betas::default()
            };
            // D alone does not say whether the bound holds for any selection.
            Target {
                beta_any_selection: None,
                ..Target::of(epsilon, beta, betas)
            }
        });
        let json = json!({
            "K": samples,
            "beta": beta,
            "quoted": if a_priori.is_some() { Quoted::APriori } else { Quoted::APosteriori },
            "epsilon": a_priori.or(a_posteriori).map(|bound| bound.epsilon(beta)),
            "a_priori": a_priori.map(|bound| json!({
                "epsilon": bound.epsilon(beta),
                "dimension": self.dimension,
                "epsilon_any_selection": null,
                "epsilon_paper": bound.epsilon(beta),
            })),
            "a_posteriori": a_posteriori.map(|bound| json!({
                "epsilon": bound.epsilon(beta), "compression": null, "compression_size": self.compression
            })),
            "holdout": null,
            "target": target,
        });
        console.answer(
            &json,
            &text,
            too_few.map(|warning| warning.to_string()).as_slice(),
        )
    }
}
