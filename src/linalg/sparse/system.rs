//! Sparse quasi-definite equations that are factorised many times, with a new diagonal each time.
//!
//! The first unknowns have a positive definite block, and the others a negative diagonal. Such a
//! matrix has factors in any order of elimination (Vanderbei, 1995), so one order serves throughout.

use super::SparseMatrix;
use super::ordering::{Ordered, Ordering};
use super::simplicial::SimplicialFactors;
use super::supernodal::SupernodalFactors;

/// A pivot that rounding has given the wrong sign gets this size. The entries should be near one.
const SPARE_PIVOT: f64 = 1e-7;
/// Supernodes pay from this many multiplications for each nonzero of the factors, as on a grid of
/// 4,000 cells.
const WORTH_SUPERNODES: f64 = 28.0;

enum Factors {
    Supernodal(Box<SupernodalFactors>),
    Symmetric(SimplicialFactors<1>),
    General(SimplicialFactors<2>),
}

pub struct System {
    signs: Vec<i8>,
    factors: Factors,
}

impl System {
    /// The first so many pivots are `positive`. If the matrix `is_symmetric`, `off_diagonal` has only
    /// its lower triangle. None if a factorisation would take more multiplications than `most_work`.
    pub fn new(
        off_diagonal: SparseMatrix,
        positive: usize,
        is_symmetric: bool,
        most_work: f64,
    ) -> Option<Self> {
        let ordering = Ordering::of(&off_diagonal).filter(|ordering| ordering.work <= most_work)?;
        let matrix = Ordered::new(&off_diagonal, ordering);
        let sign = |unknown: usize| if unknown < positive { 1 } else { -1 };
        let signs = (0..matrix.size()).map(sign).collect();
        let factors = if !is_symmetric {
            Factors::General(SimplicialFactors::new(matrix))
        } else if matrix.work_per_nonzero() > WORTH_SUPERNODES {
            Factors::Supernodal(Box::new(SupernodalFactors::new(matrix)?))
        } else {
            Factors::Symmetric(SimplicialFactors::new(matrix))
        };
        Some(Self { signs, factors })
    }

    /// An unknown that does not take part keeps only its entry on the `diagonal`. Returns false if a
    /// pivot is not finite.
    pub fn factorise(&mut self, diagonal: &[f64], takes_part: &[bool]) -> bool {
        let signs = &self.signs;
        let with_its_sign = |unknown: usize, pivot: f64| {
            let sign = f64::from(signs[unknown]);
            pivot
                .is_finite()
                .then_some(if pivot * sign > f64::MIN_POSITIVE {
                    pivot
                } else {
                    SPARE_PIVOT * sign
                })
        };
        match &mut self.factors {
            Factors::Supernodal(factors) => {
                factors.factorise(diagonal, takes_part, signs, SPARE_PIVOT)
            }
            Factors::Symmetric(factors) => factors.factorise(diagonal, takes_part, with_its_sign),
            Factors::General(factors) => factors.factorise(diagonal, takes_part, with_its_sign),
        }
    }

    /// Replaces the `right` side by the solution.
    pub fn solve(&self, right: &mut [f64]) {
        match &self.factors {
            Factors::Supernodal(factors) => factors.solve(right),
            Factors::Symmetric(factors) => factors.solve(right),
            Factors::General(factors) => factors.solve(right),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Entry, Matrix, difference, max_norm, times};

    #[test]
    fn each_kind_of_factors_solves_quasi_definite_equations() {
        const SIZE: usize = 300;
        const POSITIVE: usize = 200;
        for (turn, spacing) in [(0.0, 401), (0.0, 5), (3.0, 41)] {
            let matrix = Matrix::from_shape_fn((SIZE, SIZE), |(i, j)| match (i.min(j), i.max(j)) {
                (_, last) if i == j => {
                    if last < POSITIVE {
                        2.5
                    } else {
                        -0.1
                    }
                }
                (first, last) if last < POSITIVE && last == first + 1 => {
                    -1.0 + if i < j { turn } else { -turn }
                }
                (first, last)
                    if first < POSITIVE
                        && last >= POSITIVE
                        && (first * 7 + last + first * last / 3) % spacing == 0 =>
                {
                    1.0
                }
                _ => 0.0,
            });
            let is_symmetric = turn == 0.0;
            let mut entries: Vec<Entry> = SparseMatrix::of_dense(&matrix).entries().collect();
            entries.retain(|entry| {
                entry.column < entry.row || (!is_symmetric && entry.column > entry.row)
            });
            let off_diagonal = SparseMatrix::of_entries(SIZE, SIZE, entries);
            let mut system =
                System::new(off_diagonal, POSITIVE, is_symmetric, f64::INFINITY).unwrap();
            assert!(matches!(
                (&system.factors, spacing),
                (Factors::Symmetric(_), 401)
                    | (Factors::Supernodal(_), 5)
                    | (Factors::General(_), 41)
            ));
            assert!(system.factorise(&matrix.diag().to_vec(), &[true; SIZE]));
            let x: Vec<f64> = (0..SIZE).map(|i| (i as f64).sin()).collect();
            let mut solved = times(&matrix, &x);
            system.solve(&mut solved);
            assert!(max_norm(&difference(&solved, &x)) < 1e-12);
        }
    }
}
