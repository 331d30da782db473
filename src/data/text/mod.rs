//! Reads a text table in blocks, in parallel. A large table of samples stays on disk.

mod block;
mod part;
mod stream;

pub use stream::Stream;

use super::bytes::Bytes;
use super::dialect::too_long;
use super::layout::TextLayout;
use super::line::{Evidence, Fault, LineReader};
use super::{DataTable, Locations, Purpose, Request, Storage, beyond_memory};
use crate::error::{Result, refuse};
use crate::linalg::Floats;
use crate::samples::{LeftOut, Lines, Reason};
use crate::text::counted;
use block::{BLOCK_BYTES, block};
use part::{Keep, Part};
use rayon::prelude::*;

/// Blocks read at a time, so that a fault ends the reading early.
const BLOCKS_AT_ONCE: u64 = 128;
/// Fewer lines may end in the sum of the others by chance.
const LEAST_LINES_WITH_TOTALS: usize = 4;

fn read_all(
    text: &Bytes,
    reader: &LineReader,
    name: &str,
    keep: Keep,
) -> Result<std::result::Result<(Part, Evidence), Fault>> {
    let layout = &reader.layout;
    let blocks = (text.length() - layout.start.0).div_ceil(BLOCK_BYTES);
    let read = |number| {
        Ok(block(text, layout, number)?.map(|bytes| match bytes {
            Some(bytes) => Part::of_block(&bytes, number, reader, keep),
            None => Ok(Part::default()),
        }))
    };
    let mut all = Part::default();
    all.lines = layout.start.1;
    for wave in (0..blocks).step_by(BLOCKS_AT_ONCE as usize) {
        let numbers = wave..blocks.min(wave + BLOCKS_AT_ONCE);
        let parts: Vec<Result<_>> = numbers.into_par_iter().map(read).collect();
        for part in parts {
            match part?.map_err(|()| too_long(name, all.lines))? {
                Ok(part) => all.extend(part),
                Err(fault) => return Ok(Err(fault.after(all.lines))),
            }
        }
        let so_far = (all.count * layout.chosen.len() as u64) as f64;
        let expected = so_far * (blocks as f64 / (wave + BLOCKS_AT_ONCE) as f64).max(1.0);
        if let Some(reason) = beyond_memory(2.0 * expected).filter(|_| keep.values) {
            refuse!("{name}: {reason}");
        }
    }
    let evidence = std::mem::take(&mut all.evidence);
    Ok(Ok((all, evidence)))
}

fn joined(parts: Vec<Vec<f64>>) -> Floats {
    let mut values = Floats::zeros(parts.iter().map(Vec::len).sum());
    let mut start = 0;
    for part in parts {
        values[start..][..part.len()].copy_from_slice(&part);
        start += part.len();
    }
    values
}

pub fn read(text: Bytes, layout: &TextLayout, request: &Request) -> Result<DataTable> {
    let name = request.name;
    let width = layout.chosen.len();
    let is_constant = request.purpose != Purpose::Samples;
    let keep = Keep {
        values: is_constant || text.is_in_memory(),
        labels: is_constant,
    };
    let (mut all, reader) = LineReader::with_right_mark(layout, request, |reader| {
        read_all(&text, reader, name, keep)
    })?;
    if all.count + all.incomplete.lines == 0 {
        return Err(layout.nothing_matches(name));
    }
    // One line too many settles that a first line of 0, 1, 2, ... is a header.
    let count = all.count as usize;
    let header_is_read = layout.starts_with_numbering && layout.filter.is_empty();
    if header_is_read && !request.fits_height(count) && request.fits_height(count - 1) {
        all.values[0].drain(..width);
        all.count -= 1;
    }

    let mut table = DataTable {
        count: all.count as usize,
        labels: std::mem::take(&mut all.labels),
        times: std::mem::take(&mut all.times),
        notes: layout.notes.clone(),
        column_names: layout
            .chosen
            .iter()
            .map(|&column| layout.called(column))
            .collect(),
        locations: Locations::Lines(std::mem::take(&mut all.steps)),
        ..DataTable::in_memory(name, joined(std::mem::take(&mut all.values)), width)
    };
    table.leave_out_incomplete(std::mem::take(&mut all.gaps), all.incomplete)?;
    if request.may_have_totals()
        && table.count >= LEAST_LINES_WITH_TOTALS
        && all.totals.end_in_a_total()
    {
        refuse!(
            "{}: this line is the sum of those above it, so it is a line of totals and not a \
             sample; remove it, or add totals = false if it is one",
            table.place(all.count - 1)
        );
    }
    table.dates = layout.dates_of(&all.stamps, |index| table.line_of(index as u64), request)?;
    table.account.stamps = layout.time.as_ref().map(|_| layout.time_key(&[]));
    account_for_lines(&mut table, &all, layout, request);
    if !keep.values {
        table.storage = Storage::Streamed(Box::new(Stream {
            name: name.into(),
            text,
            reader,
            blocks: all.blocks,
        }));
    }
    Ok(table)
}

/// Notes the lines that gave no sample, and those that may have been read wrongly.
fn account_for_lines(table: &mut DataTable, all: &Part, layout: &TextLayout, request: &Request) {
    let name = request.name;
    let footer = LeftOut {
        lines: layout.footer_lines,
        first_line: Some(all.lines),
    };
    table.account.leave_out(Reason::Unmatched, all.unmatched);
    table.account.leave_out(Reason::Empty, all.empty_lines);
    table.account.leave_out(Reason::Footer, footer);
    if request.purpose != Purpose::Samples {
        return;
    }
    if let Some(line) = all.empty_lines.first_line {
        table.notes.push(format!(
            "{name}: {} among the data, from line {line}, had no number and gave no sample. If \
             such empty rows are missing values, the samples may be biased.",
            counted(all.empty_lines.lines as usize, "line")
        ));
    }
    if all.with_line_breaks.lines > 0 {
        table.notes.push(format!(
            "{name}: a quoted cell runs on over a line break, and what it encloses gives no \
             sample ({}).",
            all.with_line_breaks
        ));
    }
    let codes = all.codes.warning(request, |index| table.place(index));
    table.notes.extend(codes);
}
