//! The equilibrium beside its sampled limits, in each constraint's own units.

use crate::error::Result;
use crate::region::Region;
use crate::samples::{Block, Normals, On, RowId, Samples, Scratch};
use crate::study::{Facet, FacetRole, Label, Problem};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

/// The loosest limit is sought among this many samples.
const ENVELOPE: usize = 200_000;
/// Discarded samples that a panel shows, and their limits in all.
const SHOWN_DISCARDED: usize = 200;
const SHOWN_LIMITS: usize = 20_000;
/// Constraints that get a panel.
pub const SHOWN_CONSTRAINTS: usize = 6;

/// The sampled limits on one side of one row, as the user gave them.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Limit {
    pub row: usize,
    pub loosest: f64,
    pub tightest: f64,
    pub tightened: f64,
    pub relaxed: bool,
}

/// An uncertain constraint lower ≤ A v ≤ upper with a fixed A.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ConstraintProfile {
    pub name: String,
    /// What v is.
    pub on: On,
    /// False when A is the identity.
    pub has_matrix: bool,
    /// A v at the equilibrium.
    pub values: Vec<f64>,
    /// For each sampled side.
    pub sides: Vec<Vec<Limit>>,
    /// The limit on each row, for each side of some of the discarded samples.
    pub discarded: Vec<Vec<f64>>,
}

/// Shards store it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Profile {
    pub z: Vec<f64>,
    pub on_aggregate: bool,
    pub constraints: Vec<ConstraintProfile>,
}

impl Profile {
    pub fn new(problem: &Problem, region: &Region, facets: &[Facet]) -> Result<Self> {
        let samples = &problem.samples;
        let tightest = samples.without(&region.discarded).tightest()?;
        let fixed = samples
            .numbered_blocks()
            .filter(|(_, block)| !block.has_random_normals());
        let facets: HashMap<&Label, &Facet> = facets
            .iter()
            .rev()
            .map(|facet| (&facet.label, facet))
            .collect();
        let mut constraints = Vec::new();
        for (first, block) in fixed.take(SHOWN_CONSTRAINTS) {
            let loosest = loosest_bounds(samples, block)?;
            let mut sides = vec![Vec::new(); block.sides.len()];
            for &id in tightest
                .iter()
                .filter(|id| (first..first + block.slots()).contains(&id.slot))
            {
                let slot = id.slot - first;
                sides[slot / block.rows].push(limit(problem, &facets, id, loosest[slot])?);
            }
            let view = block.view(&region.centre);
            let normals = (0..block.rows).filter_map(|row| block.fixed_normal(row));
            constraints.push(ConstraintProfile {
                name: block.name.clone(),
                on: block.on,
                has_matrix: block.times.is_empty() && !matches!(block.normals, Normals::Identity),
                values: normals.map(|normal| normal.dot(&view)).collect(),
                sides,
                discarded: discarded_limits(samples, block, &region.discarded)?,
            });
        }
        Ok(Self {
            z: problem.game.layout().shown(&region.centre).into_owned(),
            on_aggregate: problem.named_space.is_aggregate(),
            constraints,
        })
    }
}

fn discarded_limits(
    samples: &Samples,
    block: &Block,
    discarded: &BTreeSet<usize>,
) -> Result<Vec<Vec<f64>>> {
    let shown = (SHOWN_LIMITS / block.slots()).clamp(1, SHOWN_DISCARDED);
    let mut scratch = Scratch::default();
    let mut limits = Vec::new();
    for &sample in discarded
        .iter()
        .step_by(discarded.len().div_ceil(shown).max(1))
    {
        let batch = block.batch(samples, sample..sample + 1, &mut scratch)?;
        for side in 0..block.sides.len() {
            let limit = |row: usize| batch.sign(side) * batch.bound(side, 0, row);
            limits.push((0..block.rows).map(limit).collect());
        }
    }
    Ok(limits)
}

/// For each slot of the block, the largest b of its row a·z ≤ b among the first samples.
fn loosest_bounds(samples: &Samples, block: &Block) -> Result<Vec<f64>> {
    let early = samples.with(
        samples.picks.truncated(samples.count().min(ENVELOPE)),
        samples.seed,
    );
    let visit = |loosest: &mut Vec<f64>, positions: Range<usize>, scratch: &mut Scratch| {
        let batch = block.batch(&early, positions.clone(), scratch)?;
        for (slot, loosest) in loosest.iter_mut().enumerate() {
            let bound = |offset: usize| batch.bound(slot / block.rows, offset, slot % block.rows);
            *loosest = (0..positions.len()).map(bound).fold(*loosest, f64::max);
        }
        Ok(())
    };
    let merge = |first: Vec<f64>, second: Vec<f64>| {
        first.iter().zip(second).map(|(a, b)| a.max(b)).collect()
    };
    early.fold(|| vec![f64::NEG_INFINITY; block.slots()], visit, merge)
}

/// `id` is the tightest sample of a row, and `loosest` its largest b.
fn limit(
    problem: &Problem,
    facets: &HashMap<&Label, &Facet>,
    id: RowId,
    loosest: f64,
) -> Result<Limit> {
    let (_, side, row) = problem.samples.locate(id.slot);
    let (normal, bound) = problem.samples.row(id)?;
    let label = problem.label(id);
    // A row that holds on all of X, or that others imply, is no facet and is not tightened.
    let facet = facets.get(&label);
    let relaxed = facet.is_some_and(|facet| facet.role == FacetRole::Relaxed && facet.crossing);
    let tightening = problem.goal(&problem.settings).ball;
    let margin = match facet {
        Some(facet) if facet.role == FacetRole::Tightened => {
            tightening.radius * tightening.norm.dual().of(normal.values())
        }
        _ => 0.0,
    };
    Ok(Limit {
        row,
        loosest: side.sign() * loosest,
        tightest: side.sign() * bound,
        tightened: side.sign() * (bound - margin),
        relaxed,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::{SolveOptions, Start};

    #[test]
    fn limits_are_in_the_users_units_and_only_facets_are_tightened() {
        // The lower side holds on all of X.
        let problem = crate::scenario::problem_of(
            "game = { kind = 'aggregative', equilibrium = 'wardrop', agents = 10, \
                      dimension = 1, C = 1, d = -9 }
             local = { lower = 0, upper = 9 }
             samples.count = 50
             region = { rho = 4, norm = 1 }
             [[constraints]]
             on = 'sum'
             A = 2
             lower = { distribution = 'discrete', values = [-3, -1] }
             upper = { distribution = 'discrete', values = [60, 70] }",
        )
        .unwrap();
        let solved = Start::cold(&problem)
            .unwrap()
            .solve(&problem.settings, SolveOptions::default())
            .unwrap();
        let profile = Profile::new(&problem, &solved.region, &solved.record.facets).unwrap();
        let constraint = &profile.constraints[0];
        let drawn = |side: usize| {
            let limit = constraint.sides[side][0];
            [limit.loosest, limit.tightest, limit.tightened]
        };
        assert_eq!(drawn(0), [-3.0, -1.0, -1.0]);
        assert_eq!(drawn(1), [70.0, 60.0, 52.0]);
        assert!((constraint.values[0] - 52.0).abs() < 1e-9);
    }
}
