//! Runs code with the widest vector instructions that the processor has, chosen at run time.
//!
//! Only the function that is handed to `pulp` is compiled for them, so all that it calls on vectors
//! must be inlined into it.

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

/// The bound makes `body` a closure that is called once, and only such a one is inlined.
#[inline(always)]
pub fn run_with<S: Simd, T>(simd: S, body: impl FnOnce() -> T) -> T {
    simd.vectorize(body)
}

/// Compiles a body for the instructions of `simd`, in a function that need not itself be inlined.
macro_rules! widely {
    ($simd:expr, $body:block) => {
        $crate::linalg::run_with(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use widely;
