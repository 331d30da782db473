//! Implements one trait for a game that no scenario file describes: two routers share a link whose
//! delay grows without bound as it fills.
//!
//! Run it with `cargo run --example bring_your_own_game`. The data is made up.

use gne_robust::{Constraint, Game, Norm, PseudoGradient, Scenario, Values};
use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use rand_distr::{Distribution, Triangular};

/// Router i sends x_i, gains value_i · ln(1 + x_i), and pays x_i / (25 − x_1 − x_2) for delay.
struct Link {
    values: [f64; 2],
}

impl PseudoGradient for Link {
    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        let spare = 25.0 - x[0] - x[1];
        for i in 0..2 {
            gradient[i] = 1.0 / spare + x[i] / (spare * spare) - self.values[i] / (1.0 + x[i]);
        }
    }
}

fn main() -> anyhow::Result<()> {
    let capacities = Triangular::new(9.0, 14.0, 13.0)?
        .sample_iter(ChaCha8Rng::seed_from_u64(1))
        .take(1500);
    let capacity = Constraint::on_joint()
        .matrix([1.0, 1.0])
        .upper(Values::samples(capacities.map(|capacity| [capacity])));
    // Code cannot be proved monotone. This game is so on its box, and saying that allows the a
    // priori bound.
    let game = Game::custom(&[1, 1], Link { values: [1.0, 1.5] }).monotone();
    let solution = Scenario::new(game)
        .bounds(0.0, 10.0)
        .constraint(capacity)
        .ball(0.3, Norm::Two)
        .holdout(500)
        .solve()?;

    println!("rates: {:.4?}", solution.decisions());
    println!("{:#?}", solution.record().certificates);
    Ok(())
}
