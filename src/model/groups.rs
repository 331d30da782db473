//! A partition of the agents into groups, such as the vehicles under each transformer.

use std::ops::Range;

/// The groups that have agents, in the order in which z holds them.
#[derive(Debug)]
pub struct Groups {
    pub names: Vec<String>,
    /// What the sum of each group's decisions is multiplied by in z.
    pub weights: Vec<f64>,
    of_agent: Vec<u32>,
    /// The agents, group after group, and ascending within each.
    members: Vec<usize>,
    /// Where each group starts among them, and the end.
    starts: Vec<usize>,
}

impl Groups {
    /// `weight` gives that of a group with so many agents.
    pub fn new(names: Vec<String>, of_agent: Vec<u32>, weight: impl Fn(usize) -> f64) -> Self {
        let mut sizes = vec![0; names.len()];
        for &group in &of_agent {
            sizes[group as usize] += 1;
        }
        let mut starts = vec![0];
        for (group, size) in sizes.iter().enumerate() {
            starts.push(starts[group] + size);
        }
        let mut members: Vec<usize> = (0..of_agent.len()).collect();
        members.sort_by_key(|&agent| of_agent[agent]);
        Self {
            names,
            weights: sizes.into_iter().map(weight).collect(),
            of_agent,
            members,
            starts,
        }
    }

    /// The same groups and weights, with only these `agents` in them, numbered in this order.
    pub fn among(&self, agents: &[usize]) -> Self {
        let of_agent = agents.iter().map(|&agent| self.of_agent[agent]).collect();
        Self {
            weights: self.weights.clone(),
            ..Self::new(self.names.clone(), of_agent, |_| 0.0)
        }
    }

    pub fn count(&self) -> usize {
        self.names.len()
    }

    #[inline]
    pub fn of(&self, agent: usize) -> usize {
        self.of_agent[agent] as usize
    }

    /// All agents, group after group.
    pub fn in_order(&self) -> &[usize] {
        &self.members
    }

    /// Where a group stands in that order.
    pub fn span(&self, group: usize) -> Range<usize> {
        self.starts[group]..self.starts[group + 1]
    }

    pub fn members(&self, group: usize) -> &[usize] {
        &self.members[self.span(group)]
    }

    /// A group's part of z when each of its agents decides one.
    pub fn reach_per_unit(&self, group: usize) -> f64 {
        self.weights[group] * self.span(group).len() as f64
    }
}
