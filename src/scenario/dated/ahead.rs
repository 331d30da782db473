//! Values that are known before their day, such as forecasts and day-ahead prices.

use super::DayTable;
use crate::data::{Content, DAY, DataTable, Purpose, ReadOptions};
use crate::error::Result;
use crate::linalg::Floats;
use crate::samples::Lines;
use crate::scenario::file_keys::{DATE_KEYS, FILE_KEYS, SERIES_KEYS};
use crate::scenario::horizon::DATE_KEY;
use crate::scenario::names::Names;
use crate::scenario::spec::Form;
use crate::scenario::{Occasion, Reader};
use crate::text::{counted, duration, excerpt};
use itertools::Itertools;
use jiff::civil::Date;
use serde_json::json;

/// A forecast's table, and for each number of a measured day its place on a line of that table.
pub struct ForecastTable {
    pub days: DayTable,
    pub places: Vec<usize>,
}

/// The steps of a table's day. One without a period has a single step, with all of its columns.
fn steps_of(table: &DataTable) -> usize {
    table.account().step_seconds.map_or(1, |step| DAY / step) as usize
}

impl Reader<'_> {
    /// Reads every day of a file, whichever is planned.
    fn known_ahead(&self, name: &str, form: &Form, key: &str) -> Result<DayTable> {
        let mut keys = ReadOptions {
            needs_dates: true,
            ..self.options_with_dates(form, key)?
        };
        keys.days.before = None;
        keys.days.content = Content::KnownAhead;
        let table = self.files.table(name, keys, Purpose::Samples, &[])?;
        self.by_date(table, key)
    }

    /// The line of the planned `date`. `what` names the values in a message.
    pub(super) fn line_of_the_day(&self, days: &DayTable, date: Date, what: &str) -> Result<u64> {
        days.line_on(date).ok_or_else(|| {
            let table = &days.table;
            let cause = match table.flawed_days.iter().find(|(day, _)| *day == date) {
                Some((_, flaw)) => format!("that day {flaw}"),
                None if (days.first()..days.last()).contains(&date) => "it lacks that day".into(),
                None => format!(
                    "its whole days run from {} to {}",
                    days.first(),
                    days.last()
                ),
            };
            let cause = format!(
                "{} has no {what} for {date}, as {cause}; add that day, or plan another",
                table.name
            );
            self.wrong(DATE_KEY, cause)
        })
    }

    /// A row for each column of the file, with the planned day's value in each step.
    pub(in crate::scenario) fn values_of_the_planned_day(
        &self,
        form: &Form,
        key: &str,
    ) -> Result<DataTable> {
        let allowed = [&["file", "scale"][..], &DATE_KEYS, &FILE_KEYS, &SERIES_KEYS].concat();
        self.only_keys(form, key, "`file` and `period`", &allowed)?;
        let name = form.file.as_deref().unwrap_or_default();
        let days = self.known_ahead(name, form, key)?;
        self.require_same_clock(&days.table, form, key)?;
        // A day is scored against the constant limits that it was planned with, so any day will do here.
        let is_unused = matches!(self.occasion, Occasion::Scoring { .. })
            && [".lower", ".upper", ".base"]
                .iter()
                .any(|end| key.ends_with(end));
        let date = match self.planned_date() {
            _ if is_unused => days.last(),
            Some(date) => date,
            None => {
                let cause = format!(
                    "this key is missing, and {key} takes the values of the planned day; give a \
                     day of {name}, from {} to {}",
                    days.first(),
                    days.last()
                );
                return Err(self.wrong(DATE_KEY, cause));
            }
        };
        let line = days.values(self.line_of_the_day(&days, date, "values")?)?;

        let own_steps = steps_of(&days.table);
        let wanted = self.horizon.as_ref().map(|horizon| horizon.usual_steps());
        let steps = wanted
            .filter(|steps| steps.is_multiple_of(own_steps))
            .unwrap_or(own_steps);
        let columns = line.len() / own_steps;
        let cells = (0..columns).cartesian_product(0..steps);
        let values = cells.map(|(column, step)| line[step * own_steps / steps * columns + column]);
        let mut table = DataTable::in_memory(name, Floats::from(values.collect_vec()), steps);
        table.labels = days.table.headers.clone();
        Ok(table)
    }

    /// The forecast of the `measured` value with the keys of `value`. `own` are the forecast's own keys.
    pub(super) fn forecast_table(
        &self,
        (value, measured): (&Form, &DataTable),
        own: &Form,
        key: &str,
    ) -> Result<ForecastTable> {
        let reading_keys = [&DATE_KEYS[..], &FILE_KEYS, &SERIES_KEYS].concat();
        let allowed = [&["file"][..], &reading_keys].concat();
        self.only_keys(own, key, "a forecast", &allowed)?;
        let (mut keys, inherited) = (json!(own), json!(value));
        for name in reading_keys {
            if keys[name].is_null() {
                keys[name] = inherited[name].clone();
            }
        }
        let form: Form = serde_json::from_value(keys).map_err(|cause| self.wrong(key, cause))?;
        let name = form.file.as_deref().unwrap_or(&measured.name);
        let chooses_lines = own.conditions.is_some() || own.sheet.is_some();
        let differs =
            name != measured.name || chooses_lines || json!(form.columns) != json!(value.columns);
        self.require(differs, key, || {
            "this would be the measurements themselves; name the forecast's `columns` or its `file`"
                .into()
        })?;

        let days = self.known_ahead(name, &form, key)?;
        let table = &*days.table;
        let (steps, own_steps) = (steps_of(measured), steps_of(table));
        self.require(steps.is_multiple_of(own_steps), key, || {
            format!(
                "a day of {name} has {}, and one of {} has {steps}; add step = \"{}\" to the forecast",
                counted(own_steps, "step"),
                measured.name,
                duration(DAY / steps as u32)
            )
        })?;
        if let (Some(own), Some(other)) = (table.account().offset, measured.account().offset) {
            self.require(own == other, key, || {
                format!(
                    "the stamps of {name} and {} are on different clocks; name the local one with `timezone`",
                    measured.name
                )
            })?;
        }
        let columns = self.forecast_columns(measured, table, own.columns.is_some(), key)?;
        let width = table.width / own_steps;
        let cells = (0..steps).cartesian_product(&columns);
        let places = cells.map(|(step, column)| step * own_steps / steps * width + column);
        Ok(ForecastTable {
            places: places.collect(),
            days,
        })
    }

    /// The `forecast`'s column for each of the `measured` ones: by name, or else in the order that the
    /// user `has_chosen`.
    fn forecast_columns(
        &self,
        measured: &DataTable,
        forecast: &DataTable,
        has_chosen: bool,
        key: &str,
    ) -> Result<Vec<usize>> {
        let [count, own_count] = [measured, forecast].map(|table| table.width / steps_of(table));
        let names = Names::of(forecast.headers.iter().map(String::as_str));
        let found = measured.headers.iter().map(|name| names.position(name));
        let found: Vec<usize> = found.flatten().collect();
        if found.len() == count && names.count() == own_count {
            return Ok(found);
        }
        let lacks_names = measured.headers.is_empty() || forecast.headers.is_empty();
        let is_in_order = found.is_empty() && (has_chosen || lacks_names || count == 1);
        if is_in_order && count == own_count {
            return Ok((0..count).collect());
        }
        let cause = match measured
            .headers
            .iter()
            .find(|name| names.position(name).is_none())
        {
            Some(name) if !is_in_order => format!(
                "{} has no column `{}`, as {} has",
                forecast.name,
                excerpt(name, 60),
                measured.name
            ),
            _ => format!(
                "it has {}, and the samples have {count}",
                counted(own_count, "column")
            ),
        };
        let mend = "give it the samples' names, or list its `columns` in their order";
        Err(self.wrong(key, format!("{cause}; {mend}")))
    }
}
