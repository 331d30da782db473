//! Keys that are set on top of a scenario file.

use crate::error::Result;
use crate::scenario::Document;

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
    value: String,
    /// What an error about the key is blamed on.
    flag: &'static str,
}

impl Overrides {
    /// None yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets a key, such as `constraints.grid.upper.offset`. An item of a list goes by its name, or
    /// its number from 1. The value is read as TOML, or else as a word.
    pub fn set(self, key: &str, value: &str) -> Self {
        self.by_flag("--set", key, Some(value))
    }

    /// Sets the key of a flag, if that was given.
    pub(crate) fn by_flag(
        mut self,
        flag: &'static str,
        key: &str,
        value: Option<impl ToString>,
    ) -> Self {
        if let Some(value) = value {
            self.0.push(Override {
                key: key.into(),
                value: value.to_string(),
                flag,
            });
        }
        self
    }

    pub(super) fn apply(&self, document: &mut Document) -> Result<()> {
        for Override { key, value, flag } in &self.0 {
            document.set(key, value, flag)?;
        }
        Ok(())
    }
}
