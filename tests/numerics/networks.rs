//! Road networks that are wide enough for the interior start, against shortest paths.

use crate::games::{Dice, Rows, dot};
use crate::{close, for_seeds, same_on_any_threads};
use gne_robust::{Constraint, Game, Norm, Scenario, Solution, Values};

const SIDE: usize = 5;

/// A grid of two-way roads, with two more nodes: one that has no way out, and one no way in.
struct Network {
    links: Vec<[usize; 2]>,
    free: Vec<f64>,
    capacity: f64,
    /// For each origin and node, what enters the network there.
    supply: Rows,
}

impl Network {
    fn random(seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let nodes = SIDE * SIDE;
        let mut links = vec![[7, nodes], [nodes + 1, 12]];
        for node in 0..nodes {
            let right = Some(node + 1).filter(|next| next % SIDE != 0);
            let below = Some(node + SIDE).filter(|&next| next < nodes);
            links.extend(
                right
                    .into_iter()
                    .chain(below)
                    .flat_map(|next| [[node, next], [next, node]]),
            );
        }
        let scale = dice.one_of(&[1e-3, 1.0, 1e4]);
        let of_origin = |origin: usize| {
            let mut trips = |_| -scale * dice.between(-1.0, 2.0).max(0.0);
            let mut supply: Vec<f64> = (0..nodes).map(&mut trips).chain([0.0; 2]).collect();
            supply[origin] = 0.0;
            supply[origin] = -supply.iter().sum::<f64>();
            supply
        };
        let supply = (0..[3, 11, 19][seed as usize % 3]).map(of_origin).collect();
        Self {
            // Whole numbers make many routes tie.
            free: links
                .iter()
                .map(|_| dice.between(1.0, 4.0).round())
                .collect(),
            capacity: scale * dice.one_of(&[0.5, 2.0, 20.0]),
            links,
            supply,
        }
    }

    fn scenario(&self) -> Scenario {
        let game = Game::wardrop_with_price(
            self.supply.len(),
            self.links.len(),
            "free * (1 + 0.15 * (sigma / capacity)^4)",
        );
        let of_node = |node: usize| {
            self.links
                .iter()
                .map(|&[from, to]| f64::from(from == node) - f64::from(to == node))
                .collect()
        };
        let incidence: Rows = (0..self.supply[0].len()).map(of_node).collect();
        Scenario::new(
            game.parameter("free", self.free.clone())
                .parameter("capacity", self.capacity),
        )
        .bounds(0.0, f64::INFINITY)
        .local_rows(incidence, self.supply.clone(), self.supply.clone())
    }

    /// Fails unless every trip takes a shortest path, at the travel times with these `tolls`.
    fn has_no_gap(&self, solution: &Solution, tolls: &[f64]) -> Result<(), String> {
        let flows = solution.record().equilibrium.aggregate.as_ref().unwrap();
        let time =
            |j: usize| self.free[j] * (1.0 + 0.15 * (flows[j] / self.capacity).powi(4)) + tolls[j];
        let times: Vec<f64> = (0..flows.len()).map(time).collect();
        for (origin, supply) in self.supply.iter().enumerate() {
            let mut distances = vec![1e300; supply.len()];
            distances[origin] = 0.0;
            for _ in 0..supply.len() {
                for (&[from, to], time) in self.links.iter().zip(&times) {
                    distances[to] = f64::min(distances[to], distances[from] + time);
                }
            }
            let share = dot(&times, solution.decision(origin)) / -dot(supply, &distances);
            close("the time spent and the least", &[share], &[1.0], 1e-8)?;
        }
        Ok(())
    }
}

#[test]
fn every_trip_takes_a_shortest_path() {
    for_seeds(18, |seed| {
        let network = Network::random(seed);
        let solution = network
            .scenario()
            .solve()
            .map_err(|error| error.to_string())?;
        network.has_no_gap(&solution, &vec![0.0; network.links.len()])
    });
}

#[test]
fn the_multiplier_of_a_sampled_limit_is_a_toll() {
    for_seeds(9, |seed| {
        let network = Network::random(seed);
        let free_flowing = network.scenario().solve().unwrap();
        let flows = free_flowing.record().equilibrium.aggregate.clone().unwrap();
        let busiest = flows.iter().copied().fold(0.0, f64::max);
        let link = flows.iter().position(|&flow| flow == busiest).unwrap();
        let caps: Vec<f64> = (0..flows.len())
            .map(|j| busiest * if j == link { 0.8 } else { 3.0 })
            .collect();
        let caps = Values::samples([caps]);
        let scenario = network
            .scenario()
            .constraint(Constraint::on_aggregate().upper(caps))
            .ball(0.01 * busiest, Norm::Infinity);
        let solution = scenario.solve().map_err(|error| error.to_string())?;
        let mut tolls = vec![0.0; flows.len()];
        for facet in solution.facets() {
            tolls[facet.label.row - 1] = facet.multiplier;
        }
        close(
            "the flow and its limit",
            &[solution.centre()[link] / busiest],
            &[0.79],
            1e-9,
        )?;
        network.has_no_gap(&solution, &tolls)
    });
}

#[test]
fn the_threads_change_no_bit() {
    same_on_any_threads(&Network::random(2).scenario()).unwrap();
}
