use super::console::Console;
use super::flags::{StoredFlags, slice};
use crate::api::Result;
use crate::output::report::PAGE;

/// Verify a stored result, and write report.html and its figures beside it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gne-robust report gne-out --slice 3,7")]
pub struct ReportCommand {
    #[command(flatten)]
    stored: StoredFlags,
    /// The two entries along which the covered deviations are drawn [default: those of the nearest limits]
    #[arg(long, value_name = "I,J", value_parser = slice)]
    slice: Option<[usize; 2]>,
}

impl ReportCommand {
    pub fn run(self, console: &Console) -> Result<()> {
        console.progress(|control| self.stored.result(control).report(self.slice))?;
        let page = self.stored.folder.join(PAGE).display().to_string();
        let text = format!("Wrote {page}, and each figure as SVG beside it.\n");
        console.summary(&serde_json::json!({ "report": page }), &text, &[])
    }
}
