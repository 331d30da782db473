//! Sparse matrices and their factors.

mod matrix;
mod ordering;
mod simplicial;
mod supernodal;
mod system;

pub use matrix::{Entry, SparseMatrix};
pub use system::System;

pub(super) use simplicial::is_definite_with;
