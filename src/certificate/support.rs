//! Confirms a support, and finds a row that it should hold and does not.

use super::Rerun;
use crate::error::Result;
use crate::region::{Direction, Row, RowPool, tightest_by_direction};
use crate::samples::RowId;
use crate::selection::Run;
use std::collections::BTreeSet;

/// What a cold run on the support alone comes to.
#[derive(Debug, Clone, PartialEq)]
pub enum OnSupport {
    Confirmed(BTreeSet<usize>),
    Unconfirmed,
    /// The support holds every row that the first point rests on, so both are equilibria under the
    /// same constraints.
    AnotherEquilibrium,
}

impl Rerun<'_> {
    /// The `support` is confirmed if it alone gives the same result, by solves that rest on the same
    /// samples as those of the `first` run.
    pub fn on_support(&self, support: BTreeSet<usize>, first: &Run) -> Result<OnSupport> {
        Ok(match self.on(&support)? {
            Some(repeated)
                if self.is_same_result(&repeated) && repeated.support == first.support =>
            {
                OnSupport::Confirmed(support)
            }
            Some(repeated) if self.are_apart(&repeated.z, &first.selected.solution.z) => {
                OnSupport::AnotherEquilibrium
            }
            _ => OnSupport::Unconfirmed,
        })
    }
}

/// The first of the `rows` that the support neither holds nor repeats. A solver may give a
/// multiplier to any of several equal rows, and the support has only the earliest.
pub fn unsupported_row(
    pool: &RowPool,
    support: &BTreeSet<usize>,
    rows: &[RowId],
) -> Result<Option<RowId>> {
    let samples = &pool.samples;
    let row = |id: RowId| Row::of(samples, id, pool.norm);
    let outside = rows.iter().filter(|id| !support.contains(&id.sample));
    let outside: Vec<Row> = outside.map(|&id| row(id)).collect::<Result<_>>()?;
    if outside.is_empty() {
        return Ok(None);
    }
    let rows_of = |&sample: &usize| (0..samples.rows()).map(move |slot| RowId { sample, slot });
    let mut parallel = Vec::new();
    for id in support.difference(&samples.discarded).flat_map(rows_of) {
        let held = row(id)?;
        if Direction::is_among(&held.half.normal, &outside) {
            parallel.push(held);
        }
    }
    let tightest = tightest_by_direction(parallel);
    let is_repeated = |row: &Row| {
        tightest
            .get(&Direction::of(row))
            .is_some_and(|held| held.half.bound <= row.half.bound)
    };
    Ok(outside
        .iter()
        .find(|row| !is_repeated(row))
        .map(|row| row.id))
}
