//! Finds the sampled rows near a point, with as few passes over the samples as it can.

use super::{Norm, Row, scan};
use crate::error::Result;
use crate::game::Game;
use crate::linalg::difference;
use crate::samples::{RowId, Samples};
use rayon::prelude::*;
use std::{collections::HashMap, sync::Arc};

/// Rows kept from a pass. Enough that later points nearby need no pass of their own.
const SHORTLIST: usize = 4096;
/// A shortlist of wide rows is cut to this many numbers.
const SHORTLIST_ENTRIES: usize = 1 << 22;

/// The rows nearest to `anchor`, in order. Every other row is at least `horizon` from it.
struct Shortlist {
    anchor: Vec<f64>,
    rows: Vec<(f64, Row)>,
    horizon: f64,
}

/// All sampled rows that do not hold on the whole of X. Of a fixed normal, only the tightest.
#[derive(Clone)]
pub struct Pool {
    pub samples: Arc<Samples>,
    pub norm: Norm,
    game: Arc<Game>,
    /// The tightest row of each fixed normal.
    pub tightest: Arc<[Row]>,
    /// The latest pass, and the one before it.
    shortlists: [Option<Arc<Shortlist>>; 2],
    /// Rows that have been handed out, so that each keeps one normal. None for one that holds on X.
    issued: HashMap<RowId, Option<Row>>,
}

impl Pool {
    pub fn new(samples: &Samples, game: &Arc<Game>, norm: Norm) -> Result<Self> {
        let tightest = samples.tightest()?.into_iter().map(|id| Row::of(samples, id, norm)).collect::<Result<_>>()?;
        Ok(Self {
            samples: Arc::new(samples.clone()),
            norm,
            game: game.clone(),
            tightest,
            shortlists: [None, None],
            issued: HashMap::new(),
        })
    }

    /// The pool of the samples at the given ascending `positions`, with what is known of their rows.
    pub fn narrowed(&self, positions: &[usize]) -> Result<Self> {
        let mut pool = Self::new(&self.samples.subset(positions.iter().copied()), &self.game, self.norm)?;
        let shared = self.issued.iter().filter_map(|(&id, row)| Some((id.among(positions)?, row)));
        pool.issued.extend(shared.map(|(id, row)| (id, row.as_ref().map(|row| Row { id, half: row.half.clone() }))));
        Ok(pool)
    }

    /// The row, unless it holds on all of X.
    pub fn issue(&mut self, row: &Row) -> Option<Row> {
        self.issued.entry(row.id).or_insert_with(|| (!self.game.local.satisfy(&row.half)).then(|| row.clone())).clone()
    }

    /// Every row nearer to z than `reach`, nearest first.
    pub fn within(&mut self, z: &[f64], reach: f64) -> Result<Vec<Row>> {
        self.find(z, reach, usize::MAX, &|_| false)
    }

    /// Up to `most` rows nearer to z than `reach`, other than those to `skip`. Empty only if there is none.
    pub fn find(&mut self, z: &[f64], reach: f64, most: usize, skip: &dyn Fn(RowId) -> bool) -> Result<Vec<Row>> {
        let mut keep = SHORTLIST.min(SHORTLIST_ENTRIES / z.len().max(1)).max(16);
        let covers = |list: &Shortlist, norm: Norm| list.horizon >= reach + norm.of(&difference(z, &list.anchor));
        if self.shortlists[1].as_ref().is_some_and(|older| covers(older, self.norm))
            && !self.shortlists[0].as_ref().is_some_and(|latest| covers(latest, self.norm))
        {
            self.shortlists.swap(0, 1);
        }
        loop {
            let list = self.shortlists[0].clone();
            let complete =
                !self.samples.has_random_normals() || list.as_ref().is_some_and(|list| covers(list, self.norm));
            if complete || most < usize::MAX {
                let found = self.choose(list.as_deref(), z, reach, most, skip);
                if complete || !found.is_empty() {
                    return Ok(found);
                }
            }
            if let Some(list) = list.filter(|list| list.anchor == z) {
                keep = 4 * list.rows.len();
            }
            let (near, horizon) = scan::nearest(&self.samples, z, self.norm, keep)?;
            let rows = near
                .par_iter()
                .with_min_len(64)
                .map(|&(distance, id)| Ok((distance, Row::of(&self.samples, id, self.norm)?)))
                .collect::<Result<_>>()?;
            self.shortlists =
                [Some(Arc::new(Shortlist { anchor: z.to_vec(), rows, horizon })), self.shortlists[0].take()];
        }
    }

    fn choose(
        &mut self,
        list: Option<&Shortlist>,
        z: &[f64],
        reach: f64,
        most: usize,
        skip: &dyn Fn(RowId) -> bool,
    ) -> Vec<Row> {
        // A row's distance changes by no more than the point has moved.
        let listed = list.map_or(&[][..], |list| {
            let limit = reach + self.norm.of(&difference(z, &list.anchor));
            &list.rows[..list.rows.partition_point(|row| row.0 <= limit + 1e-12 * limit.abs())]
        });
        let tightest = self.tightest.clone();
        let candidates = tightest.iter().chain(listed.iter().map(|row| &row.1));
        let mut near: Vec<(f64, &Row)> = candidates
            .map(|row| (row.distance(z), row))
            .filter(|(distance, row)| *distance < reach && !skip(row.id))
            .collect();
        near.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.id.cmp(&b.1.id)));
        near.into_iter().filter_map(|(_, row)| self.issue(row)).take(most).collect()
    }
}
