//! The part of the independent check that concerns the ball: which rows enter it, and are they counted?

use super::check::{Claim, named, require};
use crate::error::Result;
use crate::game::Game;
use crate::linalg::add_scaled;
use crate::region::{Ball, Row};
use crate::samples::{RowId, Samples, Scratch};
use std::collections::BTreeSet;
use std::ops::Range;

/// Every sampled row nearer to z than the ball's radius. Of rows with one fixed normal, the tightest.
pub fn rows_nearer_than(samples: &Samples, z: &[f64], ball: Ball) -> Result<Vec<(f64, RowId)>> {
    type Found = (Vec<(f64, RowId)>, Vec<Option<(f64, f64, usize)>>);
    let blocks: Vec<_> = samples
        .numbered_blocks()
        .map(|(first, block)| (first, block, block.view(z)))
        .collect();
    let keep_tightest = |kept: &mut Option<(f64, f64, usize)>, row: (f64, f64, usize)| {
        if kept.is_none_or(|kept| row.0 < kept.0) {
            *kept = Some(row);
        }
    };
    let visit = |(random, fixed): &mut Found, positions: Range<usize>, scratch: &mut Scratch| {
        let mut products = Vec::new();
        for (first, block, view) in &blocks {
            let batch = block.batch(samples, positions.clone(), scratch)?;
            let stretch = block.weight * ball.norm.dual().of_ones(block.copies);
            batch.products(view, &mut products);
            let lengths: Vec<f64> = batch
                .normals()
                .map_or(vec![stretch; block.rows], |normals| {
                    normals
                        .chunks(block.width)
                        .map(|normal| stretch * ball.norm.dual().of(normal))
                        .collect()
                });
            let step = if block.has_random_normals() {
                block.rows
            } else {
                0
            };
            for (offset, sample) in positions.clone().enumerate() {
                for which in 0..block.sides.len() {
                    for row in 0..block.rows {
                        let bound = batch.bound(which, offset, row);
                        let length = lengths[offset * step + row];
                        let slack = bound - batch.sign(which) * products[offset * step + row];
                        if slack >= ball.radius * length {
                            continue;
                        }
                        let distance = if slack.is_nan() {
                            f64::NEG_INFINITY
                        } else {
                            slack / length
                        };
                        let slot = first + which * block.rows + row;
                        if step > 0 {
                            random.push((distance, RowId { sample, slot }))
                        } else {
                            keep_tightest(&mut fixed[slot], (bound, distance, sample))
                        }
                    }
                }
            }
        }
        Ok(())
    };
    let merge = |mut all: Found, later: Found| {
        all.0.extend(later.0);
        all.1
            .iter_mut()
            .zip(later.1)
            .for_each(|(kept, row)| row.into_iter().for_each(|row| keep_tightest(kept, row)));
        all
    };
    let (mut near, fixed) =
        samples.fold(|| (Vec::new(), vec![None; samples.rows()]), visit, merge)?;
    near.extend(fixed.into_iter().enumerate().filter_map(|(slot, row)| {
        row.map(|(_, distance, sample)| (distance, RowId { sample, slot }))
    }));
    Ok(near)
}

/// At most M facets cross, and every other row inside the ball holds on X or follows from the rest.
pub fn check_facets(
    game: &Game,
    samples: &Samples,
    claim: &Claim,
    z: &[f64],
    near: impl Iterator<Item = RowId>,
) -> Result<()> {
    let ball = claim.ball;
    let mut sound: BTreeSet<RowId> = claim.crossing.iter().map(|row| row.id).collect();
    require(claim.relaxed.allows(sound.len()), || {
        format!(
            "the facet count fails: {} facets cross the ball, more than M",
            sound.len()
        )
    })?;
    let mut waiting = Vec::new();
    for id in near.filter(|id| !sound.contains(id)) {
        let row = Row::of(samples, id, ball.norm)?;
        if !ball.is_crossed_by(&row, z) {
            continue;
        }
        let Some(proof) = claim.proofs.proof(id) else {
            require(game.local.satisfy(samples.space, &row.half), || {
                format!(
                    "the facet count fails: {} crosses the ball and is not counted",
                    named(samples, id)
                )
            })?;
            continue;
        };
        // Within the ball, the weighted rows let this one come no farther than `reach`.
        let mut rest = row.half.normal.to_vec();
        let mut reach = 0.0;
        let mut needs = Vec::new();
        for &(other, weight) in proof {
            let other = Row::of(samples, other, ball.norm)?;
            let weight = weight.max(0.0);
            add_scaled(&mut rest, -weight, &other.half.normal);
            reach += weight * (other.distance(z).max(0.0) + f64::EPSILON * ball.radius);
            needs.extend(ball.is_crossed_by(&other, z).then_some(other.id));
        }
        reach += ball.radius * ball.norm.dual().of(&rest);
        // One margin is for the row's own distance, and one for the depth at which the facet test looks.
        require(
            reach <= row.distance(z).max(0.0) + 2.0 * ball.margin(&row, z),
            || {
                format!(
                    "the facet count fails: the other rows do not imply {}",
                    named(samples, id)
                )
            },
        )?;
        waiting.push((id, needs));
    }
    // A proof counts once those it leans on do, so that no two rows excuse each other.
    while !waiting.is_empty() {
        let before = waiting.len();
        waiting.retain(|(id, needs)| {
            !(needs.iter().all(|need| sound.contains(need)) && sound.insert(*id))
        });
        require(waiting.len() < before, || {
            "the facet count fails: some rows are implied only by each other".into()
        })?;
    }
    Ok(())
}
