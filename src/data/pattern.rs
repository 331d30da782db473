//! What a text table's lines of data look like, and which is the first of them.

use super::cell::{CellKind, is_date_like, kind, text_of, whole_number};
use super::dialect::TextLine;
use super::record::Splitter;
use super::time::{is_time_name, is_written_date};

/// Headers of a column that only numbers the lines, and of one that dates them, after the two that
/// pandas gives its index.
pub const INDEX_NAMES: [&str; 15] = [
    "name", "index", "id", "sample", "scenario", "agent", "player", "depot", "row", "day", "k",
    "i", "no", "nr", "#",
];
pub const DATE_NAMES: [&str; 7] = [
    "",
    "unnamed: 0",
    "date",
    "time",
    "datetime",
    "timestamp",
    "datum",
];

/// A line of the head, without its trailing empty cells.
pub struct Split<'a> {
    pub line: &'a TextLine,
    pub cells: Vec<&'a [u8]>,
    pub kinds: Vec<CellKind>,
    /// The number of cells with the trailing ones.
    pub raw: usize,
}

impl<'a> Split<'a> {
    pub fn new(line: &'a TextLine, bytes: &'a [u8], splitter: &mut Splitter) -> Self {
        let mut cells = splitter.cells(bytes);
        let raw = cells.len();
        cells.truncate(
            cells
                .iter()
                .rposition(|cell| !cell.is_empty())
                .map_or(1, |last| last + 1),
        );
        Self {
            line,
            kinds: cells.iter().map(|cell| kind(cell)).collect(),
            cells,
            raw,
        }
    }

    /// Empty beyond the last cell.
    pub fn cell(&self, column: usize) -> &'a [u8] {
        self.cells.get(column).copied().unwrap_or_default()
    }

    pub fn names(&self) -> Vec<String> {
        self.cells.iter().map(|cell| text_of(cell)).collect()
    }

    /// The first number, if the cells from `first` on count up from 0 or 1.
    fn numbering(&self, first: usize) -> Option<u64> {
        counting(self.cells.iter().skip(first).copied())
    }
}

pub fn counting<'a>(cells: impl Iterator<Item = &'a [u8]>) -> Option<u64> {
    let mut numbers = cells.map(whole_number);
    let first = numbers.next()?.filter(|&first| first <= 1)?;
    (first + 1..)
        .zip(numbers)
        .all(|(expected, number)| number == Some(expected))
        .then_some(first)
}

/// Whether a column of these `lines` has more words than numbers, or nothing at all.
pub fn holds_text(lines: &[&Split], column: usize) -> bool {
    let count = |wanted: CellKind| {
        let kinds = lines.iter().map(|line| line.kinds.get(column));
        kinds.filter(|&kind| kind == Some(&wanted)).count()
    };
    count(CellKind::Text) > count(CellKind::Number)
        || lines.iter().all(|line| line.cell(column).is_empty())
}

/// What most lines with a number in them look like.
pub struct Pattern {
    pub width: usize,
    pub is_text: Vec<bool>,
    pub labels: usize,
    /// Whether the first column holds dates.
    dated: bool,
    /// The first column that does.
    dates: Option<usize>,
    /// The most cells on such a line, with the trailing empty ones.
    raw: usize,
}

impl Pattern {
    pub fn of(lines: &[Split]) -> Option<Self> {
        let numeric: Vec<&Split> = lines
            .iter()
            .filter(|line| line.kinds.contains(&CellKind::Number))
            .collect();
        let width = numeric
            .iter()
            .map(|line| line.cells.len())
            .max_by_key(|&width| {
                (
                    numeric
                        .iter()
                        .filter(|line| line.cells.len() == width)
                        .count(),
                    width,
                )
            })?;
        let full: Vec<&Split> = numeric
            .into_iter()
            .filter(|line| line.cells.len() == width)
            .collect();
        let later = &full[full.len() / 4..];
        let is_text: Vec<bool> = (0..width).map(|column| holds_text(later, column)).collect();
        let labels = is_text.iter().position(|&is_text| !is_text)?;
        let typical = full[full.len() / 2];
        let dated = labels > 0 && is_date_like(typical.cells[0]);
        let dates = typical.cells.iter().position(|cell| is_written_date(cell));
        let raw = full.iter().map(|line| line.raw).max()?;
        Some(Self {
            width,
            is_text,
            labels,
            dated,
            dates,
            raw,
        })
    }

    fn values<'a>(&'a self, line: &'a Split) -> impl Iterator<Item = CellKind> + 'a {
        line.kinds
            .iter()
            .enumerate()
            .filter(|(column, _)| self.is_text.get(*column) != Some(&true))
            .map(|(_, &kind)| kind)
    }

    /// Whether a line is data, valid or not. What is wrong with it is reported when it is read.
    fn is_data(&self, line: &Split) -> bool {
        if self.dated {
            return is_date_like(line.cells[0])
                && (line.raw >= self.width || line.kinds.contains(&CellKind::Number));
        }
        self.values(line).next().is_some()
            && self.values(line).all(|kind| kind != CellKind::Text)
            && (self.labels == 0 || line.raw >= self.width)
    }

    /// Whether a line just above the data is more likely corrupt data than a title or a header.
    fn is_corrupt(&self, line: &Split) -> bool {
        let garbled = |cell: &[u8]| {
            cell.strip_prefix(b"-")
                .unwrap_or(cell)
                .first()
                .is_some_and(u8::is_ascii_digit)
                && !cell.contains(&b':')
                && !cell.contains(&b' ')
                && !cell.contains(&b'-')
        };
        let numbers = self
            .values(line)
            .filter(|&kind| kind == CellKind::Number)
            .count();
        let all = self.values(line).count();
        let has_a_date = self
            .dates
            .is_some_and(|column| is_written_date(line.cell(column)));
        if has_a_date && line.raw >= self.raw && self.width > 2 {
            return true;
        }
        (numbers > 0
            && !self.names_a_time(line)
            && (line.cells.len() == self.width
                || numbers == all
                || line.kinds[0] == CellKind::Number))
            || (self.width == 1 && line.cells.len() == 1 && garbled(line.cells[0]))
    }

    /// Whether a word such as "year" stands above a column of numbers, as it does only in a header.
    fn names_a_time(&self, line: &Split) -> bool {
        let mut above = line.cells.iter().zip(&self.is_text);
        line.cells.len() == self.width
            && above.any(|(cell, is_text)| !is_text && is_time_name(&text_of(cell)))
    }

    pub fn could_be_header(&self, line: &Split) -> bool {
        (line.cells.len() + 1 >= self.width || line.raw >= self.width)
            && line.cells.len() <= self.raw
    }

    /// The first line of data, if a block of short lines and then a header stand above it. Such a
    /// block may hold numbers, as a site's latitude is.
    fn under_a_block(&self, lines: &[Split]) -> Option<usize> {
        let is_long = |line: &Split| line.cells.len() >= self.width;
        let header = lines.iter().position(is_long)?;
        let is_header =
            !lines[header].kinds.contains(&CellKind::Number) || self.names_a_time(&lines[header]);
        let is_data_next = lines.get(header + 1).is_some_and(|line| self.is_data(line));
        (is_header && !self.is_data(&lines[header]) && is_data_next).then_some(header + 1)
    }

    /// Which line is the first of the data, and whether it might be a header of numbers instead.
    pub fn first_data(&self, lines: &[Split], header: Option<bool>) -> Option<(usize, bool)> {
        let has_number = |line: &Split| line.kinds.contains(&CellKind::Number);
        let mut first = lines
            .iter()
            .position(|line| self.is_data(line))
            .or_else(|| lines.iter().position(has_number))?;
        let is_full = |line: &Split| line.cells.len() == self.width;
        // A date alone above a line of names is a title.
        if let [date, names, _, ..] = &lines[first..]
            && self.dated
            && date.cells.len() == 1
            && is_full(names)
            && !self.is_data(names)
            && !has_number(names)
        {
            first += 2;
        }
        first = self
            .under_a_block(lines)
            .filter(|_| !self.dated)
            .unwrap_or(first);
        match header {
            Some(false) => {
                return Some((
                    lines
                        .iter()
                        .position(is_full)
                        .map_or(first, |full| full.min(first)),
                    false,
                ));
            }
            Some(true) => {
                return Some((
                    first + usize::from(first == 0 || !self.could_be_header(&lines[first - 1])),
                    false,
                ));
            }
            None => {}
        }
        // A name with nothing but empty cells after it is a title above the header, and data below
        // it.
        let is_bare = |at: usize| {
            lines[at].cells.len() <= self.labels
                && lines[at].raw >= self.width
                && lines[..at].iter().any(is_full)
        };
        while first > 0 && (self.is_corrupt(&lines[first - 1]) || is_bare(first - 1)) {
            first -= 1;
        }
        if first > 0 && is_full(&lines[first - 1]) {
            return Some((first, false));
        }
        Some(
            self.is_numbered_header(&lines[first..])
                .map_or((first, true), |is_header| {
                    (first + usize::from(is_header), false)
                }),
        )
    }

    /// The first line of data in a table that is known to have a header. The search goes up from
    /// the `first_valid` line. A line above that is data too if it has a number or a word that
    /// `is_missing`, and a line of names stands over it.
    pub fn first_under_the_header(
        &self,
        lines: &[Split],
        first_valid: usize,
        is_missing: impl Fn(&[u8]) -> bool,
    ) -> usize {
        // R leaves out the name of its column of row names.
        let could_be_names = |line: &Split| {
            line.cells.len() == self.width || (self.width > 2 && line.cells.len() + 1 == self.width)
        };
        let is_a_sample = |line: &Split| {
            let has_a_number = !self.dated && self.width > 1 && self.is_corrupt(line);
            has_a_number || line.cells.iter().any(|cell| is_missing(cell))
        };
        let pairs = lines[..first_valid.min(lines.len())].windows(2).rev();
        first_valid
            - pairs
                .take_while(|pair| could_be_names(&pair[0]) && is_a_sample(&pair[1]))
                .count()
    }

    /// Whether the first of these lines is a header made of numbers. None if it could be either.
    fn is_numbered_header(&self, lines: &[Split]) -> Option<bool> {
        let Some((first, rest)) = lines
            .split_first()
            .filter(|(first, rest)| !rest.is_empty() && first.cells.len() == self.width)
        else {
            return Some(false);
        };
        let corner = String::from_utf8_lossy(first.cells[0]).to_lowercase();
        let names_a_label = DATE_NAMES.contains(&&corner[..]) || INDEX_NAMES.contains(&&corner[..]);
        let is_whole =
            |cell: &&[u8]| whole_number(cell.strip_prefix(b"-").unwrap_or(cell)).is_some();
        let own = &first.cells[self.labels..];
        let others = || {
            rest.iter()
                .flat_map(|line| line.cells.iter().skip(self.labels))
        };
        if self.dated {
            return Some(
                !is_date_like(first.cells[0])
                    && (names_a_label || first.numbering(self.labels).is_some()),
            );
        }
        if names_a_label
            && first.numbering(self.labels.max(1)).is_some()
            && (self.labels > 0 || rest.iter().all(|line| is_whole(&line.cells[0])))
        {
            return Some(true);
        }
        let all_whole = others().all(is_whole);
        let count = own.len();
        let counts_columns = first
            .numbering(self.labels)
            .is_some_and(|from| count > 2 || (from == 0 && !all_whole));
        let counts_years = count > 1
            && !all_whole
            && own
                .iter()
                .all(|cell| whole_number(cell).is_some_and(|year| (1900..2100).contains(&year)));
        // Such as the numbers of meters, above many lines of decimals.
        let stands_apart =
            count > 1 && rest.len() >= 20 && own.iter().all(is_whole) && !others().any(is_whole);
        (!(counts_columns || counts_years || stands_apart)).then_some(false)
    }
}
