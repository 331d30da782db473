//! Counts the samples that cut a region.

use crate::error::Result;
use crate::game::LocalSets;
use crate::linalg::{dot, max_norm};
use crate::polytope::Halfspace;
use crate::region::{Region, Row, measure};
use crate::samples::{RowId, Samples, Scratch};
use rayon::prelude::*;
use std::ops::Range;

/// A row must come this share of the region's size inside it. A repeat of a facet only touches.
const INSIDE: f64 = 2e-9;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Cuts {
    pub samples: u64,
    /// Samples that cut the region.
    pub region: u64,
    /// Samples that the centre violates.
    pub equilibrium: u64,
}

impl Cuts {
    pub fn plus(self, other: Self) -> Self {
        Self {
            samples: self.samples + other.samples,
            region: self.region + other.region,
            equilibrium: self.equilibrium + other.equilibrium,
        }
    }
}

/// A row that holds on all of X cuts nothing that agents can reach, and does not count.
pub fn count_cuts(samples: &Samples, region: &Region, local: &LocalSets) -> Result<Cuts> {
    let (z, norm) = (&region.centre[..], region.ball.norm);
    let inside = INSIDE * max_norm(z).max(region.ball.radius);
    // With a fixed normal, a row cuts exactly when its distance is below one number.
    let threshold = |slot: usize| {
        let normal = samples.fixed_normal(slot)?;
        let normal = Halfspace::scaled(&normal, 0.0, norm.dual().of(&normal)).normal;
        Some(if max_norm(&normal) == 0.0 {
            0.0
        } else {
            region.reach(&normal).min(local.support(&normal) - dot(&normal, z))
        })
    };
    let thresholds: Vec<Option<f64>> = (0..samples.rows()).into_par_iter().map(threshold).collect();
    let blocks: Vec<_> = samples.numbered_blocks().map(|(first, block)| (first, block, block.view(z))).collect();
    let visit = |cuts: &mut Cuts, positions: Range<usize>, scratch: &mut Scratch| {
        let (mut cut, mut violated, mut doubtful) =
            (vec![false; positions.len()], vec![false; positions.len()], Vec::new());
        for (first, block, view) in &blocks {
            measure(samples, block, positions.clone(), scratch, (view, norm), |sample, slot, distance| {
                let (offset, distance) = (sample - positions.start, distance + inside);
                violated[offset] |= distance < 0.0;
                cut[offset] |= distance < thresholds[first + slot].unwrap_or(0.0).max(0.0);
                if thresholds[first + slot].is_none() && distance < region.ball.radius {
                    doubtful.push((RowId { sample, slot: first + slot }, distance));
                }
            })?;
        }
        for (id, distance) in doubtful {
            if !cut[id.sample - positions.start] {
                let row = Row::of(samples, id, norm)?.half;
                cut[id.sample - positions.start] = region.is_cut_at(&row.normal, distance) && !local.satisfy(&row);
            }
        }
        let count = |flags: &[bool]| flags.iter().filter(|&&flag| flag).count() as u64;
        *cuts = cuts.plus(Cuts { samples: positions.len() as u64, region: count(&cut), equilibrium: count(&violated) });
        Ok(())
    };
    samples.fold(Cuts::default, visit, Cuts::plus)
}
