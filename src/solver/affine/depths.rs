//! Turns the multipliers of the fractional problem's depths into those of cuts.
//!
//! With a depth t_f ≥ max(0, a_f·z − b_f + r) for each facet, the limit Σ t_f ≤ M r is one row. The rest
//! of the solver knows that limit only by its cuts: Σ (a_f·z − b_f + r) ≤ M r over any set of facets.
//! Sorted by their multipliers, the first k facets make such a set. Its cut takes the gap between the
//! k-th multiplier and the next, so that the cuts add up to the same prices.

use crate::accuracy::TARGET_RESIDUAL;
use crate::solver::Coupling;

/// Lists the cuts, and adds their multipliers to those of the listed `rows`. `of_facets` has one for
/// each facet of the depth limit.
pub fn add_cuts(coupling: &mut dyn Coupling, of_facets: &[f64], rows: &mut Vec<f64>) {
    let mut order: Vec<usize> = (0..of_facets.len())
        .filter(|&facet| of_facets[facet] > 0.0)
        .collect();
    order.sort_by(|&a, &b| of_facets[b].total_cmp(&of_facets[a]));
    let level = |count: usize| order.get(count).map_or(0.0, |&facet| of_facets[facet]);
    let mut above = level(0);
    for count in 1..=order.len() {
        // A smaller gap is rounding, and joins the next.
        if above - level(count) > TARGET_RESIDUAL * above {
            let (position, length) = coupling.list_cut(&order[..count]);
            rows.resize(coupling.rows().len(), 0.0);
            rows[position] += (above - level(count)) * length;
            above = level(count);
        }
    }
}
