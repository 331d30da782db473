//! The test of one row against a list of others.
//!
//! Project z onto the points that violate the row and satisfy the others. Such a point is a witness
//! that they do not imply it. If there is none, the solver's weights prove the implication.

use super::{Direction, Row};
use crate::control::Deadline;
use crate::error::Result;
use crate::linalg::{difference, dot, max_norm, used_positions};
use crate::message::Failure;
use crate::polytope::{ActiveSet, Halfspace, Metric, Polytope, Sizes, Status};
use crate::samples::RowId;

/// A witness must violate the row by this share of its terms. Rows closer than that are equal.
pub const BEYOND: f64 = 1e-11;
/// The projection takes steps below this share of the row's size to have the rounding error of
/// that.
const LEAST_STEP: f64 = 1e-2;

/// Weights y ≥ 0 on other rows with Σ y a = the row's a, and Σ y b ≤ its b.
pub type Implication = Vec<(RowId, f64)>;

#[derive(Clone)]
pub enum FacetVerdict {
    Facet,
    Implied(Implication),
}

pub enum Finding {
    Witness(Vec<f64>),
    Implied(Implication),
    /// This later row is equal to it. Of equal rows the earliest is the facet, so the test must be
    /// repeated without that one.
    LaterTwin(RowId),
}

/// A row at a point z that satisfies every row.
pub struct RowTest<'a> {
    pub row: &'a Row,
    pub z: &'a [f64],
    /// That of the row's terms.
    pub size: f64,
    pub deadline: &'a Deadline,
}

impl RowTest<'_> {
    /// A row that `is_facet` has been settled, and is never a twin.
    pub fn against(&self, others: &[&Row], is_facet: impl Fn(RowId) -> bool) -> Result<Finding> {
        let &Self {
            row,
            z,
            size,
            deadline,
        } = self;
        // At unlike scales a witness lies so far out that its rounding would hide a repeat.
        if let Some(first) = others.iter().find(|other| is_repeat_of(row, other)) {
            return Ok(Finding::Implied(vec![(first.id, 1.0)]));
        }
        let beyond = Halfspace {
            normal: row.half.normal.scaled(-1.0),
            bound: -row.distance(z).max(0.0) - BEYOND * size,
        };
        let weights = match seek_witness(&beyond, others, z, size, deadline)? {
            Witness::Found(point) => return Ok(Finding::Witness(point)),
            Witness::RuledOut(weights) => weights,
        };
        let is_later_twin = |other: &&Row| {
            other.id > row.id && are_equal(other, row, z, size) && !is_facet(other.id)
        };
        let mut implying = weights.iter().map(|&(index, _)| others[index]);
        let proof = weights
            .iter()
            .map(|&(index, weight)| (others[index].id, weight));
        Ok(match implying.find(is_later_twin) {
            Some(twin) => Finding::LaterTwin(twin.id),
            None => Finding::Implied(proof.collect()),
        })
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
    let used = used_positions(rows.iter().map(|row| &row.normal));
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
