//! Vector kernels. The order of every sum is fixed by the sizes alone, never by the threads.

use super::{Lanes, vectorised};
use pulp::Simd;
use rayon::prelude::*;

/// Below this many entries a matrix stays in one core's cache, and a second thread only moves it
/// about.
const WORTH_THREADS: usize = 1 << 19;
/// Below this many entries, choosing vector instructions costs more than they save.
const WORTH_VECTORS: usize = 16;

#[inline(always)]
fn wide_dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let (b, b_rest) = S::as_simd_f64s(&b[..a.len()]);
    let (a, a_rest) = S::as_simd_f64s(a);
    let mut even = Lanes::splat(simd, 0.0);
    let mut odd = Lanes::splat(simd, 0.0);
    for (&a, &b) in a.iter().zip(b) {
        (even, odd) = (
            odd,
            even.plus_product(Lanes::of(simd, a), Lanes::of(simd, b)),
        );
    }
    a_rest
        .iter()
        .zip(b_rest)
        .fold((even + odd).sum(), |sum, (a, b)| sum + a * b)
}

#[inline(always)]
fn wide_add_scaled<S: Simd>(simd: S, y: &mut [f64], factor: f64, x: &[f64]) {
    let (x, x_rest) = S::as_simd_f64s(&x[..y.len()]);
    let (y, y_rest) = S::as_mut_simd_f64s(y);
    let wide = simd.splat_f64s(factor);
    for (y, &x) in y.iter_mut().zip(x) {
        *y = simd.mul_add_e_f64s(wide, x, *y);
    }
    y_rest
        .iter_mut()
        .zip(x_rest)
        .for_each(|(y, x)| *y += factor * x);
}

vectorised! {
    fn long_dot(simd, a: &'a [f64], b: &'a [f64]) -> f64 {
        wide_dot(simd, a, b)
    }
}

vectorised! {
    fn long_add_scaled(simd, y: &'a mut [f64], factor: f64, x: &'a [f64]) {
        wide_add_scaled(simd, y, factor, x);
    }
}

/// `b` may be longer than `a`.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() < WORTH_VECTORS {
        a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
    } else {
        long_dot(a, b)
    }
}

/// y += factor · x. `x` may be longer than `y`.
#[inline]
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    if y.len() < WORTH_VECTORS {
        y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x)
    } else {
        long_add_scaled(y, factor, x)
    }
}

/// Σ |a_j b_j|: the size of the terms of a·b, which sets its rounding error.
#[inline]
pub fn terms_of_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + (a * b).abs())
}

/// The sum of the `terms`, and that of their magnitudes.
pub fn sum_with_magnitude(terms: impl Iterator<Item = f64>) -> (f64, f64) {
    terms.fold((0.0, 0.0), |(sum, magnitude), term| {
        (sum + term, magnitude + term.abs())
    })
}

/// y += |factor · x|.
#[inline]
pub fn add_magnitudes(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut()
        .zip(x)
        .for_each(|(y, x)| *y += (factor * x).abs())
}

#[inline]
pub fn one_norm(a: &[f64]) -> f64 {
    a.iter().fold(0.0, |sum, a| sum + a.abs())
}

#[inline]
pub fn two_norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// The largest magnitude. It passes over NaN.
#[inline]
pub fn max_norm(a: &[f64]) -> f64 {
    let (fours, rest) = a.as_chunks::<4>();
    let most = fours.iter().fold([0.0; 4], |most, four| {
        std::array::from_fn(|k| larger(four[k].abs(), most[k]))
    });
    most.iter()
        .chain(rest)
        .fold(0.0, |most, v| larger(v.abs(), most))
}

/// The largest of |errors_j| / sizes_j. NaN counts as infinite.
pub fn largest_ratio(errors: &[f64], sizes: &[f64]) -> f64 {
    let ratios = errors
        .iter()
        .zip(sizes)
        .map(|(error, size)| error.abs() / size);
    ratios.fold(0.0, |most, share| {
        if share.is_nan() {
            f64::INFINITY
        } else {
            larger(share, most)
        }
    })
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
    rayon::join(
        || products(rows, stride, x, first),
        || products(&rows[half * stride..], stride, x, second),
    );
}

vectorised! {
    fn products_serial(simd, rows: &'a [f64], stride: usize, x: &'a [f64], out: &'a mut [f64]) {
        for (i, product) in out.iter_mut().enumerate() {
            *product = wide_dot(simd, x, &rows[i * stride..]);
        }
    }
}

vectorised! {
    /// Appends each row's product with x, and the size of its terms.
    pub fn products_with_terms(simd, rows: &'a [f64], x: &'a [f64], out: &'a mut Vec<[f64; 2]>) {
        let (wide_x, x_rest) = S::as_simd_f64s(x);
        for row in rows.chunks_exact(x.len()) {
            let (wide_row, row_rest) = S::as_simd_f64s(row);
            let mut sum = Lanes::splat(simd, 0.0);
            let mut terms = sum;
            for (&a, &x) in wide_row.iter().zip(wide_x) {
                let product = Lanes::of(simd, a) * Lanes::of(simd, x);
                sum = sum + product;
                terms = terms + product.abs();
            }
            let rest = row_rest.iter().zip(x_rest).map(|(a, x)| a * x);
            out.push(rest.fold([sum.sum(), terms.sum()], |[sum, terms], product| [sum + product, terms + product.abs()]));
        }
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

vectorised! {
    fn combination_serial(
        simd,
        rows: &'a [f64],
        stride: usize,
        weights: &'a [f64],
        out: &'a mut [f64],
    ) {
        for (i, &weight) in weights.iter().enumerate() {
            if weight != 0.0 {
                wide_add_scaled(simd, out, weight, &rows[i * stride..]);
            }
        }
    }
}

/// row_i += left_i · right.
pub fn add_outer(rows: &mut [f64], stride: usize, left: &[f64], right: &[f64]) {
    if left.len() * right.len() <= WORTH_THREADS {
        return outer_serial(rows, stride, left, right);
    }
    let each = (WORTH_THREADS / 2 / right.len()).max(1);
    rows.par_chunks_mut(each * stride)
        .zip(left.par_chunks(each))
        .for_each(|(rows, left)| outer_serial(rows, stride, left, right));
}

vectorised! {
    fn outer_serial(
        simd,
        rows: &'a mut [f64],
        stride: usize,
        left: &'a [f64],
        right: &'a [f64],
    ) {
        for (i, &factor) in left.iter().enumerate() {
            if factor != 0.0 {
                wide_add_scaled(simd, &mut rows[i * stride..][..right.len()], factor, right);
            }
        }
    }
}

vectorised! {
    /// Applies the plane rotation `(cos, sin)` number i to rows i and i + 1, in turn.
    pub fn rotate_rows(_simd, rows: &'a mut [f64], width: usize, rotations: &'a [(f64, f64)]) {
        for (i, &(cos, sin)) in rotations.iter().enumerate() {
            let (first, second) = rows[i * width..][..2 * width].split_at_mut(width);
            for (a, b) in first.iter_mut().zip(second) {
                (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
            }
        }
    }
}

/// The geometric mean of the magnitudes that are not zero, or one.
pub fn typical(values: impl Iterator<Item = f64>) -> f64 {
    let logarithms: Vec<f64> = values
        .filter(|value| value.is_normal())
        .map(|value| value.abs().ln())
        .collect();
    (logarithms.iter().sum::<f64>() / logarithms.len().max(1) as f64).exp()
}
