//! The columns of a Parquet file in the order of its data frame, and what their stored values mean.

use super::arrow_schema::{ArrowType, types_in};
use crate::data::time::zone_named;
use crate::text::excerpt;
use jiff::tz::TimeZone;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::file::metadata::FileMetaData;
use parquet::schema::types::ColumnDescriptor;
use serde_json::Value;
use std::collections::HashMap;

/// What a column's stored values mean. The unit of a time is given as the number of ticks in a
/// second.
#[derive(Clone)]
pub enum Meaning {
    /// A number as it is stored, a truth value, or text.
    Plain,
    Unsigned,
    /// With its digits after the point.
    Decimal(i32),
    HalfFloat,
    Date,
    /// A time of day, or a duration.
    Time(i64),
    /// An instant on the clock of a zone, or else a reading of some clock.
    Timestamp(i64, Option<TimeZone>),
}

pub enum Source {
    /// The number of its chunk in each row group.
    Stored(usize),
    /// An index of pandas that is stored as its first value and its step.
    Range(i64, i64),
    /// Such as a list. It is refused where it is used.
    Unread,
}

pub struct Column {
    pub name: String,
    pub source: Source,
    pub meaning: Meaning,
}

pub struct Columns {
    pub all: Vec<Column>,
    /// How many of them are the index, which comes first.
    pub index: usize,
    pub notes: Vec<String>,
}

fn per_second(unit: &TimeUnit) -> i64 {
    match unit {
        TimeUnit::MILLIS => 1_000,
        TimeUnit::MICROS => 1_000_000,
        TimeUnit::NANOS => 1_000_000_000,
    }
}

/// A timestamp that is an instant gets the clock of UTC.
fn meaning_of(column: &ColumnDescriptor) -> Meaning {
    use ConvertedType as Older;
    let utc = Some(TimeZone::UTC);
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(own)), _) => Meaning::Timestamp(
            per_second(&own.unit),
            utc.filter(|_| own.is_adjusted_to_u_t_c),
        ),
        (Some(LogicalType::Time(own)), _) => Meaning::Time(per_second(&own.unit)),
        (Some(LogicalType::Float16), _) => Meaning::HalfFloat,
        // The crate works out the older type from a newer one.
        (_, Older::TIMESTAMP_MILLIS) => Meaning::Timestamp(1_000, utc),
        (_, Older::TIMESTAMP_MICROS) => Meaning::Timestamp(1_000_000, utc),
        (_, Older::TIME_MILLIS) => Meaning::Time(1_000),
        (_, Older::TIME_MICROS) => Meaning::Time(1_000_000),
        (_, Older::DATE) => Meaning::Date,
        (_, Older::DECIMAL) => Meaning::Decimal(column.type_scale()),
        (_, Older::UINT_32 | Older::UINT_64) => Meaning::Unsigned,
        _ if column.physical_type() == Type::INT96 => Meaning::Timestamp(1_000_000, None),
        _ => Meaning::Plain,
    }
}

fn stored_under<'a>(file: &'a FileMetaData, key: &str) -> Option<&'a str> {
    let pair = file
        .key_value_metadata()?
        .iter()
        .find(|pair| pair.key == key)?;
    pair.value.as_deref()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

impl Columns {
    pub fn of(file: &FileMetaData, name: &str) -> Self {
        let schema = file.schema_descr();
        let fields = schema.root_schema().get_fields();
        let unread = |name: &str| Column {
            name: name.into(),
            source: Source::Unread,
            meaning: Meaning::Plain,
        };
        let mut columns = Self {
            all: fields.iter().map(|field| unread(field.name())).collect(),
            index: 0,
            notes: Vec::new(),
        };
        for (chunk, stored) in schema.columns().iter().enumerate() {
            if stored.max_rep_level() == 0 && stored.path().parts().len() == 1 {
                let column = &mut columns.all[schema.get_column_root_idx(chunk)];
                (column.source, column.meaning) = (Source::Stored(chunk), meaning_of(stored));
            }
        }
        let arrow =
            stored_under(file, "ARROW:schema").and_then(|text| types_in(text, fields.len()));
        let pandas = stored_under(file, "pandas").and_then(|text| serde_json::from_str(text).ok());
        let pandas: Value = pandas.unwrap_or_default();
        columns.add_types(arrow, &pandas, name);
        columns.put_the_index_first(&pandas);
        columns
    }

    /// Adds zones and durations from the `arrow` schema, or else from what `pandas` says of each
    /// column.
    fn add_types(&mut self, arrow: Option<Vec<ArrowType>>, pandas: &Value, name: &str) {
        let by_name =
            items(&pandas["columns"]).filter_map(|own| Some((own["field_name"].as_str()?, own)));
        let by_name: HashMap<&str, &Value> = by_name.collect();
        for (place, column) in self.all.iter_mut().enumerate() {
            let described = by_name.get(&*column.name).copied().unwrap_or(&Value::Null);
            // A period is stored as a count, which would pass for a spreadsheet's date.
            if described["numpy_type"]
                .as_str()
                .is_some_and(|kind| kind.starts_with("period"))
            {
                column.source = Source::Unread;
            }
            let of_pandas = || {
                Some(ArrowType::Zoned(
                    described["metadata"]["timezone"].as_str()?.into(),
                ))
            };
            let of_arrow = arrow.as_ref().map(|types| types[place].clone());
            match (&mut column.meaning, of_arrow.or_else(of_pandas)) {
                (Meaning::Plain, Some(ArrowType::Duration(units))) => {
                    column.meaning = Meaning::Time(units)
                }
                (Meaning::Timestamp(_, clock), Some(ArrowType::Zoned(zone))) => {
                    let known = zone_named(zone.trim_start_matches("dateutil/"));
                    if known.is_err() {
                        self.notes.push(format!(
                            "{name}: the zone \"{}\" of `{}` is not known, so its times are read in UTC. Give the local clock with `timezone`.",
                            excerpt(&zone, 60),
                            excerpt(&column.name, 60)
                        ));
                    }
                    *clock = Some(known.unwrap_or(TimeZone::UTC));
                }
                _ => {}
            }
        }
    }

    /// pandas stores its index last. One of numbers with no name only counts the rows, and is left out.
    fn put_the_index_first(&mut self, pandas: &Value) {
        let is_a_count = |column: &str| {
            let described = items(&pandas["columns"]).find(|own| own["field_name"] == column);
            let kind = described.and_then(|own| own["pandas_type"].as_str());
            kind.is_some_and(|kind| kind.contains("int") || kind.starts_with("float"))
        };
        let mut index = Vec::new();
        for level in items(&pandas["index_columns"]) {
            if let Some(place) = self.all.iter().position(|column| *level == column.name) {
                let mut column = self.all.remove(place);
                let is_unnamed = column.name.starts_with("__index_level_");
                if is_unnamed && is_a_count(&column.name) {
                    continue;
                }
                if is_unnamed {
                    column.name = "index".into();
                }
                index.push(column);
            } else if let (Some(name), Some(first), Some(step)) = (
                level["name"].as_str(),
                level["start"].as_i64(),
                level["step"].as_i64(),
            ) {
                index.push(Column {
                    name: name.into(),
                    source: Source::Range(first, step),
                    meaning: Meaning::Plain,
                });
            }
        }
        self.index = index.len();
        self.all.splice(..0, index);
    }

    pub fn separator_after(&self, place: usize) -> char {
        if place + 1 < self.all.len() {
            ','
        } else {
            '\n'
        }
    }
}
