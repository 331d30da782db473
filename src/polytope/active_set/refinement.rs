//! Solves for x and μ on the active set from fresh residuals, which removes the drift of earlier
//! steps.

use super::{ActiveSet, ErrorScale, FACTOR_ERROR};
use crate::linalg::{add_scaled, largest_ratio, max_norm};
use crate::polytope::{Metric, Polytope, axis_sign};

/// Each refinement gains as many digits as the factors have. With H at the edge of singular, that
/// is three.
const REFINEMENTS: usize = 6;
/// An error of this many roundings comes near what the independent check allows.
const ROUGH: f64 = 1e3;

impl ActiveSet {
    /// Refines until each entry and each active constraint is right to the rounding of its own
    /// terms.
    pub(super) fn refine_fully(&mut self, metric: &Metric, h: &[f64], set: &Polytope) {
        for _ in 0..REFINEMENTS {
            self.refine(metric, h, set, ErrorScale::OwnTerms);
            self.roundings = self.largest_error(metric, h, set);
            if self.roundings <= 1.0 {
                break;
            }
        }
    }

    /// Whether the last solve's factors were too poor for refinement to mend its point.
    pub fn is_rough(&self) -> bool {
        self.roundings > ROUGH
    }

    /// One step of refinement, and another after each release of a negative multiplier.
    pub(super) fn refine(&mut self, metric: &Metric, h: &[f64], set: &Polytope, scale: ErrorScale) {
        for step in 0.. {
            self.correct(metric, h, set);
            match self.most_negative(metric, h, set, scale) {
                Some(position) if !self.is_late_at(step) => self.release(position, metric),
                _ => break,
            }
        }
        self.multipliers
            .iter_mut()
            .for_each(|multiplier| *multiplier = multiplier.max(0.0));
    }

    fn correct(&mut self, metric: &Metric, h: &[f64], set: &Polytope) {
        let k = self.active.len();
        let mut d = vec![0.0; self.x.len()];
        let mut gaps: Vec<f64> = self
            .active
            .iter()
            .map(|&constraint| -set.violation(constraint, &self.x))
            .collect();
        self.basis.close_gaps(&mut gaps, &mut self.x);
        self.basis
            .coordinates(&self.residual(metric, h, set), &mut d);
        self.basis.descend(&d[k..], &mut self.x);
        if metric.skew().is_some() {
            self.basis
                .coordinates(&self.residual(metric, h, set), &mut d[..k]);
        }
        self.basis.solve_triangle(&mut d[..k]);
        add_scaled(&mut self.multipliers, -1.0, &d);
        // An entry on a bound is known exactly.
        for &constraint in &self.active {
            if constraint < 2 * d.len() {
                self.x[constraint / 2] = axis_sign(constraint) * set.bound(d.len(), constraint);
            }
        }
    }

    /// The position of the most negative multiplier that is more than rounding error.
    fn most_negative(
        &self,
        metric: &Metric,
        h: &[f64],
        set: &Polytope,
        scale: ErrorScale,
    ) -> Option<usize> {
        if !self.multipliers.iter().any(|&multiplier| multiplier < 0.0) {
            return None;
        }
        let rounding = match scale {
            ErrorScale::WholePoint => vec![FACTOR_ERROR * max_norm(&self.multipliers); h.len()],
            ErrorScale::OwnTerms => self.rounding_of_residual(metric, h, set),
        };
        let matters = |&position: &usize| {
            let mut matters = false;
            set.for_each_entry(h.len(), self.active[position], |j, a| {
                matters |= -self.multipliers[position] * a.abs() > rounding[j];
            });
            matters
        };
        (0..self.active.len())
            .filter(|&position| self.multipliers[position] < 0.0)
            .filter(matters)
            .min_by(|&a, &b| self.multipliers[a].total_cmp(&self.multipliers[b]))
    }

    /// The largest error in an entry of the residual or in an active constraint, in roundings of
    /// its own.
    fn largest_error(&self, metric: &Metric, h: &[f64], set: &Polytope) -> f64 {
        let least_rounding = (f64::EPSILON * self.noise()).max(f64::MIN_POSITIVE);
        let gap = |&constraint: &usize| {
            set.violation(constraint, &self.x).abs()
                / (FACTOR_ERROR * set.terms(constraint, &self.x) + least_rounding)
        };
        let stationarity = largest_ratio(
            &self.residual(metric, h, set),
            &self.rounding_of_residual(metric, h, set),
        );
        self.active.iter().map(gap).fold(stationarity, f64::max)
    }

    /// Hx + h + A'μ.
    fn residual(&self, metric: &Metric, h: &[f64], set: &Polytope) -> Vec<f64> {
        let mut residual = h.to_vec();
        metric.add_product(&self.x, &mut residual);
        for (&constraint, &multiplier) in self.active.iter().zip(&self.multipliers) {
            match constraint.checked_sub(2 * h.len()) {
                Some(row) => set.rows[row].normal.add_to(&mut residual, multiplier),
                None => residual[constraint / 2] += axis_sign(constraint) * multiplier,
            }
        }
        residual
    }

    /// The rounding error in each entry of the residual.
    fn rounding_of_residual(&self, metric: &Metric, h: &[f64], set: &Polytope) -> Vec<f64> {
        let mut terms = metric.terms(h, &self.x);
        for (&constraint, &multiplier) in self.active.iter().zip(&self.multipliers) {
            match constraint.checked_sub(2 * h.len()) {
                Some(row) => set.rows[row]
                    .normal
                    .add_magnitudes_to(&mut terms, multiplier),
                None => terms[constraint / 2] += multiplier.abs(),
            }
        }
        let least = f64::EPSILON * max_norm(&terms);
        terms
            .into_iter()
            .map(|terms| FACTOR_ERROR * (terms + least) + f64::MIN_POSITIVE)
            .collect()
    }
}
