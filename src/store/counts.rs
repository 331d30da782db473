//! What can be checked with result.json alone.

use crate::certificate::{BoundInputs, Calibrated, Certificates};
use crate::error::{Error, Result};
use crate::study::{Record, first_difference};
use serde_json::{Value, json};

/// Checks that the certificates follow from the stored counts, and those from the stored scenario.
pub fn verify_counts(record: &Record) -> Result<()> {
    let (Some(bound_inputs), Some(certificates)) = (record.bound_inputs(), &record.certificates)
    else {
        return Ok(());
    };
    let scenario = &record.provenance.scenario;
    let held_out = json!(bound_inputs.holdout.map_or(0, |cuts| cuts.samples));
    // How many days `holdout_from` takes is known only from the files.
    let asked_to_hold_out = match scenario["samples"]["holdout_from"].is_null() {
        true => json!(scenario["samples"]["holdout"].as_u64().unwrap_or(0)),
        false => held_out.clone(),
    };
    let relaxed = json!(bound_inputs.relaxed);
    let copies = [
        (
            "certificates.K",
            json!(bound_inputs.samples),
            scenario["samples"]["count"].clone(),
        ),
        ("certificates.holdout.samples", held_out, asked_to_hold_out),
        ("region.M", relaxed, scenario["region"]["M"].clone()),
        (
            "selection.rule",
            json!(bound_inputs.rule),
            scenario["region"]["selection"].clone(),
        ),
        (
            "selection.discard",
            json!(bound_inputs.discard),
            json!(scenario["samples"]["discard"].as_u64().unwrap_or(0)),
        ),
    ];
    for (path, stored, in_scenario) in copies {
        if stored != in_scenario {
            return Err(Error::Check(format!(
                "result.json: {path} is {stored}, but its scenario has {in_scenario}; solve again"
            )));
        }
    }
    verify_discarded(&bound_inputs)?;
    verify_calibration(&bound_inputs, &scenario["certificate"])?;
    match certificate_difference(certificates, &bound_inputs) {
        Some(difference) => Err(Error::Check(format!(
            "result.json: {difference}; solve again"
        ))),
        None => Ok(()),
    }
}

/// The first of the `stored` figures that does not follow from the `inputs`.
pub(super) fn certificate_difference(
    stored: &Certificates,
    inputs: &BoundInputs,
) -> Option<String> {
    let fresh = inputs.certify(stored.beta, stored.target_epsilon());
    first_difference("certificates", &json!(stored), &json!(fresh), 0.0)
}

/// The test must be the one that K and the scenario's `keys` fix, and the plan must have passed it.
fn verify_calibration(inputs: &BoundInputs, keys: &Value) -> Result<()> {
    let asked = keys["epsilon"].as_f64().zip(keys["beta"].as_f64());
    let fixed = asked
        .filter(|_| inputs.is_calibrated())
        .and_then(|(epsilon, beta)| Calibrated::test_of(inputs.samples, epsilon, beta));
    let passed = fixed
        .zip(inputs.calibrated)
        .map(|(fixed, stored)| Calibrated {
            margin: stored.margin,
            cuts: stored.cuts.min(fixed.allowed),
            ..fixed
        });
    if passed == inputs.calibrated {
        return Ok(());
    }
    Err(Error::Check(
        "result.json: certificates.calibrated does not pass the test that its scenario sets; solve again".into(),
    ))
}

/// A discarded sample that a bound does not count would make its ε too small.
fn verify_discarded(inputs: &BoundInputs) -> Result<()> {
    let sets = &inputs.sets;
    let holds_discarded = |set: &Vec<u64>| {
        sets.discarded
            .iter()
            .all(|number| set.binary_search(number).is_ok())
    };
    let is_counted = sets
        .support
        .iter()
        .chain(&sets.compression)
        .all(holds_discarded);
    if is_counted && sets.discarded.len() as u64 <= inputs.discard {
        return Ok(());
    }
    Err(Error::Check(
        "result.json: certificates.discarded has samples that its scenario does not allow, or that \
         a certificate does not count; solve again"
            .into(),
    ))
}
