//! A normal distribution cut to an interval, however far in the tail.

use super::standard::{normal, uniform};
use rand_chacha::ChaCha8Rng;

/// Each proposal is accepted more often than one time in ten, so this many never run out.
const PROPOSALS: usize = 10_000;

#[derive(Debug, Clone)]
pub struct TruncatedNormal {
    pub mean: f64,
    pub std: f64,
    pub low: f64,
    pub high: f64,
}

impl TruncatedNormal {
    pub fn draw(&self, random: &mut ChaCha8Rng) -> f64 {
        let low = (self.low - self.mean) / self.std;
        let high = (self.high - self.mean) / self.std;
        let standard = if high < 0.0 {
            -between(-high, -low, random)
        } else {
            between(low, high, random)
        };
        (self.mean + self.std * standard).clamp(self.low, self.high)
    }
}

/// A standard normal between `low` and `high` ≥ 0, by rejection from the proposal that fits best.
fn between(low: f64, high: f64, random: &mut ChaCha8Rng) -> f64 {
    let peak = low.max(0.0);
    let rate = 0.5 * (low + low.hypot(2.0));
    let mut propose = || {
        let (x, log_acceptance) = if (high - low) * peak.max(1.0) <= 1.0 {
            let x = low + (high - low) * uniform(random);
            (x, 0.5 * (peak - x) * (peak + x))
        } else if low < 0.5 {
            (normal(random), 0.0)
        } else {
            let x = low - libm::log(1.0 - uniform(random)) / rate;
            (x, -0.5 * (x - rate) * (x - rate))
        };
        ((low..=high).contains(&x) && uniform(random) < libm::exp(log_acceptance)).then_some(x)
    };
    (0..PROPOSALS).find_map(|_| propose()).unwrap_or(f64::NAN)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::generator;

    #[test]
    fn means_match_the_closed_form_in_the_middle_and_in_both_tails() {
        let density = |x: f64| (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt();
        let tail = |x: f64| 0.5 * libm::erfc(x / 2f64.sqrt());
        for (low, high) in [
            (-0.2, 0.5),
            (-1.0, 3.0),
            (0.3, 9.0),
            (8.0, f64::INFINITY),
            (8.0, 8.05),
            (-3.0, -2.0),
        ] {
            let law = TruncatedNormal {
                mean: 0.0,
                std: 1.0,
                low,
                high,
            };
            let mut random = generator(1, "test", 0);
            let mean = (0..100_000).map(|_| law.draw(&mut random)).sum::<f64>() / 1e5;
            let exact = (density(low) - density(high)) / (tail(low) - tail(high));
            assert!(
                (mean - exact).abs() < 0.004 * (high - low).min(2.0),
                "{low}..{high}: {mean} is not {exact}"
            );
        }
    }
}
