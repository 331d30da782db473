//! The fractional problem in many dimensions, where it is solved by its price.

use crate::games::{Dice, Rows, dot};
use crate::oracle::{Row, minimum};
use crate::{close, for_seeds};
use gne_robust::{Constraint, Game, Norm, Scenario, Values};

const SIZE: usize = 40;
/// Fewer than the entries, so the rows are independent, and each is a facet.
const SAMPLES: usize = 36;

/// The least of ½‖x‖² + h'x, with a depth for each row as a further unknown.
fn fractional_potential(offset: &[f64], normals: &Rows, radius: f64, most: usize) -> f64 {
    let size = SIZE + SAMPLES;
    let depths = |weight: &dyn Fn(usize) -> f64| (0..SAMPLES).map(weight).collect::<Vec<f64>>();
    let mut rows: Vec<Row> = vec![(
        [vec![0.0; SIZE], depths(&|_| 1.0)].concat(),
        most as f64 * radius,
    )];
    for (k, normal) in normals.iter().enumerate() {
        let own = |sign: f64| depths(&|other| sign * f64::from(other == k));
        rows.push(([normal.clone(), own(-1.0)].concat(), 1.0 - radius));
        rows.push(([vec![0.0; SIZE], own(-1.0)].concat(), 0.0));
        rows.push(([vec![0.0; SIZE], own(1.0)].concat(), radius));
    }
    let matrix: Rows = (0..size)
        .map(|i| (0..size).map(|j| f64::from(i == j && i < SIZE)).collect())
        .collect();
    minimum(Some(&matrix), &[offset, &[0.0; SAMPLES]].concat(), &rows)
        .unwrap()
        .0
}

#[test]
fn the_gap_is_measured_from_the_fractional_optimum() {
    for_seeds(40, |seed| {
        let mut dice = Dice::new(seed);
        let unit = |row: &Vec<f64>| row.iter().map(|a| a / dot(row, row).sqrt()).collect();
        let normals: Rows = dice
            .rows(SAMPLES, SIZE, -0.7, 1.0)
            .iter()
            .map(unit)
            .collect();
        let pull = |j: usize| -normals.iter().map(|normal| normal[j]).sum::<f64>();
        let offset: Vec<f64> = (0..SIZE)
            .map(|j| pull(j) + dice.between(-0.5, 0.5))
            .collect();
        let radius = dice.one_of(&[0.02, 0.3, 2.0]);
        let most = dice.one_of(&[1, 3, 10]);
        let scale = dice.one_of(&[1e-6, 1.0, 1e6]);

        let rows = Constraint::on_joint()
            .matrix(Values::samples(&normals))
            .upper(scale);
        let game = Game::quadratic(
            &[SIZE],
            1.0,
            offset.iter().map(|h| h * scale).collect::<Vec<f64>>(),
        );
        let scenario = Scenario::new(game)
            .constraint(rows)
            .ball(radius * scale, Norm::Two)
            .relax(most);
        let solution = scenario.solve().map_err(|error| error.to_string())?;
        let record = solution.record();
        // Cuts alone take hundreds.
        let iterations = crate::solver_of(&solution)["iterations"].as_u64().unwrap();
        assert!(iterations < 60, "seed {seed}: {iterations}");
        let bound =
            record.equilibrium.potential.unwrap() - record.selection.as_ref().unwrap().gap.unwrap();
        close(
            "bounds",
            &[bound / scale.powi(2)],
            &[fractional_potential(&offset, &normals, radius, most)],
            1e-7,
        )
    });
}
