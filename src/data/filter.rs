//! Which lines `where` keeps, and which cells `missing` calls empty.

use super::cell::{DecimalMark, number, text_of};
use super::request::folded;
use super::{CellValue, Request, WantedValue};
use crate::error::Result;
use jiff::civil::{DateTime, Time};

/// 2^53. From here on, several whole numbers round to one float.
const FIRST_ROUNDED: f64 = 9_007_199_254_740_992.0;

/// The digits of a number before its exponent, without the zeros at either end.
fn significant_digits(number: &[u8]) -> Vec<u8> {
    let mantissa = number.iter().take_while(|byte| !b"eEdD".contains(byte));
    let digits = mantissa.copied().filter(u8::is_ascii_digit);
    let mut digits: Vec<u8> = digits.skip_while(|&digit| digit == b'0').collect();
    while digits.pop_if(|digit| *digit == b'0').is_some() {}
    digits
}

/// The spellings that match a `wanted` value. Python gives a timestamp in ISO 8601, and a data
/// frame or its CSV file shows it with a space, or as its date alone.
fn spellings(wanted: &WantedValue) -> Vec<CellValue> {
    match wanted {
        WantedValue::Truth(truth) => vec![
            CellValue::Word(truth.to_string()),
            CellValue::Whole((*truth).into()),
        ],
        WantedValue::Other(CellValue::Word(word)) if word.contains('T') => {
            let mut words = vec![word.clone()];
            if let Ok(moment) = word.parse::<DateTime>() {
                words.push(word.replacen('T', " ", 1));
                words
                    .extend((moment.time() == Time::midnight()).then(|| moment.date().to_string()));
            }
            words.into_iter().map(CellValue::Word).collect()
        }
        WantedValue::Other(value) => vec![value.clone()],
    }
}

/// Numbers and words that a cell is compared with.
#[derive(Clone, Default)]
struct ValueSet {
    numbers: Vec<f64>,
    /// Whole numbers too large for a float: the nearest float, and the significant digits.
    long_numbers: Vec<(f64, Vec<u8>)>,
    /// Without case and padding.
    words: Vec<String>,
}

impl ValueSet {
    fn of(values: &[CellValue]) -> Self {
        let mut set = Self::default();
        for value in values {
            match value {
                CellValue::Whole(whole) => set.add_whole((*whole).into()),
                CellValue::LargeWhole(whole) => set.add_whole((*whole).into()),
                CellValue::Number(number) => set.numbers.push(*number),
                CellValue::Word(word) => set.words.push(folded(word)),
            }
        }
        set
    }

    fn add_whole(&mut self, whole: i128) {
        let nearest = whole as f64;
        if nearest.abs() < FIRST_ROUNDED {
            self.numbers.push(nearest);
        } else {
            self.long_numbers
                .push((nearest, significant_digits(whole.to_string().as_bytes())));
        }
    }

    fn has_number(&self, value: f64) -> bool {
        // A file of 32-bit floats holds −999.9 or 1e20 only roughly. A meter's number must be exact.
        let is_same = |own: &f64| {
            value == *own
                || (own.fract() != 0.0 || own.abs() > 1e16) && value == f64::from(*own as f32)
        };
        self.numbers.iter().any(is_same)
    }

    /// Whether a cell holds one of the values. A code may keep its decimal point in a file of
    /// decimal commas.
    fn has(&self, cell: &[u8], mark: DecimalMark) -> bool {
        let value = || number(cell, mark).or_else(|| number(cell, mark.other()));
        let is_long_number = |(nearest, digits): &(f64, Vec<u8>)| {
            value() == Some(*nearest) && significant_digits(cell) == *digits
        };
        (!self.numbers.is_empty() && value().is_some_and(|value| self.has_number(value)))
            || self.long_numbers.iter().any(is_long_number)
            || (!self.words.is_empty() && self.words.contains(&folded(&text_of(cell))))
    }
}

#[derive(Clone)]
pub struct MissingValues(ValueSet);

impl MissingValues {
    pub fn of(request: &Request) -> Self {
        let mut codes = ValueSet::of(request.keys.missing.unwrap_or_default());
        // A code is matched as a float, since an array holds it as one.
        let long_numbers = std::mem::take(&mut codes.long_numbers);
        codes
            .numbers
            .extend(long_numbers.iter().map(|&(nearest, _)| nearest));
        Self(codes)
    }

    pub fn is_empty(&self) -> bool {
        self.0.numbers.is_empty() && self.0.words.is_empty()
    }

    pub fn has_number(&self, value: f64) -> bool {
        self.0.has_number(value)
    }

    #[inline]
    pub fn has(&self, cell: &[u8], mark: DecimalMark) -> bool {
        !self.is_empty() && self.0.has(cell, mark)
    }
}

/// For each of some columns, the values that a line may have there.
#[derive(Clone, Default)]
pub struct Filter(Vec<(usize, ValueSet)>);

impl Filter {
    /// The filter for a table of `count` columns with these lines of `headers`.
    pub fn of(request: &Request, count: usize, headers: &[Vec<String>]) -> Result<Self> {
        let mut conditions = Vec::new();
        for (name, values) in request.keys.conditions.into_iter().flatten() {
            // TOML's keys are words, so a column's number comes as one too.
            let column = match (request.named(name, count, headers), name.parse()) {
                (Err(_), Ok(number)) => request.numbered(number, count)?,
                (named, _) => named?,
            };
            conditions.push((
                column,
                ValueSet::of(&Vec::from_iter(
                    values.as_slice().iter().flat_map(spellings),
                )),
            ));
        }
        Ok(Self(conditions))
    }

    /// The error for a float that stands for several whole numbers, if `where` has one.
    pub fn too_coarse(&self, name: &str) -> Option<String> {
        let mut numbers = self.0.iter().flat_map(|(_, values)| &values.numbers);
        let coarse = numbers.find(|number| number.is_finite() && number.abs() >= FIRST_ROUNDED)?;
        Some(format!(
            "{name}: `where` has {coarse:e} as a float, which cannot tell such long numbers apart; \
             write all of its digits, in quotes"
        ))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|(column, _)| *column)
    }

    /// Whether a line with another number of `cells` than `width` plainly fails a condition. It may
    /// instead be a wanted line that has lost or gained cells, so each place that the column could
    /// have moved to is tried.
    pub fn rules_out_as_another_kind(
        &self,
        cells: &[&[u8]],
        width: usize,
        mark: DecimalMark,
    ) -> bool {
        self.0.iter().any(|&(column, ref values)| {
            let first = column.saturating_sub(width.saturating_sub(cells.len()));
            let gained = cells.len().saturating_sub(width);
            let last = if column == 0 { 0 } else { column + gained };
            let places = cells.get(first..=last);
            places.is_some_and(|places| !places.iter().any(|cell| values.has(cell, mark)))
        })
    }

    /// Whether the line with these `cells` meets every condition.
    #[inline]
    pub fn keeps(&self, cells: &[&[u8]], mark: DecimalMark) -> bool {
        self.0
            .iter()
            .all(|(column, values)| values.has(cells[*column], mark))
    }
}
