//! A text table's header, and the first lines of its data.

use super::cell::{CellKind, DecimalMark, is_date_like, kind, trimmed, whole_number};
use super::dialect::Head;
use super::filter::{Filter, MissingValues};
use super::pattern::{DATE_NAMES, INDEX_NAMES, Pattern, Split, counting, holds_text};
use super::record::{Dialect, Filler, filler};
use super::time::commonest;
use super::{Purpose, Request, Rules};
use crate::error::{Error, Result, refuse};
use crate::samples::LeftOut;
use crate::text::excerpt;
use itertools::Itertools;

pub struct Heading<'a> {
    /// The lines of names, from the one just above the data.
    pub headers: Vec<Vec<String>>,
    /// The lines of the head that are data. There is at least one.
    pub data: Vec<Split<'a>>,
    /// The offset and the number of the line at which reading starts.
    pub start: (u64, u64),
    /// The number of cells on a line.
    pub width: usize,
    /// The number of leading columns that hold an index, dates or names.
    pub labels: usize,
    /// Whether the first line of data reads 0, 1, 2, ..., as a header of column numbers would.
    pub starts_with_numbering: bool,
    /// The lines of nothing but numbers above the header, as of another table.
    numbers_above: LeftOut,
}

impl<'a> Heading<'a> {
    pub fn find(head: &'a Head, dialect: Dialect, request: &Request) -> Result<Self> {
        let name = request.name;
        let mut splitter = dialect.splitter();
        let filler_of = |line: &[u8]| filler(line, dialect.delimiter);
        let mut lines: Vec<Split> = head
            .lines
            .iter()
            .filter(|line| filler_of(&line.bytes).is_none())
            .map(|line| Split::new(line, &line.bytes, &mut splitter))
            .collect();
        drop_other_kinds(&mut lines, request);
        let no_numbers = || {
            Error::Input(format!(
                "{name} has no line of numbers near its start; check that it is the right file, \
                 and remove units or other text from its cells"
            ))
        };
        let pattern = Pattern::of(&lines).ok_or_else(no_numbers)?;
        let (mut first, starts_with_numbering) = pattern
            .first_data(&lines, request.keys.header)
            .ok_or_else(no_numbers)?;
        if request.keys.header == Some(true) && request.keys.rules > Rules::UpTo015 {
            let missing = MissingValues::of(request);
            first = pattern.first_under_the_header(&lines, first, |cell| {
                missing.has(cell, DecimalMark::Point)
            });
        }
        let data = lines.split_off(first);
        let first_line = data.first().ok_or_else(no_numbers)?.line;
        let has_known_height =
            matches!(&request.purpose, Purpose::Constant { heights, .. } if !heights.is_empty());
        if starts_with_numbering && !has_known_height {
            refuse!(
                "{name}, line {}: this line could be data, or a header that numbers the columns; \
                 add header = true or header = false",
                first_line.number
            );
        }

        // NumPy writes its header as a comment.
        let commented = head
            .lines
            .iter()
            .rfind(|line| line.number < first_line.number)
            .filter(|line| filler_of(&line.bytes) == Some(Filler::Comment))
            .map(|line| Split::new(line, &trimmed(&line.bytes)[1..], &mut splitter))
            .filter(|line| line.cells.len() == pattern.width);
        let above = lines
            .iter()
            .rev()
            .take_while(|line| pattern.could_be_header(line));
        let mut headers: Vec<Vec<String>> = above
            .chain(&commented)
            .map(|line| aligned(line, &data, &pattern))
            .filter(|names| names.len() >= pattern.width)
            .collect();
        let width = headers.first().map_or(pattern.width, Vec::len);
        headers.retain(|names| names.len() == width);
        if request.keys.rules > Rules::UpTo015 {
            name_dates_over_units(&mut headers, &data[0]);
        }

        // Empty rows just under the header are read too, so that they are reported.
        let after = lines.last().map_or(0, |above| above.line.number);
        let start = head
            .lines
            .iter()
            .find(|line| line.number > after && filler_of(&line.bytes) != Some(Filler::Comment))
            .unwrap_or(first_line);
        let above_the_header = &lines[..lines.len().saturating_sub(1)];
        let is_numeric = |line: &&Split| line.kinds.iter().all(|&kind| kind == CellKind::Number);
        let numeric = above_the_header.iter().filter(is_numeric);
        Ok(Self {
            numbers_above: LeftOut::of(numeric.map(|line| line.line.number)),
            labels: count_labels(&data, &pattern.is_text, headers.first(), width, request),
            headers,
            data,
            start: (start.offset, start.number),
            width,
            starts_with_numbering,
        })
    }

    /// The heading of a data frame's text. Its first line is the header and every other is data,
    /// whatever they hold.
    pub fn of_frame(
        head: &'a Head,
        dialect: Dialect,
        index_columns: usize,
        request: &Request,
    ) -> Result<Self> {
        let mut splitter = dialect.splitter();
        let mut lines = head
            .lines
            .iter()
            .map(|line| Split::new(line, &line.bytes, &mut splitter));
        let (Some(header), data) = (lines.next(), lines.collect_vec()) else {
            refuse!("{} is empty; give its numbers", request.name);
        };
        let Some(first) = data.first().map(|first| first.line) else {
            refuse!("{} has no rows; give its numbers", request.name);
        };
        let width = header.raw;
        let mut names = header.names();
        names.resize(width, String::new());
        let rows = data.iter().collect_vec();
        let is_text = (0..width).map(|column| column < index_columns || holds_text(&rows, column));
        Ok(Self {
            labels: count_labels(&data, &is_text.collect_vec(), Some(&names), width, request),
            headers: vec![names],
            data,
            start: (first.offset, first.number),
            width,
            starts_with_numbering: false,
            numbers_above: LeftOut::default(),
        })
    }

    /// The name of a column. Empty without a header.
    pub fn name_of(&self, column: usize) -> &str {
        self.headers.first().map_or("", |names| &names[column])
    }

    /// The warnings on lines above the data that may be samples.
    pub fn warnings(&self, chosen: &[usize], request: &Request) -> Vec<String> {
        let name = request.name;
        let mut notes = Vec::new();
        if self.numbers_above.lines > 0 {
            notes.push(format!(
                "{name}: left out the numbers above the header ({}). If they are samples, move \
                 them below it.",
                self.numbers_above
            ));
        }
        if let Some(&column) = chosen
            .iter()
            .find(|&&column| self.may_be_a_corrupt_number(column))
        {
            notes.push(format!(
                "{name}: the line above line {} is taken for a second header, though its \"{}\" \
                 may be a mistyped number. If it is a sample, correct it.",
                self.data[0].line.number,
                excerpt(self.name_of(column), 40)
            ));
        } else if request.keys.header == Some(true) && self.headers.len() > 1 {
            notes.push(format!(
                "{name}: the line above line {} is taken for a second header, with \"{}\" above the \
                 values. If it is a sample, correct it, or name its word in `missing`.",
                self.data[0].line.number,
                excerpt(self.name_of(chosen[0]), 40)
            ));
        }
        notes
    }

    /// Whether the column's name has a run of digits, and stands under a name with none.
    fn may_be_a_corrupt_number(&self, column: usize) -> bool {
        let has_digits = |names: &Vec<String>| {
            let mut pairs = names[column].chars().tuple_windows();
            pairs.any(|(a, b)| a.is_numeric() && b.is_numeric())
        };
        matches!(&self.headers[..], [lower, upper, ..] if has_digits(lower) && !has_digits(upper))
    }

    /// The cells of one column.
    pub fn column(&self, column: usize) -> impl Iterator<Item = &'a [u8]> + Clone {
        self.data.iter().map(move |line| line.cell(column))
    }

    /// Whether more than half of the cells of a column pass the `test`.
    pub fn mostly(&self, column: usize, test: impl Fn(&[u8]) -> bool) -> bool {
        2 * self.column(column).filter(|cell| test(cell)).count() > self.data.len()
    }
}

/// In a file with several kinds of line, those that `where` keeps show what the table looks like.
/// This drops the lines of numbers that it leaves out and that have another length.
fn drop_other_kinds(lines: &mut Vec<Split>, request: &Request) {
    if request.keys.conditions.is_none() {
        return;
    }
    // The header is not known yet, so any line of words may have the names.
    let has_a_number = |line: &Split| line.kinds.contains(&CellKind::Number);
    let of_words = lines.iter().filter(|line| !has_a_number(line));
    let names = of_words.map(Split::names).collect_vec();
    let widest = lines.iter().map(|line| line.raw).max().unwrap_or(1);
    let Ok(filter) = Filter::of(request, widest, &names) else {
        return;
    };
    let is_kept = |line: &Split| {
        filter.columns().all(|column| column < line.cells.len())
            && filter.keeps(&line.cells, DecimalMark::Point)
    };
    let kept = || lines.iter().filter(|line| is_kept(line));
    let (Some(first), Some(length)) = (kept().next(), commonest(kept().map(|line| line.raw)))
    else {
        return;
    };
    let first = first.line.number;
    lines.retain(|line| {
        // A header may have one cell more or less than its data.
        let leeway = usize::from(line.line.number < first);
        is_kept(line) || line.raw.abs_diff(length) <= leeway || !has_a_number(line)
    });
}

fn is_index(data: &[Split], column: usize) -> bool {
    counting(
        data.iter()
            .take(data.len().max(4) - 1)
            .map(|line| line.cells.get(column).copied().unwrap_or_default()),
    )
    .is_some()
}

/// The header's names, one for each column. R leaves out the name of its column of row names.
fn aligned(header: &Split, data: &[Split], pattern: &Pattern) -> Vec<String> {
    let mut names = header.names();
    if names.len() + 1 == pattern.width
        && header.raw < pattern.width
        && (pattern.labels > 0 || is_index(data, 0))
    {
        names.insert(0, String::new());
    }
    names
}

fn count_labels(
    data: &[Split],
    is_text: &[bool],
    header: Option<&Vec<String>>,
    width: usize,
    request: &Request,
) -> usize {
    let is_label = |column: usize| {
        let name = header.map(|names| names[column].to_lowercase());
        let named = |names: &[&str]| name.as_deref().is_some_and(|name| names.contains(&name));
        let spare = !request.widths.contains(&(width - column))
            && request.widths.contains(&(width - column - 1));
        let before_text = is_text.get(column + 1) == Some(&true) && column + 2 < width;
        let counts = is_index(data, column);
        let rises = data
            .iter()
            .map(|line| line.cells.get(column).and_then(|cell| whole_number(cell)))
            .is_sorted_by(|a, b| a.is_some() && a < b);
        is_text.get(column) == Some(&true)
            || named(&DATE_NAMES[..2])
            || (named(&DATE_NAMES) && (spare || rises || request.is_series()))
            || (named(&INDEX_NAMES) && (counts || spare))
            || (counts && data.len() > 2 && (spare || before_text))
    };
    (0..width - 1)
        .take_while(|&column| is_label(column))
        .count()
}

/// A line of units has none for a column of dates. That column takes its name from the line above,
/// since the name can say which clock and which time it holds. A title has empty cells, and names nothing.
fn name_dates_over_units(headers: &mut [Vec<String>], first_line: &Split) {
    let [units, names, ..] = headers else {
        return;
    };
    if names.iter().any(String::is_empty) {
        return;
    }
    for (column, (unit, name)) in units.iter_mut().zip(names).enumerate() {
        if kind(unit.as_bytes()) == CellKind::Missing && is_date_like(first_line.cell(column)) {
            unit.clone_from(name);
        }
    }
}
