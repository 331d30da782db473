//! The part of the independent check that concerns the ball: is every row that enters it counted?

use super::{Checker, NearRow, named, require};
use crate::error::Result;
use crate::region::Row;
use crate::samples::RowId;
use std::collections::BTreeSet;

/// A row whose proof of implication holds, provided that the crossing rows in it are accounted for.
struct Implied {
    id: RowId,
    rests_on: Vec<RowId>,
}

impl Checker<'_> {
    /// At most M facets cross, and every other row inside the ball holds on X or follows from the
    /// rest.
    pub(super) fn facet_count(&self, near: &[NearRow]) -> Result<()> {
        let claim = self.claim;
        let counted: BTreeSet<RowId> = claim.crossing.iter().map(|row| row.id).collect();
        require(claim.relaxed.allows(counted.len()), || {
            format!(
                "the facet count fails: {} facets cross the ball, more than M",
                counted.len()
            )
        })?;

        let mut implied = Vec::new();
        for near in near.iter().filter(|near| !counted.contains(&near.id)) {
            self.samples.deadline.check()?;
            let row = Row::of(self.samples, near.id, claim.ball.norm)?;
            if !claim.ball.is_crossed_by(&row, self.z()) {
                continue;
            }
            match claim.proofs.proof(row.id) {
                Some(weights) => implied.push(self.implication(&row, weights)?),
                None => self.holds_on_local_sets(&row)?,
            }
        }
        no_circular_proofs(counted, implied)
    }

    fn holds_on_local_sets(&self, row: &Row) -> Result<()> {
        require(
            self.game
                .local
                .satisfy(self.samples.space, &row.half, None, &self.samples.deadline)?,
            || {
                format!(
                    "the facet count fails: {} crosses the ball and is not counted",
                    named(self.samples, row.id)
                )
            },
        )
    }

    /// Confirms that, within the ball, the weighted rows keep a point from passing `row`.
    fn implication(&self, row: &Row, weights: &[(RowId, f64)]) -> Result<Implied> {
        let ball = self.claim.ball;
        let z = self.z();
        // The row's normal, less the weighted ones.
        let mut remainder = row.half.normal.dense().into_owned();
        let mut reach = 0.0;
        let mut rests_on = Vec::new();
        for &(other, weight) in weights {
            let other = self.kept_row(other)?;
            let weight = weight.max(0.0);
            other.half.normal.add_to(&mut remainder, -weight);
            reach += weight * (other.distance(z).max(0.0) + f64::EPSILON * ball.radius);
            if ball.is_crossed_by(&other, z) {
                rests_on.push(other.id);
            }
        }
        reach += ball.radius * ball.norm.dual().of(&remainder);
        // One margin is for the row's own distance, and one for the depth at which the facet test
        // looks.
        let allowed = row.distance(z).max(0.0) + 2.0 * ball.margin(row, z);
        require(reach <= allowed, || {
            format!(
                "the facet count fails: the other rows do not imply {}",
                named(self.samples, row.id)
            )
        })?;
        Ok(Implied {
            id: row.id,
            rests_on,
        })
    }
}

/// A proof counts once the rows that it rests on do, so that no two rows excuse each other.
fn no_circular_proofs(mut accounted: BTreeSet<RowId>, mut waiting: Vec<Implied>) -> Result<()> {
    while !waiting.is_empty() {
        let before = waiting.len();
        waiting.retain(|implied| {
            let is_proved = implied.rests_on.iter().all(|id| accounted.contains(id));
            if is_proved {
                accounted.insert(implied.id);
            }
            !is_proved
        });
        require(waiting.len() < before, || {
            "the facet count fails: some rows are implied only by each other".into()
        })?;
    }
    Ok(())
}
