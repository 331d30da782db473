//! Tells a file's format from its first bytes, and names those that are not read.

use super::Request;
use super::bytes::Bytes;
use super::encoding::decoded;
use super::matrix_market::is_matrix_market;
use crate::error::{Error, Result, refuse};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Format {
    Text,
    Gzip,
    Npy,
    Mat,
    MatrixMarket,
    Parquet,
    /// An .xlsx or .ods workbook, or another archive.
    Zip,
    /// An .xls workbook, or another file of Microsoft's older kind.
    Compound,
}

impl Format {
    /// Refuses the keys that only another format has a use for.
    pub(super) fn require_own_keys(self, request: &Request) -> Result<()> {
        let name = request.name;
        let is_workbook = matches!(self, Self::Zip | Self::Compound);
        // Earlier releases let `sheet` pass for a NumPy array.
        if request.keys.sheet.is_some() && !is_workbook && self != Self::Npy {
            refuse!("{name} is not a workbook, so it has no sheets; remove `sheet`");
        }
        if request.keys.array.is_some() && self != Self::Mat {
            refuse!("{name} is not a MATLAB file, so it has no named arrays; remove `array`");
        }
        Ok(())
    }

    /// The warning on keys that say how to read text, for a file that has none.
    pub(super) fn unused_keys(self, request: &Request) -> Option<String> {
        let keys = &request.keys;
        let mut given = vec![
            ("encoding", keys.encoding.is_some()),
            ("delimiter", keys.delimiter.is_some()),
        ];
        let reason = match self {
            Self::Text | Self::Gzip => return None,
            Self::Zip | Self::Compound => "it is a workbook",
            Self::Parquet => {
                given.push(("header", keys.header.is_some()));
                "it is a Parquet file"
            }
            Self::Npy | Self::Mat | Self::MatrixMarket => {
                given.extend([
                    ("sheet", keys.sheet.is_some()),
                    ("decimal", keys.decimal.is_some()),
                    ("header", keys.header.is_some()),
                    ("totals", keys.totals.is_some()),
                    ("date_order", keys.date_order.is_some()),
                ]);
                "it is an array of numbers"
            }
        };
        given.retain(|&(_, is_given)| is_given);
        let names: Vec<&str> = given.into_iter().map(|(key, _)| key).collect();
        request.no_effect(&names, reason)
    }
}

const READ: [(&[u8], Format); 6] = [
    (b"PAR1", Format::Parquet),
    (b"\x1f\x8b", Format::Gzip),
    (b"\x93NUMPY", Format::Npy),
    (b"MATLAB 5.0 MAT-file", Format::Mat),
    (b"PK\x03\x04", Format::Zip),
    (b"\xD0\xCF\x11\xE0", Format::Compound),
];

const SAVE_AS: &str = "save its table as CSV, Parquet, .xlsx or .npy";
pub const UNPACK: &str = "unpack it, and name the file inside";

/// The offset and the bytes of a signature, what it is the sign of, and the mend.
const UNREAD: [(usize, &[u8], &str, &str); 21] = [
    (
        0,
        b"ARROW1",
        "a Feather or Arrow file",
        "convert it with pandas.read_feather(path).to_parquet(...)",
    ),
    (
        0,
        b"MATLAB 7.3 MAT-file",
        "a MATLAB file of version 7.3",
        "save it again with save(path, '-v7')",
    ),
    (0, b"\x89HDF", "an HDF5 or NetCDF-4 file", SAVE_AS),
    (0, b"CDF\x01", "a NetCDF file", SAVE_AS),
    (0, b"CDF\x02", "a NetCDF file", SAVE_AS),
    (0, b"GRIB\0", "a GRIB file", SAVE_AS),
    (0, b"\x80\x03", "a Python pickle", SAVE_AS),
    (0, b"\x80\x04", "a Python pickle", SAVE_AS),
    (0, b"\x80\x05", "a Python pickle", SAVE_AS),
    (0, b"RDX3\n", "an R data file", SAVE_AS),
    (0, b"X\n\0\0\0", "an R data file", SAVE_AS),
    (0, b"<stata_dta>", "a Stata file", SAVE_AS),
    (0, b"SQLite format 3\0", "an SQLite database", SAVE_AS),
    (0, b"%PDF-", "a PDF document", SAVE_AS),
    (4, b"1AY&SY", "packed with bzip2", UNPACK),
    (0, b"\xFD7zXZ\0", "packed with xz", UNPACK),
    (0, b"\x28\xB5\x2F\xFD", "packed with Zstandard", UNPACK),
    (0, b"7z\xBC\xAF", "a 7-Zip archive", UNPACK),
    (0, b"Rar!\x1A", "a RAR archive", UNPACK),
    (257, b"ustar\0", "a tar archive", UNPACK),
    (257, b"ustar  \0", "a tar archive", UNPACK),
];
/// Every signature lies within this many bytes.
const SIGNATURE_BYTES: u64 = 512;

pub fn not_read(name: &str, what: &str, mend: &str) -> Error {
    Error::Input(format!("{name} is {what}, which is not read; {mend}"))
}

pub fn format_of(bytes: &Bytes, name: &str) -> Result<Format> {
    let start = bytes.slice(0, SIGNATURE_BYTES)?;
    if let Some((_, format)) = READ.iter().find(|(sign, _)| start.starts_with(sign)) {
        return Ok(*format);
    }
    for (offset, sign, what, mend) in UNREAD {
        if start
            .get(offset..)
            .is_some_and(|rest| rest.starts_with(sign))
        {
            return Err(not_read(name, what, mend));
        }
    }
    // That version has no signature.
    if name.to_lowercase().ends_with(".mat") && start.starts_with(b"\0\0") {
        return Err(not_read(
            name,
            "a MATLAB file of version 4",
            "save it again with save(path, '-v7')",
        ));
    }
    Ok(if is_matrix_market(bytes)? {
        Format::MatrixMarket
    } else {
        Format::Text
    })
}

/// An error that names the markup that this text starts with. It is used only if the text turns out
/// to be no table, since a title may start in the same way.
pub fn as_markup(text: &Bytes, name: &str) -> Result<Option<Error>> {
    let start = text.slice(0, SIGNATURE_BYTES)?;
    let start: String = decoded(&start).to_lowercase().split_whitespace().collect();
    let starts_with = |signs: &[&str]| signs.iter().any(|sign| start.starts_with(sign));
    let what = if starts_with(&["<!doctype", "<html", "<table"]) {
        "a web page"
    } else if starts_with(&["<?xml"]) {
        "an XML document"
    } else if starts_with(&["{\"", "[{", "[["]) {
        "a JSON document"
    } else {
        return Ok(None);
    };
    Ok(Some(not_read(name, what, SAVE_AS)))
}
