//! Refuses a series whose days depend on which of its columns is taken as the stamp.

use super::readings::{Reading, Series};
use crate::data::layout::TextLayout;
use crate::data::time::TimeColumns;
use crate::data::{Request, Stamps};
use crate::error::{Error, Result};
use itertools::Itertools;

/// Prefers an error on the choice of column to one on stamps that end their intervals, since the
/// wrong column can look like those.
pub fn as_the_cause(data: &[u8], layout: &TextLayout, request: &Request) -> Option<Error> {
    if layout.alternatives.is_empty() || request.keys.stamps.is_some() {
        return None;
    }
    let mut request = request.clone();
    request.keys.stamps = Some(Stamps::Start);
    let (mut series, _) = Series::on_its_clock(data, layout, &request).ok()?;
    series.require_one_choice_of_days(data).err()
}

impl Series<'_> {
    /// Refuses the series if another column of dates would give other days. The readings must still
    /// be in the order of the file. `data` is the file from its first line of data.
    pub fn require_one_choice_of_days(&mut self, data: &[u8]) -> Result<()> {
        for alternative in &self.layout.alternatives {
            if let Some(line) = self.first_disagreement(alternative, data) {
                let refusal = self.layout.two_stamps(alternative, line, self.request.name);
                self.notes.push(self.request.refuse_unless_stored(refusal)?);
            }
        }
        Ok(())
    }

    /// None if some way of reading the `alternative` gives the same days, or none gives a series.
    fn first_disagreement(&self, alternative: &TimeColumns, data: &[u8]) -> Option<u64> {
        let mut layout = TextLayout::clone(self.layout);
        layout.time = Some(alternative.clone());
        let keys = self.request.keys;
        // Without a header, nothing says that the second column ends the interval.
        let may_end = layout.header.is_empty() || keys.stamps == Some(Stamps::End);
        let ends = [Stamps::Start]
            .into_iter()
            .chain(may_end.then_some(Stamps::End));
        let clocks = [None, keys.file_timezone].into_iter().dedup().collect_vec();
        let mut disagreement = None;
        for (stamps, file_timezone) in ends.cartesian_product(clocks) {
            let mut request = Request::clone(self.request);
            request.keys.stamps = Some(stamps);
            request.keys.file_timezone = file_timezone;
            if let Ok((other, _)) = Series::on_its_clock(data, &layout, &request) {
                disagreement = disagreement.or(Some(self.first_other_line(&other)?));
            }
        }
        disagreement
    }

    /// Stamps that mostly repeat, as the date of an export does, make no series. But a time of
    /// publication is the stamp only if it is the very same.
    fn first_other_line(&self, other: &Series) -> Option<u64> {
        let time = self.layout.time.as_ref()?;
        let is_of_publication = time.is_of_publication(&self.layout.header);
        let stamp = |reading: &Reading| (reading.date, reading.seconds);
        let distinct = |series: &Series| series.readings.iter().map(stamp).unique().count();
        if !is_of_publication && 2 * distinct(other) < distinct(self) {
            return None;
        }
        let differs = |own: &Reading| {
            let place = other
                .readings
                .binary_search_by_key(&own.line, |reading| reading.line);
            place.is_ok_and(|place| {
                let theirs = &other.readings[place];
                own.date != theirs.date || (is_of_publication && own.seconds != theirs.seconds)
            })
        };
        self.readings
            .iter()
            .find(|own| differs(own))
            .map(|own| own.line)
    }
}
