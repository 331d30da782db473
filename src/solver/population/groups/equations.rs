//! The Newton equations on the multipliers that move, and on the price of σ.
//!
//! With B_g the rows' parts in a group and J_g its sensitivity, the matrix is Σ B_g J_g B_g' plus the damping.
//! Each group is one dense element of it. The price of σ is solved for last, as C need not be symmetric.

use super::nesting::{Nesting, Unknown};
use super::sensitivity::Sensitivity;
use crate::linalg::frontal::{Breakdown, Element, System};
use crate::linalg::{Matrix, SquareFactors, add_scaled, times, vectorised};
use crate::model::{Groups, Tangent};
use rayon::prelude::*;

/// `add_whole_columns` is the quicker if a group has at least this many rows for each entry that
/// responds, and the frontal matrix is at most this many times as high as those rows.
const ROWS_PER_ENTRY: usize = 3;
const HEIGHT_PER_ROW: usize = 6;

/// The game's price p(σ), where σ is priced and has a slope.
pub struct SharedPrice<'a> {
    /// At the σ that the price was set for, with its level at the agents' σ.
    pub tangent: Tangent<'a>,
    /// That level less the present price.
    pub error: Vec<f64>,
    pub agents: f64,
}

pub struct Solution {
    pub unknowns: Vec<f64>,
    /// The change in the price of σ, and the fall in σ that the step brings. Empty without such a price.
    pub price_changes: Vec<f64>,
    pub aggregate_falls: Vec<f64>,
}

/// A nonzero of one of a group's rows.
#[derive(Clone, Copy)]
struct Term {
    /// Among the group's rows, and among its entries that respond.
    row: usize,
    place: usize,
    gain: f64,
}

struct GroupRows<'a> {
    sensitivity: &'a Sensitivity,
    unknowns: Vec<usize>,
    /// Row after row.
    terms: Vec<Term>,
}

impl GroupRows<'_> {
    /// Under dense weights a group has many rows for each entry, and they fill much of the front.
    fn suits_whole_columns(&self, height: usize) -> bool {
        let rows = self.unknowns.len();
        rows >= ROWS_PER_ENTRY * self.sensitivity.entries.len() && height <= HEIGHT_PER_ROW * rows
    }

    fn push(&mut self, unknown: usize, entry: usize, gain: f64) {
        let Some(place) = self.sensitivity.places[entry] else {
            return;
        };
        if self.unknowns.last() != Some(&unknown) {
            self.unknowns.push(unknown);
        }
        self.terms.push(Term {
            row: self.unknowns.len() - 1,
            place,
            gain,
        });
    }
}

impl Element for GroupRows<'_> {
    fn unknowns(&self) -> &[usize] {
        &self.unknowns
    }

    fn add_to(&self, front: &mut [f64], height: usize, places: &[usize]) {
        let in_front = |term: &Term| Term {
            row: places[term.row],
            ..*term
        };
        let terms: Vec<Term> = self.terms.iter().map(in_front).collect();
        if self.suits_whole_columns(height) {
            add_whole_columns(self.sensitivity, &terms, front, height);
        } else {
            add_entries(self.sensitivity, &terms, front, height);
        }
    }
}

/// Adds the lower triangle of B J B' to a `front`, where the `terms` are those of B.
fn add_entries(sensitivity: &Sensitivity, terms: &[Term], front: &mut [f64], height: usize) {
    let mut product = vec![0.0; sensitivity.entries.len()];
    let mut later = terms;
    for own in terms.chunk_by(|a, b| a.row == b.row) {
        // J times the row is `factor` times `along`.
        let (factor, along) = match own {
            [only] => (only.gain, sensitivity.row(only.place)),
            _ => {
                product.fill(0.0);
                for term in own {
                    add_scaled(&mut product, term.gain, sensitivity.row(term.place));
                }
                (1.0, &product[..])
            }
        };
        let column = &mut front[own[0].row * height..][..height];
        for term in later {
            column[term.row] += factor * term.gain * along[term.place];
        }
        later = &later[own.len()..];
    }
}

vectorised! {
    /// The same sum. It forms B J first, with zeros for the front's other rows, so that each term then adds
    /// one unbroken column.
    fn add_whole_columns(_simd, sensitivity: &'a Sensitivity, terms: &'a [Term], front: &'a mut [f64], height: usize) {
        let mut product = vec![0.0; sensitivity.entries.len() * height];
        for (place, column) in product.chunks_mut(height).enumerate() {
            let along = sensitivity.row(place);
            for term in terms {
                column[term.row] += term.gain * along[term.place];
            }
        }
        for term in terms {
            let column = &mut front[term.row * height..][term.row..height];
            let added = &product[term.place * height..][term.row..height];
            for (entry, added) in column.iter_mut().zip(added) {
                *entry += term.gain * added;
            }
        }
    }
}

pub struct Equations<'a> {
    pub groups: &'a Groups,
    pub sensitivities: &'a [Sensitivity],
    pub shared: Option<SharedPrice<'a>>,
    /// The entries of one decision.
    pub n: usize,
}

impl<'e> Equations<'e> {
    /// The fall in each group's sum when its price rises by its part of `rises`.
    pub fn falls(&self, rises: &[f64]) -> Vec<f64> {
        let mut falls = vec![0.0; rises.len()];
        let parts = falls.par_chunks_mut(self.n).zip(rises.par_chunks(self.n));
        parts
            .zip(self.sensitivities)
            .with_min_len(16)
            .for_each(|((falls, rises), sensitivity)| sensitivity.add_product(rises, falls));
        falls
    }

    /// Solves the equations by the multifrontal method. The `unknowns` must be sorted by block.
    /// Other changes have already reduced the sum of all decisions by `given_falls`.
    pub fn solve(&self, unknowns: &[Unknown], given_falls: &[f64]) -> Result<Solution, Breakdown> {
        let n = self.n;
        let empty = |sensitivity: &'e Sensitivity| {
            let usual = sensitivity.entries.len();
            GroupRows {
                sensitivity,
                unknowns: Vec::with_capacity(usual),
                terms: Vec::with_capacity(usual),
            }
        };
        let kept = if self.shared.is_some() { n } else { 0 };
        let nesting = Nesting::new(unknowns, self.groups, n, kept);
        let mut elements: Vec<GroupRows> = self.sensitivities.iter().map(empty).collect();
        for (number, unknown) in unknowns.iter().enumerate() {
            for (j, a) in unknown
                .normals
                .row(unknown.row)
                .filter(|&(j, _)| nesting.acts_on(number, j))
            {
                elements[j / n].push(number, j % n, a * self.groups.weights[j / n]);
            }
        }
        let count = unknowns.len();
        for (group, element) in elements.iter_mut().enumerate() {
            for j in (0..kept).filter(|&j| nesting.acts_on(count + j, group * n + j)) {
                element.push(count + j, j, 1.0);
            }
        }
        let of_groups = elements.iter().map(|element| element as &dyn Element);
        let links = nesting.links.iter().map(|link| link as &dyn Element);
        let [diagonal, right] = nesting.diagonal_and_right(unknowns);
        let system = System {
            elements: &of_groups.chain(links).collect::<Vec<_>>(),
            blocks: &unknowns
                .iter()
                .map(|unknown| unknown.block)
                .collect::<Vec<_>>(),
            diagonal: &diagonal,
            right: &right,
        };
        let reduced = system.reduce()?;
        let (price_changes, aggregate_falls) = match &self.shared {
            Some(shared) => {
                let at_fixed_price = given_falls
                    .iter()
                    .zip(&reduced.right)
                    .map(|(given, right)| (given - right) / shared.agents);
                shared.solve(&reduced.matrix / shared.agents, at_fixed_price.collect())
            }
            None => Default::default(),
        };
        Ok(Solution {
            unknowns: nesting.multipliers(reduced.solve(&price_changes), &price_changes),
            price_changes,
            aggregate_falls,
        })
    }
}

impl SharedPrice<'_> {
    /// σ falls by `falls` + J Δp, so (I + C J) Δp = error − C `falls`. Returns Δp and that fall.
    fn solve(&self, sensitivity: Matrix, mut falls: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
        let n = falls.len();
        let slope = &self.tangent.slope;
        let mut matrix = Matrix::eye(n);
        for (column, own) in crate::linalg::entries(&sensitivity).chunks(n).enumerate() {
            for (row, entry) in slope.times(own).into_iter().enumerate() {
                matrix[[row, column]] += entry;
            }
        }
        let mut right = self.error.clone();
        add_scaled(&mut right, -1.0, &slope.times(&falls));
        let changes = SquareFactors::new(matrix).solve(&right);
        add_scaled(&mut falls, 1.0, &times(&sensitivity, &changes));
        (changes, falls)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::matrix;
    use rand_distr::{Distribution, StandardNormal};

    #[test]
    fn both_ways_of_adding_a_group_give_the_dense_product() {
        let n = 10;
        for (rows, is_by_columns) in [(12, false), (60, true)] {
            let mut random = crate::samples::generator(1, "group rows", 0);
            let mut draws = |height: usize| {
                let entries = StandardNormal.sample_iter(&mut random).take(height * n);
                matrix(height, n, &entries.collect::<Vec<f64>>())
            };
            let root = draws(n);
            let slopes = root.t().dot(&root);
            let sensitivity = Sensitivity {
                entries: (0..n).collect(),
                places: (0..n).map(Some).collect(),
                matrix: slopes.iter().copied().collect(),
                free_response: Vec::new(),
            };
            // Some rows have one term, some several and some none.
            let normals = draws(rows).mapv(|a| if a.abs() > 1.4 { a } else { 0.0 });
            let mut group = GroupRows {
                sensitivity: &sensitivity,
                unknowns: Vec::new(),
                terms: Vec::new(),
            };
            for ((row, entry), &gain) in normals.indexed_iter().filter(|own| *own.1 != 0.0) {
                group.push(row, entry, gain);
            }
            assert_eq!(group.suits_whole_columns(rows), is_by_columns);

            let mut front = vec![0.0; rows * rows];
            group.add_to(&mut front, rows, &group.unknowns);
            let product = normals.dot(&slopes).dot(&normals.t());
            for ((i, j), entry) in product.indexed_iter() {
                let expected = if i >= j { *entry } else { 0.0 };
                assert!((front[j * rows + i] - expected).abs() < 1e-11, "{i}, {j}");
            }
        }
    }
}
