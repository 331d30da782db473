//! The formulas of a game under their keys, so that a mistake in one can be pointed at.

use crate::error::{Error, Result};
use crate::model::formula::{Definitions, Mistake, Names, is_name};
use crate::scenario::Reader;
use crate::text::{excerpt, marked};

/// The definitions, and then the costs or the price.
pub struct Texts<'a> {
    reader: &'a Reader<'a>,
    /// Each key, with its formula.
    all: Vec<(String, &'a str)>,
}

impl<'a> Texts<'a> {
    pub fn new(reader: &'a Reader) -> Result<(Self, Definitions<'a>)> {
        let given = reader.scenario.game.definitions.iter().flatten();
        let named: Vec<(&str, &str)> = given.map(|(name, text)| (&name[..], &text[..])).collect();
        let under_key =
            |&(name, text): &(&str, &'a str)| (format!("game.definitions.{name}"), text);
        let texts = Self {
            reader,
            all: named.iter().map(under_key).collect(),
        };
        let definitions = Definitions::new(named).map_err(|mistake| texts.wrong(mistake))?;
        Ok((texts, definitions))
    }

    /// Returns the text's number.
    pub fn push(&mut self, key: String, text: &'a str) -> usize {
        self.all.push((key, text));
        self.all.len() - 1
    }

    pub fn wrong(&self, Mistake { place, cause }: Mistake) -> Error {
        let (key, text) = &self.all[place.text];
        let character = text[..place.at].chars().count() + 1;
        let cause = format!(
            "at character {character}: {cause}{}",
            marked(text, place.at)
        );
        self.reader.wrong(key, cause)
    }
}

impl Reader<'_> {
    /// Refuses a key of `table` that is no name, or one of those `taken`.
    pub(super) fn require_free_name(&self, table: &str, name: &str, taken: bool) -> Result<()> {
        self.require(is_name(name) && !taken, &format!("{table}.{name}"), || {
            format!(
                "`{}` is taken or is no name; use letters, digits and _, starting with a letter, \
                 once each",
                excerpt(name, 40)
            )
        })
    }

    pub(super) fn require_free_definitions(
        &self,
        definitions: &Definitions,
        names: &Names,
    ) -> Result<()> {
        definitions.texts.iter().try_for_each(|(name, _)| {
            self.require_free_name("game.definitions", name, names.contains_key(*name))
        })
    }
}
