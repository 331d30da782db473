//! Decides whether a sampled row is a facet, or implied by the others.

use super::separate::verdicts_by_component;
use super::witness::{BEYOND, FacetVerdict, Finding, Implication, RowTest};
use super::{Ball, Reach, Row, RowPool};
use crate::accuracy::{Allowance, TINY};
use crate::error::Result;
use crate::linalg::Vector;
use crate::samples::RowId;
use std::collections::{HashMap, HashSet};

/// A witness may violate another row by this share of its depth, which is rounding.
const OTHERS_SHARE: f64 = 0.1;
/// Rows brought in each time a witness turns out to violate some.
const BROUGHT_IN: usize = 8;

/// The pool of rows, and what has been found out about them.
#[derive(Clone)]
pub struct Facets {
    pub pool: RowPool,
    verdicts: HashMap<RowId, FacetVerdict>,
    /// Rows that have stopped a witness. Most implied rows follow from these alone.
    blockers: Vec<Row>,
    blocker_ids: HashSet<RowId>,
    /// Whether the rows have been tried as sets that share no entry.
    has_tried_components: bool,
    /// With any allowance, every row is sized by the whole of z.
    pub allowance: Allowance,
}

impl Facets {
    pub fn new(pool: RowPool) -> Self {
        Self {
            pool,
            verdicts: HashMap::new(),
            blockers: Vec::new(),
            blocker_ids: HashSet::new(),
            has_tried_components: false,
            allowance: Allowance::NONE,
        }
    }

    /// As [`RowPool::discard`]. The sample's rows may have implied others, so no verdict is kept.
    pub fn discard(&mut self, sample: usize, more: usize) -> Result<()> {
        self.verdicts.clear();
        self.blockers.clear();
        self.blocker_ids.clear();
        self.has_tried_components = false;
        self.pool.discard(sample, more)
    }

    /// Why a row is not a facet, if that has been shown.
    pub fn proof(&self, id: RowId) -> Option<&Implication> {
        match self.verdicts.get(&id)? {
            FacetVerdict::Facet => None,
            FacetVerdict::Implied(proof) => Some(proof),
        }
    }

    /// Takes a proof on trust, so that the check can be shown a false one.
    #[cfg(test)]
    pub fn assume(&mut self, id: RowId, proof: Implication) {
        self.verdicts.insert(id, FacetVerdict::Implied(proof));
    }

    pub fn is_known_facet(&self, id: RowId) -> bool {
        matches!(self.verdicts.get(&id), Some(FacetVerdict::Facet))
    }

    /// The facets that cross the ball around z, nearest first. z must satisfy every row.
    pub fn crossing(&mut self, z: &[f64], ball: Ball) -> Result<Vec<Row>> {
        self.among_nearer(z, ball.crossing_radius(), |row| ball.is_crossed_by(row, z))
    }

    /// The facets within `reach` of z, nearest first. z must satisfy every row.
    pub fn within(&mut self, z: &[f64], reach: Reach) -> Result<Vec<Row>> {
        self.among_nearer(z, reach.distance, |row| {
            row.distance(z).max(0.0) < reach.limit(&row.half.normal, z)
        })
    }

    fn among_nearer(
        &mut self,
        z: &[f64],
        distance: f64,
        wanted: impl Fn(&Row) -> bool,
    ) -> Result<Vec<Row>> {
        let mut facets = Vec::new();
        if distance <= 0.0 {
            return Ok(facets);
        }
        for row in self.pool.within(z, distance)? {
            if wanted(&row) && self.is_facet(&row, z)? {
                facets.push(row);
            }
        }
        Ok(facets)
    }

    /// z must satisfy every row.
    pub fn is_facet(&mut self, row: &Row, z: &[f64]) -> Result<bool> {
        if !std::mem::replace(&mut self.has_tried_components, true) {
            self.decide_by_components(z)?;
        }
        if !self.verdicts.contains_key(&row.id) {
            let verdict = self.decide(row, z)?;
            self.verdicts.insert(row.id, verdict);
        }
        Ok(self.is_known_facet(row.id))
    }

    /// The size of the row's terms. One through the origin may have none, and then takes that of the
    /// `largest_row`.
    fn size_of(&self, row: &Row, z: &[f64], largest_row: impl FnOnce() -> f64) -> f64 {
        let least = match self.allowance.is_none() {
            false => self.pool.norm.of(z),
            true if row.half.bound == 0.0 => largest_row(),
            true => 0.0,
        };
        terms_of(row, z).max(least).max(TINY)
    }

    fn largest_row(&self, z: &[f64]) -> f64 {
        let sizes = self.pool.tightest.iter().map(|row| terms_of(row, z));
        sizes.fold(0.0, f64::max).min(self.pool.norm.of(z))
    }

    /// Decides all rows at once, if their normals are fixed and sparse, as those of a network are.
    fn decide_by_components(&mut self, z: &[f64]) -> Result<()> {
        let is_sparse = |row: &Row| row.half.normal.is_sparse();
        if self.pool.samples.has_random_normals() || !self.pool.tightest.iter().any(is_sparse) {
            return Ok(());
        }
        let rows = self.pool.violable_tightest()?;
        let largest_row = self.largest_row(z);
        let sizes: Vec<f64> = rows
            .iter()
            .map(|row| self.size_of(row, z, || largest_row))
            .collect();
        self.verdicts.extend(verdicts_by_component(
            &rows,
            &sizes,
            z,
            &self.pool.samples.deadline,
        )?);
        Ok(())
    }

    fn decide(&mut self, row: &Row, z: &[f64]) -> Result<FacetVerdict> {
        let size = self.size_of(row, z, || self.largest_row(z));
        // Each round brings in a new blocker or retires a twin, so the rounds are finite.
        loop {
            // Rows already found implied take no part, so two rows can never excuse each other.
            let others: Vec<&Row> = self
                .blockers
                .iter()
                .filter(|other| other.id != row.id && self.proof(other.id).is_none())
                .collect();
            let test = RowTest {
                row,
                z,
                size,
                deadline: &self.pool.samples.deadline,
            };
            match test.against(&others, |id| self.is_known_facet(id))? {
                Finding::Witness(point) => {
                    if !self.add_blockers(row.id, &point, size)? {
                        return Ok(FacetVerdict::Facet);
                    }
                }
                Finding::Implied(proof) => return Ok(FacetVerdict::Implied(proof)),
                Finding::LaterTwin(twin) => {
                    self.verdicts
                        .insert(twin, FacetVerdict::Implied(vec![(row.id, 1.0)]));
                }
            }
        }
    }

    /// Brings in rows that the witness for the `tested` row violates, and says whether there were
    /// any.
    fn add_blockers(&mut self, tested: RowId, witness: &[f64], size: f64) -> Result<bool> {
        let skip = |id: RowId, _: &Vector| {
            id == tested
                || self.blocker_ids.contains(&id)
                || matches!(self.verdicts.get(&id), Some(FacetVerdict::Implied(_)))
        };
        let reach = Reach::exactly(-OTHERS_SHARE * BEYOND * size);
        let violated = self.pool.find(witness, reach, BROUGHT_IN, &skip)?;
        let any = !violated.is_empty();
        self.blocker_ids
            .extend(violated.iter().map(|other| other.id));
        self.blockers.extend(violated);
        Ok(any)
    }
}

fn terms_of(row: &Row, z: &[f64]) -> f64 {
    row.half.normal.terms(z).max(row.half.bound.abs())
}
