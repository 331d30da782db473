//! Reads one line of data, and says what is wrong with a bad one.

use super::Request;
use super::cell::{
    CellKind, DecimalMark, UNCOMPUTED, is_blank, is_spreadsheet_error, kind, number, shown,
};
use super::filter::MissingValues;
use super::layout::TextLayout;
use super::record::Delimiter;
use super::time::Stamp;
use crate::error::{Error, Result, refuse};
use crate::text::counted;

const TOTALS: [&str; 14] = [
    "total", "totals", "sum", "subtotal", "grand", "mean", "average", "avg", "std", "min", "max",
    "summe", "gesamt", "totaal",
];

/// What grid operators write for a missing reading. A header may hold the same words.
const NO_READING: [&str; 6] = ["nd", "n/d", "n.d.", "n/e", "s/d", "k.a."];

const NEVER_COMPUTED: &str = "\
    the cell holds a formula that was never computed; open the workbook in a spreadsheet, \
    recalculate and save it, or write values in place of the formulas";

/// What is wrong, and where: a line counted from the start of what was being read.
#[derive(Debug, Clone)]
pub struct Fault {
    pub line: u64,
    column: usize,
    cause: String,
    /// Whether the cell is a number under the other decimal mark.
    other_mark: bool,
}

impl Fault {
    pub fn new(line: u64, column: usize, cause: String) -> Self {
        Self {
            line,
            column,
            cause,
            other_mark: false,
        }
    }

    /// Renumbers the fault, for a block that has this many `lines` before it.
    pub fn after(self, lines: u64) -> Self {
        Self {
            line: self.line + lines,
            ..self
        }
    }

    fn error(&self, name: &str, layout: &TextLayout) -> Error {
        let column = layout.describe(self.column);
        Error::Input(format!(
            "{name}, line {}, {column}: {}",
            self.line, self.cause
        ))
    }
}

/// What the cells so far say about the decimal mark.
#[derive(Debug, Clone, Default)]
pub struct Evidence {
    /// A cell is a number under this mark alone.
    pub decisive: bool,
    /// The first cell that would be a different number under the other mark.
    pub ambiguous: Option<Fault>,
}

/// What becomes of a line.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Verdict {
    Complete,
    /// NaN stands for each of its missing values.
    Incomplete,
    /// `where` leaves it out, and it gives no numbers.
    Unmatched,
}

#[derive(Clone)]
pub struct LineReader {
    pub layout: TextLayout,
    pub mark: DecimalMark,
    missing: MissingValues,
    blank: Option<f64>,
    allows_infinity: bool,
    allows_gaps: bool,
    may_be_totals: bool,
    is_series: bool,
    is_frame: bool,
    advice_on_missing_values: &'static str,
}

pub fn is_label_of_totals(cell: &[u8]) -> bool {
    let first_word = cell
        .split(|byte| b" :(".contains(byte))
        .next()
        .unwrap_or_default();
    TOTALS
        .iter()
        .any(|word| word.as_bytes().eq_ignore_ascii_case(first_word))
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
            allows_gaps: request.is_series() || request.skips_incomplete(),
            missing: MissingValues::of(request),
            blank: request.keys.blank,
            may_be_totals: request.may_have_totals(),
            is_series: request.is_series(),
            is_frame: request.frame_index.is_some(),
            advice_on_missing_values: request.advice_on_missing_values(),
        };
        let mut mark = match request.keys.decimal {
            None | Some('.') => DecimalMark::Point,
            Some(',') => DecimalMark::Comma,
            Some(other) => refuse!(
                "{}: {other:?} is no decimal mark; give decimal = \".\" or \",\"",
                request.name
            ),
        };
        let mut outcome = read(&reader(mark))?;
        if let (Err(fault), None) = (&outcome, request.keys.decimal)
            && fault.other_mark
        {
            // The reading that gets further is the one that most of the file follows.
            let second = read(&reader(DecimalMark::Comma))?;
            if second
                .as_ref()
                .err()
                .is_none_or(|second| (second.line, second.column) > (fault.line, fault.column))
            {
                outcome = second;
                mark = DecimalMark::Comma;
            }
        }
        match outcome {
            Ok((
                _,
                Evidence {
                    decisive: false,
                    ambiguous: Some(fault),
                },
            )) if request.keys.decimal.is_none() => Err(fault.error(request.name, layout)),
            Ok((table, _)) => Ok((table, reader(mark))),
            Err(fault) => Err(fault.error(request.name, layout)),
        }
    }

    /// Whether the fast path, `read_plain`, can be used for this table.
    pub fn takes_plain_lines(&self) -> bool {
        self.layout.filter.is_empty()
            && self.missing.is_empty()
            && self.layout.time.is_none()
            && self.layout.names.is_none()
            && self.layout.clock.is_none()
    }

    /// Whether some lines of data may give no sample.
    pub fn may_leave_out(&self) -> bool {
        self.allows_gaps || !self.layout.filter.is_empty()
    }

    /// Whether `where` leaves out the line with these `cells`.
    #[inline]
    pub fn is_unmatched(&self, cells: &[&[u8]]) -> bool {
        let TextLayout { filter, width, .. } = &self.layout;
        match cells.len() >= *width {
            true => !filter.keeps(cells, self.mark),
            false => filter.rules_out_as_another_kind(cells, *width, self.mark),
        }
    }

    /// Appends to `out` the numbers among the `cells` of this `line`.
    #[inline]
    pub fn read(
        &self,
        line: u64,
        cells: &[&[u8]],
        out: &mut Vec<f64>,
        evidence: &mut Evidence,
    ) -> std::result::Result<Verdict, Fault> {
        let layout = &self.layout;
        if self.is_unmatched(cells) {
            return Ok(Verdict::Unmatched);
        }
        if self.may_be_totals && (layout.labels > 0 || layout.dates.is_some()) {
            self.refuse_totals(line, cells)?;
        }
        if cells.len() != layout.width {
            self.check_length(line, cells)?;
        }
        let mut verdict = Verdict::Complete;
        for &column in &layout.chosen {
            let cell = cells[column];
            match number(cell, self.mark).filter(|_| !self.missing.has(cell, self.mark)) {
                Some(value) if value.is_finite() || self.allows_infinity => {
                    out.push(value);
                    if !evidence.decisive {
                        self.note_decimal_mark(line, column, cell, evidence);
                    }
                }
                _ if self.is_filled_in(cell) => out.extend(self.blank),
                _ if self.allows_gaps && self.is_missing(cell) => {
                    out.push(f64::NAN);
                    verdict = Verdict::Incomplete;
                }
                _ => return Err(self.bad_cell(line, column, cell)),
            }
        }
        Ok(verdict)
    }

    /// Appends the numbers of a line of nothing but plain finite numbers, as most lines are.
    /// Returns false, and appends nothing, for any other line. It is for use once the decimal mark
    /// is settled.
    #[inline]
    pub fn read_plain(&self, line: &[u8], all: &mut Vec<f64>, out: &mut Vec<f64>) -> bool {
        let (Delimiter::Byte(delimiter), DecimalMark::Point, 0) =
            (self.layout.dialect.delimiter, self.mark, self.layout.labels)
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

    /// Whether the key `blank` gives this cell a value. What `missing` names stays missing.
    fn is_filled_in(&self, cell: &[u8]) -> bool {
        self.blank.is_some() && is_blank(cell) && !self.missing.has(cell, self.mark)
    }

    /// Whether all values of a line that has been read come from the key `blank`.
    pub fn is_all_filled_in(&self, cells: &[&[u8]]) -> bool {
        let mut chosen = self.layout.chosen.iter();
        chosen.all(|&column| self.is_filled_in(cells[column]))
    }

    fn is_missing(&self, cell: &[u8]) -> bool {
        let is_word = |word: &&str| word.as_bytes().eq_ignore_ascii_case(cell);
        kind(cell) == CellKind::Missing
            || self.missing.has(cell, self.mark)
            || NO_READING.iter().any(is_word)
    }

    /// The fault of a line with only `count` cells.
    fn short_line(&self, line: u64, count: usize) -> Fault {
        let cause = format!(
            "the line is short: it has {}, and the others have {}; complete the line, or remove \
             it. If the file has several kinds of line, keep one with `where`",
            counted(count, "cell"),
            self.layout.width
        );
        Fault::new(line, count, cause)
    }

    fn check_length(&self, line: u64, cells: &[&[u8]]) -> std::result::Result<(), Fault> {
        let width = self.layout.width;
        let count = cells.len();
        if count < width {
            return Err(self.short_line(line, count));
        }
        match cells[width..].iter().position(|cell| !cell.is_empty()) {
            Some(extra) => Err(Fault::new(
                line,
                width + extra,
                format!(
                    "the line is long: it has {count} cells, and the others have {width}; remove \
                     the extra ones, and put quotes around a number with a comma in it"
                ),
            )),
            None => Ok(()),
        }
    }

    fn refuse_totals(&self, line: u64, cells: &[&[u8]]) -> std::result::Result<(), Fault> {
        let is_no_date = |cell: &&[u8]| {
            let is_a_failed_value = is_spreadsheet_error(cell)
                || *cell == UNCOMPUTED.as_bytes()
                || (self.is_frame && kind(cell) == CellKind::Missing);
            !is_a_failed_value && !cell.first().is_some_and(u8::is_ascii_digit)
        };
        let undated = self
            .layout
            .dates
            .filter(|&column| cells.get(column).is_some_and(is_no_date));
        let is_asked_for = |column: usize| self.layout.filter.columns().any(|own| own == column);
        let is_total = |&column: &usize| is_label_of_totals(cells[column]) && !is_asked_for(column);
        match undated.or_else(|| (0..self.layout.labels.min(cells.len())).find(is_total)) {
            Some(column) => Err(Fault::new(
                line,
                column,
                format!(
                    "\"{}\" marks a line of totals or a note, not a sample; remove the line, or \
                     add totals = false if it is one",
                    shown(cells[column])
                ),
            )),
            None => Ok(()),
        }
    }

    /// The stamp among the `cells` of this `line`, if stamps are read.
    pub fn stamp(&self, line: u64, cells: &[&[u8]]) -> Option<std::result::Result<Stamp, Fault>> {
        let unread = |column: usize| {
            let cell = cells.get(column).copied().unwrap_or_default();
            let cause = match cell == UNCOMPUTED.as_bytes() {
                true => NEVER_COMPUTED.into(),
                false => format!(
                    "\"{}\" is not a timestamp like those of the other lines; correct it, or name \
                     other columns with `time`",
                    shown(cell)
                ),
            };
            Fault::new(line, column, cause)
        };
        Some(self.layout.time.as_ref()?.stamp(cells).map_err(unread))
    }

    #[cold]
    fn bad_cell(&self, line: u64, column: usize, cell: &[u8]) -> Fault {
        let text = shown(cell);
        let skip = self.advice_on_missing_values;
        let is_missing = self.is_missing(cell);
        let other_mark = !is_missing && number(cell, self.mark.other()).is_some_and(f64::is_finite);
        let cause = match kind(cell) {
            _ if cell == UNCOMPUTED.as_bytes() => NEVER_COMPUTED.into(),
            _ if cell.is_empty() => {
                format!("the cell is empty; fill it in, or remove the line{skip}")
            }
            _ if is_missing => {
                format!(
                    "\"{text}\" is a missing value, not a number; fill it in, or remove the line{skip}"
                )
            }
            CellKind::Number if other_mark => format!(
                "\"{text}\" has another decimal mark than the rest of the file; use one mark throughout"
            ),
            CellKind::Number => {
                format!("\"{text}\" is not finite; write a finite number, or remove the line")
            }
            _ if self.is_series => format!(
                "\"{text}\" is not a number; name the values with `columns`, or add missing = \
                 [{text:?}] if it stands for none"
            ),
            _ => format!(
                "\"{text}\" is not a number; correct it, remove a line of notes or totals, or \
                 choose other `columns`"
            ),
        };
        Fault {
            other_mark,
            ..Fault::new(line, column, cause)
        }
    }

    /// Records what a cell shows about the decimal mark.
    fn note_decimal_mark(&self, line: u64, column: usize, cell: &[u8], evidence: &mut Evidence) {
        if cell.iter().all(|byte| !b".,".contains(byte)) {
            return;
        }
        let Some(other) = number(cell, self.mark.other()) else {
            return evidence.decisive = true;
        };
        // Outside files with semicolons, "1.234" means what it says in English.
        if evidence.ambiguous.is_none()
            && (cell.contains(&b',') || self.layout.dialect.delimiter == Delimiter::Byte(b';'))
        {
            let own = number(cell, self.mark).unwrap_or(other);
            evidence.ambiguous = Some(Fault::new(
                line,
                column,
                format!(
                    "\"{}\" could be {own} or {other}, and no other cell settles it; add decimal \
                     = \".\" or decimal = \",\"",
                    shown(cell)
                ),
            ));
        }
    }
}
