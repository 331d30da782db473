//! One pass over the agents, in which each responds to the price of its group.
//!
//! The agents are held group after group: first those with only a box and a total, then those with rows.

use crate::agents::Single;
use crate::agents::rows::{Guess, Steps};
use crate::control::Deadline;
use crate::error::{Result, out_of_precision};
use crate::linalg::{Floats, add_scaled, larger, vectorised};
use crate::model::{AgentSet, AgentsWithRows, Aggregative, Game, Groups};
use crate::polytope::{ActiveSet, Metric, Status};
use crate::solver::population::response::Price;
use itertools::izip;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// Agents without rows in one block of a pass. It does not depend on the threads.
const BLOCK: usize = 128;

/// What each agent is asked.
pub struct Task {
    /// For each group and entry.
    pub price: Price,
    /// What an agent's own effect on the price adds to its curvature.
    pub own_slopes: Vec<f64>,
    /// The proximal weight is that of the entry times that of the group.
    pub entry_weights: Vec<f64>,
    pub group_weights: Vec<f64>,
    pub deadline: Deadline,
}

impl Task {
    /// Writes an agent's curvature, and one over that with the proximal weight of its `group`.
    #[inline(always)]
    pub fn write_curvatures(
        &self,
        costs: &Aggregative,
        agent: usize,
        group: usize,
        [curvatures, inverse_curvatures]: [&mut [f64]; 2],
    ) {
        costs.curvature.write(agent, curvatures);
        let weight = self.group_weights[group];
        for (curvature, inverse_curvature, own_slope, entry_weight) in izip!(
            curvatures,
            inverse_curvatures,
            &self.own_slopes,
            &self.entry_weights
        ) {
            *curvature += own_slope;
            *inverse_curvature = (*curvature + weight * entry_weight).recip();
        }
    }
}

/// The result of a pass, for a range of groups.
#[derive(Clone, Default)]
pub struct Response {
    first_group: usize,
    /// For each group and entry, Σ x and Σ |x|.
    pub sums: Vec<f64>,
    pub magnitudes: Vec<f64>,
    /// For each entry, the largest magnitude of x and of x − centre.
    pub largest: Vec<f64>,
    pub moved: Vec<f64>,
}

impl Response {
    fn zero(groups: Range<usize>, n: usize) -> Self {
        Self {
            first_group: groups.start,
            sums: vec![0.0; groups.len() * n],
            magnitudes: vec![0.0; groups.len() * n],
            largest: vec![0.0; n],
            moved: vec![0.0; n],
        }
    }

    fn add(&mut self, part: &Self) {
        let entries = part.first_group * self.largest.len()..;
        add_scaled(
            &mut self.sums[entries.clone()][..part.sums.len()],
            1.0,
            &part.sums,
        );
        add_scaled(
            &mut self.magnitudes[entries][..part.sums.len()],
            1.0,
            &part.magnitudes,
        );
        for (own, other) in [
            (&mut self.largest, &part.largest),
            (&mut self.moved, &part.moved),
        ] {
            own.iter_mut()
                .zip(other)
                .for_each(|(own, &other)| *own = larger(other, *own));
        }
    }
}

#[derive(Clone)]
pub struct Members<'a> {
    pub game: &'a Game,
    pub costs: &'a Aggregative,
    pub with_rows: Option<&'a AgentsWithRows>,
    /// The agents in the order in which they are held, and how many of them have no rows.
    pub order: Arc<[usize]>,
    pub in_boxes: usize,
    pub x: Floats,
    /// Empty for a centre at zero.
    centre: Floats,
    /// The multiplier of each total without rows, and those of the agents with rows.
    total_multipliers: Vec<f64>,
    pub multipliers: Vec<f64>,
    guess: Guess,
}

/// A range of agents that either all have rows of their own, or all have none.
struct Block<'b> {
    game: &'b Game,
    costs: &'b Aggregative,
    task: &'b Task,
    agents: &'b [usize],
    centre: &'b [f64],
}

impl<'a> Members<'a> {
    /// A total's multiplier is first taken to cancel the `middle_price`.
    pub fn new(game: &'a Game, costs: &'a Aggregative, middle_price: f64) -> Self {
        let with_rows = game.local.agents_with_rows();
        let mut order = game.layout().partition().in_order().to_vec();
        order.retain(|&agent| with_rows.is_none_or(|own| !own.is_among[agent]));
        let in_boxes = order.len();
        order.extend(with_rows.iter().flat_map(|own| &own.agents));
        let total_multiplier = if game.local.total.is_some() {
            -middle_price
        } else {
            0.0
        };
        Self {
            game,
            costs,
            with_rows,
            x: Floats::zeros(game.layout().length()),
            centre: Vec::new().into(),
            total_multipliers: vec![total_multiplier; in_boxes],
            multipliers: vec![
                0.0;
                with_rows.map_or(0, |own| own.agents.len() * own.sets.row_count())
            ],
            order: order.into(),
            in_boxes,
            guess: Guess::Nothing,
        }
    }

    pub fn groups(&self) -> &'a Groups {
        self.game.layout().partition()
    }

    /// Where a group's agents are held: those without rows, and those with.
    pub fn places_of(&self, group: usize) -> [Range<usize>; 2] {
        let all = self.groups().span(group);
        let with_rows = self
            .with_rows
            .map_or(0..0, |own| own.sets.layout.partition().span(group));
        [
            all.start - with_rows.start..all.end - with_rows.end,
            self.in_boxes + with_rows.start..self.in_boxes + with_rows.end,
        ]
    }

    /// Makes the latest decisions the centre.
    pub fn recentre(&mut self) {
        if self.centre.is_empty() {
            self.centre = Floats::zeros(self.x.len());
        }
        self.centre.copy_from_slice(&self.x);
    }

    /// Writes x, agent after agent.
    pub fn write_decisions(&self, decisions: &mut [f64]) {
        let n = self.costs.dimension();
        let mut places = vec![0; self.order.len()];
        self.order
            .iter()
            .enumerate()
            .for_each(|(place, &agent)| places[agent] = place);
        let rows = decisions.par_chunks_mut(n).zip(places).with_min_len(BLOCK);
        rows.for_each(|(own, place)| own.copy_from_slice(&self.x[place * n..][..n]));
    }

    /// Blocks of agents run in parallel and are added in order, whatever the threads.
    pub fn respond(&mut self, task: &Task) -> Result<Response> {
        let (game, costs, n) = (self.game, self.costs, self.costs.dimension());
        let (order, centre) = (&self.order, &self.centre);
        let block = |first: usize, x: &[f64]| Block {
            game,
            costs,
            task,
            agents: &order[first..][..x.len() / n],
            centre: centre
                .get(first * n..first * n + x.len())
                .unwrap_or_default(),
        };
        let (of_boxes, of_others) = self.x.split_at_mut(self.in_boxes * n);
        let in_boxes = of_boxes
            .par_chunks_mut(BLOCK * n)
            .zip(self.total_multipliers.par_chunks_mut(BLOCK))
            .enumerate();
        let mut parts: Vec<Option<Response>> = in_boxes
            .map(|(number, (x, total_multipliers))| {
                let block = block(number * BLOCK, x);
                (!task.deadline.has_passed())
                    .then(|| respond_in_boxes(&block, x, total_multipliers))?;
                Some(summary(&block, x))
            })
            .collect();
        if let Some(own) = self.with_rows {
            let (size, first) = (own.sets.block_size(), self.in_boxes);
            let guess = std::mem::replace(&mut self.guess, Guess::LastAnswer);
            let multipliers = self.multipliers.par_chunks_mut(size * own.sets.row_count());
            let blocks = of_others
                .par_chunks_mut(size * n)
                .zip(multipliers)
                .enumerate();
            parts.par_extend(blocks.map(|(number, (x, multipliers))| {
                let block = block(first + number * size, x);
                block.respond_with_rows(own, own.sets.block(number), guess, x, multipliers)?;
                Some(summary(&block, x))
            }));
        }
        let mut response = Response::zero(0..self.groups().count(), n);
        for part in parts {
            response.add(&part.ok_or_else(out_of_precision)?);
        }
        Ok(response)
    }
}

vectorised! {
    /// Solves each agent's knapsack problem. `total_multipliers` holds the multiplier of each
    /// agent's total.
    fn respond_in_boxes(simd, block: &'a Block<'a>, x: &'a mut [f64], total_multipliers: &'a mut [f64]) {
        let &Block { game, costs, task, .. } = block;
        let n = costs.dimension();
        let mut single = Single::new(simd, n);
        let [mut curvatures, mut spare] = [(); 2].map(|()| vec![0.0; n]);
        let origin = vec![0.0; n];
        let mut last_group = None;
        let rows = block.agents.iter().zip(total_multipliers).zip(x.chunks_exact_mut(n));
        for (number, ((&agent, total_multiplier), x)) in rows.enumerate() {
            let group = game.layout().partition().of(agent);
            if last_group.replace(group) != Some(group) || !costs.curvature.is_shared() {
                let inverse_curvatures = &mut single.inverse_curvature.numbers_mut()[..n];
                task.write_curvatures(costs, agent, group, [&mut curvatures, inverse_curvatures]);
            }
            if number == 0 || !game.local.lower.is_shared() {
                game.local.lower.write(agent, &mut single.lower.numbers_mut()[..n]);
            }
            if number == 0 || !game.local.upper.is_shared() {
                game.local.upper.write(agent, &mut single.upper.numbers_mut()[..n]);
            }
            let [coarse, fine] = [&task.price.coarse, &task.price.fine].map(|price| &price[group * n..][..n]);
            let centre = &block.centre.get(number * n..(number + 1) * n).unwrap_or(&origin)[..n];
            let linear = &costs.linear.row(agent, &mut spare)[..n];
            let (curvatures, inverse_curvatures) = (&curvatures[..n], &single.inverse_curvature.numbers()[..n]);
            // One Newton step from the centre gives the minimum of each entry, bounds apart.
            for (j, unconstrained) in single.unconstrained.numbers_mut()[..n].iter_mut().enumerate() {
                let gradient = (coarse[j] + *total_multiplier + linear[j]) + fine[j] + curvatures[j] * centre[j];
                *unconstrained = centre[j] - gradient * inverse_curvatures[j];
            }
            *total_multiplier += single.solve(game.local.total_of(agent));
            x.copy_from_slice(&single.x.numbers()[..n]);
        }
    }
}

vectorised! {
    fn summary(_simd, block: &'a Block<'a>, x: &'a [f64]) -> Response {
        let n = block.costs.dimension();
        let group = |agent: usize| block.game.layout().partition().of(agent);
        let first = group(block.agents[0]);
        let mut response = Response::zero(first..group(block.agents[block.agents.len() - 1]) + 1, n);
        let Response { sums, magnitudes, largest, moved, .. } = &mut response;
        for (&agent, x) in block.agents.iter().zip(x.chunks_exact(n)) {
            let start = (group(agent) - first) * n;
            let own = sums[start..].iter_mut().zip(&mut magnitudes[start..]);
            for (((sum, magnitude), largest), x) in own.zip(&mut *largest).zip(x) {
                *sum += x;
                *magnitude += x.abs();
                *largest = larger(x.abs(), *largest);
            }
        }
        if block.centre.is_empty() {
            moved.copy_from_slice(largest);
        }
        for (x, centre) in x.chunks_exact(n).zip(block.centre.chunks_exact(n)) {
            for (moved, (x, centre)) in moved.iter_mut().zip(x.iter().zip(centre)) {
                *moved = larger((x - centre).abs(), *moved);
            }
        }
        response
    }
}

impl Block<'_> {
    /// For the agents with these `numbers` among those with rows. `x` and `multipliers` hold their last
    /// responses. None if a solve fails, or the time is up.
    fn respond_with_rows(
        &self,
        own: &AgentsWithRows,
        numbers: Range<usize>,
        guess: Guess,
        x: &mut [f64],
        multipliers: &mut [f64],
    ) -> Option<()> {
        let Self { costs, task, .. } = self;
        task.deadline.check().ok()?;
        let n = costs.dimension();
        let [mut gradients, mut fine_gradients, mut inverse_curvatures] =
            [(); 3].map(|()| vec![0.0; x.len()]);
        let centre = |at: usize| self.centre.get(at).copied().unwrap_or(0.0);
        let mut curvatures = vec![0.0; n];
        for (&agent, first) in self.agents.iter().zip((0..).step_by(n)) {
            let group = self.game.layout().partition().of(agent);
            task.write_curvatures(
                costs,
                agent,
                group,
                [&mut curvatures, &mut inverse_curvatures[first..][..n]],
            );
            for j in 0..n {
                gradients[first + j] = task.price.coarse[group * n + j] + costs.linear.at(agent, j);
                fine_gradients[first + j] =
                    task.price.fine[group * n + j] + curvatures[j] * centre(first + j);
            }
        }
        let steps = Steps {
            agents: numbers.clone(),
            centres: self.centre,
            gradients: &gradients,
            fine_gradients: &fine_gradients,
            inverse_curvatures: &inverse_curvatures,
            guess,
            x,
            multipliers,
            sensitivity: None,
        };
        let unsolved = steps.take(&own.sets);

        // Agents that the vector method could not solve get a dense solve each.
        let rows = own.sets.row_count();
        let mut set = AgentSet::default();
        for number in unsolved {
            let offset = number - numbers.start;
            let entries = offset * n..(offset + 1) * n;
            let metric = Metric::Diagonal(
                inverse_curvatures[entries.clone()]
                    .iter()
                    .map(|own| own.recip())
                    .collect(),
            );
            let at_zero = |at: usize| {
                gradients[at] + (fine_gradients[at] - centre(at) / inverse_curvatures[at])
            };
            set.load(&own.sets, number);
            let mut solver = ActiveSet::new(&metric);
            solver.deadline = Some(task.deadline.clone());
            let status = solver.solve(
                &metric,
                &entries.clone().map(at_zero).collect::<Vec<_>>(),
                &set.polytope(),
            );
            (status == Status::Solved).then_some(())?;
            x[entries].copy_from_slice(&solver.x);
            for (side, multiplier) in solver.row_multipliers() {
                multipliers[offset * rows + side / 2] = set.as_given(side, multiplier);
            }
        }
        Some(())
    }
}
