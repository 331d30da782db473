//! Random networks, each of which can be written on groups or as the same rows on x.

use crate::games::{Dice, Rows, dot, scaled};
use gne_robust::{Constraint, Game, Norm, Scenario, Values};

const SAMPLES: usize = 25;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Costs {
    Curved,
    /// With a price that has a slope, and no curvature.
    Sloped,
    Linear,
    Formula,
}

/// One constraint on groups.
#[derive(Clone)]
pub struct Limits {
    /// The parent of each node, if it is a tree.
    parents: Option<Vec<Option<usize>>>,
    /// Limits by nodes, and A.
    weights: Rows,
    matrix: Option<Rows>,
    /// For each sample, node after node. With one sample the constraint is deterministic.
    base: Rows,
    lower: Option<Rows>,
    upper: Rows,
}

#[derive(Clone)]
pub struct Grid {
    pub steps: usize,
    /// Every node up to the last with agents has some, and they appear in order.
    pub group: Vec<usize>,
    pub costs: Costs,
    pub is_nash: bool,
    /// What x and the prices are measured in.
    pub unit: f64,
    pub money: f64,
    pub tariff: Vec<f64>,
    curvature: Rows,
    lower: Rows,
    upper: Rows,
    totals: Option<Rows>,
    /// For each agent, the most that it may have charged or discharged so far.
    stores: Option<Rows>,
    pub limits: Vec<Limits>,
    /// The base and the rating.
    pub on_sum: Option<(Rows, f64)>,
    pub norm: Norm,
    pub rho: f64,
}

fn identity(size: usize) -> Rows {
    (0..size)
        .map(|i| (0..size).map(|j| f64::from(i == j)).collect())
        .collect()
}

/// A value that is the same in every sample is given as a constant.
fn values_of(lines: &Rows, rows: usize) -> Values {
    match &lines[..] {
        [only] => only
            .chunks(only.len() / rows)
            .map(<[f64]>::to_vec)
            .collect::<Rows>()
            .into(),
        _ => Values::samples(lines),
    }
}

impl Grid {
    /// `groups` have agents, and a tree may have further nodes.
    pub fn random(seed: u64, groups: usize, steps: usize, costs: Costs) -> Self {
        let dice = &mut Dice::new(seed);
        let extra = dice.one_of(&[0, 2, 7]);
        let later = (0..extra).map(|_| dice.between(0.0, groups as f64) as usize);
        let group: Vec<usize> = (0..groups).chain(later).collect();
        let agents = group.len();
        let (unit, money) = (
            dice.one_of(&[1.0, 1.0, 1e-3, 1e4]),
            dice.one_of(&[1.0, 1.0, 1e-4, 1e3]),
        );
        let mut upper = dice.rows(agents, steps, 2.0 * unit, 7.0 * unit);
        for entry in upper.iter_mut().flat_map(|own| own.iter_mut().skip(2)) {
            *entry *= f64::from(dice.chance(0.85));
        }
        let has_stores = dice.chance(0.3);
        let is_battery: Vec<bool> = (0..agents)
            .map(|_| has_stores && dice.chance(0.5))
            .collect();
        let by_kind = |of: &dyn Fn(usize, bool) -> Vec<f64>| -> Rows {
            (0..agents)
                .map(|agent| of(agent, is_battery[agent]))
                .collect()
        };
        let times =
            |agent: usize, factor: f64| upper[agent].iter().map(|most| factor * most).collect();
        // A plan that every limit leaves room for.
        let plan = by_kind(&|agent, is_battery| times(agent, if is_battery { 0.0 } else { 0.35 }));
        let has_totals = dice.chance(0.8);
        let level = if has_totals { 1.0 } else { -0.9 };
        let mut grid = Self {
            steps,
            group,
            costs,
            is_nash: costs != Costs::Sloped && dice.chance(0.4),
            unit,
            money,
            tariff: (0..steps)
                .map(|_| money * (level + dice.between(0.0, 1.0)))
                .collect(),
            curvature: dice.rows(agents, 1, 0.02 * money / unit, 0.1 * money / unit),
            lower: by_kind(&|agent, is_battery| times(agent, -f64::from(is_battery))),
            totals: has_totals.then(|| by_kind(&|agent, _| vec![plan[agent].iter().sum()])),
            stores: has_stores.then(|| {
                by_kind(&|_, is_battery| {
                    vec![if is_battery {
                        4.0 * unit
                    } else {
                        f64::INFINITY
                    }]
                })
            }),
            upper,
            limits: Vec::new(),
            on_sum: None,
            norm: dice.one_of(&[Norm::One, Norm::Two, Norm::Infinity]),
            rho: unit * dice.one_of(&[0.0, 0.02, 0.1, 0.1]),
        };
        let nodes = groups + dice.one_of(&[0, 0, 2]);
        grid.limits
            .push(grid.random_limits(dice, &plan, nodes, nodes > groups, SAMPLES));
        if dice.chance(0.3) {
            let samples = dice.one_of(&[1, SAMPLES]);
            grid.limits
                .push(grid.random_limits(dice, &plan, nodes, false, samples));
        }
        if dice.chance(0.4) {
            let peak = (0..steps)
                .map(|j| plan.iter().map(|own| own[j]).sum::<f64>())
                .fold(0.0, f64::max);
            let samples = dice.one_of(&[1, SAMPLES]);
            grid.on_sum = Some((
                dice.rows(samples, steps, 0.0, unit),
                1.1 * peak + unit + grid.rho * agents as f64,
            ));
        }
        grid
    }

    fn random_limits(
        &self,
        dice: &mut Dice,
        plan: &Rows,
        nodes: usize,
        is_tree: bool,
        samples: usize,
    ) -> Limits {
        let mut parents = None;
        let mut weights = identity(nodes);
        if is_tree || dice.chance(0.3) {
            let parent = |node: usize| {
                (node + 1 < nodes).then(|| dice.between((node + 1) as f64, nodes as f64) as usize)
            };
            let tree: Vec<Option<usize>> = (0..nodes).map(parent).collect();
            for node in 0..nodes {
                std::iter::successors(tree[node], |&above| tree[above])
                    .for_each(|above| weights[above][node] = 1.0);
            }
            parents = Some(tree);
        } else if dice.chance(0.6) {
            let limits = dice.one_of(&[1, 3, nodes, nodes + 2]);
            weights = dice.rows(limits, nodes, -0.4, 1.0);
            let sparsity = dice.one_of(&[0.0, 0.5]);
            weights
                .iter_mut()
                .flatten()
                .for_each(|weight| *weight *= f64::from(!dice.chance(sparsity)));
        }
        let matrix = dice
            .chance(0.2)
            .then(|| dice.rows(3, self.steps, -0.3, 1.0));
        let each = matrix.as_ref().map_or(self.steps, Vec::len);
        let mut limits = Limits {
            base: dice.rows(samples, nodes * each, 0.0, self.unit),
            parents,
            weights,
            matrix,
            lower: None,
            upper: Vec::new(),
        };
        let normals = limits.normals(self);
        let bases = limits.bases();
        let mut side = |sign: f64, most: f64| -> Rows {
            let bound = |(row, normal): (usize, &Vec<f64>)| {
                let base = bases
                    .iter()
                    .map(|base| sign * base[row])
                    .fold(f64::MIN, f64::max);
                let size: f64 = normal.iter().map(|a| a.abs()).sum();
                let spare = size * (self.rho + self.unit * dice.between(0.05, most));
                dot(normal, &plan.concat()) + sign * (base + spare + 0.01 * self.unit)
            };
            let all: Vec<f64> = normals.iter().enumerate().map(bound).collect();
            all.chunks(each).map(<[f64]>::to_vec).collect()
        };
        limits.upper = side(1.0, 2.5);
        limits.lower = Some(side(-1.0, 4.0)).filter(|_| dice.chance(0.35));
        limits
    }

    pub fn agents(&self) -> usize {
        self.group.len()
    }

    /// Without its groups.
    pub fn game(&self) -> Game {
        let (agents, steps) = (self.agents(), self.steps);
        let slope = 0.1 * self.money / self.unit * f64::from(self.costs != Costs::Linear);
        let formula = format!(
            "tariff + {} * sqrt(100 + sigma / {})",
            self.money, self.unit
        );
        let game = match (self.costs, self.is_nash) {
            (Costs::Formula, true) => Game::nash_with_price(agents, steps, &formula)
                .parameter("tariff", self.cheaper_tariff()),
            (Costs::Formula, false) => Game::wardrop_with_price(agents, steps, &formula)
                .parameter("tariff", self.cheaper_tariff()),
            (_, true) => Game::nash(agents, steps, slope, self.tariff.clone()),
            (_, false) => Game::wardrop(agents, steps, slope, self.tariff.clone()),
        };
        let is_curved = matches!(self.costs, Costs::Curved | Costs::Formula);
        game.own_costs(scaled(&self.curvature, f64::from(is_curved)), 0.0)
    }

    /// Less what the formula adds at zero.
    fn cheaper_tariff(&self) -> Vec<f64> {
        self.tariff
            .iter()
            .map(|price| price - 10.0 * self.money)
            .collect()
    }

    fn around(&self, game: Game, constraints: impl Iterator<Item = Constraint>) -> Scenario {
        let mut scenario = Scenario::new(game).bounds(self.lower.clone(), self.upper.clone());
        if let Some(totals) = &self.totals {
            scenario = scenario.totals(totals.clone());
        }
        if let Some(stores) = &self.stores {
            let sums: Rows = (0..self.steps)
                .map(|i| (0..self.steps).map(|j| f64::from(j <= i)).collect())
                .collect();
            scenario = scenario.local_rows(sums, scaled(stores, -1.0), stores.clone());
        }
        let on_sum = self
            .on_sum
            .iter()
            .map(|(base, most)| Constraint::on_sum().base(values_of(base, 1)).upper(*most));
        constraints
            .chain(on_sum)
            .fold(scenario, Scenario::constraint)
            .ball(self.rho, self.norm)
    }

    pub fn on_groups(&self) -> Scenario {
        self.around(
            self.game().groups(&self.group),
            self.limits.iter().map(Limits::on_groups),
        )
    }

    /// With these further costs for each agent, and no limits on groups.
    pub fn with_tolls(&self, tolls: Rows) -> Scenario {
        self.around(
            self.game().own_costs(self.curvature.clone(), tolls),
            std::iter::empty(),
        )
    }

    /// With any `game` of the same agents.
    pub fn as_joint_rows(&self, game: Game) -> Scenario {
        self.around(
            game,
            self.limits.iter().map(|limits| limits.as_joint_rows(self)),
        )
    }

    /// The weight of each agent in z.
    pub fn weights_in_z(&self) -> Vec<f64> {
        let power = match self.norm {
            Norm::One => 0.0,
            Norm::Two => -0.5,
            Norm::Infinity => -1.0,
        };
        let size = |group: &usize| self.group.iter().filter(|other| *other == group).count() as f64;
        self.group
            .iter()
            .map(|group| size(group).powf(power))
            .collect()
    }

    pub fn z_of(&self, x: &[f64]) -> Vec<f64> {
        let groups = self.group.iter().max().unwrap() + 1;
        let mut z = vec![0.0; groups * self.steps];
        for (agent, weight) in self.weights_in_z().into_iter().enumerate() {
            (0..self.steps).for_each(|j| {
                z[self.group[agent] * self.steps + j] += weight * x[agent * self.steps + j]
            });
        }
        z
    }
}

impl Limits {
    /// On x, limit after limit.
    pub fn normals(&self, grid: &Grid) -> Rows {
        let matrix = self.matrix.clone().unwrap_or_else(|| identity(grid.steps));
        let on_x = |weights: &Vec<f64>, row: &Vec<f64>| -> Vec<f64> {
            grid.group
                .iter()
                .flat_map(|&group| row.iter().map(move |a| weights[group] * a))
                .collect()
        };
        self.weights
            .iter()
            .flat_map(|weights| matrix.iter().map(move |row| on_x(weights, row)))
            .collect()
    }

    /// For each sample, what the base adds to each of those rows.
    fn bases(&self) -> Rows {
        let each = self.base[0].len() / self.weights[0].len();
        let of_sample = |base: &Vec<f64>| -> Vec<f64> {
            let summed = |weights: &Vec<f64>, j: usize| {
                (0..weights.len())
                    .map(|node| weights[node] * base[node * each + j])
                    .sum()
            };
            self.weights
                .iter()
                .flat_map(|weights| (0..each).map(move |j| summed(weights, j)))
                .collect()
        };
        self.base.iter().map(of_sample).collect()
    }

    fn on_groups(&self) -> Constraint {
        let nodes = self.weights[0].len();
        let mut constraint = match &self.parents {
            Some(parents) => Constraint::on_groups().tree(parents.iter().copied().enumerate()),
            None if self.weights == identity(nodes) => Constraint::on_groups(),
            None => Constraint::on_groups().weights(self.weights.clone()),
        };
        if let Some(matrix) = &self.matrix {
            constraint = constraint.matrix(matrix.clone());
        }
        if let Some(lower) = &self.lower {
            constraint = constraint.lower(lower.clone());
        }
        constraint
            .base(values_of(&self.base, nodes))
            .upper(self.upper.clone())
    }

    /// With the base taken off the sides here, and not by the product.
    fn as_joint_rows(&self, grid: &Grid) -> Constraint {
        let less_base = |side: &Rows| {
            let of_sample = |base: &Vec<f64>| {
                side.concat()
                    .iter()
                    .zip(base)
                    .map(|(side, base)| side - base)
                    .collect()
            };
            values_of(&self.bases().iter().map(of_sample).collect(), 1)
        };
        let constraint = Constraint::on_joint()
            .matrix(self.normals(grid))
            .upper(less_base(&self.upper));
        match &self.lower {
            Some(lower) => constraint.lower(less_base(lower)),
            None => constraint,
        }
    }
}
