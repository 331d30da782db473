//! The independent check. No certificate is given for a point that has not passed it.
//!
//! It takes x, the multipliers and the proofs of implication as claims, and confirms them by plain
//! arithmetic on the game and on every sample. It calls no equilibrium solver and keeps no shortlist.
//! Each error is judged against the terms of its own row or entry, and no multiplier widens that.

use super::crossing::{check_facets, rows_nearer_than};
use super::dual_terms::DualTerms;
use super::optimality::{LocalErrors, local_errors};
use crate::error::{Error, Result};
use crate::game::CouplingRow;
use crate::game::Space;
use crate::game::scales::{FEASIBLE, RowSize};
use crate::game::{Game, Scales};
use crate::region::{Ball, Facets, Row};
use crate::samples::{RowId, Samples};
use crate::selection::Multiplier;
use crate::selection::Relaxation;
use crate::solver::ConstraintId;
use crate::text::short;

pub struct Claim<'a> {
    pub x: &'a [f64],
    /// For rows of unit dual norm in the norm of `ball`.
    pub multipliers: &'a [Multiplier],
    pub ball: Ball,
    /// The ball that tightened rows keep clear of.
    pub tightening: Ball,
    /// M.
    pub relaxed: Relaxation,
    pub crossing: &'a [Row],
    pub proofs: &'a Facets,
    pub tolerance: f64,
    /// Whether release 0.1.0 found the point.
    pub from_first_release: bool,
}

pub(super) fn require(holds: bool, failure: impl FnOnce() -> String) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Check(failure()))
    }
}

pub(super) fn named(samples: &Samples, id: RowId) -> String {
    let (block, side, row) = samples.locate(id.slot);
    format!(
        "{} {} row {} of sample {}",
        block.name,
        side.name(),
        row + 1,
        samples.number(id.sample)
    )
}

/// The scaled residual of the equilibrium conditions, or what is wrong.
pub fn check(
    game: &Game,
    deterministic: &[CouplingRow],
    samples: &Samples,
    claim: &Claim,
) -> Result<f64> {
    let checker = Checker::new(game, deterministic, samples, claim)?;
    let (mut dual_terms, complementarity) = checker.dual_terms()?;
    let local = checker.local_errors(&mut dual_terms);
    require(local.violation.error <= FEASIBLE, || {
        format!(
            "local feasibility fails: {} is outside its own set, by {} of the size of a bound or a row",
            game.layout().describe(local.violation.agent),
            short(local.violation.error)
        )
    })?;
    let deterministic_violation = checker.deterministic_violation()?;
    let near = rows_nearer_than(
        samples,
        checker.z(),
        Ball {
            radius: claim.ball.crossing_radius(),
            ..claim.ball
        },
    )?;
    let sampled_violation = checker.sampled_violation(&near)?;
    require(local.stationarity.error <= claim.tolerance, || {
        format!(
            "the equilibrium conditions fail: {} could do better (scaled residual {}){}",
            game.layout().describe(local.stationarity.agent),
            short(local.stationarity.error),
            if complementarity.any_slack {
                ", and a row has a multiplier but is not tight"
            } else {
                ""
            }
        )
    })?;
    check_facets(
        game,
        samples,
        claim,
        checker.z(),
        near.into_iter().map(|row| row.1),
    )?;
    let errors = [
        local.violation.error,
        local.stationarity.error,
        complementarity.error,
        deterministic_violation,
        sampled_violation,
    ];
    Ok(errors.into_iter().fold(0.0, f64::max))
}

/// How tight the rows with a multiplier are.
#[derive(Default)]
struct Complementarity {
    /// The largest scaled slack among those that count as tight.
    error: f64,
    /// Whether any is not tight. Its multiplier is left out.
    any_slack: bool,
}

struct Checker<'a> {
    game: &'a Game,
    deterministic: &'a [CouplingRow],
    samples: &'a Samples,
    claim: &'a Claim<'a>,
    aggregate: Vec<f64>,
    scales: Scales<'a>,
}

impl<'a> Checker<'a> {
    fn new(
        game: &'a Game,
        deterministic: &'a [CouplingRow],
        samples: &'a Samples,
        claim: &'a Claim,
    ) -> Result<Self> {
        let mut scales = Scales::new(game, claim.x);
        // The ball sizes every entry. Without one, a sample's rows do.
        let slots = if claim.ball.radius > 0.0 {
            0
        } else {
            samples.rows()
        };
        for slot in 0..slots {
            let row = Row::of(samples, RowId { sample: 0, slot }, claim.ball.norm)?;
            scales = scales.under([&samples.coupling_row(row.half)], 0.0);
        }
        scales = scales.under(deterministic, claim.ball.radius);
        if claim.from_first_release {
            scales = scales.of_first_release();
        }
        Ok(Self {
            game,
            deterministic,
            samples,
            claim,
            aggregate: game.aggregate(claim.x),
            scales,
        })
    }

    fn point(&self, space: Space) -> &[f64] {
        match space {
            Space::Aggregate => &self.aggregate,
            Space::Joint => self.claim.x,
        }
    }

    fn z(&self) -> &[f64] {
        self.point(self.samples.space)
    }

    /// The dual terms of those multipliers whose rows are tight.
    fn dual_terms(&self) -> Result<(DualTerms, Complementarity)> {
        let claim = self.claim;
        let mut tight = Vec::new();
        let mut complementarity = Complementarity::default();
        for multiplier in claim.multipliers {
            let may_be_tightened = claim.relaxed != Relaxation::All
                && matches!(multiplier.constraint, ConstraintId::Sampled(_));
            require(
                multiplier.value >= 0.0
                    && multiplier.value.is_finite()
                    && (!multiplier.tightened || may_be_tightened),
                || "a multiplier is negative, or belongs to a row that may not be tightened".into(),
            )?;
            let row = match multiplier.constraint {
                ConstraintId::Deterministic(index) => self.deterministic[index].clone(),
                ConstraintId::Sampled(id) => self
                    .samples
                    .coupling_row(Row::of(self.samples, id, claim.ball.norm)?.half),
            };
            let RowSize { size, .. } = match multiplier.constraint {
                ConstraintId::Deterministic(_) => self.scales.of_deterministic_row(&row),
                ConstraintId::Sampled(_) => self.scales.of_sampled_row(&row),
            };
            let margin = if multiplier.tightened {
                claim.tightening.radius * claim.tightening.norm.dual().of(&row.half.normal)
            } else {
                0.0
            };
            let slack = (row.half.slack(self.point(row.space)) - margin).abs() / size;
            if slack <= claim.tolerance {
                complementarity.error = complementarity.error.max(slack);
                tight.push((row, multiplier.value));
            } else {
                complementarity.any_slack = true;
            }
        }
        Ok((DualTerms::new(self.game, tight), complementarity))
    }

    fn local_errors(&self, dual_terms: &mut DualTerms) -> LocalErrors {
        let Claim { x, tolerance, .. } = *self.claim;
        let errors = local_errors(self.game, x, dual_terms, &self.scales, tolerance);
        // Ties cost a pass of their own, and most points need no allowance for them.
        if errors.stationarity.error > tolerance
            && dual_terms.allow_for_ties(self.game, &self.scales)
        {
            return local_errors(self.game, x, dual_terms, &self.scales, tolerance);
        }
        errors
    }

    /// The largest scaled violation, if it is allowed.
    fn deterministic_violation(&self) -> Result<f64> {
        let mut worst: f64 = 0.0;
        for row in self.deterministic {
            let violation = -row.half.slack(self.point(row.space));
            if violation <= 0.0 {
                continue;
            }
            let RowSize {
                size,
                allowed_violation,
            } = self.scales.of_deterministic_row(row);
            require(violation <= allowed_violation, || {
                format!(
                    "coupling feasibility fails: a deterministic constraint is violated by {}",
                    short(violation)
                )
            })?;
            worst = worst.max(violation / size);
        }
        Ok(worst)
    }

    /// The largest scaled violation among the `near` rows, if it is allowed.
    fn sampled_violation(&self, near: &[(f64, RowId)]) -> Result<f64> {
        let mut violated: Vec<&(f64, RowId)> = near.iter().filter(|row| row.0 < 0.0).collect();
        violated.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut worst: f64 = 0.0;
        for &(distance, id) in violated {
            let row = Row::of(self.samples, id, self.claim.ball.norm)?;
            let RowSize {
                size,
                allowed_violation,
            } = self
                .scales
                .of_sampled_row(&self.samples.coupling_row(row.half));
            require(-distance <= allowed_violation, || {
                format!(
                    "coupling feasibility fails: {} is violated",
                    named(self.samples, id)
                )
            })?;
            worst = worst.max(-distance / size);
        }
        Ok(worst)
    }
}
