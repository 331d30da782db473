//! Python values as a tree of keys. `_values.py` converts whatever is not of a built-in type.

use crate::errors::refusal;
use gne_robust::binding::{Cells, Frame, GivenArray, GivenSparse, HeldValues};
use numpy::{PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};
use serde_json::{Map, Value};

/// As in a TOML file. It also ends a list that holds itself.
const MOST_NESTING: usize = 80;

/// `Columns` of `_values.py`.
#[derive(FromPyObject)]
struct Columns<'py> {
    named: Vec<(String, Column<'py>)>,
    index_columns: usize,
    is_series: bool,
}

#[derive(FromPyObject)]
enum Column<'py> {
    Numbers(PyReadonlyArray1<'py, f64>),
    /// `Digits` of `_values.py`.
    Digits {
        digits: Vec<String>,
    },
    Texts(Vec<String>),
}

impl Columns<'_> {
    fn frame(self) -> Result<Frame, String> {
        let copied = |(name, column)| match column {
            Column::Numbers(numbers) => (name, Cells::Numbers(numbers.as_array().to_vec())),
            Column::Digits { digits } => (name, Cells::Digits(digits)),
            Column::Texts(texts) => (name, Cells::Texts(texts)),
        };
        let columns = self.named.into_iter().map(copied).collect();
        Frame::new(columns, self.index_columns, self.is_series)
    }
}

/// `Sparse` of `_values.py`.
#[derive(FromPyObject)]
struct Sparse<'py> {
    shape: [usize; 2],
    rows: PyReadonlyArray1<'py, usize>,
    columns: PyReadonlyArray1<'py, usize>,
    values: PyReadonlyArray1<'py, f64>,
}

impl Sparse<'_> {
    fn matrix(&self) -> Result<GivenSparse, String> {
        let places = self
            .rows
            .as_array()
            .into_iter()
            .zip(self.columns.as_array());
        let entries = places.zip(self.values.as_array());
        GivenSparse::new(
            self.shape,
            entries.map(|((&row, &column), &value)| (row, column, value)),
        )
    }
}

/// Makes trees, and holds the arrays and data frames that it meets.
#[derive(Default)]
pub struct TreeMaker {
    pub held: HeldValues,
    items: usize,
}

impl TreeMaker {
    /// `key` is where the value stands, or empty for a whole scenario.
    pub fn tree(&mut self, value: &Bound<PyAny>, key: &str) -> PyResult<Value> {
        self.nested(value, key, 0)
    }

    fn nested(&mut self, value: &Bound<PyAny>, key: &str, depth: usize) -> PyResult<Value> {
        if depth > MOST_NESTING {
            let table = key.split(['.', '[']).next().unwrap_or(key);
            let cause =
                format!("it is nested over {MOST_NESTING} deep, or holds itself; flatten it");
            return Err(refusal(table, cause));
        }
        let is_list_for_file = value.is_instance_of::<PyList>() && HeldValues::takes_file(key);
        if !is_list_for_file && let Some(tree) = self.built_in(value, key, depth)? {
            return Ok(tree);
        }
        let conversions = value.py().import("gne_robust._values")?;
        let plain = conversions.call_method1("plain", (value, key, HeldValues::takes_file(key)))?;
        if let Some(tree) = self.built_in(&plain, key, depth)? {
            return Ok(tree);
        }
        if let Ok(array) = plain.extract::<PyReadonlyArrayDyn<f64>>() {
            let copy =
                GivenArray::copy_of(array.as_array()).map_err(|cause| refusal(key, cause))?;
            return Ok(self.held.array(copy));
        }
        if let Ok(sparse) = plain.extract::<Sparse>() {
            let matrix = sparse.matrix().map_err(|cause| refusal(key, cause))?;
            return Ok(self.held.sparse(matrix));
        }
        let columns: Columns = plain.extract()?;
        let frame = columns.frame().map_err(|cause| refusal(key, cause))?;
        Ok(self.held.frame(frame))
    }

    /// None for a value of any other type, even a subclass.
    fn built_in(
        &mut self,
        value: &Bound<PyAny>,
        key: &str,
        depth: usize,
    ) -> PyResult<Option<Value>> {
        if let Ok(table) = value.cast_exact::<PyDict>() {
            return self.table(table, key, depth).map(Some);
        }
        if let Ok(list) = value.cast_exact::<PyList>() {
            return self.list(list, key, depth).map(Some);
        }
        if let Ok(text) = value.cast_exact::<PyString>() {
            let cause = "it is not valid Unicode; rename it";
            let text = text.to_str().map_err(|_| refusal(key, cause))?;
            return Ok(Some(text.into()));
        }
        if let Ok(truth) = value.cast_exact::<PyBool>() {
            return Ok(Some(truth.is_true().into()));
        }
        if value.is_none() {
            return Ok(Some(Value::Null));
        }
        Ok(self.number(value))
    }

    /// A whole number stays one where it fits in 64 bits.
    fn number(&mut self, value: &Bound<PyAny>) -> Option<Value> {
        if let Ok(number) = value.cast_exact::<PyFloat>() {
            return Some(self.held.number(number.value()));
        }
        let whole = value.cast_exact::<PyInt>().ok()?;
        let signed = whole.extract::<i64>().map(Value::from);
        signed
            .or_else(|_| whole.extract::<u64>().map(Value::from))
            .ok()
    }

    fn table(&mut self, table: &Bound<PyDict>, key: &str, depth: usize) -> PyResult<Value> {
        self.count(table.len(), key)?;
        let mut keys = Map::new();
        // A copy, as converting a value runs Python, which could change the table.
        for (name, value) in table.copy()? {
            let Ok(name) = name.extract::<String>() else {
                let place = if key.is_empty() { "the scenario" } else { key };
                let cause = format!("the key {name:?} is not text; give it as a string");
                return Err(refusal(place, cause));
            };
            let inner = if key.is_empty() {
                name.clone()
            } else {
                format!("{key}.{name}")
            };
            keys.insert(name, self.nested(&value, &inner, depth + 1)?);
        }
        Ok(keys.into())
    }

    fn list(&mut self, list: &Bound<PyList>, key: &str, depth: usize) -> PyResult<Value> {
        self.count(list.len(), key)?;
        let mut items = Vec::new();
        for (place, item) in (1..).zip(list.iter()) {
            if let Some(number) = self.number(&item) {
                items.push(number);
                continue;
            }
            let inner = format!("{key}[{place}]");
            // A root has no parent.
            if item.is_none() && !key.contains("].tree[") {
                return Err(refusal(&inner, "None cannot stand in a list; give a value"));
            }
            items.push(self.nested(&item, &inner, depth + 1)?);
        }
        Ok(items.into())
    }

    /// Lists that share their items can be far larger than the memory that they take.
    fn count(&mut self, items: usize, key: &str) -> PyResult<()> {
        self.items += items;
        if self.items > HeldValues::MOST_IN_LISTS {
            let most = HeldValues::MOST_IN_LISTS;
            let cause = format!("the lists up to here hold over {most} items; give them as arrays");
            return Err(refusal(key, cause));
        }
        Ok(())
    }
}
