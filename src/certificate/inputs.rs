//! Which bounds are proved for a result, from the few counts that they rest on.

use super::bounds::{Bound, samples_needed};
use super::{APosteriori, APriori, Betas, Certificates, Cuts, Holdout, Quoted, Target};
use crate::message::Warning;
use crate::selection::Relaxation;

/// The risk for which a count of samples is suggested, when the user has named none.
const USUAL_TARGET: f64 = 0.1;

/// All that the certificates depend on, other than β.
#[derive(Debug, Clone)]
pub struct BoundInputs {
    pub samples: u64,
    pub rows: u64,
    pub rank: u64,
    pub random_normals: bool,
    /// False when the game failed the test of monotonicity.
    pub monotone: bool,
    /// M.
    pub relaxed: Relaxation,
    pub compression: Option<Vec<u64>>,
    pub holdout: Option<Cuts>,
}

/// A proved a priori bound, for any K.
#[derive(Debug, Clone, Copy)]
pub enum APrioriBound {
    /// B(d): at most d samples fix the region, and no choice is made among rows.
    Binomial { dimension: u64 },
    /// The union bound over which `rank` rows are tightened and which are relaxed.
    Union { rows: u64, rank: u64, relaxed: u64 },
}

impl APrioriBound {
    fn at(self, samples: u64) -> Bound {
        match self {
            Self::Binomial { dimension } => Bound::Binomial { samples, dimension },
            Self::Union {
                rows,
                rank,
                relaxed,
            } => Bound::any_selection(samples, rows, rank, relaxed),
        }
    }

    /// With fewer samples, ε is 1.
    fn least_samples(self) -> u64 {
        match self {
            Self::Binomial { dimension } => dimension,
            Self::Union { rank, relaxed, .. } => rank.saturating_add(relaxed).saturating_add(1),
        }
    }
}

/// The smallest K at which one of the `proofs` meets `epsilon`.
pub fn planned_samples(proofs: &[APrioriBound], epsilon: f64, beta: f64) -> Option<u64> {
    proofs
        .iter()
        .filter_map(|proof| samples_needed(|samples| proof.at(samples), epsilon, beta))
        .min()
}

/// What to tell a user whose samples are too few for any of the `proofs`, with a count that gives
/// `epsilon`.
pub fn too_few_samples(
    proofs: &[APrioriBound],
    samples: u64,
    epsilon: Option<f64>,
    beta: f64,
) -> Option<Warning> {
    let least = proofs
        .iter()
        .map(|proof| proof.least_samples())
        .min()
        .filter(|&least| least > samples)?;
    let epsilon = epsilon.unwrap_or(USUAL_TARGET);
    Some(Warning::TooFewSamples {
        samples,
        least,
        needed: planned_samples(proofs, epsilon, beta),
        epsilon,
    })
}

impl BoundInputs {
    /// The a priori bounds that hold. The least of them is the certificate: which one that is does
    /// not depend on the samples, so it spends β once.
    pub fn proofs(&self) -> Vec<APrioriBound> {
        if !self.monotone {
            return Vec::new();
        }
        let by_rank = match self.relaxed {
            Relaxation::NONE => Some(APrioriBound::Binomial {
                dimension: self.rank,
            }),
            Relaxation::AtMost(most) => Some(APrioriBound::Union {
                rows: self.rows,
                rank: self.rank,
                relaxed: most as u64,
            }),
            Relaxation::All => None,
        };
        // With fixed normals the region lies within the tightest sample of each row, whatever is
        // relaxed.
        let by_rows = (!self.random_normals).then_some(APrioriBound::Binomial {
            dimension: self.rows,
        });
        by_rank.into_iter().chain(by_rows).collect()
    }

    /// Why there is no a priori bound, if there is none.
    pub fn why_no_a_priori(&self) -> Option<&'static str> {
        if !self.monotone {
            return Some("the game fails the test of monotonicity");
        }
        self.proofs()
            .is_empty()
            .then_some("M = \"all\" and the normals are random")
    }

    /// The certificate to quote. It depends on the scenario alone.
    pub fn quoted(&self) -> Quoted {
        if self.proofs().is_empty() {
            Quoted::APosteriori
        } else {
            Quoted::APriori
        }
    }

    /// The least `figure` over the proved a priori bounds.
    fn least_proved(&self, figure: impl Fn(Bound) -> f64) -> Option<f64> {
        self.proofs()
            .into_iter()
            .map(|proof| figure(proof.at(self.samples)))
            .reduce(f64::min)
    }

    /// d of the paper's Theorem 3: rank + M, and with fixed normals at most the rows of a sample.
    fn paper_dimension(&self) -> Option<u64> {
        let by_rank = match self.relaxed {
            Relaxation::AtMost(most) => Some(self.rank.saturating_add(most as u64)),
            Relaxation::All => None,
        };
        let by_rows = (!self.random_normals).then_some(self.rows);
        by_rank
            .into_iter()
            .chain(by_rows)
            .min()
            .filter(|_| self.monotone)
    }

    fn paper_bound(&self) -> Option<Bound> {
        Some(Bound::Binomial {
            samples: self.samples,
            dimension: self.paper_dimension()?,
        })
    }

    fn compression_bound(&self) -> Option<Bound> {
        Some(Bound::compression(
            self.samples,
            self.compression.as_ref()?.len() as u64,
        ))
    }

    fn a_priori(&self, beta: f64) -> Option<APriori> {
        let epsilon = self.least_proved(|bound| bound.epsilon(beta))?;
        Some(APriori {
            epsilon,
            dimension: self.paper_dimension()?,
            epsilon_any_selection: epsilon,
            epsilon_paper: self.paper_bound()?.epsilon(beta),
        })
    }

    fn a_posteriori(&self, beta: f64) -> Option<APosteriori> {
        Some(APosteriori {
            epsilon: self.compression_bound()?.epsilon(beta),
            compression: self.compression.clone()?,
        })
    }

    fn held_out(&self, beta: f64) -> Option<Holdout> {
        let Cuts {
            samples,
            region,
            equilibrium,
        } = self.holdout?;
        Some(Holdout {
            samples,
            cuts: region,
            epsilon: Bound::clopper_pearson(samples, region).epsilon(beta),
            violations: equilibrium,
            epsilon_equilibrium: Bound::clopper_pearson(samples, equilibrium).epsilon(beta),
        })
    }

    fn betas(&self, epsilon: f64) -> Betas {
        Betas {
            a_priori: self.least_proved(|bound| bound.beta(epsilon)),
            support: None,
            a_posteriori: self.compression_bound().map(|bound| bound.beta(epsilon)),
            holdout: self
                .holdout
                .map(|cuts| Bound::clopper_pearson(cuts.samples, cuts.region).beta(epsilon)),
            paper: self.paper_bound().map(|bound| bound.beta(epsilon)),
        }
    }

    pub fn certify(&self, beta: f64, target: Option<f64>) -> Certificates {
        let certificates = Certificates {
            samples: self.samples,
            beta,
            quoted: None,
            epsilon: None,
            a_priori: self.a_priori(beta),
            a_posteriori: self.a_posteriori(beta),
            holdout: self.held_out(beta),
            target: target
                .map(|epsilon| Target::of(epsilon, beta, self.betas(epsilon), self.quoted())),
        };
        certificates.with_quote()
    }
}
