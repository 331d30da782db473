//! A Parquet file, as the text of the data frame that it holds.
//!
//! The `parquet` crate decodes the pages. The text is read like any other, so a large table is streamed
//! and every key applies.

mod arrow_schema;
mod cells;
mod columns;

use super::bytes::{Bytes, BytesReader};
use super::format::not_read;
use super::frame::push_quoted;
use super::guard::unless_it_panics;
use super::spool::{Spool, require_within_limit};
use crate::error::{Error, Result, refuse};
use crate::text::excerpt;
use cells::{Batch, Marks};
use columns::Columns;
use itertools::Itertools;
use parquet::basic::CompressionCodec;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, FileReader, Length, SerializedFileReader};
use std::io::BufReader;
use std::sync::Arc;

/// The cells that are decoded at a time.
const BATCH_CELLS: usize = 1 << 18;
/// The text that is gathered before it goes to the spool.
const TEXT_BYTES: usize = 1 << 16;

pub struct FrameText {
    pub text: Bytes,
    pub index_columns: usize,
    /// Whether it has numbers as text, with a point or a comma whose meaning `decimal` decides.
    pub has_marks_in_text: bool,
    pub notes: Vec<String>,
}

struct Chunks(Arc<Bytes>);

impl Length for Chunks {
    fn len(&self) -> u64 {
        self.0.length()
    }
}

impl ChunkReader for Chunks {
    type T = BufReader<BytesReader<Arc<Bytes>>>;

    fn get_read(&self, at: u64) -> parquet::errors::Result<Self::T> {
        let bytes = self.0.clone();
        Ok(BufReader::new(BytesReader { bytes, at }))
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<bytes::Bytes> {
        if start.saturating_add(length as u64) > self.len() {
            return Err(ParquetError::EOF("a part lies beyond the end".into()));
        }
        let part = self.0.slice(start, length as u64);
        let part = part.map_err(|cause| ParquetError::General(cause.to_string()))?;
        Ok(part.into_owned().into())
    }
}

fn damaged(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!(
        "{name} is a Parquet file that is cut short or damaged ({}); fetch or save it again",
        excerpt(&cause.to_string(), 200)
    ))
}

pub fn as_text(bytes: Bytes, name: &str) -> Result<FrameText> {
    unless_it_panics(name, || {
        let file = SerializedFileReader::new(Chunks(Arc::new(bytes)))
            .map_err(|cause| damaged(name, cause))?;
        require_readable(&file, name)?;
        let columns = Columns::of(file.metadata().file_metadata(), name);
        if columns.all.len() == columns.index {
            refuse!("{name} has no columns beside its index; save its values too");
        }
        // Only the text shows whether its numbers may have a decimal mark, so it may be written twice.
        let mut marks = Marks::default();
        let mut text = written(&file, &columns, &mut marks, name)?;
        if marks.are_in_text {
            drop(text);
            text = written(&file, &columns, &mut marks, name)?;
        }
        Ok(FrameText {
            text,
            index_columns: columns.index,
            has_marks_in_text: marks.are_in_text,
            notes: columns.notes,
        })
    })?
}

/// Checks the file's metadata, before any page is unpacked.
fn require_readable(file: &impl FileReader, name: &str) -> Result<()> {
    let mut pages: u64 = 0;
    let mut cells: u64 = 0;
    for group in file.metadata().row_groups() {
        for column in group.columns() {
            use CompressionCodec::{GZIP, SNAPPY, UNCOMPRESSED, ZSTD};
            let codec = column.compression_codec();
            if ![UNCOMPRESSED, SNAPPY, ZSTD, GZIP].contains(&codec) {
                let what = format!("a Parquet file packed with {codec:?}");
                return Err(not_read(
                    name,
                    &what,
                    "save it again with compression=\"zstd\"",
                ));
            }
            pages = pages.saturating_add(column.uncompressed_size().unsigned_abs());
            cells = cells.saturating_add(group.num_rows().unsigned_abs());
        }
    }
    if cells == 0 {
        refuse!("{name} is a Parquet file with no rows; check that it is the right file");
    }
    // A cell takes a digit and a comma, at the least.
    require_within_limit(pages.max(cells.saturating_mul(2)), name)
}

fn written(
    file: &impl FileReader,
    columns: &Columns,
    marks: &mut Marks,
    name: &str,
) -> Result<Bytes> {
    let damaged = |cause: ParquetError| damaged(name, cause);
    let mut spool = Spool::new(name);
    let mut text = String::new();
    for (place, column) in columns.all.iter().enumerate() {
        push_quoted(&mut text, &column.name);
        text.push(columns.separator_after(place));
    }
    let batch_rows = BATCH_CELLS.div_ceil(columns.all.len()) as u64;
    let mut first_row = 0;
    for number in 0..file.num_row_groups() {
        let group = file.get_row_group(number).map_err(damaged)?;
        let batches = columns
            .all
            .iter()
            .map(|column| Batch::open(&column.source, &*group));
        let mut batches: Vec<Batch> = batches.try_collect().map_err(damaged)?;
        let end = first_row + group.metadata().num_rows().unsigned_abs();
        while first_row < end {
            let rows = first_row..end.min(first_row + batch_rows);
            for batch in &mut batches {
                batch
                    .decode((rows.end - rows.start) as usize)
                    .map_err(damaged)?;
            }
            first_row = rows.end;
            for row in rows {
                for (place, batch) in batches.iter_mut().enumerate() {
                    batch.push_next(&mut text, row, &columns.all[place].meaning, marks);
                    text.push(columns.separator_after(place));
                    if text.len() > TEXT_BYTES {
                        spool.push(text.as_bytes())?;
                        text.clear();
                    }
                }
            }
        }
    }
    spool.push(text.as_bytes())?;
    spool.finish()
}
