//! The line search along a Newton step.

use super::model::NewtonStep;
use super::{DAMPING, GOOD_ENOUGH, Population};
use crate::error::Result;
use crate::linalg::{add_scaled, difference, dot, largest_share, times};

const LINE_SEARCH_PASSES: usize = 40;
/// The rounding error of a moment, as a share of its size.
const ROUNDING: f64 = 1e-14;

impl Population<'_> {
    /// Moves the price along the step to near where the dual function stops falling. Returns whether
    /// that was the full step. A full step that halves the `best` mismatch so far is always taken.
    pub(super) fn search(
        &mut self,
        step: &NewtonStep,
        expected: &[f64],
        best: f64,
    ) -> Result<bool> {
        let n = self.priced.len();
        let lengths = self.scales().lengths;
        let towards = difference(&expected[..n], &self.priced);
        // The rounding error of a large entry would outweigh all that a small one has left to gain.
        let beyond_rounding = |errors: &[f64]| -> Vec<f64> {
            errors
                .iter()
                .zip(&lengths)
                .map(|(&error, length)| {
                    if error.abs() > ROUNDING * length {
                        error
                    } else {
                        0.0
                    }
                })
                .collect()
        };
        let felt = beyond_rounding(&towards);
        let bend = dot(&felt, &times(&self.agents.costs.slope, &felt)).max(0.0);
        let slope_at = |share: f64, moments: &[f64]| {
            dot(
                &step.price,
                &beyond_rounding(&difference(expected, moments)),
            ) - (1.0 - share) * bend
        };
        let first = slope_at(0.0, &self.response.moments);
        let start = self.price.clone();
        let mut share = 1.0;
        let mut low = (0.0, first);
        let mut high = (1.0, 0.0);
        for pass in 0..LINE_SEARCH_PASSES {
            self.price = start.moved(share, &step.price);
            self.response = self.agents.respond(&self.price, &self.rows.joint)?;
            let slope = slope_at(share, &self.response.moments);
            let mismatch = largest_share(
                &difference(expected, &self.response.moments),
                &self.scales().lengths,
            );
            let improved = pass == 0
                && (mismatch <= GOOD_ENOUGH || (mismatch <= 0.5 * best && slope <= -first));
            if improved
                || first >= 0.0
                || (slope <= -0.1 * first && (pass == 0 || slope >= 0.5 * first))
            {
                break;
            }
            *(if slope > 0.0 { &mut high } else { &mut low }) = (share, slope);
            let secant = low.0 + (high.0 - low.0) * low.1 / (low.1 - high.1);
            // Once a secant step has failed, halve the bracket on a log scale: the kink may lie very near zero.
            share = match pass % 2 {
                0 => secant.clamp(
                    low.0 + 1e-3 * (high.0 - low.0),
                    high.0 - 0.05 * (high.0 - low.0),
                ),
                _ if low.0 > 0.0 => (low.0 * high.0).sqrt(),
                _ => secant.min(0.1 * high.0),
            };
        }
        add_scaled(&mut self.priced, share, &towards);
        self.damping = if share == 1.0 {
            self.damping * 0.03
        } else {
            self.damping / share.sqrt()
        }
        .clamp(DAMPING.1, 1.0);
        Ok(share == 1.0)
    }
}
