//! Chooses the violated constraint that enters next.

use super::{ActiveSet, ConstraintState, ErrorScale};
use crate::polytope::Polytope;
use rayon::prelude::*;

/// With more row entries than this, only a shortlist of rows is priced at most steps.
const PRICE_ALL_BELOW: usize = 1 << 16;
const SHORTLIST: usize = 48;
/// The shortlist serves while its worst violation is this share of the least one that it was made
/// with.
const STILL_VIOLATED: f64 = 0.8;
/// Constraints that one thread prices at a time.
const PRICED_TOGETHER: usize = 64;

/// The constraints that were most violated when all were last priced.
#[derive(Debug, Clone, Default)]
pub(super) struct PricedShortlist {
    constraints: Vec<usize>,
    cutoff: f64,
}

impl PricedShortlist {
    pub fn clear(&mut self) {
        self.constraints.clear();
    }
}

#[derive(Clone, Copy)]
struct Violated {
    constraint: usize,
    violation: f64,
}

impl ActiveSet {
    pub(super) fn most_violated(&mut self, set: &Polytope, scale: ErrorScale) -> Option<usize> {
        let noise = self.noise();
        let all = 0..self.states.len();
        if set.rows.len() * self.x.len() < PRICE_ALL_BELOW {
            return Some(self.worst_of(all, set, scale, noise)?.constraint);
        }

        let bounds = 0..2 * self.x.len();
        let listed = &self.shortlist.constraints;
        let worst = self.worst_of(bounds.chain(listed.iter().copied()), set, scale, noise);
        if let Some(worst) = worst
            && !listed.is_empty()
            && worst.violation >= self.shortlist.cutoff
        {
            return Some(worst.constraint);
        }

        let mut violated: Vec<Violated> = all
            .into_par_iter()
            .with_min_len(PRICED_TOGETHER)
            .filter_map(|constraint| self.violated(constraint, set, scale, noise))
            .collect();
        violated.sort_by(|a, b| b.violation.total_cmp(&a.violation));
        violated.truncate(SHORTLIST);
        self.shortlist = PricedShortlist {
            constraints: violated.iter().map(|found| found.constraint).collect(),
            cutoff: violated
                .last()
                .map_or(0.0, |least| STILL_VIOLATED * least.violation),
        };
        self.shortlist.constraints.first().copied()
    }

    /// Among equals, the first.
    fn worst_of(
        &self,
        constraints: impl Iterator<Item = usize>,
        set: &Polytope,
        scale: ErrorScale,
        noise: f64,
    ) -> Option<Violated> {
        let mut worst: Option<Violated> = None;
        for constraint in constraints {
            if let Some(found) = self.violated(constraint, set, scale, noise)
                && worst.is_none_or(|worst| found.violation > worst.violation)
            {
                worst = Some(found);
            }
        }
        worst
    }

    /// None unless the constraint is inactive, and violated by more than rounding.
    #[inline(always)]
    fn violated(
        &self,
        constraint: usize,
        set: &Polytope,
        scale: ErrorScale,
        noise: f64,
    ) -> Option<Violated> {
        let ConstraintState::Inactive { tolerated } = self.states[constraint] else {
            return None;
        };
        let violation = set.violation(constraint, &self.x);
        let excess = violation - tolerated;
        (excess > 0.0 && excess > self.rounding(constraint, set, scale, noise)).then_some(
            Violated {
                constraint,
                violation,
            },
        )
    }
}
