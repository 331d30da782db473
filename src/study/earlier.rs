//! Corrections to the results of release 0.1.0, so that they open with proved certificates only.

use super::Record;
use crate::text::{rounded_up, short};

impl Record {
    /// Whether release 0.1.0 stored it.
    pub(crate) fn is_from_first_release(&self) -> bool {
        self.version == "0.1.0"
    }

    /// Notes why the a priori ε is above the stored one, if it is.
    pub(crate) fn note_restated_bound(&mut self) {
        let Some(certificates) = self.certificates.as_ref().filter(|_| self.is_from_first_release()) else {
            return;
        };
        let Some(bound) = &certificates.a_priori else { return };
        let Some(stored) = bound.unproved_figure() else { return };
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
