//! Checks a stored result against its scenario and samples, without the solver.

use super::compare::{
    equilibrium_difference, facet_difference, first_difference, region_difference,
};
use super::examine::Checked;
use super::examine::{FoundBy, examine};
use super::{Facet, FacetRole, Problem, Record};
use crate::certificate::BoundInputs;
use crate::error::{Error, Result};
use crate::game::Scales;
use crate::samples::RowId;
use crate::selection::Multiplier;
use crate::solver::ConstraintId;
use serde_json::json;
use std::collections::BTreeSet;

fn failed<T>(reason: String) -> Result<T> {
    Err(Error::Check(reason))
}

fn stored_multipliers(problem: &Problem, record: &Record) -> Result<Vec<Multiplier>> {
    let samples = &problem.samples;
    let mut multipliers = Vec::new();
    for row in &record.deterministic {
        let Some(index) = problem
            .deterministic
            .labels
            .iter()
            .position(|label| *label == row.label)
        else {
            return failed(format!("the scenario has no {}", row.label));
        };
        multipliers.push(Multiplier {
            constraint: ConstraintId::Deterministic(index),
            tightened: false,
            value: row.multiplier,
        });
    }
    for facet in record.facets.iter().filter(|facet| facet.multiplier != 0.0) {
        let slot = (0..samples.rows())
            .find(|&slot| problem.label(RowId { sample: 0, slot }) == facet.label);
        let Some((slot, sample)) = slot.zip(
            facet
                .sample
                .checked_sub(1)
                .and_then(|index| samples.picks.position(index)),
        ) else {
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
    /// Without a compression set, which only a solve can confirm. None when nothing is uncertain.
    pub inputs: Option<BoundInputs>,
    /// The samples of the active and intersecting rows.
    deciding: BTreeSet<usize>,
}

impl Recomputed {
    pub fn new(problem: &Problem, record: &Record, x: &[f64], found_by: FoundBy) -> Result<Self> {
        let settings = &problem.settings;
        let mut facets = problem.facets(settings.norm, &BTreeSet::new())?;
        let multipliers = stored_multipliers(problem, record)?;
        let checked = examine(problem, settings, x, multipliers, &mut facets, found_by)?;
        let (facets, deciding) = checked.facet_list(problem, settings, &mut facets)?;
        let mut inputs = problem
            .is_uncertain()
            .then(|| problem.bound_inputs(settings));
        if let Some(inputs) = &mut inputs {
            inputs.holdout = checked.holdout(problem)?;
        }
        Ok(Self {
            checked,
            facets,
            inputs,
            deciding,
        })
    }

    /// Fails unless the stored compression set holds every active and intersecting sample.
    pub fn check_compression(&self, problem: &Problem, record: &Record) -> Result<()> {
        let Some(kept) = stored_compression(record) else {
            return Ok(());
        };
        let mut numbers = self
            .deciding
            .iter()
            .map(|&position| problem.samples.number(position));
        match numbers.find(|number| !kept.contains(number)) {
            Some(missing) => failed(format!(
                "the compression set lacks sample {missing}, which holds the equilibrium or \
                 bounds the region"
            )),
            None => Ok(()),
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
            compression: stored_compression(record),
            ..inputs
        });
        let region = inputs.as_ref().map(|inputs| {
            self.checked
                .region_record(problem, settings, inputs, &self.facets)
        });
        let certificates = inputs.map(|inputs| inputs.certify(settings.beta, settings.target));
        let scales = Scales::new(&problem.game, x);
        let magnitudes = scales.magnitudes(problem.samples.space);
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
    }
}

fn stored_compression(record: &Record) -> Option<Vec<u64>> {
    record.bound_inputs()?.compression
}
