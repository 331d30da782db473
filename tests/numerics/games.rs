//! Random aggregative games, and the same games written out in full.

use gne_robust::{Constraint, Game, Norm, Scenario, Values};
use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use rand_distr::{Distribution, StandardUniform};

pub type Rows = Vec<Vec<f64>>;

pub struct Dice(ChaCha8Rng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * Distribution::<f64>::sample(&StandardUniform, &mut self.0)
    }

    pub fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.between(0.0, choices.len() as f64) as usize]
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }

    pub fn rows(&mut self, rows: usize, columns: usize, low: f64, high: f64) -> Rows {
        (0..rows)
            .map(|_| (0..columns).map(|_| self.between(low, high)).collect())
            .collect()
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn scaled(rows: &Rows, factor: f64) -> Rows {
    rows.iter()
        .map(|row| row.iter().map(|entry| entry * factor).collect())
        .collect()
}

#[derive(Clone)]
pub struct Case {
    pub agents: usize,
    pub n: usize,
    pub nash: bool,
    pub slope: Rows,
    pub base: Vec<f64>,
    pub curvature: Rows,
    pub linear: Rows,
    pub lower: Rows,
    pub upper: Rows,
    pub totals: Option<Vec<f64>>,
    /// A limit on the change from one entry to the next.
    pub ramp: Option<f64>,
    /// A deterministic row on x, as normal and bound.
    pub joint_row: Option<(Vec<f64>, f64)>,
    /// Whether the sampled rows act on x, and not on the aggregate.
    pub joint: bool,
    pub fixed_normals: bool,
    /// The rows of each sample, and their bounds.
    pub normals: Vec<Rows>,
    pub bounds: Rows,
    pub rho: f64,
    pub norm: Norm,
}

impl Case {
    /// `symmetric` makes it a potential game.
    pub fn random(seed: u64, symmetric: bool) -> Self {
        let mut dice = Dice::new(seed);
        let agents = dice.one_of(&[1, 2, 3, 5, 9, 20]);
        let n = dice.one_of(&[1, 2, 2, 3, 4, 6]);
        let nash = dice.chance(0.5);
        let root = dice.rows(n, n, -1.0, 1.0);
        let twist = dice.rows(n, n, -1.0, 1.0);
        let mixing = dice.one_of(&[0.0, 1.0, 1.0]);
        let skew = if symmetric {
            0.0
        } else {
            dice.one_of(&[0.3, 1.0, 3.0])
        };
        let slope = (0..n)
            .map(|i| {
                (0..n)
                    .map(|j| {
                        mixing * dot(&root[i], &root[j])
                            + skew * (twist[i][j] - twist[j][i])
                            + 0.4 * f64::from(i == j)
                    })
                    .collect()
            })
            .collect();
        let curved = dice.one_of(&[0.0, 0.0, 1e-3, 1.0, 1.0]);
        let varied = dice.one_of(&[0.0, 1.0]);
        let joint = agents <= 5 && (nash || curved > 0.0) && dice.chance(0.3);
        let lower = dice.rows(agents, n, -1.0, 0.0);
        let upper = dice.rows(agents, n, 0.5, 2.0);
        let rows = dice.one_of(&[1, 2, 3]);
        let samples = dice.one_of(&[1, 5, 20, 40]);
        let fixed_normals = dice.chance(0.5);
        let dimension = if joint { agents * n } else { n };
        let first = dice.rows(rows, dimension, -1.0, 1.0);
        let norm = dice.one_of(&[Norm::One, Norm::Two, Norm::Infinity]);
        let mut case = Self {
            agents,
            n,
            nash,
            slope,
            base: dice.rows(1, n, -4.0, 2.0).remove(0),
            curvature: dice.rows(agents, n, 0.1 * curved, curved),
            linear: dice.rows(agents, n, -varied, varied),
            lower,
            upper,
            totals: (n > 1 && dice.chance(0.4))
                .then(|| dice.rows(1, agents, 0.0, 0.4 * n as f64).remove(0)),
            ramp: (n > 1 && dice.chance(0.25)).then(|| dice.between(0.1, 0.8)),
            joint_row: dice.chance(0.15).then(|| {
                (
                    dice.rows(1, agents * n, -1.0, 1.0).remove(0),
                    dice.between(0.0, 0.5),
                )
            }),
            joint,
            fixed_normals,
            normals: (0..samples)
                .map(|_| {
                    if fixed_normals {
                        first.clone()
                    } else {
                        dice.rows(rows, dimension, -1.0, 1.0)
                    }
                })
                .collect(),
            bounds: dice.rows(samples, rows, 0.25, 1.0),
            rho: 1.0,
            norm,
        };
        case.rho = dice.between(0.02, 0.3) / case.radius();
        case
    }

    /// The first of a seed's random games that is `suitable`.
    pub fn first(seed: u64, symmetric: bool, suitable: impl Fn(&Self) -> bool) -> Self {
        (0..1000)
            .map(|k| Self::random(1000 * seed + k, symmetric))
            .find(suitable)
            .unwrap()
    }

    /// The same constraints on a convex game that is flat: C is singular or zero, and some agents or
    /// all have no curvature. Whole numbers make many points equally good.
    pub fn flattened(self, dice: &mut Dice) -> Self {
        let n = self.n;
        let whole = |rows: Rows| -> Rows {
            rows.iter()
                .map(|row| row.iter().map(|entry| entry.round()).collect())
                .collect()
        };
        let rank = dice.one_of(&[0, 0, n / 2, n - 1]);
        let root = whole(dice.rows(n, rank, -1.4, 1.4));
        let curved = dice.one_of(&[0.0, 0.0, 0.5]);
        let varied = dice.one_of(&[0.0, 1.2]);
        Self {
            slope: root
                .iter()
                .map(|row| root.iter().map(|other| dot(row, other)).collect())
                .collect(),
            base: whole(dice.rows(1, n, -2.0, 1.0)).remove(0),
            curvature: (0..self.agents)
                .map(|_| vec![f64::from(dice.chance(curved)); n])
                .collect(),
            linear: whole(dice.rows(self.agents, n, -varied, varied)),
            ..self
        }
    }

    pub fn radius(&self) -> f64 {
        let agents = if self.joint { 1.0 } else { self.agents as f64 };
        self.rho
            / match self.norm {
                Norm::One => agents,
                Norm::Two => agents.sqrt(),
                Norm::Infinity => 1.0,
            }
    }

    /// x, or its mean over the agents.
    pub fn z_of(&self, x: &[f64]) -> Vec<f64> {
        let mean = |j: usize| x[j..].iter().step_by(self.n).sum::<f64>() / self.agents as f64;
        if self.joint {
            x.to_vec()
        } else {
            (0..self.n).map(mean).collect()
        }
    }

    /// Whether x is unique, and not only the aggregate.
    pub fn is_strongly_monotone(&self) -> bool {
        self.nash || self.curvature[0][0] > 0.0
    }

    pub fn ramp_rows(&self) -> Rows {
        (1..self.n)
            .map(|i| {
                (0..self.n)
                    .map(|j| f64::from(j == i) - f64::from(j + 1 == i))
                    .collect()
            })
            .collect()
    }

    pub fn around(&self, game: Game) -> Scenario {
        let sampled = if self.joint {
            Constraint::on_joint()
        } else {
            Constraint::on_aggregate()
        };
        let matrix = if self.fixed_normals {
            self.normals[0].clone().into()
        } else {
            Values::samples(self.normals.iter().map(|rows| rows.concat()))
        };
        let mut scenario = Scenario::new(game)
            .bounds(self.lower.clone(), self.upper.clone())
            .constraint(sampled.matrix(matrix).upper(Values::samples(&self.bounds)))
            .ball(self.rho, self.norm);
        if let Some(totals) = &self.totals {
            scenario = scenario.totals(totals.clone());
        }
        if let Some(ramp) = self.ramp {
            scenario = scenario.local_rows(self.ramp_rows(), -ramp, ramp);
        }
        if let Some((normal, bound)) = &self.joint_row {
            scenario =
                scenario.constraint(Constraint::on_joint().matrix(normal.clone()).upper(*bound));
        }
        scenario
    }

    pub fn scenario(&self) -> Scenario {
        let game = if self.nash { Game::nash } else { Game::wardrop }(
            self.agents,
            self.n,
            self.slope.clone(),
            self.base.clone(),
        );
        self.around(game.own_costs(self.curvature.clone(), self.linear.clone()))
    }

    /// H and h of F(x) = Hx + h.
    pub fn affine(&self) -> (Rows, Vec<f64>) {
        let n = self.n;
        let length = self.agents * self.n;
        let share = 1.0 / self.agents as f64;
        let own = |i: usize, j: usize| {
            f64::from(self.nash && i / n == j / n) * share * self.slope[j % n][i % n]
                + f64::from(i == j) * self.curvature[i / n][i % n]
        };
        let matrix = (0..length)
            .map(|i| {
                (0..length)
                    .map(|j| share * self.slope[i % n][j % n] + own(i, j))
                    .collect()
            })
            .collect();
        (
            matrix,
            (0..length)
                .map(|i| self.base[i % n] + self.linear[i / n][i % n])
                .collect(),
        )
    }

    pub fn as_quadratic(&self) -> Scenario {
        let (matrix, offset) = self.affine();
        self.around(Game::quadratic(&vec![self.n; self.agents], matrix, offset))
    }

    /// The same constraints on a game with the further term `cubic` · x³ in F.
    pub fn as_custom(&self, cubic: f64) -> Scenario {
        struct Field(Rows, Vec<f64>, f64);
        impl gne_robust::PseudoGradient for Field {
            fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
                gradient.iter_mut().enumerate().for_each(|(i, entry)| {
                    *entry = dot(&self.0[i], x) + self.1[i] + self.2 * x[i].powi(3)
                });
            }
        }
        let (matrix, offset) = self.affine();
        self.around(Game::custom(
            &vec![self.n; self.agents],
            Field(matrix, offset, cubic),
        ))
    }

    /// The game itself, given in code with its Jacobian.
    pub fn as_differentiable(&self) -> Scenario {
        struct Field(Rows, Vec<f64>);
        impl gne_robust::PseudoGradient for Field {
            fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
                (0..x.len()).for_each(|i| gradient[i] = dot(&self.0[i], x) + self.1[i]);
            }

            fn jacobian(&self, _: &[f64], jacobian: &mut [f64]) -> bool {
                jacobian.copy_from_slice(&self.0.concat());
                true
            }
        }
        let (matrix, offset) = self.affine();
        self.around(Game::custom(
            &vec![self.n; self.agents],
            Field(matrix, offset),
        ))
    }

    /// The same game with x in units `length` times smaller, and costs `price` × `length` times
    /// larger.
    pub fn rescaled(&self, length: f64, price: f64) -> Self {
        let times = |values: &Vec<f64>, factor: f64| {
            values
                .iter()
                .map(|value| value * factor)
                .collect::<Vec<_>>()
        };
        Self {
            slope: scaled(&self.slope, price / length),
            base: times(&self.base, price),
            curvature: scaled(&self.curvature, price / length),
            linear: scaled(&self.linear, price),
            lower: scaled(&self.lower, length),
            upper: scaled(&self.upper, length),
            totals: self.totals.as_ref().map(|totals| times(totals, length)),
            ramp: self.ramp.map(|ramp| ramp * length),
            joint_row: self
                .joint_row
                .clone()
                .map(|(normal, bound)| (normal, bound * length)),
            normals: self
                .normals
                .iter()
                .map(|rows| scaled(rows, price))
                .collect(),
            bounds: scaled(&self.bounds, length * price),
            rho: self.rho * length,
            ..self.clone()
        }
    }
}
