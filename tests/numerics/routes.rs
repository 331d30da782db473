//! Each class of problem is solved by its own engine, so that a fallback cannot hide a broken one.

use crate::games::{Dice, Rows};
use crate::route_of;
use gne_robust::{Constraint, Game, Method, Norm, Scenario, Values};

fn tariff(steps: usize) -> Vec<f64> {
    (0..steps)
        .map(|step| 2.0 + (0.7 * step as f64).sin())
        .collect()
}

/// Vehicles that each need about a third of what they could draw, under a sampled limit that binds.
fn vehicles(game: Game, agents: usize, steps: usize) -> Scenario {
    let mut dice = Dice::new(1);
    let needs = dice.rows(agents, 1, 0.2 * steps as f64, 0.4 * steps as f64);
    let limits = Values::samples(dice.rows(30, steps, 0.45, 0.6));
    Scenario::new(game)
        .bounds(0.0, 1.0)
        .totals(needs)
        .constraint(Constraint::on_aggregate().upper(limits))
        .ball(0.01, Norm::Infinity)
}

fn fleet(agents: usize, steps: usize, slope: f64, curvature: f64) -> Scenario {
    vehicles(
        Game::wardrop(agents, steps, slope, tariff(steps)).own_costs(curvature, 0.0),
        agents,
        steps,
    )
}

/// Each entry is tied to the next so many, and their sum is limited.
fn quadratic(size: usize, band: usize, diagonal: f64) -> Scenario {
    let entry = |i: usize, j: usize| {
        diagonal * f64::from(i.abs_diff(j) <= band) * 0.3f64.powi(i.abs_diff(j) as i32)
    };
    let matrix: Rows = (0..size)
        .map(|i| (0..size).map(|j| entry(i, j)).collect())
        .collect();
    let gains: Vec<f64> = tariff(size).iter().map(|price| -price).collect();
    let shared = Constraint::on_joint().matrix(1.0).upper(0.3 * size as f64);
    Scenario::new(Game::quadratic(&[size], matrix, gains))
        .bounds(0.0, 1.0)
        .constraint(shared)
}

fn joint_rows(count: usize, size: usize) -> Constraint {
    let rows: Rows = (0..count)
        .map(|row| {
            (0..size)
                .map(|j| f64::from(j % 97 == row % 97 && j % 7 == row % 7))
                .collect()
        })
        .collect();
    Constraint::on_joint().matrix(rows).upper(1.0)
}

#[test]
fn each_class_of_problem_has_its_engine() {
    let root = |agents, steps| {
        vehicles(
            Game::wardrop_with_price(agents, steps, "d + sqrt(1 + sigma)")
                .parameter("d", tariff(steps)),
            agents,
            steps,
        )
    };
    let ramps: Rows = (0..23)
        .map(|row| {
            (0..24)
                .map(|j| f64::from(j == row + 1) - f64::from(j == row))
                .collect()
        })
        .collect();
    let formula = "game = { kind = 'formula', players = [{ variables = ['x'], cost = 'exp(x) - 2 * x' }] }\nlocal = { lower = 0, upper = 3 }";
    let dense_rows = Constraint::on_joint()
        .matrix(Dice::new(2).rows(450, 450, -1.0, 1.0))
        .upper(5.0);
    for (name, scenario, route) in [
        ("a fleet", fleet(2000, 24, 0.5, 0.1), "population"),
        ("a flat fleet", fleet(2000, 24, 0.5, 0.0), "population"),
        ("a plain tariff", fleet(2000, 24, 0.0, 0.0), "population"),
        (
            "a Nash fleet",
            vehicles(Game::nash(2000, 24, 0.5, tariff(24)), 2000, 24),
            "population",
        ),
        (
            "ramp limits",
            fleet(500, 24, 0.5, 0.1).local_rows(ramps, -0.3, 0.3),
            "population",
        ),
        ("a price curve", root(2000, 24), "population"),
        ("a week", fleet(10, 672, 0.5, 0.1), "sparse"),
        ("a week under a price curve", root(10, 672), "sparse"),
        (
            "joint rows",
            fleet(70, 24, 0.0, 0.0).constraint(joint_rows(20, 70 * 24)),
            "sparse",
        ),
        (
            "more joint rows than can be priced",
            fleet(70, 24, 0.5, 0.1).constraint(joint_rows(600, 70 * 24)),
            "sparse",
        ),
        ("a dense game", quadratic(150, 150, 1.0), "active-set"),
        (
            "a small linear programme",
            quadratic(50, 0, 0.0),
            "proximal",
        ),
        ("a large linear programme", quadratic(500, 0, 0.0), "sparse"),
        ("a banded game", quadratic(500, 1, 1.0), "sparse"),
        (
            "a banded game under dense rows",
            quadratic(450, 1, 1.0).constraint(dense_rows),
            "sparse (dense-factors), active-set",
        ),
        ("a formula", Scenario::from_toml(formula).unwrap(), "newton"),
        (
            "Algorithm 1",
            fleet(20, 4, 0.5, 0.1).method(Method::PrimalDual),
            "population, primal-dual",
        ),
    ] {
        let solution = scenario
            .solve()
            .unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(route_of(&solution), route, "{name}");
    }
}
