//! The mean and the standard deviation of each row's bound, and the one sample that lies a margin below.

use super::{Block, BlockValue, Picks, Samples, Scratch};
use crate::error::Result;
use std::sync::Arc;

/// For samples whose normals are all fixed.
pub struct Spread {
    /// The constraints, with no samples.
    empty: Samples,
    count: usize,
    /// For each slot.
    rows: Vec<Moments>,
}

/// By Welford's method, which is exact for a constant. So a row that does not vary keeps its very bound.
#[derive(Clone, Copy, Default)]
struct Moments {
    /// The means of a row's limit, of its base, and of the room between them.
    limit: f64,
    base: f64,
    room: f64,
    /// The sum of the room's squared deviations from its mean.
    squares: f64,
}

impl Moments {
    /// `share` is one over the number of samples, with this one.
    fn add(&mut self, limit: f64, base: f64, share: f64) {
        if !limit.is_finite() {
            self.limit = limit;
            return;
        }
        let change = limit - base - self.room;
        self.limit += share * (limit - self.limit);
        self.base += share * (base - self.base);
        self.room += share * change;
        self.squares += change * (limit - base - self.room);
    }
}

impl Spread {
    /// The samples are taken one after another, so the sums do not depend on the threads.
    pub fn of(samples: &Samples) -> Result<Self> {
        let mut rows = vec![Moments::default(); samples.rows()];
        let mut scratch = Scratch::default();
        for position in 0..samples.count() {
            samples.deadline.check()?;
            let share = 1.0 / (position + 1) as f64;
            for (first, block) in samples.numbered_blocks() {
                let batch = block.batch(samples, position..position + 1, &mut scratch)?;
                let sides = rows[first..][..block.slots()].chunks_mut(block.rows);
                for (which, own) in sides.enumerate() {
                    let (limits, bases) = batch.as_given(which);
                    for (row, moments) in own.iter_mut().enumerate() {
                        moments.add(limits[row], bases.map_or(0.0, |all| all[row]), share);
                    }
                }
            }
        }
        Ok(Self {
            empty: samples.with(Picks::first(1), samples.seed),
            count: samples.count(),
            rows,
        })
    }

    /// The one sample whose bounds lie `margin` standard deviations below their means. It has the same
    /// slots. Each side becomes a block of its own, since the two may need different bases.
    pub fn at_margin(&self, margin: f64) -> Samples {
        let divisor = self.count.saturating_sub(1).max(1) as f64;
        let fixed = |values: Vec<f64>| BlockValue::Fixed(Arc::new(values.into()));
        let mut blocks = Vec::new();
        let mut rows = self.rows.iter();
        for block in &self.empty.blocks {
            for (side, limits) in &block.sides {
                // The margin goes on the base where the limit is constant, and otherwise on the limit.
                let tightened = |row: &Moments| {
                    let shift = side.sign() * margin * (row.squares / divisor).sqrt();
                    match limits {
                        BlockValue::Fixed(_) => (row.limit, row.base + shift),
                        BlockValue::Random(_) => (row.limit - shift, row.base),
                    }
                };
                let (limits, bases) = rows.by_ref().take(block.rows).map(tightened).unzip();
                blocks.push(Block {
                    sides: vec![(*side, fixed(limits))],
                    base: Some(fixed(bases)),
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
