use super::console::Console;
use super::flags::Stored;
use crate::error::{Error, Result};
use crate::output::{Folder, stored, summary};
use crate::text::counted;
use serde_json::json;

/// Check a stored result against its scenario and samples, without the solver
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gne-robust verify gne-out")]
pub struct Verify {
    #[command(flatten)]
    stored: Stored,
}

impl Verify {
    pub fn run(self, console: &Console) -> Result<()> {
        let outcome = console.progress("checking", None, |_| {
            stored::verified(
                &Folder::for_reading(&self.stored.folder),
                self.stored.data.as_deref(),
            )
        });
        if let (Err(Error::Check(reason)), true) = (&outcome, console.json) {
            console.answer(&json!({ "verified": false, "reason": reason }), "", &[])?;
        }
        let stored::Verified {
            record, problem, ..
        } = outcome?;
        let files = counted(record.provenance.data.len(), "data file");
        let samples = counted(problem.samples.count(), "sample");
        let checked = format!(
            "Verified: the hashes of {files}, local feasibility, coupling feasibility on {samples}, the equilibrium \
             conditions, the facet counts and every epsilon."
        );
        let text: String = [checked]
            .into_iter()
            .chain(record.certificates.as_ref().map(summary::guarantee))
            .map(|sentence| summary::wrapped(&sentence))
            .collect();
        console.summary(
            &json!({ "verified": true, "reason": null }),
            &text,
            &[record.corrections, problem.warnings].concat(),
        )
    }
}
