//! The convex problem of a choice of facets, with its rows and cuts made as the solver needs them.

use super::{Conflict, ConstraintId, Multiplier};
use crate::error::Result;
use crate::linalg::{Vector, two_norm};
use crate::model::{CouplingRow, Space};
use crate::polytope::Halfspace;
use crate::region::{Direction, Facets, Reach, Row};
use crate::samples::RowId;
use crate::selection::Relaxation;
use crate::solver::{Coupling, DepthLimit};
use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap, HashSet};

/// A row is handed to the solver once it is violated by this share of its terms.
const VIOLATED: f64 = 1e-13;
/// The range of the number of violated rows that are handed over at once.
const FEWEST_NEW_ROWS: usize = 16;
const MOST_NEW_ROWS: usize = 1024;
/// Entries of z above which only the fewest are.
const WIDE_ROW: usize = 1500;

#[derive(Debug, Clone)]
pub struct Choice {
    pub relaxed: BTreeSet<RowId>,
    pub tightened: Vec<Row>,
    /// What is left of M: the limit on Σ max(0, a'z − b + r) / r over the other facets.
    pub remaining: Relaxation,
    /// The rows that stages have relaxed, facets or not. Other rows with their normals are looser,
    /// and do not count.
    pub staged: Vec<Row>,
    /// Relaxed facets that share a limit on their total depth, and that limit in radii.
    pub sharing: Option<(Vec<Row>, usize)>,
}

impl Choice {
    /// The fractional problem.
    pub fn open(remaining: Relaxation) -> Self {
        Self {
            relaxed: BTreeSet::new(),
            tightened: Vec::new(),
            remaining,
            staged: Vec::new(),
            sharing: None,
        }
    }

    pub fn exactly(relaxed: &[Row]) -> Self {
        Self {
            relaxed: relaxed.iter().map(|row| row.id).collect(),
            ..Self::open(Relaxation::NONE)
        }
    }

    /// Whether every row that stages have not relaxed is tightened, with no test of whether it is a
    /// facet. At M = 0 that changes nothing, as the tightened facets imply the other rows.
    pub fn tightens_every_other_row(&self) -> bool {
        self.remaining == Relaxation::NONE && self.relaxed.is_empty()
    }

    pub fn relaxed_ids(&self) -> impl Iterator<Item = RowId> {
        let staged = self.staged.iter().map(|row| row.id);
        self.relaxed.iter().copied().chain(staged)
    }

    /// Whether stages have relaxed a row with this normal.
    pub fn has_staged(&self, normal: &Vector) -> bool {
        Direction::is_among(normal, &self.staged)
    }

    pub fn is_open_on(&self, id: RowId) -> bool {
        !self.relaxed.contains(&id) && self.tightened.iter().all(|row| row.id != id)
    }
}

enum RowKind {
    Deterministic(usize),
    Sampled {
        row: Row,
        tightened: bool,
    },
    /// The sum of these facets' terms in the limit, divided by `length`.
    Cut {
        facets: Vec<Row>,
        length: f64,
    },
}

/// The rows with a positive multiplier.
#[derive(Default)]
pub struct ActiveRows {
    pub multipliers: Vec<Multiplier>,
    /// The sampled ones, with those that an active cut sums.
    pub sampled: Vec<Row>,
    /// The sum of the cuts' multipliers.
    pub price: f64,
}

pub struct NodeRows<'n> {
    facets: &'n mut Facets,
    choice: &'n Choice,
    radius: f64,
    rows: Vec<CouplingRow>,
    kinds: Vec<RowKind>,
    /// The position of each sampled row, as it is or tightened.
    listed: HashMap<(RowId, bool), usize>,
    /// The position of each cut, and what it was divided by.
    cuts: HashMap<Vec<RowId>, (usize, f64)>,
    /// The facets that have a depth of their own, if the solver has asked for that.
    with_depths: Option<Vec<Row>>,
}

impl<'n> NodeRows<'n> {
    pub fn new(
        facets: &'n mut Facets,
        deterministic: &[CouplingRow],
        choice: &'n Choice,
        radius: f64,
        working_rows: &[Row],
    ) -> Self {
        let kinds = (0..deterministic.len())
            .map(RowKind::Deterministic)
            .collect();
        let mut node = Self {
            facets,
            choice,
            radius,
            rows: deterministic.to_vec(),
            kinds,
            listed: HashMap::new(),
            cuts: HashMap::new(),
            with_depths: None,
        };
        choice.tightened.iter().for_each(|row| node.list(row, true));
        choice.staged.iter().for_each(|row| node.list(row, false));
        if let Some((facets, limit)) = &choice.sharing {
            node.cut(facets.clone(), *limit);
        }
        working_rows.iter().for_each(|row| node.list_untested(row));
        node
    }

    /// Lists a row before any point has violated it. It is tightened only if it is known to be a facet
    /// that may not cross, or if no facet test is needed.
    fn list_untested(&mut self, row: &Row) {
        let choice = self.choice;
        let is_closed = choice.remaining == Relaxation::NONE
            && !choice.relaxed.contains(&row.id)
            && self.facets.is_known_facet(row.id);
        if !choice.has_staged(&row.half.normal) {
            self.list(row, is_closed || choice.tightens_every_other_row());
        }
    }

    fn list(&mut self, row: &Row, tightened: bool) {
        if !self.listed.contains_key(&(row.id, true))
            && let Entry::Vacant(place) = self.listed.entry((row.id, tightened))
        {
            place.insert(self.rows.len());
            let margin = if tightened { self.radius } else { 0.0 };
            let half = row.half.with_bound(row.half.bound - margin);
            self.rows.push(CouplingRow {
                space: self.space(),
                half,
            });
            self.kinds.push(RowKind::Sampled {
                row: row.clone(),
                tightened,
            });
        }
    }

    /// Lists rows that z violates, as they are or `tightened`, and says whether there were any.
    fn list_violated(&mut self, z: &[f64], tightened: bool) -> Result<bool> {
        let reach = Reach {
            distance: if tightened { self.radius } else { 0.0 },
            rounding: VIOLATED,
        };
        // A solution rests on at most one row for each entry of z. Wide random rows are costly to carry.
        let most = if z.len() <= WIDE_ROW || !self.facets.pool.samples.has_random_normals() {
            (2 * z.len()).clamp(FEWEST_NEW_ROWS, MOST_NEW_ROWS)
        } else {
            FEWEST_NEW_ROWS
        };
        let skip = |id: RowId, normal: &Vector| {
            self.listed.contains_key(&(id, true))
                || self.listed.contains_key(&(id, tightened))
                || self.choice.has_staged(normal)
        };
        let near = self.facets.pool.find(z, reach, most, &skip)?;
        near.iter().for_each(|row| self.list(row, tightened));
        Ok(!near.is_empty())
    }

    /// Returns its position, and what it was divided by.
    fn cut(&mut self, facets: Vec<Row>, remaining: usize) -> (usize, f64) {
        let mut ids: Vec<RowId> = facets.iter().map(|row| row.id).collect();
        ids.sort_unstable();
        if let Some(&listed) = self.cuts.get(&ids) {
            return listed;
        }
        let mut normal = vec![0.0; facets[0].half.normal.len()];
        let mut bound = remaining as f64 * self.radius;
        for row in &facets {
            row.half.normal.add_to(&mut normal, 1.0);
            bound += row.half.bound - self.radius;
        }
        // Opposite facets cancel, and scaling what is left up to unit length would magnify its
        // rounding.
        let length = two_norm(&normal).max(1.0);
        let half = Halfspace::divided(&Vector::compact(&normal), bound, length);
        self.rows.push(CouplingRow {
            space: self.space(),
            half,
        });
        self.kinds.push(RowKind::Cut { facets, length });
        *self
            .cuts
            .entry(ids)
            .or_insert((self.rows.len() - 1, length))
    }

    /// Gives a depth to the `crossing` facets, and to every open facet with a fixed normal, as any of
    /// those may cross next. z must satisfy every row.
    fn give_depths(&mut self, crossing: &[Row], z: &[f64]) -> Result<()> {
        let Some(known) = &mut self.with_depths else {
            return Ok(());
        };
        let mut ids: HashSet<RowId> = known.iter().map(|row| row.id).collect();
        for row in crossing
            .iter()
            .chain(&self.facets.pool.violable_tightest()?)
        {
            if self.choice.is_open_on(row.id)
                && ids.insert(row.id)
                && self.facets.is_facet(row, z)?
            {
                known.push(row.clone());
            }
        }
        Ok(())
    }

    fn tightened(&self, row: &Row) -> CouplingRow {
        CouplingRow {
            space: self.space(),
            half: row.half.with_bound(row.half.bound - self.radius),
        }
    }

    pub fn conflict(&self, weights: &[(usize, f64)]) -> Conflict {
        let constraints = |row: usize| match &self.kinds[row] {
            RowKind::Deterministic(index) => vec![ConstraintId::Deterministic(*index)],
            RowKind::Sampled { row, .. } => vec![ConstraintId::Sampled(row.id)],
            RowKind::Cut { facets, .. } => facets
                .iter()
                .map(|row| ConstraintId::Sampled(row.id))
                .collect(),
        };
        let weighted = |&(row, weight): &(usize, f64)| {
            constraints(row).into_iter().map(move |id| (id, weight))
        };
        weights.iter().flat_map(weighted).collect()
    }

    /// `values` has a multiplier for each listed row.
    pub fn into_active(self, values: &[f64]) -> ActiveRows {
        let mut active = ActiveRows::default();
        let positive = self
            .kinds
            .into_iter()
            .zip(values)
            .filter(|(_, value)| **value > 0.0);
        for (kind, &value) in positive {
            match kind {
                RowKind::Deterministic(index) => active.multipliers.push(Multiplier {
                    constraint: ConstraintId::Deterministic(index),
                    tightened: false,
                    value,
                }),
                RowKind::Sampled { row, tightened } => {
                    active.multipliers.push(Multiplier {
                        constraint: ConstraintId::Sampled(row.id),
                        tightened,
                        value,
                    });
                    active.sampled.push(row);
                }
                RowKind::Cut { facets, length } => {
                    active.sampled.extend(facets);
                    active.price += value / length;
                }
            }
        }
        active
            .multipliers
            .sort_by_key(|multiplier| multiplier.constraint);
        active
    }
}

impl Coupling for NodeRows<'_> {
    fn rows(&self) -> &[CouplingRow] {
        &self.rows
    }

    fn id(&self, position: usize) -> Option<ConstraintId> {
        match &self.kinds[position] {
            RowKind::Deterministic(index) => Some(ConstraintId::Deterministic(*index)),
            RowKind::Sampled { row, .. } => Some(ConstraintId::Sampled(row.id)),
            RowKind::Cut { .. } => None,
        }
    }

    fn space(&self) -> Space {
        self.facets.pool.samples.space
    }

    fn likely_rows(&self) -> Vec<CouplingRow> {
        let margin = if self.choice.remaining == Relaxation::All {
            0.0
        } else {
            self.radius
        };
        let tightened = |row: &Row| CouplingRow {
            space: self.space(),
            half: row.half.with_bound(row.half.bound - margin),
        };
        self.facets.pool.tightest.iter().map(tightened).collect()
    }

    fn list_likely_rows(&mut self) -> Result<()> {
        self.with_depths.get_or_insert_default();
        for row in self.facets.pool.violable_tightest()? {
            self.list_untested(&row);
        }
        Ok(())
    }

    fn depth_limit(&self) -> Option<DepthLimit> {
        let facets = self
            .with_depths
            .as_ref()
            .filter(|facets| !facets.is_empty())?;
        Some(DepthLimit {
            facets: facets.iter().map(|row| self.tightened(row)).collect(),
            total: Option::<usize>::from(self.choice.remaining)? as f64 * self.radius,
        })
    }

    fn list_cut(&mut self, facets: &[usize]) -> (usize, f64) {
        let known = self.with_depths.as_deref().unwrap_or_default();
        let rows = facets.iter().map(|&facet| known[facet].clone()).collect();
        self.cut(rows, Option::from(self.choice.remaining).unwrap_or(0))
    }

    fn list_tightened(&mut self, facet: usize) -> usize {
        let row = self.with_depths.as_deref().unwrap_or_default()[facet].clone();
        self.list(&row, true);
        self.listed[&(row.id, true)]
    }

    fn note_reachable(&mut self, x: &[f64]) {
        self.facets.pool.note_reachable(x);
    }

    fn gather(&mut self, z: &[f64]) -> Result<()> {
        self.list_violated(z, self.choice.tightens_every_other_row())
            .map(drop)
    }

    fn grow(&mut self, z: &[f64]) -> Result<bool> {
        if self.choice.tightens_every_other_row() {
            return self.list_violated(z, true);
        }
        // Plain rows come first, because the facet test needs a point that satisfies them all.
        if self.list_violated(z, false)? {
            return Ok(true);
        }
        let Relaxation::AtMost(remaining) = self.choice.remaining else {
            return Ok(false);
        };
        let reach = Reach {
            distance: self.radius,
            rounding: VIOLATED,
        };
        let mut crossing = self.facets.within(z, reach)?;
        crossing.retain(|row| {
            self.choice.is_open_on(row.id) && !self.listed.contains_key(&(row.id, true))
        });
        if remaining == 0 {
            crossing.iter().for_each(|row| self.list(row, true));
            return Ok(!crossing.is_empty());
        }
        let depth: f64 = crossing
            .iter()
            .map(|row| reach.limit(&row.half.normal, z) - row.distance(z).max(0.0))
            .sum();
        if depth <= remaining as f64 * self.radius {
            return Ok(false);
        }
        let before = self.rows.len();
        self.give_depths(&crossing, z)?;
        self.cut(crossing, remaining);
        Ok(self.rows.len() > before)
    }
}
