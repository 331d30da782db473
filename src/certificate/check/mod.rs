//! The independent check. No certificate is given for a point that has not passed it.
//!
//! It takes x, the multipliers and the proofs of implication as claims, and confirms them by plain
//! arithmetic on the game and on every sample. It calls no equilibrium solver and keeps no
//! shortlist. Each error is judged against the terms of its own row or entry, and no multiplier
//! widens that.

mod crossing;
mod dual_terms;
#[cfg(test)]
mod false_claims;
mod near_rows;
mod optimality;
mod own_rows;
mod proposal;

use crate::accuracy::{Allowance, FEASIBLE, RowSize};
use crate::error::{Error, Result};
use crate::model::{CouplingRow, Game, Images, Scales};
use crate::region::{Ball, Facets, Row};
use crate::samples::{RowId, Samples};
use crate::selection::{Multiplier, Relaxation};
use crate::solver::ConstraintId;
use crate::text::short;
use dual_terms::DualTerms;
use near_rows::{NearRow, rows_nearer_than};
use optimality::{LocalErrors, local_errors};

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
    pub allowance: Allowance,
}

fn require(holds: bool, failure: impl FnOnce() -> String) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Check(failure()))
    }
}

fn named(samples: &Samples, id: RowId) -> String {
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
    let complementarity = checker.complementarity()?;
    let local = checker.local_errors(&complementarity)?;
    let near = checker.rows_in_ball()?;

    let errors = [
        checker.local_feasibility(&local)?,
        checker.deterministic_feasibility()?,
        checker.sampled_feasibility(&near)?,
        checker.stationarity(&local, &complementarity)?,
        complementarity.error,
    ];
    checker.facet_count(&near)?;
    Ok(errors.into_iter().fold(0.0, f64::max))
}

/// How tight the rows with a multiplier are.
#[derive(Default)]
struct Complementarity {
    /// Those that are tight, with their multipliers.
    tight: Vec<(CouplingRow, f64)>,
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
    images: Images<'a>,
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
        scales = scales
            .under(deterministic, claim.ball.radius)
            .with_allowance(claim.allowance);
        Ok(Self {
            game,
            deterministic,
            samples,
            claim,
            images: Images::new(game.layout(), claim.x),
            scales,
        })
    }

    fn z(&self) -> &[f64] {
        self.images.of(self.samples.space)
    }

    /// Only a tight row's multiplier is believed.
    fn complementarity(&self) -> Result<Complementarity> {
        let mut complementarity = Complementarity::default();
        for multiplier in self.claim.multipliers {
            self.dual_feasibility(multiplier)?;
            let (row, size) = self.sized_row(multiplier.constraint)?;
            let slack = (self.slack(&row) - self.margin(multiplier, &row)).abs() / size;
            if slack <= self.claim.tolerance {
                complementarity.error = complementarity.error.max(slack);
                complementarity.tight.push((row, multiplier.value));
            } else {
                complementarity.any_slack = true;
            }
        }
        Ok(complementarity)
    }

    fn dual_feasibility(&self, multiplier: &Multiplier) -> Result<()> {
        let is_sampled = multiplier.constraint.sampled().is_some();
        let may_be_tightened = is_sampled && self.claim.relaxed != Relaxation::All;
        let has_right_sign = multiplier.value >= 0.0 && multiplier.value.is_finite();
        require(
            has_right_sign && (may_be_tightened || !multiplier.tightened),
            || "a multiplier is negative, or belongs to a row that may not be tightened".into(),
        )
    }

    /// A row that the claim rests on.
    fn kept_row(&self, id: RowId) -> Result<Row> {
        require(!self.samples.discarded.contains(&id.sample), || {
            format!(
                "{} is discarded, and is used all the same",
                named(self.samples, id)
            )
        })?;
        Row::of(self.samples, id, self.claim.ball.norm)
    }

    fn sampled_row(&self, id: RowId) -> Result<CouplingRow> {
        Ok(self.samples.coupling_row(self.kept_row(id)?.half))
    }

    /// A row, and the size that its errors are judged against.
    fn sized_row(&self, constraint: ConstraintId) -> Result<(CouplingRow, f64)> {
        match constraint {
            ConstraintId::Deterministic(index) => {
                let row = &self.deterministic[index];
                Ok((row.clone(), self.scales.of_deterministic_row(row).size))
            }
            ConstraintId::Sampled(id) => {
                let row = self.sampled_row(id)?;
                let size = self.scales.of_sampled_row(&row).size;
                Ok((row, size))
            }
        }
    }

    fn slack(&self, row: &CouplingRow) -> f64 {
        self.images.slack(row)
    }

    /// How far the multiplier's row is tightened.
    fn margin(&self, multiplier: &Multiplier, row: &CouplingRow) -> f64 {
        let Ball { norm, radius } = self.claim.tightening;
        if multiplier.tightened {
            radius * norm.dual().of(row.half.normal.values())
        } else {
            0.0
        }
    }

    /// One pass over the agents.
    fn local_errors(&self, complementarity: &Complementarity) -> Result<LocalErrors> {
        let deadline = &self.samples.deadline;
        let Claim { x, tolerance, .. } = *self.claim;
        let mut dual_terms = DualTerms::new(self.game, &complementarity.tight);
        let errors = local_errors(self.game, x, &dual_terms, &self.scales, tolerance, deadline)?;
        // Entries that rows tie together cost a pass of their own, and most points need no
        // allowance for them.
        if errors.stationarity.error > tolerance
            && dual_terms.allow_for_ties(self.game, &self.scales)
        {
            return local_errors(self.game, x, &dual_terms, &self.scales, tolerance, deadline);
        }
        Ok(errors)
    }

    /// One pass over the samples.
    fn rows_in_ball(&self) -> Result<Vec<NearRow>> {
        let ball = Ball {
            radius: self.claim.ball.crossing_radius(),
            ..self.claim.ball
        };
        rows_nearer_than(self.samples, self.z(), ball)
    }

    fn local_feasibility(&self, local: &LocalErrors) -> Result<f64> {
        let worst = local.violation;
        require(worst.error <= FEASIBLE, || {
            format!(
                "local feasibility fails: {} is outside its own set, by {} of the size of a \
                 bound or a row",
                self.game.layout().describe(worst.agent),
                short(worst.error)
            )
        })?;
        Ok(worst.error)
    }

    fn stationarity(&self, local: &LocalErrors, complementarity: &Complementarity) -> Result<f64> {
        let worst = local.stationarity;
        let remark = if complementarity.any_slack {
            ", and a row has a multiplier but is not tight"
        } else {
            ""
        };
        require(worst.error <= self.claim.tolerance, || {
            format!(
                "the equilibrium conditions fail: {} could do better (scaled residual {}){remark}",
                self.game.layout().describe(worst.agent),
                short(worst.error)
            )
        })?;
        Ok(worst.error)
    }

    /// The largest scaled violation, if it is allowed.
    fn deterministic_feasibility(&self) -> Result<f64> {
        let mut worst: f64 = 0.0;
        for row in self.deterministic {
            let violation = -self.slack(row);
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
    fn sampled_feasibility(&self, near: &[NearRow]) -> Result<f64> {
        let mut violated: Vec<&NearRow> = near.iter().filter(|row| row.distance < 0.0).collect();
        violated.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        let mut worst: f64 = 0.0;
        for &NearRow { id, distance } in violated {
            let RowSize {
                size,
                allowed_violation,
            } = self.scales.of_sampled_row(&self.sampled_row(id)?);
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
