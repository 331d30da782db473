//! What is asked of a file.

use super::{Column, DataTable, Incomplete, ReadOptions, Rules};
use crate::error::{Result, refuse};
use crate::text::{excerpt, suggestion};

#[derive(Debug, Clone, PartialEq)]
pub enum Purpose {
    Samples,
    /// `heights` are the numbers of lines that would fit. A `bound` may be infinite.
    Constant {
        heights: Vec<usize>,
        bound: bool,
    },
    /// Columns of text, with `heights` as above.
    Names {
        heights: Vec<usize>,
    },
}

/// Which file to read, and all that is known of it beforehand.
#[derive(Debug, Clone)]
pub struct Request<'a> {
    pub name: &'a str,
    pub(super) keys: ReadOptions<'a>,
    pub(super) purpose: Purpose,
    /// The numbers of columns that would fit, ascending. Empty if any would.
    pub(super) widths: Vec<usize>,
    /// The empty columns of a sheet to the left of its table.
    pub(super) margin: usize,
    /// For the text of a data frame, how many of its columns are the index.
    pub(super) frame_index: Option<usize>,
}

/// Without case and padding.
pub fn folded(name: &str) -> String {
    let words: Vec<&str> = name.split_whitespace().collect();
    words.join(" ").to_lowercase()
}

impl<'a> Request<'a> {
    pub fn new(name: &'a str, keys: ReadOptions<'a>, purpose: Purpose, widths: &[usize]) -> Self {
        let widths = if keys.period.is_some() || keys.columns.is_some() {
            Vec::new()
        } else {
            widths.to_vec()
        };
        Self {
            name,
            keys,
            purpose,
            widths,
            margin: 0,
            frame_index: None,
        }
    }

    /// The request without the expected shape, for comparing two requests for one file.
    pub fn without_shape(&self) -> String {
        let purpose = match self.purpose {
            Purpose::Constant { bound, .. } => Purpose::Constant {
                heights: Vec::new(),
                bound,
            },
            Purpose::Names { .. } => Purpose::Names {
                heights: Vec::new(),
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
            Purpose::Constant { heights, .. } | Purpose::Names { heights } => {
                heights.is_empty() || heights.contains(&lines)
            }
            Purpose::Samples => true,
        }
    }

    pub(super) fn allows(&self, value: f64) -> bool {
        value.is_finite()
            || (value.is_infinite()
                && matches!(self.purpose, Purpose::Constant { bound: true, .. }))
    }

    pub(super) fn is_for_names(&self) -> bool {
        matches!(self.purpose, Purpose::Names { .. })
    }

    pub(super) fn is_series(&self) -> bool {
        self.keys.period.is_some()
    }

    /// Whether the dates decide which samples there are.
    pub(super) fn uses_dates(&self) -> bool {
        self.is_series() || self.keys.needs_dates
    }

    pub(super) fn skips_incomplete(&self) -> bool {
        self.keys.incomplete == Some(Incomplete::Skip)
    }

    pub(super) fn may_have_totals(&self) -> bool {
        self.purpose == Purpose::Samples && !self.is_series() && self.keys.totals != Some(false)
    }

    /// Refuses a file that could be read in two ways. A stored result must still open, so for one of
    /// an earlier release this gives a warning instead.
    pub(super) fn refuse_unless_stored(&self, refusal: String) -> Result<String> {
        if self.keys.rules > Rules::UpTo015 {
            refuse!("{refusal}");
        }
        Ok(format!(
            "{refusal}. The result was made before that was checked, and its file is read as it \
             was then."
        ))
    }

    /// The warning on keys that have no effect.
    pub(super) fn no_effect(&self, keys: &[&str], reason: &str) -> Option<String> {
        let (verb, pronoun) = match keys.len() {
            0 => return None,
            1 => ("has", "it"),
            _ => ("have", "them"),
        };
        Some(format!(
            "{}: `{}` {verb} no effect, because {reason}. Remove {pronoun}, or check that this is \
             the file that you meant.",
            self.name,
            keys.join("` and `")
        ))
    }

    /// The advice that ends the error for a missing value.
    pub(super) fn advice_on_missing_values(&self) -> &'static str {
        match self.purpose {
            Purpose::Samples if self.keys.blank.is_some() => {
                "; incomplete = \"skip\" leaves out such samples"
            }
            Purpose::Samples => {
                "; incomplete = \"skip\" leaves out such samples, and blank = 0 reads an empty cell as zero"
            }
            Purpose::Constant { .. } | Purpose::Names { .. } => "",
        }
    }

    /// The number that users know a column by.
    pub(super) fn number_of(&self, column: usize) -> usize {
        match self.keys.rules {
            Rules::UpTo013 => column + 1,
            _ => self.margin + column + 1,
        }
    }

    /// The columns asked for, from zero, among `count` with these lines of `headers`.
    pub(super) fn chosen(
        &self,
        count: usize,
        headers: &[Vec<String>],
    ) -> Result<Option<Vec<usize>>> {
        self.keys
            .columns
            .map(|columns| self.find_all("columns", columns, count, headers))
            .transpose()
    }

    /// The columns that `key` lists.
    pub(super) fn find_all(
        &self,
        key: &str,
        columns: &[Column],
        count: usize,
        headers: &[Vec<String>],
    ) -> Result<Vec<usize>> {
        if columns.is_empty() {
            refuse!(
                "{}: `{key}` is empty; name some columns, or leave it out",
                self.name
            );
        }
        let find = |column: &Column| match column {
            Column::Number(number) => self.numbered(*number, count),
            Column::Name(name) => self.named(name, count, headers),
        };
        columns.iter().map(find).collect()
    }

    pub(super) fn numbered(&self, number: usize, count: usize) -> Result<usize> {
        let first = self.number_of(0);
        let last = first + count - 1;
        if (first..=last).contains(&number) {
            return Ok(number - first);
        }
        if first > 1 {
            refuse!(
                "{} has nothing in column {number}; columns count from A, so its table runs from \
                 {first} to {last}",
                self.name
            );
        }
        refuse!(
            "{} has no column {number}; columns count from 1 to {count}",
            self.name
        )
    }

    pub(super) fn named(
        &self,
        wanted: &str,
        count: usize,
        headers: &[Vec<String>],
    ) -> Result<usize> {
        let name = self.name;
        let shown = excerpt(wanted, 60);
        let matching = |same: &dyn Fn(&str) -> bool| {
            let in_line = |names: &Vec<String>| -> Vec<usize> {
                (0..names.len().min(count))
                    .filter(|&j| same(&names[j]))
                    .collect()
            };
            headers.iter().map(in_line).find(|found| !found.is_empty())
        };
        let found = matching(&|name| name == wanted)
            .or_else(|| matching(&|name| folded(name) == folded(wanted)));
        match (found.as_deref(), headers.first()) {
            (Some(&[only]), _) => Ok(only),
            (Some(_), _) => refuse!(
                "{name} has more than one column called `{shown}`; rename one, or choose by number"
            ),
            (None, Some(names)) => refuse!(
                "{name} has no column `{shown}`; {}. If its names look garbled, give its `encoding`",
                suggestion(wanted, names)
            ),
            (None, None) => refuse!(
                "{name} has no header with a name for each of its {count} columns, so `{shown}` is \
                 not found; add one, or choose columns by number from 1"
            ),
        }
    }

    /// Refuses the keys that only a table with cells can follow, for a file that is `what` instead.
    pub(super) fn require_plain_array(&self, what: &str) -> Result<()> {
        let keys = &self.keys;
        if self.is_series() {
            refuse!(
                "{} is {what}, with no timestamps; remove `period`, and save a day on each row",
                self.name
            );
        }
        let given = [
            ("time", keys.time.is_some()),
            ("where", keys.conditions.is_some()),
        ];
        match given.into_iter().find(|(_, is_given)| *is_given) {
            Some((key, _)) => refuse!(
                "{} is {what}, with no named columns; remove `{key}`",
                self.name
            ),
            None => Ok(()),
        }
    }
}
