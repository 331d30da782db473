//! Vectors of the width that the processor has, chosen at run time, with ordinary operators.
//!
//! Everything here must be inlined into the function that [`widest`] calls, because only that one
//! is compiled for the wider instructions.

use pulp::{Simd, WithSimd};

/// Runs `kernel` with the widest vectors of this processor.
#[inline]
pub fn widest<K: WithSimd>(kernel: K) -> K::Output {
    pulp::Arch::new().dispatch(kernel)
}

/// Defines a function whose body runs under [`widest`], with its vector type `S` and a token of it.
macro_rules! vectorised {
    (
        $(#[$doc:meta])*
        $visible:vis fn $name:ident($simd:ident, $($argument:ident: $type:ty),* $(,)?)
        $(-> $output:ty)? $body:block
    ) => {
        $(#[$doc])*
        $visible fn $name<'a>($($argument: $type),*) $(-> $output)? {
            struct Kernel<'a> { $($argument: $type),* }
            impl<'a> pulp::WithSimd for Kernel<'a> {
                type Output = $crate::linalg::vectorised!(@output $($output)?);
                #[inline(always)]
                fn with_simd<S: pulp::Simd>(self, $simd: S) -> Self::Output {
                    let Self { $($argument),* } = self;
                    $body
                }
            }
            $crate::linalg::widest(Kernel { $($argument),* })
        }
    };
    (@output) => { () };
    (@output $output:ty) => { $output };
}
pub(crate) use vectorised;

#[derive(Clone, Copy)]
pub struct Lanes<S: Simd>(pub S, pub S::f64s);

#[derive(Clone, Copy)]
pub struct Mask<S: Simd>(S, S::m64s);

macro_rules! operators {
    ($($type:ident: $trait:ident::$method:ident = $call:ident),*) => {$(
        impl<S: Simd> std::ops::$trait for $type<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$call(self.1, other.1))
            }
        }
    )*};
}
operators! {
    Lanes: Add::add = add_f64s,
    Lanes: Sub::sub = sub_f64s,
    Lanes: Mul::mul = mul_f64s,
    Lanes: Div::div = div_f64s,
    Mask: BitAnd::bitand = and_m64s
}

macro_rules! methods {
    ($($method:ident -> $type:ident = $call:ident),*) => {$(
        #[inline(always)]
        pub fn $method(self, other: Self) -> $type<S> {
            $type(self.0, self.0.$call(self.1, other.1))
        }
    )*};
}

impl<S: Simd> Lanes<S> {
    methods! {
        min -> Lanes = min_f64s,
        max -> Lanes = max_f64s,
        above -> Mask = greater_than_f64s,
        below -> Mask = less_than_f64s,
        equals -> Mask = equal_f64s
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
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
        bytemuck::cast_slice(std::slice::from_ref(&self.1))
    }

    #[inline(always)]
    pub fn each_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.1))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0, self.0.abs_f64s(self.1))
    }

    /// self + a · b.
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(a.1, b.1, self.1))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.0.reduce_sum_f64s(self.1)
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        self.0.reduce_max_f64s(self.1)
    }
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn select(self, yes: Lanes<S>, no: Lanes<S>) -> Lanes<S> {
        Lanes(self.0, self.0.select_f64s(self.1, yes.1, no.1))
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self.0.first_true_m64s(self.1) < S::F64_LANES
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
        Lanes(self.0, self.1[j])
    }

    #[inline(always)]
    pub fn set(&mut self, j: usize, lanes: Lanes<S>) {
        self.1[j] = lanes.1;
    }

    /// Adds `factor` times the first `count` vectors of `other` to those from `start` on.
    #[inline(always)]
    pub fn add_scaled(&mut self, start: usize, count: usize, factor: Lanes<S>, other: &Self) {
        for (own, &other) in self.1[start..][..count].iter_mut().zip(&other.1) {
            *own = self.0.mul_add_e_f64s(factor.1, other, *own);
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
