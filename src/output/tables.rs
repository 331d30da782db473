//! The CSV files. Numbers are the shortest that read back exactly.

use crate::model::{Layout, Space};
use crate::solver::Iterate;
use crate::study::Record;
use crate::study::{Facet, LimitFigures, Problem};
use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Value, json};
use std::io::{self, Write};

/// Numbers that one thread formats at a time, and pieces that are held before they are written.
const PIECE: usize = 1 << 14;
const WAVE: usize = 64;
pub const TRACE_COLUMNS: &str = "iteration,step,residual,potential,social_cost";
pub const LIMIT_COLUMNS: &str =
    "constraint,limit,entry,side,planned,base,bound,price,overload,source\n";

/// A cell for a user's text. An apostrophe keeps a spreadsheet from running it as a formula.
fn text_cell(text: &str) -> String {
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

fn push_numbers(line: &mut String, numbers: &[f64]) {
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

pub fn decisions_csv(layout: &Layout, x: &[f64], out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "agent{}", numbered("x", layout.width))?;
    let each = (PIECE / layout.width).max(1);
    let piece = |first: usize| {
        let mut text = String::with_capacity(24 * PIECE);
        for agent in first..layout.agents.min(first + each) {
            text += &layout
                .names
                .get(agent)
                .map_or_else(|| (agent + 1).to_string(), |name| text_cell(name));
            push_numbers(&mut text, &x[layout.range(agent)]);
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

pub fn limits_csv(
    problem: &Problem,
    limits: &[LimitFigures],
    out: &mut dyn Write,
) -> io::Result<()> {
    out.write_all(LIMIT_COLUMNS.as_bytes())?;
    let line = |figures: &LimitFigures| {
        let limit = figures.in_words(problem);
        let mut line = format!(
            "{},{},{},{}",
            text_cell(&limit.constraint),
            text_cell(&limit.limit),
            limit.entry,
            limit.side.name()
        );
        push_numbers(
            &mut line,
            &[
                limit.planned,
                limit.base,
                limit.bound,
                limit.price,
                limit.overload,
            ],
        );
        format!("{line},{}\n", text_cell(&limit.source.unwrap_or_default()))
    };
    for wave in limits.chunks(PIECE) {
        out.write_all(wave.par_iter().map(line).collect::<String>().as_bytes())?;
    }
    Ok(())
}

/// A fixed normal on groups is given by its limit and entry. Written out, a network's would take the square
/// of its rows.
pub fn region_csv(record: &Record) -> String {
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
                cell(&json!(label.entry))
            );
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
        if is_on_groups { ",limit,entry" } else { "" },
        numbered("a", dimension),
        record.facets.par_iter().map(line).collect::<String>()
    )
}

/// None when the scenario discards nothing.
pub fn discarded_csv(record: &Record) -> Option<String> {
    record.may_discard().then(|| lines_csv(record.discarded()))
}

pub fn trace_csv(problem: &Problem, trace: &[Iterate]) -> String {
    let names = numbered(
        match problem.named_space.name() {
            "joint" => "x",
            other => other,
        },
        problem.samples.dimension,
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

/// A header and a line for each item, with a column for each of its fields.
pub fn lines_csv<T: Serialize + Default>(items: &[T]) -> String {
    let line = |item: &T, show: &dyn Fn(&str, &Value) -> String| {
        json!(item)
            .as_object()
            .into_iter()
            .flatten()
            .map(|(key, value)| show(key, value))
            .collect::<Vec<_>>()
            .join(",")
            + "\n"
    };
    line(&T::default(), &|key, _| key.into())
        + &items
            .iter()
            .map(|item| line(item, &|_, value| cell(value)))
            .collect::<String>()
}
