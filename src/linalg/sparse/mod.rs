//! Sparse matrices and their factors.

mod general;
mod matrix;
mod ordering;
mod symmetric;
mod system;

pub use matrix::{Entry, SparseMatrix};
pub use system::System;

pub(super) use general::is_definite_with;
