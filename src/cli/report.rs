use super::console::Console;
use super::flags::{Stored, check_slice, slice};
use crate::error::Result;
use crate::output::geometry::{Profile, Scene};
use crate::output::{Folder, Owner, report, stored};

/// Verify a stored result, and write report.html and its figures beside it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gne-robust report gne-out --slice 3,7")]
pub struct Report {
    #[command(flatten)]
    stored: Stored,
    /// The two coordinates of the region's slice [default: those of the nearest facets]
    #[arg(long, value_name = "I,J", value_parser = slice)]
    slice: Option<[usize; 2]>,
}

impl Report {
    fn write(&self) -> Result<()> {
        // A folder without a result is neither made nor touched.
        stored::record(&Folder::for_reading(&self.stored.folder))?;
        let folder = Folder::for_writing(&self.stored.folder)?;
        let stored::Verified {
            record,
            problem,
            region,
            facets,
        } = stored::verified(&folder, self.stored.data.as_deref())?;
        check_slice(self.slice, &problem)?;
        let dimension = problem.samples.dimension;
        let axes = self
            .slice
            .unwrap_or_else(|| Scene::nearest_axes(dimension, &facets));
        let scene = Scene::new(
            &problem,
            &problem.settings,
            &region,
            axes,
            &stored::trace(&folder, dimension),
        )?;
        folder.publish(
            Owner::Report,
            report::of_result(&record, &scene, &Profile::new(&problem, &region, &facets)?)?,
            &problem.provenance.inputs,
        )
    }

    pub fn run(self, console: &Console) -> Result<()> {
        console.progress("drawing", None, |_| self.write())?;
        let page = self.stored.folder.join(report::PAGE).display().to_string();
        console.summary(
            &serde_json::json!({ "report": page }),
            &format!("Wrote {page}, and each figure as SVG beside it.\n"),
            &[],
        )
    }
}
