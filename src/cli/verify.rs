use super::console::Console;
use super::flags::StoredFlags;
use crate::error::Error;
use crate::error::Result;
use crate::output::summary;
use serde_json::json;

/// Check a stored result against its scenario and samples, without the solver
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gne-robust verify gne-out")]
pub struct VerifyCommand {
    #[command(flatten)]
    stored: StoredFlags,
}

impl VerifyCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        let outcome = console.progress(|control| self.stored.result(control).verify());
        if console.json
            && let Err(Error::Check(reason)) = &outcome
        {
            console.answer(&json!({ "verified": false, "reason": reason }), "", &[])?;
        }
        let solution = outcome?;
        console.summary(
            &json!({ "verified": true, "reason": null }),
            &summary::verified(solution.record()),
            &solution.warnings_of_verifying(),
        )
    }
}
