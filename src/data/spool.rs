//! Holds what a file unpacks to. A large one goes to a temporary file, so that it can be streamed.

use super::bytes::{Bytes, SMALL_FILE};
use crate::error::{Error, Result, refuse};
use std::fs::File;
use std::io::{self, Read, Write};

/// A file can unpack to a thousand times its size, and must not fill the disk.
const UNPACKED_BYTES: u64 = 8 << 30;

pub struct Spool<'a> {
    name: &'a str,
    /// What is not yet in the file.
    pending: Vec<u8>,
    file: Option<File>,
    length: u64,
}

/// Refuses the file called `name` if it unpacks to this many `bytes`.
pub fn require_within_limit(bytes: u64, name: &str) -> Result<()> {
    if bytes > UNPACKED_BYTES {
        refuse!(
            "{name} unpacks to more than the limit of {} GiB; save the table as a plain CSV or .npy \
             file, and name that",
            UNPACKED_BYTES >> 30
        );
    }
    Ok(())
}

fn no_room(name: &str, cause: io::Error) -> Error {
    Error::Io(format!(
        "cannot unpack {name} into {}: {cause}; set TMPDIR to a folder with room",
        std::env::temp_dir().display()
    ))
}

impl<'a> Spool<'a> {
    pub fn new(name: &'a str) -> Self {
        Self {
            name,
            pending: Vec::new(),
            file: None,
            length: 0,
        }
    }

    pub fn push(&mut self, bytes: &[u8]) -> Result<()> {
        self.length += bytes.len() as u64;
        require_within_limit(self.length, self.name)?;
        self.pending.extend_from_slice(bytes);
        if self.pending.len() as u64 > SMALL_FILE {
            self.file = Some(self.file_with_all()?);
        }
        Ok(())
    }

    /// `damaged` says what a failure of the `reader` means.
    pub fn push_all(
        &mut self,
        mut reader: impl Read,
        damaged: impl Fn(io::Error) -> Error,
    ) -> Result<()> {
        let mut piece = vec![0; 1 << 16];
        loop {
            match reader.read(&mut piece).map_err(&damaged)? {
                0 => return Ok(()),
                length => self.push(&piece[..length])?,
            }
        }
    }

    fn file_with_all(&mut self) -> Result<File> {
        let name = self.name;
        let file = self.file.take().map_or_else(tempfile::tempfile, Ok);
        let mut file = file.map_err(|cause| no_room(name, cause))?;
        file.write_all(&self.pending)
            .map_err(|cause| no_room(name, cause))?;
        self.pending.clear();
        Ok(file)
    }

    pub fn finish(mut self) -> Result<Bytes> {
        Ok(match self.file {
            None => Bytes::Memory(self.pending),
            Some(_) => Bytes::unpacked(self.name, self.file_with_all()?, self.length),
        })
    }
}
