//! Finds where a text table's data starts, its header, and which columns hold numbers.

use super::bytes::{Bytes, decoded, is_another_code_page};
use super::cell::{Delimiter, Filler, Kind, cells, filler, is_date_like, kind, trimmed, whole_number};
use super::dialect::{Head, Line};
use super::{Purpose, Request};
use crate::error::{Result, refuse};

/// Headers of a column that only numbers the lines, and of one that dates them.
const INDEX_NAMES: [&str; 15] =
    ["name", "index", "id", "sample", "scenario", "agent", "player", "depot", "row", "day", "k", "i", "no", "nr", "#"];
const DATE_NAMES: [&str; 7] = ["", "unnamed: 0", "date", "time", "datetime", "timestamp", "datum"];

#[derive(Clone)]
pub struct Layout {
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

/// A line of the head, without its trailing empty cells.
struct Split<'a> {
    line: &'a Line,
    cells: Vec<&'a [u8]>,
    kinds: Vec<Kind>,
    /// The number of cells with the trailing ones.
    raw: usize,
}

impl<'a> Split<'a> {
    fn new(line: &'a Line, bytes: &'a [u8], delimiter: Delimiter) -> Self {
        let mut cells: Vec<&[u8]> = cells(bytes, delimiter).collect();
        let raw = cells.len();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(1, |last| last + 1));
        Self { line, kinds: cells.iter().map(|cell| kind(cell)).collect(), cells, raw }
    }

    fn names(&self) -> Vec<String> {
        self.cells.iter().map(|cell| decoded(cell).replace("\"\"", "\"")).collect()
    }

    /// The first number, if the cells from `first` on count up from 0 or 1.
    fn numbering(&self, first: usize) -> Option<u64> {
        counting(self.cells.iter().skip(first).copied())
    }
}

fn counting<'a>(cells: impl Iterator<Item = &'a [u8]>) -> Option<u64> {
    let mut numbers = cells.map(whole_number);
    let first = numbers.next()?.filter(|&first| first <= 1)?;
    (first + 1..).zip(numbers).all(|(expected, number)| number == Some(expected)).then_some(first)
}

/// What most lines with a number in them look like.
struct Pattern {
    width: usize,
    is_text: Vec<bool>,
    labels: usize,
}

impl Pattern {
    fn of(lines: &[Split]) -> Option<Self> {
        let numeric: Vec<&Split> = lines.iter().filter(|line| line.kinds.contains(&Kind::Number)).collect();
        let width = numeric
            .iter()
            .map(|line| line.cells.len())
            .max_by_key(|&width| (numeric.iter().filter(|line| line.cells.len() == width).count(), width))?;
        let full: Vec<_> = numeric.iter().filter(|line| line.cells.len() == width).collect();
        let later = &full[full.len() / 4..];
        let count = |column: usize, wanted: Kind| later.iter().filter(|line| line.kinds[column] == wanted).count();
        let is_text: Vec<bool> = (0..width)
            .map(|column| {
                count(column, Kind::Text) > count(column, Kind::Number)
                    || later.iter().all(|line| line.cells[column].is_empty())
            })
            .collect();
        let labels = is_text.iter().position(|&is_text| !is_text)?;
        Some(Self { width, is_text, labels })
    }

    fn values<'a>(&'a self, line: &'a Split) -> impl Iterator<Item = Kind> + 'a {
        line.kinds
            .iter()
            .enumerate()
            .filter(|(column, _)| self.is_text.get(*column) != Some(&true))
            .map(|(_, &kind)| kind)
    }

    /// Whether a line is data, sound or not. What is wrong with it is reported when it is read.
    fn is_data(&self, line: &Split) -> bool {
        let dated = self.labels > 0 && is_date_like(line.cells[0]) && line.cells.len() > 1;
        let no_text = self.values(line).next().is_some() && self.values(line).all(|kind| kind != Kind::Text);
        (no_text && (self.labels == 0 || line.raw >= self.width || dated)) || (dated && line.cells.len() == self.width)
    }

    /// Whether a line just above the data is more likely spoilt data than a title or a header.
    fn is_spoilt(&self, line: &Split) -> bool {
        let garbled = |cell: &[u8]| {
            cell.strip_prefix(b"-").unwrap_or(cell).first().is_some_and(u8::is_ascii_digit)
                && !cell.contains(&b':')
                && !cell.contains(&b' ')
                && !cell.contains(&b'-')
        };
        let (numbers, all) =
            (self.values(line).filter(|&kind| kind == Kind::Number).count(), self.values(line).count());
        (numbers > 0 && (line.cells.len() == self.width || numbers == all || line.kinds[0] == Kind::Number))
            || (self.width == 1 && line.cells.len() == 1 && garbled(line.cells[0]))
    }
}

impl Layout {
    pub fn find(text: &Bytes, request: &Request) -> Result<Self> {
        let (name, head) = (request.name, Head::read(text, request.name)?);
        let (delimiter, note) = head.delimiter(request)?;
        let lines: Vec<Split> = head
            .lines
            .iter()
            .filter(|line| filler(&line.bytes, delimiter).is_none())
            .map(|line| Split::new(line, &line.bytes, delimiter))
            .collect();
        let no_numbers = || {
            crate::error::Error::Input(format!(
                "{name} has no line of numbers near its start; check that it is the right file, and remove units or \
                 other text from its cells"
            ))
        };
        let pattern = Pattern::of(&lines).ok_or_else(no_numbers)?;
        let mut first = lines
            .iter()
            .position(|line| pattern.is_data(line))
            .or_else(|| lines.iter().position(|line| line.kinds.contains(&Kind::Number)))
            .ok_or_else(no_numbers)?;
        let is_header = |line: &Split| {
            (line.cells.len() + 1 >= pattern.width || line.raw >= pattern.width)
                && line.cells.len() <= lines[lines.len() - 1].raw.max(pattern.width)
        };
        let mut starts_with_numbering = false;
        match request.header {
            Some(false) => {
                first = lines
                    .iter()
                    .position(|line| line.cells.len() == pattern.width)
                    .map_or(first, |full| full.min(first))
            }
            Some(true) => first += usize::from(first == 0 || !is_header(&lines[first - 1])),
            None => {
                while first > 0 && pattern.is_spoilt(&lines[first - 1]) {
                    first -= 1;
                }
                if first == 0 || lines[first - 1].cells.len() != pattern.width {
                    match is_numbered_header(&lines[first..], &pattern) {
                        Some(is_header) => first += usize::from(is_header),
                        None => starts_with_numbering = true,
                    }
                }
            }
        }
        let data = &lines[first..];
        let start = data.first().ok_or_else(no_numbers)?.line;
        if starts_with_numbering
            && !matches!(&request.purpose, Purpose::Constant { heights, .. } if !heights.is_empty())
        {
            refuse!(
                "{name}, line {}: this line could be data, or a header that numbers the columns; add header = true or \
                 header = false",
                start.number
            );
        }

        let is_open = |line: &Split| line.line.bytes.iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
        if first > 0 && is_open(&lines[first - 1]) && is_open(&data[0]) {
            refuse!(
                "{name}, line {}: a quoted cell runs on from the line above; remove the line break inside it",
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
        let above = lines[..first].iter().rev().take_while(|line| is_header(line));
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
        let called = |column: usize| headers.first().map_or(String::new(), |names| names[column].to_lowercase());
        let is_text = |&column: &usize| data[0].kinds.get(column) == Some(&Kind::Text);
        let dates = (0..labels)
            .chain(left_out.iter().copied())
            .filter(is_text)
            .find(|&column| is_date_like(data[0].cells[column]));
        let later_names = left_out.iter().copied().filter(|&column| INDEX_NAMES.contains(&&called(column)[..]));
        let names = (0..labels).chain(later_names).filter(is_text).find(|&column| !is_date_like(data[0].cells[column]));
        for column in left_out.into_iter().filter(|&column| ![dates, names].contains(&Some(column))) {
            notes.push(format!(
                "{name}: column {} holds no numbers and is left out. Choose the others with `columns` to confirm that.",
                column + 1
            ));
        }
        if names.is_some_and(|column| {
            data.iter().any(|line| line.cells.get(column).is_some_and(|cell| is_another_code_page(cell)))
        }) {
            notes.push(format!(
                "{name}: its names are not in UTF-8 or a Western code page, and may be misspelt; give its `encoding`. \
                 The numbers are not affected."
            ));
        }
        let column_names = chosen
            .iter()
            .map(|&column| headers.first().map_or((column + 1).to_string(), |names| names[column].clone()))
            .collect();
        let (terminator, start) = (head.terminator, (start.offset, start.number));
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

/// The columns to read when none are asked for, and those left out. A column without numbers is left out
/// only if exactly the number of columns needed then remains.
fn value_columns(data: &[Split], all: std::ops::Range<usize>, request: &Request) -> (Vec<usize>, Vec<usize>) {
    let (numeric, wordy): (Vec<usize>, Vec<usize>) =
        all.clone().partition(|&column| data.iter().any(|line| line.kinds.get(column) == Some(&Kind::Number)));
    let fits = |count: usize| request.widths.last() == Some(&count) || (request.series.is_some() && count == 1);
    if fits(numeric.len()) && !request.widths.contains(&all.len()) {
        (numeric, wordy)
    } else {
        (all.collect(), Vec::new())
    }
}

fn is_index(data: &[Split], column: usize) -> bool {
    counting(data.iter().take(data.len().max(4) - 1).map(|line| line.cells.get(column).copied().unwrap_or_default()))
        .is_some()
}

/// The header's names, one for each column. R leaves out the name of its column of row names.
fn aligned(header: &Split, data: &[Split], pattern: &Pattern) -> Vec<String> {
    let mut names = header.names();
    if names.len() + 1 == pattern.width && header.raw < pattern.width && (pattern.labels > 0 || is_index(data, 0)) {
        names.insert(0, String::new());
    }
    names
}

/// Whether the first of these lines is a header made of numbers. None if it could be either.
fn is_numbered_header(lines: &[Split], pattern: &Pattern) -> Option<bool> {
    let [first, rest @ ..] = lines else { return Some(false) };
    if rest.is_empty() || first.cells.len() != pattern.width {
        return Some(false);
    }
    let corner = String::from_utf8_lossy(first.cells[0]).to_lowercase();
    let names_a_label = DATE_NAMES.contains(&&corner[..]) || INDEX_NAMES.contains(&&corner[..]);
    if pattern.labels > 0 {
        let undated = is_date_like(rest[0].cells[0]) && !is_date_like(first.cells[0]);
        return Some(names_a_label && (undated || first.numbering(pattern.labels).is_some()));
    }
    if names_a_label && first.numbering(1).is_some() && rest.iter().all(|line| whole_number(line.cells[0]).is_some()) {
        return Some(true);
    }
    let all_whole = rest
        .iter()
        .flat_map(|line| &line.cells)
        .all(|cell| whole_number(cell.strip_prefix(b"-").unwrap_or(cell)).is_some());
    let in_doubt = first.numbering(0).is_some_and(|from| pattern.width > 2 || (from == 0 && !all_whole));
    (!in_doubt).then_some(false)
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
        let spare = !request.widths.contains(&(width - column)) && request.widths.contains(&(width - column - 1));
        let before_text = pattern.is_text.get(column + 1) == Some(&true) && column + 2 < width;
        let counts = is_index(data, column);
        pattern.is_text.get(column) == Some(&true)
            || named(&DATE_NAMES)
            || (named(&INDEX_NAMES) && (counts || spare))
            || (counts && data.len() > 2 && (spare || before_text))
    };
    (0..width - 1).take_while(|&column| is_label(column)).count()
}
