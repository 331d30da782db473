//! Finds the equalities among halfspaces.

use super::Halfspace;
use crate::linalg::RowKey;
use std::collections::HashMap;

/// The pairs of rows that are the two sides of one equality, the earlier side first.
pub fn opposite_pairs(rows: &[Halfspace]) -> Vec<(usize, usize)> {
    let key = |row: &Halfspace, sign: f64| {
        let numbers = row.normal.stored().chain([(usize::MAX, row.bound)]);
        let nonzero = numbers.filter(|(_, number)| *number != 0.0);
        RowKey(
            nonzero
                .map(|(j, number)| (j, (sign * number).to_bits()))
                .collect(),
        )
    };
    let mut unpaired = HashMap::new();
    let mut pairs = Vec::new();
    for (position, row) in rows.iter().enumerate() {
        match unpaired.remove(&key(row, -1.0)) {
            Some(earlier) => pairs.push((earlier, position)),
            None => drop(unpaired.insert(key(row, 1.0), position)),
        }
    }
    pairs
}
