//! Distributions, sample tables, and the rows that each sample gives.

mod account;
mod block;
mod distribution;
mod independence;
mod picks;
mod rank;
mod spread;
mod standard;
mod tightest;
mod truncated;
mod value;

pub use crate::message::Side;
pub use account::{Account, LeftOut, Reason};
pub use block::{Block, Normals, On, Scratch};
pub use distribution::{Law, Marginal, generator};
pub use independence::dependence_warnings;
pub use picks::Picks;
pub use spread::Spread;
pub use value::{BlockValue, LARGEST, Lines, Random, Scale, Source};

use crate::control::Deadline;
use crate::error::Result;
use crate::linalg::Vector;
use crate::model::{CouplingRow, Space};
use crate::polytope::Halfspace;
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

/// Numbers in one batch of samples: few enough to stay in the cache.
const BATCH_ENTRIES: usize = 1 << 15;
/// The most numbers in a block that is kept in memory whatever the machine has.
const SMALL_BLOCK: usize = 1 << 22;

/// One sampled row: a position among the K samples, and a slot among the rows of a sample.
/// The order is that of "the earliest sample, then the first row".
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RowId {
    pub sample: usize,
    pub slot: usize,
}

impl RowId {
    /// The same row, when only the samples at the ascending `positions` are kept.
    pub fn among(self, positions: &[usize]) -> Option<Self> {
        Some(Self {
            sample: positions.binary_search(&self.sample).ok()?,
            ..self
        })
    }
}

/// A row's limit, and the load of others that counts against it.
#[derive(Debug, Clone, Copy)]
pub struct Room {
    pub limit: f64,
    pub base: f64,
}

/// The uncertain constraints, and which samples of them are in use.
#[derive(Clone, Default)]
pub struct Samples {
    pub blocks: Vec<Block>,
    pub picks: Picks,
    /// The positions of samples that count towards K, and whose rows need not hold.
    pub discarded: BTreeSet<usize>,
    pub seed: u64,
    /// What z is.
    pub space: Space,
    /// The number of entries in z.
    pub dimension: usize,
    /// Stops a pass over the samples.
    pub deadline: Deadline,
}

impl Samples {
    /// K.
    pub fn count(&self) -> usize {
        self.picks.len()
    }

    /// The number of rows that one sample gives.
    pub fn rows(&self) -> usize {
        self.blocks.iter().map(Block::slots).sum()
    }

    pub fn has_random_normals(&self) -> bool {
        self.blocks.iter().any(Block::has_random_normals)
    }

    /// A row on z, as one of the coupling rows.
    pub fn coupling_row(&self, half: Halfspace) -> CouplingRow {
        CouplingRow {
            space: self.space,
            half,
        }
    }

    /// The same constraints on other samples, of which none is discarded.
    pub fn with(&self, picks: Picks, seed: u64) -> Self {
        let mut other = Self {
            blocks: self.blocks.clone(),
            picks,
            discarded: BTreeSet::new(),
            seed,
            space: self.space,
            dimension: self.dimension,
            deadline: self.deadline.clone(),
        };
        other
            .blocks
            .iter_mut()
            .flat_map(Block::randoms_mut)
            .for_each(Random::clear_cache);
        other
    }

    /// The same samples, with those at these positions discarded.
    pub fn without(&self, discarded: &BTreeSet<usize>) -> Self {
        Self {
            discarded: discarded.clone(),
            ..self.clone()
        }
    }

    /// The samples at the given positions.
    pub fn subset(&self, positions: impl Iterator<Item = usize>) -> Self {
        let positions: Vec<usize> = positions.collect();
        let indices = positions.iter().map(|&position| self.picks.index(position));
        let mut subset = self.with(Picks::Listed(indices.collect()), self.seed);
        let wide = subset
            .blocks
            .iter_mut()
            .zip(&self.blocks)
            .filter(|(block, _)| block.rows > positions.len());
        for (own, whole) in wide {
            for (own, whole) in own.randoms_mut().zip(whole.randoms()) {
                own.cache_from(whole, &positions);
            }
        }
        subset
    }

    /// Keeps in memory the blocks that the solver scans again and again, if they fit in `bytes`.
    /// Those are asked for only if there is such a block, as that takes a tenth of a small solve.
    pub fn cache(&mut self, bytes: impl FnOnce() -> usize) -> Result<()> {
        let picks = self.picks.clone();
        let seed = self.seed;
        let mut scanned: Vec<&mut Random> = self
            .blocks
            .iter_mut()
            .filter(|block| block.has_random_normals() || block.has_wide_base(picks.len()))
            .flat_map(Block::randoms_mut)
            .collect();
        let width: usize = scanned.iter().map(|random| random.width()).sum();
        if width == 0 || width.saturating_mul(picks.len()) > bytes() / 8 {
            return Ok(());
        }
        scanned
            .iter_mut()
            .try_for_each(|random| random.cache(&picks, seed))
    }

    /// Keeps in memory the blocks that have more rows than there are samples, if they are small. To
    /// look up one row takes the whole of its sample, which would then be drawn many times.
    pub fn cache_wide_blocks(&mut self) -> Result<()> {
        let count = self.count();
        let randoms = self
            .blocks
            .iter_mut()
            .filter(|block| block.rows > count)
            .flat_map(Block::randoms_mut);
        randoms
            .filter(|random| random.width() * count <= SMALL_BLOCK)
            .try_for_each(|random| random.cache(&self.picks, self.seed))
    }

    /// The tables that samples are read from.
    pub fn files(&self) -> Vec<Arc<dyn Lines>> {
        let mut files: Vec<Arc<dyn Lines>> = Vec::new();
        for random in self.blocks.iter().flat_map(Block::randoms) {
            if let Some(lines) = random.source.lines()
                && !files.iter().any(|known| Arc::ptr_eq(known, lines))
            {
                files.push(lines.clone());
            }
        }
        files
    }

    /// Each block, with its first slot.
    pub fn numbered_blocks(&self) -> impl Iterator<Item = (usize, &Block)> {
        self.blocks.iter().scan(0, |next, block| {
            Some((std::mem::replace(next, *next + block.slots()), block))
        })
    }

    /// The block, side and row of a slot.
    pub fn locate(&self, slot: usize) -> (&Block, Side, usize) {
        let (first, block) = self
            .numbered_blocks()
            .take_while(|(first, _)| *first <= slot)
            .last()
            .expect("a slot belongs to a block");
        (
            block,
            block.sides[(slot - first) / block.rows].0,
            (slot - first) % block.rows,
        )
    }

    /// The number that users know a sample by: its place among the draws, or among the lines of
    /// data.
    pub fn number(&self, position: usize) -> u64 {
        self.picks.index(position) + 1
    }

    /// The files and lines that a row comes from. Empty when it is drawn.
    pub fn origin(&self, id: RowId) -> String {
        let (block, side, _) = self.locate(id.slot);
        let values = block
            .sides
            .iter()
            .filter(|own| own.0 == side)
            .map(|own| &own.1)
            .chain(&block.base)
            .chain(block.normals.given());
        let mut locations: Vec<String> = values
            .filter_map(|value| value.place(self.picks.index(id.sample)))
            .collect();
        locations.dedup();
        locations.join(" and ")
    }

    /// The files and lines that a whole sample comes from. None when it is drawn.
    pub fn source(&self, position: usize) -> Option<String> {
        let place = |file: &Arc<dyn Lines>| file.place(self.picks.index(position));
        let mut places: Vec<String> = self.files().iter().map(place).collect();
        places.dedup();
        (!places.is_empty()).then(|| places.join(" and "))
    }

    /// The date of the sample that users know by this number, if the files have dates.
    pub fn date_of(&self, number: u64) -> Option<jiff::civil::Date> {
        let index = number.checked_sub(1)? as usize;
        self.files()
            .iter()
            .find_map(|file| file.dates().get(index).copied())
    }

    /// The numbers of the samples at these positions.
    pub fn numbers(&self, positions: &BTreeSet<usize>) -> Vec<u64> {
        positions
            .iter()
            .map(|&position| self.number(position))
            .collect()
    }

    /// The position of the sample that users know by this number, if it is in use.
    pub fn position(&self, number: u64) -> Option<usize> {
        self.picks.position(number.checked_sub(1)?)
    }

    /// What is added to the scaled sample in a row's limit. Zero for a limit that is constant.
    pub fn offset(&self, id: RowId) -> f64 {
        let (block, side, row) = self.locate(id.slot);
        let value = block.sides.iter().find(|(own, _)| *own == side);
        value
            .and_then(|(_, value)| value.random())
            .map_or(0.0, |random| random.offset()[row])
    }

    /// The row as a·z ≤ b, not yet scaled.
    pub fn row(&self, id: RowId) -> Result<(Vector, f64)> {
        let (block, side, row) = self.locate(id.slot);
        let normal = match (block.fixed_normal(row), block.normals.given()) {
            (None, Some(given)) => {
                let entries = row * block.width..(row + 1) * block.width;
                given
                    .part((&self.picks, self.seed), id.sample, entries)?
                    .as_ref()
                    .into()
            }
            (fixed, _) => fixed.unwrap_or_default(),
        };
        Ok((block.normal_in_z(side, &normal), self.bound(id)?))
    }

    /// Its b.
    pub fn bound(&self, id: RowId) -> Result<f64> {
        let (_, side, _) = self.locate(id.slot);
        let Room { limit, base } = self.room(id)?;
        Ok(side.sign() * (limit - base))
    }

    /// What that is made of, as the user gave it.
    pub fn room(&self, id: RowId) -> Result<Room> {
        let (block, side, row) = self.locate(id.slot);
        let at = |value: &BlockValue| {
            Ok(value.part((&self.picks, self.seed), id.sample, row..row + 1)?[0])
        };
        let which = usize::from(block.sides[0].0 != side);
        Ok(Room {
            limit: at(&block.sides[which].1)?,
            base: block.base.as_ref().map_or(Ok(0.0), at)?,
        })
    }

    /// The normal of a slot whose block has fixed normals.
    pub fn fixed_normal(&self, slot: usize) -> Option<Vector> {
        let (block, side, row) = self.locate(slot);
        Some(block.normal_in_z(side, &block.fixed_normal(row)?))
    }

    /// The rank of the normals when all are fixed, otherwise the dimension of z.
    pub fn rank(&self) -> usize {
        let spans_all = |block: &Block| {
            block.has_random_normals()
                || (matches!(block.normals, Normals::Identity) && block.parts.len() == 1)
        };
        if self.blocks.iter().any(spans_all) {
            return self.dimension;
        }
        let normals = self.blocks.iter().flat_map(|block| {
            (0..block.rows)
                .filter_map(|row| Some(block.normal_in_z(Side::Upper, &block.fixed_normal(row)?)))
        });
        let normals: Vec<Vector> = normals.collect();
        // Stored results without groups hold the rank of all rows taken at once, which may be only a bound.
        if self.blocks.iter().any(|block| block.on == On::Groups) {
            rank::by_components(&normals)
        } else {
            rank::of_normals(normals)
        }
    }

    /// Visits the samples in batches, in parallel. The outcome must not depend on how batches are
    /// grouped.
    pub fn fold<T: Send>(
        &self,
        start: impl Fn() -> T + Sync,
        visit: impl Fn(&mut T, Range<usize>, &mut Scratch) -> Result<()> + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> Result<T> {
        let width = self
            .blocks
            .iter()
            .map(|block| block.slots() + block.randoms().map(Random::width).sum::<usize>())
            .max()
            .unwrap_or(1);
        let each = (BATCH_ENTRIES / width).clamp(1, 4096);
        let count = self.count();
        let batches = count.div_ceil(each);
        // A few long runs of batches for each thread keep the number of partial results small.
        let runs = (4 * rayon::current_num_threads()).min(batches).max(1);
        let parts = (0..runs).into_par_iter().map(|run| {
            let mut part = start();
            let mut scratch = Scratch::default();
            (run * batches / runs..(run + 1) * batches / runs).try_for_each(|batch| {
                self.deadline.check()?;
                visit(
                    &mut part,
                    batch * each..count.min((batch + 1) * each),
                    &mut scratch,
                )
            })?;
            Ok(part)
        });
        parts
            .collect::<Vec<Result<T>>>()
            .into_iter()
            .try_fold(start(), |all, part| Ok(merge(all, part?)))
    }
}
