//! plans.csv: the limits of each day of a roll, and the scoring of a day from its lines there.

use super::plan_tables::{PlanTable, limit_line, row_cells};
use super::tables::{push_numbers, write_lines};
use crate::error::{Error, Result};
use crate::samples::RowId;
use crate::study::roll::{MeasuredRow, PlannedRow, Score, reaches_of_limits};
use crate::study::{Problem, Solved};
use itertools::Itertools;
use jiff::civil::Date;
use rayon::prelude::*;
use std::collections::HashMap;

pub const PLANS: &str = "plans.csv";
/// The cells that name a row, after the date.
const NAMING_CELLS: usize = 4;
/// The bytes that most lines fit in.
const USUAL_LINE: usize = 192;

pub fn plans_header() -> String {
    format!("date,{},reach\n", PlanTable::Limits.columns())
}

/// The cells that name each uncertain row of a problem. They do not depend on its plan.
pub struct RowNames(Vec<String>);

impl RowNames {
    pub fn of(problem: &Problem) -> Self {
        let name = |slot: usize| row_cells(&problem.label(RowId { sample: 0, slot }));
        Self((0..problem.samples.rows()).map(name).collect())
    }
}

/// The lines of one day.
pub fn plan_lines(
    date: Date,
    problem: &Problem,
    solved: &Solved,
    names: &RowNames,
) -> Result<Vec<u8>> {
    let reaches = reaches_of_limits(problem, solved)?;
    let start = format!("{date},");
    let line = |row: usize| {
        let figures = &solved.limits[row];
        let mut line = String::with_capacity(USUAL_LINE) + &start;
        match figures.slot() {
            Some(slot) => line += &names.0[slot],
            None => line += &row_cells(&figures.label(problem)),
        }
        line = limit_line(line, problem, figures);
        match reaches[row] {
            Some(reach) => push_numbers(&mut line, &[reach]),
            None => line.push(','),
        }
        line + "\n"
    };
    let mut text = Vec::new();
    write_lines(reaches.len(), line, &mut text)
        .map_err(|cause| Error::io("write", PLANS.as_ref(), cause))?;
    Ok(text)
}

/// The lines of a `text`. A quoted cell may hold line ends.
fn lines_of(text: &[u8]) -> Vec<&[u8]> {
    let mut lines = Vec::new();
    let (mut start, mut is_quoted) = (0, false);
    for at in memchr::memchr2_iter(b'"', b'\n', text) {
        is_quoted ^= text[at] == b'"';
        if !is_quoted && text[at] == b'\n' {
            lines.push(&text[start..at]);
            start = at + 1;
        }
    }
    lines
}

/// The row on a `line`, and the cells that name it. None for a deterministic row, which has no reach.
fn planned_row(line: &[u8]) -> Option<(&[u8], PlannedRow)> {
    let mut is_quoted = false;
    let mut commas = line.iter().positions(|&byte| {
        is_quoted ^= byte == b'"';
        byte == b',' && !is_quoted
    });
    let name = commas.next()? + 1..commas.nth(NAMING_CELLS - 1)?;
    let number = |cell: &[u8]| fast_float2::parse(cell).ok();
    let mut cells = line[name.end + 1..].split(|&byte| byte == b',');
    let row = PlannedRow {
        planned: number(cells.next()?)?,
        base: number(cells.next()?)?,
        bound: number(cells.next()?)?,
        reach: number(cells.next_back()?)?,
    };
    Some((&line[name], row))
}

/// The uncertain rows on a measured day. They are found by name, as the scenario may have changed since
/// that day was planned.
pub struct MeasuredDay {
    rows: HashMap<Vec<u8>, MeasuredRow>,
    /// It changes if a row's name or value does.
    pub fingerprint: String,
}

impl MeasuredDay {
    pub fn new(rows: Vec<MeasuredRow>) -> Self {
        let mut bytes = Vec::new();
        let mut by_name = HashMap::with_capacity(rows.len());
        for row in rows {
            let name = row_cells(&row.label).into_bytes();
            bytes.extend(&name);
            bytes.extend(
                [row.base, row.bound]
                    .into_iter()
                    .flatten()
                    .flat_map(f64::to_le_bytes),
            );
            by_name.insert(name, row);
        }
        Self {
            rows: by_name,
            fingerprint: blake3::hash(&bytes).to_string(),
        }
    }

    /// The score of the plan with these `lines`. None if the measurements do not settle it.
    pub fn score(&self, lines: &[u8]) -> Option<Score> {
        let rows = lines_of(lines).into_par_iter().filter_map(planned_row);
        let pairs: Vec<_> = rows.map(|(name, row)| (row, self.rows.get(name))).collect();
        Score::of(pairs.into_iter())
    }
}
