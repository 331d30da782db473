//! Games with an affine pseudo-gradient, F(x) = Hx + h.
//!
//! One scaled [`programme`] and one [`interior`]-point method give a first answer. A sparse back end
//! ([`exchange`]) or a dense one ([`dense`], under the [`proximal`] loop) then makes it exact. A dense
//! game whose x is unique needs only the dense back end.

mod dense;
mod depths;
mod equations;
mod exchange;
mod interior;
mod lifted;
mod programme;
mod proximal;
mod sparse;

pub use dense::Dense;
pub use depths::add_cuts;
pub use proximal::Proximal;
pub use sparse::Sparse;

/// In a flat game, a scaled point larger than this may lie on an unbounded ray. It is not trusted,
/// since rounding error out there could make it look like a solution.
const DIVERGED: f64 = 1e7;
