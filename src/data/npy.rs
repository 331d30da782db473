//! NumPy's .npy files: floats or integers, in either order.

use super::array::Shape;
use super::beyond_memory;
use super::bytes::Bytes;
use super::{DataTable, Request};
use crate::error::{Result, refuse};
use crate::linalg::Floats;
use ndarray_npy::npy::header::Header;
use rayon::prelude::*;

/// The header of a plain array is about 120 bytes, with two brackets.
const HEADER: (u64, usize) = (4096, 4);
/// Bytes that one thread reads at a time.
const PIECE: usize = 2 << 20;

type Convert = fn(&[u8]) -> f64;

/// The size of a number of this type, and how to read one.
fn number_type(descriptor: &str) -> Option<(usize, Convert)> {
    macro_rules! reader {
        ($type:ty) => {
            (
                size_of::<$type>(),
                if descriptor.starts_with('>') {
                    (|bytes| <$type>::from_be_bytes(bytes.try_into().unwrap_or_default()) as f64)
                        as Convert
                } else {
                    |bytes| <$type>::from_le_bytes(bytes.try_into().unwrap_or_default()) as f64
                },
            )
        };
    }
    Some(match descriptor.strip_prefix(['<', '>', '|'])? {
        "f8" => reader!(f64),
        "f4" => reader!(f32),
        "i8" => reader!(i64),
        "i4" => reader!(i32),
        "i2" => reader!(i16),
        "i1" => reader!(i8),
        "u8" => reader!(u64),
        "u4" => reader!(u32),
        "u2" => reader!(u16),
        "u1" | "b1" => reader!(u8),
        _ => return None,
    })
}

/// The header, and its bytes.
fn header(bytes: &Bytes) -> Result<Option<(Header, Vec<u8>)>> {
    let start = bytes.slice(0, HEADER.0)?;
    let length = match *start {
        [_, _, _, _, _, _, 1, _, low, high, ..] => {
            10 + usize::from(u16::from_le_bytes([low, high]))
        }
        [_, _, _, _, _, _, _, _, a, b, c, d, ..] => 12 + u32::from_le_bytes([a, b, c, d]) as usize,
        _ => return Ok(None),
    };
    // The parser of Python literals takes exponential time on nested brackets.
    let plain = start.get(..length).filter(|header| {
        header[10..]
            .iter()
            .filter(|byte| b"([{".contains(byte))
            .count()
            <= HEADER.1
    });
    Ok(plain.and_then(|plain| Some((Header::from_reader(&mut &*plain).ok()?, plain.to_vec()))))
}

pub fn read(bytes: &Bytes, request: &Request) -> Result<DataTable> {
    let name = request.name;
    request.require_plain_array("a NumPy array")?;
    let unreadable = || {
        crate::error::Error::Input(format!(
            "{name} is not a plain array of floats or integers; save it again with \
             numpy.save(path, array.astype(float))"
        ))
    };
    let (header, header_bytes) = header(bytes)?.ok_or_else(unreadable)?;
    let descriptor = header.type_descriptor.as_string().ok_or_else(unreadable)?;
    let (size, convert) = number_type(descriptor).ok_or_else(unreadable)?;
    let shape = &header.shape;
    let start = header_bytes.len() as u64;
    let expected = shape.iter().map(|&length| length as f64).product::<f64>();
    if expected == 0.0 || expected * size as f64 != (bytes.length() - start) as f64 {
        refuse!(
            "{name} has the shape {shape:?}, but {} bytes of data, so it is empty, cut short or \
             damaged; save it again",
            bytes.length() - start
        );
    }
    let as_stored = descriptor == "<f8"
        && cfg!(target_endian = "little")
        && !(header.layout.is_fortran() && shape.len() > 1);
    if let Some(reason) = beyond_memory(expected * if as_stored { 1.0 } else { 2.0 }) {
        refuse!("{name}: {reason}");
    }
    let length = expected as usize;
    let mut raw = Floats::zeros((length * size).div_ceil(8));
    let data = &mut bytemuck::cast_slice_mut::<f64, u8>(&mut raw)[..length * size];
    data.par_chunks_mut(PIECE)
        .enumerate()
        .try_for_each(|(piece, out)| bytes.fill(start + (piece * PIECE) as u64, out))?;
    let hash = blake3::Hasher::new()
        .update(&header_bytes)
        .update_rayon(data)
        .finalize()
        .to_string();

    let shape = Shape {
        lengths: shape,
        is_fortran: header.layout.is_fortran(),
    };
    let table = if as_stored && request.keys.columns.is_none() {
        shape.table_of_rows(raw.into(), request)?
    } else {
        let data = bytemuck::cast_slice::<f64, u8>(&raw);
        shape.table(|at| convert(&data[at * size..][..size]), request)?
    };
    Ok(DataTable { hash, ..table })
}
