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
    #[error(
        "To get a plan all the same, solve with --best-effort. It overloads the uncertain limits as \
         little as it can, and has no certificate."
    )]
    BestEffort,
    #[error(
        "There is no best-effort plan either, since only uncertain limits are widened, and the \
         others conflict by themselves."
    )]
    NoBestEffort,
    #[error(
        "With vehicles.shortfall, the price of each kWh that is not delivered, vehicles may get less energy."
    )]
    Shortfall,
    #[error(
        "No margin fits: these limits are the means of the samples, and calibration only tightens them."
    )]
    AtTheMeans,
}
