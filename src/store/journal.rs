//! The solves of one shard that are done, so that an interrupted run resumes.

use super::batch::Run;
use super::shard::{self, Shard};
use crate::error::{Error, Result};
use crate::output::LockedFile;
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::fs::{self, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Each solve is appended to a hidden file as it ends.
pub struct Journal {
    run: Run,
    shard: Shard,
    path: PathBuf,
    entries: Mutex<Entries>,
}

struct Entries {
    file: LockedFile,
    done: BTreeMap<usize, Value>,
}

impl Entries {
    fn open(path: &Path) -> io::Result<Self> {
        let file = OpenOptions::new()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(path)?;
        let mut file = LockedFile::exclusive(file);
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        // A kill may have cut the last line short. Windows denies this to a file opened to append.
        bytes.truncate(memchr::memrchr(b'\n', &bytes).map_or(0, |end| end + 1));
        file.set_len(bytes.len() as u64)?;
        file.seek(SeekFrom::End(0))?;
        let lines = bytes.split(|&byte| byte == b'\n');
        let done = lines
            .filter_map(|line| serde_json::from_slice(line).ok())
            .collect();
        Ok(Self { file, done })
    }
}

impl Journal {
    pub fn open(folder: &Path, run: Run, shard: Shard) -> Result<Self> {
        let path = folder.join(format!(
            ".{}-{}.partial",
            &run.fingerprint[..16],
            shard.name()
        ));
        let entries = fs::create_dir_all(folder)
            .and_then(|()| Entries::open(&path))
            .map_err(|cause| Error::io("write", &path, cause))?;
        Ok(Self {
            run,
            shard,
            path,
            entries: Mutex::new(entries),
        })
    }

    fn entries(&self) -> MutexGuard<'_, Entries> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn done(&self) -> usize {
        self.entries().done.len()
    }

    /// The numbers that are still to do.
    pub fn remaining(&self) -> Vec<usize> {
        let done = &self.entries().done;
        self.shard
            .members(self.run.total)
            .filter(|number| !done.contains_key(number))
            .collect()
    }

    pub fn keep(&self, number: usize, item: &impl Serialize) -> Result<()> {
        let item = json!(item);
        let line = json!([number, item]).to_string() + "\n";
        let mut entries = self.entries();
        entries
            .file
            .write_all(line.as_bytes())
            .map_err(|cause| Error::io("write", &self.path, cause))?;
        entries.done.insert(number, item);
        Ok(())
    }

    pub fn items(&self) -> Vec<Value> {
        self.entries().done.values().cloned().collect()
    }

    /// Writes the shard's own file in place of the journal, and returns its path.
    pub fn into_shard_file(self) -> Result<PathBuf> {
        let staged = self.path.with_extension("staged");
        let path = shard::write(&self.run, self.shard, self.items(), &staged)?;
        self.close();
        Ok(path)
    }

    /// Forgets the record, once the results are written.
    pub fn close(self) {
        // If it stays, the same run later only finishes sooner.
        drop(fs::remove_file(&self.path));
    }
}
