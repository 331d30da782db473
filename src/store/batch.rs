//! A sweep or a validation as a run of numbered solves, and what is stored of each.

use crate::error::refuse;
use crate::error::{Error, Result};
use crate::output::geometry::{Profile, Scene};
use crate::scenario::ScenarioSource;
use crate::study::sweep::SweepPoint;
use crate::study::validate::Trial;
use crate::study::{SolveStatus, VERSION};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

/// A shard does not hold its scenario, so its game cannot be examined again.
const NO_PROOF_WAS_SOUGHT: &str = "\
    these shards are from release 0.1.5 or earlier, which tested monotonicity at a few points and \
    did not prove it. If the game has formulas, in its costs or its price, its a priori and support \
    bounds may not hold: run the sweep again.";

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum BatchKind {
    Sweep,
    Validate,
}

/// What all shards of one run have in common.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub kind: BatchKind,
    /// A hash of the version, the scenario, its data and the lists that are swept.
    pub fingerprint: String,
    pub total: usize,
    pub beta: f64,
    pub target: Option<f64>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StoredPoint {
    pub line: SweepPoint,
    pub warnings: Vec<String>,
    /// For the points that get a panel in the report.
    pub scene: Option<Scene>,
    /// For those of them that discard samples with fixed normals.
    pub profile: Option<Profile>,
}

pub(super) fn hash(value: &impl Serialize) -> String {
    blake3::hash(json!(value).to_string().as_bytes()).to_string()
}

/// A hash of the version, the `definition` of a run, its scenario and all its data.
pub fn fingerprint(mut definition: Vec<Value>, source: &ScenarioSource) -> Result<String> {
    if source.given.pseudo_gradient.is_some() {
        refuse!(
            "a run on a pseudo-gradient that is given in code cannot be resumed or cut into \
             shards, as nothing would show that the code has changed; run it in memory, and write \
             its result"
        );
    }
    definition.push(source.provenance.scenario.clone());
    definition.push(json!(source.provenance.data));
    for given in &source.given.samples {
        let table = &given.table;
        let hash = blake3::hash(bytemuck::cast_slice(&table.values()));
        definition.push(json!([
            given.constraint,
            given.key,
            table.width,
            hash.to_string()
        ]));
    }
    for (name, table) in &source.given.tables {
        definition.push(json!([
            name,
            table.shape,
            table.index_columns,
            table.hash()?
        ]));
    }
    Ok(hash(&(VERSION, definition)))
}

fn typed<T: DeserializeOwned>(items: Vec<Value>) -> Result<Vec<T>> {
    items
        .into_iter()
        .map(serde_json::from_value)
        .collect::<std::result::Result<_, _>>()
        .map_err(|cause| {
            Error::Input(format!(
                "a stored part of this run is damaged: {cause}; run it again in an empty folder"
            ))
        })
}

/// The points of a whole sweep, whichever release stored them.
pub fn sweep_points(items: Vec<Value>) -> Result<Vec<StoredPoint>> {
    let mut points: Vec<StoredPoint> = typed(items)?;
    let count = points.len();
    for point in &mut points {
        point.line.correct(&point.warnings, count);
        let has_bounds = point.line.status == SolveStatus::Solved && point.line.samples > 0;
        if has_bounds && point.line.monotonicity.is_none() {
            point.warnings.push(NO_PROOF_WAS_SOUGHT.into());
        }
    }
    Ok(points)
}

/// The same for the trials of a validation.
pub fn trials(items: Vec<Value>) -> Result<Vec<Trial>> {
    let mut trials: Vec<Trial> = typed(items)?;
    trials.iter_mut().for_each(Trial::correct);
    Ok(trials)
}
