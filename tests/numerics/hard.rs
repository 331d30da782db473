//! Inputs on which solvers are known to report "solved" with violated constraints.

use crate::games::{Case, Dice, dot};
use crate::oracle::Row;
use crate::{centre, close, for_seeds, solved};
use gne_robust::{Constraint, Error, Game, Norm, Scenario, Values};

fn satisfies(x: &[f64], rows: &[Row]) -> Result<(), String> {
    match rows
        .iter()
        .position(|(normal, bound)| !(..=1e-8).contains(&(dot(normal, x) - bound)))
    {
        Some(row) => Err(format!("row {row} is violated")),
        None => Ok(()),
    }
}

/// An answer must be feasible and match Clarabel. Infeasible must be true. Anything else is a
/// fault.
fn matches_clarabel(case: &Case, scenario: Scenario, tolerance: f64) -> Result<(), String> {
    let set = case.feasible_set(&case.remaining_rows(), |_| false);
    match (scenario.solve(), case.least_potential(&set)) {
        (Ok(solution), Some(least)) => {
            satisfies(solution.decisions(), &set)?;
            close(
                "potentials",
                &[solution.record().equilibrium.potential.unwrap()],
                &[least],
                tolerance * (1.0 + least.abs()),
            )
        }
        (Err(Error::Infeasible(_)), None) => Ok(()),
        (outcome, least) => Err(format!(
            "{:?}, and Clarabel gives {least:?}",
            outcome.map(|_| "solved")
        )),
    }
}

#[test]
fn nearly_parallel_rows() {
    for_seeds(80, |seed| {
        let mut case = Case::random(seed, true);
        let mut dice = Dice::new(!seed);
        let first = case.normals[0].clone();
        let spread = 10f64.powf(dice.between(-14.0, -5.0));
        case.fixed_normals = false;
        case.normals.fill_with(|| {
            first
                .iter()
                .map(|row| {
                    row.iter()
                        .map(|entry| entry + dice.between(-spread, spread))
                        .collect()
                })
                .collect()
        });
        case.bounds
            .iter_mut()
            .flatten()
            .for_each(|bound| *bound = 0.4 + dice.between(-spread, spread));
        // With two facets relaxed, the potential lies between those of the plain and the tightened
        // game.
        let rows = case.remaining_rows();
        let plain = case.feasible_set(&rows, |_| true);
        let least = case.least_potential(&plain).unwrap_or(f64::INFINITY);
        let most = case
            .least_potential(&case.feasible_set(&rows, |_| false))
            .unwrap_or(f64::INFINITY);
        match solved(case.scenario().relax(2))? {
            Some(solution) => {
                satisfies(solution.decisions(), &plain)?;
                let potential = solution.record().equilibrium.potential.unwrap();
                if !(least - 1e-6..=most + 1e-6).contains(&potential) {
                    return Err(format!(
                        "the potential {potential} is not from {least} to {most}"
                    ));
                }
            }
            None if most.is_finite() => {
                return Err("infeasible, though it is feasible at M = 0".into());
            }
            None => {}
        }
        matches_clarabel(&case, case.scenario(), 1e-6)
    });
}

#[test]
fn bounds_of_1e20_mean_none() {
    for_seeds(100, |seed| {
        let mut case = Case::random(seed, true);
        case.curvature
            .iter_mut()
            .flatten()
            .for_each(|curvature| *curvature += 0.2);
        let unbounded = case.scenario().bounds(-1e20, 1e20);
        case.lower
            .iter_mut()
            .flatten()
            .for_each(|lower| *lower = -1e3);
        case.upper
            .iter_mut()
            .flatten()
            .for_each(|upper| *upper = 1e3);
        matches_clarabel(&case, unbounded, 1e-6)
    });
}

#[test]
fn agents_with_no_freedom_and_rho_zero() {
    for_seeds(100, |seed| {
        let mut case = Case::random(seed, true);
        case.lower[0] = vec![0.1; case.n];
        case.upper[0] = vec![0.1; case.n];
        case.totals
            .iter_mut()
            .for_each(|totals| totals[0] = 0.1 * case.n as f64);
        case.rho *= f64::from(seed % 2 == 0);
        matches_clarabel(&case, case.scenario(), 1e-6)
    });
}

#[test]
fn a_prohibitive_cost_on_one_entry_leaves_the_others_accurate() {
    for_seeds(200, |seed| {
        let pinned = |case: &Case| {
            let mut pinned = case.clone();
            pinned
                .upper
                .iter_mut()
                .zip(&case.lower)
                .for_each(|(upper, lower)| upper[0] = lower[0]);
            pinned
        };
        let mut case = Case::first(seed, seed % 2 == 0, |case| pinned(case).is_feasible());
        case.curvature
            .iter_mut()
            .flatten()
            .for_each(|curvature| *curvature += f64::from(seed % 3 == 0));
        // A row that X no longer reaches is not tightened, so only the plain games are the same.
        let wanted = solved(pinned(&case).scenario().relax(None))?.ok_or("infeasible")?;
        case.base[0] = [1e8, 1e12][seed as usize / 2 % 2];
        match case.scenario().relax(None).solve() {
            Ok(solution) => close("centres", centre(&solution), centre(&wanted), 1e-6),
            Err(other) => Err(other.to_string()),
        }
    });
}

#[test]
fn tiny_curvature_under_equality_rows() {
    for_seeds(12, |seed| {
        let text = include_str!("../../configs/traffic.toml");
        let curvature = 10f64.powi(-3 - seed as i32);
        let [tiny, none] = [curvature, 0.0].map(|curvature| {
            Scenario::from_toml(
                &text.replace("curvature = 2", &format!("curvature = {curvature:e}")),
            )
            .unwrap()
            .solve()
            .map_err(|error| error.to_string())
        });
        close("centres", centre(&tiny?), centre(&none?), curvature + 1e-8)
    });
}

#[test]
fn conditioning_up_to_1e8() {
    for_seeds(150, |seed| {
        // H = V D V' with a random reflection V. The answer is known, with a bound and a row
        // active.
        let mut dice = Dice::new(seed);
        let n = 6;
        let mirror = dice.rows(1, 6, -1.0, 1.0).remove(0);
        let spread = 10f64.powf(dice.between(4.0, 8.0));
        let reflection = |i: usize, k: usize| {
            f64::from(i == k) - 2.0 * mirror[i] * mirror[k] / dot(&mirror, &mirror)
        };
        let matrix: Vec<Vec<f64>> = (0..n)
            .map(|i| {
                (0..n)
                    .map(|j| {
                        (0..n)
                            .map(|k| {
                                reflection(i, k) * reflection(j, k) * spread.powf(-(k as f64) / 5.0)
                            })
                            .sum()
                    })
                    .collect()
            })
            .collect();
        let [mut x, normal] = [(); 2].map(|()| dice.rows(1, n, -1.0, 1.0).remove(0));
        x[0] = 2.0;
        let offset: Vec<f64> = (0..n)
            .map(|i| -dot(&matrix[i], &x) - 0.5 * normal[i] - f64::from(i == 0))
            .collect();
        let bound = dot(&normal, &x);
        let wardrop = seed % 2 == 0;
        let (game, on) = if wardrop {
            (
                Game::wardrop(7, n, matrix, offset),
                Constraint::on_aggregate(),
            )
        } else {
            (
                Game::quadratic(&[2, 4], matrix, offset),
                Constraint::on_joint(),
            )
        };
        match Scenario::new(game)
            .bounds(-2.0, 2.0)
            .constraint(on.matrix(normal).upper(Values::samples([[bound]])))
            .ball(0.0, Norm::Two)
            .solve()
        {
            Ok(solution) => close("points", centre(&solution), &x, 1e-11 * spread),
            Err(other) => Err(other.to_string()),
        }
    });
}

#[test]
fn a_feasible_set_of_one_point_is_found_and_one_less_is_infeasible() {
    for_seeds(60, |seed| {
        let mut dice = Dice::new(seed);
        let point = dice.rows(1, 2, 0.5, 1.5).remove(0);
        let radius = dice.between(0.01, 0.3);
        let agents = dice.one_of(&[1, 4, 30]);
        let game = Game::wardrop(
            agents,
            2,
            [[1.0, 0.3], [-0.2, 2.0]],
            dice.rows(1, 2, -5.0, 5.0).remove(0),
        )
        .own_costs(dice.one_of(&[0.0, 0.5]), 0.0);
        let [lower, upper] =
            [-radius, radius].map(|side| Values::samples([[point[0] + side, point[1] + side]]));
        let scenario = Scenario::new(game)
            .bounds(0.0, 2.0)
            .constraint(Constraint::on_aggregate().lower(lower).upper(upper));
        if !matches!(
            scenario
                .clone()
                .ball(radius * 1.000_001, Norm::Infinity)
                .solve(),
            Err(Error::Infeasible(_))
        ) {
            return Err("a ball that does not fit was not refused".into());
        }
        close(
            "points",
            centre(
                &scenario
                    .ball(radius, Norm::Infinity)
                    .solve()
                    .map_err(|error| error.to_string())?,
            ),
            &point,
            1e-9,
        )
    });
}
