//! Values given for each agent and entry.

use super::Layout;
use crate::linalg::{self, BLOCK, Floats, Matrix, in_blocks, larger, smaller};
use rayon::prelude::*;
use std::sync::Arc;

/// A number for each agent and entry. What agents or entries share is stored once.
#[derive(Debug, Clone)]
pub struct AgentValues {
    values: Arc<Floats>,
    agent_stride: usize,
    entry_stride: usize,
}

impl AgentValues {
    /// `rows` is 1 or the number of agents, and `columns` is 1 or the number of entries.
    pub fn new(values: Arc<Floats>, rows: usize, columns: usize) -> Self {
        Self {
            values,
            agent_stride: if rows == 1 { 0 } else { columns },
            entry_stride: usize::from(columns > 1),
        }
    }

    pub fn constant(value: f64) -> Self {
        Self::new(Arc::new(vec![value].into()), 1, 1)
    }

    /// `write` fills in each of so many `rows`, which start as zeros.
    pub fn from_rows(
        rows: usize,
        columns: usize,
        write: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Self {
        let mut values = Floats::zeros(rows * columns);
        let each = values
            .par_chunks_mut(columns)
            .enumerate()
            .with_min_len(BLOCK);
        each.for_each(|(row, own)| write(row, own));
        Self::new(Arc::new(values), rows, columns)
    }

    /// One value for each entry of x.
    pub fn of_entries(values: &[f64], layout: &Layout) -> Self {
        let padded = (0..layout.agents).flat_map(|agent| {
            let own = &values[layout.range(agent)];
            (0..layout.width).map(|j| own[j.min(own.len() - 1)])
        });
        Self::new(
            Arc::new(padded.collect::<Vec<_>>().into()),
            layout.agents,
            layout.width,
        )
    }

    #[inline(always)]
    pub fn at(&self, agent: usize, entry: usize) -> f64 {
        self.values[agent * self.agent_stride + entry * self.entry_stride]
    }

    /// The agent's values, by way of `spare` if they are one number. `spare` has the agent's size.
    #[inline(always)]
    pub fn row<'a>(&'a self, agent: usize, spare: &'a mut [f64]) -> &'a [f64] {
        if self.entry_stride == 0 {
            spare.fill(self.at(agent, 0));
            spare
        } else {
            &self.values[agent * self.agent_stride..][..spare.len()]
        }
    }

    /// Copies the agent's values. `out` has the agent's size.
    #[inline]
    pub fn write(&self, agent: usize, out: &mut [f64]) {
        self.for_each(agent, out.iter_mut(), |out, value| *out = value);
    }

    /// Pairs `items` with the agent's values, in a loop that the compiler can vectorise.
    #[inline(always)]
    pub fn for_each<T>(
        &self,
        agent: usize,
        items: impl Iterator<Item = T>,
        mut visit: impl FnMut(T, f64),
    ) {
        let values = &self.values[agent * self.agent_stride..];
        if self.entry_stride == 0 {
            items.for_each(|item| visit(item, values[0]))
        } else {
            items
                .zip(values)
                .for_each(|(item, &value)| visit(item, value))
        }
    }

    /// The stored numbers, and the steps between agents and between entries.
    #[inline(always)]
    pub fn strided(&self) -> (&[f64], usize, usize) {
        (&self.values, self.agent_stride, self.entry_stride)
    }

    /// Those of some `agents`, in this order.
    pub fn of_agents(&self, agents: &[usize]) -> Self {
        if self.is_shared() {
            return self.clone();
        }
        let own = |&agent: &usize| &self.values[agent * self.agent_stride..][..self.agent_stride];
        let values: Vec<f64> = agents.iter().flat_map(own).copied().collect();
        Self {
            values: Arc::new(values.into()),
            ..*self
        }
    }

    pub fn stored(&self) -> &[f64] {
        &self.values
    }

    pub fn into_stored(self) -> Arc<Floats> {
        self.values
    }

    pub fn is_shared(&self) -> bool {
        self.agent_stride == 0
    }

    /// For each of the `width` entries, the least and the greatest value among the agents.
    pub fn extremes(&self, width: usize) -> Vec<(f64, f64)> {
        let columns = if self.entry_stride == 0 { 1 } else { width };
        let widen =
            |all: (f64, f64), part: (f64, f64)| (smaller(all.0, part.0), larger(all.1, part.1));
        let none = vec![(f64::INFINITY, f64::NEG_INFINITY); columns];
        let parts = in_blocks(self.values.len() / columns, |rows| {
            let mut part = none.clone();
            for row in self.values[rows.start * columns..rows.end * columns].chunks(columns) {
                part.iter_mut()
                    .zip(row)
                    .for_each(|(part, &value)| *part = widen(*part, (value, value)));
            }
            part
        });
        (0..width)
            .map(|j| {
                parts
                    .iter()
                    .map(|part| part[j % columns])
                    .fold(none[0], widen)
            })
            .collect()
    }
}

/// A matrix for each agent, row after row.
#[derive(Debug, Clone)]
pub struct AgentMatrices {
    pub rows: usize,
    pub width: usize,
    /// The matrices that are stored, one after another.
    values: Arc<Floats>,
    /// Which of them each agent has. None if there is one for all, or one for each in order.
    places: Option<Arc<[u32]>>,
}

impl AgentMatrices {
    /// `values` holds one matrix for all agents, or one for each.
    pub fn new(rows: usize, width: usize, values: Arc<Floats>) -> Self {
        Self {
            rows,
            width,
            values,
            places: None,
        }
    }

    pub fn shared(matrix: &Matrix) -> Self {
        let values = Floats::copy_of(linalg::entries(matrix));
        Self::new(matrix.nrows(), matrix.ncols(), Arc::new(values))
    }

    /// Gives each agent the stored matrix at its place, so that agents can share one.
    pub fn at_places(self, places: Arc<[u32]>) -> Self {
        Self {
            places: Some(places),
            ..self
        }
    }

    /// Those of some `agents`, in this order.
    pub fn of_agents(&self, agents: &[usize]) -> Self {
        let places = agents.iter().map(|&agent| self.place_of(agent) as u32);
        self.clone().at_places(places.collect())
    }

    pub fn is_shared(&self) -> bool {
        self.values.len() == self.rows * self.width
    }

    /// Each matrix that is stored.
    pub fn stored(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks(self.rows * self.width)
    }

    #[inline]
    fn place_of(&self, agent: usize) -> usize {
        match &self.places {
            Some(places) => places[agent] as usize,
            None if self.is_shared() => 0,
            None => agent,
        }
    }

    /// The agent's matrix, row after row.
    #[inline]
    pub fn entries_of(&self, agent: usize) -> &[f64] {
        let size = self.rows * self.width;
        &self.values[self.place_of(agent) * size..][..size]
    }

    /// The rows of the agent's matrix.
    pub fn of(&self, agent: usize) -> impl Iterator<Item = &[f64]> {
        self.entries_of(agent).chunks(self.width)
    }
}
