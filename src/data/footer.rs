//! Finds the sentences that publishers put under a table.

use super::bytes::Bytes;
use super::cell::{CellKind, is_date_like, kind, shown, trimmed};
use super::record::{Dialect, filler};
use crate::error::Result;
use crate::text::counted;

/// The end of a file that is examined.
const TAIL_BYTES: u64 = 1 << 16;
/// A sentence has at least this many words. Fewer may be a corrupt cell, or a name whose numbers
/// are missing.
const WORDS_OF_A_SENTENCE: usize = 4;

pub struct Footer {
    pub offset: u64,
    pub lines: u64,
    pub first_words: String,
}

impl Footer {
    pub fn note(&self, name: &str) -> String {
        format!(
            "{name}: left out {} under the table, from \"{}\", as a footer.",
            counted(self.lines as usize, "line"),
            self.first_words
        )
    }
}

fn is_sentence(line: &[u8]) -> bool {
    let line = trimmed(line);
    line.split(|&byte| byte == b' ').count() >= WORDS_OF_A_SENTENCE
        || line.windows(2).any(|pair| pair == b": ")
        || ["*", "©", "(c)"]
            .iter()
            .any(|sign| line.starts_with(sign.as_bytes()))
}

fn holds_data(cell: &[u8]) -> bool {
    let is_short = !is_sentence(cell);
    match kind(cell) {
        CellKind::Number => true,
        CellKind::Missing => !cell.is_empty(),
        CellKind::Text => {
            is_short && (is_date_like(cell) || cell.first().is_some_and(u8::is_ascii_digit))
        }
    }
}

/// The last lines with nothing but words, from the first that is a sentence or follows an empty line.
pub fn find(text: &Bytes, dialect: Dialect) -> Result<Option<Footer>> {
    let from = text.length().saturating_sub(TAIL_BYTES);
    let tail = text.slice(from, TAIL_BYTES)?;
    let mut splitter = dialect.splitter();
    let mut footer = None;
    let mut lines = 0;
    let mut end = tail.len();
    // The line of words below this one, if there is one.
    let mut below: Option<Footer> = None;
    loop {
        let start = memchr::memrchr(dialect.terminator, &tail[..end]).map_or(0, |end| end + 1);
        let line = &tail[start..end];
        if filler(line, dialect.delimiter).is_some() {
            footer = below.take().or(footer);
        } else if splitter.cells(line).into_iter().any(holds_data) {
            return Ok(footer);
        } else {
            lines += 1;
            below = Some(Footer {
                offset: from + start as u64,
                lines,
                first_words: shown(trimmed(line)),
            });
            if is_sentence(line) {
                footer = below.take();
            }
        }
        match start.checked_sub(1) {
            Some(terminator) => end = terminator,
            None => return Ok(None),
        }
    }
}
