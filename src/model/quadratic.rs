//! Games with an affine pseudo-gradient, F(x) = Hx + h.

use super::Layout;
use crate::linalg::{self, Matrix, add_scaled, dot, times};

#[derive(Debug)]
pub struct Quadratic {
    /// H.
    pub matrix: Matrix,
    /// h.
    pub offset: Vec<f64>,
    pub symmetric: bool,
    /// The agents' costs sum to ½ x'Qx + c'x with this Q and c.
    total: (Matrix, Vec<f64>),
}

impl Quadratic {
    fn new(matrix: Matrix, offset: Vec<f64>, total: (Matrix, Vec<f64>)) -> Self {
        Self {
            symmetric: linalg::is_symmetric(&matrix, super::SYMMETRIC),
            matrix,
            offset,
            total,
        }
    }

    /// From F itself. Agent i's cost is taken as ½ x_i'H_ii x_i + x_i'(Σ_{j≠i} H_ij x_j + h_i).
    pub fn of_gradient(matrix: Matrix, offset: Vec<f64>, layout: &Layout) -> Self {
        let mut total = &matrix * 2.0;
        for own in (0..layout.agents).map(|agent| layout.range(agent)) {
            total
                .slice_mut(ndarray::s![own.clone(), own])
                .mapv_inplace(|q| 0.5 * q);
        }
        Self::new(matrix, offset.clone(), (total, offset))
    }

    /// From each player's cost ½ x'Qx + c'x, on the whole of x.
    pub fn of_players<E>(
        players: impl Iterator<Item = Result<(Matrix, Vec<f64>), E>>,
        layout: &Layout,
    ) -> Result<Self, E> {
        let s = layout.length();
        let mut matrix = Matrix::zeros((s, s));
        let mut offset = vec![0.0; s];
        let mut total = (Matrix::zeros((s, s)), vec![0.0; s]);
        for (agent, player) in players.enumerate() {
            let (q, c) = player?;
            for i in layout.range(agent) {
                (0..s).for_each(|j| matrix[[i, j]] = 0.5 * (q[[i, j]] + q[[j, i]]));
                offset[i] = c[i];
            }
            total.0 += &q;
            add_scaled(&mut total.1, 1.0, &c);
        }
        Ok(Self::new(matrix, offset, total))
    }

    pub(super) fn gradient(&self, x: &[f64]) -> Vec<f64> {
        let mut gradient = times(&self.matrix, x);
        add_scaled(&mut gradient, 1.0, &self.offset);
        gradient
    }

    pub(super) fn total_cost(&self, x: &[f64]) -> f64 {
        0.5 * dot(x, &times(&self.total.0, x)) + dot(x, &self.total.1)
    }
}
