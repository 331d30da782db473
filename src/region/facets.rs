//! Decides whether a sampled row is a facet, or implied by the others.
//!
//! Project z onto the points that violate the row and satisfy all others. Such a point is a witness
//! that the row is a facet. If there is none, the solver's weights prove the implication.

use super::{Ball, Direction, Reach, Row, RowPool};
use crate::accuracy::{Allowance, TINY};
use crate::control::Deadline;
use crate::error::Result;
use crate::linalg::{Vector, difference, dot, max_norm, stored_positions};
use crate::message::Failure;
use crate::polytope::{ActiveSet, Halfspace, Metric, Polytope, Sizes, Status};
use crate::samples::RowId;
use std::collections::{HashMap, HashSet};

/// A witness must violate the row by this share of its terms. Rows closer than that are equal.
const BEYOND: f64 = 1e-11;
/// It may violate another row by this share of that depth, which is rounding.
const OTHERS_SHARE: f64 = 0.1;
/// The projection takes steps below this share of the row's size to have the rounding error of
/// that.
const LEAST_STEP: f64 = 1e-2;
/// Rows brought in each time a witness turns out to violate some.
const BROUGHT_IN: usize = 8;

/// Weights y ≥ 0 on other rows with Σ y a = the row's a, and Σ y b ≤ its b.
pub type Implication = Vec<(RowId, f64)>;

#[derive(Clone)]
enum FacetVerdict {
    Facet,
    Implied(Implication),
}

/// The pool of rows, and what has been found out about them.
#[derive(Clone)]
pub struct Facets {
    pub pool: RowPool,
    verdicts: HashMap<RowId, FacetVerdict>,
    /// Rows that have stopped a witness. Most implied rows follow from these alone.
    blockers: Vec<Row>,
    blocker_ids: HashSet<RowId>,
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
            allowance: Allowance::NONE,
        }
    }

    /// As [`RowPool::discard`]. The sample's rows may have implied others, so no verdict is kept.
    pub fn discard(&mut self, sample: usize, more: usize) -> Result<()> {
        self.verdicts.clear();
        self.blockers.clear();
        self.blocker_ids.clear();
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
        if !self.verdicts.contains_key(&row.id) {
            let verdict = self.decide(row, z)?;
            self.verdicts.insert(row.id, verdict);
        }
        Ok(self.is_known_facet(row.id))
    }

    /// The size of the row's terms. One through the origin may have none, and then takes the other
    /// rows'.
    fn size_of(&self, row: &Row, z: &[f64]) -> f64 {
        let size = |row: &Row| row.half.normal.terms(z).max(row.half.bound.abs());
        let least = match self.allowance.is_none() {
            false => self.pool.norm.of(z),
            true if row.half.bound == 0.0 => self
                .pool
                .tightest
                .iter()
                .map(size)
                .fold(0.0, f64::max)
                .min(self.pool.norm.of(z)),
            true => 0.0,
        };
        size(row).max(least).max(TINY)
    }

    fn decide(&mut self, row: &Row, z: &[f64]) -> Result<FacetVerdict> {
        let size = self.size_of(row, z);
        let beyond = Halfspace {
            normal: row.half.normal.scaled(-1.0),
            bound: -row.distance(z).max(0.0) - BEYOND * size,
        };
        // Each round brings in a new blocker or retires a twin, so the rounds are finite.
        loop {
            // Rows already found implied take no part, so two rows can never excuse each other.
            let others: Vec<&Row> = self
                .blockers
                .iter()
                .filter(|other| other.id != row.id && self.proof(other.id).is_none())
                .collect();
            // At unlike scales a witness lies so far out that its rounding would hide a repeat.
            if let Some(first) = others.iter().find(|other| is_repeat_of(row, other)) {
                return Ok(FacetVerdict::Implied(vec![(first.id, 1.0)]));
            }
            match seek_witness(&beyond, &others, z, size, &self.pool.samples.deadline)? {
                Witness::Found(point) => {
                    if !self.add_blockers(row.id, &point, size)? {
                        return Ok(FacetVerdict::Facet);
                    }
                }
                Witness::RuledOut(weights) => {
                    // Of equal rows the earliest is the facet, so a later one cannot imply this
                    // one.
                    let is_later_twin = |other: &&Row| {
                        other.id > row.id
                            && are_equal(other, row, z, size)
                            && !self.is_known_facet(other.id)
                    };
                    let mut implying = weights.iter().map(|&(index, _)| others[index]);
                    let Some(twin) = implying.find(is_later_twin) else {
                        let proof = weights
                            .iter()
                            .map(|&(index, weight)| (others[index].id, weight));
                        return Ok(FacetVerdict::Implied(proof.collect()));
                    };
                    self.verdicts
                        .insert(twin.id, FacetVerdict::Implied(vec![(row.id, 1.0)]));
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

/// Whether an earlier row has the same normal and is at least as tight.
fn is_repeat_of(row: &Row, other: &Row) -> bool {
    other.id < row.id
        && other.half.bound <= row.half.bound
        && Direction::is_among(&row.half.normal, std::slice::from_ref(other))
}

fn are_equal(first: &Row, second: &Row, z: &[f64], size: f64) -> bool {
    (first.distance(z) - second.distance(z)).abs() <= BEYOND * size
        && max_norm(&difference(
            &first.half.normal.dense(),
            &second.half.normal.dense(),
        )) <= BEYOND
}

enum Witness {
    Found(Vec<f64>),
    /// By these weights on the other rows.
    RuledOut(Vec<(usize, f64)>),
}

/// The point nearest to z in `beyond` (given relative to z) and in `others`.
fn seek_witness(
    beyond: &Halfspace,
    others: &[&Row],
    z: &[f64],
    size: f64,
    deadline: &Deadline,
) -> Result<Witness> {
    deadline.check()?;
    let mut point = z.to_vec();
    let normal = beyond.normal.values();
    beyond
        .normal
        .add_to(&mut point, beyond.bound / dot(normal, normal));
    // Sparse rows are brought in only once they are violated, which keeps the projection small.
    let mut in_use: Vec<usize> = Vec::new();
    loop {
        let unused = (0..others.len()).filter(|index| in_use.binary_search(index).is_err());
        let violated: Vec<usize> = unused
            .filter(|&index| others[index].distance(&point) < 0.0)
            .collect();
        if violated.is_empty() {
            return Ok(Witness::Found(point));
        }
        if beyond.normal.is_sparse() {
            in_use.extend(violated);
            in_use.sort_unstable();
        } else {
            in_use = (0..others.len()).collect();
        }
        let from_z = |&index: &usize| {
            others[index]
                .half
                .with_bound(others[index].distance(z).max(0.0))
        };
        let rows: Vec<Halfspace> = in_use.iter().map(from_z).chain([beyond.clone()]).collect();
        match shortest_step(&rows, z, size, deadline)? {
            Witness::Found(found) => point = found,
            Witness::RuledOut(weights) => {
                let on_others = weights
                    .into_iter()
                    .map(|(row, weight)| (in_use[row], weight));
                return Ok(Witness::RuledOut(on_others.collect()));
            }
        }
    }
}

/// z plus the shortest step that meets the `rows`. In a proof that there is none, the last row has
/// the weight one, and is left out.
fn shortest_step(rows: &[Halfspace], z: &[f64], size: f64, deadline: &Deadline) -> Result<Witness> {
    let used = stored_positions(rows.iter().map(|row| &row.normal));
    let rows: Vec<Halfspace> = rows.iter().map(|row| row.restricted(&used)).collect();
    let set = Polytope::of_rows(&rows, Sizes::Alike(LEAST_STEP * size));
    let metric = Metric::identity(used.len());
    let mut solver = ActiveSet::new(&metric);
    solver.deadline = Some(deadline.clone());
    match solver.solve(&metric, &vec![0.0; used.len()], &set) {
        Status::Solved => {
            let mut point = z.to_vec();
            for (&j, step) in used.iter().zip(&solver.x) {
                point[j] += step;
            }
            Ok(Witness::Found(point))
        }
        Status::Infeasible(mut weights)
            if weights.iter().any(|&(row, _)| row == rows.len() - 1) =>
        {
            weights.sort_by_key(|&(row, _)| row);
            let own = weights.pop().map_or(1.0, |(_, own)| own);
            weights.iter_mut().for_each(|(_, weight)| *weight /= own);
            Ok(Witness::RuledOut(weights))
        }
        _ => deadline
            .check()
            .and(Err(Failure::FacetInDoubt.into_error())),
    }
}
