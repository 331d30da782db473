//! Reads a ledger back, as far as it is whole.

use super::entries::{Book, Entry, LedgerDay, Opening, PlanLines};
use crate::error::{Error, Result, refuse};
use crate::output::{Folder, PLANS, ROLL, plans_header};
use crate::study::FORMAT;
use crate::study::roll::Terms;
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

pub const LEDGER: &str = "ledger.jsonl";
pub const LINE_START: &str = "{\"entry\":";
const BEFORE_HASH: &str = ",\"blake3\":\"";
const MEND: &str = "restore the folder from a copy, or begin anew with --restart";

pub struct StoredLedger {
    pub book: Book,
    /// Of the last whole line.
    pub hash: String,
    /// Up to the end of that line.
    pub bytes: u64,
}

pub fn has_ledger(folder: &Path) -> bool {
    folder.join(LEDGER).exists()
}

/// Those of the ledger in a folder, with the window of its newest day. None if it has no day.
pub fn read_terms(folder: &Folder) -> Result<Option<(Terms, usize)>> {
    let book = StoredLedger::read(folder)?.map(|stored| stored.book);
    Ok(book.and_then(|book| Some((book.terms, book.window()?))))
}

/// The line for an entry with this `text`, and its own hash. `before` is that of the line before. The hash is
/// of the very bytes, since another release may write the same number otherwise.
pub fn line_with(text: &str, before: &str) -> (String, String) {
    let hash = blake3::hash(format!("{before}{text}").as_bytes()).to_string();
    (format!("{LINE_START}{text}{BEFORE_HASH}{hash}\"}}\n"), hash)
}

/// The entry on a `line`. `hash` is that of the line before, and becomes its own.
fn entry_on<T: DeserializeOwned>(line: &[u8], hash: &mut String) -> std::result::Result<T, String> {
    let line = String::from_utf8_lossy(line);
    let parts = line
        .strip_prefix(LINE_START)
        .and_then(|rest| rest.rsplit_once(BEFORE_HASH));
    let (text, _) = parts.unwrap_or_default();
    let (expected, own) = line_with(text, hash);
    if line != expected {
        return Err(
            "it does not match its hash, so it was edited or an earlier line is lost".into(),
        );
    }
    *hash = own;
    serde_json::from_str(text).map_err(|cause| cause.to_string())
}

impl StoredLedger {
    /// None if the folder has no day.
    pub fn read(folder: &Folder) -> Result<Option<Self>> {
        let path = folder.path.join(LEDGER);
        let text = match fs::read(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
            text => text.map_err(|cause| Error::io("read", &path, cause))?,
        };
        let in_plans = fs::metadata(folder.path.join(PLANS)).map_or(0, |file| file.len());
        let in_plans = in_plans.saturating_sub(plans_header().len() as u64);
        let stored = Self::of_text(&text, &path, in_plans)?.filter(|own| !own.book.days.is_empty());

        // roll.json is written once its days are on the disk, so no accident can have taken those.
        let published = fs::read(folder.path.join(ROLL)).unwrap_or_default();
        let published: Value = serde_json::from_slice(&published).unwrap_or_default();
        let published = published["days"].as_u64().unwrap_or(0);
        let kept = stored.as_ref().map_or(0, |own| own.book.days.len() as u64);
        if kept < published {
            return Err(Error::Check(format!(
                "{}: {published} days were issued, but {LEDGER} and {PLANS} hold only {kept}; {MEND}",
                folder.path.display()
            )));
        }
        if text.is_empty() && in_plans > 0 {
            return Err(Error::Check(format!(
                "{} is missing; {MEND}",
                path.display()
            )));
        }
        Ok(stored)
    }

    /// It ends before a day whose plan does not lie within so many bytes `in_plans`, as after a power cut.
    fn of_text(text: &[u8], path: &Path, in_plans: u64) -> Result<Option<Self>> {
        let damaged = |number: usize, cause: String| {
            Error::Check(format!(
                "{}, line {number}: {cause}; {MEND}",
                path.display()
            ))
        };
        let lines = text.split_inclusive(|&byte| byte == b'\n');
        let mut lines = (1..).zip(lines).filter(|(_, line)| line.ends_with(b"\n"));
        let Some((_, first)) = lines.next() else {
            return Ok(None);
        };
        let mut hash = String::new();
        let opening: Opening = entry_on(first, &mut hash).map_err(|cause| damaged(1, cause))?;
        if opening.format != FORMAT {
            refuse!(
                "{} has format {}, and this release reads format {FORMAT}; use a newer gne-robust",
                path.display(),
                opening.format
            );
        }
        if opening.terms.lag == 0 {
            return Err(damaged(1, "its lag is zero".into()));
        }
        let mut stored = Self {
            book: Book::new(opening.terms),
            hash: hash.clone(),
            bytes: first.len() as u64,
        };
        for (number, line) in lines {
            let entry = entry_on(line, &mut hash).map_err(|cause| damaged(number, cause))?;
            if let Entry::Issued(issued) = &entry
                && let Some(plan) = &issued.plan
                && stored.book.plan_bytes().saturating_add(plan.bytes) > in_plans
            {
                break;
            }
            stored
                .book
                .add(entry)
                .map_err(|cause| damaged(number, cause))?;
            stored.hash.clone_from(&hash);
            stored.bytes += line.len() as u64;
        }
        Ok(Some(stored))
    }
}

/// A day's lines of plans.csv, if they are as they were issued. Empty if it has no plan.
pub fn read_plan(folder: &Path, day: &LedgerDay) -> Result<Vec<u8>> {
    let Some(issued) = &day.issued.plan else {
        return Ok(Vec::new());
    };
    let path = folder.join(PLANS);
    let mut text = vec![0; issued.bytes as usize];
    let read = File::open(&path).and_then(|mut file| {
        file.seek(SeekFrom::Start(plans_header().len() as u64 + day.offset))?;
        file.read_exact(&mut text)
    });
    read.map_err(|cause| Error::io("read", &path, cause))?;
    if PlanLines::of(&text) != *issued {
        return Err(Error::Check(format!(
            "{}: the lines of {} are not those that were issued; {MEND}",
            path.display(),
            day.date
        )));
    }
    Ok(text)
}
