//! Splits a text into lines, and a line into cells. `csv_core` says where a cell ends.

use super::LINE_BYTES;
use super::bytes::{Bytes, INNER_BREAK};
use super::cell::{CellKind, kind, trimmed};
use crate::error::Result;
use csv_core::{ReadFieldResult, Reader, ReaderBuilder, Terminator};

/// The text that is searched for open quotes at a time, unless its lines are longer.
const WINDOW_BYTES: usize = 1 << 20;
/// A quote that is still open this far beyond the end of its line is a stray one.
const LONGEST_OPEN_QUOTE: usize = 1 << 16;

/// What stands between cells.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Delimiter {
    Byte(u8),
    /// Runs of spaces and tabs.
    Spaces,
}

impl Delimiter {
    #[inline]
    fn is(self, byte: u8) -> bool {
        match self {
            Self::Byte(delimiter) => byte == delimiter,
            Self::Spaces => byte == b' ' || byte == b'\t',
        }
    }

    /// Without the spaces before its first cell.
    #[inline]
    fn unpadded(self, text: &[u8]) -> &[u8] {
        let is_padding = |&byte: &u8| byte == b' ' || (byte == b'\t' && self != Self::Byte(b'\t'));
        &text[text.iter().take_while(|byte| is_padding(byte)).count()..]
    }

    /// The length of a cell with no quotes.
    #[inline]
    fn plain_length(self, text: &[u8], terminator: u8) -> usize {
        let ends = |&byte: &u8| self.is(byte) || byte == terminator;
        text.iter().position(ends).unwrap_or(text.len())
    }
}

/// How a text is split into lines and cells.
#[derive(Debug, Clone, Copy)]
pub struct Dialect {
    pub terminator: u8,
    pub delimiter: Delimiter,
    /// Whether some quoted cells hold line breaks.
    pub has_inner_breaks: bool,
}

impl Dialect {
    /// Each line of `text` with its number in the file, from `first`.
    pub fn lines(self, text: &[u8], first: u64) -> impl Iterator<Item = (u64, &[u8])> {
        let mut start = 0;
        let mut next = first;
        let ends = memchr::memchr_iter(self.terminator, text).chain([text.len()]);
        ends.map(move |end| {
            let line = &text[start..end];
            let number = next;
            start = end + 1;
            next += self.span(line);
            (number, line)
        })
    }

    /// The lines of the file that one line with its inner breaks takes.
    #[inline]
    pub fn span(self, line: &[u8]) -> u64 {
        match self.has_inner_breaks {
            true => 1 + memchr::memchr_iter(INNER_BREAK, line).count() as u64,
            false => 1,
        }
    }

    /// Whether the closing quote of a `cell` could be a ditto mark, and the opening one another or the
    /// stray start of a title.
    fn ends_in_a_ditto_mark(self, cell: &[u8], starts_its_line: bool) -> bool {
        let is_edge = |byte: &u8| self.delimiter.is(*byte) || *byte == self.terminator;
        let is_filled = |byte: &&u8| !b" \r".contains(byte) || is_edge(byte);
        let mut inner = cell[1..cell.len() - 1].iter().filter(is_filled);
        let may_be_stray = inner.next().is_some_and(is_edge) || starts_its_line;
        may_be_stray
            && inner
                .next_back()
                .is_some_and(|&byte| self.delimiter.is(byte))
    }

    pub fn splitter(self) -> Splitter {
        Splitter {
            dialect: self,
            quotes: None,
        }
    }
}

pub struct Splitter {
    dialect: Dialect,
    /// Built at the first quote, since that takes as long as reading a hundred lines.
    quotes: Option<Box<Reader>>,
}

impl Splitter {
    /// The length of the cell that `text` starts with, up to its delimiter or terminator.
    #[inline]
    fn cell_length(&mut self, text: &[u8]) -> usize {
        match text.first() {
            Some(b'"') => self
                .simply_quoted_length(text)
                .unwrap_or_else(|| self.quoted_length(text)),
            _ => self
                .dialect
                .delimiter
                .plain_length(text, self.dialect.terminator),
        }
    }

    /// Most quoted cells end at their second quote, and need no parser.
    #[inline]
    fn simply_quoted_length(&self, text: &[u8]) -> Option<usize> {
        let length = 2 + text[1..].iter().position(|&byte| byte == b'"')?;
        let ends_there = text
            .get(length)
            .is_none_or(|&next| self.dialect.delimiter.is(next));
        ends_there.then_some(length)
    }

    fn quoted_length(&mut self, text: &[u8]) -> usize {
        let (delimiter, terminator) = match self.dialect.delimiter {
            Delimiter::Byte(delimiter) => (delimiter, self.dialect.terminator),
            // A tab ends a cell too, and such a file has no cells that run on.
            Delimiter::Spaces => (b' ', b'\t'),
        };
        let reader = self.quotes.get_or_insert_with(|| {
            let mut builder = ReaderBuilder::new();
            builder
                .delimiter(delimiter)
                .terminator(Terminator::Any(terminator));
            Box::new(builder.build())
        });
        reader.reset();
        let mut unused = [0; 64];
        let mut length = 0;
        while length < text.len() {
            let (outcome, read, _) = reader.read_field(&text[length..], &mut unused);
            length += read;
            if matches!(outcome, ReadFieldResult::Field { .. }) {
                return length - 1;
            }
        }
        length
    }

    /// Replaces `cells` by those of a line, trimmed and without their outer quotes.
    #[inline]
    pub fn split<'a>(&mut self, line: &'a [u8], cells: &mut Vec<&'a [u8]>) {
        let delimiter = self.dialect.delimiter;
        let mut rest = match delimiter {
            Delimiter::Spaces => trimmed(line),
            Delimiter::Byte(_) => line,
        };
        cells.clear();
        loop {
            rest = delimiter.unpadded(rest);
            let length = self.cell_length(rest);
            cells.push(match trimmed(&rest[..length]) {
                [b'"', inner @ .., b'"'] => trimmed(inner),
                cell => cell,
            });
            match rest.get(length + 1..) {
                Some(later) => rest = later,
                None => return,
            }
        }
    }

    pub fn cells<'a>(&mut self, line: &'a [u8]) -> Vec<&'a [u8]> {
        let mut cells = Vec::new();
        self.split(line, &mut cells);
        cells
    }

    /// The length of the record that `text` starts with. None if a quote in it is a stray one: it is
    /// not closed at the end of a cell, or it is a ditto mark above another.
    fn record_length(&mut self, text: &[u8]) -> Option<usize> {
        let Dialect {
            terminator,
            delimiter,
            ..
        } = self.dialect;
        let mut rest = text;
        loop {
            rest = delimiter.unpadded(rest);
            let length = self.cell_length(rest);
            let cell = trimmed(&rest[..length]);
            if rest[..length].contains(&terminator) {
                let is_closed = cell.ends_with(b"\"") && count_quotes(cell).is_multiple_of(2);
                if !is_closed
                    || self
                        .dialect
                        .ends_in_a_ditto_mark(cell, rest.len() == text.len())
                {
                    return None;
                }
            }
            if rest.get(length).is_none_or(|&next| next == terminator) {
                return Some(text.len() - rest.len() + length);
            }
            rest = &rest[length + 1..];
        }
    }

    /// Adds the inner breaks of the records that start in `window[..limit]` and whose first lines end
    /// there. Returns where the next record starts.
    fn find_breaks(&mut self, window: &[u8], limit: usize, breaks: &mut Vec<usize>) -> usize {
        let Dialect {
            terminator,
            delimiter,
            ..
        } = self.dialect;
        let start_of_line =
            |at: usize| memchr::memrchr(terminator, &window[..at]).map_or(0, |end| end + 1);
        let limit = start_of_line(limit);
        let mut next = 0;
        while let Some(quote) = window
            .get(next..limit)
            .and_then(|rest| memchr::memchr(b'"', rest))
        {
            let start = start_of_line(next + quote);
            let end = start + memchr::memchr(terminator, &window[start..]).unwrap_or_default();
            let line = &window[start..end];
            next = end + 1;
            if !may_be_open(line, delimiter) || filler(line, delimiter) == Some(Filler::Comment) {
                continue;
            }
            let reach = window.len().min(end + LONGEST_OPEN_QUOTE);
            if let Some(length) = self.record_length(&window[start..reach]) {
                let inner = memchr::memchr_iter(terminator, &window[start..start + length]);
                breaks.extend(inner.map(|at| start + at));
                next = start + length + 1;
            }
        }
        next.max(limit)
    }
}

fn count_quotes(text: &[u8]) -> usize {
    memchr::memchr_iter(b'"', text).count()
}

/// A quick test of whether a quoted cell may continue on the next line. It is false for most lines
/// with quotes.
fn may_be_open(line: &[u8], delimiter: Delimiter) -> bool {
    let last = memchr::memrchr(b'"', line).unwrap_or_default();
    count_quotes(line) % 2 == 1
        || line[..last]
            .last()
            .is_some_and(|&before| delimiter.is(before))
}

/// The offsets of the line breaks inside quoted cells.
pub fn inner_breaks(text: &Bytes, dialect: Dialect) -> Result<Vec<u64>> {
    let mut splitter = dialect.splitter();
    let mut offsets = Vec::new();
    let mut from = 0;
    let mut length = WINDOW_BYTES;
    // A longer line is refused when it is read.
    while dialect.delimiter != Delimiter::Spaces && length <= 2 * LINE_BYTES {
        let window = text.slice(from, (length + LONGEST_OPEN_QUOTE) as u64)?;
        let is_last = from + window.len() as u64 >= text.length();
        let limit = if is_last { window.len() } else { length };
        let mut breaks = Vec::new();
        let done = splitter.find_breaks(&window, limit, &mut breaks);
        offsets.extend(breaks.iter().map(|&at| from + at as u64));
        if is_last {
            break;
        }
        from += done as u64;
        length = if done == 0 { 2 * length } else { WINDOW_BYTES };
    }
    Ok(offsets)
}

/// A line that holds no data.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Filler {
    Blank,
    /// It may be a sample with no numbers: nothing but separators, empty quotes, or the hashes of a
    /// cell too narrow for its number.
    Separators,
    Comment,
}

#[inline]
pub fn filler(line: &[u8], delimiter: Delimiter) -> Option<Filler> {
    if line
        .first()
        .is_some_and(|byte| byte.is_ascii_digit() || *byte == b'-')
    {
        return None;
    }
    match trimmed(line) {
        [] if delimiter == Delimiter::Byte(b'\t') && line.contains(&b'\t') => {
            Some(Filler::Separators)
        }
        [] => Some(Filler::Blank),
        // That is how pandas writes a missing value in a table of one column.
        b"\"\"" => None,
        banner if banner.len() > 1 && banner.iter().all(|&byte| byte == b'#') => {
            Some(Filler::Separators)
        }
        // "#1" is a name.
        [b'#', second, ..] if second.is_ascii_digit() => None,
        [b'#' | b'%', ..] | [b'/', b'/', ..] => {
            (!starts_with_a_failed_cell(line, delimiter)).then_some(Filler::Comment)
        }
        _ => {
            let is_empty = |cell: &[u8]| match trimmed(cell) {
                [b'"', inner @ .., b'"'] => trimmed(inner).is_empty(),
                cell => cell.is_empty(),
            };
            let mut cells = line.split(|&byte| delimiter.is(byte));
            cells.all(is_empty).then_some(Filler::Separators)
        }
    }
}

/// Whether a comment starts with one word in capitals, as an error in a language that is not known
/// would.
pub fn may_be_a_failed_cell(comment: &[u8], delimiter: Delimiter) -> bool {
    let is_capital = |byte: &u8| byte.is_ascii_uppercase() || !byte.is_ascii() || *byte == b'_';
    let cell = trimmed(&comment[..delimiter.plain_length(comment, b'\n')]);
    matches!(cell, [b'#', word @ ..] if !word.is_empty() && word.iter().all(is_capital))
}

/// For a line that would otherwise be a comment.
fn starts_with_a_failed_cell(line: &[u8], delimiter: Delimiter) -> bool {
    let line = delimiter.unpadded(line);
    let cell = trimmed(&line[..delimiter.plain_length(line, b'\n')]);
    let is_too_narrow = cell.starts_with(b"##") && cell.iter().all(|&byte| byte == b'#');
    is_too_narrow || kind(cell) == CellKind::Missing
}
