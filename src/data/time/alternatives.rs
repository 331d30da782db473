//! Other columns that could be the stamp. The first column of dates is taken only if none of them
//! would give other days.

use super::columns::TimeColumns;
use super::names::{says_published, says_until};
use super::stamp::Stamp;
use crate::data::Request;
use crate::data::heading::Heading;
use crate::data::pattern::Split;
use itertools::Itertools;

/// The most alternatives that are compared.
const MOST_ALTERNATIVES: usize = 6;

impl TimeColumns {
    /// Whether a column of the stamp is named for when a value was published, not for what it is
    /// about.
    pub fn is_of_publication(&self, header: &[String]) -> bool {
        let mut names = self
            .columns()
            .into_iter()
            .filter_map(|column| header.get(column));
        names.any(|name| says_published(name))
    }

    /// The stamps that the `free` columns give, other than those whose names show them to be the
    /// end of the same interval or a time of publication.
    pub fn alternatives(
        &self,
        heading: &Heading,
        mut free: Vec<usize>,
        request: &Request,
    ) -> Vec<Self> {
        let header = heading.headers.first().map_or(&[][..], Vec::as_slice);
        let is_an_end = |time: &Self| says_until(heading.name_of(time.columns()[0]));
        let is_explained = |other: &Self| {
            !self.is_of_publication(header)
                && (other.is_of_publication(header) || (is_an_end(other) && !is_an_end(self)))
        };
        let next = |last: &Self| {
            free.retain(|column| !last.date.columns().contains(column));
            Self::among(heading, free.clone(), request)
        };
        let others = std::iter::successors(Some(self.clone()), next).skip(1);
        others
            .take(MOST_ALTERNATIVES)
            .filter(|other| !is_explained(other))
            .collect()
    }

    /// For a table with a line for each day: the first line of the head on which `other` has
    /// another date. Dates that mostly repeat, as that of an export does, are no days.
    pub fn first_other_date(
        &self,
        other: &Self,
        heading: &Heading,
        header: &[String],
    ) -> Option<u64> {
        let stamps_on = |line: &Split| {
            Some((
                line.line.number,
                self.stamp(&line.cells).ok()?,
                other.stamp(&line.cells).ok()?,
            ))
        };
        let lines: Vec<(u64, Stamp, Stamp)> = heading.data.iter().filter_map(stamps_on).collect();
        let own_days = lines.iter().unique_by(|line| line.1.date_fields()).count();
        let other_days = lines.iter().unique_by(|line| line.2.date_fields()).count();
        let could_be_days = 2 * other_days >= own_days || self.is_of_publication(header);
        let differing = lines
            .iter()
            .find(|(_, own, other)| !own.may_be_on_the_day_of(other));
        differing.map(|line| line.0).filter(|_| could_be_days)
    }
}
