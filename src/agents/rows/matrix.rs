//! The rows A of several agents, one in each vector lane, and products with them.

use super::Lanes;
use crate::model::row_pattern::{Source, Term};
use crate::model::{LocalRows, LocalSets, RowPattern};
use itertools::izip;
use pulp::Simd;

pub struct RowMatrix<'a, S: Simd> {
    pub simd: S,
    pub pattern: &'a RowPattern,
    /// The nonzeros of B, where A = T⁻¹B and T takes the differences of running sums.
    pub entries: Vec<Lanes<S>>,
    /// α of each running sum.
    pub ratios: Vec<Lanes<S>>,
}

impl<'a, S: Simd> RowMatrix<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, pattern: &'a RowPattern) -> Self {
        Self {
            simd,
            pattern,
            entries: Lanes::zeros(simd, pattern.entries.len()),
            ratios: Lanes::zeros(simd, pattern.sums.len()),
        }
    }

    /// Reads the rows of the agent in each lane.
    #[inline(never)]
    pub fn load<'l>(&mut self, local: &'l LocalSets, agents: &[usize]) {
        let pattern = self.pattern;
        let n = pattern.columns.len();
        // For each block, the matrix in each lane, or the one that all share.
        let in_lanes = |block: &'l LocalRows| {
            let count = if block.matrix.is_shared() {
                1
            } else {
                agents.len()
            };
            agents[..count]
                .iter()
                .map(|&agent| block.matrix.entries_of(agent))
                .collect()
        };
        let matrices: Vec<Vec<&[f64]>> = local.rows.iter().map(in_lanes).collect();
        let read = |lanes: &mut Lanes<S>, i: usize, j: usize| match pattern.rows[i] {
            Source::Total => lanes.each_mut().fill(1.0),
            Source::Block { block, row } => match &matrices[block][..] {
                [shared] => lanes.each_mut().fill(shared[row * n + j]),
                own => {
                    izip!(lanes.each_mut(), own).for_each(|(lane, own)| *lane = own[row * n + j])
                }
            },
        };
        for (lanes, entry) in self.entries.iter_mut().zip(&pattern.entries) {
            read(lanes, entry.row, entry.column);
        }
        let mut previous = Lanes::splat(self.simd, 0.0);
        for (lanes, sum) in self.ratios.iter_mut().zip(&pattern.sums) {
            read(lanes, sum.row, sum.column);
            read(&mut previous, sum.previous, sum.column);
            izip!(lanes.each_mut(), previous.each()).for_each(|(lane, previous)| *lane /= previous);
        }
    }

    /// out = A x, with this `term` for each entry of A.
    #[inline(always)]
    pub fn times(&self, term: Term, x: &[Lanes<S>], out: &mut [Lanes<S>]) {
        self.pattern.by_row.write(term, &self.entries, x, out);
        // Most sums continue the one before, which is then still in a register.
        let mut last = (usize::MAX, Lanes::splat(self.simd, 0.0));
        for (sum, &ratio) in self.pattern.sums.iter().zip(&self.ratios) {
            let previous = if sum.previous == last.0 {
                last.1
            } else {
                out[sum.previous]
            };
            out[sum.row].add_product(term.of(ratio), previous);
            last = (sum.row, out[sum.row]);
        }
    }

    /// out = A'λ. It leaves in `multipliers` the y for which that is B'y.
    #[inline(always)]
    pub fn transposed_times(&self, multipliers: &mut [Lanes<S>], out: &mut [Lanes<S>]) {
        let mut last = (usize::MAX, Lanes::splat(self.simd, 0.0));
        for (sum, &ratio) in self.pattern.sums.iter().zip(&self.ratios).rev() {
            let next = if sum.row == last.0 {
                last.1
            } else {
                multipliers[sum.row]
            };
            multipliers[sum.previous].add_product(ratio, next);
            last = (sum.previous, multipliers[sum.previous]);
        }
        self.pattern
            .by_column
            .write(Term::Entry, &self.entries, multipliers, out);
    }
}
