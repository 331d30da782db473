//! The constants of F, and the paper's bounds on the step size τ.

use crate::linalg::{self, Matrix, max_norm, operator_norm, smallest_eigenvalue, two_norm};
use crate::model::{Costs, CouplingRow, Game, SetQueries, Space};
use crate::polytope::Halfspace;

#[derive(Debug, Clone, Copy)]
pub struct Constants {
    /// L, an upper bound on the Lipschitz constant.
    pub lipschitz: f64,
    /// α, a lower bound on the strong monotonicity. For the flat game, in σ.
    pub monotonicity: f64,
    /// The least c with ‖ΔF‖² ≤ c ΔF·Δx, or a bound on it. Projected steps are stable below 2 / c.
    pub cocoercivity: f64,
}

fn of_matrix(h: &Matrix) -> Constants {
    let lipschitz = operator_norm(h);
    let monotonicity = smallest_eigenvalue(h).max(0.0);
    let root = linalg::inverse_root(&linalg::symmetric_part(h));
    let cocoercivity = root.map_or(lipschitz, |root| {
        operator_norm(&root.dot(&h.t()).as_standard_layout().into_owned()).powi(2)
    });
    Constants {
        lipschitz,
        monotonicity,
        cocoercivity,
    }
}

/// Unless F is affine they hold only near x.
pub fn constants(game: &Game, x: &[f64]) -> Constants {
    match &game.costs {
        Costs::Quadratic(costs) => of_matrix(&costs.matrix),
        Costs::Smooth(costs) => of_matrix(&costs.jacobian(x, &game.local)),
        Costs::Aggregative(costs) => {
            let aggregate = if game.is_affine() {
                Vec::new()
            } else {
                game.aggregate(x)
            };
            let slope = &*costs.price.typical_slope(&aggregate);
            let shared = of_matrix(slope);
            let least = costs.least_curvature;
            let most = costs.greatest_curvature;
            let own = costs.own_weight();
            let lipschitz = most + (1.0 + own) * shared.lipschitz;
            if linalg::is_positive_definite(slope) {
                let monotonicity = if !costs.nash && costs.agents > 1 && most == 0.0 {
                    shared.monotonicity
                } else {
                    least + own * shared.monotonicity
                };
                return Constants {
                    lipschitz,
                    monotonicity,
                    cocoercivity: most + (1.0 + own) * shared.cocoercivity,
                };
            }
            let monotonicity = (least + (1.0 + own) * smallest_eigenvalue(slope)).max(0.0);
            Constants {
                lipschitz,
                monotonicity,
                cocoercivity: if game.has_potential() || monotonicity == 0.0 {
                    lipschitz
                } else {
                    lipschitz * lipschitz / monotonicity
                },
            }
        }
    }
}

/// ‖A‖², for rows on σ and rows on x together.
pub fn squared_norm(rows: &[CouplingRow]) -> f64 {
    let of_space = |space: Space| {
        let normals: Vec<&[f64]> = rows
            .iter()
            .filter(|row| row.space == space)
            .map(|row| &row.half.normal[..])
            .collect();
        let length = normals.first().map_or(0, |normal| normal.len());
        operator_norm(&linalg::matrix(normals.len(), length, &normals.concat())).powi(2)
    };
    of_space(Space::Aggregate) + of_space(Space::Joint)
}

#[derive(Debug, Clone, Copy)]
pub struct StepBounds {
    pub constants: Constants,
    pub norm: f64,
    pub lemma_3: f64,
    pub theorem_2: f64,
}

impl StepBounds {
    /// The bounds for `rows`, scaled to unit length as in the paper. The supremum of Theorem 2 is
    /// taken over X for the rows, and at the solution x for F + A'μ, so its true bound is no
    /// larger.
    pub fn new(
        game: &Game,
        rows: &[CouplingRow],
        (x, multipliers): (&[f64], &[f64]),
        zeta: f64,
        radius: f64,
        tightened: usize,
    ) -> Self {
        let unit: Vec<CouplingRow> = rows
            .iter()
            .map(|CouplingRow { space, half }| CouplingRow {
                space: *space,
                half: Halfspace::scaled(&half.normal, half.bound, two_norm(&half.normal)),
            })
            .collect();
        let constants = constants(game, x);
        let squared = squared_norm(&unit);
        let Constants {
            lipschitz: l,
            monotonicity: alpha,
            ..
        } = constants;
        // Both roots of Lemma 3 are written without their cancelling differences.
        let denominator = l * l + (l.powi(4) + 4.0 * alpha * alpha * squared).sqrt();
        let first = if alpha > 0.0 {
            2.0 * alpha / denominator
        } else {
            0.0
        };
        let spread = radius * (1.0 + squared);
        let second =
            4.0 * zeta / (spread + (spread * spread + 16.0 * zeta * zeta * squared).sqrt());
        let mut stationarity = game.gradient(x);
        for (row, multiplier) in rows.iter().zip(multipliers) {
            stationarity
                .chunks_mut(row.half.normal.len())
                .for_each(|part| linalg::add_scaled(part, *multiplier, &row.half.normal));
        }
        let along_rows: Vec<f64> = unit
            .iter()
            .map(|row| 2.0 * linalg::dot(&row.on_x(game.layout()).normal, &stationarity))
            .collect();
        let farthest = |CouplingRow { space, half: row }: &CouplingRow| {
            max_norm(&[
                game.local.support(*space, &row.normal) - row.bound,
                game.local
                    .support(*space, &linalg::scaled(&row.normal, -1.0))
                    + row.bound,
            ])
        };
        let r = two_norm(&along_rows).max(two_norm(&unit.iter().map(farthest).collect::<Vec<_>>()));
        let sum = radius * (tightened as f64).sqrt() + r;
        Self {
            constants,
            norm: squared.sqrt(),
            lemma_3: first.min(second),
            theorem_2: zeta / (sum + (sum * sum + 2.0 * zeta * r).sqrt()),
        }
    }
}
