//! Tables of numbers, from files as people save them.
//!
//! A reader either understands a file beyond doubt or refuses it. It never drops or fills a sample
//! without saying so.

mod bytes;
mod cell;
mod dialect;
mod heading;
mod line;
mod matrix_market;
mod memory;
mod npy;
mod pattern;
mod request;
mod series;
mod text;
mod timestamp;
mod totals;
mod xlsx;

pub use bytes::{decoded, hash_file, size_of_file};
pub use memory::{beyond_memory, memory};
pub use request::{Column, DateOrder, Incomplete, Period, Purpose, ReadOptions, Request};

use crate::error::{Result, refuse};
use crate::linalg::Floats;
use crate::samples::Lines;
use bytes::Bytes;
use std::{path::Path, sync::Arc};
use timestamp::Date;

/// The longest line of text that is read.
const LINE_BYTES: usize = 16 << 20;

enum Storage {
    Memory(Arc<Floats>),
    /// A large file of samples, parsed again for each pass.
    Streamed(Box<text::Stream>),
}

/// Where the lines of data stand in the file.
enum Locations {
    /// The index of a line of data and its line number, wherever the step between the two changes.
    Lines(Vec<(u64, u64)>),
    Rows,
    /// Each sample's day, and the first line that has it.
    Days(Vec<(Date, u64)>),
}

pub struct DataTable {
    pub name: String,
    pub hash: String,
    pub count: usize,
    pub width: usize,
    /// An array with one axis is held as one column, and one with more has the later ones flattened.
    pub axes: usize,
    /// The names in a constant's first column.
    pub labels: Vec<String>,
    /// What the reader decided or left out, for the warnings.
    pub notes: Vec<String>,
    column_names: Vec<String>,
    storage: Storage,
    locations: Locations,
}

impl DataTable {
    pub fn in_memory(name: &str, values: Floats, width: usize) -> Self {
        let count = values.len() / width.max(1);
        let storage = Storage::Memory(Arc::new(values));
        Self {
            name: name.into(),
            hash: String::new(),
            count,
            width,
            axes: 2,
            labels: Vec::new(),
            notes: Vec::new(),
            column_names: Vec::new(),
            storage,
            locations: Locations::Rows,
        }
    }

    pub fn read(path: &Path, request: &Request) -> Result<Self> {
        Self::of_bytes(Bytes::open(path)?, request)
    }

    /// Reads what a file would hold.
    #[cfg(feature = "internals")]
    pub fn parse(content: &[u8], request: &Request) -> Result<Self> {
        Self::of_bytes(Bytes::Memory(content.to_vec()), request)
    }

    fn of_bytes(bytes: Bytes, request: &Request) -> Result<Self> {
        let start = bytes.slice(0, 8)?.into_owned();
        let name = request.name;
        if start.starts_with(b"\x93NUMPY") {
            return npy::read(&bytes, request);
        }
        if start.starts_with(b"\xD0\xCF\x11\xE0")
            || start.starts_with(b"MATLAB")
            || start.starts_with(b"\x1f\x8b")
            || start.starts_with(b"PAR1")
        {
            refuse!(
                "{name} is in a format that is not read (.xls, .mat, .gz or Parquet); save it as \
                 CSV, .xlsx or .npy"
            );
        }
        if matrix_market::is_matrix_market(&bytes)? {
            return matrix_market::read(&bytes, request);
        }
        let (hash, text) = rayon::join(
            || bytes.hash(),
            || match start.starts_with(b"PK\x03\x04") {
                true => {
                    xlsx::as_text(&bytes, request).map(|text| (Bytes::Memory(text), Some('\t')))
                }
                false if request.sheet.is_some() => {
                    refuse!("{name} is not an .xlsx file, so it has no sheets; remove `sheet`")
                }
                false => bytes
                    .as_ascii_compatible(name, request.encoding)
                    .map(|text| (text, request.delimiter)),
            },
        );
        let (text, delimiter) = text?;
        let request = Request {
            delimiter,
            ..request.clone()
        };
        let layout = heading::TextLayout::find(&text, &request)?;
        let table = if request.series.is_some() {
            series::read(&text, &layout, &request)?
        } else {
            text::read(text, layout, &request)?
        };
        Ok(Self {
            hash: hash?,
            ..table
        })
    }

    /// All values of a constant.
    pub fn values(&self) -> Arc<Floats> {
        match &self.storage {
            Storage::Memory(values) => values.clone(),
            Storage::Streamed(_) => unreachable!("only samples are streamed"),
        }
    }

    pub fn days(&self) -> Option<&[(Date, u64)]> {
        if let Locations::Days(days) = &self.locations {
            Some(days)
        } else {
            None
        }
    }
}

impl Lines for DataTable {
    fn name(&self) -> &str {
        &self.name
    }

    fn count(&self) -> usize {
        self.count
    }

    fn width(&self) -> usize {
        self.width
    }

    fn all(&self) -> Option<&[f64]> {
        if let Storage::Memory(values) = &self.storage {
            Some(values)
        } else {
            None
        }
    }

    fn read(&self, indices: &[u64], out: &mut [f64]) -> Result<()> {
        match &self.storage {
            Storage::Streamed(stream) => return stream.read(indices, out),
            Storage::Memory(values) => {
                out.chunks_mut(self.width)
                    .zip(indices)
                    .for_each(|(out, &index)| {
                        out.copy_from_slice(&values[index as usize * self.width..][..self.width])
                    })
            }
        }
        Ok(())
    }

    fn place(&self, index: u64) -> String {
        match &self.locations {
            Locations::Rows => format!("{}, row {}", self.name, index + 1),
            Locations::Days(days) => format!(
                "{}, {}, line {}",
                self.name, days[index as usize].0, days[index as usize].1
            ),
            Locations::Lines(steps) => {
                let (first, line) = steps[steps.partition_point(|step| step.0 <= index) - 1];
                format!("{}, line {}", self.name, line + index - first)
            }
        }
    }

    fn column_name(&self, column: usize) -> String {
        self.column_names
            .get(column)
            .cloned()
            .unwrap_or((column + 1).to_string())
    }
}
