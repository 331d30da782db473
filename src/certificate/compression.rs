//! Finds a set of samples that alone give the same result, and confirms it by solving again.

use super::rerun::{Repeated, Rerun};
use crate::error::Result;
use crate::linalg::Vector;
use crate::region::{Reach, Row};
use crate::samples::RowId;
use std::collections::BTreeSet;

/// Times that the set may grow.
const ROUNDS: usize = 40;
/// The rows that a round adds double every second round, up to this many times.
const MOST_DOUBLINGS: usize = 12;

impl Rerun<'_> {
    /// The positions of a confirmed compression set that holds `kept`. None if none could be
    /// confirmed.
    ///
    /// `kept` holds the intersecting facets, and `on_kept` is the run on it.
    pub fn compression_set(
        &mut self,
        mut kept: BTreeSet<usize>,
        mut on_kept: Option<Repeated>,
    ) -> Result<Option<BTreeSet<usize>>> {
        for round in 0..ROUNDS {
            let Some(repeated) = on_kept else {
                break;
            };
            if self.is_same_result(&repeated) {
                return Ok(Some(kept));
            }
            let before = kept.len();
            self.add_implying_samples(&repeated.deciding_rows, &mut kept)?;
            if kept.len() == before {
                self.add_nearest_samples(&repeated.z, round, &mut kept)?;
            }
            if kept.len() == before {
                break;
            }
            on_kept = self.on(&kept)?;
        }
        Ok(None)
    }

    /// A row that is no facet among all samples may be one among few. This brings in what implies
    /// it.
    fn add_implying_samples(&mut self, rows: &[RowId], kept: &mut BTreeSet<usize>) -> Result<()> {
        for &id in rows {
            if self.facets.pool.samples.discarded.contains(&id.sample) {
                continue;
            }
            let row = Row::of(&self.facets.pool.samples, id, self.goal.ball.norm)?;
            if !self.facets.is_facet(&row, self.z)? {
                let implying = self.facets.proof(id).into_iter().flatten();
                kept.extend(implying.map(|(other, _)| other.sample));
            }
        }
        Ok(())
    }

    /// Adds samples whose rows cross the ball around `point`, or else those that come nearest.
    fn add_nearest_samples(
        &mut self,
        point: &[f64],
        round: usize,
        kept: &mut BTreeSet<usize>,
    ) -> Result<()> {
        let most = 1 << (round / 2).min(MOST_DOUBLINGS);
        for reach in [self.goal.ball.radius, f64::MAX] {
            let is_kept = |id: RowId, _: &Vector| kept.contains(&id.sample);
            let near = self
                .facets
                .pool
                .find(point, Reach::exactly(reach), most, &is_kept)?;
            if !near.is_empty() {
                kept.extend(near.iter().map(|row| row.id.sample));
                break;
            }
        }
        Ok(())
    }
}
