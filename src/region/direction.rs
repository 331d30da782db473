//! When two rows have the same normal, and which of them counts.

use super::Row;
use std::collections::HashMap;

/// The last bits of each entry that are rounded away: scaling a row to unit length disturbs them.
/// Unlike a tolerance, this sorts rows into classes that do not depend on which rows there are.
const ROUNDED_BITS: u32 = 12;

/// A unit normal, up to rounding.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Direction(Vec<u64>);

fn rounded(entry: &f64) -> u64 {
    // Adding zero turns −0 into 0.
    ((entry + 0.0).to_bits() + (1 << (ROUNDED_BITS - 1))) >> ROUNDED_BITS
}

impl Direction {
    pub fn of(row: &Row) -> Self {
        Self(row.half.normal.iter().map(rounded).collect())
    }

    /// Whether one of the `rows` has this normal.
    pub fn is_among(normal: &[f64], rows: &[Row]) -> bool {
        let is_same = |row: &Row| {
            row.half
                .normal
                .iter()
                .map(rounded)
                .eq(normal.iter().map(rounded))
        };
        rows.iter().any(is_same)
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
