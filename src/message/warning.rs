//! What to know before relying on a result.

use crate::text::{listed, rounded_up, short, significant};

const FOR_MEASURED_DAYS: &str = "\
    For measured days, use `gne-robust roll`, whose guarantee needs no independence. Or add a \
    `forecast` beside `samples`, so that only the forecast's errors need be independent.";

/// What to know before relying on a result. It prints as its line in `warnings`.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// What a reader decided or left out.
    #[error("{note}")]
    #[non_exhaustive]
    Reading {
        /// The whole text.
        note: String,
    },

    /// The game is not proved to be monotone.
    #[error("{note}")]
    #[non_exhaustive]
    Monotonicity {
        /// Whether there is a counterexample.
        is_refuted: bool,
        /// The whole text.
        note: String,
    },

    /// A Jacobian that was given in code is wrong, so finite differences are used.
    #[error("{note}")]
    #[non_exhaustive]
    WrongJacobian {
        /// The first wrong row, counted from 1.
        row: usize,
        /// The whole text.
        note: String,
    },

    /// A warning of a stored result, which keeps only the text.
    #[error("{note}")]
    #[non_exhaustive]
    Stored {
        /// The whole text.
        note: String,
    },

    /// Successive samples of a file are correlated.
    #[error(
        "{file}: successive samples are correlated: {correlation:.2} (column {column}). The \
         certificate assumes independence; thin the samples with samples.every = n. \
         {FOR_MEASURED_DAYS}"
    )]
    #[non_exhaustive]
    Correlated {
        /// The file.
        file: String,
        /// The column in which it is strongest.
        column: String,
        /// Between one sample and the next.
        correlation: f64,
    },

    /// The mean of a file's samples moves with time.
    #[error(
        "{file}: the samples drift: the mean moves by {} standard deviations from the first half \
         to the second (column {column}). The certificate assumes independence and one \
         distribution; remove the trend, or keep recent samples only with samples.last. \
         {FOR_MEASURED_DAYS}",
        significant(*shift, 2)
    )]
    #[non_exhaustive]
    Drifting {
        /// The file.
        file: String,
        /// The column in which it is strongest.
        column: String,
        /// From the first half to the second, in standard deviations.
        shift: f64,
    },

    /// The steps that were given to Algorithm 1 cannot move a multiplier from zero.
    #[error(
        "tau = {} and zeta = {} keep the multipliers from moving: a row must be violated by more \
         than {} to lift one from zero. Lower solver.zeta or raise solver.tau.",
        short(*tau),
        short(*zeta),
        short(0.5 * zeta / tau)
    )]
    #[non_exhaustive]
    FrozenMultipliers {
        /// The step size τ.
        tau: f64,
        /// The least gap ζ between multipliers.
        zeta: f64,
    },

    /// The search for the optimal selection reached its limit.
    #[error(
        "the search for the optimal selection stopped at its limit, within {} of the least \
         potential, so there is no support or a posteriori certificate. Set solver.time_limit \
         higher to go on.",
        short(*gap)
    )]
    #[non_exhaustive]
    SearchCutShort {
        /// The potential above the best proved lower bound.
        gap: f64,
    },

    /// There is no a posteriori certificate, because no compression set was confirmed.
    #[error(
        "solving again on the few samples that hold the plan (its compression set) did not give \
         the same point, so there is no a posteriori certificate. A smaller solver.tolerance or a \
         longer solver.time_limit may help."
    )]
    NoCompression,
    /// There is no support certificate, because the support was not confirmed.
    #[error(
        "solving again on the samples that the plan rests on (its support) did not give the same \
         result, so there is no support certificate. A smaller solver.tolerance or a longer \
         solver.time_limit may help."
    )]
    NoSupport,

    /// Solving again ended at another equilibrium, so the game is not monotone.
    #[error(
        "solving again on the support alone ended at another equilibrium, so the game is not \
         monotone. There is no a priori certificate and no support bound, and the answer may not \
         be a best response. Narrow the local bounds, or add a convex term to each agent's own \
         cost."
    )]
    SecondEquilibrium,

    /// An agent could do better, so the answer is only a stationary point.
    #[error(
        "the answer is only a stationary point, and no equilibrium: {agent} is not at a best \
         response. It would pay {} less at ({}), within all constraints. The certificates still \
         hold for the region around the answer. Narrow the local bounds to where its cost is convex.",
        short(*gain),
        listed(decision.iter().map(|&entry| short(entry)), 6)
    )]
    #[non_exhaustive]
    NotABestResponse {
        /// The agent, as messages name it.
        agent: String,
        /// How much less it would pay.
        gain: f64,
        /// Its better decision.
        decision: Vec<f64>,
    },

    /// Algorithm 1 ended at another equilibrium than the one that is returned.
    #[error(
        "the game has several equilibria, and Algorithm 1 did not end at the one of least norm. \
         The result is the one of least norm, since the certificates hold for that one. Nothing \
         needs to change."
    )]
    NotLeastNorm,

    /// Some batteries charge and discharge in one step, to get rid of energy.
    #[error(
        "batteries charge and discharge in the same step, which wastes {} kWh: {}. That pays only \
         where a price is below zero, or a lower limit asks for load. A battery would have to switch \
         within the step; storage.csv has both flows.",
        significant(*wasted, 3),
        listed(batteries.iter().cloned(), 6)
    )]
    #[non_exhaustive]
    ChargesAndDischarges {
        /// Their names.
        batteries: Vec<String>,
        /// The energy that doing both loses.
        wasted: f64,
    },

    /// The samples held out contradict the certificate.
    #[error(
        "the plan or a covered deviation breaks a limit in {cuts} of the {samples} samples held \
         out, a share of {}. That is significantly more than the certified epsilon of {}, so they \
         seem to come from another distribution than those of the solve, and the certificate does \
         not hold for them. Solve on samples more like them, as with samples.from or \
         samples.months.",
        significant(*cuts as f64 / *samples as f64, 3),
        rounded_up(*epsilon, 3)
    )]
    #[non_exhaustive]
    HoldoutAboveCertificate {
        /// The samples that cut the region.
        cuts: u64,
        /// The number of samples.
        samples: u64,
        /// The ε that the text quotes.
        epsilon: f64,
    },

    /// Many trials of a validation were not solved.
    #[error(
        "only {solved} of the {trials} trials were solved. Beta bounds the chance that a scenario \
         solves and its certificate fails, so among those that solve, a certificate can fail up to \
         {} times as often as beta. Loosen the constraints or lower rho until most trials solve.",
        significant(*trials as f64 / *solved as f64, 2)
    )]
    #[non_exhaustive]
    FewTrialsSolved {
        /// The trials that were solved.
        solved: usize,
        /// All trials.
        trials: usize,
    },

    /// K is too small for an a priori bound.
    #[error(
        "the a priori epsilon is 1, because K = {samples} is too small. It takes at least \
         {least} samples to say anything{}.",
        would_give(*needed, *epsilon)
    )]
    #[non_exhaustive]
    TooFewSamples {
        /// The number of samples.
        samples: u64,
        /// The fewest samples that give an ε below 1.
        least: u64,
        /// The samples that give `epsilon`, if any number does.
        needed: Option<u64>,
        /// The ε that the text quotes.
        epsilon: f64,
    },
}

impl Warning {
    pub(crate) fn texts(warnings: &[Self]) -> Vec<String> {
        warnings.iter().map(Self::to_string).collect()
    }
}

fn would_give(needed: Option<u64>, epsilon: f64) -> String {
    needed.map_or(String::new(), |needed| {
        format!(", and {needed} give epsilon = {epsilon}")
    })
}
