//! Aggregative games under a price that is not linear.

use crate::games::{Case, Dice, Rows, dot};
use crate::oracle::minimum;
use crate::support::widened;
use crate::{centre, close, for_seeds, solved};
use gne_robust::{Game, Method, Rule, Scenario, Solution};

/// A formula in S, which lies from −1 to 2, and the same in code.
type Curve = (&'static str, fn(f64) -> f64);

const CURVES: [Curve; 6] = [
    ("sqrt(S + 1)", |s| (s + 1.0).sqrt()),
    ("(S + 2)^1.5", |s| (s + 2.0).powf(1.5)),
    ("0.15*(S + 1)^4", |s| 0.15 * (s + 1.0).powi(4)),
    ("exp(S)", f64::exp),
    ("log(S + 3)", |s| (s + 3.0).ln()),
    ("3/(2.5 - S)", |s| 3.0 / (2.5 - s)),
];

/// A game whose price is base + weight · curve.
struct Priced {
    case: Case,
    curve: Curve,
    weights: Vec<f64>,
}

impl Priced {
    /// The first of a seed's games that is feasible, and passes the test of monotonicity.
    fn first(seed: u64) -> Self {
        let is_suitable = |priced: &Self| {
            priced.case.is_feasible()
                && priced
                    .in_units(1.0, 1.0)
                    .describe()
                    .unwrap()
                    .warnings
                    .is_empty()
        };
        (0..100)
            .map(|attempt| Self::random(100 * seed + attempt, seed % 4 == 3))
            .find(is_suitable)
            .unwrap()
    }

    fn random(seed: u64, is_wide: bool) -> Self {
        let mut dice = Dice::new(!seed);
        let mut case = Case::random(seed, true);
        if is_wide {
            case = Case {
                ramp: None,
                ..widened(case, &mut dice)
            };
        }
        // Some entries have a constant price.
        let weights = (0..case.n)
            .map(|_| dice.one_of(&[0.0, 0.3, 1.0, 1.0, 2.0]))
            .collect();
        Self {
            case,
            curve: dice.one_of(&CURVES),
            weights,
        }
    }

    /// With x in units `length` times smaller, and prices `price` times larger.
    fn in_units(&self, length: f64, price: f64) -> Scenario {
        let case = self.case.rescaled(length, price);
        let curve = self.curve.0.replace('S', &format!("(sigma / {length:e})"));
        let formula = format!("base + {price:e} * weight * {curve}");
        let game = if case.nash {
            Game::nash_with_price
        } else {
            Game::wardrop_with_price
        };
        let game = game(case.agents, case.n, &formula)
            .parameter("base", case.base.clone())
            .parameter("weight", self.weights.clone());
        case.around(game.own_costs(case.curvature.clone(), case.linear.clone()))
    }

    /// What an agent pays for `own`, when the others stay as in the `solution`.
    fn cost(&self, solution: &Solution, agent: usize, own: &[f64]) -> f64 {
        let case = &self.case;
        let aggregate = solution.record().equilibrium.aggregate.as_ref().unwrap();
        let effect = f64::from(case.nash) / case.agents as f64;
        let of_entry = |j: usize| {
            let sigma = aggregate[j] + effect * (own[j] - solution.decision(agent)[j]);
            let price = case.base[j] + self.weights[j] * self.curve.1(sigma);
            own[j] * (price + 0.5 * case.curvature[agent][j] * own[j] + case.linear[agent][j])
        };
        (0..case.n).map(of_entry).sum()
    }

    /// The agent's feasible decision that its cost's slope favours most, by differences and
    /// Clarabel. If any move gains, one towards that decision does.
    fn most_tempting(&self, solution: &Solution, agent: usize) -> Result<Vec<f64>, String> {
        let case = &self.case;
        let n = case.n;
        let own = solution.decision(agent);
        let slope = |j: usize| {
            let moved = |step: f64| {
                let mut moved = own.to_vec();
                moved[j] += step;
                self.cost(solution, agent, &moved)
            };
            (moved(1e-6) - moved(-1e-6)) / 2e-6
        };
        let mine = |(normal, bound): (Vec<f64>, f64)| {
            let part = normal[agent * n..][..n].to_vec();
            let room = bound - dot(&normal, solution.decisions()) + dot(&part, own);
            (part, room + 1e-11)
        };
        let set = case.feasible_set(&case.remaining_rows(), |_| false);
        let set: Vec<_> = set.into_iter().map(mine).collect();
        let slopes: Vec<f64> = (0..n).map(slope).collect();
        Ok(minimum(None, &slopes, &set)
            .ok_or("its decision is infeasible")?
            .1)
    }
}

#[test]
fn no_agent_gains_by_a_feasible_move_of_its_own() {
    for_seeds(120, |seed| {
        let priced = Priced::first(seed);
        let solution = solved(priced.in_units(1.0, 1.0))?.ok_or("infeasible")?;
        for agent in 0..priced.case.agents.min(3) {
            let own = solution.decision(agent);
            let tempting = priced.most_tempting(&solution, agent)?;
            let cost = priced.cost(&solution, agent, own);
            for share in [1.0, 0.3, 0.1, 1e-2, 1e-3] {
                let moved = own
                    .iter()
                    .zip(&tempting)
                    .map(|(own, other)| own + share * (other - own));
                let gain = cost - priced.cost(&solution, agent, &moved.collect::<Vec<_>>());
                if gain.is_nan() || gain > 1e-6 * share {
                    return Err(format!("agent {agent} gains {gain:e} by {share} of a move"));
                }
            }
        }
        Ok(())
    });
}

#[test]
fn units_do_not_matter_under_any_selection() {
    for_seeds(120, |seed| {
        let priced = Priced::first(seed);
        let mut dice = Dice::new(!seed);
        let [length, price] = [(); 2].map(|()| 10f64.powf(dice.between(-6.0, 6.0)));
        let rules = [Rule::Multipliers, Rule::Staged, Rule::Optimal];
        let rule = dice.one_of(&rules[..if priced.case.nash { 2 } else { 3 }]);
        let centre_in = |length: f64, price: f64| -> Result<Vec<f64>, String> {
            let scenario = priced.in_units(length, price).relax(2).selection(rule);
            let solution = solved(scenario)?.ok_or("infeasible")?;
            Ok(centre(&solution)
                .iter()
                .map(|entry| entry / length)
                .collect())
        };
        close(
            "centres",
            &centre_in(length, price)?,
            &centre_in(1.0, 1.0)?,
            1e-6,
        )
    });
}

fn methods_agree(mut priced: Priced) -> Result<(), String> {
    // A first-order method needs curvature that is not tiny.
    for curvature in priced.case.curvature.iter_mut().flatten() {
        *curvature += 0.5;
    }
    let scenario = priced.in_units(1.0, 1.0).relax(1);
    let exact = solved(scenario.clone())?.ok_or("infeasible")?;
    let iterated = solved(scenario.method(Method::PrimalDual))?.ok_or("infeasible")?;
    close("decisions", exact.decisions(), iterated.decisions(), 1e-6)
}

#[test]
fn the_two_methods_agree() {
    for_seeds(40, |seed| methods_agree(Priced::first(seed)));
}

#[test]
fn the_primal_dual_step_settles_on_the_steep_part_of_a_root() {
    for share in [0.5, 0.7, 0.9, 1.2] {
        // One entry of this game's equilibrium is just above the edge of the root.
        let mut priced = Priced::first(3);
        priced
            .weights
            .iter_mut()
            .for_each(|weight| *weight *= share);
        methods_agree(priced).unwrap();
    }
}

#[test]
fn the_potential_is_the_integral_of_the_price() {
    let game = Game::wardrop_with_price(7, 2, "sqrt(sigma) - b").parameter("b", [1.0, 2.0]);
    let solution = Scenario::new(game)
        .bounds(0.0, f64::INFINITY)
        .solve()
        .unwrap();
    let equilibrium = &solution.record().equilibrium;
    close(
        "σ",
        equilibrium.aggregate.as_ref().unwrap(),
        &[1.0, 4.0],
        1e-9,
    )
    .unwrap();
    close(
        "potentials",
        &[equilibrium.potential.unwrap()],
        &[-3.0],
        1e-9,
    )
    .unwrap();
}

/// Links as tail, head, free time and capacity, on a grid. A few take no time at all.
fn grid(width: usize, dice: &mut Dice) -> Vec<(usize, usize, f64, f64)> {
    let nodes = 0..width * width;
    let across = nodes
        .clone()
        .filter(|node| (node + 1) % width != 0)
        .map(|node| (node, node + 1));
    let down = nodes.clone().skip(width).map(|node| (node - width, node));
    let both_ways = across.chain(down).flat_map(|(a, b)| [(a, b), (b, a)]);
    let link = |(tail, head)| {
        let free = dice.one_of(&[0.0, 1.0, 2.0, 2.0, 3.0, 3.0, 4.0, 5.0, 7.0]);
        (tail, head, free, dice.one_of(&[500.0, 2000.0, 9000.0]))
    };
    both_ways.map(link).collect()
}

#[test]
fn on_a_road_network_every_trip_takes_a_shortest_route() {
    for_seeds(40, |seed| {
        let mut dice = Dice::new(seed);
        let width = dice.one_of(&[2, 3, 3, 4]);
        let nodes = width * width;
        let links = grid(width, &mut dice);
        let most = dice.one_of(&[1e3, 3e4, 9e4]) / (nodes * nodes) as f64;
        let trips = dice.rows(nodes, nodes, 0.0, most);
        let supply = |origin: usize| -> Vec<f64> {
            let all: f64 = trips[origin].iter().sum();
            (0..nodes)
                .map(|node| f64::from(node == origin) * all - trips[origin][node])
                .collect()
        };
        let supplies: Rows = (0..nodes).map(supply).collect();
        let ends = |node: usize| {
            links
                .iter()
                .map(|link| f64::from(link.0 == node) - f64::from(link.1 == node))
                .collect()
        };
        let game = Game::wardrop_with_price(
            nodes,
            links.len(),
            "free * (1 + 0.15 * (agents * sigma / capacity)^4)",
        )
        .parameter("free", links.iter().map(|link| link.2).collect::<Vec<_>>())
        .parameter(
            "capacity",
            links.iter().map(|link| link.3).collect::<Vec<_>>(),
        );
        let scenario = Scenario::new(game).bounds(0.0, f64::INFINITY).local_rows(
            (0..nodes).map(ends).collect::<Rows>(),
            supplies.clone(),
            supplies,
        );
        let solution = solved(scenario)?.ok_or("infeasible")?;

        let aggregate = solution.record().equilibrium.aggregate.as_ref().unwrap();
        let mut shortest: Rows = vec![vec![f64::INFINITY; nodes]; nodes];
        let mut travelled = 0.0;
        for (&(tail, head, free, capacity), mean) in links.iter().zip(aggregate) {
            let flow = mean * nodes as f64;
            shortest[tail][head] = free * (1.0 + 0.15 * (flow / capacity).powi(4));
            travelled += flow * shortest[tail][head];
        }
        // Floyd and Warshall.
        for via in 0..nodes {
            shortest[via][via] = 0.0;
            for (from, to) in (0..nodes * nodes).map(|pair| (pair / nodes, pair % nodes)) {
                shortest[from][to] =
                    shortest[from][to].min(shortest[from][via] + shortest[via][to]);
            }
        }
        let least: f64 = trips
            .iter()
            .zip(&shortest)
            .map(|(trips, times)| dot(trips, times))
            .sum();
        close(
            "the times travelled",
            &[travelled],
            &[least],
            1e-8 * least + 1e-6,
        )
    });
}
