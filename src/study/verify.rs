//! Checks a stored result against its scenario and samples, without the solver.

use super::compare::{
    equilibrium_difference, facet_difference, first_difference, region_difference,
};
use super::examine::{Checked, DecidingRows, examine};
use super::{Facet, FacetRole, HoldoutDays, Label, LimitFigures, LimitsRecord, Problem, Record};
use crate::accuracy::Allowance;
use crate::certificate::{BoundInputs, unsupported_row};
use crate::error::{Error, Result};
use crate::model::Scales;
use crate::region::RowPool;
use crate::samples::RowId;
use crate::selection::{Multiplier, SupportBasis};
use crate::solver::ConstraintId;
use serde_json::json;
use std::collections::{BTreeSet, HashMap};

pub(super) fn failed<T>(reason: String) -> Result<T> {
    Err(Error::Check(reason))
}

impl Problem {
    /// The slot of each sampled row.
    pub(super) fn slots_by_label(&self) -> HashMap<Label, usize> {
        let labelled = |slot: usize| (self.label(RowId { sample: 0, slot }), slot);
        (0..self.samples.rows()).map(labelled).collect()
    }
}

pub(super) fn stored_multipliers(problem: &Problem, record: &Record) -> Result<Vec<Multiplier>> {
    let samples = &problem.samples;
    let mut multipliers = Vec::new();
    let indices: HashMap<&Label, usize> = problem.deterministic.labels.iter().zip(0..).collect();
    let slots = problem.slots_by_label();
    for row in &record.deterministic {
        let Some(&index) = indices.get(&row.label) else {
            return failed(format!("the scenario has no {}", row.label));
        };
        multipliers.push(Multiplier {
            constraint: ConstraintId::Deterministic(index),
            tightened: false,
            value: row.multiplier,
        });
    }
    for facet in record.facets.iter().filter(|facet| facet.multiplier != 0.0) {
        let slot = slots.get(&facet.label).copied();
        let Some((slot, sample)) = slot.zip(samples.position(facet.sample)) else {
            return failed(format!(
                "the scenario has no {} of sample {}",
                facet.label, facet.sample
            ));
        };
        multipliers.push(Multiplier {
            constraint: ConstraintId::Sampled(RowId { sample, slot }),
            tightened: facet.role == FacetRole::Tightened,
            value: facet.multiplier,
        });
    }
    Ok(multipliers)
}

/// What a stored x and its multipliers give, once they have passed the independent check.
pub struct Recomputed {
    pub checked: Checked,
    /// With their normals.
    pub facets: Vec<Facet>,
    pub limits: Vec<LimitFigures>,
    /// Without the sets that only a solve can confirm. None when nothing is uncertain.
    pub inputs: Option<BoundInputs>,
    holdout_days: Option<HoldoutDays>,
    pub(super) deciding: DecidingRows,
    pool: RowPool,
}

impl Recomputed {
    pub fn new(
        problem: &Problem,
        record: &Record,
        x: &[f64],
        allowance: Allowance,
    ) -> Result<Self> {
        let settings = &problem.settings;
        let discarded = positions(
            problem,
            "discarded samples",
            &record.sample_sets().discarded,
        )?;
        if discarded.len() > settings.discard {
            return failed(format!(
                "{} samples are discarded, and the scenario allows {}",
                discarded.len(),
                settings.discard
            ));
        }
        let mut rows = problem.facets(settings.norm, &discarded)?;
        let multipliers = stored_multipliers(problem, record)?;
        let mut checked = examine(problem, settings, x, multipliers, &mut rows, allowance)?;
        let deciding = checked.deciding_rows(&rows.pool.samples.deadline)?;
        let facets = checked.facet_list(problem, settings, &mut rows, &deciding)?;
        if !problem.game.monotonicity.is_relied_on() {
            checked.seek_better_response(
                problem,
                settings,
                x,
                &facets,
                &problem.samples.deadline,
            )?;
        }
        let inputs = checked.bound_inputs(problem, settings, &problem.samples.deadline)?;
        if let Some(test) = inputs.as_ref().and_then(|inputs| inputs.calibrated)
            && test.cuts > test.allowed
        {
            return failed(format!(
                "a limit can be broken in {} test samples, and only {} are allowed",
                test.cuts, test.allowed
            ));
        }
        Ok(Self {
            limits: checked.limits(problem, x, &rows)?,
            holdout_days: HoldoutDays::of(problem, &checked.region, &problem.samples.deadline)?,
            checked,
            facets,
            inputs,
            deciding,
            pool: rows.pool,
        })
    }

    /// Fails unless the stored compression set holds every sample that is active, intersecting or
    /// discarded.
    pub fn check_compression(&self, problem: &Problem, record: &Record) -> Result<()> {
        let Some(kept) = record.sample_sets().compression else {
            return Ok(());
        };
        let kept = self.with_discarded(problem, "compression set", &kept)?;
        match self
            .deciding
            .all()
            .iter()
            .find(|id| !kept.contains(&id.sample))
        {
            Some(missing) => failed(format!(
                "the compression set lacks sample {}, which holds the equilibrium or bounds the \
                 region",
                problem.samples.number(missing.sample)
            )),
            None => Ok(()),
        }
    }

    /// The same for the support, which under some rules must also hold each row's tightest sample.
    pub fn check_support(&mut self, problem: &Problem, record: &Record) -> Result<()> {
        let Some(support) = record.sample_sets().support else {
            return Ok(());
        };
        let support = self.with_discarded(problem, "support", &support)?;
        let mut rows = self.deciding.all();
        let basis = self.inputs.as_ref().and_then(BoundInputs::support_basis);
        if basis == Some(SupportBasis::TightestRows) {
            rows.extend(self.pool.violable_tightest()?.iter().map(|row| row.id));
        }
        match unsupported_row(&self.pool, &support, &rows)? {
            Some(missing) => failed(format!(
                "the support lacks sample {}, on whose {} the result rests",
                problem.samples.number(missing.sample),
                problem.label(missing)
            )),
            None => Ok(()),
        }
    }

    /// The positions of a stored set, if it holds the discarded samples.
    fn with_discarded(
        &self,
        problem: &Problem,
        name: &str,
        numbers: &[u64],
    ) -> Result<BTreeSet<usize>> {
        let set = positions(problem, name, numbers)?;
        match self.checked.region.discarded.difference(&set).next() {
            Some(&missing) => failed(format!(
                "the {name} lacks sample {}, which is discarded",
                problem.samples.number(missing)
            )),
            None => Ok(set),
        }
    }

    /// The first figure of the record that is not what its x gives.
    pub fn first_difference(
        &self,
        problem: &Problem,
        record: &Record,
        x: &[f64],
    ) -> Option<String> {
        let settings = &problem.settings;
        let inputs = self.inputs.clone().map(|inputs| BoundInputs {
            sets: record.sample_sets(),
            ..inputs
        });
        let region = inputs.as_ref().map(|inputs| {
            self.checked
                .region_record(problem, settings, inputs, &self.facets)
        });
        let certificates = inputs
            .filter(|_| settings.is_certified)
            .map(|inputs| inputs.certify(settings.beta, settings.target));
        let scales = Scales::new(&problem.game, x);
        let magnitudes = &problem
            .game
            .layout()
            .shown(scales.magnitudes(problem.samples.space));
        equilibrium_difference(record, &self.checked, &scales, settings.tolerance)
            .or_else(|| region_difference(record.region.as_ref(), region.as_ref(), magnitudes))
            .or_else(|| {
                first_difference(
                    "certificates",
                    &json!(record.certificates),
                    &json!(certificates),
                    0.0,
                )
            })
            .or_else(|| facet_difference(&record.facets, &self.facets, magnitudes))
            .or_else(|| self.choice_difference(problem, record))
            .or_else(|| {
                // An overload is a difference of loads, and carries their rounding.
                let loads = self.limits.iter().map(|limit| limit.planned.abs());
                let stored = json!(record.holdout_days.as_ref()?);
                let floor = loads.fold(0.0, f64::max);
                first_difference("holdout_days", &stored, &json!(self.holdout_days), floor)
            })
            .or_else(|| {
                let fresh = LimitsRecord::of(problem, &self.limits);
                first_difference(
                    "limits",
                    &json!(record.limits.as_ref()?),
                    &json!(fresh),
                    0.0,
                )
            })
    }

    /// The same, for what was asked of the selection and the samples that it discarded.
    fn choice_difference(&self, problem: &Problem, record: &Record) -> Option<String> {
        let settings = &problem.settings;
        let asked = problem
            .is_uncertain()
            .then(|| json!({ "rule": settings.rule, "discard": settings.discard }));
        let discarded = json!(self.checked.discarded_samples(problem));

        first_difference("selection", &json!(record.selection), &json!(asked), 0.0)
            .or_else(|| first_difference("discarded", &json!(record.discarded), &discarded, 0.0))
    }
}

/// The positions of the samples of a stored set, which must be in use and in ascending order.
pub(super) fn positions(problem: &Problem, name: &str, numbers: &[u64]) -> Result<BTreeSet<usize>> {
    if !numbers.is_sorted_by(|first, second| first < second) {
        return failed(format!("the numbers in the {name} do not ascend"));
    }
    let position = |&number: &u64| match problem.samples.position(number) {
        Some(position) => Ok(position),
        None => failed(format!(
            "the scenario has no sample {number}, which stands in the {name}"
        )),
    };
    numbers.iter().map(position).collect()
}
