//! Tables of numbers, from files as people save them.
//!
//! A reader either understands a file beyond doubt or refuses it. It never drops or fills a sample
//! without saying so.

mod array;
mod bytes;
mod cell;
mod codes;
mod dialect;
mod encoding;
mod filter;
mod footer;
mod format;
mod frame;
mod given;
mod guard;
mod heading;
mod keys;
mod layout;
mod line;
mod mat;
mod matrix_market;
mod memory;
mod names;
mod npy;
mod packed;
mod parquet;
mod pattern;
mod record;
mod records;
mod request;
mod series;
mod spool;
mod text;
mod time;
mod totals;
mod workbook;

pub use bytes::{hash_file, size_of_file};
pub use cell::is_missing_word;
pub use encoding::decoded;
pub use frame::{Cells, Frame};
pub use given::{GivenArray, GivenContent, GivenSparse, GivenTable};
pub use keys::{
    CellValue, Column, Combine, Conditions, Content, DateOrder, Days, Incomplete, OneOrMore,
    Period, ReadOptions, Rules, Stamps, WantedValue,
};
pub use line::is_label_of_totals;
pub use memory::{beyond_memory, memory};
pub use records::Records;
pub use request::{Purpose, Request, folded};
pub use time::{
    DAY, HOUR, Moment, as_clock, as_offset, seconds_in, time_of_day, zone_named, zones_with,
};

use crate::error::{Result, refuse};
use crate::linalg::{Floats, SparseMatrix};
use crate::samples::{Account, LeftOut, Lines, Reason};
use bytes::{Bytes, PendingHash};
use format::{Format, format_of};
use jiff::civil::Date;
use layout::TextLayout;
use std::path::Path;
use std::sync::Arc;

/// The longest line of text that is read.
const LINE_BYTES: usize = 16 << 20;

enum Storage {
    Memory(Arc<Floats>),
    /// A constant that its file gives by its nonzeros.
    Sparse(Arc<SparseMatrix>),
    /// A large file of samples, parsed again for each pass.
    Streamed(Box<text::Stream>),
}

/// Where the lines of data stand in the file.
enum Locations {
    /// Pairs of a data line's index and its line number, stored only where the difference between
    /// the two changes.
    Lines(Vec<(u64, u64)>),
    Rows,
    /// The first line of each day.
    Days(Vec<u64>),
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
    /// The cells of a constant's column of dates or times.
    pub times: Vec<String>,
    /// The cells of a table of names, line after line.
    names: Vec<String>,
    /// Whether semicolons separate those cells, as they do where the comma is the decimal mark.
    has_semicolons: bool,
    /// What the header calls each column that was read. Empty without a header.
    pub headers: Vec<String>,
    other_headers: Vec<String>,
    /// What the reader decided or left out, for the warnings.
    pub notes: Vec<String>,
    /// The date of each sample. Empty if none were read.
    pub dates: Vec<Date>,
    /// The latest day of a series that has any value, whole or not.
    pub last_day_begun: Option<Date>,
    /// The days of a series that are not whole, each with what is wrong with it.
    pub flawed_days: Vec<(Date, String)>,
    /// The lines that were left out for a missing value, by the indices that they would have had.
    gaps: Vec<u64>,
    account: Account,
    column_names: Vec<String>,
    storage: Storage,
    locations: Locations,
}

impl DataTable {
    pub fn in_memory(name: &str, values: impl Into<Arc<Floats>>, width: usize) -> Self {
        let values = values.into();
        let count = values.len() / width.max(1);
        let storage = Storage::Memory(values);
        Self {
            name: name.into(),
            hash: String::new(),
            count,
            width,
            axes: 2,
            labels: Vec::new(),
            times: Vec::new(),
            names: Vec::new(),
            has_semicolons: false,
            headers: Vec::new(),
            other_headers: Vec::new(),
            notes: Vec::new(),
            dates: Vec::new(),
            last_day_begun: None,
            flawed_days: Vec::new(),
            gaps: Vec::new(),
            account: Account::default(),
            column_names: Vec::new(),
            storage,
            locations: Locations::Rows,
        }
    }

    fn of_sparse(name: &str, matrix: SparseMatrix) -> Self {
        let empty = Self::in_memory(name, Floats::zeros(0), matrix.width());
        Self {
            count: matrix.height(),
            storage: Storage::Sparse(Arc::new(matrix)),
            ..empty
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
        let format = format_of(&bytes, request.name)?;
        if format == Format::Npy {
            // It is hashed as it is read, which saves a pass over a large file.
            return Self::of_format(format, bytes, request);
        }
        let hash = PendingHash::of(&bytes);
        let read = || {
            let (format, bytes) = packed::unpacked(format, bytes, request.name)?;
            Self::of_format(format, bytes, request)
        };
        let (table, hash) = rayon::join(read, || hash.finish());
        Ok(Self {
            hash: hash?,
            ..table?
        })
    }

    fn of_format(format: Format, bytes: Bytes, request: &Request) -> Result<Self> {
        let name = request.name;
        format.require_own_keys(request)?;
        let mut table = match format {
            Format::Npy => npy::read(&bytes, request),
            Format::Mat => mat::read(&bytes, request),
            Format::MatrixMarket => matrix_market::read(&bytes, request),
            Format::Parquet => Self::of_parquet(bytes, request),
            Format::Gzip => Err(format::not_read(
                name,
                "packed many times over",
                format::UNPACK,
            )),
            Format::Zip | Format::Compound => Self::of_workbook(format, &bytes, request),
            Format::Text => {
                let text = encoding::as_ascii_compatible(bytes, name, request.keys.encoding)?;
                let markup = format::as_markup(&text, name)?;
                Self::of_text(text, request).map_err(|error| markup.unwrap_or(error))
            }
        }?;
        table.notes.extend(format.unused_keys(request));
        Ok(table)
    }

    fn of_workbook(format: Format, bytes: &Bytes, request: &Request) -> Result<Self> {
        let sheet = workbook::as_text(format, bytes, request)?;
        let mut request = request.clone();
        request.keys.delimiter = Some('\t');
        request.margin = sheet.margin;
        let mut table = Self::of_text(Bytes::Memory(sheet.text), &request)?;
        table.notes.extend(sheet.notes);
        Ok(table)
    }

    fn of_parquet(bytes: Bytes, request: &Request) -> Result<Self> {
        let frame = parquet::as_text(bytes, request.name)?;
        let mut request = request.clone();
        request.frame_index = Some(frame.index_columns);
        request.keys.decimal = request.keys.decimal.filter(|_| frame.has_marks_in_text);
        let mut table = Self::of_text(frame.text, &request)?;
        table.notes.extend(frame.notes);
        Ok(table)
    }

    fn of_text(mut text: Bytes, request: &Request) -> Result<Self> {
        if request.is_for_names() {
            return names::read(text, request);
        }
        let layout = TextLayout::find(&mut text, request)?;
        let table = if request.is_series() {
            series::read(&text, &layout, request)
        } else {
            text::read(text, &layout, request)
        }?;
        let mut is_chosen = vec![false; layout.width];
        layout
            .chosen
            .iter()
            .for_each(|&column| is_chosen[column] = true);
        let headers = layout
            .chosen
            .iter()
            .filter_map(|&column| layout.header.get(column));
        let others = (0..layout.header.len()).filter(|column| !is_chosen[*column]);
        Ok(Self {
            headers: headers.cloned().collect(),
            other_headers: others.map(|column| layout.header[column].clone()).collect(),
            ..table
        })
    }

    /// Records the `lines` that had a missing value.
    fn leave_out_incomplete(&mut self, gaps: Vec<u64>, lines: LeftOut) -> Result<()> {
        let name = &self.name;
        if self.count == 0 {
            refuse!(
                "{name}: every line has a missing value; choose other `columns`, or correct `missing`"
            );
        }
        if !gaps.is_empty() {
            self.notes.push(format!(
                "{name}: left out the samples with a missing value ({lines}). If values go missing \
                 for a reason, the rest may be biased."
            ));
        }
        self.gaps = gaps;
        self.account.leave_out(Reason::Incomplete, lines);
        Ok(())
    }

    /// The cells of a table of names. An array's numbers are taken for names.
    pub fn names(&self) -> Vec<String> {
        match self.is_of_names() {
            true => self.names.clone(),
            false => self.values().iter().map(f64::to_string).collect(),
        }
    }

    pub fn is_of_names(&self) -> bool {
        !self.names.is_empty()
    }

    /// A column with this name that was not read, if there is one.
    pub fn other_column(&self, name: &str) -> Option<Column> {
        let mut others = self.other_headers.iter();
        others
            .find(|header| folded(header) == folded(name))
            .cloned()
            .map(Column::Name)
    }

    /// A constant's nonzeros, if that is how it is stored.
    pub fn sparse(&self) -> Option<Arc<SparseMatrix>> {
        match &self.storage {
            Storage::Sparse(matrix) => Some(matrix.clone()),
            _ => None,
        }
    }

    /// All values of a constant. Those of a sparse one are written out.
    pub fn values(&self) -> Arc<Floats> {
        match &self.storage {
            Storage::Memory(values) => values.clone(),
            Storage::Sparse(matrix) => Arc::new(matrix.in_full()),
            Storage::Streamed(_) => unreachable!("only samples are streamed"),
        }
    }

    /// The line or the row at which a sample starts.
    fn line_of(&self, index: u64) -> u64 {
        match &self.locations {
            Locations::Rows => {
                let earlier = (0..)
                    .zip(&self.gaps)
                    .take_while(|&(before, gap)| gap - before <= index);
                index + earlier.count() as u64 + 1
            }
            Locations::Days(lines) => lines[index as usize],
            Locations::Lines(steps) => {
                let (first, line) = steps[steps.partition_point(|step| step.0 <= index) - 1];
                line + index - first
            }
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
            Storage::Sparse(_) => unreachable!("only constants are sparse"),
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
        let line = self.line_of(index);
        match &self.locations {
            Locations::Rows => format!("{}, row {line}", self.name),
            Locations::Days(_) => {
                format!("{}, {}, line {line}", self.name, self.dates[index as usize])
            }
            Locations::Lines(_) => format!("{}, line {line}", self.name),
        }
    }

    fn dates(&self) -> &[Date] {
        &self.dates
    }

    fn gaps(&self) -> &[u64] {
        &self.gaps
    }

    fn account(&self) -> &Account {
        &self.account
    }

    fn headers(&self) -> &[String] {
        &self.headers
    }

    fn column_name(&self, column: usize) -> String {
        self.column_names
            .get(column)
            .cloned()
            .unwrap_or((column + 1).to_string())
    }
}
