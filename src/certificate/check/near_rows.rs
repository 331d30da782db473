//! The check's own pass over the samples. It shares no shortlist or kernel with the solver's.

use crate::error::Result;
use crate::linalg::scaled;
use crate::region::Ball;
use crate::samples::{Block, RowId, Samples, Scratch};
use itertools::izip;
use std::ops::Range;
use std::sync::OnceLock;

#[derive(Clone, Copy)]
pub struct NearRow {
    pub id: RowId,
    /// From z. Below zero for a violated row.
    pub distance: f64,
}

/// A row with a fixed normal, and its bound as it was given.
#[derive(Clone, Copy)]
struct FixedRow {
    row: NearRow,
    bound: f64,
}

struct Found {
    random: Vec<NearRow>,
    /// For each slot with a fixed normal.
    tightest: Vec<Option<FixedRow>>,
}

impl Found {
    /// Among equal bounds the one that came first stays.
    fn keep_if_tightest(&mut self, new: FixedRow) {
        let kept = &mut self.tightest[new.row.id.slot];
        if kept.is_none_or(|kept| new.bound < kept.bound) {
            *kept = Some(new);
        }
    }

    fn followed_by(mut self, later: Self) -> Self {
        self.random.extend(later.random);
        for row in later.tightest.into_iter().flatten() {
            self.keep_if_tightest(row);
        }
        self
    }
}

/// A block, as it sees z.
struct BlockAtPoint<'a> {
    block: &'a Block,
    first_slot: usize,
    view: Vec<f64>,
    /// Those of fixed normals, which serve every sample.
    fixed: OnceLock<Measures>,
}

/// For each normal of a batch, its product with z and its dual norm.
struct Measures {
    products: Vec<f64>,
    lengths: Vec<f64>,
}

impl BlockAtPoint<'_> {
    fn scan(
        &self,
        samples: &Samples,
        positions: Range<usize>,
        ball: Ball,
        scratch: &mut Scratch,
        found: &mut Found,
    ) -> Result<()> {
        let block = self.block;
        let batch = block.batch(samples, positions.clone(), scratch)?;
        let measure = || {
            let mut products = Vec::new();
            batch.products(&self.view, &mut products);
            let dual = ball.norm.dual();
            let lengths = scaled(
                &batch.lengths(|normal| dual.of(normal)),
                dual.of(&block.parts),
            );
            Measures { products, lengths }
        };
        let is_random = block.has_random_normals();
        let Measures { products, lengths } = if is_random {
            &measure()
        } else {
            self.fixed.get_or_init(measure)
        };
        let normals_per_sample = if is_random { block.rows } else { 0 };

        let kept = positions
            .enumerate()
            .filter(|(_, sample)| !samples.discarded.contains(sample));
        for (offset, sample) in kept {
            for side in 0..block.sides.len() {
                let (sign, (values, step)) = batch.side(side);
                let normals = offset * normals_per_sample..;
                let rows = izip!(
                    &values[offset * step..][..block.rows],
                    &products[normals.clone()],
                    &lengths[normals]
                );
                for (row, (value, product, length)) in rows.enumerate() {
                    let bound = sign * value;
                    let slack = bound - sign * product;
                    if slack >= ball.radius * length {
                        continue;
                    }
                    let distance = if slack.is_nan() {
                        f64::NEG_INFINITY
                    } else {
                        slack / length
                    };
                    let slot = self.first_slot + side * block.rows + row;
                    let row = NearRow {
                        id: RowId { sample, slot },
                        distance,
                    };
                    if is_random {
                        found.random.push(row);
                    } else {
                        found.keep_if_tightest(FixedRow { row, bound });
                    }
                }
            }
        }
        Ok(())
    }
}

/// Every sampled row that is not discarded, and is nearer to z than the ball's radius. Of rows with
/// one fixed normal, the tightest.
pub fn rows_nearer_than(samples: &Samples, z: &[f64], ball: Ball) -> Result<Vec<NearRow>> {
    let blocks: Vec<BlockAtPoint> = samples
        .numbered_blocks()
        .map(|(first_slot, block)| BlockAtPoint {
            block,
            first_slot,
            view: block.view(z),
            fixed: OnceLock::new(),
        })
        .collect();
    let nothing = || Found {
        random: Vec::new(),
        tightest: vec![None; samples.rows()],
    };
    let visit = |found: &mut Found, positions: Range<usize>, scratch: &mut Scratch| {
        blocks
            .iter()
            .try_for_each(|block| block.scan(samples, positions.clone(), ball, scratch, found))
    };
    let found = samples.fold(nothing, visit, Found::followed_by)?;
    let fixed = found.tightest.into_iter().flatten().map(|fixed| fixed.row);
    Ok(found.random.into_iter().chain(fixed).collect())
}
