//! Agent i pays x_i'(Cσ + d) + ½ x_i' diag(curvature_i) x_i + linear_i' x_i.

use super::AgentValues;
use crate::linalg::{self, BLOCK, Matrix, add_scaled, dot, entries, max_norm, mean_of, times};
use rayon::prelude::*;

#[derive(Debug)]
pub struct Aggregative {
    pub agents: usize,
    /// Whether an agent counts its own effect on σ.
    pub nash: bool,
    /// C.
    pub slope: Matrix,
    /// d.
    pub base: Vec<f64>,
    pub curvature: AgentValues,
    pub linear: AgentValues,
    pub diagonal: bool,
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
        slope: Matrix,
        base: Vec<f64>,
        curvature: AgentValues,
        linear: AgentValues,
    ) -> Self {
        let diagonal = slope.indexed_iter().all(|((i, j), &c)| i == j || c == 0.0);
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
            slope,
            base,
            least_curvature: least,
            greatest_curvature: greatest,
            curvature,
            linear,
            diagonal,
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

    /// The paper's own example: σ is unique and x is not.
    pub fn is_flat(&self) -> bool {
        !self.nash && self.agents > 1 && self.greatest_curvature == 0.0
    }

    /// Cσ + d.
    pub fn price(&self, aggregate: &[f64]) -> Vec<f64> {
        let mut price = times(&self.slope, aggregate);
        add_scaled(&mut price, 1.0, &self.base);
        price
    }

    /// The derivative of an agent's gradient in its own decision, at a fixed price.
    pub fn own_matrix(&self, agent: usize) -> Matrix {
        Matrix::from_shape_fn(self.slope.dim(), |(i, j)| {
            self.own_weight() * self.slope[[j, i]]
                + if i == j {
                    self.curvature.at(agent, i)
                } else {
                    0.0
                }
        })
    }

    /// One agent's part of F.
    #[inline]
    pub fn agent_gradient(&self, agent: usize, x: &[f64], price: &[f64], out: &mut [f64]) {
        self.linear
            .for_each(agent, out.iter_mut().zip(price), |(out, price), linear| {
                *out = price + linear
            });
        self.curvature
            .for_each(agent, out.iter_mut().zip(x), |(out, x), curvature| {
                *out += curvature * x
            });
        if self.nash && self.diagonal {
            out.iter_mut()
                .zip(x)
                .zip(self.slope.diag())
                .for_each(|((out, x), c)| *out += self.own_weight() * c * x);
        } else if self.nash {
            linalg::add_combination(
                entries(&self.slope),
                x.len(),
                &linalg::scaled(x, self.own_weight()),
                out,
            );
        }
    }

    pub(super) fn gradient(&self, x: &[f64], aggregate: &[f64]) -> Vec<f64> {
        let n = aggregate.len();
        let price = self.price(aggregate);
        let mut gradient = vec![0.0; x.len()];
        gradient
            .par_chunks_mut(n)
            .enumerate()
            .with_min_len(BLOCK)
            .for_each(|(agent, out)| self.agent_gradient(agent, &x[agent * n..][..n], &price, out));
        gradient
    }

    /// The derivative of F, on the whole of x. Only a small game can hold it.
    pub(super) fn jacobian(&self) -> Matrix {
        let n = self.base.len();
        let length = self.agents * n;
        let mut jacobian = Matrix::from_shape_fn((length, length), |(i, j)| {
            self.slope[[i % n, j % n]] / self.agents as f64
        });
        for agent in 0..self.agents {
            let own = agent * n..(agent + 1) * n;
            jacobian
                .slice_mut(ndarray::s![own.clone(), own])
                .scaled_add(1.0, &self.own_matrix(agent));
        }
        jacobian
    }

    pub(super) fn has_potential(&self) -> bool {
        linalg::is_symmetric(&self.slope, super::SYMMETRIC) || (self.nash && self.agents == 1)
    }

    /// The mean of ½ x_i'(diag(curvature_i) + own · C) x_i + linear_i' x_i.
    fn private_cost(&self, x: &[f64], own: f64) -> f64 {
        let n = self.base.len();
        let diagonal = self.slope.diag().to_vec();
        // A sum for each entry, so that the additions need not wait for each other.
        let by_entry = mean_of(self.agents, n, |agent, sums| {
            let x = &x[agent * n..][..n];
            self.linear
                .for_each(agent, sums.iter_mut().zip(x), |(sum, x), linear| {
                    *sum += linear * x
                });
            self.curvature.for_each(
                agent,
                sums.iter_mut().zip(x).zip(&diagonal),
                |((sum, x), c), curvature| {
                    *sum += 0.5 * (curvature + f64::from(self.diagonal) * own * c) * x * x
                },
            );
            if own != 0.0 && !self.diagonal {
                sums[0] += 0.5 * own * dot(x, &times(&self.slope, x));
            }
        });
        by_entry.iter().sum()
    }

    pub(super) fn potential(&self, x: &[f64], aggregate: &[f64]) -> f64 {
        0.5 * (dot(aggregate, &self.price(aggregate)) + dot(aggregate, &self.base))
            + self.private_cost(x, self.own_weight())
    }

    pub(super) fn social_cost(&self, x: &[f64], aggregate: &[f64]) -> f64 {
        dot(aggregate, &self.price(aggregate)) + self.private_cost(x, 0.0)
    }
}
