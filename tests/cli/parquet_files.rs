//! Parquet files, as the `parquet` crate writes them. python/tests/test_parquet.py has those of pandas and polars.

use crate::layouts::{DAYS, expected, load, refused, series, start};
use crate::{Desk, cap_keys, mentions, uniforms};
use itertools::Itertools;
use parquet::basic::{Compression, ZstdLevel};
use parquet::data_type::{ByteArrayType, DoubleType, Int64Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

enum Cells {
    /// NaN is stored as no value.
    Floats(Vec<f64>),
    Integers(Vec<i64>),
    Texts(Vec<&'static str>),
}

/// The same `columns` in each of so many row `groups`. `pandas` is what pandas would say of them.
fn file(
    fields: &str,
    columns: &[Cells],
    groups: usize,
    packing: Compression,
    pandas: &str,
) -> Vec<u8> {
    let schema = parse_message_type(&format!("message frame {{ {fields} }}")).unwrap();
    let properties = WriterProperties::builder()
        .set_compression(packing)
        .set_key_value_metadata(Some(vec![KeyValue::new(
            "pandas".into(),
            pandas.to_owned(),
        )]));
    let mut writer =
        SerializedFileWriter::new(Vec::new(), schema.into(), properties.build().into()).unwrap();
    for _ in 0..groups {
        let mut group = writer.next_row_group().unwrap();
        for cells in columns {
            let mut column = group.next_column().unwrap().unwrap();
            match cells {
                Cells::Floats(all) => {
                    let levels = all
                        .iter()
                        .map(|value| i16::from(!value.is_nan()))
                        .collect_vec();
                    let values = all
                        .iter()
                        .copied()
                        .filter(|value| !value.is_nan())
                        .collect_vec();
                    column
                        .typed::<DoubleType>()
                        .write_batch(&values, Some(&levels), None)
                }
                Cells::Integers(all) => column.typed::<Int64Type>().write_batch(all, None, None),
                Cells::Texts(all) => {
                    let texts = all.iter().map(|&text| text.into()).collect_vec();
                    column
                        .typed::<ByteArrayType>()
                        .write_batch(&texts, None, None)
                }
            }
            .unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}

/// Hourly loads on the clock of Tokyo, with the index stored last.
fn meter(packing: Compression, loads: Vec<f64>) -> Vec<u8> {
    let instant = |hour| {
        start(hour)
            .in_tz("Asia/Tokyo")
            .unwrap()
            .timestamp()
            .as_microsecond()
    };
    let pandas = r#"{"index_columns": ["time"], "columns": [{"field_name": "time", "metadata": {"timezone": "Asia/Tokyo"}}]}"#;
    let columns = [
        Cells::Texts(vec!["north, \"old\""; loads.len()]),
        Cells::Floats(loads),
        Cells::Integers((0..24 * DAYS).map(instant).collect()),
    ];
    let fields = "required binary zone (STRING); optional double kW; required int64 time (TIMESTAMP(MICROS,true));";
    file(fields, &columns, 1, packing, pandas)
}

fn loads() -> Vec<f64> {
    (0..24 * DAYS).map(load).collect()
}

#[test]
fn a_series_is_cut_on_the_clock_of_its_zone() {
    for packing in [
        Compression::UNCOMPRESSED,
        Compression::SNAPPY,
        Compression::ZSTD(ZstdLevel::default()),
    ] {
        let desk = series(meter(packing, loads()));
        assert_eq!(desk.limits(&cap_keys("columns=[3]")), expected());
        desk.run("verify");
        mentions(
            &desk.warnings(&cap_keys("delimiter=;")),
            &["no effect", "it is a Parquet file"],
        );
    }
}

#[test]
fn a_null_is_a_missing_value_in_its_own_row() {
    let mut loads = loads();
    loads[30] = f64::NAN;
    let desk = series(meter(Compression::SNAPPY, loads));
    refused(&desk, "", &["has no value for 06:00 on line 32"]);
    assert_eq!(
        desk.limits(&cap_keys("blank=0")).1[5..8],
        [load(29), 0.0, load(31)]
    );
}

#[test]
fn decimal_applies_to_text_and_never_to_numbers() {
    let desk = Desk::with_cap(2, "{ samples = 't', decimal = ',' }");
    let fields = "optional double a; required binary b (STRING);";
    for (texts, least) in [(vec!["9", "2,5"], 2.5), (vec!["9", "7"], 7.0)] {
        let columns = [Cells::Floats(vec![1.234, 5.678]), Cells::Texts(texts)];
        desk.write("t", file(fields, &columns, 1, Compression::SNAPPY, ""));
        assert_eq!(desk.limits(""), (2, vec![1.234, least]));
    }
}

#[test]
fn a_large_table_is_streamed_from_a_temporary_file() {
    let draws = |seed| {
        uniforms(seed)
            .take(150_000)
            .map(|draw| 1.0 + draw)
            .collect_vec()
    };
    let least = |seed| draws(seed).into_iter().fold(f64::MAX, f64::min);
    let columns = [Cells::Floats(draws(1)), Cells::Floats(draws(2))];
    let desk = Desk::with_cap(2, "{ samples = 't' }");
    desk.write(
        "t",
        file(
            "optional double a; optional double b;",
            &columns,
            2,
            Compression::SNAPPY,
            "",
        ),
    );
    assert_eq!(desk.limits(""), (300_000, vec![least(1), least(2)]));
    #[cfg(unix)]
    {
        let failed = desk.shell("TMPDIR=nowhere gne-robust solve s.toml");
        mentions(
            &String::from_utf8_lossy(&failed.stderr),
            &["cannot unpack t into nowhere"],
        );
    }
}

#[test]
fn a_damaged_file_is_refused() {
    let whole = meter(Compression::SNAPPY, loads());
    refused(
        &series(&whole[..whole.len() - 20]),
        "",
        &["Parquet file that is cut short"],
    );
    let desk = series("");
    for place in (4..whole.len()).step_by(13) {
        let mut spoilt = whole.clone();
        spoilt[place] ^= 0xFF;
        desk.write("t", spoilt);
        let code = desk.command("check s.toml").output().unwrap().status.code();
        assert!(matches!(code, Some(0 | 2)), "byte {place} gives {code:?}");
    }
}
