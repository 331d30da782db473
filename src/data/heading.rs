//! A text table's header, and which of its columns are read.

use super::bytes::{Bytes, is_another_code_page};
use super::cell::{CellKind, Delimiter, Filler, filler, is_date_like, trimmed, whole_number};
use super::dialect::Head;
use super::pattern::{DATE_NAMES, INDEX_NAMES, Pattern, Split, counting};
use super::{Purpose, Request};
use crate::error::{Result, refuse};

#[derive(Clone)]
pub struct TextLayout {
    pub terminator: u8,
    pub delimiter: Delimiter,
    /// The offset and the number of the first line of data.
    pub start: (u64, u64),
    /// The number of cells on a line.
    pub width: usize,
    /// The leading columns that hold an index, dates or names.
    pub labels: usize,
    /// The first column that holds dates, and the first that holds names.
    pub dates: Option<usize>,
    pub names: Option<usize>,
    /// The columns that are read, and what each is called.
    pub chosen: Vec<usize>,
    pub column_names: Vec<String>,
    /// Whether the first line of data reads 0, 1, 2, ..., as a header of column numbers would.
    pub starts_with_numbering: bool,
    pub notes: Vec<String>,
}

impl TextLayout {
    pub fn find(text: &Bytes, request: &Request) -> Result<Self> {
        let name = request.name;
        let head = Head::read(text, request.name)?;
        let (delimiter, note) = head.delimiter(request)?;
        let lines: Vec<Split> = head
            .lines
            .iter()
            .filter(|line| filler(&line.bytes, delimiter).is_none())
            .map(|line| Split::new(line, &line.bytes, delimiter))
            .collect();
        let no_numbers = || {
            crate::error::Error::Input(format!(
                "{name} has no line of numbers near its start; check that it is the right file, \
                 and remove units or other text from its cells"
            ))
        };
        let pattern = Pattern::of(&lines).ok_or_else(no_numbers)?;
        let (first, starts_with_numbering) = pattern
            .first_data(&lines, request.header)
            .ok_or_else(no_numbers)?;
        let data = &lines[first..];
        let start = data.first().ok_or_else(no_numbers)?.line;
        if starts_with_numbering
            && !matches!(&request.purpose, Purpose::Constant { heights, .. } if !heights.is_empty())
        {
            refuse!(
                "{name}, line {}: this line could be data, or a header that numbers the columns; \
                 add header = true or header = false",
                start.number
            );
        }

        let is_open =
            |line: &Split| line.line.bytes.iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
        if first > 0 && is_open(&lines[first - 1]) && is_open(&data[0]) {
            refuse!(
                "{name}, line {}: a quoted cell runs on from the line above; remove the line \
                 break inside it",
                start.number
            );
        }

        // NumPy writes its header as a comment.
        let commented = head
            .lines
            .iter()
            .rfind(|line| line.number < start.number)
            .filter(|line| filler(&line.bytes, delimiter) == Some(Filler::Comment));
        let commented = commented
            .map(|line| Split::new(line, &trimmed(&line.bytes)[1..], delimiter))
            .filter(|line| line.cells.len() == pattern.width);
        let above = lines[..first]
            .iter()
            .rev()
            .take_while(|line| pattern.could_be_header(line));
        let mut headers: Vec<Vec<String>> = above
            .chain(&commented)
            .map(|line| aligned(line, data, &pattern))
            .filter(|names| names.len() >= pattern.width)
            .collect();
        let width = headers.first().map_or(pattern.width, Vec::len);
        headers.retain(|names| names.len() == width);
        let labels = count_labels(data, &pattern, headers.first(), width, request);
        let mut notes: Vec<String> = note.into_iter().collect();
        let (chosen, left_out) = match request.chosen(width, &headers)? {
            Some(chosen) => (chosen, Vec::new()),
            None => value_columns(data, labels..width, request),
        };
        let called = |column: usize| {
            headers
                .first()
                .map_or(String::new(), |names| names[column].to_lowercase())
        };
        let is_text = |&column: &usize| data[0].kinds.get(column) == Some(&CellKind::Text);
        let typical = &data[data.len() / 2];
        let is_dated = |&column: &usize| {
            typical
                .cells
                .get(column)
                .is_some_and(|cell| is_date_like(cell))
        };
        let dates = (0..labels).chain(left_out.iter().copied()).find(is_dated);
        let later_names = left_out
            .iter()
            .copied()
            .filter(|&column| INDEX_NAMES.contains(&&called(column)[..]));
        let names = (0..labels)
            .chain(later_names)
            .filter(is_text)
            .find(|column| !is_dated(column));
        for column in left_out
            .into_iter()
            .filter(|&column| ![dates, names].contains(&Some(column)))
        {
            notes.push(format!(
                "{name}: column {} holds no numbers and is left out. Choose the others with \
                 `columns` to confirm that.",
                column + 1
            ));
        }
        if names.is_some_and(|column| {
            data.iter().any(|line| {
                line.cells
                    .get(column)
                    .is_some_and(|cell| is_another_code_page(cell))
            })
        }) {
            notes.push(format!(
                "{name}: its names are not in UTF-8 or a Western code page, and may be misspelt; \
                 give its `encoding`. The numbers are not affected."
            ));
        }
        let column_names = chosen
            .iter()
            .map(|&column| {
                headers
                    .first()
                    .map_or((column + 1).to_string(), |names| names[column].clone())
            })
            .collect();
        // Empty rows just under the header are read too, so that they are reported.
        let after = first
            .checked_sub(1)
            .map_or(0, |above| lines[above].line.number);
        let hollow = head.lines.iter().find(|line| {
            line.number > after && filler(&line.bytes, delimiter) != Some(Filler::Comment)
        });
        let terminator = head.terminator;
        let start = hollow.map_or((start.offset, start.number), |line| {
            (line.offset, line.number)
        });
        Ok(Self {
            terminator,
            delimiter,
            start,
            width,
            labels,
            dates,
            names,
            chosen,
            column_names,
            starts_with_numbering,
            notes,
        })
    }
}

/// The columns to read when none are asked for, and those left out. A column without numbers is
/// left out only if exactly the number of columns needed then remains.
fn value_columns(
    data: &[Split],
    all: std::ops::Range<usize>,
    request: &Request,
) -> (Vec<usize>, Vec<usize>) {
    let (numeric, wordy): (Vec<usize>, Vec<usize>) = all.clone().partition(|&column| {
        data.iter()
            .any(|line| line.kinds.get(column) == Some(&CellKind::Number))
    });
    let fits = |count: usize| {
        request.widths.last() == Some(&count) || (request.series.is_some() && count == 1)
    };
    if fits(numeric.len()) && !request.widths.contains(&all.len()) {
        (numeric, wordy)
    } else {
        (all.collect(), Vec::new())
    }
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
    pattern: &Pattern,
    header: Option<&Vec<String>>,
    width: usize,
    request: &Request,
) -> usize {
    let is_label = |column: usize| {
        let name = header.map(|names| names[column].to_lowercase());
        let named = |names: &[&str]| name.as_deref().is_some_and(|name| names.contains(&name));
        let spare = !request.widths.contains(&(width - column))
            && request.widths.contains(&(width - column - 1));
        let before_text = pattern.is_text.get(column + 1) == Some(&true) && column + 2 < width;
        let counts = is_index(data, column);
        let rises = data
            .iter()
            .map(|line| line.cells.get(column).and_then(|cell| whole_number(cell)))
            .is_sorted_by(|a, b| a.is_some() && a < b);
        pattern.is_text.get(column) == Some(&true)
            || named(&DATE_NAMES[..2])
            || (named(&DATE_NAMES) && (spare || rises || request.series.is_some()))
            || (named(&INDEX_NAMES) && (counts || spare))
            || (counts && data.len() > 2 && (spare || before_text))
    };
    (0..width - 1)
        .take_while(|&column| is_label(column))
        .count()
}
