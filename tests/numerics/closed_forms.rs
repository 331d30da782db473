//! Games whose answers are known.

use crate::{centre, close, tied};
use gne_robust::{Constraint, Game, Method, Norm, Rule, Scenario, Values};

fn toml(text: &str) -> gne_robust::Solution {
    Scenario::from_toml(text).unwrap().solve().unwrap()
}

#[test]
fn the_tie_that_defeats_the_plain_iteration_is_broken() {
    let floor = Constraint::on_aggregate().lower(Values::samples([[1.0, 1.0]]));
    let scenario = Scenario::new(Game::wardrop(50, 2, 1.0, [0.55, 0.5]))
        .bounds(0.0, 3.5)
        .constraint(floor)
        .ball(10.0, Norm::One)
        .relax(1);
    for scenario in [
        scenario.clone(),
        scenario.clone().method(Method::PrimalDual),
        scenario.selection(Rule::Optimal),
    ] {
        let solution = scenario.solve().unwrap();
        close("centres", centre(&solution), &[1.0, 1.2], 1e-8).unwrap();
        assert!(tied(&solution));
        assert_eq!(solution.decision(0), solution.decision(49));
    }
}

#[test]
fn each_norm_and_tightening_keeps_its_distance_from_an_oblique_row() {
    // Both players want 5, under 3 x1 + 4 x2 <= 10.
    for (norm, tightening, margin) in [
        ("1", "exact", 4.0),
        ("2", "exact", 5.0),
        ("inf", "exact", 7.0),
        ("1", "sphere", 5.0),
        ("inf", "sphere", 5.0 * 2f64.sqrt()),
    ] {
        let solution = toml(&format!(
            "game = {{ kind = 'quadratic', sizes = [1, 1], H = 1, h = -5 }}\nsamples.count = 3\n\
             region = {{ rho = 0.1, norm = {norm}, tightening = '{tightening}' }}\nconstraints = \
             [{{ on = 'joint', A = [3, 4], upper = {{ distribution = 'discrete', values = [10] }} \
             }}]"
        ));
        let multiplier = (25.0 + 0.1 * margin) / 25.0;
        close(
            "decisions",
            solution.decisions(),
            &[5.0 - 3.0 * multiplier, 5.0 - 4.0 * multiplier],
            1e-12,
        )
        .unwrap();
    }
}

#[test]
fn players_costs_give_the_cournot_duopoly() {
    let quadratic = "[game]\nkind = 'quadratic'\nsizes = [1, 1]\nplayers = [{ Q = [[2, 2], [0, 0]], c = [-9, \
         0] }, { Q = [[0, 1], [1, 2]], c = [0, -6] }]";
    let formula = "local = { lower = 0, upper = 10 }\n[game]\nkind = 'formula'\nparameters.a = 10\nplayers \
         = [{ variables = ['p'], cost = 'p - p*(a - p - q)' }, { variables = ['q'], cost = '4*q - \
         q*(a - p - q)' }]";
    for solution in [
        toml(quadratic),
        toml(formula),
        toml(&format!("solver.method = 'primal-dual'\n{formula}")),
    ] {
        close("outputs", solution.decisions(), &[4.0, 1.0], 1e-8).unwrap();
        close(
            "social costs",
            &[solution.record().equilibrium.social_cost.unwrap()],
            &[-8.5],
            1e-7,
        )
        .unwrap();
    }
}

#[test]
fn the_published_oligopoly_is_reproduced() {
    // Murphy, Sherali and Soyster (1982).
    let firm = |(i, (c, b)): (usize, (f64, f64))| {
        format!(
            "[[game.players]]\nvariables = ['q{i}']\nparameters = {{ c = {c}, b = {b} }}\ncost = \
             'c*q{i} + b/(b+1)*5^(-1/b)*q{i}^((b+1)/b) - q{i}*(5000/(q0+q1+q2+q3+q4))^(1/1.1)'\n"
        )
    };
    let firms: String = [(10.0, 1.2), (8.0, 1.1), (6.0, 1.0), (4.0, 0.9), (2.0, 0.8)]
        .into_iter()
        .enumerate()
        .map(firm)
        .collect();
    for method in ["auto", "primal-dual"] {
        let solution = toml(&format!(
            "solver.method = '{method}'\nlocal = {{ lower = 1, upper = 150 }}\n[game]\nkind = \
             'formula'\n{firms}"
        ));
        close(
            "outputs",
            solution.decisions(),
            &[
                36.932_510_8,
                41.818_141_7,
                43.706_578_5,
                42.659_239_7,
                39.178_952_5,
            ],
            1e-6,
        )
        .unwrap();
    }
}

#[test]
fn a_facet_can_cross_the_ball_without_intersecting_it() {
    // The ball sits in the corner (1, 1). The line of the third row cuts the ball only where the
    // first two already do.
    let rows = [[1.0, 0.0], [0.0, 1.0], [1.0, -0.1]];
    let constraint = Constraint::on_joint()
        .matrix(rows)
        .upper(Values::samples([[1.0, 1.0, 1.01]]));
    let solution = Scenario::new(Game::quadratic(&[1, 1], 1.0, -5.0))
        .constraint(constraint)
        .ball(0.5, Norm::Two)
        .relax(None)
        .solve()
        .unwrap();
    let region = solution.record().region.as_ref().unwrap();
    assert_eq!((region.facets_crossing, region.facets_intersecting), (3, 2));
}

#[test]
fn the_holdout_counts_cuts_of_the_region_and_not_of_the_ball() {
    // One uniform cap on [0, 1]. With it relaxed, a new cap cuts the region exactly when it is
    // below the centre.
    let text = "game = { kind = 'quadratic', sizes = [1], H = 1, h = -5 }\nsamples = { count = 5, \
         holdout = 200000 }\nregion = { rho = 0.3, M = 1 }\n";
    for normal in ["1", "{ distribution = 'discrete', values = [1] }"] {
        let solution = toml(&format!(
            "{text}constraints = [{{ on = 'joint', A = {normal}, upper = {{ distribution = \
             'uniform', low = 0, high = 1 }} }}]"
        ));
        let holdout = solution
            .record()
            .certificates
            .as_ref()
            .unwrap()
            .holdout
            .as_ref()
            .unwrap();
        assert_eq!(holdout.cuts, holdout.violations);
        close(
            "the share of cuts and the risk",
            &[holdout.cuts as f64 / 2e5],
            centre(&solution),
            0.005,
        )
        .unwrap();
        assert!(holdout.epsilon > centre(&solution)[0]);
    }
}

#[test]
fn distributions_have_the_right_mean_and_variance() {
    // With no price and a unit curvature, each agent's decision is minus its linear term.
    let e = std::f64::consts::E;
    for (law, mean, variance) in [
        ("'uniform', low = 1, high = 4", 2.5, 0.75),
        (
            "'normal', mean = 1, std = 2, scale = 3, offset = 1",
            4.0,
            36.0,
        ),
        ("'normal', mean = [1], covariance = [[4]]", 1.0, 4.0),
        ("'normal', std = 1, low = 0", 0.797_885, 0.363_380),
        (
            "'lognormal', mu = 0, sigma = 0.5",
            e.powf(0.125),
            (e.powf(0.25) - 1.0) * e.powf(0.25),
        ),
        ("'beta', alpha = 2, beta = 6", 0.25, 12.0 / 576.0),
        ("'gamma', shape = 3, scale = 2", 6.0, 12.0),
        ("'weibull', shape = 2, scale = 2", 1.772_454, 0.858_407),
        (
            "'triangular', low = 0, mode = 1, high = 5",
            2.0,
            21.0 / 18.0,
        ),
        ("'student-t', df = 10", 0.0, 1.25),
        ("'discrete', values = [0, 10], weights = [3, 1]", 2.5, 18.75),
    ] {
        let solution = toml(&format!(
            "[game]\nkind = 'aggregative'\nequilibrium = 'wardrop'\nagents = 40000\ndimension = \
             1\nC = 0\ncurvature = 1\nlinear = {{ distribution = {law} }}"
        ));
        let found = solution
            .decisions()
            .iter()
            .map(|x| (-x - mean).powi(2))
            .sum::<f64>()
            / 4e4;
        let error = -solution.record().equilibrium.aggregate.as_ref().unwrap()[0] - mean;
        assert!(
            error.abs() < 0.02 * f64::sqrt(variance) && (found / variance - 1.0).abs() < 0.05,
            "{law}: the mean is off by {error}, and the variance is {found}"
        );
    }
}
