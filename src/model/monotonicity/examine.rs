//! Seeks a proof or a counterexample for a game whose Jacobian is not constant.

use super::Uniqueness;
use super::prices::Prices;
use super::proof::FormulaGame;
use super::state::{Counterexample, Finding, Monotonicity};
use crate::control::Deadline;
use crate::model::{Costs, Equalities, Game, LocalSets, ProbedBox, Smooth};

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
