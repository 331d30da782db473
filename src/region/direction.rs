//! When two rows have the same normal, and which of them counts.

use super::Row;
use crate::linalg::{RowKey, Vector};
use std::collections::HashMap;

/// The last bits of each entry that are rounded away: scaling a row to unit length disturbs them.
/// Unlike a tolerance, this sorts rows into classes that do not depend on which rows there are.
const ROUNDED_BITS: u32 = 12;

/// A unit normal, up to rounding.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Direction(RowKey);

fn rounded(normal: &Vector) -> impl Iterator<Item = (usize, u64)> {
    normal
        .nonzeros()
        .map(|(j, a)| (j, (a.to_bits() + (1 << (ROUNDED_BITS - 1))) >> ROUNDED_BITS))
}

impl Direction {
    pub fn of(row: &Row) -> Self {
        let mut entries = Vec::with_capacity(row.half.normal.values().len());
        rounded(&row.half.normal).for_each(|entry| entries.push(entry));
        Self(RowKey(entries))
    }

    /// Whether one of the `rows` has this normal.
    pub fn is_among(normal: &Vector, rows: &[Row]) -> bool {
        rows.iter()
            .any(|row| rounded(&row.half.normal).eq(rounded(normal)))
    }
}

/// Of the rows in each direction the tightest, and the earliest among equals.
pub fn tightest_by_direction(rows: impl IntoIterator<Item = Row>) -> HashMap<Direction, Row> {
    let mut tightest: HashMap<Direction, Row> = HashMap::new();
    for row in rows {
        let direction = Direction::of(&row);
        let is_tighter = |than: &Row| (row.half.bound, row.id) < (than.half.bound, than.id);
        if tightest.get(&direction).is_none_or(is_tighter) {
            tightest.insert(direction, row);
        }
    }
    tightest
}
