//! The largest inputs that are accepted.

pub const AGENTS: u64 = 100_000_000;
/// Entries in one decision of an aggregative game.
pub const DIMENSION: u64 = 4096;
/// Entries of x in a quadratic game, and under an uncertain joint constraint.
pub const DENSE_ENTRIES: u64 = 20_000;
pub const FORMULA_VARIABLES: usize = 1000;
pub const SAMPLES: u64 = 10_000_000_000;
/// Rows in one constraint block.
pub const ROWS: usize = 100_000;
/// The facets of an uncertain block take a time cubic in its rows.
pub const UNCERTAIN_ROWS: usize = 4096;
/// So do the joint rows of an aggregative game, since each has a price of its own.
pub const PRICED_ROWS: usize = 512;
pub const SCENARIO_BYTES: u64 = 16 << 20;
/// Random normals above this size are drawn or read again for each pass.
pub const CACHED_BYTES: f64 = (1u64 << 31) as f64;
/// A bound of this size or more means no bound.
pub const NO_BOUND: f64 = 1e20;
