//! The tolerances that several modules share. Each is relative to the terms of its own row or
//! entry.

/// The rounding error of a computed value, relative to the terms that it sums: some fifty units in
/// the last place.
pub const ROUNDING: f64 = 1e-14;
/// The scaled residual that a solver aims at. It is well below the check's tolerance, because a small
/// ball needs exact distances.
pub const TARGET_RESIDUAL: f64 = 1e-12;
/// A solver accepts this scaled residual once its steps stop reducing it. It is a fifth of the
/// check's default tolerance.
pub const ACCEPTABLE_RESIDUAL: f64 = 2e-10;
/// A step has made progress when it leaves less than this fraction of the residual.
pub const SUFFICIENT_DECREASE: f64 = 0.5;

/// An entry's scale is at least this fraction of its typical size. At the default tolerance its
/// error may then be 1e-12 of that size, which is the solvers' target residual.
pub const LEAST_FRACTION: f64 = 1e-3;
/// Dual terms that cancel on an entry carry the errors of the costs that they balance. So this
/// fraction of those costs is added to the entry's scale. At the default tolerance that allows
/// little more than their rounding error.
pub const DUAL_TERM_FRACTION: f64 = 1e-4;
/// A constant below this fraction of the other terms is rounding error, and gives no scale.
pub const NEGLIGIBLE: f64 = 1e-15;
/// No size is smaller, so that dividing by one, or by its square, stays finite.
pub const TINY: f64 = 1e-150;
/// The relative feasibility tolerance of every row. No setting loosens it.
pub const FEASIBLE: f64 = 1e-9;
/// A point below this fraction of the game's natural length is the origin, up to rounding.
pub const AT_ORIGIN: f64 = 1e-14;
/// An entry of F below this fraction of the largest is zero, in whatever units the two are.
pub const COSTLESS: f64 = NEGLIGIBLE * NEGLIGIBLE;
/// A row counts as holding on all of X if X violates it by less than this fraction of its bound,
/// which is the rounding error of a mean.
pub const TOUCHING: f64 = 1e-13;
