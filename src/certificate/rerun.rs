//! Runs the whole procedure again on some of the samples.
//!
//! That run starts cold. One that started from the answer would stay there whenever the answer is
//! one of several equilibria, whatever samples it was given.

use crate::accuracy::FEASIBLE;
use crate::error::Result;
use crate::model::{CouplingRow, Game, Scales};
use crate::region::Facets;
use crate::samples::RowId;
use crate::selection::{Goal, Selector};
use crate::solver::{EngineHint, Monitor, Outcome};
use std::collections::BTreeSet;

/// Two solves agree within this share of each entry's size: above the solvers' error, below any
/// use.
const SAME_POINT: f64 = 1e-7;
/// Another choice of facets moves the point by about the radius, so they also agree within this
/// share of that.
const SHARE_OF_RADIUS: f64 = 1e-3;

/// Two solves that differ by this share of an entry's size have ended at two equilibria.
const OTHER_POINT: f64 = 1e-3;

/// The result that a few samples must give again.
pub struct Rerun<'a> {
    pub game: &'a Game,
    pub deterministic: &'a [CouplingRow],
    /// Of all samples, with those discarded that the result discards.
    pub facets: Facets,
    pub goal: Goal,
    /// That of the run which is repeated.
    pub hint: EngineHint,
    pub z: &'a [f64],
    pub scales: &'a Scales<'a>,
    pub monitor: &'a Monitor,
}

/// What some of the samples give by themselves. They keep their positions among all samples.
pub struct Repeated {
    pub z: Vec<f64>,
    discarded: BTreeSet<usize>,
    /// As in [`Run`](crate::selection::Run).
    pub support: Option<BTreeSet<usize>>,
    /// The rows that its solves rested on.
    pub deciding_rows: Vec<RowId>,
}

impl Rerun<'_> {
    /// None if the run fails.
    pub fn on(&self, kept: &BTreeSet<usize>) -> Result<Option<Repeated>> {
        let positions: Vec<usize> = kept.iter().copied().collect();
        self.facets.pool.samples.deadline.check()?;
        let facets = Facets::new(self.facets.pool.narrowed(&positions)?);
        let mut selector = Selector::new(self.game, self.deterministic, facets, self.hint);
        let run = match selector.run(self.goal, &mut self.monitor.untraced()) {
            Ok(Outcome::Solved(run)) if !run.selected.cut_short => run,
            Ok(_) => return Ok(None),
            Err(error) if error.is_not_converged() || error.is_unbounded() => return Ok(None),
            Err(other) => return Err(other),
        };
        let among_all = |samples: &BTreeSet<usize>| samples.iter().map(|&k| positions[k]).collect();
        let row_among_all = |id: &RowId| RowId {
            sample: positions[id.sample],
            slot: id.slot,
        };
        Ok(Some(Repeated {
            z: run.selected.solution.z,
            discarded: among_all(selector.discarded()),
            support: run.support.as_ref().map(among_all),
            deciding_rows: selector.deciding_rows.iter().map(row_among_all).collect(),
        }))
    }

    /// Samples that hold the intersecting facets then give the same region too.
    pub fn is_same_result(&self, repeated: &Repeated) -> bool {
        repeated.discarded == self.facets.pool.samples.discarded && self.is_same_point(&repeated.z)
    }

    /// Whether two of the solver's points differ by far more than its error.
    pub fn are_apart(&self, first: &[f64], second: &[f64]) -> bool {
        let sizes = self.scales.typical_sizes(self.facets.pool.samples.space);
        (0..first.len()).any(|j| (first[j] - second[j]).abs() > OTHER_POINT * sizes[j])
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
}
