//! Finds the column that tells several series apart, in a file that has them one under the other or
//! interleaved.

use super::readings::{Reading, Series};
use crate::data::cell::{CellKind, kind, text_of, whole_number};
use crate::text::excerpt;
use itertools::Itertools;

/// The readings that a hint is worked out from.
pub const HINT_READINGS: usize = 20_000;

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
    pub fn hint_for_where(&self, readings: &[Reading], data: &[u8]) -> Option<String> {
        let mut lines = Vec::new();
        self.visit_cells(readings, data, |reading, cells| {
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
}
