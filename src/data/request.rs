//! What is asked of a file, and the keys that say how to read it.

use super::DataTable;
use crate::error::{Result, refuse};

use crate::text::{excerpt, suggestion};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A column's name, or its number from 1.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a column's name, or its number from 1")]
pub enum Column {
    Number(usize),
    Name(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Period {
    Day,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Incomplete {
    Refuse,
    Skip,
}

/// The order of day, month and year in a date.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Purpose {
    Samples,
    /// `heights` are the numbers of lines that would fit. A `bound` may be infinite.
    Constant {
        heights: Vec<usize>,
        bound: bool,
    },
}

/// What the user says about how to read a file. The reader works out whatever is None.
#[derive(Debug, Clone, Copy, Default)]
pub struct ReadOptions<'a> {
    pub columns: Option<&'a [Column]>,
    pub sheet: Option<&'a str>,
    pub encoding: Option<&'a str>,
    pub delimiter: Option<char>,
    pub decimal: Option<char>,
    pub header: Option<bool>,
    pub totals: Option<bool>,
    pub period: Option<Period>,
    pub incomplete: Option<Incomplete>,
    pub date_order: Option<DateOrder>,
}

/// Which file to read, and all that is known of it beforehand.
#[derive(Debug, Clone)]
pub struct Request<'a> {
    pub name: &'a str,
    pub(super) purpose: Purpose,
    /// The numbers of columns that would fit, ascending. Empty if any would.
    pub(super) widths: Vec<usize>,
    pub(super) columns: Option<&'a [Column]>,
    pub(super) sheet: Option<&'a str>,
    pub(super) encoding: Option<&'a str>,
    pub(super) delimiter: Option<char>,
    pub(super) decimal: Option<char>,
    pub(super) header: Option<bool>,
    pub(super) may_have_totals: bool,
    pub(super) series: Option<(Incomplete, Option<DateOrder>)>,
}

impl<'a> Request<'a> {
    pub fn new(
        name: &'a str,
        options: ReadOptions<'a>,
        purpose: Purpose,
        widths: &[usize],
    ) -> Self {
        let series = options.period.map(|_| {
            (
                options.incomplete.unwrap_or(Incomplete::Refuse),
                options.date_order,
            )
        });
        let widths = if series.is_some() || options.columns.is_some() {
            Vec::new()
        } else {
            widths.to_vec()
        };
        let may_have_totals = purpose == Purpose::Samples && options.totals != Some(false);
        Self {
            name,
            purpose,
            widths,
            columns: options.columns,
            sheet: options.sheet,
            encoding: options.encoding,
            delimiter: options.delimiter,
            decimal: options.decimal,
            header: options.header,
            may_have_totals,
            series,
        }
    }

    /// What tells two readings of a file apart, other than the shape expected.
    pub fn without_shape(&self) -> String {
        let purpose = match self.purpose {
            Purpose::Constant { bound, .. } => Purpose::Constant {
                heights: Vec::new(),
                bound,
            },
            Purpose::Samples => Purpose::Samples,
        };
        format!(
            "{:?}",
            Self {
                purpose,
                widths: Vec::new(),
                ..self.clone()
            }
        )
    }

    pub fn is_met_by(&self, table: &DataTable) -> bool {
        (self.widths.is_empty() || self.widths.contains(&table.width))
            && self.fits_height(table.count)
    }

    pub(super) fn fits_height(&self, lines: usize) -> bool {
        match &self.purpose {
            Purpose::Constant { heights, .. } => heights.is_empty() || heights.contains(&lines),
            Purpose::Samples => true,
        }
    }

    pub(super) fn allows(&self, value: f64) -> bool {
        value.is_finite()
            || (value.is_infinite()
                && matches!(self.purpose, Purpose::Constant { bound: true, .. }))
    }

    /// The columns asked for, from zero, among `count` with these lines of `headers`.
    pub(super) fn chosen(
        &self,
        count: usize,
        headers: &[Vec<String>],
    ) -> Result<Option<Vec<usize>>> {
        let folded = |name: &str| {
            name.split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
                .to_lowercase()
        };
        let find = |column: &Column| -> Result<usize> {
            let wanted = match column {
                Column::Number(number) if (1..=count).contains(number) => return Ok(number - 1),
                Column::Number(number) => {
                    refuse!(
                        "{} has no column {number}; columns count from 1 to {count}",
                        self.name
                    )
                }
                Column::Name(name) => name,
            };
            let matching = |same: &dyn Fn(&str) -> bool| {
                headers
                    .iter()
                    .map(|names| {
                        (0..names.len().min(count))
                            .filter(|&j| same(&names[j]))
                            .collect::<Vec<_>>()
                    })
                    .find(|found| !found.is_empty())
            };
            match (
                matching(&|name| name == wanted)
                    .or_else(|| matching(&|name| folded(name) == folded(wanted)))
                    .as_deref(),
                headers.first(),
            ) {
                (Some(&[only]), _) => Ok(only),
                (Some(_), _) => refuse!(
                    "{} has more than one column called `{}`; rename one, or choose by number",
                    self.name,
                    excerpt(wanted, 60)
                ),
                (None, Some(names)) => {
                    refuse!(
                        "{} has no column `{}`; {}. If its names look garbled, give its `encoding`",
                        self.name,
                        excerpt(wanted, 60),
                        suggestion(wanted, names)
                    )
                }
                (None, None) => refuse!(
                    "{} has no header with a name for each of its {count} columns, so `{}` is \
                     not found; add one, or choose columns by number from 1",
                    self.name,
                    excerpt(wanted, 60)
                ),
            }
        };
        if self.columns.is_some_and(<[Column]>::is_empty) {
            refuse!(
                "{}: `columns` is empty; name some, or leave it out",
                self.name
            );
        }
        self.columns
            .map(|columns| columns.iter().map(find).collect())
            .transpose()
    }
}
