//! Checks a point, and describes it. Both `solve` and `verify` go through here.

use super::{ActiveRow, Equilibrium, Facet, FacetRole, Problem, RegionRecord, Settings};
use crate::certificate::{Claim, Cuts, Grounds, check, count_cuts};
use crate::error::{Error, Result};
use crate::game::Costs;
use crate::linalg;
use crate::region::{Facets, Region, Row, Seen};
use crate::samples::RowId;
use crate::selection::{Origin, Pull};
use crate::solver::coupling_point;
use crate::text::short;
use std::collections::{BTreeMap, BTreeSet};

/// A point that has passed the independent check. Only [`examine`] makes one.
pub struct Checked {
    pub region: Region,
    pub equilibrium: Equilibrium,
    pulls: Vec<Pull>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum FoundBy {
    ThisRelease,
    /// 0.1.0, whose solvers judged every entry by the largest.
    FirstRelease,
}

/// `facets` and `pulls` are in the norm of the ball itself.
pub fn examine(
    problem: &Problem,
    settings: &Settings,
    x: &[f64],
    pulls: Vec<Pull>,
    facets: &mut Facets,
    found_by: FoundBy,
) -> Result<Checked> {
    let game = &*problem.game;
    let ball = problem.ball(settings);
    let centre = coupling_point(game, x, problem.samples.dimension);
    let from_first_release = found_by == FoundBy::FirstRelease;
    facets.as_first_release = from_first_release;
    let crossing = facets.crossing(&centre, ball)?;
    let claim = Claim {
        x,
        pulls: &pulls,
        ball,
        tightening: problem.goal(settings).ball,
        relaxed: settings.relaxed,
        crossing: &crossing,
        proofs: facets,
        tolerance: settings.tolerance,
        from_first_release,
    };
    let residual = check(game, &problem.deterministic.rows, &problem.samples, &claim)?;
    if let Costs::Smooth(costs) = &game.costs {
        let jacobian = costs.jacobian(x, &game.local);
        if !linalg::is_positive_definite(&jacobian) {
            let eigenvalue = short(linalg::smallest_eigenvalue(&jacobian));
            return Err(Error::Input(format!(
                "game: it is not strongly monotone at its solution: the symmetric part of F's Jacobian has the \
                 eigenvalue {eigenvalue}, and it must be above zero; add a convex term to each player's own cost"
            )));
        }
    }
    let aggregate = Some(game.aggregate(x)).filter(|aggregate| !aggregate.is_empty());
    let equilibrium = Equilibrium {
        aggregate,
        residual,
        potential: game.potential(x),
        social_cost: game.social_cost(x),
        agents: game.layout().agents,
    };
    let seen = Seen::new(&mut facets.pool, &centre, ball, sampled_rows(&pulls))?;
    Ok(Checked {
        region: Region {
            centre,
            ball,
            crossing,
            seen,
        },
        equilibrium,
        pulls,
    })
}

fn sampled_rows(pulls: &[Pull]) -> impl Iterator<Item = RowId> {
    pulls.iter().filter_map(|pull| {
        if let Origin::Sampled(id) = pull.on {
            Some(id)
        } else {
            None
        }
    })
}

impl Checked {
    pub fn active_rows(&self, problem: &Problem) -> Vec<ActiveRow> {
        let active = |pull: &Pull| match pull.on {
            Origin::Deterministic(index) => Some(ActiveRow {
                label: problem.deterministic.labels[index].clone(),
                multiplier: pull.multiplier,
            }),
            Origin::Sampled(_) => None,
        };
        self.pulls.iter().filter_map(active).collect()
    }

    /// The facets of fixed normals and every row that pulls or crosses, and the samples of those that
    /// pull or intersect.
    pub fn facet_list(
        &self,
        problem: &Problem,
        settings: &Settings,
        facets: &mut Facets,
    ) -> Result<(Vec<Facet>, BTreeSet<usize>)> {
        let samples = &problem.samples;
        let Region {
            centre,
            ball,
            crossing,
            ..
        } = &self.region;
        let meets: BTreeMap<RowId, bool> = crossing
            .iter()
            .map(|row| row.id)
            .zip(self.region.intersecting())
            .collect();
        let mut ids: Vec<RowId> = meets.keys().copied().collect();
        ids.extend(sampled_rows(&self.pulls));
        let deciding = ids
            .iter()
            .filter(|id| meets.get(id) != Some(&false) || self.pull_on(**id).next().is_some())
            .map(|id| id.sample)
            .collect();
        for row in facets.pool.tightest.clone().iter() {
            if let Some(row) = facets.pool.issue(row)
                && facets.is_facet(&row, centre)?
            {
                ids.push(row.id);
            }
        }
        ids.sort_by_key(|id| (id.slot, id.sample));
        ids.dedup();
        let describe = |id: RowId| {
            let row = Row::of(samples, id, ball.norm)?;
            let relaxed = settings.relaxed.is_none()
                || meets.contains_key(&id)
                || self
                    .pull_on(id)
                    .any(|pull| !pull.tightened && ball.radius > 0.0);
            Ok(Facet {
                label: problem.label(id),
                sample: samples.number(id.sample),
                role: if relaxed {
                    FacetRole::Relaxed
                } else {
                    FacetRole::Tightened
                },
                multiplier: self
                    .pull_on(id)
                    .fold(0.0, |sum, pull| sum + pull.multiplier),
                distance: row.distance(centre),
                crossing: meets.contains_key(&id),
                intersecting: meets.get(&id) == Some(&true),
                b: row.half.bound,
                source: Some(samples.origin(id)).filter(|origin| !origin.is_empty()),
                normal: row.half.normal.to_vec(),
            })
        };
        Ok((
            ids.into_iter().map(describe).collect::<Result<_>>()?,
            deciding,
        ))
    }

    fn pull_on(&self, id: RowId) -> impl Iterator<Item = &Pull> {
        self.pulls
            .iter()
            .filter(move |pull| pull.on == Origin::Sampled(id))
    }

    pub fn region_record(
        &self,
        problem: &Problem,
        settings: &Settings,
        grounds: &Grounds,
        facets: &[Facet],
    ) -> RegionRecord {
        RegionRecord {
            space: if problem.on_aggregate {
                "aggregate"
            } else {
                "joint"
            }
            .into(),
            centre: self.region.centre.clone(),
            radius: self.region.ball.radius,
            norm: settings.norm,
            relaxed: settings.relaxed,
            facets_crossing: self.region.crossing.len(),
            facets_intersecting: facets.iter().filter(|facet| facet.intersecting).count(),
            rho: settings.rho,
            rows: grounds.rows,
            rank: grounds.rank,
            random_normals: grounds.random_normals,
            monotone: grounds.monotone,
        }
    }

    pub fn holdout(&self, problem: &Problem) -> Result<Option<Cuts>> {
        let count = |picks: &crate::samples::Picks| {
            count_cuts(
                &problem.samples.with(picks.clone(), problem.samples.seed),
                &self.region,
                &problem.game.local,
            )
        };
        problem.holdout.as_ref().map(count).transpose()
    }
}
