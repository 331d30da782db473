use super::console::Console;
use super::flags::{DEFAULT_FOLDER, StoredFlags, count, probability};
use crate::Counts;
use crate::api::Result;
use crate::output::summary;
use std::path::PathBuf;

const EXAMPLES: &str = "\
    Examples:\n  \
    gne-robust certify --beta 1e-6\n  \
    gne-robust certify --samples 1000 --dimension 3 --beta 1e-6\n  \
    gne-robust certify --samples 4934 --support 66";

/// Verify a stored result and state its certificates at another beta, or work out a bound alone
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(group = clap::ArgGroup::new("size").multiple(true).requires("samples"))]
pub struct CertifyCommand {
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
    /// The dimension of the a priori bound: the rank at M = 0, or the rows of a sample with fixed
    /// normals
    #[arg(long, value_name = "D", value_parser = count, group = "size")]
    dimension: Option<u64>,
    /// The size of the support of the support bound
    #[arg(long, value_name = "k", value_parser = count, group = "size")]
    support: Option<u64>,
    /// The size of the compression set of the a posteriori bound
    #[arg(long, value_name = "k", value_parser = count, group = "size")]
    compression: Option<u64>,
}

impl CertifyCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        if let Some(samples) = self.samples {
            return self.of_counts(samples, console);
        }
        let flags = StoredFlags {
            folder: self.folder.unwrap_or(DEFAULT_FOLDER.into()),
            data: self.data,
        };
        let certified =
            console.progress(|control| flags.result(control).certify(self.beta, self.epsilon))?;
        let text = summary::certificates(&certified.certificates);
        console.answer(&certified.certificates, &text, &certified.warnings)
    }

    fn of_counts(&self, samples: u64, console: &Console) -> Result<()> {
        let mut counts = Counts::new(samples);
        if let Some(dimension) = self.dimension {
            counts = counts.dimension(dimension);
        }
        if let Some(size) = self.support {
            counts = counts.support(size);
        }
        if let Some(size) = self.compression {
            counts = counts.compression(size);
        }
        let bounds = counts.certify(self.beta, self.epsilon)?;
        console.answer(&bounds, &bounds.to_string(), &bounds.warnings)
    }
}
