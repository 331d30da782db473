//! The largest inputs that are accepted.

pub const AGENTS: u64 = 100_000_000;
/// Entries in one decision of an aggregative game.
pub const DIMENSION: u64 = 4096;
/// Entries of x under a dense H, a game in code, or uncertain joint rows with dense normals.
pub const DENSE_ENTRIES: usize = crate::model::LARGEST_DENSE;
/// The same where those matrices are sparse.
pub const SPARSE_ENTRIES: usize = 10_000_000;
/// The numbers that the sparse solver keeps for each entry of x and for each row, beside its factors.
pub const NUMBERS_PER_SPARSE_LINE: usize = 100;
pub const FORMULA_VARIABLES: usize = 1000;
pub const SAMPLES: u64 = 10_000_000_000;
/// Rows in one constraint block.
pub const ROWS: usize = 10_000_000;
/// The facets of an uncertain block take a time cubic in its rows.
pub const UNCERTAIN_ROWS: usize = 4096;
pub const SCENARIO_BYTES: u64 = 16 << 20;
/// Random normals above this size are drawn or read again for each pass.
pub const CACHED_BYTES: f64 = (1u64 << 31) as f64;
/// A bound of this size or more means no bound.
pub const NO_BOUND: f64 = 1e20;
