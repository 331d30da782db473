//! The forms that a value in a scenario can take.

use crate::data::{
    CellValue, Column, Combine, Conditions, DataTable, DateOrder, Incomplete, OneOrMore, Period,
    ReadOptions, Stamps,
};
use crate::region::Norm;
use crate::selection::Relaxation;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor, value::MapAccessDeserializer};
use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Value, json};
use std::{borrow::Cow, collections::BTreeMap, sync::Arc};

#[derive(Clone)]
pub enum Spec {
    Number(f64),
    List(Vec<f64>),
    Rows(Vec<Vec<f64>>),
    /// One for each agent.
    Matrices(Vec<Vec<Vec<f64>>>),
    Form(Box<Form>),
    /// Samples given in code. None if they make no table.
    Given(Option<Arc<DataTable>>),
}

/// A value from a file, a distribution, a table of samples or a shared variable.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Form {
    /// A constant, from a text table, a workbook, or a Parquet, .npy, .mat or .mtx file.
    pub file: Option<String>,
    /// A file with a line for each sample.
    pub samples: Option<String>,
    pub distribution: Option<Family>,
    /// A name from samples.variables.
    pub variable: Option<String>,
    /// The value is offset + scale times the draw. A number, a list or a matrix. A constant
    /// from a file takes a number as its scale.
    pub scale: Option<Spec>,
    pub offset: Option<Spec>,
    /// For a constant on groups: limits or groups by name, each with a number in place of the file's.
    pub except: Option<BTreeMap<String, f64>>,

    pub low: Option<Spec>,
    pub high: Option<Spec>,
    pub mean: Option<Spec>,
    pub std: Option<Spec>,
    pub covariance: Option<Spec>,
    /// Lognormal: the mean of the logarithm.
    pub mu: Option<Spec>,
    /// Lognormal: the standard deviation of the logarithm.
    pub sigma: Option<Spec>,
    pub alpha: Option<Spec>,
    pub beta: Option<Spec>,
    pub shape: Option<Spec>,
    pub mode: Option<Spec>,
    /// Student-t: the degrees of freedom.
    pub df: Option<Spec>,
    pub values: Option<Spec>,
    pub weights: Option<Spec>,

    /// Names, or numbers from 1. The default is all but leading dates, names or an index.
    pub columns: Option<Vec<Column>>,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// The variable of a .mat file.
    pub array: Option<String>,
    /// A code page such as "windows-1251", needed only for names that are not Western.
    pub encoding: Option<String>,
    /// Needed only where the file leaves it in doubt. A space means runs of spaces.
    pub delimiter: Option<char>,
    /// "." or ",". Needed only where the file leaves it in doubt.
    pub decimal: Option<char>,
    /// Whether the first full line names the columns. Needed only where that is in doubt.
    pub header: Option<bool>,
    /// false says that a line which looks like totals is a sample.
    pub totals: Option<bool>,
    /// Turns each day of a timestamp-and-value file into one sample. A constant takes the planned day's values.
    pub period: Option<Period>,
    /// What to do with a day that has a missing or repeated time, or a line with a missing value.
    pub incomplete: Option<Incomplete>,
    pub date_order: Option<DateOrder>,
    /// The column or columns of the stamp. Needed only where the file leaves that in doubt.
    pub time: Option<OneOrMore<Column>>,
    /// Whether a stamp starts or ends its interval.
    pub stamps: Option<Stamps>,
    /// The clock on which days are cut: a name such as "Europe/Berlin", or an offset such as "+01:00".
    pub timezone: Option<String>,
    /// The clock of the stamps that have no offset.
    pub file_timezone: Option<String>,
    /// Keeps the lines with these values in these columns.
    #[serde(rename = "where")]
    pub conditions: Option<Conditions>,
    /// Numbers or words that stand for no value, such as -9999.
    pub missing: Option<OneOrMore<CellValue>>,
    /// The number that an empty cell or a word such as NaN stands for, as 0 does for a solar inverter at night.
    pub blank: Option<f64>,
    /// The time between a sample's entries, such as "1h". The default is the file's own.
    pub step: Option<String>,
    /// How the readings within a step become one number. The default is their mean, or with `cumulative` their sum.
    pub combine: Option<Combine>,
    /// For a log of changes: each reading holds until the next, for at most this long, such as "2h".
    pub hold: Option<String>,
    /// Whether the values are a meter's running total, whose differences are wanted.
    pub cumulative: Option<bool>,
    /// Beside `samples` with dates. Each sample is then the planned day's forecast plus an earlier day's error.
    pub forecast: Option<Forecast>,
}

/// "previous" for the latest measured day, or a table with `columns` of the same file or another `file`.
/// The table inherits the keys that say how to read the samples.
#[derive(Clone, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Forecast {
    Named(NamedForecast),
    Read(Box<Form>),
}

#[derive(Clone, Copy, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum NamedForecast {
    Previous,
}

struct ForecastVisitor;

impl<'de> Visitor<'de> for ForecastVisitor {
    type Value = Forecast;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("\"previous\", { columns = [\"forecast\"] } or { file = \"forecast.csv\" }")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Forecast, E> {
        match text {
            "previous" => Ok(Forecast::Named(NamedForecast::Previous)),
            _ => Err(E::invalid_value(de::Unexpected::Str(text), &self)),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, keys: A) -> Result<Forecast, A::Error> {
        let form = Form::deserialize(MapAccessDeserializer::new(keys))?;
        Ok(Forecast::Read(Box::new(form)))
    }
}

impl<'de> Deserialize<'de> for Forecast {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        source.deserialize_any(ForecastVisitor)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Family {
    Uniform,
    Normal,
    Lognormal,
    Beta,
    Gamma,
    Weibull,
    Triangular,
    StudentT,
    Discrete,
}

impl Form {
    /// The keys that say how to read its file.
    pub fn read_options(&self) -> ReadOptions<'_> {
        ReadOptions {
            columns: self.columns.as_deref(),
            sheet: self.sheet.as_deref(),
            encoding: self.encoding.as_deref(),
            delimiter: self.delimiter,
            decimal: self.decimal,
            header: self.header,
            totals: self.totals,
            period: self.period,
            incomplete: self.incomplete,
            date_order: self.date_order,
            array: self.array.as_deref(),
            time: self.time.as_ref().map(OneOrMore::as_slice),
            stamps: self.stamps,
            timezone: self.timezone.as_deref(),
            file_timezone: self.file_timezone.as_deref(),
            conditions: self.conditions.as_ref(),
            missing: self.missing.as_ref().map(OneOrMore::as_slice),
            blank: self.blank,
            step: self.step.as_deref(),
            combine: self.combine,
            hold: self.hold.as_deref(),
            cumulative: self.cumulative,
            ..ReadOptions::default()
        }
    }
}

impl Spec {
    pub fn form(&self) -> Option<&Form> {
        match self {
            Self::Form(form) => Some(form),
            _ => None,
        }
    }

    pub fn is_random(&self) -> bool {
        matches!(self, Self::Given(_)) || self.form().is_some_and(|form| form.file.is_none())
    }
}

pub(super) const NOT_A_NUMBER: &str = "NaN is not a number; write a finite value";

/// The key `name` within the table `key`.
pub(super) fn joined(key: &str, name: &str) -> String {
    if key.is_empty() {
        name.into()
    } else {
        format!("{key}.{name}")
    }
}

/// JSON has no infinity, so it is kept as text.
pub fn json_number(number: f64) -> Value {
    if number.is_finite() {
        json!(number)
    } else {
        json!(number.to_string())
    }
}

impl Serialize for Spec {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let list = |numbers: &Vec<f64>| {
            numbers
                .iter()
                .map(|&number| json_number(number))
                .collect::<Value>()
        };
        match self {
            Self::Number(number) => json_number(*number).serialize(out),
            Self::List(numbers) => list(numbers).serialize(out),
            Self::Rows(rows) => out.collect_seq(rows.iter().map(list)),
            Self::Matrices(matrices) => out.collect_seq(
                matrices
                    .iter()
                    .map(|rows| rows.iter().map(list).collect::<Value>()),
            ),
            Self::Form(form) => form.serialize(out),
            Self::Given(_) => out.serialize_str("samples given in code"),
        }
    }
}

const MIXED_LIST: &str = "a list holds either numbers or lists of numbers; make its items alike";

struct SpecVisitor;

impl<'de> Visitor<'de> for SpecVisitor {
    type Value = Spec;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a number, a list, a list of lists, or a table such as { file = \"x.csv\" }")
    }

    fn visit_f64<E>(self, number: f64) -> Result<Spec, E> {
        Ok(Spec::Number(number))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Spec, E> {
        Ok(Spec::Number(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Spec, E> {
        Ok(Spec::Number(number as f64))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Spec, E> {
        match text {
            "inf" => Ok(Spec::Number(f64::INFINITY)),
            "-inf" => Ok(Spec::Number(f64::NEG_INFINITY)),
            _ => Err(E::invalid_type(de::Unexpected::Str(text), &self)),
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Spec, A::Error> {
        let mut numbers = Vec::new();
        let mut rows = Vec::new();
        let mut matrices = Vec::new();
        while let Some(item) = items.next_element()? {
            match item {
                Spec::Number(number) => numbers.push(number),
                Spec::List(row) => rows.push(row),
                Spec::Rows(matrix) => matrices.push(matrix),
                _ => return Err(de::Error::custom(MIXED_LIST)),
            }
        }
        match (numbers.len(), rows.len(), matrices.len()) {
            (_, 0, 0) => Ok(Spec::List(numbers)),
            (0, _, 0) => Ok(Spec::Rows(rows)),
            (0, 0, _) => Ok(Spec::Matrices(matrices)),
            _ => Err(de::Error::custom(MIXED_LIST)),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, keys: A) -> Result<Spec, A::Error> {
        Ok(Spec::Form(Box::new(Form::deserialize(
            MapAccessDeserializer::new(keys),
        )?)))
    }
}

impl<'de> Deserialize<'de> for Spec {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        source.deserialize_any(SpecVisitor)
    }
}

impl JsonSchema for Spec {
    fn schema_name() -> Cow<'static, str> {
        "Value".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let number = json!({ "anyOf": [{ "type": "number" }, { "enum": ["inf", "-inf"] }] });
        let list = json!({ "type": "array", "items": number });
        let rows = json!({ "type": "array", "items": list });
        let matrices = json!({ "type": "array", "items": rows });
        let form = generator.subschema_for::<Form>();
        json_schema!({ "anyOf": [number, list, rows, matrices, form] })
    }
}

/// A whole number, which may be written as 1e6.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, JsonSchema)]
pub struct Count(pub u64);

impl<'de> Deserialize<'de> for Count {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(source)?;
        let whole = value.as_u64().or_else(|| {
            value
                .as_f64()
                .filter(|number| *number >= 0.0 && number.fract() == 0.0)
                .map(|number| number as u64)
        });
        whole.map(Self).ok_or_else(|| {
            de::Error::custom(format!(
                "{value} will not do; write a whole number that is not negative"
            ))
        })
    }
}

/// A whole number from 0, or "all".
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(extend("anyOf" = [{ "type": "integer", "minimum": 0 }, { "const": "all" }]))]
pub struct Relaxed(#[schemars(with = "Value")] pub Relaxation);

/// 1, 2 or inf.
#[derive(Debug, Clone, Copy, Default, Serialize, JsonSchema)]
#[schemars(extend("anyOf" = [
    { "enum": [1, 2, "1", "2", "inf"] },
    { "type": "number", "minimum": 1e308 },
]))]
pub struct WrittenNorm(#[schemars(with = "Value")] pub Norm);

impl<'de> Deserialize<'de> for WrittenNorm {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(source)?;
        let text = value
            .as_f64()
            .map_or(value.clone(), |number| json!(number.to_string()));
        Norm::deserialize(text).map(Self).map_err(|_| {
            de::Error::custom(format!("{value} is not a norm here; write 1, 2 or inf"))
        })
    }
}
