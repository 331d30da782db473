//! The paper's set 𝓜: vectors whose positive entries are at least ζ apart, and at least ζ above
//! zero.

/// Replaces `values` by the nearest point of 𝓜, in O(m log m).
///
/// The nearest point keeps the order. Suppose that its k largest entries are positive. Adding ζ·i
/// to the i-th largest turns the problem into an isotonic regression with the lower bound ζ(k + 1),
/// which the pool adjacent violators algorithm solves. The pools for each k extend those for k − 1,
/// so one sweep gives the error of every k.
pub fn project(values: &mut [f64], zeta: f64) {
    let mut order: Vec<usize> = (0..values.len()).filter(|&j| values[j] > 0.0).collect();
    order.sort_by(|&i, &j| values[j].total_cmp(&values[i]));
    let sorted: Vec<f64> = order.iter().map(|&j| values[j]).collect();
    let mut pools = Pools::default();
    // Summed from the smallest, so that the cost of the zeros keeps its digits when ζ is tiny.
    let mut zeroed = vec![0.0; sorted.len() + 1];
    (0..sorted.len())
        .rev()
        .for_each(|k| zeroed[k] = zeroed[k + 1] + sorted[k] * sorted[k]);
    let mut best = (zeroed[0], 0);
    for (k, &value) in (1..).zip(&sorted) {
        pools.push(value + zeta * k as f64);
        let cost = pools.cost_above(zeta * (k + 1) as f64) + zeroed[k];
        if cost < best.0 {
            best = (cost, k);
        }
    }
    let mut pools = Pools::default();
    (1..=best.1).for_each(|k| pools.push(sorted[k - 1] + zeta * k as f64));
    let floor = zeta * (best.1 + 1) as f64;
    let fitted = pools
        .0
        .iter()
        .flat_map(|pool| std::iter::repeat_n(pool.mean.max(floor), pool.count));
    values.fill(0.0);
    (1..)
        .zip(order)
        .zip(fitted)
        .for_each(|((k, j), level)| values[j] = level - zeta * f64::from(k));
}

#[derive(Clone, Copy)]
struct Pool {
    mean: f64,
    count: usize,
    /// The squared error of this pool and all before it.
    error: f64,
}

/// The best non-increasing fit to the values so far.
#[derive(Default)]
struct Pools(Vec<Pool>);

impl Pools {
    fn push(&mut self, value: f64) {
        let mut pool = Pool {
            mean: value,
            count: 1,
            error: self.0.last().map_or(0.0, |last| last.error),
        };
        while let Some(last) = self.0.pop_if(|last| last.mean < pool.mean) {
            let count = last.count + pool.count;
            let gap = pool.mean - last.mean;
            let fraction = pool.count as f64 / count as f64;
            pool = Pool {
                mean: last.mean + fraction * gap,
                count,
                error: pool.error + last.count as f64 * fraction * gap * gap,
            };
        }
        self.0.push(pool);
    }

    /// The squared error when no level may be below `floor`.
    fn cost_above(&self, floor: f64) -> f64 {
        let lifted = self
            .0
            .iter()
            .rev()
            .take_while(|pool| pool.mean < floor)
            .map(|pool| pool.count as f64 * (floor - pool.mean).powi(2));
        self.0.last().map_or(0.0, |last| last.error) + lifted.sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::project;
    use proptest::prelude::*;

    fn is_member(point: &[f64], zeta: f64) -> bool {
        let mut levels: Vec<f64> = point
            .iter()
            .copied()
            .filter(|&v| v != 0.0)
            .chain([0.0])
            .collect();
        levels.sort_by(f64::total_cmp);
        levels[0] == 0.0
            && levels
                .windows(2)
                .all(|pair| pair[1] - pair[0] >= zeta - 1e-12)
    }

    fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
    }

    /// Tries every ordered choice of positive entries, and every choice of gaps that are exactly ζ.
    fn enumerated(values: &[f64], zeta: f64, rising: &mut Vec<usize>) -> f64 {
        let mut best = f64::INFINITY;
        for tight in 0..1usize << rising.len() {
            let mut point = vec![0.0; values.len()];
            let mut start = 0;
            while start < rising.len() {
                let end = (start + 1..rising.len())
                    .find(|i| tight >> i & 1 == 0)
                    .unwrap_or(rising.len());
                let free = (start..end)
                    .map(|i| values[rising[i]] - zeta * (i - start) as f64)
                    .sum::<f64>()
                    / (end - start) as f64;
                let base = if start == 0 && tight & 1 == 1 {
                    zeta
                } else {
                    free
                };
                (start..end).for_each(|i| point[rising[i]] = base + zeta * (i - start) as f64);
                start = end;
            }
            if is_member(&point, zeta) {
                best = best.min(squared_distance(&point, values));
            }
        }
        for j in 0..values.len() {
            if !rising.contains(&j) {
                rising.push(j);
                best = best.min(enumerated(values, zeta, rising));
                rising.pop();
            }
        }
        best
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: prop::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn it_matches_enumeration(
            values in prop::collection::vec(-0.5..1.5f64, 0..6),
            zeta in 0.01..0.8f64,
        ) {
            let mut nearest = values.clone();
            project(&mut nearest, zeta);
            prop_assert!(is_member(&nearest, zeta), "{nearest:?}");
            let least = enumerated(&values, zeta, &mut Vec::new());
            prop_assert!((squared_distance(&nearest, &values) - least).abs() < 1e-10);
        }
    }
}
