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

/// Restate a stored result's guarantee at another confidence, or work out a bound from counts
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
    /// The chance that unlucky samples make the guarantee wrong [default: the stored one, or 1e-6]
    #[arg(long, value_name = "B", allow_hyphen_values = true, value_parser = probability)]
    beta: Option<f64>,
    /// Give the confidence with which the chance of breaking a limit is at most this
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = probability)]
    epsilon: Option<f64>,
    /// Work out a bound for this number of samples
    #[arg(long, value_name = "K", value_parser = count, requires = "size")]
    samples: Option<u64>,
    /// For the a priori bound: the rank if M = 0, or the rows in each sample if the normals are fixed.
    /// `gne-robust check` shows both
    #[arg(long, value_name = "D", value_parser = count, group = "size")]
    dimension: Option<u64>,
    /// For the support bound: the number of samples that the plan rests on
    #[arg(long, value_name = "k", value_parser = count, group = "size")]
    support: Option<u64>,
    /// For the a posteriori bound: the number of samples that give the same result by themselves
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
