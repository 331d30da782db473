//! What to know before relying on a result.

use crate::text::{listed, rounded_up, short, significant};

#[derive(Debug, Clone, thiserror::Error)]
pub enum Warning {
    #[error(
        "{file}: successive samples are correlated: {correlation:.2} (column {column}). The \
         certificate assumes independence; thin the samples with samples.every = n."
    )]
    Correlated {
        file: String,
        column: String,
        correlation: f64,
    },

    #[error(
        "{file}: the samples drift: the mean moves by {} standard deviations from the first half \
         to the second (column {column}). The certificate assumes independence and one \
         distribution; remove the trend, or keep recent samples only.",
        significant(*shift, 2)
    )]
    Drifting {
        file: String,
        column: String,
        shift: f64,
    },

    #[error(
        "tau = {} and zeta = {} keep the multipliers from moving: a row must be violated by more \
         than {} to lift one from zero. Lower solver.zeta or raise solver.tau.",
        short(*tau),
        short(*zeta),
        short(0.5 * zeta / tau)
    )]
    FrozenMultipliers { tau: f64, zeta: f64 },

    #[error(
        "the search for the optimal selection stopped at its limit, within {} of the least \
         potential, so there is no support or a posteriori certificate. Set solver.time_limit \
         higher to go on.",
        short(*gap)
    )]
    SearchCutShort { gap: f64 },

    #[error(
        "no compression set gave the same point when solved again, so there is no a posteriori \
         certificate. A smaller solver.tolerance or a longer solver.time_limit may help."
    )]
    NoCompression,
    #[error(
        "the support alone did not give the same result when solved again, so there is no support \
         certificate. A smaller solver.tolerance or a longer solver.time_limit may help."
    )]
    NoSupport,

    #[error(
        "solving again on the support alone ended at another equilibrium, so the game is not \
         monotone. There is no a priori certificate and no support bound, and the answer may not \
         be a best response."
    )]
    SecondEquilibrium,

    #[error(
        "the answer is only a stationary point, and no equilibrium: {agent} is not at a best \
         response. It would pay {} less at ({}), within all constraints. The certificates still \
         hold for the region around the answer. Narrow the local bounds to where its cost is convex.",
        short(*gain),
        listed(decision.iter().map(|&entry| short(entry)), 6)
    )]
    NotABestResponse {
        agent: String,
        gain: f64,
        decision: Vec<f64>,
    },

    #[error(
        "the game has several equilibria, and Algorithm 1 ended at another than that of least \
         norm. The result is the one of least norm, since the certificates hold for that."
    )]
    NotLeastNorm,

    #[error(
        "{cuts} of the {samples} samples held out cut the region, a share of {}. That is significantly \
         more than the certified epsilon of {}, so they seem to come from another distribution than \
         those of the solve, and the certificate does not hold for them. Solve on samples more like \
         them, as with samples.from or samples.months.",
        significant(*cuts as f64 / *samples as f64, 3),
        rounded_up(*epsilon, 3)
    )]
    HoldoutAboveCertificate {
        cuts: u64,
        samples: u64,
        epsilon: f64,
    },

    #[error(
        "only {solved} of the {trials} trials were solved. Beta bounds the chance that a scenario \
         solves and its certificate fails, so among those that solve, a certificate can fail up to \
         {} times as often as beta. Loosen the constraints or lower rho until most trials solve.",
        significant(*trials as f64 / *solved as f64, 2)
    )]
    FewTrialsSolved { solved: usize, trials: usize },

    /// `needed` samples give `epsilon`, if any count does.
    #[error(
        "the a priori epsilon is 1, because K = {samples} is too small. It takes at least \
         {least} samples to say anything{}.",
        would_give(*needed, *epsilon)
    )]
    TooFewSamples {
        samples: u64,
        least: u64,
        needed: Option<u64>,
        epsilon: f64,
    },
}

fn would_give(needed: Option<u64>, epsilon: f64) -> String {
    needed.map_or(String::new(), |needed| {
        format!(", and {needed} give epsilon = {epsilon}")
    })
}
