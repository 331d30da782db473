//! Keys that are set on top of a scenario file.

use crate::error::Result;
use crate::scenario::Document;
use crate::scenario::spec::json_number;
use serde_json::Value;

/// Keys to set on top of a scenario file, as `--set` does. A later one wins.
///
/// ```
/// use gne_robust::{Overrides, Scenario};
///
/// let overrides = Overrides::new().set("samples.count", "200").set("region.norm", "inf");
/// let scenario = Scenario::from_file_with("configs/paper.toml", &overrides)?;
/// assert_eq!(scenario.describe()?.samples, 200);
/// # Ok::<(), gne_robust::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Overrides(Vec<Override>);

#[derive(Debug, Clone)]
struct Override {
    key: String,
    value: Written,
    /// What an error about the key is blamed on.
    flag: &'static str,
}

#[derive(Debug, Clone)]
enum Written {
    /// As it was typed.
    Text(String),
    Tree(Value),
}

/// A flag that sets one key.
#[derive(Debug, Clone, Copy)]
pub struct Flag {
    pub(crate) name: &'static str,
    pub(crate) key: &'static str,
}

impl Flag {
    pub(crate) const RELAXED: Self = Self::new("-M", "region.M");
    pub(crate) const RHO: Self = Self::new("--rho", "region.rho");
    pub(crate) const SAMPLES: Self = Self::new("--samples", "samples.count");
    pub(crate) const DISCARD: Self = Self::new("--discard", "samples.discard");
    pub(crate) const SEED: Self = Self::new("--seed", "samples.seed");
    pub(crate) const BETA: Self = Self::new("--beta", "certificate.beta");
    pub(crate) const METHOD: Self = Self::new("--method", "solver.method");
    pub(crate) const SELECTION: Self = Self::new("--selection", "region.selection");

    const fn new(name: &'static str, key: &'static str) -> Self {
        Self { name, key }
    }

    /// The flag with this name, without its dashes.
    pub fn named(name: &str) -> Option<Self> {
        let all = [
            Self::RELAXED,
            Self::RHO,
            Self::SAMPLES,
            Self::DISCARD,
            Self::SEED,
            Self::BETA,
            Self::METHOD,
            Self::SELECTION,
        ];
        all.into_iter()
            .find(|flag| flag.name.trim_start_matches('-') == name)
    }
}

impl Overrides {
    /// None yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets a key, such as `constraints.grid.upper`. An item of a list goes by its name, or
    /// its number from 1. The value is read as TOML, or else as a word.
    pub fn set(self, key: &str, value: &str) -> Self {
        self.with("--set", key, Written::Text(value.into()))
    }

    pub(crate) fn set_value(self, key: String, value: Value) -> Self {
        self.with("--set", &key, Written::Tree(value))
    }

    /// One value of a key that a sweep varies. A whole number is written as one, since counts take no other.
    pub(crate) fn varied(self, key: &str, number: f64) -> Self {
        let is_whole = number.fract() == 0.0 && number.abs() < 1e15;
        let value = if is_whole {
            Value::from(number as i64)
        } else {
            json_number(number)
        };
        self.with("--vary", key, Written::Tree(value))
    }

    /// Sets the key of a flag, if that was given.
    pub(crate) fn by_flag(self, flag: Flag, value: Option<impl ToString>) -> Self {
        match value {
            Some(value) => self.with(flag.name, flag.key, Written::Text(value.to_string())),
            None => self,
        }
    }

    /// The same for a number that need not be whole.
    pub(crate) fn by_number(self, flag: Flag, number: Option<f64>) -> Self {
        let as_toml = |number: f64| format!("{number:e}").to_lowercase();
        self.by_flag(flag, number.map(as_toml))
    }

    /// A plan seeks the count, so whatever the scenario has for it is not read.
    pub(crate) fn for_planning(self) -> Self {
        self.with("plan", Flag::SAMPLES.key, Written::Tree(1.into()))
    }

    fn with(mut self, flag: &'static str, key: &str, value: Written) -> Self {
        let key = key.into();
        self.0.push(Override { key, value, flag });
        self
    }

    pub(crate) fn apply(&self, document: &mut Document) -> Result<()> {
        for Override { key, value, flag } in &self.0 {
            match value {
                Written::Text(text) => document.set(key, text, flag)?,
                Written::Tree(tree) => document.set_value(key, tree.clone(), flag)?,
            }
        }
        Ok(())
    }
}
