//! Agents with ramps, stores and other rows of their own, which share vector lanes.

use crate::games::{Dice, Rows, dot};
use crate::oracle::{Row, minimum};
use crate::{centre, close, for_seeds, same_on_any_threads};
use gne_robust::{Constraint, Error, Game, Norm, Scenario, Values};
use ndarray::Array3;

const RADIUS: f64 = 0.03;

/// The entry (i, j) of an agent's matrix, of which it may have its own `leak`.
type Shape = fn(usize, usize, f64) -> f64;

const SHAPES: [Shape; 6] = [
    |i, j, _| f64::from(j == i + 1) - f64::from(j == i),
    |i, j, _| f64::from(j <= i),
    |i, j, _| f64::from(j >= i),
    |i, j, leak| f64::from(j <= i) * leak.powi(i as i32 - j as i32),
    // Each row twice.
    |i, j, _| f64::from(j <= i / 2 * 2),
    |i, j, _| ((3 * i + j * j) % 5) as f64 - 2.0,
];

/// A Wardrop game with C = I, under a cap on each entry of σ.
struct Fleet {
    n: usize,
    price: Vec<f64>,
    curvature: Rows,
    bounds: [Rows; 2],
    matrices: Vec<Rows>,
    limits: [Rows; 2],
    caps: Vec<f64>,
}

impl Fleet {
    /// Every limit is built around one point. Whole numbers make many of them meet there.
    fn random(seed: u64, agents: usize) -> Self {
        let mut dice = Dice::new(seed);
        let n = dice.one_of(&[10, 12]);
        let is_whole = dice.chance(0.5);
        let rounded = |value: f64| if is_whole { value.round() } else { value };
        let shape = SHAPES[seed as usize % SHAPES.len()];
        let known: Rows = dice
            .rows(agents, n, 0.0, 2.0)
            .iter()
            .map(|x| x.iter().map(|&x| rounded(x)).collect())
            .collect();
        let matrix = |leak: f64| {
            (0..n)
                .map(|i| (0..n).map(|j| shape(i, j, leak)).collect())
                .collect()
        };
        let matrices: Vec<Rows> = (0..agents)
            .map(|_| matrix(dice.between(0.8, 1.0)))
            .collect();
        let values: Rows = (0..agents)
            .map(|i| matrices[i].iter().map(|row| dot(row, &known[i])).collect())
            .collect();
        let mut around = |middle: &Rows| {
            [-1.0, 1.0].map(|side| {
                let mut moved =
                    |value: &f64| value + side * rounded(dice.between(-0.3, 2.0).max(0.0));
                middle
                    .iter()
                    .map(|own| own.iter().map(&mut moved).collect())
                    .collect()
            })
        };
        let bounds = around(&known);
        let limits = around(&values);
        let mean = |j: usize| known.iter().map(|x| x[j]).sum::<f64>() / agents as f64;
        let is_flat = dice.chance(0.3);
        Self {
            n,
            price: dice.rows(1, n, -4.0, 1.0).remove(0),
            curvature: crate::games::scaled(&dice.rows(agents, n, 0.05, 1.0), f64::from(!is_flat)),
            caps: (0..n).map(|j| mean(j) + dice.between(0.05, 0.8)).collect(),
            bounds,
            matrices,
            limits,
        }
    }

    /// With entry j measured in `units[j]`. The ball is that of the least unit.
    fn scenario(&self, units: &[f64], radius: f64) -> Scenario {
        let n = self.n;
        let agents = self.matrices.len();
        let times = |own: &[f64], power: i32| -> Vec<f64> {
            own.iter()
                .zip(units)
                .map(|(value, unit)| value * unit.powi(power))
                .collect()
        };
        let each = |rows: &Rows, power: i32| -> Rows {
            rows.iter().map(|own| times(own, power)).collect()
        };
        let identity: Rows = (0..n)
            .map(|i| (0..n).map(|j| f64::from(i == j)).collect())
            .collect();
        let game = Game::wardrop(agents, n, each(&identity, -2), times(&self.price, -1))
            .own_costs(each(&self.curvature, -2), 0.0);
        let matrices = Array3::from_shape_fn((agents, n, n), |(agent, i, j)| {
            self.matrices[agent][i][j] / units[j]
        });
        let is_shared = self.matrices[0] == self.matrices[1];
        let matrix: Values = if is_shared {
            each(&self.matrices[0], -1).into()
        } else {
            matrices.into()
        };
        Scenario::new(game)
            .bounds(each(&self.bounds[0], 1), each(&self.bounds[1], 1))
            .local_rows(matrix, self.limits[0].clone(), self.limits[1].clone())
            .constraint(Constraint::on_aggregate().upper(Values::samples([times(&self.caps, 1)])))
            .ball(radius, Norm::Infinity)
    }

    fn local_rows(&self) -> Vec<Row> {
        let n = self.n;
        let mut rows = Vec::new();
        for (agent, matrix) in self.matrices.iter().enumerate() {
            let axes: Rows = (0..n)
                .map(|i| (0..n).map(|j| f64::from(i == j)).collect())
                .collect();
            for (normals, [lower, upper]) in [(&axes, &self.bounds), (matrix, &self.limits)] {
                for (i, own) in normals.iter().enumerate() {
                    for (sign, limit) in [(-1.0, lower[agent][i]), (1.0, upper[agent][i])] {
                        let mut normal = vec![0.0; self.matrices.len() * n];
                        (0..n).for_each(|j| normal[agent * n + j] = sign * own[j]);
                        rows.push((normal, sign * limit));
                    }
                }
            }
        }
        rows
    }

    /// By Clarabel. A cap that X cannot pass is not tightened.
    fn aggregate(&self, radius: f64) -> Vec<f64> {
        let n = self.n;
        let agents = self.matrices.len();
        let size = agents * n;
        let mean_of = |j: usize, sign: f64| -> Vec<f64> {
            (0..size)
                .map(|at| sign * f64::from(at % n == j) / agents as f64)
                .collect()
        };
        let local = self.local_rows();
        let can_pass = |&j: &usize| {
            radius == 0.0 || -minimum(None, &mean_of(j, -1.0), &local).unwrap().0 > self.caps[j]
        };
        let caps = (0..n)
            .filter(can_pass)
            .map(|j| (mean_of(j, 1.0), self.caps[j] - radius));
        let rows: Vec<Row> = local.iter().cloned().chain(caps).collect();
        let entry = |a: usize, b: usize| {
            f64::from(a % n == b % n) / agents as f64
                + f64::from(a == b) * self.curvature[a / n][a % n]
        };
        let matrix: Rows = (0..size)
            .map(|a| (0..size).map(|b| entry(a, b)).collect())
            .collect();
        let (_, x) = minimum(Some(&matrix), &self.price.repeat(agents), &rows).unwrap();
        (0..n).map(|j| dot(&mean_of(j, 1.0), &x)).collect()
    }
}

#[test]
fn the_lanes_agree_with_clarabel() {
    for_seeds(36, |seed| {
        let fleet = Fleet::random(seed, [9, 17][seed as usize % 5 / 4]);
        let solution = fleet
            .scenario(&vec![1.0; fleet.n], RADIUS)
            .solve()
            .map_err(|error| error.to_string())?;
        close(
            "aggregates",
            centre(&solution),
            &fleet.aggregate(RADIUS),
            1e-5,
        )
    });
}

#[test]
fn unlike_units_leave_the_equilibrium_as_it_is() {
    for_seeds(60, |seed| {
        let fleet = Fleet::random(seed, 20);
        let mut dice = Dice::new(seed);
        let units: Vec<f64> = (0..fleet.n)
            .map(|_| 10f64.powf(dice.between(-3.0, 3.0)))
            .collect();
        let solved = |units: &[f64]| -> Result<Vec<f64>, String> {
            let solution = fleet
                .scenario(units, 0.0)
                .solve()
                .map_err(|error| error.to_string())?;
            Ok(centre(&solution)
                .iter()
                .zip(units)
                .map(|(sigma, unit)| sigma / unit)
                .collect())
        };
        close(
            "aggregates",
            &solved(&units)?,
            &solved(&vec![1.0; fleet.n])?,
            1e-7,
        )
    });
}

#[test]
fn the_threads_change_no_bit() {
    for_seeds(4, |seed| {
        let fleet = Fleet::random(seed, 700);
        same_on_any_threads(&fleet.scenario(&vec![1.0; fleet.n], RADIUS))
    });
}

#[test]
fn one_agent_among_many_with_no_decision_is_named() {
    let mut fleet = Fleet::random(1, 300);
    let beyond = fleet.bounds[1][277].iter().sum::<f64>() + 1e-6;
    fleet.limits[0][277][fleet.n - 1] = beyond;
    fleet.limits[1][277][fleet.n - 1] = beyond + 1.0;
    let error = fleet
        .scenario(&vec![1.0; fleet.n], RADIUS)
        .solve()
        .unwrap_err();
    assert!(
        matches!(&error, Error::Infeasible(why) if why.contains("agent 278")),
        "{error}"
    );
}

/// 200 stores of size one could each draw two in an hour, but for that size.
#[test]
fn a_cap_that_only_the_rows_keep_is_not_tightened() {
    let sums: Rows = (0..12)
        .map(|i| (0..12).map(|j| f64::from(j <= i)).collect())
        .collect();
    let prices: Vec<f64> = (0..12).map(|j| if j == 4 { -9.0 } else { 1.0 }).collect();
    let stores = Scenario::new(Game::wardrop(200, 12, 1.0, prices).own_costs(0.1, 0.0))
        .bounds(0.0, 2.0)
        .local_rows(sums, 0.0, 1.0);
    for (cap, wanted) in [(1.0, 1.0), (1.0 + 1e-9, 1.0), (1.0 - 1e-9, 0.9)] {
        let caps = Constraint::on_aggregate().upper(Values::samples([[cap; 12]]));
        let solution = stores
            .clone()
            .constraint(caps)
            .ball(0.1, Norm::Infinity)
            .solve()
            .unwrap();
        close("peaks", &centre(&solution)[4..5], &[wanted], 1e-8).unwrap();
    }
}
