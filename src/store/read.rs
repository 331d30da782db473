//! Reads the files of a solve back.

use crate::certificate::BoundInputs;
use crate::certificate::bounds::{MOST_DIMENSIONS, MOST_SAMPLES};
use crate::error::{Error, Result, refuse};
use crate::linalg::Floats;
use crate::model::Layout;
use crate::output::{DECISIONS, Folder, PlanTable, RESULT, TRACE};
use crate::samples::LARGEST;
use crate::scenario::LoadedScenario;
use crate::solver::Iterate;
use crate::study::{FORMAT, Record};
use serde_json::{Value, json};
use std::fs::File;
use std::io::Read;

/// Whether the bounds can be worked out for these counts in a bounded time.
fn are_possible(inputs: BoundInputs) -> bool {
    let holdout_fits = inputs
        .holdout
        .is_none_or(|cuts| cuts.region.max(cuts.equilibrium) <= cuts.samples.min(MOST_DIMENSIONS));
    let dimensions = 1..=MOST_DIMENSIONS;
    let test_fits = inputs
        .calibrated
        .is_none_or(|test| test.allowed <= test.tested.min(MOST_DIMENSIONS));
    holdout_fits
        && test_fits
        && (1..=MOST_SAMPLES).contains(&inputs.samples)
        && dimensions.contains(&inputs.rows)
        && dimensions.contains(&inputs.rank)
}

/// result.json, with the corrections that a result of an earlier release needs.
pub fn read_record(folder: &Folder) -> Result<Record> {
    let path = folder.path.join(RESULT);
    let bytes = std::fs::read(&path).map_err(|cause| {
        Error::Io(format!(
            "cannot read {}: {cause}; run `gne-robust solve` first, or name the folder that it \
             wrote",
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
            "{} has format {format}, and this release reads format {FORMAT}; use a newer \
             gne-robust",
            path.display()
        );
    }
    let mut record: Record = serde_json::from_value(tree).map_err(damaged)?;
    if !record.bound_inputs().is_none_or(are_possible) {
        refuse!(
            "{} holds counts that no solve gives; solve again",
            path.display()
        );
    }
    record.correct();
    Ok(record)
}

fn reader<R: std::io::Read>(source: R, has_header: bool) -> csv::Reader<R> {
    csv::ReaderBuilder::new()
        .flexible(true)
        .has_headers(has_header)
        .from_reader(source)
}

/// A CSV file as a list of lines, each a list of numbers and texts.
pub(super) fn cells(text: &[u8]) -> Value {
    let cell = |cell: &str| {
        cell.parse::<f64>()
            .map_or(json!(cell), |number| json!(number))
    };
    reader(text, false)
        .into_records()
        .map(|line| line.map_or(Value::Null, |line| line.iter().map(cell).collect()))
        .collect()
}

pub(super) fn read_cells(folder: &Folder, name: &str) -> Result<Value> {
    let path = folder.path.join(name);
    let text = std::fs::read(&path).map_err(|cause| Error::io("read", &path, cause))?;
    Ok(cells(&text))
}

/// The numbers after a line's name. Shorter decisions end in empty cells.
fn decision(line: &csv::ByteRecord) -> Option<Vec<f64>> {
    let number = |cell: &[u8]| {
        fast_float2::parse(cell)
            .ok()
            .filter(|number: &f64| number.abs() <= LARGEST)
    };
    line.iter()
        .skip(1)
        .filter(|cell| !cell.is_empty())
        .map(number)
        .collect()
}

/// x, with the auxiliary entries that equilibrium.csv leaves out.
pub(super) fn read_decisions(folder: &Folder, scenario: &LoadedScenario) -> Result<Floats> {
    let local = &scenario.problem.game.local;
    let mut x = read_shown_decisions(folder, &local.layout)?;
    if let Some(fleet) = &scenario.site.fleet {
        let n = local.layout.shown_width();
        let steps = if fleet.has_losses() {
            fleet.batteries.len() * n
        } else {
            0
        };
        let throughputs = read_throughputs(folder, steps)?;
        fleet.complete(&mut x, local, |battery, step| {
            throughputs[battery * n + step]
        });
    }
    Ok(x)
}

/// The name under which the folder has a `table` of ours. A result need not have it, and a file of its
/// first name may be the user's own.
pub(super) fn stored_name(folder: &Folder, table: PlanTable) -> Option<&'static str> {
    let is_ours = |name: &&str| {
        let mut start = vec![0; table.columns().len()];
        let read =
            File::open(folder.path.join(name)).and_then(|mut file| file.read_exact(&mut start));
        read.is_ok() && start == table.columns().as_bytes()
    };
    table.names().into_iter().rev().find(is_ours)
}

/// What the batteries charge plus what they discharge, in each of so many `steps` of storage.csv.
fn read_throughputs(folder: &Folder, steps: usize) -> Result<Vec<f64>> {
    if steps == 0 {
        return Ok(Vec::new());
    }
    let table = PlanTable::Storage;
    let name = stored_name(folder, table).unwrap_or(table.names()[0]);
    let cells = read_cells(folder, name)?;
    let throughput = |line: &Value| Some(line[2].as_f64()? + line[3].as_f64()?);
    let lines = cells.as_array().into_iter().flatten().skip(1);
    let throughputs: Option<Vec<f64>> = lines.map(throughput).collect();
    throughputs.filter(|all| all.len() == steps).ok_or_else(|| {
        Error::Check(format!(
            "{name} does not hold a charge and a discharge for each battery and step"
        ))
    })
}

fn read_shown_decisions(folder: &Folder, layout: &Layout) -> Result<Floats> {
    let path = folder.path.join(DECISIONS);
    let file = std::fs::File::open(&path).map_err(|cause| Error::io("read", &path, cause))?;
    let wrong = |agent: usize| {
        Error::Check(format!(
            "{}, line {}: this is not a decision of the right size for each of the {} agents",
            path.display(),
            agent + 2,
            layout.shown_agents()
        ))
    };
    let mut x = Floats::zeros(layout.length());
    let mut lines = reader(file, true).into_byte_records();
    for agent in 0..layout.shown_agents() {
        let own = &mut x[layout.shown_range(agent)];
        match lines.next().and_then(|line| decision(&line.ok()?)) {
            Some(numbers) if numbers.len() == own.len() => own.copy_from_slice(&numbers),
            _ => return Err(wrong(agent)),
        }
    }
    match lines.next() {
        Some(_) => Err(wrong(layout.shown_agents())),
        None => Ok(x),
    }
}

/// The stored iterates, without their relaxed sets. Empty if there is no trace.
pub fn read_trace(folder: &Folder, dimension: usize) -> Vec<Iterate> {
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
