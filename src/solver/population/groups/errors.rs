//! How far the present point is from a solution, with each limit and entry judged by its own size.

use super::GroupPrices;
use super::pieces::Piece;
use crate::accuracy::{NEGLIGIBLE, TINY, least_row_size};
use crate::linalg::{difference, larger, largest_ratio};
use crate::solver::population::progress::Errors;
use crate::solver::population::units::{ErrorScales, ErrorScaling};

impl GroupPrices<'_> {
    pub(super) fn scales(&self, error_scaling: ErrorScaling) -> ErrorScales {
        let costs = self.members.costs;
        let largest = &self.point.response.largest;
        let shared = self.effective_price().at(&self.point.aggregate);
        let no_dual_terms = vec![0.0; largest.len()];
        self.units.of_all_entries(largest).narrowed(
            &self.units,
            costs,
            &shared,
            &no_dual_terms,
            largest,
            error_scaling,
        )
    }

    /// For each entry of z, its size if the group's agents had those `entry_scales`, less for a
    /// group of small agents.
    fn typical_sizes(&self, magnitudes: &[f64], entry_scales: &[f64]) -> Vec<f64> {
        let mut sizes = Vec::with_capacity(magnitudes.len());
        for (group, own) in magnitudes.chunks(entry_scales.len()).enumerate() {
            let reach = Some(largest_ratio(own, entry_scales)).filter(|&reach| reach > 0.0);
            let reach = reach.unwrap_or(self.members.groups().reach_per_unit(group));
            sizes.extend(entry_scales.iter().map(|length| reach * length));
        }
        sizes
    }

    /// The scaled error of each limit that is not idle, and last that of the total depth.
    pub(super) fn errors_of_limits(&self, entry_scales: &[f64]) -> Vec<(usize, f64)> {
        let point = &self.point;
        let magnitudes = self.weighted(point.response.magnitudes.clone());
        let typical = self.typical_sizes(&magnitudes, entry_scales);
        let normals = &self.limits.normals;
        let mut errors = Vec::new();
        let mut size_of_tied = TINY;
        for (number, piece) in point.pieces.not_idle() {
            let limit = &self.limits.each[number];
            let bound = limit.bound.abs();
            let size = if limit.inverse_penalty > 0.0 {
                normals.terms(number, &typical)
            } else {
                larger(
                    bound + normals.terms(number, &magnitudes),
                    least_row_size(normals.terms(number, &typical), bound, NEGLIGIBLE),
                )
            };
            if piece == Piece::Tied {
                size_of_tied = larger(size, size_of_tied);
            }
            errors.push((
                number,
                piece.error(limit, point.excesses[number]) / larger(size, TINY),
            ));
        }
        let of_depth = point
            .pieces
            .depth_excess(&self.limits, &point.excesses)
            .abs()
            / size_of_tied;
        errors.push((self.limits.each.len(), of_depth));
        errors
    }

    pub(super) fn errors(&self, error_scaling: ErrorScaling) -> Errors {
        let point = &self.point;
        let scales = self.scales(error_scaling);
        let of_limits = self
            .errors_of_limits(&scales.entry_scales)
            .into_iter()
            .map(|(_, error)| error);
        let mut residual = of_limits.fold(0.0, |most, error| {
            if error.is_nan() {
                f64::INFINITY
            } else {
                larger(error, most)
            }
        });
        if !self.members.costs.priced.is_groups() {
            let [wanted, set] = [&point.agents_aggregate, &point.aggregate]
                .map(|aggregate| self.effective_price().at(aggregate));
            residual = residual.max(largest_ratio(&difference(&wanted, &set), &scales.prices));
        }
        Errors {
            residual,
            proximal_term: self
                .weight
                .scaled_term(&self.units, &point.response.moved, &scales),
            proximal_move: largest_ratio(&point.response.moved, &scales.entry_scales),
        }
    }
}
