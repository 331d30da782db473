//! What each column of a text table is for.

use super::Request;
use super::bytes::Bytes;
use super::cell::{CellKind, is_blank, is_date_like, shown};
use super::dialect::Head;
use super::encoding::is_another_code_page;
use super::filter::Filter;
use super::heading::Heading;
use super::pattern::INDEX_NAMES;
use super::record::{Delimiter, Dialect, inner_breaks};
use super::time::{Stamp, TimeColumns, dates_of};
use super::{Column, Purpose, footer};
use crate::error::{Error, Result, refuse};
use crate::text::{excerpt, listed};
use itertools::Itertools;
use jiff::civil::Date;

#[derive(Clone)]
pub struct TextLayout {
    pub dialect: Dialect,
    /// The offset and the number of the first line of data.
    pub start: (u64, u64),
    /// The number of cells on a line.
    pub width: usize,
    /// The leading columns that hold an index, dates or names.
    pub labels: usize,
    /// The first column that holds dates, and the first that holds names.
    pub dates: Option<usize>,
    pub names: Option<usize>,
    /// In a constant, the column that says which time of day each line is for.
    pub clock: Option<usize>,
    /// The columns whose numbers are read.
    pub chosen: Vec<usize>,
    /// The columns of the stamp, if stamps are read.
    pub time: Option<TimeColumns>,
    /// Other columns that could be the stamp, unless `time` has named it.
    pub alternatives: Vec<TimeColumns>,
    pub filter: Filter,
    /// The name of every column. Empty without a header.
    pub header: Vec<String>,
    /// The line of names above that one, as over a line of units. Empty if there is none.
    pub upper_header: Vec<String>,
    /// The number that users know the first column by.
    first_number: usize,
    /// For each column of the filter, what it holds at the start of the file.
    filtered_values: Vec<String>,
    /// Whether the first line of data reads 0, 1, 2, ..., as a header of column numbers would.
    pub starts_with_numbering: bool,
    /// The lines under the table that are left out.
    pub footer_lines: u64,
    pub notes: Vec<String>,
}

impl TextLayout {
    /// Works out the layout. It also joins the lines of `text` that make one record, and removes
    /// the footer.
    pub fn find(text: &mut Bytes, request: &Request) -> Result<Self> {
        let name = request.name;
        let head = Head::of_values(text, request, false)?;
        if let Some(index_columns) = request.frame_index {
            let dialect = head.dialect(Delimiter::Byte(b','));
            let heading = Heading::of_frame(&head, dialect, index_columns, request)?;
            return Self::of(&heading, dialect, request);
        }
        let (delimiter, close_choice) = head.delimiter(request)?;
        let mut dialect = head.dialect(delimiter);
        let breaks = inner_breaks(text, dialect)?;
        dialect.has_inner_breaks = !breaks.is_empty();
        text.join_lines(breaks);
        // In a series the stamps tell the footer from the data.
        let footer = match request.is_series() {
            true => None,
            false => footer::find(text, dialect)?,
        };
        if let Some(footer) = &footer {
            text.truncate(footer.offset);
        }

        let head = match dialect.has_inner_breaks || footer.is_some() {
            true => Head::of_values(text, request, dialect.has_inner_breaks)?,
            false => head,
        };
        let mut layout = Self::of(&Heading::find(&head, dialect, request)?, dialect, request)?;
        layout.notes.extend(close_choice);
        if let Some(footer) = footer {
            layout.footer_lines = footer.lines;
            layout.notes.push(footer.note(name));
        }
        Ok(layout)
    }

    /// Gives each column its role. The keys `columns` and `where` choose first, then the stamp is
    /// sought among the rest. Without `columns`, the values are in what is left.
    fn of(heading: &Heading, dialect: Dialect, request: &Request) -> Result<Self> {
        let &Heading { width, labels, .. } = heading;
        let given = request.chosen(width, &heading.headers)?;
        let filter = Filter::of(request, width, &heading.headers)?;
        let taken: Vec<usize> = given
            .iter()
            .flatten()
            .copied()
            .chain(filter.columns())
            .collect();
        let time = TimeColumns::find(heading, &taken, request)?;
        let (chosen, text_columns) = match given {
            Some(chosen) => (chosen, Vec::new()),
            None => {
                let stamp = time.as_ref().map(TimeColumns::columns).unwrap_or_default();
                let is_free = |column: &usize| !taken.contains(column) && !stamp.contains(column);
                value_columns(heading, (labels..width).filter(is_free).collect(), request)
            }
        };
        if chosen.is_empty() {
            refuse!(
                "{} has no column left for the values; name it with `columns`, and the stamp \
                 with `time`",
                request.name
            );
        }

        let is_free = |column: &usize| !taken.contains(column) && !chosen.contains(column);
        let guessed = time
            .as_ref()
            .filter(|_| request.keys.time.is_none() && request.uses_dates());
        let alternatives = guessed
            .map(|time| time.alternatives(heading, (0..width).filter(is_free).collect(), request));

        let typical = &heading.data[heading.data.len() / 2];
        let is_dated = |&column: &usize| is_date_like(typical.cell(column));
        let is_text = |&column: &usize| heading.data[0].kinds.get(column) == Some(&CellKind::Text);
        let is_index =
            |&column: &usize| INDEX_NAMES.contains(&&*heading.name_of(column).to_lowercase());
        let dates = (0..labels)
            .chain(text_columns.iter().copied())
            .find(is_dated);
        let candidates = (0..labels).chain(text_columns.iter().copied().filter(is_index));
        // The names that `where` asks for are all alike.
        let names = candidates
            .filter(is_text)
            .filter(|column| !is_dated(column))
            .find(|column| !filter.columns().contains(column));

        let others = || (0..width).filter(is_free);
        let has_a_time = |column: &usize| is_dated(column) && typical.cell(*column).contains(&b':');
        let is_named_so = |&column: &usize| {
            let name = heading.name_of(column).to_lowercase();
            name.contains("hour") || name.contains("time")
        };
        let clock = others()
            .find(has_a_time)
            .or_else(|| others().find(is_named_so))
            .or(dates)
            .filter(|_| matches!(request.purpose, Purpose::Constant { .. }));

        let values_of = |column: usize| listed(heading.column(column).map(shown).unique(), 12);
        let mut layout = Self {
            dialect,
            start: heading.start,
            width,
            labels,
            dates,
            names,
            clock,
            chosen,
            time,
            alternatives: alternatives.unwrap_or_default(),
            filtered_values: filter.columns().map(values_of).collect(),
            filter,
            header: heading.headers.first().cloned().unwrap_or_default(),
            upper_header: heading.headers.get(1).cloned().unwrap_or_default(),
            first_number: request.number_of(0),
            starts_with_numbering: heading.starts_with_numbering,
            footer_lines: 0,
            notes: Vec::new(),
        };
        layout.notes = layout.warnings(heading, &text_columns, request);
        layout
            .notes
            .extend(heading.warnings(&layout.chosen, request));
        layout.notes.extend(layout.unused_keys(heading, request));
        let refusals = [
            layout.filter.too_coarse(request.name),
            layout.other_dates_in_a_table(heading, request),
        ];
        for refusal in refusals.into_iter().flatten() {
            layout.notes.push(request.refuse_unless_stored(refusal)?);
        }
        Ok(layout)
    }

    /// The warnings on keys that these columns give nothing to do.
    fn unused_keys(&self, heading: &Heading, request: &Request) -> Vec<String> {
        let of_date_order = request.keys.date_order.and_then(|order| {
            let Some(time) = &self.time else {
                return request.no_effect(&["date_order"], "it has no column of dates");
            };
            let mut stamps = heading
                .data
                .iter()
                .filter_map(|line| time.stamp(&line.cells).ok());
            let is_overruled =
                time.has_one_date_column() && stamps.all(|stamp| stamp.overrules(order));
            let reason = "the spelling of its dates shows another order";
            request
                .no_effect(&["date_order"], reason)
                .filter(|_| is_overruled)
        });
        let is_tested_for_totals = request.purpose == Purpose::Samples && !request.is_series();
        let of_totals = request
            .keys
            .totals
            .filter(|_| !is_tested_for_totals)
            .and_then(|_| {
                request.no_effect(
                    &["totals"],
                    "only a table of samples is tested for a line of totals",
                )
            });
        of_date_order.into_iter().chain(of_totals).collect()
    }

    /// The error for a table whose days depend on which column of dates is used. A series is
    /// compared later, once it is divided into days.
    fn other_dates_in_a_table(&self, heading: &Heading, request: &Request) -> Option<String> {
        let time = self.time.as_ref().filter(|_| !request.is_series())?;
        self.alternatives.iter().find_map(|alternative| {
            let line = time.first_other_date(alternative, heading, &self.header)?;
            Some(self.two_stamps(alternative, line, request.name))
        })
    }

    /// Says that the stamp and a `alternative` disagree on this `line`.
    pub fn two_stamps(&self, alternative: &TimeColumns, line: u64, name: &str) -> String {
        let own = self.time.as_ref().map_or(0, |time| time.columns()[0]);
        format!(
            "{name}, line {line}: {} and {} both hold dates, and would give different days; say \
             which time the values are for, with {} or {}",
            self.describe(own),
            self.describe(alternative.columns()[0]),
            self.time_key(&[]),
            self.as_time_key(alternative.columns())
        )
    }

    /// The warnings on the columns. `text_columns` are those that were left out for holding no
    /// numbers.
    fn warnings(
        &self,
        heading: &Heading,
        text_columns: &[usize],
        request: &Request,
    ) -> Vec<String> {
        let name = request.name;
        let mut notes = Vec::new();
        for &column in text_columns {
            if ![self.dates, self.names].contains(&Some(column)) {
                notes.push(format!(
                    "{name}: column {} holds no numbers and is left out. Choose the others with \
                     `columns` to confirm that.",
                    self.first_number + column
                ));
            }
        }
        if self
            .names
            .is_some_and(|column| heading.column(column).any(is_another_code_page))
        {
            notes.push(format!(
                "{name}: its names are not in UTF-8 or a Western code page, and may be misspelt; \
                 give its `encoding`. The numbers are not affected."
            ));
        }
        let mut given = request.keys.columns.unwrap_or_default().iter();
        if self.first_number > 1 && given.any(|column| matches!(column, Column::Number(_))) {
            notes.push(format!(
                "{name}: columns count from A, and its table starts in column {}. So {} is read first.",
                self.first_number,
                self.describe(self.chosen[0])
            ));
        }
        let guessed = self
            .time
            .as_ref()
            .filter(|_| request.keys.time.is_none() && request.uses_dates());
        if let Some(time) = guessed.filter(|time| time.is_of_publication(&self.header)) {
            notes.push(format!(
                "{name}: {} is taken as the time that the values are for, though its name suggests \
                 when they were published. Add {} to confirm that.",
                self.describe(time.columns()[0]),
                self.time_key(&[])
            ));
        }
        if let Some(column) = self.time.as_ref().and_then(|time| time.guessed_counter) {
            notes.push(format!(
                "{name}: {} is taken to count the intervals of a day. Add {} to confirm that.",
                self.describe(column),
                self.time_key(&[])
            ));
        }
        notes
    }

    fn name_of(&self, column: usize) -> Option<&str> {
        self.header
            .get(column)
            .map(String::as_str)
            .filter(|name| !name.is_empty())
    }

    /// True if the table has a header but this column has no name in it, as with a pandas index.
    pub fn is_unnamed(&self, column: usize) -> bool {
        !self.header.is_empty() && self.name_of(column).is_none()
    }

    /// Its name, or else its number.
    pub fn called(&self, column: usize) -> String {
        self.name_of(column)
            .map_or((self.first_number + column).to_string(), String::from)
    }

    /// "column 3 (load)".
    pub fn describe(&self, column: usize) -> String {
        let number = self.first_number + column;
        match self.name_of(column) {
            Some(name) => format!("column {number} ({})", excerpt(name, 40)),
            None => format!("column {number}"),
        }
    }

    /// A column as a scenario would name it.
    pub fn as_toml(&self, column: usize) -> String {
        let is_unique = |name: &&str| self.header.iter().filter(|other| other == name).count() == 1;
        match self.name_of(column).filter(is_unique) {
            Some(name) => format!("{:?}", excerpt(name, 200)),
            None => (self.first_number + column).to_string(),
        }
    }

    /// The key that names the columns of the stamp, and `further` ones.
    pub fn time_key(&self, further: &[usize]) -> String {
        let own = self
            .time
            .as_ref()
            .map(TimeColumns::columns)
            .unwrap_or_default();
        self.as_time_key([&own, further].concat())
    }

    fn as_time_key(&self, columns: Vec<usize>) -> String {
        let names = columns.into_iter().map(|column| self.as_toml(column));
        format!("time = [{}]", names.format(", "))
    }

    /// The date of each stamp. `line_of` says where one stands.
    pub fn dates_of(
        &self,
        stamps: &[Stamp],
        line_of: impl Fn(usize) -> u64,
        request: &Request,
    ) -> Result<Vec<Date>> {
        dates_of(stamps, request.keys.date_order).map_err(|(index, cause)| {
            let column = self.time.as_ref().map_or(0, |time| time.columns()[0]);
            let place = format!("line {}, {}", line_of(index), self.describe(column));
            Error::Input(format!("{}, {place}: {cause}", request.name))
        })
    }

    pub fn nothing_matches(&self, name: &str) -> Error {
        let columns = self.filter.columns().zip(&self.filtered_values);
        let seen =
            columns.map(|(column, values)| format!("{} has {values}", self.describe(column)));
        Error::Input(format!(
            "{name}: no line matches `where`; correct it. In the first lines, {}",
            seen.format(", and ")
        ))
    }
}

/// The columns to read when none are asked for, and those left out. A column without numbers is
/// left out only if exactly the number of columns needed then remains.
fn value_columns(
    heading: &Heading,
    all: Vec<usize>,
    request: &Request,
) -> (Vec<usize>, Vec<usize>) {
    let has_numbers = |&column: &usize| {
        let mut kinds = heading.data.iter().map(|line| line.kinds.get(column));
        kinds.contains(&Some(&CellKind::Number))
            || (request.keys.blank.is_some() && heading.column(column).all(is_blank))
    };
    let (numeric, text_columns): (Vec<usize>, Vec<usize>) =
        all.iter().copied().partition(has_numbers);
    let fits = request.widths.last() == Some(&numeric.len())
        || (request.is_series() && numeric.len() == 1);
    if fits && !request.widths.contains(&all.len()) {
        (numeric, text_columns)
    } else {
        (all, Vec::new())
    }
}
