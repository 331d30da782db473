//! Which draws, or which lines of the files, serve as samples.

use super::generator;
use rand_distr::{Distribution, Uniform};
use std::{collections::BTreeSet, sync::Arc};

/// Indices of draws or of lines of data, from zero and ascending.
#[derive(Debug, Clone)]
pub enum Picks {
    Run { first: u64, step: u64, count: usize },
    Listed(Arc<[u64]>),
}

impl Default for Picks {
    fn default() -> Self {
        Self::first(0)
    }
}

impl Picks {
    pub fn first(count: usize) -> Self {
        Self::Run { first: 0, step: 1, count }
    }

    /// Draws that no count of samples reaches, after the first `skipped` of them.
    pub fn unused_draws(skipped: usize, count: usize) -> Self {
        Self::Run { first: (1 << 62) + skipped as u64, step: 1, count }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Run { count, .. } => *count,
            Self::Listed(indices) => indices.len(),
        }
    }

    #[inline]
    pub fn index(&self, position: usize) -> u64 {
        match self {
            Self::Run { first, step, .. } => first + step * position as u64,
            Self::Listed(indices) => indices[position],
        }
    }

    /// The position that has `index`.
    pub fn position(&self, index: u64) -> Option<usize> {
        match self {
            Self::Run { first, step, count } => index
                .checked_sub(*first)
                .filter(|ahead| ahead % step == 0)
                .map(|ahead| (ahead / step) as usize)
                .filter(|position| position < count),
            Self::Listed(indices) => indices.binary_search(&index).ok(),
        }
    }

    pub fn truncated(&self, count: usize) -> Self {
        match *self {
            Self::Run { first, step, .. } => Self::Run { first, step, count },
            Self::Listed(ref indices) if count < indices.len() => Self::Listed(indices[..count].into()),
            Self::Listed(_) => self.clone(),
        }
    }

    /// What is left when `count` are set aside at random, and those set aside. `count` is at most `len`.
    pub fn set_aside(&self, count: usize, seed: u64) -> (Self, Self) {
        // Floyd's sampling gives the first places of a shuffle without shuffling the rest.
        let (mut random, mut aside) = (generator(seed, "holdout", 0), BTreeSet::new());
        for last in self.len() - count..self.len() {
            let position =
                Uniform::new_inclusive(0, last as u64).map_or(last, |range| range.sample(&mut random) as usize);
            if !aside.insert(position) {
                aside.insert(last);
            }
        }
        let left = (0..self.len()).filter(|position| !aside.contains(position));
        (
            Self::Listed(left.map(|position| self.index(position)).collect()),
            Self::Listed(aside.iter().map(|&position| self.index(position)).collect()),
        )
    }

    /// `count` independent picks among these, with replacement.
    pub fn resampled(&self, count: usize, seed: u64) -> Self {
        let Ok(range) = Uniform::new(0, self.len() as u64) else { return Self::default() };
        let mut indices: Vec<u64> = range
            .sample_iter(generator(seed, "resample", 0))
            .take(count)
            .map(|position| self.index(position as usize))
            .collect();
        indices.sort_unstable();
        Self::Listed(indices.into())
    }
}
