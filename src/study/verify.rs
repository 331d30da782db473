//! Checks a stored result against its scenario and samples, without the solver.

use super::compare::{
    equilibrium_difference, facet_difference, first_difference, region_difference,
};
use super::examine::{FoundBy, examine};
use super::{Facet, FacetRole, Problem, Record};
use crate::certificate::count_deep_cuts;
use crate::error::{Error, Result};
use crate::game::Scales;
use crate::region::{Facets, Region, RowPool};
use crate::samples::RowId;
use crate::selection::{Origin, Pull};
use serde_json::json;

fn failed<T>(reason: String) -> Result<T> {
    Err(Error::Check(reason))
}

/// Checks that the certificates follow from the stored counts, and those from the stored scenario. It
/// needs nothing but result.json.
pub fn verify_counts(record: &Record) -> Result<()> {
    let (Some(grounds), Some(certificates)) = (record.grounds(), &record.certificates) else {
        return Ok(());
    };
    let scenario = &record.provenance.scenario;
    let held_out = grounds.holdout.map_or(0, |cuts| cuts.samples);
    let relaxed = grounds.relaxed.map_or(json!("all"), |most| json!(most));
    let copies = [
        (
            "certificates.K",
            json!(grounds.samples),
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
    let fresh = grounds.certify(certificates.beta, certificates.target_epsilon());
    match first_difference("certificates", &json!(certificates), &json!(fresh), 0.0) {
        Some(difference) => failed(format!("result.json: {difference}; solve again")),
        None => Ok(()),
    }
}

fn stored_pulls(problem: &Problem, record: &Record) -> Result<Vec<Pull>> {
    let samples = &problem.samples;
    let mut pulls = Vec::new();
    for row in &record.deterministic {
        let Some(index) = problem
            .deterministic
            .labels
            .iter()
            .position(|label| *label == row.label)
        else {
            return failed(format!("the scenario has no {}", row.label));
        };
        pulls.push(Pull {
            on: Origin::Deterministic(index),
            tightened: false,
            multiplier: row.multiplier,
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
        pulls.push(Pull {
            on: Origin::Sampled(RowId { sample, slot }),
            tightened: facet.role == FacetRole::Tightened,
            multiplier: facet.multiplier,
        });
    }
    Ok(pulls)
}

/// Runs the independent check on x and recomputes every stored figure. Returns the region, and the
/// facets with their normals. A result of an earlier release gets the corrections that it needs.
pub fn verify(problem: &Problem, record: &mut Record, x: &[f64]) -> Result<(Region, Vec<Facet>)> {
    if record.is_from_first_release() && !problem.game.is_monotone() {
        record.withdraw_unproved();
    }
    let settings = &problem.settings;
    let samples = &problem.samples;
    let mut facets = Facets::new(RowPool::new(samples, &problem.game, settings.norm)?);
    let found_by = if record.is_from_first_release() {
        FoundBy::FirstRelease
    } else {
        FoundBy::ThisRelease
    };
    let checked = examine(
        problem,
        settings,
        x,
        stored_pulls(problem, record)?,
        &mut facets,
        found_by,
    )?;
    let (facet_list, deciding) = checked.facet_list(problem, settings, &mut facets)?;
    let mut grounds = problem.is_uncertain().then(|| problem.grounds(settings));
    if let Some(grounds) = &mut grounds {
        grounds.holdout = checked.holdout(problem)?;
        if found_by == FoundBy::FirstRelease {
            record.recount_rank(grounds.rank)?;
        }
        if let (FoundBy::FirstRelease, Some(picks), Some(cuts)) =
            (found_by, &problem.holdout, grounds.holdout)
        {
            let held_out = samples.with(picks.clone(), samples.seed);
            record.recount_holdout(cuts, || {
                count_deep_cuts(&held_out, &checked.region, &problem.game.local)
            })?;
        }
        grounds.compression = record.grounds().and_then(|stored| stored.compression);
        if let Some(kept) = &grounds.compression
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
    let region = grounds
        .as_ref()
        .map(|grounds| checked.region_record(problem, settings, grounds, &facet_list));
    let certificates = grounds.map(|grounds| grounds.certify(settings.beta, settings.target));
    let scales = Scales::new(&problem.game, x);
    let difference = equilibrium_difference(record, &checked, &scales, settings.tolerance)
        .or_else(|| region_difference(record.region.as_ref(), region.as_ref(), &scales))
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
                scales.magnitudes(samples.dimension),
            )
        });
    match difference {
        Some(difference) => failed(format!("result.json: {difference}")),
        None => Ok((checked.region, facet_list)),
    }
}
