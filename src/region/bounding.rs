//! The sampled rows that bound a region. A new sample that repeats one of them does not cut it.

use super::{Ball, Row, RowPool};
use crate::error::Result;
use crate::polytope::Halfspace;
use crate::samples::RowId;
use std::collections::HashSet;

#[derive(Debug, Clone, Default)]
pub struct BoundingRows {
    /// For each slot with a fixed normal, the least bound as it was given. Infinite for the others.
    pub tightest: Vec<f64>,
    /// The bits of each row with a random normal that crosses or touches the ball.
    touching: HashSet<Vec<u64>>,
}

fn bits(row: &Halfspace) -> Vec<u64> {
    row.normal
        .dense()
        .iter()
        .chain([&row.bound])
        .map(|entry| entry.to_bits())
        .collect()
}

impl BoundingRows {
    /// `holding` are the rows with a multiplier.
    pub fn new(
        pool: &mut RowPool,
        centre: &[f64],
        ball: Ball,
        holding: impl Iterator<Item = RowId>,
    ) -> Result<Self> {
        let mut tightest = vec![f64::INFINITY; pool.samples.rows()];
        for row in pool.tightest.iter() {
            tightest[row.id.slot] = pool.samples.bound(row.id)?;
        }
        let mut touching = HashSet::new();
        if pool.samples.has_random_normals() {
            let holding: Vec<Row> = holding
                .map(|id| Row::of(&pool.samples, id, ball.norm))
                .collect::<Result<_>>()?;
            let margin = holding
                .iter()
                .map(|row| ball.margin(row, centre))
                .fold(0.0, f64::max);
            let just_outside = ball.radius + margin.max(ball.radius - ball.crossing_radius());
            touching.extend(
                pool.within(centre, just_outside)?
                    .iter()
                    .chain(&holding)
                    .map(|row| bits(&row.half)),
            );
        }
        Ok(Self { tightest, touching })
    }

    /// For a region that none of so many `slots` bounds.
    pub fn none(slots: usize) -> Self {
        Self {
            tightest: vec![f64::INFINITY; slots],
            touching: HashSet::new(),
        }
    }

    pub fn holds(&self, row: &Halfspace) -> bool {
        self.touching.contains(&bits(row))
    }
}
