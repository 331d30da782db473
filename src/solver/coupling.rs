//! Constraint generation: how a solver gets its coupling rows as it needs them, and recognises them
//! in the next problem.

use crate::error::Result;
use crate::model::{CouplingRow, Space};
use crate::samples::RowId;
use std::collections::HashMap;

/// The most rounds of new rows in one solve. Each adds a row that was violated, so real solves take
/// far fewer.
pub const ROUNDS: usize = 100_000;

/// The identity of a constraint, whether it is tightened or not.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ConstraintId {
    /// By its position among the deterministic rows.
    Deterministic(usize),
    Sampled(RowId),
}

impl ConstraintId {
    pub fn sampled(self) -> Option<RowId> {
        match self {
            Self::Deterministic(_) => None,
            Self::Sampled(id) => Some(id),
        }
    }
}

/// The fractional problem's limit in one piece: Σ max(0, a·z − b) ≤ `total`, over the rows a·z ≤ b
/// of `facets`.
pub struct DepthLimit {
    pub facets: Vec<CouplingRow>,
    pub total: f64,
}

/// Soft constraints: each listed row from the `first` on may be violated by any w, at the quadratic
/// penalty w² / (2 · `inverse_penalty`).
#[derive(Clone, Copy)]
pub struct SoftRows {
    pub first: usize,
    pub inverse_penalty: f64,
}

/// Coupling rows that are handed over as they are needed.
pub trait Coupling {
    fn rows(&self) -> &[CouplingRow];
    /// The constraint that a listed row stands for. None for a cut, which serves one problem only.
    fn id(&self, position: usize) -> Option<ConstraintId>;
    /// Appends some of the rows that z violates. Returns false when there is none.
    fn grow(&mut self, z: &[f64]) -> Result<bool>;
    /// Appends rows that z seems to need. Unlike `grow`, it does not take z to satisfy the listed
    /// rows.
    fn gather(&mut self, z: &[f64]) -> Result<()>;
    /// Rows that may come to be listed, and cost nothing to find. They serve only for a guess, as some
    /// may hold on all of X.
    fn likely_rows(&self) -> Vec<CouplingRow> {
        Vec::new()
    }

    /// For a solver to which a round costs more than many rows: lists all the rows that are known
    /// without a point, and asks for a [`DepthLimit`] in place of one cut after another.
    fn list_likely_rows(&mut self) -> Result<()> {
        Ok(())
    }

    /// None until a point has passed that limit.
    fn depth_limit(&self) -> Option<DepthLimit> {
        None
    }

    /// Lists the cut that sums these facets of the [`DepthLimit`], unless it is listed. Returns its
    /// position, and what the sum was divided by.
    fn list_cut(&mut self, _facets: &[usize]) -> (usize, f64) {
        unreachable!("only rows with a depth limit have cuts")
    }

    /// Lists a facet of the [`DepthLimit`] as a tightened row, once no solution is known to cross it. Returns its
    /// position.
    fn list_tightened(&mut self, _facet: usize) -> usize {
        unreachable!("only rows with a depth limit have facets")
    }

    /// None unless some of the listed rows are soft.
    fn soft_rows(&self) -> Option<SoftRows> {
        None
    }

    /// Records a point x of X. It may later show that X can violate a row.
    fn note_reachable(&mut self, _x: &[f64]) {}

    /// The space of z.
    fn space(&self) -> Space;
}

/// Rows that are all known at the start, for one solve.
pub struct ListedRows {
    pub rows: Vec<CouplingRow>,
    pub space: Space,
}

impl Coupling for ListedRows {
    fn rows(&self) -> &[CouplingRow] {
        &self.rows
    }

    fn id(&self, _: usize) -> Option<ConstraintId> {
        None
    }

    fn grow(&mut self, _: &[f64]) -> Result<bool> {
        Ok(false)
    }

    fn gather(&mut self, _: &[f64]) -> Result<()> {
        Ok(())
    }

    fn space(&self) -> Space {
        self.space
    }
}

/// Where each of the rows that were listed `before` stands in `coupling`.
///
/// A constraint may be listed twice, as it is and then tightened. The later one is followed.
pub fn new_positions(
    before: &[Option<ConstraintId>],
    coupling: &dyn Coupling,
) -> Vec<Option<usize>> {
    let mut unclaimed: HashMap<ConstraintId, usize> = (0..coupling.rows().len())
        .filter_map(|position| Some((coupling.id(position)?, position)))
        .collect();
    let mut positions: Vec<_> = before
        .iter()
        .rev()
        .map(|&id| unclaimed.remove(&id?))
        .collect();
    positions.reverse();
    positions
}

/// The largest violation of any row, relative to that row's terms.
pub fn largest_violation(rows: &[CouplingRow], z: &[f64]) -> f64 {
    rows.iter()
        .map(|row| -row.half.slack(z) / row.half.terms(z))
        .fold(0.0, f64::max)
}
