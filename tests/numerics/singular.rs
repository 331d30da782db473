//! Small games whose H is nearly singular, under equalities.

use crate::games::{Dice, Rows, dot};
use crate::oracle::{Row, minimum};
use crate::{close, for_seeds};
use gne_robust::{Constraint, Error, Game, Scenario};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// H = B'B + δI with fewer rows in B than columns, and equalities that the point of ones meets.
struct Singular {
    matrix: Rows,
    offset: Vec<f64>,
    equalities: Rows,
    sides: Vec<f64>,
    /// How many of them Clarabel is given. It can go astray on a redundant one.
    independent: usize,
    lower: f64,
    upper: f64,
}

/// Whole numbers make rows that depend on each other exactly, and other numbers only up to
/// rounding.
fn sparse_rows(dice: &mut Dice, rows: usize, columns: usize, whole: bool) -> Rows {
    let mut entry = || match dice.between(-4.0, 6.0) {
        _ if dice.chance(0.4) => 0.0,
        value if whole => value.round(),
        value => value,
    };
    (0..rows)
        .map(|_| (0..columns).map(|_| entry()).collect())
        .collect()
}

impl Singular {
    fn random(seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let n = dice.one_of(&[2, 3, 3, 4, 4, 5, 6, 8, 12]);
        let whole = dice.chance(0.6);
        let rank = 1 + dice.between(0.0, (n - 1) as f64) as usize;
        let root = sparse_rows(&mut dice, n, rank, whole);
        let shift = 10f64.powf(dice.between(-10.0, -5.0));
        let symmetric = dice.chance(0.8);
        let twist = if symmetric {
            vec![vec![0.0; n]; n]
        } else {
            sparse_rows(&mut dice, n, n, whole)
        };
        let entry = |i: usize, j: usize| {
            dot(&root[i], &root[j]) + (twist[i][j] - twist[j][i]) + shift * f64::from(i == j)
        };
        let count = 1 + dice.between(0.0, (n - 1) as f64) as usize;
        let mut equalities = sparse_rows(&mut dice, count, n, whole);
        if dice.chance(0.2) {
            // A redundant row.
            equalities.push(
                (0..n)
                    .map(|j| equalities[0][j] + 3.0 * equalities[count - 1][j])
                    .collect(),
            );
        }
        let size = dice.one_of(&[0.0, 5.0]);
        Self {
            matrix: (0..n)
                .map(|i| (0..n).map(|j| entry(i, j)).collect())
                .collect(),
            offset: dice.rows(1, n, -size, size).remove(0),
            sides: equalities.iter().map(|row| row.iter().sum()).collect(),
            equalities,
            independent: count,
            lower: dice.one_of(&[0.0, 0.1, 1.0, -10.0]),
            // Otherwise the answer can lie at 1e10, where Clarabel is no judge.
            upper: dice.one_of(&[
                10.0,
                10.0,
                if symmetric && size == 0.0 {
                    f64::INFINITY
                } else {
                    1e3
                },
            ]),
        }
    }

    /// The equalities as coupling rows, as a player's own rows, or on the mean of a population.
    fn scenario(&self, form: u64) -> Scenario {
        let n = self.offset.len();
        let equal = |constraint: Constraint| {
            constraint
                .matrix(self.equalities.clone())
                .lower(self.sides.clone())
                .upper(self.sides.clone())
        };
        let player = Scenario::new(Game::quadratic(
            &[n],
            self.matrix.clone(),
            self.offset.clone(),
        ));
        let scenario = match form {
            0 => player.constraint(equal(Constraint::on_joint())),
            1 => player.local_rows(
                self.equalities.clone(),
                self.sides.clone(),
                self.sides.clone(),
            ),
            _ => Scenario::new(Game::wardrop(
                3,
                n,
                self.matrix.clone(),
                self.offset.clone(),
            ))
            .constraint(equal(Constraint::on_aggregate())),
        };
        scenario.bounds(self.lower, self.upper)
    }

    fn rows(&self) -> Vec<Row> {
        let n = self.offset.len();
        let axes = (0..n).map(|j| {
            (
                (0..n).map(|i| f64::from(i == j)).collect(),
                self.lower,
                self.upper,
            )
        });
        let equalities = self
            .equalities
            .iter()
            .zip(&self.sides)
            .take(self.independent)
            .map(|(row, &side)| (row.clone(), side, side));
        let both_sides = |(normal, lower, upper): (Vec<f64>, f64, f64)| {
            [
                (normal.iter().map(|entry| -entry).collect(), -lower),
                (normal, upper),
            ]
        };
        axes.chain(equalities)
            .flat_map(both_sides)
            .filter(|row| row.1.is_finite())
            .collect()
    }

    /// The point is feasible, and Clarabel finds none with a lower potential.
    fn judge(&self, x: &[f64]) -> Result<(), String> {
        let size = x.iter().fold(1.0, |size: f64, entry| size.max(entry.abs()));
        let violations: Vec<f64> = self
            .rows()
            .iter()
            .map(|(normal, bound)| (dot(normal, x) - bound).max(0.0))
            .collect();
        close(
            "the rows' two sides",
            &violations,
            &vec![0.0; violations.len()],
            1e-8 * size,
        )?;
        // Without a potential, x must minimise the one that has its skew terms frozen.
        let n = x.len();
        let part = |sign: f64| -> Rows {
            (0..n)
                .map(|i| {
                    (0..n)
                        .map(|j| 0.5 * (self.matrix[i][j] + sign * self.matrix[j][i]))
                        .collect()
                })
                .collect()
        };
        let symmetric = part(1.0);
        let linear: Vec<f64> = part(-1.0)
            .iter()
            .zip(&self.offset)
            .map(|(row, h)| dot(row, x) + h)
            .collect();
        let potential = |x: &[f64]| {
            (0..n)
                .map(|i| x[i] * (0.5 * dot(&symmetric[i], x) + linear[i]))
                .sum::<f64>()
        };
        let (_, best) = minimum(Some(&symmetric), &linear, &self.rows())
            .ok_or("Clarabel finds it infeasible")?;
        let excess = (potential(x) - potential(&best)).max(0.0);
        close(
            "potentials",
            &[excess],
            &[0.0],
            1e-6 * (size + potential(x).abs()),
        )
    }
}

fn solves(form: u64, seed: u64) -> Result<(), String> {
    let game = Singular::random(seed);
    let solution = game
        .scenario(form)
        .solve()
        .map_err(|error| error.to_string())?;
    game.judge(solution.record().equilibrium.aggregate.as_ref().unwrap())
}

#[test]
fn coupling_equalities_are_solved() {
    for_seeds(2000, |seed| solves(0, seed));
}

#[test]
fn a_players_own_equalities_are_solved() {
    for_seeds(1000, |seed| solves(1, seed));
}

#[test]
fn equalities_on_a_population_are_solved() {
    // The population solver gives up on about one of these in a thousand. It must never be wrong.
    let given_up = AtomicU64::new(0);
    let tried = AtomicU64::new(0);
    for_seeds(2000, |seed| {
        let game = Singular::random(seed);
        tried.fetch_add(1, Relaxed);
        match game.scenario(2).solve() {
            Ok(solution) => game.judge(solution.record().equilibrium.aggregate.as_ref().unwrap()),
            Err(Error::NotConverged(_)) => {
                given_up.fetch_add(1, Relaxed);
                Ok(())
            }
            Err(other) => Err(other.to_string()),
        }
    });
    let given_up = given_up.into_inner();
    let tried = tried.into_inner();
    assert!(400 * given_up <= tried, "gave up on {given_up} of {tried}");
}

#[test]
fn equalities_that_contradict_each_other_are_still_proved_infeasible() {
    for_seeds(900, |seed| {
        let mut game = Singular::random(seed);
        let last = game.sides.len() - 1;
        game.equalities.push(
            game.equalities[0]
                .iter()
                .zip(&game.equalities[last])
                .map(|(a, b)| 2.0 * a - b)
                .collect(),
        );
        game.sides
            .push(2.0 * game.sides[0] - game.sides[last] + 1e-3);
        match game.scenario(seed % 3).solve() {
            Err(Error::Infeasible(_)) => Ok(()),
            other => Err(format!("form {} {:?}", seed % 3, other.map(|_| "solved"))),
        }
    });
}
