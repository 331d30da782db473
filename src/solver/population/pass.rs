//! One pass over the agents, in parallel blocks.

use super::effective_price::OwnEffect;
use super::one_by_one::one_by_one;
use super::proximal::ProximalWeight;
use super::response::{Price, Response, Task};
use super::{tiles, with_rows};
use crate::control::Deadline;
use crate::error::{Result, out_of_precision};
use crate::linalg::{Floats, scaled};
use crate::model::{Aggregative, Game, Layout, LocalSets, WIDEST_TILE};
use rayon::prelude::*;

/// Agents in one block of the general pass, where each costs far more than in a tile.
const GENERAL_BLOCK: usize = 64;
/// Each block holds a partial Jacobian. So there are no more than this many, with no more than this
/// many entries in all, unless that leaves too few for the threads.
const MOST_BLOCKS: usize = 256;
const JACOBIAN_ENTRIES: usize = 1 << 23;
const FEWEST_BLOCKS: usize = 8;

/// The agents' latest decisions, and their proximal term.
#[derive(Clone)]
pub struct Agents<'a> {
    pub game: &'a Game,
    pub costs: &'a Aggregative,
    pub x: Floats,
    pub(super) weight: ProximalWeight,
    /// A pass that is still running at this deadline fails.
    pub deadline: Deadline,
    relative_curvatures: Vec<f64>,
    /// Empty for a centre at zero.
    centre: Floats,
    memory: Memory,
    /// Whether the last pass had joint rows. None before the first.
    had_joint_rows: Option<bool>,
    /// A pass covers only the first this many agents.
    asked: usize,
}

/// How the agents are solved, and what each one's next solve starts from.
#[derive(Clone)]
enum Memory {
    /// In tiles, from the multiplier of its total.
    TotalMultipliers(Vec<f64>),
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
            Self::TotalMultipliers(vec![f64::NAN; costs.agents])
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

impl<'a> Agents<'a> {
    pub fn new(game: &'a Game, costs: &'a Aggregative, relative_curvatures: Vec<f64>) -> Self {
        Self {
            game,
            costs,
            x: Floats::zeros(game.layout().length()),
            weight: ProximalWeight::default(),
            deadline: Deadline::default(),
            relative_curvatures,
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
        self.weight = ProximalWeight::of(weight);
        self.memory = Memory::Multipliers(multipliers.into());
        self.had_joint_rows = Some(false);
    }

    /// Makes the passes take the mean over the first this many `agents`.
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

    /// One pass over the agents: each takes its best response to the price, and their averages are
    /// averaged. Blocks of agents run in parallel and are added in order, whatever the threads.
    pub fn respond(
        &mut self,
        effective_price: &Price,
        own: &OwnEffect,
        joint: &[Vec<f64>],
    ) -> Result<Response> {
        let price = &effective_price.less(&own.corrections);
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
        let centre = if weight.value > 0.0 {
            &self.centre[..]
        } else {
            &[]
        };
        let weights = &scaled(&self.relative_curvatures, weight.value);
        // With a fixed total, adding a constant to every price changes nothing, so the median is
        // subtracted to save digits. The mean would be dominated by a prohibitive price on one
        // entry.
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
            Memory::TotalMultipliers(total_multipliers) => blocks
                .zip(total_multipliers.par_chunks_mut(block))
                .map(|((number, x), total_multipliers)| {
                    (!deadline.has_passed())
                        .then(|| tiles::respond(&task(number, x.len()), x, total_multipliers))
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

pub fn median(values: &[f64]) -> f64 {
    *values
        .to_vec()
        .select_nth_unstable_by((values.len() - 1) / 2, f64::total_cmp)
        .1
}
