//! The agents that have rows of their own, apart from the others.
//!
//! A few batteries stand among many vehicles on a network. Taken apart, the vehicles cost no more than
//! they would alone, and the batteries fill their vector lanes.

use super::{AgentValues, Layout, LocalRows, LocalSets, PerSpace};
use std::sync::Arc;

#[derive(Debug)]
pub struct AgentsWithRows {
    /// Their numbers in the game, group after group.
    pub agents: Vec<usize>,
    /// Their sets, in that order, with the game's groups.
    pub sets: LocalSets,
    /// For each agent of the game, whether it is one of them.
    pub is_among: Vec<bool>,
    /// For each entry of the groups' z, a low and a high value that X reaches.
    pub reached: [PerSpace<Vec<f64>>; 2],
}

impl LocalSets {
    /// For a layout with groups. None if no agent has a row with a finite side.
    pub fn agents_with_rows(&self) -> Option<&AgentsWithRows> {
        if self.with_rows.get().is_none() {
            // Made before the lock is taken, as in `PerSpace::get`.
            let _ = self.with_rows.set(self.take_apart().map(Box::new));
        }
        self.with_rows.get()?.as_deref()
    }

    fn take_apart(&self) -> Option<AgentsWithRows> {
        let has_rows = |agent: usize| {
            let mut sides = self.rows.iter().flat_map(|block| {
                (0..block.matrix.rows).flat_map(move |row| block.sides(agent, row))
            });
            self.has_rows(agent) && sides.any(f64::is_finite)
        };
        let is_among: Vec<bool> = (0..self.layout.agents).map(has_rows).collect();
        let groups = self.layout.partition();
        let mut agents = groups.in_order().to_vec();
        agents.retain(|&agent| is_among[agent]);
        if agents.is_empty() {
            return None;
        }
        let mut layout = Layout::uniform(agents.len(), self.layout.width);
        layout.groups = Some(Arc::new(groups.among(&agents)));
        let rows = self.rows.iter().map(|block| block.of_agents(&agents));
        // A total that only the others have would be a dense row that never holds.
        let has_total = agents.iter().any(|&agent| self.total_of(agent).is_some());
        let total = self.total.as_ref().filter(|_| has_total);
        let mut sets = LocalSets::new(
            layout,
            self.lower.of_agents(&agents),
            self.upper.of_agents(&agents),
            total.map(|total| total.of_agents(&agents)),
            rows.collect(),
        );
        // Errors are judged against those of the whole game.
        (sets.widest, sets.widths) = (self.widest, self.widths.clone());
        Some(AgentsWithRows {
            agents,
            sets,
            is_among,
            reached: Default::default(),
        })
    }
}

impl LocalRows {
    fn of_agents(&self, agents: &[usize]) -> Self {
        let rows = self.matrix.rows;
        let side = |which: usize| {
            let own = |&agent: &usize| (0..rows).map(move |row| self.sides(agent, row)[which]);
            let values: Vec<f64> = agents.iter().flat_map(own).collect();
            AgentValues::new(Arc::new(values.into()), agents.len(), rows)
        };
        Self {
            matrix: self.matrix.of_agents(agents),
            lower: side(0),
            upper: side(1),
            agents: None,
        }
    }
}
