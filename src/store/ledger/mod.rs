//! The ledger of a roll: two files that only grow.
//!
//! A day's lines are appended to plans.csv, and the day is issued once ledger.jsonl has a whole line for
//! it. So whatever a kill or a full disk leaves at the end of either file was never issued, and the next run
//! cuts it off. Each line of the ledger holds a hash of itself and of all before it, which shows an edit.

mod entries;
mod read;
mod verify;

pub use entries::{Book, Entry, Issued, PlanLines, Scored};
pub use read::{has_ledger, read_terms};
pub use verify::{LedgerChecks, Newest, verified_ledger};

use crate::error::{Error, Result, refuse};
use crate::output::{DAYS, Folder, PLANS, ROLL, flush, flush_names, plans_header, stamped};
use crate::study::roll::Terms;
use read::{LEDGER, LINE_START, StoredLedger, line_with, read_plan};
use serde::Serialize;
use serde_json::json;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// A ledger that is open for writing. Its files are not touched until it gets an entry.
pub struct Ledger {
    pub book: Book,
    folder: PathBuf,
    /// Of the last line. Empty while there is none.
    hash: String,
    /// Of all whole lines.
    bytes: u64,
    must_restart: bool,
    /// ledger.jsonl and plans.csv.
    files: Option<[File; 2]>,
    /// Where the files of the ledger before a restart have gone.
    pub archive: Option<PathBuf>,
}

/// Opens a file at the end of its first so many `bytes`, and drops the rest.
fn opened_at(path: &Path, bytes: u64) -> io::Result<File> {
    let mut file = OpenOptions::new()
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)?;
    file.set_len(bytes)?;
    file.seek(SeekFrom::End(0))?;
    Ok(file)
}

/// Whether the file is missing, or starts as ours does. It may have been cut short there.
fn may_be_ours(path: &Path, start: &str) -> bool {
    let mut found = Vec::new();
    match File::open(path).and_then(|file| file.take(start.len() as u64).read_to_end(&mut found)) {
        Ok(_) => start.as_bytes().starts_with(&found),
        Err(cause) => cause.kind() == io::ErrorKind::NotFound,
    }
}

fn require_same(stored: Terms, asked: Terms) -> Result<()> {
    let (stored, asked) = (json!(stored), json!(asked));
    let mut keys = asked.as_object().into_iter().flatten();
    match keys.find(|(key, value)| stored[key] != **value) {
        Some((key, value)) => refuse!(
            "--{key} is {value}, but the ledger has {}, and its guarantee rests on that. Keep it, \
             choose another --out, or begin anew with --restart",
            stored[key]
        ),
        None => Ok(()),
    }
}

impl Ledger {
    /// Goes on with the ledger in a `folder`, which must have these `terms`, unless it is to `restart`.
    pub fn open(folder: &Folder, terms: Terms, restart: bool) -> Result<Self> {
        let starts = [
            (LEDGER, LINE_START.to_owned()),
            (PLANS, plans_header()),
            (DAYS, "date,status,cut,".into()),
        ];
        for (name, start) in starts {
            let path = folder.path.join(name);
            if !may_be_ours(&path, &start) {
                refuse!(
                    "{} is not as roll wrote it, so it is left alone; restore or move it, or choose \
                     another --out",
                    path.display()
                );
            }
        }
        let stored = if restart {
            None
        } else {
            StoredLedger::read(folder)?
        };
        if let Some(stored) = &stored {
            require_same(stored.book.terms, terms)?;
        }
        let (book, hash, bytes) = match stored {
            Some(stored) => (stored.book, stored.hash, stored.bytes),
            None => (Book::new(terms), String::new(), 0),
        };
        Ok(Self {
            book,
            folder: folder.path.clone(),
            hash,
            bytes,
            must_restart: restart,
            files: None,
            archive: None,
        })
    }

    /// The lines of plans.csv for the day with this number. Empty if it has no plan.
    pub fn plan_of(&self, day: usize) -> Result<Vec<u8>> {
        read_plan(&self.folder, &self.book.days[day])
    }

    /// `plan` has the lines of an issued day, and is otherwise empty.
    pub fn add(&mut self, entry: Entry, plan: &[u8]) -> Result<()> {
        let written = self.open_files().and_then(|()| self.append(&entry, plan));
        written.map_err(|cause| self.cannot_write(cause))?;
        self.book.add(entry).map_err(Error::Check)
    }

    /// Returns once all entries are on the disk. Until then they outlast a kill, but not a power cut.
    pub fn flush(&self) -> Result<()> {
        let files = self.files.iter().flatten();
        files
            .rev()
            .try_for_each(flush)
            .map_err(|cause| self.cannot_write(cause))?;
        flush_names(&self.folder);
        Ok(())
    }

    fn cannot_write(&self, cause: io::Error) -> Error {
        Error::Io(format!(
            "cannot write to {}: {cause}; free some space and run again. Every day that was issued is kept",
            self.folder.display()
        ))
    }

    fn open_files(&mut self) -> io::Result<()> {
        if self.files.is_some() {
            return Ok(());
        }
        if std::mem::take(&mut self.must_restart) {
            self.move_aside()?;
        }
        let ledger = opened_at(&self.folder.join(LEDGER), self.bytes)?;
        let header = plans_header();
        let is_new = self.book.days.is_empty();
        let length = if is_new {
            0
        } else {
            header.len() as u64 + self.book.plan_bytes()
        };
        let mut plans = opened_at(&self.folder.join(PLANS), length)?;
        if is_new {
            plans.write_all(header.as_bytes())?;
        }
        self.files = Some([ledger, plans]);
        match self.hash.is_empty() {
            true => self.append(&stamped(&self.book.terms), &[]),
            false => Ok(()),
        }
    }

    /// A restart loses nothing: the earlier files go to a folder of their own.
    fn move_aside(&mut self) -> io::Result<()> {
        let names = [ROLL, DAYS, PLANS, LEDGER].map(Path::new);
        let found: Vec<&Path> = names
            .into_iter()
            .filter(|name| self.folder.join(name).exists())
            .collect();
        let mut archives = (1..).map(|number| self.folder.join(format!("before-restart-{number}")));
        let Some(archive) = archives
            .find(|path| !path.exists())
            .filter(|_| !found.is_empty())
        else {
            return Ok(());
        };
        fs::create_dir(&archive)?;
        for name in found {
            fs::rename(self.folder.join(name), archive.join(name))?;
        }
        self.archive = Some(archive);
        Ok(())
    }

    fn append(&mut self, entry: &impl Serialize, plan: &[u8]) -> io::Result<()> {
        let [ledger, plans] = self.files.as_mut().ok_or(io::ErrorKind::NotFound)?;
        let (line, hash) = line_with(&json!(entry).to_string(), &self.hash);
        plans.write_all(plan)?;
        ledger.write_all(line.as_bytes())?;
        self.hash = hash;
        Ok(())
    }
}
