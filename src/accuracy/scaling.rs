//! Scaling (equilibration): units for the entries of x that bring a problem's coefficients near
//! one.
//!
//! An entry with no curvature cannot be scaled by the diagonal of H. So the terms of each row, of
//! each bound and of the costs are brought near one size, by a fit to their logarithms. That is the
//! scaling of Curtis and Reid, and it does not depend on the units given.

use crate::linalg::{add_scaled, larger, max_norm, typical};

/// The most sweeps. Only the order of magnitude of a unit matters.
const SWEEPS: usize = 40;
/// A term's error in the fit is clipped to this logarithm, as in Huber's loss. A coefficient that
/// is only rounding error then cannot dominate the fit.
const OUTLIER: f64 = 4.0;
/// A limit is treated as zero if it is below this, both absolutely and relative to the largest
/// limit. Published problems are full of such rounding errors, and a few would make every unit too
/// small.
const NEGLIGIBLE_LIMIT: f64 = 1e-11;

/// The sweeps end when no unit changes by more than this logarithm.
const CONVERGED: f64 = 0.05;

/// A coefficient times the unit of an entry, to a power.
struct Term {
    logarithm: f64,
    entry: u32,
    /// Zero for a constant.
    power: f32,
}

/// Sums whose terms should be of one size.
pub struct Scaling {
    entries: usize,
    terms: Vec<Term>,
    /// Where each sum starts, and the end.
    starts: Vec<usize>,
    /// A limit up to this counts as zero.
    negligible: f64,
}

impl Scaling {
    /// For this many `entries`, under bounds and rows with these `limits`.
    pub fn new(entries: usize, limits: impl Iterator<Item = f64>) -> Self {
        let finite = limits.filter(|limit| limit.is_finite());
        let largest = finite.fold(0.0, |most, limit| larger(limit.abs(), most));
        Self {
            entries,
            terms: Vec::new(),
            starts: vec![0],
            negligible: NEGLIGIBLE_LIMIT * largest.min(1.0),
        }
    }

    fn push(&mut self, coefficient: f64, entry: usize, power: f32) {
        if coefficient.is_normal() {
            self.terms.push(Term {
                logarithm: coefficient.abs().ln(),
                entry: entry as u32,
                power,
            });
        }
    }

    /// A sum of one term says nothing of the units.
    fn end_sum(&mut self) {
        let start = self.starts[self.starts.len() - 1];
        if self.terms.len() > start + 1 {
            self.starts.push(self.terms.len());
        } else {
            self.terms.truncate(start);
        }
    }

    /// A row, or a bound on one entry.
    pub fn add_row(&mut self, entries: impl IntoIterator<Item = (usize, f64)>, limit: f64) {
        entries.into_iter().for_each(|(j, a)| self.push(a, j, 1.0));
        if limit.abs() > self.negligible {
            self.push(limit, 0, 0.0);
        }
        self.end_sum();
    }

    /// For each entry that has costs: its number, h_j and H_jj.
    pub fn add_costs(&mut self, costs: impl Iterator<Item = (usize, f64, f64)>) {
        for (j, linear, curvature) in costs {
            self.push(linear, j, 1.0);
            self.push(curvature, j, 2.0);
        }
        self.end_sum();
    }

    /// The unit of each entry.
    pub fn units(&self) -> Vec<f64> {
        let mut weights = vec![0.0; self.entries];
        for term in &self.terms {
            weights[term.entry as usize] += f64::from(term.power * term.power);
        }
        let mut logarithms = self.first_logarithms();
        for _ in 0..SWEEPS {
            let mut moves = self.errors(&logarithms);
            for (error, weight) in moves.iter_mut().zip(&weights) {
                *error /= weight.max(1.0);
            }
            add_scaled(&mut logarithms, 1.0, &moves);
            if max_norm(&moves) <= CONVERGED {
                break;
            }
        }
        logarithms.into_iter().map(f64::exp).collect()
    }

    /// The sweeps move a unit only slowly, so they start from the limits: midway between an entry's
    /// largest bound and the farthest that a row lets it go. An entry with neither starts at the mean of
    /// the others.
    fn first_logarithms(&self) -> Vec<f64> {
        let mut farthest = vec![[f64::NAN; 2]; self.entries];
        for ends in self.starts.windows(2) {
            let Some((limit, terms)) = self.terms[ends[0]..ends[1]]
                .split_last()
                .filter(|split| split.0.power == 0.0)
            else {
                continue;
            };
            for term in terms {
                let known = &mut farthest[term.entry as usize][usize::from(terms.len() > 1)];
                *known = known.max(limit.logarithm - term.logarithm);
            }
        }
        // `min` and `max` pass over NaN.
        let midway = |&[by_bounds, by_rows]: &[f64; 2]| {
            by_bounds.min(by_rows).midpoint(by_bounds.max(by_rows))
        };
        let mut logarithms: Vec<f64> = farthest.iter().map(midway).collect();
        let otherwise = typical(logarithms.iter().map(|logarithm| logarithm.exp())).ln();
        logarithms
            .iter_mut()
            .filter(|logarithm| logarithm.is_nan())
            .for_each(|logarithm| *logarithm = otherwise);
        logarithms
    }

    /// For each entry, the sum of its terms' clipped errors, each measured from the median of its
    /// own sum.
    fn errors(&self, logarithms: &[f64]) -> Vec<f64> {
        let size =
            |term: &Term| term.logarithm + f64::from(term.power) * logarithms[term.entry as usize];
        let mut errors = vec![0.0; self.entries];
        let mut sizes = Vec::new();
        for ends in self.starts.windows(2) {
            let terms = &self.terms[ends[0]..ends[1]];
            // Most sums are bounds, which have two terms.
            let median = if let [first, second] = terms {
                size(first).midpoint(size(second))
            } else {
                sizes.clear();
                sizes.extend(terms.iter().map(size));
                median(&mut sizes)
            };
            for term in terms {
                errors[term.entry as usize] +=
                    f64::from(term.power) * (median - size(term)).clamp(-OUTLIER, OUTLIER);
            }
        }
        errors
    }
}

/// The median of two or more values.
fn median(values: &mut [f64]) -> f64 {
    let count = values.len();
    let (below, &mut upper, _) = values.select_nth_unstable_by(count / 2, f64::total_cmp);
    if count % 2 == 1 {
        return upper;
    }
    below
        .iter()
        .copied()
        .fold(f64::NEG_INFINITY, f64::max)
        .midpoint(upper)
}
