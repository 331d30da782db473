//! Games with an affine pseudo-gradient, F(x) = Hx + h.

use super::Layout;
use crate::linalg::{Entry, SquareMatrix, add_scaled, dot};

#[derive(Debug)]
pub struct Quadratic {
    /// H.
    pub matrix: SquareMatrix,
    /// h.
    pub offset: Vec<f64>,
    pub symmetric: bool,
    /// The agents' costs sum to ½ x'Qx + c'x with this Q and c.
    total: (SquareMatrix, Vec<f64>),
}

impl Quadratic {
    fn new(matrix: SquareMatrix, offset: Vec<f64>, total: (SquareMatrix, Vec<f64>)) -> Self {
        Self {
            symmetric: matrix.is_symmetric(super::SYMMETRIC),
            matrix,
            offset,
            total,
        }
    }

    /// From F itself. Agent i's cost is taken as ½ x_i'H_ii x_i + x_i'(Σ_{j≠i} H_ij x_j + h_i).
    pub fn of_gradient(matrix: SquareMatrix, offset: Vec<f64>, layout: &Layout) -> Self {
        let owners: Vec<usize> = (0..layout.length()).map(|j| layout.owner(j).0).collect();
        let mut total = matrix.clone();
        total.rescale(|i, j| if owners[i] == owners[j] { 1.0 } else { 2.0 });
        Self::new(matrix, offset.clone(), (total, offset))
    }

    /// From each player's cost ½ x'Qx + c'x, on the whole of x.
    pub fn of_players<E>(
        players: impl Iterator<Item = Result<(SquareMatrix, Vec<f64>), E>>,
        layout: &Layout,
    ) -> Result<Self, E> {
        let size = layout.length();
        let mut entries = Vec::new();
        let mut offset = vec![0.0; size];
        let mut total = (SquareMatrix::of_entries(size, Vec::new()), vec![0.0; size]);
        for (agent, player) in players.enumerate() {
            let (q, c) = player?;
            let own = layout.range(agent);
            // The player's rows of H are those of (Q + Q') / 2.
            for Entry {
                row: i,
                column: j,
                value,
            } in q.sparse().entries()
            {
                let places = [(i, j), (j, i)]
                    .into_iter()
                    .filter(|place| own.contains(&place.0));
                entries.extend(places.map(|(row, column)| Entry {
                    row,
                    column,
                    value: 0.5 * value,
                }));
            }
            offset[own.clone()].copy_from_slice(&c[own]);
            total.0 = total.0.plus(&q);
            add_scaled(&mut total.1, 1.0, &c);
        }
        Ok(Self::new(
            SquareMatrix::of_entries(size, entries),
            offset,
            total,
        ))
    }

    pub(super) fn gradient(&self, x: &[f64]) -> Vec<f64> {
        let mut gradient = self.matrix.times(x);
        add_scaled(&mut gradient, 1.0, &self.offset);
        gradient
    }

    pub(super) fn total_cost(&self, x: &[f64]) -> f64 {
        0.5 * dot(x, &self.total.0.times(x)) + dot(x, &self.total.1)
    }
}
