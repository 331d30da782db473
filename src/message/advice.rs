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
    #[error(
        "samples.discard cannot remove a conflict when the samples change the rows' coefficients \
         (random normals). Loosen a limit, or lower rho."
    )]
    NoCureWithRandomNormals,
    #[error(
        "Stages and discarding start with room for the whole ball under every limit, as at M = 0. \
         A larger M can help only with region.selection = \"multipliers\"{}.",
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
        "To let vehicles get less energy, set vehicles.shortfall to the price of each kWh that is \
         not delivered."
    )]
    Shortfall,
    #[error(
        "No margin fits: these limits are the means of the samples, and calibration only tightens them."
    )]
    AtTheMeans,
}
