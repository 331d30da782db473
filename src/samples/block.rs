//! One block of coupling constraints, lower ≤ A v ≤ upper, and batches of its samples.

use super::{BlockValue, Random, Samples, Side};
use crate::error::Result;
use crate::linalg::{SparseMatrix, Vector, add_scaled, products};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::sync::Arc;

/// What a constraint acts on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum On {
    /// The mean of the agents' decisions.
    Aggregate,
    /// Their total.
    Sum,
    /// The total of each group of agents.
    Groups,
    /// All of x, agent after agent.
    Joint,
}

#[derive(Clone)]
pub enum Normals {
    Identity,
    /// A fixed A with few nonzeros.
    Sparse(Arc<SparseMatrix>),
    /// A, row after row.
    Given(BlockValue),
}

impl Normals {
    pub fn given(&self) -> Option<&BlockValue> {
        match self {
            Self::Given(value) => Some(value),
            Self::Identity | Self::Sparse(_) => None,
        }
    }
}

/// The block acts on v, a weighted sum of z's equally long parts.
#[derive(Clone)]
pub struct Block {
    pub name: String,
    /// What the user means by v.
    pub on: On,
    pub rows: usize,
    /// The number of entries in v.
    pub width: usize,
    /// The weight of each part.
    pub parts: Arc<[f64]>,
    pub normals: Normals,
    pub sides: Vec<(Side, BlockValue)>,
    /// What others add to each row. It is taken off both sides.
    pub base: Option<BlockValue>,
    /// On groups, the name of each limit. Their rows follow one another, equally many for each.
    pub limits: Arc<[String]>,
    /// The time of day of each of a limit's rows. Empty unless they are the steps of a day.
    pub times: Arc<[String]>,
}

/// Memory for the values of a batch that are not stored anywhere.
#[derive(Default)]
pub struct Scratch {
    normals: Vec<f64>,
    base: Vec<f64>,
    sides: [Vec<f64>; 2],
    /// The sides less the base.
    rooms: [Vec<f64>; 2],
}

/// Values for a run of samples, and the step from one sample to the next: zero for a constant.
type Strided<'a> = (&'a [f64], usize);

pub struct Batch<'a> {
    block: &'a Block,
    normals: Option<Strided<'a>>,
    sides: [(f64, Strided<'a>); 2],
    /// The sides before the base is taken off, and that base.
    limits: [&'a [f64]; 2],
    base: Option<&'a [f64]>,
}

impl Block {
    pub fn slots(&self) -> usize {
        self.rows * self.sides.len()
    }

    /// On groups, the name of a row's limit, and its place among that limit's rows.
    pub fn limit_and_entry(&self, row: usize) -> Option<(&str, usize)> {
        let each = self.rows.checked_div(self.limits.len())?;
        Some((&self.limits[row / each], row % each))
    }

    pub fn has_random_normals(&self) -> bool {
        matches!(self.normals, Normals::Given(BlockValue::Random(_)))
    }

    /// Whether it has a base, and more rows than there are samples.
    pub(super) fn has_wide_base(&self, samples: usize) -> bool {
        self.base.is_some() && self.rows > samples
    }

    pub fn randoms(&self) -> impl Iterator<Item = &Random> {
        self.normals
            .given()
            .into_iter()
            .chain(self.sides.iter().map(|side| &side.1))
            .chain(&self.base)
            .filter_map(BlockValue::random)
    }

    pub(super) fn randoms_mut(&mut self) -> impl Iterator<Item = &mut Random> {
        let normals = if let Normals::Given(value) = &mut self.normals {
            Some(value)
        } else {
            None
        };
        normals
            .into_iter()
            .chain(self.sides.iter_mut().map(|side| &mut side.1))
            .chain(&mut self.base)
            .filter_map(|value| {
                if let BlockValue::Random(random) = value {
                    Some(random)
                } else {
                    None
                }
            })
    }

    /// v, the vector that the block's normals multiply.
    pub fn view(&self, z: &[f64]) -> Vec<f64> {
        let mut view = vec![0.0; self.width];
        for (part, &weight) in z.chunks(self.width).zip(&*self.parts) {
            add_scaled(&mut view, weight, part);
        }
        view
    }

    pub fn normal_in_z(&self, side: Side, normal: &Vector) -> Vector {
        let in_z = normal.repeated(&self.parts);
        match side {
            Side::Upper => in_z,
            Side::Lower => in_z.scaled(-1.0),
        }
    }

    pub fn fixed_normal(&self, row: usize) -> Option<Vector> {
        match &self.normals {
            Normals::Identity => Some(Vector::of_nonzeros(self.width, [(row, 1.0)])),
            Normals::Sparse(matrix) => Some(Vector::of_nonzeros(self.width, matrix.row(row))),
            Normals::Given(BlockValue::Fixed(values)) => {
                Some(Vector::compact(&values[row * self.width..][..self.width]))
            }
            Normals::Given(BlockValue::Random(_)) => None,
        }
    }

    pub fn batch<'a>(
        &'a self,
        samples: &Samples,
        positions: Range<usize>,
        scratch: &'a mut Scratch,
    ) -> Result<Batch<'a>> {
        let run = |value: &'a BlockValue, spare: &'a mut Vec<f64>| -> Result<Strided<'a>> {
            match value {
                BlockValue::Fixed(values) => Ok((values, 0)),
                BlockValue::Random(random) => Ok((
                    random.read(&samples.picks, samples.seed, positions.clone(), spare)?,
                    random.width(),
                )),
            }
        };
        let base = self
            .base
            .as_ref()
            .map(|base| run(base, &mut scratch.base))
            .transpose()?;
        let mut batch = Batch {
            block: self,
            normals: self
                .normals
                .given()
                .map(|value| run(value, &mut scratch.normals))
                .transpose()?,
            sides: [(0.0, (&[], 0)); 2],
            limits: [&[]; 2],
            base: base.map(|base| base.0),
        };
        let spares = scratch.sides.iter_mut().zip(&mut scratch.rooms);
        for (which, ((side, value), (spare, room))) in self.sides.iter().zip(spares).enumerate() {
            let mut values = run(value, spare)?;
            batch.limits[which] = values.0;
            if let Some(base) = base {
                room.resize(positions.len() * self.rows, 0.0);
                write_differences(values, base, self.rows, room);
                values = (room, self.rows);
            }
            batch.sides[which] = (side.sign(), values);
        }
        Ok(batch)
    }
}

/// Writes `sides` less `bases`, which have so many `rows` in each sample.
fn write_differences(sides: Strided, bases: Strided, rows: usize, out: &mut [f64]) {
    for (offset, out) in out.chunks_mut(rows).enumerate() {
        let pairs = sides.0[offset * sides.1..]
            .iter()
            .zip(&bases.0[offset * bases.1..]);
        for (out, (side, base)) in out.iter_mut().zip(pairs) {
            *out = side - base;
        }
    }
}

impl Batch<'_> {
    /// The rows of A for all of the batch, or once if they are fixed. None unless A is stored in full.
    pub fn normals(&self) -> Option<&[f64]> {
        self.normals.map(|run| run.0)
    }

    /// Writes A v, for all of the batch or once, as [`Self::normals`] does.
    pub fn products(&self, view: &[f64], out: &mut Vec<f64>) {
        match (self.normals(), &self.block.normals) {
            (Some(normals), _) => {
                out.resize(normals.len() / view.len(), 0.0);
                products(normals, view.len(), view, out);
            }
            (None, Normals::Sparse(matrix)) => *out = matrix.times(view),
            (None, _) => view.clone_into(out),
        }
    }

    /// The `norm` of each of those rows of A.
    pub fn lengths(&self, norm: impl Fn(&[f64]) -> f64) -> Vec<f64> {
        let Block { rows, width, .. } = *self.block;
        match (self.normals(), &self.block.normals) {
            (Some(normals), _) => normals.chunks(width).map(norm).collect(),
            (None, Normals::Sparse(matrix)) => {
                (0..rows).map(|row| norm(matrix.values_of(row))).collect()
            }
            (None, _) => vec![1.0; rows],
        }
    }

    #[inline(always)]
    pub fn sign(&self, which: usize) -> f64 {
        self.sides[which].0
    }

    /// The sign of side number `which`, and its values less the base.
    pub fn side(&self, which: usize) -> (f64, Strided<'_>) {
        self.sides[which]
    }

    /// The limits of side number `which` and any base, as they are given in the batch's first sample.
    pub fn as_given(&self, which: usize) -> (&[f64], Option<&[f64]>) {
        let rows = self.block.rows;
        (
            &self.limits[which][..rows],
            self.base.map(|base| &base[..rows]),
        )
    }

    /// b of the row a·z ≤ b, for side number `which` of the sample at `offset` in the batch.
    #[inline(always)]
    pub fn bound(&self, which: usize, offset: usize, row: usize) -> f64 {
        let (sign, (values, step)) = self.sides[which];
        sign * values[offset * step + row]
    }
}
