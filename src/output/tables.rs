//! The CSV files. Numbers are the shortest that read back exactly.

use crate::model::Space;
use crate::solver::Iterate;
use crate::study::Record;
use crate::study::sweep::SweepPoint;
use crate::study::{Facet, Problem, Totals};
use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Value, json};
use std::io::{self, Write};

/// Numbers that one thread formats at a time, and pieces that are held before they are written.
const PIECE: usize = 1 << 14;
const WAVE: usize = 64;
pub const TRACE_COLUMNS: &str = "iteration,step,residual,potential,social_cost";

/// A cell for a user's text. An apostrophe keeps a spreadsheet from running it as a formula.
pub(super) fn text_cell(text: &str) -> String {
    let guarded =
        if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) {
            format!("'{text}")
        } else {
            text.into()
        };
    // Semicolons and tabs part cells in some locales, so they are quoted too.
    if guarded.contains([',', ';', '\t', '"', '\n', '\r']) {
        format!("\"{}\"", guarded.replace('"', "\"\""))
    } else {
        guarded
    }
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text_cell(text),
        other => other.to_string(),
    }
}

pub(super) fn push_numbers(line: &mut String, numbers: &[f64]) {
    let mut buffer = zmij::Buffer::new();
    for &number in numbers {
        line.push(',');
        line.push_str(if number == 0.0 {
            "0.0"
        } else {
            buffer.format(number)
        });
    }
}

fn numbered(prefix: &str, count: usize) -> String {
    (1..=count).map(|j| format!(",{prefix}{j}")).collect()
}

/// A column for each shown entry of z. With a horizon it has the entry's time.
fn columns_of_z(problem: &Problem, prefix: &str, count: usize) -> String {
    if problem.times.is_empty() {
        return numbered(prefix, count);
    }
    let has_one_part = count == problem.times.len();
    let name = |j: usize| match has_one_part {
        true => format!("{prefix} {}", problem.times[j]),
        false => format!("{prefix} {}", problem.coordinate_name(j)),
    };
    (0..count)
        .map(|j| format!(",{}", text_cell(&name(j))))
        .collect()
}

pub fn decisions_csv(problem: &Problem, x: &[f64], out: &mut dyn Write) -> io::Result<()> {
    let layout = problem.game.layout();
    match &problem.times[..] {
        [] => writeln!(out, "agent{}", numbered("x", layout.width))?,
        times => writeln!(out, "agent,{}", times.join(","))?,
    }
    let each = (PIECE / layout.width).max(1);
    let piece = |first: usize| {
        let mut text = String::with_capacity(24 * PIECE);
        for agent in first..layout.shown_agents().min(first + each) {
            text += &layout
                .names
                .get(agent)
                .map_or_else(|| (agent + 1).to_string(), |name| text_cell(name));
            push_numbers(&mut text, &x[layout.shown_range(agent)]);
            text.extend(
                std::iter::repeat_n(',', layout.width - layout.range(agent).len()).chain(['\n']),
            );
        }
        text
    };
    for wave in (0..layout.agents).step_by(WAVE * each) {
        let pieces: Vec<String> = (wave..layout.agents.min(wave + WAVE * each))
            .into_par_iter()
            .step_by(each)
            .map(piece)
            .collect();
        pieces
            .iter()
            .try_for_each(|piece| out.write_all(piece.as_bytes()))?;
    }
    Ok(())
}

/// Writes so many lines, which the threads make side by side.
pub(super) fn write_lines(
    count: usize,
    line: impl Fn(usize) -> String + Sync,
    out: &mut dyn Write,
) -> io::Result<()> {
    for first in (0..count).step_by(PIECE) {
        let wave = (first..count.min(first + PIECE)).into_par_iter();
        out.write_all(wave.map(&line).collect::<String>().as_bytes())?;
    }
    Ok(())
}

/// A fixed normal on groups is given by its limit and entry. Written out, a network's would take the square
/// of its rows.
pub fn region_csv(problem: &Problem, record: &Record) -> String {
    const COLUMNS: &str =
        "constraint,side,row,sample,role,multiplier,distance,crossing,intersecting,b";
    let region = record.region.as_ref();
    let is_on_groups = region
        .and_then(|region| Space::named(&region.space))
        .is_some_and(Space::is_groups);
    let has_normals = !is_on_groups || region.is_some_and(|region| region.random_normals);
    let dimension = region
        .filter(|_| has_normals)
        .map_or(0, |region| region.centre.len());
    let has_times = !problem.times.is_empty();
    let line = |facet: &Facet| {
        let Facet {
            label,
            sample,
            crossing,
            intersecting,
            ..
        } = facet;
        let [role, multiplier, distance, b] = [
            json!(facet.role),
            json!(facet.multiplier),
            json!(facet.distance),
            json!(facet.b),
        ]
        .map(|value| cell(&value));
        let mut line = format!(
            "{},{},{},{sample},{role},{multiplier},{distance},{crossing},{intersecting},{b}",
            text_cell(&label.constraint),
            label.side.name(),
            label.row
        );
        if is_on_groups {
            line += &format!(
                ",{},{}",
                cell(&json!(label.limit)),
                label
                    .time
                    .clone()
                    .unwrap_or_else(|| cell(&json!(label.entry)))
            );
        } else if has_times {
            line += &format!(",{}", label.time.as_deref().unwrap_or_default());
        }
        if has_normals {
            push_numbers(&mut line, &facet.normal.dense());
        }
        format!(
            "{line},{}\n",
            text_cell(facet.source.as_deref().unwrap_or_default())
        )
    };
    format!(
        "{COLUMNS}{}{},source\n{}",
        match (is_on_groups, has_times) {
            (true, _) => ",limit,entry",
            (false, true) => ",entry",
            (false, false) => "",
        },
        columns_of_z(problem, "a", dimension),
        record.facets.par_iter().map(line).collect::<String>()
    )
}

/// None when the scenario discards nothing.
pub fn discarded_csv(record: &Record) -> Option<String> {
    record.may_discard().then(|| lines_csv(record.discarded()))
}

pub fn trace_csv(problem: &Problem, trace: &[Iterate]) -> String {
    let names = columns_of_z(
        problem,
        match problem.named_space.name() {
            "joint" => "x",
            other => other,
        },
        problem.shown_dimension(),
    );
    let line = |iterate: &Iterate| {
        let mut line = [
            json!(iterate.iteration),
            json!(iterate.step),
            json!(iterate.residual),
            json!(iterate.potential),
            json!(iterate.social_cost),
        ]
        .map(|value| cell(&value))
        .join(",");
        push_numbers(&mut line, &iterate.point);
        let relaxed: Vec<String> = iterate
            .relaxed
            .iter()
            .map(|&id| {
                format!(
                    "{} sample {}",
                    problem.label(id),
                    problem.samples.number(id.sample)
                )
            })
            .collect();
        format!("{line},{}\n", text_cell(&relaxed.join(" | ")))
    };
    format!(
        "{TRACE_COLUMNS}{names},relaxed\n{}",
        trace.iter().map(line).collect::<String>()
    )
}

/// What `show` makes of each field's name and value, joined by commas.
fn line_of(item: &impl Serialize, show: &dyn Fn(&str, &Value) -> String) -> String {
    let fields = json!(item);
    let fields = fields.as_object().into_iter().flatten();
    fields
        .map(|(key, value)| show(key, value))
        .collect::<Vec<_>>()
        .join(",")
}

/// A header and a line for each item, with a column for each of its fields.
pub fn lines_csv<T: Serialize + Default>(items: &[T]) -> String {
    let header = line_of(&T::default(), &|key, _| key.into());
    let lines = items
        .iter()
        .map(|item| line_of(item, &|_, value| cell(value)));
    std::iter::once(header)
        .chain(lines)
        .map(|line| line + "\n")
        .collect()
}

/// The same for the points of a sweep. The keys that it varies and the totals get columns at the end.
pub fn points_csv(points: &[SweepPoint]) -> String {
    let has_totals = points.iter().any(|point| point.totals.is_some());
    let total_names = json!(Totals::default());
    let total_names = total_names
        .as_object()
        .filter(|_| has_totals)
        .into_iter()
        .flatten();
    let total_names: Vec<&String> = total_names.map(|(name, _)| name).collect();
    let varied_keys = points.iter().take(1).flat_map(|point| point.varied.keys());
    let header: String = varied_keys
        .chain(total_names.iter().copied())
        .map(|name| format!(",{}", text_cell(name)))
        .collect();

    let plain = |point: &SweepPoint| SweepPoint {
        varied: Default::default(),
        totals: None,
        ..point.clone()
    };
    let mut text = lines_csv::<SweepPoint>(&[]).replace('\n', &header) + "\n";
    for point in points {
        text += &line_of(&plain(point), &|_, value| cell(value));
        let totals = json!(point.totals);
        let varied = point.varied.values().map(|value| json!(value));
        for value in varied.chain(total_names.iter().map(|&name| totals[name].clone())) {
            text += &format!(",{}", cell(&value));
        }
        text.push('\n');
    }
    text
}
