//! The constants of F, and the paper's bounds on the step size τ.

use crate::accuracy::ROUNDING;
use crate::linalg::{
    self, EXACT_SPECTRUM, Matrix, SparseMatrix, SquareMatrix, Vector, max_norm, operator_norm,
    smallest_eigenvalue, two_norm,
};
use crate::model::{Costs, CouplingRow, Game, Layout, SetQueries, Space};
use crate::polytope::Halfspace;
use std::collections::BTreeSet;

#[derive(Debug, Clone, Copy)]
pub struct Constants {
    /// L, an upper bound on the Lipschitz constant.
    pub lipschitz: f64,
    /// α, a lower bound on the strong monotonicity. For the flat game, in σ.
    pub monotonicity: f64,
    /// The least c with ‖ΔF‖² ≤ c ΔF·Δx, or a bound on it. Projected steps are stable below 2 / c.
    pub cocoercivity: f64,
}

/// The constants of F(x) = Hx + h. For a large sparse H they are bounds, which need no dense
/// factors.
fn of_stored(h: &SquareMatrix) -> Constants {
    let SquareMatrix::Sparse(sparse) = h else {
        return of_matrix(&h.dense());
    };
    if h.size() <= EXACT_SPECTRUM {
        return of_matrix(&h.dense());
    }
    let lipschitz = squared_norm_bound(sparse).sqrt();
    let monotonicity = h.smallest_eigenvalue().max(0.0);
    let is_gradient = monotonicity == 0.0 || h.is_symmetric(ROUNDING);
    Constants {
        lipschitz,
        monotonicity,
        cocoercivity: if is_gradient {
            lipschitz
        } else {
            lipschitz * lipschitz / monotonicity
        },
    }
}

/// ‖A‖² is at most the largest row sum of |A| times its largest column sum.
fn squared_norm_bound(matrix: &SparseMatrix) -> f64 {
    let mut columns = vec![0.0; matrix.width()];
    matrix
        .entries()
        .for_each(|entry| columns[entry.column] += entry.value.abs());
    max_norm(&matrix.terms_of_product(&vec![1.0; matrix.width()])) * max_norm(&columns)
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

/// The constants of a game. Unless F is affine they hold only near x.
pub fn constants(game: &Game, x: &[f64]) -> Constants {
    match &game.costs {
        Costs::Quadratic(costs) => of_stored(&costs.matrix),
        Costs::Smooth(costs) => of_matrix(&costs.jacobian(x, &game.local)),
        Costs::Aggregative(costs) => {
            let aggregate = if game.is_affine() {
                Vec::new()
            } else {
                game.aggregate(x)
            };
            let slope = &*costs.price.typical_slope(&aggregate);
            let shared = of_stored(slope);
            let least = costs.least_curvature;
            let most = costs.greatest_curvature;
            let own = costs.own_weight();
            let lipschitz = most + (1.0 + own) * shared.lipschitz;
            if slope.is_positive_definite() {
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
            let monotonicity = (least + (1.0 + own) * slope.smallest_eigenvalue()).max(0.0);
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

/// ‖A‖², or a bound on it: the sum over the spaces of the rows.
pub fn squared_norm(layout: &Layout, rows: &[CouplingRow]) -> f64 {
    let spaces: BTreeSet<Space> = rows.iter().map(|row| row.space).collect();
    let of_space = |space: Space| {
        let normals: Vec<&Vector> = rows
            .iter()
            .filter(|row| row.space == space)
            .map(CouplingRow::normal)
            .collect();
        let mut matrix = SparseMatrix::empty(normals[0].len());
        normals
            .iter()
            .for_each(|normal| matrix.push_row(normal.nonzeros()));
        // A multiplier moves the agents by its gain, and they move z together.
        let map = layout.map(space);
        matrix.rescale(|_, j| (map.gain(j) * map.reach_per_unit(j)).sqrt());
        if matrix.width() > EXACT_SPECTRUM && normals.iter().all(|normal| normal.is_sparse()) {
            return squared_norm_bound(&matrix);
        }
        operator_norm(&matrix.dense()).powi(2)
    };
    spaces.into_iter().map(of_space).sum()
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
                half: Halfspace::divided(&half.normal, half.bound, two_norm(half.normal.values())),
            })
            .collect();
        let constants = constants(game, x);
        let squared = squared_norm(game.layout(), &unit);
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
        game.layout()
            .add_prices_on_x(rows, multipliers, Vector::add_to, &mut stationarity);
        let along_rows: Vec<f64> = unit
            .iter()
            .map(|row| 2.0 * row.on_x(game.layout()).normal.dot(&stationarity))
            .collect();
        let farthest = |CouplingRow { space, half: row }: &CouplingRow| {
            max_norm(&[
                game.local.support(*space, &row.normal) - row.bound,
                game.local.support(*space, &row.normal.scaled(-1.0)) + row.bound,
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
