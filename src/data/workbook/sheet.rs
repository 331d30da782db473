//! The cells of one sheet, and the text that they make.

use super::damaged;
use crate::data::beyond_memory;
use crate::data::cell::{UNCOMPUTED, without_decimal_mark};
use crate::data::time::as_clock;
use crate::error::{Result, refuse};
use crate::samples::LeftOut;
use crate::text::counted;
use calamine::{Data, ExcelDateTime, Reader};
use jiff::civil::{Date, DateTime, Time};
use jiff::{SignedDuration, Unit};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::io::Cursor;

/// The size of an Excel sheet.
pub const ROWS: u32 = 1 << 20;
pub const COLUMNS: u32 = 1 << 14;
/// The bytes that a cell takes beside its text, with room for its list to double.
const BYTES_PER_CELL: usize = 96;
/// The available memory is checked again after this many further bytes.
const BYTES_BETWEEN_LOOKS: usize = 4 << 20;
/// A serial date below this is a time of day, up to 24:00 and a little beyond.
const LONGEST_TIME: f64 = 2.0;

/// A row and a column, from zero.
pub type Position = (u32, u32);

/// What a program that computes nothing stores as the result of a formula, if it stores any.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Placeholder {
    #[default]
    Nothing,
    /// In a workbook that asks to be computed when it is opened.
    Zero,
    EmptyText,
}

#[derive(Default)]
pub struct Sheet {
    cells: Vec<(Position, String)>,
    bytes: usize,
    pub formulas: Vec<Position>,
    pub placeholder: Placeholder,
    pub hidden_rows: BTreeSet<u32>,
}

pub struct SheetText {
    pub text: Vec<u8>,
    /// The empty columns to its left.
    pub margin: usize,
    pub notes: Vec<String>,
}

/// A fraction of a day is not exact, so 01:00 may be stored as 00:59:59.999 and midnight a day early.
/// The date and the time are rounded together.
fn moment(stamp: &ExcelDateTime) -> Option<DateTime> {
    let (year, month, day, hour, minute, second, milli) = stamp.to_ymd_hms_milli();
    let date = Date::new(year.try_into().ok()?, month as i8, day as i8).ok()?;
    let seconds = 3600 * i64::from(hour) + 60 * i64::from(minute) + i64::from(second);
    let since_midnight = SignedDuration::from_millis(1000 * seconds + i64::from(milli));
    DateTime::from(date)
        .checked_add(since_midnight)
        .ok()?
        .round(Unit::Second)
        .ok()
}

fn time_text(seconds: f64) -> String {
    as_clock(seconds.round() as u32)
}

fn stamp_text(stamp: &ExcelDateTime) -> String {
    /// The year 9999.
    const LAST_SERIAL: f64 = 2_958_466.0;
    let days = stamp.as_f64();
    if (0.0..LONGEST_TIME).contains(&days) {
        return time_text(days * 86_400.0);
    }
    match (0.0..LAST_SERIAL)
        .contains(&days)
        .then(|| moment(stamp))
        .flatten()
    {
        Some(moment) if moment.time() == Time::midnight() => moment.date().to_string(),
        Some(moment) => format!("{} {}", moment.date(), moment.time()),
        None => "#NUM!".into(),
    }
}

fn text_of(value: &Data) -> String {
    let quoted = |text: &str| {
        let on_one_line = text.replace(['\n', '\r', '\t', '\0'], " ");
        format!("\"{}\"", on_one_line.replace('"', "\"\""))
    };
    match value {
        Data::Empty => String::new(),
        Data::Int(number) => number.to_string(),
        Data::Float(number) => without_decimal_mark(*number),
        Data::Bool(flag) => flag.to_string(),
        Data::Error(error) => error.to_string(),
        Data::DateTime(stamp) => stamp_text(stamp),
        Data::DateTimeIso(text) => {
            let rounded = text
                .parse::<DateTime>()
                .and_then(|moment| moment.round(Unit::Second));
            match rounded {
                Ok(moment) if text.contains('.') && !text.contains(['Z', '+']) => {
                    moment.to_string()
                }
                _ => quoted(text),
            }
        }
        Data::DurationIso(text) => match text.parse::<SignedDuration>() {
            Ok(since_midnight) if !since_midnight.is_negative() => {
                time_text(since_midnight.as_secs_f64())
            }
            _ => quoted(text),
        },
        Data::String(text) => quoted(text),
    }
}

impl Sheet {
    /// The sheet that is `called` so, from a workbook that `calamine` holds whole.
    pub fn of<'a>(
        workbook: &mut impl Reader<Cursor<&'a [u8]>, Error: Display>,
        called: &str,
        name: &str,
    ) -> Result<Self> {
        let values = workbook
            .worksheet_range(called)
            .map_err(|cause| damaged(name, cause))?;
        let formulas = workbook
            .worksheet_formula(called)
            .map_err(|cause| damaged(name, cause))?;
        let at = |start: Option<Position>, row: usize, column: usize| {
            let (first_row, first_column) = start.unwrap_or_default();
            (first_row + row as u32, first_column + column as u32)
        };
        let mut sheet = Self::default();
        for (row, column, value) in values.used_cells() {
            sheet.add(at(values.start(), row, column), value, name)?;
        }
        let positions = formulas
            .used_cells()
            .map(|(row, column, _)| at(formulas.start(), row, column));
        sheet.formulas = positions.collect();
        Ok(sheet)
    }

    pub fn add(&mut self, position: Position, value: &Data, name: &str) -> Result<()> {
        let text = text_of(value);
        if text.is_empty() {
            return Ok(());
        }
        let looks = self.bytes / BYTES_BETWEEN_LOOKS;
        self.bytes += BYTES_PER_CELL + 3 * text.len();
        if self.bytes / BYTES_BETWEEN_LOOKS > looks
            && let Some(reason) = beyond_memory(self.bytes as f64 / 8.0)
        {
            refuse!(
                "{name}: up to row {}, {reason}",
                position.0.saturating_add(1)
            );
        }
        self.cells.push((position, text));
        Ok(())
    }

    /// Puts these `texts` in place of what their cells hold.
    pub fn overwrite(&mut self, texts: BTreeMap<Position, &str>, name: &str) -> Result<()> {
        self.cells
            .retain(|(position, _)| !texts.contains_key(position));
        texts
            .into_iter()
            .try_for_each(|(position, text)| self.add(position, &Data::String(text.into()), name))
    }

    pub fn has_values(&self) -> bool {
        !self.cells.is_empty()
    }

    /// Marks the formulas that were never computed: those with no result, and those of a column in
    /// which every one holds the placeholder. Returns a warning on those in doubt.
    fn mark_uncomputed(&mut self, name: &str) -> Option<String> {
        let place_of =
            |position: &Position| self.cells.binary_search_by_key(position, |cell| cell.0);
        let mut by_column = BTreeMap::<u32, Vec<usize>>::new();
        let mut without_result = Vec::new();
        for position in &self.formulas {
            match place_of(position) {
                Ok(place) => by_column.entry(position.1).or_default().push(place),
                Err(_) => without_result.push((*position, UNCOMPUTED.to_string())),
            }
        }
        let all_hold = |cells: &[(Position, String)], places: &[usize], text: &str| {
            places.iter().all(|&place| cells[place].1 == text)
        };
        let are_all_zero = !by_column.is_empty()
            && by_column
                .values()
                .all(|places| all_hold(&self.cells, places, "0"));
        let placeholder = match self.placeholder {
            Placeholder::Nothing => None,
            Placeholder::Zero => Some("0"),
            Placeholder::EmptyText => Some("\"\""),
        };
        for places in by_column.values() {
            if placeholder.is_some_and(|text| all_hold(&self.cells, places, text)) {
                places
                    .iter()
                    .for_each(|&place| self.cells[place].1 = UNCOMPUTED.into());
            }
        }
        self.cells.extend(without_result);
        self.cells.sort_by_key(|cell| cell.0);
        (are_all_zero && self.placeholder != Placeholder::Zero).then(|| {
            format!(
                "{name}: every formula of the sheet holds 0. If they were never computed, recalculate \
                 the workbook and save it."
            )
        })
    }

    fn note_on_hidden_rows(&self, name: &str) -> Option<String> {
        let rows = self
            .cells
            .chunk_by(|a, b| a.0.0 == b.0.0)
            .map(|row| row[0].0.0);
        let hidden = LeftOut::of(
            rows.filter(|row| self.hidden_rows.contains(row))
                .map(|row| u64::from(row) + 1),
        );
        Some(format!(
            "{name}: it has {}, from row {}, which a filter may have hidden. They are read like the \
             others; delete them if they are no data.",
            counted(hidden.lines as usize, "hidden row"),
            hidden.first_line?
        ))
    }

    pub fn into_text(mut self, name: &str) -> Result<SheetText> {
        self.cells.sort_by_key(|cell| cell.0);
        let mut notes = Vec::from_iter(self.mark_uncomputed(name));
        notes.extend(self.note_on_hidden_rows(name));
        let columns = || self.cells.iter().map(|cell| cell.0.1);
        let last_row = self.cells.last().map_or(0, |cell| cell.0.0);
        let first = columns().min().unwrap_or(0);
        let last = columns().max().unwrap_or(0);
        let area = f64::from(last_row) * f64::from(last - first);
        if last_row >= ROWS || last >= COLUMNS || beyond_memory(area).is_some() {
            refuse!("{name} has cells far outside its table; clear them, or save the sheet as CSV");
        }
        let mut text = Vec::new();
        let mut rest = &self.cells[..];
        for row in 0..=last_row {
            let (own, later) = rest.split_at(rest.partition_point(|cell| cell.0.0 == row));
            let mut column = first;
            for ((_, at), cell) in own {
                text.resize(text.len() + (at - column) as usize, b'\t');
                text.extend(cell.bytes());
                column = *at;
            }
            // An empty row keeps its tabs, so that it is reported.
            text.resize(text.len() + (last - column) as usize, b'\t');
            text.push(b'\n');
            rest = later;
        }
        Ok(SheetText {
            text,
            margin: first as usize,
            notes,
        })
    }
}
