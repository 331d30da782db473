//! Checks a point, and describes it. Both `solve` and `verify` go through here.

use super::limits::{LimitFigures, limit_figures};
use super::responses::Responses;
use super::status::unless_late;
use super::{
    ActiveRow, Congestion, DiscardedSample, Equilibrium, Facet, FacetRole, Problem, RegionRecord,
    Settings,
};
use crate::accuracy::Allowance;
use crate::certificate::{BoundInputs, Calibrated, Claim, Cuts, check, count_cuts};
use crate::control::Deadline;
use crate::error::Result;
use crate::message::Failure;
use crate::region::{BoundingRows, Facets, Region, Row};
use crate::samples::{RowId, Samples};
use crate::selection::{Multiplier, Relaxation};
use crate::solver::ConstraintId;
use itertools::Itertools;
use std::collections::BTreeMap;

/// A point that has passed the independent check. Only [`examine`] makes one.
pub struct Checked {
    pub region: Region,
    pub equilibrium: Equilibrium,
    pub multipliers: Vec<Multiplier>,
}

/// The sampled rows that hold the equilibrium, and those that bound the region.
pub struct DecidingRows {
    pub active: Vec<RowId>,
    pub intersecting: Vec<RowId>,
}

impl DecidingRows {
    pub fn all(&self) -> Vec<RowId> {
        [&self.active[..], &self.intersecting].concat()
    }
}

/// `facets` and `multipliers` are in the norm of the ball itself. The point need not meet the
/// samples that `facets` has discarded.
pub fn examine(
    problem: &Problem,
    settings: &Settings,
    x: &[f64],
    multipliers: Vec<Multiplier>,
    facets: &mut Facets,
    allowance: Allowance,
) -> Result<Checked> {
    let game = &*problem.game;
    let ball = problem.ball(settings);
    let centre = game.point(problem.samples.space, x);
    facets.allowance = allowance;
    let crossing = facets.crossing(&centre, ball)?;
    let claim = Claim {
        x,
        multipliers: &multipliers,
        ball,
        tightening: problem.goal(settings).ball,
        relaxed: settings.relaxed,
        crossing: &crossing,
        proofs: facets,
        tolerance: settings.tolerance,
        allowance,
    };
    let residual = check(
        game,
        &problem.deterministic.rows,
        &facets.pool.samples,
        &claim,
    )?;
    if let Some(eigenvalue) = game.not_convex_at(x) {
        return Err(Failure::NotMonotoneAtSolution { eigenvalue }.into_error());
    }
    let aggregate = game.layout().shown(&game.aggregate(x)).into_owned();
    let aggregate = Some(aggregate).filter(|aggregate| !aggregate.is_empty());
    let equilibrium = Equilibrium {
        aggregate,
        residual,
        potential: game.potential(x),
        social_cost: game.social_cost(x),
        agents: game.layout().shown_agents(),
        better_response: None,
    };
    let bounding = BoundingRows::new(&mut facets.pool, &centre, ball, sampled_rows(&multipliers))?;
    Ok(Checked {
        region: Region {
            centre,
            ball,
            crossing,
            bounding,
            discarded: facets.pool.samples.discarded.clone(),
        },
        equilibrium,
        multipliers,
    })
}

fn sampled_rows(multipliers: &[Multiplier]) -> impl Iterator<Item = RowId> {
    multipliers
        .iter()
        .filter_map(|multiplier| multiplier.constraint.sampled())
}

impl Problem {
    /// The deterministic rows among those with `multipliers`.
    pub(super) fn active_rows(&self, multipliers: &[Multiplier]) -> Vec<ActiveRow> {
        let active = |multiplier: &Multiplier| match multiplier.constraint {
            ConstraintId::Deterministic(index) => Some(ActiveRow {
                label: self.deterministic.labels[index].clone(),
                multiplier: multiplier.value,
            }),
            ConstraintId::Sampled(_) => None,
        };
        multipliers.iter().filter_map(active).collect()
    }
}

impl Checked {
    pub fn congestion(&self, problem: &Problem) -> Result<Congestion> {
        Congestion::of(problem, &self.multipliers, self.region.ball.norm)
    }

    /// Puts what it finds in `equilibrium`. `listed` is the [facet list](Self::facet_list).
    pub fn seek_better_response(
        &mut self,
        problem: &Problem,
        settings: &Settings,
        x: &[f64],
        listed: &[Facet],
        deadline: &Deadline,
    ) -> Result<()> {
        let responses = Responses {
            problem,
            settings,
            x,
            region: &self.region,
        };
        let found = problem
            .facets_until(settings.norm, &self.region.discarded, deadline)
            .and_then(|mut rows| responses.better(listed, &mut rows.pool));
        self.equilibrium.better_response = unless_late(found)?.flatten();
        Ok(())
    }

    pub fn limits(
        &self,
        problem: &Problem,
        x: &[f64],
        facets: &Facets,
    ) -> Result<Vec<LimitFigures>> {
        limit_figures(problem, x, &self.multipliers, &facets.pool)
    }

    pub fn deciding_rows(&self, deadline: &Deadline) -> Result<DecidingRows> {
        let crossing = self
            .region
            .crossing
            .iter()
            .zip(self.region.intersecting(deadline)?);
        let intersecting = crossing
            .filter(|(_, intersects)| *intersects)
            .map(|(row, _)| row.id);
        Ok(DecidingRows {
            active: sampled_rows(&self.multipliers).collect(),
            intersecting: intersecting.sorted().collect(),
        })
    }

    /// The facets of fixed normals and every row that is active or crosses.
    pub fn facet_list(
        &self,
        problem: &Problem,
        settings: &Settings,
        facets: &mut Facets,
        deciding: &DecidingRows,
    ) -> Result<Vec<Facet>> {
        // For each crossing facet, whether it intersects.
        let mut crossing: BTreeMap<RowId, bool> = self
            .region
            .crossing
            .iter()
            .map(|row| (row.id, false))
            .collect();
        crossing.extend(deciding.intersecting.iter().map(|&id| (id, true)));
        let mut ids: Vec<RowId> = crossing.keys().copied().collect();
        ids.extend(sampled_rows(&self.multipliers));
        for row in facets.pool.violable_tightest()? {
            if facets.is_facet(&row, &self.region.centre)? {
                ids.push(row.id);
            }
        }
        ids.sort_by_key(|id| (id.slot, id.sample));
        ids.dedup();
        let by_row = self
            .multipliers
            .iter()
            .into_group_map_by(|multiplier| multiplier.constraint);
        let describe = |id: RowId| {
            let multipliers = by_row
                .get(&ConstraintId::Sampled(id))
                .map_or(&[][..], Vec::as_slice);
            self.describe(
                problem,
                &facets.pool.samples,
                settings,
                (id, multipliers),
                &crossing,
            )
        };
        ids.into_iter().map(describe).collect()
    }

    fn describe(
        &self,
        problem: &Problem,
        samples: &Samples,
        settings: &Settings,
        (id, multipliers): (RowId, &[&Multiplier]),
        crossing: &BTreeMap<RowId, bool>,
    ) -> Result<Facet> {
        let Region { centre, ball, .. } = &self.region;
        let row = Row::of(samples, id, ball.norm)?;
        let is_active_untightened =
            ball.radius > 0.0 && multipliers.iter().any(|multiplier| !multiplier.tightened);
        let is_relaxed = settings.relaxed == Relaxation::All
            || crossing.contains_key(&id)
            || is_active_untightened;
        Ok(Facet {
            label: problem.label(id),
            sample: samples.number(id.sample),
            role: if is_relaxed {
                FacetRole::Relaxed
            } else {
                FacetRole::Tightened
            },
            multiplier: multipliers
                .iter()
                .fold(0.0, |sum, multiplier| sum + multiplier.value),
            distance: row.distance(centre),
            crossing: crossing.contains_key(&id),
            intersecting: crossing.get(&id) == Some(&true),
            b: row.half.bound,
            source: Some(samples.origin(id)).filter(|origin| !origin.is_empty()),
            normal: problem.game.layout().shown_normal(row.half.normal),
        })
    }

    pub fn region_record(
        &self,
        problem: &Problem,
        settings: &Settings,
        bound_inputs: &BoundInputs,
        facets: &[Facet],
    ) -> RegionRecord {
        RegionRecord {
            space: problem.named_space.name().into(),
            centre: problem
                .game
                .layout()
                .shown(&self.region.centre)
                .into_owned(),
            radius: self.region.ball.radius,
            norm: settings.norm,
            relaxed: settings.relaxed.into(),
            facets_crossing: self.region.crossing.len(),
            facets_intersecting: facets.iter().filter(|facet| facet.intersecting).count(),
            rho: settings.rho,
            rows: bound_inputs.rows,
            rank: bound_inputs.rank,
            random_normals: bound_inputs.random_normals,
            monotone: bound_inputs.monotonicity.is_relied_on(),
            monotonicity: bound_inputs.monotonicity,
        }
    }

    pub fn discarded_samples(&self, problem: &Problem) -> Vec<DiscardedSample> {
        let describe = |&position: &usize| DiscardedSample {
            sample: problem.samples.number(position),
            source: problem.samples.source(position),
        };
        self.region.discarded.iter().map(describe).collect()
    }

    /// With the cuts on the holdout and on the test samples, and no sets of samples yet. None if nothing is
    /// uncertain.
    pub fn bound_inputs(
        &self,
        problem: &Problem,
        settings: &Settings,
        deadline: &Deadline,
    ) -> Result<Option<BoundInputs>> {
        if !problem.is_uncertain() {
            return Ok(None);
        }
        let count = |mut samples: Samples| -> Result<Cuts> {
            samples.deadline = deadline.silent();
            count_cuts(&samples, &self.region, &problem.game.local)
        };
        let mut inputs = problem.bound_inputs(settings);
        inputs.holdout = problem.held_out().map(count).transpose()?;
        if let Some(own) = problem
            .at_margin
            .as_ref()
            .filter(|_| inputs.is_calibrated())
        {
            inputs.calibrated = Some(Calibrated {
                margin: own.margin,
                cuts: count(problem.test_samples())?.region,
                ..problem.calibration_test(settings)?
            });
        }
        Ok(Some(inputs))
    }
}
