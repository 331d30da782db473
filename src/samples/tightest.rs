//! One pass over the samples, for the least bounds of each row with a fixed normal.

use super::{Block, RowId, Samples, Scratch};
use crate::error::Result;
use std::collections::BTreeSet;
use std::ops::Range;

/// For each slot, the least bound so far and the first sample that has it.
struct Least {
    bounds: Vec<f64>,
    samples: Vec<usize>,
}

impl Least {
    fn new(slots: usize) -> Self {
        Self {
            bounds: vec![f64::INFINITY; slots],
            samples: vec![0; slots],
        }
    }

    /// Takes a bound and its sample for each slot from the `first`.
    #[inline]
    fn offer(&mut self, first: usize, offered: impl Iterator<Item = (f64, usize)>) {
        let held = self.bounds[first..]
            .iter_mut()
            .zip(&mut self.samples[first..]);
        for ((least, holder), (bound, sample)) in held.zip(offered) {
            if bound < *least {
                (*least, *holder) = (bound, sample);
            }
        }
    }
}

/// For each slot, the `depth` least bounds so far, among up to as many others.
struct Ranking {
    depth: usize,
    /// Bounds, with the positions of their samples.
    candidates: Vec<Vec<(f64, usize)>>,
    /// A later sample is a candidate only with a bound below this.
    cutoffs: Vec<f64>,
}

impl Ranking {
    fn new(slots: usize, depth: usize) -> Self {
        Self {
            depth,
            candidates: vec![Vec::new(); slots],
            cutoffs: vec![f64::INFINITY; slots],
        }
    }

    /// Takes bounds of one slot, with their samples in ascending order.
    fn offer(
        &mut self,
        slot: usize,
        bounds: impl Iterator<Item = (f64, usize)>,
        discarded: &BTreeSet<usize>,
    ) {
        let mut cutoff = self.cutoffs[slot];
        for (bound, sample) in bounds {
            if bound < cutoff && !discarded.contains(&sample) {
                // Adding zero turns −0 into 0, so that the two are equal in the order.
                self.candidates[slot].push((bound + 0.0, sample));
                if self.candidates[slot].len() >= 2 * self.depth {
                    self.prune(slot);
                    cutoff = self.cutoffs[slot];
                }
            }
        }
    }

    /// Sorts a slot's candidates, the earliest first among equals, and keeps `depth` of them.
    fn prune(&mut self, slot: usize) {
        let candidates = &mut self.candidates[slot];
        candidates.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        candidates.truncate(self.depth);
        if let Some(&(last, _)) = candidates.get(self.depth - 1) {
            self.cutoffs[slot] = last;
        }
    }

    fn merged(mut self, other: Self) -> Self {
        for (slot, candidates) in other.candidates.into_iter().enumerate() {
            self.candidates[slot].extend(candidates);
            self.prune(slot);
        }
        self
    }
}

impl Samples {
    /// For each slot with a fixed normal: the least bound, and the earliest sample that has it.
    pub fn tightest(&self) -> Result<Vec<RowId>> {
        let visit = |least: &mut Least, positions: Range<usize>, scratch: &mut Scratch| {
            for (first, block) in self.fixed_blocks() {
                let batch = block.batch(self, positions.clone(), scratch)?;
                let kept = positions
                    .clone()
                    .enumerate()
                    .filter(|(_, sample)| !self.discarded.contains(sample));
                for (offset, sample) in kept {
                    for which in 0..block.sides.len() {
                        let (sign, (values, step)) = batch.side(which);
                        let bounds = values[offset * step..][..block.rows].iter();
                        least.offer(
                            first + which * block.rows,
                            bounds.map(|value| (sign * value, sample)),
                        );
                    }
                }
            }
            Ok(())
        };
        let merge = |mut earlier: Least, later: Least| {
            earlier.offer(0, later.bounds.into_iter().zip(later.samples));
            earlier
        };
        let least = self.fold(|| Least::new(self.rows()), visit, merge)?;
        let limited = (0..self.rows()).filter(|&slot| least.bounds[slot] < f64::INFINITY);
        Ok(limited
            .map(|slot| RowId {
                sample: least.samples[slot],
                slot,
            })
            .collect())
    }

    fn fixed_blocks(&self) -> impl Iterator<Item = (usize, &Block)> {
        self.numbered_blocks()
            .filter(|(_, block)| !block.has_random_normals())
    }

    /// For each slot, the `depth` tightest samples that are not discarded, in order. Empty for a
    /// slot with a random normal.
    pub fn ranked(&self, depth: usize) -> Result<Vec<Vec<usize>>> {
        let ranking = self.fold(
            || Ranking::new(self.rows(), depth),
            |ranking, positions, scratch| self.rank_batch(ranking, positions, scratch),
            Ranking::merged,
        )?;
        let samples = |candidates: Vec<(f64, usize)>| {
            candidates.into_iter().map(|(_, sample)| sample).collect()
        };
        Ok(ranking.candidates.into_iter().map(samples).collect())
    }

    fn rank_batch(
        &self,
        ranking: &mut Ranking,
        positions: Range<usize>,
        scratch: &mut Scratch,
    ) -> Result<()> {
        for (first, block) in self.fixed_blocks() {
            let batch = block.batch(self, positions.clone(), scratch)?;
            for slot in 0..block.slots() {
                let side = slot / block.rows;
                let row = slot % block.rows;
                let bounds = (0..positions.len()).map(|offset| batch.bound(side, offset, row));
                ranking.offer(first + slot, bounds.zip(positions.clone()), &self.discarded);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ranking_is_that_of_a_stable_sort_of_the_samples_that_are_left() {
        let problem = crate::scenario::problem_of(
            "game = { kind = 'quadratic', sizes = [1, 1], H = 1, h = 0 }
            samples.count = 30000
            region.rho = 0
            [[constraints]]
            on = 'joint'
            lower = { distribution = 'uniform', low = -2, high = -1 }
            upper = { distribution = 'discrete', values = [1, 2, 3], weights = [1, 900, 99] }",
        )
        .unwrap();
        let samples = problem.samples.without(&(0..30_000).step_by(3).collect());
        for (slot, ranked) in samples.ranked(50).unwrap().into_iter().enumerate() {
            let bound = |sample: usize| (samples.row(RowId { sample, slot }).unwrap().1, sample);
            let mut left: Vec<_> = (0..30_000).filter(|k| k % 3 != 0).map(bound).collect();
            left.sort_by(|a, b| a.0.total_cmp(&b.0));
            let sorted: Vec<usize> = left[..50].iter().map(|&(_, sample)| sample).collect();
            assert_eq!(ranked, sorted);
        }
    }
}
