//! The result of reading a block of lines. Blocks are read in parallel and then joined.

use crate::data::cell::text_of;
use crate::data::codes::Codes;
use crate::data::line::{Evidence, Fault, LineReader, Verdict};
use crate::data::record::{Delimiter, Filler, Splitter, filler, may_be_a_failed_cell};
use crate::data::time::Stamp;
use crate::data::totals::Totals;
use crate::samples::LeftOut;

/// What is kept of the lines.
#[derive(Clone, Copy)]
pub struct Keep {
    pub values: bool,
    pub labels: bool,
}

/// A block with data, as it was at the first reading.
#[derive(Clone, Copy)]
pub struct IndexedBlock {
    pub number: u64,
    pub first_index: u64,
    pub hash: blake3::Hash,
}

/// What one block holds. Its lines and indices count from the block's start.
#[derive(Default)]
pub struct Part {
    pub lines: u64,
    pub count: u64,
    pub values: Vec<Vec<f64>>,
    pub labels: Vec<String>,
    /// The cells of the column of times, kept with the labels.
    pub times: Vec<String>,
    pub stamps: Vec<Stamp>,
    /// Pairs of a data line's index and its line number, stored only where the difference between
    /// the two changes.
    pub steps: Vec<(u64, u64)>,
    /// Lines that may be samples with every cell empty: those above some line of data, and the rest.
    pub empty_lines: LeftOut,
    trailing_empty_lines: LeftOut,
    pub unmatched: LeftOut,
    pub incomplete: LeftOut,
    /// The indices that the incomplete lines would have, had none been left out.
    pub gaps: Vec<u64>,
    /// The lines of data with a line break in a quoted cell.
    pub with_line_breaks: LeftOut,
    pub blocks: Vec<IndexedBlock>,
    pub totals: Totals,
    pub codes: Codes,
    pub evidence: Evidence,
}

/// Reads lines by the quick path where it can.
pub struct Cursor<'a> {
    reader: &'a LineReader,
    splitter: Splitter,
    /// The cells of the last line, unless that took the quick path.
    cells: Vec<&'a [u8]>,
    spare: Vec<f64>,
    may_be_quick: bool,
}

impl<'a> Cursor<'a> {
    pub fn new(reader: &'a LineReader) -> Self {
        Self {
            reader,
            splitter: reader.layout.dialect.splitter(),
            cells: Vec::new(),
            spare: Vec::new(),
            may_be_quick: reader.takes_plain_lines(),
        }
    }

    /// Appends the numbers of a line only if it is complete.
    #[inline]
    pub fn read(
        &mut self,
        number: u64,
        line: &'a [u8],
        out: &mut Vec<f64>,
        evidence: &mut Evidence,
    ) -> Result<Verdict, Fault> {
        // A line without a point says nothing about the decimal mark.
        let has_commas = self.reader.layout.dialect.delimiter == Delimiter::Byte(b',');
        let is_settled = evidence.decisive || (has_commas && !line.contains(&b'.'));
        if self.may_be_quick && is_settled && self.reader.read_plain(line, &mut self.spare, out) {
            return Ok(Verdict::Complete);
        }
        let start = out.len();
        self.splitter.split(line, &mut self.cells);
        let verdict = self.reader.read(number, &self.cells, out, evidence)?;
        if verdict != Verdict::Complete {
            out.truncate(start);
        }
        Ok(verdict)
    }
}

impl Part {
    pub fn of_block(
        bytes: &[u8],
        block: u64,
        reader: &LineReader,
        keep: Keep,
    ) -> Result<Self, Fault> {
        let layout = &reader.layout;
        let dialect = layout.dialect;
        let mut part = Self::default();
        let mut cursor = Cursor::new(reader);
        let mut values = Vec::new();
        for (number, line) in dialect.lines(bytes, 0) {
            part.lines = number + dialect.span(line);
            match filler(line, dialect.delimiter) {
                Some(Filler::Separators) => part.trailing_empty_lines.add(number),
                Some(Filler::Blank) if layout.width == 1 => part.trailing_empty_lines.add(number),
                Some(Filler::Comment) if may_be_a_failed_cell(line, dialect.delimiter) => {
                    part.trailing_empty_lines.add(number)
                }
                Some(_) => {}
                None => match cursor.read(number, line, &mut values, &mut part.evidence)? {
                    Verdict::Complete => part.add_line(number, &cursor, keep)?,
                    Verdict::Unmatched => part.unmatched.add(number),
                    Verdict::Incomplete => {
                        part.gaps.push(part.count + part.incomplete.lines);
                        part.incomplete.add(number);
                    }
                },
            }
        }
        part.totals = Totals::of(&values, layout.chosen.len());
        part.codes = Codes::of(&values, layout.chosen.len());
        if keep.values {
            values.shrink_to_fit();
            part.values.push(values);
        } else if part.count > 0 {
            part.blocks.push(IndexedBlock {
                number: block,
                first_index: 0,
                hash: blake3::hash(bytes),
            });
        }
        Ok(part)
    }

    /// The line that `cursor` has just read, which ends before `self.lines`.
    #[inline]
    fn add_line(&mut self, number: u64, cursor: &Cursor, keep: Keep) -> Result<(), Fault> {
        let Cursor { reader, cells, .. } = cursor;
        if let Some(stamp) = reader.stamp(number, cells) {
            self.stamps.push(stamp?);
        }
        if let Some(column) = reader.layout.names.filter(|_| keep.labels) {
            self.labels.push(text_of(cells[column]));
        }
        if let Some(column) = reader.layout.clock.filter(|_| keep.labels) {
            self.times.push(text_of(cells[column]));
        }
        if self.lines > number + 1 {
            self.with_line_breaks.add(number);
        }
        let follows = |&(index, line): &(u64, u64)| number - line == self.count - index;
        if !self.steps.last().is_some_and(follows) {
            self.steps.push((self.count, number));
        }
        self.empty_lines
            .extend(std::mem::take(&mut self.trailing_empty_lines), 0);
        self.count += 1;
        Ok(())
    }

    pub fn extend(&mut self, later: Self) {
        let Self { count, lines, .. } = *self;
        self.steps.extend(
            later
                .steps
                .iter()
                .map(|(index, line)| (index + count, line + lines)),
        );
        if later.count > 0 {
            self.empty_lines
                .extend(std::mem::take(&mut self.trailing_empty_lines), 0);
        }
        self.empty_lines.extend(later.empty_lines, lines);
        self.trailing_empty_lines
            .extend(later.trailing_empty_lines, lines);
        self.gaps.extend(
            later
                .gaps
                .iter()
                .map(|gap| gap + count + self.incomplete.lines),
        );
        self.incomplete.extend(later.incomplete, lines);
        self.unmatched.extend(later.unmatched, lines);
        self.with_line_breaks.extend(later.with_line_breaks, lines);
        self.blocks
            .extend(later.blocks.iter().map(|block| IndexedBlock {
                first_index: count,
                ..*block
            }));

        self.evidence.decisive |= later.evidence.decisive;
        let later_ambiguous = later
            .evidence
            .ambiguous
            .map(|ambiguous| ambiguous.after(lines));
        self.evidence.ambiguous = self.evidence.ambiguous.take().or(later_ambiguous);
        self.values.extend(later.values);
        self.labels.extend(later.labels);
        self.times.extend(later.times);
        self.stamps.extend(later.stamps);
        self.totals.extend(later.totals);
        self.codes = std::mem::take(&mut self.codes).and(later.codes.after(count));
        self.lines += later.lines;
        self.count += later.count;
    }
}
