//! Which lines `where` keeps, and which cells `missing` calls empty.

use super::cell::{Mark, number, text_of};
use super::request::folded;
use super::{CellValue, Request};
use crate::error::Result;

/// Numbers and words that a cell is compared with.
#[derive(Clone, Default)]
struct ValueSet {
    numbers: Vec<f64>,
    /// Without case and padding.
    words: Vec<String>,
}

impl ValueSet {
    fn of(values: &[CellValue]) -> Self {
        let mut set = Self::default();
        for value in values {
            match value {
                CellValue::Number(number) => set.numbers.push(*number),
                CellValue::Word(word) => set.words.push(folded(word)),
            }
        }
        set
    }

    fn has_number(&self, value: f64) -> bool {
        // A file of 32-bit floats holds −999.9 or 1e20 only roughly. A meter's number must be exact.
        let is_same = |own: &f64| {
            value == *own
                || (own.fract() != 0.0 || own.abs() > 1e16) && value == f64::from(*own as f32)
        };
        self.numbers.iter().any(is_same)
    }

    /// A code may keep its point in a file of decimal commas.
    fn has(&self, cell: &[u8], mark: Mark) -> bool {
        let value = || number(cell, mark).or_else(|| number(cell, mark.other()));
        (!self.numbers.is_empty() && value().is_some_and(|value| self.has_number(value)))
            || (!self.words.is_empty() && self.words.contains(&folded(&text_of(cell))))
    }
}

#[derive(Clone)]
pub struct MissingValues(ValueSet);

impl MissingValues {
    pub fn of(request: &Request) -> Self {
        Self(ValueSet::of(request.keys.missing.unwrap_or_default()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.numbers.is_empty() && self.0.words.is_empty()
    }

    pub fn has_number(&self, value: f64) -> bool {
        self.0.has_number(value)
    }

    #[inline]
    pub fn has(&self, cell: &[u8], mark: Mark) -> bool {
        !self.is_empty() && self.0.has(cell, mark)
    }
}

/// For each of some columns, the values that a line may have there.
#[derive(Clone, Default)]
pub struct Filter(Vec<(usize, ValueSet)>);

impl Filter {
    /// For `count` columns with these lines of `headers`.
    pub fn of(request: &Request, count: usize, headers: &[Vec<String>]) -> Result<Self> {
        let mut conditions = Vec::new();
        for (name, values) in request.keys.conditions.into_iter().flatten() {
            // TOML's keys are words, so a column's number comes as one too.
            let column = match (request.named(name, count, headers), name.parse()) {
                (Err(_), Ok(number)) => request.numbered(number, count)?,
                (named, _) => named?,
            };
            conditions.push((column, ValueSet::of(values.as_slice())));
        }
        Ok(Self(conditions))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|(column, _)| *column)
    }

    /// `cells` are those of a whole line.
    #[inline]
    pub fn keeps(&self, cells: &[&[u8]], mark: Mark) -> bool {
        self.0
            .iter()
            .all(|(column, values)| values.has(cells[*column], mark))
    }
}
