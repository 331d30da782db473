//! The certificates of a result, from the few counts that they rest on.

use super::Cuts;
use super::bounds::Bound;
use serde::{Deserialize, Serialize};

/// Each ε says: with confidence 1 − β, a new sample cuts the region with probability at most ε.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Certificates {
    /// K, the number of samples in the solve.
    #[serde(rename = "K")]
    pub samples: u64,
    /// The chance that one certificate fails.
    pub beta: f64,
    /// None with `M = "all"` and random normals.
    pub a_priori: Option<APriori>,
    /// None when no compression set was confirmed.
    pub a_posteriori: Option<APosteriori>,
    /// None without holdout samples.
    pub holdout: Option<Holdout>,
    /// None without a target ε.
    pub target: Option<Target>,
}

/// The bounds that are known before any sample is drawn.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct APriori {
    /// The bound of the paper's Theorem 3.
    pub epsilon: f64,
    /// d in that bound.
    pub dimension: u64,
    /// A bound that holds however the facets are chosen.
    pub epsilon_any_selection: f64,
}

/// The bound of the paper's Theorem 1.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct APosteriori {
    /// The bound.
    pub epsilon: f64,
    /// The samples, counted from 1, that alone give the same region.
    pub compression: Vec<u64>,
}

/// The Clopper-Pearson bound on samples that took no part in the solve.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Holdout {
    /// How many there are.
    pub samples: u64,
    /// How many cut the region.
    pub cuts: u64,
    /// The bound for the region.
    pub epsilon: f64,
    /// How many the equilibrium itself violates.
    pub violations: u64,
    /// The bound for the equilibrium alone.
    pub epsilon_equilibrium: f64,
}

/// What the certificates say about a chosen ε.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Target {
    /// The chosen ε.
    pub epsilon: f64,
    /// The confidence at it, by the a priori bound, or by the a posteriori one where there is none.
    pub confidence: f64,
    /// Whether that confidence is at least 1 − β.
    pub met: bool,
    /// One less the confidence, by the a priori bound.
    pub beta_a_priori: Option<f64>,
    /// The same, for any selection.
    pub beta_any_selection: Option<f64>,
    /// The same, by the a posteriori bound.
    pub beta_a_posteriori: Option<f64>,
    /// The same, by the holdout bound.
    pub beta_holdout: Option<f64>,
}

impl Target {
    /// From each certificate's β at `epsilon`, in the order of [`Certificates::NAMES`].
    pub(crate) fn of(
        epsilon: f64,
        beta: f64,
        [beta_a_priori, beta_any_selection, beta_a_posteriori, beta_holdout]: [Option<f64>; 4],
    ) -> Self {
        let quoted = beta_a_priori.or(beta_a_posteriori).unwrap_or(1.0);
        // 1 − β may round up, and a confidence must not.
        let confidence = if 1.0 - (1.0 - quoted) < quoted { (1.0 - quoted).next_down() } else { 1.0 - quoted };
        Self {
            epsilon,
            confidence,
            met: quoted <= beta * (1.0 + 1e-9),
            beta_a_priori,
            beta_any_selection,
            beta_a_posteriori,
            beta_holdout,
        }
    }
}

/// All that the certificates depend on, other than β.
#[derive(Debug, Clone, Default)]
pub struct Grounds {
    pub samples: u64,
    pub rows: u64,
    pub rank: u64,
    pub random_normals: bool,
    /// M. None is "all".
    pub relaxed: Option<u64>,
    pub compression: Option<Vec<u64>>,
    pub holdout: Option<Cuts>,
}

impl Grounds {
    /// d of the a priori bound, if there is one.
    pub fn dimension(&self) -> Option<u64> {
        let by_rank = self.relaxed.map(|relaxed| self.rank.saturating_add(relaxed));
        if self.random_normals {
            by_rank
        } else {
            Some(by_rank.map_or(self.rows, |dimension| dimension.min(self.rows)))
        }
    }

    /// The bounds that hold for any selection. The least of them is the certificate.
    fn for_any_selection(&self) -> Vec<Bound> {
        let binomial = |dimension| Bound::Binomial { samples: self.samples, dimension };
        if self.relaxed == Some(0) {
            return self.dimension().map(binomial).into_iter().collect();
        }
        let union = self.relaxed.map(|relaxed| Bound::any_selection(self.samples, self.rows, self.rank, relaxed));
        union.into_iter().chain((!self.random_normals).then(|| binomial(self.rows))).collect()
    }

    pub fn certify(&self, beta: f64, target: Option<f64>) -> Certificates {
        let a_priori =
            self.dimension().map(|dimension| (dimension, Bound::Binomial { samples: self.samples, dimension }));
        let any = |value: &dyn Fn(Bound) -> f64| self.for_any_selection().into_iter().map(value).reduce(f64::min);
        let compressed = |kept: &Vec<u64>| Bound::compression(self.samples, kept.len() as u64);
        let target = target.map(|epsilon| {
            let held_out = self.holdout.map(|cuts| Bound::clopper_pearson(cuts.samples, cuts.region));
            let [a_priori, a_posteriori, holdout] =
                [a_priori.map(|(_, bound)| bound), self.compression.as_ref().map(compressed), held_out]
                    .map(|bound| Some(bound?.beta(epsilon)));
            Target::of(epsilon, beta, [a_priori, any(&|bound| bound.beta(epsilon)), a_posteriori, holdout])
        });
        Certificates {
            samples: self.samples,
            beta,
            a_priori: a_priori.map(|(dimension, bound)| APriori {
                epsilon: bound.epsilon(beta),
                dimension,
                epsilon_any_selection: any(&|bound| bound.epsilon(beta)).unwrap_or(1.0),
            }),
            a_posteriori: self
                .compression
                .as_ref()
                .map(|kept| APosteriori { epsilon: compressed(kept).epsilon(beta), compression: kept.clone() }),
            holdout: self.holdout.map(|Cuts { samples, region, equilibrium }| {
                let bound = |seen| Bound::clopper_pearson(samples, seen).epsilon(beta);
                Holdout {
                    samples,
                    cuts: region,
                    epsilon: bound(region),
                    violations: equilibrium,
                    epsilon_equilibrium: bound(equilibrium),
                }
            }),
            target,
        }
    }
}

impl Certificates {
    /// The ε to quote: the a priori one, or the a posteriori one where there is none. It is named
    /// before the samples are seen, so it spends β only once.
    pub fn epsilon(&self) -> Option<f64> {
        let [a_priori, _, a_posteriori, _] = self.epsilons();
        a_priori.or(a_posteriori)
    }

    /// A priori, a priori for any selection, a posteriori, and holdout.
    pub(crate) fn epsilons(&self) -> [Option<f64>; 4] {
        let a_priori = self.a_priori.as_ref();
        [
            a_priori.map(|bound| bound.epsilon),
            a_priori.map(|bound| bound.epsilon_any_selection),
            self.a_posteriori.as_ref().map(|bound| bound.epsilon),
            self.holdout.as_ref().map(|bound| bound.epsilon),
        ]
    }

    /// The names of [`Self::epsilons`].
    pub(crate) const NAMES: [&str; 4] = ["a priori", "any selection", "a posteriori", "holdout"];
}
