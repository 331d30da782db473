//! How the sum of a group's decisions moves with its price.
//!
//! An agent moves only its entries that are off their bounds, each by its compliance d_j, and only along its
//! active rows. So −dx/dp is diag(d) less one outer product for each of those rows.

use super::members::{Members, Task};
use crate::linalg::{add_gram, add_scaled, in_blocks, vectorised};
use crate::model::GivenRows;
use rayon::prelude::*;
use std::ops::Range;

/// What is left of an entry or a row below this share of its size has cancelled.
const CANCELLED: f64 = 1e-12;
/// Outer products are taken over whole vectors of this many entries.
const ALIGNED: usize = 8;

/// The outer products of so many totals are one product of matrices.
const TOGETHER: usize = 64;

/// J = −d(Σ x_i)/dp for one group.
pub struct Sensitivity {
    /// The entries that respond at all, ascending, and for each entry its place among them.
    pub entries: Vec<usize>,
    pub places: Vec<Option<usize>>,
    /// J on those, row after row.
    pub matrix: Vec<f64>,
    /// What each diagonal entry would be if no bound or row were active.
    pub capacity: Vec<f64>,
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
    diagonal: Vec<f64>,
    /// The lower triangle of the outer products, and some entries above it.
    outer: Vec<f64>,
    capacity: Vec<f64>,
}

impl Sums {
    /// Adds v v' / `divisor`, for a `vector` that is zero outside the `window`.
    #[inline(always)]
    fn add_outer(&mut self, vector: &[f64], window: Range<usize>, divisor: f64) {
        let (width, first) = (vector.len(), window.start / ALIGNED);
        let (parts, _) = vector.as_chunks::<ALIGNED>();
        let per_unit = divisor.recip();
        for j in window.filter(|&j| vector[j] != 0.0) {
            let factor = vector[j] * per_unit;
            let (row, _) = self.outer[j * width..][..width].as_chunks_mut::<ALIGNED>();
            for (sums, part) in row[first..=j / ALIGNED].iter_mut().zip(&parts[first..]) {
                *sums = std::array::from_fn(|k| sums[k] + factor * part[k]);
            }
        }
    }

    fn joined(mut self, other: Self) -> Self {
        add_scaled(&mut self.diagonal, 1.0, &other.diagonal);
        add_scaled(&mut self.outer, 1.0, &other.outer);
        add_scaled(&mut self.capacity, 1.0, &other.capacity);
        self
    }

    fn into_sensitivity(self, n: usize) -> Sensitivity {
        let width = self.diagonal.len();
        let responds =
            |&j: &usize| self.outer[j * width + j] < (1.0 - CANCELLED) * self.diagonal[j];
        let entries: Vec<usize> = (0..n).filter(responds).collect();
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
            capacity: self.capacity,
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

/// An active row, made orthogonal to the earlier ones in the metric of the compliances.
struct Held {
    window: Range<usize>,
    /// v on the window, and v' diag(d) v.
    normal: Vec<f64>,
    length: f64,
}

/// Gram-Schmidt on the `normals` of an agent's active rows. Running sums, such as a battery's charge, fall
/// apart into short windows, which is what makes this quick.
#[inline(always)]
fn add_active_rows<'r>(normals: impl Iterator<Item = &'r [f64]>, free: &[f64], sums: &mut Sums) {
    let mut held: Vec<Held> = Vec::new();
    let mut rest = vec![0.0; free.len()];
    for normal in normals {
        let mut before = 0.0;
        for ((rest, &a), &free) in rest.iter_mut().zip(normal).zip(free) {
            *rest = if free > 0.0 { a } else { 0.0 };
            before += free * a * a;
        }
        for earlier in &held {
            let (rest, free) = (
                &mut rest[earlier.window.clone()],
                &free[earlier.window.clone()],
            );
            let terms = rest.iter().zip(free).zip(&earlier.normal);
            let along = terms.map(|((a, free), v)| a * free * v).sum::<f64>() / earlier.length;
            for (a, v) in rest.iter_mut().zip(&earlier.normal) {
                let left = *a - along * v;
                *a = if left.abs() > CANCELLED * a.abs() {
                    left
                } else {
                    0.0
                };
            }
        }
        let window = window_of(&rest);
        let normal = rest[window.clone()].to_vec();
        let mut length = 0.0;
        for j in window.clone() {
            length += free[j] * rest[j] * rest[j];
            rest[j] *= free[j];
        }
        if length > f64::EPSILON * before {
            sums.add_outer(&rest, window.clone(), length);
            held.push(Held {
                window,
                normal,
                length,
            });
        }
    }
}

vectorised! {
    /// For the agents of one `group` that are held at these `places`.
    fn sums_over(_simd, members: &'a Members<'a>, task: &'a Task, group: usize, places: &'a [usize]) -> Sums {
        let (local, costs) = (&members.game.local, members.costs);
        let n = costs.dimension();
        let width = n.next_multiple_of(ALIGNED);
        let mut sums = Sums { diagonal: vec![0.0; width], outer: vec![0.0; width * n], capacity: vec![0.0; n] };
        let mut free = vec![0.0; width];
        let [mut compliances, mut spare_lower, mut spare_upper] = [(); 3].map(|()| vec![0.0; n]);
        let given = GivenRows::new(local);
        // The vectors of the totals whose outer products are still to be added.
        let mut of_totals = Vec::with_capacity(TOGETHER.min(places.len()) * width);
        for (number, &place) in places.iter().enumerate() {
            let agent = members.order[place];
            if number == 0 || !costs.curvature.is_shared() {
                task.write_curvatures(costs, agent, group, [&mut spare_lower, &mut compliances]);
            }
            let x = &members.x[place * n..][..n];
            let lower = &local.lower.row(agent, &mut spare_lower)[..n];
            let upper = &local.upper.row(agent, &mut spare_upper)[..n];
            let (own, capacity, diagonal) = (&mut free[..n], &mut sums.capacity[..n], &mut sums.diagonal[..n]);
            for (j, &compliance) in compliances[..n].iter().enumerate() {
                own[j] = if (lower[j] < x[j]) & (x[j] < upper[j]) { compliance } else { 0.0 };
                diagonal[j] += own[j];
                capacity[j] += if lower[j] < upper[j] { compliance } else { 0.0 };
            }
            if let Some(among_rows) = place.checked_sub(members.in_boxes) {
                let multipliers = &members.multipliers[among_rows * local.row_count()..];
                let rows = given.of(agent).zip(multipliers);
                let active = rows.filter(|(row, multiplier)| **multiplier != 0.0 || row.lower == row.upper);
                let mut normals: Vec<&[f64]> = active.map(|(row, _)| row.normal).collect();
                // The total would spread over every window, so it comes last.
                normals.rotate_left(usize::from(local.total_of(agent).is_some()));
                add_active_rows(normals.into_iter(), &free, &mut sums);
            } else if local.total.is_some() {
                let (parts, _) = free.as_chunks::<ALIGNED>();
                let lanes = parts.iter().fold([0.0; ALIGNED], |sums, part| std::array::from_fn(|k| sums[k] + part[k]));
                let total: f64 = lanes.iter().sum();
                if total > 0.0 {
                    let factor = total.sqrt().recip();
                    of_totals.extend(free.iter().map(|own| factor * own));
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
