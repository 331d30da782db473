//! Which smooth piece of the dual function each multiplier is on.
//!
//! The dual function has a kink where a multiplier is zero. The limit on the total depth has a
//! multiplier of its own, called the *level*, and adds a second kink there. A facet whose
//! multiplier is below the level is tightened. One above the level is at its own bound, and one
//! that equals it may lie anywhere between the two.

use super::limits::{Limit, Limits};
use crate::accuracy::TARGET_RESIDUAL;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Piece {
    /// The multiplier is zero, and the limit holds.
    Idle,
    AtBound,
    Tightened,
    Tied,
}

impl Piece {
    /// The dual function's slope in a limit's multiplier, when its value has this `excess` over its bound.
    pub fn slope(self, limit: &Limit, excess: f64) -> f64 {
        match self {
            Self::Idle | Self::AtBound => excess,
            Self::Tightened | Self::Tied => excess + limit.depth,
        }
    }

    /// How far the limit's value is from where it belongs.
    pub fn error(self, limit: &Limit, excess: f64) -> f64 {
        match self {
            Self::Idle => 0.0,
            Self::AtBound | Self::Tightened => self.slope(limit, excess).abs(),
            Self::Tied => excess.max(-excess - limit.depth).max(0.0),
        }
    }
}

#[derive(Clone, Default)]
pub struct Pieces {
    pub each: Vec<Piece>,
    pub level: f64,
    /// The depths of the facets above the level, less the most that all may come to. None if no facet is tied.
    pub depth_above: Option<f64>,
}

impl Limits {
    /// The level that maximises the dual function at these `multipliers`. The facets from it
    /// upwards use up the whole total depth.
    pub fn level(&self, multipliers: &[f64]) -> f64 {
        let facets = self
            .each
            .iter()
            .zip(multipliers)
            .filter(|(limit, multiplier)| limit.depth > 0.0 && **multiplier > 0.0);
        let mut facets: Vec<(f64, f64)> = facets
            .map(|(limit, &multiplier)| (multiplier, limit.depth))
            .collect();
        facets.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        // The depths are differences of bounds, and carry their rounding.
        let mut left = (1.0 - TARGET_RESIDUAL.sqrt()) * self.total_depth;
        let last = facets.into_iter().find(|(_, depth)| {
            left -= depth;
            left <= 0.0
        });
        last.map_or(0.0, |(multiplier, _)| multiplier)
    }
}

impl Pieces {
    pub fn new(limits: &Limits, multipliers: &[f64], excesses: &[f64]) -> Self {
        let level = limits.level(multipliers);
        let by_level = |(limit, (&multiplier, &excess)): (&Limit, (&f64, &f64))| match multiplier {
            _ if limit.depth == 0.0 || multiplier > level => Piece::AtBound,
            _ if multiplier < level || excess + limit.depth < 0.0 => Piece::Tightened,
            _ if excess > 0.0 => Piece::AtBound,
            _ => Piece::Tied,
        };
        let mut each: Vec<Piece> = limits
            .each
            .iter()
            .zip(multipliers.iter().zip(excesses))
            .map(by_level)
            .collect();
        let facets = || (0..limits.each.len()).filter(|&number| limits.each[number].depth > 0.0);
        // One facet always moves with a positive level, which would otherwise meet no curvature.
        if level > 0.0 && !each.contains(&Piece::Tied) {
            let error = |number: usize| Piece::Tied.error(&limits.each[number], excesses[number]);
            let at_level = facets().filter(|&number| multipliers[number] == level);
            if let Some(nearest) = at_level.min_by(|&a, &b| error(a).total_cmp(&error(b))) {
                each[nearest] = Piece::Tied;
            }
        }

        let above = facets().filter(|&number| each[number] == Piece::AtBound);
        let depth_above =
            above.map(|number| limits.each[number].depth).sum::<f64>() - limits.total_depth;
        let mut pieces = Self {
            depth_above: each.contains(&Piece::Tied).then_some(depth_above),
            each,
            level,
        };
        if level == 0.0 && pieces.depth_excess(limits, excesses) <= 0.0 {
            // The total depth is within its limit, so each facet has only its own bound.
            pieces.each.fill(Piece::AtBound);
            pieces.depth_above = None;
        }
        for (number, (piece, limit)) in pieces.each.iter_mut().zip(&limits.each).enumerate() {
            let is_met = *piece != Piece::Tied && piece.slope(limit, excesses[number]) <= 0.0;
            if multipliers[number] == 0.0 && !limit.is_equality && is_met {
                *piece = Piece::Idle;
            }
        }
        pieces
    }

    /// The pieces that are not idle, each with the number of its limit.
    pub fn not_idle(&self) -> impl Iterator<Item = (usize, Piece)> {
        let numbered = self.each.iter().copied().enumerate();
        numbered.filter(|&(_, piece)| piece != Piece::Idle)
    }

    /// The total depth less its limit: the dual function's slope in the level. Zero if no facet is tied.
    pub fn depth_excess(&self, limits: &Limits, excesses: &[f64]) -> f64 {
        let tied = (0..self.each.len()).filter(|&number| self.each[number] == Piece::Tied);
        let of_tied = tied.map(|number| excesses[number] + limits.each[number].depth);
        self.depth_above
            .map_or(0.0, |above| above + of_tied.sum::<f64>())
    }
}
