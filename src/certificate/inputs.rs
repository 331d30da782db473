//! Which bounds are proved for a result, from the few counts that they rest on.

use super::bounds::{Bound, MOST_DIMENSIONS};
use super::{
    APosteriori, APriori, APrioriBound, Betas, Certificates, Cuts, Holdout, Quoted, Support, Target,
};
use crate::selection::{Relaxation, Rule, SupportBasis};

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
    pub rule: Rule,
    /// The most samples that may be discarded.
    pub discard: u64,
    pub sets: SampleSets,
    pub holdout: Option<Cuts>,
}

/// What only a solve can find, as the numbers of samples in ascending order.
#[derive(Debug, Clone, Default)]
pub struct SampleSets {
    pub discarded: Vec<u64>,
    /// None unless it was confirmed.
    pub support: Option<Vec<u64>>,
    /// The same.
    pub compression: Option<Vec<u64>>,
    /// Whether they are from a release that sought no support, and quoted the a posteriori bound.
    pub from_before_supports: bool,
}

impl BoundInputs {
    /// The a priori bounds that hold. The least of them is the certificate: which one that is does
    /// not depend on the samples, so it spends β once.
    pub fn proofs(&self) -> Vec<APrioriBound> {
        if !self.monotone || self.discard > 0 {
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
        if self.discard > 0 {
            return Some("samples are discarded");
        }
        self.proofs()
            .is_empty()
            .then_some("M = \"all\" and the normals are random")
    }

    /// None where the scenario has no support certificate.
    pub fn support_basis(&self) -> Option<SupportBasis> {
        SupportBasis::of(self.rule, self.relaxed, self.random_normals).filter(|_| self.monotone)
    }

    /// Whether the relaxed facets may depend on any sample, which stages would prevent.
    pub fn needs_stages(&self) -> bool {
        SupportBasis::of(self.rule, self.relaxed, self.random_normals).is_none()
    }

    fn asks_for_support(&self) -> bool {
        self.rule == Rule::Staged || self.discard > 0
    }

    /// The certificate to quote. It depends on the scenario alone.
    pub fn quoted(&self) -> Quoted {
        let has_support = self.support_basis().is_some();
        if has_support && self.asks_for_support() {
            Quoted::Support
        } else if !self.proofs().is_empty() {
            Quoted::APriori
        } else if has_support && !self.sets.from_before_supports {
            Quoted::Support
        } else {
            Quoted::APosteriori
        }
    }

    /// The most samples that the support can hold, where that is quoted and has a limit.
    pub fn largest_support(&self) -> Option<u64> {
        let largest = match (self.random_normals, self.relaxed) {
            // A row's tightest sample stays so until it is discarded.
            (false, _) => self.discard.saturating_add(self.rows),
            // Each solve has `rank` tight rows at most, unless more meet in a point by coincidence.
            (true, Relaxation::AtMost(most)) => {
                let solves = self.discard.saturating_add(most as u64).saturating_add(1);
                solves.saturating_mul(self.rank)
            }
            (true, Relaxation::All) => return None,
        };
        let found = self.sets.support.as_ref().map_or(0, Vec::len) as u64;
        (self.quoted() == Quoted::Support).then_some(largest.max(found))
    }

    /// The bounds that say how many samples the quoted certificate takes. Empty if none does.
    pub fn bounds_to_plan_by(&self) -> Vec<APrioriBound> {
        match self.largest_support() {
            Some(size @ ..=MOST_DIMENSIONS) => vec![APrioriBound::LargestSupport { size }],
            Some(_) => Vec::new(),
            None => self.proofs(),
        }
    }

    /// Why no bound says how many samples a risk takes, if none does.
    pub fn why_no_plan(&self) -> Option<&'static str> {
        if !self.bounds_to_plan_by().is_empty() {
            return None;
        }
        if !self.monotone {
            return self.why_no_a_priori();
        }
        Some(match self.relaxed {
            _ if self.largest_support().is_some() => "there are too many stages",
            Relaxation::All => "M = \"all\" and the normals are random",
            Relaxation::AtMost(_) => {
                "with random normals and M above 0, discarding needs the \"staged\" selection"
            }
        })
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
            .filter(|_| !self.proofs().is_empty())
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
            self.sets.compression.as_ref()?.len() as u64,
        ))
    }

    fn support_bound(&self) -> Option<Bound> {
        self.support_basis()?;
        Some(Bound::Support {
            samples: self.samples,
            size: self.sets.support.as_ref()?.len() as u64,
        })
    }

    fn support(&self, beta: f64) -> Option<Support> {
        Some(Support {
            epsilon: self.support_bound()?.epsilon(beta),
            samples: self.sets.support.clone()?,
        })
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
            compression: self.sets.compression.clone()?,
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
            support: self.support_bound().map(|bound| bound.beta(epsilon)),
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
            support: self.support(beta),
            a_posteriori: self.a_posteriori(beta),
            holdout: self.held_out(beta),
            target: target
                .map(|epsilon| Target::of(epsilon, beta, self.betas(epsilon), self.quoted())),
            discarded: self.sets.discarded.clone(),
        };
        certificates.quoting(self.quoted())
    }
}
