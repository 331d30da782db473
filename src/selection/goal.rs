//! What a selection looks for, and by which rule.

use super::Relaxation;
use crate::region::Ball;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How the M facets are chosen.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Rule {
    /// The largest multipliers, and the deepest crossings in a tie.
    #[default]
    Multipliers,
    /// The choice of least potential, by branch and bound.
    Optimal,
    /// One at a time, by the largest multiplier. The support certificate covers it.
    Staged,
}

/// What to look for.
#[derive(Debug, Clone, Copy)]
pub struct Goal {
    /// The ball that tightened facets keep clear of.
    pub ball: Ball,
    /// M.
    pub relaxed: Relaxation,
    pub rule: Rule,
    /// The most samples that are discarded.
    pub discard: usize,
}

/// The rows whose samples make the support, beside those that were tight while discarding.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SupportBasis {
    /// Those that are tight in any solve.
    TightRows,
    /// The tightest of each fixed normal that X can violate. The choice among them may then be any.
    TightestRows,
}

impl SupportBasis {
    /// None where the choice of facets may depend on any sample.
    pub fn of(rule: Rule, relaxed: Relaxation, random_normals: bool) -> Option<Self> {
        match (rule, relaxed) {
            (_, Relaxation::NONE) | (Rule::Staged, Relaxation::AtMost(_)) => Some(Self::TightRows),
            _ if !random_normals => Some(Self::TightestRows),
            (_, Relaxation::All) => Some(Self::TightRows),
            (_, Relaxation::AtMost(_)) => None,
        }
    }
}

impl Goal {
    /// M, if rows are to be relaxed in stages. At M = 0 and at "all" no rule has a choice to make.
    pub fn relaxed_in_stages(&self) -> Option<usize> {
        match (self.rule, self.relaxed) {
            (Rule::Staged, Relaxation::AtMost(most @ 1..)) => Some(most),
            _ => None,
        }
    }

    /// Whether it starts with every row tightened, and goes on from there in steps.
    pub fn has_stages(&self) -> bool {
        self.discard > 0 || self.relaxed_in_stages().is_some()
    }
}
