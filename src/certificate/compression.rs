//! Finds a set of samples that alone give the same result, and confirms it by solving again.
//!
//! That solve starts cold. One that started from the answer would stay there whenever the answer is
//! one of several equilibria, whatever samples it was given.

use crate::error::{Error, Result};
use crate::game::Scales;
use crate::game::scales::FEASIBLE;
use crate::game::{CouplingRow, Game};
use crate::region::{Facets, Reach, Row};
use crate::samples::RowId;
use crate::selection::{Goal, Selector};
use crate::solver::Monitor;
use crate::solver::Outcome;
use std::collections::BTreeSet;

/// Two solves agree within this share of each entry's size: above the solvers' error, below any
/// use.
const SAME_POINT: f64 = 1e-7;
/// Another choice of facets moves the point by about the radius, so they also agree within this
/// share of that.
const SHARE_OF_RADIUS: f64 = 1e-3;
/// Times that the set may grow.
const ROUNDS: usize = 40;
/// The rows that a round adds double every second round, up to this many times.
const MOST_DOUBLINGS: usize = 12;

/// The result that a few samples must give again.
pub struct Compression<'a> {
    pub game: &'a Game,
    pub deterministic: &'a [CouplingRow],
    /// Of all samples.
    pub facets: Facets,
    pub goal: Goal,
    pub z: &'a [f64],
    pub scales: &'a Scales<'a>,
}

/// What some of the samples give by themselves.
struct Resolved {
    z: Vec<f64>,
    /// The rows that its solves rested on, numbered among all samples.
    deciding_rows: Vec<RowId>,
}

impl Compression<'_> {
    /// The positions of a confirmed compression set that holds `kept`. None if none could be
    /// confirmed.
    ///
    /// `kept` holds the intersecting facets, so a set that gives the same z gives the same region.
    pub fn confirm(
        mut self,
        mut kept: BTreeSet<usize>,
        monitor: &Monitor,
    ) -> Result<Option<BTreeSet<usize>>> {
        for round in 0..ROUNDS {
            let Some(resolved) = self.solve_from_cold(&kept, monitor)? else {
                break;
            };
            if self.is_same_point(&resolved.z) {
                return Ok(Some(kept));
            }
            let before = kept.len();
            self.add_implying_samples(&resolved.deciding_rows, &mut kept)?;
            if kept.len() == before {
                self.add_nearest_samples(&resolved.z, round, &mut kept)?;
            }
            if kept.len() == before {
                break;
            }
        }
        Ok(None)
    }

    /// None if the solve fails.
    fn solve_from_cold(
        &self,
        kept: &BTreeSet<usize>,
        monitor: &Monitor,
    ) -> Result<Option<Resolved>> {
        let positions: Vec<usize> = kept.iter().copied().collect();
        let facets = Facets::new(self.facets.pool.narrowed(&positions)?);
        let mut selector = Selector::new(self.game, self.deterministic, facets)?;
        let selected = match selector.select(self.goal, &mut monitor.untraced()) {
            Ok(Outcome::Solved(selected)) if !selected.cut_short => selected,
            Ok(_) | Err(Error::NotConverged(_)) => return Ok(None),
            Err(other) => return Err(other),
        };
        let among_all = |id: &RowId| RowId {
            sample: positions[id.sample],
            slot: id.slot,
        };
        Ok(Some(Resolved {
            z: selected.solution.z,
            deciding_rows: selector.deciding_rows.iter().map(among_all).collect(),
        }))
    }

    fn is_same_point(&self, other: &[f64]) -> bool {
        let radius = self.goal.ball.radius;
        let space = self.facets.pool.samples.space;
        let by_radius = if radius > 0.0 {
            SHARE_OF_RADIUS * radius
        } else {
            f64::INFINITY
        };
        let is_within = |j: usize, size: f64| {
            (other[j] - self.z[j]).abs() <= by_radius.min(SAME_POINT * size).max(FEASIBLE * size)
        };
        // Typical sizes cost a pass over the agents, and only an entry near zero needs its own.
        (0..other.len()).all(|j| {
            is_within(j, self.scales.magnitudes(space)[j].abs())
                || is_within(j, self.scales.typical_sizes(space)[j])
        })
    }

    /// A row that is no facet among all samples may be one among few. This brings in what implies
    /// it.
    fn add_implying_samples(&mut self, rows: &[RowId], kept: &mut BTreeSet<usize>) -> Result<()> {
        for &id in rows {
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
            let is_kept = |id: RowId, _: &[f64]| kept.contains(&id.sample);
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
