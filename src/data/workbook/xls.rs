//! Excel's older .xls workbooks: a stream of records, each a type, a length and its data.

use super::sheet::{Placeholder, Sheet};
use super::{Workbook, damaged};
use crate::data::beyond_memory;
use crate::data::format::not_read;
use crate::error::{Result, refuse};
use calamine::{Reader, Xls};
use std::collections::BTreeSet;
use std::io::{Cursor, Read};

/// Types of record, from [MS-XLS].
const BEGINNING: u16 = 0x0809;
const SHEET_ENTRY: u16 = 0x0085;
const DIMENSIONS: u16 = 0x0200;
const ROW: u16 = 0x0208;
const PASSWORD: u16 = 0x002F;
/// These start with a row and a column.
const CELLS: [u16; 8] = [
    0x0006, 0x00BD, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E,
];
/// In the thirteenth byte of a row.
const IS_HIDDEN: u8 = 0x20;
const ROWS: u32 = 1 << 16;
const COLUMNS: u32 = 1 << 8;
/// `calamine` holds a value and a formula for every cell within a sheet's bounds, and a list of cells.
const NUMBERS_PER_CELL: f64 = 12.0;

pub struct XlsWorkbook<'a> {
    name: &'a str,
    cells: Xls<Cursor<&'a [u8]>>,
    surveys: Vec<Survey>,
}

/// The bounds and the hidden rows of a sheet.
#[derive(Default)]
struct Survey {
    /// Where its records start.
    offset: usize,
    rows: u32,
    columns: u32,
    hidden: BTreeSet<u32>,
}

/// The little-endian number in these bytes of a record. Zero if it is shorter.
fn number(data: &[u8], bytes: std::ops::Range<usize>) -> u32 {
    let bytes = data.get(bytes).unwrap_or_default();
    bytes
        .iter()
        .rev()
        .fold(0, |number, &byte| number << 8 | u32::from(byte))
}

impl Survey {
    fn visit(&mut self, kind: u16, data: &[u8]) {
        let (rows, columns) = match kind {
            ROW if data.get(12).is_some_and(|flags| flags & IS_HIDDEN != 0) => {
                self.hidden.insert(number(data, 0..2));
                return;
            }
            // Before Excel 97 a row took two bytes.
            DIMENSIONS if data.len() == 10 => (number(data, 2..4), number(data, 6..8)),
            DIMENSIONS => (number(data, 4..8), number(data, 10..12)),
            _ if CELLS.contains(&kind) => (number(data, 0..2) + 1, number(data, 2..4) + 1),
            _ => return,
        };
        self.rows = self.rows.max(rows);
        self.columns = self.columns.max(columns);
    }
}

fn records_of(content: &[u8], name: &str) -> Result<Vec<u8>> {
    let mut file =
        cfb::CompoundFile::open(Cursor::new(content)).map_err(|cause| damaged(name, cause))?;
    if file.is_stream("/EncryptedPackage") {
        return Err(under_a_password(name));
    }
    let Some(path) = ["/Workbook", "/Book"]
        .into_iter()
        .find(|path| file.is_stream(path))
    else {
        return Err(not_read(
            name,
            "a document of Microsoft Office with no sheets",
            "save its table as CSV or .xlsx",
        ));
    };
    let mut records = Vec::new();
    file.open_stream(path)
        .and_then(|stream| stream.take(content.len() as u64).read_to_end(&mut records))
        .map_err(|cause| damaged(name, cause))?;
    Ok(records)
}

fn under_a_password(name: &str) -> crate::error::Error {
    not_read(name, "a workbook under a password", "save it without one")
}

fn surveys_of(records: &[u8], name: &str) -> Result<Vec<Survey>> {
    let mut surveys: Vec<Survey> = Vec::new();
    let mut current = None;
    let mut at = 0;
    while let Some(head) = records.get(at..at + 4) {
        let kind = number(head, 0..2) as u16;
        let end = at + 4 + number(head, 2..4) as usize;
        let data = records.get(at + 4..end).unwrap_or_default();
        if kind == BEGINNING {
            current = surveys
                .iter()
                .position(|survey| survey.offset == at)
                .or(current);
        }
        match (kind, current) {
            (PASSWORD, None) => return Err(under_a_password(name)),
            (SHEET_ENTRY, None) => surveys.push(Survey {
                offset: number(data, 0..4) as usize,
                ..Survey::default()
            }),
            (_, Some(place)) => surveys[place].visit(kind, data),
            (_, None) => {}
        }
        at = end;
    }
    Ok(surveys)
}

pub fn open<'a>(content: &'a [u8], name: &'a str) -> Result<XlsWorkbook<'a>> {
    let surveys = surveys_of(&records_of(content, name)?, name)?;
    if surveys
        .iter()
        .any(|survey| survey.rows > ROWS || survey.columns > COLUMNS)
    {
        return Err(damaged(name, "a sheet is larger than any in this format"));
    }
    let cells: f64 = surveys
        .iter()
        .map(|survey| f64::from(survey.rows * survey.columns))
        .sum();
    if let Some(reason) = beyond_memory(NUMBERS_PER_CELL * cells) {
        refuse!("{name} spans {cells} cells: {reason}");
    }
    Ok(XlsWorkbook {
        name,
        cells: Xls::new(Cursor::new(content)).map_err(|cause| damaged(name, cause))?,
        surveys,
    })
}

impl Workbook for XlsWorkbook<'_> {
    fn sheet_names(&self) -> Vec<String> {
        self.cells.sheet_names()
    }

    fn sheet(&mut self, place: usize) -> Result<Sheet> {
        let called = &self.sheet_names()[place];
        let mut sheet = Sheet::of(&mut self.cells, called, self.name)?;
        sheet.placeholder = Placeholder::EmptyText;
        sheet.hidden_rows = self
            .surveys
            .get(place)
            .map(|survey| survey.hidden.clone())
            .unwrap_or_default();
        Ok(sheet)
    }
}
