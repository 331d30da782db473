use super::console::Console;
use super::flags::StoredFlags;
use crate::api::{Error, Result};
use crate::output::summary;
use serde_json::json;

/// Check a stored result against its scenario and samples
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gne-robust verify gne-out --solve")]
pub struct VerifyCommand {
    #[command(flatten)]
    stored: StoredFlags,
    /// Also solve again: on all samples, on the support and on the compression set
    #[arg(long)]
    solve: bool,
}

impl VerifyCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        let outcome = console.progress(|control| {
            let result = self.stored.result(control);
            if self.solve {
                result.verify_by_solving()
            } else {
                result.verify()
            }
        });
        if console.json
            && let Err(Error::Check(reason)) = &outcome
        {
            console.answer(&json!({ "verified": false, "reason": reason }), "", &[])?;
        }
        let solution = outcome?;
        console.summary(
            &json!({ "verified": true, "reason": null }),
            &summary::verified(solution.record(), self.solve),
            &solution.warnings_of_verifying(),
        )
    }
}
