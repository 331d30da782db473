//! Large sparse quadratic games, each built around its equilibrium.

use crate::games::{Dice, Rows, dot};
use crate::{close, for_seeds, same_on_any_threads};
use gne_robust::{Constraint, Error, Game, Norm, Scenario, Values};

const SIZE: usize = 420;
const RADIUS: f64 = 0.01;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Definite,
    Skew,
    Flat,
}

/// F(x) = Hx + h on a box from 0 to 2, with limits on some banded rows.
struct Banded {
    matrix: Rows,
    offset: Vec<f64>,
    rows: Rows,
    lower: Vec<f64>,
    upper: Vec<f64>,
    x: Vec<f64>,
    /// The sum of x is at its sampled limit.
    has_sample: bool,
}

impl Banded {
    fn random(seed: u64, kind: Kind) -> Self {
        let mut dice = Dice::new(seed);
        let mut matrix = vec![vec![0.0; SIZE]; SIZE];
        for i in 0..SIZE - 2 {
            let link = dice.between(0.0, 1.0) * f64::from(kind != Kind::Flat || i % 3 == 0);
            let turn = dice.between(-2.0, 2.0) * f64::from(kind == Kind::Skew);
            for (a, b, value) in [
                (0, 0, link),
                (2, 2, link),
                (0, 2, turn - link),
                (2, 0, -turn - link),
            ] {
                matrix[i + a][i + b] += value;
            }
        }
        (0..SIZE).for_each(|i| matrix[i][i] += 0.1 * f64::from(kind != Kind::Flat));
        let x: Vec<f64> = (0..SIZE)
            .map(|_| dice.between(-1.0, 3.0).clamp(0.0, 2.0))
            .collect();
        let has_sample = seed.is_multiple_of(2);
        // Some multipliers of limits that hold are zero.
        let push = |dice: &mut Dice| dice.between(-0.3, 1.0).max(0.0);
        let mut offset: Vec<f64> = (0..SIZE)
            .map(|j| {
                push(&mut dice) * (f64::from(x[j] == 0.0) - f64::from(x[j] == 2.0))
                    - dot(&matrix[j], &x)
                    - f64::from(has_sample)
            })
            .collect();
        let mut game = Self {
            matrix,
            offset: Vec::new(),
            rows: Vec::new(),
            lower: Vec::new(),
            upper: Vec::new(),
            x,
            has_sample,
        };
        for first in (0..SIZE - 4).step_by(3) {
            let mut row = vec![0.0; SIZE];
            row[first..first + 4].copy_from_slice(&dice.rows(1, 4, -1.0, 1.0)[0]);
            let value = dot(&row, &game.x);
            let [below, above] = dice.one_of(&[[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]]);
            let multiplier = push(&mut dice) * (below - above);
            (0..SIZE).for_each(|j| offset[j] -= multiplier * row[j]);
            game.lower.push(value - below);
            game.upper.push(value + above);
            game.rows.push(row);
        }
        Self { offset, ..game }
    }

    /// With entry j measured in `units[j]`.
    fn scenario(&self, units: &[f64]) -> Scenario {
        let per_unit = |row: &[f64], factor: f64| -> Vec<f64> {
            row.iter()
                .zip(units)
                .map(|(a, unit)| a / unit / factor)
                .collect()
        };
        let matrix: Rows = self
            .matrix
            .iter()
            .zip(units)
            .map(|(row, &unit)| per_unit(row, unit))
            .collect();
        let rows: Rows = self.rows.iter().map(|row| per_unit(row, 1.0)).collect();
        let scenario = Scenario::new(Game::quadratic(
            &[SIZE],
            matrix,
            per_unit(&self.offset, 1.0),
        ))
        .bounds(
            0.0,
            units.iter().map(|unit| 2.0 * unit).collect::<Vec<f64>>(),
        )
        .constraint(
            Constraint::on_joint()
                .matrix(rows)
                .lower(self.lower.clone())
                .upper(self.upper.clone()),
        );
        if !self.has_sample {
            return scenario;
        }
        let normal = per_unit(&[1.0; SIZE], 1.0);
        let limit = self.x.iter().sum::<f64>() + RADIUS * dot(&normal, &normal).sqrt();
        let sampled = Constraint::on_joint()
            .matrix(vec![normal])
            .upper(Values::samples([[limit + 1.0], [limit]]));
        scenario.constraint(sampled).ball(RADIUS, Norm::Two)
    }

    fn potential(&self, x: &[f64]) -> f64 {
        (0..SIZE)
            .map(|j| x[j] * (0.5 * dot(&self.matrix[j], x) + self.offset[j]))
            .sum()
    }
}

#[test]
fn the_sparse_solver_finds_the_equilibrium_in_any_units() {
    for_seeds(18, |seed| {
        let kind = [Kind::Definite, Kind::Skew, Kind::Flat][seed as usize % 3];
        let game = Banded::random(seed, kind);
        let mut dice = Dice::new(seed);
        let spread = [0.0, 0.0, 2.0][seed as usize / 6 % 3];
        let units: Vec<f64> = (0..SIZE)
            .map(|_| 10f64.powf(dice.between(-spread, spread)))
            .collect();
        let solution = game
            .scenario(&units)
            .solve()
            .map_err(|error| error.to_string())?;
        assert_eq!(crate::route_of(&solution), "sparse", "seed {seed}");
        let x: Vec<f64> = solution
            .decisions()
            .iter()
            .zip(&units)
            .map(|(x, unit)| x / unit)
            .collect();
        match kind {
            Kind::Flat => close(
                "potentials",
                &[game.potential(&x)],
                &[game.potential(&game.x)],
                1e-8,
            ),
            _ => close("decisions", &x, &game.x, 1e-8),
        }
    });
}

#[test]
fn the_threads_change_no_bit() {
    same_on_any_threads(&Banded::random(2, Kind::Skew).scenario(&[1.0; SIZE])).unwrap();
}

#[test]
fn a_sparse_game_with_no_equilibrium_is_named_for_what_it_is() {
    let error = |scenario: Scenario| scenario.solve().unwrap_err();
    let mut beyond_the_box = Banded::random(1, Kind::Definite);
    beyond_the_box.lower[7] = 9.0;
    beyond_the_box.upper[7] = 10.0;
    assert!(matches!(
        error(beyond_the_box.scenario(&[1.0; SIZE])),
        Error::Infeasible(_)
    ));

    let mut falling = Banded::random(1, Kind::Flat);
    falling.offset[SIZE - 2] = -1.0;
    assert!(matches!(
        error(falling.scenario(&[1.0; SIZE]).bounds(0.0, f64::INFINITY)),
        Error::Unbounded(_)
    ));

    let mut saddle = Banded::random(1, Kind::Flat);
    saddle.matrix[0][0] *= 1.0 - 1e-8;
    let refusal = error(saddle.scenario(&[1.0; SIZE])).to_string();
    assert!(refusal.contains("not strongly monotone"), "{refusal}");
}
