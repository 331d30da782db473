//! Sums of products that are listed once for all agents.

use crate::linalg::Lanes;
use pulp::Simd;

/// For each sum, the positions of the two factors of each of its products.
#[derive(Debug)]
pub struct SumsOfProducts {
    /// How many products each sum has.
    counts: Vec<u32>,
    factors: Vec<[u32; 2]>,
}

impl SumsOfProducts {
    /// Each product is the number of its sum, and the positions of its factors.
    pub fn new(sums: usize, products: impl Iterator<Item = [usize; 3]>) -> Self {
        let mut products: Vec<[usize; 3]> = products.collect();
        products.sort_unstable();
        let mut counts = vec![0; sums];
        products.iter().for_each(|&[sum, ..]| counts[sum] += 1);
        let factors = products
            .iter()
            .map(|&[_, left, right]| [left as u32, right as u32]);
        Self {
            counts,
            factors: factors.collect(),
        }
    }

    /// Writes the sums, with this `term` for each left factor. Each is formed in a register, as a
    /// vector that has just been stored is slow to load.
    #[inline(always)]
    pub fn write<S: Simd, const V: usize>(
        &self,
        term: Term,
        left: &[Lanes<S, V>],
        right: &[Lanes<S, V>],
        out: &mut [Lanes<S, V>],
    ) {
        let mut factors = &self.factors[..];
        for (out, &count) in out.iter_mut().zip(&self.counts) {
            let (own, later) = factors.split_at(count as usize);
            let mut sum = Lanes::splat(out.0, 0.0);
            for &[a, b] in own {
                sum.add_product(term.of(left[a as usize]), right[b as usize]);
            }
            *out = sum;
            factors = later;
        }
    }
}

/// What stands for a factor in a product.
#[derive(Clone, Copy)]
pub enum Term {
    Entry,
    Magnitude,
    Square,
}

impl Term {
    #[inline(always)]
    pub fn of<S: Simd, const V: usize>(self, a: Lanes<S, V>) -> Lanes<S, V> {
        match self {
            Self::Entry => a,
            Self::Magnitude => a.abs(),
            Self::Square => a * a,
        }
    }
}
