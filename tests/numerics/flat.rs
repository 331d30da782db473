//! Games that are convex and flat, against Clarabel.

use crate::games::{Case, Dice, Rows, dot};
use crate::oracle::{Row, minimum, solution};
use crate::support::{at_unlike_scales, widened};
use crate::{centre, close, for_seeds, solved};
use clarabel::solver::SolverStatus;
use gne_robust::{Constraint, Error, Game, Method, Scenario, Solution, Values};

fn flat_case(seed: u64) -> Case {
    let mut dice = Dice::new(seed);
    let mut case = Case::random(seed, true);
    if seed % 4 == 3 {
        case = widened(case, &mut dice);
    }
    case.flattened(&mut dice)
}

/// As an aggregative game, a quadratic one, or one that is given by its gradient.
fn in_some_form(case: &Case, seed: u64) -> Scenario {
    match seed % 5 {
        0 | 1 => case.as_quadratic(),
        2 if case.agents <= 5 => case.as_differentiable(),
        _ => case.scenario(),
    }
}

fn potential(matrix: &Rows, offset: &[f64], x: &[f64]) -> f64 {
    (0..x.len())
        .map(|i| x[i] * (0.5 * dot(&matrix[i], x) + offset[i]))
        .sum()
}

/// The solution has Clarabel's least potential. No other point with that potential has a z that is
/// nearer to zero, which is so when z·z' is least at z' = z: a linear programme.
fn judge(case: &Case, solution: &Solution, set: Vec<Row>) -> Result<(), String> {
    let (matrix, offset) = case.affine();
    let x = solution.decisions();
    let (least, _) = minimum(Some(&matrix), &offset, &set).ok_or("Clarabel finds no point")?;
    let excess = potential(&matrix, &offset, x) - least;
    close(
        "potentials",
        &[excess.max(0.0)],
        &[0.0],
        1e-7 * (1.0 + least.abs()),
    )?;

    let mut optimal = set;
    for row in matrix.iter().chain([&offset]) {
        let against: Vec<f64> = row.iter().map(|entry| -entry).collect();
        optimal.push((row.clone(), dot(row, x) + 1e-9));
        optimal.push((against, -dot(row, x) + 1e-9));
    }
    // The points nearby tell as much as all do, and Clarabel is more accurate on a bounded set.
    for (j, sign) in (0..x.len()).flat_map(|j| [(j, 1.0), (j, -1.0)]) {
        optimal.push((
            (0..x.len()).map(|i| sign * f64::from(i == j)).collect(),
            sign * x[j] + 1.0,
        ));
    }
    let z = centre(solution);
    let (nearest, _) = minimum(None, &case.lifted(z), &optimal).ok_or("the point is infeasible")?;
    close(
        "z·z and its least",
        &[dot(z, z)],
        &[nearest],
        2e-5 * (1.0 + nearest.abs()),
    )
}

#[test]
fn the_answer_is_optimal_and_of_least_norm() {
    for_seeds(200, |seed| {
        let case = flat_case(seed);
        let plain = seed % 3 == 0;
        let set = case.feasible_set(&case.remaining_rows(), |_| plain);
        match solved(in_some_form(&case, seed).relax((!plain).then_some(0)))? {
            Some(solution) => judge(&case, &solution, set),
            None if case.least_potential(&set).is_none() => Ok(()),
            None => Err("Clarabel finds it feasible".into()),
        }
    });
}

fn keeps_least_potential_at_unlike_scales(seed: u64) -> Result<(), String> {
    let case = Case {
        totals: None,
        ramp: None,
        joint_row: None,
        rho: 0.0,
        ..flat_case(seed)
    };
    let set = case.feasible_set(&case.remaining_rows(), |_| true);
    let least = case.least_potential(&set).ok_or("infeasible")?;
    let scaled = at_unlike_scales(case);
    let solution = solved(in_some_form(&scaled, seed))?.ok_or("infeasible")?;
    let (matrix, offset) = scaled.affine();
    let got = potential(&matrix, &offset, solution.decisions()) / scaled.agents as f64;
    close("potentials", &[got], &[least], 1e-6 * (1.0 + least.abs()))
}

#[test]
fn entries_at_unlike_scales_keep_the_least_potential() {
    for_seeds(80, keeps_least_potential_at_unlike_scales);
}

#[test]
fn a_small_flat_game_on_which_proximal_steps_creep_is_solved() {
    for seed in [170, 402, 508, 638, 1502] {
        keeps_least_potential_at_unlike_scales(seed).unwrap();
    }
}

/// Each agent of the game, this many times.
fn copied(case: &Case, copies: usize) -> Case {
    let each = |rows: &Rows| -> Rows { (0..copies).flat_map(|_| rows.clone()).collect() };
    Case {
        agents: case.agents * copies,
        curvature: each(&case.curvature),
        linear: each(&case.linear),
        lower: each(&case.lower),
        upper: each(&case.upper),
        totals: case.totals.as_ref().map(|totals| totals.repeat(copies)),
        ..case.clone()
    }
}

#[test]
fn a_large_population_of_copies_acts_alike_and_as_a_small_one_does() {
    for_seeds(30, |seed| {
        let few = (0..)
            .map(|attempt| flat_case(100 * seed + attempt))
            .map(|case| Case {
                nash: false,
                joint_row: None,
                rho: 0.02,
                norm: gne_robust::Norm::Infinity,
                ..case
            })
            .find(|case| !case.joint && case.is_feasible())
            .unwrap();
        let length = few.agents * few.n;
        let wanted = solved(few.scenario())?.ok_or("infeasible")?;
        let many = solved(copied(&few, 1600 / length + 1).scenario())?.ok_or("infeasible")?;
        close("centres", centre(&many), centre(&wanted), 1e-7)?;
        let x = many.decisions();
        close("copies", &x[..length], &x[x.len() - length..], 1e-9)
    });
}

#[test]
fn a_game_is_called_unbounded_just_when_clarabel_finds_a_ray() {
    let rays = std::sync::atomic::AtomicUsize::new(0);
    for_seeds(300, |seed| {
        let mut dice = Dice::new(seed);
        let mut case = Case {
            rho: 0.0,
            totals: None,
            joint_row: None,
            ..flat_case(seed)
        };
        for bound in case.lower.iter_mut().chain(&mut case.upper).flatten() {
            if dice.chance(0.5) {
                *bound *= f64::INFINITY;
            }
        }
        let sampled = case
            .normals
            .iter()
            .flatten()
            .zip(case.bounds.iter().flatten());
        let mut set: Vec<Row> = sampled
            .map(|(normal, &bound)| (case.lifted(normal), bound))
            .collect();
        set.extend(
            case.local_rows()
                .into_iter()
                .filter(|row| row.1.is_finite()),
        );
        let (matrix, offset) = case.affine();
        let status = solution(Some(&matrix), &offset, &set)
            .ok_or("infeasible")?
            .status;
        let has_ray = matches!(
            status,
            SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible
        );
        rays.fetch_add(has_ray.into(), std::sync::atomic::Ordering::Relaxed);
        match (in_some_form(&case, seed).solve(), has_ray) {
            (Err(Error::Unbounded(_)), true) => Ok(()),
            (Ok(solution), false) => judge(&case, &solution, set),
            (outcome, _) => Err(format!(
                "{:?}, and Clarabel gives {status:?}",
                outcome.map(drop)
            )),
        }
    });
    assert!(rays.into_inner() > 0 || std::env::var("GNE_TEST_SEED").is_ok());
}

#[test]
fn a_matrix_that_is_definite_only_along_the_equalities_is_solved() {
    for_seeds(200, |seed| {
        let mut dice = Dice::new(seed);
        let n = dice.one_of(&[2, 3, 6, 12]);
        let equalities = dice.rows(n / 2, n, -1.0, 1.0);
        let sides: Vec<f64> = equalities.iter().map(|row| row.iter().sum()).collect();
        let twist = dice.rows(n, n, -1.0, 1.0);
        let skew = dice.one_of(&[0.0, 1.0]);
        let entry = |i: usize, j: usize, drop: f64| {
            let across: f64 = equalities.iter().map(|row| row[i] * row[j]).sum();
            f64::from(i == j) + skew * (twist[i][j] - twist[j][i]) - drop * across
        };
        let offset = dice.rows(1, n, -3.0, 3.0).remove(0);
        // E'E x is constant on the equalities and normal to them, so it does not move the answer.
        let scenario = |drop: f64| {
            let matrix: Rows = (0..n)
                .map(|i| (0..n).map(|j| entry(i, j, drop)).collect())
                .collect();
            let rows = Constraint::on_joint()
                .matrix(equalities.clone())
                .lower(sides.clone())
                .upper(sides.clone());
            Scenario::new(Game::quadratic(&[n], matrix, offset.clone()))
                .bounds(-1.0, 2.0)
                .constraint(rows)
        };
        let indefinite = solved(scenario(30.0))?.ok_or("infeasible")?;
        let definite = solved(scenario(0.0))?.ok_or("infeasible")?;
        close(
            "decisions",
            indefinite.decisions(),
            definite.decisions(),
            1e-8,
        )
    });
}

#[test]
fn algorithm_one_also_gives_the_point_of_least_norm() {
    // Every point of x + 2y = 5 is optimal. The box stops the iteration away from (1, 2).
    let limit = Constraint::on_joint()
        .matrix([1.0, 2.0])
        .upper(Values::samples([[5.0], [6.0]]));
    let scenario = Scenario::new(Game::quadratic(&[1, 1], 0.0, [-1.0, -2.0]))
        .bounds([0.9, -3.0], [9.0, 2.1])
        .constraint(limit)
        .ball(0.0, gne_robust::Norm::Two);
    let solution = scenario.method(Method::PrimalDual).solve().unwrap();
    close("decisions", solution.decisions(), &[1.0, 2.0], 1e-9).unwrap();
    assert!(
        solution
            .record()
            .warnings
            .iter()
            .any(|warning| warning.contains("least norm"))
    );
}

#[test]
fn each_agent_may_have_its_own_rows() {
    for_seeds(40, |seed| {
        let mut dice = Dice::new(seed);
        let case = Case {
            rho: 0.0,
            totals: None,
            joint_row: None,
            ..flat_case(seed)
        };
        let rows = dice.one_of(&[1, 3]);
        let own = dice.rows(case.agents * rows, case.n, -1.0, 1.0);
        let matrices = ndarray::Array3::from_shape_vec((case.agents, rows, case.n), own.concat());
        let mut set = case.feasible_set(&case.remaining_rows(), |_| true);
        for (number, row) in own.iter().enumerate() {
            let mut normal = vec![0.0; case.agents * case.n];
            normal[number / rows * case.n..][..case.n].copy_from_slice(row);
            set.push((normal, 0.2));
        }
        let scenario =
            in_some_form(&case, seed).local_rows(matrices.unwrap(), f64::NEG_INFINITY, 0.2);
        judge(&case, &solved(scenario)?.ok_or("infeasible")?, set)
    });
}
