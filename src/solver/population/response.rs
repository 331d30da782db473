//! One pass over the agents: each one's response to a price, and how their mean moves with it.

use super::carried::OwnEffect;
use super::{tiles, with_rows};
use crate::control::Deadline;
use crate::error::Result;
use crate::linalg::{Floats, Matrix, add_scaled, dot, scaled, terms_of_dot};
use crate::message::out_of_precision;
use crate::model::{AgentSet, Aggregative, Game, Layout, LocalSets, WIDEST_TILE};
use crate::polytope::{ActiveSet, Metric, Status};
use rayon::prelude::*;

/// Agents in one block of the general pass, where each costs far more than in a tile.
const GENERAL_BLOCK: usize = 64;
/// Each block holds a partial Jacobian. So there are no more than this many, with no more than this
/// many entries in all, unless that leaves too few for the threads.
const MOST_BLOCKS: usize = 256;
const JACOBIAN_ENTRIES: usize = 1 << 23;
const FEWEST_BLOCKS: usize = 8;

/// A price as a sum of two parts. With little curvature a response depends on differences between
/// its entries that one number would round away.
#[derive(Debug, Clone, Default)]
pub struct Price {
    pub coarse: Vec<f64>,
    pub fine: Vec<f64>,
}

impl Price {
    /// Its first entries less the `rebates`.
    fn less(&self, rebates: &[f64]) -> Self {
        let mut price = self.clone();
        price
            .fine
            .iter_mut()
            .zip(rebates)
            .for_each(|(fine, rebate)| *fine -= rebate);
        price
    }

    pub fn moved(&self, share: f64, step: &[f64]) -> Self {
        let (coarse, fine) = (self.coarse.iter().zip(&self.fine).zip(step))
            .map(|((&coarse, &fine), step)| {
                let change = fine + share * step;
                let sum = coarse + change;
                let taken = sum - coarse;
                (sum, (coarse - (sum - taken)) + (change - taken))
            })
            .unzip();
        Self { coarse, fine }
    }
}

/// What a pass learns. The moments are σ, then mean(g_i · x_i) for each joint row g.
#[derive(Debug, Clone, Default)]
pub struct Response {
    pub moments: Vec<f64>,
    /// −d moments / d price, row after row.
    pub jacobian: Vec<f64>,
    /// For each moment, the largest size of one agent's terms in it.
    pub largest: Vec<f64>,
    /// For each entry, the largest magnitude of x − centre.
    pub moved: Vec<f64>,
}

impl Response {
    /// For `size` moments of decisions with `n` entries.
    pub(super) fn zero(size: usize, n: usize) -> Self {
        Self {
            moments: vec![0.0; size],
            jacobian: vec![0.0; size * size],
            largest: vec![0.0; size],
            moved: vec![0.0; n],
        }
    }

    /// Adds one agent's decision, and its products with its `parts` of the joint rows.
    pub(super) fn add_moments(&mut self, x: &[f64], parts: &[&[f64]]) {
        let n = x.len();
        add_scaled(&mut self.moments[..n], 1.0, x);
        for (largest, entry) in self.largest.iter_mut().zip(x) {
            *largest = largest.max(entry.abs());
        }
        for (moment, part) in (n..).zip(parts) {
            self.moments[moment] += dot(part, x);
            self.largest[moment] = self.largest[moment].max(terms_of_dot(part, x));
        }
    }

    /// Adds the derivative of the decision that `solver` holds.
    fn add_jacobian(&mut self, solver: &ActiveSet, parts: &[&[f64]]) {
        if parts.is_empty() {
            return solver.add_sensitivity(&mut self.jacobian);
        }
        let mut own = vec![0.0; solver.x.len().pow(2)];
        solver.add_sensitivity(&mut own);
        add_joint_jacobian(&own, parts, &mut self.jacobian);
    }

    pub(super) fn add(mut self, share: f64, other: &Self) -> Self {
        add_scaled(&mut self.moments, share, &other.moments);
        add_scaled(&mut self.jacobian, share, &other.jacobian);
        self.largest
            .iter_mut()
            .zip(&other.largest)
            .for_each(|(own, other)| *own = own.max(*other));
        self.moved
            .iter_mut()
            .zip(&other.moved)
            .for_each(|(own, other)| *own = own.max(*other));
        self
    }
}

/// The agents' latest decisions. Each also pays ½ weight Σ share_j (x_j − centre_j)², the proximal
/// term.
#[derive(Clone)]
pub struct Agents<'a> {
    pub game: &'a Game,
    pub costs: &'a Aggregative,
    pub x: Floats,
    pub weight: f64,
    /// A pass that is still running then fails.
    pub deadline: Deadline,
    shares: Vec<f64>,
    /// Empty for a centre at zero.
    centre: Floats,
    memory: Memory,
    /// Whether the last pass had any. None before the first.
    had_joint_rows: Option<bool>,
    /// How many respond, from the first.
    asked: usize,
}

/// How the agents are solved, and what each one's next solve starts from.
#[derive(Clone)]
enum Memory {
    /// In tiles, from the multiplier of its total.
    Levels(Vec<f64>),
    /// In vector lanes, from the multipliers of its rows.
    Multipliers(Floats),
    /// One by one, from the constraints that were active.
    Active(Vec<Vec<usize>>),
}

impl Memory {
    fn new(game: &Game, costs: &Aggregative, has_joint_rows: bool) -> Self {
        let local = &game.local;
        let suits_lanes = !has_joint_rows && (costs.price.diagonal || !costs.nash);
        if suits_lanes && local.rows.is_empty() {
            Self::Levels(vec![f64::NAN; costs.agents])
        } else if suits_lanes && local.row_pattern().is_some() {
            Self::Multipliers(Floats::zeros(costs.agents * local.row_count()))
        } else {
            Self::Active(vec![Vec::new(); costs.agents])
        }
    }

    /// The agents in one block of a pass.
    fn block_size(&self, local: &LocalSets) -> usize {
        let Layout { agents, width, .. } = local.layout;
        let most_blocks = (JACOBIAN_ENTRIES / width.pow(2)).clamp(FEWEST_BLOCKS, MOST_BLOCKS);
        let least = agents.div_ceil(most_blocks);
        match self {
            Self::Active(_) => least.max(agents.div_ceil(FEWEST_BLOCKS).min(GENERAL_BLOCK)),
            _ => least.next_multiple_of(WIDEST_TILE).max(local.block_size()),
        }
    }
}

/// What the agents of one block need to know.
pub struct Task<'a> {
    pub game: &'a Game,
    pub costs: &'a Aggregative,
    pub price: &'a Price,
    /// What an agent's own effect on the price adds to its curvature, if that is diagonal.
    pub own_slopes: &'a [f64],
    /// The proximal weight of each entry.
    pub weights: &'a [f64],
    /// The price that a total's multiplier is first taken to cancel.
    pub middle_price: f64,
    pub centre: &'a [f64],
    /// The block's first agent.
    pub first: usize,
    pub joint: &'a [Vec<f64>],
    /// Whether the agents have nothing to start from.
    pub is_first_pass: bool,
    pub deadline: &'a Deadline,
}

impl<'a> Agents<'a> {
    pub fn new(game: &'a Game, costs: &'a Aggregative, shares: Vec<f64>) -> Self {
        Self {
            game,
            costs,
            x: Floats::zeros(game.layout().length()),
            weight: 0.0,
            deadline: Deadline::default(),
            shares,
            centre: Vec::new().into(),
            memory: Memory::Active(Vec::new()),
            had_joint_rows: None,
            asked: costs.agents,
        }
    }

    /// Takes a guess at the solution for the centre, with the multipliers of the agents' rows.
    pub fn start_at(&mut self, x: &[f64], multipliers: Vec<f64>, weight: f64) {
        self.x.copy_from_slice(x);
        self.centre = Floats::copy_of(x);
        self.weight = weight;
        self.memory = Memory::Multipliers(multipliers.into());
        self.had_joint_rows = Some(false);
    }

    /// Makes the passes take the mean over the first so many `agents`.
    pub fn ask_only(&mut self, agents: usize) {
        self.asked = agents;
    }

    /// Makes the latest decisions the centre. `x` means nothing until the next pass.
    pub fn recentre(&mut self) {
        if self.centre.is_empty() {
            self.centre = Floats::zeros(self.x.len());
        }
        std::mem::swap(&mut self.x, &mut self.centre);
        if matches!(self.memory, Memory::Multipliers(_)) {
            // The next pass takes the active bounds from it.
            self.x.copy_from_slice(&self.centre);
        }
    }

    /// One pass over the agents: each takes its best response to the price, and their moments are
    /// averaged. Blocks of agents run in parallel and are added in order, whatever the threads.
    pub fn respond(
        &mut self,
        carried: &Price,
        own: &OwnEffect,
        joint: &[Vec<f64>],
    ) -> Result<Response> {
        let price = &carried.less(&own.rebates);
        let Self {
            game,
            costs,
            weight,
            ..
        } = *self;
        let n = costs.dimension();
        let agents = self.asked;
        let has_joint_rows = !joint.is_empty();
        let is_first_pass = self.had_joint_rows.replace(has_joint_rows) != Some(has_joint_rows);
        if is_first_pass {
            self.memory = Memory::new(game, costs, has_joint_rows);
        }
        let block = self.memory.block_size(&game.local);
        let centre = if weight > 0.0 { &self.centre[..] } else { &[] };
        let weights = &scaled(&self.shares, weight);
        // A total makes the level of the price irrelevant, and taking it out saves digits. A
        // prohibitive price on one entry would carry the mean away.
        let middle_price = if game.local.total.is_some() {
            median(&price.coarse[..n])
        } else {
            0.0
        };
        let deadline = &self.deadline;
        let task = |number: usize, length: usize| {
            let first = number * block;
            Task {
                game,
                costs,
                price,
                joint,
                own_slopes: &own.slopes,
                weights,
                middle_price,
                centre: centre
                    .get(first * n..first * n + length)
                    .unwrap_or_default(),
                first,
                is_first_pass,
                deadline,
            }
        };
        let blocks = self.x[..agents * n].par_chunks_mut(block * n).enumerate();
        // None if a block failed or met the deadline.
        let parts: Option<Vec<Response>> = match &mut self.memory {
            Memory::Levels(levels) => blocks
                .zip(levels.par_chunks_mut(block))
                .map(|((number, x), levels)| {
                    (!deadline.has_passed())
                        .then(|| tiles::respond(&task(number, x.len()), x, levels))
                })
                .collect(),
            Memory::Multipliers(multipliers) => blocks
                .zip(multipliers.par_chunks_mut(block * game.local.row_count()))
                .map(|((number, x), own)| with_rows::respond(&task(number, x.len()), x, own))
                .collect(),
            Memory::Active(active) => blocks
                .zip(active.par_chunks_mut(block))
                .map(|((number, x), active)| one_by_one(&task(number, x.len()), x, active))
                .collect(),
        };
        let parts = parts.ok_or_else(out_of_precision)?;
        Ok(parts
            .iter()
            .fold(Response::zero(price.coarse.len(), n), |all, part| {
                all.add(1.0 / agents as f64, part)
            }))
    }
}

fn median(values: &[f64]) -> f64 {
    *values
        .to_vec()
        .select_nth_unstable_by((values.len() - 1) / 2, f64::total_cmp)
        .1
}

impl Task<'_> {
    /// The matrix of an agent's own problem, with its proximal term.
    fn metric(&self, agent: usize, curvature: &[f64]) -> Option<Metric> {
        let costs = self.costs;
        if costs.nash && !costs.price.diagonal {
            return Metric::new(
                costs.own_matrix(agent, &costs.price.pattern())
                    + Matrix::from_diag(&ndarray::aview1(self.weights)),
            );
        }
        let entry = |j: usize| curvature[j] + self.own_slopes[j] + self.weights[j];
        Some(Metric::Diagonal((0..curvature.len()).map(entry).collect()))
    }

    /// An entry of an agent's proximal centre.
    fn centre_of(&self, agent: usize, j: usize) -> f64 {
        let start = (agent - self.first) * self.weights.len();
        self.centre.get(start + j).copied().unwrap_or(0.0)
    }

    /// Its gradient at zero. `parts` are its parts of the joint rows.
    fn offset(&self, agent: usize, parts: &[&[f64]]) -> Vec<f64> {
        let Price { coarse, fine } = self.price;
        let n = self.weights.len();
        let entry = |j: usize| {
            (coarse[j] - self.middle_price + self.costs.linear.at(agent, j)) + fine[j]
                - self.weights[j] * self.centre_of(agent, j)
        };
        let mut offset: Vec<f64> = (0..n).map(entry).collect();
        for (part, &price) in parts.iter().zip(&coarse[n..]) {
            add_scaled(&mut offset, price, part);
        }
        offset
    }
}

/// Any agents: a small active-set solve each, from the constraints that were `active`. None if one
/// of them fails.
pub(super) fn one_by_one(
    task: &Task,
    x: &mut [f64],
    active: &mut [Vec<usize>],
) -> Option<Response> {
    let n = task.costs.dimension();
    let mut response = Response::zero(task.price.coarse.len(), n);
    let mut set = AgentSet::default();
    let mut solver = ActiveSet::default();
    solver.deadline = Some(task.deadline.clone());
    let mut metric = Metric::identity(n);
    let mut last_curvature = Vec::new();
    for ((agent, x), active) in (task.first..).zip(x.chunks_mut(n)).zip(active) {
        let curvature: Vec<f64> = (0..n).map(|j| task.costs.curvature.at(agent, j)).collect();
        if curvature != last_curvature {
            metric = task.metric(agent, &curvature)?;
            last_curvature = curvature;
        }
        let parts: Vec<&[f64]> = task
            .joint
            .iter()
            .map(|row| &row[agent * n..][..n])
            .collect();
        set.load(&task.game.local, agent);
        let offset = task.offset(agent, &parts);
        // Rounding can stop a warm start at a degenerate vertex that a cold one passes.
        let is_solved = [&active[..], &[]].into_iter().any(|guess| {
            solver.start_from(&metric, guess, &set.polytope());
            solver.solve(&metric, &offset, &set.polytope()) == Status::Solved
        });
        if !is_solved {
            return None;
        }
        solver.active().clone_into(active);
        // An equality can hold with no multiplier, and it binds the derivative all the same.
        solver.hold(&set.equalities(), &set.polytope());
        x.copy_from_slice(&solver.x);

        response.add_moments(x, &parts);
        response.add_jacobian(&solver, &parts);
        for (j, moved) in response.moved.iter_mut().enumerate() {
            *moved = moved.max((x[j] - task.centre_of(agent, j)).abs());
        }
    }
    Some(response)
}

/// jacobian += B J B', where B stacks the identity and the agent's `parts` of the joint rows.
fn add_joint_jacobian(own: &[f64], parts: &[&[f64]], jacobian: &mut [f64]) {
    let n = parts[0].len();
    for (i, out) in jacobian.chunks_mut(n + parts.len()).enumerate() {
        let mut row = vec![0.0; n];
        match i.checked_sub(n) {
            Some(part) => crate::linalg::add_combination(own, n, parts[part], &mut row),
            None => row.copy_from_slice(&own[i * n..][..n]),
        }
        add_scaled(&mut out[..n], 1.0, &row);
        out[n..]
            .iter_mut()
            .zip(parts)
            .for_each(|(out, part)| *out += dot(&row, part));
    }
}
