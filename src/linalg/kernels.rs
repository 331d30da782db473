//! Vector kernels. Sums run in eight fixed lanes, so every instruction set gives the same bits.

use multiversion::multiversion;
use rayon::prelude::*;

pub const LANES: usize = 8;

/// Below this many entries a second thread costs more than it saves.
const WORTH_THREADS: usize = 1 << 15;

#[inline(always)]
fn lane_sum(lanes: [f64; LANES]) -> f64 {
    ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6])) + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]))
}

/// Σ term(a_j, b_j).
#[inline(always)]
fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (a, b) in a_lanes.iter().zip(b_lanes) {
        lanes = std::array::from_fn(|k| lanes[k] + term(a[k], b[k]));
    }
    a_rest.iter().zip(b_rest).fold(lane_sum(lanes), |sum, (&a, &b)| sum + term(a, b))
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| a * b)
}

#[inline(always)]
pub fn one_norm(a: &[f64]) -> f64 {
    sum_of(a, a, |a, _| a.abs())
}

#[inline(always)]
pub fn two_norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// The largest magnitude. It passes over NaN.
#[inline(always)]
pub fn max_norm(a: &[f64]) -> f64 {
    let (chunks, rest) = a.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for chunk in chunks {
        lanes = std::array::from_fn(|k| larger(chunk[k].abs(), lanes[k]));
    }
    lanes.iter().chain(rest).fold(0.0, |most, v| larger(v.abs(), most))
}

/// `f64::max` as one instruction.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// `f64::min` as one instruction.
#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
pub fn clip(value: f64, lower: f64, upper: f64) -> f64 {
    smaller(larger(value, lower), upper)
}

/// y += factor · x.
#[inline(always)]
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    let ((y_lanes, y_rest), length) = {
        let length = y.len();
        (y.as_chunks_mut::<LANES>(), length)
    };
    let (x_lanes, x_rest) = x[..length].as_chunks::<LANES>();
    for (y, x) in y_lanes.iter_mut().zip(x_lanes) {
        *y = std::array::from_fn(|k| y[k] + factor * x[k]);
    }
    y_rest.iter_mut().zip(x_rest).for_each(|(y, x)| *y += factor * x);
}

pub fn scaled(a: &[f64], factor: f64) -> Vec<f64> {
    a.iter().map(|v| v * factor).collect()
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// out_i = row_i · x, where row i starts at `i * stride`.
pub fn products(rows: &[f64], stride: usize, x: &[f64], out: &mut [f64]) {
    if out.len() * x.len() <= WORTH_THREADS || out.len() < 2 {
        return products_serial(rows, stride, x, out);
    }
    let half = out.len() / 2;
    let (first, second) = out.split_at_mut(half);
    rayon::join(|| products(rows, stride, x, first), || products(&rows[half * stride..], stride, x, second));
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn products_serial(rows: &[f64], stride: usize, x: &[f64], out: &mut [f64]) {
    for (i, product) in out.iter_mut().enumerate() {
        *product = dot(x, &rows[i * stride..]);
    }
}

/// out += Σ weights_i · row_i.
pub fn add_combination(rows: &[f64], stride: usize, weights: &[f64], out: &mut [f64]) {
    if weights.len() * out.len() <= WORTH_THREADS || weights.len() < 2 {
        return combination_serial(rows, stride, weights, out);
    }
    let (first, second) = weights.split_at(weights.len() / 2);
    let mut other = vec![0.0; out.len()];
    rayon::join(
        || add_combination(rows, stride, first, out),
        || add_combination(&rows[first.len() * stride..], stride, second, &mut other),
    );
    add_scaled(out, 1.0, &other);
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn combination_serial(rows: &[f64], stride: usize, weights: &[f64], out: &mut [f64]) {
    for (i, &weight) in weights.iter().enumerate() {
        if weight != 0.0 {
            add_scaled(out, weight, &rows[i * stride..]);
        }
    }
}

/// row_i += left_i · right.
pub fn add_outer(rows: &mut [f64], stride: usize, left: &[f64], right: &[f64]) {
    if left.len() * right.len() <= WORTH_THREADS {
        return outer_serial(rows, stride, left, right);
    }
    let each = (WORTH_THREADS / right.len()).max(1);
    rows.par_chunks_mut(each * stride)
        .zip(left.par_chunks(each))
        .for_each(|(rows, left)| outer_serial(rows, stride, left, right));
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn outer_serial(rows: &mut [f64], stride: usize, left: &[f64], right: &[f64]) {
    for (i, &factor) in left.iter().enumerate() {
        if factor != 0.0 {
            add_scaled(&mut rows[i * stride..][..right.len()], factor, right);
        }
    }
}

/// Applies the plane rotation `(cos, sin)` number i to rows i and i + 1, in turn.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn rotate_rows(rows: &mut [f64], width: usize, rotations: &[(f64, f64)]) {
    for (i, &(cos, sin)) in rotations.iter().enumerate() {
        let (first, second) = rows[i * width..][..2 * width].split_at_mut(width);
        for (a, b) in first.iter_mut().zip(second) {
            (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
        }
    }
}
