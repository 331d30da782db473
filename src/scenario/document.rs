//! A scenario as text and as a tree of keys: parsing, overrides, and where a key stands.

use super::held::{GivenTables, HeldValues};
use super::limits::SCENARIO_BYTES;
use super::schema::{GameKind, ScenarioKeys};
use super::spec::{NOT_A_NUMBER, joined, json_number};
use crate::data::{decoded, size_of_file};
use crate::error::{Error, Result, refuse};
use crate::model::PseudoGradient;
use crate::study::FORMAT;
use crate::text::{excerpt, suggestion};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use toml::de::{DeTable, DeValue};

/// Keys are written as `constraints[2].upper.low`, with lists counted from 1.
#[derive(Debug, Clone, Default)]
pub struct Document {
    path: Option<PathBuf>,
    text: String,
    tree: Value,
    /// Keys that a flag has set, and the flag.
    overridden: Vec<(String, String)>,
    /// The arrays and data frames that keys name in place of files.
    tables: GivenTables,
}

fn segments(key: &str) -> impl Iterator<Item = &str> {
    key.split(['.', '[', ']'])
        .filter(|segment| !segment.is_empty())
}

/// The tree of a TOML value, or the key of a NaN in it.
fn tree_of(value: toml::Value, key: &str) -> std::result::Result<Value, String> {
    Ok(match value {
        toml::Value::Float(number) if number.is_nan() => return Err(key.into()),
        toml::Value::Float(number) => json_number(number),
        toml::Value::Array(items) => items
            .into_iter()
            .zip(1..)
            .map(|(item, i)| {
                tree_of(item, key).map_err(|inner| format!("{key}[{i}]{}", &inner[key.len()..]))
            })
            .collect::<std::result::Result<_, _>>()?,
        toml::Value::Table(table) => table
            .into_iter()
            .map(|(name, item)| Ok((name.clone(), tree_of(item, &joined(key, &name))?)))
            .collect::<std::result::Result<_, String>>()?,
        toml::Value::Datetime(date) => json!(date.to_string()),
        other => json!(other),
    })
}

/// None for a NaN.
fn value_of_flag(text: &str) -> Option<Value> {
    // TOML's own integers end at 2^63, and a seed goes on to 2^64.
    let beyond_toml = |number: &u64| i64::try_from(*number).is_err();
    if let Some(number) = text.parse().ok().filter(beyond_toml) {
        return Some(json!(number));
    }
    let word = |_| toml::Value::String(text.into());
    tree_of(text.parse().unwrap_or_else(word), "").ok()
}

pub fn without_nulls(tree: Value) -> Value {
    match tree {
        Value::Object(keys) => keys
            .into_iter()
            .filter(|(_, value)| !value.is_null())
            .map(|(key, value)| (key, without_nulls(value)))
            .collect(),
        Value::Array(items) => items.into_iter().map(without_nulls).collect(),
        other => other,
    }
}

impl Document {
    pub fn read(path: &Path) -> Result<Self> {
        if size_of_file(path)? > SCENARIO_BYTES {
            refuse!(
                "{} is larger than the limit of {} MiB for a scenario; move large values to \
                 files with {{ file = \"x.npy\" }}",
                path.display(),
                SCENARIO_BYTES >> 20
            );
        }
        let bytes = std::fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
        Self::parse(&decoded(&bytes), Some(path))
    }

    pub fn parse(text: &str, path: Option<&Path>) -> Result<Self> {
        let text = text
            .replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .trim_end_matches('\u{1a}')
            .to_owned();
        let mut document = Self {
            path: path.map(Into::into),
            text,
            ..Self::default()
        };
        let table: toml::Table = toml::from_str(&document.text).map_err(|error| {
            let (place, line) = document.line_at(error.span().map_or(0, |span| span.start));
            Error::Input(format!(
                "{place}: this is not TOML: {}; mend the marked place{line}",
                error.message().trim().replace('\n', ", ")
            ))
        })?;
        document.tree = tree_of(toml::Value::Table(table), "")
            .map_err(|key| document.wrong(&key, NOT_A_NUMBER))?;
        Ok(document)
    }

    /// The scenario that a result stores, or one that was made in code.
    pub fn of_tree(tree: Value) -> Self {
        Self {
            tree,
            ..Self::default()
        }
    }

    /// The same file and tables, with `keys` as the tree.
    pub fn with_keys(&self, keys: &ScenarioKeys) -> Self {
        Self {
            tree: without_nulls(json!(keys)),
            ..self.clone()
        }
    }

    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// The folder that the scenario's paths start from.
    pub fn folder(&self) -> &Path {
        self.path().and_then(Path::parent).unwrap_or(Path::new(""))
    }

    /// Sets a key to `text`, read as TOML or else as a word. An item of a list goes by its number
    /// or name.
    pub fn set(&mut self, key: &str, text: &str, flag: &str) -> Result<()> {
        let Some(value) = value_of_flag(text.trim()) else {
            refuse!("{flag}: {key}: {NOT_A_NUMBER}")
        };
        self.set_value(key, value, flag)
    }

    pub fn set_value(&mut self, key: &str, value: Value, flag: &str) -> Result<()> {
        let mut node = &mut self.tree;
        let mut reached = String::new();
        if !(1..=16).contains(&segments(key).count()) {
            refuse!(
                "{flag}: `{}` is not a key; write one such as region.rho=5",
                excerpt(key, 60)
            );
        }
        for segment in segments(key.trim()) {
            if let Value::Array(items) = node {
                let number = segment.parse::<usize>().ok().or_else(|| {
                    items
                        .iter()
                        .position(|item| item["name"] == segment)
                        .map(|index| index + 1)
                });
                let Some(number) = number.filter(|number| (1..=items.len()).contains(number))
                else {
                    refuse!(
                        "{flag}: {reached} has no item `{segment}`; give its name, or a number \
                         from 1 to {}",
                        items.len()
                    );
                };
                node = &mut items[number - 1];
                reached = format!("{reached}[{number}]");
            } else {
                if !node.is_object() {
                    *node = json!({});
                }
                node = &mut node[segment];
                reached = joined(&reached, segment);
            }
        }
        *node = value;
        self.overridden.push((reached, flag.into()));
        Ok(())
    }

    /// Puts the arrays and data frames in place of their markers, and drops the keys with no value.
    pub fn take_in(&mut self, held: &HeldValues) -> Result<()> {
        self.tree = without_nulls(self.tree.take());
        self.tables = held
            .place_in(&mut self.tree)
            .map_err(|(key, cause)| self.wrong(&key, cause))?;
        Ok(())
    }

    pub fn tables(&self) -> &GivenTables {
        &self.tables
    }

    /// The keys of a scenario whose game is `gradient`, which no tree can hold.
    pub fn scenario_with(&mut self, gradient: Arc<dyn PseudoGradient>) -> Result<ScenarioKeys> {
        if let Some(game) = self.tree.get_mut("game").and_then(Value::as_object_mut) {
            // No scenario file may name the custom kind, so the keys are read as another's.
            let stated = game.insert("kind".into(), json!(GameKind::Quadratic));
            if stated.is_some_and(|kind| kind != json!(GameKind::Custom)) {
                let cause = "a game that is given by functions has the kind \"custom\"; write \
                             that, or leave the key out";
                return Err(self.wrong("game.kind", cause));
            }
        }
        let mut keys = self.scenario()?;
        keys.game.kind = GameKind::Custom;
        keys.game.custom = Some(gradient);
        Ok(keys)
    }

    pub fn scenario(&self) -> Result<ScenarioKeys> {
        if let Some(format) = self.tree["format"]
            .as_u64()
            .filter(|&format| format != FORMAT)
        {
            return Err(self.wrong(
                "format",
                format!(
                    "this release reads format {FORMAT}, not {format}; use a newer gne-robust, \
                     or correct the number"
                ),
            ));
        }
        let keys = self.keys()?;
        if !keys.has_fleet() && self.tree["game"]["kind"].is_null() {
            let key = if self.tree["game"].is_null() {
                "game"
            } else {
                "game.kind"
            };
            return Err(self.wrong(key, "this key is missing; add it"));
        }
        Ok(keys)
    }

    fn keys(&self) -> Result<ScenarioKeys> {
        serde_path_to_error::deserialize(&self.tree).map_err(|error| {
            let key = error
                .path()
                .iter()
                .fold(String::new(), |key, segment| match segment {
                    serde_path_to_error::Segment::Seq { index } => format!("{key}[{}]", index + 1),
                    other => joined(&key, &other.to_string()),
                });
            let message = error.inner().to_string();
            let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
            match (
                message.split(' ').take(2).collect::<Vec<_>>().as_slice(),
                quoted.split_first(),
            ) {
                (["unknown", "field"], Some((name, known))) => self.wrong(
                    &key,
                    format!(
                        "unknown key `{}`; {}",
                        excerpt(name, 60),
                        suggestion(name, known)
                    ),
                ),
                (["unknown", "variant"], Some((name, known))) => self.wrong(
                    &key,
                    format!(
                        "unknown value `{}`; {}",
                        excerpt(name, 60),
                        suggestion(name, known)
                    ),
                ),
                (["missing", "field"], Some((name, _))) => {
                    self.wrong(&joined(&key, name), "this key is missing; add it")
                }
                _ => self.wrong(
                    &key,
                    excerpt(&message, 300)
                        .replace("expected f64", "expected a finite number")
                        .replace("expected u64", "expected a whole number from 0"),
                ),
            }
        })
    }

    /// An error about a key, with its flag, or its line in the file.
    pub fn wrong(&self, key: &str, cause: impl std::fmt::Display) -> Error {
        let related =
            |set: &str| segments(set).zip(segments(key)).all(|(a, b)| a == b) && !key.is_empty();
        let shown = excerpt(key, 120);
        let message = match (
            self.overridden.iter().rev().find(|(set, _)| related(set)),
            self.offset_of(key),
        ) {
            (Some((_, flag)), _) => format!("{flag}: {shown}: {cause}"),
            (None, Some(offset)) => {
                let (place, line) = self.line_at(offset);
                format!("{place}: {shown}: {cause}{line}")
            }
            (None, None) => {
                format!(
                    "{}{shown}: {cause}",
                    self.path()
                        .map_or(String::new(), |path| format!("{}: ", path.display()))
                )
            }
        };
        Error::Key {
            key: key.into(),
            message,
        }
    }

    /// Where the key starts in the text, or the nearest table around it.
    fn offset_of(&self, key: &str) -> Option<usize> {
        let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
        let mut node = &root;
        let mut offset = None;
        for segment in segments(key) {
            let next = match node {
                DeValue::Table(table) => table
                    .iter()
                    .find(|(name, _)| name.get_ref() == segment)
                    .map(|(name, value)| (name.span().start, value)),
                DeValue::Array(items) => segment
                    .parse::<usize>()
                    .ok()
                    .and_then(|number| items.get(number.checked_sub(1)?))
                    .map(|item| (item.span().start, item)),
                _ => None,
            };
            let Some((start, value)) = next else { break };
            node = value.get_ref();
            offset = Some(start);
        }
        offset
    }

    /// "file, line N", and that line with a mark under the place.
    fn line_at(&self, offset: usize) -> (String, String) {
        let offset = (0..=offset.min(self.text.len()))
            .rev()
            .find(|&at| self.text.is_char_boundary(at))
            .unwrap_or(0);
        let start = self.text[..offset].rfind('\n').map_or(0, |end| end + 1);
        let number = 1 + self.text[..start].matches('\n').count();
        let name = self
            .path()
            .map_or("scenario".into(), |path| path.display().to_string());
        (
            format!("{name}, line {number}"),
            crate::text::marked(
                self.text[start..].lines().next().unwrap_or(""),
                offset - start,
            ),
        )
    }
}
