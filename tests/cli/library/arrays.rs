use super::{AGENTS, HOURS, fleet, limits};
use crate::uniforms;
use gne_robust::ndarray::{Array1, Array2, Array3, Axis, ShapeBuilder, s};
use gne_robust::{Constraint, Error, FacetRole, Game, Norm, Scenario, Side, Values};

#[test]
fn facets_and_multipliers_meet_the_closed_form() {
    let limits = limits(1);
    let solution = fleet(Values::sample_array(&limits))
        .relax(2)
        .solve()
        .unwrap();
    let x = solution.x().unwrap();
    assert_eq!(x.dim(), (AGENTS, HOURS));
    assert_eq!(solution.normals(), Array2::<f64>::eye(HOURS));
    for (hour, facet) in solution.facets().iter().enumerate() {
        // The two hours that the agents want most are relaxed.
        let is_relaxed = hour >= HOURS - 2;
        let tightest = limits.column(hour).fold(f64::INFINITY, |a, &b| a.min(b));
        let sum = tightest - if is_relaxed { 0.0 } else { 3.0 };
        let multiplier = 3.0 + 0.1 * hour as f64 - 1.5 * sum / AGENTS as f64;
        assert!((x.column(hour).sum() - sum).abs() < 1e-9);
        assert!((solution.centre()[hour] * AGENTS as f64 - sum).abs() < 1e-9);
        assert!((solution.bounds()[hour] * AGENTS as f64 - tightest).abs() < 1e-12);
        assert!((solution.multipliers()[hour] - multiplier).abs() < 1e-9);
        assert_eq!(facet.role == FacetRole::Relaxed, is_relaxed, "hour {hour}");
        assert_eq!(limits[[facet.sample as usize - 1, hour]], tightest);
        assert_eq!((facet.label.side, facet.label.row), (Side::Upper, hour + 1));
    }
}

#[test]
fn deterministic_multipliers_are_read_and_unequal_players_have_no_matrix() {
    let game = Game::quadratic(&[1, 2], 1.0, -4.0);
    let cap = Constraint::on_joint()
        .named("cap")
        .matrix([1.0, 0.0, 0.0])
        .upper(1.0);
    let solution = Scenario::new(game).constraint(cap).solve().unwrap();
    let [row] = solution.record().active_rows() else {
        panic!("one row is active")
    };
    assert_eq!((&row.label.constraint[..], row.multiplier), ("cap", 3.0));
    assert!(solution.x().is_none() && solution.epsilon().is_none());
    assert_eq!(solution.normals().dim(), (0, 3));
}

#[test]
fn the_memory_layout_of_an_array_changes_nothing() {
    let limits = limits(2);
    let decisions = |values: Values| fleet(values).solve().unwrap().decisions().to_vec();
    let lines = limits.rows().into_iter().map(|row| row.to_vec());
    let expected = decisions(Values::samples(lines));

    let mut by_column = Array2::zeros(limits.dim().f());
    by_column.assign(&limits);
    let mut spaced = Array2::from_elem((400, HOURS), f64::NAN);
    spaced.slice_mut(s![..;2, ..;-1]).assign(&limits);
    for view in [
        limits.view(),
        by_column.view(),
        spaced.slice(s![..;2, ..;-1]),
    ] {
        assert_eq!(decisions(Values::sample_array(view)), expected);
    }
}

#[test]
fn arrays_stand_for_matrices_lists_and_sampled_matrices() {
    let mut draws = uniforms(3);
    let mut draw = || draws.next().unwrap();
    // It is not symmetric, so a transposed reading would show.
    let matrix = Array2::from_shape_simple_fn((10, 10), || 0.1 * draw()) + Array2::<f64>::eye(10);
    let offset = Array1::from_shape_simple_fn(10, || -1.0 - draw());
    let normals = Array3::from_shape_simple_fn((50, 2, 10), &mut draw);
    let solve = |matrix: Values, offset: Values, normals: Values| {
        let scenario = Scenario::new(Game::quadratic(&[5, 5], matrix, offset))
            .constraint(Constraint::on_joint().matrix(normals).upper(1.0))
            .ball(0.01, Norm::Two);
        scenario.solve().unwrap().decisions().to_vec()
    };
    let rows: Vec<Vec<f64>> = matrix.rows().into_iter().map(|row| row.to_vec()).collect();
    let lines = normals
        .axis_iter(Axis(0))
        .map(|sample| sample.flatten().to_vec());
    let transposed = matrix.t().as_standard_layout().into_owned();
    assert_eq!(
        solve(
            transposed.t().into(),
            (&offset).into(),
            Values::sample_array(&normals)
        ),
        solve(rows.into(), offset.to_vec().into(), Values::samples(lines))
    );
}

#[test]
fn an_array_that_makes_no_table_is_refused_with_its_key() {
    let mut with_nan = limits(4);
    with_nan[[7, 3]] = f64::NAN;
    for array in [
        with_nan,
        Array2::zeros((0, HOURS)),
        Array2::zeros((5, 0)),
        Array2::zeros((5, HOURS + 1)),
    ] {
        match fleet(Values::sample_array(&array)).solve() {
            Err(Error::Input(message)) => assert!(message.contains("constraints[1].upper")),
            other => panic!("{:?}: {other:?}", array.dim()),
        }
    }
    for shape in [(0, 2), (2, 0)] {
        let game = Game::quadratic(&[2], Array2::zeros(shape), 0.0);
        assert!(matches!(Scenario::new(game).solve(), Err(Error::Input(_))));
    }
}
