//! Why the numerics gave no result.

use super::Warning;
use crate::text::{counted, short};

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Failure {
    #[error(
        "the residual was still too large after {}; raise solver.max_iterations, or try the \
         other solver.method",
        counted(*.0, "iteration")
    )]
    IterationLimit(usize),

    #[error("the solver made too little progress; try the other solver.method")]
    SlowProgress,

    #[error("the factorisation of this game would not fit in memory; give it fewer dense rows")]
    DenseFactors,

    #[error("the time ran out; raise solver.time_limit")]
    TimeLimit,

    #[error(
        "rounding error stopped the solver. The constraints may leave almost no room, or the \
         game may be badly scaled; loosen a constraint, lower rho, or use units in which the \
         entries of x are alike"
    )]
    Rounding,

    #[error(
        "there is no equilibrium, as the costs fall without end while entry {entry} of {agent} {}; \
         give it a finite {}, or add a constraint that stops it",
        if *rises { "rises" } else { "falls" },
        if *rises { "local.upper" } else { "local.lower" }
    )]
    Unbounded {
        agent: String,
        entry: usize,
        rises: bool,
        /// Of that entry in x.
        position: usize,
    },
    #[error(
        "game: its solution lies on an edge where a cost has no derivative: entry {entry} of \
         {agent} tends to {}; move that bound or row a little way inwards",
        short(*value)
    )]
    UndefinedAtSolution {
        agent: String,
        entry: usize,
        value: f64,
    },
    #[error("the iteration diverged; try the other solver.method")]
    Diverged,

    /// Algorithm 1 failed for the `cause` under a τ that the user chose.
    #[error(
        "{cause}. solver.tau = {} may be too large or too small: leave it out to have it chosen. \
         {}",
        short(*tau),
        frozen.as_ref().map_or(String::new(), Warning::to_string)
    )]
    GivenStep {
        cause: String,
        tau: f64,
        frozen: Option<Warning>,
    },

    #[error(
        "rounding error hides whether a sampled limit is implied by the others; remove rows that \
         are almost parallel, or use M = 0"
    )]
    FacetInDoubt,

    #[error(
        "the search for {most} limits that the ball may pass ended with no plan, and no proof \
         that there is none; raise M or solver.time_limit, or lower rho"
    )]
    SearchUndecided { most: usize },

    #[error(
        "the solver's point did not pass the independent check, so there is no certificate: \
         {reason}. The scenario may be badly scaled or nearly infeasible, or solver.tolerance too \
         small"
    )]
    Rejected { reason: String },

    #[error(
        "game: it is not strongly monotone at its solution: the symmetric part of F's Jacobian \
         has the eigenvalue {}, and it must be above zero; add a convex term to each player's own \
         cost, which in an aggregative game is game.curvature",
        short(*eigenvalue)
    )]
    NotMonotoneAtSolution { eigenvalue: f64 },

    #[error(
        "certificate.method: a point of the sweep has no {bound} bound, because {reason}; leave \
         that point out, or choose another method"
    )]
    PointWithoutBound {
        bound: &'static str,
        reason: &'static str,
    },

    #[error(
        "calibrated limits cannot meet epsilon = {} at beta = {} with {}: it takes {}. Give more \
         samples, or raise epsilon or beta",
        short(*epsilon),
        short(*beta),
        counted(*samples as usize, "sample"),
        needed.map_or("more than can be counted".into(), |needed| format!("at least {needed}"))
    )]
    TooFewToCalibrate {
        samples: u64,
        needed: Option<u64>,
        epsilon: f64,
        beta: f64,
    },

    #[error(
        "no plan meets epsilon = {}. The safest one that fits keeps a margin of {margin} standard \
         deviations, and a limit can still be broken in {cuts} of the {tested} test samples, where \
         {allowed} are allowed. Raise certificate.epsilon, lower rho or loosen the limits",
        short(*epsilon)
    )]
    RiskNotMet {
        epsilon: f64,
        margin: f64,
        cuts: u64,
        tested: u64,
        allowed: u64,
    },

    #[error(
        "{name}: almost no draw falls between low and high; widen them, or give std instead of a \
         covariance"
    )]
    EmptyTruncation { name: String },

    #[error(
        "{place}: the value comes to {value:e}, which is too large to compute with; change its \
         parameters, scale or offset"
    )]
    SampleTooLarge { place: String, value: f64 },
}

/// What ended a solve that did not converge.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopReason {
    /// It reached the limit on iterations.
    IterationLimit,
    /// Its factors would not fit in memory.
    TooLarge,
    /// It reached the time limit.
    TimeLimit,
    /// Rounding error left no step to take, or left a facet in doubt.
    Rounding,
    /// Algorithm 1 diverged, or failed under the step size that was given.
    StepSize,
    /// The search among the choices of facets ended undecided.
    SearchUndecided,
    /// The point did not pass the independent check.
    Rejected,
}

impl Failure {
    /// None if the fault lies with the scenario, and not with the solver.
    pub fn stop_reason(&self) -> Option<StopReason> {
        match self {
            Self::DenseFactors => Some(StopReason::TooLarge),
            Self::IterationLimit(_) | Self::SlowProgress => Some(StopReason::IterationLimit),
            Self::TimeLimit => Some(StopReason::TimeLimit),
            Self::Rounding | Self::FacetInDoubt => Some(StopReason::Rounding),
            Self::Diverged | Self::GivenStep { .. } => Some(StopReason::StepSize),
            Self::SearchUndecided { .. } => Some(StopReason::SearchUndecided),
            Self::Rejected { .. } => Some(StopReason::Rejected),
            Self::Unbounded { .. }
            | Self::NotMonotoneAtSolution { .. }
            | Self::UndefinedAtSolution { .. }
            | Self::PointWithoutBound { .. }
            | Self::TooFewToCalibrate { .. }
            | Self::RiskNotMet { .. }
            | Self::EmptyTruncation { .. }
            | Self::SampleTooLarge { .. } => None,
        }
    }
}

/// Why an agent has no decision at all.
#[derive(Debug, Clone, thiserror::Error)]
pub enum EmptySet {
    #[error(
        "{agent} has a total of {}, but its bounds allow only {} to {}; change local.total or \
         its bounds",
        short(*total),
        short(*least),
        short(*most)
    )]
    Total {
        agent: String,
        total: f64,
        least: f64,
        most: f64,
    },

    #[error(
        "{agent} has no decision that meets local.rows within its bounds{}; loosen one of them",
        if *has_total { " and its total" } else { "" }
    )]
    Rows { agent: String, has_total: bool },
}
