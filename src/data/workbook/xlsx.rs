//! Excel's .xlsx workbooks.

use super::package::{Element, Node, Package};
use super::sheet::{Placeholder, Position, Sheet};
use super::{Workbook, damaged};
use crate::data::cell::is_spreadsheet_error;
use crate::error::Result;
use calamine::{Data, Reader, Xlsx, XlsxError};
use std::collections::HashMap;
use std::io::Cursor;

pub struct XlsxWorkbook<'a> {
    cells: Xlsx<Cursor<&'a [u8]>>,
    package: Package<'a>,
    /// The part that holds each sheet, by the sheet's name.
    parts: HashMap<String, String>,
    placeholder: Placeholder,
}

pub fn open<'a>(content: &'a [u8], mut package: Package<'a>) -> Result<XlsxWorkbook<'a>> {
    let name = package.name;
    let mut stated_texts = 0;
    package.walk("sharedstrings.xml", |node| match node {
        Node::Start(element) => {
            stated_texts = element.number("uniqueCount").unwrap_or(0);
            false
        }
        Node::Text(_) => true,
    })?;
    if stated_texts > package.unpacked_bytes {
        return Err(damaged(name, "it counts more texts than it has room for"));
    }
    let mut targets = HashMap::new();
    package.for_each("workbook.xml.rels", |element| {
        targets.extend(element.get("Id").zip(element.get("Target")))
    })?;
    let mut parts = HashMap::new();
    let mut placeholder = Placeholder::Nothing;
    package.for_each("workbook.xml", |element| {
        if element.is("sheet") {
            let target = element.get("id").and_then(|id| targets.get(&id).cloned());
            parts.extend(element.get("name").zip(target));
        } else if element.is("calcPr") && element.has_flag("fullCalcOnLoad") {
            placeholder = Placeholder::Zero;
        }
    })?;
    Ok(XlsxWorkbook {
        cells: Xlsx::new(Cursor::new(content)).map_err(|cause| damaged(name, cause))?,
        package,
        parts,
        placeholder,
    })
}

/// "C7" is (6, 2).
fn position_of(reference: &str) -> Option<Position> {
    let (letters, digits) = reference.split_at(reference.find(|c: char| c.is_ascii_digit())?);
    let column = letters.chars().try_fold(0u32, |column, letter| {
        column
            .checked_mul(26)?
            .checked_add(letter.to_digit(36)?.checked_sub(9)?)
    })?;
    Some((
        digits.parse::<u32>().ok()?.checked_sub(1)?,
        column.checked_sub(1)?,
    ))
}

/// The text of an error cell, in a form that the text reader recognises as an error.
fn error_cell(text: String) -> Data {
    let is_known = is_spreadsheet_error(text.as_bytes());
    Data::String(if is_known { text } else { "#ERROR!".into() })
}

/// What `calamine` leaves out of a sheet.
#[derive(Default)]
struct Survey {
    sheet: Sheet,
    /// The cells with errors. `calamine` stops at one that is newer than Excel 2016, such as
    /// #SPILL!.
    errors: Vec<(Position, String)>,
    /// Rows and cells may leave out their references, and then follow the last.
    row: Option<u32>,
    column: Option<u32>,
    is_in_error: bool,
    is_in_value: bool,
}

impl Survey {
    fn position(&self) -> Position {
        (self.row.unwrap_or(0), self.column.unwrap_or(0))
    }

    fn start(&mut self, element: &Element) {
        let next = |last: Option<u32>| last.map_or(0, |last| last.saturating_add(1));
        self.is_in_value = element.is("v");
        if element.is("c") {
            let stated = element
                .get("r")
                .and_then(|reference| position_of(&reference));
            let (row, column) = stated.unwrap_or((self.position().0, next(self.column)));
            self.row = Some(row);
            self.column = Some(column);
            self.is_in_error = element.get("t").as_deref() == Some("e");
        } else if element.is("f") && self.column.is_some() {
            self.sheet.formulas.push(self.position());
        } else if element.is("row") {
            let stated = element
                .number("r")
                .and_then(|number| u32::try_from(number).ok()?.checked_sub(1));
            let row = stated.unwrap_or(next(self.row));
            self.row = Some(row);
            self.column = None;
            if element.has_flag("hidden") {
                self.sheet.hidden_rows.insert(row);
            }
        } else if element.is("extLst") {
            // Its formulas belong to no cell.
            self.column = None;
        }
    }

    fn visit(&mut self, node: Node) {
        match node {
            Node::Start(element) => self.start(element),
            Node::Text(text) if self.is_in_error && self.is_in_value => {
                self.errors.push((self.position(), text.into()));
                self.is_in_error = false;
            }
            Node::Text(_) => {}
        }
    }
}

impl Workbook for XlsxWorkbook<'_> {
    fn sheet_names(&self) -> Vec<String> {
        self.cells.sheet_names()
    }

    fn sheet(&mut self, place: usize) -> Result<Sheet> {
        let name = self.package.name;
        let called = &self.sheet_names()[place];
        let mut reader = match self.cells.worksheet_cells_reader(called) {
            Err(XlsxError::NotAWorksheet(_)) => return Ok(Sheet::default()),
            reader => reader.map_err(|cause| damaged(name, cause))?,
        };
        let mut survey = Survey::default();
        if let Some(part) = self.parts.get(called) {
            self.package.walk(part, |node| {
                survey.visit(node);
                true
            })?;
        }
        let Survey {
            mut sheet, errors, ..
        } = survey;
        let mut errors = errors.into_iter();
        // The last cell of a row that has had such an error. `calamine` does not count those, so it
        // puts later cells with no reference too far left.
        let mut since_an_error: Option<Position> = None;
        loop {
            let (position, value) = match reader.next_cell() {
                Ok(None) => break,
                Ok(Some(cell)) => {
                    let (row, column) = cell.get_position();
                    let last = since_an_error.filter(|last| last.0 == row);
                    since_an_error = last.map(|last| (row, column.max(last.1.saturating_add(1))));
                    (
                        since_an_error.unwrap_or((row, column)),
                        cell.get_value().clone().into(),
                    )
                }
                Err(XlsxError::CellError(text)) => {
                    let found = errors.find(|(_, own)| *own == text);
                    let (position, _) = found.ok_or_else(|| damaged(name, &text))?;
                    since_an_error = Some(position);
                    (position, error_cell(text))
                }
                Err(cause) => return Err(damaged(name, cause)),
            };
            sheet.add(position, &value, name)?;
        }
        sheet.placeholder = self.placeholder;
        Ok(sheet)
    }
}
