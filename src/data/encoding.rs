//! The encoding of a text file.

use super::bytes::Bytes;
use crate::error::{Result, refuse};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::borrow::Cow;

/// Python's names that the WHATWG's list lacks, without hyphens or underscores.
const PYTHON_NAMES: [(&str, &str); 22] = [
    ("utf8sig", "utf-8"),
    ("u8", "utf-8"),
    ("cp65001", "utf-8"),
    ("utf16", "utf-16"),
    ("utf16le", "utf-16le"),
    ("utf16be", "utf-16be"),
    ("latin", "latin1"),
    ("ansi", "windows-1252"),
    ("mbcs", "windows-1252"),
    ("latin7", "iso-8859-13"),
    ("latin8", "iso-8859-14"),
    ("latin9", "iso-8859-15"),
    ("latin10", "iso-8859-16"),
    ("cp874", "windows-874"),
    ("cp932", "shift_jis"),
    ("cp936", "gbk"),
    ("cp949", "euc-kr"),
    ("cp950", "big5"),
    ("eucjp", "euc-jp"),
    ("euckr", "euc-kr"),
    ("macroman", "macintosh"),
    ("maccyrillic", "x-mac-cyrillic"),
];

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

fn named(label: &str) -> Option<&'static Encoding> {
    let hyphenated = label.trim().to_lowercase().replace(['_', ' '], "-");
    let joined = hyphenated.replace('-', "");
    let in_python = PYTHON_NAMES.iter().find(|(name, _)| *name == joined);
    [label, &hyphenated, &joined]
        .into_iter()
        .chain(in_python.map(|(_, standard)| *standard))
        .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
}

/// The same text with digits and separators as single bytes.
pub fn as_ascii_compatible(bytes: Bytes, name: &str, label: Option<&str>) -> Result<Bytes> {
    let given = label.and_then(named);
    if let (Some(label), None) = (label, given) {
        refuse!(
            "{name}: `{label}` is no known encoding; give one such as \"latin-1\", \"cp1251\", \
             \"gbk\" or \"shift_jis\", or leave it out"
        );
    }
    let is_on_disk = !bytes.is_in_memory();
    let mut text = match given.or(wide_encoding(&bytes.slice(0, 256)?)) {
        // Such a file is read rightly as it is, and so it can stay on disk.
        Some(encoding) if is_on_disk && encoding == UTF_8 && !has_wide_mark(&bytes)? => bytes,
        Some(encoding) => {
            let content = bytes.whole(name, 3.0)?;
            Bytes::Memory(encoding.decode(&content).0.into_owned().into_bytes())
        }
        None => bytes,
    };
    // A file pieced together may mix its line ends.
    if let Bytes::Memory(bytes) = &mut text {
        let lone: Vec<usize> = memchr::memchr_iter(b'\r', bytes)
            .filter(|&at| !matches!(bytes[at + 1..], [b'\n', ..] | [b'\r', b'\n', ..]))
            .collect();
        lone.into_iter().for_each(|at| bytes[at] = b'\n');
    }
    if text.slice(0, 256)?.contains(&0) {
        refuse!(
            "{name} is not text in UTF-8, UTF-16 or a Windows code page; save it as CSV, .xlsx or \
             .npy"
        );
    }
    Ok(text)
}

/// A byte-order mark counts for more than a label.
fn has_wide_mark(bytes: &Bytes) -> Result<bool> {
    let marked = Encoding::for_bom(&bytes.slice(0, 4)?);
    Ok(marked.is_some_and(|(encoding, _)| encoding != UTF_8))
}
