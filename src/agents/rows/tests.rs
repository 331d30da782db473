//! The lanes by themselves. Through a whole solve, the dense solver would hide their failures.

use super::{Guess, Steps};
use crate::linalg::{difference, max_norm, mirror_lower};
use crate::model::{AgentSet, Game};
use crate::polytope::{ActiveSet, Metric, Status};
use crate::scenario::problem_of;
use rand_distr::{Distribution, Uniform};
use std::sync::Arc;

const AGENTS: usize = 21;
const HOURS: usize = 12;

fn with_rows(entry: impl Fn(usize, usize) -> f64, total: &str) -> Arc<Game> {
    let matrix: Vec<Vec<f64>> = (0..HOURS)
        .map(|i| (0..HOURS).map(|j| entry(i, j)).collect())
        .collect();
    let text = format!(
        "game = {{ kind = 'aggregative', equilibrium = 'wardrop', agents = {AGENTS}, \
         dimension = {HOURS}, C = 1 }}\n\
         local = {{ lower = -1, upper = 1, {total} rows = [{{ A = {matrix:?}, lower = -0.7, upper = 1.3 }}] }}"
    );
    problem_of(&text).unwrap().game
}

/// Each with the nonzeros that are kept.
fn games() -> [(Arc<Game>, usize); 5] {
    [
        (with_rows(|i, j| f64::from(j <= i), ""), HOURS),
        (
            with_rows(|i, j| f64::from(j >= i), "total = 0.5,"),
            2 * HOURS,
        ),
        (
            with_rows(
                |i, j| f64::from(j <= i) * 0.9f64.powi(i as i32 - j as i32),
                "",
            ),
            HOURS,
        ),
        (
            with_rows(
                |i, j| f64::from(j == i + 1) - f64::from(j == i),
                "total = 2,",
            ),
            3 * HOURS - 2,
        ),
        (
            with_rows(|i, j| ((3 * i + j * j) % 5) as f64 - 2.5, ""),
            HOURS * HOURS,
        ),
    ]
}

#[test]
fn running_sums_are_found() {
    let off_in_the_ninth_digit =
        with_rows(|i, j| f64::from(j <= i) * (1.0 + 1e-9 * (i * j) as f64), "");
    // The first row has one entry, so the second continues it all the same.
    assert_eq!(
        off_in_the_ninth_digit
            .local
            .row_pattern()
            .unwrap()
            .entries
            .len(),
        77
    );
    for (game, nonzeros) in games() {
        assert_eq!(game.local.row_pattern().unwrap().entries.len(), nonzeros);
    }
}

#[test]
fn steps_and_their_sensitivity_are_those_of_the_dense_solver() {
    let mut random = crate::samples::generator(1, "test", 0);
    let mut draw = |low: f64, high: f64| -> Vec<f64> {
        Uniform::new(low, high)
            .unwrap()
            .sample_iter(&mut random)
            .take(AGENTS * HOURS)
            .collect()
    };
    for (game, nonzeros) in games() {
        let local = &game.local;
        let mut x = vec![0.0; AGENTS * HOURS];
        let mut multipliers = vec![0.0; AGENTS * local.row_count()];
        for guess in [Guess::Nothing, Guess::LastAnswer, Guess::TightLimits] {
            let gradients = draw(-2.0, 2.0);
            let inverse_curvatures = draw(0.1, 3.0);
            let mut sensitivity = vec![0.0; HOURS * HOURS];
            let steps = Steps {
                agents: 0..AGENTS,
                centres: &[],
                gradients: &gradients,
                fine_gradients: &[],
                inverse_curvatures: &inverse_curvatures,
                guess,
                x: &mut x,
                multipliers: &mut multipliers,
                sensitivity: Some(&mut sensitivity),
            };
            assert_eq!(steps.take(local), [0usize; 0]);
            mirror_lower(&mut sensitivity, HOURS);

            let mut wanted = vec![0.0; HOURS * HOURS];
            let mut set = AgentSet::default();
            for agent in 0..AGENTS {
                let own = local.layout.range(agent);
                let metric = Metric::Diagonal(
                    inverse_curvatures[own.clone()]
                        .iter()
                        .map(|d| d.recip())
                        .collect(),
                );
                let mut solver = ActiveSet::new(&metric);
                set.load(local, agent);
                assert_eq!(
                    solver.solve(&metric, &gradients[own.clone()], &set.polytope()),
                    Status::Solved
                );
                assert!(max_norm(&difference(&x[own], &solver.x)) < 1e-12);
                solver.add_sensitivity(&mut wanted);
            }
            let error = max_norm(&difference(&sensitivity, &wanted));
            assert!(error < 1e-10, "{nonzeros} nonzeros, {guess:?}: {error}");
        }
    }
}
