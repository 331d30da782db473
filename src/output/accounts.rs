//! A plan in energy and money: what each agent gets and pays, and the prices that it answers.

use crate::linalg::dot;
use crate::message::Warning;
use crate::model::{Costs, Layout};
use crate::scenario::{LoadedScenario, Nodes, Site};
use crate::study::{Problem, Solved, Totals};
use crate::text::excerpt;
use rayon::prelude::*;
use serde::Serialize;
use std::collections::HashMap;

/// The one group of a scenario that names none.
const ALL_AGENTS: &str = "all";

/// What one agent of an aggregative game gets and pays: a line of agents.csv. With a horizon each figure
/// is multiplied by a step's hours, so that power becomes energy.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AgentAccount {
    /// Its name, or else its number from 1.
    pub agent: String,
    /// The group whose [prices](GroupPrice) it pays.
    pub group: String,
    /// The sum of its decision.
    pub energy: f64,
    /// What a vehicle asked for and does not get.
    pub shortfall: f64,
    /// Its decision at the game's price.
    pub energy_cost: f64,
    /// Its decision at its group's congestion price.
    pub congestion_cost: f64,
    /// The file and line of a vehicle or a battery.
    pub source: Option<String>,
}

/// What a unit costs one group in one entry: a line of prices.csv.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GroupPrice {
    /// The group's name. It is "all" if there are none, and an agent's own name under joint rows.
    pub group: String,
    /// Counted from 1.
    pub entry: usize,
    /// With a horizon, the time of day of that entry, such as "17:30".
    pub time: Option<String>,
    /// The game's price.
    pub energy: f64,
    /// What the limits that bind add to it.
    pub congestion: f64,
}

/// One step of one battery: a line of storage.csv.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BatteryStep {
    /// The battery's name, or else its number among all agents.
    pub agent: String,
    /// The time of day at which the step starts.
    pub time: String,
    /// The power that it draws.
    pub charge: f64,
    /// The power that it gives.
    pub discharge: f64,
    /// The energy that it holds at the end of the step.
    pub stored: f64,
}

pub struct Accounts<'a> {
    pub problem: &'a Problem,
    pub site: &'a Site,
    pub solved: &'a Solved,
    /// The game's price at the equilibrium.
    price: Vec<f64>,
    /// The length of a step, or one without a horizon.
    hours: f64,
}

impl<'a> Accounts<'a> {
    /// None unless the game is aggregative.
    pub fn of(scenario: &'a LoadedScenario, solved: &'a Solved) -> Option<Self> {
        let LoadedScenario { problem, site, .. } = scenario;
        let Costs::Aggregative(costs) = &problem.game.costs else {
            return None;
        };
        Some(Self {
            problem,
            site,
            solved,
            price: costs.price.at(&problem.game.aggregate(&solved.x)),
            hours: site.horizon.as_ref().map_or(1.0, |horizon| horizon.hours()),
        })
    }

    pub fn layout(&self) -> &'a Layout {
        self.problem.game.layout()
    }

    /// Under joint rows each agent may pay another price.
    fn has_price_for_each_agent(&self) -> bool {
        let map = self.layout().map(self.solved.congestion.space);
        map.is_identity() && !map.is_one_group()
    }

    fn congestion_of(&self, agent: usize) -> &[f64] {
        let congestion = &self.solved.congestion;
        self.layout()
            .map(congestion.space)
            .part(agent, &congestion.prices)
    }

    fn group_of(&self, agent: usize) -> String {
        match &self.layout().groups {
            _ if self.has_price_for_each_agent() => self.layout().name_of(agent),
            Some(groups) => groups.names[groups.of(agent)].clone(),
            None => ALL_AGENTS.into(),
        }
    }

    /// An agent's energy, its shortfall, and its decision at the two prices.
    fn figures(&self, agent: usize) -> [f64; 4] {
        let x = &self.solved.x[self.layout().shown_range(agent)];
        let n = x.len();
        let shortfall = self
            .site
            .fleet_and_horizon()
            .map_or(0.0, |(fleet, horizon)| {
                fleet.shortfall(agent, &self.solved.x[self.layout().range(agent)], horizon)
            });
        [
            self.hours * x.iter().sum::<f64>(),
            shortfall,
            self.hours * dot(x, &self.price[..n]),
            self.hours * dot(x, &self.congestion_of(agent)[..n]),
        ]
    }

    pub fn agent(&self, agent: usize) -> AgentAccount {
        let [energy, shortfall, energy_cost, congestion_cost] = self.figures(agent);
        AgentAccount {
            agent: self.layout().name_of(agent),
            group: self.group_of(agent),
            energy,
            shortfall,
            energy_cost,
            congestion_cost,
            source: self.site.fleet.as_ref().map(|fleet| fleet.source(agent)),
        }
    }

    /// None without a horizon.
    pub fn totals(&self) -> Option<Totals> {
        self.site.horizon.as_ref()?;
        let agents = (0..self.layout().shown_agents()).into_par_iter();
        let figures: Vec<[f64; 4]> = agents.map(|agent| self.figures(agent)).collect();
        let vehicles = self.site.fleet.as_ref().map(|fleet| &fleet.vehicles);
        let mut totals = Totals::default();
        for (agent, [energy, shortfall, energy_cost, congestion_cost]) in
            figures.into_iter().enumerate()
        {
            let vehicle = vehicles.and_then(|vehicles| vehicles.get(agent));
            if vehicles.is_none() || vehicle.is_some() {
                totals.delivered += energy;
            }
            totals.shortfall += shortfall;
            totals.shortfall_cost +=
                shortfall * vehicle.and_then(|own| own.shortfall).unwrap_or(0.0);
            totals.energy_cost += energy_cost;
            totals.congestion_cost += congestion_cost;
        }
        totals.total_cost = totals.energy_cost + totals.shortfall_cost;
        Some(totals)
    }

    /// How many vehicles get less than they asked for.
    pub fn vehicles_short(&self) -> usize {
        let agents = 0..self.layout().shown_agents();
        agents.filter(|&agent| self.figures(agent)[1] > 0.0).count()
    }

    /// Each group's name, and its congestion price in each entry.
    pub fn congestion_by_group(&self) -> Vec<(String, Vec<f64>)> {
        let layout = self.layout();
        let of_agent = |agent: usize| (self.group_of(agent), self.congestion_of(agent).to_vec());
        let groups = match &layout.groups {
            _ if self.has_price_for_each_agent() => {
                return (0..layout.agents).map(of_agent).collect();
            }
            Some(groups) => groups,
            None => return vec![of_agent(0)],
        };
        let first_members = (0..groups.count()).map(|group| groups.members(group)[0]);
        let mut with_agents: HashMap<String, Vec<f64>> = first_members.map(of_agent).collect();
        let nodes = &self.site.nodes;
        let mut at_nodes = (nodes.names.len() > groups.count())
            .then(|| self.congestion_at(nodes))
            .flatten();
        let of_node = |(node, name): (usize, &String)| {
            let from_limits = || Some(std::mem::take(&mut at_nodes.as_mut()?[node]));
            Some((name.clone(), with_agents.remove(name).or_else(from_limits)?))
        };
        nodes.names.iter().enumerate().filter_map(of_node).collect()
    }

    /// What a newcomer would pay at each of the `nodes`, from the prices of the limits above it. That
    /// serves for nodes without agents. None if some normals are not fixed.
    fn congestion_at(&self, nodes: &Nodes) -> Option<Vec<Vec<f64>>> {
        let loads: Vec<_> = nodes
            .loads
            .iter()
            .map(Option::as_ref)
            .collect::<Option<_>>()?;
        let mut prices = vec![vec![0.0; self.layout().width]; nodes.names.len()];
        for figures in self
            .solved
            .limits
            .iter()
            .filter(|figures| figures.price != 0.0)
        {
            let label = figures.label(self.problem);
            let constraint = self
                .problem
                .constraints
                .iter()
                .position(|name| *name == label.constraint)?;
            let normals = &loads[constraint].normals;
            let (limit, normal) = (
                (label.row - 1) / normals.len(),
                &normals[(label.row - 1) % normals.len()],
            );
            match &loads[constraint].weights {
                None => prices
                    .iter_mut()
                    .for_each(|own| normal.add_to(own, figures.price)),
                Some((weights, columns)) => {
                    for (node, weight) in weights
                        .row(limit)
                        .filter_map(|(column, weight)| Some((columns[column]?, weight)))
                    {
                        normal.add_to(&mut prices[node], weight * figures.price);
                    }
                }
            }
        }
        Some(prices)
    }

    /// Group after group.
    pub fn prices(&self) -> impl Iterator<Item = GroupPrice> {
        self.congestion_by_group()
            .into_iter()
            .flat_map(move |(group, congestion)| {
                (0..self.layout().shown_width()).map(move |entry| GroupPrice {
                    group: group.clone(),
                    entry: entry + 1,
                    time: self.problem.times.get(entry).cloned(),
                    energy: self.price[entry],
                    congestion: congestion[entry],
                })
            })
    }

    /// Battery after battery.
    pub fn storage(&self) -> Vec<BatteryStep> {
        let Some((fleet, horizon)) = self.site.fleet_and_horizon() else {
            return Vec::new();
        };
        let mut steps = Vec::new();
        for (agent, battery) in (fleet.vehicles.len()..).zip(&fleet.batteries) {
            let flows = fleet.flows(battery, &self.solved.x[self.layout().range(agent)], horizon);
            steps.extend(
                flows
                    .into_iter()
                    .zip(&*self.problem.times)
                    .map(|(flow, time)| BatteryStep {
                        agent: self.layout().name_of(agent),
                        time: time.clone(),
                        charge: flow.charge,
                        discharge: flow.discharge,
                        stored: flow.stored,
                    }),
            );
        }
        steps
    }

    /// The warning on batteries that charge and discharge at once, if any does.
    pub fn doubt_about_batteries(&self) -> Option<Warning> {
        let (fleet, horizon) = self.site.fleet_and_horizon()?;
        let mut batteries = Vec::new();
        let mut wasted = 0.0;
        for (agent, battery) in (fleet.vehicles.len()..).zip(&fleet.batteries) {
            let flows = fleet.flows(battery, &self.solved.x[self.layout().range(agent)], horizon);
            let both_ways: f64 = flows
                .iter()
                .map(|flow| flow.charge.min(flow.discharge))
                .sum();
            if both_ways > 0.0 {
                batteries.push(excerpt(&self.layout().name_of(agent), 60));
                wasted +=
                    self.hours * both_ways * (battery.efficiency.recip() - battery.efficiency);
            }
        }
        (!batteries.is_empty()).then_some(Warning::ChargesAndDischarges { batteries, wasted })
    }
}

/// Adds to a fresh result's record what only its scenario's site can say.
pub fn add_accounts(scenario: &LoadedScenario, solved: &mut Solved) {
    let with_horizon = scenario
        .site
        .horizon
        .as_ref()
        .and_then(|_| Accounts::of(scenario, solved));
    let Some(accounts) = with_horizon else { return };
    let (totals, doubt) = (accounts.totals(), accounts.doubt_about_batteries());
    solved.record.totals = totals;
    if let Some(doubt) = doubt {
        solved.record.warn(doubt);
    }
}
