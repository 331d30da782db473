//! A vector that is stored in full, or by its nonzeros.

use super::{add_magnitudes, add_scaled, dot, larger, terms_of_dot};
use itertools::Either;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

/// A shorter vector is always stored in full, since vector instructions pass over it quickly.
const SHORTEST_SPARSE: usize = 128;
/// A longer one is stored by its nonzeros if at most one entry in so many is one.
const ENTRIES_PER_NONZERO: usize = 8;

/// Whether so many `nonzeros` among `entries` are better stored alone, in rows of this `length`.
pub(super) fn is_worth_storing_sparse(length: usize, entries: usize, nonzeros: usize) -> bool {
    length >= SHORTEST_SPARSE && nonzeros <= entries / ENTRIES_PER_NONZERO
}

/// Clones share their memory. The two ways of storing it differ only in speed and in rounding.
#[derive(Debug, Clone, Default)]
pub struct Vector {
    length: usize,
    /// Where each of the values stands, ascending. None if every entry is stored.
    positions: Option<Arc<[u32]>>,
    values: Arc<[f64]>,
}

impl Vector {
    /// From nonzeros in ascending order, stored in the better way.
    pub fn of_nonzeros(length: usize, nonzeros: impl IntoIterator<Item = (usize, f64)>) -> Self {
        let nonzeros: Vec<(usize, f64)> = nonzeros.into_iter().collect();
        if is_worth_storing_sparse(length, length, nonzeros.len()) {
            return Self {
                length,
                positions: Some(nonzeros.iter().map(|entry| entry.0 as u32).collect()),
                values: nonzeros.iter().map(|entry| entry.1).collect(),
            };
        }
        let mut entries = vec![0.0; length];
        for (j, value) in nonzeros {
            entries[j] = value;
        }
        entries.into()
    }

    /// From all entries, stored in the better way.
    pub fn compact(entries: &[f64]) -> Self {
        let count = entries.iter().filter(|&&entry| entry != 0.0).count();
        if is_worth_storing_sparse(entries.len(), entries.len(), count) {
            Self::of_nonzeros(entries.len(), nonzeros(entries))
        } else {
            entries.into()
        }
    }

    pub fn len(&self) -> usize {
        self.length
    }

    pub fn is_sparse(&self) -> bool {
        self.positions.is_some()
    }

    /// The stored values. They have the same norms as the vector.
    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The position and the value of each stored entry, some of which may be zero.
    #[inline]
    pub fn stored(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        let values = self.values.iter().copied();
        match &self.positions {
            Some(positions) => Either::Left(positions.iter().map(|&j| j as usize).zip(values)),
            None => Either::Right(values.enumerate()),
        }
    }

    #[inline]
    pub fn nonzeros(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.stored().filter(|entry| entry.1 != 0.0)
    }

    /// All entries. It copies only a sparse vector.
    #[inline]
    pub fn dense(&self) -> Cow<'_, [f64]> {
        self.part(0..self.length)
    }

    /// The entries in a `range`.
    #[inline]
    pub fn part(&self, range: Range<usize>) -> Cow<'_, [f64]> {
        let Some(positions) = &self.positions else {
            return Cow::Borrowed(&self.values[range]);
        };
        let mut entries = vec![0.0; range.len()];
        let first = positions.partition_point(|&j| (j as usize) < range.start);
        let within = (first..positions.len()).take_while(|&k| (positions[k] as usize) < range.end);
        for k in within {
            entries[positions[k] as usize - range.start] = self.values[k];
        }
        Cow::Owned(entries)
    }

    pub fn at(&self, j: usize) -> f64 {
        match &self.positions {
            Some(positions) => positions
                .binary_search(&(j as u32))
                .map_or(0.0, |k| self.values[k]),
            None => self.values[j],
        }
    }

    /// `change` gets the position and the value of each stored entry, and must leave a zero as it is.
    pub fn map(&self, change: impl Fn(usize, f64) -> f64) -> Self {
        // Changed in place, the entries take vector instructions.
        let mut values = Arc::<[f64]>::from(self.values());
        let entries = Arc::make_mut(&mut values).iter_mut();
        match &self.positions {
            Some(positions) => entries
                .zip(&**positions)
                .for_each(|(a, &j)| *a = change(j as usize, *a)),
            None => entries.enumerate().for_each(|(j, a)| *a = change(j, *a)),
        }
        Self {
            length: self.length,
            positions: self.positions.clone(),
            values,
        }
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.map(|_, a| factor * a)
    }

    /// The vector times each of the `factors`, one after another.
    pub fn repeated(&self, factors: &[f64]) -> Self {
        if let &[factor] = factors {
            return self.scaled(factor);
        }
        let copy = |(copy, &factor): (usize, &f64)| {
            self.nonzeros()
                .map(move |(j, a)| (copy * self.length + j, factor * a))
        };
        let nonzeros = factors.iter().enumerate().flat_map(copy);
        Self::of_nonzeros(factors.len() * self.length, nonzeros)
    }

    /// `x` may be longer.
    #[inline]
    pub fn dot(&self, x: &[f64]) -> f64 {
        match &self.positions {
            Some(_) => self.stored().fold(0.0, |sum, (j, a)| sum + a * x[j]),
            None => dot(&self.values, x),
        }
    }

    /// Σ |a_j x_j|.
    #[inline]
    pub fn terms(&self, x: &[f64]) -> f64 {
        match &self.positions {
            Some(_) => self
                .stored()
                .fold(0.0, |sum, (j, a)| sum + (a * x[j]).abs()),
            None => terms_of_dot(&self.values, x),
        }
    }

    /// sum += factor · self.
    #[inline]
    pub fn add_to(&self, sum: &mut [f64], factor: f64) {
        match &self.positions {
            Some(_) => self.stored().for_each(|(j, a)| sum[j] += factor * a),
            None => add_scaled(&mut sum[..self.length], factor, &self.values),
        }
    }

    /// sum += |factor · self|.
    #[inline]
    pub fn add_magnitudes_to(&self, sum: &mut [f64], factor: f64) {
        match &self.positions {
            Some(_) => self
                .stored()
                .for_each(|(j, a)| sum[j] += (factor * a).abs()),
            None => add_magnitudes(sum, factor, &self.values),
        }
    }

    /// Gives every entry of `sizes` at which the vector is not zero the largest of those entries.
    pub fn spread_largest(&self, sizes: &mut [f64]) {
        let largest = self
            .nonzeros()
            .fold(0.0, |most, (j, _)| larger(sizes[j], most));
        self.nonzeros().for_each(|(j, _)| sizes[j] = largest);
    }

    /// Only the entries at these ascending `positions`, which hold all its nonzeros.
    pub fn restricted(&self, positions: &[usize]) -> Self {
        if positions.len() == self.length {
            return self.clone();
        }
        let moved = |(j, a): (usize, f64)| (positions.partition_point(|&kept| kept < j), a);
        Self::of_nonzeros(positions.len(), self.nonzeros().map(moved))
    }
}

/// The positions, ascending, at which any of the `vectors` is not zero.
pub fn used_positions<'a>(vectors: impl IntoIterator<Item = &'a Vector>) -> Vec<usize> {
    let mut positions = Vec::new();
    // For the vectors that are stored in full.
    let mut is_used = Vec::new();
    for vector in vectors {
        if vector.is_sparse() {
            positions.extend(vector.nonzeros().map(|entry| entry.0));
        } else {
            is_used.resize(vector.length, false);
            is_used
                .iter_mut()
                .zip(vector.values())
                .for_each(|(is_used, &value)| *is_used |= value != 0.0);
        }
    }
    positions.extend((0..is_used.len()).filter(|&j| is_used[j]));
    positions.sort_unstable();
    positions.dedup();
    positions
}

/// The position and the value of each nonzero.
pub fn nonzeros(entries: &[f64]) -> impl Iterator<Item = (usize, f64)> + Clone {
    entries
        .iter()
        .copied()
        .enumerate()
        .filter(|entry| entry.1 != 0.0)
}

impl PartialEq for Vector {
    fn eq(&self, other: &Self) -> bool {
        self.length == other.length && self.nonzeros().eq(other.nonzeros())
    }
}

/// These store every entry, and do not look for zeros.
impl From<Arc<[f64]>> for Vector {
    fn from(values: Arc<[f64]>) -> Self {
        Self {
            length: values.len(),
            positions: None,
            values,
        }
    }
}

impl From<&[f64]> for Vector {
    fn from(entries: &[f64]) -> Self {
        Arc::<[f64]>::from(entries).into()
    }
}

impl From<Vec<f64>> for Vector {
    fn from(entries: Vec<f64>) -> Self {
        entries[..].into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ways_of_storing_give_the_same_answers() {
        // Whole numbers, so that no order of summing rounds.
        let entries: Vec<f64> = (0..300)
            .map(|j| f64::from(j % 37 == 5) * f64::from(j - 99))
            .collect();
        let x: Vec<f64> = (0..300).map(|j| f64::from(j % 7 - 3)).collect();
        let full = Vector::from(&entries[..]);
        let sparse = Vector::compact(&entries);
        assert!(sparse.is_sparse() && !full.is_sparse());
        assert_eq!(sparse, full);
        assert_eq!(sparse.dot(&x), full.dot(&x));
        assert_eq!(sparse.terms(&x), full.terms(&x));
        assert_eq!(sparse.part(42..117), full.part(42..117));
        assert_eq!((sparse.at(42), sparse.at(43)), (-57.0, 0.0));
        assert_eq!(*sparse.repeated(&[1.0; 3]).dense(), entries.repeat(3));
        let sums = [&sparse, &full].map(|vector| {
            let mut sum = x.clone();
            vector.add_to(&mut sum, 2.0);
            vector.add_magnitudes_to(&mut sum, -1.0);
            sum
        });
        assert_eq!(sums[0], sums[1]);
        let used = used_positions([&sparse]);
        assert_eq!(*sparse.restricted(&used).dense(), *sparse.values());
    }
}
