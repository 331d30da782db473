//! NumPy's .npy files: floats or integers, in either order. Axes after the first are flattened.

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
    if request.series.is_some() {
        refuse!("{name} has no timestamps; remove `period`, and save a day on each row");
    }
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
    let count = shape.first().copied().unwrap_or(1);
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

    let stored_width = length / count;
    let chosen = request.chosen(length / count, &[])?;
    let width = chosen.as_ref().map_or(stored_width, Vec::len);
    let column = |j: usize| chosen.as_ref().map_or(j, |chosen| chosen[j]);
    let values = if as_stored && chosen.is_none() {
        raw
    } else {
        // In Fortran order the first axis runs fastest, and the later ones in reverse.
        let reversed = |flat: usize| {
            shape
                .iter()
                .skip(1)
                .rev()
                .fold((flat, 0), |(rest, place), &length| {
                    (rest / length, place * length + rest % length)
                })
                .1
        };
        let (row_step, offsets): (usize, Vec<usize>) = if header.layout.is_fortran() {
            (1, (0..width).map(|j| count * reversed(column(j))).collect())
        } else {
            (stored_width, (0..width).map(column).collect())
        };
        let data = bytemuck::cast_slice::<f64, u8>(&raw);
        let mut values = Floats::zeros(count * width);
        values
            .par_chunks_mut(width)
            .enumerate()
            .with_min_len(1024)
            .for_each(|(row, out)| {
                out.iter_mut().zip(&offsets).for_each(|(out, offset)| {
                    *out = convert(&data[(row * row_step + offset) * size..][..size])
                });
            });
        values
    };
    let suspect = |piece: &[f64]| {
        piece
            .iter()
            .fold(false, |any, value| any | !value.is_finite())
    };
    let bad = values
        .par_chunks(PIECE / 8)
        .enumerate()
        .filter(|(_, piece)| suspect(piece))
        .find_map_first(|(number, piece)| {
            Some(number * PIECE / 8 + piece.iter().position(|&value| !request.allows(value))?)
        });
    if let Some(at) = bad {
        refuse!(
            "{name}, row {}, column {}: {} is not a finite number; correct it, or remove the row",
            at / width + 1,
            column(at % width) + 1,
            values[at]
        );
    }
    Ok(DataTable {
        hash,
        axes: shape.len(),
        ..DataTable::in_memory(name, values, width)
    })
}
