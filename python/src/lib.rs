//! `gne_robust._native`: the library's calls, for the Python package beside it. Each item is
//! described in `_native.pyi`.

mod call;
mod commands;
mod errors;
mod functions;
mod given;
mod keys;
mod outcomes;
mod rolling;

use gne_robust::binding::allocator::Refusing;

/// The wheel's command must end as the binary does when memory runs out.
#[global_allocator]
static ALLOCATOR: Refusing = Refusing;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use super::commands::{
        certify_counts, certify_folder, plan, plan_for_dimension, run_command, solve, sweep,
        validate, verify_folder, warnings_by_kind,
    };
    #[pymodule_export]
    use super::outcomes::{Solution, Sweep, Validation};
    #[pymodule_export]
    use super::rolling::{roll, verify_ledger};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
