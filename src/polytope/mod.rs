//! One small dense problem over a polytope: an affine variational inequality, or a projection.

mod active_set;
mod basis;
mod equalities;
mod infeasibility;
mod metric;

pub use active_set::{ActiveSet, Status};
pub use equalities::opposite_pairs;
pub use infeasibility::proves_infeasible;
pub use metric::Metric;

use crate::linalg::{Matrix, Vector, larger, max_norm};

/// normal · x ≤ bound. An equality is two of these. Normals should have a length near one.
#[derive(Debug, Clone)]
pub struct Halfspace {
    pub normal: Vector,
    pub bound: f64,
}

impl Halfspace {
    /// The bound given to a zero normal that no point satisfies: far beyond any tolerance.
    pub const IMPOSSIBLE: f64 = -1e100;

    /// normal · x ≤ bound, divided by `length`.
    pub fn scaled(normal: &[f64], bound: f64, length: f64) -> Self {
        Self::divided(&normal.into(), bound, length)
    }

    /// The same, for a normal that may be sparse.
    pub fn divided(normal: &Vector, bound: f64, length: f64) -> Self {
        if length > 0.0 {
            Self {
                normal: normal.map(|_, a| a / length),
                bound: bound / length,
            }
        } else {
            Self {
                normal: normal.clone(),
                bound: if bound < 0.0 {
                    Self::IMPOSSIBLE
                } else {
                    f64::INFINITY
                },
            }
        }
    }

    /// x_j ≤ bound, among `length` entries.
    pub fn on_axis(length: usize, j: usize, bound: f64) -> Self {
        Self {
            normal: Vector::of_nonzeros(length, [(j, 1.0)]),
            bound,
        }
    }

    /// The other side of the same hyperplane.
    pub fn opposite(&self) -> Self {
        Self {
            normal: self.normal.scaled(-1.0),
            bound: -self.bound,
        }
    }

    #[inline]
    pub fn slack(&self, x: &[f64]) -> f64 {
        self.bound - self.normal.dot(x)
    }

    /// |b| + Σ |a_j x_j|: the size that this row's errors are judged against.
    pub fn terms(&self, x: &[f64]) -> f64 {
        self.bound.abs() + self.normal.terms(x)
    }

    /// As [`Vector::restricted`].
    pub fn restricted(&self, positions: &[usize]) -> Self {
        Self {
            normal: self.normal.restricted(positions),
            bound: self.bound,
        }
    }

    pub fn with_bound(&self, bound: f64) -> Self {
        Self {
            normal: self.normal.clone(),
            bound,
        }
    }
}

/// A box, cut by halfspaces. Empty `lower` and `upper` mean no box.
#[derive(Clone, Copy)]
pub struct Polytope<'a> {
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    pub rows: &'a [Halfspace],
    /// Violations that are rounding error beside these count as none.
    pub sizes: Sizes<'a>,
}

/// A length typical of each entry of x.
#[derive(Clone, Copy)]
pub enum Sizes<'a> {
    Alike(f64),
    Each(&'a [f64]),
}

impl Sizes<'_> {
    #[inline]
    fn of(self, j: usize) -> f64 {
        match self {
            Self::Alike(size) => size,
            Self::Each(sizes) => sizes[j],
        }
    }

    fn largest(self) -> f64 {
        match self {
            Self::Alike(size) => size,
            Self::Each(sizes) => max_norm(sizes),
        }
    }
}

impl<'a> Polytope<'a> {
    pub fn of_rows(rows: &'a [Halfspace], sizes: Sizes<'a>) -> Self {
        Self {
            lower: &[],
            upper: &[],
            rows,
            sizes,
        }
    }
}

/// Constraint 2j is the lower bound of x_j, 2j + 1 its upper bound, and 2n + i is row i.
impl Polytope<'_> {
    pub fn normal(&self, n: usize, constraint: usize) -> Vec<f64> {
        match constraint.checked_sub(2 * n) {
            Some(row) => self.rows[row].normal.dense().into_owned(),
            None => (0..n)
                .map(|j| {
                    if j == constraint / 2 {
                        axis_sign(constraint)
                    } else {
                        0.0
                    }
                })
                .collect(),
        }
    }

    /// Those of several `constraints`, each as a row.
    pub fn normals(&self, n: usize, constraints: &[usize]) -> Matrix {
        let mut normals = Matrix::zeros((constraints.len(), n));
        for (mut row, &constraint) in normals.rows_mut().into_iter().zip(constraints) {
            row.assign(&ndarray::aview1(&self.normal(n, constraint)));
        }
        normals
    }

    pub fn bound(&self, n: usize, constraint: usize) -> f64 {
        match constraint.checked_sub(2 * n) {
            Some(row) => self.rows[row].bound,
            None if self.lower.is_empty() => f64::INFINITY,
            None if constraint.is_multiple_of(2) => -self.lower[constraint / 2],
            None => self.upper[constraint / 2],
        }
    }

    #[inline(always)]
    fn product(&self, constraint: usize, x: &[f64]) -> f64 {
        match constraint.checked_sub(2 * x.len()) {
            Some(row) => self.rows[row].normal.dot(x),
            None => axis_sign(constraint) * x[constraint / 2],
        }
    }

    /// Calls `visit` with the number and the value of each entry of the constraint's normal.
    #[inline(always)]
    fn for_each_entry(&self, n: usize, constraint: usize, mut visit: impl FnMut(usize, f64)) {
        match constraint.checked_sub(2 * n) {
            Some(row) => self.rows[row]
                .normal
                .stored()
                .for_each(|(j, a)| visit(j, a)),
            None => visit(constraint / 2, axis_sign(constraint)),
        }
    }

    /// The size of the constraint's own terms, with each entry of x no smaller than is typical of
    /// it.
    fn terms(&self, constraint: usize, x: &[f64]) -> f64 {
        let mut terms = self.bound(x.len(), constraint).abs();
        self.for_each_entry(x.len(), constraint, |j, a| {
            terms += a.abs() * larger(x[j].abs(), self.sizes.of(j))
        });
        terms
    }

    #[inline(always)]
    pub fn violation(&self, constraint: usize, x: &[f64]) -> f64 {
        let bound = self.bound(x.len(), constraint);
        if bound == f64::INFINITY {
            -bound
        } else {
            self.product(constraint, x) - bound
        }
    }
}

fn axis_sign(constraint: usize) -> f64 {
    if constraint.is_multiple_of(2) {
        -1.0
    } else {
        1.0
    }
}
