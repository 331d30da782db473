//! Builds an aggregative game in code, supplies samples of a grid limit, and compares values of M.
//!
//! Run it with `cargo run --example charge_a_fleet`. The data is made up.

use gne_robust::{Constraint, Error, Game, Norm, Scenario, Values};
use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use rand_distr::{Distribution, Uniform};

fn main() -> anyhow::Result<()> {
    // The headroom, in kW, in each of six night hours on 2,000 days.
    let headroom = Uniform::new(330.0, 400.0)?;
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let days = (0..2000).map(|_| [(); 6].map(|()| headroom.sample(&mut random)));

    let game = Game::nash(100, 6, 0.01, [0.20, 0.16, 0.13, 0.12, 0.14, 0.19]).own_costs(0.005, 0.0);
    let scenario = Scenario::new(game)
        .bounds(0.0, 7.0)
        .totals(17.0)
        .local_rows([[0.0, 0.0, 0.0, 0.0, 1.0, -1.0]], -3.0, 3.0)
        .constraint(
            Constraint::on_sum()
                .named("feeder")
                .upper(Values::samples(days)),
        )
        .ball(50.0, Norm::One);

    for most in 0..4 {
        match scenario.clone().relax(most).solve() {
            Ok(solution) => {
                let record = solution.record();
                let epsilon = record
                    .certificates
                    .as_ref()
                    .and_then(|certificates| certificates.epsilon());
                println!(
                    "M = {most}: cost {:.4?}, epsilon {epsilon:.4?}",
                    record.equilibrium.social_cost
                );
            }
            Err(Error::Infeasible(_)) => println!("M = {most}: the ball does not fit"),
            Err(other) => return Err(other.into()),
        }
    }
    Ok(())
}
