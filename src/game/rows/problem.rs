//! The problems of several agents, one in each vector lane: the least of
//! g'(x − c) + ½ Σ (x_j − c_j)² / D_j over the agent's set.

use super::Lanes;
use super::Mask;
use super::matrix::RowMatrix;
use super::pattern::{RowPattern, Source};
use crate::game::{AgentValues, LocalSets};
use pulp::Simd;

/// Those of an entry of x, or of a row.
#[derive(Clone, Copy)]
pub struct Limits<S: Simd> {
    pub lower: Lanes<S>,
    pub upper: Lanes<S>,
}

impl<S: Simd> Limits<S> {
    #[inline(always)]
    pub fn meet(&self) -> Mask<S> {
        self.lower.equals(self.upper)
    }

    #[inline(always)]
    pub fn width(&self) -> Lanes<S> {
        self.upper - self.lower
    }

    #[inline(always)]
    pub fn clip(&self, value: Lanes<S>) -> Lanes<S> {
        value.max(self.lower).min(self.upper)
    }
}

/// The costs of one entry.
#[derive(Clone, Copy)]
pub struct Cost<S: Simd> {
    /// c.
    pub centre: Lanes<S>,
    /// g is the sum of two parts. The multipliers cancel most of the first before the second is
    /// added.
    pub gradient: Lanes<S>,
    pub fine_gradient: Lanes<S>,
    /// D.
    pub compliance: Lanes<S>,
}

impl<S: Simd> Cost<S> {
    /// g + A'λ.
    #[inline(always)]
    pub fn gradient_with(&self, dual_term: Lanes<S>) -> Lanes<S> {
        (self.gradient + dual_term) + self.fine_gradient
    }

    /// c − D (g + A'λ).
    #[inline(always)]
    pub fn unclipped(&self, dual_term: Lanes<S>) -> Lanes<S> {
        self.centre - self.compliance * self.gradient_with(dual_term)
    }
}

pub struct Problem<'a, S: Simd> {
    pub simd: S,
    pub matrix: RowMatrix<'a, S>,
    pub costs: Vec<Cost<S>>,
    /// For each entry of x, and then each row.
    pub limits: Vec<Limits<S>>,
    /// What all agents share is read only once.
    is_loaded: bool,
}

impl<'a, S: Simd> Problem<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, pattern: &'a RowPattern) -> Self {
        let n = pattern.columns.len();
        let zero = Lanes::splat(simd, 0.0);
        let cost = Cost {
            centre: zero,
            gradient: zero,
            fine_gradient: zero,
            compliance: zero,
        };
        Self {
            simd,
            matrix: RowMatrix::new(simd, pattern),
            costs: vec![cost; n],
            limits: vec![
                Limits {
                    lower: zero,
                    upper: zero
                };
                n + pattern.rows.len()
            ],
            is_loaded: false,
        }
    }

    /// The entries of x, and the rows.
    #[inline(always)]
    pub fn sizes(&self) -> (usize, usize) {
        (self.costs.len(), self.limits.len() - self.costs.len())
    }

    #[inline(always)]
    pub fn bounds(&self) -> &[Limits<S>] {
        &self.limits[..self.costs.len()]
    }

    #[inline(always)]
    pub fn row_limits(&self) -> &[Limits<S>] {
        &self.limits[self.costs.len()..]
    }

    /// Reads the set of the agent in each lane.
    #[inline(never)]
    pub fn load_sets(&mut self, local: &LocalSets, agents: &[usize]) {
        let is_first = !std::mem::replace(&mut self.is_loaded, true);
        if is_first || !local.has_shared_normals() {
            self.matrix.load(local, agents);
        }
        let load = |lanes: &mut Lanes<S>, table: &AgentValues, entry: usize| {
            let (values, agent_stride, entry_stride) = table.strided();
            if is_first || agent_stride > 0 {
                gather(lanes, &values[entry * entry_stride..], agent_stride, agents);
            }
        };
        let (bounds, row_limits) = self.limits.split_at_mut(self.costs.len());
        for (j, bounds) in bounds.iter_mut().enumerate() {
            load(&mut bounds.lower, &local.lower, j);
            load(&mut bounds.upper, &local.upper, j);
        }
        for (limits, row) in row_limits.iter_mut().zip(&self.matrix.pattern.rows) {
            match row.source {
                Source::Block { block, row } if local.rows[block].agents.is_some() => {
                    for (lane, &agent) in agents.iter().enumerate() {
                        let [lower, upper] = local.rows[block].sides(agent, row);
                        limits.lower.each_mut()[lane] = lower;
                        limits.upper.each_mut()[lane] = upper;
                    }
                }
                Source::Block { block, row } => {
                    load(&mut limits.lower, &local.rows[block].lower, row);
                    load(&mut limits.upper, &local.rows[block].upper, row);
                }
                Source::Total => {
                    local
                        .total
                        .iter()
                        .for_each(|total| load(&mut limits.lower, total, 0));
                    limits.upper = limits.lower;
                }
            }
        }
    }
}

/// Gives each lane the value at its position times `stride`.
#[inline(always)]
pub fn gather<S: Simd>(lanes: &mut Lanes<S>, values: &[f64], stride: usize, positions: &[usize]) {
    for (lane, position) in lanes
        .each_mut()
        .iter_mut()
        .zip(&positions[..Lanes::<S>::WIDTH])
    {
        *lane = values[position * stride];
    }
}
