//! Chooses the planned day, and the earlier days that give its samples.

use super::ahead::ForecastTable;
use super::lines::{DayLines, Forecasts};
use super::{DayTable, History};
use crate::data::{Content, Purpose, ReadOptions};
use crate::error::Result;
use crate::scenario::horizon::DATE_KEY;
use crate::scenario::spec::{Forecast, Form, NamedForecast};
use crate::scenario::{Occasion, Reader};
use crate::text::{counted, listed};
use itertools::Itertools;
use jiff::Span;
use jiff::civil::Date;
use std::sync::Arc;

/// A sampled value of a constraint, with its files.
pub struct DatedValue {
    key: String,
    pub measured: DayTable,
    source: ForecastSource,
}

enum ForecastSource {
    None,
    /// The latest measured day.
    Previous,
    Table(ForecastTable),
}

impl DatedValue {
    /// The line that forecasts a `day`, when the latest measurement is as old as it is for the planned
    /// day: `age` days.
    fn forecast_line(&self, day: Date, age: Span) -> Option<u64> {
        match &self.source {
            ForecastSource::None => None,
            ForecastSource::Previous => self.measured.latest_line(day.checked_sub(age).ok()?),
            ForecastSource::Table(table) => table.days.line_on(day),
        }
    }

    fn has_sample_on(&self, day: Date, age: Span) -> bool {
        matches!(self.source, ForecastSource::None) || self.forecast_line(day, age).is_some()
    }

    fn is_forecast_on(&self, day: Date) -> bool {
        match &self.source {
            ForecastSource::Table(table) => table.days.line_on(day).is_some(),
            _ => true,
        }
    }
}

/// The days that all of the `values` have whole, in order.
pub fn measured_days(values: &[DatedValue]) -> Vec<Date> {
    let is_in_all = |&day: &Date| values.iter().all(|own| own.measured.line_on(day).is_some());
    let of_one = values.iter().take(1).flat_map(|own| own.measured.dates());
    of_one.filter(is_in_all).collect()
}

impl Reader<'_> {
    /// Each value of a constraint that is not a constant, or else the variable that it names. Values that
    /// were given in code have no form.
    fn random_values(&self) -> Vec<(String, Option<&Form>)> {
        let mut values = Vec::new();
        for (number, keys) in (1..).zip(&self.scenario.constraints) {
            for (name, spec) in keys.values().filter(|(_, spec)| spec.is_random()) {
                let variable = spec.form().and_then(|form| form.variable.as_ref());
                let declared =
                    variable.and_then(|name| self.scenario.samples.variables.get_key_value(name));
                values.push(match declared {
                    Some((name, spec)) => (format!("samples.variables.{name}"), spec.form()),
                    None => (format!("constraints[{number}].{name}"), spec.form()),
                });
            }
        }
        values
            .into_iter()
            .unique_by(|value| value.0.clone())
            .collect()
    }

    /// Empty unless there are forecasts, or the day is one of a roll.
    pub(in crate::scenario) fn dated_values(&self) -> Result<Vec<DatedValue>> {
        let values = self.random_values();
        let has_forecast =
            |(_, form): &(_, Option<&Form>)| form.is_some_and(|form| form.forecast.is_some());
        if self.occasion == Occasion::Solve && !values.iter().any(has_forecast) {
            return Ok(Vec::new());
        }
        let mut dated = Vec::new();
        for (key, form) in values {
            match form.and_then(|form| Some((form, form.samples.as_ref()?))) {
                Some((form, name)) => dated.push(self.dated_value(name, form, key)?),
                None if self.occasion == Occasion::Solve => {}
                None => {
                    let cause = "roll scores each plan against measured days, and this value has none; \
                                 give it as { samples = \"meters.csv\", period = \"day\" }";
                    return Err(self.wrong(&key, cause));
                }
            }
        }
        Ok(dated)
    }

    fn dated_value(&self, name: &str, form: &Form, key: String) -> Result<DatedValue> {
        let mut keys = ReadOptions {
            needs_dates: true,
            ..self.options_of_samples(form, &key)?
        };
        keys.days.content = Content::Measurements;
        // One reading serves all days of a roll.
        keys.days.before = keys
            .days
            .before
            .filter(|_| self.occasion == Occasion::Solve);
        let table = self.files.table(name, keys, Purpose::Samples, &[])?;
        let measured = self.by_date(table, &key)?;
        let source = match (&form.forecast, self.occasion) {
            (_, Occasion::Scoring { .. }) => ForecastSource::None,
            (Some(Forecast::Read(own)), _) => {
                let key = format!("{key}.forecast");
                ForecastSource::Table(self.forecast_table((form, &measured.table), own, &key)?)
            }
            (Some(Forecast::Named(NamedForecast::Previous)), _)
            | (
                None,
                Occasion::Planning {
                    needs_forecast: true,
                    ..
                },
            ) => ForecastSource::Previous,
            (None, _) => ForecastSource::None,
        };
        Ok(DatedValue {
            key,
            measured,
            source,
        })
    }

    /// Also settles the planned day, if the scenario leaves it to the forecasts.
    pub(in crate::scenario) fn read_history(&mut self) -> Result<History> {
        let values = self.dated_values()?;
        if values.is_empty() {
            return Ok(History::new());
        }
        let planned = match self.day.days.before {
            Some(date) => date,
            None => self.first_day_ahead(&values)?,
        };
        self.day.days.before = Some(planned);

        let last_known = match self.occasion {
            Occasion::Solve => planned.saturating_sub(Span::new().days(1)),
            Occasion::Planning { lag, .. } => planned.saturating_sub(Span::new().days(lag)),
            Occasion::Scoring { .. } => planned,
        };
        let mut days = measured_days(&values);
        days.retain(|&day| day <= last_known);
        if let Occasion::Scoring { .. } = self.occasion {
            days.retain(|&day| day == planned);
        }
        let age = planned - days.last().copied().unwrap_or(last_known);
        self.note_days_left_out(&values, &days);
        days.retain(|&day| values.iter().all(|value| value.has_sample_on(day, age)));

        let mut history = History::new();
        for value in values {
            let forecasts = self.forecasts(&value, planned, &days, age)?;
            let lines = days.iter().filter_map(|&day| value.measured.line_on(day));
            let lines = DayLines {
                lines: lines.collect(),
                dates: days.clone(),
                measured: value.measured.table,
                forecasts,
            };
            history.insert(value.key, Arc::new(lines));
        }
        self.require(!days.is_empty(), DATE_KEY, || no_earlier_day(planned))?;
        Ok(history)
    }

    /// The first day after all measurements that has its forecasts, or else the day that is under way.
    fn first_day_ahead(&self, values: &[DatedValue]) -> Result<Date> {
        let last_of = |day: fn(&DayTable) -> Date| {
            let days = values.iter().map(|value| day(&value.measured));
            days.max().unwrap_or_default()
        };
        let last_whole = last_of(DayTable::last);
        let last_begun = last_of(|days| days.table.last_day_begun.unwrap_or(days.last()));
        let forecast_days = values.iter().flat_map(|value| match &value.source {
            ForecastSource::Table(table) => table.days.dates().collect(),
            _ => Vec::new(),
        });
        let candidates = forecast_days.chain(last_begun.tomorrow());
        let open = candidates
            .filter(|&day| day > last_whole && values.iter().all(|own| own.is_forecast_on(day)));
        open.filter(|&day| day >= last_begun)
            .min_by_key(|&day| (day == last_begun, day))
            .ok_or_else(|| {
                let cause = format!(
                    "no day after the last measurement, on {last_begun}, has a forecast; add the \
                     next day's, or give the day to plan with this key"
                );
                self.wrong(DATE_KEY, cause)
            })
    }

    /// The measured days up to the last of the common `days` that give no sample.
    fn note_days_left_out(&self, values: &[DatedValue], days: &[Date]) {
        let note = |file: &str, left_out: Vec<Date>, why: &str| {
            if !left_out.is_empty() {
                self.files.note(format!(
                    "{file}: left out {} {why}: {}.",
                    counted(left_out.len(), "day"),
                    listed(left_out.iter().map(Date::to_string), 4)
                ));
            }
        };
        // A roll would say so again for each day, and scores such days by itself.
        for value in values.iter().filter(|_| self.occasion == Occasion::Solve) {
            let file = &value.measured.table.name;
            let is_alone = |day: &Date| Some(day) < days.last() && days.binary_search(day).is_err();
            let alone = value.measured.dates().filter(is_alone);
            note(file, alone.collect(), "that another file of samples lacks");
            let unforecast = days
                .iter()
                .copied()
                .filter(|&day| !value.is_forecast_on(day));
            note(file, unforecast.collect(), "with no whole forecast");
        }
    }

    fn forecasts(
        &self,
        value: &DatedValue,
        planned: Date,
        days: &[Date],
        age: Span,
    ) -> Result<Option<Forecasts>> {
        let (table, places, line) = match &value.source {
            ForecastSource::None => return Ok(None),
            ForecastSource::Previous => {
                let line = value.forecast_line(planned, age);
                let line = line.ok_or_else(|| self.wrong(DATE_KEY, no_earlier_day(planned)))?;
                let places = (0..value.measured.table.width).collect();
                (&value.measured, places, line)
            }
            ForecastSource::Table(table) => {
                let line = self.line_of_the_day(&table.days, planned, "forecast")?;
                (&table.days, table.places.clone(), line)
            }
        };
        let lines = days.iter().filter_map(|&day| value.forecast_line(day, age));
        Ok(Some(Forecasts {
            table: table.table.clone(),
            places,
            lines: lines.collect(),
            planned: table.values(line)?,
        }))
    }
}

fn no_earlier_day(planned: Date) -> String {
    format!(
        "no day that is known before {planned} has both a measurement and a forecast; export earlier \
         days, or plan a later one"
    )
}
