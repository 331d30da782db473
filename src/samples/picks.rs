//! Which draws, or which lines of the files, serve as samples.

use super::generator;
use itertools::Itertools;
use rand_distr::{Distribution, Uniform};
use std::{collections::BTreeSet, sync::Arc};

/// Indices of draws or of lines of data, from zero and ascending.
#[derive(Debug, Clone)]
pub enum Picks {
    Strided {
        first: u64,
        step: u64,
        count: usize,
    },
    Listed(Arc<[u64]>),
    /// `count` of every `step`-th index, with gaps. Each gap is given by the number of picks before
    /// it.
    Gapped {
        step: u64,
        count: usize,
        gaps: Arc<[usize]>,
    },
}

impl Default for Picks {
    fn default() -> Self {
        Self::first(0)
    }
}

impl Picks {
    pub fn first(count: usize) -> Self {
        Self::Strided {
            first: 0,
            step: 1,
            count,
        }
    }

    /// Draws that no count of samples reaches, after the first `skipped` of them.
    pub fn unused_draws(skipped: usize, count: usize) -> Self {
        Self::Strided {
            first: (1 << 62) + skipped as u64,
            step: 1,
            count,
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Strided { count, .. } | Self::Gapped { count, .. } => *count,
            Self::Listed(indices) => indices.len(),
        }
    }

    #[inline]
    pub fn index(&self, position: usize) -> u64 {
        match self {
            Self::Strided { first, step, .. } => first + step * position as u64,
            Self::Listed(indices) => indices[position],
            Self::Gapped { step, gaps, .. } => {
                step * (position + gaps.partition_point(|&before| before <= position)) as u64
            }
        }
    }

    /// The position that has `index`.
    pub fn position(&self, index: u64) -> Option<usize> {
        let mut low = 0;
        let mut high = self.len();
        while low < high {
            let middle = low + (high - low) / 2;
            if self.index(middle) < index {
                low = middle + 1
            } else {
                high = middle
            }
        }
        (low < self.len() && self.index(low) == index).then_some(low)
    }

    pub fn indices(&self) -> impl Iterator<Item = u64> {
        (0..self.len()).map(|position| self.index(position))
    }

    /// Those at some `positions`.
    pub fn at(&self, positions: &Self) -> Self {
        Self::Listed(
            positions
                .indices()
                .map(|position| self.index(position as usize))
                .collect(),
        )
    }

    /// All but some ascending `indices`.
    pub fn without(&self, indices: &[u64]) -> Self {
        Self::Listed(
            self.indices()
                .filter(|index| indices.binary_search(index).is_err())
                .collect(),
        )
    }

    /// The first `count`, which is at most `len`.
    pub fn truncated(&self, count: usize) -> Self {
        match self.clone() {
            Self::Strided { first, step, .. } => Self::Strided { first, step, count },
            Self::Gapped { step, gaps, .. } => Self::Gapped { step, count, gaps },
            Self::Listed(indices) => Self::Listed(indices[..count].into()),
        }
    }

    /// Of `all` indices that are `step` apart: what is left when `count` are set aside at random,
    /// and those.
    pub fn split_off_holdout(all: usize, step: u64, count: usize, seed: u64) -> (Self, Self) {
        // Floyd's sampling gives the first places of a shuffle without shuffling the rest.
        let mut random = generator(seed, "holdout", 0);
        let mut held_out = BTreeSet::new();
        for last in all - count..all {
            let position = Uniform::new_inclusive(0, last as u64)
                .map_or(last, |range| range.sample(&mut random) as usize);
            if !held_out.insert(position) {
                held_out.insert(last);
            }
        }
        let gaps = held_out
            .iter()
            .enumerate()
            .map(|(earlier, position)| position - earlier)
            .collect();
        (
            Self::Gapped {
                step,
                count: all - count,
                gaps,
            },
            Self::Listed(
                held_out
                    .iter()
                    .map(|&position| step * position as u64)
                    .collect(),
            ),
        )
    }

    /// `count` independent picks among these, with replacement.
    pub fn resampled(&self, count: usize, seed: u64) -> Self {
        let drawn = self.resampled_in_any_order(count, seed);
        Self::Listed(drawn.indices().sorted_unstable().collect())
    }

    /// The same as they are drawn. They do not ascend, so their [positions](Self::position) cannot be looked up.
    pub fn resampled_in_any_order(&self, count: usize, seed: u64) -> Self {
        let Ok(range) = Uniform::new(0, self.len() as u64) else {
            return Self::default();
        };
        let positions = range
            .sample_iter(generator(seed, "resample", 0))
            .take(count);
        Self::Listed(
            positions
                .map(|position| self.index(position as usize))
                .collect(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_holdout_and_the_rest_share_no_line_and_miss_none() {
        for count in 0..=30 {
            let (left, held_out) = Picks::split_off_holdout(30, 3, count, count as u64);
            assert_eq!((left.len(), held_out.len()), (30 - count, count));
            assert!(
                (0..30).all(|line| left.position(3 * line).is_some()
                    != held_out.position(3 * line).is_some())
            );
        }
    }
}
