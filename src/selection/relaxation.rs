//! The paper's M.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};
use serde_json::Value;

/// M: how many facets the ball may cross. A larger value allows more, and `All` is the largest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Relaxation {
    /// At most this many facets are relaxed, and the others are tightened.
    AtMost(usize),
    /// Nothing is tightened: the plain scenario game.
    All,
}

impl Relaxation {
    /// M = 0: every facet is tightened.
    pub const NONE: Self = Self::AtMost(0);

    /// Whether this many facets may cross the ball.
    pub fn allows(self, crossing: usize) -> bool {
        Self::AtMost(crossing) <= self
    }
}

impl Default for Relaxation {
    fn default() -> Self {
        Self::NONE
    }
}

impl From<usize> for Relaxation {
    fn from(most: usize) -> Self {
        Self::AtMost(most)
    }
}

/// `None` is "all".
impl From<Option<usize>> for Relaxation {
    fn from(most: Option<usize>) -> Self {
        most.map_or(Self::All, Self::AtMost)
    }
}

impl From<Relaxation> for Option<usize> {
    fn from(relaxation: Relaxation) -> Self {
        match relaxation {
            Relaxation::AtMost(most) => Some(most),
            Relaxation::All => None,
        }
    }
}

/// As users write it: a number, or "all".
impl std::fmt::Display for Relaxation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::AtMost(most) => most.fmt(f),
            Self::All => f.pad("all"),
        }
    }
}

impl Serialize for Relaxation {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::AtMost(most) => out.serialize_u64(most as u64),
            Self::All => out.serialize_str("all"),
        }
    }
}

impl<'de> Deserialize<'de> for Relaxation {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(source)?;
        match value.as_u64() {
            Some(most) => Ok(Self::AtMost(most as usize)),
            None if value == "all" => Ok(Self::All),
            None => Err(D::Error::custom(format!(
                "{value} will not do; write a whole number from 0, or \"all\""
            ))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Relaxation;

    #[test]
    fn all_is_above_every_count() {
        assert!(Relaxation::All > Relaxation::AtMost(usize::MAX));
        assert!(Relaxation::All.allows(usize::MAX));
        assert!(Relaxation::AtMost(2).allows(2));
        assert!(!Relaxation::AtMost(2).allows(3));
    }
}
