//! What a roll reads beside each day's scenario: which days are measured, and the rows that they give.

use super::history::{DatedValue, measured_days};
use crate::error::Result;
use crate::samples::{Picks, Samples};
use crate::scenario::horizon::DATE_KEY;
use crate::scenario::schema::ScenarioKeys;
use crate::scenario::{Document, Files, Occasion, Reader};
use crate::study::roll::MeasuredRow;
use jiff::civil::Date;

pub struct Measurements {
    values: Vec<DatedValue>,
    /// The days that every file has whole, in order. There is at least one.
    pub days: Vec<Date>,
}

impl Measurements {
    pub fn read(keys: &ScenarioKeys, document: &Document, files: &Files) -> Result<Self> {
        let mut reader = Reader::new(keys, document, files, Occasion::Scoring { date: Date::MAX });
        reader.day = reader.day_keys()?;
        reader.require(!keys.has_random_normals(), "constraints", || {
            "roll needs constraints whose coefficients are the same in every sample (fixed \
             normals), as its margins move only the limits; give each A as a constant"
                .into()
        })?;
        let values = reader.dated_values()?;
        reader.require(!values.is_empty(), "constraints", || {
            "nothing in this scenario is measured, so roll has nothing to score; give a constraint \
             samples, such as base = { samples = \"meters.csv\", period = \"day\" }"
                .into()
        })?;
        let days = measured_days(&values);
        reader.require(!days.is_empty(), "constraints", || {
            "its files of samples have no day in common; export the same period from each".into()
        })?;
        Ok(Self { values, days })
    }

    /// It changes if any number of that day does. None unless the day is measured.
    pub fn fingerprint(&self, date: Date) -> Result<Option<String>> {
        let mut hasher = blake3::Hasher::new();
        for value in &self.values {
            let Some(line) = value.measured.line_on(date) else {
                return Ok(None);
            };
            let numbers = value.measured.values(line)?;
            let bytes: Vec<u8> = numbers
                .iter()
                .flat_map(|number| number.to_le_bytes())
                .collect();
            hasher.update(&bytes);
        }
        Ok(Some(hasher.finalize().to_string()))
    }
}

/// The uncertain rows as they were on a `date`. None if the files lack that day.
pub fn measured_rows(
    keys: &ScenarioKeys,
    document: &Document,
    files: &Files,
    date: Date,
) -> Result<Option<Vec<MeasuredRow>>> {
    let mut reader = Reader::new(keys, document, files, Occasion::Scoring { date });
    let mut read = || {
        reader.read_the_day()?;
        let (mut layout, _) = reader.layout()?;
        let samples = Samples {
            blocks: reader.coupling(&mut layout, keys.region.norm.0)?.blocks,
            picks: Picks::first(1),
            ..Samples::default()
        };
        MeasuredRow::all(&samples)
    };
    match read() {
        Err(error) if error.is_about(DATE_KEY) => Ok(None),
        rows => rows.map(Some),
    }
}
