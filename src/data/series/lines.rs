//! Sorts the lines of a series into readings, and the headers, titles and footers around them.

use crate::data::cell::{CellKind, kind, number, text_of};
use crate::data::folded;
use crate::data::layout::TextLayout;
use crate::data::line::{Evidence, Fault, LineReader, Verdict, is_label_of_totals};
use crate::data::record::filler;
use crate::data::time::Stamp;
use crate::data::totals::is_total_of;
use crate::samples::LeftOut;

/// The lines that a title may take.
const TITLE_LINES: usize = 8;

/// What the lines of a file hold, before their stamps have a meaning.
#[derive(Default)]
pub struct Lines {
    pub stamps: Vec<Stamp>,
    pub numbers: Vec<u64>,
    pub values: Vec<f64>,
    /// The ascending indices of the readings whose values all come from the key `blank`.
    pub filled_in: Vec<usize>,
    pub unmatched: LeftOut,
    pub headers: LeftOut,
    pub titles: LeftOut,
    pub footer: LeftOut,
}

/// The lines since the last reading. They are titles if the header follows, and a footer if nothing
/// does. If a reading follows, they are refused, unless `where` leaves them out.
#[derive(Default)]
struct PendingLines {
    lines: LeftOut,
    /// Why the first is no reading.
    fault: Option<Fault>,
    /// The same for the first that cannot be part of a footer.
    fault_as_a_footer: Option<Fault>,
}

/// The lines under one header.
#[derive(Default)]
struct Block {
    /// The index of its first reading.
    first: usize,
    /// Whether any of its lines has had a stamp.
    has_begun: bool,
}

fn cell<'a>(cells: &[&'a [u8]], column: usize) -> &'a [u8] {
    cells.get(column).copied().unwrap_or_default()
}

fn has_values(cells: &[&[u8]], layout: &TextLayout) -> bool {
    let is_number = |&column: &usize| kind(cell(cells, column)) == CellKind::Number;
    layout.chosen.iter().any(is_number)
}

fn starts_with_a_word(cells: &[&[u8]]) -> bool {
    cells[0].first().is_some_and(u8::is_ascii_alphabetic)
}

/// Whether a line with no stamp may stand under the table: it has no values, or it has their totals.
fn may_be_footer(cells: &[&[u8]], layout: &TextLayout) -> bool {
    let is_in_words = starts_with_a_word(cells) && cells.len() != layout.width;
    !has_values(cells, layout) || is_in_words || cells.iter().any(|cell| is_label_of_totals(cell))
}

/// Whether a line repeats the header, as where files of several days or months are joined.
fn repeats_the_header(cells: &[&[u8]], layout: &TextLayout) -> bool {
    // Over a line of units, a column of dates takes its name from the line above.
    let is_repeated = |(column, name): (usize, &String)| {
        folded(&text_of(cells[column])) == folded(name)
            || (cells[column].is_empty() && layout.upper_header.get(column) == Some(name))
    };
    !layout.header.is_empty()
        && cells.len() >= layout.width
        && layout.header.iter().enumerate().all(is_repeated)
}

/// Whether the line is the upper one of a header of two lines, but with a chosen column's name in
/// another place. The values under it are then in other columns.
fn moves_a_name(cells: &[&[u8]], layout: &TextLayout) -> bool {
    let is_moved = |&column: &usize| {
        let Some(name) = layout.upper_header.get(column) else {
            return false;
        };
        let is_it = |cell: &[u8]| !cell.is_empty() && text_of(cell) == *name;
        !is_it(cell(cells, column)) && cells.iter().any(|cell| is_it(cell))
    };
    layout.chosen.iter().any(is_moved)
}

/// Whether a line with a stamp is a date alone, and the header follows in the `rest` of the file before
/// any value does.
fn is_a_date_as_a_title(cells: &[&[u8]], rest: &[u8], layout: &TextLayout) -> bool {
    if cells[1..].iter().any(|cell| !cell.is_empty())
        || (cells.len() > 1 && cells[0].contains(&b':'))
    {
        return false;
    }
    let mut splitter = layout.dialect.splitter();
    let later = layout.dialect.lines(rest, 0).take(TITLE_LINES);
    let later = later.map(|(_, line)| splitter.cells(line));
    later
        .take_while(|cells| !has_values(cells, layout))
        .any(|cells| repeats_the_header(&cells, layout))
}

impl Lines {
    pub fn read(data: &[u8], reader: &LineReader) -> Result<(Self, Evidence), Fault> {
        let layout = &reader.layout;
        let mut lines = Self::default();
        let mut evidence = Evidence::default();
        let mut splitter = layout.dialect.splitter();
        let mut cells = Vec::new();
        let mut block = Block::default();
        let mut pending = PendingLines::default();
        let mut rest = data;
        for (number, line) in layout.dialect.lines(data, layout.start.1) {
            rest = rest.get(line.len() + 1..).unwrap_or_default();
            if filler(line, layout.dialect.delimiter).is_some() {
                continue;
            }
            splitter.split(line, &mut cells);
            match reader.stamp(number, &cells) {
                None => lines.footer.add(number),
                Some(Ok(_)) if is_a_date_as_a_title(&cells, rest, layout) => {
                    pending.lines.add(number)
                }
                Some(Ok(stamp)) => {
                    if pending.lines.lines > 0 {
                        pending.require_no_fault()?;
                        lines
                            .unmatched
                            .extend(std::mem::take(&mut pending).lines, 0);
                    }
                    block.has_begun = true;
                    let verdict = reader.read(number, &cells, &mut lines.values, &mut evidence)?;
                    if verdict == Verdict::Unmatched {
                        lines.unmatched.add(number);
                        continue;
                    }
                    if reader.is_all_filled_in(&cells) {
                        lines.filled_in.push(lines.stamps.len());
                    }
                    lines.stamps.push(stamp);
                    lines.numbers.push(number);
                }
                _ if repeats_the_header(&cells, layout) => {
                    lines.headers.add(number);
                    lines.titles.extend(std::mem::take(&mut pending).lines, 0);
                    block = Block {
                        first: lines.stamps.len(),
                        has_begun: false,
                    };
                }
                Some(Err(fault)) if moves_a_name(&cells, layout) => return Err(fault),
                // Such as a line of units.
                _ if !block.has_begun && !has_values(&cells, layout) => lines.headers.add(number),
                _ if reader.is_unmatched(&cells) => pending.lines.add(number),
                Some(Err(fault)) => {
                    let may_be_footer = may_be_footer(&cells, layout)
                        || lines.are_summed_in(&cells, &block, reader);
                    if may_be_footer || starts_with_a_word(&cells) {
                        pending.add(number, fault, may_be_footer);
                    } else {
                        return Err(fault);
                    }
                }
            }
        }
        if lines.stamps.is_empty() && lines.unmatched.lines == 0 {
            pending.require_no_fault()?;
        }
        pending.fault_as_a_footer.map_or(Ok(()), Err)?;
        lines.footer.extend(pending.lines, 0);
        Ok((lines, evidence))
    }

    /// Whether a line has nothing where its stamp would be, and the total of some column: of the whole
    /// file so far, or of this `block`.
    fn are_summed_in(&self, cells: &[&[u8]], block: &Block, reader: &LineReader) -> bool {
        let layout = &reader.layout;
        let width = layout.chosen.len();
        let mut stamp = layout.time.iter().flat_map(|time| time.columns());
        let is_summed = |(place, &column): (usize, &usize)| {
            let since = |first: usize| {
                self.values[first * width..]
                    .iter()
                    .skip(place)
                    .step_by(width)
            };
            number(cell(cells, column), reader.mark).is_some_and(|total| {
                is_total_of(total, since(block.first)) || is_total_of(total, since(0))
            })
        };
        stamp.all(|column| cell(cells, column).is_empty())
            && layout.chosen.iter().enumerate().any(is_summed)
    }
}

impl PendingLines {
    fn add(&mut self, number: u64, fault: Fault, may_be_footer: bool) {
        self.lines.add(number);
        if !may_be_footer {
            self.fault_as_a_footer.get_or_insert(fault.clone());
        }
        self.fault.get_or_insert(fault);
    }

    fn require_no_fault(&mut self) -> Result<(), Fault> {
        self.fault.take().map_or(Ok(()), Err)
    }
}
