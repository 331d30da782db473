use super::console::Console;
use super::flags::StoredFlags;
use crate::StoredResult;
use crate::api::{Error, Result};
use crate::output::{Folder, summary};
use crate::store::ledger::has_ledger;
use crate::store::{Scrutiny, read_record};
use serde_json::json;

/// Check a stored result against its scenario and samples, or the ledger of a roll
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gne-robust verify gne-out --solve")]
pub struct VerifyCommand {
    #[command(flatten)]
    stored: StoredFlags,
    /// Also solve again: on all samples, and on the few that each certificate rests on
    #[arg(long)]
    solve: bool,
}

impl VerifyCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        let outcome = console.progress(|control| self.check(&self.stored.result(control)));
        if console.json
            && let Err(Error::Check(reason)) = &outcome
        {
            console.answer(&json!({ "verified": false, "reason": reason }), "", &[])?;
        }
        let (text, warnings) = outcome?;
        console.summary(
            &json!({ "verified": true, "reason": null }),
            &text,
            &warnings,
        )
    }

    /// The summary and the warnings. A folder may hold a ledger, the result of a solve, or both.
    fn check(&self, stored: &StoredResult) -> Result<(String, Vec<String>)> {
        let path = &self.stored.folder;
        let (mut text, mut warnings) = (String::new(), Vec::new());
        if has_ledger(path) {
            let scrutiny = if self.solve {
                Scrutiny::BySolving
            } else {
                Scrutiny::WithoutSolver
            };
            let roll = stored.verify_ledger_with(scrutiny)?;
            (text, warnings) = (roll.to_string(), roll.record().warnings.clone());
            let result = read_record(&Folder::for_reading(path));
            if !result.is_ok_and(|result| result.roll.is_none()) {
                return Ok((text, warnings));
            }
        }
        let solution = match self.solve {
            true => stored.verify_by_solving(),
            false => stored.verify(),
        }?;
        text += &summary::verified(solution.record(), self.solve);
        warnings.extend(solution.warnings_of_verifying());
        Ok((text, warnings))
    }
}
