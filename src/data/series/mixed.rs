//! Finds the column that tells several series apart, in a file that has them one under the other or
//! interleaved.

use super::readings::{Reading, Series};
use crate::data::cell::{CellKind, kind, text_of, whole_number};
use crate::data::time::is_identifier_name;
use crate::error::{Result, refuse};
use crate::text::{excerpt, listed};
use itertools::Itertools;
use std::collections::HashMap;

/// The cells that a hint is worked out from.
const HINT_CELLS: usize = 200_000;
/// A column with more different cells holds values, and not the names of series.
const MOST_SERIES: usize = 5_000;

/// The lines that have the same name in a column.
struct Label<'a> {
    name: &'a [u8],
    lines: usize,
    /// On the clock of the days.
    earliest: i64,
    latest: i64,
}

/// The names in one column, in the order of the file.
#[derive(Default)]
struct Labels<'a> {
    all: Vec<Label<'a>>,
    places: HashMap<&'a [u8], usize>,
    /// The name on the last line, and how often a line had another than the one before it.
    last: usize,
    changes: usize,
}

impl<'a> Labels<'a> {
    fn add(&mut self, name: &'a [u8], time: i64) {
        if self.all.len() > MOST_SERIES {
            return;
        }
        let place = *self.places.entry(name).or_insert(self.all.len());
        if place == self.all.len() {
            self.all.push(Label {
                name,
                lines: 0,
                earliest: time,
                latest: time,
            });
        }
        let label = &mut self.all[place];
        label.lines += 1;
        label.earliest = label.earliest.min(time);
        label.latest = label.latest.max(time);
        self.changes += usize::from(place != self.last);
        self.last = place;
    }

    /// Whether there are several names, which mostly repeat, and two of them share a stretch of time.
    fn overlap(&self) -> bool {
        let lines: usize = self.all.iter().map(|label| label.lines).sum();
        let by_start = self.all.iter().sorted_by_key(|label| label.earliest);
        self.all.len() <= MOST_SERIES.min(lines / 2)
            && by_start.tuple_windows().any(|(a, b)| b.earliest < a.latest)
    }

    fn are_one_under_the_other(&self) -> bool {
        self.changes + 1 == self.all.len()
    }
}

impl Series<'_> {
    /// Shows `visit` the cells of each of the `readings`, in the order of the file. `data` is the file
    /// from its first line of data.
    fn visit_cells<'a>(
        &self,
        readings: &[Reading],
        data: &'a [u8],
        mut visit: impl FnMut(&Reading, &[&'a [u8]]),
    ) {
        let dialect = self.layout.dialect;
        let mut splitter = dialect.splitter();
        let mut cells = Vec::new();
        let mut lines = dialect.lines(data, self.layout.start.1);
        let in_order = readings.iter().sorted_by_key(|reading| reading.line);
        for reading in in_order.dedup_by(|a, b| a.line == b.line) {
            if let Some((_, line)) = lines.find(|&(number, _)| number == reading.line) {
                splitter.split(line, &mut cells);
                visit(reading, &cells);
            }
        }
    }

    /// Without `columns`, a number that names a series is among the values.
    fn columns_that_could_name_it(&self) -> Vec<usize> {
        let layout = self.layout;
        let stamp = layout
            .time
            .iter()
            .flat_map(|time| time.columns())
            .collect_vec();
        let is_a_value =
            |column: &usize| self.request.keys.columns.is_some() && layout.chosen.contains(column);
        let is_free = |column: &usize| !stamp.contains(column) && !is_a_value(column);
        (0..layout.width).filter(is_free).collect()
    }

    fn advice_to_keep_one(&self, column: usize, name: &[u8]) -> String {
        format!(
            "{} tells several series apart; keep one, as with where = {{ {} = {:?} }}",
            self.layout.describe(column),
            self.layout.as_toml(column),
            excerpt(&text_of(name), 100)
        )
    }

    /// The mend for `readings` whose times mostly repeat, if some column tells them apart. The name of a
    /// series comes at nearly every time, and once, so the column that is nearest to that is taken.
    pub fn hint_for_where(
        &self,
        readings: impl Iterator<Item = Reading>,
        data: &[u8],
    ) -> Option<String> {
        let readings = readings
            .take(HINT_CELLS.div_ceil(self.layout.width))
            .collect_vec();
        let mut lines = Vec::new();
        self.visit_cells(&readings, data, |reading, cells| {
            lines.push((reading.seconds_on_its_clock(), cells.to_vec()));
        });
        let first = &lines.first()?.1;
        let times = lines.iter().unique_by(|line| line.0).count();
        let merit = |column: usize| {
            let is_text = kind(first[column]) == CellKind::Text;
            let is_a_code =
                whole_number(first[column]).is_some() && !self.layout.is_unnamed(column);
            let names = lines.iter().unique_by(|line| line.1[column]).count();
            let pairs = lines
                .iter()
                .unique_by(|line| (line.0, line.1[column]))
                .count();
            let comes_once = pairs as f64 / lines.len() as f64;
            let comes_always = pairs as f64 / (names * times) as f64;
            let merit = comes_once * comes_always * comes_always;
            ((is_text || is_a_code) && pairs > times).then_some((merit, is_text, column))
        };
        let candidates = self.columns_that_could_name_it().into_iter().rev();
        let (_, _, column) = candidates
            .filter_map(merit)
            .max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)))?;
        let mut mend = self.advice_to_keep_one(column, first[column]);
        if first[column].first().is_some_and(u8::is_ascii_digit) {
            mend += &format!(
                ", or add {} if it is part of the stamp",
                self.layout.time_key(&[column])
            );
        }
        Some(mend)
    }

    /// Refuses a log that seems to hold several sensors. With no regular step their readings have
    /// different times, and would be mistaken for one series.
    pub fn require_one_series(&self, data: &[u8]) -> Result<()> {
        let layout = self.layout;
        let is_confirmed = |column: &usize| layout.filter.columns().contains(column);
        let columns = self.columns_that_could_name_it().into_iter();
        let columns =
            columns.filter(|column| !is_confirmed(column) && !layout.chosen.contains(column));
        let mut columns = columns
            .map(|column| (column, Labels::default()))
            .collect_vec();
        self.visit_cells(&self.readings, data, |reading, cells| {
            for (column, labels) in &mut columns {
                labels.add(cells[*column], reading.seconds_on_its_clock());
            }
        });
        for (column, labels) in columns.iter().filter(|(_, labels)| labels.overlap()) {
            let names = || labels.all.iter().map(|label| label.name);
            let are_words = names().filter(|name| kind(name) == CellKind::Text).count() > 1;
            if are_words
                || labels.are_one_under_the_other()
                || is_identifier_name(&layout.called(*column))
            {
                let quoted = names().map(|name| format!("{:?}", excerpt(&text_of(name), 100)));
                refuse!(
                    "{}: its readings have no regular step, and it seems that {}. If they are one \
                     series, list them all: [{}]",
                    self.request.name,
                    self.advice_to_keep_one(*column, labels.all[0].name),
                    listed(quoted, 12)
                );
            }
        }
        Ok(())
    }
}
