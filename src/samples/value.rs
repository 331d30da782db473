//! A vector in a constraint: a constant, or offset + scale × a draw or a line of a file.

use super::Account;
use super::{Law, Picks, generator};
use crate::error::Result;
use crate::linalg::{Floats, Matrix, SparseMatrix, add_scaled, dot, entries};
use crate::message::Failure;
use itertools::Itertools;
use jiff::civil::Date;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use std::{borrow::Cow, ops::Range, sync::Arc};

/// Successive draws share a stream of the generator, up to this many numbers, since starting one
/// costs as much as 30 numbers. Changing this changes every draw, and so breaks stored results.
const GROUP: usize = 128;

/// A table with a line for each sample.
pub trait Lines: Send + Sync {
    fn name(&self) -> &str;
    fn count(&self) -> usize;
    fn width(&self) -> usize;
    /// Every line, if the table is in memory.
    fn all(&self) -> Option<&[f64]>;
    /// Writes the lines with the given indices. That is quickest if they ascend.
    fn read(&self, indices: &[u64], out: &mut [f64]) -> Result<()>;
    /// Where a line stands in its file, as users would look for it.
    fn place(&self, index: u64) -> String;
    fn column_name(&self, column: usize) -> String;
    /// What the file's header calls each of its columns that was read. Empty without a header.
    fn headers(&self) -> &[String];
    /// The date of each line. Empty if none were read.
    fn dates(&self) -> &[Date];
    /// The lines that were left out for a missing value, by their indices had none been.
    fn gaps(&self) -> &[u64];
    fn account(&self) -> &Account;

    /// Whether each line is a forecast plus an earlier error.
    fn has_forecast(&self) -> bool {
        false
    }

    /// The earliest and the latest date of some lines. None if there are no dates.
    fn span_of_days(&self, indices: &mut dyn Iterator<Item = u64>) -> Option<(Date, Date)> {
        let dates = indices.map_while(|index| self.dates().get(index as usize).copied());
        dates.minmax().into_option()
    }
}

#[derive(Clone)]
pub enum Source {
    /// Places that share a `name` share the draw.
    Drawn {
        law: Arc<Law>,
        name: String,
    },
    Lines(Arc<dyn Lines>),
    /// A variable, with a scale and offset of its own.
    Shared(Box<Random>),
}

#[derive(Debug, Clone)]
pub enum Scale {
    /// Entry by entry. A draw of one number serves every entry.
    Entries(Vec<f64>),
    Matrix(Matrix),
    /// A matrix that acts on runs of this `length`, as a network's weights act on each node's hours.
    OfRuns {
        matrix: Arc<SparseMatrix>,
        length: usize,
    },
}

impl Scale {
    pub fn add_product(&self, draw: &[f64], sum: &mut [f64]) {
        match self {
            Self::Entries(factors) => {
                for (j, (sum, factor)) in sum.iter_mut().zip(factors).enumerate() {
                    *sum += factor * draw[j.min(draw.len() - 1)];
                }
            }
            Self::Matrix(matrix) => {
                for (sum, row) in sum.iter_mut().zip(entries(matrix).chunks(draw.len())) {
                    *sum += dot(draw, row);
                }
            }
            Self::OfRuns { matrix, length } => {
                for (row, sum) in sum.chunks_mut(*length).enumerate() {
                    for (column, weight) in matrix.row(row) {
                        add_scaled(sum, weight, &draw[column * length..]);
                    }
                }
            }
        }
    }
}

#[derive(Clone)]
pub struct Random {
    pub source: Source,
    scale: Scale,
    offset: Vec<f64>,
    /// Whether the scale and offset leave the draw as it is.
    plain: bool,
    /// The value for every position of the present picks.
    cached: Option<Arc<Floats>>,
}

#[derive(Clone)]
pub enum BlockValue {
    Fixed(Arc<Floats>),
    Random(Random),
}

impl Source {
    pub fn width(&self) -> usize {
        match self {
            Self::Drawn { law, .. } => law.width(),
            Self::Lines(lines) => lines.width(),
            Self::Shared(variable) => variable.width(),
        }
    }

    /// The table behind it, if there is one.
    pub fn lines(&self) -> Option<&Arc<dyn Lines>> {
        match self {
            Self::Drawn { .. } => None,
            Self::Lines(lines) => Some(lines),
            Self::Shared(variable) => variable.source.lines(),
        }
    }

    fn place(&self, index: u64) -> String {
        match self {
            Self::Drawn { name, .. } => format!("{name}, draw {}", index + 1),
            Self::Lines(lines) => lines.place(index),
            Self::Shared(variable) => variable.source.place(index),
        }
    }

    fn write(
        &self,
        picks: &Picks,
        seed: u64,
        positions: Range<usize>,
        out: &mut [f64],
    ) -> Result<()> {
        match self {
            Self::Lines(lines) => lines.read(
                &positions
                    .map(|position| picks.index(position))
                    .collect::<Vec<_>>(),
                out,
            ),
            Self::Shared(variable) => variable.write(picks, seed, positions, out),
            Self::Drawn { law, name } => {
                let keyed = generator(seed, name, 0);
                if !write_draws(law, &keyed, picks, positions, out) {
                    return Err(Failure::EmptyTruncation { name: name.clone() }.into_error());
                }
                Ok(())
            }
        }
    }
}

/// Draws each run of successive picks within a group at once. Fails as [`Law::draw`] does.
fn write_draws(
    law: &Law,
    keyed: &ChaCha8Rng,
    picks: &Picks,
    mut positions: Range<usize>,
    mut out: &mut [f64],
) -> bool {
    let width = law.width();
    let group = (GROUP / width).max(1) as u64;
    let mut random = keyed.clone();
    // The indices that `random` has yet to draw in its group.
    let mut ahead = 0..group;
    let mut spare = [0.0; GROUP];
    while !positions.is_empty() {
        let index = picks.index(positions.start);
        if !ahead.contains(&index) {
            random = keyed.clone();
            random.set_stream(index / group);
            let first = index - index % group;
            ahead = first..first + group;
        }
        let pairs = positions.clone().zip(index..ahead.end);
        let length = pairs
            .take_while(|&(position, index)| picks.index(position) == index)
            .count();
        let (run, rest) = out.split_at_mut(length * width);
        let skipped = &mut spare[..(index - ahead.start) as usize * width];
        if !law.draw_many(&mut random, skipped) || !law.draw_many(&mut random, run) {
            return false;
        }
        ahead.start = index + length as u64;
        positions.start += length;
        out = rest;
    }
    true
}

impl Random {
    pub fn new(source: Source, scale: Scale, offset: Vec<f64>) -> Self {
        let unscaled = match &scale {
            Scale::Entries(factors) => factors.iter().all(|&factor| factor == 1.0),
            Scale::Matrix(_) | Scale::OfRuns { .. } => false,
        };
        let plain = unscaled
            && source.width() == offset.len()
            && offset.iter().all(|&offset| offset == 0.0);
        Self {
            source,
            scale,
            offset,
            plain,
            cached: None,
        }
    }

    /// The value that a `matrix` makes of this one's runs of this `length`.
    pub fn mapped(self, matrix: Arc<SparseMatrix>, length: usize) -> Self {
        let offset = vec![0.0; matrix.height() * length];
        Self::new(
            Source::Shared(Box::new(self)),
            Scale::OfRuns { matrix, length },
            offset,
        )
    }

    pub fn width(&self) -> usize {
        self.offset.len()
    }

    pub fn offset(&self) -> &[f64] {
        &self.offset
    }

    pub(super) fn clear_cache(&mut self) {
        self.cached = None;
    }

    pub(super) fn cache(&mut self, picks: &Picks, seed: u64) -> Result<()> {
        if self.in_memory(picks).is_none() {
            self.cached = Some(Arc::new(self.all(picks, seed)?));
        }
        Ok(())
    }

    /// Takes the values at these `positions` from the cache of the `whole`, if it has one.
    pub(super) fn cache_from(&mut self, whole: &Self, positions: &[usize]) {
        let Some(all) = &whole.cached else { return };
        let width = self.width();
        let mut values = Floats::zeros(positions.len() * width);
        for (out, position) in values.chunks_mut(width).zip(positions) {
            out.copy_from_slice(&all[position * width..][..width]);
        }
        self.cached = Some(Arc::new(values));
    }

    /// The value at every pick, one after another.
    pub fn all(&self, picks: &Picks, seed: u64) -> Result<Floats> {
        let width = self.width();
        let each = (16_384 / self.width()).max(1);
        let mut values = Floats::zeros(picks.len() * width);
        let parts = values
            .par_chunks_mut(each * width)
            .enumerate()
            .map(|(part, out)| {
                self.write(
                    picks,
                    seed,
                    part * each..part * each + out.len() / width,
                    out,
                )
            });
        parts
            .collect::<Vec<_>>()
            .into_iter()
            .collect::<Result<()>>()?;
        Ok(values)
    }

    fn in_memory(&self, picks: &Picks) -> Option<&[f64]> {
        match (&self.cached, &self.source, picks) {
            (Some(values), ..) => Some(values),
            (
                _,
                Source::Lines(lines),
                Picks::Strided {
                    first: 0, step: 1, ..
                },
            ) if self.plain => lines.all(),
            _ => None,
        }
    }

    pub(super) fn read<'a>(
        &'a self,
        picks: &Picks,
        seed: u64,
        positions: Range<usize>,
        spare: &'a mut Vec<f64>,
    ) -> Result<&'a [f64]> {
        if let Some(values) = self.in_memory(picks) {
            return Ok(&values[positions.start * self.width()..positions.end * self.width()]);
        }
        spare.resize(positions.len() * self.width(), 0.0);
        self.write(picks, seed, positions, spare)?;
        Ok(spare)
    }

    fn write(
        &self,
        picks: &Picks,
        seed: u64,
        positions: Range<usize>,
        out: &mut [f64],
    ) -> Result<()> {
        let drawn = self.source.width();
        let first = positions.start;
        if self.plain {
            self.source.write(picks, seed, positions, out)?;
        } else {
            let mut draws = vec![0.0; positions.len() * drawn];
            self.source.write(picks, seed, positions, &mut draws)?;
            for (draw, out) in draws.chunks(drawn).zip(out.chunks_mut(self.width())) {
                out.copy_from_slice(&self.offset);
                self.scale.add_product(draw, out);
            }
        }
        let is_usable = |value: &f64| value.abs() <= LARGEST;
        // With no early exit, this runs in vector lanes.
        if out.iter().fold(true, |all, value| all & is_usable(value)) {
            return Ok(());
        }
        let entry = out.iter().take_while(|value| is_usable(value)).count();
        let place = self.source.place(picks.index(first + entry / self.width()));
        Err(Failure::SampleTooLarge {
            place,
            value: out[entry],
        }
        .into_error())
    }
}

/// Beyond this a square overflows.
pub const LARGEST: f64 = 1e150;

impl BlockValue {
    pub fn random(&self) -> Option<&Random> {
        match self {
            Self::Random(random) => Some(random),
            Self::Fixed(_) => None,
        }
    }

    /// Some `entries` of its value in the sample at a `position`.
    pub(super) fn part(
        &self,
        (picks, seed): (&Picks, u64),
        position: usize,
        entries: Range<usize>,
    ) -> Result<Cow<'_, [f64]>> {
        let random = match self {
            Self::Fixed(values) => return Ok(Cow::Borrowed(&values[entries])),
            Self::Random(random) => random,
        };
        if let Some(all) = random.in_memory(picks) {
            return Ok(Cow::Borrowed(&all[position * random.width()..][entries]));
        }
        let mut value = vec![0.0; random.width()];
        random.write(picks, seed, position..position + 1, &mut value)?;
        Ok(Cow::Owned(value[entries].to_vec()))
    }

    pub(super) fn place(&self, index: u64) -> Option<String> {
        Some(self.random()?.source.lines()?.place(index))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::Marginal;

    /// By the definition: the draws of its group's stream, one after another, up to its own.
    fn draw_alone(law: &Law, index: u64) -> Vec<f64> {
        let group = (GROUP / law.width()).max(1) as u64;
        let mut random = generator(7, "name", index / group);
        let mut draw = vec![0.0; law.width()];
        for _ in 0..=index % group {
            assert!(law.draw(&mut random, &mut draw));
        }
        draw
    }

    #[test]
    fn a_draw_is_the_same_among_any_picks() {
        let uniform = |entry: usize| Marginal::Uniform {
            low: -(entry as f64),
            high: 0.3,
        };
        let normal = |_| Marginal::Normal {
            mean: 1.0,
            std: 2.0,
        };
        let all_picks = [
            Picks::first(300),
            Picks::unused_draws(41, 300),
            Picks::Listed((0..900).filter(|index| index % 7 < 3).collect()),
            Picks::Listed((0..30).map(|index| index * index).collect()),
        ];
        for width in [1, 3, 12, 130] {
            let uniforms = Law::Independent((0..width).map(uniform).collect());
            let normals = Law::Independent((0..width).map(normal).collect());
            for (law, picks) in [uniforms, normals].iter().cartesian_product(&all_picks) {
                let positions = 2..picks.len();
                let mut draws = vec![0.0; positions.len() * width];
                let keyed = generator(7, "name", 0);
                assert!(write_draws(
                    law,
                    &keyed,
                    picks,
                    positions.clone(),
                    &mut draws
                ));
                let alone = positions.flat_map(|position| draw_alone(law, picks.index(position)));
                assert_eq!(draws, alone.collect::<Vec<_>>());
            }
        }
    }
}
