//! Reads columns of names from a text table, such as each agent's group, or a node and its parent.

use super::bytes::Bytes;
use super::cell::{DecimalMark, text_of};
use super::dialect::Head;
use super::filter::{Filter, MissingValues};
use super::record::{Delimiter, Dialect, filler, inner_breaks};
use super::request::folded;
use super::{Column, DataTable, Locations, Request};
use crate::error::{Result, refuse};
use crate::linalg::Floats;
use crate::text::counted;
use rayon::prelude::*;

/// In the order of preference.
const DELIMITERS: [u8; 4] = *b"\t;|,";
/// A first line with one of these in it is a header.
const USUAL_HEADERS: [&str; 9] = [
    "node", "parent", "group", "name", "agent", "bus", "id", "from", "to",
];

/// A line that is neither blank nor a comment, with its number in the file.
type Line<'a> = (u64, Vec<&'a [u8]>);

pub fn read(mut text: Bytes, request: &Request) -> Result<DataTable> {
    let name = request.name;
    let head = Head::read(&text, name, false)?;
    let mut dialect = head.dialect(delimiter_of(&head, request)?);
    let breaks = inner_breaks(&text, dialect)?;
    dialect.has_inner_breaks = !breaks.is_empty();
    text.join_lines(breaks);
    let bytes = text.whole(name, 8.0)?;
    let mut lines = lines_of(&bytes, dialect);
    let header = take_header(&mut lines, request);
    let Some(widest) = lines.iter().map(|(_, cells)| cells.len()).max() else {
        refuse!("{name} has no line of names; check that it is the right file");
    };
    let width = header.as_ref().map_or(widest, Vec::len);
    let headers = Vec::from_iter(header);
    let filter = Filter::of(request, width, &headers)?;
    let chosen = match request.chosen(width, &headers)? {
        Some(chosen) => chosen,
        None => (0..width).collect(),
    };

    let missing = MissingValues::of(request);
    let mut kept = Vec::new();
    let mut labels = Vec::new();
    let mut numbers = Vec::new();
    for (number, mut cells) in lines {
        if cells.len() > width
            && filter.rules_out_as_another_kind(&cells, width, DecimalMark::Point)
        {
            continue;
        }
        if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            refuse!(
                "{name}, line {number}: it has {}, and the header has {width}; put a name with the \
                 delimiter in it in quotes, or give `delimiter`",
                counted(cells.len(), "cell")
            );
        }
        cells.resize(width, b"");
        if !filter.keeps(&cells, DecimalMark::Point) {
            continue;
        }
        labels.extend((!chosen.contains(&0)).then(|| text_of(cells[0]).to_string()));
        numbers.push((numbers.len() as u64, number));
        kept.push(cells);
    }
    let name_at = |place: usize| match kept[place / chosen.len()][chosen[place % chosen.len()]] {
        cell if missing.has(cell, DecimalMark::Point) => String::new(),
        cell => text_of(cell).to_string(),
    };
    let places = (0..kept.len() * chosen.len()).into_par_iter();
    let names = places.map(name_at).collect();
    if numbers.is_empty() {
        refuse!("{name}: no line matches `where`; correct it");
    }
    let headers = headers
        .first()
        .map(|header| chosen.iter().map(|&column| header[column].clone()));
    Ok(DataTable {
        count: numbers.len(),
        names,
        has_semicolons: dialect.delimiter == Delimiter::Byte(b';'),
        notes: Vec::from_iter(
            request
                .keys
                .blank
                .and_then(|_| request.no_effect(&["blank"], "it is read for its names")),
        ),
        labels,
        headers: headers.into_iter().flatten().collect(),
        locations: Locations::Lines(numbers),
        ..DataTable::in_memory(name, Floats::zeros(0), chosen.len())
    })
}

/// The delimiter that splits the most lines. Spaces split names only if `delimiter` says so.
fn delimiter_of(head: &Head, request: &Request) -> Result<Delimiter> {
    if request.frame_index.is_some() {
        return Ok(Delimiter::Byte(b','));
    }
    if request.keys.delimiter.is_some() {
        return Ok(head.delimiter(request)?.0);
    }
    let split_lines = |byte: u8| {
        let dialect = head.dialect(Delimiter::Byte(byte));
        let mut splitter = dialect.splitter();
        let content = head
            .lines
            .iter()
            .filter(|line| filler(&line.bytes, dialect.delimiter).is_none());
        content
            .filter(|line| splitter.cells(&line.bytes).len() > 1)
            .count()
    };
    let best = DELIMITERS
        .into_iter()
        .rev()
        .max_by_key(|&byte| split_lines(byte));
    Ok(Delimiter::Byte(best.unwrap_or(b',')))
}

fn lines_of(bytes: &[u8], dialect: Dialect) -> Vec<Line<'_>> {
    let mut splitter = dialect.splitter();
    dialect
        .lines(bytes, 1)
        .filter(|(_, line)| filler(line, dialect.delimiter).is_none())
        .map(|(number, line)| (number, splitter.cells(line)))
        .collect()
}

/// Removes the header, and any title above it. Names cannot tell a header from data, so the columns that
/// are asked for decide, then the number of lines that is needed, and then the usual words.
fn take_header(lines: &mut Vec<Line>, request: &Request) -> Option<Vec<String>> {
    let has = |(_, cells): &Line, name: &str| {
        cells
            .iter()
            .any(|cell| folded(&text_of(cell)) == folded(name))
    };
    let wanted = request.keys.columns.unwrap_or_default().iter();
    let mut wanted = wanted
        .filter_map(|column| match column {
            Column::Name(name) => Some(name.as_str()),
            Column::Number(_) => None,
        })
        .chain(request.keys.in_header)
        .chain(
            request
                .keys
                .conditions
                .into_iter()
                .flatten()
                .map(|(name, _)| name.as_str()),
        );
    let first = lines.first()?;
    let position = match (request.keys.header, wanted.next()) {
        _ if request.frame_index.is_some() => 0,
        (Some(false), _) => return None,
        (_, Some(name)) => lines.iter().position(|line| has(line, name)).unwrap_or(0),
        (Some(true), None) => 0,
        (None, None) => {
            let is_usual = USUAL_HEADERS.iter().any(|name| has(first, name));
            (is_usual || !request.fits_height(lines.len()) && request.fits_height(lines.len() - 1))
                .then_some(0)?
        }
    };
    let (_, cells) = lines.drain(..=position).next_back()?;
    Some(cells.iter().map(|cell| text_of(cell).to_string()).collect())
}
