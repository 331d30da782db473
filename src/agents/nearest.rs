//! Projection onto X.

use super::rows::{Guess, Steps};
use super::{Tile, into_lanes};
use crate::linalg::{BLOCK, vectorised};
use crate::model::{AgentSet, LocalSets};
use crate::polytope::ActiveSet;
use rayon::prelude::*;
use std::ops::Range;

impl LocalSets {
    /// Moves x to the nearest point of X.
    pub(super) fn move_to_nearest(&self, x: &mut [f64]) {
        if let (Some(n), true) = (self.layout.common_size(), self.rows.is_empty()) {
            return x
                .par_chunks_mut(BLOCK * n)
                .enumerate()
                .for_each(|(block, x)| project_boxes(self, block * BLOCK, x));
        }
        let parts =
            self.in_blocks(|agents| self.nearest_to(agents.clone(), &x[self.layout.span(agents)]));
        x.copy_from_slice(&parts.concat());
    }

    /// The decisions of some `agents` that are nearest to their `targets`.
    pub(super) fn nearest_to(&self, agents: Range<usize>, targets: &[f64]) -> Vec<f64> {
        if self.layout.common_size().is_some() && !agents.clone().any(|agent| self.has_rows(agent))
        {
            let mut x = targets.to_vec();
            project_boxes(self, agents.start, &mut x);
            return x;
        }
        let start = self.layout.range(agents.start).start;
        let (mut x, unsolved) = self.nearest_in_lanes(agents, targets, &vec![1.0; targets.len()]);
        let mut set = AgentSet::default();
        let mut solver = ActiveSet::default();
        for agent in unsolved {
            let own = self.layout.range(agent);
            let own = own.start - start..own.end - start;
            set.load(self, agent);
            set.project(&targets[own.clone()], &mut solver);
            x[own].copy_from_slice(&solver.x);
        }
        x
    }

    /// Decisions that are near their `targets`, each entry in its own unit, and the agents for whom
    /// none was found.
    pub(super) fn some_near(
        &self,
        agents: Range<usize>,
        targets: &[f64],
    ) -> (Vec<f64>, Vec<usize>) {
        let units = self.row_pattern().map_or(&[][..], |pattern| &pattern.units);
        let squares: Vec<f64> = units.iter().map(|unit| unit * unit).collect();
        self.nearest_in_lanes(agents.clone(), targets, &squares.repeat(agents.len()))
    }

    /// Minimises Σ (x_j − target_j)² / D_j, where D holds the inverse curvatures. Also returns the
    /// agents that are left for a dense solve.
    fn nearest_in_lanes(
        &self,
        agents: Range<usize>,
        targets: &[f64],
        inverse_curvatures: &[f64],
    ) -> (Vec<f64>, Vec<usize>) {
        let mut x = targets.to_vec();
        let steps = Steps {
            agents: agents.clone(),
            centres: targets,
            gradients: &[],
            fine_gradients: &[],
            inverse_curvatures,
            guess: Guess::Nothing,
            x: &mut x,
            multipliers: &mut vec![0.0; agents.len() * self.row_count()],
            sensitivity: None,
        };
        let unsolved = steps.take(self);
        (x, unsolved)
    }
}

vectorised! {
    fn project_boxes(simd, local: &'a LocalSets, first: usize, x: &'a mut [f64]) {
        let n = local.layout.width;
        let mut tile = Tile::new(simd, local);
        for (number, rows) in x.chunks_mut(S::F64_LANES * n).enumerate() {
            into_lanes(rows, n, &mut tile.unconstrained);
            tile.solve(local, (first + number * S::F64_LANES, rows.len() / n));
            tile.store(rows);
        }
    }
}
