//! Reads a stored result back, with the scenario and data that it was made from.

use super::{DECISIONS, Folder, REGION, RESULT, TRACE, region_csv};
use crate::certificate::bounds::{MOST_DIMENSIONS, MOST_SAMPLES};
use crate::data::hash_file;
use crate::error::{Error, Result, refuse};
use crate::game::Layout;
use crate::linalg::Floats;
use crate::region::Region;
use crate::scenario::{self, Document, Files};
use crate::solver::Iterate;
use crate::study::{self, FORMAT, Facet, Problem, Record, first_difference};
use serde_json::{Value, json};
use std::path::Path;

/// An entry of a unit normal counts as no smaller than this, as another machine may round it differently.
const LEAST_ENTRY: f64 = 1e-6;

pub fn record(folder: &Folder) -> Result<Record> {
    let path = folder.path.join(RESULT);
    let bytes = std::fs::read(&path).map_err(|cause| {
        Error::Io(format!(
            "cannot read {}: {cause}; run `gne-robust solve` first, or name the folder that it wrote",
            path.display()
        ))
    })?;
    let damaged = |cause: serde_json::Error| {
        Error::Input(format!(
            "{} is damaged, or is not a result: {cause}; solve again",
            path.display()
        ))
    };
    let tree: Value = serde_json::from_slice(&bytes).map_err(damaged)?;
    if let Some(format) = tree["format"].as_u64().filter(|&format| format != FORMAT) {
        refuse!(
            "{} has format {format}, and this release reads format {FORMAT}; use a newer gne-robust",
            path.display()
        );
    }
    let mut record: Record = serde_json::from_value(tree).map_err(damaged)?;
    let sound = record.bound_inputs().is_none_or(|bound_inputs| {
        let held = bound_inputs.holdout.is_none_or(|cuts| {
            cuts.region.max(cuts.equilibrium) <= cuts.samples.min(MOST_DIMENSIONS)
        });
        held && (1..=MOST_SAMPLES).contains(&bound_inputs.samples)
            && [bound_inputs.rows, bound_inputs.rank]
                .iter()
                .all(|count| (1..=MOST_DIMENSIONS).contains(count))
    });
    if !sound {
        refuse!(
            "{} holds counts that no solve gives; solve again",
            path.display()
        );
    }
    record.correct();
    Ok(record)
}

/// A stored result that has passed every check.
pub struct Verified {
    pub record: Record,
    pub problem: Problem,
    pub region: Region,
    pub facets: Vec<Facet>,
}

/// `data` is where the scenario's data files are now, if they have moved.
pub fn verified(folder: &Folder, data: Option<&Path>) -> Result<Verified> {
    let record = record(folder)?;
    check_data(&record, data)?;
    let problem = problem(&record, data)?;
    verified_against(problem, record, folder)
}

/// The record, verified if what that takes is still there, and otherwise with the reason why it is not.
/// Data files may have gone or changed, and the library's samples and games were never in files.
pub fn verified_if_possible(
    folder: &Folder,
    data: Option<&Path>,
) -> Result<(Record, Option<Error>)> {
    let record = record(folder)?;
    study::verify_counts(&record)?;
    let is_there = |name: &str| {
        let path = folder.path.join(name);
        std::fs::metadata(&path)
            .map(drop)
            .map_err(|cause| Error::io("read", &path, cause))
    };
    let files = is_there(DECISIONS)
        .and(is_there(REGION))
        .and_then(|()| check_data(&record, data));
    match files.and_then(|()| problem(&record, data)) {
        Ok(problem) => Ok((verified_against(problem, record, folder)?.record, None)),
        Err(reason) => Ok((record, Some(reason))),
    }
}

fn verified_against(problem: Problem, mut record: Record, folder: &Folder) -> Result<Verified> {
    let x = decisions(&folder.path.join(DECISIONS), problem.game.layout())?;
    let (region, facets) = study::verify(&problem, &mut record, &x)?;
    let path = folder.path.join(REGION);
    let stored = std::fs::read(&path).map_err(|cause| Error::io("read", &path, cause))?;
    // The record's own figures are verified, and the file must repeat them.
    let with_normal = |(stored, fresh): (&Facet, &Facet)| Facet {
        normal: fresh.normal.clone(),
        ..stored.clone()
    };
    let listed: Vec<Facet> = record.facets.iter().zip(&facets).map(with_normal).collect();
    let fresh = region_csv(
        &listed,
        record
            .region
            .as_ref()
            .map_or(0, |region| region.centre.len()),
    );
    match first_difference(
        REGION,
        &cells(&stored),
        &cells(fresh.as_bytes()),
        LEAST_ENTRY,
    ) {
        Some(difference) => Err(Error::Check(format!("{difference} (line, then column)"))),
        None => Ok(Verified {
            record,
            problem,
            region,
            facets,
        }),
    }
}

fn data_folder<'a>(record: &'a Record, data: Option<&'a Path>) -> &'a Path {
    data.unwrap_or(Path::new(
        record.provenance.data_folder.as_deref().unwrap_or(""),
    ))
}

/// Fails unless every data file is there, as it was at the solve.
fn check_data(record: &Record, data: Option<&Path>) -> Result<()> {
    for file in &record.provenance.data {
        let path = data_folder(record, data).join(&file.path);
        let hash = hash_file(&path).map_err(|error| {
            Error::Io(format!(
                "{error}; if the scenario's folder has moved, give it as --data"
            ))
        })?;
        if hash != file.blake3 {
            return Err(Error::Check(format!(
                "the data file {} has changed since the solve: its hash is no longer the stored one",
                path.display()
            )));
        }
    }
    Ok(())
}

fn problem(record: &Record, data: Option<&Path>) -> Result<Problem> {
    let stored = &record.provenance;
    let files = Files::new(data_folder(record, data));
    let mut problem = scenario::load(&Document::of_tree(stored.scenario.clone()), &files)?;
    if problem.provenance.data != stored.data {
        return Err(Error::Check(format!(
            "{RESULT} does not hold the hash of every data file of its scenario"
        )));
    }
    problem.cache_samples()?;
    Ok(problem)
}

fn reader<R: std::io::Read>(source: R, has_header: bool) -> csv::Reader<R> {
    csv::ReaderBuilder::new()
        .flexible(true)
        .has_headers(has_header)
        .from_reader(source)
}

fn cells(text: &[u8]) -> Value {
    let cell = |cell: &str| {
        cell.parse::<f64>()
            .map_or(json!(cell), |number| json!(number))
    };
    reader(text, false)
        .into_records()
        .map(|line| line.map_or(Value::Null, |line| line.iter().map(cell).collect()))
        .collect()
}

fn decisions(path: &Path, layout: &Layout) -> Result<Floats> {
    let file = std::fs::File::open(path).map_err(|cause| Error::io("read", path, cause))?;
    let mut x = Floats::zeros(layout.length());
    let mut lines = reader(file, true).into_byte_records();
    let wrong = |agent: usize| {
        Error::Check(format!(
            "{}, line {}: this is not a decision of the right size for each of the {} agents",
            path.display(),
            agent + 2,
            layout.agents
        ))
    };
    for agent in 0..layout.agents {
        let line = lines
            .next()
            .and_then(|line| line.ok())
            .ok_or_else(|| wrong(agent))?;
        let numbers: Option<Vec<f64>> = line
            .iter()
            .skip(1)
            .filter(|cell| !cell.is_empty())
            .map(|cell| {
                fast_float2::parse(cell)
                    .ok()
                    .filter(|number: &f64| number.abs() <= crate::samples::LARGEST)
            })
            .collect();
        x[layout.range(agent)].copy_from_slice(
            &numbers
                .filter(|numbers| numbers.len() == layout.range(agent).len())
                .ok_or_else(|| wrong(agent))?,
        );
    }
    lines.next().map_or(Ok(x), |_| Err(wrong(layout.agents)))
}

/// The stored iterates, without their relaxed sets. Empty if there is no trace.
pub fn trace(folder: &Folder, dimension: usize) -> Vec<Iterate> {
    let iterate = |line: csv::StringRecord| {
        let number = |column: usize| {
            line.get(column)?
                .parse::<f64>()
                .ok()
                .filter(|number| number.is_finite())
        };
        let point = (5..5 + dimension).map(number).collect::<Option<_>>()?;
        Some(Iterate {
            iteration: number(0)? as usize,
            step: number(1)?,
            residual: number(2)?,
            potential: number(3),
            social_cost: number(4),
            point,
            relaxed: Vec::new(),
        })
    };
    std::fs::File::open(folder.path.join(TRACE)).map_or(Vec::new(), |file| {
        reader(file, true)
            .into_records()
            .flatten()
            .filter_map(iterate)
            .collect()
    })
}
