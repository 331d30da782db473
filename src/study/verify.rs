//! Checks a stored result against its scenario and samples, without the solver.

use super::compare::{
    equilibrium_difference, facet_difference, first_difference, region_difference,
};
use super::examine::{FoundBy, examine};
use super::{Facet, FacetRole, Problem, Record};
use crate::certificate::count_deep_cuts;
use crate::error::{Error, Result};
use crate::game::Scales;
use crate::region::Region;
use crate::samples::RowId;
use crate::selection::Multiplier;
use crate::solver::ConstraintId;
use serde_json::json;

fn failed<T>(reason: String) -> Result<T> {
    Err(Error::Check(reason))
}

/// Checks that the certificates follow from the stored counts, and those from the stored scenario. It
/// needs nothing but result.json.
pub fn verify_counts(record: &Record) -> Result<()> {
    let (Some(bound_inputs), Some(certificates)) = (record.bound_inputs(), &record.certificates)
    else {
        return Ok(());
    };
    let scenario = &record.provenance.scenario;
    let held_out = bound_inputs.holdout.map_or(0, |cuts| cuts.samples);
    let relaxed = json!(bound_inputs.relaxed);
    let copies = [
        (
            "certificates.K",
            json!(bound_inputs.samples),
            scenario["samples"]["count"].clone(),
        ),
        (
            "certificates.holdout.samples",
            json!(held_out),
            json!(scenario["samples"]["holdout"].as_u64().unwrap_or(0)),
        ),
        ("region.M", relaxed, scenario["region"]["M"].clone()),
    ];
    for (path, stored, in_scenario) in copies {
        if stored != in_scenario {
            return failed(format!(
                "result.json: {path} is {stored}, but its scenario has {in_scenario}; solve again"
            ));
        }
    }
    let fresh = bound_inputs.certify(certificates.beta, certificates.target_epsilon());
    match first_difference("certificates", &json!(certificates), &json!(fresh), 0.0) {
        Some(difference) => failed(format!("result.json: {difference}; solve again")),
        None => Ok(()),
    }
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

/// Runs the independent check on x and recomputes every stored figure. Returns the region, and the
/// facets with their normals. A result of an earlier release gets the corrections that it needs.
pub fn verify(problem: &Problem, record: &mut Record, x: &[f64]) -> Result<(Region, Vec<Facet>)> {
    if record.is_from_first_release() && !problem.game.is_monotone() {
        record.withdraw_unproved();
    }
    let settings = &problem.settings;
    let samples = &problem.samples;
    let mut facets = problem.facets(settings.norm)?;
    let found_by = if record.is_from_first_release() {
        FoundBy::FirstRelease
    } else {
        FoundBy::ThisRelease
    };
    let checked = examine(
        problem,
        settings,
        x,
        stored_multipliers(problem, record)?,
        &mut facets,
        found_by,
    )?;
    let (facet_list, deciding) = checked.facet_list(problem, settings, &mut facets)?;
    let mut bound_inputs = problem
        .is_uncertain()
        .then(|| problem.bound_inputs(settings));
    if let Some(bound_inputs) = &mut bound_inputs {
        bound_inputs.holdout = checked.holdout(problem)?;
        if found_by == FoundBy::FirstRelease {
            record.recount_rank(bound_inputs.rank)?;
        }
        if let (FoundBy::FirstRelease, Some(picks), Some(cuts)) =
            (found_by, &problem.holdout, bound_inputs.holdout)
        {
            let held_out = samples.with(picks.clone(), samples.seed);
            record.recount_holdout(cuts, || {
                count_deep_cuts(&held_out, &checked.region, &problem.game.local)
            })?;
        }
        bound_inputs.compression = record.bound_inputs().and_then(|stored| stored.compression);
        if let Some(kept) = &bound_inputs.compression
            && let Some(missing) = deciding
                .iter()
                .map(|&position| samples.number(position))
                .find(|number| !kept.contains(number))
        {
            return failed(format!(
                "the compression set lacks sample {missing}, which holds the equilibrium or bounds the region"
            ));
        }
    }
    let region = bound_inputs
        .as_ref()
        .map(|bound_inputs| checked.region_record(problem, settings, bound_inputs, &facet_list));
    let certificates =
        bound_inputs.map(|bound_inputs| bound_inputs.certify(settings.beta, settings.target));
    let scales = Scales::new(&problem.game, x);
    let difference = equilibrium_difference(record, &checked, &scales, settings.tolerance)
        .or_else(|| {
            region_difference(
                record.region.as_ref(),
                region.as_ref(),
                scales.magnitudes(samples.space),
            )
        })
        .or_else(|| {
            first_difference(
                "certificates",
                &json!(record.certificates),
                &json!(certificates),
                0.0,
            )
        })
        .or_else(|| {
            facet_difference(
                &record.facets,
                &facet_list,
                scales.magnitudes(samples.space),
            )
        });
    match difference {
        Some(difference) => failed(format!("result.json: {difference}")),
        None => Ok((checked.region, facet_list)),
    }
}
