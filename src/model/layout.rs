//! Where each agent's entries lie in x.

use super::Groups;
use std::ops::Range;
use std::sync::Arc;

#[derive(Debug, Clone)]
pub struct Layout {
    pub agents: usize,
    /// The largest size of an agent's decision.
    pub width: usize,
    /// Where each decision starts, and the end. Empty when all have the same size.
    starts: Vec<usize>,
    /// Empty when agents go by their numbers.
    pub names: Vec<String>,
    /// None unless some constraint is on groups.
    pub groups: Option<Arc<Groups>>,
}

impl Layout {
    pub fn uniform(agents: usize, width: usize) -> Self {
        Self {
            agents,
            width,
            starts: Vec::new(),
            names: Vec::new(),
            groups: None,
        }
    }

    pub fn of_sizes(sizes: &[usize]) -> Self {
        let mut layout = Self::uniform(sizes.len(), sizes.iter().copied().max().unwrap_or(0));
        if sizes.iter().any(|&size| size != layout.width) {
            layout.starts.push(0);
            sizes
                .iter()
                .enumerate()
                .for_each(|(agent, size)| layout.starts.push(layout.starts[agent] + size));
        }
        layout
    }

    pub fn common_size(&self) -> Option<usize> {
        self.starts.is_empty().then_some(self.width)
    }

    /// The number of entries in x.
    pub fn length(&self) -> usize {
        self.starts
            .last()
            .copied()
            .unwrap_or(self.agents * self.width)
    }

    #[inline]
    pub fn range(&self, agent: usize) -> Range<usize> {
        if self.starts.is_empty() {
            agent * self.width..(agent + 1) * self.width
        } else {
            self.starts[agent]..self.starts[agent + 1]
        }
    }

    /// The entries of one or more agents in a row.
    pub fn span(&self, agents: Range<usize>) -> Range<usize> {
        self.range(agents.start).start..self.range(agents.end - 1).end
    }

    /// The agent that an entry of x belongs to, and its position in that agent's decision.
    pub fn owner(&self, entry: usize) -> (usize, usize) {
        let agent = match self.common_size() {
            Some(size) => entry / size,
            None => self.starts.partition_point(|&start| start <= entry) - 1,
        };
        (agent, entry - self.range(agent).start)
    }

    /// "agent 3", with its name if it has one.
    pub fn describe(&self, agent: usize) -> String {
        match self.names.get(agent) {
            Some(name) => format!("agent {} ({name})", agent + 1),
            None => format!("agent {}", agent + 1),
        }
    }
}
