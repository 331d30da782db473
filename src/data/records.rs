//! A table with a line for each thing, whose named columns hold names, numbers and times.

use super::cell::{DecimalMark, is_missing_word, number};
use super::{DataTable, folded};
use crate::error::{Result, refuse};
use crate::samples::Lines;
use crate::text::excerpt;
use itertools::Itertools;
use std::sync::Arc;

#[derive(Clone)]
pub struct Records {
    table: Arc<DataTable>,
    mark: DecimalMark,
}

impl Records {
    /// From a file that was read for its names.
    pub fn of(table: Arc<DataTable>) -> Result<Self> {
        if !table.is_of_names() {
            refuse!(
                "{} holds only numbers; give a table with a header, as CSV, a workbook or a data frame",
                table.name
            );
        }
        Ok(Self {
            table,
            mark: DecimalMark::Point,
        })
    }

    pub fn name(&self) -> &str {
        &self.table.name
    }

    pub fn count(&self) -> usize {
        self.table.count
    }

    pub fn headers(&self) -> &[String] {
        &self.table.headers
    }

    /// "sessions.csv, line 4".
    pub fn place(&self, line: usize) -> String {
        self.table.place(line as u64)
    }

    /// The number that the file gives this line.
    pub fn line_number(&self, line: usize) -> u64 {
        self.table.line_of(line as u64)
    }

    /// The column with this header. Case and padding matter only where they tell two apart.
    pub fn column(&self, header: &str) -> Result<Option<usize>> {
        let headers = || self.headers().iter();
        let mut found = headers().positions(|own| own == header).collect_vec();
        if found.is_empty() {
            found = headers()
                .positions(|own| folded(own) == folded(header))
                .collect();
        }
        if found.len() > 1 {
            refuse!(
                "{} has more than one column called `{}`; rename one",
                self.name(),
                excerpt(header, 60)
            );
        }
        Ok(found.first().copied())
    }

    pub fn text(&self, line: usize, column: usize) -> &str {
        self.table.names[line * self.table.width + column].trim()
    }

    /// None for a cell that is empty, or has a word such as "NaN".
    pub fn filled(&self, line: usize, column: usize) -> Option<&str> {
        Some(self.text(line, column)).filter(|text| !is_missing_word(text))
    }

    /// None unless the cell holds a finite number.
    pub fn number(&self, line: usize, column: usize) -> Option<f64> {
        number(self.text(line, column).as_bytes(), self.mark).filter(|value| value.is_finite())
    }

    /// Takes the `given` decimal mark, or else the one that most cells in the `columns` of numbers need.
    pub fn settle_decimal_mark(&mut self, columns: &[usize], given: Option<char>) -> Result<()> {
        self.mark = match given {
            Some('.') => DecimalMark::Point,
            Some(',') => DecimalMark::Comma,
            Some(other) => refuse!(
                "{}: {other:?} is no decimal mark; give decimal = \".\" or \",\"",
                self.name()
            ),
            None => self.mark_in(columns)?,
        };
        Ok(())
    }

    fn mark_in(&self, columns: &[usize]) -> Result<DecimalMark> {
        let (mut need_point, mut need_comma) = (0, 0);
        let mut doubt = None;
        for (line, &column) in (0..self.count()).cartesian_product(columns) {
            let text = self.text(line, column);
            if !text.contains(['.', ',']) {
                continue;
            }
            match [DecimalMark::Point, DecimalMark::Comma].map(|mark| number(text.as_bytes(), mark))
            {
                [Some(_), None] => need_point += 1,
                [None, Some(_)] => need_comma += 1,
                // Outside files with semicolons, "1.234" means what it says in English.
                [Some(one), Some(other)] if text.contains(',') || self.table.has_semicolons => {
                    doubt = doubt.or(Some((line, text, one, other)));
                }
                _ => {}
            }
        }
        if let (0, 0, Some((line, text, one, other))) = (need_point, need_comma, doubt) {
            refuse!(
                "{}: \"{text}\" could be {one} or {other}, and no other cell settles it; add \
                 decimal = \".\" or decimal = \",\"",
                self.place(line)
            );
        }
        Ok(if need_comma > need_point {
            DecimalMark::Comma
        } else {
            DecimalMark::Point
        })
    }
}
