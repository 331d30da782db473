//! Finds where stored figures depart from recomputed ones, by more than the rounding of their own
//! terms.

use super::examine::Checked;
use super::{Equilibrium, Facet, Record, RegionRecord};
use crate::accuracy::FEASIBLE;
use crate::model::{Scales, Space};
use serde_json::{Value, json};

/// Stored and recomputed figures may differ by this share, as machines round differently.
const SAME_FIGURE: f64 = 1e-9;
/// A distance counts as no smaller than this share of its row's terms, whose rounding it carries.
const DISTANCE_SHARE: f64 = 1e-3;

/// Where `stored` first departs from `fresh`. Numbers may differ by a share of their size or of
/// `floor`.
pub fn first_difference(path: &str, stored: &Value, fresh: &Value, floor: f64) -> Option<String> {
    match (stored, fresh) {
        (Value::Object(stored), Value::Object(fresh)) => fresh.iter().find_map(|(key, fresh)| {
            first_difference(
                &format!("{path}.{key}"),
                stored.get(key).unwrap_or(&Value::Null),
                fresh,
                floor,
            )
        }),
        (Value::Array(stored), Value::Array(fresh)) if stored.len() == fresh.len() => stored
            .iter()
            .zip(fresh)
            .zip(1..)
            .find_map(|((stored, fresh), i)| {
                first_difference(&format!("{path}[{i}]"), stored, fresh, floor)
            }),
        (Value::Array(stored), Value::Array(fresh)) => Some(format!(
            "{path} has {} entries, but recomputing gives {}",
            stored.len(),
            fresh.len()
        )),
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

/// Each entry may differ by the rounding of its own `magnitudes`.
fn point_difference(
    path: &str,
    stored: &[f64],
    fresh: &[f64],
    magnitudes: &[f64],
) -> Option<String> {
    if stored.len() != fresh.len() {
        return first_difference(path, &json!(stored), &json!(fresh), 0.0);
    }
    (0..fresh.len()).find_map(|j| {
        first_difference(
            &format!("{path}[{}]", j + 1),
            &json!(stored[j]),
            &json!(fresh[j]),
            magnitudes[j].abs(),
        )
    })
}

pub fn equilibrium_difference(
    record: &Record,
    checked: &Checked,
    scales: &Scales,
    tolerance: f64,
) -> Option<String> {
    let stored = &record.equilibrium;
    let fresh = &checked.equilibrium;
    let [stored_mean, fresh_mean] =
        [stored, fresh].map(|of| of.aggregate.as_deref().unwrap_or_default());
    let costs = |of: &Equilibrium| {
        json!({
            "potential": of.potential,
            "social_cost": of.social_cost,
            "agents": of.agents,
        })
    };
    point_difference(
        "equilibrium.aggregate",
        stored_mean,
        fresh_mean,
        scales.magnitudes(Space::Aggregate),
    )
    .or_else(|| {
        let floor = tolerance.max(FEASIBLE) / SAME_FIGURE;
        first_difference(
            "equilibrium.residual",
            &json!(stored.residual),
            &json!(fresh.residual),
            floor,
        )
    })
    .or_else(|| {
        first_difference(
            "equilibrium",
            &costs(stored),
            &costs(fresh),
            scales.of_costs(),
        )
    })
}

pub fn region_difference(
    stored: Option<&RegionRecord>,
    fresh: Option<&RegionRecord>,
    magnitudes: &[f64],
) -> Option<String> {
    let (Some(stored), Some(fresh)) = (stored, fresh) else {
        return first_difference("region", &json!(stored), &json!(fresh), 0.0);
    };
    let rest = |of: &RegionRecord| {
        json!(RegionRecord {
            centre: Vec::new(),
            ..of.clone()
        })
    };
    point_difference("region.centre", &stored.centre, &fresh.centre, magnitudes)
        .or_else(|| first_difference("region", &rest(stored), &rest(fresh), 0.0))
}

/// A facet's bound and distance may differ by the rounding of its own terms.
pub fn facet_difference(stored: &[Facet], fresh: &[Facet], magnitudes: &[f64]) -> Option<String> {
    if stored.len() != fresh.len() {
        return first_difference("facets", &json!(stored), &json!(fresh), 0.0);
    }
    stored
        .iter()
        .zip(fresh)
        .zip(1..)
        .find_map(|((stored, fresh), number)| {
            let floor = DISTANCE_SHARE * fresh.normal.terms(magnitudes);
            first_difference(
                &format!("facets[{number}]"),
                &json!(stored),
                &json!(fresh),
                floor,
            )
        })
}
