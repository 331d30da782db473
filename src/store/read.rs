//! Reads the files of a solve back.

use crate::certificate::BoundInputs;
use crate::certificate::bounds::{MOST_DIMENSIONS, MOST_SAMPLES};
use crate::error::{Error, Result, refuse};
use crate::linalg::Floats;
use crate::model::Layout;
use crate::output::{DECISIONS, Folder, RESULT, TRACE};
use crate::samples::LARGEST;
use crate::solver::Iterate;
use crate::study::{FORMAT, Record};
use serde_json::{Value, json};

/// Whether the bounds can be worked out for these counts in a bounded time.
fn are_possible(inputs: BoundInputs) -> bool {
    let holdout_fits = inputs
        .holdout
        .is_none_or(|cuts| cuts.region.max(cuts.equilibrium) <= cuts.samples.min(MOST_DIMENSIONS));
    let dimensions = 1..=MOST_DIMENSIONS;
    holdout_fits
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

pub(super) fn read_decisions(folder: &Folder, layout: &Layout) -> Result<Floats> {
    let path = folder.path.join(DECISIONS);
    let file = std::fs::File::open(&path).map_err(|cause| Error::io("read", &path, cause))?;
    let wrong = |agent: usize| {
        Error::Check(format!(
            "{}, line {}: this is not a decision of the right size for each of the {} agents",
            path.display(),
            agent + 2,
            layout.agents
        ))
    };
    let mut x = Floats::zeros(layout.length());
    let mut lines = reader(file, true).into_byte_records();
    for agent in 0..layout.agents {
        let own = &mut x[layout.range(agent)];
        match lines.next().and_then(|line| decision(&line.ok()?)) {
            Some(numbers) if numbers.len() == own.len() => own.copy_from_slice(&numbers),
            _ => return Err(wrong(agent)),
        }
    }
    match lines.next() {
        Some(_) => Err(wrong(layout.agents)),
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
