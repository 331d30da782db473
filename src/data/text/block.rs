//! Cuts a text into blocks of whole lines, each of which can be read alone.

use crate::data::LINE_BYTES;
use crate::data::bytes::Bytes;
use crate::data::layout::TextLayout;
use crate::error::Result;
use std::borrow::Cow;

/// A block holds the lines that start within this many bytes.
pub const BLOCK_BYTES: u64 = 1 << 16;

/// The lines of block `number`, without the last terminator. Err(()) if one is too long.
pub fn block<'a>(
    text: &'a Bytes,
    layout: &TextLayout,
    number: u64,
) -> Result<std::result::Result<Option<Cow<'a, [u8]>>, ()>> {
    // One byte before the block shows whether a line starts with it.
    let from = layout.start.0 + number * BLOCK_BYTES - u64::from(number > 0);
    let nominal = BLOCK_BYTES as usize - usize::from(number == 0);
    let mut spare = 1024;
    loop {
        let bytes = text.slice(from, (nominal + spare) as u64)?;
        let start = if number == 0 {
            Some(0)
        } else {
            memchr::memchr(
                layout.dialect.terminator,
                &bytes[..nominal.min(bytes.len())],
            )
            .map(|end| end + 1)
        };
        let Some(start) = start.filter(|&start| start < bytes.len()) else {
            return Ok(Ok(None));
        };
        let tail = nominal.min(bytes.len());
        let end = match memchr::memchr(layout.dialect.terminator, &bytes[tail..]) {
            Some(end) => tail + end,
            None if from + bytes.len() as u64 == text.length() => {
                bytes.len() - usize::from(bytes.last() == Some(&layout.dialect.terminator))
            }
            None if spare > LINE_BYTES => return Ok(Err(())),
            None => {
                spare = (8 * spare).min(LINE_BYTES + 1);
                continue;
            }
        };
        return Ok(Ok(Some(match bytes {
            Cow::Borrowed(bytes) => Cow::Borrowed(&bytes[start..end]),
            Cow::Owned(bytes) => Cow::Owned(bytes[start..end].to_vec()),
        })));
    }
}
