//! Each agent's own set: a box, perhaps a total, perhaps further rows.

use super::{
    AgentMatrices, AgentSet, AgentValues, AgentsWithRows, CouplingRow, Layout, PerSpace,
    RowPattern, Space,
};
use crate::control::Deadline;
use crate::linalg::{BLOCK, Vector, in_blocks_of, larger, max_norm, nonzeros};
use crate::message::EmptySet;
use crate::polytope::Halfspace;
use std::ops::Range;
use std::sync::OnceLock;

/// An entry of a computed point below this share of the largest may be a zero, and gives no size.
const COMPUTED_ZERO: f64 = 1e-10;

/// The most agents that are solved together in vector lanes. Blocks of work are multiples of it.
pub const WIDEST_TILE: usize = 16;
/// Entries in one block of agents with rows, where each costs far more than in a box.
const BLOCK_WITH_ROWS: usize = 3072;

/// lower ≤ A x_i ≤ upper.
#[derive(Debug, Clone)]
pub struct LocalRows {
    pub matrix: AgentMatrices,
    pub lower: AgentValues,
    pub upper: AgentValues,
    /// The agents it applies to, ascending. None is all.
    pub agents: Option<Vec<usize>>,
}

impl LocalRows {
    #[inline]
    pub fn applies_to(&self, agent: usize) -> bool {
        let listed = self.agents.as_ref();
        listed.is_none_or(|agents| agents.binary_search(&agent).is_ok())
    }

    /// The lower and upper limit of one of an agent's rows.
    #[inline]
    pub fn sides(&self, agent: usize, row: usize) -> [f64; 2] {
        if self.applies_to(agent) {
            [self.lower.at(agent, row), self.upper.at(agent, row)]
        } else {
            [f64::NEG_INFINITY, f64::INFINITY]
        }
    }
}

#[derive(Debug)]
pub struct LocalSets {
    pub layout: Layout,
    pub lower: AgentValues,
    pub upper: AgentValues,
    /// An infinite one stands for none. Only an agent with rows may have that.
    pub total: Option<AgentValues>,
    pub rows: Vec<LocalRows>,
    /// No side of an agent's box is longer. It may be infinite.
    pub widest: f64,
    /// The same for each entry of a decision.
    pub widths: Vec<f64>,
    pub(super) ranges: OnceLock<Vec<f64>>,
    pub(super) group_ranges: PerSpace<[Vec<f64>; 2]>,
    pub(super) with_rows: OnceLock<Option<Box<AgentsWithRows>>>,
    pub pushed: PushedPoints,
    pub(super) pattern: OnceLock<Option<RowPattern>>,
}

/// One block's sum of decisions, once it has been needed. None if one of them was not found.
type BlockSum = OnceLock<Option<Vec<f64>>>;

/// Points of X that push every `STRIDE`-th entry towards a bound, kept for later tests. For each
/// block of agents: by the first entry that is pushed, downwards and upwards.
#[derive(Debug, Default)]
pub struct PushedPoints(pub OnceLock<Vec<[[BlockSum; 2]; Self::STRIDE]>>);

impl PushedPoints {
    pub const STRIDE: usize = 3;
}

/// The questions about X that take a solve for each agent. The tests of a game ask them, and
/// `agents` answers them.
pub trait SetQueries {
    /// Moves x to the nearest point of X.
    fn project(&self, x: &mut [f64]);
    /// The largest value of direction·z over X. Where it cannot be exact it is too large.
    fn support(&self, space: Space, direction: &Vector) -> f64;
    /// Why an agent has no decision at all, if one is found before the `deadline`.
    fn first_empty(&self, deadline: &Deadline) -> Option<EmptySet>;
}

impl LocalSets {
    pub fn new(
        layout: Layout,
        lower: AgentValues,
        upper: AgentValues,
        total: Option<AgentValues>,
        rows: Vec<LocalRows>,
    ) -> Self {
        let sides = lower
            .extremes(layout.width)
            .into_iter()
            .zip(upper.extremes(layout.width));
        let widths: Vec<f64> = sides.map(|(lower, upper)| upper.1 - lower.0).collect();
        Self {
            widest: max_norm(&widths),
            widths,
            layout,
            lower,
            upper,
            total,
            rows,
            ranges: OnceLock::new(),
            group_ranges: PerSpace::default(),
            with_rows: OnceLock::new(),
            pushed: Default::default(),
            pattern: OnceLock::new(),
        }
    }

    /// The same sets, for a `layout` that differs only in its groups.
    pub fn with_layout(&self, layout: Layout) -> Self {
        let (lower, upper) = (self.lower.clone(), self.upper.clone());
        Self::new(layout, lower, upper, self.total.clone(), self.rows.clone())
    }

    pub fn nearest_to_zero(&self) -> Vec<f64> {
        let mut x = vec![0.0; self.layout.length()];
        self.project(&mut x);
        x
    }

    /// What the agent's entries sum to, if that is fixed.
    #[inline]
    pub fn total_of(&self, agent: usize) -> Option<f64> {
        Some(self.total.as_ref()?.at(agent, 0)).filter(|total| total.is_finite())
    }

    /// The same as the two sides of a row. None if no agent has a total.
    #[inline]
    pub fn sides_of_total(&self, agent: usize) -> Option<[f64; 2]> {
        self.total.as_ref()?;
        let free = [f64::NEG_INFINITY, f64::INFINITY];
        Some(self.total_of(agent).map_or(free, |total| [total; 2]))
    }

    /// Whether any block of rows applies to the agent.
    pub fn has_rows(&self, agent: usize) -> bool {
        self.rows.iter().any(|block| block.applies_to(agent))
    }

    /// The blocks of the agent's size. There are none unless one applies to it, so that a few agents'
    /// rows cost the others nothing.
    pub fn blocks_of(&self, agent: usize) -> impl Iterator<Item = &LocalRows> + Clone {
        let n = self.layout.range(agent).len();
        let blocks = if self.has_rows(agent) {
            &self.rows[..]
        } else {
            &[]
        };
        blocks.iter().filter(move |block| block.matrix.width == n)
    }

    /// None unless the agents have rows that suit vector lanes.
    pub fn row_pattern(&self) -> Option<&RowPattern> {
        self.pattern.get_or_init(|| RowPattern::of(self)).as_ref()
    }

    /// Of the total and the blocks' rows together.
    pub fn row_count(&self) -> usize {
        let in_blocks: usize = self.rows.iter().map(|block| block.matrix.rows).sum();
        usize::from(self.total.is_some()) + in_blocks
    }

    /// About how many nonzeros all agents' totals and rows have.
    pub fn own_nonzeros(&self) -> usize {
        let Layout { agents, width, .. } = self.layout;
        let of_block = |block: &LocalRows| {
            let in_one = nonzeros(block.matrix.entries_of(0)).count();
            in_one.saturating_mul(block.agents.as_ref().map_or(agents, Vec::len))
        };
        let of_totals = usize::from(self.total.is_some()) * agents * width;
        self.rows
            .iter()
            .map(of_block)
            .fold(of_totals, usize::saturating_add)
    }

    pub fn has_shared_normals(&self) -> bool {
        self.rows.iter().all(|block| block.matrix.is_shared())
    }

    /// Whether every entry of every agent is fixed.
    pub fn is_one_point(&self) -> bool {
        self.first_agent(|_, set| (set.lower != set.upper).then_some(()))
            .is_none()
    }

    /// The box of x as a whole.
    pub fn joint_box(&self) -> (Vec<f64>, Vec<f64>) {
        let entries = (0..self.layout.agents)
            .flat_map(|agent| (0..self.layout.range(agent).len()).map(move |j| (agent, j)));
        entries
            .map(|(agent, j)| (self.lower.at(agent, j), self.upper.at(agent, j)))
            .unzip()
    }

    /// Every agent's total and further rows, on the whole of x.
    pub fn rows_on_x(&self) -> impl Iterator<Item = Halfspace> {
        let layout = &self.layout;
        let mut set = AgentSet::default();
        (0..layout.agents).flat_map(move |agent| {
            set.load(self, agent);
            let first = layout.range(agent).start;
            let on_whole = |row: &Halfspace| Halfspace {
                normal: Vector::of_nonzeros(
                    layout.length(),
                    row.normal.nonzeros().map(|(j, a)| (first + j, a)),
                ),
                bound: row.bound,
            };
            let bounded = set.rows.iter().filter(|row| row.bound.is_finite());
            bounded.map(on_whole).collect::<Vec<_>>()
        })
    }

    /// The same, and then the `coupling` rows.
    pub fn rows_on_x_with(&self, coupling: &[CouplingRow]) -> Vec<Halfspace> {
        let shared = coupling.iter().map(|row| row.on_x(&self.layout));
        self.rows_on_x().chain(shared).collect()
    }

    /// Gives entries that a total or one of an agent's rows ties together the largest of their
    /// `sizes`.
    pub fn spread_over_own_rows(&self, space: Space, sizes: &mut [f64]) {
        let map = self.layout.map(space);
        let are_alike = map.is_one_group() && self.has_shared_normals();
        let agents = if are_alike { 1 } else { self.layout.agents };
        for agent in 0..agents {
            let own = &mut sizes[map.range(agent)];
            let n = own.len();
            if self.total.is_some() {
                own.fill(max_norm(own));
                continue;
            }
            for block in self.rows.iter().filter(|block| block.matrix.width == n) {
                block
                    .matrix
                    .of(agent)
                    .for_each(|normal| Vector::from(normal).spread_largest(own));
            }
        }
    }

    /// The agents in one block of a parallel pass. It does not depend on the threads.
    pub fn block_size(&self) -> usize {
        if self.rows.is_empty() {
            return BLOCK;
        }
        let agents = BLOCK_WITH_ROWS / self.layout.width;
        agents.clamp(1, BLOCK).next_multiple_of(WIDEST_TILE)
    }

    /// The agents in the block of this `number`.
    pub fn block(&self, number: usize) -> Range<usize> {
        let size = self.block_size();
        number * size..self.layout.agents.min((number + 1) * size)
    }

    /// Applies `work` to those blocks in parallel, and returns the results in order.
    pub fn in_blocks<T: Send>(&self, work: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
        in_blocks_of(self.block_size(), self.layout.agents, work)
    }

    /// The first answer that `test` gives, in the order of the agents.
    pub fn first_agent<T: Send>(
        &self,
        test: impl Fn(usize, &AgentSet) -> Option<T> + Sync,
    ) -> Option<T> {
        let found = self.in_blocks(|mut agents| {
            let mut set = AgentSet::default();
            agents.find_map(|agent| {
                set.load(self, agent);
                test(agent, &set)
            })
        });
        found.into_iter().flatten().next()
    }

    /// The width of each entry of a decision. Where it has none, the size of its bounds and of that
    /// entry in x stands in, or else the largest of those sizes, or one.
    pub fn finite_widths(&self, x: &[f64]) -> Vec<f64> {
        if self.widest.is_finite() {
            return self.widths.clone();
        }
        let rounding = COMPUTED_ZERO * max_norm(x);
        let mut sizes = vec![0.0; self.layout.width];
        for agent in 0..self.layout.agents {
            for (j, &entry) in x[self.layout.range(agent)].iter().enumerate() {
                let real = if entry.abs() > rounding { entry } else { 0.0 };
                let known = [real, self.lower.at(agent, j), self.upper.at(agent, j)];
                sizes[j] = known
                    .iter()
                    .filter(|value| value.is_finite())
                    .fold(sizes[j], |size, value| larger(value.abs(), size));
            }
        }
        let otherwise = Some(max_norm(&sizes))
            .filter(|&size| size > 0.0)
            .unwrap_or(1.0);
        let finite = |(&width, size): (&f64, f64)| match (width.is_finite(), size > 0.0) {
            (true, _) => width,
            (false, true) => size,
            (false, false) => otherwise,
        };
        self.widths.iter().zip(sizes).map(finite).collect()
    }
}
