//! The bounds of scenario theory. Each ties a risk ε to the chance β that it is exceeded.

use crate::binomial::{ln_at_most, ln_choose, ln_subsets, ln_term};

/// Every ε and β is raised by this share, which is more than its rounding error.
const ROUND_UP: f64 = 1e-11;
/// The most samples that a bound is computed for: counts stay exact in a float.
pub const MOST_SAMPLES: u64 = 1_000_000_000_000_000;
/// The largest dimension or support. A tail sum takes about its square root in terms.
pub const MOST_DIMENSIONS: u64 = 10_000_000_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Bound {
    /// β = Σ_{i<d} C(K, i) εⁱ (1 − ε)^(K − i).
    Binomial { samples: u64, dimension: u64 },
    /// β = (number of choices) × (1 − ε)^(samples not chosen).
    Union { ln_choices: f64, others: u64 },
    /// β P(Bin(K, ε) > k) = ε K P(Bin(K, ε) = k), for a support of k samples: Theorem 4 of Campi
    /// and Garatti, "Compression, generalization and learning", JMLR 24 (2023).
    Support { samples: u64, size: u64 },
}

fn up(value: f64) -> f64 {
    (value * (1.0 + ROUND_UP)).clamp(f64::MIN_POSITIVE, 1.0)
}

fn ln_beta_of_support(samples: f64, size: f64, epsilon: f64) -> f64 {
    let mean = epsilon * samples;
    // Up to ε = k / K the formula's β is above one, and the tail may underflow.
    if mean <= size {
        return 0.0;
    }
    let above = -ln_at_most(samples, size, epsilon).exp_m1();
    mean.ln() + ln_term(samples, size, epsilon) - above.ln()
}

impl Bound {
    /// Theorem 1, for a compression set of `kept` samples.
    pub fn compression(samples: u64, kept: u64) -> Self {
        Self::Union {
            ln_choices: (samples as f64).ln() + ln_choose(samples as f64, kept as f64),
            others: samples.saturating_sub(kept),
        }
    }

    /// The union bound over which `rank` rows are tightened and which `relaxed` rows are relaxed.
    pub fn any_selection(samples: u64, rows: u64, rank: u64, relaxed: u64) -> Self {
        let all = samples as f64 * rows as f64;
        let others = samples.saturating_sub(rank).saturating_sub(relaxed);
        Self::Union {
            ln_choices: if others == 0 {
                0.0
            } else {
                ln_subsets(all, rank as f64) + ln_subsets(all, relaxed as f64)
            },
            others,
        }
    }

    /// The one-sided Clopper-Pearson bound, after `seen` events in `trials`.
    pub fn clopper_pearson(trials: u64, seen: u64) -> Self {
        Self::Binomial {
            samples: trials,
            dimension: seen.saturating_add(1),
        }
    }

    fn ln_beta(self, epsilon: f64) -> f64 {
        match self {
            Self::Binomial { samples, dimension } => {
                ln_at_most(samples as f64, dimension.max(1) as f64 - 1.0, epsilon)
            }
            Self::Union { others: 0, .. } => 0.0,
            Self::Union { ln_choices, others } => ln_choices + others as f64 * (-epsilon).ln_1p(),
            Self::Support { samples, size } => {
                ln_beta_of_support(samples as f64, size as f64, epsilon)
            }
        }
    }

    /// The chance that the risk is above `epsilon`.
    pub fn beta(self, epsilon: f64) -> f64 {
        up(self.ln_beta(epsilon).exp())
    }

    /// The risk that is exceeded with a chance of at most `beta`.
    pub fn epsilon(self, beta: f64) -> f64 {
        if let Self::Union { ln_choices, others } = self {
            return if others == 0 {
                1.0
            } else {
                up(-((beta.ln() - ln_choices) / others as f64).exp_m1())
            };
        }
        // Positive floats are ordered like their bits, so this bisection takes at most 62 steps.
        up(f64::from_bits(first_that(0, 1f64.to_bits(), |bits| {
            self.ln_beta(f64::from_bits(bits)) <= beta.ln()
        })))
    }
}

/// Whether ε is 1, to the four digits that are shown.
pub fn says_nothing(epsilon: f64) -> bool {
    epsilon > 0.9999
}

/// The least number above `fails` for which `holds`, given that it does from some point up to
/// `limit`.
pub fn first_that(mut fails: u64, mut limit: u64, holds: impl Fn(u64) -> bool) -> u64 {
    while limit - fails > 1 {
        let middle = fails + (limit - fails) / 2;
        *(if holds(middle) {
            &mut limit
        } else {
            &mut fails
        }) = middle;
    }
    limit
}

/// The smallest K at which the bound for K samples meets `epsilon`, unless it is above
/// [`MOST_SAMPLES`].
///
/// A bound's β may rise with K before it falls, but only while it is above one, so bisection is
/// sound.
pub fn samples_needed(bound_for: impl Fn(u64) -> Bound, epsilon: f64, beta: f64) -> Option<u64> {
    let enough = |samples: u64| bound_for(samples).ln_beta(epsilon) <= beta.ln();
    enough(MOST_SAMPLES).then(|| first_that(0, MOST_SAMPLES, enough))
}

/// An ε that holds at a smaller β, when only the ε of some bound at `beta` is known.
///
/// For every a priori bound ln β is concave in ln(1 − ε), and not below zero at ε = 0.
pub fn at_smaller_beta(epsilon: f64, beta: f64, smaller_beta: f64) -> f64 {
    up(-((-epsilon).ln_1p() * smaller_beta.ln() / beta.ln()).exp_m1())
}

/// The Clopper-Pearson interval for a share, with `tail` left out on each side.
pub fn interval(trials: u64, seen: u64, tail: f64) -> [f64; 2] {
    [
        1.0 - Bound::clopper_pearson(trials, trials - seen).epsilon(tail),
        Bound::clopper_pearson(trials, seen).epsilon(tail),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn choose(n: u64, k: u64) -> f64 {
        (0..k).map(|i| (n - i) as f64 / (i + 1) as f64).product()
    }

    #[test]
    fn one_dimension_has_a_closed_form_and_is_rounded_up() {
        for samples in [1, 7, 1000, 10_000_000_000] {
            for beta in [0.9, 1e-6, 1e-100] {
                let got = Bound::Binomial {
                    samples,
                    dimension: 1,
                }
                .epsilon(beta);
                let exact = -(f64::ln(beta) / samples as f64).exp_m1();
                assert!(
                    got >= exact && got <= exact * (1.0 + 1e-9),
                    "{samples} {beta}: {got} is not {exact}"
                );
            }
        }
    }

    #[test]
    fn small_cases_match_the_plain_sums() {
        for samples in 1..40u64 {
            for dimension in 1..=samples {
                let epsilon = Bound::Binomial { samples, dimension }.epsilon(0.2);
                let sum: f64 = (0..dimension)
                    .map(|i| {
                        choose(samples, i)
                            * epsilon.powi(i as i32)
                            * (1.0 - epsilon).powi((samples - i) as i32)
                    })
                    .sum();
                assert!(
                    sum <= 0.2 && sum > 0.2 - 1e-8,
                    "{samples} {dimension}: {sum}"
                );
                let subsets: f64 = (0..=dimension).map(|i| choose(samples, i)).sum();
                assert!(
                    (ln_subsets(samples as f64, dimension as f64) - subsets.ln()).abs() < 1e-12
                );
                let plain = 1.0
                    - (0.2 / (samples as f64 * choose(samples, dimension - 1)))
                        .powf(1.0 / (samples - dimension + 1) as f64);
                assert!(
                    (Bound::compression(samples, dimension - 1).epsilon(0.2) - plain).abs() < 1e-10
                );
            }
            assert_eq!(
                Bound::Binomial {
                    samples,
                    dimension: samples + 1
                }
                .epsilon(0.2),
                1.0
            );
            assert_eq!(Bound::compression(samples, samples).epsilon(0.2), 1.0);
        }
    }

    #[test]
    fn the_union_bound_matches_the_plain_sums() {
        let subsets = |all: u64, most: u64| (0..=most).map(|size| choose(all, size)).sum::<f64>();
        for samples in [1u64, 5, 12, 40, 200] {
            for rows in [1, 2, 7] {
                for (rank, relaxed) in [(1, 1), (2, 9), (10, 10), (20, 3)] {
                    let bound = Bound::any_selection(samples, rows, rank, relaxed);
                    if samples <= rank + relaxed {
                        assert_eq!((bound.epsilon(0.1), bound.beta(0.999)), (1.0, 1.0));
                        continue;
                    }
                    let choices = subsets(samples * rows, rank) * subsets(samples * rows, relaxed);
                    let others = (samples - rank - relaxed) as f64;
                    let epsilon = 1.0 - (0.1 / choices).powf(1.0 / others);
                    let got = bound.epsilon(0.1);
                    assert!(
                        got >= epsilon && got < epsilon + 1e-10,
                        "{bound:?}: {got} is not {epsilon}"
                    );
                    let beta = (choices * 0.1f64.powf(others)).min(1.0);
                    assert!((bound.beta(0.9) / beta - 1.0).abs() < 1e-9, "{bound:?}");
                }
            }
        }
    }

    /// Campi and Garatti state it as Ψ(ε) = 1, with a sum that shares no code with the tails.
    fn psi(samples: u64, size: u64, beta: f64, epsilon: f64) -> f64 {
        let term = |m: u64| {
            choose(m, size) / choose(samples, size) / (1.0 - epsilon).powi((samples - m) as i32)
        };
        beta / samples as f64 * (size..samples).map(term).sum::<f64>()
    }

    #[test]
    fn the_support_bound_is_the_root_of_the_published_sum_rounded_up() {
        for samples in [1, 2, 9, 60, 500] {
            for size in (0..samples).step_by(1 + samples as usize / 12) {
                for beta in [0.9, 0.1, 1e-6, 1e-100] {
                    let bound = Bound::Support { samples, size };
                    let epsilon = bound.epsilon(beta);
                    assert!(psi(samples, size, beta, epsilon) >= 1.0, "{bound:?}");
                    let below = epsilon * (1.0 - 1e-9);
                    assert!(psi(samples, size, beta, below) < 1.0, "{bound:?}");
                }
            }
            let all = Bound::Support {
                samples,
                size: samples,
            };
            assert_eq!((all.epsilon(0.1), all.beta(0.999)), (1.0, 1.0));
        }
    }

    #[test]
    fn the_support_bound_of_huge_counts_approaches_the_poisson_limit() {
        for (size, beta) in [(0, 1e-100), (4, 1e-6), (30, 1e-100), (120, 0.5)] {
            let samples = 10_000_000_000;
            let mean = 1e10 * Bound::Support { samples, size }.epsilon(beta);
            let term = |i: u64| (i as f64 * mean.ln() - mean - libm::lgamma(i as f64 + 1.0)).exp();
            let above = 1.0 - (0..=size).map(term).sum::<f64>();
            let limit = mean * term(size) / above;
            assert!((limit / beta - 1.0).abs() < 1e-5, "{size}: {limit}");
        }
    }

    #[test]
    fn the_planned_count_of_a_support_bound_is_the_first_in_a_plain_search() {
        for (size, epsilon, beta) in [(0, 0.07, 0.9), (3, 0.5, 0.5), (84, 0.05, 1e-6)] {
            let bound = |samples| Bound::Support { samples, size };
            let first = (1..100_000).find(|&samples| bound(samples).epsilon(beta) <= epsilon);
            assert_eq!(samples_needed(bound, epsilon, beta), first);
        }
    }

    #[test]
    fn the_planned_count_of_a_union_bound_is_the_first_in_a_plain_search() {
        for (rows, rank, relaxed) in [(1, 1, 1), (1, 10, 10), (48, 24, 3)] {
            let bound = |samples| Bound::any_selection(samples, rows, rank, relaxed);
            let first = (1..100_000).find(|&samples| bound(samples).epsilon(1e-3) <= 0.1);
            assert_eq!(samples_needed(bound, 0.1, 1e-3).unwrap(), first.unwrap());
        }
    }

    #[test]
    fn an_epsilon_carried_to_a_smaller_beta_is_never_too_small() {
        for samples in [30, 1000] {
            let binomials = [1, 3, 25].map(|dimension| Bound::Binomial { samples, dimension });
            for bound in binomials
                .into_iter()
                .chain([Bound::any_selection(samples, 2, 3, 4)])
            {
                for beta in [0.5, 1e-6] {
                    let carried = at_smaller_beta(bound.epsilon(beta), beta, beta / 32.0);
                    assert!(
                        carried >= bound.epsilon(beta / 32.0) && carried <= 1.0,
                        "{bound:?}"
                    );
                }
            }
        }
    }

    #[test]
    fn huge_counts_approach_the_poisson_limit() {
        for (dimension, beta) in [(34, 1e-12), (5, 1e-100), (120, 1e-6)] {
            let mean = 1e10
                * Bound::Binomial {
                    samples: 10_000_000_000,
                    dimension,
                }
                .epsilon(beta);
            let tail: f64 = (0..dimension)
                .map(|i| (i as f64 * mean.ln() - mean - libm::lgamma(i as f64 + 1.0)).exp())
                .sum();
            assert!((tail / beta - 1.0).abs() < 1e-5, "{dimension}: {tail}");
        }
    }

    #[test]
    fn the_planned_count_is_the_smallest_that_serves() {
        for (dimension, epsilon, beta) in [(1, 0.5, 0.3), (3, 0.05, 1e-6), (2400, 1e-4, 1e-30)] {
            let needed = samples_needed(
                |samples| Bound::Binomial { samples, dimension },
                epsilon,
                beta,
            )
            .unwrap();
            let risk = |samples| Bound::Binomial { samples, dimension }.epsilon(beta);
            assert!(risk(needed) <= epsilon && risk(needed - 1) > epsilon);
        }
    }
}
