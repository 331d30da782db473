//! What sweep, validate and merge share: their flags, and printing a finished run.

use super::console::Console;
use super::flags::DEFAULT_FOLDER;
use crate::api::Result;
use crate::output::stamped;
use crate::{Shard, Sweep, Validation};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct BatchFlags {
    /// The folder to write to. An interrupted run resumes there
    #[arg(long, short, value_name = "DIR", default_value = DEFAULT_FOLDER)]
    pub out: PathBuf,
    /// Run only part I of N, counted from 1, for `merge` to join
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<Shard>,
}

fn shard(text: &str) -> std::result::Result<Shard, String> {
    text.split_once('/')
        .and_then(|(number, count)| Shard::new(number.parse().ok()?, count.parse().ok()?))
        .ok_or("write I/N with I from 1 to N, such as 2/8".into())
}

pub fn print_shard(path: &Path, console: &Console) -> Result<()> {
    let path = path.display().to_string();
    let text = format!("Wrote {path}. Join all shards with gne-robust merge.\n");
    console.summary(&serde_json::json!({ "shard": path }), &text, &[])
}

/// Ends with the sweep's verdict.
pub fn print_sweep(sweep: &Sweep, out: &Path, console: &Console) -> Result<()> {
    let record = sweep.record();
    let text = format!("{sweep}Written to {}.\n", out.display());
    console.summary(&stamped(record), &text, &record.warnings)?;
    sweep.verdict()
}

/// Ends with the validation's verdict.
pub fn print_validation(validation: &Validation, out: &Path, console: &Console) -> Result<()> {
    let record = validation.record();
    let text = format!("{validation}Written to {}.\n", out.display());
    console.summary(&stamped(record), &text, &record.warnings)?;
    validation.verdict()
}
