//! Units for the entries of x in which the numbers of a problem are as alike as they can be.
//!
//! A game that is flat in an entry gives it no unit through its curvature. So the terms of each
//! row, of each bound and of the costs are brought near one size, by a fit to their
//! logarithms. That is the scaling of Curtis and Reid, and it does not depend on the units given.

use crate::linalg::sparse::{SparseRow, nonzeros};
use crate::linalg::{Matrix, larger};
use crate::polytope::Halfspace;

/// Sweeps of Gauss-Seidel. Only the order of magnitude of a unit matters.
const SWEEPS: usize = 40;
/// A term that is off by more than this logarithm, as a rounding error would be, pulls no harder.
const OUTLIER: f64 = 4.0;
/// A limit below this, and below this share of the largest, is what a difference has left of zero.
/// Published problems are full of them, and a few would drag every unit down.
const RESIDUE: f64 = 1e-11;

/// A coefficient times the unit of an entry, to a power.
struct Term {
    logarithm: f64,
    entry: usize,
    /// Zero for a constant.
    power: f64,
}

/// Terms that should be of one size.
#[derive(Default)]
struct Sum(Vec<Term>);

impl Sum {
    fn push(&mut self, coefficient: f64, entry: usize, power: f64) {
        if coefficient.is_normal() {
            let logarithm = coefficient.abs().ln();
            self.0.push(Term {
                logarithm,
                entry,
                power,
            });
        }
    }

    fn of_row(entries: impl IntoIterator<Item = (usize, f64)>, bound: f64) -> Self {
        let mut sum = Self::default();
        entries.into_iter().for_each(|(j, a)| sum.push(a, j, 1.0));
        sum.push(bound, 0, 0.0);
        sum
    }
}

/// For F(x) = matrix · x + offset under `rows`, with these `bounds` on each entry.
pub fn balanced_units(
    matrix: &Matrix,
    offset: &[f64],
    bounds: [&[f64]; 2],
    rows: &[Halfspace],
) -> Vec<f64> {
    let rows: Vec<(SparseRow, f64)> = rows
        .iter()
        .map(|row| (nonzeros(&row.normal), row.bound))
        .collect();
    balanced_units_of_sparse(&matrix.diag().to_vec(), offset, bounds, &rows)
}

/// The same, from the matrix's `diagonal` and each row's nonzeros and bound.
pub fn balanced_units_of_sparse(
    diagonal: &[f64],
    offset: &[f64],
    bounds: [&[f64]; 2],
    rows: &[(SparseRow, f64)],
) -> Vec<f64> {
    let mut costs = Sum::of_row(offset.iter().copied().enumerate(), 0.0);
    diagonal
        .iter()
        .enumerate()
        .for_each(|(j, &h)| costs.push(h, j, 2.0));
    let limits = rows.iter().map(|row| row.1).chain(bounds.concat());
    let largest = limits
        .filter(|limit| limit.is_finite())
        .fold(0.0, |most, limit| larger(limit.abs(), most));
    let real = |limit: f64| {
        if limit.abs() > RESIDUE * largest.min(1.0) {
            limit
        } else {
            0.0
        }
    };
    let of_rows = rows
        .iter()
        .map(|(entries, bound)| Sum::of_row(entries.iter().copied(), real(*bound)));
    let of_bounds = bounds.iter().flat_map(|side| side.iter().enumerate());
    let of_bounds = of_bounds.map(|(j, &bound)| Sum::of_row([(j, 1.0)], real(bound)));
    let mut sums: Vec<Sum> = of_rows.chain(of_bounds).chain([costs]).collect();
    sums.retain(|sum| sum.0.len() > 1);

    let mut logarithms = vec![0.0; diagonal.len()];
    for _ in 0..SWEEPS {
        logarithms = swept(&sums, &logarithms);
    }
    logarithms.into_iter().map(f64::exp).collect()
}

/// Gives each sum the median size of its terms, and then moves each unit towards those sizes.
fn swept(sums: &[Sum], logarithms: &[f64]) -> Vec<f64> {
    let mut moves = vec![0.0; logarithms.len()];
    let mut weights = vec![0.0; logarithms.len()];
    for Sum(terms) in sums {
        let size = |term: &Term| term.logarithm + term.power * logarithms[term.entry];
        let median = median(terms.iter().map(size).collect());
        for term in terms {
            moves[term.entry] += term.power * (median - size(term)).clamp(-OUTLIER, OUTLIER);
            weights[term.entry] += term.power * term.power;
        }
    }
    (0..logarithms.len())
        .map(|j| logarithms[j] + moves[j] / f64::max(weights[j], 1.0))
        .collect()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    0.5 * (values[(values.len() - 1) / 2] + values[values.len() / 2])
}
