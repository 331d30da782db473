//! Unpacks a gzip file. A large one goes to a temporary file, so that it can be streamed.

use super::bytes::{Bytes, SMALL_FILE};
use crate::error::{Error, Result, refuse};
use flate2::read::MultiGzDecoder;
use std::io::{Read, Write};

/// A file can unpack to a thousand times its size, and must not fill the disk.
const UNPACKED_BYTES: u64 = 8 << 30;

pub fn unpacked(packed: &Bytes, name: &str) -> Result<Bytes> {
    let mut decoder = MultiGzDecoder::new(packed.reader());
    let mut next_piece = || {
        let mut piece = Vec::new();
        let read = decoder
            .by_ref()
            .take(SMALL_FILE + 1)
            .read_to_end(&mut piece);
        read.map(|_| piece).map_err(|cause| {
            Error::Input(format!(
                "{name} is a gzip file that is cut short or damaged ({cause}); fetch or pack it again"
            ))
        })
    };
    let mut piece = next_piece()?;
    if piece.len() as u64 <= SMALL_FILE {
        return Ok(Bytes::Memory(piece));
    }
    let no_room = |cause| {
        Error::Io(format!(
            "cannot unpack {name} into {}: {cause}; set TMPDIR to a folder with room, or unpack it \
             with gunzip",
            std::env::temp_dir().display()
        ))
    };
    let mut file = tempfile::tempfile().map_err(no_room)?;
    let mut length = 0;
    while !piece.is_empty() {
        length += piece.len() as u64;
        if length > UNPACKED_BYTES {
            refuse!(
                "{name} unpacks to more than the limit of {} GiB; unpack it with gunzip, and name \
                 that file",
                UNPACKED_BYTES >> 30
            );
        }
        file.write_all(&piece).map_err(no_room)?;
        piece = next_piece()?;
    }
    Ok(Bytes::unpacked(name, file, length))
}
