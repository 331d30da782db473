//! Reads one line of data, and says what is wrong with a bad one.

use super::cell::{CellKind, Delimiter, Mark, cells, kind, number};
use super::heading::TextLayout;
use super::{Request, decoded};
use crate::error::{Error, Result, refuse};
use crate::text::{counted, excerpt};

const TOTALS: [&str; 14] = [
    "total", "totals", "sum", "subtotal", "grand", "mean", "average", "avg", "std", "min", "max",
    "summe", "gesamt", "totaal",
];

/// What is wrong, and where: a line counted from the start of what was being read.
#[derive(Debug, Clone)]
pub struct Fault {
    pub line: u64,
    pub column: Option<usize>,
    pub cause: String,
    /// Whether the cell is a number under the other decimal mark.
    pub other_mark: bool,
    pub missing: bool,
}

impl Fault {
    pub fn new(column: Option<usize>, cause: String) -> Self {
        Self {
            line: 0,
            column,
            cause,
            other_mark: false,
            missing: false,
        }
    }

    pub fn error(&self, name: &str, layout: &TextLayout) -> Error {
        let column = self.column.map_or(String::new(), |column| {
            let called = layout
                .chosen
                .iter()
                .position(|&chosen| chosen == column)
                .map(|place| &layout.column_names[place])
                .filter(|called| **called != (column + 1).to_string());
            format!(
                ", column {}{}",
                column + 1,
                called.map_or(String::new(), |called| format!(
                    " ({})",
                    excerpt(called, 40)
                ))
            )
        });
        Error::Input(format!(
            "{name}, line {}{column}: {}",
            self.line, self.cause
        ))
    }
}

/// What the cells so far say about the decimal mark.
#[derive(Debug, Clone, Default)]
pub struct Evidence {
    /// A cell is a number under this mark alone.
    pub decisive: bool,
    /// The first cell that is another number under the other mark.
    pub doubt: Option<Fault>,
}

#[derive(Clone)]
pub struct LineReader {
    pub layout: TextLayout,
    pub mark: Mark,
    /// Whether a cell may be infinite, and whether a line may be one of totals.
    allows_infinity: bool,
    may_be_totals: bool,
}

fn shown(cell: &[u8]) -> String {
    excerpt(&decoded(&cell[..cell.len().min(200)]), 40)
}

impl LineReader {
    /// Runs `read` with the decimal mark that the scenario gives, or else the one that the cells
    /// prove.
    pub fn with_right_mark<T>(
        layout: &TextLayout,
        request: &Request,
        read: impl Fn(&Self) -> Result<std::result::Result<(T, Evidence), Fault>>,
    ) -> Result<(T, Self)> {
        let reader = |mark| Self {
            layout: layout.clone(),
            mark,
            allows_infinity: request.allows(f64::INFINITY),
            may_be_totals: request.may_have_totals,
        };
        let mut mark = match request.decimal {
            None | Some('.') => Mark::Point,
            Some(',') => Mark::Comma,
            Some(other) => refuse!(
                "{}: {other:?} is no decimal mark; give decimal = \".\" or \",\"",
                request.name
            ),
        };
        let mut outcome = read(&reader(mark))?;
        if let (Err(fault), None) = (&outcome, request.decimal)
            && fault.other_mark
        {
            // The reading that gets further is the one that most of the file follows.
            let second = read(&reader(Mark::Comma))?;
            if second
                .as_ref()
                .err()
                .is_none_or(|second| (second.line, second.column) > (fault.line, fault.column))
            {
                outcome = second;
                mark = Mark::Comma;
            }
        }
        match outcome {
            Ok((
                _,
                Evidence {
                    decisive: false,
                    doubt: Some(fault),
                },
            )) if request.decimal.is_none() => Err(fault.error(request.name, layout)),
            Ok((table, _)) => Ok((table, reader(mark))),
            Err(fault) => Err(fault.error(request.name, layout)),
        }
    }

    /// Appends the line's numbers to `out`, and leaves its cells in `split`.
    #[inline]
    pub fn read<'a>(
        &self,
        line: &'a [u8],
        split: &mut Vec<&'a [u8]>,
        out: &mut Vec<f64>,
        evidence: &mut Evidence,
    ) -> std::result::Result<(), Fault> {
        let layout = &self.layout;
        split.clear();
        split.extend(cells(line, layout.delimiter));
        if self.may_be_totals && (layout.labels > 0 || layout.dates.is_some()) {
            self.refuse_totals(split)?;
        }
        if split.len() != layout.width {
            self.check_length(split)?;
        }
        for &column in &layout.chosen {
            let cell = split[column];
            match number(cell, self.mark) {
                Some(value) if value.is_finite() || self.allows_infinity => out.push(value),
                _ => return Err(self.bad_cell(cell, column)),
            }
            if !evidence.decisive {
                self.weigh(cell, column, evidence);
            }
        }
        Ok(())
    }

    /// Appends the numbers of a line of nothing but plain finite numbers, as most lines are.
    /// Returns false, and appends nothing, for any other line. It is for use once the decimal mark
    /// is settled.
    #[inline]
    pub fn read_plain(&self, line: &[u8], all: &mut Vec<f64>, out: &mut Vec<f64>) -> bool {
        let (Delimiter::Byte(delimiter), Mark::Point, 0) =
            (self.layout.delimiter, self.mark, self.layout.labels)
        else {
            return false;
        };
        let mut rest = line.strip_suffix(b"\r").unwrap_or(line);
        all.clear();
        while let Ok((value, length)) = fast_float2::parse_partial::<f64, _>(rest)
            && value.is_finite()
        {
            all.push(value);
            match rest.get(length) {
                Some(&next) if next == delimiter => rest = &rest[length + 1..],
                None if all.len() == self.layout.width => {
                    out.extend(self.layout.chosen.iter().map(|&column| all[column]));
                    return true;
                }
                _ => break,
            }
        }
        false
    }

    fn check_length(&self, split: &[&[u8]]) -> std::result::Result<(), Fault> {
        let width = self.layout.width;
        let count = split.len();
        if count < width {
            return Err(Fault::new(
                Some(count),
                format!(
                    "the line is short: it has {}, and the others have {width}; complete the \
                     line, or remove it",
                    counted(count, "cell")
                ),
            ));
        }
        match split[width..].iter().position(|cell| !cell.is_empty()) {
            Some(extra) => Err(Fault::new(
                Some(width + extra),
                format!(
                    "the line is long: it has {count} cells, and the others have {width}; remove \
                     the extra ones, and put quotes around a number with a comma in it"
                ),
            )),
            None => Ok(()),
        }
    }

    fn refuse_totals(&self, split: &[&[u8]]) -> std::result::Result<(), Fault> {
        let undated = self.layout.dates.filter(|&column| {
            split
                .get(column)
                .is_some_and(|cell| !cell.first().is_some_and(u8::is_ascii_digit))
        });
        let is_total = |cell: &&[u8]| {
            let first_word = cell
                .split(|byte| b" :(".contains(byte))
                .next()
                .unwrap_or_default();
            TOTALS
                .iter()
                .any(|word| word.as_bytes().eq_ignore_ascii_case(first_word))
        };
        match undated.or_else(|| split.iter().take(self.layout.labels).position(is_total)) {
            Some(column) => Err(Fault::new(
                Some(column),
                format!(
                    "\"{}\" marks a line of totals or a note, not a sample; remove the line, or \
                     add totals = false if it is one",
                    shown(split[column])
                ),
            )),
            None => Ok(()),
        }
    }

    fn other_mark(&self) -> Mark {
        if self.mark == Mark::Point {
            Mark::Comma
        } else {
            Mark::Point
        }
    }

    #[cold]
    fn bad_cell(&self, cell: &[u8], column: usize) -> Fault {
        let text = shown(cell);
        let other_mark = number(cell, self.other_mark()).is_some_and(f64::is_finite);
        let cause = match kind(cell) {
            CellKind::Missing if cell.is_empty() => {
                "the cell is empty; fill it in, or remove the line".into()
            }
            CellKind::Missing => format!(
                "\"{text}\" is a missing value, not a number; fill it in, or remove the line"
            ),
            CellKind::Number if other_mark => {
                format!(
                    "\"{text}\" has another decimal mark than the rest of the file; use one mark \
                     throughout"
                )
            }
            CellKind::Number => {
                format!("\"{text}\" is not finite; write a finite number, or remove the line")
            }
            CellKind::Text => format!(
                "\"{text}\" is not a number; correct it, remove a line of notes or totals, or \
                 choose other `columns`"
            ),
        };
        Fault {
            other_mark,
            missing: kind(cell) == CellKind::Missing,
            ..Fault::new(Some(column), cause)
        }
    }

    fn weigh(&self, cell: &[u8], column: usize, evidence: &mut Evidence) {
        if cell.iter().all(|byte| !b".,".contains(byte)) {
            return;
        }
        let Some(other) = number(cell, self.other_mark()) else {
            return evidence.decisive = true;
        };
        // Outside files with semicolons, "1.234" means what it says in English.
        if evidence.doubt.is_none()
            && (cell.contains(&b',') || self.layout.delimiter == Delimiter::Byte(b';'))
        {
            let own = number(cell, self.mark).unwrap_or(other);
            evidence.doubt = Some(Fault::new(
                Some(column),
                format!(
                    "\"{}\" could be {own} or {other}, and no other cell settles it; add decimal \
                     = \".\" or decimal = \",\"",
                    shown(cell)
                ),
            ));
        }
    }
}
