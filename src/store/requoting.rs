//! Restates the results of releases up to 0.1.5. They took a game that passed a test at chosen points
//! to be monotone, and quoted an a priori ε even when it was 1.

use super::counts::{certificate_difference, verify_counts};
use super::earlier_releases::warns_of_several_equilibria;
use crate::certificate::{BoundInputs, SampleSets};
use crate::error::Result;
use crate::model::{Monotonicity, Uniqueness};
use crate::scenario::describe_counterexample;
use crate::study::{Problem, Record, VERSION};
use crate::text::rounded_up;
use std::sync::Arc;

const FAILS_THE_TEST: &str = "the game fails the test of monotonicity";

impl Record {
    fn is_from_before_proofs(&self) -> bool {
        self.is_from_before([0, 1, 6])
    }

    /// Gives the record the state that its release believed, and today's choice of the bound to quote.
    pub(super) fn correct_quoted_bound(&mut self) {
        if !self.is_from_before_proofs() {
            return;
        }
        if let Some(region) = &mut self.region {
            region.monotonicity = match region.monotone {
                true => Monotonicity::Proved,
                false => Monotonicity::Refuted,
            };
        }
        if warns_of_several_equilibria(&self.warnings) {
            self.weaken_to(Monotonicity::Refuted, FAILS_THE_TEST);
        }
        let (Some(inputs), Some(stored)) = (self.bound_inputs(), &self.certificates) else {
            return;
        };
        let as_it_was = BoundInputs {
            chosen: Some(inputs.preferred()),
            ..inputs.clone()
        };
        // A record that has been edited is left as it is, for `verify` to find.
        if inputs.quoted(stored.beta) != inputs.preferred()
            && certificate_difference(stored, &as_it_was).is_none()
        {
            self.requote(&inputs, "an a priori epsilon of 1 says nothing");
        }
    }

    /// Holds the record and the game to the weaker of their two states. A solve can refute a game
    /// that passes every test, and another release may have proved less or more.
    pub(super) fn agree_on_monotonicity(&mut self, problem: &mut Problem) -> Result<()> {
        let Some(stored) = self.region.as_ref().map(|region| region.monotonicity) else {
            return Ok(());
        };
        let Some(game) = Arc::get_mut(&mut problem.game).filter(|game| !game.is_affine()) else {
            return Ok(());
        };
        game.monotonicity = game.monotonicity.or_weaker(stored);
        if stored == Monotonicity::Refuted && self.is_from_before_proofs() {
            game.uniqueness = Uniqueness::Unknown;
        }
        if game.monotonicity != stored && self.version != VERSION {
            verify_counts(self)?;
            let reason = match &game.counterexample {
                Some(found) => format!(
                    "the game is not monotone: {}",
                    describe_counterexample(found)
                ),
                None => "the game passes the tests of monotonicity, but is not proved to be \
                         monotone. If you know that it is, solve again with game.monotone = true"
                    .into(),
            };
            self.weaken_to(game.monotonicity, &reason);
        }
        Ok(())
    }

    /// For a record whose game cannot be examined again. Only a constant Jacobian was ever proved.
    pub(super) fn doubt_unexamined_game(&mut self) {
        let game = &self.provenance.scenario["game"];
        let is_affine = game["kind"] == "quadratic"
            || (game["kind"] == "aggregative" && game["price"].is_null());
        if self.is_from_before_proofs() && !is_affine {
            let reason = "the game was only tested for monotonicity, and no proof can be sought \
                          without its data or its code";
            self.weaken_to(Monotonicity::Tested, reason);
        }
    }

    /// Takes away the bounds that need more than this state.
    fn weaken_to(&mut self, monotonicity: Monotonicity, reason: &str) {
        let stored = self.bound_inputs();
        let Some(mut inputs) = stored.filter(|stored| stored.monotonicity.is_relied_on()) else {
            return;
        };
        inputs.monotonicity = monotonicity;
        if let Some(region) = &mut self.region {
            region.monotonicity = monotonicity;
            region.monotone = false;
        }
        if !self.is_from_first_release() {
            return self.requote(&inputs, reason);
        }
        // That release confirmed its compression set from a warm start.
        inputs.sets = SampleSets::default();
        self.restate_on(&inputs);
        self.corrections.push(format!(
            "the stored a priori and a posteriori certificates are withdrawn, as they took the \
             equilibrium to be unique, and {reason}. Solve again for an a posteriori one."
        ));
    }

    /// Restates the certificates, and says what is quoted now and why.
    fn requote(&mut self, inputs: &BoundInputs, reason: &str) {
        let before = self.quoted_in_words();
        self.restate_on(inputs);
        self.corrections.push(format!(
            "release {} quoted {before}. This one quotes {} at the same beta, because {reason}. The \
             equilibrium and the region are the same.",
            self.version,
            self.quoted_in_words()
        ));
    }

    /// "the a priori epsilon of 0.02277".
    fn quoted_in_words(&self) -> String {
        let quoted = self
            .certificates
            .as_ref()
            .and_then(|all| all.quoted.zip(all.epsilon));
        quoted.map_or("no epsilon".into(), |(bound, epsilon)| {
            format!(
                "the {} epsilon of {}",
                bound.kind().name(),
                rounded_up(epsilon, 4)
            )
        })
    }
}
