//! The keys that say how to read a file, and which of them go together.

use super::Reader;
use super::spec::Form;
use crate::data::ReadOptions;
use crate::error::Result;

/// Those of any file.
pub const FILE_KEYS: [&str; 11] = [
    "columns",
    "where",
    "missing",
    "blank",
    "sheet",
    "array",
    "encoding",
    "delimiter",
    "decimal",
    "header",
    "totals",
];
/// Those of a file that may have dates.
pub const DATE_KEYS: [&str; 4] = ["period", "incomplete", "time", "date_order"];
/// Those of a time series.
pub const SERIES_KEYS: [&str; 7] = [
    "stamps",
    "timezone",
    "file_timezone",
    "step",
    "combine",
    "hold",
    "cumulative",
];

impl Reader<'_> {
    /// For a value with `samples`.
    pub(super) fn options_of_samples<'f>(
        &'f self,
        form: &'f Form,
        key: &str,
    ) -> Result<ReadOptions<'f>> {
        let own = ["samples", "scale", "offset", "forecast"];
        let allowed = [&own[..], &DATE_KEYS, &FILE_KEYS, &SERIES_KEYS].concat();
        self.only_keys(form, key, "`samples`", &allowed)?;
        self.options_with_dates(form, key)
    }

    /// For a file whose days, if it has any, are those of the horizon.
    pub(super) fn options_with_dates<'f>(
        &'f self,
        form: &'f Form,
        key: &str,
    ) -> Result<ReadOptions<'f>> {
        let given = serde_json::json!(form);
        let has = |name: &str| !given[name].is_null();
        let needs_period =
            SERIES_KEYS.map(|own| (own, "period", "a time series; add period = \"day\""));
        let needs_other = [
            ("combine", "step", "`step`; add one such as step = \"1h\""),
            ("hold", "step", "`step`; add one such as step = \"1h\""),
            (
                "file_timezone",
                "timezone",
                "`timezone`; add the clock that the days follow",
            ),
        ];
        let local_clock = self.day.zone.as_ref().map(|named| named.0.as_str());
        let is_in_horizon = |name: &str| match name {
            "step" => self.day.days.step.is_some(),
            "timezone" => local_clock.is_some(),
            _ => false,
        };
        for (own, other, mend) in needs_period.into_iter().chain(needs_other) {
            self.require(
                !has(own) || has(other) || is_in_horizon(other),
                &format!("{key}.{own}"),
                || format!("this key goes with {mend}"),
            )?;
        }
        let mut keys = form.read_options();
        keys.needs_dates =
            self.scenario.samples.key_on_days().is_some() || self.day.days.before.is_some();
        if form.period.is_some() {
            keys.days = self.day.days;
            keys.timezone = keys.timezone.or(local_clock);
        }
        Ok(keys)
    }
}
