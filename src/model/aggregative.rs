//! Agent i pays x_i'p(σ) + ½ x_i' diag(curvature_i) x_i + linear_i' x_i.

use super::{AgentValues, Price, Space, Tangent};
use crate::linalg::{BLOCK, Matrix, SquareMatrix, dot, max_norm, mean_of};
use rayon::prelude::*;

#[derive(Debug)]
pub struct Aggregative {
    pub agents: usize,
    /// Whether an agent counts its own effect on σ.
    pub nash: bool,
    pub price: Price,
    /// What C acts on. That is σ, except in the search for the least norm of the groups' z, where C acts on
    /// each group's part. The route gives such a game only to the engines that know this.
    pub priced: Space,
    pub curvature: AgentValues,
    pub linear: AgentValues,

    pub least_curvature: f64,
    pub greatest_curvature: f64,
    /// The largest magnitude in d and in the linear terms.
    pub largest_constant: f64,
    /// The same three for each entry.
    pub entries: Vec<EntryCosts>,
}

#[derive(Debug, Clone, Copy)]
pub struct EntryCosts {
    pub least_curvature: f64,
    pub greatest_curvature: f64,
    pub largest_constant: f64,
}

impl Aggregative {
    pub fn new(
        agents: usize,
        nash: bool,
        price: Price,
        curvature: AgentValues,
        linear: AgentValues,
    ) -> Self {
        let base = &price.base;
        let curvatures = curvature.extremes(base.len());
        let linears = linear.extremes(base.len());
        let of_entry = |j: usize| EntryCosts {
            least_curvature: curvatures[j].0,
            greatest_curvature: curvatures[j].1,
            largest_constant: max_norm(&[base[j], linears[j].0, linears[j].1]),
        };
        let entries: Vec<EntryCosts> = (0..base.len()).map(of_entry).collect();
        let least = entries
            .iter()
            .map(|entry| entry.least_curvature)
            .fold(f64::INFINITY, f64::min);
        let greatest = entries
            .iter()
            .map(|entry| entry.greatest_curvature)
            .fold(f64::NEG_INFINITY, f64::max);
        let largest_constant = entries
            .iter()
            .map(|entry| entry.largest_constant)
            .fold(0.0, f64::max);
        Self {
            agents,
            nash,
            price,
            priced: Space::Aggregate,
            least_curvature: least,
            greatest_curvature: greatest,
            curvature,
            linear,
            largest_constant,
            entries,
        }
    }

    /// The weight of C'x_i in agent i's gradient.
    pub fn own_weight(&self) -> f64 {
        if self.nash {
            1.0 / self.agents as f64
        } else {
            0.0
        }
    }

    /// The number of entries in one decision.
    pub fn dimension(&self) -> usize {
        self.entries.len()
    }

    /// The derivative of an agent's gradient in its own decision, at a fixed price of this `slope`.
    pub fn own_matrix(&self, agent: usize, slope: &Matrix) -> Matrix {
        Matrix::from_shape_fn(slope.dim(), |(i, j)| {
            self.own_weight() * slope[[j, i]]
                + if i == j {
                    self.curvature.at(agent, i)
                } else {
                    0.0
                }
        })
    }

    /// One agent's part of F.
    #[inline]
    pub fn agent_gradient(&self, agent: usize, x: &[f64], price: &Tangent, out: &mut [f64]) {
        self.linear.for_each(
            agent,
            out.iter_mut().zip(&price.level),
            |(out, price), linear| *out = price + linear,
        );
        self.curvature
            .for_each(agent, out.iter_mut().zip(x), |(out, x), curvature| {
                *out += curvature * x
            });
        if self.nash {
            price
                .slope
                .add_transposed_product(x, self.own_weight(), out);
        }
    }

    pub(super) fn gradient(&self, x: &[f64], aggregate: &[f64]) -> Vec<f64> {
        let n = aggregate.len();
        let price = self.price.tangent(aggregate);
        let mut gradient = vec![0.0; x.len()];
        gradient
            .par_chunks_mut(n)
            .enumerate()
            .with_min_len(BLOCK)
            .for_each(|(agent, out)| self.agent_gradient(agent, &x[agent * n..][..n], &price, out));
        gradient
    }

    /// The derivative of F, on the whole of x. Only a small game can hold it.
    pub(super) fn jacobian(&self, x: &[f64], aggregate: &[f64]) -> Matrix {
        let n = aggregate.len();
        let slope = self.price.tangent(aggregate).slope.dense().into_owned();
        let bends: Vec<f64> = match self.price.curves() {
            Some(curves) => (0..n).map(|j| curves[j].at(aggregate[j]).bend).collect(),
            None => vec![0.0; n],
        };
        let mut jacobian = Matrix::from_shape_fn((x.len(), x.len()), |(i, j)| {
            let of_own_effect = f64::from(i % n == j % n) * self.own_weight() * bends[i % n] * x[i];
            (slope[[i % n, j % n]] + of_own_effect) / self.agents as f64
        });
        for agent in 0..self.agents {
            let own = agent * n..(agent + 1) * n;
            jacobian
                .slice_mut(ndarray::s![own.clone(), own])
                .scaled_add(1.0, &self.own_matrix(agent, &slope));
        }
        jacobian
    }

    /// Under curves, agents who count their own effect each see another slope of F in σ.
    pub(super) fn has_potential(&self) -> bool {
        let is_symmetric = match self.price.curves() {
            Some(_) => !self.nash,
            None => self.price.pattern().is_symmetric(super::SYMMETRIC),
        };
        is_symmetric || (self.nash && self.agents == 1)
    }

    /// The mean of ½ x_i' diag(curvature_i) x_i + linear_i' x_i.
    fn private_cost(&self, x: &[f64]) -> f64 {
        let n = self.dimension();
        // A sum for each entry, so that the additions need not wait for each other.
        let by_entry = mean_of(self.agents, n, |agent, sums| {
            let x = &x[agent * n..][..n];
            self.linear
                .for_each(agent, sums.iter_mut().zip(x), |(sum, x), linear| {
                    *sum += linear * x
                });
            self.curvature
                .for_each(agent, sums.iter_mut().zip(x), |(sum, x), curvature| {
                    *sum += 0.5 * curvature * x * x
                });
        });
        by_entry.iter().sum()
    }

    /// The mean of ½ x_i'C x_i / N: what counting its own effect adds to the potential.
    fn own_effects(&self, x: &[f64], slope: &SquareMatrix) -> f64 {
        let n = self.dimension();
        let diagonal = slope.diagonal();
        let by_entry = mean_of(self.agents, n, |agent, sums| {
            let x = &x[agent * n..][..n];
            if self.price.diagonal {
                sums.iter_mut()
                    .zip(x)
                    .zip(&diagonal)
                    .for_each(|((sum, x), c)| *sum += c * x * x);
            } else {
                sums[0] += dot(x, &slope.times(x));
            }
        });
        0.5 * self.own_weight() * by_entry.iter().sum::<f64>()
    }

    pub(super) fn potential(&self, x: &[f64], aggregate: &[f64]) -> f64 {
        let shared = match self.price.curves() {
            // A lone agent's potential is its cost.
            Some(_) if self.nash => return self.social_cost(x, aggregate),
            Some(curves) => {
                let entries = curves.iter().zip(aggregate);
                entries
                    .map(|(curve, &sigma)| curve.integral_to(sigma))
                    .sum()
            }
            None => {
                let Tangent { level, slope } = self.price.tangent(aggregate);
                let own = if self.nash {
                    self.own_effects(x, &slope)
                } else {
                    0.0
                };
                0.5 * (dot(aggregate, &level) + dot(aggregate, &self.price.base)) + own
            }
        };
        shared + self.private_cost(x)
    }

    pub(super) fn social_cost(&self, x: &[f64], aggregate: &[f64]) -> f64 {
        dot(aggregate, &self.price.at(aggregate)) + self.private_cost(x)
    }
}
