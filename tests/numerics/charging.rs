//! Tables of vehicles and batteries, against a model that is written here in other variables: what a
//! battery charges and what it discharges.

use crate::games::{Dice, Rows, dot};
use crate::oracle::{Row, minimum};
use crate::{close, for_seeds};
use gne_robust::{Scenario, Solution, StoredResult};

const STEPS: usize = 12;
const HOURS: f64 = 2.0;
/// The first is the root, and the others hang below it.
const NODES: [&str; 4] = ["station", "mill", "farm", "quay"];
const SAMPLES: usize = 5;
const RHO: f64 = 0.3;

enum Device {
    Vehicle {
        /// In minutes after the start.
        stay: [usize; 2],
        energy: f64,
    },
    Battery {
        capacity: f64,
        initial: f64,
        at_the_end: f64,
        efficiency: f64,
    },
}

struct Agent {
    device: Device,
    power: f64,
    node: usize,
}

struct Site {
    agents: Vec<Agent>,
    tariff: Vec<f64>,
    slope: f64,
    curvature: f64,
    is_nash: bool,
    shortfall: Option<f64>,
    /// Without a tree, only the root has a limit, which is on the sum.
    has_tree: bool,
    ratings: Vec<f64>,
    /// For each sample, the load at each node and step.
    base: Rows,
    /// What the scenario multiplies power and prices by.
    units: [f64; 2],
}

/// The least of ½ y'Py + q'y under the rows, where `net[i][t]`·y is agent i's net power.
struct Model {
    net: Vec<Rows>,
    matrix: Rows,
    linear: Vec<f64>,
    rows: Vec<Row>,
}

fn sum_of<'a>(vectors: impl Iterator<Item = (f64, &'a Vec<f64>)>, width: usize) -> Vec<f64> {
    let mut sum = vec![0.0; width];
    for (factor, vector) in vectors {
        sum.iter_mut()
            .zip(vector)
            .for_each(|(sum, entry)| *sum += factor * entry);
    }
    sum
}

impl Model {
    fn width(&self) -> usize {
        self.linear.len()
    }

    fn between(&mut self, normal: Vec<f64>, lower: f64, upper: f64) {
        self.rows
            .push((normal.iter().map(|a| -a).collect(), -lower));
        self.rows.push((normal, upper));
    }

    /// Adds ½ `weight` (a·y)² + `price` a·y.
    fn add_cost(&mut self, a: &[f64], weight: f64, price: f64) {
        for (i, &own) in a.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            self.linear[i] += price * own;
            for (entry, other) in self.matrix[i].iter_mut().zip(a) {
                *entry += weight * own * other;
            }
        }
    }

    fn least(&self) -> Option<(f64, Vec<f64>)> {
        minimum(Some(&self.matrix), &self.linear, &self.rows)
    }
}

impl Site {
    fn new(dice: &mut Dice, tightness: f64) -> Self {
        let (vehicles, batteries) = dice.one_of(&[(9, 0), (6, 2), (7, 3), (0, 4)]);
        let shortfall = dice.chance(0.4).then(|| dice.between(0.25, 0.9));
        let is_lossy = dice.chance(0.7);
        let mut agents = Vec::new();
        for number in 0..vehicles + batteries {
            let power = dice.between(3.0, 11.0);
            let device = if number < vehicles {
                let stay = [dice.between(0.0, 600.0), dice.between(700.0, 1439.0)];
                let most = if shortfall.is_some() { 1.2 } else { 0.5 };
                Device::Vehicle {
                    stay: stay.map(|minutes| minutes as usize),
                    energy: dice.between(0.05, most) * power * (stay[1] - stay[0]) / 60.0,
                }
            } else {
                let capacity = dice.between(5.0, 60.0);
                Device::Battery {
                    capacity,
                    initial: dice.one_of(&[0.0, 0.4, 1.0]) * capacity,
                    at_the_end: dice.one_of(&[0.0, 0.5, 1.0]) * capacity,
                    efficiency: dice.one_of(&[0.85, 0.95, 1.0][usize::from(!is_lossy) * 2..]),
                }
            };
            let node = 1 + number % 3;
            agents.push(Agent {
                device,
                power,
                node,
            });
        }
        let mut rating = |size: f64| size * tightness * dice.between(0.9, 1.1);
        Self {
            agents,
            ratings: [34.0, 14.0, 14.0, 14.0].map(&mut rating).to_vec(),
            tariff: (0..STEPS).map(|_| dice.between(0.1, 0.4)).collect(),
            slope: dice.one_of(&[0.0, 0.01]),
            curvature: dice.one_of(&[0.0, 0.003, 0.03]),
            is_nash: dice.chance(0.3),
            shortfall,
            has_tree: dice.chance(0.7),
            base: dice.rows(SAMPLES, NODES.len() * STEPS, 0.0, 5.0),
            units: [
                dice.one_of(&[1e-3, 1.0, 1e3]),
                dice.one_of(&[1e-3, 1.0, 1e2]),
            ],
        }
    }

    fn limited_nodes(&self) -> usize {
        if self.has_tree { NODES.len() } else { 1 }
    }

    fn tables(&self) -> [String; 2] {
        let unit = self.units[0];
        let mut vehicles = "arrival,departure,energy,power,group\n".to_owned();
        let mut batteries = "capacity,initial,final,efficiency,power,group\n".to_owned();
        for agent in &self.agents {
            let rest = format!("{},{}\n", unit * agent.power, NODES[agent.node]);
            match agent.device {
                Device::Vehicle { stay, energy } => {
                    let [from, until] = stay
                        .map(|minute| format!("{:02}:{:02}", (12 + minute / 60) % 24, minute % 60));
                    vehicles += &format!("{from},{until},{},{rest}", unit * energy);
                }
                Device::Battery {
                    capacity,
                    initial,
                    at_the_end,
                    efficiency,
                } => {
                    let [capacity, initial, at_the_end] =
                        [capacity, initial, at_the_end].map(|energy| unit * energy);
                    batteries += &format!("{capacity},{initial},{at_the_end},{efficiency},{rest}");
                }
            }
        }
        [vehicles, batteries]
    }

    fn solve(&self) -> Result<Solution, String> {
        let [power, price] = self.units;
        let times = |values: &[f64], unit: f64| -> Vec<f64> {
            values.iter().map(|value| unit * value).collect()
        };
        let mut text = format!(
            "horizon = {{ start = '12:00', step = '2h' }}\n\
             region = {{ rho = {:?}, norm = 1 }}\n\
             game = {{ equilibrium = '{}', C = {:?}, curvature = {:?}, d = {:?} }}\n",
            RHO * power,
            if self.is_nash { "nash" } else { "wardrop" },
            self.slope * price / power,
            self.curvature * price / power,
            times(&self.tariff, price),
        );
        let folder = tempfile::tempdir().unwrap();
        for (key, table) in ["vehicles", "batteries"].into_iter().zip(self.tables()) {
            if table.lines().count() > 1 {
                std::fs::write(folder.path().join(format!("{key}.csv")), table).unwrap();
                text += &format!("{key}.file = '{key}.csv'\n");
                if let ("vehicles", Some(shortfall)) = (key, self.shortfall) {
                    text += &format!("vehicles.shortfall = {:?}\n", shortfall * price);
                }
            }
        }
        let entries = self.limited_nodes() * STEPS;
        let line = |sample: &Vec<f64>| {
            let cells = sample[..entries]
                .iter()
                .map(|load| format!("{:?}", load * power));
            cells.collect::<Vec<_>>().join(",") + "\n"
        };
        let lines: String = self.base.iter().map(line).collect();
        std::fs::write(folder.path().join("base.csv"), lines).unwrap();
        text += "[[constraints]]\nname = 'cable'\nbase = { samples = 'base.csv' }\n";
        text += &match self.has_tree {
            true => format!(
                "on = 'groups'\nupper = {:?}\n\
                 tree = [['station', ''], ['mill', 'station'], ['farm', 'station'], ['quay', 'station']]\n",
                times(&self.ratings, power)
            ),
            false => format!("on = 'sum'\nupper = {:?}\n", self.ratings[0] * power),
        };
        let path = folder.path().join("s.toml");
        std::fs::write(&path, text).unwrap();
        let solved = Scenario::from_file(path).and_then(|scenario| scenario.solve_best_effort());
        let solution = solved.map_err(|error| error.to_string())?;
        let out = folder.path().join("out");
        solution.write(&out).map_err(|error| error.to_string())?;
        StoredResult::new(&out)
            .verify()
            .map_err(|error| error.to_string())?;
        Ok(solution)
    }

    /// What the `agents` may do, with their own costs, and with so many `more` variables at the end.
    fn model(&self, agents: &[Agent], more: usize) -> Model {
        let count = |agent: &Agent| match agent.device {
            Device::Vehicle { .. } => STEPS + 1,
            Device::Battery { .. } => 2 * STEPS,
        };
        let width = agents.iter().map(count).sum::<usize>() + more;
        let mut model = Model {
            net: Vec::new(),
            matrix: vec![vec![0.0; width]; width],
            linear: vec![0.0; width],
            rows: Vec::new(),
        };
        let mut axes = (0..width).map(|j| (0..width).map(|i| f64::from(i == j)).collect());
        for agent in agents {
            let own: Rows = axes.by_ref().take(count(agent)).collect();
            let net = self.add_device(&mut model, agent, &own);
            let own_slope = f64::from(self.is_nash) * self.slope / self.agents.len() as f64;
            for power in &net {
                model.add_cost(power, self.curvature + own_slope, 0.0);
            }
            model.net.push(net);
        }
        model
    }

    /// Adds the rows on an agent's `own` variables. Returns its net power.
    fn add_device(&self, model: &mut Model, agent: &Agent, own: &[Vec<f64>]) -> Rows {
        let width = model.width();
        match agent.device {
            Device::Vehicle { stay, energy } => {
                for (t, power) in own[..STEPS].iter().enumerate() {
                    let minutes =
                        (120 * t..120 * (t + 1)).filter(|at| (stay[0]..stay[1]).contains(at));
                    model.between(
                        power.clone(),
                        0.0,
                        agent.power * minutes.count() as f64 / 120.0,
                    );
                }
                let most_short = self.shortfall.map_or(0.0, |_| energy / HOURS);
                model.between(own[STEPS].clone(), 0.0, most_short);
                model.add_cost(&own[STEPS], 0.0, self.shortfall.unwrap_or(0.0));
                model.between(
                    sum_of(own.iter().map(|a| (HOURS, a)), width),
                    energy,
                    energy,
                );
                own[..STEPS].to_vec()
            }
            Device::Battery {
                capacity,
                initial,
                at_the_end,
                efficiency,
            } => {
                let mut gained = vec![0.0; width];
                let mut net = Vec::new();
                for (t, flows) in own.chunks(2).enumerate() {
                    let of = |factors: [f64; 2]| sum_of(factors.into_iter().zip(flows), width);
                    model
                        .rows
                        .extend([(of([-1.0, 0.0]), 0.0), (of([0.0, -1.0]), 0.0)]);
                    model.rows.push((of([1.0, 1.0]), agent.power));
                    let gain = of([HOURS * efficiency, -HOURS / efficiency]);
                    gained = sum_of([(1.0, &gained), (1.0, &gain)].into_iter(), width);
                    let least = if t + 1 == STEPS { at_the_end } else { 0.0 };
                    model.between(gained.clone(), least - initial, capacity - initial);
                    net.push(of([1.0, -1.0]));
                }
                net
            }
        }
    }

    /// The rows of the tightest samples that some plan breaks, less the ball. Each has its place among
    /// all limits.
    fn tightened_rows(&self, model: &Model) -> Vec<(usize, Row)> {
        let row = |place: usize| {
            let (node, t) = (place / STEPS, place % STEPS);
            let is_below = |other: usize| node == 0 || other == node;
            let members = self.agents.iter().zip(&model.net);
            let members = members.filter(|(agent, _)| is_below(agent.node));
            let normal = sum_of(members.map(|(_, net)| (1.0, &net[t])), model.width());
            let base = |sample: &Vec<f64>| {
                let below = (0..self.limited_nodes()).filter(|&other| is_below(other));
                below.map(|other| sample[other * STEPS + t]).sum::<f64>()
            };
            let room = self.ratings[node] - self.base.iter().map(base).fold(0.0, f64::max);
            let negated: Vec<f64> = normal.iter().map(|a| -a).collect();
            let most = -minimum(None, &negated, &model.rows)?.0;
            (most > room).then_some((place, (normal, room - RHO)))
        };
        (0..self.limited_nodes() * STEPS).filter_map(row).collect()
    }

    /// The distances with the least sum of squares by which these `rows` must be widened.
    fn least_widening(&self, rows: &[(usize, Row)]) -> Vec<f64> {
        let mut model = self.model(&self.agents, rows.len());
        let first = model.width() - rows.len();
        model.linear.fill(0.0);
        model.matrix.iter_mut().for_each(|row| row.fill(0.0));
        for (j, (_, (normal, bound))) in (first..).zip(rows) {
            let mut normal = normal.clone();
            normal.resize(model.width(), 0.0);
            normal[j] = -1.0;
            model.rows.push((normal, *bound));
            model.matrix[j][j] = 1.0;
        }
        model.least().unwrap().1.split_off(first)
    }

    /// An agent's cost in the plan at these `prices`, in the units of the model.
    fn cost_of(&self, solution: &Solution, agent: usize, prices: &[f64]) -> f64 {
        let unit = self.units[0];
        let x: Vec<f64> = solution.decision(agent).iter().map(|x| x / unit).collect();
        let own_slope = f64::from(self.is_nash) * self.slope / self.agents.len() as f64;
        let short = solution.agents()[agent].shortfall / unit / HOURS;
        0.5 * (self.curvature + own_slope) * dot(&x, &x)
            + dot(&x, prices)
            + short * self.shortfall.unwrap_or(0.0)
    }

    /// The least potential with the `rows` widened by the `distances`, and that of the plan.
    fn potentials(
        &self,
        solution: &Solution,
        rows: &[(usize, Row)],
        distances: &[f64],
    ) -> [f64; 2] {
        let mut model = self.model(&self.agents, 0);
        let count = self.agents.len();
        let of_agent = |agent: usize| self.cost_of(solution, agent, &self.tariff);
        let mut of_plan: f64 = (0..count).map(of_agent).sum();
        for t in 0..STEPS {
            let total = sum_of(model.net.iter().map(|net| (1.0, &net[t])), model.width());
            model.add_cost(&total, self.slope / count as f64, self.tariff[t]);
            let planned: f64 = (0..count).map(|agent| solution.decision(agent)[t]).sum();
            of_plan += 0.5 * self.slope / count as f64 * (planned / self.units[0]).powi(2);
        }
        for ((_, (normal, bound)), distance) in rows.iter().zip(distances) {
            // An interior-point method needs some room.
            model.rows.push((normal.clone(), bound + distance + 1e-9));
        }
        [model.least().map_or(f64::NAN, |least| least.0), of_plan]
    }

    /// How far the plan passes each of the `rows`.
    fn distances(&self, solution: &Solution, rows: &[(usize, Row)]) -> Vec<f64> {
        let distance = |(place, (_, bound)): &(usize, Row)| {
            let (node, t) = (place / STEPS, place % STEPS);
            let members = self.agents.iter().enumerate();
            let below = members.filter(|(_, agent)| node == 0 || agent.node == node);
            let load: f64 = below.map(|(agent, _)| solution.decision(agent)[t]).sum();
            (load / self.units[0] - bound).max(0.0)
        };
        rows.iter().map(distance).collect()
    }
}

/// Returns whether the plan is a best-effort one.
fn has_the_least_potential(site: &Site) -> Result<bool, String> {
    let solution = site.solve()?;
    let rows = site.tightened_rows(&site.model(&site.agents, 0));
    let distances = site.distances(&solution, &rows);
    let least = site.least_widening(&rows);
    // The squares are what the reference gets right to its tolerance.
    let squares = [&distances, &least].map(|own| dot(own, own));
    close(
        "the squared distances",
        &squares[..1],
        &squares[1..],
        1e-7 * (1.0 + squares[1]),
    )?;
    let is_best_effort = solution.record().best_effort.is_some();
    if is_best_effort != (squares[0] > 1e-14) || is_best_effort == solution.epsilon().is_some() {
        return Err(format!(
            "it is marked wrongly, with distances of {squares:?}"
        ));
    }
    let [least, of_plan] = site.potentials(&solution, &rows, &distances);
    close(
        "the potentials",
        &[of_plan],
        &[least],
        1e-6 * (1.0 + least.abs()),
    )?;
    Ok(is_best_effort)
}

#[test]
fn the_plan_has_the_least_potential_under_the_least_widening() {
    let kinds = std::sync::Mutex::new([0; 2]);
    for_seeds(40, |seed| {
        let mut dice = Dice::new(seed);
        let tightness = dice.one_of(&[0.3, 0.5, 1.0, 2.0]);
        let is_best_effort = has_the_least_potential(&Site::new(&mut dice, tightness))?;
        kinds.lock().unwrap()[usize::from(is_best_effort)] += 1;
        Ok(())
    });
    let [certified, best_effort] = kinds.into_inner().unwrap();
    assert!(
        certified + best_effort == 1 || certified.min(best_effort) >= 8,
        "{certified}, {best_effort}"
    );
}

#[test]
fn each_plan_is_the_best_response_to_its_groups_prices() {
    let congested = std::sync::Mutex::new(Vec::new());
    for_seeds(40, |seed| {
        let mut dice = Dice::new(1000 + seed);
        let tightness = dice.one_of(&[0.6, 1.0, 1.2]);
        let site = Site::new(&mut dice, tightness);
        let solution = site.solve()?;
        let (published, accounts) = (solution.prices(), solution.agents());
        for (number, agent) in site.agents.iter().enumerate() {
            let own = published
                .iter()
                .filter(|price| price.group == accounts[number].group);
            let prices: Vec<f64> = own
                .map(|price| (price.energy + price.congestion) / site.units[1])
                .collect();
            let mut model = site.model(std::slice::from_ref(agent), 0);
            for (power, &price) in model.net[0].clone().iter().zip(&prices) {
                model.add_cost(power, 0.0, price);
            }
            let best = model.least().ok_or("an agent has no decision")?.0;
            let cost = site.cost_of(&solution, number, &prices);
            close(
                "an agent's costs",
                &[cost],
                &[best],
                1e-7 * (1.0 + best.abs()),
            )?;
        }
        let is_congested = published.iter().any(|price| price.congestion > 0.0);
        congested.lock().unwrap().push(is_congested);
        Ok(())
    });
    let congested = congested.into_inner().unwrap();
    let count = congested.iter().filter(|&&own| own).count();
    assert!(congested.len() == 1 || 2 * count > congested.len());
}
