//! What a block of agents is asked, and what it answers: the mean response to a price, and how
//! that moves with the price.

use crate::control::Deadline;
use crate::linalg::{Matrix, add_scaled, dot, terms_of_dot};
use crate::model::{Aggregative, Game};
use crate::polytope::{ActiveSet, Metric};

/// A price in double-double form, as the unevaluated sum of two floats. With little curvature, a
/// response depends on differences between entries that one float would round away.
#[derive(Debug, Clone, Default)]
pub struct Price {
    pub coarse: Vec<f64>,
    pub fine: Vec<f64>,
}

impl Price {
    /// Its first entries less the `corrections`.
    pub(super) fn less(&self, corrections: &[f64]) -> Self {
        let mut price = self.clone();
        price
            .fine
            .iter_mut()
            .zip(corrections)
            .for_each(|(fine, correction)| *fine -= correction);
        price
    }

    pub fn moved(&self, fraction: f64, step: &[f64]) -> Self {
        let (coarse, fine) = (self.coarse.iter().zip(&self.fine).zip(step))
            .map(|((&coarse, &fine), step)| {
                let change = fine + fraction * step;
                // Knuth's two-sum: the new fine part is the exact rounding error of this addition.
                let sum = coarse + change;
                let taken = sum - coarse;
                (sum, (coarse - (sum - taken)) + (change - taken))
            })
            .unzip();
        Self { coarse, fine }
    }
}

/// The result of a pass. The averages are σ, and then mean(g_i · x_i) for each joint row g.
#[derive(Debug, Clone, Default)]
pub struct Response {
    pub averages: Vec<f64>,
    /// −d averages / d price, row after row.
    pub jacobian: Vec<f64>,
    /// For each average, the largest size of one agent's terms in it.
    pub largest: Vec<f64>,
    /// For each entry, the largest magnitude of x − centre.
    pub moved: Vec<f64>,
}

impl Response {
    /// For `size` averages of decisions with `n` entries.
    pub(super) fn zero(size: usize, n: usize) -> Self {
        Self {
            averages: vec![0.0; size],
            jacobian: vec![0.0; size * size],
            largest: vec![0.0; size],
            moved: vec![0.0; n],
        }
    }

    /// Adds one agent's decision, and its products with its `parts` of the joint rows.
    pub(super) fn add_averages(&mut self, x: &[f64], parts: &[&[f64]]) {
        let n = x.len();
        add_scaled(&mut self.averages[..n], 1.0, x);
        for (largest, entry) in self.largest.iter_mut().zip(x) {
            *largest = largest.max(entry.abs());
        }
        for (average, part) in (n..).zip(parts) {
            self.averages[average] += dot(part, x);
            self.largest[average] = self.largest[average].max(terms_of_dot(part, x));
        }
    }

    /// Adds the derivative of the decision that `solver` holds.
    pub(super) fn add_jacobian(&mut self, solver: &ActiveSet, parts: &[&[f64]]) {
        if parts.is_empty() {
            return solver.add_sensitivity(&mut self.jacobian);
        }
        let mut own = vec![0.0; solver.x.len().pow(2)];
        solver.add_sensitivity(&mut own);
        add_joint_jacobian(&own, parts, &mut self.jacobian);
    }

    pub(super) fn add(mut self, fraction: f64, other: &Self) -> Self {
        add_scaled(&mut self.averages, fraction, &other.averages);
        add_scaled(&mut self.jacobian, fraction, &other.jacobian);
        self.largest
            .iter_mut()
            .zip(&other.largest)
            .for_each(|(own, other)| *own = own.max(*other));
        self.moved
            .iter_mut()
            .zip(&other.moved)
            .for_each(|(own, other)| *own = own.max(*other));
        self
    }
}

/// What the agents of one block need to know.
pub struct Task<'a> {
    pub game: &'a Game,
    pub costs: &'a Aggregative,
    pub price: &'a Price,
    /// What an agent's own effect on the price adds to its curvature, if that is diagonal.
    pub own_slopes: &'a [f64],
    /// The proximal weight of each entry.
    pub weights: &'a [f64],
    /// The price that a total's multiplier is first taken to cancel.
    pub middle_price: f64,
    pub centre: &'a [f64],
    /// The block's first agent.
    pub first: usize,
    pub joint: &'a [Vec<f64>],
    /// Whether the agents have nothing to start from.
    pub is_first_pass: bool,
    pub deadline: &'a Deadline,
}

impl Task<'_> {
    /// The matrix of an agent's own problem, with its proximal term.
    pub(super) fn metric(&self, agent: usize, curvature: &[f64]) -> Option<Metric> {
        let costs = self.costs;
        if costs.nash && !costs.price.diagonal {
            return Metric::new(
                costs.own_matrix(agent, &costs.price.pattern().dense())
                    + Matrix::from_diag(&ndarray::aview1(self.weights)),
            );
        }
        let entry = |j: usize| curvature[j] + self.own_slopes[j] + self.weights[j];
        Some(Metric::Diagonal((0..curvature.len()).map(entry).collect()))
    }

    /// An entry of an agent's proximal centre.
    pub(super) fn centre_of(&self, agent: usize, j: usize) -> f64 {
        let start = (agent - self.first) * self.weights.len();
        self.centre.get(start + j).copied().unwrap_or(0.0)
    }

    /// An agent's gradient at x = 0. `parts` are its parts of the joint rows.
    pub(super) fn offset(&self, agent: usize, parts: &[&[f64]]) -> Vec<f64> {
        let Price { coarse, fine } = self.price;
        let n = self.weights.len();
        let entry = |j: usize| {
            (coarse[j] - self.middle_price + self.costs.linear.at(agent, j)) + fine[j]
                - self.weights[j] * self.centre_of(agent, j)
        };
        let mut offset: Vec<f64> = (0..n).map(entry).collect();
        for (part, &price) in parts.iter().zip(&coarse[n..]) {
            add_scaled(&mut offset, price, part);
        }
        offset
    }
}

/// jacobian += B J B', where B stacks the identity and the agent's `parts` of the joint rows.
fn add_joint_jacobian(own: &[f64], parts: &[&[f64]], jacobian: &mut [f64]) {
    let n = parts[0].len();
    for (i, out) in jacobian.chunks_mut(n + parts.len()).enumerate() {
        let mut row = vec![0.0; n];
        match i.checked_sub(n) {
            Some(part) => crate::linalg::add_combination(own, n, parts[part], &mut row),
            None => row.copy_from_slice(&own[i * n..][..n]),
        }
        add_scaled(&mut out[..n], 1.0, &row);
        out[n..]
            .iter_mut()
            .zip(parts)
            .for_each(|(out, part)| *out += dot(&row, part));
    }
}
