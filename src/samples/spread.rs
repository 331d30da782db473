//! The mean and the standard deviation of each row's bound, and the one sample that lies a margin below.

use super::{Block, BlockValue, Picks, Samples, Scratch};
use crate::error::Result;
use std::sync::Arc;

/// For samples whose normals are all fixed.
pub struct Spread {
    /// The constraints, with no samples.
    empty: Samples,
    /// For each slot, of its b. A row with no bound has an infinite mean and no deviation.
    means: Vec<f64>,
    deviations: Vec<f64>,
    /// For each block, the mean of its base. Empty if it has none, or if all its limits are constant.
    bases: Vec<Vec<f64>>,
}

impl Spread {
    /// By Welford's method, which is exact for a constant. The samples are taken one after another, so
    /// the sums do not depend on the threads.
    pub fn of(samples: &Samples) -> Result<Self> {
        let mut means = vec![0.0; samples.rows()];
        let mut squares = vec![0.0; samples.rows()];
        let mut scratch = Scratch::default();
        for position in 0..samples.count() {
            samples.deadline.check()?;
            let share = 1.0 / (position + 1) as f64;
            for (first, block) in samples.numbered_blocks() {
                let batch = block.batch(samples, position..position + 1, &mut scratch)?;
                for side in 0..block.sides.len() {
                    let (sign, (values, _)) = batch.side(side);
                    let start = first + side * block.rows;
                    let sums = means[start..].iter_mut().zip(&mut squares[start..]);
                    for ((mean, square), value) in sums.zip(&values[..block.rows]) {
                        let change = sign * value - *mean;
                        *mean += share * change;
                        *square += change * (sign * value - *mean);
                    }
                }
            }
        }
        let divisor = samples.count().saturating_sub(1).max(1) as f64;
        let mut deviations: Vec<f64> = squares.iter().map(|sum| (sum / divisor).sqrt()).collect();
        for (mean, deviation) in means.iter_mut().zip(&mut deviations) {
            if !mean.is_finite() {
                (*mean, *deviation) = (f64::INFINITY, 0.0);
            }
        }
        let bases = samples.blocks.iter().map(|block| mean_base(samples, block));
        Ok(Self {
            empty: samples.with(Picks::first(1), samples.seed),
            means,
            deviations,
            bases: bases.collect::<Result<_>>()?,
        })
    }

    /// The one sample whose bounds lie `margin` standard deviations below their means. It has the same
    /// slots. Each side becomes a block of its own, since the two may need different bases.
    pub fn at_margin(&self, margin: f64) -> Samples {
        let fixed = |values: Vec<f64>| BlockValue::Fixed(Arc::new(values.into()));
        let mut blocks = Vec::new();
        let mut slots = self.means.iter().zip(&self.deviations);
        for (block, mean_base) in self.empty.blocks.iter().zip(&self.bases) {
            for (side, value) in &block.sides {
                let own = slots.by_ref().take(block.rows);
                let rooms = own.map(|(mean, deviation)| side.sign() * (mean - margin * deviation));
                // The margin goes on the base where the limit is constant, and otherwise on the limit.
                let (limits, base) = match value {
                    BlockValue::Fixed(limits) => {
                        let base = |(limit, room): (&f64, f64)| match limit.is_finite() {
                            true => limit - room,
                            false => 0.0,
                        };
                        let bases = limits.iter().zip(rooms).map(base).collect();
                        (value.clone(), Some(fixed(bases)))
                    }
                    BlockValue::Random(_) if block.base.is_none() => (fixed(rooms.collect()), None),
                    BlockValue::Random(_) => {
                        let limits = rooms.zip(mean_base).map(|(room, base)| room + base);
                        (fixed(limits.collect()), Some(fixed(mean_base.clone())))
                    }
                };
                blocks.push(Block {
                    sides: vec![(*side, limits)],
                    base,
                    ..block.clone()
                });
            }
        }
        Samples {
            blocks,
            ..self.empty.clone()
        }
    }
}

fn mean_base(samples: &Samples, block: &Block) -> Result<Vec<f64>> {
    let has_random_limits = block.sides.iter().any(|side| side.1.random().is_some());
    let Some(base) = block.base.as_ref().filter(|_| has_random_limits) else {
        return Ok(Vec::new());
    };
    let mut means = vec![0.0; block.rows];
    for position in 0..samples.count() {
        samples.deadline.check()?;
        let values = base.part((&samples.picks, samples.seed), position, 0..block.rows)?;
        for (mean, value) in means.iter_mut().zip(&*values) {
            *mean += (value - *mean) / (position + 1) as f64;
        }
    }
    Ok(means)
}

impl Samples {
    /// b for each slot of the sample at a `position`.
    pub fn bounds_at(&self, position: usize) -> Result<Vec<f64>> {
        let mut bounds = Vec::with_capacity(self.rows());
        let mut scratch = Scratch::default();
        for block in &self.blocks {
            let batch = block.batch(self, position..position + 1, &mut scratch)?;
            for side in 0..block.sides.len() {
                bounds.extend((0..block.rows).map(|row| batch.bound(side, 0, row)));
            }
        }
        Ok(bounds)
    }

    /// How many samples have some bound below these `bounds`, which are one for each slot.
    pub fn count_below(&self, bounds: &[f64]) -> Result<u64> {
        let visit = |count: &mut u64, positions: std::ops::Range<usize>, scratch: &mut Scratch| {
            let mut is_below = vec![false; positions.len()];
            for (first, block) in self.numbered_blocks() {
                let batch = block.batch(self, positions.clone(), scratch)?;
                for side in 0..block.sides.len() {
                    let (sign, (values, step)) = batch.side(side);
                    let bounds = &bounds[first + side * block.rows..][..block.rows];
                    for (offset, is_below) in is_below.iter_mut().enumerate() {
                        let mut pairs = values[offset * step..].iter().zip(bounds);
                        *is_below = *is_below || pairs.any(|(value, bound)| sign * value < *bound);
                    }
                }
            }
            *count += is_below.iter().filter(|&&is_below| is_below).count() as u64;
            Ok(())
        };
        self.fold(|| 0, visit, |first, second| first + second)
    }
}
