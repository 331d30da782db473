//! When two rows have the same normal, and which of them counts.

use super::Row;
use crate::linalg::{Vector, fingerprint};
use std::collections::HashMap;
use std::hash::{Hash, Hasher};

/// The last bits of each entry that are rounded away: scaling a row to unit length disturbs them.
/// Unlike a tolerance, this sorts rows into classes that do not depend on which rows there are.
const ROUNDED_BITS: u32 = 12;

/// A unit normal, up to rounding.
#[derive(Debug, Clone)]
pub struct Direction(Vector);

fn rounded(normal: &Vector) -> impl Iterator<Item = (usize, u64)> {
    normal
        .nonzeros()
        .map(|(j, a)| (j, (a.to_bits() + (1 << (ROUNDED_BITS - 1))) >> ROUNDED_BITS))
}

impl Direction {
    pub fn of(row: &Row) -> Self {
        Self(row.half.normal.clone())
    }

    pub fn opposite_to(row: &Row) -> Self {
        Self(row.half.normal.scaled(-1.0))
    }

    /// Whether one of the `rows` has this normal.
    pub fn is_among(normal: &Vector, rows: &[Row]) -> bool {
        rows.iter()
            .any(|row| rounded(&row.half.normal).eq(rounded(normal)))
    }
}

impl PartialEq for Direction {
    fn eq(&self, other: &Self) -> bool {
        rounded(&self.0).eq(rounded(&other.0))
    }
}

impl Eq for Direction {}

impl Hash for Direction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(fingerprint(rounded(&self.0)));
    }
}

/// Of the rows in each direction the tightest, and the earliest among equals.
pub fn tightest_by_direction(rows: impl IntoIterator<Item = Row>) -> HashMap<Direction, Row> {
    let mut tightest: HashMap<Direction, Row> = HashMap::new();
    for row in rows {
        let held = tightest
            .entry(Direction::of(&row))
            .or_insert_with(|| row.clone());
        if (row.half.bound, row.id) < (held.half.bound, held.id) {
            *held = row;
        }
    }
    tightest
}
