//! One block of coupling constraints, lower ≤ A v ≤ upper, and batches of its samples.

use super::{BlockValue, Random, Samples, Side};
use crate::error::Result;
use crate::linalg::{add_scaled, products, scaled};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::ops::Range;

/// What a constraint acts on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum On {
    /// The mean of the agents' decisions.
    Aggregate,
    /// Their total.
    Sum,
    /// All of x, agent after agent.
    Joint,
}

#[derive(Clone)]
pub enum Normals {
    Identity,
    /// A, row after row.
    Given(BlockValue),
}

impl Normals {
    pub fn given(&self) -> Option<&BlockValue> {
        match self {
            Self::Given(value) => Some(value),
            Self::Identity => None,
        }
    }
}

/// The block acts on v = weight · (the sum of z's `copies` equal parts).
#[derive(Clone)]
pub struct Block {
    pub name: String,
    /// What the user means by v.
    pub on: On,
    pub rows: usize,
    /// The number of entries in v.
    pub width: usize,
    pub weight: f64,
    pub copies: usize,
    pub normals: Normals,
    pub sides: Vec<(Side, BlockValue)>,
}

/// Memory for the values of a batch that are not stored anywhere.
#[derive(Default)]
pub struct Scratch([Vec<f64>; 3]);

/// Values for a run of samples, and the step from one sample to the next: zero for a constant.
type Strided<'a> = (&'a [f64], usize);

pub struct Batch<'a> {
    block: &'a Block,
    normals: Option<Strided<'a>>,
    sides: [(f64, Strided<'a>); 2],
}

impl Block {
    pub fn slots(&self) -> usize {
        self.rows * self.sides.len()
    }

    pub fn has_random_normals(&self) -> bool {
        matches!(self.normals, Normals::Given(BlockValue::Random(_)))
    }

    pub fn randoms(&self) -> impl Iterator<Item = &Random> {
        self.normals
            .given()
            .into_iter()
            .chain(self.sides.iter().map(|side| &side.1))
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
        z.chunks(self.width)
            .for_each(|part| add_scaled(&mut view, self.weight, part));
        view
    }

    pub fn normal_in_z(&self, side: Side, normal: &[f64]) -> Vec<f64> {
        scaled(normal, side.sign() * self.weight).repeat(self.copies)
    }

    pub fn fixed_normal(&self, row: usize) -> Option<Cow<'_, [f64]>> {
        match &self.normals {
            Normals::Identity => Some((0..self.width).map(|j| f64::from(j == row)).collect()),
            Normals::Given(BlockValue::Fixed(values)) => {
                Some(Cow::Borrowed(&values[row * self.width..][..self.width]))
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
        let [for_normals, for_sides @ ..] = &mut scratch.0;
        let mut batch = Batch {
            block: self,
            normals: self
                .normals
                .given()
                .map(|value| run(value, for_normals))
                .transpose()?,
            sides: [(0.0, (&[], 0)); 2],
        };
        for ((out, (side, value)), spare) in batch.sides.iter_mut().zip(&self.sides).zip(for_sides)
        {
            *out = (side.sign(), run(value, spare)?);
        }
        Ok(batch)
    }
}

impl Batch<'_> {
    /// The rows of A for all of the batch, or once if they are fixed. None for the identity.
    pub fn normals(&self) -> Option<&[f64]> {
        self.normals.map(|run| run.0)
    }

    pub fn normal(&self, offset: usize, row: usize) -> Cow<'_, [f64]> {
        match self.normals {
            Some((values, step)) => {
                Cow::Borrowed(&values[offset * step + row * self.block.width..][..self.block.width])
            }
            None => self.block.fixed_normal(row).unwrap_or_default(),
        }
    }

    /// Writes A v, for all of the batch or once, as [`Self::normals`] does.
    pub fn products(&self, view: &[f64], out: &mut Vec<f64>) {
        match self.normals() {
            Some(normals) => {
                out.resize(normals.len() / view.len(), 0.0);
                products(normals, view.len(), view, out);
            }
            None => view.clone_into(out),
        }
    }

    #[inline(always)]
    pub fn sign(&self, which: usize) -> f64 {
        self.sides[which].0
    }

    /// The sign of side number `which`, and its values as they are given.
    pub fn side(&self, which: usize) -> (f64, Strided<'_>) {
        self.sides[which]
    }

    /// b of the row a·z ≤ b, for side number `which` of the sample at `offset` in the batch.
    #[inline(always)]
    pub fn bound(&self, which: usize, offset: usize, row: usize) -> f64 {
        let (sign, (values, step)) = self.sides[which];
        sign * values[offset * step + row]
    }
}
