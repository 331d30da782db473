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

/// Beside a crossing facet, a row's reach takes a conic solve, unless all its samples clear the ball. For up to
/// so many samples, a pass that finds those rows costs less.
const WORTH_A_PASS: usize = 10_000;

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

impl Thresholds {
    fn effect_of(&self, bound: f64) -> Effect {
        if bound < self.excludes_below && bound != self.bounding {
            Effect::ExcludesCentre
        } else if bound < self.cuts_below {
            Effect::CutsRegion
        } else {
            Effect::Nothing
        }
    }
}

/// The row of a sample that the region passes most, in the units that the row was given in.
#[derive(Debug, Clone, Copy)]
pub struct DeepestCut {
    pub id: RowId,
    /// How far the region passes it.
    pub overload: f64,
    /// How far the centre does, or zero.
    pub overload_of_centre: f64,
}

struct Counter<'a> {
    samples: &'a Samples,
    region: &'a Region,
    local: &'a LocalSets,
    /// Cuts that are less deep than this are not counted.
    overlooked: f64,
}

pub fn count_cuts(samples: &Samples, region: &Region, local: &LocalSets) -> Result<Cuts> {
    Counter::exact(samples, region, local).count()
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

/// For each slot with a fixed normal, the least of a·z + r, its own bound, and its largest value on X. No
/// bound from there up cuts the region.
pub fn reaches(samples: &Samples, region: &Region, local: &LocalSets) -> Result<Vec<f64>> {
    let within_own_bounds = Region {
        crossing: Vec::new(),
        ..region.clone()
    };
    let counter = Counter::exact(samples, &within_own_bounds, local);
    let reach = |slot: usize| Ok(counter.thresholds(slot, f64::NEG_INFINITY)?.cuts_below);
    (0..samples.rows()).into_par_iter().map(reach).collect()
}

/// One for each sample that cuts the region.
pub fn deepest_cuts(
    samples: &Samples,
    region: &Region,
    local: &LocalSets,
) -> Result<Vec<DeepestCut>> {
    let counter = Counter::exact(samples, region, local);
    let thresholds = counter.all_thresholds()?;
    let positions = (0..samples.count()).into_par_iter();
    let cuts = positions.map(|sample| counter.deepest_cut(sample, &thresholds));
    let cuts: Vec<Option<DeepestCut>> = cuts.collect::<Result<_>>()?;
    Ok(cuts.into_iter().flatten().collect())
}

impl<'a> Counter<'a> {
    fn exact(samples: &'a Samples, region: &'a Region, local: &'a LocalSets) -> Self {
        Self {
            samples,
            region,
            local,
            overlooked: 0.0,
        }
    }

    fn all_thresholds(&self) -> Result<Vec<Thresholds>> {
        let mut least = vec![f64::NEG_INFINITY; self.samples.rows()];
        if !self.region.crossing.is_empty() && self.samples.count() <= WORTH_A_PASS {
            for id in self.samples.tightest()? {
                least[id.slot] = self.samples.bound(id)?;
            }
        }
        let slots = least.into_par_iter().enumerate();
        slots
            .map(|(slot, least)| self.thresholds(slot, least))
            .collect()
    }

    fn deepest_cut(&self, sample: usize, thresholds: &[Thresholds]) -> Result<Option<DeepestCut>> {
        self.samples.deadline.check()?;
        let mut deepest: Option<DeepestCut> = None;
        for (slot, bound) in self.samples.bounds_at(sample)?.into_iter().enumerate() {
            let id = RowId { sample, slot };
            let own = &thresholds[slot];
            let reached = match self.samples.locate(slot).0.has_random_normals() {
                true => self.reached_if_cut(id)?,
                false => (own.effect_of(bound) != Effect::Nothing)
                    .then_some([own.cuts_below, own.excludes_below]),
            };
            let Some([by_region, by_centre]) = reached else {
                continue;
            };
            let overload = by_region.max(by_centre) - bound;
            if deepest.is_none_or(|other| overload > other.overload) {
                deepest = Some(DeepestCut {
                    id,
                    overload,
                    overload_of_centre: (by_centre - bound).max(0.0),
                });
            }
        }
        Ok(deepest)
    }

    /// For a row with a random normal: the most that a·z comes to in the region, and its value at the centre.
    fn reached_if_cut(&self, id: RowId) -> Result<Option<[f64; 2]>> {
        let Region { centre, ball, .. } = self.region;
        let row = Row::of(self.samples, id, ball.norm)?.half;
        if self.worse_effect(&row, Effect::Nothing)? == Effect::Nothing {
            return Ok(None);
        }
        let length = ball.norm.dual().of(self.samples.row(id)?.0.values());
        let at_centre = row.normal.dot(centre);
        Ok(Some(
            [at_centre + self.region.reach(&row.normal), at_centre].map(|value| length * value),
        ))
    }

    fn count(&self) -> Result<Cuts> {
        let thresholds = self.all_thresholds()?;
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

    /// No sample has a bound below the `least` in this slot.
    fn thresholds(&self, slot: usize, least: f64) -> Result<Thresholds> {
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
        let edge_at = |reach: f64| at_centre + reach + REACH_DOUBT * ball.radius;
        let clears_the_ball = least >= length * edge_at(ball.radius);
        let at_edge = edge_at(match clears_the_ball {
            true => ball.radius,
            false => self.region.reach(&normal),
        });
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
        for (side, thresholds) in thresholds[..block.slots()].chunks(block.rows).enumerate() {
            let (sign, (values, step)) = batch.side(side);
            for (offset, effect) in effects.iter_mut().enumerate() {
                let pairs = thresholds.iter().zip(&values[offset * step..]);
                let of_rows = pairs.map(|(own, value)| own.effect_of(sign * value));
                *effect = of_rows.fold(*effect, Effect::max);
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

#[cfg(test)]
mod tests {
    use super::*;

    /// The facet x + y ≤ 1 runs through the centre, so the region reaches r / √2 along x and along y.
    #[test]
    fn a_reach_is_worked_out_only_for_rows_whose_samples_come_near_the_ball() {
        let problem = crate::scenario::problem_of(
            "game = { kind = 'quadratic', sizes = [1, 1], H = 1, h = -5 }
            samples.count = 10
            region = { rho = 0.1, M = 'all' }
            [[constraints]]
            on = 'joint'
            A = [[1, 1], [1, 0], [0, 1]]
            upper = { distribution = 'discrete', values = [[1, 9, 9]] }",
        )
        .unwrap();
        let region = problem
            .solve(&problem.settings, Default::default())
            .unwrap()
            .region;
        let mut samples = problem.samples.clone();
        samples.blocks[0].sides[0].1 =
            crate::samples::BlockValue::Fixed(std::sync::Arc::new(vec![1.0, 0.59, 9.0].into()));
        let counter = Counter::exact(&samples, &region, &problem.game.local);
        let thresholds = counter.all_thresholds().unwrap();
        assert!((thresholds[1].cuts_below - 0.5 - 0.1 / 2f64.sqrt()).abs() < 1e-6);
        assert!((thresholds[2].cuts_below - 0.6).abs() < 1e-6);
        assert_eq!(counter.count().unwrap().region, 0);
    }
}
