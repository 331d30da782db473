//! A first answer to a flat game from Clarabel's interior-point method.
//!
//! Its number of steps hardly depends on how degenerate the problem is, which an active-set method
//! cannot say. Its answer is too rough for the independent check, and only guides the exact steps.

use crate::control::Deadline;
use crate::linalg::typical;
use crate::linalg::{Matrix, conic, max_norm};
use crate::polytope::{Halfspace, Polytope, opposite_pairs};
use clarabel::solver::DefaultSolution;
use std::collections::HashSet;

/// The accuracy asked for. The nearer the answer, the fewer constraints are guessed wrong.
const ACCURACY: f64 = 1e-10;

pub struct InteriorAnswer {
    pub x: Vec<f64>,
    /// The constraints that seem active, the surest first, numbered as in the polytope.
    pub active: Vec<usize>,
}

/// A constraint on x / unit, scaled to a largest entry of one.
struct Constraint {
    number: usize,
    /// The other side, if it is an equality.
    opposite: Option<usize>,
    entries: Vec<(usize, f64)>,
    bound: f64,
}

/// The least of ½ x'Hx + h'x over `set`. None if there seems to be none, or Clarabel gives up.
pub fn minimise(
    matrix: &Matrix,
    offset: &[f64],
    set: &Polytope,
    units: &[f64],
    deadline: &Deadline,
) -> Option<InteriorAnswer> {
    let constraints = constraints(set, units);
    let solution = by_clarabel(matrix, offset, &constraints, units, deadline)?;
    let mut active: Vec<(usize, f64)> = Vec::new();
    for (i, constraint) in constraints.iter().enumerate() {
        let multiplier = solution.z[i];
        match constraint.opposite {
            Some(opposite) if multiplier < 0.0 => active.push((opposite, f64::INFINITY)),
            Some(_) => active.push((constraint.number, f64::INFINITY)),
            None if multiplier > solution.s[i] => {
                active.push((constraint.number, multiplier / solution.s[i]))
            }
            None => {}
        }
    }
    active.sort_by(|a, b| b.1.total_cmp(&a.1));
    Some(InteriorAnswer {
        x: solution
            .x
            .iter()
            .zip(units)
            .map(|(v, unit)| v * unit)
            .collect(),
        active: active.into_iter().map(|(number, _)| number).collect(),
    })
}

/// The equalities come first. An interior-point method needs each given as one row.
fn constraints(set: &Polytope, units: &[f64]) -> Vec<Constraint> {
    let n = units.len();
    let fixed = (0..n)
        .filter(|&j| set.lower[j] == set.upper[j])
        .map(|j| (2 * j, 2 * j + 1));
    let paired = opposite_pairs(set.rows)
        .into_iter()
        .map(|(a, b)| (2 * n + a, 2 * n + b));
    let pairs: Vec<(usize, usize)> = fixed.chain(paired).collect();
    let in_pairs: HashSet<usize> = pairs.iter().flat_map(|&(a, b)| [a, b]).collect();
    let equalities = pairs
        .iter()
        .map(|&(number, opposite)| (number, Some(opposite)));
    let others = (0..2 * n + set.rows.len()).filter(|number| !in_pairs.contains(number));
    let scaled = |(number, opposite): (usize, Option<usize>)| {
        let bound = Some(set.bound(n, number)).filter(|bound| bound.is_finite())?;
        let normal = set.normal(n, number);
        let normal: Vec<f64> = normal.iter().zip(units).map(|(a, unit)| a * unit).collect();
        let row = Halfspace::scaled(
            &normal,
            bound,
            Some(max_norm(&normal)).filter(|&most| most > 0.0)?,
        );
        let entries = row.normal.nonzeros();
        Some(Constraint {
            number,
            opposite,
            entries: entries.collect(),
            bound: row.bound,
        })
    };
    equalities
        .chain(others.map(|number| (number, None)))
        .filter_map(scaled)
        .collect()
}

fn by_clarabel(
    matrix: &Matrix,
    offset: &[f64],
    constraints: &[Constraint],
    units: &[f64],
    deadline: &Deadline,
) -> Option<DefaultSolution<f64>> {
    let n = units.len();
    let linear: Vec<f64> = offset.iter().zip(units).map(|(h, unit)| h * unit).collect();
    let curvatures = (0..n).map(|j| matrix[[j, j]] * units[j] * units[j]);
    let cost = typical(linear.iter().copied().chain(curvatures));
    let upper_triangle = matrix
        .indexed_iter()
        .filter(|&((i, j), &h)| i <= j && h != 0.0);
    let quadratic = upper_triangle.map(|((i, j), h)| (i, (j, h * units[i] * units[j] / cost)));
    let rows = constraints
        .iter()
        .enumerate()
        .flat_map(|(i, row)| row.entries.iter().map(move |&entry| (i, entry)));
    let bounds: Vec<f64> = constraints.iter().map(|row| row.bound).collect();
    let equalities = constraints
        .iter()
        .filter(|row| row.opposite.is_some())
        .count();
    let programme = conic::Programme {
        quadratic: conic::sparse(n, n, quadratic),
        linear: crate::linalg::scaled(&linear, cost.recip()),
        rows: conic::sparse(constraints.len(), n, rows),
        bounds,
        equalities,
    };
    programme.solve(ACCURACY, deadline).filter(conic::is_solved)
}
