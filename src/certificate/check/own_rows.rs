//! An agent's total and rows at the claimed point, by plain arithmetic on the rows as given.

use crate::linalg::{larger, products_with_terms, two_norm};
use crate::model::{GivenRow, GivenRows, LocalSets, Scales};
use crate::polytope::Halfspace;

/// A row's size is no less than its terms. So an error below this share of them needs no better
/// size, which would cost a pass over the row.
const PLAINLY_SMALL: f64 = 1e-14;

pub struct OwnRows<'a> {
    given: GivenRows<'a>,
    scales: &'a Scales<'a>,
    agent: usize,
    /// For each row, a·x and Σ |a_j x_j|.
    products: Vec<[f64; 2]>,
}

impl<'a> OwnRows<'a> {
    pub fn new(local: &'a LocalSets, scales: &'a Scales<'a>) -> Self {
        Self {
            given: GivenRows::new(local),
            scales,
            agent: 0,
            products: Vec::new(),
        }
    }

    pub fn load(&mut self, agent: usize, x: &[f64]) {
        self.agent = agent;
        self.products.clear();
        for matrix in self.given.matrices(agent) {
            products_with_terms(matrix, x, &mut self.products);
        }
    }

    /// An `error` in a row at one of its limits, as a share of the row's size, or a little more.
    fn share(&self, error: f64, row: &GivenRow, limit: f64, terms: f64) -> f64 {
        let terms = terms + limit.abs();
        if error < PLAINLY_SMALL * terms {
            return error / terms;
        }
        let length = two_norm(row.normal);
        if length == 0.0 {
            return f64::from(error != 0.0);
        }
        let unit = Halfspace::scaled(row.normal, limit, length);
        error / length / self.scales.of_local_row(self.agent, &unit)
    }

    /// The largest, as a share of its row's size.
    pub fn violation(&self) -> f64 {
        let mut worst = 0.0;
        self.given
            .of(self.agent)
            .zip(&self.products)
            .for_each(|(row, &[value, terms])| {
                if !terms.is_finite() {
                    // A row that overflows has no size to judge an error against.
                    worst = f64::INFINITY;
                } else if value < row.lower || value > row.upper {
                    let limit = row.limit_of(value - row.upper);
                    worst = larger(self.share((value - limit).abs(), &row, limit, terms), worst);
                }
            });
        worst
    }

    /// The normals of the rows whose `multipliers` push against a limit that holds to this `share`
    /// of their size, each with its multiplier.
    pub fn pushing(&self, multipliers: &[f64], share: f64) -> impl Iterator<Item = (&[f64], f64)> {
        let rows = self
            .given
            .of(self.agent)
            .zip(&self.products)
            .zip(multipliers);
        rows.filter_map(move |((row, &[value, terms]), &multiplier)| {
            let limit = row.limit_of(multiplier);
            let slack = ((limit - value) * multiplier.signum()).max(0.0);
            let is_tight = || {
                row.lower == row.upper
                    || slack == 0.0
                    || self.share(slack, &row, limit, terms) <= share
            };
            let counts = multiplier != 0.0 && limit.is_finite() && is_tight();
            counts.then_some((row.normal, multiplier))
        })
    }
}
