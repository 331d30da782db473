//! z entry by entry, with its sampled limits, for figures.

use crate::error::Result;
use crate::region::Region;
use crate::samples::{Scratch, Side};
use crate::selection::Relaxation;
use crate::study::{Facet, FacetRole, Problem};

/// The loosest limit is sought among this many samples.
const ENVELOPE: usize = 200_000;

/// The sampled limits on one side of one entry of z.
#[derive(Debug, Clone, Copy)]
pub struct Limit {
    pub entry: usize,
    pub loosest: f64,
    pub tightest: f64,
    pub tightened: f64,
    pub relaxed: bool,
}

/// z entry by entry, with the limits that act on a single entry.
pub struct Profile {
    pub values: Vec<f64>,
    pub on_aggregate: bool,
    /// For each constraint and side.
    pub limits: Vec<Vec<Limit>>,
}

impl Profile {
    pub fn new(problem: &Problem, region: &Region, facets: &[Facet]) -> Result<Self> {
        let samples = &problem.samples;
        let early = samples.with(
            samples.picks.truncated(samples.count().min(ENVELOPE)),
            samples.seed,
        );
        let mut limits = Vec::<((&str, Side), Vec<Limit>)>::new();
        let tightening = problem.goal(&problem.settings).ball.radius;
        for id in samples.tightest()? {
            let (normal, bound) = samples.row(id)?;
            let (block, side, row) = samples.locate(id.slot);
            let mut entries = (0..normal.len()).filter(|&j| normal[j] != 0.0);
            let (Some(entry), None) = (entries.next(), entries.next()) else {
                continue;
            };
            let visit = |most: &mut f64,
                         positions: std::ops::Range<usize>,
                         scratch: &mut Scratch| {
                let batch = block.batch(&early, positions.clone(), scratch)?;
                *most = (0..positions.len())
                    .map(|offset| batch.bound(usize::from(block.sides[0].0 != side), offset, row))
                    .fold(*most, f64::max);
                Ok(())
            };
            let loosest = early.fold(|| bound, visit, f64::max)? / normal[entry];
            let relaxed = facets.iter().any(|facet| {
                facet.label == problem.label(id)
                    && facet.role == FacetRole::Relaxed
                    && facet.crossing
            });
            let margin = if relaxed || problem.settings.relaxed == Relaxation::All {
                0.0
            } else {
                tightening.copysign(normal[entry])
            };
            let limit = Limit {
                entry,
                loosest,
                tightest: bound / normal[entry],
                tightened: bound / normal[entry] - margin,
                relaxed,
            };
            match limits
                .last_mut()
                .filter(|last| last.0 == (&block.name[..], side))
            {
                Some(last) => last.1.push(limit),
                None => limits.push(((&block.name, side), vec![limit])),
            }
        }
        Ok(Self {
            values: region.centre.clone(),
            on_aggregate: problem.on_aggregate,
            limits: limits.into_iter().map(|group| group.1).collect(),
        })
    }
}
