//! Vectors of the width that the processor has, with ordinary operators.

use pulp::Simd;

/// The numbers in `K` vectors. Several share the cost of an index, and fill each other's waits.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd, const K: usize = 1>(pub S, [S::f64s; K]);

#[derive(Clone, Copy)]
pub struct Mask<S: Simd, const K: usize = 1>(S, [S::m64s; K]);

/// The array of what an instruction gives for each vector. A closure might not be inlined.
macro_rules! each_vector {
    ($simd:expr, $call:ident, $($argument:expr),*) => {{
        let mut results = [$simd.$call($($argument.1[0]),*); K];
        for k in 1..K {
            results[k] = $simd.$call($($argument.1[k]),*);
        }
        results
    }};
}

macro_rules! operators {
    ($($type:ident: $trait:ident::$method:ident($($other:ident)?) = $call:ident),*) => {$(
        impl<S: Simd, const K: usize> std::ops::$trait for $type<S, K> {
            type Output = Self;

            #[inline(always)]
            fn $method(self $(, $other: Self)?) -> Self {
                Self(self.0, each_vector!(self.0, $call, self $(, $other)?))
            }
        }
    )*};
}

operators! {
    Lanes: Add::add(other) = add_f64s,
    Lanes: Sub::sub(other) = sub_f64s,
    Lanes: Mul::mul(other) = mul_f64s,
    Lanes: Div::div(other) = div_f64s,
    Lanes: Neg::neg() = neg_f64s,
    Mask: BitAnd::bitand(other) = and_m64s,
    Mask: BitOr::bitor(other) = or_m64s,
    Mask: Not::not() = not_m64s
}

macro_rules! methods {
    ($($method:ident($($other:ident)?) -> $type:ident = $call:ident),*) => {$(
        #[inline(always)]
        pub fn $method(self $(, $other: Self)?) -> $type<S, K> {
            $type(self.0, each_vector!(self.0, $call, self $(, $other)?))
        }
    )*};
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn of(simd: S, vector: S::f64s) -> Self {
        Self(simd, [vector])
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        self.0.reduce_max_f64s(self.1[0])
    }
}

impl<S: Simd, const K: usize> Lanes<S, K> {
    pub const WIDTH: usize = K * S::F64_LANES;

    methods! {
        min(other) -> Lanes = min_f64s,
        max(other) -> Lanes = max_f64s,
        above(other) -> Mask = greater_than_f64s,
        below(other) -> Mask = less_than_f64s,
        equals(other) -> Mask = equal_f64s,
        abs() -> Lanes = abs_f64s,
        sqrt() -> Lanes = sqrt_f64s
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, [simd.splat_f64s(value); K])
    }

    #[inline(always)]
    pub fn zeros(simd: S, length: usize) -> Vec<Self> {
        vec![Self::splat(simd, 0.0); length]
    }

    #[inline(always)]
    pub fn from_fn(simd: S, value: impl Fn(usize) -> f64) -> Self {
        let mut lanes = Self::splat(simd, 0.0);
        for (k, lane) in lanes.each_mut().iter_mut().enumerate() {
            *lane = value(k);
        }
        lanes
    }

    #[inline(always)]
    pub fn each(&self) -> &[f64] {
        bytemuck::cast_slice(&self.1)
    }

    #[inline(always)]
    pub fn each_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.1)
    }

    #[inline(always)]
    pub fn times(self, factor: f64) -> Self {
        self * Self::splat(self.0, factor)
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        Self::splat(self.0, 1.0) / self
    }

    #[inline(always)]
    pub fn is_finite(self) -> Mask<S, K> {
        self.abs().below(Self::splat(self.0, f64::INFINITY))
    }

    #[inline(always)]
    pub fn is_positive(self) -> Mask<S, K> {
        self.above(Self::splat(self.0, 0.0))
    }

    #[inline(always)]
    pub fn is_zero(self) -> Mask<S, K> {
        self.equals(Self::splat(self.0, 0.0))
    }

    /// Zero in the other lanes.
    #[inline(always)]
    pub fn only_in(self, lanes: Mask<S, K>) -> Self {
        lanes.select(self, Self::splat(self.0, 0.0))
    }

    /// self + a · b.
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        Self(self.0, each_vector!(self.0, mul_add_e_f64s, a, b, self))
    }

    /// self += a · b.
    #[inline(always)]
    pub fn add_product(&mut self, a: Self, b: Self) {
        *self = self.plus_product(a, b);
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let mut sum = self.1[0];
        for k in 1..K {
            sum = self.0.add_f64s(sum, self.1[k]);
        }
        self.0.reduce_sum_f64s(sum)
    }
}

impl<S: Simd, const K: usize> Mask<S, K> {
    #[inline(always)]
    pub fn none(simd: S) -> Self {
        Lanes::splat(simd, 0.0).is_positive()
    }

    #[inline(always)]
    pub fn select(self, yes: Lanes<S, K>, no: Lanes<S, K>) -> Lanes<S, K> {
        Lanes(self.0, each_vector!(self.0, select_f64s, self, yes, no))
    }

    #[inline(always)]
    pub fn select_numbers(self, yes: f64, no: f64) -> Lanes<S, K> {
        self.select(Lanes::splat(self.0, yes), Lanes::splat(self.0, no))
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        let mut any = self.1[0];
        for k in 1..K {
            any = self.0.or_m64s(any, self.1[k]);
        }
        self.0.first_true_m64s(any) < S::F64_LANES
    }

    #[inline(always)]
    pub fn all(self) -> bool {
        !(!self).any()
    }
}

/// A list of vectors. As plain numbers, lane k of vector j is at j · width + k.
pub struct Stack<S: Simd>(S, Vec<S::f64s>);

impl<S: Simd> Stack<S> {
    #[inline(always)]
    pub fn filled(simd: S, length: usize, value: f64) -> Self {
        Self(simd, vec![simd.splat_f64s(value); length])
    }

    #[inline(always)]
    pub fn at(&self, j: usize) -> Lanes<S> {
        Lanes::of(self.0, self.1[j])
    }

    #[inline(always)]
    pub fn set(&mut self, j: usize, lanes: Lanes<S>) {
        self.1[j] = lanes.1[0];
    }

    /// Adds `factor` times the first `count` vectors of `other` to those from `start` on.
    #[inline(always)]
    pub fn add_scaled(&mut self, start: usize, count: usize, factor: Lanes<S>, other: &Self) {
        for (own, &other) in self.1[start..][..count].iter_mut().zip(&other.1) {
            *own = self.0.mul_add_e_f64s(factor.1[0], other, *own);
        }
    }

    #[inline(always)]
    pub fn numbers(&self) -> &[f64] {
        bytemuck::cast_slice(&self.1)
    }

    #[inline(always)]
    pub fn numbers_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.1)
    }
}
