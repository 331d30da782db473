//! Finds the sampled rows near a point, with as few passes over the samples as it can.

use super::{Norm, Row, scan};
use crate::agents::KnownPoint;
use crate::control::Deadline;
use crate::error::Result;
use crate::linalg::{Vector, difference, products};
use crate::model::Game;
use crate::polytope::Halfspace;
use crate::samples::{RowId, Samples};
use rayon::prelude::*;
use std::collections::HashMap;
use std::sync::Arc;

/// Rows kept from a pass, at first and at most. Later points nearby need no pass of their own.
const FIRST_SHORTLIST: usize = 4096;
const LONGEST_SHORTLIST: usize = 65_536;
/// A shortlist of wide rows is cut to this many numbers.
const SHORTLIST_ENTRIES: usize = 1 << 22;
const SHORTEST_SHORTLIST: usize = 16;
/// A distance from the last pass is uncertain by this share, so a row just beyond the limit is
/// kept.
const STALE_DISTANCE_ERROR: f64 = 1e-12;

/// A ranking of the tightest samples holds this many over all rows, and no fewer than this many for
/// each. When a row has used its share, another pass is made.
const RANKING_ENTRIES: usize = 1 << 17;
const SHORTEST_RANKING: usize = 16;

/// Says from a row's identity and normal whether it is passed over.
pub type Skip<'a> = &'a dyn Fn(RowId, &Vector) -> bool;

/// How near a row must be: nearer than `distance`, by more than the share `rounding` of its own
/// terms.
#[derive(Debug, Clone, Copy)]
pub struct Reach {
    pub distance: f64,
    pub rounding: f64,
}

impl Reach {
    pub fn exactly(distance: f64) -> Self {
        Self {
            distance,
            rounding: 0.0,
        }
    }

    /// The distance below which a row with this normal is within reach of z.
    pub fn limit(self, normal: &Vector, z: &[f64]) -> f64 {
        self.distance - self.rounding * normal.terms(z).max(self.distance)
    }
}

/// The rows nearest to `anchor`, in order. Every other row is at least `horizon` from it.
struct Shortlist {
    anchor: Vec<f64>,
    rows: Vec<(f64, RowId)>,
    /// Each row's normal, then its bound.
    entries: Vec<f64>,
    horizon: f64,
}

/// A row that the pool holds, with its distance from the present point.
struct Listed<'a> {
    id: RowId,
    distance: f64,
    row: Held<'a>,
}

enum Held<'a> {
    Tightest(&'a Halfspace),
    /// The normal and the bound, in a shortlist's memory.
    Shortlisted(&'a [f64], f64),
}

impl Listed<'_> {
    fn to_row(&self) -> Row {
        let half = match self.row {
            Held::Tightest(half) => half.clone(),
            Held::Shortlisted(normal, bound) => Halfspace {
                normal: normal.into(),
                bound,
            },
        };
        Row { id: self.id, half }
    }
}

impl Shortlist {
    /// Whether it holds every row that is within `distance` of z.
    fn covers(&self, z: &[f64], distance: f64, norm: Norm) -> bool {
        self.horizon >= self.distance_from_anchor(z, distance, norm)
    }

    /// A row's distance changes by no more than the point has moved.
    fn distance_from_anchor(&self, z: &[f64], distance: f64, norm: Norm) -> f64 {
        distance + norm.of(&difference(z, &self.anchor))
    }

    /// The rows that may be within `distance` of z.
    fn candidates(&self, z: &[f64], distance: f64, norm: Norm) -> impl Iterator<Item = Listed<'_>> {
        let n = z.len();
        let limit = self.distance_from_anchor(z, distance, norm);
        let count = self
            .rows
            .partition_point(|row| row.0 <= limit + STALE_DISTANCE_ERROR * limit.abs());
        let mut along = vec![0.0; count];
        products(&self.entries, n + 1, z, &mut along);
        let rows = self.entries.chunks(n + 1).zip(along).zip(&self.rows);
        rows.map(move |((entries, along), &(_, id))| Listed {
            id,
            distance: entries[n] - along,
            row: Held::Shortlisted(&entries[..n], entries[n]),
        })
    }
}

/// All sampled rows that are not discarded and do not hold on the whole of X. Of a fixed normal,
/// only the tightest.
#[derive(Clone)]
pub struct RowPool {
    pub samples: Arc<Samples>,
    pub norm: Norm,
    game: Arc<Game>,
    /// The tightest row of each fixed normal.
    pub tightest: Arc<[Row]>,
    /// For each slot, the samples that may become its tightest, the next one last.
    successors: Vec<Vec<usize>>,
    /// The latest pass, and the one before it.
    shortlists: [Option<Arc<Shortlist>>; 2],
    /// How many rows the next pass keeps.
    keep: usize,
    /// Rows that have been tested against X, which can take a pass over the agents. None for one
    /// that holds there.
    tested: HashMap<RowId, Option<Row>>,
    /// The latest point of X that the solver has met.
    known: Option<KnownPoint>,
}

impl RowPool {
    pub fn new(samples: &Samples, game: &Arc<Game>, norm: Norm) -> Result<Self> {
        let mut samples = samples.clone();
        samples.cache_wide_blocks()?;
        let tightest = samples
            .tightest()?
            .into_iter()
            .map(|id| Row::of(&samples, id, norm))
            .collect::<Result<_>>()?;
        Ok(Self {
            samples: Arc::new(samples),
            norm,
            game: game.clone(),
            tightest,
            successors: Vec::new(),
            shortlists: [None, None],
            keep: FIRST_SHORTLIST,
            tested: HashMap::new(),
            known: None,
        })
    }

    /// The pool of the samples at the given ascending `positions`, with none discarded, and with
    /// what is known of their rows.
    pub fn narrowed(&self, positions: &[usize]) -> Result<Self> {
        let mut pool = Self::new(
            &self.samples.subset(positions.iter().copied()),
            &self.game,
            self.norm,
        )?;
        let shared = self
            .tested
            .iter()
            .filter_map(|(&id, row)| Some((id.among(positions)?, row)));
        pool.tested.extend(shared.map(|(id, row)| {
            (
                id,
                row.as_ref().map(|row| Row {
                    id,
                    half: row.half.clone(),
                }),
            )
        }));
        Ok(pool)
    }

    /// Puts its passes and its tests of rows under a `deadline`.
    pub fn stop_at(&mut self, deadline: &Deadline) {
        if self.samples.deadline.at != deadline.at {
            Arc::make_mut(&mut self.samples).deadline.at = deadline.at;
        }
    }

    /// Leaves out the sample at a position. Up to this many `more` may follow.
    pub fn discard(&mut self, sample: usize, more: usize) -> Result<()> {
        Arc::make_mut(&mut self.samples).discarded.insert(sample);
        let mut tightest = Vec::new();
        for row in self.tightest.clone().iter() {
            if row.id.sample != sample {
                tightest.push(row.clone());
            } else if let Some(next) = self.successor(row.id.slot, more)? {
                tightest.push(Row::of(&self.samples, next, self.norm)?);
            }
        }
        self.tightest = tightest.into();
        Ok(())
    }

    /// The tightest row that is left in a slot, if any is.
    fn successor(&mut self, slot: usize, more: usize) -> Result<Option<RowId>> {
        let discarded = &self.samples.discarded;
        if let Some(waiting) = self.successors.get_mut(slot) {
            while waiting
                .pop_if(|sample| discarded.contains(sample))
                .is_some()
            {}
        }
        if self.successors.get(slot).is_none_or(Vec::is_empty) {
            let longest = (RANKING_ENTRIES / self.samples.rows()).max(SHORTEST_RANKING);
            self.successors = self.samples.ranked(longest.min(more + 1))?;
            self.successors
                .iter_mut()
                .for_each(|waiting| waiting.reverse());
        }
        Ok(self.successors[slot]
            .last()
            .map(|&sample| RowId { sample, slot }))
    }

    /// The tightest row of each fixed normal, where X can violate it.
    pub fn violable_tightest(&mut self) -> Result<Vec<Row>> {
        let tightest = self.tightest.clone();
        let violable = tightest
            .iter()
            .filter_map(|row| self.unless_redundant(row).transpose());
        violable.collect()
    }

    /// Keeps a point of X, if there are rows on σ that it may spare a test.
    pub fn note_reachable(&mut self, x: &[f64]) {
        let local = &self.game.local;
        let has_untested = self.samples.has_random_normals()
            || self
                .tightest
                .iter()
                .any(|row| !self.tested.contains_key(&row.id));
        if has_untested
            && !local.rows.is_empty()
            && local.layout.map(self.samples.space).is_one_group()
        {
            self.known = Some(KnownPoint::new(local, x));
        }
    }

    /// The row, unless it holds on all of X.
    fn unless_redundant(&mut self, row: &Row) -> Result<Option<Row>> {
        if let Some(verdict) = self.tested.get(&row.id) {
            return Ok(verdict.clone());
        }
        let Samples {
            space, deadline, ..
        } = &*self.samples;
        let holds = self
            .game
            .local
            .satisfy(*space, &row.half, self.known.as_ref(), deadline)?;
        let verdict = (!holds).then(|| row.clone());
        self.tested.insert(row.id, verdict.clone());
        Ok(verdict)
    }

    /// Every row nearer to z than `reach`, nearest first.
    pub fn within(&mut self, z: &[f64], reach: f64) -> Result<Vec<Row>> {
        self.find(z, Reach::exactly(reach), usize::MAX, &|_, _| false)
    }

    /// Up to `most` rows within `reach` of z, other than those to `skip`. Empty only if there is
    /// none.
    pub fn find(&mut self, z: &[f64], reach: Reach, most: usize, skip: Skip) -> Result<Vec<Row>> {
        self.samples.deadline.check()?;
        let norm = self.norm;
        let covers = |list: &Option<Arc<Shortlist>>| {
            list.as_ref()
                .is_some_and(|list| list.covers(z, reach.distance, norm))
        };
        if !covers(&self.shortlists[0]) && covers(&self.shortlists[1]) {
            self.shortlists.swap(0, 1);
        }
        let mut keep = self
            .keep
            .min(SHORTLIST_ENTRIES / z.len().max(1))
            .max(SHORTEST_SHORTLIST);
        let mut passed = false;
        loop {
            let complete = !self.samples.has_random_normals() || covers(&self.shortlists[0]);
            if complete || most < usize::MAX {
                let found = self.choose(z, reach, most, skip)?;
                // A pass that only confirms shows that z has settled, and that longer lists would
                // pay.
                if passed && complete && (found.is_empty() || most == usize::MAX) {
                    self.keep = (4 * self.keep).min(LONGEST_SHORTLIST);
                }
                if complete || !found.is_empty() {
                    return Ok(found);
                }
            }
            if let Some(list) = self.shortlists[0].as_ref().filter(|list| list.anchor == z) {
                keep = 4 * list.rows.len();
            }
            self.shortlists = [
                Some(Arc::new(self.pass(z, keep)?)),
                self.shortlists[0].take(),
            ];
            passed = true;
        }
    }

    fn pass(&self, z: &[f64], keep: usize) -> Result<Shortlist> {
        let (rows, horizon) = scan::nearest(&self.samples, z, self.norm, keep)?;
        let mut entries = vec![0.0; rows.len() * (z.len() + 1)];
        entries
            .par_chunks_mut(z.len() + 1)
            .zip(&rows)
            .with_min_len(64)
            .try_for_each(|(out, &(_, id))| -> Result<()> {
                let half = Row::of(&self.samples, id, self.norm)?.half;
                out[..z.len()].copy_from_slice(&half.normal.dense());
                out[z.len()] = half.bound;
                Ok(())
            })?;
        Ok(Shortlist {
            anchor: z.to_vec(),
            rows,
            entries,
            horizon,
        })
    }

    fn choose(&mut self, z: &[f64], reach: Reach, most: usize, skip: Skip) -> Result<Vec<Row>> {
        let tightest = self.tightest.clone();
        let list = self.shortlists[0].clone();
        let fixed = tightest.iter().map(|row| Listed {
            id: row.id,
            distance: row.distance(z),
            row: Held::Tightest(&row.half),
        });
        let norm = self.norm;
        let random = list
            .iter()
            .flat_map(|list| list.candidates(z, reach.distance, norm));
        let mut near: Vec<Listed> = fixed
            .chain(random)
            .filter(|row| row.distance < reach.distance)
            .filter(|row| !self.samples.discarded.contains(&row.id.sample))
            .collect();
        near.sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance).then(a.id.cmp(&b.id)));
        near.iter()
            .map(|listed| (listed.distance, listed.to_row()))
            .filter(|(distance, row)| {
                !skip(row.id, &row.half.normal) && *distance < reach.limit(&row.half.normal, z)
            })
            .filter_map(|(_, row)| self.unless_redundant(&row).transpose())
            .take(most)
            .collect()
    }
}
