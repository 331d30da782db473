//! Confirms a proof of infeasibility on the rows as they were given, whatever solver proposed it.
//!
//! Weights w ≥ 0 on rows a·x ≤ b prove it when (Σ w a)·x > Σ w b at every point of a set X.

use super::Halfspace;
use crate::linalg::{larger, max_norm};

/// The summed row must fail by this share of its terms, far above their rounding.
const MARGIN: f64 = 1e-12;
/// An entry of the summed normal below this share of its own terms has cancelled. No weights do
/// better, and where X is unbounded any remainder would spoil the proof.
const CANCELLED: f64 = 1e-13;
/// What has cancelled must not matter at points up to this many times as far out as the rows lie.
const FAR_OUT: f64 = 1e3;

/// All rows have one length. `support` gives the largest value of a direction over X, or more.
pub fn proves_infeasible(weighted: &[(Halfspace, f64)], support: impl Fn(&[f64]) -> f64) -> bool {
    let length = weighted.first().map_or(0, |(row, _)| row.normal.len());
    let mut against = vec![0.0; length];
    let mut terms = vec![0.0; length];
    let mut bound = 0.0;
    let mut bound_terms = 0.0;
    for (row, weight) in weighted {
        row.normal.add_to(&mut against, -weight);
        row.normal.add_magnitudes_to(&mut terms, *weight);
        bound += weight * row.bound;
        bound_terms += weight * row.bound.abs();
    }
    let mut rounding = 0.0;
    for ((entry, terms), extent) in against.iter_mut().zip(terms).zip(extents(weighted, length)) {
        let dropped = if entry.abs() <= CANCELLED * terms {
            std::mem::take(entry).abs()
        } else {
            0.0
        };
        rounding += (dropped + f64::EPSILON * terms) * FAR_OUT * extent;
    }
    let least = if max_norm(&against) == 0.0 {
        0.0
    } else {
        -support(&against)
    };
    least - bound > rounding + MARGIN * (bound_terms + least.abs())
}

/// For each entry, in its own units, how far from zero the farthest of the rows lies.
fn extents(weighted: &[(Halfspace, f64)], length: usize) -> Vec<f64> {
    let mut columns = vec![0.0; length];
    for (row, _) in weighted {
        for (j, a) in row.normal.nonzeros() {
            columns[j] = larger(a.abs(), columns[j]);
        }
    }
    let distance = |row: &Halfspace| {
        let size = row
            .normal
            .nonzeros()
            .fold(0.0, |size, (j, a)| larger(a.abs() / columns[j], size));
        if size > 0.0 {
            row.bound.abs() / size
        } else {
            0.0
        }
    };
    let farthest = weighted
        .iter()
        .map(|(row, _)| distance(row))
        .fold(0.0, f64::max);
    columns
        .iter()
        .map(|&column| if column > 0.0 { farthest / column } else { 0.0 })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_free_space(rows: &[([f64; 2], f64, f64)]) -> bool {
        let weighted: Vec<_> = rows
            .iter()
            .map(|&(normal, bound, weight)| {
                (
                    Halfspace {
                        normal: normal[..].into(),
                        bound,
                    },
                    weight,
                )
            })
            .collect();
        proves_infeasible(&weighted, |_| f64::INFINITY)
    }

    #[test]
    fn a_true_proof_is_confirmed_at_any_scale() {
        assert!(in_free_space(&[
            ([1.0, 2.0], 3.0, 1.0),
            ([-1.0, -2.0], -3.001, 1.0)
        ]));
        assert!(in_free_space(&[
            ([1e-12, 2.0], 3.0, 1e9),
            ([-1e-3, -2e9], -3.001e9, 1.0)
        ]));
        assert!(in_free_space(&[([0.0, 0.0], Halfspace::IMPOSSIBLE, 1.0)]));
    }

    #[test]
    fn rounding_in_the_weights_proves_nothing() {
        // The two sides of an equality, with weights that are not quite equal.
        for error in [1e-15, 1e-13, 9e-13, 1e-11] {
            assert!(!in_free_space(&[
                ([1.0, 2.0], 3.0, 1.0),
                ([-1.0, -2.0], -3.0, 1.0 + error)
            ]));
        }
        // A third row whose normal is lost in the sum, and whose bound is not.
        assert!(!in_free_space(&[
            ([1.0, 2.0], 0.0, 1.0),
            ([-1.0, -2.0], 0.0, 1.0),
            ([1.0, 1.0], -1.0, 1e-17)
        ]));
    }

    #[test]
    fn a_small_entry_of_a_normal_is_not_taken_for_zero() {
        // Feasible where the second entry is 1e14.
        assert!(!in_free_space(&[
            ([1.0, 0.0], 0.0, 1.0),
            ([-1.0, -1e-14], -1.0, 1.0)
        ]));
    }
}
