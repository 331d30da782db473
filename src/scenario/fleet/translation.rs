//! Vehicles and batteries as agents of the general model.
//!
//! A decision holds the net power x_t in each step. Auxiliary entries follow where they are needed:
//!
//! - If a battery has losses, its throughput m_t in each step: what it charges plus what it discharges.
//!   With |x_t| ≤ m_t ≤ its power, its charge changes by η (m_t + x_t) / 2 − (m_t − x_t) / (2η), which is linear.
//! - If energy may be left undelivered, that energy over a step's hours. It completes the vehicle's total.

use super::Fleet;
use super::batteries::Battery;
use crate::linalg::{Floats, scaled};
use crate::model::{AgentMatrices, AgentValues, Layout, LocalRows, LocalSets};
use crate::scenario::horizon::Horizon;
use std::collections::HashMap;
use std::sync::Arc;

/// A charge may pass the capacity by this share of the battery's size. Less is the solver's error.
const OVERFULL: f64 = 1e-9;

/// What a battery does in one step.
#[derive(Clone, Copy)]
pub struct Flow {
    pub charge: f64,
    pub discharge: f64,
    /// What it holds at the end of the step.
    pub stored: f64,
}

impl Battery {
    /// What the charge gains for each unit of net power, and loses for each unit of throughput.
    fn rates(&self) -> [f64; 2] {
        let (kept, needed) = (self.efficiency, self.efficiency.recip());
        [(needed + kept) / 2.0, (needed - kept) / 2.0]
    }

    fn flows_at(&self, net: &[f64], throughput: &[f64], hours: f64) -> Vec<Flow> {
        let [gain, loss] = self.rates();
        let mut stored = self.initial;
        let flow = |(&x, &m): (&f64, &f64)| {
            stored += hours * (gain * x - loss * m);
            Flow {
                charge: ((m + x) / 2.0).max(0.0),
                discharge: ((m - x) / 2.0).max(0.0),
                stored,
            }
        };
        net.iter().zip(throughput).map(flow).collect()
    }
}

impl Fleet {
    pub fn has_losses(&self) -> bool {
        self.batteries
            .iter()
            .any(|battery| battery.efficiency < 1.0)
    }

    pub fn has_shortfall(&self) -> bool {
        self.vehicles
            .iter()
            .any(|vehicle| vehicle.shortfall.is_some())
    }

    /// With nobody to plan for, one agent that can do nothing stands in.
    pub fn layout(&self, horizon: &Horizon) -> Layout {
        let n = horizon.steps();
        let auxiliary = n * usize::from(self.has_losses()) + usize::from(self.has_shortfall());
        let mut layout = Layout::uniform(self.count().max(1), n + auxiliary);
        layout.auxiliary = auxiliary;
        layout.is_vacant = self.count() == 0;
        if self.members.iter().any(|member| !member.name.is_empty()) {
            let name = |(number, member): (usize, &super::Member)| match member.name.as_str() {
                "" => number.to_string(),
                name => name.into(),
            };
            layout.names = (1..).zip(&self.members).map(name).collect();
        }
        layout
    }

    /// The battery that an agent is, if it is one.
    pub fn battery(&self, agent: usize) -> Option<&Battery> {
        self.batteries.get(agent.checked_sub(self.vehicles.len())?)
    }

    /// Where the throughputs lie in a decision of `n` steps. Empty without losses.
    fn throughputs(&self, n: usize) -> std::ops::Range<usize> {
        n..n + n * usize::from(self.has_losses())
    }

    pub fn local_sets(&self, layout: Layout, horizon: &Horizon) -> LocalSets {
        let (agents, width, n) = (layout.agents, layout.width, horizon.steps());
        let (step, hours) = (f64::from(horizon.step), horizon.hours());
        let throughputs = self.throughputs(n);
        let upper = AgentValues::from_rows(agents, width, |agent, row| {
            if let Some(battery) = self.battery(agent) {
                row[..throughputs.end].fill(battery.power);
            } else if let Some(vehicle) = self.vehicles.get(agent) {
                let [arrives, leaves] = vehicle.stay.map(|seconds| seconds / step);
                for (t, most) in row[..n].iter_mut().enumerate() {
                    let plugged_in = leaves.min(t as f64 + 1.0) - arrives.max(t as f64);
                    *most = vehicle.power * plugged_in.max(0.0);
                }
                row[throughputs.end..].fill(vehicle.energy / hours);
            }
        });
        let lower = match self.batteries.is_empty() {
            true => AgentValues::constant(0.0),
            // The rows keep a throughput above zero. A bound there as well would make an idle step degenerate.
            false => AgentValues::from_rows(agents, width, |agent, row| {
                if let Some(battery) = self.battery(agent) {
                    row[..throughputs.end].fill(-battery.power);
                }
            }),
        };
        let total = (!self.vehicles.is_empty()).then(|| {
            AgentValues::from_rows(agents, 1, |agent, row| {
                let Some(vehicle) = self.vehicles.get(agent) else {
                    return row[0] = f64::INFINITY;
                };
                // Energy that just fits may be above the bounds' sum by rounding.
                let most: f64 = (0..width).map(|j| upper.at(agent, j)).sum();
                row[0] = most.min(vehicle.energy / hours);
            })
        });
        let mut rows = Vec::new();
        if !self.batteries.is_empty() {
            rows.push(self.charge_rows(&layout, horizon));
        }
        if self.has_losses() {
            rows.push(self.throughput_rows(&layout, n));
        }
        LocalSets::new(layout, lower, upper, total, rows)
    }

    /// None if all agents are batteries.
    fn agents_with_rows(&self) -> Option<Vec<usize>> {
        (!self.vehicles.is_empty()).then(|| (self.vehicles.len()..self.count()).collect())
    }

    /// For each step, what a battery has gained since the start, over a step's hours.
    fn charge_rows(&self, layout: &Layout, horizon: &Horizon) -> LocalRows {
        let (agents, width, n) = (layout.agents, layout.width, horizon.steps());
        let throughputs = self.throughputs(n);
        // Batteries of one efficiency share their matrix.
        let mut distinct = Vec::new();
        let mut known = HashMap::new();
        let mut places = vec![0; self.vehicles.len()];
        for battery in &self.batteries {
            places.push(
                *known
                    .entry(battery.efficiency.to_bits())
                    .or_insert_with(|| {
                        distinct.push(battery.rates());
                        distinct.len() as u32 - 1
                    }),
            );
        }
        let matrices = AgentValues::from_rows(distinct.len(), n * width, |place, matrix| {
            let [gain, loss] = distinct[place];
            for (t, row) in matrix.chunks_mut(width).enumerate() {
                row[..=t].fill(gain);
                row[throughputs.clone()]
                    .iter_mut()
                    .take(t + 1)
                    .for_each(|entry| *entry = -loss);
            }
        });

        let gained = |battery: &Battery, charge: f64| (charge - battery.initial) / horizon.hours();
        let lower = AgentValues::from_rows(agents, n, |agent, row| {
            if let Some(battery) = self.battery(agent) {
                row.fill(gained(battery, 0.0));
                row[n - 1] = gained(battery, battery.at_the_end);
            }
        });
        let upper = AgentValues::from_rows(agents, 1, |agent, row| {
            row[0] = self
                .battery(agent)
                .map_or(0.0, |battery| gained(battery, battery.capacity));
        });
        LocalRows {
            matrix: AgentMatrices::new(n, width, matrices.into_stored()).at_places(places.into()),
            lower,
            upper,
            agents: self.agents_with_rows(),
        }
    }

    /// m_t + x_t ≥ 0 and m_t − x_t ≥ 0: twice what a battery charges, and twice what it discharges.
    fn throughput_rows(&self, layout: &Layout, n: usize) -> LocalRows {
        let mut matrix = Floats::zeros(2 * n * layout.width);
        for (number, row) in matrix.chunks_mut(layout.width).enumerate() {
            row[number / 2] = if number % 2 == 0 { 1.0 } else { -1.0 };
            row[n + number / 2] = 1.0;
        }
        LocalRows {
            matrix: AgentMatrices::new(2 * n, layout.width, Arc::new(matrix)),
            lower: AgentValues::constant(0.0),
            upper: AgentValues::constant(f64::INFINITY),
            agents: self.agents_with_rows(),
        }
    }

    /// Adds the auxiliary entries' part to a `curvature` on net power.
    ///
    /// Half of a battery's curvature goes on its throughput. Unless it charges and discharges at once,
    /// m_t² is x_t², so its cost is the same, and the game stays strongly monotone.
    pub fn curvature(&self, curvature: AgentValues, layout: &Layout) -> AgentValues {
        let n = layout.shown_width();
        if !self.has_losses() || curvature.stored().iter().all(|&value| value == 0.0) {
            return curvature;
        }
        AgentValues::from_rows(layout.agents, layout.width, |agent, row| {
            curvature.write(agent, row);
            let halves = scaled(&row[..n], 0.5);
            row[n..2 * n].copy_from_slice(&halves);
            if self.battery(agent).is_some() {
                row[..n].copy_from_slice(&halves);
            }
        })
    }

    /// Adds the price of a shortfall to a `linear` cost on net power.
    pub fn linear(&self, linear: AgentValues, layout: &Layout) -> AgentValues {
        if !self.has_shortfall() {
            return linear;
        }
        let price = |agent: usize| {
            self.vehicles
                .get(agent)
                .unwrap_or(&self.vehicles[0])
                .shortfall
        };
        let is_shared =
            linear.is_shared() && (0..layout.agents).all(|agent| price(agent) == price(0));
        let rows = if is_shared { 1 } else { layout.agents };
        AgentValues::from_rows(rows, layout.width, |agent, row| {
            linear.write(agent, row);
            row[layout.width - 1] = price(agent).unwrap_or(0.0);
        })
    }

    /// The energy that an agent with this whole `decision` does not get.
    pub fn shortfall(&self, agent: usize, decision: &[f64], horizon: &Horizon) -> f64 {
        match self
            .vehicles
            .get(agent)
            .and_then(|vehicle| vehicle.shortfall)
        {
            Some(_) => decision[decision.len() - 1] * horizon.hours(),
            None => 0.0,
        }
    }

    /// What a `battery` with this whole `decision` does in each step. It does both at once only if its
    /// net power would otherwise overfill it.
    pub fn flows(&self, battery: &Battery, decision: &[f64], horizon: &Horizon) -> Vec<Flow> {
        let (n, hours) = (horizon.steps(), horizon.hours());
        let net = &decision[..n];
        let magnitudes: Vec<f64> = net.iter().map(|x| x.abs()).collect();
        let one_way = battery.flows_at(net, &magnitudes, hours);
        let most = battery.capacity + OVERFULL * (battery.capacity + battery.power * hours);
        if battery.efficiency == 1.0 || one_way.iter().all(|flow| flow.stored <= most) {
            return one_way;
        }
        battery.flows_at(net, &decision[self.throughputs(n)], hours)
    }

    /// Fills in the auxiliary entries of x from its net power. `throughput` gives that of a battery, by
    /// its number among them, in a step.
    pub fn complete(
        &self,
        x: &mut [f64],
        local: &LocalSets,
        throughput: impl Fn(usize, usize) -> f64,
    ) {
        let n = local.layout.shown_width();
        let (has_shortfall, throughputs) = (self.has_shortfall(), self.throughputs(n));
        for (agent, decision) in x.chunks_mut(local.layout.width).enumerate() {
            if let Some(battery) = agent.checked_sub(self.vehicles.len()) {
                for (t, entry) in decision[throughputs.clone()].iter_mut().enumerate() {
                    *entry = throughput(battery, t);
                }
            } else if let (true, Some(total)) = (has_shortfall, local.total_of(agent)) {
                let delivered: f64 = decision[..n].iter().sum();
                let missing = total - delivered;
                let is_rounding = missing <= n as f64 * f64::EPSILON * total;
                decision[throughputs.end] = if is_rounding { 0.0 } else { missing };
            }
        }
    }
}
