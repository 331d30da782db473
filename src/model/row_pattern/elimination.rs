//! The products of a sparse factorisation, listed once for all agents.
//!
//! The matrix is stored in slots: the diagonal first, and then each column below it. Flat lists of
//! products make short loops with nothing to mispredict.

use super::entries::{Entry, RunningSum};
use super::sums::SumsOfProducts;
use std::ops::Range;

/// The positions of two factors, and the slot that their product is added to.
#[derive(Debug, Clone, Copy)]
pub struct Product {
    pub slot: u32,
    pub left: u32,
    pub right: u32,
}

#[derive(Debug)]
pub struct Elimination {
    /// The row and the column of each slot below the diagonal.
    pub below: Vec<Entry>,
    /// The products of entries of B that make B D B'.
    pub forming: SumsOfProducts,
    /// The products of slots, for one step after another. `left` counts from the step's first slot.
    pub updates: Vec<Product>,
    pub steps: Vec<EliminationStep>,
}

/// The elimination of one row.
#[derive(Debug)]
pub struct EliminationStep {
    /// The slots below its diagonal.
    pub slots: Range<usize>,
    pub updates: Range<usize>,
    pub next: Option<NextSum>,
}

/// The running sum that continues a row.
#[derive(Debug)]
pub struct NextSum {
    /// Its position among the running sums.
    pub number: usize,
    pub row: usize,
    /// Its slot below the row's diagonal.
    pub slot: usize,
    /// The slot of its pair with each row below that diagonal.
    pub pairs: Vec<usize>,
}

/// The pairs (a, b) in a range with a ≥ b.
fn pairs_in(range: Range<usize>) -> impl Iterator<Item = (usize, usize)> {
    range
        .clone()
        .flat_map(move |a| (range.start..=a).map(move |b| (a, b)))
}

fn product(slot: usize, left: usize, right: usize) -> Product {
    Product {
        slot: slot as u32,
        left: left as u32,
        right: right as u32,
    }
}

impl Elimination {
    /// The row and the column of each of a step's slots.
    #[inline(always)]
    pub fn below_in(&self, step: &EliminationStep) -> &[Entry] {
        &self.below[step.slots.start - self.steps.len()..][..step.slots.len()]
    }

    /// `rows_below` has the rows below each diagonal of the factor, ascending.
    pub fn new(
        rows_below: &[Vec<usize>],
        entries: &[Entry],
        columns: &[Range<usize>],
        sums: &[RunningSum],
    ) -> Self {
        let m = rows_below.len();
        let mut below = Vec::new();
        let mut starts = Vec::new();
        for (column, rows) in rows_below.iter().enumerate() {
            starts.push(m + below.len());
            below.extend(rows.iter().map(|&row| Entry { row, column }));
        }
        let slot = |a: usize, b: usize| match a == b {
            true => a,
            false => starts[a.min(b)] + rows_below[a.min(b)].partition_point(|&row| row < a.max(b)),
        };
        let of_entries = |(a, b): (usize, usize)| [slot(entries[a].row, entries[b].row), a, b];
        let products = columns.iter().cloned().flat_map(pairs_in).map(of_entries);
        let forming = SumsOfProducts::new(m + below.len(), products);

        let mut updates = Vec::new();
        let mut steps = Vec::new();
        for (rows, &start) in rows_below.iter().zip(&starts) {
            let first = updates.len();
            let of_slots = |(a, b): (usize, usize)| product(slot(rows[a], rows[b]), a, start + b);
            updates.extend(pairs_in(0..rows.len()).map(of_slots));
            steps.push(EliminationStep {
                slots: start..start + rows.len(),
                updates: first..updates.len(),
                next: None,
            });
        }
        for (number, &RunningSum { row, previous, .. }) in sums.iter().enumerate() {
            steps[previous].next = Some(NextSum {
                number,
                row,
                slot: slot(row, previous),
                pairs: rows_below[previous]
                    .iter()
                    .map(|&other| slot(other, row))
                    .collect(),
            });
        }
        Self {
            below,
            forming,
            updates,
            steps,
        }
    }
}
