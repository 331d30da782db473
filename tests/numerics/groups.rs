//! Limits on groups, against the same rows written on x, which other engines solve.

use crate::games::{Dice, Rows, dot};
use crate::grids::{Costs, Grid};
use crate::{centre, close, for_seeds, route_of, same_on_any_threads, solved, solver_of};
use gne_robust::{Constraint, Error, Game, Method, Norm, Quoted, Rule, Scenario, Solution, Values};

/// Both ways of writing a feasible grid. The first must be solved by the engine for groups alone.
fn both(grid: &Grid, change: impl Fn(Scenario) -> Scenario) -> Result<[Solution; 2], String> {
    let on_groups = solved(change(grid.on_groups()))?.ok_or("it is infeasible on groups")?;
    let on_x = solved(change(grid.as_joint_rows(grid.game())))?.ok_or("it is infeasible on x")?;
    match route_of(&on_groups).as_str() {
        "groups" => Ok([on_groups, on_x]),
        other => Err(format!("its route is {other}")),
    }
}

fn same_result(grid: &Grid, [on_groups, on_x]: &[Solution; 2]) -> Result<(), String> {
    close(
        "the decisions",
        on_groups.decisions(),
        on_x.decisions(),
        1e-7 * grid.unit,
    )?;
    let [own, other] = [on_groups, on_x].map(|solution| {
        let facets = solution.facets().iter();
        let names = facets.clone().map(|facet| {
            (
                facet.label.constraint.clone(),
                facet.label.side,
                facet.label.row,
                facet.sample,
                facet.crossing,
                facet.intersecting,
            )
        });
        (
            names.collect::<Vec<_>>(),
            facets.map(|facet| facet.distance).collect::<Vec<_>>(),
        )
    });
    if own.0 != other.0 {
        return Err(format!(
            "the facets differ: {} and {}",
            own.0.len(),
            other.0.len()
        ));
    }
    close("the distances", &own.1, &other.1, 1e-6 * grid.unit)?;
    let [own, other] = [on_groups, on_x].map(|solution| {
        let certificates = solution.record().certificates.as_ref().unwrap();
        let support = certificates.support.as_ref().or(certificates
            .conditional
            .as_ref()
            .and_then(|bounds| bounds.support.as_ref()));
        support.map(|support| support.samples.clone())
    });
    (own.is_some() && own == other)
        .then_some(())
        .ok_or(format!("the supports are {own:?} and {other:?}"))
}

fn some_procedure(seed: u64) -> impl Fn(Scenario) -> Scenario {
    let mut dice = Dice::new(seed + 1000);
    let most = dice.one_of(&[Some(0), Some(0), Some(1), Some(4), None]);
    let rule = dice.one_of(&[Rule::default(), Rule::default(), Rule::Staged]);
    let discard = dice.one_of(&[0, 0, 3]);
    move |scenario| scenario.relax(most).selection(rule).discard(discard)
}

fn has_a_confirmed_support(solution: &Solution) -> Result<(), String> {
    let certificates = solution.record().certificates.as_ref().unwrap();
    match certificates.support {
        Some(_) => Ok(()),
        None => Err("the support is not confirmed".into()),
    }
}

#[test]
fn groups_give_the_decisions_facets_and_support_of_joint_rows() {
    for_seeds(150, |seed| {
        let costs = [Costs::Curved, Costs::Curved, Costs::Formula][seed as usize % 3];
        let grid = Grid::random(seed, 3 + seed as usize % 3, 4 + seed as usize % 5, costs);
        same_result(&grid, &both(&grid, some_procedure(seed))?)
    });
}

/// From 128 entries in z the rows are sparse, and their facets are tested hour by hour.
#[test]
fn so_do_wide_networks() {
    for_seeds(16, |seed| {
        let grid = Grid::random(seed, 9, 16, Costs::Curved);
        same_result(&grid, &both(&grid, some_procedure(seed))?)
    });
}

#[test]
fn the_optimal_selection_has_the_same_potential() {
    for_seeds(20, |seed| {
        let grid = Grid::random(seed, 3, 4, Costs::Curved);
        let potentials = both(&grid, |scenario| scenario.relax(2).selection(Rule::Optimal))?
            .map(|solution| solution.record().equilibrium.potential.unwrap());
        close(
            "the potentials",
            &potentials[..1],
            &potentials[1..],
            1e-8 * potentials[1].abs(),
        )
    });
}

/// Any equilibrium has the same potential, and ours has the least norm in z among them.
#[test]
fn a_game_without_curvature_takes_the_z_of_least_norm() {
    for_seeds(120, |seed| {
        let costs = [Costs::Linear, Costs::Sloped][seed as usize % 2];
        let grid = Grid::random(
            seed,
            4 + seed as usize % 3,
            6 + 3 * (seed as usize % 5),
            costs,
        );
        let most = [Some(0), None][seed as usize / 2 % 2];
        let [on_groups, on_x] = both(&grid, |scenario| scenario.relax(most))?;
        let potentials =
            [&on_groups, &on_x].map(|solution| solution.record().equilibrium.potential.unwrap());
        close(
            "the potentials",
            &potentials[..1],
            &potentials[1..],
            1e-8 * grid.unit * grid.money * grid.steps as f64,
        )?;
        // The other answer lies on the same face, so the norm must not fall on the way to it.
        let (z, other) = (centre(&on_groups), grid.z_of(on_x.decisions()));
        close("z", z, &grid.z_of(on_groups.decisions()), 1e-9 * grid.unit)?;
        if dot(z, &other) < (1.0 - 1e-8) * dot(z, z) {
            return Err("another equilibrium has a shorter z".into());
        }
        has_a_confirmed_support(&on_groups)
    });
}

/// The decisions of a linear programme on x, once a `multiple` of ½‖z‖² is added to its cost.
fn regularised(grid: &Grid, multiple: f64) -> Result<Vec<f64>, String> {
    let (n, weights) = (grid.steps, grid.weights_in_z());
    let size = grid.agents() * n;
    let entry = |i: usize, j: usize| {
        let is_same_entry = i % n == j % n && grid.group[i / n] == grid.group[j / n];
        f64::from(is_same_entry) * multiple * grid.money / grid.unit * weights[i / n].powi(2)
    };
    let matrix: Rows = (0..size)
        .map(|i| (0..size).map(|j| entry(i, j)).collect())
        .collect();
    let game = Game::quadratic(
        &vec![n; grid.agents()],
        matrix,
        grid.tariff.repeat(grid.agents()),
    );
    let solution = solved(grid.as_joint_rows(game))?.ok_or("it is infeasible on x")?;
    Ok(solution.decisions().to_vec())
}

/// Adding a small enough multiple of ½‖z‖² to a linear programme picks that point (Mangasarian and Meyer, 1979).
#[test]
fn that_z_is_the_one_which_a_slight_regularisation_picks() {
    for_seeds(24, |seed| {
        let grid = Grid::random(seed, 4, 14 + seed as usize % 2 * 14, Costs::Linear);
        let got = solved(grid.on_groups())?.ok_or("it is infeasible on groups")?;
        let tariff = grid.tariff.repeat(grid.agents());
        let cost = dot(&tariff, got.decisions());
        // A multiple is small enough once it does not raise the cost. Smaller ones are solved less exactly.
        for multiple in [1e-4, 1e-5, 1e-6, 1e-7] {
            let expected = regularised(&grid, multiple)?;
            if dot(&tariff, &expected) <= cost + 1e-12 * cost.abs() {
                return close("z", centre(&got), &grid.z_of(&expected), 1e-4 * grid.unit);
            }
        }
        Err("every multiple raises the cost".into())
    });
}

#[test]
fn a_flat_game_under_any_procedure_has_a_confirmed_support() {
    for_seeds(60, |seed| {
        let costs = [Costs::Linear, Costs::Sloped][seed as usize % 2];
        let grid = Grid::random(seed, 5, 8 + 10 * (seed as usize % 3), costs);
        let solution = solved(some_procedure(seed)(grid.on_groups()))?.ok_or("it is infeasible")?;
        has_a_confirmed_support(&solution)
    });
}

/// With its prices in place of the limits, each agent chooses the same plan.
#[test]
fn the_prices_of_the_limits_support_the_plan() {
    for_seeds(40, |seed| {
        let mut grid = Grid::random(seed, 4, 6, Costs::Curved);
        grid.limits.truncate(1);
        grid.on_sum = None;
        let solution = solved(grid.on_groups())?.ok_or("it is infeasible")?;
        let normals = grid.limits[0].normals(&grid);
        let limits = solution.limits();
        let sides = limits.len() / normals.len();
        let mut tolls = vec![0.0; solution.decisions().len()];
        for (number, limit) in limits.iter().enumerate() {
            let normal = &normals[number / sides];
            close(
                "planned",
                &[limit.planned],
                &[dot(normal, solution.decisions())],
                1e-9 * grid.unit,
            )?;
            tolls
                .iter_mut()
                .zip(normal)
                .for_each(|(toll, a)| *toll += limit.price * a);
        }
        let alone = grid.with_tolls(tolls.chunks(grid.steps).map(<[f64]>::to_vec).collect());
        close(
            "the decisions",
            alone.solve().unwrap().decisions(),
            solution.decisions(),
            1e-7 * grid.unit,
        )
    });
}

#[test]
fn algorithm_one_reaches_the_same_point() {
    for_seeds(6, |seed| {
        let grid = Grid::random(seed, 3, 4, Costs::Curved);
        let [iterated, expected] = [Method::PrimalDual, Method::Auto]
            .map(|method| solved(grid.on_groups().relax(1).method(method)));
        let (iterated, expected) = (iterated?.unwrap(), expected?.unwrap());
        close(
            "the decisions",
            iterated.decisions(),
            expected.decisions(),
            1e-5 * grid.unit,
        )
    });
}

#[test]
fn too_wide_a_ball_is_infeasible_on_groups_just_when_it_is_on_x() {
    let infeasible = std::sync::atomic::AtomicUsize::new(0);
    for_seeds(60, |seed| {
        let mut grid = Grid::random(
            seed,
            4,
            6,
            [Costs::Curved, Costs::Linear][seed as usize % 2],
        );
        grid.rho = grid.unit * Dice::new(seed).between(0.5, 5.0);
        let most = seed as usize % 3;
        let on_groups = solved(grid.on_groups().relax(most))?;
        let on_x = solved(grid.as_joint_rows(grid.game()).relax(most))?;
        infeasible.fetch_add(
            usize::from(on_x.is_none()),
            std::sync::atomic::Ordering::Relaxed,
        );
        (on_groups.is_some() == on_x.is_some())
            .then_some(())
            .ok_or("the verdicts differ".into())
    });
    assert!(infeasible.into_inner() > 0);
}

#[test]
fn a_random_matrix_acts_on_each_group() {
    for_seeds(12, |seed| {
        let mut dice = Dice::new(seed);
        let (group, weights) = ([0, 1, 0, 2, 1, 0], dice.rows(2, 3, 0.2, 1.0));
        let matrices = dice.rows(40, 2 * 4, 0.5, 1.0);
        let on_x = |matrix: &Vec<f64>| -> Vec<f64> {
            let rows = weights
                .iter()
                .flat_map(|weights| matrix.chunks(4).map(move |row| (weights, row)));
            rows.flat_map(|(weights, row)| {
                group
                    .iter()
                    .flat_map(move |&own| row.iter().map(move |a| weights[own] * a))
            })
            .collect()
        };
        let game =
            Game::wardrop(6, 4, 0.3, dice.rows(1, 4, -2.0, -1.0).concat()).own_costs(0.2, 0.0);
        let norm = dice.one_of(&[Norm::One, Norm::Two, Norm::Infinity]);
        let solve = |game: Game, constraint: Constraint| {
            let scenario = Scenario::new(game)
                .bounds(0.0, 3.0)
                .constraint(constraint.upper(9.0));
            solved(scenario.ball(0.05, norm).relax(seed as usize % 2)).map(Option::unwrap)
        };
        let got = solve(
            game.clone().groups(group),
            Constraint::on_groups()
                .weights(weights.clone())
                .matrix(Values::samples(&matrices)),
        )?;
        let expected = solve(
            game,
            Constraint::on_joint().matrix(Values::samples(matrices.iter().map(on_x))),
        )?;
        close("the decisions", got.decisions(), expected.decisions(), 1e-7)?;
        close(
            "the multipliers",
            got.multipliers().as_slice().unwrap(),
            expected.multipliers().as_slice().unwrap(),
            1e-6,
        )
    });
}

/// Vehicles under ten transformers, two feeders and a station, with drawn base load.
fn drawn_tree(agents: usize, steps: usize, curvature: f64) -> Scenario {
    let groups: Vec<usize> = (0..agents)
        .map(|agent| 3 + agent * agent % 19 % 10)
        .collect();
    let parents: Vec<String> = (0..13)
        .map(|node| {
            format!(
                "['{node}', '{}']",
                ["", "0", "0", "1", "2"][node.min(3 + node % 2)]
            )
        })
        .collect();
    let tariff: Vec<f64> = (0..steps)
        .map(|step| 2.0 + (0.7 * step as f64).sin())
        .collect();
    let share = |node: usize| {
        groups
            .iter()
            .filter(|&&group| node == 0 || group == node || (node < 3 && group % 2 != node % 2))
            .count()
    };
    let ratings: Vec<f64> = (0..13)
        .map(|node| [14.0, 8.0, 8.0, 1.3][node.min(3)] + 0.55 * share(node) as f64)
        .collect();
    Scenario::from_toml(&format!(
        "game = {{ kind = 'aggregative', equilibrium = 'wardrop', agents = {agents}, dimension = {steps}, \
            C = 0.1, d = {tariff:?}, curvature = {curvature}, group = {groups:?} }}
        local = {{ lower = 0, upper = 1, total = {{ distribution = 'uniform', low = {}, high = {} }} }}
        samples.count = 150
        region.rho = 0.05
        [[constraints]]
        on = 'groups'
        tree = [{}]
        base = {{ distribution = 'uniform', low = 0, high = 1 }}
        upper = {ratings:?}",
        0.2 * steps as f64,
        0.4 * steps as f64,
        parents.join(", ")
    ))
    .unwrap()
}

#[test]
fn the_support_bound_holds_on_a_tree() {
    let scenario = drawn_tree(40, 4, 0.3)
        .quote(Quoted::Support)
        .beta(0.1)
        .holdout(4000);
    let validation = scenario.validate(60).unwrap();
    validation.verdict().unwrap();
    let trials = serde_json::to_value(validation.trials()).unwrap();
    let tally = &serde_json::to_value(validation.record()).unwrap()["support"];
    assert!(tally["share"].as_f64().unwrap() <= 0.1, "{tally}");
    // The limits are met often enough, and the bound is near enough, for a wrong one to show.
    let risks = trials
        .as_array()
        .unwrap()
        .iter()
        .map(|trial| trial["risk"].as_f64().unwrap());
    let (risk, epsilon) = (
        risks.sum::<f64>() / 60.0,
        tally["mean_epsilon"].as_f64().unwrap(),
    );
    assert!(
        0.02 < risk && risk < epsilon && epsilon < 3.0 * risk,
        "{risk} and {epsilon}"
    );
}

#[test]
fn a_large_tree_takes_its_own_engine_on_any_threads() {
    for curvature in [0.3, 0.0] {
        let scenario = drawn_tree(1500, 24, curvature).relax(3);
        same_on_any_threads(&scenario).unwrap();
        let solution = scenario.solve().unwrap();
        assert_eq!(route_of(&solution), "groups");
        assert!(solution.record().limits.as_ref().unwrap().binding > 10);
        let least_norm = &solver_of(&solution)["least_norm_route"];
        assert_eq!(
            least_norm[0]["engine"] == "groups",
            curvature == 0.0,
            "{least_norm}"
        );
    }
}

/// Homes along a line, with no curvature. Neighbours have nearly the same weights, which makes the steps hard.
#[test]
fn voltage_limits_on_a_flat_game_need_no_other_engine() {
    for_seeds(6, |seed| {
        let (homes, steps) = (70, 24);
        let mut dice = Dice::new(seed);
        let own = dice.rows(1, homes, 0.02, 0.08).concat();
        let weight = |i: usize, j: usize| {
            let between_phases = [1.0, -0.3, -0.1][(3 + j % 3 - i % 3) % 3];
            between_phases * (0.02 + 0.002 * i.min(j) as f64) + f64::from(i == j) * own[i]
        };
        let weights: Rows = (0..homes)
            .map(|i| (0..homes).map(|j| weight(i, j)).collect())
            .collect();
        let totals = dice.rows(homes, 1, 10.0, 60.0);
        let even_drop = |row: &Vec<f64>| dot(row, &totals.concat()) / steps as f64;
        let most = 1.3 * weights.iter().map(even_drop).fold(0.0, f64::max);
        let tariff = dice.rows(1, steps, 0.1, 0.3).concat();
        let slope = [0.0, 0.01][seed as usize % 2];
        let scenario = Scenario::new(Game::wardrop(homes, steps, slope, tariff))
            .bounds(0.0, 7.4)
            .totals(totals)
            .constraint(Constraint::on_groups().weights(weights).upper(most));
        let solution = solved(scenario)?.ok_or("it is infeasible")?;
        let (route, iterations) = (
            route_of(&solution),
            solver_of(&solution)["iterations"].as_u64(),
        );
        (route == "groups" && iterations < Some(400))
            .then_some(())
            .ok_or(format!("{route} took {iterations:?} steps"))
    });
}

#[test]
fn an_overloaded_branch_is_named_without_the_limits_that_merely_bind() {
    let scenario = drawn_tree(600, 24, 0.3);
    assert!(
        scenario
            .solve()
            .unwrap()
            .record()
            .limits
            .as_ref()
            .unwrap()
            .binding
            > 24
    );
    let small = Constraint::on_groups()
        .named("fuse")
        .weights(vec![
            (0..13).map(|node| f64::from(node == 4)).collect::<Vec<_>>(),
        ])
        .upper(3.0);
    let failure = scenario.constraint(small).solve_with_details().unwrap_err();
    let rows = failure.conflicting_rows();
    let is_of_branch = |row: &gne_robust::ConflictingRow| {
        row.constraint == "fuse" || row.limit_name.as_deref() == Some("4")
    };
    assert!(
        !rows.is_empty() && rows.iter().all(is_of_branch),
        "{rows:?}"
    );
}

#[test]
fn an_overloaded_tree_names_a_limit_and_an_entry() {
    let Err(Error::Infeasible(message)) = drawn_tree(300, 24, 0.3).totals(20.0).solve() else {
        panic!("it is not found infeasible");
    };
    assert!(
        message.contains(" upper at ") && message.contains(", entry "),
        "{message}"
    );
}
