//! Rows as the keys of a hash map.

use std::hash::{Hash, Hasher};

/// 2⁶⁴ over the golden ratio, as in Knuth's multiplicative hashing.
const HASH_FACTOR: u64 = 0x9E37_79B9_7F4A_7C15;

/// The position and the bits of each nonzero of a row.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RowKey(pub Vec<(usize, u64)>);

/// One number for all the entries. The standard hasher takes longer over each entry than a solver does.
pub fn fingerprint(entries: impl Iterator<Item = (usize, u64)>) -> u64 {
    entries.fold(0, |hash, (j, bits)| {
        (hash.rotate_left(23) ^ bits ^ j as u64).wrapping_mul(HASH_FACTOR)
    })
}

impl Hash for RowKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(fingerprint(self.0.iter().copied()));
    }
}
