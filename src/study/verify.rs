//! Checks a stored result against its scenario and samples, without the solver.

use super::examine::examine;
use super::{Equilibrium, Facet, Problem, Record, Role};
use crate::error::{Error, Result};
use crate::region::{Facets, Pool, Region};
use crate::samples::RowId;
use crate::selection::{Origin, Pull};
use serde_json::{Value, json};

/// Stored and recomputed figures may differ by this share, as machines round differently.
const SAME_FIGURE: f64 = 1e-9;

fn failed<T>(reason: String) -> Result<T> {
    Err(Error::Check(reason))
}

/// Where `stored` first departs from `fresh`. Numbers may differ by a share of their size or of `floor`.
pub fn first_difference(path: &str, stored: &Value, fresh: &Value, floor: f64) -> Option<String> {
    match (stored, fresh) {
        (Value::Object(stored), Value::Object(fresh)) => fresh.iter().find_map(|(key, fresh)| {
            first_difference(&format!("{path}.{key}"), stored.get(key).unwrap_or(&Value::Null), fresh, floor)
        }),
        (Value::Array(stored), Value::Array(fresh)) if stored.len() == fresh.len() => stored
            .iter()
            .zip(fresh)
            .zip(1..)
            .find_map(|((stored, fresh), i)| first_difference(&format!("{path}[{i}]"), stored, fresh, floor)),
        (Value::Array(stored), Value::Array(fresh)) => {
            Some(format!("{path} has {} entries, but recomputing gives {}", stored.len(), fresh.len()))
        }
        _ if stored == fresh => None,
        _ if (stored.is_f64() || fresh.is_f64())
            && stored
                .as_f64()
                .zip(fresh.as_f64())
                .is_some_and(|(a, b)| (a - b).abs() <= SAME_FIGURE * b.abs().max(floor)) =>
        {
            None
        }
        _ => Some(format!("{path} is {stored}, but recomputing gives {fresh}")),
    }
}

/// Checks that the certificates follow from the stored counts, and those from the stored scenario. It
/// needs nothing but result.json.
pub fn verify_counts(record: &Record) -> Result<()> {
    let (Some(grounds), Some(certificates)) = (record.grounds(), &record.certificates) else { return Ok(()) };
    let scenario = &record.provenance.scenario;
    let held_out = grounds.holdout.map_or(0, |cuts| cuts.samples);
    let relaxed = grounds.relaxed.map_or(json!("all"), |most| json!(most));
    let copies = [
        ("certificates.K", json!(grounds.samples), scenario["samples"]["count"].clone()),
        ("certificates.holdout.samples", json!(held_out), json!(scenario["samples"]["holdout"].as_u64().unwrap_or(0))),
        ("region.M", relaxed, scenario["region"]["M"].clone()),
    ];
    for (path, stored, in_scenario) in copies {
        if stored != in_scenario {
            return failed(format!("result.json: {path} is {stored}, but its scenario has {in_scenario}; solve again"));
        }
    }
    let fresh = grounds.certify(certificates.beta, certificates.target_epsilon());
    match first_difference("certificates", &json!(certificates), &json!(fresh), 0.0) {
        Some(difference) => failed(format!("result.json: {difference}; solve again")),
        None => Ok(()),
    }
}

fn stored_pulls(problem: &Problem, record: &Record) -> Result<Vec<Pull>> {
    let (samples, mut pulls) = (&problem.samples, Vec::new());
    for row in &record.deterministic {
        let Some(index) = problem.deterministic.labels.iter().position(|label| *label == row.label) else {
            return failed(format!("the scenario has no {}", row.label));
        };
        pulls.push(Pull { on: Origin::Deterministic(index), tightened: false, multiplier: row.multiplier });
    }
    for facet in record.facets.iter().filter(|facet| facet.multiplier != 0.0) {
        let slot = (0..samples.rows()).find(|&slot| problem.label(RowId { sample: 0, slot }) == facet.label);
        let Some((slot, sample)) =
            slot.zip(facet.sample.checked_sub(1).and_then(|index| samples.picks.position(index)))
        else {
            return failed(format!("the scenario has no {} of sample {}", facet.label, facet.sample));
        };
        pulls.push(Pull {
            on: Origin::Sampled(RowId { sample, slot }),
            tightened: facet.role == Role::Tightened,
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
    let (settings, samples) = (&problem.settings, &problem.samples);
    let mut facets = Facets::new(Pool::new(samples, &problem.game, settings.norm)?);
    let checked = examine(problem, settings, x, stored_pulls(problem, record)?, &mut facets)?;
    let (facet_list, deciding) = checked.facet_list(problem, settings, &mut facets)?;
    let mut grounds = problem.is_uncertain().then(|| problem.grounds(settings));
    if let Some(grounds) = &mut grounds {
        grounds.holdout = checked.holdout(problem)?;
        grounds.compression = record.grounds().and_then(|stored| stored.compression);
        if let Some(kept) = &grounds.compression
            && let Some(missing) =
                deciding.iter().map(|&position| samples.number(position)).find(|number| !kept.contains(number))
        {
            return failed(format!(
                "the compression set lacks sample {missing}, which holds the equilibrium or bounds the region"
            ));
        }
    }
    let scales = problem.game.scales(x);
    let region = grounds.as_ref().map(|grounds| checked.region_record(problem, settings, grounds, &facet_list));
    let costs =
        |of: &Equilibrium| json!({ "potential": of.potential, "social_cost": of.social_cost, "agents": of.agents });
    let comparisons = [
        (
            "equilibrium.aggregate",
            json!(record.equilibrium.aggregate),
            json!(checked.equilibrium.aggregate),
            scales.length,
        ),
        (
            "equilibrium.residual",
            json!(record.equilibrium.residual),
            json!(checked.equilibrium.residual),
            settings.tolerance / SAME_FIGURE,
        ),
        ("equilibrium", costs(&record.equilibrium), costs(&checked.equilibrium), scales.length * scales.gradient),
        ("region", json!(record.region), json!(region), 1e-3 * scales.length),
        (
            "certificates",
            json!(record.certificates),
            json!(grounds.map(|grounds| grounds.certify(settings.beta, settings.target))),
            0.0,
        ),
        ("facets", json!(record.facets), json!(facet_list), 1e-3 * scales.length),
    ];
    match comparisons.iter().find_map(|(path, stored, fresh, floor)| first_difference(path, stored, fresh, *floor)) {
        Some(difference) => failed(format!("result.json: {difference}")),
        None => Ok((checked.region, facet_list)),
    }
}
