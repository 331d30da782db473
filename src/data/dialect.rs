//! Finds a text table's line ends and delimiter from its first lines.

use super::LINE_BYTES;
use super::Request;
use super::bytes::Bytes;
use super::cell::{CellKind, is_date_like, kind, trimmed, whole_number};
use super::record::{Delimiter, Dialect, Filler, Splitter, filler};
use crate::error::{Result, refuse};

/// The start of a file that is examined, unless its lines are so long that this holds too few.
const HEAD_BYTES: u64 = 1 << 17;
const HEAD_LINES: usize = 400;
/// How far the first value of a series is sought: beyond a night of readings a second apart.
const FIRST_VALUE_BYTES: u64 = 4 << 20;

/// A delimiter that no text has: the table is one column.
const ONE_COLUMN: Delimiter = Delimiter::Byte(0);

pub struct TextLine {
    pub number: u64,
    pub offset: u64,
    pub bytes: Vec<u8>,
}

/// The *head* of a file: its first lines that are not blank. The layout is worked out from them.
pub struct Head {
    terminator: u8,
    pub lines: Vec<TextLine>,
}

pub fn too_long(name: &str, line: u64) -> crate::error::Error {
    crate::error::Error::Input(format!(
        "{name}, line {line}: the line is longer than the limit of {} MiB; save so wide a table \
         as .npy",
        LINE_BYTES >> 20
    ))
}

impl Head {
    pub fn read(text: &Bytes, name: &str, has_inner_breaks: bool) -> Result<Self> {
        let mut length = HEAD_BYTES;
        loop {
            let start = text.slice(0, length)?;
            let is_all = length >= text.length();
            let terminator = if memchr::memchr(b'\n', &start[..start.len().saturating_sub(1)])
                .is_none()
                && memchr::memchr(b'\r', &start[..start.len().saturating_sub(2)]).is_some()
            {
                b'\r'
            } else {
                b'\n'
            };
            let dialect = Dialect {
                terminator,
                delimiter: ONE_COLUMN,
                has_inner_breaks,
            };
            let mut lines = Vec::new();
            let mut offset = 0;
            for (number, line) in dialect.lines(&start, 1) {
                let end = offset + line.len();
                if line.len() > LINE_BYTES {
                    return Err(too_long(name, number));
                }
                let is_whole = is_all || end < start.len();
                if !trimmed(line).is_empty() && is_whole && lines.len() < HEAD_LINES {
                    lines.push(TextLine {
                        number,
                        offset: offset as u64,
                        bytes: line.to_vec(),
                    });
                }
                offset = end + 1;
            }
            if is_all || lines.len() >= 8 || length > 2 * LINE_BYTES as u64 {
                return Ok(Self { terminator, lines });
            }
            length *= 4;
        }
    }

    /// The same. A series may start with more blank readings than a head holds, as at night. The lines
    /// from its first value on then take the place of most of them.
    pub fn of_values(text: &Bytes, request: &Request, has_inner_breaks: bool) -> Result<Self> {
        let mut head = Self::read(text, request.name, has_inner_breaks)?;
        let has_a_number = |line: &[u8]| {
            let mut cells = line.split(|byte| b",;|\t \"".contains(byte));
            cells.any(|cell| kind(trimmed(cell)) == CellKind::Number)
        };
        let later = &head.lines[head.lines.len() / 2..];
        let is_blank = !later.iter().any(|line| has_a_number(&line.bytes));
        let Some(last) = later.last().filter(|_| is_blank && request.is_series()) else {
            return Ok(head);
        };
        let (start, first_number) = (last.offset, last.number);
        let dialect = Dialect {
            has_inner_breaks,
            ..head.dialect(ONE_COLUMN)
        };
        let rest = text.slice(start, FIRST_VALUE_BYTES)?;
        let mut offset = start;
        let lines = dialect.lines(&rest, first_number).map(|(number, line)| {
            let own = offset;
            offset += line.len() as u64 + 1;
            TextLine {
                number,
                offset: own,
                bytes: line.to_vec(),
            }
        });
        let from_a_value = lines.skip_while(|line| !has_a_number(&line.bytes));
        let valued: Vec<TextLine> = from_a_value.take(HEAD_LINES).collect();
        if !valued.is_empty() {
            head.lines.truncate(head.lines.len().div_ceil(2));
            head.lines.extend(valued);
        }
        Ok(head)
    }

    fn splitter(&self, delimiter: Delimiter) -> Splitter {
        self.dialect(delimiter).splitter()
    }

    /// The dialect, before any line breaks inside quotes are found.
    pub fn dialect(&self, delimiter: Delimiter) -> Dialect {
        Dialect {
            terminator: self.terminator,
            delimiter,
            has_inner_breaks: false,
        }
    }

    /// The delimiter, and a note if the choice was a close one.
    pub fn delimiter(&self, request: &Request) -> Result<(Delimiter, Option<String>)> {
        match request.keys.delimiter {
            Some(' ') => return Ok((Delimiter::Spaces, None)),
            Some(given)
                if given == '\t' || (given.is_ascii_punctuation() && !"\".+-".contains(given)) =>
            {
                return Ok((Delimiter::Byte(given as u8), None));
            }
            Some(given) => refuse!(
                "{}: {given:?} cannot separate cells; give a delimiter such as \",\", \";\", \
                 \"\\t\" or \" \"",
                request.name
            ),
            None => {}
        }
        let content: Vec<&[u8]> = self
            .lines
            .iter()
            .map(|line| &line.bytes[..])
            .filter(|line| filler(line, Delimiter::Byte(b',')) != Some(Filler::Comment))
            .collect();
        // The delimiter that turns the most bytes of the later lines into numbers. The first wins a
        // tie.
        let score = |delimiter: Delimiter| -> usize {
            let mut splitter = self.splitter(delimiter);
            let scores = content[content.len() / 2..].iter().map(|line| {
                let cells = splitter.cells(line);
                // Spaces beside another delimiter belong to a name or a date, such as "Depot 1" or
                // "1 May 2024".
                let spans_another = |cell: &&[u8]| {
                    kind(cell) == CellKind::Text
                        && (line.contains(&b'\t')
                            || cell.iter().any(|byte| b",;|".contains(byte))
                            || (line.contains(&b',') && !is_date_like(cell)))
                };
                let is_a_name = delimiter == Delimiter::Spaces && cells.iter().any(spans_another);
                let numbers = cells.iter().filter(|cell| {
                    kind(cell) == CellKind::Number
                        && (delimiter != Delimiter::Byte(b',')
                            || !cell.contains(&b' ')
                            || line.contains(&b'"'))
                });
                if cells.len() < 2 || is_a_name {
                    0
                } else {
                    numbers.map(|cell| cell.len() + 1).sum()
                }
            });
            scores.sum()
        };
        let candidates = [
            Delimiter::Byte(b'\t'),
            Delimiter::Byte(b';'),
            Delimiter::Byte(b'|'),
            Delimiter::Byte(b','),
            Delimiter::Spaces,
        ];
        let best = candidates
            .into_iter()
            .map(|delimiter| (score(delimiter), delimiter))
            .rev()
            .max_by_key(|best| best.0)
            .filter(|best| best.0 > 0)
            .map_or(Delimiter::Byte(b','), |best| best.1);
        if best == Delimiter::Byte(b',') {
            one_column_or_two(&content, self.splitter(best), request)
        } else {
            Ok((best, None))
        }
    }
}

/// Lines such as "1,5" are two whole numbers, or one number with a comma in it.
fn one_column_or_two(
    content: &[&[u8]],
    mut at_commas: Splitter,
    request: &Request,
) -> Result<(Delimiter, Option<String>)> {
    let comma = Delimiter::Byte(b',');
    let is_one_number = |line: &&[u8]| kind(trimmed(line)) == CellKind::Number;
    let Some(first) = content.iter().position(is_one_number) else {
        return Ok((comma, None));
    };
    let data = &content[first..];
    let width_above = first
        .checked_sub(1)
        .map(|above| at_commas.cells(content[above]).len());
    let counts_up = data.len() > 2
        && (0..data.len() as u64).zip(data).all(|(i, line)| {
            whole_number(at_commas.cells(line)[0]).is_some_and(|index| index == i || index == i + 1)
        });
    let parted = data.iter().filter(|line| line.contains(&b',')).count();
    if parted == 0
        || 2 * data.iter().filter(|line| is_one_number(line)).count() <= data.len()
        || width_above.is_some_and(|width| width > 1)
    {
        return Ok((comma, None));
    }
    let name = request.name;
    let fits = |width: usize| request.widths.contains(&width);
    let wider = data
        .iter()
        .map(|line| at_commas.cells(line).len())
        .max()
        .unwrap_or(1);
    match (
        fits(1) || request.widths.is_empty(),
        fits(wider),
        width_above,
    ) {
        _ if request.keys.decimal == Some(',') => Ok((ONE_COLUMN, None)),
        (true, true, Some(_)) => refuse!(
            "{name}: its lines could be {wider} whole numbers, or one number with a comma in it; \
             add delimiter = \",\" or decimal = \",\""
        ),
        (true, false, Some(_)) => Ok((ONE_COLUMN, None)),
        (true, false, None) if fits(1) && !counts_up => Ok((
            ONE_COLUMN,
            Some(format!(
                "{name} is read as one column of numbers with commas in them, because one column \
                 is needed. Add decimal = \",\" to confirm that."
            )),
        )),
        _ => Ok((comma, None)),
    }
}
