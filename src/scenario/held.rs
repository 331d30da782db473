//! Arrays and data frames in a tree of keys that was made in code.
//!
//! The tree holds a marker for each. Once all overrides are in, a marker becomes a list, or the name
//! of a table that is read as a file would be. A table spares a large array the copies of the tree,
//! and is stored beside the result.

use super::spec::{NOT_A_NUMBER, joined, json_number};
use crate::data::{Frame, GivenArray, GivenContent, GivenSparse, GivenTable};
use ndarray::ArrayViewD;
use serde_json::{Map, Value, json};
use std::collections::BTreeMap;
use std::sync::Arc;

/// No scenario has a word that starts so.
const MARKER: &str = "\0held ";
/// The keys that take a file's name.
const FILE_KEYS: [&str; 2] = ["file", "samples"];
/// The keys whose constants can be large. Elsewhere an array is written out as a list.
const TABLE_KEYS: [&str; 12] = [
    "base",
    "weights",
    "A",
    "C",
    "H",
    "Q",
    "curvature",
    "linear",
    "lower",
    "upper",
    "total",
    "start",
];
/// The tables whose keys are the user's own names, and mean nothing.
const TABLES_OF_NAMES: [&str; 5] = [
    ".parameters",
    ".definitions",
    ".variables",
    ".where",
    ".except",
];
/// The keys whose tables are read by the names of their columns.
const FLEET_FILES: [&str; 2] = ["vehicles.file", "batteries.file"];
/// The keys that choose columns.
const COLUMN_KEYS: [&str; 2] = ["columns", "time"];
/// With one of these beside it, a data frame is read as text and not as an array.
const TEXT_KEYS: [&str; 4] = ["columns", "time", "where", "period"];

const AT_THE_TOP: &str = "\
    an array cannot stand at the top of a scenario; give samples in a constraint, as \
    upper = { samples = array }";

/// The tables that stand for files, by the names that the keys give them.
pub type GivenTables = BTreeMap<String, Arc<GivenTable>>;

/// A key, and what is wrong with it.
type Mistake = (String, String);

/// What JSON cannot hold.
#[derive(Debug)]
enum Held {
    Array(GivenArray),
    Frame(Frame),
    Sparse(GivenSparse),
    NotANumber,
}

/// The values that a tree of keys has markers for.
#[derive(Debug, Default)]
pub struct HeldValues(Vec<Held>);

impl HeldValues {
    /// The most numbers that are written out in a tree of keys. A scenario file holds fewer.
    pub const MOST_IN_LISTS: usize = 1 << 23;

    /// Whether a key takes a file's name, so that a list of numbers there is an array.
    pub fn takes_file(key: &str) -> bool {
        key.rsplit_once('.')
            .is_some_and(|(table, name)| FILE_KEYS.contains(&name) && !has_own_names(table))
    }

    /// What stands for an array in the tree.
    pub fn array(&mut self, array: GivenArray) -> Value {
        self.marker(Held::Array(array))
    }

    /// What stands for a sparse matrix, under a key that takes a matrix.
    pub fn sparse(&mut self, matrix: GivenSparse) -> Value {
        self.marker(Held::Sparse(matrix))
    }

    /// What stands for a data frame.
    pub fn frame(&mut self, frame: Frame) -> Value {
        self.marker(Held::Frame(frame))
    }

    /// What stands for a number, which need not be finite.
    pub fn number(&mut self, number: f64) -> Value {
        if number.is_nan() {
            return self.marker(Held::NotANumber);
        }
        json_number(number)
    }

    fn marker(&mut self, held: Held) -> Value {
        self.0.push(held);
        json!(format!("{MARKER}{}", self.0.len() - 1))
    }

    fn behind(&self, value: &Value) -> Option<&Held> {
        let index: usize = value.as_str()?.strip_prefix(MARKER)?.parse().ok()?;
        self.0.get(index)
    }

    /// Replaces every marker in `tree`, and returns the tables that it then names.
    pub(super) fn place_in(&self, tree: &mut Value) -> Result<GivenTables, Mistake> {
        let mut placing = Placing {
            held: self,
            tables: GivenTables::new(),
            is_on_groups: false,
            has_horizon: !tree["horizon"].is_null(),
        };
        placing.as_lists(tree, "")?;
        Ok(placing.tables)
    }
}

struct Placing<'a> {
    held: &'a HeldValues,
    tables: GivenTables,
    /// Whether the keys are within a constraint on groups, where a data frame keeps its names.
    is_on_groups: bool,
    /// Whether the times in a data frame's index matter.
    has_horizon: bool,
}

impl Placing<'_> {
    /// Writes out what `value` stands for, or goes on into it.
    fn as_lists(&mut self, value: &mut Value, key: &str) -> Result<(), Mistake> {
        if let Some(held) = self.held.behind(value) {
            *value = written_out(held).map_err(|cause| (key.to_owned(), cause))?;
            return Ok(());
        }
        match value {
            Value::Object(keys) => self.in_table(keys, key),
            Value::Array(items) => (1..)
                .zip(items)
                .filter(|(_, item)| !item.is_number())
                .try_for_each(|(number, item)| self.as_lists(item, &format!("{key}[{number}]"))),
            _ => Ok(()),
        }
    }

    fn in_table(&mut self, keys: &mut Map<String, Value>, table: &str) -> Result<(), Mistake> {
        let outside = self.is_on_groups;
        self.is_on_groups |= keys.get("on") == Some(&json!("groups"));
        let has_values = !has_own_names(table);
        for (name, value) in keys.iter_mut() {
            let key = joined(table, name);
            let name = name.as_str();
            match self.held.behind(value).filter(|_| has_values) {
                Some(_) if table.is_empty() => return Err((key, AT_THE_TOP.into())),
                Some(_) if FILE_KEYS.contains(&name) => {}
                Some(held @ Held::Frame(frame))
                    if self.has_horizon && key == "game.d" && frame.index_columns() > 0 =>
                {
                    *value = self.as_constant(held, &key)?;
                }
                Some(held @ Held::Frame(_)) if name == "forecast" => {
                    *value = self.as_constant(held, &key)?;
                }
                Some(held) if TABLE_KEYS.contains(&name) && makes_table(held, &key) => {
                    *value = self.as_constant(held, &key)?;
                }
                _ => self.as_lists(value, &key)?,
            }
        }
        // Last, as the keys beside a file say how it is read.
        for name in FILE_KEYS {
            if let Some(held) = keys.get(name).and_then(|value| self.held.behind(value)) {
                let file = self.as_file(held, &joined(table, name), keys, None)?;
                keys[name] = file;
            }
        }
        self.is_on_groups = outside;
        Ok(())
    }

    /// A `{ file = ... }` that is read as the list with the same numbers is.
    fn as_constant(&mut self, held: &Held, key: &str) -> Result<Value, Mistake> {
        let mut form = Map::new();
        let file = self.as_file(held, key, &mut form, Some(shape_of(held)))?;
        form.insert("file".into(), file);
        Ok(form.into())
    }

    /// Keeps `held` as a table, and returns its name. `form` has the keys that say how to read it.
    fn as_file(
        &mut self,
        held: &Held,
        key: &str,
        form: &mut Map<String, Value>,
        shape: Option<Vec<usize>>,
    ) -> Result<Value, Mistake> {
        let wrong = |cause: &str| (key.to_owned(), cause.to_owned());
        let (kind, table) = match held {
            Held::NotANumber => return Err(wrong(NOT_A_NUMBER)),
            Held::Array(array) if array.view().is_empty() => {
                return Err(wrong("the array is empty; give its numbers"));
            }
            Held::Array(array) => ("array", table_of(GivenContent::Array(array.clone()))),
            Held::Sparse(matrix) => ("array", table_of(matrix.as_file())),
            Held::Frame(frame) => {
                let has_named_columns = FLEET_FILES.contains(&key);
                let table = table_of_frame(frame, form, self.is_on_groups || has_named_columns)
                    .map_err(|cause| wrong(&cause))?;
                ("data frame", table)
            }
        };
        let name = format!("the {kind} at {key}");
        self.tables
            .insert(name.clone(), Arc::new(GivenTable { shape, ..table }));
        Ok(json!(name))
    }
}

fn has_own_names(table: &str) -> bool {
    TABLES_OF_NAMES.iter().any(|end| table.ends_with(end))
}

fn shape_of(held: &Held) -> Vec<usize> {
    match held {
        Held::Array(array) => array.view().shape().to_vec(),
        Held::Frame(frame) => frame.shape().to_vec(),
        Held::Sparse(matrix) => matrix.shape().to_vec(),
        Held::NotANumber => Vec::new(),
    }
}

/// An array of another shape becomes a list, and is refused as that would be.
fn makes_table(held: &Held, key: &str) -> bool {
    let shape = shape_of(held);
    let takes_matrices = key.starts_with("local.rows") && key.ends_with(".A");
    // A discrete distribution has `weights` too.
    if key.ends_with(".weights") && !key.ends_with("].weights") {
        return false;
    }
    let most_axes = if takes_matrices { 3 } else { 2 };
    (1..=most_axes).contains(&shape.len()) && !shape.contains(&0)
}

fn table_of(content: GivenContent) -> GivenTable {
    GivenTable {
        content,
        shape: None,
        index_columns: None,
    }
}

/// A frame of numbers alone is an array, unless it `keeps_names`. Any other is CSV, whose header and index are known.
fn table_of_frame(
    frame: &Frame,
    form: &mut Map<String, Value>,
    keeps_names: bool,
) -> Result<GivenTable, String> {
    // They may have been said of a file that the frame stands in for.
    for key in ["header", "delimiter", "encoding"] {
        form.shift_remove(key);
    }
    if !frame.has_marks_in_text() {
        form.shift_remove("decimal");
    }
    let has_text_keys =
        TEXT_KEYS.iter().any(|key| form.contains_key(*key)) || (keeps_names && frame.has_names());
    if frame.has_numbers_in_index() && !has_text_keys {
        return table_of_frame(&frame.without_numbers_in_index(), form, keeps_names);
    }
    let needs_text = frame.index_columns() > 0 || has_text_keys;
    if !needs_text && let Ok(array) = frame.numbers() {
        return Ok(table_of(GivenContent::Array(array)));
    }
    for key in COLUMN_KEYS {
        let chosen = match form.get(key) {
            Some(Value::Array(columns)) => &columns[..],
            Some(column) => std::slice::from_ref(column),
            None => &[],
        };
        let mut numbers = chosen.iter().filter_map(Value::as_u64);
        if let Some(number) = numbers.find(|&number| frame.leaves_in_doubt(number)) {
            return Err(format!(
                "{number} in `{key}` could mean more than one column of this data frame; give \
                 the column's name as a string"
            ));
        }
    }
    Ok(GivenTable {
        content: GivenContent::File(frame.csv()),
        shape: None,
        index_columns: Some(frame.index_columns()),
    })
}

fn written_out(held: &Held) -> Result<Value, String> {
    let array = match held {
        Held::NotANumber => return Err(NOT_A_NUMBER.into()),
        Held::Sparse(_) => return Err("this key takes no sparse matrix; give an array".into()),
        Held::Array(array) => array.clone(),
        Held::Frame(frame) => frame.numbers().map_err(|column| {
            format!(
                "the data frame's column `{column}` does not hold numbers; drop it, or give the \
                 frame as {{ file = frame }}"
            )
        })?,
    };
    let array = array.view();
    let items: f64 = array.shape().iter().map(|&n| n.max(1) as f64).product();
    if items > HeldValues::MOST_IN_LISTS as f64 {
        return Err("this array is too large for this key; give it as { file = array }".into());
    }
    if array.iter().any(|number| number.is_nan()) {
        return Err(NOT_A_NUMBER.into());
    }
    Ok(nested_lists(array))
}

/// A whole number is written as one, since counts and columns take no other.
fn nested_lists(array: ArrayViewD<f64>) -> Value {
    if array.ndim() > 0 {
        return array.outer_iter().map(nested_lists).collect();
    }
    let number = array.first().copied().unwrap_or_default();
    let whole = number as u32;
    if f64::from(whole).to_bits() == number.to_bits() {
        json!(whole)
    } else {
        json_number(number)
    }
}
