//! A table of samples that stays on disk.

use super::block::block;
use super::part::{Cursor, IndexedBlock};
use crate::data::bytes::Bytes;
use crate::data::line::{Evidence, LineReader, Verdict};
use crate::data::record::filler;
use crate::error::{Error, Result};

/// A table that has been read once without fault, and an index for reading parts of it again.
pub struct Stream {
    pub(super) name: String,
    pub(super) text: Bytes,
    pub(super) reader: LineReader,
    pub(super) blocks: Vec<IndexedBlock>,
}

impl Stream {
    fn changed(&self) -> Error {
        Error::Io(format!(
            "{} changed while it was being read; run again once it is complete",
            self.name
        ))
    }

    pub fn read(&self, indices: &[u64], out: &mut [f64]) -> Result<()> {
        let mut values = Vec::with_capacity(out.len());
        for ascending in indices.chunk_by(|earlier, later| earlier <= later) {
            self.read_ascending(ascending, &mut values)?;
        }
        out.copy_from_slice(&values);
        Ok(())
    }

    fn read_ascending(&self, mut indices: &[u64], values: &mut Vec<f64>) -> Result<()> {
        while let Some(&wanted) = indices.first() {
            let after = self
                .blocks
                .partition_point(|block| block.first_index <= wanted);
            indices = self.read_block(self.blocks[after - 1], indices, values)?;
            if indices.first() == Some(&wanted) {
                return Err(self.changed());
            }
        }
        Ok(())
    }

    /// Appends the lines with those of the `indices` that the block holds, and returns the others.
    fn read_block<'i>(
        &self,
        indexed: IndexedBlock,
        mut indices: &'i [u64],
        values: &mut Vec<f64>,
    ) -> Result<&'i [u64]> {
        let layout = &self.reader.layout;
        let bytes = block(&self.text, layout, indexed.number)?
            .ok()
            .flatten()
            .filter(|bytes| blake3::hash(bytes) == indexed.hash)
            .ok_or_else(|| self.changed())?;
        let mut cursor = Cursor::new(&self.reader);
        let mut settled = Evidence {
            decisive: true,
            ambiguous: None,
        };
        let mut index = indexed.first_index;
        for (_, line) in layout.dialect.lines(&bytes, 0) {
            if filler(line, layout.dialect.delimiter).is_some() {
                continue;
            }
            let wanted = indices
                .iter()
                .take_while(|&&wanted| wanted == index)
                .count();
            // Where lines may be left out, only reading one shows whether it counts.
            if wanted > 0 || self.reader.may_leave_out() {
                let start = values.len();
                let verdict = cursor
                    .read(0, line, values, &mut settled)
                    .map_err(|_| self.changed())?;
                if verdict != Verdict::Complete {
                    continue;
                }
                let end = values.len();
                (1..wanted).for_each(|_| values.extend_from_within(start..end));
                values.truncate(start + wanted * (end - start));
            }
            index += 1;
            indices = &indices[wanted..];
            if indices.is_empty() {
                break;
            }
        }
        Ok(indices)
    }
}
