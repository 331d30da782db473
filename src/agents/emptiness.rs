//! Finds an agent whose own feasible set is empty.

use crate::control::Deadline;
use crate::linalg::{larger, max_norm};
use crate::message::EmptySet;
use crate::model::{AgentSet, LocalSets};
use std::ops::Range;

/// A total may miss the range of its box by this fraction: the rounding of a sum of decimals.
const SUM_ROUNDING: f64 = 1e-12;

impl LocalSets {
    /// Why an agent's feasible set is empty, if such an agent is found before the `deadline`.
    pub(super) fn first_without_decision(&self, deadline: &Deadline) -> Option<EmptySet> {
        let found = self.in_blocks(|mut agents| {
            deadline.check().ok()?;
            let in_doubt = self.without_known_decision(agents.clone());
            let mut set = AgentSet::default();
            agents.find_map(|agent| {
                set.load_box(self, agent);
                let by_rows = |set: &mut AgentSet| {
                    in_doubt
                        .contains(&agent)
                        .then(|| self.conflicting_rows(agent, set))?
                };
                self.unreachable_total(agent, &set)
                    .or_else(|| by_rows(&mut set))
            })
        });
        found.into_iter().flatten().next()
    }

    /// The `agents` for whom a quick projection finds no feasible point. Only these need the slower
    /// proof.
    fn without_known_decision(&self, agents: Range<usize>) -> Vec<usize> {
        if !agents.clone().any(|agent| self.has_rows(agent)) {
            return Vec::new();
        }
        let origin = vec![0.0; self.layout.span(agents.clone()).len()];
        self.some_near(agents, &origin).1
    }

    fn unreachable_total(&self, agent: usize, set: &AgentSet) -> Option<EmptySet> {
        let total = self.total_of(agent)?;
        let least: f64 = set.lower.iter().sum();
        let most: f64 = set.upper.iter().sum();
        let rounding = |bounds: &[f64]| SUM_ROUNDING * larger(total.abs(), max_norm(bounds));
        let is_outside =
            total < least - rounding(&set.lower) || total > most + rounding(&set.upper);
        is_outside.then(|| EmptySet::Total {
            agent: self.layout.describe(agent),
            total,
            least,
            most,
        })
    }

    fn conflicting_rows(&self, agent: usize, set: &mut AgentSet) -> Option<EmptySet> {
        set.load(self, agent);
        set.is_proved_empty().then(|| EmptySet::Rows {
            agent: self.layout.describe(agent),
            has_total: self.total_of(agent).is_some(),
        })
    }
}
