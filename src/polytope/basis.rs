//! The factors behind the active-set method, and their updates.
//!
//! The rows of J satisfy J S J' = I. With k active normals A, J A' = [R; 0]: the first k rows J₁
//! are "bound", and the rest J₂ span the directions that keep the active rows tight. That is the
//! form of Goldfarb and Idnani. For an H with a skew part K we also keep G = (I + J₂ K J₂')⁻¹,
//! whose norm is at most one, so its updates are stable.

use super::metric::{Metric, reduced_inverse};
use crate::linalg::{
    Matrix, add_combination, add_outer, add_scaled, apply_low_rank, dot, matrix, products,
    rotate_rows, scaled, times, times_rows, two_norm,
};
use std::iter::repeat_n;

/// A guess is held only if this share of its coordinates is free. A nearly dependent one spoils the
/// factors.
const PLAINLY_FREE: f64 = 1e-3;

#[derive(Debug, Clone, Default)]
pub struct Basis {
    n: usize,
    /// J, row after row.
    vectors: Vec<f64>,
    /// R, column after column, each down to the diagonal.
    triangle: Vec<f64>,
    active: usize,
    /// G, in rows and columns k.. of an n × n array. Empty when H is symmetric.
    reduced: Vec<f64>,
    /// The length of J's longest row, which sets the rounding error in J a.
    pub reach: f64,
}

fn column_start(column: usize) -> usize {
    column * (column + 1) / 2
}

impl Basis {
    /// Back to no active normal. G is left out until [`Self::complete`], which saves its updates.
    pub fn reset(&mut self, metric: &Metric) {
        self.n = metric.dimension();
        self.active = 0;
        self.triangle.clear();
        self.reduced.clear();
        self.reach = metric.first_basis(&mut self.vectors);
    }

    /// Works out G for the normals that are active now.
    pub fn complete(&mut self, metric: &Metric) {
        let n = self.n;
        let k = self.active;
        let Some(skew) = metric.skew().filter(|_| k > 0) else {
            return self.reduced.extend(metric.first_reduced());
        };
        self.reduced.resize(n * n, 0.0);
        if k < n {
            let reduced = reduced_inverse(&matrix(n - k, n, self.free()), skew);
            reduced
                .indexed_iter()
                .for_each(|((i, j), &entry)| self.reduced[(k + i) * n + k + j] = entry);
        }
    }

    pub fn is_complete(&self, metric: &Metric) -> bool {
        metric.skew().is_none() || !self.reduced.is_empty()
    }

    fn free(&self) -> &[f64] {
        &self.vectors[self.active * self.n..]
    }

    fn corner(&self) -> usize {
        (self.active * (self.n + 1)).min(self.reduced.len())
    }

    /// out = J a.
    pub fn coordinates(&self, a: &[f64], out: &mut [f64]) {
        products(&self.vectors, self.n, a, out);
    }

    /// out = J (sign · e_j).
    pub fn axis_coordinates(&self, j: usize, sign: f64, out: &mut [f64]) {
        out.iter_mut()
            .zip(self.vectors[j..].iter().step_by(self.n))
            .for_each(|(out, v)| *out = sign * v);
    }

    /// x −= J₂' G d, for free coordinates d. Returns d'G d.
    pub fn descend(&self, d: &[f64], x: &mut [f64]) -> f64 {
        let mut weights = scaled(d, -1.0);
        if !self.reduced.is_empty() {
            products(
                &self.reduced[self.corner()..],
                self.n,
                &scaled(d, -1.0),
                &mut weights,
            );
        }
        add_combination(self.free(), self.n, &weights, x);
        -dot(&weights, d)
    }

    /// out += J₁ K step: what the skew part adds to the bound coordinates along `step`.
    pub fn add_skew_term(&self, skew: &Matrix, step: &[f64], out: &mut [f64]) {
        let mut skew_term = vec![0.0; self.active];
        self.coordinates(&times(skew, step), &mut skew_term);
        add_scaled(out, 1.0, &skew_term);
    }

    /// v = R⁻¹ v.
    pub fn solve_triangle(&self, v: &mut [f64]) {
        for column in (0..self.active).rev() {
            let entries = &self.triangle[column_start(column)..][..=column];
            v[column] /= entries[column];
            let factor = -v[column];
            add_scaled(&mut v[..column], factor, entries);
        }
    }

    /// Moves x by the shortest step that raises each active row by its `gaps` entry.
    pub fn close_gaps(&self, gaps: &mut [f64], x: &mut [f64]) {
        for column in 0..self.active {
            let entries = &self.triangle[column_start(column)..][..=column];
            gaps[column] = (gaps[column] - dot(&gaps[..column], entries)) / entries[column];
        }
        add_combination(&self.vectors, self.n, gaps, x);
    }

    /// Makes active the normal with coordinates d = J a, by a Householder reflection of J₂.
    pub fn add(&mut self, d: &[f64]) {
        let n = self.n;
        let k = self.active;
        let (mirror, weights) = self.extend_triangle(d);
        let mut image = vec![0.0; n];
        add_combination(self.free(), n, &mirror, &mut image);
        add_outer(&mut self.vectors[k * n..], n, &weights, &image);
        if !self.reduced.is_empty() {
            self.shrink_reduced(&mirror, &weights);
        }
        self.active += 1;
    }

    /// Gives R the column of the normal with coordinates d. Returns m and w of the reflection
    /// I + w m' that leaves only the first of its free coordinates.
    fn extend_triangle(&mut self, d: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (bound, free) = d.split_at(self.active);
        let pivot = -two_norm(free).copysign(free[0]);
        self.triangle.extend(bound);
        self.triangle.push(pivot);
        let mut mirror = free.to_vec();
        mirror[0] -= pivot;
        let weights = scaled(&mirror, 1.0 / (pivot * mirror[0]));
        (mirror, weights)
    }

    /// Whether the normal with coordinates d is far from any sum of the active ones.
    pub fn is_plainly_free(&self, d: &[f64]) -> bool {
        two_norm(&d[self.active..]) > PLAINLY_FREE * two_norm(d)
    }

    /// Makes active, in turn, each of the `normals` that is plainly free, and returns their
    /// positions. G must not be there yet.
    ///
    /// The reflections are gathered as I + W'M, the WY form of Bischof and Van Loan. J is then
    /// changed by two matrix products, in place of two passes for each normal.
    pub fn add_block(&mut self, normals: &Matrix) -> Vec<usize> {
        let n = self.n;
        let first = self.active;
        let free = n - first;
        let mut coordinates = times_rows(normals, n, &self.vectors);
        let mut mirrors = Vec::new();
        let mut weights: Vec<f64> = Vec::new();
        let mut added = Vec::new();
        for position in 0..normals.nrows() {
            let (d, later) = coordinates[position * n..].split_at_mut(n);
            if !self.is_plainly_free(d) {
                continue;
            }
            let (mirror, weight) = self.extend_triangle(d);
            // The reflection acts on the normals still to come, and on the rows of W so far.
            for row in later.chunks_mut(n).chain(weights.chunks_mut(free)) {
                let start = row.len() - mirror.len();
                let along = dot(&mirror, &row[start..]);
                add_scaled(&mut row[start..], along, &weight);
            }
            // It becomes a row of M and of W, with zeros where this block has bound a coordinate.
            for (rows, row) in [(&mut mirrors, mirror), (&mut weights, weight)] {
                rows.extend(repeat_n(0.0, free - row.len()).chain(row));
            }
            self.active += 1;
            added.push(position);
        }
        if !added.is_empty() {
            let [weights, mirrors] =
                [weights, mirrors].map(|rows| matrix(added.len(), free, &rows));
            apply_low_rank(&weights, &mirrors, &mut self.vectors[first * n..]);
        }
        added
    }

    /// G = P G P for the reflection P, then the Schur complement of its first entry.
    fn shrink_reduced(&mut self, mirror: &[f64], weights: &[f64]) {
        let n = self.n;
        let free = mirror.len();
        let corner = self.corner();
        let g = &mut self.reduced[corner..];
        let mut image = vec![0.0; free];
        add_combination(g, n, mirror, &mut image);
        add_outer(g, n, weights, &image);
        products(g, n, mirror, &mut image);
        add_outer(g, n, &image, weights);
        if free > 1 {
            let first_row = g[1..free].to_vec();
            let first_column: Vec<f64> = (1..free).map(|i| -g[i * n] / g[0]).collect();
            add_outer(&mut g[n + 1..], n, &first_column, &first_row);
        }
    }

    /// Frees the active normal at `position`, by plane rotations that make R triangular again.
    pub fn remove(&mut self, position: usize, metric: &Metric) {
        let mut rotations: Vec<(f64, f64)> = Vec::with_capacity(self.active - position);
        for column in position + 1..self.active {
            let start = column_start(column);
            let entries = &mut self.triangle[start..][..=column];
            for (i, &(cos, sin)) in (position..).zip(&rotations) {
                (entries[i], entries[i + 1]) = (
                    cos * entries[i] + sin * entries[i + 1],
                    cos * entries[i + 1] - sin * entries[i],
                );
            }
            let length = entries[column - 1].hypot(entries[column]);
            rotations.push((entries[column - 1] / length, entries[column] / length));
            entries[column - 1] = length;
            self.triangle
                .copy_within(start..start + column, column_start(column - 1));
        }
        rotate_rows(&mut self.vectors[position * self.n..], self.n, &rotations);
        if let Some(skew) = metric.skew() {
            self.grow_reduced(skew);
        }
        self.active -= 1;
        self.triangle.truncate(column_start(self.active));
    }

    /// Borders G with the last bound row z of J. With u = J₂ K z the new matrix is [1, −u'; u,
    /// G⁻¹].
    fn grow_reduced(&mut self, skew: &Matrix) {
        let n = self.n;
        let k = self.active;
        let corner = self.corner();
        let [mut u, mut right, mut left] = std::array::from_fn(|_| vec![0.0; n - k]);
        products(
            self.free(),
            n,
            &times(skew, &self.vectors[(k - 1) * n..][..n]),
            &mut u,
        );
        products(&self.reduced[corner..], n, &u, &mut right);
        add_combination(&self.reduced[corner..], n, &u, &mut left);
        let pivot = 1.0 + dot(&u, &right);
        let column = scaled(&right, -1.0 / pivot);
        add_outer(&mut self.reduced[corner..], n, &column, &left);
        let border = &mut self.reduced[(k - 1) * (n + 1)..];
        border[0] = 1.0 / pivot;
        for i in 0..n - k {
            border[i + 1] = left[i] / pivot;
            border[(i + 1) * n] = column[i];
        }
    }

    /// out += J₂' G J₂, which is −dx/dh while the active set holds.
    pub fn add_sensitivity(&self, out: &mut [f64]) {
        let n = self.n;
        for (i, vector) in self.free().chunks(n).enumerate() {
            if self.reduced.is_empty() {
                add_outer(out, n, vector, vector);
            } else {
                let mut mixed = vec![0.0; n];
                add_combination(
                    self.free(),
                    n,
                    &self.reduced[self.corner() + i * n..][..n - self.active],
                    &mut mixed,
                );
                add_outer(out, n, vector, &mixed);
            }
        }
    }
}
