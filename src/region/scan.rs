//! One pass over all samples, for the rows nearest a point.

use super::Norm;
use crate::error::Result;
use crate::linalg::{Lanes, larger, one_norm, vectorised};
use crate::polytope::Halfspace;
use crate::samples::{Block, RowId, Samples, Scratch};
use std::ops::Range;

vectorised! {
    fn products_and_lengths(
        simd,
        normals: &'a [f64],
        view: &'a [f64],
        dual: Norm,
        products: &'a mut [f64],
        lengths: &'a mut [f64],
    ) {
        let (wide_view, view_rest) = S::as_simd_f64s(view);
        let zero = Lanes::splat(simd, 0.0);
        for ((row, product), length) in normals.chunks_exact(view.len()).zip(products).zip(lengths)
        {
            let (wide_row, row_rest) = S::as_simd_f64s(row);
            let mut sum = zero;
            let mut size = zero;
            for (&entry, &point) in wide_row.iter().zip(wide_view) {
                let entry = Lanes::of(simd, entry);
                sum = sum.plus_product(entry, Lanes::of(simd, point));
                size = match dual {
                    Norm::One => size + entry.abs(),
                    Norm::Two => size.plus_product(entry, entry),
                    Norm::Infinity => size.max(entry.abs()),
                };
            }
            *product = row_rest
                .iter()
                .zip(view_rest)
                .fold(sum.sum(), |sum, (entry, point)| sum + entry * point);
            *length = match dual {
                Norm::One => size.sum() + one_norm(row_rest),
                Norm::Two => row_rest
                    .iter()
                    .fold(size.sum(), |sum, entry| sum + entry * entry)
                    .sqrt(),
                Norm::Infinity => row_rest
                    .iter()
                    .fold(size.largest(), |most, entry| larger(entry.abs(), most)),
            };
        }
    }
}

/// Calls `visit` with the sample, the slot within the block and the distance from z of each row of
/// a batch with random normals. `view` is the block's view of z.
#[inline(always)]
pub fn measure(
    samples: &Samples,
    block: &Block,
    positions: Range<usize>,
    scratch: &mut Scratch,
    (view, norm): (&[f64], Norm),
    mut visit: impl FnMut(usize, usize, f64),
) -> Result<()> {
    let batch = block.batch(samples, positions.clone(), scratch)?;
    let normals = batch.normals().unwrap_or_default();
    let mut products = vec![0.0; normals.len() / block.width];
    let mut lengths = products.clone();
    products_and_lengths(normals, view, norm.dual(), &mut products, &mut lengths);
    let stretch = norm.dual().of(&block.parts);
    // A zero normal gets a distance far beyond any other, with the sign of its slack.
    let per_slack = |length: f64| {
        if length > 0.0 {
            1.0 / (stretch * length)
        } else {
            f64::INFINITY
        }
    };
    lengths
        .iter_mut()
        .for_each(|length| *length = per_slack(*length));
    for which in 0..block.sides.len() {
        let (sign, (bounds, bound_step)) = batch.side(which);
        for row in 0..block.rows {
            for offset in 0..positions.len() {
                let at = offset * block.rows + row;
                let distance =
                    sign * (bounds[offset * bound_step + row] - products[at]) * lengths[at];
                let distance = if distance.is_nan() {
                    f64::INFINITY
                } else {
                    larger(distance, Halfspace::IMPOSSIBLE)
                };
                visit(positions.start + offset, which * block.rows + row, distance);
            }
        }
    }
    Ok(())
}

/// The `keep` nearest rows seen so far, and the first that did not make it.
struct Nearest {
    rows: Vec<(f64, RowId)>,
    cutoff: f64,
}

fn nearer(a: &(f64, RowId), b: &(f64, RowId)) -> std::cmp::Ordering {
    a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
}

impl Nearest {
    fn prune(&mut self, keep: usize) {
        if self.rows.len() > keep {
            self.cutoff = self.rows.select_nth_unstable_by(keep, nearer).1.0;
            self.rows.truncate(keep + 1);
        }
    }
}

/// Of the rows with random normals: the `keep` nearest to z in order, and the distance of the next.
pub fn nearest(
    samples: &Samples,
    z: &[f64],
    norm: Norm,
    keep: usize,
) -> Result<(Vec<(f64, RowId)>, f64)> {
    let blocks: Vec<_> = samples
        .numbered_blocks()
        .filter(|(_, block)| block.has_random_normals())
        .map(|(first, block)| (first, block, block.view(z)))
        .collect();
    let visit = |near: &mut Nearest, positions: Range<usize>, scratch: &mut Scratch| {
        for (first, block, view) in &blocks {
            measure(
                samples,
                block,
                positions.clone(),
                scratch,
                (view, norm),
                |sample, slot, distance| {
                    if distance <= near.cutoff {
                        near.rows.push((
                            distance,
                            RowId {
                                sample,
                                slot: first + slot,
                            },
                        ));
                    }
                },
            )?;
            if near.rows.len() > 2 * keep {
                near.prune(keep);
            }
        }
        Ok(())
    };
    let merge = |mut all: Nearest, part: Nearest| {
        all.rows
            .extend(part.rows.into_iter().filter(|row| row.0 <= all.cutoff));
        all.prune(keep);
        all
    };
    let mut near = samples
        .fold(
            || Nearest {
                rows: Vec::new(),
                cutoff: f64::MAX,
            },
            visit,
            merge,
        )?
        .rows;
    near.sort_unstable_by(nearer);
    let horizon = near.get(keep).map_or(f64::INFINITY, |next| next.0);
    near.truncate(keep);
    Ok((near, horizon))
}
