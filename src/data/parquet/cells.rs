//! Decodes some rows of a Parquet column, and writes each as a cell of text.

use super::columns::{Meaning, Source};
use crate::data::frame::{is_number_with_a_mark, push_number, push_quoted};
use crate::data::time::{DAY, HOUR, as_offset};
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::RowGroupReader;
use std::fmt::Write;

const MISSING: &str = "NaN";
/// Stands for a value that has no number, name or time. It is refused where it is used.
const UNREAD: &str = "(a type that is not read)";

/// Whether some text so far was a number with a decimal mark. Numbers are then written with none.
#[derive(Default)]
pub struct Marks {
    pub are_in_text: bool,
}

/// A value as it is stored.
enum Stored {
    Missing,
    /// With the bits that it has.
    Integer(i64, u32),
    Float(f64),
    Bytes(ByteArray),
}

/// The decoded rows of one column.
pub struct Batch<'a> {
    source: &'a Source,
    reader: Option<ColumnReader>,
    is_optional: bool,
    values: std::vec::IntoIter<Stored>,
}

fn decoded<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    rows: usize,
    is_optional: bool,
    stored: impl Fn(T::T) -> Stored,
) -> Result<Vec<Stored>> {
    // The level of a row is 1 if it has a value.
    let mut levels = Vec::new();
    let mut values = Vec::new();
    let (read, ..) = reader.read_records(rows, Some(&mut levels), None, &mut values)?;
    if read != rows {
        return Err(ParquetError::EOF("a column has too few rows".into()));
    }
    let mut values = values.into_iter().map(stored);
    let value_of = |row: usize| match is_optional && levels[row] != 1 {
        true => Stored::Missing,
        false => values.next().unwrap_or(Stored::Missing),
    };
    Ok((0..rows).map(value_of).collect())
}

impl<'a> Batch<'a> {
    pub fn open(source: &'a Source, group: &dyn RowGroupReader) -> Result<Self> {
        let mut batch = Self {
            source,
            reader: None,
            is_optional: false,
            values: Vec::new().into_iter(),
        };
        if let Source::Stored(chunk) = *source {
            batch.reader = Some(group.get_column_reader(chunk)?);
            batch.is_optional = group
                .metadata()
                .column(chunk)
                .column_descr()
                .max_def_level()
                > 0;
        }
        Ok(batch)
    }

    pub fn decode(&mut self, rows: usize) -> Result<()> {
        use ColumnReader::*;
        use Stored::{Bytes, Float, Integer};
        let optional = self.is_optional;
        let values = match &mut self.reader {
            None => Vec::new(),
            Some(BoolColumnReader(own)) => {
                decoded(own, rows, optional, |truth| Integer(truth.into(), 1))?
            }
            Some(Int32ColumnReader(own)) => {
                decoded(own, rows, optional, |whole| Integer(whole.into(), 32))?
            }
            Some(Int64ColumnReader(own)) => {
                decoded(own, rows, optional, |whole| Integer(whole, 64))?
            }
            Some(Int96ColumnReader(own)) => {
                decoded(own, rows, optional, |time| Integer(time.to_micros(), 64))?
            }
            Some(FloatColumnReader(own)) => {
                decoded(own, rows, optional, |number| Float(number.into()))?
            }
            Some(DoubleColumnReader(own)) => decoded(own, rows, optional, Float)?,
            Some(ByteArrayColumnReader(own)) => decoded(own, rows, optional, Bytes)?,
            Some(FixedLenByteArrayColumnReader(own)) => {
                decoded(own, rows, optional, |text| Bytes(text.into()))?
            }
        };
        self.values = values.into_iter();
        Ok(())
    }

    /// Writes the next cell, which is in this `row` of the file.
    pub fn push_next(&mut self, text: &mut String, row: u64, meaning: &Meaning, marks: &mut Marks) {
        let written = match (self.source, self.values.next()) {
            (&Source::Range(first, step), _) => write!(
                text,
                "{}",
                i128::from(first) + i128::from(row) * i128::from(step)
            )
            .ok(),
            (_, Some(value)) => push_value(text, value, meaning, marks),
            (_, None) => None,
        };
        if written.is_none() {
            text.push_str(UNREAD);
        }
    }
}

/// Writes nothing, and gives None, for a value that cannot have this `meaning`.
fn push_value(
    text: &mut String,
    value: Stored,
    meaning: &Meaning,
    marks: &mut Marks,
) -> Option<()> {
    match (value, meaning) {
        (Stored::Missing, _) => text.push_str(MISSING),
        (Stored::Float(number), _) => push_number(text, number, marks.are_in_text),
        (Stored::Integer(whole, bits), _) => push_integer(text, whole, bits, meaning)?,
        (Stored::Bytes(bytes), Meaning::Decimal(scale)) => {
            push_decimal(text, big_endian(bytes.data())?, *scale)?
        }
        (Stored::Bytes(bytes), Meaning::HalfFloat) => {
            let number = half::f16::from_le_bytes(bytes.data().try_into().ok()?);
            push_number(text, number.into(), marks.are_in_text);
        }
        (Stored::Bytes(bytes), _) => {
            let own = std::str::from_utf8(bytes.data()).ok()?;
            marks.are_in_text |= is_number_with_a_mark(own);
            push_quoted(text, own);
        }
    }
    Some(())
}

fn push_integer(text: &mut String, whole: i64, bits: u32, meaning: &Meaning) -> Option<()> {
    let span = |per_second: i64| {
        let nanoseconds = whole.rem_euclid(per_second) * (1_000_000_000 / per_second);
        SignedDuration::new(whole.div_euclid(per_second), nanoseconds as i32)
    };
    match meaning {
        Meaning::Plain | Meaning::HalfFloat => write!(text, "{whole}").ok(),
        Meaning::Unsigned => write!(text, "{}", whole as u64 & (u64::MAX >> (64 - bits))).ok(),
        Meaning::Decimal(scale) => push_decimal(text, whole.into(), *scale),
        Meaning::Date => {
            let midnight = Timestamp::from_second(whole.checked_mul(DAY.into())?).ok()?;
            write!(text, "{}", Offset::UTC.to_datetime(midnight).date()).ok()
        }
        Meaning::Time(per_second) => {
            let seconds = u32::try_from(span(*per_second).as_secs()).ok()?;
            write!(
                text,
                "{:02}:{:02}:{:02}",
                seconds / HOUR,
                seconds / 60 % 60,
                seconds % 60
            )
            .ok()
        }
        Meaning::Timestamp(per_second, zone) => {
            let instant = Timestamp::from_duration(span(*per_second)).ok()?;
            let offset = zone.as_ref().map(|zone| zone.to_offset(instant));
            let shown = offset.unwrap_or(Offset::UTC).to_datetime(instant);
            let offset = offset.map(|offset| as_offset(offset.seconds()));
            write!(
                text,
                "{} {}{}",
                shown.date(),
                shown.time(),
                offset.unwrap_or_default()
            )
            .ok()
        }
    }
}

/// Writes a decimal with no decimal mark and with all its digits, since it may be a meter's number.
fn push_decimal(text: &mut String, digits: i128, scale: i32) -> Option<()> {
    match scale {
        0 => write!(text, "{digits}").ok(),
        _ => write!(text, "{digits}e{}", -i64::from(scale)).ok(),
    }
}

/// A number in two's complement. None if it is too large.
fn big_endian(bytes: &[u8]) -> Option<i128> {
    let (&first, rest) = bytes.split_first()?;
    let append = |number: i128, &byte: &u8| number.checked_mul(256)?.checked_add(byte.into());
    rest.iter().try_fold(i128::from(first as i8), append)
}
