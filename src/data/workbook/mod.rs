//! A sheet of a workbook, as tab-separated text whose line numbers are its row numbers.
//!
//! `calamine` reads the cells. It says nothing of hidden rows and trusts the sizes that a file states,
//! so each kind of workbook is also surveyed here.

mod ods;
mod package;
mod sheet;
mod xls;
mod xlsx;

pub use package::is_workbook;
pub use sheet::SheetText;

use super::Request;
use super::bytes::Bytes;
use super::format::Format;
use super::guard::unless_it_panics;
use crate::error::{Error, Result, refuse};
use crate::text::{excerpt, listed, suggestion};
use package::{Kind, Package};
use sheet::Sheet;

trait Workbook {
    fn sheet_names(&self) -> Vec<String>;
    /// Reads a sheet. `place` is its position among the sheet names.
    fn sheet(&mut self, place: usize) -> Result<Sheet>;
}

fn damaged(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!(
        "{name} is not a readable workbook ({}); save it again as .xlsx or CSV",
        excerpt(&cause.to_string(), 200)
    ))
}

pub fn as_text(format: Format, bytes: &Bytes, request: &Request) -> Result<SheetText> {
    let name = request.name;
    let content = bytes.whole(name, 10.0)?;
    let sheet = unless_it_panics(name, || {
        if format == Format::Compound {
            return chosen_sheet(xls::open(&content, name)?, request);
        }
        let package = Package::open(&content, name)?;
        match package.kind {
            Kind::Xlsx => chosen_sheet(xlsx::open(&content, package)?, request),
            Kind::Ods => chosen_sheet(ods::open(&content, package)?, request),
        }
    })??;
    sheet.into_text(name)
}

/// The sheet that is asked for, or the only one with data.
fn chosen_sheet(mut workbook: impl Workbook, request: &Request) -> Result<Sheet> {
    let name = request.name;
    let names = workbook.sheet_names();
    if let Some(wanted) = request.keys.sheet {
        let is_alike = |sheet: &String| sheet.trim().eq_ignore_ascii_case(wanted.trim());
        let exact = names.iter().position(|sheet| sheet == wanted);
        return match exact.or_else(|| names.iter().position(is_alike)) {
            Some(place) => workbook.sheet(place),
            None => refuse!(
                "{name} has no sheet `{wanted}`; {}",
                suggestion(wanted, &names)
            ),
        };
    }
    let mut chosen = Sheet::default();
    let mut with_data = Vec::new();
    for (place, called) in names.iter().enumerate() {
        let sheet = workbook.sheet(place)?;
        if sheet.has_values() {
            with_data.push(excerpt(called, 40));
        }
        // A sheet of nothing but formulas with no results is taken only to be refused for that.
        if !chosen.has_values() && (sheet.has_values() || !sheet.formulas.is_empty()) {
            chosen = sheet;
        }
    }
    if with_data.len() > 1 {
        refuse!(
            "{name} has data on several sheets ({}); choose one with sheet = \"{}\"",
            listed(with_data.iter().cloned(), 8),
            with_data[0]
        );
    }
    Ok(chosen)
}
