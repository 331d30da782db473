//! Reads a text table in blocks, in parallel. A large table of samples stays on disk.

use super::bytes::Bytes;
use super::cell::{Delimiter, Filler, filler};
use super::dialect::too_long;
use super::heading::TextLayout;
use super::line::{Evidence, Fault, LineReader};
use super::totals::Totals;
use super::{DataTable, Locations, Purpose, Request, Storage, decoded};
use super::{LINE_BYTES, beyond_memory};
use crate::error::{Error, Result, refuse};
use crate::linalg::Floats;
use crate::text::counted;
use rayon::prelude::*;
use std::borrow::Cow;

/// A block holds the lines that start within this many bytes.
const BLOCK_BYTES: u64 = 1 << 16;
/// Blocks read at a time, so that a fault ends the reading early.
const WAVE: u64 = 128;

/// The lines of block `number`, without the last terminator. Err(()) if one is too long.
fn block<'a>(
    text: &'a Bytes,
    layout: &TextLayout,
    number: u64,
) -> Result<std::result::Result<Option<Cow<'a, [u8]>>, ()>> {
    // One byte before the block shows whether a line starts with it.
    let from = layout.start.0 + number * BLOCK_BYTES - u64::from(number > 0);
    let nominal = BLOCK_BYTES as usize - usize::from(number == 0);
    let mut spare = 1024;
    loop {
        let bytes = text.slice(from, (nominal + spare) as u64)?;
        let start = if number == 0 {
            Some(0)
        } else {
            memchr::memchr(layout.terminator, &bytes[..nominal.min(bytes.len())]).map(|end| end + 1)
        };
        let Some(start) = start.filter(|&start| start < bytes.len()) else {
            return Ok(Ok(None));
        };
        let tail = nominal.min(bytes.len());
        let end = match memchr::memchr(layout.terminator, &bytes[tail..]) {
            Some(end) => tail + end,
            None if from + bytes.len() as u64 == text.length() => {
                bytes.len() - usize::from(bytes.last() == Some(&layout.terminator))
            }
            None if spare > LINE_BYTES => return Ok(Err(())),
            None => {
                spare = (8 * spare).min(LINE_BYTES + 1);
                continue;
            }
        };
        return Ok(Ok(Some(match bytes {
            Cow::Borrowed(bytes) => Cow::Borrowed(&bytes[start..end]),
            Cow::Owned(bytes) => Cow::Owned(bytes[start..end].to_vec()),
        })));
    }
}

pub fn lines(bytes: &[u8], terminator: u8) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    memchr::memchr_iter(terminator, bytes)
        .chain([bytes.len()])
        .map(move |end| &bytes[std::mem::replace(&mut start, end + 1)..end])
}

/// What a run of lines holds. Lines and indices count from its start.
#[derive(Default)]
struct Part {
    lines: u64,
    count: u64,
    values: Vec<Vec<f64>>,
    labels: Vec<String>,
    steps: Vec<(u64, u64)>,
    /// Lines that may be samples with every cell empty: the index of the next line of data, and the
    /// line.
    hollow: Vec<(u64, u64)>,
    /// For each block with data: its number, its first index and its hash.
    blocks: Vec<(u64, u64, blake3::Hash)>,
    totals: Totals,
    evidence: Evidence,
}

impl Part {
    fn of_block(
        bytes: &[u8],
        number: u64,
        reader: &LineReader,
        keep: (bool, bool),
    ) -> std::result::Result<Self, Fault> {
        let layout = &reader.layout;
        let mut part = Self::default();
        let mut values = Vec::new();
        let mut split = Vec::new();
        let mut spare = Vec::new();
        let mut follows = false;
        for line in lines(bytes, layout.terminator) {
            let filler = filler(line, layout.delimiter);
            match filler {
                Some(Filler::Separators) => part.hollow.push((part.count, part.lines)),
                Some(Filler::Blank) if layout.width == 1 => {
                    part.hollow.push((part.count, part.lines))
                }
                Some(_) => {}
                None => {
                    let doubted = part.evidence.doubt.is_some();
                    // A line without a point or a quote says nothing about the decimal mark.
                    let settled = part.evidence.decisive
                        || (layout.delimiter == Delimiter::Byte(b',') && !line.contains(&b'.'));
                    if !(settled && reader.read_plain(line, &mut spare, &mut values)) {
                        reader
                            .read(line, &mut split, &mut values, &mut part.evidence)
                            .map_err(|fault| Fault {
                                line: part.lines,
                                ..fault
                            })?;
                    }
                    part.evidence
                        .doubt
                        .iter_mut()
                        .filter(|_| !doubted)
                        .for_each(|doubt| doubt.line = part.lines);
                    part.labels.extend(
                        layout
                            .names
                            .filter(|_| keep.1)
                            .map(|column| decoded(split[column]).replace("\"\"", "\"")),
                    );
                    part.steps
                        .extend((!follows).then_some((part.count, part.lines)));
                    part.count += 1;
                }
            }
            part.lines += 1;
            follows = filler.is_none();
        }
        part.totals = Totals::of(&values, layout.chosen.len());
        if keep.0 {
            values.shrink_to_fit();
            part.values.push(values);
        } else if part.count > 0 {
            part.blocks.push((number, 0, blake3::hash(bytes)));
        }
        Ok(part)
    }

    fn extend(&mut self, later: Self) {
        let shifted = |&(index, line): &(u64, u64)| (index + self.count, line + self.lines);
        self.steps.extend(later.steps.iter().map(shifted));
        self.hollow.extend(later.hollow.iter().map(shifted));
        self.blocks.extend(
            later
                .blocks
                .into_iter()
                .map(|(number, _, hash)| (number, self.count, hash)),
        );
        self.evidence.decisive |= later.evidence.decisive;
        self.evidence.doubt = self
            .evidence
            .doubt
            .take()
            .or(later.evidence.doubt.map(|doubt| Fault {
                line: doubt.line + self.lines,
                ..doubt
            }));
        self.values.extend(later.values);
        self.labels.extend(later.labels);
        self.totals.extend(later.totals);
        self.lines += later.lines;
        self.count += later.count;
    }
}

fn read_all(
    text: &Bytes,
    reader: &LineReader,
    name: &str,
    keep: (bool, bool),
) -> Result<std::result::Result<(Part, Evidence), Fault>> {
    let layout = &reader.layout;
    let blocks = (text.length() - reader.layout.start.0).div_ceil(BLOCK_BYTES);
    let mut all = Part {
        lines: layout.start.1,
        ..Part::default()
    };
    for wave in (0..blocks).step_by(WAVE as usize) {
        let read = |number| {
            Ok(block(text, layout, number)?.map(|bytes| {
                bytes.map_or(Ok(Part::default()), |bytes| {
                    Part::of_block(&bytes, number, reader, keep)
                })
            }))
        };
        for part in (wave..blocks.min(wave + WAVE))
            .into_par_iter()
            .map(read)
            .collect::<Vec<Result<_>>>()
        {
            match part?.map_err(|()| too_long(name, all.lines))? {
                Ok(part) => all.extend(part),
                Err(fault) => {
                    return Ok(Err(Fault {
                        line: fault.line + all.lines,
                        ..fault
                    }));
                }
            }
        }
        let expected = (all.count * layout.chosen.len() as u64) as f64
            * (blocks as f64 / (wave + WAVE) as f64).max(1.0);
        if let Some(reason) = beyond_memory(2.0 * expected).filter(|_| keep.0) {
            refuse!("{name}: {reason}");
        }
    }
    let evidence = std::mem::take(&mut all.evidence);
    Ok(Ok((all, evidence)))
}

pub fn read(text: Bytes, layout: TextLayout, request: &Request) -> Result<DataTable> {
    let name = request.name;
    let width = layout.chosen.len();
    let is_constant = request.purpose != Purpose::Samples;
    let in_memory = is_constant || matches!(text, Bytes::Memory(_));
    let (mut all, reader) = LineReader::with_right_mark(&layout, request, |reader| {
        read_all(&text, reader, name, (in_memory, is_constant))
    })?;
    // One line too many settles that a first line of 0, 1, 2, ... is a header.
    if layout.starts_with_numbering
        && !request.fits_height(all.count as usize)
        && request.fits_height(all.count as usize - 1)
    {
        all.values[0].drain(..width);
        all.count -= 1;
    }
    let mut values = Floats::zeros(if in_memory {
        all.count as usize * width
    } else {
        0
    });
    all.values.into_iter().fold(0, |start, part| {
        values[start..][..part.len()].copy_from_slice(&part);
        start + part.len()
    });
    let mut table = DataTable {
        count: all.count as usize,
        labels: all.labels,
        notes: layout.notes,
        column_names: layout.column_names,
        locations: Locations::Lines(all.steps),
        ..DataTable::in_memory(name, values, width)
    };
    if request.may_have_totals && all.count >= 4 && all.totals.end_in_a_total() {
        refuse!(
            "{}: this line is the sum of those above it, so it is a line of totals and not a \
             sample; remove it, or add totals = false if it is one",
            crate::samples::Lines::place(&table, all.count - 1)
        );
    }
    all.hollow.retain(|&(next, _)| next < all.count);
    if let (Some(&(_, line)), false) = (all.hollow.first(), is_constant) {
        table.notes.push(format!(
            "{name}: {} among the data, from line {line}, had no number and gave no sample. If \
             they are missing values, the samples may be biased.",
            counted(all.hollow.len(), "line")
        ));
    }
    if !in_memory {
        table.storage = Storage::Streamed(Box::new(Stream {
            name: name.into(),
            text,
            reader,
            blocks: all.blocks,
        }));
    }
    Ok(table)
}

/// A table that has been read once without fault, and an index for reading parts of it again.
pub struct Stream {
    name: String,
    text: Bytes,
    reader: LineReader,
    blocks: Vec<(u64, u64, blake3::Hash)>,
}

impl Stream {
    pub fn read(&self, mut indices: &[u64], out: &mut [f64]) -> Result<()> {
        let layout = &self.reader.layout;
        let mut values = Vec::with_capacity(out.len());
        let changed = || {
            Error::Io(format!(
                "{} changed while it was being read; run again once it is complete",
                self.name
            ))
        };
        while let Some(&wanted) = indices.first() {
            let (number, first, hash) =
                self.blocks[self.blocks.partition_point(|block| block.1 <= wanted) - 1];
            let bytes = block(&self.text, layout, number)?
                .ok()
                .flatten()
                .filter(|bytes| blake3::hash(bytes) == hash)
                .ok_or_else(changed)?;
            let mut split = Vec::new();
            let mut spare = Vec::new();
            let mut settled = Evidence {
                decisive: true,
                doubt: None,
            };
            for (index, line) in (first..).zip(
                lines(&bytes, layout.terminator)
                    .filter(|line| filler(line, layout.delimiter).is_none()),
            ) {
                while indices.first() == Some(&index) {
                    if !self.reader.read_plain(line, &mut spare, &mut values) {
                        self.reader
                            .read(line, &mut split, &mut values, &mut settled)
                            .map_err(|_| changed())?;
                    }
                    indices = &indices[1..];
                }
                if indices.is_empty() {
                    break;
                }
            }
            if indices.first() == Some(&wanted) {
                return Err(changed());
            }
        }
        out.copy_from_slice(&values);
        Ok(())
    }
}
