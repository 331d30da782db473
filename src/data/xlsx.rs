//! A sheet of an .xlsx workbook, as tab-separated text whose line numbers are its row numbers.

use super::Request;
use super::beyond_memory;
use super::bytes::Bytes;
use crate::error::{Error, Result, refuse};
use crate::text::{listed, suggestion};
use calamine::{DataRef, Reader, Xlsx, XlsxError};
use std::io::Cursor;

/// The size of an Excel sheet.
const SHEET: (u32, u32) = (1 << 20, 1 << 14);

type Cells = Vec<((u32, u32), String)>;

fn text_of(value: &DataRef) -> String {
    let quoted = |text: &str| {
        format!(
            "\"{}\"",
            text.replace('"', "\"\"")
                .replace(['\n', '\r', '\t', '\0'], " ")
        )
    };
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
            number.to_string()
        }
        // With an exponent, no number can be mistaken for a group of thousands.
        DataRef::Float(number) => format!("{number:e}"),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(stamp) => {
            // Excel stores a fraction of a day, so 01:00 may come back as 00:59:59.999.
            let seconds = (stamp.as_f64().fract() * 86_400.0).round() as u32;
            let (year, month, day, ..) = stamp.to_ymd_hms_milli();
            let date = if stamp.as_f64() >= 1.0 {
                format!("{year:04}-{month:02}-{day:02}")
            } else {
                String::new()
            };
            if seconds == 0 && !date.is_empty() {
                date
            } else {
                format!(
                    "{date} {:02}:{:02}:{:02}",
                    seconds / 3600,
                    seconds / 60 % 60,
                    seconds % 60
                )
            }
        }
    }
}

fn cells_of(
    workbook: &mut Xlsx<Cursor<&[u8]>>,
    sheet: &str,
    most: usize,
) -> std::result::Result<Cells, XlsxError> {
    let mut reader = workbook.worksheet_cells_reader(sheet)?;
    let mut cells = Cells::new();
    while cells.len() < most
        && let Some(cell) = reader.next_cell()?
    {
        cells.extend(
            Some((cell.get_position(), text_of(cell.get_value())))
                .filter(|cell| !cell.1.is_empty()),
        );
    }
    Ok(cells)
}

pub fn as_text(bytes: &Bytes, request: &Request) -> Result<Vec<u8>> {
    let name = request.name;
    let content = bytes.whole(request.name, 40.0)?;
    let damaged = |cause: XlsxError| {
        Error::Input(format!(
            "{name} is not a readable .xlsx workbook ({cause}); save it again as .xlsx or CSV"
        ))
    };
    let mut workbook = Xlsx::new(Cursor::new(&content[..])).map_err(damaged)?;
    let mut sheets = workbook.sheet_names();
    match request.sheet {
        Some(wanted)
            if !sheets
                .iter()
                .any(|sheet| sheet.trim().eq_ignore_ascii_case(wanted.trim())) =>
        {
            refuse!(
                "{name} has no sheet `{wanted}`; {}",
                suggestion(wanted, &sheets)
            )
        }
        Some(wanted) => sheets.retain(|sheet| sheet.trim().eq_ignore_ascii_case(wanted.trim())),
        None => sheets.retain(|sheet| {
            !matches!(
                cells_of(&mut workbook, sheet, 1).as_deref(),
                Ok([]) | Err(XlsxError::NotAWorksheet(_))
            )
        }),
    }
    if sheets.len() > 1 {
        refuse!(
            "{name} has data on several sheets ({}); choose one with sheet = \"{}\"",
            listed(sheets.iter().cloned(), 8),
            sheets[0]
        );
    }
    let mut cells = sheets
        .first()
        .map_or(Ok(Cells::new()), |sheet| {
            cells_of(&mut workbook, sheet, usize::MAX)
        })
        .map_err(damaged)?;
    cells.sort_by_key(|cell| cell.0);
    let columns = || cells.iter().map(|cell| cell.0.1);
    let rows = cells.last().map_or(0, |cell| cell.0.0);
    let first = columns().min().unwrap_or(0);
    let last = columns().max().unwrap_or(0);
    if rows >= SHEET.0
        || last >= SHEET.1
        || beyond_memory(f64::from(rows) * f64::from(last - first)).is_some()
    {
        refuse!("{name} has cells far outside its table; clear them, or save the sheet as CSV");
    }
    let mut text = Vec::new();
    let mut line = 0;
    for row in cells.chunk_by(|a, b| a.0.0 == b.0.0) {
        text.resize(text.len() + (row[0].0.0 - line) as usize, b'\n');
        let mut column = first;
        for ((_, at), cell) in row {
            text.resize(text.len() + (at - column) as usize, b'\t');
            text.extend(cell.bytes());
            column = *at;
        }
        text.resize(text.len() + (last - column) as usize, b'\t');
        line = row[0].0.0;
    }
    Ok(text)
}
