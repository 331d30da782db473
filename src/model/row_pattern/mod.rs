//! Where the nonzeros of the agents' own rows lie, and which rows are running sums.
//!
//! Row i is a running sum when it is α times a neighbour plus entries that the neighbour lacks:
//! a_i = α a_previous + b_i. Only the b_i are kept. A state of charge then has one entry a row,
//! whether or not the store leaks.

mod elimination;
mod entries;
mod order;
mod sums;

pub use elimination::EliminationStep;
pub use sums::Term;

use crate::accuracy::Scaling;
use crate::linalg::nonzeros;
use crate::model::{GivenRow, GivenRows, LocalSets};
use elimination::Elimination;
use entries::{Entry, RunningSum};
use order::Order;
use std::ops::Range;
use sums::SumsOfProducts;

/// A multiple of a row matches within this share of each entry: the rounding of a few products.
const SAME_ENTRY: f64 = 8.0 * f64::EPSILON;
/// The most products in one factorisation, whose targets are listed in memory.
const MOST_PRODUCTS: usize = 1 << 23;

/// A tile costs the same with one agent in it. It pays from this many, or from this many entries.
const FEWEST_AGENTS: usize = 8;
pub const WIDE_DECISION: usize = 40;

/// Where the scenario gives a row.
#[derive(Debug, Clone, Copy)]
pub enum Source {
    Total,
    Block { block: usize, row: usize },
}

/// What all agents' rows have in common. The rows are in the order of elimination, in which a
/// running sum follows the row that it continues.
#[derive(Debug)]
pub struct RowPattern {
    pub rows: Vec<Source>,
    /// Where the total and each of the blocks' rows stands among them.
    pub positions: Vec<usize>,
    /// Column after column.
    pub entries: Vec<Entry>,
    /// The positions of each column's entries.
    pub columns: Vec<Range<usize>>,
    /// In the order of the rows that they continue.
    pub sums: Vec<RunningSum>,
    /// B x, and B'y.
    pub by_row: SumsOfProducts,
    pub by_column: SumsOfProducts,
    pub elimination: Elimination,
    /// A size for each entry, in which the sets are about as wide one way as another.
    pub units: Vec<f64>,
    /// In the order in which the rows are given: the columns of b_i, and the row that each continues.
    added: Vec<Vec<usize>>,
    previous: Vec<Option<usize>>,
}

/// A row as it was given, before the rows are put in order.
struct FoundRow {
    source: Source,
    /// Where any agent's row has a nonzero.
    columns: Vec<usize>,
    previous: Option<usize>,
}

impl RowPattern {
    /// None where the lanes would cost more than a dense solve for each agent.
    pub fn of(local: &LocalSets) -> Option<Self> {
        let n = local.layout.common_size()?;
        if local.rows.is_empty() || (local.layout.agents < FEWEST_AGENTS && n < WIDE_DECISION) {
            return None;
        }

        let given = found_rows(local, n);
        let previous: Vec<Option<usize>> = given.iter().map(|row| row.previous).collect();
        let added: Vec<Vec<usize>> = given
            .iter()
            .map(|row| added_columns(row, &given).collect())
            .collect();
        let mut rows_in_column = vec![Vec::new(); n];
        for (number, columns) in added.iter().enumerate() {
            columns.iter().for_each(|&j| rows_in_column[j].push(number));
        }
        let dense_cost = n.saturating_pow(2).saturating_mul(n + given.len());
        let order = Order::new(&rows_in_column, &previous, dense_cost.min(MOST_PRODUCTS))?;

        let mut entries = Vec::new();
        let mut columns = Vec::new();
        for (column, numbers) in rows_in_column.iter().enumerate() {
            columns.push(entries.len()..entries.len() + numbers.len());
            entries.extend(
                order
                    .positions_of(numbers)
                    .into_iter()
                    .map(|row| Entry { row, column }),
            );
        }
        let sum = |(number, previous): (usize, &Option<usize>)| {
            previous.map(|previous| RunningSum {
                row: order.positions[number],
                previous: order.positions[previous],
                column: given[previous].columns[0],
            })
        };
        let mut sums: Vec<RunningSum> = previous.iter().enumerate().filter_map(sum).collect();
        sums.sort_unstable_by_key(|sum| sum.previous);
        let numbered = || entries.iter().enumerate();
        Some(Self {
            by_row: SumsOfProducts::new(
                given.len(),
                numbered().map(|(at, entry)| [entry.row, at, entry.column]),
            ),
            by_column: SumsOfProducts::new(
                n,
                numbered().map(|(at, entry)| [entry.column, at, entry.row]),
            ),
            rows: order
                .numbers
                .iter()
                .map(|&number| given[number].source)
                .collect(),
            elimination: Elimination::new(&order.below, &entries, &columns, &sums),
            units: units_of_sets(local),
            positions: order.positions,
            entries,
            columns,
            sums,
            added,
            previous,
        })
    }

    /// The columns in which a given `row` differs from a multiple of the nearest earlier sum that `is_held`.
    /// On these columns alone, the held rows span the same space as they do whole.
    pub fn columns_beyond_held(
        &self,
        row: usize,
        is_held: impl Fn(usize) -> bool,
    ) -> impl Iterator<Item = usize> {
        let earlier = move |&row: &usize| self.previous[row].filter(|&previous| !is_held(previous));
        std::iter::successors(Some(row), earlier).flat_map(|row| self.added[row].iter().copied())
    }
}

/// The widths of the boxes, or where some have none, what the first agent's rows make of them.
fn units_of_sets(local: &LocalSets) -> Vec<f64> {
    if local.widths.iter().all(|width| width.is_normal()) {
        return local.widths.clone();
    }
    let limit = |row: &GivenRow| {
        if row.upper.is_finite() {
            row.upper
        } else {
            row.lower
        }
    };
    let given = GivenRows::new(local);
    let limits = given.of(0).map(|row| limit(&row));
    let mut scaling = Scaling::new(
        local.widths.len(),
        limits.chain(local.widths.iter().copied()),
    );
    for row in given.of(0) {
        scaling.add_row(nonzeros(row.normal), limit(&row));
    }
    for (j, &width) in local.widths.iter().enumerate() {
        scaling.add_row([(j, 1.0)], width);
    }
    scaling.units()
}

/// The columns of b_i.
fn added_columns<'a>(row: &'a FoundRow, all: &'a [FoundRow]) -> impl Iterator<Item = usize> {
    let earlier = row
        .previous
        .map_or(&[][..], |previous| &all[previous].columns);
    row.columns
        .iter()
        .copied()
        .filter(|j| earlier.binary_search(j).is_err())
}

fn found_rows(local: &LocalSets, n: usize) -> Vec<FoundRow> {
    let total = FoundRow {
        source: Source::Total,
        columns: (0..n).collect(),
        previous: None,
    };
    let mut rows = Vec::from_iter(local.total.is_some().then_some(total));
    for (block, given) in local.rows.iter().enumerate() {
        let matrix = &given.matrix;
        let mut is_used = vec![false; matrix.rows * n];
        for stored in matrix.stored() {
            let entries = is_used.iter_mut().zip(stored);
            entries.for_each(|(is_used, &a)| *is_used |= a != 0.0);
        }
        let used = |row: &[bool]| (0..n).filter(|&j| row[j]).collect();
        let columns: Vec<Vec<usize>> = is_used.chunks(n).map(used).collect();
        let continues = |row: usize, earlier: usize| {
            let shared = &columns[earlier];
            let is_multiple_in =
                |stored: &[f64]| is_multiple(&stored[row * n..], &stored[earlier * n..], shared);
            (1..columns[row].len()).contains(&shared.len()) && matrix.stored().all(is_multiple_in)
        };
        let first = rows.len();
        let mut is_continued = vec![false; matrix.rows];
        for (row, own) in columns.iter().enumerate() {
            let neighbours = row.checked_sub(1).into_iter().chain([row + 1]);
            let previous = neighbours
                .filter(|&other| other < matrix.rows && !is_continued[other])
                .find(|&other| continues(row, other));
            if let Some(previous) = previous {
                is_continued[previous] = true;
            }
            rows.push(FoundRow {
                source: Source::Block { block, row },
                columns: own.clone(),
                previous: previous.map(|previous| first + previous),
            });
        }
    }
    rows
}

/// Whether `row` is one multiple of `earlier` in all the `columns`.
fn is_multiple(row: &[f64], earlier: &[f64], columns: &[usize]) -> bool {
    let ratio = row[columns[0]] / earlier[columns[0]];
    let matches = |&j: &usize| (row[j] - ratio * earlier[j]).abs() <= SAME_ENTRY * row[j].abs();
    ratio.is_normal() && columns.iter().all(matches)
}
