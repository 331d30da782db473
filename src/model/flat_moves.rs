//! The moves that leave F as it is. Any two equilibria of a flat game differ by one of them.

use super::{
    AgentMatrices, AgentSet, AgentValues, Aggregative, Costs, CouplingRow, Game, LocalRows,
    LocalSets, Space, Uniqueness,
};
use crate::linalg::{self, FLAT, SquareMatrix, Vector, dot, two_norm};
use crate::polytope::Halfspace;
use std::sync::Arc;

/// An entry is pinned when the equalities leave less than this share of a squared move along it.
const PINNED: f64 = 1e-13;
/// A row depends on others when they leave less than this share of its length.
const DEPENDENT: f64 = 1e-9;

/// Points that are reached from one point by flat moves.
pub struct FlatSlice {
    pub local: LocalSets,
    /// Both sides of each equality that the agents share.
    pub rows: Vec<CouplingRow>,
}

impl Game {
    /// The slice through x, within the agents' sets as `edit` leaves them.
    pub fn flat_slice(&self, x: &[f64], edit: impl Fn(usize, &mut AgentSet) + Sync) -> FlatSlice {
        let layout = self.layout();
        let own_slopes = match &self.costs {
            Costs::Aggregative(costs) if costs.nash && costs.price.diagonal => {
                costs.price.pattern().diagonal()
            }
            _ => vec![0.0; layout.width],
        };
        let mut local = self.local.edited(|agent, set| {
            edit(agent, set);
            let Costs::Aggregative(costs) = &self.costs else {
                return;
            };
            for (j, &entry) in x[layout.range(agent)].iter().enumerate() {
                if costs.curvature.at(agent, j) > 0.0 || own_slopes[j] > 0.0 {
                    set.fix(j, entry);
                }
            }
        });
        let (space, normals) = match &self.costs {
            Costs::Quadratic(costs) => (Space::Joint, curved_rows(&costs.matrix)),
            Costs::Smooth(costs) => (
                Space::Joint,
                costs
                    .findings
                    .curved_rows
                    .iter()
                    .map(|row| row[..].into())
                    .collect(),
            ),
            Costs::Aggregative(costs) if costs.nash => {
                local.rows.extend(own_effects_held(costs, x));
                (Space::Joint, Vec::new())
            }
            Costs::Aggregative(costs) => (
                layout.simplest(Space::Aggregate),
                self.curved_in_aggregate(costs),
            ),
        };
        let local = local.edited(|agent, set| fix_pinned_entries(set, &x[layout.range(agent)]));
        let point = self.point(space, x);
        let both_sides = |normal: Vector| {
            let half = Halfspace::divided(&normal, normal.dot(&point), two_norm(normal.values()));
            [half.opposite(), half].map(|half| CouplingRow { space, half })
        };
        FlatSlice {
            local,
            rows: normals.into_iter().flat_map(both_sides).collect(),
        }
    }

    fn curved_in_aggregate(&self, costs: &Aggregative) -> Vec<Vector> {
        match self.uniqueness {
            Uniqueness::InAggregate => {
                curved_rows(&SquareMatrix::of_diagonal(&vec![1.0; costs.dimension()]))
            }
            _ => curved_rows(&costs.price.pattern()),
        }
    }
}

/// Rows that all vanish on a direction just when a semidefinite `matrix` is flat along it. A sparse
/// one gives its own rows, which may depend on each other.
fn curved_rows(matrix: &SquareMatrix) -> Vec<Vector> {
    match matrix {
        SquareMatrix::Dense(dense) => linalg::curved_rows(dense, FLAT)
            .into_iter()
            .map(Vector::from)
            .collect(),
        SquareMatrix::Sparse(sparse) => {
            let curved = (0..sparse.height()).filter(|&j| sparse.at(j, j) > 0.0);
            curved
                .map(|j| Vector::of_nonzeros(sparse.width(), sparse.row(j)))
                .collect()
        }
    }
}

/// Rows that hold C x_i as it is at x, for each agent of a Nash game. A diagonal C needs none: it
/// fixes entries.
fn own_effects_held(costs: &Aggregative, x: &[f64]) -> Option<LocalRows> {
    if costs.price.diagonal {
        return None;
    }
    let n = costs.dimension();
    let rows = linalg::curved_rows(&costs.price.pattern().dense(), FLAT);
    if rows.is_empty() {
        return None;
    }
    let matrix = linalg::matrix(rows.len(), n, &rows.concat());
    let held: Vec<f64> = x
        .chunks(n)
        .flat_map(|own| linalg::times(&matrix, own))
        .collect();
    let sides = AgentValues::new(Arc::new(held.into()), costs.agents, rows.len());
    Some(LocalRows {
        matrix: AgentMatrices::shared(&matrix),
        lower: sides.clone(),
        upper: sides,
        agents: None,
    })
}

/// Fixes the entries that the agent's equalities leave no freedom. A solver would otherwise work
/// them out again, and its rounding would count against rows that have no room.
fn fix_pinned_entries(set: &mut AgentSet, x: &[f64]) {
    let equalities = || {
        set.rows
            .chunks(2)
            .filter(|sides| AgentSet::is_equality(sides))
    };
    // Each free column is scaled to a largest entry of one, so that units do not matter.
    let column = |j: usize| {
        equalities()
            .map(|sides| sides[0].normal.at(j).abs())
            .fold(0.0, f64::max)
    };
    let weight = |j: usize| {
        if set.lower[j] < set.upper[j] && column(j) > 0.0 {
            column(j).recip()
        } else {
            0.0
        }
    };
    let weights: Vec<f64> = (0..x.len()).map(weight).collect();
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for sides in equalities() {
        let mut rest: Vec<f64> = sides[0]
            .normal
            .dense()
            .iter()
            .zip(&weights)
            .map(|(a, weight)| a * weight)
            .collect();
        let length = two_norm(&rest);
        for earlier in &basis {
            let along = dot(earlier, &rest);
            linalg::add_scaled(&mut rest, -along, earlier);
        }
        if two_norm(&rest) > DEPENDENT * length {
            basis.push(linalg::scaled(&rest, two_norm(&rest).recip()));
        }
    }
    for (j, &entry) in x.iter().enumerate() {
        if basis.iter().map(|row| row[j] * row[j]).sum::<f64>() > 1.0 - PINNED {
            set.fix(j, entry);
        }
    }
}
