//! A Jacobian that is given in code is used if it is right, and set aside if it is not.

use crate::for_seeds;
use crate::games::{Dice, dot};
use gne_robust::{Game, PseudoGradient, Scenario};

const SIZE: usize = 12;

/// F = price · (My + h + y³ + √y) in y = x / units, where M is diagonally dominant.
#[derive(Clone)]
struct Field {
    matrix: Vec<Vec<f64>>,
    offset: Vec<f64>,
    units: Vec<f64>,
    price: f64,
    /// The row of the Jacobian whose diagonal entry is given a tenth too large.
    wrong_row: Option<usize>,
}

impl Field {
    fn random(dice: &mut Dice) -> Self {
        let mut matrix = dice.rows(SIZE, SIZE, -0.05, 0.05);
        (0..SIZE).for_each(|i| matrix[i][i] = 1.0);
        let unit = dice.one_of(&[1e-6, 1.0, 1e6]);
        let offset = dice.one_of(&[0.0, 5.0, 1e4]);
        Self {
            matrix,
            offset: (0..SIZE).map(|_| dice.between(-offset, 1.0)).collect(),
            units: (0..SIZE)
                .map(|_| unit * dice.one_of(&[0.1, 10.0]))
                .collect(),
            price: dice.one_of(&[1e-6, 1.0, 1e6]),
            wrong_row: None,
        }
    }

    fn in_own_units(&self, x: &[f64]) -> Vec<f64> {
        x.iter()
            .zip(&self.units)
            .map(|(x, unit)| x / unit)
            .collect()
    }

    fn warnings(self) -> Result<String, String> {
        let upper: Vec<f64> = self.units.iter().map(|unit| 3.0 * unit).collect();
        let scenario =
            Scenario::new(Game::custom(&[SIZE / 2; 2], self).monotone()).bounds(0.0, upper);
        let description = scenario.describe().map_err(|error| error.to_string())?;
        Ok(description.warnings.concat())
    }
}

impl PseudoGradient for Field {
    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        let y = self.in_own_units(x);
        for i in 0..SIZE {
            let entry = dot(&self.matrix[i], &y) + self.offset[i] + y[i].powi(3) + y[i].sqrt();
            gradient[i] = self.price * entry / self.units[i];
        }
    }

    fn jacobian(&self, x: &[f64], jacobian: &mut [f64]) -> bool {
        let y = self.in_own_units(x);
        for (i, row) in jacobian.chunks_mut(SIZE).enumerate() {
            row.copy_from_slice(&self.matrix[i]);
            row[i] += 3.0 * y[i].powi(2) + 0.5 / y[i].sqrt();
            if self.wrong_row == Some(i) {
                row[i] *= 1.1;
            }
            for (entry, unit) in row.iter_mut().zip(&self.units) {
                *entry *= self.price / (self.units[i] * unit);
            }
        }
        true
    }
}

#[test]
fn only_a_wrong_jacobian_is_set_aside_whatever_the_units() {
    for_seeds(60, |seed| {
        let right = Field::random(&mut Dice::new(seed));
        let row = seed as usize % SIZE;
        let wrong = Field {
            wrong_row: Some(row),
            ..right.clone()
        };
        let of_right = right.warnings()?;
        let of_wrong = wrong.warnings()?;
        if of_right.is_empty() && of_wrong.contains(&format!("its row {} is wrong", row + 1)) {
            return Ok(());
        }
        Err(format!("right: {of_right}; wrong: {of_wrong}"))
    });
}
