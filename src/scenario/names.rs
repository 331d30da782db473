//! Names in a scenario: how they are written, read, and matched with each other.

use super::Reader;
use super::file_keys::FILE_KEYS;
use super::spec::Form;
use crate::data::{DataTable, Purpose, ReadOptions, folded};
use crate::error::Result;
use crate::samples::Lines;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{Deserializer, Error as _};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

const FORMS: &str = "\
    give a list of names, a list of lists of names, or a table such as { file = \"x.csv\" }";

/// Lines of names. A plain list has one on each line.
#[derive(Clone, Serialize)]
#[serde(untagged)]
pub enum NameSpec {
    List(Vec<String>),
    Rows(Vec<Vec<String>>),
    File(Box<Form>),
}

/// A number is a name too, and nothing is an empty one.
fn name_of(value: &Value) -> Option<String> {
    match value {
        Value::String(name) => Some(name.clone()),
        Value::Number(number) => Some(number.to_string()),
        Value::Null => Some(String::new()),
        _ => None,
    }
}

fn names_of(list: &Value) -> Option<Vec<String>> {
    list.as_array()?.iter().map(name_of).collect()
}

impl<'de> Deserialize<'de> for NameSpec {
    fn deserialize<D: Deserializer<'de>>(source: D) -> std::result::Result<Self, D::Error> {
        let value = Value::deserialize(source)?;
        if value.is_object() {
            return serde_json::from_value(value)
                .map(Self::File)
                .map_err(D::Error::custom);
        }
        let rows = || {
            value
                .as_array()?
                .iter()
                .map(names_of)
                .collect::<Option<_>>()
        };
        names_of(&value)
            .map(Self::List)
            .or_else(|| rows().map(Self::Rows))
            .ok_or_else(|| D::Error::custom(format!("these are not names; {FORMS}")))
    }
}

impl JsonSchema for NameSpec {
    fn schema_name() -> Cow<'static, str> {
        "Names".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let list = json!({ "type": "array", "items": { "type": ["string", "number"] } });
        let rows = json!({ "type": "array", "items": list });
        json_schema!({ "anyOf": [list, rows, generator.subschema_for::<Form>()] })
    }
}

/// The lines of a [`NameSpec`].
pub struct NameLines {
    /// Line after line. A short line ends in empty names.
    cells: Vec<String>,
    pub width: usize,
    /// None for names in the scenario itself.
    pub table: Option<Arc<DataTable>>,
}

impl NameLines {
    pub fn count(&self) -> usize {
        self.cells.len() / self.width
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = &str> {
        let lines = self.cells.chunks(self.width);
        lines.map(move |line| line[column].trim())
    }

    /// Where a line stands: "cables.csv, line 4", or "item 3".
    pub fn place(&self, line: usize) -> String {
        match &self.table {
            Some(table) => table.place(line as u64),
            None => format!("item {}", line + 1),
        }
    }

    /// The file, or "it".
    pub fn source(&self) -> &str {
        self.table.as_ref().map_or("it", |table| &table.name)
    }

    pub fn headers(&self) -> &[String] {
        self.table.as_ref().map_or(&[], |table| &table.headers)
    }
}

impl Reader<'_> {
    /// `heights` are the numbers of lines that would fit.
    pub(super) fn name_lines(
        &self,
        spec: &NameSpec,
        key: &str,
        heights: &[usize],
    ) -> Result<NameLines> {
        let inline = |cells: Vec<String>, width: usize| NameLines {
            cells,
            width,
            table: None,
        };
        let lines = match spec {
            NameSpec::List(names) => inline(names.clone(), 1),
            NameSpec::Rows(rows) => {
                let width = rows.iter().map(Vec::len).fold(1, usize::max);
                let filled = |row: &Vec<String>| {
                    let mut row = row.clone();
                    row.resize(width, String::new());
                    row
                };
                inline(rows.iter().flat_map(filled).collect(), width)
            }
            NameSpec::File(form) => {
                let name = self.needed(
                    &form.file,
                    &format!("{key}.file"),
                    "the file that holds the names",
                )?;
                self.only_keys(form, key, "names", &[&["file"], &FILE_KEYS[..]].concat())?;
                self.names_in_file(name, form.read_options(), heights)?
            }
        };
        self.require(lines.count() > 0, key, || {
            format!("the list is empty; {FORMS}")
        })?;
        Ok(lines)
    }

    pub(super) fn names_in_file(
        &self,
        name: &str,
        keys: ReadOptions,
        heights: &[usize],
    ) -> Result<NameLines> {
        let purpose = Purpose::Names {
            heights: heights.to_vec(),
        };
        let table = self.files.table(name, keys, purpose, &[])?;
        Ok(NameLines {
            cells: table.names(),
            width: table.width,
            table: Some(table),
        })
    }
}

/// Different names in an order.
#[derive(Clone, Default)]
pub struct Names {
    pub list: Vec<String>,
    /// False if they only count things that the user has not named.
    pub are_given: bool,
    exact: HashMap<String, usize>,
    /// By [`loose`]. None where that fits several.
    loose: HashMap<String, Option<usize>>,
}

/// Without case and padding. A whole number loses the ".0" that pandas writes in a column with gaps.
fn loose(name: &str) -> String {
    let whole = name
        .trim()
        .strip_suffix(".0")
        .filter(|digits| digits.parse::<i64>().is_ok());
    folded(whole.unwrap_or(name))
}

impl Names {
    /// Each name once, in the order of first appearance.
    pub fn of<'n>(names: impl IntoIterator<Item = &'n str>) -> Self {
        let mut all = Self {
            are_given: true,
            ..Self::default()
        };
        for name in names {
            all.add(name);
        }
        all
    }

    /// 1, 2 and so on.
    pub fn counting(count: usize) -> Self {
        let numbers: Vec<String> = (1..=count).map(|number| number.to_string()).collect();
        Self {
            are_given: false,
            ..Self::of(numbers.iter().map(String::as_str))
        }
    }

    /// Returns false if it is there already.
    pub fn add(&mut self, name: &str) -> bool {
        if self.exact.contains_key(name) {
            return false;
        }
        let position = self.list.len();
        self.list.push(name.into());
        self.exact.insert(name.into(), position);
        self.loose
            .entry(loose(name))
            .and_modify(|known| *known = None)
            .or_insert(Some(position));
        true
    }

    pub fn count(&self) -> usize {
        self.list.len()
    }

    /// A name that differs in case or padding matches if no other does.
    pub fn position(&self, name: &str) -> Option<usize> {
        let exact = self.exact.get(name).copied();
        exact.or_else(|| *self.loose.get(&loose(name))?)
    }
}
