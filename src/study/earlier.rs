//! Corrections to the results of release 0.1.0, so that they open with proved certificates only.

use super::{Record, verify_counts};
use crate::certificate::{BoundInputs, Cuts};
use crate::error::Result;
use crate::text::{rounded_up, short};

/// Whether this is the warning of release 0.1.0 for a game that failed the test of monotonicity. That
/// release gave it an a priori certificate all the same, and confirmed its compression set from a warm start.
pub fn warns_of_several_equilibria(warning: &str) -> bool {
    warning.contains("may not be unique, and the a priori certificate assumes that it is")
}

impl Record {
    /// Whether release 0.1.0 stored it.
    pub(crate) fn is_from_first_release(&self) -> bool {
        self.version == "0.1.0"
    }

    /// Makes the corrections that need nothing but result.json.
    pub(crate) fn correct(&mut self) {
        if self
            .warnings
            .iter()
            .any(|warning| warns_of_several_equilibria(warning))
        {
            self.withdraw_unproved();
        }
        self.note_restated_bound();
    }

    /// Leaves a game that is not monotone with its holdout certificate alone.
    pub(super) fn withdraw_unproved(&mut self) {
        let Some(bound_inputs) = self
            .bound_inputs()
            .filter(|bound_inputs| bound_inputs.monotone)
        else {
            return;
        };
        self.restate_on(&BoundInputs {
            monotone: false,
            compression: None,
            ..bound_inputs
        });
        self.region
            .iter_mut()
            .for_each(|region| region.monotone = false);
        self.corrections.push(
            "the stored a priori and a posteriori certificates are withdrawn: the game fails the test of \
             monotonicity, and they took its equilibrium to be unique. Solve again for an a posteriori one."
                .into(),
        );
    }

    /// Takes the `fresh` count of the holdout, if release 0.1.0 can have made the stored one: it overlooked
    /// shallow cuts, but none of the `deep` ones. Any other difference is left for `verify` to find.
    pub(super) fn recount_holdout(
        &mut self,
        fresh: Cuts,
        deep: impl FnOnce() -> Result<Cuts>,
    ) -> Result<()> {
        let Some(bound_inputs) = self.bound_inputs() else {
            return Ok(());
        };
        let Some(stored) = bound_inputs.holdout.filter(|&stored| stored != fresh) else {
            return Ok(());
        };
        verify_counts(self)?;
        let deep = deep()?;
        if stored.samples == fresh.samples
            && stored.region >= deep.region
            && stored.equilibrium >= deep.equilibrium
        {
            self.restate_on(&BoundInputs {
                holdout: Some(fresh),
                ..bound_inputs
            });
            self.corrections.push(format!(
                "the holdout was counted again, with each row judged by its own size: {} samples cut the region and \
                 the equilibrium violates {}, where {} and {} were stored.",
                fresh.region, fresh.equilibrium, stored.region, stored.equilibrium
            ));
        }
        Ok(())
    }

    /// Takes the `fresh` rank. Release 0.1.0 missed a direction that only tiny entries of the normals span.
    pub(super) fn recount_rank(&mut self, fresh: u64) -> Result<()> {
        let Some(bound_inputs) = self
            .bound_inputs()
            .filter(|bound_inputs| bound_inputs.rank < fresh)
        else {
            return Ok(());
        };
        verify_counts(self)?;
        self.corrections.push(format!(
            "the normals have rank {fresh} when each entry is taken in its own units, where {} was stored. The a \
             priori epsilon is that of the larger rank.",
            bound_inputs.rank
        ));
        self.restate_on(&BoundInputs {
            rank: fresh,
            ..bound_inputs
        });
        self.region
            .iter_mut()
            .for_each(|region| region.rank = fresh);
        Ok(())
    }

    fn restate_on(&mut self, bound_inputs: &BoundInputs) {
        if let Some(certificates) = &mut self.certificates {
            *certificates = bound_inputs.certify(certificates.beta, certificates.target_epsilon());
        }
    }

    /// Notes why the a priori ε is above the stored one, if it is.
    fn note_restated_bound(&mut self) {
        let Some(certificates) = self
            .certificates
            .as_ref()
            .filter(|_| self.is_from_first_release())
        else {
            return;
        };
        let Some(bound) = &certificates.a_priori else {
            return;
        };
        let Some(stored) = bound.unproved_figure() else {
            return;
        };
        self.corrections.push(format!(
            "the a priori epsilon rose from the stored {} to {}, at beta = {}. The stored figure is that of the \
             paper's Theorem 3, which is not a guarantee for M above 0, because the relaxed facets are chosen after \
             the samples are seen. The new one is proved. The equilibrium and the region are the same.",
            rounded_up(stored, 4),
            rounded_up(bound.epsilon, 4),
            short(certificates.beta)
        ));
    }
}
