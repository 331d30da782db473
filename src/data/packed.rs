//! Unpacks a gzip file, or a zip archive that holds one table.

use super::bytes::Bytes;
use super::format::{Format, format_of};
use super::spool::{Spool, require_within_limit};
use super::workbook::is_workbook;
use crate::error::{Error, Result, refuse};
use crate::text::{excerpt, listed};
use flate2::bufread::GzDecoder;
use std::io::{self, BufRead, BufReader};
use zip::ZipArchive;

/// The most layers of packing, as for a gzip file in a zip archive. The limit is needed because an
/// archive can be made to hold itself.
const MOST_LAYERS: usize = 2;
/// How the names of the documents that come with a table start, and how they end.
const DOCUMENT_STARTS: [&str; 3] = ["readme", "license", "licence"];
const DOCUMENT_ENDS: [&str; 3] = [".pdf", ".md", ".docx"];

/// The innermost content of a file in this `format`, and its own format.
pub fn unpacked(mut format: Format, mut bytes: Bytes, name: &str) -> Result<(Format, Bytes)> {
    for _ in 0..MOST_LAYERS {
        let inner = match format {
            Format::Gzip => Some(from_gzip(&bytes, name)?),
            Format::Zip => from_zip(&bytes, name)?,
            _ => None,
        };
        let Some(inner) = inner else { break };
        (format, bytes) = (format_of(&inner, name)?, inner);
    }
    Ok((format, bytes))
}

fn damaged(name: &str, kind: &str, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!(
        "{name} is {kind} that is cut short or damaged ({cause}); fetch or pack it again"
    ))
}

/// Unpacks all members of a gzip file, one after the other.
fn from_gzip(packed: &Bytes, name: &str) -> Result<Bytes> {
    let damaged = |cause| damaged(name, "a gzip file", cause);
    let mut rest = BufReader::with_capacity(1 << 16, packed.reader());
    let mut spool = Spool::new(name);
    while has_more_than_padding(&mut rest).map_err(damaged)? {
        spool.push_all(GzDecoder::new(&mut rest), damaged)?;
    }
    spool.finish()
}

/// Skips the zeros that fill a last block, and the line end that some downloads add.
fn has_more_than_padding(rest: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let next = rest.fill_buf()?;
        let is_padding = |byte: &&u8| **byte == 0 || byte.is_ascii_whitespace();
        match next.iter().take_while(is_padding).count() {
            0 => return Ok(!next.is_empty()),
            padding => rest.consume(padding),
        }
    }
}

/// Whether a member of an archive is no folder, no document, and nothing that macOS or Windows adds.
fn may_be_a_table(path: &str) -> bool {
    let file = path.rsplit('/').next().unwrap_or(path);
    let is_hidden = file.starts_with('.') || path.starts_with("__macosx/") || file == "thumbs.db";
    let is_document = DOCUMENT_STARTS.iter().any(|start| file.starts_with(start))
        || DOCUMENT_ENDS.iter().any(|end| file.ends_with(end));
    !(file.is_empty() || is_hidden || is_document)
}

/// Unpacks the one table in a zip archive. None for a workbook, which is a zip archive too.
fn from_zip(packed: &Bytes, name: &str) -> Result<Option<Bytes>> {
    let kind = "a zip archive or a workbook";
    let mut archive = ZipArchive::new(BufReader::new(packed.reader()))
        .map_err(|cause| damaged(name, kind, cause))?;
    let mut paths = Vec::new();
    for place in 0..archive.len() {
        let member = archive
            .by_index_raw(place)
            .map_err(|cause| damaged(name, kind, cause))?;
        paths.push(String::from_utf8_lossy(member.name_raw()).replace('\\', "/"));
    }
    let lowered: Vec<String> = paths.iter().map(|path| path.to_lowercase()).collect();
    if is_workbook(&lowered) {
        return Ok(None);
    }
    let tables: Vec<usize> = (0..paths.len())
        .filter(|&place| may_be_a_table(&lowered[place]))
        .collect();
    let place = match tables[..] {
        [only] => only,
        [] => {
            refuse!("{name} is a zip archive with no table in it; check that it is the right file")
        }
        _ => refuse!(
            "{name} is a zip archive of several files ({}); unpack it, and name the one to read",
            listed(tables.iter().map(|&place| excerpt(&paths[place], 60)), 4)
        ),
    };
    let member = archive.by_index(place).map_err(|cause| {
        Error::Input(format!(
            "{name} is a zip archive that cannot be opened here ({cause}); unpack it, and name the file inside"
        ))
    })?;
    require_within_limit(member.size(), name)?;
    let mut spool = Spool::new(name);
    spool.push_all(member, |cause| damaged(name, "a zip archive", cause))?;
    spool.finish().map(Some)
}
