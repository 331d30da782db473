//! The independent check. No certificate is given for a point that has not passed it.
//!
//! It takes x, the multipliers and the proofs of implication as claims, and confirms them by plain
//! arithmetic on the game and on every sample. It calls no equilibrium solver and keeps no shortlist.

use super::optimality::local_errors;
use crate::error::{Error, Result};
use crate::game::Game;
use crate::linalg::{add_scaled, max_norm};
use crate::polytope::Halfspace;
use crate::region::{Ball, Facets, Row};
use crate::samples::{RowId, Samples, Scratch};
use crate::selection::{Origin, Pull};
use crate::text::short;
use std::collections::BTreeSet;
use std::ops::Range;

/// The violation allowed of any constraint, as a share of x's size. No setting loosens it.
const FEASIBLE: f64 = 1e-9;
/// Multipliers that cancel each other widen the gradient's scale by this share of their size.
const CANCELLING: f64 = 1e-4;

pub struct Claim<'a> {
    pub x: &'a [f64],
    /// For rows of unit dual norm in the norm of `ball`.
    pub pulls: &'a [Pull],
    pub ball: Ball,
    /// The ball that tightened rows keep clear of.
    pub tightening: Ball,
    /// M. None is "all".
    pub relaxed: Option<usize>,
    pub crossing: &'a [Row],
    pub proofs: &'a Facets,
    pub tolerance: f64,
}

fn require(holds: bool, failure: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Check(failure())) }
}

fn named(samples: &Samples, id: RowId) -> String {
    let (block, side, row) = samples.locate(id.slot);
    format!("{} {} row {} of sample {}", block.name, side.name(), row + 1, samples.number(id.sample))
}

/// The scaled residual of the equilibrium conditions, or what is wrong.
pub fn check(game: &Game, deterministic: &[Halfspace], samples: &Samples, claim: &Claim) -> Result<f64> {
    let (x, aggregate, mut scales) = (claim.x, game.aggregate(claim.x), game.scales(claim.x));
    let point = |length: usize| if length == x.len() { x } else { &aggregate[..] };
    let z = point(samples.dimension);
    scales.length = scales.length.max(claim.ball.radius.min(1e3 * scales.length));

    let (mut forces, mut slacks) = (vec![vec![0.0; aggregate.len()], Vec::new()], Vec::new());
    for pull in claim.pulls {
        let row = match pull.on {
            Origin::Deterministic(index) => deterministic[index].clone(),
            Origin::Sampled(id) => Row::of(samples, id, claim.ball.norm)?.half,
        };
        let may_be_tightened = || claim.relaxed.is_some() && matches!(pull.on, Origin::Sampled(_));
        require(
            pull.multiplier >= 0.0 && pull.multiplier.is_finite() && (!pull.tightened || may_be_tightened()),
            || "a multiplier is negative, or belongs to a row that may not be tightened".into(),
        )?;
        let margin =
            if pull.tightened { claim.tightening.radius * claim.tightening.norm.dual().of(&row.normal) } else { 0.0 };
        slacks.push((pull.multiplier, (row.slack(point(row.normal.len())) - margin).abs()));
        let force = &mut forces[usize::from(row.normal.len() != aggregate.len())];
        force.resize(row.normal.len(), 0.0);
        add_scaled(force, pull.multiplier, &row.normal);
        scales.gradient = scales.gradient.max(CANCELLING * pull.multiplier);
    }
    forces.retain(|force| !force.is_empty());
    let (outside, restless) = local_errors(game, x, &forces, scales);
    require(outside.error <= FEASIBLE, || {
        format!(
            "local feasibility fails: {} is outside its own set by {}",
            game.layout().describe(outside.agent),
            short(outside.error * scales.length)
        )
    })?;

    let allowed = FEASIBLE * scales.length;
    let mut violation = deterministic.iter().map(|row| -row.slack(point(row.normal.len()))).fold(0.0, f64::max);
    require(violation <= allowed, || {
        format!("coupling feasibility fails: a deterministic constraint is violated by {}", short(violation))
    })?;
    let below = claim.ball.crossing_below(z);
    let near = rows_nearer_than(samples, z, Ball { radius: below.max(0.0), ..claim.ball })?;
    if let Some(&(distance, id)) = near.iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
        require(distance >= -allowed, || format!("coupling feasibility fails: {} is violated", named(samples, id)))?;
        violation = violation.max(-distance);
    }

    let loose = slacks
        .iter()
        .map(|(multiplier, slack)| (multiplier / scales.gradient).min(slack / scales.length))
        .fold(0.0, f64::max);
    require(restless.error <= claim.tolerance, || {
        format!(
            "the equilibrium conditions fail: {} could do better (scaled residual {})",
            game.layout().describe(restless.agent),
            short(restless.error)
        )
    })?;
    require(loose <= claim.tolerance, || {
        format!(
            "the equilibrium conditions fail: a row has a multiplier but is not tight (scaled residual {})",
            short(loose)
        )
    })?;

    check_facets(
        game,
        samples,
        claim,
        (z, allowed),
        near.iter().filter(|row| row.0 < below).map(|row| row.1).collect(),
    )?;
    Ok(restless.error.max(outside.error).max(loose).max(violation / scales.length))
}

/// Every sampled row nearer to z than the ball's radius. Of rows with one fixed normal, the tightest.
fn rows_nearer_than(samples: &Samples, z: &[f64], ball: Ball) -> Result<Vec<(f64, RowId)>> {
    type Found = (Vec<(f64, RowId)>, Vec<Option<(f64, f64, usize)>>);
    let blocks: Vec<_> = samples.numbered_blocks().map(|(first, block)| (first, block, block.view(z))).collect();
    let keep_tightest = |kept: &mut Option<(f64, f64, usize)>, row: (f64, f64, usize)| {
        if kept.is_none_or(|kept| row.0 < kept.0) {
            *kept = Some(row);
        }
    };
    let visit = |(random, fixed): &mut Found, positions: Range<usize>, scratch: &mut Scratch| {
        let mut products = Vec::new();
        for (first, block, view) in &blocks {
            let (batch, stretch) = (
                block.batch(samples, positions.clone(), scratch)?,
                block.weight * ball.norm.dual().of_ones(block.copies),
            );
            batch.products(view, &mut products);
            let lengths: Vec<f64> = batch.normals().map_or(vec![stretch; block.rows], |normals| {
                normals.chunks(block.width).map(|normal| stretch * ball.norm.dual().of(normal)).collect()
            });
            let step = if block.has_random_normals() { block.rows } else { 0 };
            for (offset, sample) in positions.clone().enumerate() {
                for which in 0..block.sides.len() {
                    for row in 0..block.rows {
                        let (bound, length) = (batch.bound(which, offset, row), lengths[offset * step + row]);
                        let slack = bound - batch.sign(which) * products[offset * step + row];
                        if slack >= ball.radius * length {
                            continue;
                        }
                        let (distance, slot) = (
                            if slack.is_nan() { f64::NEG_INFINITY } else { slack / length },
                            first + which * block.rows + row,
                        );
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
        all.1.iter_mut().zip(later.1).for_each(|(kept, row)| row.into_iter().for_each(|row| keep_tightest(kept, row)));
        all
    };
    let (mut near, fixed) = samples.fold(|| (Vec::new(), vec![None; samples.rows()]), visit, merge)?;
    near.extend(
        fixed
            .into_iter()
            .enumerate()
            .filter_map(|(slot, row)| row.map(|(_, distance, sample)| (distance, RowId { sample, slot }))),
    );
    Ok(near)
}

/// At most M facets cross, and every other row inside the ball holds on X or follows from the rest.
fn check_facets(
    game: &Game,
    samples: &Samples,
    claim: &Claim,
    (z, allowed): (&[f64], f64),
    near: Vec<RowId>,
) -> Result<()> {
    let (Ball { norm, radius }, below) = (claim.ball, claim.ball.crossing_below(z));
    let mut sound: BTreeSet<RowId> = claim.crossing.iter().map(|row| row.id).collect();
    require(claim.relaxed.is_none_or(|most| sound.len() <= most), || {
        format!("the facet count fails: {} facets cross the ball, more than M", sound.len())
    })?;
    let mut waiting = Vec::new();
    for id in near.into_iter().filter(|id| !sound.contains(id)) {
        let row = Row::of(samples, id, norm)?;
        let Some(proof) = claim.proofs.proof(id) else {
            require(game.local.satisfy(&row.half), || {
                format!("the facet count fails: {} crosses the ball and is not counted", named(samples, id))
            })?;
            continue;
        };
        let (mut rest, mut reach, mut total, mut needs) = (row.half.normal.to_vec(), 0.0, 0.0, Vec::new());
        for &(other, weight) in proof {
            let (other, weight) = (Row::of(samples, other, norm)?, weight.max(0.0));
            add_scaled(&mut rest, -weight, &other.half.normal);
            (reach, total) = (reach + weight * other.distance(z), total + weight);
            needs.extend((other.distance(z) < below).then_some(other.id));
        }
        let rounding = allowed + 1e-14 * total * max_norm(z);
        require(reach + radius * norm.dual().of(&rest) <= row.distance(z) + rounding, || {
            format!("the facet count fails: the other rows do not imply {}", named(samples, id))
        })?;
        waiting.push((id, needs));
    }
    // A proof counts once those it leans on do, so that no two rows excuse each other.
    while !waiting.is_empty() {
        let before = waiting.len();
        waiting.retain(|(id, needs)| !(needs.iter().all(|need| sound.contains(need)) && sound.insert(*id)));
        require(waiting.len() < before, || "the facet count fails: some rows are implied only by each other".into())?;
    }
    Ok(())
}
