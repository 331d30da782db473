//! One agent's total and rows as the user gave them, with no copy of a normal.

use super::LocalSets;

/// lower ≤ normal · x_i ≤ upper.
#[derive(Clone, Copy)]
pub struct GivenRow<'a> {
    pub normal: &'a [f64],
    pub lower: f64,
    pub upper: f64,
}

impl GivenRow<'_> {
    /// The limit that a multiplier pushes against. It is positive at the upper one.
    pub fn limit_of(&self, multiplier: f64) -> f64 {
        if multiplier > 0.0 {
            self.upper
        } else {
            self.lower
        }
    }
}

/// The rows of any agent. The total comes first, and then [its blocks](LocalSets::blocks_of).
pub struct GivenRows<'a> {
    local: &'a LocalSets,
    ones: Vec<f64>,
}

impl<'a> GivenRows<'a> {
    pub fn new(local: &'a LocalSets) -> Self {
        Self {
            local,
            ones: vec![1.0; local.layout.width],
        }
    }

    /// The normals, block by block and row after row.
    pub fn matrices(&self, agent: usize) -> impl Iterator<Item = &[f64]> {
        let n = self.local.layout.range(agent).len();
        let total = self.local.total.iter().map(move |_| &self.ones[..n]);
        let blocks = self.local.blocks_of(agent);
        total.chain(blocks.map(move |block| block.matrix.entries_of(agent)))
    }

    pub fn of(&self, agent: usize) -> impl Iterator<Item = GivenRow<'_>> {
        let n = self.local.layout.range(agent).len();
        let total = self
            .local
            .sides_of_total(agent)
            .map(|[lower, upper]| GivenRow {
                normal: &self.ones[..n],
                lower,
                upper,
            });
        let blocks = self.local.blocks_of(agent);
        total.into_iter().chain(blocks.flat_map(move |block| {
            block
                .matrix
                .of(agent)
                .enumerate()
                .map(move |(row, normal)| {
                    let [lower, upper] = block.sides(agent, row);
                    GivenRow {
                        normal,
                        lower,
                        upper,
                    }
                })
        }))
    }
}
