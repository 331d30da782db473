//! Counts the samples that cut a region.
//!
//! A sample that is too close to call counts as a cut. Two kinds are not in doubt, however close: a
//! row that holds on all of X, and a repeat of a row that the region was cut by.

use crate::accuracy::TOUCHING;
use crate::error::Result;
use crate::linalg::{Vector, max_norm};
use crate::model::{LocalSets, SetQueries};
use crate::polytope::Halfspace;
use crate::region::{Region, Row, measure};
use crate::samples::{Block, RowId, Samples, Scratch};
use rayon::prelude::*;
use std::ops::Range;

/// A distance is in doubt by this share of its row's terms: the rounding of a long sum.
const DISTANCE_DOUBT: f64 = 4e-15;
/// How far the region reaches is in doubt by this share of the radius: ten times the accuracy of
/// its solve.
const REACH_DOUBT: f64 = 1e-9;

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

/// What a row does. A sample does the worst that any of its rows does.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
enum Effect {
    Nothing,
    CutsRegion,
    ExcludesCentre,
}

/// With a fixed normal, a row's effect depends only on its bound, as that was given.
#[derive(Clone, Copy, Default)]
struct Thresholds {
    cuts_below: f64,
    excludes_below: f64,
    bounding: f64,
}

struct Counter<'a> {
    samples: &'a Samples,
    region: &'a Region,
    local: &'a LocalSets,
    /// Cuts that are less deep than this are not counted.
    overlooked: f64,
}

pub fn count_cuts(samples: &Samples, region: &Region, local: &LocalSets) -> Result<Cuts> {
    Counter {
        samples,
        region,
        local,
        overlooked: 0.0,
    }
    .count()
}

/// The cuts that are deeper than this `depth`, relative to the centre's largest entry.
pub fn count_deep_cuts(
    samples: &Samples,
    region: &Region,
    local: &LocalSets,
    depth: f64,
) -> Result<Cuts> {
    let overlooked = depth * max_norm(&region.centre).max(region.ball.radius);
    Counter {
        samples,
        region,
        local,
        overlooked,
    }
    .count()
}

impl Counter<'_> {
    fn count(&self) -> Result<Cuts> {
        let thresholds: Vec<Thresholds> = (0..self.samples.rows())
            .into_par_iter()
            .map(|slot| self.thresholds(slot))
            .collect::<Result<_>>()?;
        let visit = |cuts: &mut Cuts, positions: Range<usize>, scratch: &mut Scratch| {
            let mut effects = vec![Effect::Nothing; positions.len()];
            for (first, block) in self.samples.numbered_blocks() {
                if block.has_random_normals() {
                    self.judge_random(first, block, positions.clone(), scratch, &mut effects)?;
                } else {
                    self.judge_fixed(
                        &thresholds[first..],
                        block,
                        positions.clone(),
                        scratch,
                        &mut effects,
                    )?;
                }
            }
            let at_least =
                |least: Effect| effects.iter().filter(|&&effect| effect >= least).count() as u64;
            *cuts = cuts.plus(Cuts {
                samples: positions.len() as u64,
                region: at_least(Effect::CutsRegion),
                equilibrium: at_least(Effect::ExcludesCentre),
            });
            Ok(())
        };
        self.samples.fold(Cuts::default, visit, Cuts::plus)
    }

    /// What is taken off the distance of a row with these terms, so that doubt counts against the
    /// region.
    fn doubt(&self, terms: f64) -> f64 {
        DISTANCE_DOUBT * terms - self.overlooked
    }

    fn thresholds(&self, slot: usize) -> Result<Thresholds> {
        let Region {
            centre,
            ball,
            bounding,
            ..
        } = self.region;
        let Some(given) = self.samples.fixed_normal(slot) else {
            return Ok(Thresholds::default());
        };
        let length = ball.norm.dual().of(given.values());
        let bounding = bounding.tightest[slot];
        if length == 0.0 {
            return Ok(Thresholds {
                cuts_below: 0.0,
                excludes_below: 0.0,
                bounding,
            });
        }
        let normal = Halfspace::divided(&given, 0.0, length).normal;
        let at_centre = normal.dot(centre) + self.doubt(normal.terms(centre));
        let at_edge = at_centre + self.region.reach(&normal) + REACH_DOUBT * ball.radius;
        let holds_from = self.holds_from(normal, at_edge)?;
        Ok(Thresholds {
            cuts_below: (length * at_edge.min(holds_from)).min(bounding),
            excludes_below: length * at_centre.min(holds_from),
            bounding,
        })
    }

    /// The least bound at which a row with this normal holds on all of X. One beyond the region's
    /// `edge` makes no difference, and is not worked out.
    fn holds_from(&self, normal: Vector, edge: f64) -> Result<f64> {
        let Samples {
            space, deadline, ..
        } = self.samples;
        let row = Halfspace {
            normal,
            bound: edge + TOUCHING * edge.abs(),
        };
        if !self.local.satisfy(*space, &row, None, deadline)? {
            return Ok(f64::INFINITY);
        }
        let support = self.local.support(*space, &row.normal);
        Ok(if support.is_finite() {
            support - TOUCHING * support.abs()
        } else {
            support
        })
    }

    fn judge_fixed(
        &self,
        thresholds: &[Thresholds],
        block: &Block,
        positions: Range<usize>,
        scratch: &mut Scratch,
        effects: &mut [Effect],
    ) -> Result<()> {
        let batch = block.batch(self.samples, positions, scratch)?;
        for (slot, thresholds) in thresholds[..block.slots()].iter().enumerate() {
            let side = slot / block.rows;
            let row = slot % block.rows;
            for (offset, effect) in effects.iter_mut().enumerate() {
                let bound = batch.bound(side, offset, row);
                if bound < thresholds.excludes_below && bound != thresholds.bounding {
                    *effect = Effect::ExcludesCentre;
                } else if bound < thresholds.cuts_below {
                    *effect = Effect::CutsRegion.max(*effect);
                }
            }
        }
        Ok(())
    }

    fn judge_random(
        &self,
        first: usize,
        block: &Block,
        positions: Range<usize>,
        scratch: &mut Scratch,
        effects: &mut [Effect],
    ) -> Result<()> {
        let Region { centre, ball, .. } = self.region;
        // No row of unit dual norm has larger terms than the centre's norm.
        let most_doubt = DISTANCE_DOUBT * ball.norm.of(centre) + REACH_DOUBT * ball.radius;
        let mut near = Vec::new();
        let view = block.view(centre);
        measure(
            self.samples,
            block,
            positions.clone(),
            scratch,
            (&view, ball.norm),
            |sample, slot, distance| {
                if distance < ball.radius + 2.0 * most_doubt {
                    near.push(RowId {
                        sample,
                        slot: first + slot,
                    });
                }
            },
        )?;
        for id in near {
            let effect = &mut effects[id.sample - positions.start];
            if *effect < Effect::ExcludesCentre {
                *effect =
                    self.worse_effect(&Row::of(self.samples, id, ball.norm)?.half, *effect)?;
            }
        }
        Ok(())
    }

    /// The worse of `known` and the row's own effect.
    fn worse_effect(&self, row: &Halfspace, known: Effect) -> Result<Effect> {
        let Samples {
            space, deadline, ..
        } = self.samples;
        deadline.check()?;
        let Region {
            centre,
            ball,
            bounding,
            ..
        } = self.region;
        let distance = row.slack(centre) - self.doubt(row.normal.terms(centre));
        let from_edge = distance - REACH_DOUBT * ball.radius;
        let cuts = || from_edge < ball.radius && self.region.is_cut_at(&row.normal, from_edge);
        let effect = if distance < 0.0 {
            Effect::ExcludesCentre
        } else if known == Effect::Nothing && cuts() {
            Effect::CutsRegion
        } else {
            return Ok(known);
        };
        let is_harmless = bounding.holds(row) || self.local.satisfy(*space, row, None, deadline)?;
        Ok(if is_harmless { known } else { effect })
    }
}
