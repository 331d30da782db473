//! Reads constants: vectors and matrices.

use super::file_keys::FILE_KEYS;
use super::spec::{Form, NOT_A_NUMBER, Spec};
use super::{Reader, limits};
use crate::data::{DataTable, Purpose};
use crate::error::{Error, Result};
use crate::linalg::{self, Floats, Matrix, SparseMatrix, SquareMatrix, max_norm};
use crate::samples::LARGEST;
use crate::text::{counted, listed};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
pub enum Written {
    Number,
    List,
    /// An array with one axis, from a .npy file or from code.
    Array,
    Rows,
}

/// A constant as it was written, before it is fitted to a shape.
pub struct Constant {
    /// Empty while it is `sparse`.
    pub values: Arc<Floats>,
    pub sparse: Option<Arc<SparseMatrix>>,
    /// What it was read from, with the names of its lines and columns.
    pub table: Option<Arc<DataTable>>,
    pub rows: usize,
    pub columns: usize,
    pub written: Written,
    pub file: Option<String>,
    /// Whether it is an array or a data frame that was given in code, in place of a list.
    pub is_from_code: bool,
    /// Whether each row is a whole matrix.
    pub holds_matrices: bool,
}

impl Constant {
    pub fn is_vector(&self) -> bool {
        self.rows == 1 || self.columns == 1
    }

    pub fn shape(&self) -> String {
        let shape = match self.written {
            Written::Rows => format!(
                "{} of {}",
                counted(self.rows, "row"),
                counted(self.columns, "number")
            ),
            _ => counted(self.values.len(), "number"),
        };
        format!("{} has {shape}", self.file.as_deref().unwrap_or("it"))
    }

    /// What to do about a constant that should have been `rows` × `columns`.
    pub fn mend(&self, rows: usize, columns: usize) -> &'static str {
        match self.written {
            Written::Rows if (self.columns, self.rows) == (rows, columns) => {
                "it looks transposed, so swap its rows and columns"
            }
            Written::Rows if self.is_from_code && (self.columns, columns) == (rows, 1) => {
                "if each row is a sample, give it as { samples = array }"
            }
            Written::Rows if self.rows == rows + 1 => {
                "remove the extra row, such as a line of totals"
            }
            _ if self.file.is_some() => {
                "correct the file, or choose among its columns with `columns`"
            }
            _ => "add or remove entries",
        }
    }
}

impl Reader<'_> {
    /// Refuses a key of `form` that is not `allowed`.
    pub(super) fn only_keys(
        &self,
        form: &Form,
        key: &str,
        what: &str,
        allowed: &[&str],
    ) -> Result<()> {
        self.only_keys_of(serde_json::json!(form), key, what, allowed)
    }

    pub(super) fn only_keys_of(
        &self,
        keys: serde_json::Value,
        key: &str,
        what: &str,
        allowed: &[&str],
    ) -> Result<()> {
        match keys
            .as_object()
            .into_iter()
            .flatten()
            .find(|(name, value)| !value.is_null() && !allowed.contains(&name.as_str()))
        {
            Some((name, _)) => Err(self.wrong(
                &format!("{key}.{name}"),
                format!(
                    "this key does not go with {what}; remove it. It takes {}",
                    listed(allowed.iter().map(|&name| name.into()), 24)
                ),
            )),
            None => Ok(()),
        }
    }

    /// `widths` and `heights` are the shapes expected of a file, which settle some doubts in
    /// reading it.
    pub(super) fn constant(
        &self,
        spec: &Spec,
        key: &str,
        shapes: (&[usize], &[usize]),
        bound: bool,
    ) -> Result<Constant> {
        let stored = self.constant_as_stored(spec, key, shapes, bound)?;
        self.checked_in_full(stored, spec, key, bound)
    }

    fn constant_as_stored(
        &self,
        spec: &Spec,
        key: &str,
        (heights, widths): (&[usize], &[usize]),
        bound: bool,
    ) -> Result<Constant> {
        let inline = |values: Vec<f64>, rows: usize, written| Constant {
            columns: values.len() / rows,
            values: Arc::new(values.into()),
            sparse: None,
            table: None,
            rows,
            written,
            file: None,
            is_from_code: false,
            holds_matrices: false,
        };
        Ok(match spec {
            Spec::Number(number) => inline(vec![*number], 1, Written::Number),
            Spec::List(numbers) => inline(numbers.clone(), 1, Written::List),
            Spec::Rows(rows) => {
                if let Some(odd) = rows.iter().position(|row| row.len() != rows[0].len()) {
                    return Err(self.wrong(
                        &format!("{key}[{}]", odd + 1),
                        format!(
                            "this row has {}, and the first has {}; make them equally long",
                            counted(rows[odd].len(), "number"),
                            rows[0].len()
                        ),
                    ));
                }
                inline(rows.concat(), rows.len().max(1), Written::Rows)
            }
            Spec::Form(form) if form.file.is_some() && form.period.is_some() => {
                let table = Arc::new(self.values_of_the_planned_day(form, key)?);
                let constant = Constant {
                    file: form.file.clone(),
                    ..inline(table.values().to_vec(), table.count, Written::Rows)
                };
                Constant {
                    table: Some(table),
                    ..self.scaled(constant, form, key)?
                }
            }
            Spec::Form(form) if form.file.is_some() => {
                let name = form.file.as_deref().unwrap_or_default();
                self.only_keys(
                    form,
                    key,
                    "`file`",
                    &[&["file", "scale", "period"], &FILE_KEYS[..]].concat(),
                )?;
                let purpose = Purpose::Constant {
                    heights: heights.to_vec(),
                    bound,
                };
                let table = self
                    .files
                    .table(name, form.read_options(), purpose, widths)?;
                let shape_in_code = self.files.shape_in_code(name);
                let axes = shape_in_code.map_or(table.axes, <[usize]>::len);
                let written = if axes <= 1 {
                    Written::Array
                } else {
                    Written::Rows
                };
                let constant = Constant {
                    values: match table.sparse() {
                        Some(_) => Arc::new(Floats::zeros(0)),
                        None => table.values(),
                    },
                    sparse: table.sparse(),
                    rows: table.count,
                    columns: table.width,
                    written,
                    file: shape_in_code.is_none().then(|| name.into()),
                    is_from_code: shape_in_code.is_some(),
                    holds_matrices: table.axes > 2,
                    table: Some(table),
                };
                self.on_the_clock(self.scaled(constant, form, key)?, key)?
            }
            Spec::Matrices(_) => {
                return Err(self.wrong(
                    key,
                    "only A in local.rows takes a list of matrices; give a number, a list or \
                    a list of lists",
                ));
            }
            _ => {
                return Err(self.wrong(
                    key,
                    "this must be a constant; give a number, a list, a list of lists or { file = \
                     \"x.csv\" }",
                ));
            }
        })
    }

    /// Applies the `scale` beside a constant's file.
    fn scaled(&self, mut constant: Constant, form: &Form, key: &str) -> Result<Constant> {
        let factor = match form.scale {
            None => return Ok(constant),
            Some(Spec::Number(factor)) if factor.is_normal() => factor,
            Some(_) => {
                let cause = "beside `file` it multiplies every number; give one finite number other than zero";
                return Err(self.wrong(&format!("{key}.scale"), cause));
            }
        };
        constant.values = Arc::new(linalg::scaled(&constant.values, factor).into());
        if let Some(matrix) = &mut constant.sparse {
            Arc::make_mut(matrix).rescale(|_, _| factor);
        }
        Ok(constant)
    }

    /// Writes out a sparse constant, and refuses numbers that cannot be used.
    fn checked_in_full(
        &self,
        mut constant: Constant,
        spec: &Spec,
        key: &str,
        bound: bool,
    ) -> Result<Constant> {
        if let Some(matrix) = constant.sparse.take() {
            self.fits_in_memory(constant.rows as f64 * constant.columns as f64, key)?;
            constant.values = Arc::new(matrix.in_full());
        }
        self.require(!constant.values.is_empty(), key, || {
            "the list is empty; give its numbers".into()
        })?;
        self.require(
            spec.form().is_some() || !constant.values.iter().any(|value| value.is_nan()),
            key,
            || NOT_A_NUMBER.into(),
        )?;
        let largest = max_norm(&constant.values);
        if bound && largest >= limits::NO_BOUND {
            let unbounded = |&value: &f64| {
                if value.abs() >= limits::NO_BOUND {
                    f64::INFINITY.copysign(value)
                } else {
                    value
                }
            };
            constant.values = Arc::new(
                constant
                    .values
                    .iter()
                    .map(unbounded)
                    .collect::<Vec<_>>()
                    .into(),
            );
        }
        if !bound {
            self.require_computable(largest, key)?;
        }
        Ok(constant)
    }

    fn require_computable(&self, largest: f64, key: &str) -> Result<()> {
        self.require(largest <= LARGEST, key, || {
            format!(
                "{largest:e} is too large to compute with; write a finite value below {LARGEST:e}"
            )
        })
    }

    /// A matrix whose file gives it by its nonzeros stays so, unless it is one row or one column.
    pub(super) fn matrix_constant(
        &self,
        spec: &Spec,
        key: &str,
        shapes: (&[usize], &[usize]),
    ) -> Result<Constant> {
        let stored = self.constant_as_stored(spec, key, shapes, false)?;
        match stored.sparse.as_ref().filter(|_| !stored.is_vector()) {
            Some(matrix) => self
                .require_computable(max_norm(matrix.values()), key)
                .map(|()| stored),
            None => self.checked_in_full(stored, spec, key, false),
        }
    }

    /// A number fills the vector.
    pub(super) fn vector(
        &self,
        spec: &Spec,
        key: &str,
        length: usize,
        bound: bool,
    ) -> Result<Vec<f64>> {
        let constant = self.constant(spec, key, (&[1, length], &[1, length]), bound)?;
        match constant.written {
            Written::Number => Ok(vec![constant.values[0]; length]),
            _ if constant.values.len() == length && constant.is_vector() => {
                Ok(constant.values.to_vec())
            }
            _ => Err(self.wrong(
                key,
                format!(
                    "{}, but a list of {length} is needed; {}",
                    constant.shape(),
                    constant.mend(length, 1)
                ),
            )),
        }
    }

    /// A number or a list is a diagonal.
    pub(super) fn square(&self, spec: &Spec, key: &str, size: usize) -> Result<SquareMatrix> {
        let constant = self.matrix_constant(spec, key, (&[1, size], &[1, size]))?;
        let values = &constant.values;
        match constant.written {
            _ if (constant.rows, constant.columns) == (size, size) => Ok(match &constant.sparse {
                Some(matrix) => SparseMatrix::clone(matrix).into(),
                None => linalg::matrix(size, size, values).into(),
            }),
            Written::Number => Ok(SquareMatrix::of_diagonal(&vec![values[0]; size])),
            _ if values.len() == size && constant.is_vector() && !matches!(spec, Spec::Rows(_)) => {
                Ok(SquareMatrix::of_diagonal(values))
            }
            _ => Err(self.wrong(
                key,
                format!(
                    "{}, but {size} rows of {size} are needed, or a list of {size} for a \
                     diagonal; {}",
                    constant.shape(),
                    constant.mend(size, size)
                ),
            )),
        }
    }

    /// The same as [`Self::rows_of`], if they come from a sparse file.
    pub(super) fn sparse_rows_of(
        &self,
        spec: &Spec,
        key: &str,
        width: usize,
    ) -> Result<Option<Arc<SparseMatrix>>> {
        let constant = self.matrix_constant(spec, key, (&[], &[width]))?;
        match &constant.sparse {
            Some(_) if constant.columns != width => Err(self.wrong_width(&constant, key, width)),
            sparse => Ok(sparse.clone()),
        }
    }

    fn wrong_width(&self, constant: &Constant, key: &str, width: usize) -> Error {
        let cause = format!(
            "{}, but each row needs {width}, one for each entry that it multiplies; {}",
            constant.shape(),
            constant.mend(constant.columns, width)
        );
        self.wrong(key, cause)
    }

    /// Any number of rows of `width` entries. A list is one row, and a number fills `rows` of them.
    pub(super) fn rows_of(
        &self,
        spec: &Spec,
        key: &str,
        width: usize,
        rows: usize,
    ) -> Result<Matrix> {
        let constant = self.constant(spec, key, (&[], &[width]), false)?;
        match constant.written {
            Written::Number => Ok(Matrix::from_elem((rows, width), constant.values[0])),
            Written::Array if constant.values.len() == width => {
                Ok(linalg::matrix(1, width, &constant.values))
            }
            _ if constant.columns == width => {
                Ok(linalg::matrix(constant.rows, width, &constant.values))
            }
            _ => Err(self.wrong_width(&constant, key, width)),
        }
    }
}
