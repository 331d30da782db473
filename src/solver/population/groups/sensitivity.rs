//! How the sum of a group's decisions moves with its price.
//!
//! An agent moves only its entries that are off their bounds, each by its inverse curvature d_j,
//! and only along its active rows. So −dx/dp is diag(d) less one outer product for each of those
//! rows.

use super::members::{Members, Task};
use super::orthogonal_rows::{CANCELLED, OrthogonalRows};
use crate::linalg::{add_gram, add_scaled, in_blocks, vectorised};
use rayon::prelude::*;
use std::ops::Range;

/// Outer products are taken over whole vectors of this many entries.
const ALIGNED: usize = 8;

/// The outer products of this many totals are one product of matrices.
const TOGETHER: usize = 64;

/// J = −d(Σ x_i)/dp for one group.
pub struct Sensitivity {
    /// The entries that respond at all, ascending, and for each entry its place among them.
    pub entries: Vec<usize>,
    pub places: Vec<Option<usize>>,
    /// J on those, row after row.
    pub matrix: Vec<f64>,
    /// What each diagonal entry would be if no bound or row were active.
    pub free_response: Vec<f64>,
}

impl Sensitivity {
    pub fn row(&self, place: usize) -> &[f64] {
        &self.matrix[place * self.entries.len()..][..self.entries.len()]
    }

    /// sum += J · `price`.
    pub fn add_product(&self, price: &[f64], sum: &mut [f64]) {
        let mut product = vec![0.0; self.entries.len()];
        for (place, &j) in self
            .entries
            .iter()
            .enumerate()
            .filter(|(_, j)| price[**j] != 0.0)
        {
            add_scaled(&mut product, price[j], self.row(place));
        }
        self.entries
            .iter()
            .zip(product)
            .for_each(|(&j, value)| sum[j] += value);
    }
}

/// The sums over some agents, with each row padded to a multiple of `ALIGNED`.
struct Sums {
    /// The first entries of a decision, which have a price. The others are left out.
    priced: usize,
    diagonal: Vec<f64>,
    /// The lower triangle of the outer products, and some entries above it.
    outer: Vec<f64>,
    free_response: Vec<f64>,
}

impl Sums {
    /// Adds w w' / `divisor`, where w = diag(`free`) v, and v has these ascending `nonzeros`.
    #[inline(always)]
    fn add_outer(&mut self, nonzeros: &[(usize, f64)], free: &[f64], divisor: f64) {
        let width = self.diagonal.len();
        let priced = &nonzeros[..nonzeros.partition_point(|&(j, _)| j < self.priced)];
        for (position, &(j, v)) in priced.iter().enumerate() {
            let factor = free[j] * v / divisor;
            let row = &mut self.outer[j * width..][..width];
            for &(k, other) in &priced[..=position] {
                row[k] += factor * free[k] * other;
            }
        }
    }

    fn joined(mut self, other: Self) -> Self {
        add_scaled(&mut self.diagonal, 1.0, &other.diagonal);
        add_scaled(&mut self.outer, 1.0, &other.outer);
        add_scaled(&mut self.free_response, 1.0, &other.free_response);
        self
    }

    fn into_sensitivity(self, n: usize) -> Sensitivity {
        let width = self.diagonal.len();
        let responds =
            |&j: &usize| self.outer[j * width + j] < (1.0 - CANCELLED) * self.diagonal[j];
        let entries: Vec<usize> = (0..self.priced).filter(responds).collect();
        let count = entries.len();
        let mut places = vec![None; n];
        let mut matrix = vec![0.0; count * count];
        for (place, &i) in entries.iter().enumerate() {
            places[i] = Some(place);
            let row = &self.outer[i * width..][..width];
            for (other, &j) in entries[..=place].iter().enumerate() {
                matrix[place * count + other] = -row[j];
                matrix[other * count + place] = -row[j];
            }
            matrix[place * count + place] += self.diagonal[i];
        }
        Sensitivity {
            entries,
            places,
            matrix,
            free_response: self.free_response,
        }
    }
}

/// From the first nonzero of a vector to its last.
#[inline(always)]
fn window_of(vector: &[f64]) -> Range<usize> {
    let start = vector.iter().position(|&entry| entry != 0.0).unwrap_or(0);
    start
        ..vector
            .iter()
            .rposition(|&entry| entry != 0.0)
            .map_or(start, |last| last + 1)
}

vectorised! {
    /// For the agents of one `group` that are held at these `places`.
    fn sums_over(_simd, members: &'a Members<'a>, task: &'a Task, group: usize, places: &'a [usize]) -> Sums {
        let (local, costs) = (&members.game.local, members.costs);
        let n = costs.dimension();
        let priced = local.layout.shown_width();
        let width = priced.next_multiple_of(ALIGNED);
        let mut sums = Sums { priced, diagonal: vec![0.0; width], outer: vec![0.0; width * priced], free_response: vec![0.0; n] };
        let mut free = vec![0.0; n.next_multiple_of(ALIGNED)];
        let mut orthogonal = OrthogonalRows::default();
        let [mut inverse_curvatures, mut spare_lower, mut spare_upper] = [(); 3].map(|()| vec![0.0; n]);
        // The vectors of the totals whose outer products are still to be added.
        let mut of_totals = Vec::with_capacity(TOGETHER.min(places.len()) * width);
        for (number, &place) in places.iter().enumerate() {
            let agent = members.order[place];
            if number == 0 || !costs.curvature.is_shared() {
                task.write_curvatures(costs, agent, group, [&mut spare_lower, &mut inverse_curvatures]);
            }
            let x = &members.x[place * n..][..n];
            let lower = &local.lower.row(agent, &mut spare_lower)[..n];
            let upper = &local.upper.row(agent, &mut spare_upper)[..n];
            let (own, free_response) = (&mut free[..n], &mut sums.free_response[..n]);
            for (j, &inverse_curvature) in inverse_curvatures[..n].iter().enumerate() {
                own[j] = if (lower[j] < x[j]) & (x[j] < upper[j]) { inverse_curvature } else { 0.0 };
                free_response[j] += if lower[j] < upper[j] { inverse_curvature } else { 0.0 };
            }
            sums.diagonal[..priced].iter_mut().zip(&free).for_each(|(sum, own)| *sum += own);
            if let Some(among_rows) = place.checked_sub(members.in_boxes) {
                orthogonal.load(members, among_rows, &free);
                for (nonzeros, length) in orthogonal.rows() {
                    sums.add_outer(nonzeros, &free, length);
                }
            } else if local.total.is_some() {
                let (parts, _) = free.as_chunks::<ALIGNED>();
                let lanes = parts.iter().fold([0.0; ALIGNED], |sums, part| std::array::from_fn(|k| sums[k] + part[k]));
                let total: f64 = lanes.iter().sum();
                if total > 0.0 {
                    let factor = total.sqrt().recip();
                    of_totals.extend(free[..width].iter().map(|own| factor * own));
                }
            }
            if of_totals.len() == TOGETHER * width || number + 1 == places.len() {
                add_gram(&of_totals, width, window_of(&sums.diagonal), &mut sums.outer);
                of_totals.clear();
            }
        }
        sums
    }
}

impl Members<'_> {
    /// For each group, at the last responses.
    pub fn sensitivities(&self, task: &Task) -> Vec<Sensitivity> {
        let of_group = |group: usize| {
            let places: Vec<usize> = self.places_of(group).into_iter().flatten().collect();
            let parts = in_blocks(places.len(), |block| {
                sums_over(self, task, group, &places[block])
            });
            let sums = parts.into_iter().reduce(Sums::joined);
            sums.map(|sums| sums.into_sensitivity(self.costs.dimension()))
        };
        (0..self.groups().count())
            .into_par_iter()
            .filter_map(of_group)
            .collect()
    }
}
