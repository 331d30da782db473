//! What to try when a scenario is infeasible.

use crate::text::counted;

#[derive(Debug, Clone, thiserror::Error)]
pub enum Advice {
    #[error(
        "It is feasible without {}: set samples.discard = {count}, or --discard {count}. The \
         certificate allows for what is discarded.",
        counted(*count, "sample")
    )]
    Discard { count: usize },
    #[error(
        "A larger samples.discard (--discard) leaves out samples that conflict, and may make it \
         feasible."
    )]
    TryDiscarding,
    #[error("With random normals, samples.discard cannot cure a conflict.")]
    NoCureWithRandomNormals,
    #[error(
        "Stages and discarding start with every row tightened, as at M = 0. A larger M can help \
         only with region.selection = \"multipliers\"{}.",
        if *random_normals { " and no samples.discard" } else { "" }
    )]
    StagesStartTightened { random_normals: bool },
}
