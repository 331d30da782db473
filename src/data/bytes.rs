//! The bytes of a file, in memory or on disk.

use super::beyond_memory;
use crate::error::{Error, Result, refuse};
use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// A file up to this size is read at once. A larger one is read in pieces.
pub const SMALL_FILE: u64 = 8 << 20;
/// What stands for a line break inside a quoted cell: a form feed, which counts as a space.
pub const INNER_BREAK: u8 = 0x0C;

pub enum Bytes {
    Memory(Vec<u8>),
    Disk(OnDisk),
}

pub struct OnDisk {
    path: PathBuf,
    /// What `path` unpacks to, in a file with no name.
    unpacked: Option<Mutex<File>>,
    length: u64,
    /// The ascending offsets that read as [`INNER_BREAK`].
    inner_breaks: Vec<u64>,
}

/// The size of a regular file. A device or a pipe could go on for ever, and cannot be read twice.
pub fn size_of_file(path: &Path) -> Result<u64> {
    let metadata = std::fs::metadata(path).map_err(|cause| Error::io("read", path, cause))?;
    if !metadata.is_file() {
        refuse!(
            "{} is not a regular file; save the data to a file and name that",
            path.display()
        );
    }
    Ok(metadata.len())
}

impl OnDisk {
    fn fill(&self, start: u64, out: &mut [u8]) -> io::Result<()> {
        let mut read = |mut file: &File| {
            file.seek(SeekFrom::Start(start))?;
            file.read_exact(out)
        };
        match &self.unpacked {
            Some(file) => read(&file.lock().unwrap_or_else(PoisonError::into_inner))?,
            None => read(&File::open(&self.path)?)?,
        }
        let first = self.inner_breaks.partition_point(|&at| at < start);
        let end = start + out.len() as u64;
        for &at in self.inner_breaks[first..]
            .iter()
            .take_while(|&&at| at < end)
        {
            out[(at - start) as usize] = INNER_BREAK;
        }
        Ok(())
    }
}

impl Bytes {
    pub fn open(path: &Path) -> Result<Self> {
        let file = Self::Disk(OnDisk {
            // A program may change its working folder before the next pass.
            path: std::path::absolute(path).unwrap_or_else(|_| path.into()),
            unpacked: None,
            length: size_of_file(path)?,
            inner_breaks: Vec::new(),
        });
        Ok(if file.length() <= SMALL_FILE {
            Self::Memory(file.slice(0, file.length())?.into_owned())
        } else {
            file
        })
    }

    /// The `length` bytes that the file called `name` has been unpacked to.
    pub fn unpacked(name: &str, file: File, length: u64) -> Self {
        Self::Disk(OnDisk {
            path: name.into(),
            unpacked: Some(Mutex::new(file)),
            length,
            inner_breaks: Vec::new(),
        })
    }

    pub fn is_in_memory(&self) -> bool {
        matches!(self, Self::Memory(_))
    }

    pub fn length(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::Disk(file) => file.length,
        }
    }

    /// Leaves out all from `length` on.
    pub fn truncate(&mut self, length: u64) {
        match self {
            Self::Memory(bytes) => bytes.truncate(length as usize),
            Self::Disk(file) => file.length = length,
        }
    }

    /// Makes the line breaks at these ascending `offsets` read as [`INNER_BREAK`].
    pub fn join_lines(&mut self, offsets: Vec<u64>) {
        match self {
            Self::Memory(bytes) => offsets
                .iter()
                .for_each(|&at| bytes[at as usize] = INNER_BREAK),
            Self::Disk(file) => file.inner_breaks = offsets,
        }
    }

    /// Fills `out` from `start`. That range lies within the length.
    pub fn fill(&self, start: u64, out: &mut [u8]) -> Result<()> {
        match self {
            Self::Memory(bytes) => out.copy_from_slice(&bytes[start as usize..][..out.len()]),
            Self::Disk(file) => file
                .fill(start, out)
                .map_err(|cause| Error::io("read", &file.path, cause))?,
        }
        Ok(())
    }

    /// Up to `length` bytes from `start`.
    pub fn slice(&self, start: u64, length: u64) -> Result<Cow<'_, [u8]>> {
        let end = (start + length).min(self.length());
        let start = start.min(self.length());
        if let Self::Memory(bytes) = self {
            return Ok(Cow::Borrowed(&bytes[start as usize..end as usize]));
        }
        let mut out = vec![0; (end - start) as usize];
        self.fill(start, &mut out)?;
        Ok(Cow::Owned(out))
    }

    /// Everything, if there is memory for `copies` of it.
    pub fn whole(&self, name: &str, copies: f64) -> Result<Cow<'_, [u8]>> {
        if let Some(reason) = beyond_memory(copies * self.length() as f64 / 8.0) {
            refuse!("{name}: {reason}");
        }
        self.slice(0, self.length())
    }

    /// A reader that begins at the first byte.
    pub fn reader(&self) -> BytesReader<&Self> {
        BytesReader { bytes: self, at: 0 }
    }
}

/// Reads `bytes` from the offset `at`, which may lie beyond their end.
pub struct BytesReader<B> {
    pub bytes: B,
    pub at: u64,
}

impl<B: Deref<Target = Bytes>> Read for BytesReader<B> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let start = self.at.min(self.bytes.length());
        let length = (self.bytes.length() - start).min(out.len() as u64) as usize;
        self.bytes
            .fill(start, &mut out[..length])
            .map_err(io::Error::other)?;
        self.at += length as u64;
        Ok(length)
    }
}

impl<B: Deref<Target = Bytes>> Seek for BytesReader<B> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let at = match to {
            SeekFrom::Start(at) => Some(at),
            SeekFrom::End(shift) => self.bytes.length().checked_add_signed(shift),
            SeekFrom::Current(shift) => self.at.checked_add_signed(shift),
        };
        self.at = at.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.at)
    }
}

/// Works out the hash of a file as it is stored, while its bytes are changed for reading.
pub enum PendingHash {
    Known(String),
    OfFile(PathBuf),
}

impl PendingHash {
    pub fn of(stored: &Bytes) -> Self {
        match stored {
            Bytes::Memory(bytes) => Self::Known(blake3::hash(bytes).to_string()),
            Bytes::Disk(file) => Self::OfFile(file.path.clone()),
        }
    }

    pub fn finish(self) -> Result<String> {
        match self {
            Self::Known(hash) => Ok(hash),
            Self::OfFile(path) => hash_file(&path),
        }
    }
}

/// The BLAKE3 hash of a file, as `b3sum` prints it.
pub fn hash_file(path: &Path) -> Result<String> {
    size_of_file(path)?;
    let hash =
        File::open(path).and_then(|file| Ok(blake3::Hasher::new().update_reader(file)?.finalize()));
    Ok(hash
        .map_err(|cause| Error::io("read", path, cause))?
        .to_string())
}
