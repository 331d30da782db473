//! Where each agent's entries lie in x.

use super::Groups;
use crate::linalg::Vector;
use std::borrow::Cow;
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
    /// So many entries at the end of each decision only serve to describe the agent's own set and cost.
    /// No price and no coupling row is on them, and results leave them out.
    pub auxiliary: usize,
    /// Whether there is nobody to decide. One agent whose decision is zero then stands in, and results
    /// leave it out.
    pub is_vacant: bool,
}

impl Layout {
    pub fn uniform(agents: usize, width: usize) -> Self {
        Self {
            agents,
            width,
            starts: Vec::new(),
            names: Vec::new(),
            groups: None,
            auxiliary: 0,
            is_vacant: false,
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

    pub fn shown_agents(&self) -> usize {
        self.agents - usize::from(self.is_vacant)
    }

    /// The entries of an agent's decision that results show, in x.
    pub fn shown_range(&self, agent: usize) -> Range<usize> {
        let Range { start, end } = self.range(agent);
        start..end - self.auxiliary
    }

    /// The entries of the longest decision that results show.
    pub fn shown_width(&self) -> usize {
        self.width - self.auxiliary
    }

    /// The same for an x or a z of this `length`.
    pub fn shown_length(&self, length: usize) -> usize {
        length - length / self.width * self.auxiliary
    }

    /// Where the shown entry with this `position` stands in an x or a z.
    pub fn position_of_shown(&self, position: usize) -> usize {
        position + position / self.shown_width() * self.auxiliary
    }

    /// An x or a z without its auxiliary entries.
    pub fn shown<'v>(&self, values: &'v [f64]) -> Cow<'v, [f64]> {
        if self.auxiliary == 0 {
            return Cow::Borrowed(values);
        }
        let parts = values.chunks(self.width);
        parts
            .flat_map(|part| &part[..self.shown_width()])
            .copied()
            .collect()
    }

    /// The same for the normal of a coupling row.
    pub fn shown_normal(&self, normal: Vector) -> Vector {
        if self.auxiliary == 0 {
            return normal;
        }
        let moved = |(j, a): (usize, f64)| (self.shown_length(j), a);
        Vector::of_nonzeros(
            self.shown_length(normal.len()),
            normal.nonzeros().map(moved),
        )
    }

    /// An agent's name, or else its number from 1.
    pub fn name_of(&self, agent: usize) -> String {
        self.names
            .get(agent)
            .map_or_else(|| (agent + 1).to_string(), String::clone)
    }

    /// "agent 3", with its name if it has one.
    pub fn describe(&self, agent: usize) -> String {
        match self.names.get(agent) {
            Some(name) => format!("agent {} ({name})", agent + 1),
            None => format!("agent {}", agent + 1),
        }
    }
}
