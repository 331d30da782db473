//! A data frame that was given in code, as an array or as the text of a CSV file.

use super::GivenArray;
use super::cell::{CellKind, kind, without_decimal_mark};
use crate::linalg::Floats;
use std::borrow::Cow;

/// Whole numbers below this are written with no point, as hours, years and Unix times must be.
const LARGEST_WHOLE: f64 = 9e18;

/// The cells of one column.
#[derive(Debug, Clone)]
pub enum Cells {
    /// NaN is a missing value.
    Numbers(Vec<f64>),
    /// The digits of whole numbers that a float would round, or "NaN".
    Digits(Vec<String>),
    /// Names, dates, or numbers that are not held as such.
    Texts(Vec<String>),
}

impl Cells {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Digits(texts) | Self::Texts(texts) => texts.len(),
        }
    }

    /// Whether a reader of text would take them for data.
    fn look_like_numbers(&self) -> bool {
        let is_number = |text: &String| text.replace([',', ' '], "").parse::<f64>().is_ok();
        match self {
            Self::Numbers(_) | Self::Digits(_) => true,
            Self::Texts(texts) => texts.iter().all(is_number),
        }
    }

    /// Whether some text among them is a number with a point or a comma in it.
    fn have_marks_in_text(&self) -> bool {
        matches!(self, Self::Texts(texts) if texts.iter().any(|text| is_number_with_a_mark(text)))
    }

    fn push_to(&self, line: &mut String, row: usize, without_marks: bool) {
        match self {
            Self::Digits(digits) => line.push_str(&digits[row]),
            Self::Numbers(numbers) => push_number(line, numbers[row], without_marks),
            Self::Texts(texts) => push_quoted(line, &texts[row]),
        }
    }
}

pub(super) fn is_number_with_a_mark(text: &str) -> bool {
    text.contains(['.', ',']) && kind(text.trim().as_bytes()) == CellKind::Number
}

/// Writes a number so that it reads back exactly.
pub(super) fn push_number(line: &mut String, number: f64, without_marks: bool) {
    if number.fract() == 0.0 && number.abs() < LARGEST_WHOLE {
        line.push_str(&format!("{number:.0}"));
    } else if without_marks {
        line.push_str(&without_decimal_mark(number));
    } else {
        line.push_str(zmij::Buffer::new().format(number));
    }
}

/// Writes text in quotes, so that no name is read as a comment.
pub(super) fn push_quoted(line: &mut String, text: &str) {
    line.push('"');
    line.push_str(&text.replace('"', "\"\"").replace(char::is_control, " "));
    line.push('"');
}

/// Named columns of one length. The first of them may be an index of names or dates.
#[derive(Debug)]
pub struct Frame {
    columns: Vec<(String, Cells)>,
    index_columns: usize,
    /// The rows, then the columns after the index. A series has only the first.
    shape: Vec<usize>,
}

impl Frame {
    /// Fails with the reason unless the columns, of which `index_columns` are the index, make a
    /// table. A series is one column that counts as a list.
    pub fn new(
        columns: Vec<(String, Cells)>,
        index_columns: usize,
        is_series: bool,
    ) -> Result<Self, String> {
        let rows = columns.first().map_or(0, |(_, cells)| cells.len());
        let width = columns.len().saturating_sub(index_columns);
        if rows == 0 || width == 0 {
            return Err("the data frame is empty; give its numbers".into());
        }
        if columns.iter().any(|(_, cells)| cells.len() != rows) {
            return Err("the data frame's columns differ in length; make them alike".into());
        }
        let shape = if is_series && width == 1 {
            vec![rows]
        } else {
            vec![rows, width]
        };
        Ok(Self {
            columns,
            index_columns,
            shape,
        })
    }

    pub(crate) fn shape(&self) -> &[usize] {
        &self.shape
    }

    pub(crate) fn index_columns(&self) -> usize {
        self.index_columns
    }

    /// Whether it has an index, or is a table whose columns have names that do more than count them.
    pub(crate) fn has_names(&self) -> bool {
        let mut names = self.columns.iter().map(|(name, _)| name).enumerate();
        let is_counted = |(place, name): (usize, &String)| {
            *name == place.to_string() || *name == format!("column_{place}")
        };
        self.index_columns > 0 || (self.shape.len() > 1 && !names.all(is_counted))
    }

    /// Whether it holds numbers as text, with a point or a comma whose meaning `decimal` decides.
    pub(crate) fn has_marks_in_text(&self) -> bool {
        self.columns
            .iter()
            .any(|(_, cells)| cells.have_marks_in_text())
    }

    /// Whether a level of the index could be read as data.
    pub(crate) fn has_numbers_in_index(&self) -> bool {
        let index = &self.columns[..self.index_columns];
        index.iter().any(|(_, cells)| cells.look_like_numbers())
    }

    /// The same without those levels.
    pub(crate) fn without_numbers_in_index(&self) -> Self {
        let (index, data) = self.columns.split_at(self.index_columns);
        let labels = index.iter().filter(|(_, cells)| !cells.look_like_numbers());
        Self {
            index_columns: labels.clone().count(),
            columns: labels.chain(data).cloned().collect(),
            shape: self.shape.clone(),
        }
    }

    /// Whether a column's number from 1 could be taken for another column: because the index may
    /// or may not count, or because another has that number as its name.
    pub(crate) fn leaves_in_doubt(&self, number: u64) -> bool {
        let is_other = |((name, _), place): (&(String, Cells), u64)| {
            place != number && *name == number.to_string()
        };
        self.index_columns > 0 || self.columns.iter().zip(1..).any(is_other)
    }

    /// The columns after the index. Fails with the name of one that does not hold numbers.
    pub(crate) fn numbers(&self) -> Result<GivenArray, &str> {
        let mut columns = Vec::new();
        for (name, cells) in &self.columns[self.index_columns..] {
            match cells {
                Cells::Numbers(numbers) => columns.push(Cow::Borrowed(numbers)),
                Cells::Digits(digits) => {
                    let nearest = digits.iter().map(|whole| whole.parse().unwrap_or(f64::NAN));
                    columns.push(Cow::Owned(nearest.collect()));
                }
                Cells::Texts(_) => return Err(name),
            }
        }
        let mut values = Floats::zeros(self.shape.iter().product());
        for (row, line) in values.chunks_mut(columns.len()).enumerate() {
            for (value, column) in line.iter_mut().zip(&columns) {
                *value = column[row];
            }
        }
        Ok(GivenArray::new(self.shape.clone(), values))
    }

    /// The frame as CSV, with a header. If some text has decimal marks, the frame's own numbers are
    /// written with none. They then read the same under either mark, and do not decide the mark of
    /// that text.
    pub(crate) fn csv(&self) -> Vec<u8> {
        let without_marks = self.has_marks_in_text();
        let mut text = String::new();
        for (name, _) in &self.columns {
            push_quoted(&mut text, name);
            text.push(',');
        }
        for row in 0..self.shape[0] {
            text.pop();
            text.push('\n');
            for (_, cells) in &self.columns {
                cells.push_to(&mut text, row, without_marks);
                text.push(',');
            }
        }
        text.pop();
        text.push('\n');
        text.into_bytes()
    }
}
