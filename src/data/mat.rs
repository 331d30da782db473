//! MATLAB's .mat files, of versions 5 to 7: a header, and an element for each variable.
//!
//! `matfile` unpacks without a limit and skips variables that it cannot read. So the elements are
//! split and unpacked here, and it is given one at a time.

use super::array::Shape;
use super::bytes::Bytes;
use super::guard::unless_it_panics;
use super::{DataTable, Request, beyond_memory};
use crate::error::{Error, Result, refuse};
use crate::text::{counted, excerpt, listed, suggestion};
use flate2::read::ZlibDecoder;
use matfile::{Array, MatFile, NumericData};
use std::io::Read;

const HEADER_BYTES: usize = 128;
/// An element starts with its type and its length.
const TAG_BYTES: usize = 8;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const DOUBLE_CLASS: u8 = 6;
const INT32_CLASS: u8 = 12;
/// Numbers held for each byte of an element, at most: MATLAB may store a double in one byte.
const NUMBERS_PER_BYTE: f64 = 2.5;

struct Elements<'a> {
    name: &'a str,
    header: &'a [u8],
    rest: &'a [u8],
}

impl Elements<'_> {
    fn damaged(&self) -> Error {
        Error::Input(format!(
            "{} is a MATLAB file that is cut short or damaged; save it again",
            self.name
        ))
    }

    fn is_little_endian(&self) -> bool {
        self.header.ends_with(b"IM")
    }

    /// The type and the length of the element that `source` starts with, and its tag as stored.
    fn tag(&self, source: &mut impl Read) -> Result<(u32, usize, [u8; TAG_BYTES])> {
        let mut tag = [0; TAG_BYTES];
        source.read_exact(&mut tag).map_err(|_| self.damaged())?;
        let word = if self.is_little_endian() {
            u32::from_le_bytes
        } else {
            u32::from_be_bytes
        };
        let [a, b, c, d, e, f, g, h] = tag;
        Ok((word([a, b, c, d]), word([e, f, g, h]) as usize, tag))
    }

    /// The next variable. None if it is no full array of numbers.
    fn next_array(&mut self) -> Result<Option<Array>> {
        let (kind, length, _) = self.tag(&mut { self.rest })?;
        let split = self.rest.split_at_checked(TAG_BYTES + length);
        let (element, rest) = split.ok_or_else(|| self.damaged())?;
        self.rest = rest;
        match kind {
            COMPRESSED => self.array(ZlibDecoder::new(&element[TAG_BYTES..])),
            _ => self.array(element),
        }
    }

    fn array(&self, mut element: impl Read) -> Result<Option<Array>> {
        let (kind, length, tag) = self.tag(&mut element)?;
        if kind != MATRIX {
            return Err(self.damaged());
        }
        if let Some(reason) = beyond_memory(NUMBERS_PER_BYTE * length as f64) {
            refuse!("{}: {reason}", self.name);
        }
        // Reading one byte further makes the decoder compare its checksum.
        let mut alone = [self.header, &tag].concat();
        let read = element.take(length as u64 + 1).read_to_end(&mut alone);
        if read.ok() != Some(length) {
            return Err(self.damaged());
        }
        // `matfile` 0.5 refuses this class, and reads the same numbers if they are called doubles.
        let class_at = HEADER_BYTES + 2 * TAG_BYTES + if self.is_little_endian() { 0 } else { 3 };
        if let Some(class) = alone
            .get_mut(class_at)
            .filter(|class| **class == INT32_CLASS)
        {
            *class = DOUBLE_CLASS;
        }
        let parsed = unless_it_panics(self.name, || MatFile::parse(&alone[..]).ok())?;
        Ok(parsed.and_then(|file| file.arrays().first().cloned()))
    }
}

/// The array that is asked for, or the file's only variable.
fn chosen_array(content: &[u8], request: &Request) -> Result<Array> {
    let name = request.name;
    let (header, rest) = content.split_at(HEADER_BYTES.min(content.len()));
    let mut elements = Elements { name, header, rest };
    let mut variables = 0;
    let mut names = Vec::new();
    let mut chosen = None;
    while !elements.rest.is_empty() {
        variables += 1;
        let Some(array) = elements.next_array()? else {
            continue;
        };
        names.push(excerpt(array.name(), 64));
        if request
            .keys
            .array
            .is_none_or(|wanted| wanted == array.name())
        {
            chosen = Some(array);
        }
    }
    match (chosen, request.keys.array) {
        (Some(_), None) if variables > 1 => refuse!(
            "{name} holds {}, with full arrays of numbers called {}; choose one with array = \"{}\"",
            counted(variables, "variable"),
            listed(names.iter().cloned(), 8),
            names[0]
        ),
        (Some(array), _) => Ok(array),
        (None, Some(wanted)) if !names.is_empty() => refuse!(
            "{name} has no full array of numbers called `{}`; {}",
            excerpt(wanted, 64),
            suggestion(wanted, &names)
        ),
        (None, _) => refuse!(
            "{name} holds no full array of numbers, and a struct, a cell, a table or a sparse \
             matrix is not read; save the numbers as a variable of their own, with double(full(...))"
        ),
    }
}

pub fn read(bytes: &Bytes, request: &Request) -> Result<DataTable> {
    let name = request.name;
    request.require_plain_array("a MATLAB file")?;
    let array = chosen_array(&bytes.whole(name, 1.0)?, request)?;
    let variable = excerpt(array.name(), 64);
    let shape = Shape {
        lengths: array.size(),
        is_fortran: true,
    };
    let size: f64 = shape.lengths.iter().map(|&length| length as f64).product();
    macro_rules! table_of_any {
        ($($kind:ident),*) => {
            match array.data() {
                $(NumericData::$kind { real, imag: None } if size > 0.0 && size == real.len() as f64 => {
                    shape.table(|at| real[at] as f64, request)
                })*
                _ => refuse!("{name}: `{variable}` is empty or complex; save an array of real numbers"),
            }
        };
    }
    table_of_any!(
        Double, Single, Int8, UInt8, Int16, UInt16, Int32, UInt32, Int64, UInt64
    )
}
