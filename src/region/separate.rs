//! Facet tests of rows that fall into sets with no entry in common, as the hours of a network do.
//!
//! A row can be implied only by rows of its own set. So each set is tested on its own few entries, and the
//! sets are tested in parallel.

use super::witness::{FacetVerdict, Finding, RowTest};
use super::{Direction, Row};
use crate::control::Deadline;
use crate::error::Result;
use crate::linalg::{self, components, is_positive_definite, times_transposed, used_positions};
use crate::samples::RowId;
use itertools::Itertools;
use rayon::prelude::*;
use std::collections::{HashMap, HashSet};

/// The most numbers in a set's normals for which their independence is worth testing.
const MOST_ENTRIES: usize = 1 << 22;

/// The verdict on each of the `rows`, which have these `sizes` at z. There is none if they are all one set.
pub fn verdicts_by_component(
    rows: &[Row],
    sizes: &[f64],
    z: &[f64],
    deadline: &Deadline,
) -> Result<Vec<(RowId, FacetVerdict)>> {
    let sets = components(rows.iter().map(|row| &row.half.normal));
    if sets.len() == 1 {
        return Ok(Vec::new());
    }
    let of_set = |numbers: Vec<usize>| {
        let used = used_positions(numbers.iter().map(|&number| &rows[number].half.normal));
        let restricted = |&number: &usize| Row {
            id: rows[number].id,
            half: rows[number].half.restricted(&used),
        };
        let set = Component {
            rows: numbers.iter().map(restricted).collect(),
            sizes: numbers.iter().map(|&number| sizes[number]).collect(),
            z: used.iter().map(|&j| z[j]).collect(),
        };
        set.verdicts(deadline)
    };
    let verdicts: Vec<_> = sets.into_par_iter().map(of_set).collect();
    verdicts.into_iter().flatten_ok().collect()
}

/// One set, on its own entries.
struct Component {
    rows: Vec<Row>,
    sizes: Vec<f64>,
    z: Vec<f64>,
}

/// A row that may take part in implying another.
struct Candidate<'r> {
    row: &'r Row,
    /// Its entries in which no row has the other sign, so that nothing can cancel them.
    uncancelled: Vec<usize>,
}

impl Candidate<'_> {
    /// False if no sum of rows with this one in it has that `normal`. In a tree with upper limits alone, that
    /// leaves only the nodes below.
    fn may_help(&self, normal: &[f64]) -> bool {
        self.uncancelled.iter().all(|&j| normal[j] != 0.0)
    }
}

impl Component {
    fn candidates(&self) -> Vec<Candidate<'_>> {
        // For each entry, whether some row is negative there, and whether some is positive.
        let mut signs = vec![[false; 2]; self.z.len()];
        for (j, a) in self.rows.iter().flat_map(|row| row.half.normal.nonzeros()) {
            signs[j][usize::from(a > 0.0)] = true;
        }
        let mut candidates = Vec::new();
        for row in &self.rows {
            let entries = row.half.normal.nonzeros().map(|(j, _)| j);
            candidates.push(Candidate {
                row,
                uncancelled: entries.filter(|&j| signs[j] != [true; 2]).collect(),
            });
        }
        candidates
    }

    fn verdicts(&self, deadline: &Deadline) -> Result<HashMap<RowId, FacetVerdict>> {
        deadline.check()?;
        if self.has_independent_normals() {
            return Ok(self
                .rows
                .iter()
                .map(|row| (row.id, FacetVerdict::Facet))
                .collect());
        }
        let mut verdicts = HashMap::new();
        // Rows that are found implied take no further part, so two rows can never excuse each other.
        let mut left = self.candidates();
        for (row, &size) in self.rows.iter().zip(&self.sizes) {
            let test = RowTest {
                row,
                z: &self.z,
                size,
                deadline,
            };
            let normal = row.half.normal.dense();
            // Each round gives a verdict on this row or on a twin.
            while !verdicts.contains_key(&row.id) {
                let others: Vec<&Row> = left
                    .iter()
                    .filter(|other| other.row.id != row.id && other.may_help(&normal))
                    .map(|other| other.row)
                    .collect();
                let (id, verdict) = match test.against(&others, |id| verdicts.contains_key(&id))? {
                    Finding::Witness(_) => (row.id, FacetVerdict::Facet),
                    Finding::Implied(proof) => (row.id, FacetVerdict::Implied(proof)),
                    Finding::LaterTwin(twin) => (twin, FacetVerdict::Implied(vec![(row.id, 1.0)])),
                };
                if matches!(verdict, FacetVerdict::Implied(_)) {
                    left.retain(|other| other.row.id != id);
                }
                verdicts.insert(id, verdict);
            }
        }
        Ok(verdicts)
    }

    /// Whether the normals are linearly independent, once each pair of opposite ones counts as one. A
    /// point can then pass any row and keep its distance from the others, so all are facets.
    fn has_independent_normals(&self) -> bool {
        let mut seen = HashSet::new();
        let mut distinct = Vec::new();
        for row in &self.rows {
            if !seen.insert(Direction::of(row)) {
                return false;
            }
            if !seen.contains(&Direction::opposite_to(row)) {
                distinct.push(&row.half.normal);
            }
        }
        let n = self.z.len();
        if distinct.len() > n || distinct.len() * n > MOST_ENTRIES {
            return false;
        }
        let entries: Vec<f64> = distinct
            .iter()
            .flat_map(|normal| normal.dense().into_owned())
            .collect();
        let normals = linalg::matrix(distinct.len(), n, &entries);
        is_positive_definite(&times_transposed(&normals, &normals))
    }
}
