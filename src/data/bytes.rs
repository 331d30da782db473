//! The bytes of a file, and their encoding.

use super::beyond_memory;
use crate::error::{Error, Result, refuse};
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
        refuse!(
            "{} is not a regular file; save the data to a file and name that",
            path.display()
        );
    }
    Ok(metadata.len())
}

/// UTF-16 by its byte-order mark, or by the zero in every second byte of mostly ASCII text.
fn wide_encoding(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |parity: usize| {
        start
            .iter()
            .skip(parity)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    match Encoding::for_bom(start) {
        Some((encoding, _)) => Some(encoding).filter(|&encoding| encoding != UTF_8),
        None if zeros(1) > start.len() / 4 && zeros(0) < start.len() / 8 + 1 => Some(UTF_16LE),
        None if zeros(0) > start.len() / 4 && zeros(1) < start.len() / 8 + 1 => Some(UTF_16BE),
        None => None,
    }
}

/// Text in UTF-16 or UTF-8, with any other byte taken from the Western Windows code page. Digits
/// are the same in all code pages, so a wrong guess can only misspell a name.
pub fn decoded(bytes: &[u8]) -> Cow<'_, str> {
    if let Some(encoding) = wide_encoding(&bytes[..bytes.len().min(256)]) {
        return encoding.decode(bytes).0;
    }
    let bytes = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes);
    let mended = || {
        bytes
            .utf8_chunks()
            .flat_map(|chunk| {
                [
                    chunk.valid().into(),
                    WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0,
                ]
            })
            .collect::<Vec<Cow<str>>>()
            .concat()
    };
    std::str::from_utf8(bytes).map_or_else(|_| mended().into(), Cow::Borrowed)
}

/// Whether bytes that are not UTF-8 have too many accents in a row to be Western text.
pub fn is_another_code_page(bytes: &[u8]) -> bool {
    std::str::from_utf8(bytes).is_err()
        && bytes.windows(3).any(|three| {
            three.iter().all(|byte| !byte.is_ascii())
                && three.utf8_chunks().all(|chunk| chunk.valid().is_empty())
        })
}

impl Bytes {
    pub fn open(path: &Path) -> Result<Self> {
        let file = Self::File {
            path: path.into(),
            length: size_of_file(path)?,
        };
        Ok(if file.length() <= SMALL_FILE {
            Self::Memory(file.slice(0, file.length())?.into_owned())
        } else {
            file
        })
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
                let read = std::fs::File::open(path).and_then(|mut file| {
                    file.seek(SeekFrom::Start(start))
                        .and_then(|_| file.read_exact(out))
                });
                read.map_err(|cause| Error::io("read", path, cause))?;
            }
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

    pub fn hash(&self) -> Result<String> {
        match self {
            Self::Memory(bytes) => Ok(blake3::hash(bytes).to_string()),
            Self::File { path, .. } => hash_file(path),
        }
    }

    /// The same text with digits and separators as single bytes.
    pub fn as_ascii_compatible(&self, name: &str, label: Option<&str>) -> Result<Self> {
        let given = match label
            .map(|label| Encoding::for_label_no_replacement(label.as_bytes()).ok_or(label))
        {
            Some(Err(label)) => refuse!(
                "{name}: `{label}` is no known encoding; give one such as \"windows-1251\", \
                 \"gbk\" or \"shift_jis\""
            ),
            given => given.and_then(|given| given.ok()),
        };
        let mut text = match given.or(wide_encoding(&self.slice(0, 256)?)) {
            Some(encoding) => Self::Memory(
                encoding
                    .decode(&self.whole(name, 3.0)?)
                    .0
                    .into_owned()
                    .into_bytes(),
            ),
            None => self.clone(),
        };
        // A file pieced together may mix its line ends.
        if let Self::Memory(bytes) = &mut text {
            let lone: Vec<usize> = memchr::memchr_iter(b'\r', bytes)
                .filter(|&at| !matches!(bytes[at + 1..], [b'\n', ..] | [b'\r', b'\n', ..]))
                .collect();
            lone.into_iter().for_each(|at| bytes[at] = b'\n');
        }
        if text.slice(0, 256)?.contains(&0) {
            refuse!(
                "{name} is not text in UTF-8, UTF-16 or a Windows code page; save it as CSV, \
                 .xlsx or .npy"
            );
        }
        Ok(text)
    }
}

/// The BLAKE3 hash of a file, as `b3sum` prints it.
pub fn hash_file(path: &Path) -> Result<String> {
    size_of_file(path)?;
    let hash = std::fs::File::open(path)
        .and_then(|file| Ok(blake3::Hasher::new().update_reader(file)?.finalize()));
    Ok(hash
        .map_err(|cause| Error::io("read", path, cause))?
        .to_string())
}
