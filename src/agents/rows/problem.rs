//! The problems of several agents, one in each vector lane: minimise g'(x − c) + ½ Σ (x_j − c_j)² /
//! D_j over the agent's set.

use super::matrix::RowMatrix;
use super::{Lanes, Mask};
use crate::model::{AgentValues, LocalSets, RowPattern};
use pulp::Simd;

/// The lower and upper limit of an entry of x, or of a row.
#[derive(Clone, Copy)]
pub struct Limits<S: Simd> {
    pub lower: Lanes<S>,
    pub upper: Lanes<S>,
}

impl<S: Simd> Limits<S> {
    fn set(&mut self, lane: usize, [lower, upper]: [f64; 2]) {
        self.lower.each_mut()[lane] = lower;
        self.upper.each_mut()[lane] = upper;
    }

    /// The lanes in which the two limits are equal, and so make an equality.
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
    pub inverse_curvature: Lanes<S>,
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
        self.centre - self.inverse_curvature * self.gradient_with(dual_term)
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
            inverse_curvature: zero,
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
        let is_new = |table: &AgentValues| is_first || !table.is_shared();
        let positions = &self.matrix.pattern.positions;
        let (bounds, row_limits) = self.limits.split_at_mut(self.costs.len());
        for (lane, &agent) in (0..Lanes::<S>::WIDTH).zip(agents) {
            if is_new(&local.lower) {
                local
                    .lower
                    .for_each(agent, bounds.iter_mut(), |bounds, lower| {
                        bounds.lower.each_mut()[lane] = lower
                    });
            }
            if is_new(&local.upper) {
                local
                    .upper
                    .for_each(agent, bounds.iter_mut(), |bounds, upper| {
                        bounds.upper.each_mut()[lane] = upper
                    });
            }
            let mut first = 0;
            if let Some(sides) = local.sides_of_total(agent) {
                row_limits[positions[0]].set(lane, sides);
                first = 1;
            }
            for block in &local.rows {
                let positions = &positions[first..][..block.matrix.rows];
                first += positions.len();
                if block.agents.is_some() {
                    for (row, &at) in positions.iter().enumerate() {
                        row_limits[at].set(lane, block.sides(agent, row));
                    }
                    continue;
                }
                if is_new(&block.lower) {
                    block.lower.for_each(agent, positions.iter(), |&at, lower| {
                        row_limits[at].lower.each_mut()[lane] = lower
                    });
                }
                if is_new(&block.upper) {
                    block.upper.for_each(agent, positions.iter(), |&at, upper| {
                        row_limits[at].upper.each_mut()[lane] = upper
                    });
                }
            }
        }
    }
}
