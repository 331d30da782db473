//! Integrals along a segment, for potentials that have no formula.

const PIECES: usize = 64;
/// The three-point Gauss rule on −1 to 1: each node's sign, and its weight in eighteenths.
const RULE: [(f64, f64); 3] = [(-1.0, 5.0), (0.0, 8.0), (1.0, 5.0)];

/// ∫ f(t) dt from 0 to 1. The pieces shrink towards 0, which may lie on an edge where f is not
/// smooth.
pub fn integral(f: impl Fn(f64) -> f64) -> f64 {
    let node = 0.6f64.sqrt();
    let term = |piece: usize, (sign, weight): (f64, f64)| {
        // With t = u², dt = 2u du.
        let u = (piece as f64 + 0.5 + 0.5 * sign * node) / PIECES as f64;
        2.0 * u * (weight / 18.0 / PIECES as f64) * f(u * u)
    };
    (0..PIECES)
        .flat_map(|piece| RULE.map(|point| term(piece, point)))
        .sum()
}
