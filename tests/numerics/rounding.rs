//! Problems in which rounding decides: sides that should be zero, and long chains of growth.

use crate::games::{Dice, Rows};
use crate::oracle::Row;
use crate::{close, for_seeds};
use gne_robust::{Constraint, Error, Game, Scenario};

const SIZE: usize = 12;

#[test]
fn sides_that_are_zero_up_to_rounding_give_the_answer_of_exact_zeros() {
    for_seeds(300, |seed| {
        let mut dice = Dice::new(seed);
        let curvature = dice.rows(1, SIZE, 1.0, 9.0).concat();
        let offset = dice.rows(1, SIZE, -2.0, 1.0).concat();
        let mut entry = |_| dice.between(-2.0, 2.0) * f64::from(dice.chance(0.2));
        let rows: Rows = (0..6)
            .map(|_| (0..SIZE).map(&mut entry).collect())
            .collect();
        let residues: Vec<f64> = rows
            .iter()
            .map(|row| {
                dice.one_of(&[-2.0, -0.5, 0.25, 1.0])
                    * f64::EPSILON
                    * f64::from(row.iter().any(|&a| a != 0.0))
            })
            .collect();
        let is_local = seed % 3 == 0;
        let solved = |sides: Vec<f64>| {
            let lower: Vec<f64> = (0..6)
                .map(|row| {
                    if row < 3 {
                        sides[row]
                    } else {
                        f64::NEG_INFINITY
                    }
                })
                .collect();
            let scenario =
                Scenario::new(Game::quadratic(&[SIZE], curvature.clone(), offset.clone()));
            let scenario = match is_local {
                true => scenario
                    .bounds(0.0, 5.0)
                    .local_rows(rows.clone(), lower, sides),
                false => scenario.bounds(0.0, f64::INFINITY).constraint(
                    Constraint::on_joint()
                        .matrix(rows.clone())
                        .lower(lower)
                        .upper(sides),
                ),
            };
            scenario.solve().map_err(|error| error.to_string())
        };
        close(
            "decisions",
            solved(residues)?.decisions(),
            solved(vec![0.0; 6])?.decisions(),
            1e-12,
        )
    });
}

#[test]
fn in_tiny_units_a_tiny_side_is_meant() {
    let limited = |limit: f64| {
        let game = Game::quadratic(&[2], 1.0, [-3e-16, -1.0]);
        let limit = Constraint::on_joint().matrix([[1.0, 0.0]]).upper(limit);
        Scenario::new(game)
            .bounds(0.0, 2.0)
            .constraint(limit)
            .solve()
    };
    close(
        "decisions",
        &limited(1e-16).unwrap().decisions()[..1],
        &[1e-16],
        1e-25,
    )
    .unwrap();
    assert!(matches!(limited(-1e-16), Err(Error::Infeasible(_))));
}

/// Each period has a capacity, a new part of it, and a use. The use must grow by a fixed factor, and
/// the first period's is worth having.
#[test]
fn a_long_chain_of_growth_meets_the_tolerance() {
    for_seeds(100, |seed| {
        let mut dice = Dice::new(seed);
        let periods = dice.one_of(&[12, 20, 24, 28]);
        let growth = dice.between(1.3, 1.9);
        let size = 3 * periods;
        let row = |entries: &[(usize, f64)]| {
            let mut normal = vec![0.0; size];
            entries.iter().for_each(|&(j, a)| normal[j] = a);
            normal
        };
        let mut equalities = vec![row(&[(0, 1.0), (1, -1.0)])];
        let mut limits: Vec<Row> = vec![(row(&[(1, 2.0), (2, 1.0)]), 100.0)];
        for now in (3..size).step_by(3) {
            equalities.push(row(&[(now - 3, -1.0), (now, 1.0), (now + 1, -1.0)]));
            limits.push((
                row(&[(now - 3, 0.1 - growth), (now + 1, 2.0), (now + 2, 1.0)]),
                0.0,
            ));
            limits.push((row(&[(now - 1, growth), (now + 2, -1.0)]), 0.0));
        }
        limits.push((row(&[(size - 3, -1.0), (size - 1, 1.0)]), 0.0));
        let matrix: Rows = (0..size)
            .map(|j| row(&[(j, 10.0 * f64::from((2..5).contains(&j)))]))
            .collect();
        let offset = row(&[(2, -1.0)]);
        let (normals, bounds): (Rows, Vec<f64>) = limits.into_iter().unzip();
        let solution = Scenario::new(Game::quadratic(&[size], matrix, offset))
            .bounds(0.0, f64::INFINITY)
            .constraint(
                Constraint::on_joint()
                    .matrix(equalities)
                    .lower(0.0)
                    .upper(0.0),
            )
            .constraint(Constraint::on_joint().matrix(normals).upper(bounds))
            .solve()
            .map_err(|error| error.to_string())?;

        // The least capacity for each unit of use, from the last period back to the second.
        let earlier = |capacity: f64| growth * (capacity + 0.5) / (1.0 + 0.5 * (growth - 0.1));
        let needed = growth * (2..periods).fold(1.0, |capacity, _| earlier(capacity));
        let least = -1.0 / (20.0 * (1.0 + needed * needed));
        let potential = solution.record().equilibrium.potential.unwrap();
        close("potentials", &[potential / least], &[1.0], 1e-8)
    });
}
