//! Corrections to the results of earlier releases, above all 0.1.0, so that they open with proved
//! certificates only. `requoting` has those that change which bound is quoted.

use super::counts::verify_counts;
use crate::accuracy::Allowance;
use crate::certificate::bounds::at_smaller_beta;
use crate::certificate::{BoundInputs, Cuts, count_deep_cuts};
use crate::data::Rules;
use crate::error::Result;
use crate::study::sweep::SweepPoint;
use crate::study::validate::Trial;
use crate::study::{Problem, Recomputed, Record};
use crate::text::{rounded_up, short};

/// Release 0.1.0 solved every entry to the accuracy of the largest. Its results keep that allowance,
/// up to a factor at which their rows still hold to 1e-5. Its first-order method left gradients less
/// accurate than that.
const FIRST_RELEASE: Allowance = Allowance {
    entries: 1e4,
    gradients: 1e6,
};
/// That release overlooked cuts that were less deep than half this fraction of the centre's largest
/// entry.
const OVERLOOKED_DEPTH: f64 = 4e-9;

/// Whether this is the warning of release 0.1.0 for a game that failed the test of monotonicity.
/// That release gave it an a priori certificate all the same, and confirmed its compression set
/// from a warm start.
pub(super) fn warns_of_several_equilibria(warnings: &[String]) -> bool {
    let phrase = "may not be unique, and the a priori certificate assumes that it is";
    warnings.iter().any(|warning| warning.contains(phrase))
}

impl Record {
    /// Whether release 0.1.0 stored it.
    pub(super) fn is_from_first_release(&self) -> bool {
        self.version == "0.1.0"
    }

    /// What the independent check allows its point.
    pub(super) fn allowance(&self) -> Allowance {
        if self.is_from_first_release() {
            FIRST_RELEASE
        } else {
            Allowance::NONE
        }
    }

    /// The rules that its data files were read by.
    pub(super) fn rules_of_reading(&self) -> Rules {
        if self.is_from_before([0, 1, 4]) {
            Rules::UpTo013
        } else if self.is_from_before([0, 1, 6]) {
            Rules::UpTo015
        } else if self.is_from_before([0, 1, 11]) {
            Rules::UpTo0110
        } else {
            Rules::Current
        }
    }

    /// Makes the corrections that need nothing but result.json.
    pub(super) fn correct(&mut self) {
        self.correct_quoted_bound();
        self.note_restated_bound();
    }

    /// Makes the corrections that need the samples.
    pub(super) fn recount(&mut self, problem: &Problem, recomputed: &Recomputed) -> Result<()> {
        let Some(fresh) = &recomputed.inputs else {
            return Ok(());
        };
        self.recount_rank(fresh.rank)?;
        let (Some(picks), Some(cuts)) = (&problem.holdout, fresh.holdout) else {
            return Ok(());
        };
        let held_out = problem.samples.with(picks.clone(), problem.samples.seed);
        self.recount_holdout(cuts, || {
            count_deep_cuts(
                &held_out,
                &recomputed.checked.region,
                &problem.game.local,
                OVERLOOKED_DEPTH,
            )
        })
    }

    /// Takes the `fresh` count of the holdout, if release 0.1.0 can have made the stored one: it
    /// overlooked shallow cuts, but none of the `deep` ones. Any other difference is left for
    /// `verify` to find.
    fn recount_holdout(&mut self, fresh: Cuts, deep: impl FnOnce() -> Result<Cuts>) -> Result<()> {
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
                "the holdout was counted again, with each row judged by its own size: a limit can \
                 be broken in {} samples and the equilibrium violates {}, where {} and {} were \
                 stored.",
                fresh.region, fresh.equilibrium, stored.region, stored.equilibrium
            ));
        }
        Ok(())
    }

    /// Takes the `fresh` rank. Release 0.1.0 missed a direction that only tiny entries of the
    /// normals span.
    fn recount_rank(&mut self, fresh: u64) -> Result<()> {
        let Some(bound_inputs) = self
            .bound_inputs()
            .filter(|bound_inputs| bound_inputs.rank < fresh)
        else {
            return Ok(());
        };
        verify_counts(self)?;
        self.corrections.push(format!(
            "the normals have rank {fresh} when each entry is taken in its own units, where {} \
             was stored. The a priori epsilon is that of the larger rank.",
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

    pub(super) fn restate_on(&mut self, bound_inputs: &BoundInputs) {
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
            "the a priori epsilon rose from the stored {} to {}, at beta = {}. The stored figure \
             is that of the paper's Theorem 3, which is not a guarantee for M above 0, because \
             the relaxed facets are chosen after the samples are seen. The new one is proved. The \
             equilibrium and the region are the same.",
            rounded_up(stored, 4),
            rounded_up(bound.epsilon, 4),
            short(certificates.beta)
        ));
    }
}

impl SweepPoint {
    /// For a point of a shard, with its `warnings`, in a sweep of this many `points`.
    pub(super) fn correct(&mut self, warnings: &[String], points: usize) {
        self.restate(points);
        if warns_of_several_equilibria(warnings) {
            self.withdraw_unproved();
        }
    }

    fn withdraw_unproved(&mut self) {
        self.epsilon_a_priori = None;
        self.epsilon_any_selection = None;
        self.epsilon_paper = None;
        self.epsilon_a_posteriori = None;
        self.epsilon_simultaneous = None;
    }

    /// A shard of release 0.1.0 has the paper's figure in place of the proved bound. It lacks the
    /// counts behind that bound, so its simultaneous ε becomes a little larger than a new run's.
    fn restate(&mut self, points: usize) {
        if self.epsilon_paper.is_some() {
            return;
        }
        self.epsilon_paper = self.epsilon_a_priori;
        if self.epsilon_a_priori != self.epsilon_any_selection {
            self.epsilon_a_priori = self.epsilon_any_selection;
            self.epsilon_simultaneous = self
                .epsilon_a_priori
                .map(|epsilon| at_smaller_beta(epsilon, self.beta, self.beta / points as f64));
        }
    }
}

impl Trial {
    /// A shard of release 0.1.0 has the paper's figure in place of the proved bound.
    pub(super) fn correct(&mut self) {
        if self.epsilon_paper.is_none() {
            self.epsilon_paper = self.epsilon_a_priori;
            self.epsilon_a_priori = self.epsilon_any_selection;
        }
    }
}
