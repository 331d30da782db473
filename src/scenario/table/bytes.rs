//! The bytes of a file, and their encoding.

use crate::error::{Error, Result, refuse};
use crate::scenario::limits::beyond_memory;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::borrow::Cow;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

/// A file up to this size is read at once. A larger one is read in pieces.
const SMALL_FILE: u64 = 8 << 20;

#[derive(Clone)]
pub enum Bytes {
    Memory(Vec<u8>),
    File { path: PathBuf, length: u64 },
}

/// The size of a regular file. A device or a pipe could go on for ever, and cannot be read twice.
pub fn size_of_file(path: &Path) -> Result<u64> {
    let metadata = std::fs::metadata(path).map_err(|cause| Error::io("read", path, cause))?;
    if !metadata.is_file() {
        refuse!("{} is not a regular file; save the data to a file and name that", path.display());
    }
    Ok(metadata.len())
}

/// UTF-16 by its byte-order mark, or by the zero in every second byte of mostly ASCII text.
fn wide_encoding(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |parity: usize| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    match Encoding::for_bom(start) {
        Some((encoding, _)) => Some(encoding).filter(|&encoding| encoding != UTF_8),
        None if zeros(1) > start.len() / 4 && zeros(0) < start.len() / 8 + 1 => Some(UTF_16LE),
        None if zeros(0) > start.len() / 4 && zeros(1) < start.len() / 8 + 1 => Some(UTF_16BE),
        None => None,
    }
}

/// Text in UTF-8 or UTF-16, or else in the Western Windows code page. Digits are the same in all code
/// pages, so a wrong guess can only misspell a name.
pub fn decoded(bytes: &[u8]) -> Cow<'_, str> {
    let narrow = || if std::str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    wide_encoding(&bytes[..bytes.len().min(256)]).unwrap_or_else(narrow).decode(bytes).0
}

impl Bytes {
    pub fn open(path: &Path) -> Result<Self> {
        let file = Self::File { path: path.into(), length: size_of_file(path)? };
        Ok(if file.length() <= SMALL_FILE { Self::Memory(file.slice(0, file.length())?.into_owned()) } else { file })
    }

    pub fn length(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::File { length, .. } => *length,
        }
    }

    /// Fills `out` from `start`. That range lies within the length.
    pub fn fill(&self, start: u64, out: &mut [u8]) -> Result<()> {
        match self {
            Self::Memory(bytes) => out.copy_from_slice(&bytes[start as usize..][..out.len()]),
            Self::File { path, .. } => {
                let read = std::fs::File::open(path)
                    .and_then(|mut file| file.seek(SeekFrom::Start(start)).and_then(|_| file.read_exact(out)));
                read.map_err(|cause| Error::io("read", path, cause))?;
            }
        }
        Ok(())
    }

    /// Up to `length` bytes from `start`.
    pub fn slice(&self, start: u64, length: u64) -> Result<Cow<'_, [u8]>> {
        let (start, end) = (start.min(self.length()), (start + length).min(self.length()));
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

    pub fn hash(&self) -> Result<String> {
        match self {
            Self::Memory(bytes) => Ok(blake3::hash(bytes).to_string()),
            Self::File { path, .. } => crate::scenario::hash_file(path),
        }
    }

    /// The same text with digits and separators as single bytes.
    pub fn as_ascii_compatible(&self, name: &str) -> Result<Self> {
        let wide = wide_encoding(&self.slice(0, 256)?).is_some();
        let text =
            if wide { Self::Memory(decoded(&self.whole(name, 3.0)?).into_owned().into_bytes()) } else { self.clone() };
        if text.slice(0, 256)?.contains(&0) {
            refuse!("{name} is not text in UTF-8, UTF-16 or a Windows code page; save it as CSV, .xlsx or .npy");
        }
        Ok(text)
    }
}
