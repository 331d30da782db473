//! OpenDocument's .ods workbooks.

use super::package::{Element, Node, Package};
use super::sheet::{COLUMNS, ROWS, Sheet};
use super::{Workbook, damaged};
use crate::data::beyond_memory;
use crate::data::cell::is_spreadsheet_error;
use crate::error::{Result, refuse};
use calamine::{Ods, Reader};
use itertools::Itertools;
use std::io::Cursor;
use std::ops::Range;

/// Rows and columns. One cell of the file may be repeated over several of each.
type Block = (Range<u64>, Range<u64>);

/// `calamine` holds a value and a formula for every cell within a sheet's bounds, twice over.
const NUMBERS_PER_CELL: f64 = 14.0;

pub struct OdsWorkbook<'a> {
    name: &'a str,
    cells: Ods<Cursor<&'a [u8]>>,
    surveys: Vec<Survey>,
}

/// The bounds and the hidden rows of a sheet, in which a row or a cell may stand for a million.
#[derive(Default)]
struct Survey {
    called: String,
    hidden: Vec<Range<u64>>,
    next_row: u64,
    next_column: u64,
    filled_rows: u64,
    filled_columns: u64,
    /// The number of spaces in runs, which the file stores as their lengths.
    spaces: u64,
    /// What the last cell stands for.
    cell: Block,
    /// Whether that cell has a value or a formula.
    is_filled: bool,
    /// The cells that show an error. Each also stores 0 or an empty text, which `calamine` reads.
    errors: Vec<(Block, String)>,
}

impl Survey {
    fn visit_text(&mut self, text: &str) {
        let text = text.trim();
        if self.is_filled && is_spreadsheet_error(text.as_bytes()) {
            self.note_error(text);
        }
    }

    fn note_error(&mut self, text: &str) {
        self.errors.pop_if(|(cell, _)| *cell == self.cell);
        self.errors.push((self.cell.clone(), text.into()));
    }

    fn visit(&mut self, element: &Element) {
        if element.is("table-row") {
            let first = self.next_row;
            let repeats = element.number("number-rows-repeated").unwrap_or(1);
            self.next_row = first.saturating_add(repeats);
            self.next_column = 0;
            self.cell.0 = first..self.next_row;
            if matches!(
                element.get("visibility").as_deref(),
                Some("collapse" | "filter")
            ) {
                self.hidden.push(first..self.next_row);
            }
        } else if element.is("s") {
            self.spaces = self.spaces.saturating_add(element.number("c").unwrap_or(1));
        } else if element.is("table-cell") || element.is("covered-table-cell") {
            let repeats = element.number("number-columns-repeated").unwrap_or(1);
            self.cell.1 = self.next_column..self.next_column.saturating_add(repeats);
            self.next_column = self.cell.1.end;
            let contents = [
                "value-type",
                "value",
                "string-value",
                "date-value",
                "time-value",
                "boolean-value",
                "formula",
            ];
            let is_filled = contents
                .iter()
                .any(|attribute| element.get(attribute).is_some());
            if is_filled {
                self.filled_rows = self.next_row;
                self.filled_columns = self.filled_columns.max(self.next_column);
            }
            self.is_filled = is_filled;
            // LibreOffice and Gnumeric also mark such a cell, whatever language its text is in.
            let is_marked = element.all("value-type").any(|kind| kind == "error")
                || element.get("error-value").is_some();
            if is_filled && is_marked {
                self.note_error("#ERROR!");
            }
        }
    }
}

pub fn open<'a>(content: &'a [u8], mut package: Package<'a>) -> Result<OdsWorkbook<'a>> {
    let name = package.name;
    let mut surveys: Vec<Survey> = Vec::new();
    package.walk("content.xml", |node| {
        match (node, surveys.last_mut()) {
            (Node::Start(element), _) if element.is("table") => surveys.push(Survey {
                called: element.get("name").unwrap_or_default(),
                ..Survey::default()
            }),
            (Node::Start(element), Some(survey)) => survey.visit(element),
            (Node::Text(text), Some(survey)) => survey.visit_text(text),
            _ => {}
        }
        true
    })?;
    // `calamine` would drop what lies beyond.
    let is_too_large = |survey: &Survey| {
        survey.filled_rows > ROWS.into() || survey.filled_columns > COLUMNS.into()
    };
    if surveys.iter().any(is_too_large) {
        refuse!("{name} has more than {ROWS} rows or {COLUMNS} columns; save the sheet as CSV");
    }
    let cells: f64 = surveys
        .iter()
        .map(|survey| (survey.filled_rows * survey.filled_columns) as f64)
        .sum();
    let spaces: f64 = surveys.iter().map(|survey| survey.spaces as f64).sum();
    if let Some(reason) = beyond_memory(NUMBERS_PER_CELL * cells + spaces) {
        refuse!("{name} unpacks to {cells} cells: {reason}");
    }
    Ok(OdsWorkbook {
        name,
        cells: Ods::new(Cursor::new(content)).map_err(|cause| damaged(name, cause))?,
        surveys,
    })
}

impl Workbook for OdsWorkbook<'_> {
    fn sheet_names(&self) -> Vec<String> {
        self.cells.sheet_names()
    }

    fn sheet(&mut self, place: usize) -> Result<Sheet> {
        let called = &self.sheet_names()[place];
        let mut sheet = Sheet::of(&mut self.cells, called, self.name)?;
        if let Some(survey) = self.surveys.iter().find(|survey| survey.called == *called) {
            let filled = |rows: &Range<u64>| rows.start..rows.end.min(survey.filled_rows);
            sheet.hidden_rows = survey
                .hidden
                .iter()
                .flat_map(filled)
                .map(|row| row as u32)
                .collect();
            let cells = survey.errors.iter().flat_map(|((rows, columns), text)| {
                let positions = rows.clone().cartesian_product(columns.clone());
                positions.map(move |(row, column)| ((row as u32, column as u32), text.as_str()))
            });
            sheet.overwrite(cells.collect(), self.name)?;
        }
        Ok(sheet)
    }
}
