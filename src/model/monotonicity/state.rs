//! How well a game is known to be monotone.

use super::Uniqueness;
use super::prices::Prices;
use super::proof::FormulaGame;
use crate::control::Deadline;
use crate::model::{Costs, Equalities, Game, LocalSets, ProbedBox, Smooth};
use serde::{Deserialize, Serialize};

/// How well a game is known to be monotone. The a priori and support bounds need it to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Monotonicity {
    /// By the eigenvalues of a constant Jacobian, the rules of convex analysis, or interval arithmetic.
    Proved,
    /// The scenario says so, and no test contradicts it.
    Declared,
    /// There is neither a proof nor a counterexample. Those two bounds are only conditional.
    Tested,
    /// The Jacobian fails at some point, or the same constraints gave two equilibria.
    Refuted,
}

impl Monotonicity {
    /// Whether a certificate may rest on it.
    pub(crate) fn is_relied_on(self) -> bool {
        matches!(self, Self::Proved | Self::Declared)
    }

    /// The one of the two that claims less.
    pub(crate) fn or_weaker(self, other: Self) -> Self {
        if other as u8 > self as u8 {
            other
        } else {
            self
        }
    }
}

/// Where a game is not monotone. An eigenvalue is the least of the symmetric part of F's Jacobian.
#[derive(Debug, Clone)]
pub enum Counterexample {
    Jacobian {
        point: Vec<f64>,
        eigenvalue: f64,
    },
    /// In a Nash game under a price curve, with the agents' values of this entry far apart.
    AgentsDiffer {
        entry: usize,
        aggregate: f64,
        eigenvalue: f64,
    },
    PriceFalls {
        entry: usize,
        aggregate: f64,
        slope: f64,
    },
}

/// What a search over all of X comes to.
pub(super) enum Finding {
    Proved,
    Undecided,
    Refuted(Counterexample),
}

impl Game {
    /// Seeks a proof or a counterexample for a game under price curves.
    pub fn examine_prices(&mut self, deadline: &Deadline) {
        let Costs::Aggregative(costs) = &self.costs else {
            return;
        };
        let Some(curves) = costs.price.curves() else {
            return;
        };
        let finding = Prices::new(costs, curves, &self.local).finding(deadline);
        if matches!(
            finding,
            Finding::Refuted(Counterexample::AgentsDiffer { .. })
        ) {
            self.uniqueness = Uniqueness::Unknown;
        }
        self.take(finding);
    }

    /// A smooth game, examined in the same way. One that is given in code has only its test at
    /// seeded points.
    pub fn of_smooth(
        costs: Smooth,
        local: LocalSets,
        equalities: Equalities,
        probed: &ProbedBox,
        deadline: &Deadline,
    ) -> Self {
        let findings = &costs.findings;
        let finding = match &costs.formulas {
            _ if findings.uniqueness == Uniqueness::Unknown => {
                let (eigenvalue, point) = findings.weakest.clone();
                Finding::Refuted(Counterexample::Jacobian { point, eigenvalue })
            }
            Some(formulas) => {
                let game = FormulaGame {
                    formulas,
                    local: &local,
                    probed,
                    equalities: &equalities,
                    findings,
                };
                game.finding(deadline)
            }
            None => Finding::Undecided,
        };
        let mut game = Self {
            equalities,
            ..Self::known_to_be(findings.uniqueness, Costs::Smooth(costs), local)
        };
        game.take(finding);
        game
    }

    fn take(&mut self, finding: Finding) {
        (self.monotonicity, self.counterexample) = match finding {
            Finding::Proved => (Monotonicity::Proved, None),
            Finding::Undecided => (Monotonicity::Tested, None),
            Finding::Refuted(found) => (Monotonicity::Refuted, Some(found)),
        };
    }

    /// Takes the user's word, unless there is a proof or a counterexample.
    pub fn declare_monotone(&mut self) {
        if self.monotonicity == Monotonicity::Tested {
            self.monotonicity = Monotonicity::Declared;
        }
    }
}
