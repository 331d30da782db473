//! Packed files, MATLAB files, encodings, and the formats that are not read.

use crate::workbooks::zipped;
use crate::{Desk, cap_keys};
use flate2::Compression;
use flate2::read::{GzEncoder, ZlibEncoder};
use std::io::Read;

fn all_of(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

pub fn gzipped(content: &[u8]) -> Vec<u8> {
    all_of(GzEncoder::new(content, Compression::fast()))
}

fn desk() -> Desk {
    Desk::with_cap(2, "{ samples = 't' }")
}

#[test]
fn gzip_is_read_in_all_its_members_and_never_in_part() {
    let desk = desk();
    let packed = [gzipped(b"a,b\n3.5,4\n"), gzipped(b"2.5,6\n")].concat();
    desk.write("t", &packed);
    assert_eq!(desk.limits(""), (2, vec![2.5, 4.0]));
    desk.run("verify");
    desk.write("t", &packed[..packed.len() - 3]);
    desk.fails(2, "solve s.toml", &["cut short"]);
}

#[test]
fn padding_after_gzip_is_passed_over_and_other_bytes_are_not() {
    let desk = desk();
    let [first, second] = [gzipped(b"a,b\n3.5,4\n"), gzipped(b"2.5,6\n")];
    for padding in [&[0; 100_000][..], b"\r\n"] {
        desk.write("t", [&first, padding, &second, padding].concat());
        assert_eq!(desk.limits(""), (2, vec![2.5, 4.0]));
    }
    desk.write("t", [&first[..], &[0; 9], b"2.5,6\n"].concat());
    desk.fails(2, "solve s.toml", &["cut short or damaged"]);
}

#[test]
fn a_zip_archive_is_read_if_it_holds_one_table() {
    let desk = desk();
    let table = ("export/load.csv", "a,b\n3.5,4\n2.5,6\n");
    let archive = zipped(&[
        ("README.txt", "1,1"),
        table,
        ("__MACOSX/export/._load.csv", "1,1"),
    ]);
    desk.write("t", &archive);
    assert_eq!(desk.limits(""), (2, vec![2.5, 4.0]));
    desk.run("verify");
    desk.write("t", &archive[..archive.len() - 30]);
    desk.fails(2, "solve s.toml", &["cut short or damaged"]);
    desk.write("t", zipped(&[table, ("Price.csv", "1,1")]));
    desk.fails(
        2,
        "solve s.toml",
        &["several files (export/load.csv, Price.csv)"],
    );
    desk.write("t", zipped(&[("notes.pdf", "1,1")]));
    desk.fails(2, "solve s.toml", &["no table"]);
}

#[test]
fn a_matrix_market_file_may_be_unsigned() {
    let desk = desk();
    for (format, entries) in [
        ("array", "1 2\n3\n4\n"),
        ("coordinate", "1 2 2\n1 1 3\n1 2 4\n"),
    ] {
        desk.write(
            "t",
            format!("%%MatrixMarket matrix {format} unsigned-integer general\n{entries}"),
        );
        assert_eq!(desk.limits(""), (1, vec![3.0, 4.0]));
    }
}

/// An element of a MAT-file: its type, its length, and its data padded to eight bytes.
fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [
        &kind.to_le_bytes()[..],
        &(data.len() as u32).to_le_bytes(),
        data,
    ]
    .concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

/// A variable of 3 rows and 2 columns. `data` is the element of its numbers.
fn variable(name: &str, class: u8, data: &[u8]) -> Vec<u8> {
    let flags = element(6, &[class, 0, 0, 0, 0, 0, 0, 0]);
    let sizes = element(5, &[3, 0, 0, 0, 2, 0, 0, 0]);
    element(
        14,
        &[&flags, &sizes, &element(1, name.as_bytes()), data].concat(),
    )
}

fn compressed(variable: &[u8]) -> Vec<u8> {
    let packed = all_of(ZlibEncoder::new(variable, Compression::fast()));
    element(15, &packed)[..8 + packed.len()].to_vec()
}

fn mat_file(variables: &[&[u8]]) -> Vec<u8> {
    let header = format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file");
    [header.as_bytes(), &variables.concat()].concat()
}

#[test]
fn a_matlab_matrix_is_read_by_rows_and_chosen_by_name() {
    let by_columns: [u8; 6] = [5, 3, 4, 7, 8, 6];
    let doubles: Vec<u8> = by_columns
        .iter()
        .flat_map(|&v| f64::from(v).to_le_bytes())
        .collect();
    let integers: Vec<u8> = by_columns
        .iter()
        .flat_map(|&v| i32::from(v).to_le_bytes())
        .collect();
    let plain = variable("load", 6, &element(9, &doubles));
    let wanted = (3, vec![3.0, 6.0]);
    let desk = desk();
    for only in [
        plain.clone(),
        compressed(&plain),
        variable("load", 12, &element(5, &integers)),
        // MATLAB stores small whole doubles as bytes.
        variable("load", 6, &element(2, &by_columns)),
    ] {
        desk.write("t", mat_file(&[&only]));
        assert_eq!(desk.limits(""), wanted);
        desk.write("t", mat_file(&[&only[..only.len() - 9]]));
        desk.fails(2, "solve s.toml", &["cut short"]);
    }
    let words = variable("note", 4, &element(16, b"abcdef"));
    desk.write("t", mat_file(&[&compressed(&words), &compressed(&plain)]));
    desk.fails(2, "solve s.toml", &["2 variables", "array = \"load\""]);
    assert_eq!(desk.limits(&cap_keys("array=load")), wanted);
    assert_eq!(
        desk.limits(&cap_keys("array=load missing=3 incomplete=skip")),
        (2, vec![4.0, 6.0])
    );
    desk.fails(
        2,
        &format!("solve s.toml {}", cap_keys("array=note")),
        &["no full array"],
    );
}

#[test]
fn a_format_that_is_not_read_is_named() {
    for (content, what) in [
        (b"ARROW1\0\0".to_vec(), "Feather"),
        (gzipped(b"ARROW1\0\0"), "Feather"),
        (b"MATLAB 7.3 MAT-file".to_vec(), "-v7"),
        (b"\x89HDF\r\n".to_vec(), "HDF5"),
        (b"BZh91AY&SY".to_vec(), "bzip2"),
        (gzipped(&gzipped(&gzipped(b"1,2"))), "packed many times"),
        (b"<html><table><tr><td>1</td>".to_vec(), "a web page"),
        (b"{\"a\": [1.5, 2.5]}".to_vec(), "JSON"),
    ] {
        let desk = desk();
        desk.write("t", content);
        desk.fails(2, "solve s.toml", &[what, "not read"]);
    }
}

#[test]
fn an_encoding_has_the_names_that_python_gives_it() {
    let desk = desk();
    for (names, header) in [
        (
            "latin-1 latin_1 cp1252 iso8859_15 ISO-8859-1",
            &b"H\xF6he"[..],
        ),
        ("utf-8-sig utf_8_sig utf8", b"\xEF\xBB\xBFH\xC3\xB6he"),
        ("mac_roman", b"H\x9Ahe"),
    ] {
        desk.write("t", [header, b",b\n1.5,2\n"].concat());
        for name in names.split(' ') {
            let keys = cap_keys(&format!("encoding={name} columns=['Höhe','b']"));
            assert_eq!(desk.limits(&keys), (1, vec![1.5, 2.0]));
        }
    }
    desk.fails(
        2,
        &format!("solve s.toml {}", cap_keys("encoding=klingon")),
        &["no known encoding"],
    );
}
