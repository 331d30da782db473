//! Arrays and data frames that were given in code, and are read as their files would be.

use super::array::Shape;
use super::bytes::Bytes;
use super::{DataTable, Format, Request, beyond_memory, matrix_market};
use crate::error::{Error, Result};
use crate::linalg::{Entry, Floats, SparseMatrix};
use ndarray::{ArrayViewD, ArrayViewMutD};
use ndarray_npy::WriteNpyExt;
use std::io::{self, Write};
use std::sync::Arc;

/// Numbers along any number of axes, with the last axis running fastest.
#[derive(Debug, Clone)]
pub struct GivenArray {
    lengths: Vec<usize>,
    values: Arc<Floats>,
}

impl GivenArray {
    /// Copies an array of any memory layout. Fails with the reason if it cannot be held.
    pub fn copy_of(array: ArrayViewD<f64>) -> std::result::Result<Self, String> {
        if let Some(reason) = beyond_memory(array.len() as f64) {
            return Err(reason);
        }
        let mut values = Floats::zeros(array.len());
        ArrayViewMutD::from_shape(array.shape(), &mut values[..])
            .map_err(|cause| cause.to_string())?
            .assign(&array);
        Ok(Self::new(array.shape().to_vec(), values))
    }

    pub(super) fn new(lengths: Vec<usize>, values: Floats) -> Self {
        Self {
            lengths,
            values: Arc::new(values),
        }
    }

    pub(crate) fn view(&self) -> ArrayViewD<'_, f64> {
        ArrayViewD::from_shape(&self.lengths[..], &self.values[..])
            .expect("it was made with a value for each place")
    }
}

/// A matrix that was given by its nonzeros.
#[derive(Debug)]
pub struct GivenSparse(SparseMatrix);

impl GivenSparse {
    /// From the row, the column and the value of each entry. Fails with the reason.
    pub fn new(
        [height, width]: [usize; 2],
        entries: impl Iterator<Item = (usize, usize, f64)>,
    ) -> std::result::Result<Self, String> {
        if let Some(reason) = beyond_memory(height as f64 + width as f64) {
            return Err(reason);
        }
        let entries: Vec<Entry> = entries
            .map(|(row, column, value)| Entry { row, column, value })
            .collect();
        if width > u32::MAX as usize
            || entries
                .iter()
                .any(|entry| entry.row >= height || entry.column >= width)
        {
            return Err(
                "an entry of this sparse matrix lies outside its shape; build it again".into(),
            );
        }
        Ok(Self(SparseMatrix::of_entries(height, width, entries)))
    }

    pub(crate) fn shape(&self) -> [usize; 2] {
        [self.0.height(), self.0.width()]
    }

    pub(crate) fn as_file(&self) -> GivenContent {
        GivenContent::File(matrix_market::text_of(&self.0))
    }
}

/// What stands for the content of a file.
#[derive(Debug)]
pub enum GivenContent {
    /// It is not empty.
    Array(GivenArray),
    /// A data frame as CSV, a sparse matrix as Matrix Market, or any kind as it was stored with a
    /// result.
    File(Vec<u8>),
}

#[derive(Debug)]
pub struct GivenTable {
    pub content: GivenContent,
    /// Its shape, if it was given in place of a constant. None in place of a file's name.
    pub shape: Option<Vec<usize>>,
    /// For a data frame as CSV, how many of its columns are the index. Releases up to 0.1.5 did not
    /// store it.
    pub index_columns: Option<usize>,
}

impl GivenTable {
    pub fn read(&self, request: &Request) -> Result<DataTable> {
        let array = match &self.content {
            GivenContent::File(bytes) => {
                let request = Request {
                    frame_index: self.index_columns,
                    ..request.clone()
                };
                return DataTable::of_bytes(Bytes::Memory(bytes.clone()), &request);
            }
            GivenContent::Array(array) => array,
        };
        Format::Npy.require_own_keys(request)?;
        request.require_plain_array("a NumPy array")?;
        let shape = Shape {
            lengths: &array.lengths,
            is_fortran: false,
        };
        let mut table = match request.keys.columns {
            Some(_) => shape.table(|at| array.values[at], request),
            None => shape.table_of_rows(array.values.clone(), request),
        }?;
        table.notes.extend(Format::Npy.unused_keys(request));
        Ok(table)
    }

    /// The ending of the file that [`Self::write`] makes.
    pub fn ending(&self) -> &'static str {
        match &self.content {
            GivenContent::File(bytes) if bytes.starts_with(b"%%MatrixMarket") => "mtx",
            GivenContent::File(bytes) if !bytes.starts_with(b"\x93NUMPY") => "csv",
            _ => "npy",
        }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        match &self.content {
            GivenContent::Array(array) => array.view().write_npy(out).map_err(io::Error::other),
            GivenContent::File(bytes) => out.write_all(bytes),
        }
    }

    /// The hash of the file that it would be written to.
    pub fn hash(&self) -> Result<String> {
        let mut hasher = blake3::Hasher::new();
        self.write(&mut hasher)
            .map_err(|cause| Error::Io(format!("cannot store an array: {cause}")))?;
        Ok(hasher.finalize().to_string())
    }
}
