//! Decides whether a constraint depends on the active ones, and whether they then imply it.

use super::{ActiveSet, FACTOR_ERROR};
use crate::linalg::{add_scaled, max_norm, one_norm, two_norm};
use crate::polytope::{Metric, Polytope};

/// Free coordinates above this share of their rounding scale need no second look.
const PLAINLY_INDEPENDENT: f64 = 1e-7;
/// A normal whose free coordinates are below this share of their terms depends on the active ones.
const DEPENDENT: f64 = 1e-14;
/// Rows may contradict each other by this share of their entries' natural sizes. That is what is
/// left when a bound that should be zero was computed as a difference.
const RESIDUE: f64 = 1e-15;

/// A normal a, as a combination of the active normals and a remainder.
pub(super) struct Decomposition {
    /// J a.
    pub coordinates: Vec<f64>,
    /// The combination.
    pub weights: Vec<f64>,
    /// Whether the remainder is rounding error.
    pub dependent: bool,
}

impl ActiveSet {
    pub(super) fn decompose(
        &self,
        constraint: usize,
        metric: &Metric,
        set: &Polytope,
    ) -> Decomposition {
        let n = self.x.len();
        let k = self.active.len();
        let mut coordinates = self.coordinates(constraint, set);
        let mut weights = coordinates[..k].to_vec();
        self.basis.solve_triangle(&mut weights);
        if two_norm(&coordinates[k..])
            > PLAINLY_INDEPENDENT * self.basis.reach * (1.0 + one_norm(&weights))
        {
            return Decomposition {
                coordinates,
                weights,
                dependent: false,
            };
        }

        // With a nearly singular H the factors are too rough to decide. So the remainder is formed
        // from the rows themselves, and split again.
        let mut remainder = set.normal(n, constraint);
        let mut terms: Vec<f64> = remainder.iter().map(|entry| entry.abs()).collect();
        for (&active, weight) in self.active.iter().zip(&weights) {
            set.for_each_entry(n, active, |j, a| {
                remainder[j] -= weight * a;
                terms[j] += (weight * a).abs();
            });
        }
        let mut correction = vec![0.0; n];
        self.basis.coordinates(&remainder, &mut correction);
        self.basis.solve_triangle(&mut correction[..k]);
        add_scaled(&mut weights, 1.0, &correction);
        coordinates[k..].copy_from_slice(&correction[k..]);

        let rounding = DEPENDENT * metric.size_of_coordinates(&terms);
        let dependent = two_norm(&coordinates[k..]) <= rounding;
        if dependent {
            for (&active, weight) in self.active.iter().zip(&mut weights) {
                if weight.abs() * metric.size_of_coordinates(&set.normal(n, active)) <= rounding {
                    *weight = 0.0;
                }
            }
        }
        Decomposition {
            coordinates,
            weights,
            dependent,
        }
    }

    /// Whether a constraint whose normal is `weights` times the active ones holds where they are
    /// tight. Their gaps are taken out, because x may have drifted on its way from a distant start.
    pub(super) fn is_implied(
        &self,
        constraint: usize,
        weights: &[f64],
        metric: &Metric,
        h: &[f64],
        set: &Polytope,
    ) -> bool {
        let combination = || {
            self.active
                .iter()
                .copied()
                .zip(weights.iter().map(|weight| -weight))
        };
        let all = || {
            combination()
                .chain([(constraint, 1.0)])
                .filter(|(_, weight)| *weight != 0.0)
        };
        let excess: f64 = all()
            .map(|(row, weight)| weight * set.violation(row, &self.x))
            .sum();
        let terms: f64 = all()
            .map(|(row, weight)| weight.abs() * set.terms(row, &self.x))
            .sum();
        if excess <= FACTOR_ERROR * terms {
            return true;
        }
        let natural = self.natural_sizes(metric, h);
        let mut natural_terms = 0.0;
        for (row, weight) in all() {
            set.for_each_entry(natural.len(), row, |j, a| {
                natural_terms += (weight * a).abs() * natural[j]
            });
        }
        excess <= RESIDUE * natural_terms
    }

    /// The size at which each entry's costs balance, up to that of the whole point.
    fn natural_sizes(&self, metric: &Metric, h: &[f64]) -> Vec<f64> {
        let whole = max_norm(&self.x).max(self.least_size);
        let natural = |(j, terms): (usize, f64)| {
            if h[j] == 0.0 {
                whole
            } else {
                whole.min(terms / metric.diagonal(j))
            }
        };
        metric
            .terms(h, &self.x)
            .into_iter()
            .enumerate()
            .map(natural)
            .collect()
    }
}
