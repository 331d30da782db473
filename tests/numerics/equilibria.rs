//! The equilibrium is right, whichever solver finds it and however the problem is written.

use crate::games::{Case, Dice, dot};
use crate::oracle::{Row, minimum};
use crate::{centre, close, for_seeds, solved, tied};
use gne_robust::{Method, Scenario};

fn relaxed(seed: u64) -> Option<usize> {
    [Some(0), Some(1), Some(2), Some(5), None][seed as usize % 5]
}

/// Both are infeasible, or both have the same centre, up to `factor`.
fn agree(first: Scenario, second: Scenario, factor: f64, tolerance: f64) -> Result<(), String> {
    match (solved(first)?, solved(second)?) {
        (Some(first), Some(second)) => close(
            "centres",
            centre(&first),
            &centre(&second)
                .iter()
                .map(|entry| entry / factor)
                .collect::<Vec<_>>(),
            tolerance,
        ),
        (None, None) => Ok(()),
        _ => Err("only one is infeasible".into()),
    }
}

#[test]
fn potential_games_agree_with_clarabel() {
    for_seeds(150, |seed| {
        let case = Case::random(seed, true);
        let plain = seed % 3 == 0;
        let wanted = case.least_potential(&case.feasible_set(&case.remaining_rows(), |_| plain));
        match (
            solved(case.scenario().relax((!plain).then_some(0)))?,
            wanted,
        ) {
            (Some(solution), Some(wanted)) => close(
                "potentials",
                &[solution.record().equilibrium.potential.unwrap()],
                &[wanted],
                1e-7 * (1.0 + wanted.abs()),
            ),
            (None, None) => Ok(()),
            (_, wanted) => Err(format!("Clarabel gives {wanted:?}")),
        }
    });
}

#[test]
fn no_agent_gains_by_a_feasible_move_of_its_own() {
    for_seeds(100, |seed| {
        let case = Case::first(seed, false, Case::is_feasible);
        let solution = solved(case.scenario())?.ok_or("infeasible")?;
        let x = solution.decisions();
        let n = case.n;
        let set = case.feasible_set(&case.remaining_rows(), |_| false);
        for agent in 0..case.agents.min(3) {
            // The agent's cost as the scenario defines it, with its own effect on the price if it
            // is a Nash game.
            let own = solution.decision(agent);
            let effect = f64::from(case.nash) / case.agents as f64;
            let others: Vec<f64> = solution
                .record()
                .equilibrium
                .aggregate
                .iter()
                .flatten()
                .zip(own)
                .map(|(mean, own)| mean - effect * own)
                .collect();
            let linear: Vec<f64> = (0..n)
                .map(|j| dot(&case.slope[j], &others) + case.base[j] + case.linear[agent][j])
                .collect();
            let matrix: Vec<Vec<f64>> = (0..n)
                .map(|i| {
                    (0..n)
                        .map(|j| {
                            effect * (case.slope[i][j] + case.slope[j][i])
                                + f64::from(i == j) * case.curvature[agent][j]
                        })
                        .collect()
                })
                .collect();
            let mine = |(normal, bound): &Row| {
                (
                    normal[agent * n..][..n].to_vec(),
                    bound - dot(normal, x) + dot(&normal[agent * n..][..n], own) + 1e-11,
                )
            };
            let (best, _) = minimum(
                Some(&matrix),
                &linear,
                &set.iter().map(mine).collect::<Vec<_>>(),
            )
            .ok_or("its decision is infeasible")?;
            let cost: f64 = (0..n)
                .map(|j| own[j] * (0.5 * dot(&matrix[j], own) + linear[j]))
                .sum();
            close("its cost and its best", &[cost], &[best], 1e-6)?;
        }
        Ok(())
    });
}

#[test]
fn the_population_solver_agrees_with_the_dense_one() {
    for_seeds(400, |seed| {
        let case = Case::first(seed, seed % 2 == 0, Case::is_strongly_monotone);
        agree(
            case.scenario().relax(relaxed(seed)),
            case.as_quadratic().relax(relaxed(seed)),
            1.0,
            1e-7,
        )
    });
}

#[test]
fn the_two_methods_agree() {
    for_seeds(60, |seed| {
        let mut case = Case::first(seed, seed % 2 == 0, Case::is_feasible);
        // A first-order method needs curvature that is not tiny.
        case.curvature
            .iter_mut()
            .flatten()
            .for_each(|curvature| *curvature += 0.5);
        let scenario = case.scenario().relax(relaxed(seed));
        let exact = solved(scenario.clone())?.ok_or("infeasible")?;
        let iterated = solved(scenario.method(Method::PrimalDual))?.ok_or("infeasible")?;
        close("decisions", exact.decisions(), iterated.decisions(), 1e-6)
    });
}

#[test]
fn a_game_given_by_its_gradient_is_solved_like_the_others() {
    for_seeds(80, |seed| {
        let suitable =
            |case: &Case| case.is_strongly_monotone() && case.agents <= 5 && case.is_feasible();
        let case = Case::first(seed, seed % 2 == 0, suitable);
        agree(
            case.as_custom(0.0).relax(relaxed(seed)),
            case.as_quadratic().relax(relaxed(seed)),
            1.0,
            1e-6,
        )?;
        let solution = solved(case.as_custom(3.0))?.ok_or("infeasible")?;
        let x = solution.decisions();
        let (matrix, offset) = case.affine();
        let gradient: Vec<f64> = (0..x.len())
            .map(|i| dot(&matrix[i], x) + offset[i] + 3.0 * x[i].powi(3))
            .collect();
        let (least, _) = minimum(
            None,
            &gradient,
            &case.feasible_set(&case.remaining_rows(), |_| false),
        )
        .ok_or("infeasible")?;
        close(
            "F(x)'x and the least F(x)'y",
            &[dot(&gradient, x)],
            &[least],
            1e-6,
        )
    });
}

#[test]
fn units_do_not_matter() {
    for_seeds(300, |seed| {
        let case = Case::random(seed, seed % 2 == 0);
        let mut dice = Dice::new(!seed);
        let [length, price] = [(); 2].map(|()| 10f64.powf(dice.between(-8.0, 8.0)));
        agree(
            case.scenario().relax(relaxed(seed)),
            case.rescaled(length, price).scenario().relax(relaxed(seed)),
            length,
            1e-7,
        )
    });
}

#[test]
fn reordering_samples_and_repeating_rows_do_not_matter() {
    for_seeds(300, |seed| {
        let case = Case::random(seed, seed % 2 == 0);
        let mut other = case.clone();
        for (normals, bounds) in other.normals.iter_mut().zip(&mut other.bounds) {
            normals.push(normals[0].iter().map(|entry| 3.0 * entry).collect());
            bounds.push(3.0 * bounds[0]);
        }
        other.normals.extend_from_within(..);
        other.bounds.extend_from_within(..);
        // Facets of exactly equal depth are relaxed in the order of their samples, so a tie keeps
        // that order.
        if solved(case.scenario().relax(relaxed(seed)))?.is_some_and(|solution| !tied(&solution)) {
            other.normals.reverse();
            other.bounds.reverse();
        }
        agree(
            case.scenario().relax(relaxed(seed)),
            other.scenario().relax(relaxed(seed)),
            1.0,
            1e-7,
        )
    });
}
