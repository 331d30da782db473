//! Local sets that are made from others by moving their bounds.

use super::{AgentSet, AgentValues, LocalRows, LocalSets};
use crate::linalg::in_blocks;
use std::sync::{Arc, OnceLock};

/// The bounds of some agents, one after another.
#[derive(Default)]
struct Bounds {
    lower: Vec<f64>,
    upper: Vec<f64>,
    totals: Vec<f64>,
    /// The lower and the upper sides of each block of rows.
    sides: Vec<[Vec<f64>; 2]>,
}

impl Bounds {
    fn push(&mut self, local: &LocalSets, set: &AgentSet) {
        self.lower.extend(&set.lower);
        self.upper.extend(&set.upper);
        let mut given = set.given_sides();
        if local.total.is_some() {
            self.totals.extend(given.next().map(|[_, total]| total));
        }
        self.sides.resize(local.rows.len(), Default::default());
        for (block, [lower, upper]) in local.rows.iter().zip(&mut self.sides) {
            for _ in 0..block.matrix.rows {
                let is_listed = block.matrix.width == set.lower.len();
                let sides = if is_listed { given.next() } else { None };
                let [least, most] = sides.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
                lower.push(least);
                upper.push(most);
            }
        }
    }
}

impl LocalSets {
    /// The sets that `edit` leaves when it is handed each agent's. It may move any bound, but must
    /// widen no box, and keep a total an equality.
    pub fn edited(&self, edit: impl Fn(usize, &mut AgentSet) + Sync) -> Self {
        let agents = self.layout.agents;
        let parts = in_blocks(agents, |range| {
            let mut set = AgentSet::default();
            let mut bounds = Bounds::default();
            for agent in range {
                set.load(self, agent);
                edit(agent, &mut set);
                bounds.push(self, &set);
            }
            bounds
        });
        let joined = |of_part: &dyn Fn(&Bounds) -> &[f64]| -> Vec<f64> {
            parts.iter().flat_map(of_part).copied().collect()
        };
        let table = |values: Vec<f64>| {
            let columns = values.len() / agents;
            AgentValues::new(Arc::new(values.into()), agents, columns)
        };
        let block = |(number, block): (usize, &LocalRows)| LocalRows {
            matrix: block.matrix.clone(),
            lower: table(joined(&|part| &part.sides[number][0])),
            upper: table(joined(&|part| &part.sides[number][1])),
            agents: block.agents.clone(),
        };
        Self {
            layout: self.layout.clone(),
            lower: AgentValues::of_entries(&joined(&|part| &part.lower), &self.layout),
            upper: AgentValues::of_entries(&joined(&|part| &part.upper), &self.layout),
            total: self
                .total
                .as_ref()
                .map(|_| table(joined(&|part| &part.totals))),
            rows: self.rows.iter().enumerate().map(block).collect(),
            // Errors are judged against these, and an entry that is fixed at a rounding error has no size.
            widest: self.widest,
            widths: self.widths.clone(),
            ranges: OnceLock::new(),
            group_ranges: Default::default(),
            with_rows: OnceLock::new(),
            pushed: Default::default(),
            pattern: OnceLock::new(),
        }
    }
}
